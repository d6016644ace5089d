"""From the DFT bins of all harmonics to one score."""

import numpy as np

from ssvep_fast.measures._measure import neighbor_means, sum_harmonics
from ssvep_fast.scoring._plan import Plan
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._bins import Coefficients


def evaluate(plan: Plan, coefficients: Coefficients, n_jobs: int | None) -> tuple[Floats, Floats]:
    """The score, averaged over the harmonics that each cell uses, and the fundamental's peak."""
    with np.errstate(all="ignore"):  # flat and NaN trials are among these, and get a status
        results = [plan.settings.measure.score(bins) for bins in plan.by_band(coefficients, n_jobs)]
        if len(results) == 1:
            return results[0]
        total = sum_harmonics(plan.used, [score for score, _ in results])
    return total / plan.used.sum(axis=0)[:, None, None], results[0][1]


def noise_of(plan: Plan, values: Floats, n_jobs: int | None) -> Floats:
    """The neighbours' mean: (..., n_bins) to (n_cells, ..., n_bins − 2·reach)."""
    return neighbor_means(values, plan.sizes, plan.settings, n_jobs)
