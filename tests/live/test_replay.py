"""The speller command on recordings and the simulated user."""

import json
import sys

import polars as pl
import pytest

from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.live import Speller, score_replay
from ssvep_fast.live._replay import summarize_replay

MARKERS = {1: None, 2: 13, 3: 21, 4: 17}


def with_events(path):
    return path, path.with_name(path.name.replace("_raw.fif", "-eve.fif"))


def test_exoskeleton_recordings(shared):
    """The source of the figures in docs/live.md."""
    tables = []
    for path in sorted(shared("data/exoskeleton").glob("*/*_raw.fif")):
        recording = read_recording(path, events=with_events(path)[1])
        speller = Speller(recording.sfreq, recording.ch_names, frequencies=(13, 17, 21))
        tables.append(score_replay(recording, MARKERS, speller))
    figures = summarize_replay(pl.concat(tables))
    assert figures["trials"] == 384
    assert figures["decided"] >= 160
    assert figures["accuracy"] >= 0.97
    assert figures["time_to_decide"] < 4.5
    assert figures["rest_seconds"] > 800
    assert figures["false_selections"] <= 1


def test_the_command_scores_and_replays_a_recording(shared, cli, tmp_path):
    path, events = with_events(min(shared("data/exoskeleton/subject03").glob("*_raw.fif")))
    flags = [f"--marker={marker}={hertz or 'rest'}" for marker, hertz in MARKERS.items()]
    done = cli("speller", "--replay", path, "--events", events, *flags, "--out", tmp_path / "a")
    trials = pl.read_csv(tmp_path / "a/replay.csv")
    assert (done.code, trials.height) == (0, 32)
    assert f"{trials['selected'].count()} of 24 flicker trials" in done.out

    done = cli("speller", "--replay", path, "--frequencies", "13,17,21", "--out", tmp_path / "b")
    assert (done.code, "The recording has ended" in done.out) == (0, True)
    assert set(pl.read_csv(tmp_path / "b/selections.csv")["frequency"]) == {13, 17, 21}


def test_the_command_needs_no_arguments_and_keeps_an_earlier_log(cli, tmp_path):
    first = cli("speller", "--out", tmp_path)
    assert (first.code, "simulated" in first.out) == (0, True)
    earlier = (tmp_path / "selections.csv").read_bytes()
    assert pl.read_csv(tmp_path / "summary.csv")["text"][0] == "BRAIN"

    second = cli("speller", "--word", "no", "--duration", 10, "--out", tmp_path)
    assert second.code == 1
    assert next(tmp_path.glob("before-*/selections.csv")).read_bytes() == earlier
    assert json.loads((tmp_path / "session.json").read_bytes())["ending"] == "time"


def test_flags_override_the_settings_file(cli, tmp_path):
    file = tmp_path / "speller.toml"
    file.write_text("frequencies = [16, 18, 22, 24]\nthreshold = 99\npause_s = 1", encoding="utf-8")
    done = cli("speller", "--word", "A", "--settings", file, "--threshold", 4, "--out", tmp_path)
    log = pl.read_csv(tmp_path / "selections.csv")
    assert (done.code, set(log["frequency"]), log["duration"].tail(2).min()) == (0, {16}, 4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--replay", "absent.fif"], "absent.fif"),
        (["--replay", "a.fif", "--simulate"], "only one of"),
        (["--replay", "a.fif", "--mistake", 2], "simulated user"),
        (["--word", "né"], 'no "É"'),
        (["--marker", "2=fast"], "needs a frequency"),
        (["--marker", "1=8", "--marker", "2=9", "--marker", "3=10"], "--replay"),
        (["--frequencies", "a,b,c"], "valid number"),
        (["--filter", "absent.json"], "absent.json"),
        (["--sfreq", "1e12"], "Hz"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, flags, message):
    done = cli("speller", *flags, "--out", tmp_path)
    assert (done.code, message in done.err) == (2, True), done.err
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(cli, tmp_path, monkeypatch):
    for module in ("mne_lsl", "mne_lsl.lsl", "pygame"):
        monkeypatch.setitem(sys.modules, module, None)
    assert cli("speller", "--word", "A", "--out", tmp_path).code == 0
    for command in (["speller", "--stream", "EEG"], ["present", "--no-markers"]):
        done = cli(*command, "--out", tmp_path)
        assert (done.code, '"live" extra' in done.err) == (2, True)
