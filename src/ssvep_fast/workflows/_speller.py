"""The SSVEP speller, without a window."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import polars as pl
from pydantic import field_validator

from ssvep_fast._errors import InputError
from ssvep_fast._keywords import SpellerCommand
from ssvep_fast._settings import Settings, setting, takes
from ssvep_fast.live._settings import SpellerSettings
from ssvep_fast.workflows._keyboard import KeyboardPlan, KeyboardSettings, OnsetSettings
from ssvep_fast.workflows._live import Origin, Sending, SpellerLog, SpellerPlan, Spelling
from ssvep_fast.workflows._session_folder import SessionFolder
from ssvep_fast.workflows._settings import Output
from ssvep_fast.workflows._work import Results, Work

if TYPE_CHECKING:
    from ssvep_fast.live._lsl import Outlets
    from ssvep_fast.live._sources import EegSupply
    from ssvep_fast.live._speller import View

# Unlike a person, a simulated user who gets nowhere would go on for ever.
_PATIENCE_S = 300.0


class OtherUses(Settings, title="In place of spelling"):
    """Score a recording's trials, or serve the source over LSL."""

    markers: dict[str | int, float | None] = setting(
        dict, "Score the trials at these markers, as in 2=13 or 1=rest.", "--marker NAME=HZ..."
    )
    events: Path | None = setting(None, "The recording's markers, if kept apart.", "--events FILE")
    serve: str | None = setting(None, "Be the LSL stream of this name.", "--serve NAME")
    fast: bool = setting(False, "Serve as fast as the speller keeps up.", "--fast")

    @field_validator("markers", mode="before")
    @classmethod
    def _read_frequencies(cls, markers: Any) -> Any:
        def read(marker: str, meaning: Any) -> float | None:
            try:
                text = str(meaning).casefold()
                return None if text == "rest" else float(text.removesuffix("hz"))
            except ValueError:
                raise ValueError(f'"{marker}" needs a frequency or "rest", as in 2=13.') from None

        return {marker: read(marker, meaning) for marker, meaning in dict(markers).items()}


@takes(
    Spelling, SpellerSettings, KeyboardSettings, OnsetSettings, Origin, Sending, OtherUses, Output
)
def speller(**settings: Unpack[SpellerCommand]) -> Results:
    """Run the SSVEP speller without a window, on a stream, a recording or a simulated user.

    With no source, a simulated user spells BRAIN. With `decoder` it is the keyboard speller, which
    decides at each onset marker. `present` shows the spellers on screen.

    Parameters
    ----------
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables "selections" and "summary" (accuracy, time, ITR), or with `markers` "replay". The
    exit code is 1 if the stream was lost or the word is unfinished.
    """
    work = Work(speller, settings)
    origin, use = work.take(Origin), work.take(OtherUses)
    work.inputs += [use.events] if use.events else []
    if "decoder" in work.settings:
        _spell_on_keyboard(work, origin, use)
        return work.results
    of_keyboard = {*KeyboardSettings.model_fields, *OnsetSettings.model_fields}
    for name in sorted(of_keyboard & work.settings.keys()):
        raise InputError(f"`{name}` is for the keyboard speller. Give its `decoder` too.")
    if use.markers:
        work.settings.setdefault("frequencies", sorted(set(filter(None, use.markers.values()))))
    plan = SpellerPlan(work, origin)
    (_score if use.markers else _serve if use.serve else _spell)(work, origin, plan, use)
    return work.results


def _spell(work: Work, origin: Origin, plan: SpellerPlan, use: OtherUses) -> None:
    from ssvep_fast.live import run_speller

    duration = plan.duration
    if origin.simulated and duration is None:
        duration = plan.settings.calibration_s + _PATIENCE_S * len(plan.word)
    outlets = _outlets(work, origin)
    source = origin.open(plan.word, plan.channels, use.events)
    engine = plan.build(source)
    log = SpellerLog(work, engine, source, plan.settings)
    show = _follower(work, source, outlets, log)
    log.close(run_speller(engine, source, duration=duration, show=show))


