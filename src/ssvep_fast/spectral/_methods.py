"""From DFT bins to a score: the values of `Measure.method`.

A method takes one band's coefficients, (n_trials, n_segments, n_channels, n_bins). It returns the
score and the frequency of its peak, each (n_cells, n_trials, n_places). There is one place,
unless the band has bins to spare: then the whole measure slides along it, a bin at a time.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.spectral._bins import Coefficients
from ssvep_fast.spectral._plan import HarmonicBand, Plan
from ssvep_kernels import active

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def evaluate(plan: Plan, coefficients: Coefficients, n_jobs: int | None) -> tuple[Floats, Floats]:
    """The score, averaged over the harmonics that each cell uses, and the fundamental's peak."""
    method = _METHODS[plan.measure.method]
    with np.errstate(all="ignore"):  # flat and NaN trials are among these, and get a status
        results = [
            method(plan, band, bins, n_jobs)
            for band, bins in zip(plan.bands, coefficients, strict=True)
        ]
        if len(results) == 1:
            return results[0]
        total = sum_harmonics(plan, [score for score, _ in results])
    return total / plan.used.sum(axis=0)[:, None, None], results[0][1]


def sum_harmonics(plan: Plan, values: list[Floats]) -> Floats:
    """Add up one (n_cells, ...) array for each band, in the cells that use it."""
    total = values[0].copy()
    for used, value in zip(plan.used[1:], values[1:], strict=True):
        total[used] += value[used]
    return total


def noise_of(plan: Plan, values: Floats, n_jobs: int | None) -> Floats:
    """The neighbours' mean: (..., n_bins) to (n_cells, ..., n_bins − 2·reach)."""
    return active.snr.neighbor_means(
        values, plan.reach, *plan.sizes.pairs, plan.measure.drop_extremes, n_jobs
    )


def _power(plan: Plan, bins: Complexes) -> Floats:
    """Welch's estimate, (n_trials, n_channels, n_bins), but for a factor that every ratio loses."""
    power = bins.real**2 + bins.imag**2
    if len(plan.segments.starts) == 1:
        return power[:, 0]
    return np.median(power, axis=1) if plan.measure.average == "median" else power.mean(axis=1)


def _probed(
    plan: Plan, band: HarmonicBand, bins: Complexes, n_jobs: int | None
) -> tuple[Floats, Floats]:
    """The best of the band's probes. Interpolation is linear, so it follows the channels' mean."""
    probes_hz, places, weights = plan.probes[band]
    sizes = plan.reach, *plan.sizes.pairs, plan.measure.drop_extremes
    if plan.measure.average == "median" and len(plan.segments.starts) > 1:
        bins = np.sqrt(_power(plan, bins))[:, None].astype(np.complex128)
    best, which = active.snr.probe_snr(bins, *sizes, places, weights, band.span, n_jobs)
    return best, probes_hz[which]


def _peak_fit(
    plan: Plan, band: HarmonicBand, bins: Complexes, n_jobs: int | None
) -> tuple[Floats, Floats]:
    """Each channel's fitted peak over its noise; the peaks' places are weighted by that SNR."""
    power = _power(plan, bins)
    inner = power[..., plan.reach - 1 : power.shape[-1] - plan.reach + 1]
    offset = (band.target_hz - band.first_hz) / band.step_hz
    height, place = active.interpolate.fit_peak(
        inner, offset, plan.measure.method == "gaussian", n_jobs
    )
    snr = height / noise_of(plan, power, n_jobs)
    mean_place = (snr * place).sum(axis=2) / snr.sum(axis=2)
    return snr.mean(axis=2), band.first_hz + band.step_hz * mean_place


def _spatial(
    plan: Plan, band: HarmonicBand, bins: Complexes, n_jobs: int | None
) -> tuple[Floats, Floats]:
    snr = active.spatial.spatial_snr(
        bins, plan.reach, *plan.sizes.pairs, plan.measure.ridge, n_jobs
    )
    return snr, np.full_like(snr, band.first_hz)


_METHODS: dict[
    str, Callable[[Plan, HarmonicBand, Complexes, int | None], tuple[Floats, Floats]]
] = {
    "idw": _probed,
    "nearest": _probed,
    "parabolic": _peak_fit,
    "gaussian": _peak_fit,
    "exact": _probed,
    "spatial": _spatial,
}
