"""The response curve of Naka and Rushton (1966): R = R_max·cⁿ / (cⁿ + c₅₀ⁿ) + b.

It is fitted in R_max, log c₅₀, log n and b. The intervals of the first three are made on a
logarithmic scale, where their errors are nearly normal.
"""

from typing import Any

import numpy as np
from scipy import optimize, special

from ssvep_fast.stats._results import ROUNDING, Floats

PARAMETERS = ("r_max", "c50", "exponent", "baseline")

_EXPONENTS = (0.3, 12.0)
_C50_REACH = 100.0
"""How far c₅₀ may lie outside the levels, as a factor. Out there the curve is a power law."""
_LARGEST_LOG = 20.0


def response(levels: Floats, r_max: float, c50: float, exponent: float, baseline: float) -> Floats:
    """The curve at each level."""
    return r_max * _share(levels, np.log(c50), exponent) + baseline


def _share(levels: Floats, log_c50: Any, exponent: Any) -> Floats:
    with np.errstate(divide="ignore"):
        return special.expit(exponent * (np.log(levels) - log_c50))


def fit_subject(levels: Floats, amplitudes: Floats, alpha: float) -> dict[str, Any]:
    """One amplitude a level. The intervals come from the residuals."""
    df = len(levels) - len(PARAMETERS)
    if df < 1:
        return {"status": f"skipped: it needs 5 levels, not {len(levels)}"}
    fit = _Fit(levels, amplitudes)
    error, total = (fit.residuals**2).sum(), ((amplitudes - amplitudes.mean()) ** 2).sum()
    rises = (total - error) / 3 > special.fdtri(3, df, 1 - alpha) * error / df + ROUNDING * total
    slopes = fit.jacobian(fit.solution) * [fit.solution[0], 1, 1, 1]
    covariance = np.linalg.inv(slopes.T @ slopes + ROUNDING * np.eye(4)) * error / df / fit.scale**2
    errors = np.sqrt(np.abs(covariance.diagonal())) * [1, 1, 1, fit.scale]
    return _conclude(fit, errors * special.stdtrit(df, 1 - alpha / 2), bool(rises))


def fit_group(levels: Floats, amplitudes: Floats, alpha: float) -> dict[str, Any]:
    """The mean of (n_subjects, n_levels) amplitudes. The intervals are by jackknife."""
    if len(levels) < len(PARAMETERS):
        return {"status": f"skipped: it needs 4 levels, not {len(levels)}"}
    n, t = len(amplitudes), special.stdtrit(len(amplitudes) - 1, 1 - alpha / 2)
    fit = _Fit(levels, amplitudes.mean(axis=0))
    without_one = (amplitudes.sum(axis=0) - amplitudes) / (n - 1)
    estimates = np.array([_Fit(levels, means, near=fit).estimates for means in without_one])
    trends = amplitudes @ (np.arange(len(levels)) - (len(levels) - 1) / 2)
    rises = trends.mean() > t * trends.std(ddof=1) / np.sqrt(n) + ROUNDING * fit.scale
    return _conclude(fit, t * np.sqrt(n - 1) * estimates.std(axis=0), bool(rises))


class _Fit:
    """Least squares with R_max ≥ 0 and b ≥ 0, on amplitudes scaled to about 1."""

    def __init__(self, levels: Floats, amplitudes: Floats, near: "_Fit | None" = None) -> None:
        self.levels, self.amplitudes = levels, amplitudes
        self.scale: float = near.scale if near else float(np.abs(amplitudes).max()) or 1.0
        target, span = amplitudes / self.scale, np.log(levels[levels > 0][[0, -1]])
        reach, exponents = np.log(_C50_REACH), np.log(_EXPONENTS)
        lower = np.array([0, span[0] - reach, exponents[0], 0])
        upper = np.array([np.inf, span[1] + reach, exponents[1], np.inf])
        start = near.solution if near else self._search(target, span)
        outcome = optimize.least_squares(
            lambda x: x[0] * _share(levels, x[1], np.exp(x[2])) + x[3] - target,
            start.clip(lower, upper),
            self.jacobian,
            (lower, upper),
            x_scale="jac",
            max_nfev=100,
        )
        self.solution: Floats = outcome.x
        self.residuals: Floats = outcome.fun * self.scale

    def _search(self, target: Floats, span: Floats) -> Floats:
        """The best start on a grid of c₅₀ and n, at each of which R_max and b are a regression."""
        grid = np.meshgrid(np.linspace(span[0], span[1] + 1, 24), np.geomspace(0.5, 8, 9))
        log_c50, exponent = (values.reshape(-1, 1) for values in grid)
        shares = _share(self.levels, log_c50, exponent)
        centred = shares - shares.mean(axis=1, keepdims=True)
        r_max = (centred @ target / (centred**2).sum(axis=1)).clip(1e-6)
        baseline = (target.mean() - r_max * shares.mean(axis=1)).clip(1e-6)
        best = ((r_max[:, None] * shares + baseline[:, None] - target) ** 2).sum(axis=1).argmin()
        return np.array([r_max[best], log_c50[best, 0], np.log(exponent[best, 0]), baseline[best]])

    def jacobian(self, x: Floats) -> Floats:
        exponent = np.exp(x[2])
        share = _share(self.levels, x[1], exponent)
        steepness = x[0] * exponent * share * (1 - share)
        distance = np.log(np.where(self.levels > 0, self.levels, 1)) - x[1]
        return np.column_stack([share, -steepness, steepness * distance, np.ones(len(share))])

    @property
    def estimates(self) -> Floats:
        """log R_max, log c₅₀, log n and b, in the amplitudes' unit."""
        r_max, log_c50, log_exponent, baseline = self.solution
        log_r_max = np.log(max(r_max, ROUNDING) * self.scale)
        return np.array([log_r_max, log_c50, log_exponent, baseline * self.scale])


def _conclude(fit: _Fit, margins: Floats, rises: bool) -> dict[str, Any]:
    """Give only what the data determine. `curve` has all four parameters, for drawing."""
    if not rises:
        return {"status": "not determined: the response does not clearly rise with the level"}
    logs, baseline = fit.estimates[:3], fit.estimates[3]
    values = [*np.exp(logs), baseline]
    lows = [*np.exp(logs - margins[:3].clip(max=_LARGEST_LOG)), max(baseline - margins[3], 0)]
    highs = [*np.exp(logs + margins[:3].clip(max=_LARGEST_LOG)), baseline + margins[3]]
    lowest, highest = fit.levels[fit.levels > 0][[0, -1]]
    withheld: tuple[str, ...] = ()
    if values[1] >= highest:
        status, withheld = "not determined: the response does not saturate", ("r_max", "c50")
    elif values[1] < lowest:
        status = "not determined: the response is past half its maximum at the lowest level"
        withheld = ("c50", "exponent")
    elif highs[1] > highest:
        status = "not determined: the response may not saturate, as c50 may lie past the last level"
    else:
        status = "ok"
    explained = 1 - (fit.residuals**2).sum() / (len(fit.levels) * fit.amplitudes.var())
    row = {"status": status, "r2": explained, "curve": tuple(values)}
    for name, value, low, high in zip(PARAMETERS, values, lows, highs, strict=True):
        if name not in withheld:
            row |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return row
