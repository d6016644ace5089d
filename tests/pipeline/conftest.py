import numpy as np
import polars as pl
import pytest

SFREQ = 256


@pytest.fixture
def tensor():
    """A simulated study: `signal(row, times)` in µV, plus white noise, in each of the channels."""

    def make(rows, signal, *, seconds=4, noise=1.0, channels=("O1", "O2"), seed=0):
        table, times = (
            pl.DataFrame(rows, infer_schema_length=None),
            np.arange(seconds * SFREQ) / SFREQ,
        )
        shape = (table.height, len(channels), len(times))
        eeg = noise * np.random.default_rng(seed).standard_normal(shape)
        for trial, row in zip(eeg, table.iter_rows(named=True), strict=True):
            trial += signal(row, times)
        layout = {"sfreq": float(SFREQ), "ch_names": list(channels)}
        hertz = table.get_column("frequency", default=pl.Series([None] * table.height))
        table = table.with_columns(
            frequency=hertz.cast(pl.Float64), trial=pl.int_range(1, pl.len() + 1), **layout
        )
        return table.with_columns(eeg=pl.Series(eeg * 1e-6))

    return make
