"""What `speller` and `present` share for the keyboard: its settings, and its speller."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, field_validator

from ssvep_fast._errors import InputError, listing, naming
from ssvep_fast._settings import ONE_OR_MORE, Names, Settings, setting
from ssvep_fast.live._settings import SpellerSettings
from ssvep_fast.workflows._live import Origin, Spelling
from ssvep_fast.workflows._work import Work

if TYPE_CHECKING:
    from ssvep_fast.live._keyboard_speller import KeyboardSpeller
    from ssvep_fast.live._sources import EegSupply


class KeyboardSettings(Settings, title="Keyboard speller"):
    """The keyboard, and the decoder that reads it."""

    decoder: Path | None = setting(
        None, "Spell on the keyboard, with this file from ssvep-fast decode.", "--decoder FILE"
    )
    keys: str | None = setting(
        None,
        "Up to 39 characters in reading order; a key that deletes is added. By default, the "
        "decoder's, or letters, digits, space, period and comma.",
        "--keys TEXT",
    )
    shift_s: float = setting(
        1.0, "The pause in which the gaze shifts to the next key.", "--shift S", ge=0.1, le=60
    )
    tmin: float | None = setting(
        None, "The window's start, for a decoder that does not record it.", "--tmin S", ge=-5, le=60
    )


class KeyboardTraining(Settings, title="Keyboard speller"):
    """The cued calibration."""

    n_blocks: int = setting(5, "How often each key is cued.", "--blocks N", ge=1, le=100)
    flicker_band: tuple[float, float] = setting(
        (8.0, 15.8), "The lowest and the highest key's frequency, in Hz.", "--flicker LOW,HIGH"
    )

    @field_validator("flicker_band")
    @classmethod
    def _refuse_narrow(cls, band: tuple[float, float]) -> tuple[float, float]:
        if not 1 <= band[0] <= band[1] - 1:
            raise ValueError("give two frequencies from 1 Hz up, rising by 1 Hz or more.")
        return band


class OnsetSettings(Settings, title="Keyboard speller"):
    """Where the onsets come from, when another program shows the keyboard."""

    marker_stream: str = setting(
        "Markers", "The name or type of the LSL stream with the onsets.", "--marker-stream NAME"
    )
    onsets: Annotated[tuple[str | int, ...], ONE_OR_MORE] = setting(
        (),
        "The markers at which the flicker starts. By default, all but cue and offset.",
        "--onset NAME...",
    )


class _Expected(Settings):
    """The keys of `SpellerSettings` that a keyboard has a use for."""

    channels: Names | None = setting(None, "The channels to take from the source.")
    frequencies: tuple[Annotated[float, Field(gt=0)], ...] = setting((), "Those on screen.")


class KeyboardPlan:
    """A keyboard speller's settings and decoder, checked, before there is a source."""

    def __init__(self, work: Work, origin: Origin) -> None:
        from ssvep_fast.decoding import load_decoder
        from ssvep_fast.live._keyboard import Keyboard

        of_boxes = {*SpellerSettings.model_fields, "filter"} - _Expected.model_fields.keys()
        for name in sorted(of_boxes & work.settings.keys()):
            raise InputError(f"`{name}` has no use with `decoder`. Leave it out.")
        asked, expected = work.take(Spelling), work.take(_Expected)
        self.settings = work.take(KeyboardSettings)
        self.channels, self.duration = expected.channels, asked.duration
        self._file = Path(self.settings.decoder or "")
        self._decoder = load_decoder(self._file)
        work.inputs += filter(None, (self._file, origin.replay))
        with naming(self._file):
            keyboard = Keyboard.of_decoder(self._decoder, self.settings.keys)
            if expected.frequencies and set(expected.frequencies) != set(keyboard.frequencies):
                raise InputError(
                    f"The decoder's targets are at {_hertz(keyboard.frequencies)} Hz, not at "
                    f"{_hertz(expected.frequencies)} Hz. Calibrate with the keyboard that you show."
                )
        if origin.simulated and not asked.word and asked.duration is None:
            raise InputError("Give the simulated user a `word` to spell.")
        self.word = keyboard.spellable(asked.word or "")

    def build(self, source: "EegSupply") -> "KeyboardSpeller":
        """A speller for this source, if the decoder fits it."""
        from ssvep_fast.live import KeyboardSpeller

        options: dict[str, Any] = self.settings.model_dump(include={"keys", "tmin"})
        with naming(f"{self._file} does not fit {source.name}"):
            return KeyboardSpeller(
                self._decoder, source.sfreq, source.ch_names, word=self.word, **options
            )


def _hertz(frequencies: tuple[float, ...]) -> str:
    return listing((f"{each:g}" for each in sorted(set(frequencies))), 12)
