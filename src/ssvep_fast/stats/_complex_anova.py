"""ANOVA²circ (Baker 2021) and MANOVA of complex values, for within, between and mixed designs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import special

from ssvep_fast.stats._factorial import regress_cells
from ssvep_fast.stats._formula import Term, in_order
from ssvep_fast.stats._observations import NotEstimable, Observations, Variable
from ssvep_fast.stats._results import ROUNDING, Floats, f_test, sphericity

Row = dict[str, Any]


class ComplexTerm(NamedTuple):
    """Both tests of one term."""

    circular: Row
    multivariate: Row


def fit_complex(
    sample: pl.DataFrame,
    variables: Mapping[str, pl.Series],
    terms: Sequence[Term],
    unit: str,
    alpha: float,
) -> dict[Term, ComplexTerm]:
    """Test a sample's `real` and `imag` together, without each `unit` that lacks a cell.

    Raises `NotEstimable` where the rows do not determine the terms.
    """
    units = Variable.of(sample["unit"])
    columns = {name: Variable.of(column) for name, column in variables.items()}
    fits = []
    for part in ("real", "imag"):
        rows = np.arange(sample.height)
        data = Observations(sample[part].to_numpy(), units, unit, rows, columns).take(rows)
        data.check(terms)
        if varying := [name for name in data.within if not data.variables[name].levels]:
            raise NotEstimable(f"the covariate {varying[0]} varies within {unit}s")
        data, note = data.without_incomplete_units()
        data.check(terms)
        fits.append(list(regress_cells(data, terms)))
    size = max(np.abs(sample[part].to_numpy()).max() for part in ("real", "imag"))
    common = {"unit": data.unit, "n": data.n_units, "status": "ok", "note": note}
    tests = {}
    for real, imag in zip(*fits, strict=True):
        residuals = np.stack([real.residuals, imag.residuals], axis=-1)
        for term in real.effects:
            effect = np.stack([real.whitened(term), imag.whitened(term)], axis=-1)
            if np.abs(residuals).max() <= 100 * ROUNDING * size:
                exact = {"status": "skipped: the model fits exactly, so there is no error"}
                circular = multivariate = exact
            else:
                circular = _anova2circ(effect, residuals, real.df_error, alpha)
                multivariate = _manova(effect, residuals, real.df_error)
            notes = "; ".join(filter(None, [note, multivariate.get("note")])) or None
            tests[term] = ComplexTerm(
                common | circular | {"test": "anova2circ"},
                common | multivariate | {"test": "manova", "note": notes},
            )
    return {term: tests[term] for term in in_order(tests, list(variables))}


def _anova2circ(effect: Floats, residuals: Floats, df_error: int, alpha: float) -> Row:
    """`effect` is (df, n_contrasts, 2), and `residuals` is (n_units, n_contrasts, 2).

    `p` is the published, uncorrected one. Greenhouse and Geisser's ε over contrasts and parts
    together measures both ways in which it can fail: unequal variances and elongated scatter.
    """
    df1, df2 = effect.size, df_error * residuals[0].size
    f = (effect**2).sum() / df1 / ((residuals**2).sum() / df2)
    epsilon = sphericity(residuals.reshape(len(residuals), -1))
    test = f_test(f, df1, df2, 1.0, alpha)
    del test["p_uncorrected"]
    corrected = special.fdtrc(epsilon * df1, epsilon * df2, f)
    return test | {"epsilon": epsilon, "p_corrected": corrected}


def _manova(effect: Floats, residuals: Floats, df_error: int) -> Row:
    """Wilks's Λ, by Rao's F. With two levels it is Hotelling's T².

    Every contrast's real and imaginary part is a variable. With fewer subjects than that needs,
    the contrasts are pooled into two variables, which assumes that they vary alike.
    """
    width, note = residuals[0].size, None
    if df_error < width:
        note = "too few subjects to estimate each level's scatter, so they are pooled"
        width, df_error = 2, df_error * residuals.shape[1]
    hypothesis, errors = effect.reshape(-1, width), residuals.reshape(-1, width)
    scatter, df_effect = errors.T @ errors, len(hypothesis)
    variances = np.linalg.eigvalsh(scatter)
    if df_error < width or variances[0] <= ROUNDING * variances[-1]:
        return {"status": "skipped: the values are too few, or lie on one line"}
    log_lambda = np.log(variances).sum() - np.linalg.slogdet(scatter + hypothesis.T @ hypothesis)[1]
    df1, spread = width * df_effect, width**2 + df_effect**2 - 5
    root = np.sqrt((df1**2 - 4) / spread) if spread > 0 else 1.0
    df2 = root * (df_error - (width - df_effect + 1) / 2) - (df1 - 2) / 2
    f = max(np.expm1(-log_lambda / root), 0) * df2 / df1
    test = {"statistic": f, "df1": df1, "df2": df2, "p": special.fdtrc(df1, df2, f)}
    return test | {"effect_size": f * df1 / (f * df1 + df2), "note": note}
