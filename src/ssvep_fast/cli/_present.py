"""`ssvep-fast present`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli import _live_flags as flags
from ssvep_fast.cli._console import DEFAULT_OUT, Out, split_list, stdout

if TYPE_CHECKING:
    from ssvep_fast.live._session import Ending
    from ssvep_fast.live._session_file import SessionFolder
    from ssvep_fast.live._sources import EegSupply
    from ssvep_fast.live._stage import Stage


class Mode(StrEnum):
    schedule = "schedule"
    calibration = "calibration"
    speller = "speller"
    p300 = "p300"


_STIMULI, _P300, _WINDOW = "Schedule", "P300 speller", "Window"
What = Annotated[Mode, typer.Argument(help="What to show.")]
DesignName = Annotated[
    str | None, typer.Argument(help="For a schedule: a design file or a preset. Default: single.")
]
ScheduleFile = Annotated[
    Path | None, flags.flag(_STIMULI, "--schedule", "FILE", "Default: a new one, from --seed.")
]
Duration = Annotated[
    float | None,
    typer.Option(
        min=0.1, max=86_400, metavar="S", help="Of the speller, or of a calibration task."
    ),
]
Model = Annotated[Path | None, flags.flag(_P300, "--model", "FILE", "Spell, with this model.")]
Characters = Annotated[int | None, flags.flag(_P300, "--characters", "N", "Default: 24.")]
Repetitions = Annotated[int | None, flags.flag(_P300, "--repetitions", "N", "Default: 6.")]
Flash = Annotated[float | None, flags.flag(_P300, "--flash", "S", "A flash. Default: 0.2.")]
Pause = Annotated[float | None, flags.flag(_P300, "--pause", "S", "After it. Default: 0.6.")]
Display = Annotated[int, flags.flag(_WINDOW, "--display", "N", "Which screen, from 1.")]
Windowed = Annotated[bool, flags.flag(_WINDOW, "--windowed", None, "Not full screen: for a try.")]
NoWait = Annotated[
    bool, flags.flag(_WINDOW, "--no-wait", None, "Go on from the warning and breaks after 3 s.")
]
NoMarkers = Annotated[bool, flags.flag(_WINDOW, "--no-markers", None, "Send nothing over LSL.")]

_ALWAYS = {"mode", "display", "windowed", "no_wait", "no_markers", "seed", "out"}
_EEG = {"stream", "simulate", "channels", "sfreq", "unit", "timeout"}
_SPELLER = {"word", "replay", "mistakes", "wiener", "threshold", "calibrate"}
_USED = {
    Mode.schedule: {"design", "schedule"},
    Mode.calibration: _EEG | {"duration", "frequencies", "settings"},
    Mode.speller: _EEG | _SPELLER | {"duration", "frequencies", "settings"},
    Mode.p300: _EEG | {"word", "model", "characters", "repetitions", "flash", "pause"},
}
_RECORDING = "eeg_raw.fif"
_TRAINING_CHARACTERS = 24


def present(
    context: typer.Context,
    mode: What = Mode.schedule,
    design: DesignName = None,
    schedule: ScheduleFile = None,
    word: flags.Word = None,
    duration: Duration = None,
    stream: flags.Stream = None,
    replay: flags.ReplayFile = None,
    simulate: flags.Simulate = False,
    channels: flags.Channels = None,
    sfreq: flags.Sfreq = None,
    unit: flags.Unit = None,
    timeout: flags.Timeout = None,
    mistakes: flags.Mistakes = None,
    wiener: flags.Wiener = None,
    frequencies: flags.Frequencies = None,
    threshold: flags.Threshold = None,
    calibrate: flags.Calibrate = None,
    settings: flags.SettingsFile = None,
    model: Model = None,
    characters: Characters = None,
    repetitions: Repetitions = None,
    flash: Flash = None,
    pause: Pause = None,
    display: Display = 1,
    windowed: Windowed = False,
    no_wait: NoWait = False,
    no_markers: NoMarkers = False,
    seed: flags.Seed = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Show a stimulus schedule, the calibration tasks or a speller, full screen.

    It shows a seizure warning first, stops on Escape, sends LSL markers and counts dropped
    frames. A schedule writes trial_log.csv, for "ssvep-fast analyze --log". Its timing has not
    been checked with a photodiode.

    Example: ssvep-fast present schedule grid --seed 7 --out pp7
    """
    _refuse_unused(context, mode)
    origin = flags.SourceFlags(stream, replay, simulate, sfreq, unit, timeout, mistakes, seed)
    screen = _Screen(display, windowed, wait=not no_wait, markers=not no_markers)
    if mode is Mode.schedule:
        _schedule(screen, design or "single", schedule, seed, out)
    elif mode is Mode.p300:
        timing = {"repetitions": repetitions, "flash": flash, "pause": pause}
        count = _TRAINING_CHARACTERS if characters is None else characters
        names = split_list(channels) if channels else None
        _p300(screen, origin, names, word or count, model, timing, out)
    else:
        options = flags.SpellerFlags(
            word or (flags.DEMO_WORD if origin.simulated and not duration else ""),
            wiener,
            settings,
            channels=channels,
            frequencies=frequencies,
            threshold=threshold,
            calibrate=calibrate,
        )
        (_speller if mode is Mode.speller else _calibration)(screen, origin, options, duration, out)


