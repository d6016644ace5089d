"""The speller's settings. The defaults are those of Benda and Volosyak (2019)."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from ssvep_fast._settings import Names, Settings, setting

MIN_CALIBRATION_S = 30.0

_Hertz = Annotated[float, Field(ge=4)]


class SpellerSettings(Settings, title="SSVEP speller"):
    """How the online speller decides."""

    frequencies: tuple[_Hertz, ...] = setting(
        (14.0, 14.2, 14.4, 14.6),
        "Of the boxes in reading order, in Hz. With three, no box undoes.",
        "--frequencies A,B,C,D",
    )
    decoys: tuple[_Hertz, ...] | None = setting(
        None, "Scored, but never selected. By default, two thirds on from each box.", max_length=40
    )
    channels: Names | None = setting(
        None, "The channels to decode. By default, all EEG.", "--channels A,B", min_length=1
    )
    threshold: float = setting(4.5, "The z-score that a selection needs.", "--threshold Z", gt=0)
    min_percent: float = setting(0.0, "The share of the power that it needs too.", ge=0, lt=100)
    calibration_s: float = setting(
        0.0,
        "Begin with this much rest, and set the threshold from it.",
        "--calibrate S",
        ge=0,
        le=3600,
    )
    windows_s: tuple[Annotated[float, Field(ge=1, le=30)], ...] = setting(
        (3.0, 4.0, 5.0, 6.0), "The classifiers' windows.", min_length=1, max_length=4
    )
    block_s: float = setting(0.25, "The time between decisions.", ge=0.02, le=1)
    pause_s: float = setting(2.0, "The pause for the gaze to shift.", ge=0, le=60)
    harmonics: int = setting(2, "Those that are scored.", ge=1, le=8)
    noise_share: float = setting(
        0.1,
        "The quietest channel combinations are kept, up to this share of the noise.",
        gt=0,
        le=1,
    )
    band: tuple[float, float] = setting((2.0, 60.0), "The pass band, in Hz.")
    mains: float | None = setting(50.0, "The centre of a notch of ± 5 Hz.", ge=10)

    @property
    def all_decoys(self) -> tuple[float, ...]:
        """The decoys given, or the default ones."""
        if self.decoys is not None:
            return self.decoys
        pairs = pairwise(sorted(self.frequencies))
        return tuple(round(low + (high - low) * 2 / 3, 2) for low, high in pairs)

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if len(self.frequencies) not in (3, 4):
            raise ValueError(
                f"This speller has at least 3 and at most 4 boxes, and `frequencies` gives "
                f"{len(self.frequencies)}. For up to 40 targets, calibrate a keyboard with "
                '"ssvep-fast present keyboard".'
            )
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
