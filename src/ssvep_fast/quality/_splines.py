"""Spherical splines (Perrin et al. 1989), as matrices over channels."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import legval
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_N_TERMS = 50
# MNE's spline, for the Laplacian.
_CSD_ORDER, _CSD_SMOOTHING = 4, 1e-5
# A suppler one suits real EEG. Smoothing steadies the test of a channel, and flattens a response.
_ORDER, _SMOOTHING, _FILL_SMOOTHING = 3, 3e-4, 3e-5
_TABLE_STEPS = 4096


def green(cosines: Floats, order: int) -> Floats:
    """g(x) = Σ (2n + 1)·Pₙ(x) / (4π·(n·(n + 1))^order), for n from 1 to 50."""
    n = np.arange(1.0, _N_TERMS + 1)
    factors = np.r_[0, (2 * n + 1) / (4 * np.pi * (n * (n + 1)) ** order)]
    return np.asarray(legval(cosines, factors), np.float64)


@cache
def _green_by_chord() -> Floats:
    """Summing the series anew for each digitised head would take as long as reading its file."""
    return green(1 - np.linspace(0, 2, _TABLE_STEPS + 1) ** 2 / 2, _ORDER)


def fit_sphere(points: Floats) -> tuple[Floats, float]:
    """The centre and radius that fit (n, 3) points best, by linear least squares."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    solution = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=1e-6)[0]
    return solution[:3], float(np.sqrt(solution[:3] @ solution[:3] + solution[3]))


def _bordered_inverse(kernel: Floats, smoothing: float) -> Floats:
    """The inverse of [G + λI, 1; 1ᵀ, 0], without its last column: values to (c, c₀)."""
    n = len(kernel)
    system = np.ones((n + 1, n + 1))
    system[:n, :n], system[n, n] = kernel + smoothing * np.eye(n), 0
    return np.asarray(np.linalg.inv(system)[:, :n], np.float64)


class Head:
    """Electrodes on the sphere that is fitted to them. Channels without a position are NaN."""

    def __init__(self, points: Floats) -> None:
        self.placed: Mask = np.isfinite(points.sum(axis=1))
        self.centre, self.radius = fit_sphere(points[self.placed])
        offsets = points - self.centre
        self.directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)

    @cached_property
    def cosines(self) -> Floats:
        """Of the angle between each two electrodes."""
        return np.clip(np.nan_to_num(self.directions @ self.directions.T), -1, 1)

    @cached_property
    def _kernel(self) -> Floats:
        steps = np.sqrt(2 - 2 * self.cosines) * (_TABLE_STEPS / 2)
        return np.interp(steps, np.arange(_TABLE_STEPS + 1), _green_by_chord())

    def laplacian(self) -> Floats:
        """The current source density at each placed channel, from all of them, in 1/m²."""
        among = np.ix_(self.placed, self.placed)
        cosines, matrix = self.cosines[among], np.zeros_like(self.cosines)
        solve = _bordered_inverse(green(cosines, _CSD_ORDER), _CSD_SMOOTHING)[:-1]
        matrix[among] = green(cosines, _CSD_ORDER - 1) @ solve / self.radius**2
        return matrix

    def interpolation(self, good: Mask, bridges: Sequence[Sequence[int]] = ()) -> Floats:
        """Each channel from the `good` ones, which stay as they are, like those with no position.

        Bridged channels are one electrode that measures the mean of their places.
        """
        alone = good & self.placed
        merged = [kept for group in bridges if len(kept := [c for c in group if alone[c]]) > 1]
        sources = np.eye(len(good))
        counted = alone.copy()
        for group in merged:
            sources[group[0], group] = 1 / len(group)
            alone[group], counted[group[1:]] = False, False
        sources, targets = sources[counted], self.placed & ~alone
        across = self._kernel @ sources.T
        solve = _bordered_inverse(sources @ across, _FILL_SMOOTHING)
        matrix = np.eye(len(good))
        matrix[targets] = (across[targets] @ solve[:-1] + solve[-1]) @ sources
        return matrix

    def errors(self, good: Mask) -> tuple[Floats, Floats]:
        """Each placed channel less its prediction from the other good ones, and that error's
        variance under the spline, which is larger where neighbours are few.

        With P the inverse over the good channels, channel c's error is (P·x)_c / P_cc.
        """
        sources, others = np.flatnonzero(good & self.placed), np.flatnonzero(~good & self.placed)
        kernel, n = self._kernel, len(good)
        solve = _bordered_inverse(kernel[sources][:, sources], _SMOOTHING)
        matrix, variances = np.zeros((n, n)), np.ones(n)
        variances[sources] = 1 / solve[:-1].diagonal()
        matrix[sources[:, None], sources] = solve[:-1] * variances[sources, None]
        matrix[others[:, None], sources] = -(kernel[others][:, sources] @ solve[:-1] + solve[-1])
        matrix[others, others] = 1
        rows = matrix[others]
        variances[others] = ((rows @ kernel + _SMOOTHING * rows) * rows).sum(axis=1)
        return matrix, variances
