"""A sweep's criteria against scikit-learn, SciPy and MNE, and the choice on planted studies."""

import tomllib
from itertools import product

import mne
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats
from sklearn.metrics import roc_auc_score

import ssvep_fast as sf
from ssvep_fast.pipeline import _sweep
from ssvep_fast.report._sweep import analysis_block
from ssvep_fast.stats._criteria import area_under_curve, held_out_area

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
EXACT = {"tmin": 0, "method": "exact"}


def test_auc_is_scikit_learn_s_on_mne_s_scores(exoskeleton):
    markers, areas = exoskeleton["recordings"]["markers"], []
    for folder in sorted(exoskeleton["root"].glob("subject*")):
        codes, windows = [], []
        for path in sorted(folder.glob("*_raw.fif")):
            data = mne.io.read_raw_fif(path, verbose="error").get_data(["O1", "O2"])
            events = mne.read_events(str(path).replace("_raw", "-eve"))
            codes += events[:, 2].tolist()
            windows += [data[:, at + 128 : at + 896] for at in events[:, 0]]
        options = {"n_fft": 768, "window": "boxcar", "verbose": False}
        psd, _ = mne.time_frequency.psd_array_welch(np.array(windows), 256, **options)
        for code, hertz in markers.items():
            k, used = 3 * hertz, np.isin(codes, [1, code])
            snr = (psd[..., k] / psd[..., k + np.array([-4, -3, -2, 2, 3, 4])].mean(-1)).mean(-1)
            areas.append(roc_auc_score(np.equal(codes, code)[used], snr[used]))
    own = {"markers": markers | {1: "rest"}, "method": "nearest", "summary": True}
    summary = sf.sweep(exoskeleton, [2, 3], [3, 5], **own).filter(window=3, n_neighbors=3)
    assert summary["auc"].item() == pytest.approx(np.mean(areas), abs=1e-12)


@given(*[st.lists(st.sampled_from([0.0, 1.0, 2.5, 3.0, np.nan]), min_size=1, max_size=9)] * 2)
def test_ties_count_half_and_missing_scores_not_at_all(shown, controls):
    shown, controls = np.array([2.0, *shown]), np.array([1.0, *controls])
    known = [each[~np.isnan(each)] for each in (shown, controls)]
    expected = roc_auc_score(np.repeat([1, 0], list(map(len, known))), np.concatenate(known))
    assert area_under_curve(shown[None], controls[None]).item() == pytest.approx(expected)


@pytest.mark.parametrize(("n_subjects", "n_cells"), [(4, 12), (8, 300), (20, 50)])
def test_the_held_out_interval_covers_chance_in_noise(n_subjects, n_cells):
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((100, n_cells, n_subjects)) + rng.standard_normal(
        (100, 1, n_subjects)
    )
    _, low, high = np.transpose([held_out_area(0.5 + areas / 30, 0 * areas) for areas in draws])
    assert ((low < 0.5) & (high > 0.5)).mean() >= 0.92


def planted(tensor, size, *, n_subjects=8, frequencies=(12, 17, None), until=2, seed=0):
    def signal(row, times):
        strength = size * (1 + row["subject"] / 8) * (1.3 if row["side"] == "left" else 1)
        return strength * (times < until) * np.sin(2 * np.pi * (row["frequency"] or 0) * times)

    cells = product(range(n_subjects), range(6), ("left", "right"), frequencies)
    rows = [
        {"subject": s, "recording": f"{s}", "side": side, "frequency": f} for s, _, side, f in cells
    ]
    return tensor(rows, signal, seed=seed)


def test_reliability_and_effect_size_follow_their_definitions(tensor):
    study = planted(tensor, 0.15)
    cell = sf.sweep(study, [2], **EXACT, summary=True, contrast="side=left,right").row(
        0, named=True
    )
    trials = sf.analyze(study, **EXACT, tmax=2).drop_nulls("snr")
    halves = trials["snr_db"].to_numpy().reshape(8, -1, 2).mean(axis=1)
    r = stats.pearsonr(*halves.T).statistic
    sides = (
        trials.filter(side=s)["snr"].to_numpy().reshape(8, -1).mean(1) for s in ("left", "right")
    )
    test = stats.ttest_rel(*sides)
    expected = 2 * r / (1 + r), test.statistic / np.sqrt(8), test.pvalue
    assert (cell["reliability"], cell["effect_size"], cell["effect_p"]) == pytest.approx(expected)
    with pytest.raises(sf.InputError, match=r'no trial has side = "up". They have: left, right'):
        sf.sweep(study, summary=True, contrast={"side": ["left", "up"]})


