"""The study file, table by table. docs/study-file.md is its manual."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ssvep_fast._settings import Settings, as_names
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.spectral._measure import Measure

FORMAT = 1
LONGEST_SECONDS = 1e6


def _as_tuple(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


Value = bool | int | float | str
Names = Annotated[tuple[str, ...], BeforeValidator(as_names)]
Where = dict[str, Annotated[tuple[Value, ...], BeforeValidator(_as_tuple)]]
"""Columns, each with the values that it may have."""


class Analysis(Measure):
    """`[analysis]`: which samples of a trial are scored, and how."""

    channels: Names = Field(("O1", "O2"), min_length=1)
    tmin: float = Field(0.5, ge=-LONGEST_SECONDS, le=LONGEST_SECONDS)
    tmax: float = Field(4.0, ge=-LONGEST_SECONDS, le=LONGEST_SECONDS)

    @model_validator(mode="after")
    def _refuse_empty_window(self) -> Self:
        if self.tmax <= self.tmin:
            raise ValueError(
                f"the window is empty: tmin = {self.tmin:g} s, tmax = {self.tmax:g} s. "
                "Both count from the marker; set tmax above tmin."
            )
        return self

    @property
    def all_channels(self) -> bool:
        """Whether `channels` is "all": each recording's EEG channels that are not bad."""
        return [name.casefold() for name in self.channels] == ["all"]

    def n_times(self, sfreq: float) -> int:
        """The window's length in samples."""
        return round((self.tmax - self.tmin) * sfreq)


class RecordingSet(Settings):
    """`[[recordings]]`: files that share a pattern, and what their markers mean."""

    path: str = Field(min_length=1)
    events: str | None = None
    labels: str | None = None
    log: str | None = None
    gaze: str | None = None
    markers: dict[str, dict[str, Value]] = Field(default_factory=dict)
    """The columns that each marker gives its trials. Empty: every marker starts a trial."""
    frequency: float | None = Field(None, gt=0)
    rename: dict[str, str] = Field(default_factory=dict)
    columns: dict[str, Value] = Field(default_factory=dict)
    sfreq: float | None = Field(None, gt=0)
    ch_names: dict[str, str] | Names | None = None
    unit: str | None = None
    stream: str | None = None
    variable: str | None = None
    stim_channel: str | None = None

    @field_validator("markers", mode="before")
    @classmethod
    def _spell_out_markers(cls, markers: Any) -> Any:
        if not isinstance(markers, dict):
            return {str(marker): {} for marker in _as_tuple(markers)}
        return {str(marker): _marker_columns(meaning) for marker, meaning in markers.items()}


def _marker_columns(meaning: Any) -> Any:
    """`13` and "13 Hz" are frequencies, and a word is a condition."""
    if meaning is None:
        return {}
    if isinstance(meaning, dict):
        return {
            "frequency" if str(k).casefold() == "frequency" else k: v for k, v in meaning.items()
        }
    if isinstance(meaning, str) and not re.match(r"\s*[-+.,]?\d", meaning):
        return {"condition": meaning}
    return {"frequency": meaning}


class Exclusion(Settings):
    """`[[exclude]]`: trials that keep their row, but get no score."""

    where: Where = Field(min_length=1)
    reason: str | None = None


class Override(Settings):
    """`[[overrides]]`: other channels for some recordings."""

    where: Where = Field(min_length=1)
    channels: Names | None = Field(None, min_length=1)
    bads: Names = ()


class Factors(Settings):
    """`[statistics]`: the arguments of `ssvep_fast.stats.compare`."""

    value: str = "snr"
    factors: Names | None = None
    by: str | None = None
    subject: str | None = None
    alpha: float = Field(0.05, gt=0, lt=1)
    drop_incomplete: bool = False


class Study(Settings):
    """A whole study. Once described, each path in it is absolute or relative to `root`."""

    format: int = FORMAT
    title: str | None = None
    root: Path = Path()
    recordings: tuple[RecordingSet, ...] = Field(min_length=1)
    analysis: Analysis = Field(default_factory=Analysis)
    exclude: tuple[Exclusion, ...] = ()
    overrides: tuple[Override, ...] = ()
    statistics: Factors = Field(default_factory=Factors)
    gaze: GazeSettings = Field(default_factory=GazeSettings)
    clean: CleanSettings | None = None

    @field_validator("recordings", "exclude", "overrides", mode="before")
    @classmethod
    def _allow_single_brackets(cls, tables: Any) -> Any:
        return _as_tuple(tables)
