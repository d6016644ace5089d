"""An experiment from `present` to `analyze`: triggers on a pseudo-terminal, and the study file."""

import os
import select
import tomllib

import numpy as np
import polars as pl
import pybv
import pytest

from ssvep_fast.live._stage import Stage
from ssvep_fast.stimuli import make_schedule

DESIGN = """
size = [320, 180]
duration = 3
background = "gray"
fixation_size = 20
fixation_color = "red"
instructions = "Look at the cross."
[factors]
frequency = [8, 13]
task = ["attend", "ignore"]
pixel_surface = 900
position = [100, 90]
[schedule]
practice = 1
pause = 0.2
"""


@pytest.fixture
def design(tmp_path):
    (tmp_path / "design.toml").write_text(DESIGN, encoding="utf-8")
    return tmp_path / "design.toml"


class Box:
    """The far end of a serial port."""

    def __init__(self):
        pytest.importorskip("serial")
        self.far, self.near = pytest.importorskip("pty").openpty()
        self.port = os.ttyname(self.near)

    def read(self, patience=0.0):
        return os.read(self.far, 99) if select.select([self.far], [], [], patience)[0] else b""

    def unplug(self):
        os.close(self.far)
        self.far = None


@pytest.fixture
def box():
    made = Box()
    yield made
    for end in filter(None, (made.far, made.near)):
        os.close(end)


def test_each_code_goes_out_between_its_first_flip_and_the_next(
    present, display, marked, design, box, tmp_path
):
    received, patch = {}, {}

    def watch(flips):
        onsets = [flip for marker, flip in marked if marker == "stimulus"]
        if sent := box.read(5 if flips == 1 or {flips - 1, flips - 2} & {*onsets} else 0):
            received[flips - 1] = sent
        patch[flips] = display.surface.get_at((319, 179))[:3]

    display.watch = watch
    done = present("schedule", design, "--trigger-port", box.port, "--photodiode", "bottom-right")
    assert done.code == 0, done.err
    log = pl.read_csv(tmp_path / "out/trial_log.csv")
    onsets = [flip for marker, flip in marked if marker == "stimulus"]
    expected = {0: b"\0"}
    for onset, code in zip(onsets, log["trigger"], strict=True):
        expected |= {onset: bytes([code]), onset + 1: b"\0"}
    assert received == expected
    assert sorted(set(log["trigger", "frequency", "task"].rows())) == [
        (1, 8, "attend"), (2, 8, "ignore"), (3, 13, "attend"), (4, 13, "ignore"),
    ]  # fmt: skip
    lit = {onset + frame for onset in onsets for frame in range(180)}
    assert patch == {flip: (255 * (flip in lit),) * 3 for flip in patch}


def test_a_missing_port_is_refused_before_the_window_opens(present, display, design, tmp_path):
    pytest.importorskip("serial")
    done = present("schedule", design, "--trigger-port", tmp_path / "absent")
    assert (done.code, display.flips) == (2, 0)
    assert "cannot be opened" in done.err
    assert "Serial ports found" in done.err


@pytest.mark.parametrize(("after", "completed"), [("cue", [1, 1]), ("stimulus", [1, 1, 0])])
def test_a_lost_port_ends_the_session_and_keeps_the_log(
    present, display, marked, design, box, tmp_path, after, completed
):
    def watch(_):
        if box.far and [marker for marker, _ in marked].count(after) == 3:
            box.unplug()

    display.watch = watch
    done = present("schedule", design, "--trigger-port", box.port)
    assert (done.code, f'"{box.port}" was lost' in done.err) == (1, True)
    assert pl.read_csv(tmp_path / "out/trial_log.csv")["completed"].to_list() == completed
    study = tomllib.loads((tmp_path / "out/study.toml").read_text("utf-8"))
    assert ({"completed": 0} in [rule["where"] for rule in study["exclude"]]) == (0 in completed)


