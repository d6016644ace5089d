"""How many independent channels a region's noise is worth.

Neighbouring electrodes share most of their noise, so their mean varies almost as one channel does.
For a measure that takes a maximum or fits a peak, that raises the score of noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ssvep_fast.pipeline._cells import Sheet
from ssvep_fast.pipeline._job import Tables
from ssvep_fast.spectral._bands import Segments
from ssvep_fast.spectral._bins import transform
from ssvep_fast.study._batch import OWNER, Batch
from ssvep_fast.study._trials import Rows

SHARING = "shared_noise"

_MOST_TRIALS = 32
_BESIDE = np.r_[-8:-2, 3:9]
"""The bins that are looked at, counted from the stimulus frequency."""
_SCHEMA = {OWNER: pl.UInt32, "sheet": pl.Int64, "share": pl.Float64}


@dataclass(frozen=True)
class SharedNoise:
    """For each recording and sheet, `share`: 0 for independent channels, 1 if they are as one."""

    def __call__(
        self, batch: Batch, scored: Sequence[tuple[Sheet, Rows]], n_jobs: int | None
    ) -> Tables:
        found = []
        for sheet, rows in scored:
            measure = sheet.analysis.measure
            if measure.is_ratio_of_one_bin or measure.uses_covariance:
                continue  # their level does not depend on it
            for owner in np.unique(batch.owners[rows]).tolist():
                trials = rows[batch.owners[rows] == owner][:_MOST_TRIALS]
                found.append((owner, sheet.number, _share(batch, sheet, trials, n_jobs)))
        return {SHARING: pl.DataFrame(found, _SCHEMA, orient="row")}


def _share(batch: Batch, sheet: Sheet, rows: Rows, n_jobs: int | None) -> float:
    """Where the SD of the channels' mean power lies, from independent channels to a single one."""
    n_times, parts = sheet.lengths(batch.sfreq)[0], []
    for windows, chunk in batch.windows(rows, sheet.analysis, n_times, n_jobs):
        if len(windows.ch_names) == 1:
            return 0.0
        for frequency in np.unique(batch.frequencies[chunk]):
            bins_hz = frequency + _BESIDE * batch.sfreq / n_times
            bins_hz = bins_hz[(bins_hz > 0) & (bins_hz < batch.sfreq / 2)]
            alike = windows.take(np.flatnonzero(batch.frequencies[chunk] == frequency))
            (bins,), _ = transform(alike, Segments.whole(n_times), "boxcar", [bins_hz], n_jobs)
            parts += list(bins[:, 0])
    with np.errstate(all="ignore"):
        # Each trial counts the same, as it does in a mean of ratios.
        values = np.hstack([z / np.linalg.norm(z) for z in parts])
        values /= np.linalg.norm(values, axis=1, keepdims=True)
        (n_channels, n_values), coherence = values.shape, np.abs(values @ values.conj().T) ** 2
        unbiased = np.divide(coherence.mean() * n_values - 1, n_values - 1)
    least = n_channels**-0.5
    return float(np.nan_to_num((np.sqrt(max(unbiased, least**2)) - least) / (1 - least)))
