"""The settings of the alpha estimate, and the published choices."""

from typing import Any, Self, Unpack

from pydantic import ValidationInfo, field_validator, model_validator

from ssvep_fast._errors import InputError, choices
from ssvep_fast._keywords import AlphaKeywords
from ssvep_fast._settings import Names, Settings, as_names, setting

FMIN_HZ = 1.0
_CMIN = 3

_PUBLISHED: dict[str, dict[str, Any]] = {
    "corcoran": {},
    "benda": {"width": 15, "order": 9, "band": (7, 14)},
    "benda-flicker": {"width": 15, "order": 9, "band": (8, 13)},
}


class Region(Settings):
    """Channels that are averaged."""

    channels: Names = setting(..., "Their names.", min_length=1)
    cmin: int = setting(..., "How many of them an estimate needs.", ge=1)


def _benda_regions() -> dict[str, Region]:
    return {
        "occipital": Region(channels=("PO3", "PO4", "O1", "POz", "O2", "O9", "O10"), cmin=4),
        "centro-parietal": Region(channels=("Pz", "PO3", "PO4", "P3", "Cz", "P4"), cmin=3),
        "frontal": Region(channels=("F1", "Fz", "F2"), cmin=2),
    }


class AlphaSettings(Settings, title="Alpha frequency"):
    """How the peak is found. The defaults are those of Corcoran et al. (2018)."""

    band: tuple[float, float] = setting((7.0, 13.0), "Where to look, in Hz.", "--band LOW,HIGH")
    fmax: float = setting(40.0, "Where the spectrum ends. Keep it below any low-pass.", "--fmax HZ")
    width: int = setting(11, "Bins in the Savitzky–Golay window.", "--width N", ge=3)
    order: int = setting(5, "The degree of its polynomial.", "--order N", ge=2)
    cmin: int | None = setting(
        None, "Channels that an estimate needs: 3, or all if fewer are named.", "--cmin N", ge=1
    )
    channels: Names | None = setting(
        None,
        "By default, the good EEG channels. Regions use only these.",
        "--channels A,B",
        min_length=1,
    )
    regions: dict[str, Region] = setting(
        _benda_regions,
        "In place of the published regions: back=O1,Oz,O2:2 needs two of its channels.",
        "--region NAME=A,B[:CMIN]...",
        accepts="Mapping[str, Any]",
    )
    tmin: float = setting(0.0, "The start of the part to use, in seconds.", "--tmin S", ge=0)
    tmax: float | None = setting(None, "Its end; by default, the recording's.", "--tmax S")

    @field_validator("regions", mode="before")
    @classmethod
    def _read_regions(cls, regions: Any, others: ValidationInfo) -> Any:
        def read(text: str) -> dict[str, Any]:
            names, _, count = text.partition(":")
            usual = min(others.data.get("cmin") or _CMIN, len(as_names(names)))
            return {"channels": names, "cmin": count or usual}

        if not isinstance(regions, dict):
            return regions
        return {name: read(r) if isinstance(r, str) else r for name, r in regions.items()}

    @property
    def n_needed(self) -> int:
        """`cmin`, with its default filled in."""
        return self.cmin or (min(_CMIN, len(self.channels)) if self.channels else _CMIN)

    @property
    def _has_own_regions(self) -> bool:
        """Whether `regions` are the user's. Few caps have every channel of the published ones."""
        return self.regions != _benda_regions()

    @classmethod
    def published(cls, name: str, **changes: Unpack[AlphaKeywords]) -> Self:
        """A published choice of band, width and order.

        Parameters
        ----------
        name
            "corcoran", "benda" (Benda and Volosyak 2019, at rest) or "benda-flicker".
        **changes
            Settings of this class, in place of the published ones.

        Returns
        -------
        The settings.
        """
        if name not in _PUBLISHED:
            raise InputError(f'There is no setting "{name}". {choices(name, _PUBLISHED)}')
        return cls.parse({**_PUBLISHED[name], **changes})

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
