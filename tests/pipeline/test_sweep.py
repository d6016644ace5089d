"""Every cell of a sweep is an analysis, and its summary is honest."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import ssvep_fast as sf

MARKERS = {1: "rest", 2: 12, 3: 20}
CELL = ["method", "channels", "tmin", "window", "n_neighbors", "n_skip"]


@pytest.fixture
def pattern(make_recording, tmp_path):
    def dropout(data):
        data[0, 880] = np.nan  # in the long windows of the first trial

    make_recording("pp1", seed=1, edit=dropout)
    make_recording("pp2", seed=2, sfreq=250)
    with make_recording("pp3", seed=3).with_suffix(".vmrk").open("a", encoding="utf-8") as markers:
        markers.write("Mk99=New Segment,,1850,1,0\n")
    return tmp_path / "pp{subject}.vhdr"


def test_every_cell_equals_analyze(pattern):
    grid = sf.sweep(
        pattern,
        [3, 1.25],
        [2, 5],
        [1],
        tmins=[0.1, 0.75],
        methods=["idw", "exact"],
        channel_sets=["O1", "all"],
        markers=MARKERS,
    )
    cells = grid.partition_by(CELL, as_dict=True, include_key=False)
    assert len(cells) == 32
    assert grid["status"].n_unique() == 4
    for (method, channels, tmin, window, n_neighbors, n_skip), cell in cells.items():
        sizes = {"n_neighbors": n_neighbors, "n_skip": n_skip, "tmax": round(tmin + window, 9)}
        expected = sf.analyze(
            pattern, markers=MARKERS, method=method, channels=channels, tmin=tmin, **sizes
        )
        assert_frame_equal(cell.rename({"scored_channels": "channels"}), expected, rel_tol=1e-9)


def test_a_tensor_sweeps_as_its_files_do(exoskeleton):
    axes = {"windows": [1, 3.5], "n_neighbors": [2, 3], "n_skip": 1}
    study = sf.load_study(exoskeleton)
    expected = sf.sweep(exoskeleton, **axes)
    assert_frame_equal(sf.sweep(study, **axes), expected, rel_tol=1e-9)
    backwards = sf.sweep(study[list(range(383, -1, -1))], **axes).filter(window=1, n_neighbors=3)
    assert_frame_equal(backwards.reverse(), expected.filter(window=1, n_neighbors=3), rel_tol=1e-9)


def test_an_impossible_cell_is_null_with_its_reason(pattern):
    study = sf.load_study(pattern, markers={2: 12}).filter(subject="2")
    grid = sf.sweep(study, windows=[0.001, 1, 9], n_neighbors=[2, 20])
    statuses = grid.group_by("window", "n_neighbors", maintain_order=True).first()["status"]
    for status, word in zip(
        statuses, ["sample"] * 2 + ["ok", "0 Hz"] + ["outside"] * 2, strict=True
    ):
        assert word in status
    assert (grid["snr"].is_null() == (grid["status"] != "ok")).all()
    summary = sf.sweep(study, windows=[0.001, 1, 9], n_neighbors=[2, 20], summary=True)
    assert summary["status"].to_list() == statuses.to_list()


def test_summary_is_over_subjects(pattern):
    axes = {"windows": [2, 3.5], "n_neighbors": [2, 4], "markers": MARKERS}
    grid, summary = sf.sweep(pattern, **axes), sf.sweep(pattern, **axes, summary=True)
    for cell in summary.iter_rows(named=True):
        trials = grid.filter(**{name: cell[name] for name in CELL})
        means = trials.group_by("subject").agg(pl.col("snr").mean())["snr"]
        interval = stats.ttest_1samp(means, 0).confidence_interval()
        assert (cell["mean"], cell["ci_low"], cell["ci_high"]) == pytest.approx(
            (means.mean(), *interval)
        )
        assert (cell["n_subjects"], cell["n_trials"]) == (3, trials["snr"].count())


def test_noise_scores_the_stated_level():
    noise = np.random.default_rng(0).standard_normal((3000, 2, 400))
    study = pl.DataFrame({"eeg": noise, "sfreq": 100.0, "frequency": 13.0})
    summary = sf.sweep(study, [2, 3.5], [2, 8], channels="all", summary=True)
    np.testing.assert_allclose(summary["mean_over_noise"], 1, atol=0.05)
    assert summary["mean"][0] > 1.1 * summary["mean"][1]


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"windows": range(1, 1001), "n_neighbors": range(1, 1001)}, "limit is 100,000"),
        ({"n_neighbors": range(1, 10**9)}, "limit is 100,000"),
        ({"windows": []}, "no value"),
        ({"windows": [-1]}, "greater than 0"),
        ({"n_neighbors": [2.5]}, "integer"),
        ({"methods": ["exakt"]}, 'Did you mean "exact"'),
    ],
)
def test_a_bad_grid_is_refused_before_any_file_is_read(axes, message):
    with pytest.raises(sf.InputError, match=message):
        sf.sweep("absent.toml", **axes)
