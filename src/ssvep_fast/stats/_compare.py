"""The one entry point: a table of trials in, every table of statistics out."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.io.tables._table import find_column
from ssvep_fast.stats._describe import describe, describe_cells
from ssvep_fast.stats._design import (
    SOURCE,
    check_alpha,
    guess_factors,
    select_rows,
    warn_of_repeated_trials,
)
from ssvep_fast.stats._independent import compare_groups
from ssvep_fast.stats._levels import levels_of
from ssvep_fast.stats._repeated import compare_subjects
from ssvep_fast.stats._results import MOST_LEVELS, FactorTest, Keyed, tabulate

MOST_FACTORS = 12
MOST_PARTS = 2000


@dataclass(frozen=True, eq=False)
class Statistics:
    """The result of `compare`. A test that could not be made has its reason in `status`."""

    value: str
    factors: tuple[str, ...]
    by: str | None
    subject: str | None
    alpha: float
    trials: pl.DataFrame = field(repr=False)
    """The rows that were used, with the levels as ordered text."""
    descriptives: pl.DataFrame = field(repr=False)
    anova: pl.DataFrame
    posthoc: pl.DataFrame = field(repr=False)
    cells: pl.DataFrame = field(repr=False)
    between: pl.DataFrame = field(repr=False)
    between_posthoc: pl.DataFrame = field(repr=False)
    left_out: pl.DataFrame = field(repr=False)

    def tables(self) -> dict[str, pl.DataFrame]:
        """Every table, by the name of its file."""
        names = ["descriptives", "anova", "posthoc", "cells", "left_out"]
        names += ["between", "between_posthoc"] if self.by else []
        return {name: getattr(self, name) for name in names}

    def parts(self) -> Iterator[tuple[str | None, pl.DataFrame]]:
        """Each level of `by` with its trials; without `by`, `None` with all of them."""
        return _split(self.trials, self.by)

    def rows(self, table: pl.DataFrame, part: str | None) -> pl.DataFrame:
        """The rows of a table whose first column, `by`, is `part`, without that column."""
        return table if part is None else table.filter(pl.nth(0) == part).drop(table.columns[0])


def compare(
    trials: pl.DataFrame,
    *,
    value: str = "snr",
    factors: Sequence[str] | None = None,
    by: str | None = None,
    subject: str | None = None,
    exclude: Mapping[str, object] | None = None,
    alpha: float = 0.05,
    drop_incomplete: bool = False,
) -> Statistics:
    """Test whether `value` depends on each of `factors`; by default they are guessed.

    The pooled test takes trials as independent, so it speaks only of the people measured. Name the
    `subject` column for the repeated-measures test, which is the one that generalises.

    With `by`, such as the experiment, each of its levels is analysed apart, and they are compared
    at each level of a factor that they share. `exclude` maps a column to a value or a list of them.
    Intervals cover 1 − `alpha`. A subject who lacks a level stops that factor's repeated-measures
    test, or with `drop_incomplete` is left out of it.
    """
    value = find_column(trials, value, SOURCE)
    by, subject = (find_column(trials, name, SOURCE) if name else None for name in (by, subject))
    if factors is None:
        factors = guess_factors(trials, besides=(value, by, subject))
    named = [factors] if isinstance(factors, str) else factors
    factors = list(dict.fromkeys(find_column(trials, name, SOURCE) for name in named))
    _check_roles(value, factors, by, subject)
    check_alpha(alpha)
    groupings = list(dict.fromkeys(name for name in (by, subject, *factors) if name))
    kept, reasons = select_rows(trials, value, groupings, exclude or {})
    if by and kept[by].n_unique() > MOST_PARTS:
        raise InputError(
            f'"{by}" has {kept[by].n_unique()} values, and a table can be split into at most '
            f"{MOST_PARTS} parts. Split by a column of conditions."
        )
    warn_of_repeated_trials(kept, (by, subject))
    run = _Comparison(
        value, factors, by, subject, alpha, drop_incomplete, kept.drop_nulls(by or value)
    )
    anova, posthoc = tabulate(run.within_parts(), ["part", "factor"])
    between, between_posthoc = tabulate(run.between_parts(), ["factor", "level"])
    return Statistics(
        value=value,
        factors=tuple(factors),
        by=by,
        subject=subject,
        alpha=alpha,
        trials=run.trials,
        descriptives=run.name_columns(run.descriptives()),
        anova=run.name_columns(anova),
        posthoc=run.name_columns(posthoc),
        cells=run.name_columns(run.cells()),
        between=between,
        between_posthoc=between_posthoc,
        left_out=_left_out(reasons, kept, run),
    )


def _check_roles(value: str, factors: list[str], by: str | None, subject: str | None) -> None:
    if value in (*factors, by, subject):
        raise InputError(f'"{value}" is the value, so it cannot also group the trials.')
    if by in factors:
        raise InputError(f'"{by}" cannot both split the table and be a factor. Choose one.')
    if len(factors) > MOST_FACTORS:
        raise InputError(f"There are {len(factors)} factors, and the limit is {MOST_FACTORS}.")


def _split(table: pl.DataFrame, column: str | None) -> Iterator[tuple[str | None, pl.DataFrame]]:
    if column is None:
        yield None, table
        return
    parts = table.partition_by(column, as_dict=True)
    for level in levels_of(table[column]):
        yield level, parts[(level,)]


@dataclass(frozen=True)
class _Comparison:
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
        return trials.select(trials[old].alias(new) for new, old in columns.items()).drop_nulls(
            list(keys)
        )

    def tests(self, trials: pl.DataFrame, factor: str) -> list[FactorTest]:
        sample = self.sample(trials, level=factor)
        pooled = [compare_groups(sample, "trial", self.alpha)]
        if self.subject in (None, factor):
            return pooled
        return pooled + compare_subjects(sample, self.alpha, self.drop_incomplete)

    def within_parts(self) -> Keyed:
        return [
            ({"part": part, "factor": factor}, outcome)
            for part, trials in _split(self.trials, self.by)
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
            for level, trials in _split(self.trials, factor)
            if trials[self.by].n_unique() > 1
            for outcome in self.tests(trials, self.by)
        ]

    def descriptives(self) -> pl.DataFrame:
        tables = [
            describe(self.sample(trials, level=factor), ["level"], self.alpha).select(
                *_constants(part=part, factor=factor),
                pl.col("level").cast(pl.String),
                pl.exclude("level"),
            )
            for part, trials in _split(self.trials, self.by)
            for factor in self.factors
        ]
        return _stack(tables, ["part", "factor", "level"])

    def cells(self) -> pl.DataFrame:
        """Each combination of three factors, or of the two that there are."""
        size = 2 if len(self.factors) < 3 else 3
        tables = []
        for part, trials in _split(self.trials, self.by):
            for indices in itertools.combinations(range(len(self.factors)), size):
                keys = {f"factor {i}": self.factors[i] for i in indices}
                cells = describe_cells(self.sample(trials, **keys), list(keys), self.alpha)
                constants = _constants(part=part, combination=" × ".join(keys.values()))
                tables.append(cells.with_columns(*constants, pl.col(*keys).cast(pl.String)))
        keys_first = [f"factor {i}" for i in range(len(self.factors))]
        return _stack(tables, ["part", "combination", *keys_first])

    def name_columns(self, table: pl.DataFrame) -> pl.DataFrame:
        """Give back the user's names; one that the table already has gains an underscore."""
        names = {f"factor {i}": factor for i, factor in enumerate(self.factors)}
        names |= {"part": self.by} if self.by else {}
        table = table if self.by else table.drop("part")
        ours = set(table.columns) - set(names)
        return table.rename(
            {old: new + "_" * (new in ours) for old, new in names.items()}, strict=False
        )


def _constants(**texts: str | None) -> list[pl.Expr]:
    return [pl.lit(text, pl.String).alias(name) for name, text in texts.items()]


def _stack(tables: list[pl.DataFrame], first: list[str]) -> pl.DataFrame:
    head = pl.DataFrame(schema=dict.fromkeys(first, pl.String))
    return pl.concat([head, *tables], how="diagonal")


def _left_out(reasons: pl.Series, kept: pl.DataFrame, run: _Comparison) -> pl.DataFrame:
    """How many rows each reason took, and from which tests."""
    counts = reasons.alias("reason").value_counts(name="n").sort("reason")
    rows = [(reason, n, "all tests") for reason, n in counts.iter_rows()]
    if run.by:
        rows.append((f"{run.by} is missing", kept[run.by].null_count(), "all tests"))
    scopes = {factor: f"the tests of {factor}" for factor in run.factors}
    scopes |= {run.subject: "the tests over subjects"} if run.subject else {}
    rows += [(f"{name} is missing", run.trials[name].null_count(), scopes[name]) for name in scopes]
    schema = {"reason": pl.String, "n": pl.Int64, "left_out_of": pl.String}
    return pl.DataFrame(rows, schema, orient="row").filter(pl.col("n") > 0)
