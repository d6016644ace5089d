"""The studentized range distribution, for whole arrays of pairs at once.

SciPy integrates adaptively for each value, and Games-Howell needs a p-value and a quantile with
other degrees of freedom for every pair, of which a 40-target speller has 780.
"""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, optimize, special

Floats = NDArray[np.float64]

_WIDEST = 52.0  # a wider range of normals is rarer than 1e-290
_STEPS = np.arange(-30.0, 10.0, 0.05)


def range_sf(q: Floats, n_groups: int, df: Floats) -> Floats:
    """P(Q > q) = ∫ f(s) P(range of `n_groups` normals > q·s) ds, with df·s² following χ²(df).

    The trapezoid rule in log s converges geometrically. Its nodes lie around the peak of the
    integrand, so small p-values keep their relative accuracy.
    """
    q, df = q[:, None], df[:, None]
    log_s = _STEPS / np.sqrt(df) - np.log1p(q**2 / (2 * df)) / 2
    log_density = df * (log_s - np.expm1(2 * log_s) / 2)
    width = q * np.exp(log_s)
    log_tail = np.where(width < _WIDEST, _log_range_sf(n_groups)(width), -np.inf)
    centred = _STEPS / np.sqrt(df)
    total = np.exp(df * (centred - np.expm1(2 * centred) / 2)).sum(axis=1)
    return np.minimum(np.exp(log_density + log_tail).sum(axis=1) / total, 1.0)


def range_isf(p: float, n_groups: int, df: Floats) -> Floats:
    """The q for which `range_sf` is `p`, for each of `df`."""
    distinct, index = np.unique(df, return_inverse=True)
    # Bonferroni's bound on the pairwise t-tests is a little above the answer.
    bound = -np.sqrt(2) * special.stdtrit(distinct, p / (n_groups * (n_groups - 1)))

    def excess(log_q: Floats) -> Floats:
        return np.log(range_sf(np.exp(np.atleast_1d(log_q)), n_groups, distinct) / p)

    def slope(log_q: Floats) -> Floats:
        return (excess(log_q + 1e-6) - excess(log_q)) / 1e-6

    return np.exp(optimize.newton(excess, np.log(bound), slope, tol=1e-9))[index]


@functools.cache
def _log_range_sf(k: int) -> interpolate.CubicSpline:
    """log P(range > w) = log k ∫ φ(z) [Φ(z)^(k−1) − (Φ(z) − Φ(z − w))^(k−1)] dz, as a spline."""
    w = np.concatenate([np.arange(0, 10, 0.02), np.linspace(10, _WIDEST, 211)])
    z, step = np.linspace(-9, 33, 337, retstep=True)
    below = special.ndtr(z)
    with np.errstate(divide="ignore"):
        any_outside = -np.expm1((k - 1) * np.log1p(-special.ndtr(z - w[:, None]) / below))
    largest_at_z = k * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * below ** (k - 1)
    return interpolate.CubicSpline(w, np.log(any_outside @ largest_at_z * step))
