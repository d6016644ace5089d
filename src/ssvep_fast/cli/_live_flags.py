"""What `speller` and `present` share: their sources, the speller's flags, and its log."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssvep_fast._errors import InputError
from ssvep_fast.cli._console import split_list, stderr, stdout

if TYPE_CHECKING:
    from ssvep_fast.io.eeg._recording import Recording
    from ssvep_fast.live._session import Ending
    from ssvep_fast.live._sources import EegSupply
    from ssvep_fast.live._speller import Speller, View

DEMO_WORD = "BRAIN"
DEFAULT_TIMEOUT_S = 10.0


def flag(panel: str, name: str, metavar: str | None, text: str, **more: Any) -> Any:
    """An option, listed under `panel` in the help."""
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, **more)


_EEG, _SPELL = "Source of EEG", "SSVEP speller"
Stream = Annotated[str | None, flag(_EEG, "--stream", "NAME", "An LSL stream's name or type.")]
ReplayFile = Annotated[Path | None, flag(_EEG, "--replay", "FILE", "A recording to replay.")]
Simulate = Annotated[bool, flag(_EEG, "--simulate", None, "A simulated user.")]
Channels = Annotated[str | None, flag(_EEG, "--channels", "A,B", "Default: all EEG channels.")]
Sfreq = Annotated[float | None, flag(_EEG, "--sfreq", "HZ", "For a file that states no rate.")]
Unit = Annotated[str | None, flag(_EEG, "--unit", "UNIT", "V, mV or uV, if stated wrongly.")]
Timeout = Annotated[
    float | None,
    flag(_EEG, "--timeout", "S", "How long to wait for a stream. Default: 10.", min=1, max=3600),
]
Mistakes = Annotated[
    list[int] | None,
    flag(_EEG, "--mistake", "N", "The simulated user errs at this selection. Repeats.", min=1),
]
Seed = Annotated[int | None, typer.Option(min=0, help="For random orders and simulated EEG.")]
Word = Annotated[str | None, typer.Option(help="What to spell. It gives accuracy and ITR.")]
Wiener = Annotated[
    Path | None, flag(_SPELL, "--filter", "FILE", "A Wiener filter, from ssvep-fast clean.")
]
Frequencies = Annotated[
    str | None, flag(_SPELL, "--frequencies", "A,B,C,D", "Hz. Default: 14,14.2,14.4,14.6.")
]
Threshold = Annotated[
    float | None, flag(_SPELL, "--threshold", "Z", "The z-score that selects. Default: 4.5.")
]
Calibrate = Annotated[
    float | None, flag(_SPELL, "--calibrate", "S", "Rest this long first, to set the threshold.")
]
SettingsFile = Annotated[
    Path | None, flag(_SPELL, "--settings", "FILE", "TOML: decoys, mains, windows_s and more.")
]


@dataclass(frozen=True)
class SourceFlags:
    """The flags that say where EEG comes from."""

    stream: str | None
    replay: Path | None
    simulate: bool
    sfreq: float | None
    unit: str | None
    timeout: float | None
    mistakes: Sequence[int] | None
    seed: int | None
    events: Path | None = None

    def __post_init__(self) -> None:
        if bool(self.stream) + bool(self.replay) + self.simulate > 1:
            raise InputError("Give only one of --stream, --replay and --simulate.")
        if self.mistakes and not self.simulated:
            raise InputError("--mistake is for the simulated user. Leave it out.")

    @property
    def simulated(self) -> bool:
        """With no stream and no recording, the user is simulated."""
        return not (self.stream or self.replay)

    def recording(self) -> "Recording":
        """The recording to replay."""
        from ssvep_fast.io.eeg._open import read_recording

        if self.replay is None:
            raise InputError("Markers are those of a recording. Give it with --replay.")
        return read_recording(self.replay, sfreq=self.sfreq, events=self.events, unit=self.unit)

    def open(self, word: str, channels: Sequence[str] | None) -> "EegSupply":
        """Connect, open or simulate. The simulated user is set to spell `word`."""
        from ssvep_fast.live import LslStream, Replay, SimulatedUser
        from ssvep_fast.live._simulated import CHANNELS

        if self.stream:
            timeout = self.timeout or DEFAULT_TIMEOUT_S
            return LslStream(self.stream, channels=channels, unit=self.unit, timeout=timeout)
        if self.replay:
            return Replay(self.recording(), channels=channels)
        return SimulatedUser(
            word,
            sfreq=self.sfreq or 256.0,
            ch_names=CHANNELS if channels in (None, ("all",)) else channels or CHANNELS,
            mistakes=self.mistakes or (),
            seed=self.seed or 0,
        )


class SpellerFlags:
    """The speller's flags, checked. They override the settings file."""

    def __init__(
        self,
        word: str,
        wiener: Path | None,
        settings_file: Path | None,
        *,
        channels: str | None,
        frequencies: str | None,
        threshold: float | None,
        calibrate: float | None,
    ) -> None:
        from ssvep_fast.cleaning import WienerFilter
        from ssvep_fast.io.files._text import read_toml
        from ssvep_fast.live import SpellerSettings
        from ssvep_fast.live._tree import spellable

        given = {
            "channels": channels and split_list(channels),
            "frequencies": frequencies and split_list(frequencies),
            "threshold": threshold,
            "calibration_s": calibrate,
        }
        stated = read_toml(settings_file) if settings_file else {}
        stated |= {name: value for name, value in given.items() if value is not None}
        self.settings = SpellerSettings.parse(stated, settings_file)
        self.word = spellable(word)
        self.wiener = WienerFilter.load(wiener) if wiener else None
        self.files = [path for path in (wiener, settings_file) if path]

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
    """Prints each selection and saves the log at once, so that not even a kill loses it."""

    def __init__(
        self, speller: "Speller", source: "EegSupply", out: Path, inputs: Sequence[Path | None]
    ) -> None:
        from ssvep_fast.live._session_file import SessionFolder

        self._speller, self._source = speller, source
        self._folder = SessionFolder(out, ("selections.csv", "summary.csv"), inputs)
        self._n_saved = -1

    def note(self, view: "View") -> None:
        """Take the view after a block."""
        if view.n_selections > self._n_saved:
            self._save("running")
            for made in self._speller.selections[max(self._n_saved, 0) :]:
                wrong = "  (wrong)" if made.correct is False else ""
                stdout.print(f"{made.time:7.2f} s  {made.label:9}  {made.text}{wrong}".rstrip())
            self._n_saved = view.n_selections

    def close(self, ending: "Ending", **more: Any) -> None:
        """Save and sum up. Exit with 1 if the stream was lost or the word is unfinished."""
        speller = self._speller
        if self._n_saved >= 0:
            self._save(ending.reason, **more)
            stdout.print(_sentence(speller.summary()))
            if speller.view.phase == "calibration":
                stdout.print("The calibration was not completed.")
            elif speller.settings.calibration_s:
                stdout.print(f"The calibration gave --threshold {speller.threshold:.2f}.")
            stdout.print(f"The log is in {self._folder.path}.")
        finish(ending, complete=speller.done or not (speller.word or ending.reason == "lost"))

    def _save(self, ending: str, **more: Any) -> None:
        import polars as pl

        speller = self._speller
        summary = {"source": self._source.name, **speller.summary(), "ending": ending}
        self._folder.write("selections.csv", speller.log())
        self._folder.write("summary.csv", pl.DataFrame([summary]))
        signal = {"sfreq": speller.sfreq, "ch_names": speller.ch_names, "eeg_seconds": speller.time}
        self._folder.describe(summary | signal | more | {"settings": speller.settings.model_dump()})


def finish(ending: "Ending", *, complete: bool) -> None:
    """Say how the session ended. An incomplete one exits with 1."""
    if complete:
        stdout.print(ending.message)
    else:
        stderr.print(ending.message, style="red")
        raise typer.Exit(1)


def _sentence(summary: dict[str, Any]) -> str:
    start = f'Wrote "{summary["text"]}" in {summary["selections"]} selections'
    if summary["itr"] is None:
        return f"{start}."
    return (
        f"{start} and {summary['seconds']:.1f} s: {100 * summary['accuracy']:.1f} % right, "
        f"{summary['itr']:.1f} bit/min."
    )
