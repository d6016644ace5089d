"""Stamps, counters and pauses: where time is broken, and at which rate it runs."""

import edfio
import numpy as np
import pytest

import ssvep_fast as sf
from ssvep_fast import SsvepWarning
from ssvep_fast.io.eeg._clock import find_skips, read_clock
from tests.io.troubles import writers as write
from tests.io.troubles.planted import plant

pytestmark = pytest.mark.filterwarnings("error::ssvep_fast.SsvepWarning")

SCORING = {"markers": {1: 13, 2: 17}, "method": "exact", "tagging": "amplitude_uv", "tmin": 0}


def arrivals(rng, burst, n=40_000, sfreq=250):
    """Bursts that are a little late, and now and then a stall after which the rest catch up."""
    times = (np.arange(n) // burst + 1) * burst / sfreq
    late = rng.exponential(0.002, n // burst + 1)
    late[rng.integers(len(late) * 9 // 10, size=4)] = rng.uniform(0.1, 2.5, 4)
    return np.maximum.accumulate(times + late.repeat(burst)[:n])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("burst", [1, 2, 12, 32, 120])
def test_jitter_bursts_and_stalls_are_no_gaps(burst, seed):
    times = arrivals(np.random.default_rng(seed), burst)
    assert read_clock(times, 1.0, 250)[:2] == (250, [])


@pytest.mark.parametrize(("burst", "n_lost"), [(1, 1), (1, 3), (12, 12), (12, 256), (120, 256)])
def test_a_loss_is_found_to_within_its_burst(burst, n_lost):
    times = np.delete(plant().stamps(burst=burst), range(2400, 2400 + n_lost))
    (gap,) = read_clock(times, 1.0, 250).gaps
    assert abs(gap - 2400) < burst


COUNT = np.arange(3000)
COUNTERS = {
    "0 to 255": COUNT % 256,
    "in twos": COUNT * 2 % 256,
    "each twice": COUNT // 2 % 200 + 1,
    "from 101, after a first 0": np.r_[0, COUNT[:-1] % 100 + 101],
    "one wrap": (COUNT + 64_000) % 65_536,
    "no wrap": COUNT + 5,
}


@pytest.mark.parametrize("kind", COUNTERS)
def test_a_counter_shows_its_skips_and_nothing_else(kind):
    assert find_skips(COUNTERS[kind]) == []
    for at in (700, 1020):
        assert find_skips(np.delete(COUNTERS[kind], range(at, at + 6))) == [at]


def test_a_marker_that_was_sent_during_a_dropout_is_flagged(tmp_path):
    take = plant()
    stamps, lost = take.stamps(), range(take.at(3, -0.3), take.at(3, 0.3))
    streams = {
        "EEG": (250, ["O1", "O2"], np.delete(stamps, lost), np.delete(take.eeg.T, lost, axis=0)),
        "Markers": (0, ["code"], stamps[take.onsets], [[str(code)] for code in take.codes]),
    }
    write.xdf_streams(tmp_path / "a.xdf", streams)
    trials = sf.analyze(tmp_path / "a.xdf", **SCORING | {"tmin": 0.5})
    assert trials["status"].to_list() == ["ok", "ok", "gap in the timestamps", "ok", "ok", "ok"]


def test_a_marker_that_fits_on_both_sides_of_a_step_back_has_no_onset(tmp_path):
    take = plant()
    stamps = take.stamps()
    stamps[take.at(4, -0.5) :] -= 2
    write.xdf(tmp_path / "a.xdf", take, stamps)
    with pytest.warns(SsvepWarning, match="steps back by 2 s"):
        trials = sf.analyze(tmp_path / "a.xdf", **SCORING)
    assert trials["status"].to_list() == ["ok", "ok", "ok", "the onset is unknown", "ok", "ok"]
    assert trials["amplitude_uv"].drop_nulls().to_numpy() == pytest.approx(5, rel=0.02)


def test_a_marker_stream_that_is_sampled_is_a_trigger(tmp_path):
    take = plant()
    stamps = take.stamps()
    streams = {
        "EEG": (250, ["O1", "O2"], stamps, take.eeg.T),
        "Markers": (250, ["code"], stamps, take.trigger(idle=255)[:, None]),
    }
    write.xdf_streams(tmp_path / "a.xdf", streams)
    events = sf.read_recording(tmp_path / "a.xdf").events
    assert events == tuple(zip(take.onsets, map(str, take.codes), strict=True))


def test_times_of_arrival_leave_the_stated_rate_but_warn_where_it_matters(tmp_path):
    take = plant(250.3, "ab", seconds=20)
    write.openbci(tmp_path / "a.txt", take, "Cyton", np.arange(len(take)) % 256, burst=10)
    (tmp_path / "a.txt").write_text((tmp_path / "a.txt").read_text().replace("250.3 Hz", "250 Hz"))
    settings = SCORING | {"channels": "EXG Channel 0"}
    assert sf.analyze(tmp_path / "a.txt", **settings, tmax=4).height == 2
    with pytest.warns(SsvepWarning, match=r"timestamps give 250\.3 Hz.*`sfreq`"):
        sf.analyze(tmp_path / "a.txt", **settings, tmax=20)
    trials = sf.analyze(tmp_path / "a.txt", **settings, tmax=20, sfreq=250.3)
    assert trials["amplitude_uv"].to_numpy() == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("slow_hz", [None, 10], ids=["mapped", "through MNE"])
def test_the_pauses_of_a_discontinuous_edf(tmp_path, slow_hz):
    """Records of 1 s at 0, 1, 2, 3, then 7, 8, 9 s; with markers before, in and after the pause."""
    samples = np.random.default_rng(0).normal(0, 9000, 700)
    signals = [edfio.EdfSignal(samples, 100, label="O1", physical_dimension="nV")]
    signals += [edfio.EdfSignal(np.arange(70.0), slow_hz, label="Pulse")] if slow_hz else []
    notes = [
        edfio.EdfAnnotation(at, None, text) for at, text in ((1, "a"), (4.25, "b"), (5.25, "c"))
    ]
    edfio.Edf(signals, annotations=notes).write(path := tmp_path / "a.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+5.25", b"+8.25")
    for record in (4, 5, 6):
        content = content.replace(b"+%d\x14\x14" % record, b"+%d\x14\x14" % (record + 3))
    path.write_bytes(content)
    recording = sf.read_recording(path)
    assert recording.events == ((100, "a"), (399, "b"), (525, "c"))
    assert recording.spans == ((400, 400, "the recording was paused"),)
    assert recording.read([0])[0] == pytest.approx(samples / 1e9, abs=1e-9)


def test_onsets_in_seconds_beside_lost_samples_are_warned_of(tmp_path):
    take = plant()
    take = take.lose(take.at(2, 1), 100)
    write.text(tmp_path / "a.csv", {"time": write.cells(take.times, 3), **take.channels()})
    write.events(tmp_path / "e.tsv", take)
    with pytest.warns(SsvepWarning, match="only the time that was recorded"):
        sf.read_recording(tmp_path / "a.csv", events=tmp_path / "e.tsv")
