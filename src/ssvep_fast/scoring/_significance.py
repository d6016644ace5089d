"""How often noise alone would score as much, and the control of false discoveries."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast.scoring._evaluate import evaluate
from ssvep_fast.scoring._plan import Plan
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._bins import chunks, transform
from ssvep_fast.spectral._windows import Windows

# With the trial's own frequency these make a multiple of 20, so that 5 % is a whole rank.
_FEWEST_CONTROLS, _MOST_CONTROLS = 39, 199
# Controls that span several bins overlap. With fewer than this, over 6 % of noise is rejected.
_CONTROLS_PER_BIN = 24
_FARTHEST_CONTROL_HZ = 60.0
# A 1/f spectrum is convex, so neighbours overstate the noise. A bias of 7 % in one exponential
# variable takes the rejection rate from 5 % to 4 %; a mean of k of them is √k times as sensitive.
_MOST_BIAS = 0.07


def false_discovery(p: pl.Series, n_families: int = 1) -> pl.Series:
    """Benjamini–Hochberg adjusted p-values, as "p_fdr", in equal parts. Nulls do not count."""
    if not p.count():
        return p.cast(pl.Float64).alias("p_fdr")
    values = p.cast(pl.Float64).to_numpy().reshape(n_families, -1)
    order = np.argsort(values, axis=1)  # NaN sorts last
    counts = (~np.isnan(values)).sum(axis=1, keepdims=True)
    scaled = np.take_along_axis(values, order, axis=1) * counts / np.arange(1, values.shape[1] + 1)
    adjusted = np.empty_like(values)
    np.put_along_axis(adjusted, order, np.fmin.accumulate(scaled[:, ::-1], axis=1)[:, ::-1], axis=1)
    return pl.Series("p_fdr", np.minimum(adjusted, 1.0).ravel(), nan_to_null=True)


def follows_f(plan: Plan) -> bool:
    """Whether, in white noise, one channel's SNR at one harmonic is F(2, 4·n_neighbors)."""
    settings = plan.settings
    one_bin = settings.measure.is_ratio_of_one_bin and not settings.drop_extremes
    return one_bin and has_independent_bins(plan) and len(plan.segments.starts) == 1


def has_independent_bins(plan: Plan) -> bool:
    """Whether white noise gives coefficients that are independent over bins and segments."""
    settings, segments = plan.settings, plan.segments
    padded = settings.measure.on_grid and segments.n_fft > segments.n_per_seg
    overlapping = settings.n_overlap > 0 and len(segments.starts) > 1
    return settings.taper == "boxcar" and not padded and not overlapping


def p_values(
    plan: Plan, windows: Windows, snr: Floats, targets: Sequence[float], n_jobs: int | None
) -> Floats | None:
    """(n_cells, n_trials); NaN in the cells where no calibrated value can be given, or `None`."""
    n_channels = len(windows.ch_names)
    by_theory = plan.settings.p_values != "none" and n_channels == 1 and follows_f(plan)
    if not by_theory and plan.settings.p_values != "control":
        return None
    p = np.full(snr.shape, np.nan)
    if plan.settings.p_values == "control":
        _rank_among_controls(plan, windows, targets, p, n_jobs)
    if by_theory:
        exact = p_by_theory(plan, snr)
        np.copyto(p, exact, where=~np.isnan(exact))
    return p


def p_by_theory(plan: Plan, snr: Floats) -> Floats:
    """For one channel: (n_cells, n_trials), with NaN in the cells where F does not hold."""
    holds = (plan.used.sum(axis=0) == 1) & (plan.settings.p_values != "none" and follows_f(plan))
    holds &= _is_level(plan, np.arange(len(plan.cells)), 1, np.zeros(1, np.int64))[:, 0]
    n_noise = 2.0 * plan.sizes.n_neighbors[:, None]
    return np.where(holds[:, None], (1 + snr / n_noise) ** -n_noise, np.nan)


