"""Tests and intervals of points in the complex plane (Victor and Mast 1991; Baker 2021)."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssvep_fast.stats._results import ROUNDING, Floats

Complexes = NDArray[np.complex128]

N_RESAMPLES = 2000
FEWEST_FOR_HOTELLING = 5


def as_points(z: Complexes) -> Floats:
    """(..., 2): the real and imaginary parts."""
    return np.stack([z.real, z.imag], axis=-1)


def pooled_covariance(*samples: Complexes) -> Floats:
    """(2, 2), of the deviations from each sample's own mean."""
    deviations = as_points(np.concatenate([z - z.mean() for z in samples]))
    return deviations.T @ deviations / (len(deviations) - len(samples))


def is_flat(covariance: Floats) -> bool:
    """Whether the points lie on one line, so that the covariance has no inverse."""
    return bool(np.linalg.det(covariance) <= ROUNDING * covariance.trace() ** 2)


def mahalanobis(offsets: Complexes, covariance: Floats) -> Floats:
    """The length of each offset, in standard deviations along its own direction."""
    points = as_points(offsets)
    return np.sqrt(np.einsum("ni,ij,nj->n", points, np.linalg.inv(covariance), points))


def condition_index(z: Complexes) -> dict[str, float]:
    """The ratio of the scatter's long axis to its short one, and the p-value of a round scatter."""
    if len(z) < 3 or not (covariance := pooled_covariance(z)).trace():
        return {}
    short, long = np.linalg.eigvalsh(covariance)
    index = float(np.sqrt(long / max(short, ROUNDING * long)))
    return {"condition_index": index, "condition_p": (2 * index / (1 + index**2)) ** (len(z) - 2)}


def t2circ(*samples: Complexes) -> dict[str, Any]:
    """T²circ of one sample against 0, or of two independent ones. Empty if nothing varies."""
    df = sum(map(len, samples)) - len(samples)
    error = sum((np.abs(z - z.mean()) ** 2).sum() for z in samples)
    if df < 1 or error <= (ROUNDING * max(np.abs(z).max() for z in samples)) ** 2:
        return {}
    shift = samples[0].mean() - (samples[1].mean() if samples[1:] else 0)
    t2 = df * abs(shift) ** 2 / error
    f = t2 / sum(1 / len(z) for z in samples)
    return {"t2": t2, "statistic": f, "df1": 2, "df2": 2 * df, "p": special.fdtrc(2, 2 * df, f)}


def hotelling(*samples: Complexes) -> dict[str, Any]:
    """Hotelling's T², likewise. Empty with too few points, or if they lie on one line."""
    if max(map(len, samples)) < FEWEST_FOR_HOTELLING or min(map(len, samples)) < 2:
        return {}
    if is_flat(pooled_covariance(*samples)):
        return {}
    import pingouin

    # The test is symmetric, and pingouin counts only the first sample.
    test = pingouin.multivariate_ttest(*map(as_points, sorted(samples, key=len, reverse=True)))
    t2, f, df1, df2, p = test[["T2", "F", "df1", "df2", "pval"]].to_numpy(float)[0]
    return {"t2": t2, "statistic": f, "df1": df1, "df2": df2, "p": p}


class Bootstrap(NamedTuple):
    """Percentile intervals from resampled subjects."""

    alpha: float
    seed: int

    def means(self, z: Complexes, stream: int = 0) -> Complexes:
        """Samples of one size and `stream` are resampled alike, which keeps pairs together."""
        parts = _resampling_weights(len(z), self.seed, stream) @ as_points(z)
        return parts[:, 0] + 1j * parts[:, 1]

    def interval(self, resampled: Floats, n: int) -> tuple[float, float]:
        """Widened for a small `n`, where plain percentiles cover too little (Hesterberg 2015)."""
        tail = special.ndtr(np.sqrt(n / (n - 1)) * special.stdtrit(n - 1, self.alpha / 2))
        low, high = np.quantile(resampled, [tail, 1 - tail])
        return float(low), float(high)

    def phase_interval(self, resampled: Complexes, mean: complex, n: int) -> tuple[float, float]:
        """In degrees, around the phase of `mean`, so that a limit may lie beyond ±180°."""
        low, high = self.interval(np.angle(resampled * np.conj(mean), deg=True), n)
        centre = float(np.angle(mean, deg=True))
        return centre + low, centre + high


@functools.lru_cache(maxsize=8)
def _resampling_weights(n: int, seed: int, stream: int) -> Floats:
    rng = np.random.default_rng([seed, stream])
    return rng.multinomial(n, np.full(n, 1 / n), N_RESAMPLES) / n
