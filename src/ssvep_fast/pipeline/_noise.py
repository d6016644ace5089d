"""What white noise would score in a study, in each cell of a grid."""

import numpy as np
import polars as pl

from ssvep_fast.pipeline._grid import SweepGrid
from ssvep_fast.pipeline._result import Run
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._methods import Floats
from ssvep_fast.spectral._noise import noise_levels
from ssvep_fast.spectral._plan import Sizes
from ssvep_fast.study._analysis import Analysis


def noise_by_cell(run: Run, grid: SweepGrid, analysis: Analysis) -> tuple[Floats, Floats]:
    """The noise level, and how far the frequencies lie from a bin, if the method has a grid.

    Both are means over the study's frequencies, rates and channel counts, weighted by their trials.
    """
    sheets, sizes = list(grid.sheets(analysis)), Sizes.grid(grid.n_neighbors, grid.n_skip)
    sums = np.zeros((3, len(sheets), len(grid.windows), len(sizes.n_skip)))
    measures = [Measure.parse(s[0].model_dump(include=set(Measure.model_fields))) for s in sheets]
    designs = run.table("design").drop("recording")
    designs = designs.group_by(
        "sheet", "sfreq", "n_channels", "frequency", maintain_order=True
    ).sum()
    for index, sfreq, n_channels, frequency, n_trials in designs.iter_rows():
        for window, own in enumerate(sheets[index]):
            n_times = own.n_times(sfreq)
            levels = noise_levels(measures[index], sfreq, n_times, n_channels, frequency, sizes)
            weights = n_trials * np.isfinite(levels)
            place = frequency * (own.n_fft or own.n_per_seg or n_times) / sfreq
            off_bin = abs(place - round(place)) if own.on_grid else np.nan
            sums[:, index, window] += weights, weights * np.nan_to_num(levels), weights * off_bin
    with np.errstate(invalid="ignore"):
        return (sums[1] / sums[0]).ravel(), (sums[2] / sums[0]).ravel()


def mean_noise_level(run: Run, analysis: Analysis) -> float | None:
    """That of one analysis, averaged over its trials and regions."""
    levels, _ = noise_by_cell(run, SweepGrid().completed(analysis), analysis)
    return pl.Series(levels, nan_to_null=True).mean()  # type: ignore[return-value]