def _rank_among_controls(
    plan: Plan, windows: Windows, targets: Sequence[float], p: Floats, n_jobs: int | None
) -> None:
    """Fill `p` with the score's mid-rank among the same measure moved by whole bins.

    Such a move keeps the place on the bin grid, the taper and the channels' correlation, so in
    noise the controls follow the score's own law, whatever that is.
    """
    n_channels = len(windows.ch_names)
    shifts = [_controls(plan, cell, n_channels, targets) for cell in range(len(plan.cells))]
    every = np.concatenate([[0], *shifts])
    below, above = -int(every.min()), int(every.max())
    if below == above == 0:
        return
    bins_hz = plan.bins_hz(below, above)
    n_values = n_channels * sum(map(len, bins_hz)) * (2 * len(plan.segments.starts) + len(shifts))
    for rows in chunks(np.arange(len(windows)), n_values):
        bins, _ = transform(windows.take(rows), plan.segments, plan.settings.taper, bins_hz, n_jobs)
        scores, _ = evaluate(plan, bins, n_jobs)
        for cell, (score, shift) in enumerate(zip(scores, shifts, strict=True)):
            if len(shift):
                higher = (score[:, below + shift] >= score[:, [below]]).sum(axis=1)
                p[cell, rows] = (higher + 0.5) / (len(shift) + 1)


def _controls(
    plan: Plan, cell: int, n_channels: int, targets: Sequence[float]
) -> NDArray[np.int64]:
    """The nearest moves, in bins, that lead to noise alone; none if they are too few."""
    step_hz = plan.bands[0].step_hz
    # Padding puts bins closer together than the window resolves, and then they repeat each other.
    resolution_hz = plan.sfreq / plan.segments.n_per_seg
    stride = int(np.ceil(resolution_hz / step_hz - 1e-9))
    n_each_way = min(int(_FARTHEST_CONTROL_HZ / (stride * step_hz)), 2 * _MOST_CONTROLS)
    shifts = stride * np.arange(-n_each_way, n_each_way + 1)
    (level,) = _is_level(plan, np.array([cell]), n_channels, shifts)
    if not level[n_each_way]:
        return shifts[:0]
    shifts = shifts[level]
    sources = {*targets, *plan.beside, plan.bands[0].target_hz, plan.settings.mains} - {0.0}
    # A dense design would leave no control, so other targets count only as far as is measured.
    orders = np.arange(1, max(plan.settings.harmonics, 2) + 1)
    lines_hz = np.outer(sorted(sources), orders).ravel()
    for band in (band for band, used in zip(plan.bands, plan.used[:, cell], strict=True) if used):
        middles_hz = (
            band.bins_hz(n_each_way, n_each_way)[n_each_way + shifts]
            + (band.span - 1) / 2 * step_hz
        )
        clearance_hz = (band.span - 1) / 2 * step_hz + 0.99 * resolution_hz
        shifts = shifts[np.abs(middles_hz[:, None] - lines_hz).min(axis=1) > clearance_hz]
    count = min((len(shifts) + 1) // 20 * 20 - 1, _MOST_CONTROLS)
    nearest_first = shifts[np.argsort(np.abs(shifts), kind="stable")]
    fewest = max(_FEWEST_CONTROLS, _CONTROLS_PER_BIN * plan.bands[0].span / stride)
    return nearest_first[: count if count >= fewest else 0]


def _is_level(
    plan: Plan, cells: NDArray[np.int64], n_channels: int, shifts: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """(n_cells, n_shifts): are the noise bins clear of the filters, and fair under 1/f?"""
    settings, used = plan.settings, plan.used[:, cells, None]
    reach, skip = plan.sizes.reaches[cells], plan.sizes.n_skip[cells]
    wide, distances = reach[:, None], np.arange(1, reach.max() + 1)[:, None]
    fits, bias = np.ones((len(cells), len(shifts)), bool), np.zeros((len(cells), len(shifts)))
    for band, is_used in zip(plan.bands, used, strict=True):
        room_below, room_above = band.room(plan.sfreq)
        own = (shifts >= wide - room_below) & (shifts <= room_above - wide)
        low_hz = band.first_hz + (shifts - wide) * band.step_hz
        high_hz = low_hz + (2 * wide + band.span - 1) * band.step_hz
        for step in settings.steps():
            own &= step.is_level(low_hz, high_hz, plan.sfreq / plan.segments.n_per_seg)
        fits &= own | ~is_used
        centres = band.target_hz / band.step_hz + shifts
        with np.errstate(all="ignore"):  # where a bin is at 0 Hz, nothing fits
            terms = np.vstack([np.zeros(len(shifts)), distances**2 / (centres**2 - distances**2)])
            sums = terms.cumsum(axis=0)
            bias += np.where(is_used, (sums[reach] - sums[skip]) / (reach - skip)[:, None], 0)
    n_bands = used.sum(axis=0)
    n_averaged = n_channels * n_bands * len(plan.segments.starts)
    return fits & (bias / n_bands <= _MOST_BIAS / np.sqrt(n_averaged))
