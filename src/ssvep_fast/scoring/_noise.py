"""What pure noise scores: the floor against which a mean SNR has to be read."""

from functools import lru_cache
from typing import cast

import numpy as np

from ssvep_fast.measures._learned import FEWEST_OTHERS, LearnedMeasure
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._evaluate import evaluate
from ssvep_fast.scoring._plan import Plan, make_plan
from ssvep_fast.scoring._significance import follows_f, has_independent_bins
from ssvep_fast.spectral._bands import Floats, HarmonicBand, Segments, Sizes
from ssvep_fast.spectral._bins import Coefficients, chunks, transform
from ssvep_fast.spectral._windows import Windows

_SEED = 2023
_N_SIGNALS = 8000
_N_SIGNALS_IN_TIME = 2000
_FEWEST_TRIALS = 32
_MOST_SIMULATED = 32
_ANCHORS = (1, 6, 16)


@lru_cache(maxsize=1024)  # sheets that differ in their start ask for the same
def noise_levels(
    settings: MeasureSettings,
    sfreq: float,
    n_times: int,
    n_channels: int,
    frequency: float,
    sizes: Sizes,
    n_learned: int = 0,
) -> Floats:
    """The mean score of white noise for each of the sizes; NaN for an impossible one.

    The channels are independent. Where the score follows F(2, 2m), its mean is m / (m − 1).
    Elsewhere this is a seeded simulation, good to about 1–3 %. A measure that learns has
    `n_learned` trials of a subject.
    """
    plan, _ = make_plan(settings, sfreq, n_times, frequency, sizes, ())
    levels = np.full(len(sizes.n_skip), np.nan)
    if plan is None:
        return levels
    if follows_f(plan):
        n_noise = 2 * plan.sizes.n_neighbors
        levels[plan.cells] = n_noise / (n_noise - 1)
    elif not _is_free_of_scale(plan, n_channels):
        return levels
    elif settings.measure.learns:
        levels[plan.cells] = _learned_score(plan, n_times, n_channels, n_learned)
    else:
        is_large = len(plan.cells) > _MOST_SIMULATED and has_independent_bins(plan)
        levels[plan.cells] = (_interpolated if is_large else _mean_score)(plan, n_times, n_channels)
    return levels


def _is_free_of_scale(plan: Plan, n_channels: int) -> bool:
    """An amplitude, say, has no level on noise, as that depends on the size of the noise."""
    bins = _drawn(plan, (2, n_channels), 0)
    small, large = (evaluate(plan, [b * gain for b in bins], None)[0] for gain in (1e-6, 1e-5))
    return np.allclose(small, large, rtol=1e-4, atol=0)


def _learned_score(plan: Plan, n_times: int, n_channels: int, n_learned: int) -> Floats:
    """Simulated subjects, each with as many trials to learn from as the real one has."""
    if n_learned <= FEWEST_OTHERS:
        return np.full(len(plan.cells), np.nan)
    if has_independent_bins(plan):  # then all frequencies and windows share one simulation
        bands = tuple(HarmonicBand(band.harmonic, 0.0, 0.0, 1.0, 1) for band in plan.bands)
        sizes = tuple(zip(*(axis.tolist() for axis in plan.sizes.pairs), strict=True))
        used, n_segments = tuple(map(tuple, plan.used.tolist())), len(plan.segments.starts)
        return _learned_in_bins(
            plan.settings, bands, sizes, used, n_segments, n_channels, n_learned
        )
    return _simulate_subjects(plan, n_times, n_channels, n_learned)


@lru_cache(maxsize=512)
def _learned_in_bins(
    settings: MeasureSettings,
    bands: tuple[HarmonicBand, ...],
    sizes: tuple[tuple[int, int], ...],
    used: tuple[tuple[bool, ...], ...],
    n_segments: int,
    n_channels: int,
    n_learned: int,
) -> Floats:
    cells, segments = np.arange(len(sizes)), Segments(range(n_segments), 2, 2)
    neighborhoods = Sizes(*np.array(sizes).T.copy())
    plan = Plan(settings, np.inf, segments, cells, neighborhoods, bands, np.array(used))
    return _simulate_subjects(plan, 0, n_channels, n_learned)


