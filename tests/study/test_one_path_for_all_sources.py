"""Open recordings and loaded studies do what files do; coefficients; expressions over channels."""

import json

import mne
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf
from ssvep_fast.pipeline import _shelf, _sweep
from ssvep_fast.workflows import _work

pytestmark = pytest.mark.filterwarnings("ignore::ssvep_fast.SsvepWarning")

MARKERS = {1: "rest", 2: 12, 3: 20}
EEG = pl.col("eeg").ssvep


@pytest.fixture
def pattern(make_recording, tmp_path):
    def spoil(data):
        data[1, 1200:2100] = 0

    make_recording("pp1", seed=1, edit=spoil)
    make_recording("pp2", seed=2, ch_names=["Cz", "O2", "O1", "Pz"])
    return tmp_path / "pp{subject}.vhdr"


JOBS = {
    "analyze": sf.analyze,
    "sweep": lambda study, **more: sf.sweep(study, [1, 2], **more),
    "timecourse": sf.timecourse,
    "coefficients": sf.coefficients,
    "load_study": lambda study, **more: sf.load_study(study, **more).drop("settings"),
    "decode": lambda study, **more: sf.decode(study, "cca", **more).predictions,
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_every_job_takes_recordings(pattern, job):
    paths = sorted(pattern.parent.glob("*.vhdr"))
    expected = job(paths, markers=MARKERS)
    assert_frame_equal(job(list(map(sf.read_recording, paths)), markers=MARKERS), expected)
    raw = mne.io.read_raw(paths[0], verbose="error")
    columns = pl.exclude("recording")
    assert_frame_equal(
        job(raw, markers=MARKERS).select(columns), job(paths[0], markers=MARKERS).select(columns)
    )


def test_a_recording_in_memory_is_never_taken_from_the_cache(pattern, tmp_path):
    raw = mne.io.read_raw(pattern.with_name("pp2.vhdr"), preload=True, verbose="error")
    settings = {"markers": MARKERS, "report": False, "out": tmp_path / "out"}
    before = sf.workflows.analyze(sf.from_raw(raw), **settings).tables["trials"]
    after = sf.workflows.analyze(sf.from_raw(raw.apply_function(np.abs)), **settings)
    assert (after.tables["trials"]["snr"] != before["snr"]).all()
    assert sf.workflows.alpha(sf.from_raw(raw), report=False, out=tmp_path).tables["alpha"].height
    with pytest.raises(sf.InputError, match="sfreq says how to read a file"):
        sf.analyze(sf.from_raw(raw), markers=MARKERS, sfreq=100)


def test_a_saved_study_is_cached_and_takes_exclusions(pattern, tmp_path):
    saved = tmp_path / "study.npz"
    sf.save_study(sf.load_study(pattern, markers=MARKERS), saved)

    def redone(**settings):
        results = sf.workflows.analyze(saved, **settings, report=False, out=tmp_path / "out")
        expected = sf.analyze(pattern, markers=MARKERS, **settings)
        assert_frame_equal(results.tables["trials"].drop("channels"), expected.drop("channels"))
        return json.loads((tmp_path / "out/run.json").read_bytes())["recordings"]["analysed"]

    assert [len(redone()), len(redone())] == [2, 0]
    assert redone(exclude={"subject": 2, "trial": 1}) == ["pp2.vhdr"]
    assert len(redone(method="exact")) == 2


def test_coefficients_are_those_of_a_planted_cosine_and_of_the_dft(make_recording):
    def plant(data):
        times = np.arange(data.shape[1]) / 200 - 1.5  # from the first window's start
        data[2] = 2e-6 * np.cos(2 * np.pi * 24 * times + 0.7)
        data[1, 1200:2100] = 0

    settings = {"markers": {1: "rest", 2: 12, 3: 55.3}, "channels": ["O1", "O2", "Oz"]}
    path = make_recording(edit=plant)
    z = sf.coefficients(path, harmonics=2, **settings)
    assert z.height == 6 * 3 * 2
    planted = z.filter(trial=1, channel="Oz", harmonic=2).select("real_uv", "imag_uv").row(0)
    assert complex(*planted) == pytest.approx(2 * np.exp(0.7j), rel=1e-6)
    assert z.filter(trial=2)["status"].to_list() == [
        status
        for first in ("ok", "flat channel O2", "ok")
        for status in (first, "the harmonic is not below Nyquist")
    ]
    assert (z["real_uv"].is_null() == (z["status"] != "ok")).all()

    study = sf.load_study(path, **settings)
    samples = study["eeg"].to_numpy()[4, 0]
    wave = np.exp(-2j * np.pi * 55.3 * np.arange(700) / 200)
    ours = z.filter(trial=5, channel="O1", harmonic=1).select("real_uv", "imag_uv").row(0)
    assert complex(*ours) == pytest.approx(2e6 * ((samples - samples.mean()) * wave).mean())
    assert_frame_equal(sf.coefficients(study, harmonics=2), z)


def test_expressions_pick_and_average(pattern):
    study = sf.load_study(pattern, markers=MARKERS, channels="all")
    eeg = study["eeg"].to_numpy()  # O1, O2, Oz, Cz, Pz; each subject lacks one
    picked = study.select(EEG.pick(["cz", "Oz"]))["eeg"].to_numpy()
    np.testing.assert_array_equal(picked, eeg[:, [3, 2]])
    np.testing.assert_allclose(study.select(EEG.mean_channels())["eeg"], np.nanmean(eeg, axis=1))

    power = EEG.pick("O2,O1").ssvep.psd(200, 5, 30, n_fft=700).ssvep.mean_channels()
    means = study.lazy().group_by("frequency").agg(power.ssvep.mean_trials()).collect()
    psd, _ = mne.time_frequency.psd_array_welch(eeg[:, :2], 200, 5, 30, n_fft=700, verbose="error")
    for frequency, spectrum in means.iter_rows():
        rows = study["frequency"].eq_missing(frequency).to_numpy()
        np.testing.assert_allclose(spectrum, psd[rows].mean(axis=(0, 1)), rtol=1e-9)
    with pytest.raises(sf.InputError, match='no channel "T7"'):
        study.filter(subject="1").select(EEG.pick("O1,O2").ssvep.pick("T7"))


def test_expressions_name_channels(pattern):
    study = sf.load_study(pattern, markers=MARKERS, channels="all")
    for expression, settings in [
        (EEG.score(), {}),
        (
            EEG.score(reference="average", method="exact"),
            {"reference": "average", "method": "exact"},
        ),
        (EEG.pick(["O2", "O1"]).ssvep.score(), {"channels": ["O1", "O2"]}),
    ]:
        scores = study.select(expression).unnest("score").select("snr", "status")
        assert scores["status"][1] == "flat channel O2"
        assert_frame_equal(scores, sf.analyze(study, **settings).select("snr", "status"))


@pytest.mark.parametrize("method", ["exact", "ress"])
def test_tables_that_wait_on_disk_come_back_the_same(make_recording, tmp_path, monkeypatch, method):
    for subject in range(9):
        make_recording(f"pp{subject}", [2, 3, 1] * 3, seed=subject, sfreq=200 + 50 * (subject % 2))

    def tables(out):
        settings = {"markers": MARKERS, "method": method, "channels": "O1", "out": tmp_path / out}
        pattern, found = tmp_path / "pp{subject}.vhdr", {}
        found |= sf.workflows.analyze(pattern, **settings).tables
        found |= sf.workflows.timecourse(pattern, **settings, step=0.5, report=False).tables
        grid = {"windows": [2, 3], "n_neighbors": [2, 3, 4], "report": False}
        found |= sf.workflows.sweep(pattern, **settings, **grid).tables
        return found | {"sweep": pl.read_parquet(tmp_path / out / "sweep.parquet")}

    in_memory = tables("first")
    monkeypatch.setattr(_shelf, "_MOST_HELD_BYTES", 0)
    monkeypatch.setattr(_sweep, "_MOST_HELD_ROWS", 250)
    monkeypatch.setattr(_work, "_MOST_KEPT_ROWS", 100)
    for module in ("_timecourse", "_analysis_report"):
        monkeypatch.setattr(f"ssvep_fast.workflows.{module}._SLICE_ROWS", 60)
    on_disk = tables("second")
    assert on_disk.keys() == in_memory.keys()
    for name, table in in_memory.items():
        assert_frame_equal(on_disk[name], table, rel_tol=1e-9)
