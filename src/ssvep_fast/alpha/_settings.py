"""The settings of the alpha estimate, and the published choices."""

from typing import Any, Self

from pydantic import Field, model_validator

from ssvep_fast._errors import InputError, choices
from ssvep_fast._settings import Settings

FMIN_HZ = 1.0
_CMIN = 3

_PUBLISHED: dict[str, dict[str, Any]] = {
    "corcoran": {},
    "benda": {"width": 15, "order": 9, "band": (7, 14)},
    "benda-flicker": {"width": 15, "order": 9, "band": (8, 13)},
}


class Region(Settings):
    """Channels that are averaged, and how many of them an estimate needs."""

    channels: tuple[str, ...] = Field(min_length=1)
    cmin: int = Field(ge=1)


def _benda_regions() -> dict[str, Region]:
    return {
        "occipital": Region(channels=("PO3", "PO4", "O1", "POz", "O2", "O9", "O10"), cmin=4),
        "centro-parietal": Region(channels=("Pz", "PO3", "PO4", "P3", "Cz", "P4"), cmin=3),
        "frontal": Region(channels=("F1", "Fz", "F2"), cmin=2),
    }


class AlphaSettings(Settings):
    """The flags of `ssvep-fast alpha`. The defaults are those of Corcoran et al. (2018)."""

    band: tuple[float, float] = (7.0, 13.0)
    """Where to look for the peak, in Hz."""
    fmax: float = 40.0
    """Where the spectrum ends to which the noise floor is fitted, in Hz: below any low-pass."""
    width: int = Field(11, ge=3)
    """Bins in the Savitzky–Golay window."""
    order: int = Field(5, ge=2)
    """Degree of its polynomial."""
    cmin: int | None = Field(None, ge=1)
    """Channels that a recording's estimate needs. Default: 3, or all if fewer are named."""
    channels: tuple[str, ...] | None = Field(None, min_length=1)
    """Default: the EEG channels that are not marked bad."""
    regions: dict[str, Region] = Field(default_factory=_benda_regions)
    tmin: float = Field(0.0, ge=0)
    tmax: float | None = None
    """The part of the recording to use, in seconds from its first sample."""

    @property
    def n_needed(self) -> int:
        """`cmin`, with its default filled in."""
        return self.cmin or (min(_CMIN, len(self.channels)) if self.channels else _CMIN)

    @property
    def _has_own_regions(self) -> bool:
        """Whether `regions` are the user's. Few caps have every channel of the published ones."""
        return self.regions != _benda_regions()

    @classmethod
    def published(cls, name: str, **changes: Any) -> Self:
        """The setting "corcoran", "benda" (Benda and Volosyak 2019) or "benda-flicker"."""
        if name not in _PUBLISHED:
            raise InputError(f'There is no setting "{name}". {choices(name, _PUBLISHED)}')
        return cls.parse(_PUBLISHED[name] | changes)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not FMIN_HZ < self.band[0] < self.band[1] < self.fmax:
            raise ValueError(
                f"band {self.band} must rise, and lie inside 1–{self.fmax:g} Hz. Try 7 to 13."
            )
        if self.width % 2 == 0 or self.width <= self.order:
            raise ValueError(
                f"width ({self.width}) must be odd, and above order ({self.order}). "
                f"Try {max(self.width, self.order + 1) | 1}."
            )
        if self.tmax is not None and self.tmax <= self.tmin:
            raise ValueError(f"tmax ({self.tmax:g}) must be after tmin ({self.tmin:g}).")
        return self