@pytest.mark.parametrize("size", [0.12, 2.0], ids=["weak", "so strong that areas tie"])
def test_the_choice_finds_where_the_response_ends(tensor, tmp_path, size):
    own = {"windows": [1, 2, 3, 4], "n_neighbors": [3, 6], "out": tmp_path}
    (choice,) = (
        sf.workflows.sweep(planted(tensor, size), **own, **EXACT).tables["choice"].to_dicts()
    )
    assert (choice["window"], choice["recommended"], choice["controls"]) == (2, True, "rest")
    assert 0.5 < choice["ci_low"] <= choice["held_out_auc"] <= choice["auc"]
    block = tomllib.loads(analysis_block(choice))["analysis"]
    assert (block["tmin"], block["tmax"], block["method"]) == (0, 2, "exact")
    assert "[analysis]\nmethod = " in (tmp_path / "report.html").read_text("utf-8")


def test_pure_noise_is_worth_one_half_and_gets_no_recommendation(tensor, tmp_path):
    own = {"windows": [1, 2, 3, 4], "n_neighbors": [2, 3, 6], "summary_only": True, "out": tmp_path}
    runs = (
        sf.workflows.sweep(planted(tensor, 0, seed=s), **own, **EXACT, report=not s)
        for s in range(1, -1, -1)
    )
    choices = pl.concat(results.tables["choice"] for results in runs)
    assert choices.select(pl.lit(0.5).is_between("ci_low", "ci_high").all()).item()
    assert (choices["recommended"].any(), choices["window"].count()) == (False, 0)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("No setting is recommended" in page, "[analysis]" in page) == (True, False)
    assert not (tmp_path / "sweep.parquet").exists()


def test_too_few_subjects_or_no_controls_are_named(tensor, tmp_path):
    def status(**design):
        results = sf.workflows.sweep(planted(tensor, 1, **design), windows=[1, 2], out=tmp_path)
        return results.tables["choice"]["status"].item()

    assert status(n_subjects=2).startswith("too few subjects")
    assert status(frequencies=(10, 20)).startswith("there is nothing to tell the response from")


def test_without_rest_the_other_frequencies_serve_unless_they_share_a_line(tensor):
    study = planted(tensor, 0.1, n_subjects=1, frequencies=(10, 15, 20), until=4)
    summary = sf.sweep(study, [4], harmonics=[1, 3], **EXACT, summary=True)

    def area(hertz, others, harmonics):
        own = study.filter(pl.col("frequency").is_in(np.array([hertz, *others], float).tolist()))
        scores = sf.analyze(own.with_columns(frequency=hertz), **EXACT, tmax=4, harmonics=harmonics)
        return roc_auc_score(own["frequency"] == hertz, scores["snr"])

    first = np.mean([area(10, [15], 1), area(15, [10, 20], 1), area(20, [15], 1)])
    third = np.mean([area(15, [20], 3), area(20, [15], 3)])  # 3 × 10 Hz is 2 × 15 Hz
    assert summary["auc"].to_list() == pytest.approx([first, third])


def test_rest_in_a_recording_of_its_own_serves_that_subject(tensor):
    study = planted(tensor, 0.12)
    apart = study.with_columns(
        recording=pl.format("{} {}", "subject", pl.col("frequency").fill_null(0))
    )
    expected, found = (sf.sweep(each, [2], **EXACT, summary=True)["auc"] for each in (study, apart))
    assert found.to_list() == pytest.approx(expected.to_list())


def test_a_grid_in_parts_gives_the_same_files(tensor, tmp_path, monkeypatch):
    study = planted(tensor, 0.12, n_subjects=3)
    axes = {
        "windows": [0.4, 2],
        "n_neighbors": [2, 3, 5],
        "harmonics": [1, 2],
        "tapers": ["boxcar", "hann"],
    }
    axes |= {"methods": ["idw", "matched"]}
    whole = sf.workflows.sweep(study, **axes, report=False, out=tmp_path).tables
    for name, value in (("_PART_ROWS", 1), ("_PART_CELLS", 2), ("_SLICE_ROWS", 1)):
        monkeypatch.setattr(_sweep, name, value)
    for name, table in sf.workflows.sweep(study, **axes, report=False, out=tmp_path).tables.items():
        assert_frame_equal(
            table.drop("noise", "mean_over_noise", strict=False),
            whole[name].drop("noise", "mean_over_noise", strict=False),
            rel_tol=1e-7,
        )
    rows = pl.read_parquet(tmp_path / "sweep.parquet")
    assert_frame_equal(rows, sf.sweep(study, **axes), rel_tol=1e-7)
    assert pl.read_parquet_metadata(tmp_path / "sweep.parquet")["ssvep_fast.format"] == "sweep/1"
    cell = rows.filter(method="idw", window=2, n_neighbors=3, harmonics=2, taper="hann")
    expected = sf.analyze(study, tmax=2.5, harmonics=2, taper="hann")
    np.testing.assert_allclose(cell["snr"], expected["snr"], rtol=1e-9)
