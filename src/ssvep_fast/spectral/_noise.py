"""What pure noise scores: the floor against which a mean SNR has to be read."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from ssvep_fast.spectral._advice import distinct
from ssvep_fast.spectral._bins import Coefficients, chunks, transform
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._methods import Floats, evaluate
from ssvep_fast.spectral._plan import Plan, Sizes, make_plan
from ssvep_fast.spectral._significance import follows_f, has_independent_bins
from ssvep_fast.spectral._windows import Windows

_SEED = 2023
_N_SIGNALS = 8000
_N_SIGNALS_IN_TIME = 2000
_FEWEST_TRIALS = 32


def noise_level(
    measure: Measure, sfreq: float, n_times: int, n_channels: int, frequencies: Iterable[float]
) -> float | None:
    """The mean score of white noise over these frequencies; None if none can be scored."""
    levels = noise_grid(
        measure,
        sfreq,
        n_channels,
        frequencies,
        lengths=[n_times],
        n_neighbors=[measure.n_neighbors],
        n_skip=[measure.n_skip],
    )
    return levels.select(pl.col("noise").mean()).item()


def noise_grid(
    measure: Measure,
    sfreq: float,
    n_channels: int,
    frequencies: Iterable[float],
    *,
    lengths: Sequence[int],
    n_neighbors: Sequence[int],
    n_skip: Sequence[int],
) -> pl.DataFrame:
    """`n_times`, `n_neighbors`, `n_skip`, `frequency` and `noise`, null in an impossible cell.

    The noise is white and independent between channels. Where the score follows F(2, 2m), its
    mean is m / (m − 1). Elsewhere this is a seeded simulation, good to about 1–3 %.
    """
    sizes, targets = Sizes.grid(n_neighbors, n_skip), distinct(frequencies)
    levels = np.full((len(lengths), len(sizes.n_skip), len(targets)), np.nan)
    for i, n_times in enumerate(lengths):
        for k, frequency in enumerate(targets):
            plan, _ = make_plan(measure, sfreq, n_times, frequency, sizes)
            if plan is not None:
                levels[i, plan.cells, k] = _mean_score(plan, n_times, n_channels)
    length, size, target = np.indices(levels.shape).reshape(3, -1)
    return pl.DataFrame(
        {
            "n_times": np.array(lengths, np.int64)[length],
            "n_neighbors": sizes.n_neighbors[size],
            "n_skip": sizes.n_skip[size],
            "frequency": np.array(targets, np.float64)[target],
            "noise": levels.ravel(),
        },
        nan_to_null=True,
    )


def _mean_score(plan: Plan, n_times: int, n_channels: int) -> Floats:
    if follows_f(plan):
        n_noise = 2 * plan.sizes.n_neighbors
        return n_noise / (n_noise - 1)
    in_time = not has_independent_bins(plan)
    # Harmonics and segments are further draws, so they allow fewer trials.
    n_draws = n_channels * len(plan.bands) * (1 if in_time else len(plan.segments.starts))
    n_trials = max((_N_SIGNALS_IN_TIME if in_time else _N_SIGNALS) // n_draws, _FEWEST_TRIALS)
    n_bins = sum(map(len, plan.bins_hz()))
    n_values = n_channels * (n_bins * (2 * len(plan.segments.starts) + 1) + in_time * n_times)
    total = np.zeros(len(plan.cells))
    for part, rows in enumerate(chunks(np.arange(n_trials), n_values)):
        shape = (len(rows), n_channels)
        bins = _of_samples(plan, shape, n_times, part) if in_time else _drawn(plan, shape, part)
        total += evaluate(plan, bins, None)[0].sum(axis=(1, 2))
    return total / n_trials


def _of_samples(plan: Plan, shape: tuple[int, int], n_times: int, part: int) -> Coefficients:
    """Tapers, padding and overlap tie bins together, so transform simulated samples."""
    # Uniform numbers are the quickest to draw, and their sums are normal all the same.
    samples = np.random.default_rng([_SEED, part]).random((*shape, n_times))
    windows = Windows.of_array(samples, plan.sfreq)
    return transform(windows, plan.segments, plan.measure.taper, plan.bins_hz(), None)[0]


def _drawn(plan: Plan, shape: tuple[int, int], part: int) -> Coefficients:
    sizes = [len(bins) for bins in plan.bins_hz()]
    n_segments = len(plan.segments.starts)
    draws = np.random.default_rng([_SEED, part]).standard_normal(
        (shape[0], n_segments, shape[1], 2 * sum(sizes))
    )
    return np.split(draws.view(np.complex128), np.cumsum(sizes[:-1], dtype=int), axis=-1)
