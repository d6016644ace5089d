"""From a channel's values to markers, and from a photodiode to onsets."""

import mne
import numpy as np
import polars as pl
import pytest

import ssvep_fast as sf
from ssvep_fast import InputError, SsvepWarning
from tests.io.troubles import writers as write
from tests.io.troubles.planted import plant

pytestmark = pytest.mark.filterwarnings("error::ssvep_fast.SsvepWarning")


def events_of(runs, **options):
    """`runs` alternates between a value and how many samples it lasts, at 250 Hz."""
    values = np.repeat(runs[::2], runs[1::2])
    info = mne.create_info(["O1", "STI 014"], 250, ["eeg", "stim"])
    raw = mne.io.RawArray([np.zeros(len(values)), values], info, verbose="error")
    return [(at, int(label)) for at, label in sf.from_raw(raw, **options).events]


@pytest.mark.parametrize(
    ("runs", "named", "expected"),
    [
        ([0, 50, 3, 9, 1, 1, 0, 40], [], [(50, 3)]),
        ([0, 50, 1, 1, 3, 2, 0, 47], [], [(50, 3)]),
        ([0, 50, 2, 1, 9, 1, 5, 9, 0, 39], [], [(50, 5)]),
        ([0, 50, 3, 1, 0, 1, 3, 9, 0, 39], [], [(50, 3)]),
        ([0, 50, 3, 20, 0, 1, 3, 20, 0, 9], [], [(50, 3), (71, 3)]),
        ([0, 50, 1, 1, 2, 1, 0, 1, 4, 1, 0, 46], [], [(50, 1), (51, 2), (53, 4)]),
        ([0, 50, 4, 9, 3, 9, 0, 32], [], [(50, 4), (59, 3)]),
        ([0, 50, 2, 9, 10, 9, 2, 9, 0, 23], [], [(50, 2), (59, 10)]),
        ([0, 50, 1, 500, 3, 500, 1, 500], [], [(50, 1), (550, 3), (1050, 1)]),
        ([0, 9, 255, 91, 1, 5, 255, 95, 2, 5, 255, 95], [], [(100, 1), (200, 2)]),
        ([255, 50, 1, 100, 255, 50, 1, 100, 255, 9], [], [(50, 1), (200, 1)]),
        ([255, 50, 254, 5, 255, 45, 253, 5, 255, 45], [1, 2], [(50, 1), (100, 2)]),
        ([128, 50, 129, 5, 128, 45, 130, 5, 128, 45], [], [(50, 129), (100, 130)]),
        ([128, 50, 129, 5, 128, 45, 130, 5, 128, 45], [1, 2], [(50, 1), (100, 2)]),
        ([65280, 50, 65281, 5, 65280, 45], [65281], [(50, 65281)]),
        ([0, 50, -2, 5, 0, 45], [], [(50, 2)]),
        ([0, 50, -56, 5, 0, 45, 100, 5, 0, 45], [100, 200], [(50, 200), (100, 100)]),
        ([0, 50, -32511, 5, 0, 45], [], [(50, 33025)]),
    ],
    ids=[
        *("a slow fall", "a ramp to a short pulse", "ringing", "a bounce", "a brief reset"),
        *("codes of one sample", "a step down", "a button inside a code", "held subsets"),
        *("0 before the port is set", "long codes from 255", "active low", "a stuck bit"),
        *("a stuck bit, by the markers", "high bits that are named", "negative"),
        *("signed bytes", "signed words"),
    ],
)
def test_one_marker_for_each_code_that_was_sent(runs, named, expected):
    assert events_of(runs, markers=named) == expected


def test_a_button_that_hides_a_marker_is_warned_of_with_the_mask():
    runs = [0, 50, 128, 9, 130, 9, 128, 9, 0, 23, 2, 9, 0, 41]
    with pytest.warns(SsvepWarning, match="codes 130.*`trigger_mask` to 127"):
        events_of(runs, markers=[2])
    assert events_of(runs, markers=[2], trigger_mask=127) == [(59, 2), (100, 2)]


