"""Amplitude and phase together: a table of complex values in, every table of statistics out."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast._settings import as_names
from ssvep_fast.io.tables._table import find_column
from ssvep_fast.stats._complex_anova import ComplexTerm, fit_complex
from ssvep_fast.stats._complex_levels import (
    COMPLEX_PAIR_SCHEMA,
    LEVEL_SCHEMA,
    ROUND_P,
    as_array,
    compare_pairs,
    describe_levels,
    values_by_level,
)
from ssvep_fast.stats._complex_result import ComplexStatistics
from ssvep_fast.stats._complex_rows import (
    Responses,
    are_trials_locked,
    channel_mean_is_zero,
    mean_by,
    value_columns,
)
from ssvep_fast.stats._design import SOURCE, check_alpha, check_seed, find_covariates
from ssvep_fast.stats._formula import MOST_VARIABLES, Term, parse_formula, subterms
from ssvep_fast.stats._observations import NotEstimable
from ssvep_fast.stats._plane import Bootstrap, is_flat, mahalanobis, pooled_covariance
from ssvep_fast.stats._results import MOST_LEVELS
from ssvep_fast.stats._trials import notice_subject

Row = dict[str, Any]

NOT_LOCKED = "the trials are not phase-locked, so this test does not apply"

_TERM_SCHEMA: dict[str, Any] = {
    **dict.fromkeys(("factor", "test"), pl.String),
    **dict.fromkeys(("statistic", "df1", "df2", "p", "effect_size"), pl.Float64),
    **dict.fromkeys(("effect_low", "effect_high", "epsilon", "p_corrected"), pl.Float64),
    **dict.fromkeys(("condition_index", "condition_p"), pl.Float64),
    "preferred": pl.Boolean,
    "unit": pl.String,
    "n": pl.Int64,
    **dict.fromkeys(("status", "note"), pl.String),
}


def compare_complex(
    table: pl.DataFrame,
    *,
    value: str | Sequence[str] = ("real_uv", "imag_uv"),
    factors: Sequence[str] = (),
    by: str | Sequence[str] | None = None,
    subject: str | None = None,
    exclude: Mapping[str, object] | None = None,
    model: str | None = None,
    outliers: float | None = None,
    alpha: float = 0.05,
    seed: int = 0,
) -> ComplexStatistics:
    """Test complex responses across subjects, so that amplitude and phase both count.

    Each subject's rows are averaged as complex numbers in each cell. The cells are compared by
    ANOVA²circ and T²circ, which assume a round scatter. Where the condition index rejects that,
    MANOVA and Hotelling's T² stand beside them. All of this needs a stimulus that starts in the
    same phase on every trial.

    Parameters
    ----------
    table
        A row for each subject and condition, or for each trial and channel, as `coefficients`
        gives. Channels are averaged, unless `channel` is among `by`.
    value
        The columns of the real and the imaginary part.
    factors
        The columns to test, with their interactions. Each is within if it varies inside subjects,
        and else between. Without any, the mean is only tested against 0.
    by
        Columns whose levels are analysed apart. So are `frequency`, `harmonic`, `tag` and
        `region`, unless they are factors.
    subject
        The column that tells people apart; by default, one with a name such as `subject`. Those
        who lack a cell are left out of the tests that need it.
    exclude
        Rows to leave out: for each column, a value or a list of values.
    model
        A formula in place of `factors`, such as "group * condition + age".
    outliers
        Leave out a subject whose Mahalanobis distance from the mean exceeds this in any cell.
        3 is usual.
    alpha
        The significance level. Intervals cover 1 − `alpha`.
    seed
        The seed of the bootstrap.

    Returns
    -------
    ComplexStatistics
        The tables. A test that cannot be made keeps its row, with the reason in `status`.

    References
    ----------
    Victor and Mast (1991), Electroencephalography and Clinical Neurophysiology 78, 378–388.
    Baker (2021), Neurons, Behavior, Data Analysis, and Theory 5(3).

    Examples
    --------
    In these simulated subjects, a cue shifts the phase by 40° and leaves the amplitude alone.

    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.stats import compare_complex
    >>> subject, cue = np.indices((16, 2)).reshape(2, -1)
    >>> noise = np.random.default_rng(0).normal(0, 0.3, (32, 2)) @ [1, 1j]
    >>> z = 2 * np.exp(1j * np.radians(40) * cue) + noise
    >>> table = pl.DataFrame({"subject": subject, "cue": cue, "re": z.real, "im": z.imag})
    >>> result = compare_complex(table, value=("re", "im"), factors=["cue"])
    >>> result.posthoc.filter("preferred")["differs_in"].to_list()
    ['phase']
    """
    check_alpha(alpha)
    check_seed(seed)
    if len(value_columns(value)) != 2:
        raise InputError("`value` needs the real and the imaginary column, as in real,imag.")
    if outliers is not None and not outliers > 0:
        raise InputError(f"`outliers` cannot be {outliers}. Give a distance above 0, such as 3.")

    def column(name: str) -> str:
        return find_column(table, name, SOURCE)

    formula = None if model is None else parse_formula(model, column)
    who = notice_subject(table) if subject is None else column(subject) if subject else None
    covariates = find_covariates(table, formula, who)
    named = formula.variables if formula else dict.fromkeys(map(column, as_names(factors)))
    factors = [name for name in named if name not in covariates]
    if len(factors) > MOST_VARIABLES:
        raise InputError(f"There are {len(factors)} factors, and the limit is {MOST_VARIABLES}.")
    responses = Responses.of(table, value, factors, by, subject, exclude, covariates)
    if responses.rows.is_empty():
        reasons = listing(responses.left_out["reason"], 4)
        raise InputError(f"No row is left to test. The reasons are: {reasons}.")
    if mixed := [name for name in factors if name.casefold() in ("frequency", "harmonic")]:
        warn(
            f"The same delay is another phase at each {mixed[0]}, so its levels differ as complex "
            f"values even where the response is the same. Name {mixed[0]} in `by`."
        )
    terms = formula.terms if formula else subterms(factors)
    study = _ComplexStudy(responses, factors, terms, Bootstrap(alpha, seed), outliers)
    for part, rows in responses.split():
        study.add_part(part, rows)
    return study.result()


class _ComplexStudy:
    """Gathers the rows of every table, one part at a time."""

    def __init__(
        self,
        responses: Responses,
        factors: list[str],
        terms: Sequence[Term],
        bootstrap: Bootstrap,
        outlier_distance: float | None,
    ) -> None:
        self.responses, self.bootstrap, self.distance = responses, bootstrap, outlier_distance
        self.keys = dict(zip(responses.variables, responses.variable_keys, strict=True))
        self.factors, self.cell_keys = factors, [self.keys[name] for name in factors]
        self.terms = terms
        self.unit = "subject" if responses.subject else "trial"
        self.unit_column = responses.subject or "trial"
        self.means: list[pl.DataFrame] = []
        names = ("descriptives", "cells", "anova", "posthoc", "outliers", "locking")
        self.rows: dict[str, list[Row]] = {name: [] for name in names}

    def add_part(self, part: Row, rows: pl.DataFrame) -> None:
        is_locked = are_trials_locked(rows, self.cell_keys)
        if channel_mean_is_zero(rows, self.cell_keys):  # what is left is rounding
            rows = rows.with_columns(real=0.0, imag=0.0)
        if self.responses.subject and rows["unit"].n_unique() == 1 < rows["trial"].n_unique():
            rows, self.unit = rows.with_columns(unit="trial"), "trial"
        elif self.responses.subject:
            self.unit = "subject"
        means = mean_by(rows, [*self.responses.part_keys, *self.keys.values(), "unit"])
        outliers = self._find_outliers(means)
        means = means.filter(~pl.col("unit").cast(pl.String).is_in(list(outliers)))
        self.means.append(means.with_columns(pl.col("unit").cast(pl.String)))

        cells = self._describe(means, self.cell_keys)
        is_coherent = any(row.get("p_holm", 1) < self.bootstrap.alpha for row in cells)
        is_locked = is_coherent or is_locked
        if self.unit == "trial" and "p" in cells[0] and is_locked is None:
            is_locked = False
        shapes = [row for row in cells if "condition_p" in row]
        worst = min(shapes, key=lambda row: row["condition_p"], default={})
        shape = {name: worst.get(name) for name in ("condition_index", "condition_p")}
        is_elongated = worst.get("condition_p", 1) < ROUND_P

        hertz = rows["hertz"][0] if rows["hertz"].n_unique() == 1 else None
        tables = {
            "cells": cells,
            "descriptives": self._descriptives(means, cells),
            "anova": [row | shape for row in self._test_terms(means, is_elongated)],
            "posthoc": self._test_pairs(means, is_elongated),
            "outliers": [
                {self.unit_column: unit, "distance": far} for unit, far in outliers.items()
            ],
            "locking": [{"is_locked": is_locked, "hertz": hertz}],
        }
        if is_locked is False:
            for row in tables["anova"]:
                row["note"] = "; ".join(filter(None, [NOT_LOCKED, row.get("note")]))
        for name, table in tables.items():
            self.rows[name] += [part | row for row in table]

    def _find_outliers(self, means: pl.DataFrame) -> dict[str, float]:
        """In one pass, with each cell's own mean and covariance."""
        if self.distance is None:
            return {}
        farthest = dict.fromkeys(means["unit"].unique().sort(), 0.0)
        for values in values_by_level(means, self.cell_keys).values():
            z = as_array(values)
            if len(z) > 2 and not is_flat(covariance := pooled_covariance(z)):
                distances = mahalanobis(z - z.mean(), covariance)
                for unit, distance in zip(values, distances, strict=True):
                    farthest[unit] = max(farthest[unit], distance)
        outliers = {str(unit): far for unit, far in farthest.items() if far > self.distance}
        if len(outliers) == len(farthest):
            raise InputError(
                f"`outliers` = {self.distance:g} leaves nobody. A usual distance is 3."
            )
        return outliers

    def _describe(self, means: pl.DataFrame, keys: list[str]) -> list[Row]:
        levels = values_by_level(means, keys)
        rows = describe_levels(list(levels.values()), self.bootstrap)
        return [
            dict(zip(keys, level, strict=True)) | row
            for level, row in zip(levels, rows, strict=True)
        ]

    def _descriptives(self, means: pl.DataFrame, cells: list[Row]) -> list[Row]:
        if not self.factors:
            return cells
        return [
            row | {"factor": factor, "level": row[key]}
            for factor, key in zip(self.factors, self.cell_keys, strict=True)
            for row in (self._describe(means, [key]) if self.factors[1:] else cells)
        ]

    def _test_terms(self, means: pl.DataFrame, is_elongated: bool) -> list[Row]:
        rows = []
        for term, (circular, multivariate) in self._fit(means, self.terms).items():
            name = {"factor": ":".join(term), "unit": self.unit}
            falls_back = is_elongated and "p" in multivariate
            rows.append(circular | name | {"preferred": not falls_back})
            if is_elongated and "p" in circular:
                rows.append(multivariate | name | {"preferred": falls_back})
        return rows

    def _fit(self, means: pl.DataFrame, terms: Sequence[Term]) -> dict[Term, ComplexTerm]:
        """All terms in one model or, if the factors are not crossed, each factor on its own."""
        if not terms:
            return {}
        variables = [term[0] for term in terms if len(term) == 1]
        columns = {name: means[self.keys[name]] for name in variables}
        try:
            return fit_complex(means, columns, terms, self.unit, self.bootstrap.alpha)
        except NotEstimable as reason:
            skipped = {"test": "anova2circ", "status": f"skipped: {reason}"}
            fits = dict.fromkeys(terms, ComplexTerm(skipped, {}))
        if len(variables) > 1:
            for factor in self.factors:
                alone = self._fit(means, [(factor,)])[factor,]
                for row in alone:
                    row["note"] = "; ".join(filter(None, ["tested on its own", row.get("note")]))
                fits[factor,] = alone
        return fits

    def _test_pairs(self, means: pl.DataFrame, is_elongated: bool) -> list[Row]:
        rows = []
        for factor, key in zip(self.factors, self.cell_keys, strict=True):
            levels = {level: values for (level,), values in values_by_level(means, [key]).items()}
            if len(levels) <= MOST_LEVELS:
                pairs = compare_pairs(levels, self.bootstrap, is_elongated)
                rows += [pair | {"factor": factor, "unit": self.unit} for pair in pairs]
        return rows

    def result(self) -> ComplexStatistics:
        responses, rows = self.responses, self.rows
        labels: dict[str, Any] = {"factor": pl.String, "level": pl.String}
        cell_labels = dict.fromkeys(self.cell_keys, pl.String)
        return ComplexStatistics(
            value=responses.value,
            factors=tuple(self.factors),
            by=responses.parts,
            subject=responses.subject,
            alpha=self.bootstrap.alpha,
            outlier_distance=self.distance,
            means=responses.name_columns(pl.concat(self.means)),
            descriptives=responses.tabulate(rows["descriptives"], labels | LEVEL_SCHEMA),
            cells=responses.tabulate(rows["cells"], cell_labels | LEVEL_SCHEMA),
            anova=responses.tabulate(rows["anova"], _TERM_SCHEMA),
            posthoc=responses.tabulate(
                rows["posthoc"], {"factor": pl.String} | COMPLEX_PAIR_SCHEMA
            ),
            outliers=responses.tabulate(
                rows["outliers"], {self.unit_column: pl.String, "distance": pl.Float64}
            ),
            locking=responses.tabulate(
                rows["locking"], {"is_locked": pl.Boolean, "hertz": pl.Float64}
            ),
            left_out=responses.left_out,
        )
