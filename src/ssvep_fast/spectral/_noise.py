"""What pure noise scores: the floor against which a mean SNR has to be read."""

from functools import lru_cache

import numpy as np

from ssvep_fast.spectral._bins import Coefficients, chunks, transform
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._methods import Floats, evaluate
from ssvep_fast.spectral._plan import HarmonicBand, Plan, Segments, Sizes, make_plan
from ssvep_fast.spectral._significance import follows_f, has_independent_bins
from ssvep_fast.spectral._windows import Windows

_SEED = 2023
_N_SIGNALS = 8000
_N_SIGNALS_IN_TIME = 2000
_FEWEST_TRIALS = 32
_MOST_SIMULATED = 32
_ANCHORS = (1, 6, 16)


@lru_cache(maxsize=1024)  # sheets that differ in their start ask for the same
def noise_levels(
    measure: Measure, sfreq: float, n_times: int, n_channels: int, frequency: float, sizes: Sizes
) -> Floats:
    """The mean score of white noise for each of the sizes; NaN for an impossible one.

    The channels are independent. Where the score follows F(2, 2m), its mean is m / (m − 1).
    Elsewhere this is a seeded simulation, good to about 1–3 %.
    """
    plan, _ = make_plan(measure, sfreq, n_times, frequency, sizes, ())
    levels = np.full(len(sizes.n_skip), np.nan)
    if plan is not None:
        is_large = (
            len(plan.cells) > _MOST_SIMULATED and has_independent_bins(plan) and not follows_f(plan)
        )
        levels[plan.cells] = (_interpolated if is_large else _mean_score)(plan, n_times, n_channels)
    return levels


def _interpolated(plan: Plan, n_times: int, n_channels: int) -> Floats:
    """A few simulations stand for all of a large grid.

    Once the signal's bins are out of each other's noise, the skip makes no difference. The level,
    over that of one bin, changes smoothly with 1 / n_neighbors. And a window matters only through
    where its bins lie, which is rounded to a tenth of one.
    """
    counts, skips = plan.sizes.pairs
    span = max(band.span for band in plan.bands) + (plan.measure.method != "idw")
    skips, levels = np.minimum(skips, max(span - 1, skips.min())), np.empty(len(counts))
    anchors = np.union1d(np.clip(_ANCHORS, counts.min(), counts.max()), counts[counts < 4])
    step_hz, sizes = plan.bands[0].step_hz, Sizes.grid(anchors.tolist(), np.unique(skips).tolist())
    bands = tuple(
        HarmonicBand(
            band.harmonic, round((band.target_hz - band.first_hz) / step_hz, 1), 0.0, 1.0, band.span
        )
        for band in plan.bands
    )
    measure = plan.measure.model_copy(
        update={"idw_offset": round(plan.measure.idw_offset / step_hz, 1)}
    )
    found = _in_bins(measure, bands, sizes, len(plan.segments.starts), n_channels)
    for skip, own in zip(np.unique(skips), found.reshape(len(anchors), -1).T, strict=True):
        levels[skips == skip] = np.interp(-1 / counts[skips == skip], -1 / anchors, own)
    return levels / (1 - 0.5 / counts)


@lru_cache(maxsize=512)
def _in_bins(
    measure: Measure,
    bands: tuple[HarmonicBand, ...],
    sizes: Sizes,
    n_segments: int,
    n_channels: int,
) -> Floats:
    """The levels over that of one bin, where frequencies are counted in bins."""
    cells, segments = np.arange(len(sizes.n_skip)), Segments(range(n_segments), 2, 2)
    plan = Plan(
        measure, np.inf, segments, cells, sizes, bands, np.ones((len(bands), len(cells)), bool)
    )
    return _mean_score(plan, 0, n_channels) * (1 - 0.5 / sizes.n_neighbors)


def _mean_score(plan: Plan, n_times: int, n_channels: int) -> Floats:
    if follows_f(plan):
        n_noise = 2 * plan.sizes.n_neighbors
        return n_noise / (n_noise - 1)
    if plan.measure.learns:  # it depends on how many trials there are to learn from
        return np.full(len(plan.cells), np.nan)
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
    draws = _normal((shape[0], len(plan.segments.starts), shape[1], 2 * sum(sizes)), part)
    return np.split(draws.view(np.complex128), np.cumsum(sizes[:-1], dtype=int), axis=-1)


@lru_cache(maxsize=3)  # a sweep's windows ask for the same few again and again
def _normal(shape: tuple[int, ...], part: int) -> Floats:
    return np.random.default_rng([_SEED, part]).standard_normal(shape)
