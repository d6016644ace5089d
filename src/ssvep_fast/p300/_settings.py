"""How flashes are found, cut and classified."""

from typing import Literal, Self

from pydantic import model_validator

from ssvep_fast._settings import Names, Settings, setting

Classifier = Literal["auto", "riemann", "lda"]


class P300Settings(Settings, title="Flashes"):
    """How flashes are found and cut."""

    channels: Names | None = setting(
        None,
        "By default, the good EEG channels, without a Muse's AUX.",
        "--channels A,B",
        min_length=1,
    )
    target: str | None = setting(
        None,
        "The marker of an oddball task's rare stimulus. A speller needs none.",
        "--target MARKER",
    )
    nontarget: str | None = setting(None, "The marker of its other stimulus.", "--nontarget MARKER")
    duration: float = setting(
        0.8, "Seconds in an epoch, from the flash.", "--duration S", ge=0.2, le=5
    )
    band: tuple[float, float] = setting((1.0, 30.0), "The pass band, in Hz.", "--band LOW,HIGH")
    reject_uv: float | None = setting(
        None,
        "Reject an epoch above this peak-to-peak size, after filtering.",
        "--reject-uv UV",
        gt=0,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0.1 <= self.band[0] < self.band[1]:
            raise ValueError(f"band {self.band} must rise, from 0.1 Hz or more. Try 1 to 30.")
        if (self.target is None) != (self.nontarget is None):
            raise ValueError("target and nontarget go together. Name both markers.")
        return self
