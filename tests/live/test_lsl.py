"""Real LSL streams. Each runs in a process of its own, kept on loopback by the `host` fixture."""

import json
import time

import numpy as np
import polars as pl
import pytest

from ssvep_fast._errors import InputError, SsvepWarning
from ssvep_fast.live import LslStream
from ssvep_fast.live._lsl import MARKER_STREAM, Outlets, connect, library
from ssvep_fast.live._sources import StreamLostError

WAIT = "--timeout", 100


def rows(path):
    return pl.read_csv(path).height if path.exists() else 0


def test_a_word_is_spelled_in_closed_loop_with_a_mistake_mended(host, tmp_path):
    user = host.command(
        "speller", "--serve", "user", "--fast", "--word", "WATER", "--mistake", 6, "--sfreq", 500,
        *WAIT,
    )  # fmt: skip
    host.finish(
        host.command("speller", "--stream", "user", "--word", "WATER", *WAIT, "--out", tmp_path)
    )
    log = pl.read_csv(tmp_path / "selections.csv")
    assert (log["correct"][5], log["text"][-1]) == (False, "WATER")
    assert log.filter(label="delete", correct=True).height >= 1
    assert "Sent" in host.finish(user)


def test_the_log_is_kept_when_the_stream_vanishes(host, tmp_path):
    word = "--word", "LONG" * 50
    user = host.command("speller", "--serve", "user", "--fast", *word, *WAIT)
    speller = host.command("speller", "--stream", "EEG", *word, *WAIT, "--out", tmp_path)
    host.until(lambda: rows(tmp_path / "selections.csv") >= 3, speller)
    user.kill()
    assert '"user" has vanished' in host.finish(speller, code=1)
    assert pl.read_csv(tmp_path / "summary.csv")["text"][0].startswith("L")
    assert json.loads((tmp_path / "session.json").read_bytes())["ending"] == "lost"


def test_streams_as_amplifiers_send_them(host):
    assert host.finish(host.call(read_an_amplifier)).endswith("checked\n")


def read_an_amplifier():
    lsl = library()
    info = lsl.StreamInfo("amp", "EEG", 4, 100.0, "int16", "amp")
    info.set_channel_names(["O1", "O2", "Oz", "AccX"])
    info.set_channel_types(["EEG", "eeg", "EEG", "accelerometer"])
    info.set_channel_units(["microvolts", "mV", "-9", "g"])
    outlet, outlets = lsl.StreamOutlet(info), Outlets()
    stream = LslStream("amp", timeout=60)
    assert (stream.sfreq, stream.ch_names) == (100, ("O1", "O2", "Oz"))

    # Ten samples, and ten more after a second that was lost.
    now, stamp = time.perf_counter(), lsl.local_clock()
    outlet.push_chunk(np.full((20, 4), 7), stamp + np.r_[0:10, 110:120] / 100)
    chunks = []
    while sum(len(chunk.times) for chunk in chunks) < 120:
        chunks.append(stream.read(10))
    samples, times = (np.hstack(part) for part in zip(*chunks, strict=True))
    np.testing.assert_allclose(samples[:, 0], [7e-6, 7e-3, 7e-9])
    assert np.flatnonzero(np.isnan(samples[0])).tolist() == list(range(10, 110))
    np.testing.assert_allclose(times - now, np.arange(120) / 100, atol=0.25)

    markers = connect(MARKER_STREAM, 60)
    outlets.send("stimulus", now)
    text, when = markers.pull_sample(60)
    assert (text, when) == (["stimulus"], pytest.approx(stamp, abs=0.25))

    stream.discard()
    outlet.push_chunk(np.zeros((5, 4)), time.time())
    with pytest.warns(SsvepWarning, match="not stamped with LSL's clock"):
        chunk = next(chunk for chunk in iter(lambda: stream.read(10), None) if chunk.times.size)
    assert chunk.times[-1] == pytest.approx(time.perf_counter(), abs=60)

    stream._timeout = 5
    with pytest.warns(SsvepWarning, match="silent"), pytest.raises(StreamLostError, match="stall"):
        read_for_ever(stream)
    with pytest.raises(InputError, match=r'No LSL stream named "absent".*Streams found'):
        LslStream("absent", timeout=1)
    with pytest.raises(InputError, match="no regular samples"):
        LslStream(MARKER_STREAM, timeout=60)
    print("checked")


def read_for_ever(stream):
    while True:
        stream.read(10)
        time.sleep(0.01)
