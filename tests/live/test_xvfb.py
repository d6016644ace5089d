"""The real window, keyboard and streams, in real time. Nothing assumes that frames are quick."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import polars as pl
import pytest

from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.live._lsl import MARKER_STREAM, connect

pytestmark = pytest.mark.usefixtures("xvfb")

DESIGN = """
size = [640, 360]
refresh_rate = 60
duration = 0.3
factors = { frequency = [8, 13], pixel_surface = 900, position = [320, 180] }
schedule = { repeats = 500, block_size = 1000, pause = 0.1 }
"""


def press(key):
    subprocess.run(["xdotool", "mousemove", "300", "200", "key", key], check=True)


def test_a_schedule_starts_on_space_sends_markers_and_stops_on_escape(host, tmp_path):
    (tmp_path / "design.toml").write_text(DESIGN, encoding="utf-8")
    log = tmp_path / "trial_log.csv"
    listener = host.call(print_markers)
    window = host.command("present", "schedule", tmp_path / "design.toml", "--out", tmp_path)
    assert listener.stdout.readline() == "connected\n"
    host.until(lambda: press("space") or log.exists(), window)
    assert [listener.stdout.readline().strip() for _ in range(3)] == ["cue", "stimulus", "offset"]
    press("Escape")
    assert "Stopped by the user" in host.finish(window, code=1)

    trials = pl.read_csv(log)
    rate = json.loads((tmp_path / "session.json").read_bytes())["refresh_rate"]
    assert trials["displayed_frame_count"][0] + trials["dropped_frame_count"][0] >= round(
        0.3 * rate
    )


def print_markers():
    inlet = connect(MARKER_STREAM, 100)
    print("connected", flush=True)
    for _ in range(3):
        print(*inlet.pull_sample(100)[0], flush=True)


def test_the_speller_spells_from_a_stream(host, tmp_path):
    shared_flags = "--word", "K", "--timeout", 100
    host.command("speller", "--serve", "user", "--fast", *shared_flags)
    flags = "--stream", "user", "--no-wait", "--out", tmp_path
    assert 'Wrote "K"' in host.finish(host.command("present", "speller", *shared_flags, *flags))


def test_the_p300_speller_records_a_stream_with_its_markers(host, tmp_path):
    shared_flags = "--word", "K", "--timeout", 100
    host.command("speller", "--serve", "user", *shared_flags)
    flags = "--stream", "user", "--repetitions", 1, "--flash", 0.05, "--pause", 0.05, "--no-wait"
    host.finish(host.command("present", "p300", *shared_flags, *flags, "--out", tmp_path))
    flashes = pl.read_csv(tmp_path / "flashes.csv")
    recording = read_recording(tmp_path / "eeg_raw.fif")
    events = [event for event in recording.events if "letter" not in event.label]
    assert [event.label for event in events] == [f"p300/{code}" for code in flashes["code"]]
    seconds = [(event.sample - events[0].sample) / recording.sfreq for event in events]
    assert seconds == pytest.approx(flashes["shown_at"].to_list(), abs=0.02)


def test_the_manuals_keyboard_is_calibrated_trained_and_spells(host, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/live.md").read_text("utf-8")
    block = re.search(r"(?s)### Try the keyboard.*?```sh\n(.*?)```", manual)[1]
    monkeypatch.chdir(tmp_path)
    outputs = [host.finish(host.command(*shlex.split(line)[1:])) for line in block.splitlines()]
    assert ('Wrote "HELLO"' in outputs[2], 'Wrote "HOLE"' in outputs[3]) == (True, True)
    assert "delete" in pl.read_csv("try/spelled/selections.csv")["key"]
