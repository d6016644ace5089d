"""How flashes are found, cut and classified."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ssvep_fast._settings import Settings

Classifier = Literal["auto", "riemann", "lda"]


class P300Settings(Settings):
    """The flags of `ssvep-fast p300`."""

    channels: tuple[str, ...] | None = Field(None, min_length=1)
    """Default: the EEG channels that are not marked bad, without a Muse's auxiliary input."""
    target: str | None = None
    nontarget: str | None = None
    """The two markers of an oddball task. A speller's markers need no naming."""
    duration: float = Field(0.8, ge=0.2, le=5)
    """Seconds in an epoch, from the onset of the flash."""
    band: tuple[float, float] = (1.0, 30.0)
    """The classifier's pass band, in Hz."""
    reject_uv: float | None = Field(None, gt=0)
    """Leave out an epoch whose filtered peak-to-peak amplitude exceeds this on any channel."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0.1 <= self.band[0] < self.band[1]:
            raise ValueError(f"band {self.band} must rise, from 0.1 Hz or more. Try 1 to 30.")
        if (self.target is None) != (self.nontarget is None):
            raise ValueError("target and nontarget go together. Name both markers.")
        return self
