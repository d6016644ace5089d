"""A linear mixed model of the trials, for missing cells and for covariates that vary by trial."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ssvep_fast.stats._formula import Term
from ssvep_fast.stats._observations import NotEstimable, Observations, check_rank, design_matrix
from ssvep_fast.stats._results import ROUNDING, Floats, f_test, sphericity

_MOST_RANDOM_EFFECTS = 200
_MOST_CORRELATION = 0.9999


def fit_mixed(
    data: Observations, terms: Sequence[Term], alpha: float
) -> dict[Term, dict[str, Any]]:
    """Wald tests of `terms`, with a random intercept and a random slope for each within term.

    The slopes of one term share a variance. Degrees of freedom come from the subjects, not from the
    trials, and are corrected for non-sphericity. With complete and balanced cells, this is the
    test of `fit_anova`, unless a variance is estimated as 0.
    """
    rows = np.arange(len(data.y))
    x, spans = design_matrix(data.variables, [(), *terms], rows)
    between = {term: data.split(term)[0] for term in spans}
    within = {term: data.split(term)[1] for term in spans}
    slopes = {term: span for term, span in spans.items() if not between[term]}
    df_error = {
        slope: data.n_units - sum(_width(spans[between[t]]) for t in spans if within[t] == slope)
        for slope in slopes
    }
    if (fewest := min(df_error.values())) < 1:
        needed = data.n_units - fewest + 1
        raise NotEstimable(f"it needs at least {needed} subjects, not {data.n_units}")
    if (n_random := sum(map(_width, slopes.values()))) > _MOST_RANDOM_EFFECTS:
        raise NotEstimable(
            f"a mixed model would have {n_random} random effects, and the limit is "
            f"{_MOST_RANDOM_EFFECTS}. Leave out a factor or an interaction"
        )
    check_rank(x, spans)

    subjects = np.split(data.units.values.argsort(kind="stable"), _bounds(data.units.values))
    residuals = data.y - x @ np.linalg.lstsq(x, data.y)[0]
    if np.abs(residuals).max() <= 100 * ROUNDING * np.abs(data.y).max():
        raise NotEstimable("the model fits exactly, so there is no error")
    scale = residuals.std()
    y = (data.y - data.y.mean()) / scale
    random = np.concatenate([np.arange(span.start, span.stop) for span in slopes.values()])
    _, own_residuals, df_trials = _own_regressions(y, x[:, random], subjects)
    if df_trials < 1 or np.abs(own_residuals).max() < 1e-8:
        # With one value in a cell, the last interaction's slopes are the residuals.
        random = random[: -_width(slopes.pop(next(reversed(slopes))))]
    else:
        y, x = _decorrelate_trials(y, x, data.trials, own_residuals)

    variances = _estimate_variances(y, x, list(slopes.values()), subjects)
    spread = np.sqrt(np.repeat(variances, [_width(span) for span in slopes.values()]))
    coefficients, covariance, pulls = _least_squares(y, x, x[:, random] * spread, subjects)
    tests = {}
    for term in terms:
        span, n_slopes = spans[term], _width(spans[within[term]])
        effect = coefficients[span]
        f = float(effect @ np.linalg.solve(covariance[span, span], effect)) / len(effect)
        epsilon = sphericity(pulls[:, spans[within[term]]])
        tests[term] = f_test(f, len(effect), df_error[within[term]] * n_slopes, epsilon, alpha)
        if len(term) == 1:
            tests[term] |= data.variables[term[0]].summary(effect * scale)
    return tests


def _width(span: slice) -> int:
    return span.stop - span.start


def _bounds(codes: np.ndarray) -> np.ndarray:
    return np.bincount(codes).cumsum()[:-1]


def _own_regressions(
    y: Floats, z: Floats, subjects: list[np.ndarray]
) -> tuple[Floats, Floats, int]:
    """Each subject's own coefficients on `z`, what they leave, and its degrees of freedom."""
    coefficients, residuals, df = np.empty((len(subjects), z.shape[1])), np.empty(len(y)), len(y)
    for own, rows in zip(coefficients, subjects, strict=True):
        own[:], _, rank, _ = np.linalg.lstsq(z[rows], y[rows])
        residuals[rows] = y[rows] - z[rows] @ own
        df -= int(rank)
    return coefficients, residuals, df


