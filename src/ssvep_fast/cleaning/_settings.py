"""Which filter to clean with, or how to fit one."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ssvep_fast._settings import Settings

Artefacts = Literal["auto", "blinks", "protocol", "marked"]


class CleanSettings(Settings):
    """The `[clean]` table of a study file, and the flags of `ssvep-fast clean`."""

    filter: Path | None = None
    """A saved filter. Without one, a filter is fitted on each recording."""
    artefacts: Artefacts = "auto"
    """`auto` is `marked` if `spans` or `marker` is set, else `protocol` if its markers are there,
    else `blinks`."""
    spans: Path | None = None
    """A table of artefacts, with `onset` and `duration` in seconds."""
    marker: str | None = None
    """The name of the markers, or of the BAD_ annotations, that mark artefacts."""
    margin: float = Field(0.4, gt=0, le=60)
    """Seconds either side of a blink or a marker that count as artefact."""
    blink_channel: str | None = None
    blink_threshold_uv: float = Field(100.0, gt=0)
    channels: tuple[str, ...] | None = Field(None, min_length=1)
    """The channels to clean, and to clean with. Default: EEG and EOG that are not marked bad."""
    n_lags: int = Field(4, ge=0, le=100)
    """The filter sees this many samples before and after each one."""
    rank: int | Literal["auto"] | None = None
    """Remove only this many of the strongest artefact components. `auto` removes those that are
    stronger than chance would make them."""
    highpass: float | None = Field(None, ge=0.1)
    """Fit and score on a copy high-passed at this frequency (Hz), so that drift is ignored."""

    @field_validator("rank", mode="before")
    @classmethod
    def _check_rank(cls, rank: object) -> object:
        if rank not in (None, "auto") and not (str(rank).isdecimal() and int(str(rank)) > 0):
            raise ValueError(f'{rank!r} is no rank. Give a whole number from 1, or "auto".')
        return rank

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        marked = self.spans is not None or self.marker is not None
        if self.artefacts == "marked" and not marked:
            raise ValueError('artefacts = "marked" needs spans (a table) or marker (a name).')
        if marked and self.artefacts in ("blinks", "protocol"):
            raise ValueError(f'spans and marker have no use with artefacts = "{self.artefacts}".')
        for name in ("channels", "n_lags", "rank") if self.filter else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"a saved filter has its own {name}. Give one or the other.")
        return self
