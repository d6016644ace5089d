"""The sliding window against `analyze` and MNE, and a planted change."""

import numpy as np
import polars as pl
import pytest
from mne.time_frequency import psd_array_welch

import ssvep_fast as sf

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")
MARKERS = {1: "rest", 2: 12, 3: 20}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "exact", "harmonics": 2, "tagging": "all"},
        {"method": "exact", "channels": "Oz", "taper": "hann", "reference": "Cz"},
        {"method": "spatial", "channels": "all", "n_neighbors": 4},
        {"n_fft": 200, "n_overlap": 100},
        {"tags": {"a": "frequency", "b": 31}, "regions": {"left": "O1", "right": "O2"}},
    ],
)
def test_each_position_equals_analyze(make_recording, settings):
    path, settings = make_recording(), settings | {"markers": MARKERS}
    course = sf.timecourse(path, 1.5, 0.33, tmin=-0.2, tmax=2.5, **settings)
    assert course["time"].unique().sort().to_list() == pytest.approx([0.55, 0.88, 1.21, 1.54])
    for (time,), rows in course.group_by("time"):
        expected = sf.analyze(path, tmin=time - 0.75, tmax=time + 0.75, **settings)
        assert rows.drop("time").columns == expected.columns
        assert rows["status"].equals(expected["status"])
        for name in {"snr", "p", "z"} & set(expected.columns):
            np.testing.assert_allclose(rows[name], expected[name], rtol=1e-7)


def test_it_equals_a_loop_over_mne(tensor):
    study = tensor([{"frequency": 12}] * 5, lambda _, t: 1e4 + np.sin(2 * np.pi * 12 * t))
    course = sf.timecourse(study, 1, 0.25, tmin=0, tmax=4, method="nearest")
    for i, (_, rows) in enumerate(course.group_by("time", maintain_order=True)):
        data = study["eeg"].to_numpy()[..., 64 * i : 64 * i + 256]
        psd, _ = psd_array_welch(data, 256, n_fft=256, window="boxcar", verbose=False)
        expected = (psd[..., 12] / psd[..., [8, 9, 10, 14, 15, 16]].mean(-1)).mean(-1)
        np.testing.assert_allclose(rows["snr"], expected, rtol=1e-8)


def test_a_fault_anywhere_voids_the_trial_at_every_time(make_recording):
    def spoil(data):
        data[0, 900] = np.nan

    course = sf.timecourse(make_recording(edit=spoil), markers={2: 12})
    assert set(course.filter(trial=1)["status"]) == {"NaN in O1"}
    assert course["snr"].count() == course.filter(pl.col("trial") > 1).height == 2 * 26


def test_a_window_that_does_not_fit_is_refused(make_recording):
    with pytest.raises(sf.InputError, match="does not fit between"):
        sf.timecourse(make_recording(), 4, markers=MARKERS)
    with pytest.raises(sf.InputError, match="larger `step`"):
        sf.timecourse(make_recording(), 1, 1e-6, markers=MARKERS)


def test_a_planted_change_is_found_where_it_was_planted(tensor, tmp_path):
    def signal(row, times):
        gain = 1 + (row["condition"] == "attended") * ((times >= 3) & (times < 5))
        return 0.5 * gain * np.sin(2 * np.pi * 20 * times)

    rows = [
        {"subject": s, "frequency": 20, "condition": c}
        for s in range(10)
        for c in ("attended", "ignored") * 6
    ]
    own = {"window": 0.5, "step": 0.125, "tmin": 0, "tmax": 8, "method": "exact", "value": "snr_db"}
    results = sf.workflows.timecourse(tensor(rows, signal, seconds=8), **own, out=tmp_path)
    (found,) = results.tables["clusters"].filter(pl.col("p") < 0.05, factor="condition").to_dicts()
    assert (found["start"], found["end"]) == pytest.approx((3, 5), abs=0.26)
    assert results.files == ["clusters.csv", "report.html", "run.json", "timecourse.parquet"]
    assert "a positive cluster from" in (tmp_path / "report.html").read_text("utf-8")
