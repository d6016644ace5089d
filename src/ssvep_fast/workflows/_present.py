"""Stimuli and spellers on the screen."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from ssvep_fast._errors import InputError, choices, warn
from ssvep_fast._keywords import PresentCommand
from ssvep_fast._settings import Settings, as_names, setting, takes
from ssvep_fast.io.tables._table import read_table
from ssvep_fast.live._settings import SpellerSettings
from ssvep_fast.p300._schedule import FlashTiming
from ssvep_fast.workflows._keyboard import KeyboardPlan, KeyboardSettings, KeyboardTraining
from ssvep_fast.workflows._live import Origin, Sending, SpellerLog, SpellerPlan, Spelling
from ssvep_fast.workflows._session_folder import SessionFolder
from ssvep_fast.workflows._settings import Output
from ssvep_fast.workflows._work import Results, Work

if TYPE_CHECKING:
    from ssvep_fast.live._session import Ending
    from ssvep_fast.live._show_keyboard import KeyboardCalibration
    from ssvep_fast.live._show_schedule import ScheduleShow
    from ssvep_fast.live._sources import EegSupply
    from ssvep_fast.live._stage import Stage

_RECORDING, _STUDY = "eeg_raw.fif", "study.toml"
_TRAINING = "ssvep-fast decode {} --classes key --decoder blend --stopping --pause {:g} --save"
_TOLERATED_DROPS = 0.01  # as a share of the frames that were due


class Display(Settings, title="Window"):
    """The window, and what it shows in the modes "schedule" and "p300"."""

    display: int = setting(1, "Which screen, from 1.", "--display N")
    windowed: bool = setting(False, "Not full screen: for a try.", "--windowed")
    wait: bool = setting(True, "Wait for a key at the warning and in breaks.", "--no-wait")
    schedule: Path | None = setting(None, "The trials. By default, from `seed`.", "--schedule FILE")
    model: Path | None = setting(None, "Spell, with this P300 model.", "--model FILE")
    characters: int = setting(24, "Those to train a P300 model on.", "--characters N")


class Marking(Settings, title="Markers"):
    """How onsets reach an amplifier that has no LSL."""

    trigger_port: str | None = setting(
        None,
        "The serial port of a trigger box, which gets a byte at each onset: COM3, /dev/ttyACM0.",
        "--trigger-port PORT",
        min_length=1,
    )
    baud: int = setting(115_200, "That port's speed, in bit/s.", "--baud N", ge=50, le=12_000_000)
    photodiode: Literal["top-left", "top-right", "bottom-left", "bottom-right"] | None = setting(
        None,
        "The corner for a patch that is white during each stimulus, such as bottom-right.",
        "--photodiode CORNER",
    )
    recording: str | None = setting(
        None,
        "The file that your recorder writes, for study.toml. By default eeg.xdf beside it, or with "
        "a trigger box eeg.vhdr.",
        "--recording FILE",
        min_length=1,
    )


_ALWAYS = {"display", "windowed", "wait", "send_markers", "seed", *Output.model_fields}
_ALWAYS |= {"trigger_port", "baud", "photodiode"}
_EEG = {"stream", "simulate", "channels", "sfreq", "unit", "timeout"}
_USED = {
    "schedule": _EEG | {"design", "schedule", "recording"},
    "keyboard": _EEG | {"keys", "shift_s", "duration", "recording", *KeyboardTraining.model_fields},
    "calibration": _EEG | {"duration", "frequencies"},
    "speller": {*Origin.model_fields, *Spelling.model_fields, *SpellerSettings.model_fields},
    "p300": _EEG | {"word", "model", "characters", *FlashTiming.model_fields},
}
_WITH_DECODER = _EEG | {
    "word",
    "duration",
    "mistakes",
    "frequencies",
    *KeyboardSettings.model_fields,
}


@takes(
    Display,
    Sending,
    Marking,
    Spelling,
    SpellerSettings,
    KeyboardSettings,
    KeyboardTraining,
    FlashTiming,
    Origin,
    Output,
)
def present(
    mode: Literal["schedule", "calibration", "speller", "p300", "keyboard"] = "schedule",
    design: str | Path | None = None,
    **settings: Unpack[PresentCommand],
) -> Results:
    """Show a stimulus schedule, the calibration tasks or a speller, full screen.

    It shows a seizure warning first, stops on Escape, sends LSL markers and serial triggers, and
    counts dropped frames. No real screen, trigger box or amplifier has been timed with it.

    Parameters
    ----------
    mode
        What to show: schedule (the default), calibration, speller, p300 or keyboard. The last is
        the keyboard's cued calibration; with `decoder`, it and speller spell on the keyboard.
    design
        For a schedule: a design file or a preset; by default, single.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The session's log; for a schedule or the keyboard's calibration "trial_log", beside which
    study.toml is written for `analyze` and `decode`. The exit code is 1 if the session ended early.
    """
    if mode not in _USED:
        raise InputError(f'There is no mode "{mode}". {choices(mode, _USED)}')
    work = Work(present, settings)
    given = {name for name, value in {**settings, "design": design}.items() if value is not None}
    decodes = mode in ("speller", "keyboard") and "decoder" in work.settings
    for name in sorted(given - _ALWAYS - (_WITH_DECODER if decodes else _USED[mode])):
        where = f'in "present {mode}"' + " with `decoder`" * decodes
        raise InputError(f"`{name}` has no use {where}. Leave it out.")
    screen = _Screen(work)
    if decodes:
        _spell_on_keyboard(screen)
    elif mode == "keyboard":
        _calibrate_keyboard(screen)
    elif mode == "schedule":
        _schedule(screen, design or "single")
    elif mode == "p300":
        _p300(screen)
    else:
        (_speller if mode == "speller" else _calibration)(screen, SpellerPlan(work, screen.origin))
    return work.results


class _Screen:
    """The marker stream opens at once, so that a recorder can find it."""

    def __init__(self, work: Work) -> None:
        from ssvep_fast.live._lsl import Outlets

        self.work, self.origin, self.asked = work, work.take(Origin), work.take(Display)
        self.marking = work.take(Marking)
        self.outlets = Outlets() if work.take(Sending).send_markers else None

    @contextmanager
    def stage(self, recorded: "EegSupply | None" = None) -> Iterator["Stage"]:
        from ssvep_fast.live._stage import Stage
        from ssvep_fast.live._tape import Tape
        from ssvep_fast.live._triggers import TriggerBox
        from ssvep_fast.live._window import Window

        asked, marking = self.asked, self.marking
        with ExitStack() as opened:
            triggers = None
            if marking.trigger_port:
                box = TriggerBox(marking.trigger_port, marking.baud)
                triggers = opened.enter_context(closing(box))
            window = Window(windowed=asked.windowed, display=asked.display)
            yield Stage(
                opened.enter_context(closing(window)),
                outlets=self.outlets,
                tape=Tape(recorded) if recorded else None,
                wait=asked.wait,
                triggers=triggers,
                photodiode=marking.photodiode,
            )

    def in_real_time(self, word: str, channels: Sequence[str] | None) -> "EegSupply":
        from ssvep_fast.live._sources import Paced

        source = self.origin.open(word, channels)
        self.work.say(f"Reading {source.name}.")
        return source if self.origin.stream else Paced(source)

    def recorded(self, word: str, channels: Sequence[str] | None) -> "EegSupply | None":
        wanted = self.origin.stream or self.origin.simulate
        return self.in_real_time(word, channels) if wanted else None

    def frames(self, stage: "Stage") -> dict[str, Any]:
        """Say how the display did, and return it for session.json."""
        rate, shown, dropped = stage.window.rate, stage.displayed, stage.dropped
        self.work.say(f"{shown} frames were shown at {rate:.5g} Hz, {dropped} dropped.")
        if dropped > _TOLERATED_DROPS * (shown + dropped):
            warn(
                f"{100 * dropped / (shown + dropped):.1f} % of the frames were dropped, so the "
                "stimuli were not shown as designed. Close other programs, or lower the screen's "
                "resolution, before you collect data."
            )
        counts = {"displayed_frame_count": shown, "dropped_frame_count": dropped}
        return {
            "refresh_rate": rate,
            "vsync": stage.window.synced,
            **counts,
            "notices": stage.notices,
            **self.marking.model_dump(include={"trigger_port", "photodiode"}),
        }

    def close(self, stage: "Stage", folder: SessionFolder, ending: "Ending", **facts: Any) -> None:
        if stage.markers:
            facts |= _save_tape(stage, folder)
            folder.describe({"ending": ending.reason, **self.frames(stage), **facts})
            self.work.say(f"The results are in {folder.path}.")
        folder.finish(ending, complete=ending.reason == "finished")


def _save_tape(stage: "Stage", folder: SessionFolder) -> dict[str, str]:
    """Write any EEG that was recorded, and return its source for session.json."""
    from ssvep_fast.live._stage import STIMULUS_MARKER

    if not (stage.markers and stage.tape and stage.tape.n_chunks > 1):
        return {}
    # A trial log is paired with the markers by their order, so none of those may be missing.
    paired = any(marker == STIMULUS_MARKER for _, marker in stage.markers)
    path = folder.path / _RECORDING
    folder.write_recording(stage.tape.recording(stage.markers, path, every_marker=paired))
    return {"source": stage.tape.source.name}


def _show_trials(screen: _Screen, show: "ScheduleShow | KeyboardCalibration", **facts: Any) -> None:
    """Present trials, and keep their log and their study file up to date."""
    from ssvep_fast.live._study_file import LOG, study_text

    work, marking = screen.work, screen.marking
    source = screen.recorded("", as_names(work.settings.get("channels")))
    folder = SessionFolder(work, LOG, _STUDY, *([_RECORDING] if source else []))
    is_own = source is not None and not marking.recording
    by_code = bool(marking.trigger_port) and not is_own
    recording = marking.recording or (
        _RECORDING if is_own else f"eeg.{'vhdr' if by_code else 'xdf'}"
    )
    written = ""

    def save() -> None:
        nonlocal written
        folder.write(LOG, log := show.log())
        patch = bool(marking.photodiode)
        text = study_text(log, show.scoring, recording, by_code=by_code, photodiode=patch)
        if log.height and text != written:
            folder.write_text(_STUDY, written := text)

    with screen.stage(recorded=source) as stage:
        ending = show.run(stage, save)
    if stage.markers:
        save()
    completed = show.log()["completed"]
    if 0 in completed:
        warn(
            f"Trial {len(completed)} was cut short. Its marker was sent, so the log has its row, "
            f"with completed = 0. {_STUDY} excludes it."
        )
    work.say(f"{completed.sum()} of {show.schedule.height} trials were shown.")
    if written and not is_own:
        work.say(f"{folder.path / _STUDY} expects the EEG in {folder.path / recording}.")
    screen.close(stage, folder, ending, **facts, seed=screen.origin.seed)


def _calibrate_keyboard(screen: _Screen) -> None:
    from ssvep_fast.live._keyboard import Keyboard
    from ssvep_fast.live._show_keyboard import FLICKER_S, KeyboardCalibration

    work = screen.work
    settings, training = work.take(KeyboardSettings), work.take(KeyboardTraining)
    keyboard, duration = (
        Keyboard.design(settings.keys, training.flicker_band),
        work.take(Spelling).duration,
    )
    flicker_s = FLICKER_S if duration is None else duration
    show = KeyboardCalibration(
        keyboard, training.n_blocks, flicker_s, settings.shift_s, screen.origin.seed
    )
    _show_trials(screen, show, keyboard=asdict(keyboard))
    if _STUDY in work.results.files:
        command = _TRAINING.format(f'"{work.out / _STUDY}"', settings.shift_s)
        work.say("Train on it with:", f'  {command} --out "{work.out / "trained"}"')


def _spell_on_keyboard(screen: _Screen) -> None:
    from ssvep_fast.live._show_keyboard import KeyboardSpelling

    plan = KeyboardPlan(screen.work, screen.origin)
    source = screen.in_real_time(plan.word, plan.channels)
    speller = plan.build(source)
    show = KeyboardSpelling(speller, plan.settings.shift_s, plan.duration)
    log = SpellerLog(screen.work, speller, source, plan.settings, _RECORDING)
    with screen.stage(recorded=source) as stage:
        ending = show.run(stage, log.note)
    _save_tape(stage, log.folder)
    log.close(ending, **screen.frames(stage))


def _schedule(screen: _Screen, name: str | Path) -> None:
    from ssvep_fast.live._show_schedule import ScheduleShow
    from ssvep_fast.stimuli import load_design, make_schedule

    design, file, seed = load_design(name), screen.asked.schedule, screen.origin.seed
    names = "video_clip", "cue_image"
    rows = (
        read_table(file, required=names, text=names) if file else make_schedule(design, seed=seed)
    )
    show = ScheduleShow(design, rows, file)
    screen.work.inputs += filter(None, (file, name))
    _show_trials(screen, show, design=design.model_dump())


def _calibration(screen: _Screen, plan: SpellerPlan) -> None:
    from ssvep_fast.cleaning._protocol import TASK_DURATION_S, calibration_protocol
    from ssvep_fast.live._show_speller import show_calibration

    tasks = calibration_protocol(seed=screen.origin.seed, duration=plan.duration or TASK_DURATION_S)
    folder = SessionFolder(screen.work, "tasks.csv", _RECORDING)
    with screen.stage(recorded=screen.recorded("", plan.channels)) as stage:
        ending = show_calibration(stage, tasks, plan.settings.frequencies)
    if stage.markers:
        folder.write("tasks.csv", tasks)
    screen.close(stage, folder, ending, frequencies=plan.settings.frequencies)


def _speller(screen: _Screen, plan: SpellerPlan) -> None:
    from ssvep_fast.live._show_speller import show_speller

    source = screen.in_real_time(plan.word, plan.channels)
    speller = plan.build(source)
    log = SpellerLog(screen.work, speller, source, plan.settings)
    with screen.stage() as stage:
        ending = show_speller(stage, speller, source, duration=plan.duration, show=log.note)
    log.close(ending, **screen.frames(stage))


def _p300(screen: _Screen) -> None:
    from ssvep_fast.live._show_p300 import P300Show, check_model
    from ssvep_fast.p300 import P300Model, flash_schedule

    work, origin, file = screen.work, screen.origin, screen.asked.model
    timing, text = work.take(FlashTiming), work.take(Spelling).word or screen.asked.characters
    model = P300Model.load(file) if file else None
    cued = isinstance(text, str) or model is None or origin.simulate
    show = P300Show(flash_schedule(text, timing, seed=origin.seed), timing, cued=cued, model=model)
    channels = as_names(work.settings.get("channels")) or (model.ch_names if model else None)
    source = screen.recorded(show.word, channels)
    if model:
        check_model(model, source)
    work.inputs += [file] if file else []
    folder = SessionFolder(work, "flashes.csv", _RECORDING)
    with screen.stage(recorded=source) as stage:
        ending = show.run(stage, lambda: folder.write("flashes.csv", show.log()))
    summary = show.summary()
    if summary["itr"] is not None:
        figures = f"{100 * summary['accuracy']:.1f} % right, {summary['itr']:.1f} bit/min"
        work.say(f'Wrote "{show.text}" for "{show.word}": {figures}.')
    elif model:
        work.say(f'Wrote "{show.text}".')
    screen.close(stage, folder, ending, **summary, timing=timing.model_dump())
