"""ANOVA of the units' cell means: Type III sums of squares, as R's afex computes them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ssvep_fast.stats._formula import Term, in_order, subterms
from ssvep_fast.stats._observations import (
    NotEstimable,
    Observations,
    check_rank,
    contrasts,
    design_matrix,
)
from ssvep_fast.stats._results import ROUNDING, Floats, f_test, sphericity


class Stratum(NamedTuple):
    """The between terms, regressed on the scores of one combination of within factors."""

    within: Term
    effects: dict[Term, tuple[Floats, Floats]]
    """Each term's (df, n_contrasts) coefficients, and their covariance for an error of 1."""
    residuals: Floats
    df_error: int

    def whitened(self, term: Term) -> Floats:
        """Coefficients whose squares add up to the term's sum of squares."""
        coefficients, covariance = self.effects[term]
        return np.linalg.solve(np.linalg.cholesky(covariance), coefficients).astype(np.float64)


def fit_anova(
    data: Observations, terms: Sequence[Term], alpha: float
) -> dict[Term, dict[str, Any]]:
    """Test each between term crossed with each combination of within factors."""
    tests: dict[Term, dict[str, Any]] = {}
    explained, all_error = {}, 0.0
    for stratum in regress_cells(data, terms):
        residuals = stratum.residuals
        all_error += (error := (residuals**2).sum())
        is_exact = np.abs(residuals).max() <= 100 * ROUNDING * np.abs(data.y).max()
        epsilon = math.nan if is_exact else sphericity(residuals)
        for term, (effect, _) in stratum.effects.items():
            if is_exact:
                tests[term] = {"status": "skipped: the model fits exactly, so there is no error"}
                continue
            explained[term] = (stratum.whitened(term) ** 2).sum()
            df1, df2 = effect.size, stratum.df_error * residuals.shape[1]
            tests[term] = f_test(explained[term] / df1 / (error / df2), df1, df2, epsilon, alpha)
            if len(term) == 1:
                variable = data.variables[term[0]]
                variable = variable if stratum.within else variable.take(data.first_rows)
                tests[term] |= variable.summary(effect)
    for term, squares in explained.items():
        tests[term]["generalized_eta2"] = squares / (squares + all_error)
    return tests


def regress_cells(data: Observations, terms: Sequence[Term]) -> Iterator[Stratum]:
    """Fit the between terms once for each combination of within factors.

    Every unit needs a value in every cell. A rotation of its means gives it scores for each
    combination, and the between terms are regressed on those. The intercept tests the combination
    itself, and the residuals are its error term.
    """
    between = [(), *(term for term in terms if not data.split(term)[1])]
    variables = {name: variable.take(data.first_rows) for name, variable in data.variables.items()}
    # Units that agree in all between variables share a row, so that a million trials cost little.
    profiles = [variables[term[0]].values for term in between if len(term) == 1]
    first, group = _distinct(profiles, data.n_units)
    x, spans = design_matrix(variables, between, first)
    df_error = data.n_units - x.shape[1]
    if df_error < 1:
        raise NotEstimable(f"it needs at least {x.shape[1] + 1} {data.unit}s, not {data.n_units}")
    check_rank(x, spans)

    inverse: Any = np.linalg.inv(x.T @ (np.bincount(group)[:, None] * x))
    for within, scores in _contrast_scores(data).items():
        sums = np.zeros((len(x), scores.shape[1]))
        np.add.at(sums, group, scores)
        coefficients = inverse @ (x.T @ sums)
        effects = {
            in_order([part + within], list(variables))[0]: (coefficients[span], inverse[span, span])
            for part, span in spans.items()
            if part or within
        }
        yield Stratum(within, effects, scores - (x @ coefficients)[group], df_error)


def _distinct(columns: list[np.ndarray], n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """A row of each distinct combination of `columns`, and the combination of each row."""
    first, group = np.zeros(1, int), np.zeros(n_rows, int)
    for column in columns:
        codes = np.unique(column, return_inverse=True)[1]
        _, first, group = np.unique(group * n_rows + codes, return_index=True, return_inverse=True)
    return first, group


def _contrast_scores(data: Observations) -> dict[Term, Floats]:
    """(n_units, df) for each combination of within factors; for none, each unit's mean."""
    cell, shape = data.cells(data.within)
    index = data.units.values * math.prod(shape) + cell
    means = np.bincount(index, data.y - data.y.mean()) / np.bincount(index)
    rotated = means.reshape(data.n_units, *shape)
    for n_levels in shape:
        basis = np.column_stack([np.ones(n_levels), contrasts(n_levels)]) / n_levels
        rotated = np.tensordot(rotated, basis, axes=(1, 0))
    scores = {}
    for term in subterms(data.within, smallest=0):
        block = (slice(1, None) if name in term else slice(1) for name in data.within)
        scores[term] = rotated[:, *block].reshape(data.n_units, -1)
    return scores