def _decorrelate_trials(
    y: Floats, x: Floats, trials: np.ndarray, residuals: Floats
) -> tuple[Floats, Floats]:
    """Undo the correlation between one trial's rows, as a random intercept for each trial would.

    That would be hundreds of random effects a subject. Taking a share of the trial's mean from its
    rows does the same, once the correlation is known (Fuller and Battese 1973).
    """
    sizes = np.bincount(trials)
    if sizes.max() == 1:
        return y, x
    products = np.bincount(trials, residuals) ** 2 - np.bincount(trials, residuals**2)
    covariance = products.sum() / (sizes @ (sizes - 1))
    correlation = np.clip(covariance / np.mean(residuals**2), 0, _MOST_CORRELATION)
    share = 1 - np.sqrt((1 - correlation) / (1 + (sizes - 1) * correlation))
    both = np.column_stack([y, x])
    sums = np.zeros((len(sizes), both.shape[1]))
    np.add.at(sums, trials, both)
    both -= (sums * (share / sizes)[:, None])[trials]
    return both[:, 0], both[:, 1:]


def _estimate_variances(
    y: Floats, x: Floats, slopes: list[slice], subjects: list[np.ndarray]
) -> Floats:
    """The variance of each term's slopes over that of the residuals, by REML."""
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams, VCSpec

    order = np.concatenate(subjects)
    groups = np.repeat(np.arange(len(subjects)), [len(rows) for rows in subjects])
    components = VCSpec(
        [str(i) for i in range(len(slopes))],
        [[[str(i) for i in range(_width(span))]] * len(subjects) for span in slopes],
        [[x[rows, span] for rows in subjects] for span in slopes],
    )
    model = MixedLM(y[order], x[order], groups, exog_vc=components)
    start = MixedLMParams.from_components(
        np.zeros(x.shape[1]), np.empty((0, 0)), vcomp=_guess_variances(y, x, slopes, subjects)
    )
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # It warns of every variance near 0, which is a result like any other here.
        warnings.simplefilter("ignore")
        try:
            fit = model.fit(start, method=["bfgs", "powell"], maxiter=500)
        except np.linalg.LinAlgError:
            fit = None
    if fit is None or not fit.converged:
        raise NotEstimable("the mixed model did not converge. Leave out a term")
    return fit.vcomp / fit.scale


def _guess_variances(
    y: Floats, x: Floats, slopes: list[slice], subjects: list[np.ndarray]
) -> Floats:
    """From each subject's own regression. The optimiser can stall if it starts far from these."""
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    z = np.hstack([x[:, span] for span in slopes])
    own, left, df = _own_regressions(residuals, z, subjects)
    error = max(left @ left / max(df, 1), 1e-8 * residuals.var())
    ends = np.cumsum([_width(span) for span in slopes])[:-1]
    return np.array([np.mean(block**2) for block in np.split(own, ends, axis=1)]) / error + 1e-3


def _least_squares(
    y: Floats, x: Floats, z: Floats, subjects: list[np.ndarray]
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, their covariance and each subject's pull on them, for errors I + zzᵀ.

    The covariance that statsmodels gives comes from a Hessian that includes the variances, and
    fails where one of those is 0. This is the one that lme4 gives.
    """
    both = np.column_stack([x, y])
    weighted = np.empty_like(both)
    for rows in subjects:
        inner = np.eye(z.shape[1]) + z[rows].T @ z[rows]
        weighted[rows] = both[rows] - z[rows] @ np.linalg.solve(inner, z[rows].T @ both[rows])
    products = x.T @ weighted
    inverse = np.linalg.inv(products[:, :-1])
    coefficients = inverse @ products[:, -1]
    residuals = weighted @ np.append(-coefficients, 1)
    variance = y @ residuals / (len(y) - x.shape[1])
    pulls = np.array([residuals[rows] @ x[rows] for rows in subjects])
    return coefficients, variance * inverse, pulls
