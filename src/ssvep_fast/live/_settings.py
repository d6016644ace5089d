"""The speller's settings. The defaults are those of Benda and Volosyak (2019)."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from ssvep_fast._settings import Settings

MIN_CALIBRATION_S = 30.0

_Hertz = Annotated[float, Field(ge=4)]


class SpellerSettings(Settings):
    """Build with `SpellerSettings.parse({...})`, or pass the names to `Speller`."""

    frequencies: tuple[_Hertz, ...] = Field((14.0, 14.2, 14.4, 14.6), min_length=3, max_length=4)
    """Of the boxes, in reading order. With three, there is no box that undoes."""
    decoys: tuple[_Hertz, ...] | None = Field(None, max_length=40)
    """Scored, but never selected. Default: two thirds of the way from each box to the next."""
    channels: tuple[str, ...] | None = Field(None, min_length=1)
    """Default: all that the source gives."""
    threshold: float = Field(4.5, gt=0)
    """The z-score against the neighbouring noise that a selection needs."""
    min_percent: float = Field(0.0, ge=0, lt=100)
    """The share of the power that a selection needs too."""
    calibration_s: float = Field(0.0, ge=0, le=3600)
    """Begin with this much rest, and set the threshold from it."""
    windows_s: tuple[Annotated[float, Field(ge=1, le=30)], ...] = Field(
        (3.0, 4.0, 5.0, 6.0), min_length=1, max_length=4
    )
    block_s: float = Field(0.25, ge=0.02, le=1)
    pause_s: float = Field(2.0, ge=0, le=60)
    harmonics: int = Field(2, ge=1, le=8)
    noise_share: float = Field(0.1, gt=0, le=1)
    """MEC keeps the quietest channel combinations, up to this share of the noise."""
    band: tuple[float, float] = (2.0, 60.0)
    mains: float | None = Field(50.0, ge=10)
    """The notch reaches 5 Hz to either side."""

    @property
    def all_decoys(self) -> tuple[float, ...]:
        """The decoys given, or the default ones."""
        if self.decoys is not None:
            return self.decoys
        pairs = pairwise(sorted(self.frequencies))
        return tuple(round(low + (high - low) * 2 / 3, 2) for low, high in pairs)

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        scored = sorted(self.frequencies + self.all_decoys)
        for low, high in pairwise(scored):
            if low == high:
                raise ValueError(f"{low:g} Hz occurs twice among frequencies and decoys.")
        if not 0 < self.band[0] < scored[0] <= scored[-1] < self.band[1]:
            raise ValueError(
                f"the band {self.band[0]:g}–{self.band[1]:g} Hz must start above 0 and hold "
                f"every frequency ({scored[0]:g}–{scored[-1]:g} Hz)."
            )
        for frequency in self.frequencies:
            if self.mains and abs(frequency - self.mains) <= 5:
                raise ValueError(
                    f"{frequency:g} Hz lies in the notch at {self.mains:g} ± 5 Hz. "
                    "Choose another frequency."
                )
        shortest = max(MIN_CALIBRATION_S, 5 * max(self.windows_s))
        if 0 < self.calibration_s < shortest:
            raise ValueError(f"a calibration needs at least {shortest:g} s; 60 s is better.")
        return self
