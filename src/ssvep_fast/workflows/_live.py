"""What `speller` and `present` share: the source of EEG, the speller, and its log."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import polars as pl
from pydantic import Field, model_validator

from ssvep_fast._errors import InputError
from ssvep_fast._settings import Settings, setting
from ssvep_fast.io.eeg._open import read_recording
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.live._settings import SpellerSettings
from ssvep_fast.live._tree import spellable
from ssvep_fast.workflows._session_folder import SessionFolder
from ssvep_fast.workflows._work import Work

if TYPE_CHECKING:
    from ssvep_fast.live._keyboard_speller import KeyboardSpeller
    from ssvep_fast.live._session import Ending
    from ssvep_fast.live._sources import EegSupply
    from ssvep_fast.live._speller import Speller, View

DEMO_WORD = "BRAIN"


class Origin(Settings, title="Source of EEG"):
    """Where EEG comes from."""

    stream: str | None = setting(None, "An LSL stream's name or type.", "--stream NAME")
    replay: Path | None = setting(None, "A recording to replay.", "--replay FILE")
    simulate: bool = setting(False, "A simulated user.", "--simulate")
    sfreq: float | None = setting(None, "The rate, for a file that states none.", "--sfreq HZ")
    unit: str | None = setting(None, "V, mV or uV, if it is stated wrongly.", "--unit UNIT")
    timeout: float = setting(10.0, "How long to wait for a stream.", "--timeout S", ge=1, le=3600)
    mistakes: tuple[Annotated[int, Field(ge=1)], ...] = setting(
        (), "The selections at which the simulated user errs.", "--mistake N..."
    )
    seed: int | None = setting(None, "For random orders and simulated EEG.", "--seed N", ge=0)

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if bool(self.stream) + bool(self.replay) + self.simulate > 1:
            raise ValueError("Give only one of `stream`, `replay` and `simulate`.")
        if self.mistakes and not self.simulated:
            raise ValueError("`mistakes` is for the simulated user. Leave it out.")
        return self

    @property
    def simulated(self) -> bool:
        """With no stream and no recording, the user is simulated."""
        return not (self.stream or self.replay)

    def recording(self, events: Path | None = None) -> Recording:
        """The recording to replay."""
        if self.replay is None:
            raise InputError("Markers are those of a recording. Give it with `replay`.")
        return read_recording(self.replay, sfreq=self.sfreq, events=events, unit=self.unit)

    def open(
        self,
        word: str,
        channels: Sequence[str] | None,
        events: Path | None = None,
        marker_stream: str | None = None,
    ) -> "EegSupply":
        """Connect, open or simulate. The simulated user is set to spell `word`."""
        from ssvep_fast.live import LslStream, Replay, SimulatedUser
        from ssvep_fast.live._simulated import CHANNELS

        if self.stream:
            options: dict[str, Any] = self.model_dump(include={"unit", "timeout"})
            return LslStream(self.stream, channels=channels, marker_stream=marker_stream, **options)
        if self.replay:
            return Replay(self.recording(events), channels=channels)
        return SimulatedUser(
            word,
            sfreq=self.sfreq or 256.0,
            ch_names=CHANNELS if channels in (None, ("all",)) else channels or CHANNELS,
            mistakes=self.mistakes,
            seed=self.seed or 0,
        )


class Sending(Settings, title="Markers"):
    """What other programs are told."""

    send_markers: bool = setting(True, "Send markers over LSL.", "--no-markers")


class Spelling(Settings, title="SSVEP speller"):
    """What is spelled, and for how long."""

    word: str | None = setting(None, "What to spell. It gives accuracy and ITR.", "--word TEXT")
    duration: float | None = setting(
        None,
        "Seconds of EEG after which to stop; or of a calibration's task or trial.",
        "--duration S",
        ge=0,
        le=86_400,
    )
    filter: Path | None = setting(None, "A Wiener filter, from ssvep-fast clean.", "--filter FILE")


class SpellerPlan:
    """A speller's settings, checked, before there is a source to build it for."""

    def __init__(self, work: Work, origin: Origin) -> None:
        from ssvep_fast.cleaning import WienerFilter

        asked, self.settings = work.take(Spelling), work.take(SpellerSettings)
        shows_off = origin.simulated and asked.duration is None
        self.word, self.duration = spellable(asked.word or DEMO_WORD * shows_off), asked.duration
        self.wiener = WienerFilter.load(asked.filter) if asked.filter else None
        work.inputs += filter(None, (asked.filter, origin.replay))

    @property
    def channels(self) -> Sequence[str] | None:
        """What the source has to give: the Wiener filter needs all that it was fitted on."""
        return self.wiener.ch_names if self.wiener else self.settings.channels

    def build(self, source: "EegSupply") -> "Speller":
        """A speller for this source."""
        from ssvep_fast.live import Speller

        settings = self.settings.model_dump()
        return Speller(
            source.sfreq, source.ch_names, word=self.word, wiener=self.wiener, **settings
        )


class SpellerLog:
    """Tells each selection and saves the log at once, so that not even a kill loses it."""

    def __init__(
        self,
        work: Work,
        speller: "Speller | KeyboardSpeller",
        source: "EegSupply",
        settings: Settings,
        *more_files: str,
    ) -> None:
        self._work, self._speller, self._source, self._settings = work, speller, source, settings
        self.folder = SessionFolder(work, "selections.csv", "summary.csv", *more_files)
        self._n_saved = -1

    def note(self, view: "View") -> None:
        """Take the view after a block."""
        if view.n_selections > self._n_saved:
            self._save("running")
            for made in self._speller.selections[max(self._n_saved, 0) :]:
                wrong = "  (wrong)" if made.correct is False else ""
                self._work.say(f"{made.time:7.2f} s  {made.label:9}  {made.text}{wrong}".rstrip())
            self._n_saved = view.n_selections

    def close(self, ending: "Ending", **more: Any) -> None:
        """Save and sum up. It is incomplete if the stream was lost or the word is unfinished."""
        speller, say = self._speller, self._work.say
        if self._n_saved >= 0:
            self._save(ending.reason, **more)
            say(_sentence(summary := speller.summary()))
            if speller.view.phase == "calibration":
                say("The calibration was not completed.")
            elif isinstance(self._settings, SpellerSettings) and self._settings.calibration_s:
                say(f"The calibration gave `threshold` {summary['threshold']:.2f}.")
            if summary.get("void"):
                say(f"{summary['void']} more trial(s) selected nothing; the log says why.")
            say(f"The log is in {self.folder.path}.")
        complete = speller.done or not (speller.word or ending.reason == "lost")
        self.folder.finish(ending, complete=complete)

    def _save(self, ending: str, **more: Any) -> None:
        speller = self._speller
        summary = {"source": self._source.name, **speller.summary(), "ending": ending}
        self.folder.write("selections.csv", speller.log())
        self.folder.write("summary.csv", pl.DataFrame([summary]))
        signal = {"sfreq": speller.sfreq, "ch_names": speller.ch_names, "eeg_seconds": speller.time}
        settings = {"settings": self._settings.model_dump(mode="json")}
        self.folder.describe(summary | signal | more | settings)


def _sentence(summary: dict[str, Any]) -> str:
    start = f'Wrote "{summary["text"]}" in {summary["selections"]} selections'
    if summary["itr"] is None:
        return f"{start}."
    return (
        f"{start} and {summary['seconds']:.1f} s: {100 * summary['accuracy']:.1f} % right, "
        f"{summary['itr']:.1f} bit/min."
    )