def _simulate_subjects(plan: Plan, n_times: int, n_channels: int, n_learned: int) -> Floats:
    n_draws = _N_SIGNALS // max(n_channels // 2, 2) // len(plan.cells) // (8 if n_times else 1)
    n_subjects = max(n_draws // n_learned, 2)
    subjects = np.arange(n_subjects).repeat(n_learned)
    shape = len(subjects), n_channels
    bins = _of_samples(plan, shape, n_times, 0) if n_times else _drawn(plan, shape, 0)
    harmonics, trains = plan.by_band(bins, None), np.ones(len(subjects), bool)
    measure = cast(LearnedMeasure, plan.settings.measure)
    return measure.score_together(harmonics, plan.used, subjects, trains)["snr"].mean(axis=1)


def _interpolated(plan: Plan, n_times: int, n_channels: int) -> Floats:
    """A few simulations stand for all of a large grid.

    Once the signal's bins are out of each other's noise, the skip makes no difference. The level,
    over that of one bin, changes smoothly with 1 / n_neighbors. And a window matters only through
    where its bins lie, which is rounded to a tenth of one.
    """
    counts, skips = plan.sizes.pairs
    span = max(2, *(band.span for band in plan.bands))
    skips, levels = np.minimum(skips, max(span - 1, skips.min())), np.empty(len(counts))
    anchors = np.union1d(np.clip(_ANCHORS, counts.min(), counts.max()), counts[counts < 4])
    step_hz, sizes = plan.bands[0].step_hz, Sizes.grid(anchors.tolist(), np.unique(skips).tolist())
    bands = tuple(
        HarmonicBand(
            band.harmonic, round((band.target_hz - band.first_hz) / step_hz, 1), 0.0, 1.0, band.span
        )
        for band in plan.bands
    )
    settings = plan.settings.model_copy(
        update={"idw_offset": round(plan.settings.idw_offset / step_hz, 1)}
    )
    found = _in_bins(settings, bands, sizes, len(plan.segments.starts), n_channels)
    for skip, own in zip(np.unique(skips), found.reshape(len(anchors), -1).T, strict=True):
        levels[skips == skip] = np.interp(-1 / counts[skips == skip], -1 / anchors, own)
    return levels / (1 - 0.5 / counts)


@lru_cache(maxsize=512)
def _in_bins(
    settings: MeasureSettings,
    bands: tuple[HarmonicBand, ...],
    sizes: Sizes,
    n_segments: int,
    n_channels: int,
) -> Floats:
    """The levels over that of one bin, where frequencies are counted in bins."""
    cells, segments = np.arange(len(sizes.n_skip)), Segments(range(n_segments), 2, 2)
    plan = Plan(
        settings, np.inf, segments, cells, sizes, bands, np.ones((len(bands), len(cells)), bool)
    )
    return _mean_score(plan, 0, n_channels) * (1 - 0.5 / sizes.n_neighbors)


def _mean_score(plan: Plan, n_times: int, n_channels: int) -> Floats:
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
    return transform(windows, plan.segments, plan.settings.taper, plan.bins_hz(), None)[0]


def _drawn(plan: Plan, shape: tuple[int, int], part: int) -> Coefficients:
    sizes = [len(bins) for bins in plan.bins_hz()]
    draws = _normal((shape[0], len(plan.segments.starts), shape[1], 2 * sum(sizes)), part)
    return np.split(draws.view(np.complex128), np.cumsum(sizes[:-1], dtype=int), axis=-1)


@lru_cache(maxsize=3)  # a sweep's windows ask for the same few again and again
def _normal(shape: tuple[int, ...], part: int) -> Floats:
    return np.random.default_rng([_SEED, part]).standard_normal(shape)