def _refuse_unused(context: typer.Context, mode: Mode) -> None:
    for option in context.command.params:
        value = context.params.get(option.name or "")
        given = value is not None and value is not False and value not in ((), [])
        if given and option.name not in _ALWAYS | _USED[mode]:
            raise InputError(f'{option.opts[0]} has no use in "present {mode}". Leave it out.')


class _Screen:
    """The window's flags. The marker stream opens at once, so that a recorder can find it."""

    def __init__(self, display: int, windowed: bool, *, wait: bool, markers: bool) -> None:
        from ssvep_fast.live._lsl import Outlets

        self._display, self._windowed, self._wait = display, windowed, wait
        self.outlets = Outlets() if markers else None

    @contextmanager
    def stage(self, recorded: "EegSupply | None" = None) -> Iterator["Stage"]:
        from ssvep_fast.live._stage import Stage
        from ssvep_fast.live._tape import Tape
        from ssvep_fast.live._window import Window

        window = Window(windowed=self._windowed, display=self._display)
        try:
            tape = Tape(recorded) if recorded else None
            yield Stage(window, outlets=self.outlets, tape=tape, wait=self._wait)
        finally:
            window.close()


def _schedule(screen: _Screen, name: str, file: Path | None, seed: int | None, out: Path) -> None:
    from ssvep_fast.io.tables._table import read_table
    from ssvep_fast.live._session_file import SessionFolder
    from ssvep_fast.live._show_schedule import ScheduleShow
    from ssvep_fast.stimuli import load_design, make_schedule

    design = load_design(name)
    names = "video_clip", "cue_image"
    rows = (
        read_table(file, required=names, text=names) if file else make_schedule(design, seed=seed)
    )
    show = ScheduleShow(design, rows, file)
    folder = SessionFolder(out, ["trial_log.csv"], [file, Path(name)])

    def save() -> None:
        folder.write("trial_log.csv", show.log())

    with screen.stage() as stage:
        ending = show.run(stage, save)
    if stage.markers:
        save()
    stdout.print(f"{show.log()['completed'].sum()} of {rows.height} trials were shown.")
    _close(stage, folder, ending, design=design.model_dump(), seed=seed)


