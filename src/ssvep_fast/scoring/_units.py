"""The unit of amplitudes: µV for EEG, fT for magnetometers, and fT/cm for gradiometers.

Scoring works in millionths of the samples' SI unit, under names that end in `_uv`. A table is
converted once, where it leaves the pipeline.
"""

from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from ssvep_fast._errors import InputError, and_list

_AMPLITUDES = (
    *("amplitude", "baseline_subtracted", "evoked_amplitude", "evoked_baseline_subtracted"),
    *("real", "imag"),
)


class AmplitudeUnit(NamedTuple):
    """That of one kind of channel."""

    kind: str
    symbol: str
    suffix: str
    per_si: float
    """How many of it make 1 V, 1 T or 1 T/m."""
    sensors: str

    @property
    def signal(self) -> str:
        return "EEG" if self.kind == "eeg" else "MEG"

    def column(self, stem: str) -> str:
        """`amplitude_ft`."""
        return stem + self.suffix

    def convert(self, table: pl.DataFrame) -> pl.DataFrame:
        """The table with its amplitudes in this unit, under this unit's names."""
        if self.kind == "eeg":
            return table
        names = {f"{stem}_uv": self.column(stem) for stem in _AMPLITUDES}
        amplitudes = pl.selectors.by_name(list(names), require_all=False)
        return table.with_columns(amplitudes * (self.per_si / 1e6)).rename(names, strict=False)


UNITS = {
    "eeg": AmplitudeUnit("eeg", "µV", "_uv", 1e6, "EEG channels"),
    "mag": AmplitudeUnit("mag", "fT", "_ft", 1e15, "magnetometers"),
    "grad": AmplitudeUnit("grad", "fT/cm", "_ft_cm", 1e13, "gradiometers"),
}


def shared_unit(kinds: Collection[str]) -> AmplitudeUnit:
    """The unit of channels of these kinds, which must be one."""
    if len(kinds) > 1:
        raise InputError(
            f"{describe_mixture(kinds)}, so their amplitudes cannot be averaged or share a table. "
            "Analyse each kind on its own, with `channels` set to mag, grad or all."
        )
    return UNITS[next(iter(kinds), "eeg")]


def describe_mixture(kinds: Collection[str]) -> str:
    """The start of a sentence on channels of several kinds."""
    named = and_list(f"{u.sensors} ({u.symbol})" for u in UNITS.values() if u.kind in kinds)
    return f"The channels include {named}"


def has_amplitudes(table: pl.DataFrame) -> bool:
    """Whether it has a column that depends on the unit."""
    return any(f"{stem}_uv" in table.columns for stem in _AMPLITUDES)


def unit_of_column(column: str) -> AmplitudeUnit | None:
    """The one that its name ends in."""
    return next((unit for unit in UNITS.values() if column.endswith(unit.suffix)), None)