def test_a_schedule_may_bring_its_own_codes(present, design, box, tmp_path):
    schedule, file = make_schedule(design).head(2), tmp_path / "schedule.csv"
    schedule.with_columns(trigger=pl.Series([255, 10])).write_csv(file)
    assert present("schedule", design, "--schedule", file, "--trigger-port", box.port).code == 0
    assert box.read(5) == b"\0\xff\0\n\0"
    schedule.with_columns(trigger=256).write_csv(file)
    done = present("schedule", design, "--schedule", file)
    assert (done.code, "1 to 255" in done.err) == (2, True)


def test_the_study_file_scores_the_stimulus_and_leaves_out_practice(
    present, cli, design, box, tmp_path
):
    assert present("schedule", design, "--trigger-port", box.port).code == 0
    codes = [code for code in box.read(5) if code]
    data, time = np.random.default_rng(0).normal(size=(2, 256 * 25)), np.arange(768) / 256
    onsets = 256 + 1152 * np.arange(5)
    for onset, code in zip(onsets, codes, strict=True):
        data[:, onset : onset + 768] += np.sin(2 * np.pi * (8 if code < 3 else 13) * time)
    pybv.write_brainvision(
        data=1e-5 * data, sfreq=256, ch_names=["O1", "O2"], fname_base="eeg",
        folder_out=tmp_path / "out", events=np.c_[onsets, codes],
    )  # fmt: skip
    done = cli("analyze", tmp_path / "out/study.toml", "--no-report", "--out", tmp_path / "results")
    assert done.code == 0, done.err
    by_hand = "--log", tmp_path / "out/trial_log.csv", "--tmin", 0.5, "--tmax", 3, "--no-report"
    assert cli("analyze", tmp_path / "out/eeg.vhdr", *by_hand, "--out", tmp_path / "hand").code == 0
    ours, expected = (pl.read_csv(tmp_path / name / "trials.csv") for name in ("results", "hand"))
    assert ours["status"].to_list() == ["excluded: practice", *["ok"] * 4]
    assert ours["snr"][1:].to_list() == pytest.approx(expected["snr"][1:].to_list())


def test_a_recorded_session_that_is_cut_short_is_analysed(
    present, cli, display, marked, design, tmp_path
):
    def watch(flips):
        if [marker for marker, _ in marked].count("cue") == 4 and flips == marked[-1][1] + 12:
            display.press("escape")

    display.watch = watch
    assert present("schedule", design, "--simulate").code == 1
    done = cli("analyze", tmp_path / "out/study.toml", "--no-report", "--out", tmp_path / "results")
    assert done.code == 0, done.err
    trials = pl.read_csv(tmp_path / "results/trials.csv")
    assert trials["status"][1:].to_list() == ["ok", "ok", "excluded: cut short"]


def test_instructions_cross_and_breaks_keep_the_designs_background(
    present, display, marked, design, monkeypatch
):
    held, corners, centres, hold = [], set(), [], Stage.hold

    def watch(flips):
        corners.add(display.surface.get_at((0, 0))[:3])
        if marked and marked[-1][0] != "offset":
            centres.append(display.surface.get_at((160, 90))[:3])

    monkeypatch.setattr(Stage, "hold", lambda *given: held.append(given[1:]) or hold(*given))
    display.watch = watch
    assert present("schedule", design).code == 0
    assert held[1:] == [
        ("Instructions", "Look at the cross."),
        ("Break", "1 of 5 trials are done."),
    ]
    assert (corners, set(centres)) == ({(128, 128, 128)}, {(255, 0, 0)})


@pytest.mark.parametrize(("every", "warns"), [(10, True), (200, False)])
def test_many_dropped_frames_give_a_warning(present, display, marked, design, every, warns):
    display.late = lambda flips: bool(marked) and flips % every == 0
    done = present("schedule", design)
    assert done.code == 0
    assert ("of the frames were dropped" in " ".join(done.err.split())) == warns


def test_the_suggested_training_writes_beside_its_calibration(present, tmp_path):
    done = present("keyboard", "--simulate", "--keys", "AB", "--blocks", 1)
    assert f'--out"{tmp_path / "out" / "trained"}"' in "".join(done.out.split())


def test_targets_of_one_size_have_one_width(cli, design, tmp_path):
    done = cli("stimuli", design, "--dry-run", "--out", tmp_path / "stimuli")
    assert done.out.count("°") == 1
