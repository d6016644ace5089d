"""Several factors at once: which model the data allow, its tests, and the simple effects."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import listing
from ssvep_fast.stats._factorial import fit_anova
from ssvep_fast.stats._formula import Formula, Term, in_order, subterms
from ssvep_fast.stats._mixed import fit_mixed
from ssvep_fast.stats._observations import NotEstimable, Observations
from ssvep_fast.stats._repeated import holm
from ssvep_fast.stats._results import MOST_LEVELS

Row = dict[str, Any]

_TEST: dict[str, Any] = {
    **dict.fromkeys(("df1", "df2", "statistic", "p"), pl.Float64),
    **dict.fromkeys(("partial_eta2", "generalized_eta2", "effect_low", "effect_high"), pl.Float64),
    **dict.fromkeys(("epsilon", "p_uncorrected", "p_holm", "estimate"), pl.Float64),
    **dict.fromkeys(("highest", "lowest", "kind", "test", "unit"), pl.String),
    "n": pl.Int64,
    **dict.fromkeys(("status", "note"), pl.String),
}
MODEL_SCHEMA: dict[str, Any] = {"term": pl.String, **_TEST, "formula": pl.String}
SIMPLE_SCHEMA: dict[str, Any] = dict.fromkeys(("interaction", "term", "at"), pl.String) | _TEST

_MOST_CROSSED_FACTORS = 6
_MOST_PARTIAL_FACTORS = 3


@dataclass(frozen=True)
class Modeller:
    """Fits models to one table, and gives rows of `MODEL_SCHEMA` and `SIMPLE_SCHEMA`."""

    trials: pl.DataFrame
    value: str
    subject: str | None
    alpha: float
    drop_incomplete: bool

    def fit(self, formula: Formula) -> tuple[list[Row], list[Row]]:
        """The user's model."""
        data, terms = self._observe(formula.variables), formula.terms
        tests = self._test(data, terms)
        for term in tests.keys() - set(terms):
            implied = "not in the formula, but in the design"
            tests[term]["note"] = "; ".join(filter(None, [implied, tests[term]["note"]]))
        add_holm([row for term, row in tests.items() if len(term) > 1])
        rows = [row | {"formula": formula.text} for row in tests.values()]
        return rows, self._simple_effects(data, tests, terms)

    def explore(self, factors: Sequence[str]) -> tuple[list[Row], list[Row]]:
        """The interactions of `factors`, each in the largest complete design that holds it.

        One of two or three factors that is in none is tested on the subjects who have all its
        cells. No mixed model is fitted unasked, as that takes seconds.
        """
        varied = [f for f in factors if self.trials[f].drop_nulls().n_unique() > 1]
        largest = len(varied) if len(varied) <= _MOST_CROSSED_FACTORS else 2
        designs = [design for design in subterms(varied, smallest=2) if len(design) <= largest]
        quick = replace(self, drop_incomplete=True)
        found: dict[Term, Row] = {}
        simple: list[Row] = []
        for design in sorted(designs, key=len, reverse=True):
            if design in found:
                continue
            data, terms = self._observe(design), subterms(design)
            is_complete = data.n_units > 0 and data.complete_units().all()
            if not is_complete and len(design) > _MOST_PARTIAL_FACTORS:
                continue
            tests = quick._test(data, terms)
            if not is_complete or tests[design]["test"] is None:
                tests = {design: tests[design]} if len(design) <= _MOST_PARTIAL_FACTORS else {}
            tests = {term: row for term, row in tests.items() if term not in found}
            found |= {term: row | {"formula": " * ".join(design)} for term, row in tests.items()}
            simple += quick._simple_effects(data, tests, terms)
        add_holm([row for term, row in found.items() if len(term) > 1])
        return [found[term] for term in in_order(found, varied)], simple

    def _observe(self, names: Sequence[str]) -> Observations:
        return Observations.of(self.trials, self.value, names, self.subject)

    def _test(self, data: Observations, terms: Sequence[Term]) -> dict[Term, Row]:
        """A row for each term: by ANOVA where the cells allow it, else by a mixed model."""
        tests: dict[Term, Row]
        try:
            data.check(terms)
            data, test, note = self._choose(data)
            data.check(terms)
            tests = (fit_anova if test == "anova" else fit_mixed)(data, terms, self.alpha)
        except NotEstimable as reason:
            tests = {term: {"status": f"skipped: {reason}"} for term in terms}
            test = note = None
        common = {"test": test, "unit": data.unit, "n": data.n_units, "status": "ok", "note": note}
        return {
            term: {"term": ":".join(term), "kind": _kind(data, term)}
            | common
            | {"partial_eta2": tests[term].pop("effect_size", None)}
            | tests[term]
            for term in in_order(tests, list(data.variables))
        }

    def _choose(self, data: Observations) -> tuple[Observations, Any, Any]:
        """The rows to use, the kind of model, and why."""
        if varying := [name for name in data.within if not data.variables[name].levels]:
            if data.unit == "trial":
                raise NotEstimable(f"{varying[0]} varies within trials, which needs two subjects")
            return (
                data,
                "mixed",
                f"{listing(varying)} {'vary' if varying[1:] else 'varies'} by trial",
            )
        if data.unit == "subject" and not (self.drop_incomplete or data.complete_units().all()):
            return data, "mixed", " ".join(data.describe_gaps())
        remedy = ". A mixed model can use them: give `model`, without `drop_incomplete`"
        kept, note = data.without_incomplete_units(remedy if data.units.levels else "")
        return kept, "anova", note

    def _simple_effects(
        self, data: Observations, tests: dict[Term, Row], terms: Sequence[Term]
    ) -> list[Row]:
        """After a significant interaction: each variable in it, at each cell of the others.

        The model is fitted again to that cell's rows, so that each test has its own error term.
        """
        rows: list[Row] = []
        significant = [t for t, row in tests.items() if len(t) > 1 and row.get("p", 1) < self.alpha]
        for interaction, name in ((term, name) for term in significant for name in term):
            fixed = [other for other in interaction if other != name]
            if not all(data.variables[other].levels for other in fixed):
                continue
            cell, shape = data.cells(fixed)
            if np.prod(shape) > MOST_LEVELS:
                continue
            free = {n: variable for n, variable in data.variables.items() if n not in fixed}
            rest = in_order(filter(None, (set(term) - set(fixed) for term in terms)), list(free))
            family = [
                self._test(replace(data, variables=free).take(cell == index), rest)[(name,)]
                | {"interaction": ":".join(interaction), "at": data.name_cell(fixed, codes)}
                for index, codes in enumerate(itertools.product(*map(range, shape)))
            ]
            add_holm(family)
            rows += family
        return rows


def _kind(data: Observations, term: Term) -> str:
    if not all(data.variables[name].levels is not None for name in term):
        return "covariate"
    between, within = data.split(term)
    return "mixed" if between and within else "within" if within else "between"


def add_holm(family: list[Row]) -> None:
    """Add `p_holm` to the tests that were made."""
    tested = [row for row in family if row["status"] == "ok"]
    for row, p in zip(tested, holm(np.array([row["p"] for row in tested])), strict=True):
        row["p_holm"] = p
