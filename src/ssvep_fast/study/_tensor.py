"""The study tensor: a Polars frame, a row a trial, whose `eeg` column is one array.

Beside `eeg`, each row has `sfreq`, `tmin` (s, of its first sample), `n_times` (the samples that
are data and not padding), `ch_names` (null for a channel that its recording lacks) and `settings`
(JSON). Being columns, they survive any `filter`, `join` or `concat`.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.spectral._arrays import as_array

MOST_VALUES = 2**32 - 1
"""Polars counts the values of a column in 32 bits."""
LAYOUT = ("sfreq", "tmin", "n_times", "ch_names", "settings")


@dataclass(frozen=True)
class Provenance:
    """What the column `settings` holds. All but the first two are written only where they apply."""

    analysis: Mapping[str, Any]
    """The defaults of `analyze`."""
    cap: Sequence[str] | None
    """The good EEG channels, if the tensor has them all."""
    bads: Sequence[str] = ()
    """The channels that the study keeps out of every choice."""
    positions: Mapping[str, Sequence[float]] = field(default_factory=dict)
    meg_types: Mapping[str, str] = field(default_factory=dict)
    """The type of each channel that is not in volts: mag (T) or grad (T/m)."""
    applied: Sequence[str] = ()
    """The steps that the samples have been through, each as its `repr`."""
    done: Sequence[str] = ()
    """Their sentences for the methods."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """By channel: what is wrong with it in this trial, where its samples do not show that."""

    def to_json(self) -> str:
        stated = {name: value for name, value in vars(self).items() if value}
        return json.dumps({"analysis": self.analysis, "cap": self.cap} | stated)

    @classmethod
    def from_json(cls, text: str) -> Self:
        stated = json.loads(text)
        return cls(**{each.name: stated[each.name] for each in fields(cls) if each.name in stated})


def allocate(shape: tuple[int, int, int], dtype: Any) -> NDArray[Any]:
    """An empty tensor, unless it is too large."""
    n_values = shape[0] * shape[1] * shape[2]
    try:
        if n_values <= MOST_VALUES:
            return np.empty(shape, dtype)
    except MemoryError:
        pass
    raise InputError(
        f"{shape[0]} trials × {shape[1]} channels × {shape[2]} samples need "
        f"{n_values * np.dtype(dtype).itemsize / 1e9:.1f} GB, more than memory or a column "
        f"({MOST_VALUES:,} values) holds. Load fewer channels, or give the study file itself to "
        "analyze or sweep, which stream it."
    )


def with_eeg(table: pl.DataFrame, eeg: NDArray[Any]) -> pl.DataFrame:
    """Add a (n_trials, n_channels, n_times) array as the `eeg` column, without copying it."""
    if not len(eeg):
        return table.with_columns(pl.Series("eeg", dtype=pl.Array(pl.Float64, eeg.shape[1:])))
    return table.hstack([pl.Series("eeg", eeg.reshape(-1)).reshape(eeg.shape)])


def eeg_array(study: pl.DataFrame) -> NDArray[Any]:
    """The `eeg` column as (n_trials, n_channels, n_times): a read-only view where possible."""
    return as_array(study["eeg"])


def layout_columns(
    sfreq: float,
    tmin: float,
    n_times: int,
    ch_names: Sequence[str | None],
    provenance: Provenance,
) -> list[pl.Expr]:
    """The columns that say what `eeg` holds."""
    return [
        pl.lit(sfreq, pl.Float64).alias("sfreq"),
        pl.lit(tmin, pl.Float64).alias("tmin"),
        pl.lit(n_times, pl.Int64).alias("n_times"),
        pl.lit(list(ch_names), pl.List(pl.String)).alias("ch_names"),
        pl.lit(provenance.to_json()).alias("settings"),
    ]
