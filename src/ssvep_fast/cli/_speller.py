"""`ssvep-fast speller`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli import _live_flags as flags
from ssvep_fast.cli._console import DEFAULT_OUT, Out, stdout
from ssvep_fast.cli._study_flags import parse_markers

if TYPE_CHECKING:
    from ssvep_fast.live._speller import View

_SCORE, _SERVE = "Score a recording's trials", "Serve the source over LSL"
Markers = Annotated[
    list[str] | None,
    flags.flag(_SCORE, "--marker", "MARKER=HZ", "A trial's marker, as 2=13 or 1=rest. Repeats."),
]
Events = Annotated[Path | None, flags.flag(_SCORE, "--events", "FILE", "Markers kept apart.")]
Serve = Annotated[
    str | None, flags.flag(_SERVE, "--serve", "NAME", "Do not spell: be the stream of this name.")
]
Fast = Annotated[bool, flags.flag(_SERVE, "--fast", None, "As fast as the speller keeps up.")]
Duration = Annotated[float | None, typer.Option(min=0, metavar="S", help="Stop after so much EEG.")]

# Unlike a person, a simulated user who gets nowhere would go on for ever.
_PATIENCE_S = 300.0


def speller(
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
    markers: Markers = None,
    events: Events = None,
    serve: Serve = None,
    fast: Fast = False,
    seed: flags.Seed = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Run the SSVEP speller without a window, on a stream, a recording or a simulated user.

    Writes selections.csv and summary.csv (accuracy, time, ITR). With no source, a simulated user
    spells BRAIN. For the speller on screen, see "ssvep-fast present speller".

    Example: ssvep-fast speller --simulate --word HELLO --mistake 3 --out spelled
    """
    origin = flags.SourceFlags(
        stream, replay, simulate, sfreq, unit, timeout, mistakes, seed, events
    )
    if origin.simulated and not word and duration is None:
        word = flags.DEMO_WORD
    trials = _frequencies(markers or [])
    if trials and not (frequencies or settings):
        frequencies = ",".join(map(str, sorted({hz for hz in trials.values() if hz is not None})))
    options = flags.SpellerFlags(
        word or "",
        wiener,
        settings,
        channels=channels,
        frequencies=frequencies or None,
        threshold=threshold,
        calibrate=calibrate,
    )
    if trials:
        _score(origin, options, trials, out)
    elif serve:
        _serve(origin, options, serve, fast)
    else:
        if origin.simulated and duration is None:
            duration = options.settings.calibration_s + _PATIENCE_S * len(options.word)
        _spell(origin, options, duration, out)


def _spell(
    origin: flags.SourceFlags, options: flags.SpellerFlags, duration: float | None, out: Path
) -> None:
    from ssvep_fast.live import run_speller
    from ssvep_fast.live._lsl import Outlets

    outlets = Outlets() if origin.stream else None
    source = origin.open(options.word, options.channels)
    engine = options.build(source)
    log = flags.SpellerLog(engine, source, out, [origin.replay, origin.events, *options.files])
    before: View | None = None

    def show(view: "View") -> None:
        nonlocal before
        for shown in (view, view.marker_since(before)):
            if outlets and shown:
                outlets.send(shown, time.perf_counter())
        before = view
        log.note(view)

    stdout.print(f"Reading {source.name}: {len(source.ch_names)} channels at {source.sfreq:g} Hz.")
    log.close(run_speller(engine, source, duration=duration, show=show))


def _serve(origin: flags.SourceFlags, options: flags.SpellerFlags, name: str, fast: bool) -> None:
    from ssvep_fast.live._serve import serve

    if origin.stream:
        raise InputError("--serve sends a simulated user or a replay. Leave out --stream.")
    source = origin.open(options.word, options.channels)
    stdout.print(f'Serving {source.name} as "{name}", from when a reader connects. Ctrl-C stops.')
    sent_s = serve(source, name, fast=fast, timeout=origin.timeout or flags.DEFAULT_TIMEOUT_S)
    stdout.print(f"Sent {sent_s:g} s of EEG.")


def _score(
    origin: flags.SourceFlags,
    options: flags.SpellerFlags,
    markers: dict[str | int, float | None],
    out: Path,
) -> None:
    import polars as pl

    from ssvep_fast.live._replay import score_replay, summarize_replay
    from ssvep_fast.live._session_file import SessionFolder
    from ssvep_fast.live._sources import Replay

    recording = origin.recording()
    folder = SessionFolder(out, ("replay.csv", "summary.csv"), [*recording.files, *options.files])
    trials = score_replay(
        recording, markers, options.build(Replay(recording, channels=options.channels))
    )
    figures = summarize_replay(trials)
    folder.write("replay.csv", trials)
    folder.write("summary.csv", pl.DataFrame([figures]))
    folder.describe(figures | {"markers": markers, "settings": options.settings.model_dump()})
    stdout.print(f"{figures['decided']} of {figures['trials']} flicker trials were decided.")
    if figures["decided"]:
        stdout.print(
            f"{figures['correct']} of those were right ({100 * figures['accuracy']:.1f} %), "
            f"after a median of {figures['time_to_decide']:.2f} s."
        )
    if figures["rest_seconds"]:
        count, seconds = figures["false_selections"], figures["rest_seconds"]
        stdout.print(f"{count} false selections in {seconds:.0f} s of rest.")
    stdout.print(f"The trials are in {out / 'replay.csv'}.")


def _frequencies(texts: list[str]) -> dict[str | int, float | None]:
    frequencies: dict[str | int, float | None] = {}
    for marker, meaning in parse_markers(texts).items():
        text = (meaning or "").casefold()
        try:
            frequencies[marker] = None if text == "rest" else float(text.removesuffix("hz"))
        except ValueError:
            raise InputError(
                f'--marker "{marker}" needs a frequency or "rest", as in 2=13 or 1=rest.'
            ) from None
    return frequencies