def _spell_on_keyboard(work: Work, origin: Origin, use: OtherUses) -> None:
    from ssvep_fast.io.eeg._names import require_marker
    from ssvep_fast.live import Replay, run_keyboard

    if use.markers or use.serve:
        raise InputError(
            "`decoder` spells, so it has no use for `markers` or `serve`. Name the markers that "
            'start a trial with `onsets`, or score a recording with "ssvep-fast decode --load".'
        )
    plan, asked = KeyboardPlan(work, origin), work.take(OnsetSettings)
    duration = plan.duration
    if origin.simulated and duration is None:
        duration = _PATIENCE_S * len(plan.word)
    if origin.replay:
        recording = origin.recording(use.events)
        if not recording.events:
            raise InputError(f"{recording.path} has no markers. Give the onsets with `events`.")
        for marker in asked.onsets:
            require_marker(marker, recording)
        source: EegSupply = Replay(recording, channels=plan.channels)
    else:
        source = origin.open(plan.word, plan.channels, marker_stream=asked.marker_stream)
    engine = plan.build(source)
    log = SpellerLog(work, engine, source, plan.settings)
    # Only now, or our own marker stream would be taken for that of the onsets.
    show = _follower(work, source, _outlets(work, origin), log)
    ending = run_keyboard(
        engine,
        source,
        onsets=asked.onsets,
        shift_s=plan.settings.shift_s,
        duration=duration,
        show=show,
    )
    log.close(ending)


def _outlets(work: Work, origin: Origin) -> "Outlets | None":
    from ssvep_fast.live._lsl import Outlets

    return Outlets() if work.take(Sending).send_markers and origin.stream else None


def _follower(
    work: Work, source: "EegSupply", outlets: "Outlets | None", log: SpellerLog
) -> "Callable[[View], None]":
    """What is done with each view: it is sent, with any marker, and logged."""
    before: View | None = None

    def show(view: "View") -> None:
        nonlocal before
        for shown in (view, view.marker_since(before)):
            if outlets and shown:
                outlets.send(shown, time.perf_counter())
        before = view
        log.note(view)

    work.say(f"Reading {source.name}: {len(source.ch_names)} channels at {source.sfreq:g} Hz.")
    return show


def _serve(work: Work, origin: Origin, plan: SpellerPlan, use: OtherUses) -> None:
    from ssvep_fast.live._serve import serve

    if origin.stream:
        raise InputError("`serve` sends a simulated user or a replay. Leave out `stream`.")
    source, name = origin.open(plan.word, plan.channels, use.events), str(use.serve)
    work.say(f'Serving {source.name} as "{name}", from when a reader connects. Ctrl-C stops.')
    work.say(f"Sent {serve(source, name, fast=use.fast, timeout=origin.timeout):g} s of EEG.")


def _score(work: Work, origin: Origin, plan: SpellerPlan, use: OtherUses) -> None:
    from ssvep_fast.live._replay import score_replay, summarize_replay
    from ssvep_fast.live._sources import Replay

    recording = origin.recording(use.events)
    work.inputs += recording.files
    folder = SessionFolder(work, "replay.csv", "summary.csv")
    trials = score_replay(
        recording, use.markers, plan.build(Replay(recording, channels=plan.channels))
    )
    figures = summarize_replay(trials)
    folder.write("replay.csv", trials)
    folder.write("summary.csv", pl.DataFrame([figures]))
    folder.describe(figures | {"markers": use.markers, "settings": plan.settings.model_dump()})
    work.say(f"{figures['decided']} of {figures['trials']} flicker trials were decided.")
    if figures["decided"]:
        work.say(
            f"{figures['correct']} of those were right ({100 * figures['accuracy']:.1f} %), "
            f"after a median of {figures['time_to_decide']:.2f} s."
        )
    if figures["rest_seconds"]:
        count, seconds = figures["false_selections"], figures["rest_seconds"]
        work.say(f"{count} false selections in {seconds:.0f} s of rest.")
    work.say(f"The trials are in {work.out / 'replay.csv'}.")
