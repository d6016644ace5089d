"""The tables of `compare` for a column of phases: MANOVA of their cosines and sines.

Unit vectors scatter along the circle, so the tests that assume a round scatter do not hold. MANOVA
keeps its level there (Landler, Ruxton and Malkemper 2022).
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast.stats._angles import unit_vectors, wrap
from ssvep_fast.stats._comparison import Comparison
from ssvep_fast.stats._complex_anova import fit_complex
from ssvep_fast.stats._complex_levels import values_by_level
from ssvep_fast.stats._describe import subject_means
from ssvep_fast.stats._formula import MOST_VARIABLES, Formula, Term, subterms
from ssvep_fast.stats._levels import split_by
from ssvep_fast.stats._model import MODEL_SCHEMA, SIMPLE_SCHEMA, add_holm
from ssvep_fast.stats._observations import NotEstimable
from ssvep_fast.stats._plane import FEWEST_FOR_HOTELLING, hotelling
from ssvep_fast.stats._repeated import holm
from ssvep_fast.stats._results import FactorTest

Row = dict[str, Any]


class PhaseComparison(Comparison):
    """Each subject counts with the circular mean of their trials."""

    def tests(self, trials: pl.DataFrame, factor: str) -> list[FactorTest]:
        sample = self.sample(trials, level=factor)
        units = ["trial"] if self.subject in (None, factor) else ["trial", "subject"]
        outcomes = []
        for unit in units:
            vectors = _vectors(sample, ["level"], unit)
            test = self._manova(vectors, {factor: "level"}, [(factor,)], unit)[factor,]
            pairs = _pairs(vectors, unit) if test["status"] == "ok" else []
            outcomes.append(FactorTest(test, pairs))
        return outcomes

    def models(self, formula: Formula | None) -> tuple[pl.DataFrame, pl.DataFrame]:
        factors = [factor for factor in self.factors if factor != self.subject]
        variables = formula.variables if formula else factors[:MOST_VARIABLES]
        keys = {name: f"variable {i}" for i, name in enumerate(variables)}
        terms, rows = formula.terms if formula else subterms(variables), []
        unit = "subject" if self.subject else "trial"
        if formula or len(variables) > 1:
            for part, trials in split_by(self.trials, self.by):
                sample = self.sample(trials, **{key: name for name, key in keys.items()})
                tests = self._manova(_vectors(sample, list(keys.values()), unit), keys, terms, unit)
                add_holm([row for term, row in tests.items() if len(term) > 1])
                head = {"part": part, "formula": formula.text if formula else " * ".join(variables)}
                rows += [
                    row | head | {"term": ":".join(term), "partial_eta2": row.get("effect_size")}
                    for term, row in tests.items()
                ]
        part_column: dict[str, Any] = {"part": pl.String}
        simple_effects = pl.DataFrame(schema=part_column | SIMPLE_SCHEMA)
        return pl.DataFrame(rows, part_column | MODEL_SCHEMA), simple_effects

    def _manova(
        self, vectors: pl.DataFrame, keys: dict[str, str], terms: Sequence[Term], unit: str
    ) -> dict[Term, Row]:
        columns = {name: vectors[key] for name, key in keys.items()}
        try:
            fits = fit_complex(vectors, columns, terms, unit, self.alpha)
        except NotEstimable as reason:
            skipped = {"test": "manova", "unit": unit, "status": f"skipped: {reason}"}
            return {term: dict(skipped) for term in terms}
        return {term: fit.multivariate for term, fit in fits.items()}


def _vectors(sample: pl.DataFrame, keys: list[str], unit: str) -> pl.DataFrame:
    """`real` and `imag` for each `unit` and cell."""
    if unit == "subject":
        sample = subject_means(sample, keys).rename({"subject": "unit"})
    else:
        number = pl.col("trial") if "trial" in sample.columns else pl.int_range(pl.len())
        sample = sample.with_columns(unit=number)
    return sample.with_columns(**unit_vectors(pl.col("value")))


def _pairs(vectors: pl.DataFrame, unit: str) -> list[Row]:
    """Hotelling's T² with Holm's correction. `statistic` is its F, and `df` the second of two."""
    rows: list[Row] = []
    levels = values_by_level(vectors, ["level"]).items()
    for ((name_a,), at_a), ((name_b,), at_b) in itertools.combinations(levels, 2):
        shared = [key for key in at_a if key in at_b]
        a, b = (np.array([at[key] for key in shared or at]) for at in (at_a, at_b))
        test = hotelling(a - b) if shared else hotelling(a, b)
        turn = wrap(np.angle(a.mean(), deg=True) - np.angle(b.mean(), deg=True))
        row = {"test": "hotelling", "level_a": name_a, "level_b": name_b, "difference": turn}
        status = "ok" if test else f"skipped: it needs {FEWEST_FOR_HOTELLING} phases that differ"
        rows.append(row | test | {"df": test.get("df2"), "unit": unit, "status": status})
    corrected = holm(np.array([row.get("p", 1.0) for row in rows]))
    return [row | {"p": p} if "p" in row else row for row, p in zip(rows, corrected, strict=True)]
