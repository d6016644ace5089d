"""Which filter to clean with, or how to fit one."""

from pathlib import Path
from typing import Literal, Self

from pydantic import field_validator, model_validator

from ssvep_fast._settings import Names, Settings, setting

Artefacts = Literal["auto", "blinks", "protocol", "marked"]

OF_THE_FIT = ("channels", "n_lags", "rank")
"""The settings that a saved filter brings with it."""


class CleanSettings(Settings, title="Cleaning"):
    """`[clean]`: which Wiener filter to clean with, or how to fit one."""

    filter: Path | None = setting(
        None, "A saved filter. Without one, a filter is fitted on each recording.", "--filter FILE"
    )
    artefacts: Artefacts = setting(
        "auto",
        "What to fit on: marked, protocol, blinks, or auto for the first of these that is there.",
        "--artefacts NAME",
    )
    spans: Path | None = setting(
        None, "A table of artefacts, with onset and duration in seconds.", "--spans TABLE"
    )
    marker: str | None = setting(
        None, "The markers, or the BAD_ annotations, that mark artefacts.", "--marker NAME"
    )
    margin: float = setting(
        0.4, "Seconds either side of a blink or a marker.", "--margin S", gt=0, le=60
    )
    blink_channel: str | None = setting(
        None, "Where blinks are sought; by default, nearest the eyes.", "--blink-channel NAME"
    )
    blink_threshold_uv: float = setting(
        100.0,
        "A blink's least size in µV, of either sign, at 1–10 Hz.",
        "--blink-threshold UV",
        gt=0,
    )
    channels: Names | None = setting(
        None,
        "The channels to clean, and to clean with. By default, the good EEG and EOG.",
        "--channels A,B",
        min_length=1,
    )
    n_lags: int = setting(
        4, "Samples that the filter sees on either side.", "--lags N", ge=0, le=100
    )
    rank: int | Literal["auto"] | None = setting(
        None, "Remove only so many components, or with auto those above chance.", "--rank N"
    )
    highpass: float | None = setting(
        None, "Ignore drift below this, in Hz, when fitting and scoring.", "--highpass HZ", ge=0.1
    )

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
        for name in OF_THE_FIT if self.filter else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"a saved filter has its own {name}. Give one or the other.")
        return self
