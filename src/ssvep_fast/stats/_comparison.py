"""The tables of `compare`, for each level of `by`."""

import itertools
from dataclasses import dataclass

import polars as pl

from ssvep_fast.stats._angles import mark_phases
from ssvep_fast.stats._describe import describe, describe_cells
from ssvep_fast.stats._formula import Formula
from ssvep_fast.stats._levels import split_by
from ssvep_fast.stats._model import MODEL_SCHEMA, SIMPLE_SCHEMA, Modeller, Row
from ssvep_fast.stats._ranks import RANK_SCHEMA, compare_ranks
from ssvep_fast.stats._repeated import compare_subjects, compare_trials
from ssvep_fast.stats._results import MOST_LEVELS, FactorTest, Keyed, with_names
from ssvep_fast.stats._retest import RETEST_SCHEMA, retest_reliability
from ssvep_fast.stats._trials import one_row_a_trial, trial_numbers


@dataclass(frozen=True)
class Comparison:
    """The steps of `compare`. Columns get fixed names here, so that no user's name can clash."""

    value: str
    factors: list[str]
    by: str | None
    subject: str | None
    alpha: float
    drop_incomplete: bool
    trials: pl.DataFrame

    def sample(self, trials: pl.DataFrame, **keys: str) -> pl.DataFrame:
        subject = {"subject": self.subject} if self.subject else {}
        columns = {"value": self.value} | subject | keys
        sample = trials.select(trials[old].alias(new) for new, old in columns.items())
        sample = mark_phases(sample, self.value)
        return one_row_a_trial(sample, trial_numbers(trials, self.subject)).drop_nulls(list(keys))

    def tests(self, trials: pl.DataFrame, factor: str) -> list[FactorTest]:
        sample = self.sample(trials, level=factor)
        pooled = [compare_trials(sample, self.alpha)]
        if self.subject in (None, factor):
            return pooled
        return pooled + compare_subjects(sample, self.alpha, self.drop_incomplete)

    def within_parts(self) -> Keyed:
        return [
            ({"part": part, "factor": factor}, outcome)
            for part, trials in split_by(self.trials, self.by)
            for factor in self.factors
            for outcome in self.tests(trials, factor)
        ]

    def between_parts(self) -> Keyed:
        if self.by is None:
            return []
        return [
            ({"factor": factor, "level": level}, outcome)
            for factor in self.factors
            if self.trials[factor].n_unique() <= MOST_LEVELS
            for level, trials in split_by(self.trials, factor)
            if trials[self.by].n_unique() > 1
            for outcome in self.tests(trials, self.by)
        ]

    def models(self, formula: Formula | None) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The tests of `formula`, or else of the factors' interactions; and the simple effects."""
        factors = [factor for factor in self.factors if factor != self.subject]
        tables: tuple[list[Row], list[Row]] = [], []
        for part, trials in split_by(self.trials, self.by):
            modeller = Modeller(trials, self.value, self.subject, self.alpha, self.drop_incomplete)
            found = modeller.fit(formula) if formula else modeller.explore(factors)
            for table, rows in zip(tables, found, strict=True):
                table += [{"part": part} | row for row in rows]
        head = {"part": pl.String}
        model = pl.DataFrame(tables[0], head | MODEL_SCHEMA)
        return model, pl.DataFrame(tables[1], head | SIMPLE_SCHEMA)

    def ranks(self) -> pl.DataFrame:
        rows = [
            {"part": part, "factor": factor} | row
            for part, trials in split_by(self.trials, self.by)
            for factor in self.factors
            if factor != self.subject
            for row in compare_ranks(self.sample(trials, level=factor))
        ]
        return pl.DataFrame(rows, {"part": pl.String} | RANK_SCHEMA)

    def reliability(self, session: str) -> pl.DataFrame:
        """Of all trials, and then of those at each level of each factor."""
        rows = []
        for part, trials in split_by(self.trials, self.by):
            subsets: list[tuple[str | None, str | None, pl.DataFrame]] = [(None, None, trials)]
            for factor in self.factors:
                if (
                    factor not in (session, self.subject)
                    and trials[factor].n_unique() <= MOST_LEVELS
                ):
                    subsets += [(factor, *split) for split in split_by(trials, factor)]
            for name, level, subset in subsets:
                head = {"part": part, "between": session, "factor": name, "level": level}
                rows.append(head | retest_reliability(self.sample(subset, level=session)))
        return pl.DataFrame(rows, {"part": pl.String} | RETEST_SCHEMA)

    def descriptives(self) -> pl.DataFrame:
        tables = [
            describe(self.sample(trials, level=factor), ["level"], self.alpha).select(
                *_constants(part=part, factor=factor),
                pl.col("level").cast(pl.String),
                pl.exclude("level"),
            )
            for part, trials in split_by(self.trials, self.by)
            for factor in self.factors
        ]
        return _stack(tables, ["part", "factor", "level"])

    def cells(self) -> pl.DataFrame:
        """Each combination of three factors, or of the two that there are."""
        size = 2 if len(self.factors) < 3 else 3
        tables = []
        for part, trials in split_by(self.trials, self.by):
            for indices in itertools.combinations(range(len(self.factors)), size):
                keys = {f"factor {i}": self.factors[i] for i in indices}
                cells = describe_cells(self.sample(trials, **keys), list(keys), self.alpha)
                constants = _constants(part=part, combination=" × ".join(keys.values()))
                tables.append(cells.with_columns(*constants, pl.col(*keys).cast(pl.String)))
        keys_first = [f"factor {i}" for i in range(len(self.factors))]
        return _stack(tables, ["part", "combination", *keys_first])

    def name_columns(self, table: pl.DataFrame) -> pl.DataFrame:
        """Give back the user's names."""
        names = {f"factor {i}": factor for i, factor in enumerate(self.factors)}
        names |= {"part": self.by} if self.by else {}
        return with_names(table if self.by else table.drop("part"), names)


def _constants(**texts: str | None) -> list[pl.Expr]:
    return [pl.lit(text, pl.String).alias(name) for name, text in texts.items()]


def _stack(tables: list[pl.DataFrame], first: list[str]) -> pl.DataFrame:
    head = pl.DataFrame(schema=dict.fromkeys(first, pl.String))
    return pl.concat([head, *tables], how="diagonal")
