"""Settings and logs in other spellings give the plain one's result."""

from pathlib import Path

import mne
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ssvep_fast as sf

MARKERS = {2: 12, 3: 20}


@pytest.fixture
def plain(make_recording, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return sf.analyze(make_recording("pp1"), markers=MARKERS)


@pytest.mark.parametrize(
    "text",
    [
        '[[Recordings]]\nPath = "pp1.vhdr"\nMARKERS = { S2 = "12 Hz", S3 = "20,0" }\n'
        '[Analysis]\nChannels = ["o1", "EEG O2-REF"]\nMethod = "IDW"\nTmin = "0,5"\ntmax = "4 s"',
        "[[recordings]]\npath = '.\\pp1.vhdr'\nmarkers = { 2 = 12, 3 = { Frequency = 20 } }",
    ],
)
def test_a_study_file(plain, text):
    Path("study.toml").write_text(text)
    assert_frame_equal(sf.analyze("study.toml"), plain)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('channels = ["Oz"]', r"belongs under the heading \[analysis\]"),
        ('Path = "pp2.vhdr"', "set twice"),
        ('sfreq = "1,000"', "with a decimal point"),
        ('[analysis]\ntmin = "500 ms"', "one number, in s"),
        ('markers = { 2 = "-12" }', "must be above 0 Hz"),
    ],
)
def test_what_is_doubtful_is_refused(plain, text, words):
    Path("study.toml").write_text(f'[[recordings]]\npath = "pp1.vhdr"\n{text}')
    with pytest.raises(sf.InputError, match=words):
        sf.analyze("study.toml")


def test_flags(plain, cli):
    flags = "--marker", "2=12 Hz", "--marker", "S  3=20,0", "--tmin", "0,5", "--method", "IDW"
    assert cli("analyze", "pp1.vhdr", *flags, "--no-report").code == 0
    assert_frame_equal(pl.read_parquet("results/trials.parquet"), plain)
    twice = "--channels", "O1", "--channels", "O2", "--frequency", "12,5 Hz"
    outcome = cli("analyze", "pp1.vhdr", *twice, "--no-report")
    assert "Only the last --channels counts" in outcome.err
    assert "12.5 Hz" in outcome.out


def test_numpy_values_and_paths(plain):
    study = {"recordings": [{"path": Path("pp1.vhdr"), "columns": {"day": np.int64(1)}}]}
    markers = dict(zip(np.arange(2, 4), np.float32([12, 20]), strict=True))
    settings = {"channels": np.array(["O1", "O2"]), "n_neighbors": np.int64(3)}
    trials = sf.analyze(study, markers=markers, tmin=np.float32(0.5), **settings)
    assert trials["day"].dtype == pl.Int64
    assert_frame_equal(trials.drop("day"), plain)
    for markers in (np.array([2, 3]), range(2, 4), {2, 3}):
        trials = sf.analyze(study, markers=markers, frequency=12, exclude={"trial": np.arange(3)})
        assert trials["snr"].is_null().to_list() == [True, True, False, False, False]
    grid = sf.sweep(study, np.arange(2.5, 4), channel_sets=[settings["channels"]], markers=MARKERS)
    np.testing.assert_allclose(grid.filter(window=3.5)["snr"], plain["snr"], rtol=1e-12)


@pytest.mark.parametrize(
    ("study", "settings", "words"),
    [([], {}, "is empty"), ([object()], {}, "is no study"), ("a.vhdr", {"log": 5}, "file's path")],
)
def test_objects_in_place_of_paths(study, settings, words):
    with pytest.raises(sf.InputError, match=words):
        sf.analyze(study, **settings)


def test_a_quoted_pattern_may_start_at_home(plain, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    Path("pp1.txt").write_text("frequency\n12\n20\n12\n20\n12\n")
    trials = sf.analyze("~/pp{n}.vhdr", log="~/pp{n}.txt", markers=[2, 3])
    assert trials["snr"].equals(plain["snr"])


def test_logs_that_differ_between_subjects_share_their_columns(make_recording, tmp_path):
    logs = [
        "frequency\tshape\trt\tlevel\n12\tcircle\t0.5\t1.0\n20\tsquare\t0.7\t2.5\n",
        "Frequency;SHAPE;rt;Level\n12 Hz;circle;n/a;1\n20;square;.;high\n",
    ]
    for subject, log in enumerate(logs):
        make_recording(f"pp{subject}", (2, 3)).with_suffix(".txt").write_text(log)
    trials = sf.analyze(tmp_path / "pp{n}.vhdr", log=tmp_path / "pp{n}.txt")
    assert trials[:, "shape":"level"].to_dict(as_series=False) == {
        "shape": ["circle", "square"] * 2,
        "rt": [0.5, 0.7, None, None],
        "level": ["1", "2.5", "1", "high"],
    }


@pytest.mark.filterwarnings("error::ssvep_fast.SsvepWarning")
@pytest.mark.parametrize(
    "frequencies", [np.array([12, 20, 12, 20, 12]), [12, "20 Hz", 12.0, 20, 12]]
)
def test_a_frequency_for_each_epoch(plain, frequencies):
    eeg = sf.load_study("pp1.vhdr", markers=MARKERS)["eeg"].to_numpy()
    info = mne.create_info(["O1", "O2"], 200, "eeg")
    epochs = mne.EpochsArray(eeg.copy(), info, tmin=0.5, verbose="error")
    np.testing.assert_allclose(sf.analyze(sf.from_epochs(epochs, frequencies))["snr"], plain["snr"])
    with pytest.raises(sf.InputError, match="5 epochs, but 2 frequencies"):
        sf.from_epochs(epochs, frequencies[:2])


def test_a_rule_fits_accents_as_macos_stores_them(make_recording):
    header = make_recording(codes=(2, 2))
    header.with_suffix(".txt").write_text("frequency,shape\n12,carre\u0301\n12,rond\n", "utf-8")
    trials = sf.analyze(header, log=header.with_suffix(".txt"), exclude={"shape": "carr\xe9"})
    assert trials["snr"].is_null().to_list() == [True, False]