def test_status_bits_flag_a_lost_common_mode_electrode(tmp_path):
    take = plant(256)
    status = take.trigger() | 1 << 20
    status[take.at(2, 1) : take.at(2, 2)] &= 0xFFFF
    write.edf(tmp_path / "a.bdf", 256, take.channels(), {"Status": status})
    spans = sf.read_recording(tmp_path / "a.bdf").spans
    assert spans == ((take.at(2, 1), take.at(2, 2), "CMS out of range"),)


def light(take, hz=0, lag=0):
    """In a sensor's own numbers: 200 in the dark and 900 in the light, with noise and a spike."""
    values = 200 + 10 * take.noise(3)
    lit = np.cos(2 * np.pi * hz * np.arange(take.seconds * take.sfreq) / take.sfreq) > 0
    for onset in take.onsets + lag:
        values[onset : onset + len(lit)] += 700 * lit
    values[100] = 900
    return values


@pytest.mark.parametrize("hz", [0, 7.5, 15])
def test_a_steady_or_flickering_patch_gives_one_onset_a_trial(tmp_path, hz):
    take = plant()
    write.edf(tmp_path / "a.edf", 250, take.channels() | {"Oz": light(take, hz)}, {}, limit=2000)
    for threshold in (None, 500):
        recording = sf.read_recording(
            tmp_path / "a.edf", photodiode="oz", photodiode_threshold=threshold
        )
        assert recording.events == tuple((onset, "photodiode") for onset in take.onsets)
        assert recording.ch_types == ("eeg", "eeg", "misc")


def test_a_photodiode_retimes_the_named_markers_and_flags_one_without_a_flash(tmp_path):
    take = plant()
    sensor = light(take, lag=9)
    sensor[take.at(3, -0.1) : take.at(3, 4.5)] = 200
    write.brainvision(tmp_path / "a.vhdr", take)
    np.save(tmp_path / "light.npy", -sensor)
    settings = {"markers": {1: 13, 2: 17}, "photodiode_file": tmp_path / "light.npy"}
    with pytest.warns(SsvepWarning, match="starts high"):
        sf.analyze(tmp_path / "a.vhdr", **settings)
    trials = sf.analyze(tmp_path / "a.vhdr", **settings, photodiode_edge="falling")
    expected = [None if i == 2 else (onset + 9) / 250 for i, onset in enumerate(take.onsets)]
    assert trials["onset"].to_list() == expected
    assert trials["status"][2] == "the onset is unknown"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"photodiode": 1}, "does not switch between two levels"),
        ({"photodiode": 2, "photodiode_threshold": 5000}, "no rising edge through 5000"),
        ({"photodiode_threshold": 500}, "Name the channel"),
        ({"photodiode_file": "short.npy"}, "short.npy lasts 4 s, but a.npy lasts"),
    ],
)
def test_a_doubtful_photodiode_is_refused(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    take = plant()
    np.save("a.npy", [take.noise(1), light(take)])
    np.save("short.npy", light(take)[:1000])
    with pytest.raises(InputError, match=cause):
        sf.read_recording("a.npy", sfreq=250, **options)


@pytest.mark.parametrize("run", range(1, 6))
def test_real_onsets_are_those_of_the_published_trials(shared, run):
    """Its authors cut each trial 50 samples before the sensor passes 20, and filtered it."""
    stem = str(shared("data/speller32") / f"run-{run}")
    settings = {"sfreq": 250, "photodiode": 2, "photodiode_file": f"{stem}_aux.npy"}
    above = np.load(f"{stem}_aux.npy")[1] > 20
    theirs = np.flatnonzero(above[1:] & ~above[:-1]) + 1
    given = sf.read_recording(f"{stem}_eeg.npy", **settings, photodiode_threshold=20)
    found = sf.read_recording(f"{stem}_eeg.npy", **settings)
    assert [event.sample for event in given.events] == theirs.tolist()
    assert [event.sample for event in found.events] == pytest.approx(theirs, abs=1)
    assert len(theirs) == pl.read_csv(f"{stem}_log.csv").height == 64
