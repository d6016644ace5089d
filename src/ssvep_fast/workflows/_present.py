"""Stimuli and spellers on the screen."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from ssvep_fast._errors import InputError, choices
from ssvep_fast._keywords import PresentCommand
from ssvep_fast._settings import Settings, as_names, setting, takes
from ssvep_fast.io.tables._table import read_table
from ssvep_fast.live._settings import SpellerSettings
from ssvep_fast.p300._schedule import FlashTiming
from ssvep_fast.workflows._live import Origin, SpellerLog, SpellerPlan, Spelling
from ssvep_fast.workflows._session_folder import SessionFolder
from ssvep_fast.workflows._settings import Output
from ssvep_fast.workflows._work import Results, Work

if TYPE_CHECKING:
    from ssvep_fast.live._session import Ending
    from ssvep_fast.live._sources import EegSupply
    from ssvep_fast.live._stage import Stage

_RECORDING = "eeg_raw.fif"


class Display(Settings, title="Window"):
    """The window, and what it shows in the modes "schedule" and "p300"."""

    display: int = setting(1, "Which screen, from 1.", "--display N")
    windowed: bool = setting(False, "Not full screen: for a try.", "--windowed")
    wait: bool = setting(True, "Wait for a key at the warning and in breaks.", "--no-wait")
    send_markers: bool = setting(True, "Send markers over LSL.", "--no-markers")
    schedule: Path | None = setting(None, "The trials. By default, from `seed`.", "--schedule FILE")
    model: Path | None = setting(None, "Spell, with this P300 model.", "--model FILE")
    characters: int = setting(24, "Those to train a P300 model on.", "--characters N")


_ALWAYS = {"display", "windowed", "wait", "send_markers", "seed", *Output.model_fields}
_EEG = {"stream", "simulate", "channels", "sfreq", "unit", "timeout"}
_USED = {
    "schedule": {"design", "schedule"},
    "calibration": _EEG | {"duration", "frequencies"},
    "speller": {*Origin.model_fields, *Spelling.model_fields, *SpellerSettings.model_fields},
    "p300": _EEG | {"word", "model", "characters", *FlashTiming.model_fields},
}


@takes(Display, Spelling, SpellerSettings, FlashTiming, Origin, Output)
def present(
    mode: Literal["schedule", "calibration", "speller", "p300"] = "schedule",
    design: str | Path | None = None,
    **settings: Unpack[PresentCommand],
) -> Results:
    """Show a stimulus schedule, the calibration tasks or a speller, full screen.

    It shows a seizure warning first, stops on Escape, sends LSL markers and counts dropped
    frames. Its timing has not been checked with a photodiode.

    Parameters
    ----------
    mode
        What to show: schedule (the default), calibration, speller or p300.
    design
        For a schedule: a design file or a preset; by default, single.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The session's log; for a schedule "trial_log", which `analyze` takes as its `log`. The exit
    code is 1 if the session ended early.
    """
    if mode not in _USED:
        raise InputError(f'There is no mode "{mode}". {choices(mode, _USED)}')
    work = Work(present, settings)
    given = {name for name, value in {**settings, "design": design}.items() if value is not None}
    for name in sorted(given - _ALWAYS - _USED[mode]):
        raise InputError(f'`{name}` has no use in "present {mode}". Leave it out.')
    screen = _Screen(work)
    if mode == "schedule":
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
        self.outlets = Outlets() if self.asked.send_markers else None

    @contextmanager
    def stage(self, recorded: "EegSupply | None" = None) -> Iterator["Stage"]:
        from ssvep_fast.live._stage import Stage
        from ssvep_fast.live._tape import Tape
        from ssvep_fast.live._window import Window

        window = Window(windowed=self.asked.windowed, display=self.asked.display)
        try:
            tape = Tape(recorded) if recorded else None
            yield Stage(window, outlets=self.outlets, tape=tape, wait=self.asked.wait)
        finally:
            window.close()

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
        counts = {"displayed_frame_count": shown, "dropped_frame_count": dropped}
        return {
            "refresh_rate": rate,
            "vsync": stage.window.synced,
            **counts,
            "notices": stage.notices,
        }

    def close(self, stage: "Stage", folder: SessionFolder, ending: "Ending", **facts: Any) -> None:
        if stage.markers:
            if stage.tape and stage.tape.n_chunks > 1:
                recording = stage.tape.recording(stage.markers, folder.path / _RECORDING)
                folder.write_recording(recording)
                facts["source"] = stage.tape.source.name
            folder.describe({"ending": ending.reason, **self.frames(stage), **facts})
            self.work.say(f"The results are in {folder.path}.")
        folder.finish(ending, complete=ending.reason == "finished")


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
    folder = SessionFolder(screen.work, "trial_log.csv")

    def save() -> None:
        folder.write("trial_log.csv", show.log())

    with screen.stage() as stage:
        ending = show.run(stage, save)
    if stage.markers:
        save()
    screen.work.say(f"{show.log()['completed'].sum()} of {rows.height} trials were shown.")
    screen.close(stage, folder, ending, design=design.model_dump(), seed=seed)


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
    log = SpellerLog(screen.work, speller, source)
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