def _calibration(
    screen: _Screen,
    origin: flags.SourceFlags,
    options: flags.SpellerFlags,
    duration: float | None,
    out: Path,
) -> None:
    from ssvep_fast.cleaning._protocol import TASK_DURATION_S, calibration_protocol
    from ssvep_fast.live._session_file import SessionFolder
    from ssvep_fast.live._show_speller import show_calibration

    tasks = calibration_protocol(seed=origin.seed, duration=duration or TASK_DURATION_S)
    folder = SessionFolder(out, ["tasks.csv", _RECORDING], options.files)
    with screen.stage(recorded=_recorded(origin, "", options.channels)) as stage:
        ending = show_calibration(stage, tasks, options.settings.frequencies)
    if stage.markers:
        folder.write("tasks.csv", tasks)
    _close(stage, folder, ending, frequencies=options.settings.frequencies)


def _speller(
    screen: _Screen,
    origin: flags.SourceFlags,
    options: flags.SpellerFlags,
    duration: float | None,
    out: Path,
) -> None:
    from ssvep_fast.live._show_speller import show_speller

    source = _in_real_time(origin, options.word, options.channels)
    speller = options.build(source)
    log = flags.SpellerLog(speller, source, out, [origin.replay, *options.files])
    with screen.stage() as stage:
        ending = show_speller(stage, speller, source, duration=duration, show=log.note)
    log.close(ending, **_frames(stage))


def _p300(
    screen: _Screen,
    origin: flags.SourceFlags,
    channels: Sequence[str] | None,
    text: str | int,
    model_file: Path | None,
    durations: dict[str, float | None],
    out: Path,
) -> None:
    from ssvep_fast.live._session_file import SessionFolder
    from ssvep_fast.live._show_p300 import P300Show, check_model
    from ssvep_fast.p300 import FlashTiming, P300Model, flash_schedule

    timing = FlashTiming.parse({name: v for name, v in durations.items() if v is not None})
    model = P300Model.load(model_file) if model_file else None
    cued = isinstance(text, str) or model is None or origin.simulate
    show = P300Show(flash_schedule(text, timing, seed=origin.seed), timing, cued=cued, model=model)
    source = _recorded(origin, show.word, channels or (model.ch_names if model else None))
    if model:
        check_model(model, source)
    folder = SessionFolder(out, ["flashes.csv", _RECORDING], [model_file])
    with screen.stage(recorded=source) as stage:
        ending = show.run(stage, lambda: folder.write("flashes.csv", show.log()))
    summary = show.summary()
    if summary["itr"] is not None:
        figures = f"{100 * summary['accuracy']:.1f} % right, {summary['itr']:.1f} bit/min"
        stdout.print(f'Wrote "{show.text}" for "{show.word}": {figures}.')
    elif model:
        stdout.print(f'Wrote "{show.text}".')
    _close(stage, folder, ending, **summary, timing=timing.model_dump())


def _in_real_time(
    origin: flags.SourceFlags, word: str, channels: Sequence[str] | None
) -> "EegSupply":
    from ssvep_fast.live._sources import Paced

    source = origin.open(word, channels)
    stdout.print(f"Reading {source.name}.")
    return source if origin.stream else Paced(source)


def _recorded(
    origin: flags.SourceFlags, word: str, channels: Sequence[str] | None
) -> "EegSupply | None":
    return _in_real_time(origin, word, channels) if origin.stream or origin.simulate else None


def _frames(stage: "Stage") -> dict[str, Any]:
    """Print how the display did, and return it for session.json."""
    rate = stage.window.rate
    stdout.print(f"{stage.displayed} frames were shown at {rate:.5g} Hz, {stage.dropped} dropped.")
    counts = {"displayed_frame_count": stage.displayed, "dropped_frame_count": stage.dropped}
    return {"refresh_rate": rate, "vsync": stage.window.synced, **counts, "notices": stage.notices}


def _close(stage: "Stage", folder: "SessionFolder", ending: "Ending", **facts: Any) -> None:
    if stage.markers:
        if stage.tape and stage.tape.n_chunks > 1:
            folder.write_recording(stage.tape.recording(stage.markers, folder.path / _RECORDING))
            facts["source"] = stage.tape.source.name
        folder.describe({"ending": ending.reason, **_frames(stage), **facts})
        stdout.print(f"The results are in {folder.path}.")
    flags.finish(ending, complete=ending.reason == "finished")
