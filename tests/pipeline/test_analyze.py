"""The main job, against results from elsewhere, and with faults in the recordings."""

import mne
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import false_discovery_control

import ssvep_fast as sf
from benchmarks.cases.pipeline import mne_script
from ssvep_fast.io.eeg import _open
from ssvep_fast.preprocessing import _cutting
from ssvep_fast.scoring._grid import ScoreGrid

MARKERS = {2: 12, 3: 20}


def as_fif(header, annotations=None, crop=0):
    raw = mne.io.read_raw_brainvision(header, verbose="error")
    raw.set_annotations(raw.annotations + annotations if annotations else raw.annotations)
    raw.crop(crop).save(header.with_name("eeg_raw.fif"), fmt="double", verbose="error")
    return header.with_name("eeg_raw.fif")


@pytest.mark.parametrize("load", [False, True])
def test_exoskeleton_gives_the_independent_result(exoskeleton, shared, load):
    texts = dict.fromkeys(["subject", "marker"], pl.String)
    expected = pl.read_csv(shared("expected/exoskeleton_snr.csv"), schema_overrides=texts)
    trials = sf.analyze(sf.load_study(exoskeleton) if load else exoskeleton)
    assert expected.height == 384
    assert_frame_equal(
        trials.select(expected.columns), expected, check_dtypes=False, rel_tol=1e-9, abs_tol=0
    )


@pytest.mark.parametrize("channels", [["O1", "O2"], "all"])
def test_brainvision_gives_what_an_mne_script_does(tmp_path, channels):
    sf.simulate_study(tmp_path, n_subjects=1, experiments=[1])
    header, log = tmp_path / "pp1/single.vhdr", tmp_path / "pp1/single.txt"
    with pytest.warns(sf.SsvepWarning, match="sit differently on the grid"):
        trials = sf.analyze(header, log=log, channels=channels)
    expected = mne_script(header, log, channels, n_jobs=1)
    assert_frame_equal(trials.select(expected.columns), expected, check_dtypes=False, rel_tol=1e-9)


def test_a_fault_voids_only_its_own_trial(make_recording):
    def damage(data):
        data[0, 1400] = np.nan
        data[1, 3200:4200] = 0

    codes = (2,) * 6
    clean = sf.analyze(make_recording("clean", codes), frequency=12)
    header = make_recording("damaged", codes, edit=damage)
    with header.with_suffix(".vmrk").open("a", encoding="utf-8") as markers:
        markers.write("Mk99=New Segment,,4250,1,0\n")  # between trial 5's marker and its window
    data = header.with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[: -4 * 4 * 400])
    trials = sf.analyze(header, frequency=12)
    for status, word in zip(
        trials["status"], ["ok", "NaN", "ok", "flat", "egment", "ends"], strict=True
    ):
        assert word in status
    assert trials["snr"].to_list() == [clean["snr"][0], None, clean["snr"][2], None, None, None]
    assert_frame_equal(sf.analyze(sf.load_study(header, frequency=12)), trials, rel_tol=1e-9)


def test_fif_with_a_bad_span_and_a_first_sample(make_recording):
    header = make_recording()
    fif = as_fif(header, mne.Annotations([7], [0.5], ["BAD_blink"]), crop=0.5)
    trials, whole = sf.analyze(fif, markers=MARKERS), sf.analyze(header, markers=MARKERS)
    assert "BAD_blink" in trials["status"][1]
    np.testing.assert_allclose(trials["snr"][[0, 2, 3, 4]], whole["snr"][[0, 2, 3, 4]], rtol=1e-6)
    assert (trials["onset"] == whole["onset"] - 0.5).all()


def test_unmapped_recordings_are_read_in_chunks(make_recording, monkeypatch):
    fif = as_fif(make_recording(codes=(2, 3) * 100, sfreq=500))
    monkeypatch.delitem(_open.DIRECT_READERS, ".fif")
    whole = sf.analyze(fif, markers=MARKERS, channels="all")
    spectra = sf.mean_spectra(fif, markers=MARKERS)
    monkeypatch.setattr(_cutting, "CHUNK_BYTES", 400_000)
    held, score_grid = [], ScoreGrid.score

    def spy(grid, windows, *arguments, **options):
        held.append(windows.layout.runs[0].buffer.nbytes)
        return score_grid(grid, windows, *arguments, **options)

    monkeypatch.setattr(ScoreGrid, "score", spy)
    chunked = sf.analyze(fif, markers=MARKERS, channels="all")
    assert max(held) <= 400_000 < sum(held)
    assert_frame_equal(chunked, whole, check_exact=True)
    for ours, theirs in zip(sf.mean_spectra(fif, markers=MARKERS), spectra, strict=True):
        assert_frame_equal(ours, theirs, rel_tol=1e-9)


def test_threads_do_not_change_a_result(make_recording, tmp_path):
    for seed in range(5):
        make_recording(f"pp{seed}", seed=seed)
    one, many = (sf.analyze(tmp_path / "*.vhdr", markers=MARKERS, n_jobs=n) for n in (1, 9))
    assert_frame_equal(one, many, check_exact=True)


def test_false_discovery_spans_the_study(make_recording, tmp_path):
    for seed in range(2):
        make_recording(f"pp{seed}", seed=seed)
    trials = sf.analyze(tmp_path / "*.vhdr", frequency=12, method="exact", channels="Oz")
    np.testing.assert_allclose(trials["p_fdr"], false_discovery_control(trials["p"]), rtol=1e-12)


def test_a_broken_recording_raises_unless_skipped(make_recording, tmp_path):
    make_recording("pp1")
    make_recording("pp2").with_suffix(".eeg").unlink()
    with pytest.raises(sf.InputError, match=r"pp2\.eeg"):
        sf.analyze(tmp_path / "*.vhdr", markers=MARKERS)
    with pytest.warns(sf.SsvepWarning, match=r"pp2\.vhdr is missing from the result"):
        trials = sf.analyze(tmp_path / "*.vhdr", markers=MARKERS, skip_broken=True)
    assert trials["recording"].unique().to_list() == ["pp1.vhdr"]


def test_a_window_into_the_next_trial_warns(make_recording):
    with pytest.warns(sf.SsvepWarning, match="after the next one has begun"):
        sf.analyze(make_recording(), markers=MARKERS, tmax=5.5)


def test_cleaning_comes_first_and_hides_no_dead_channel(make_recording):
    def blink(data):
        wave = 300e-6 * np.hanning(60) * (1 + np.sin(np.arange(60) * 2 * np.pi * 12.9 / 200))
        for start in range(500, data.shape[1] - 100, 1000):
            data[:, start : start + 60] += np.outer([0.3, 0.3, 0.3, 1], wave)
        data[0, -1000:] = 0

    header = make_recording(codes=(2,) * 20, ch_names=["O1", "O2", "Oz", "Fpz"], edit=blink)
    study = {"recordings": {"path": str(header), "frequency": 12}}
    raw = sf.analyze(study)
    with pytest.warns(sf.SsvepWarning, match="takes part of a weak response"):
        cleaned = sf.analyze(study | {"clean": {}})
    assert cleaned["snr"].median() > 3 * raw["snr"].median()
    assert "flat" in cleaned["status"][-1]
