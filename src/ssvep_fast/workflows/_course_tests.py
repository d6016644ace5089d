"""The cluster tests of a time course: each factor, and the score against noise.

Noise does not score the same everywhere: its level depends on the number of channels and on where
a frequency lies among the bins. So every row is held against its own level.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast._errors import warn
from ssvep_fast.io.tables._table import find_column
from ssvep_fast.pipeline._noise import noise_by_row
from ssvep_fast.pipeline._scoring import Scored
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.stats._clusters import find_clusters
from ssvep_fast.stats._design import SOURCE, guess_factors
from ssvep_fast.stats._trials import row_factors

_WHO, _NOISE, _COUNT = "_subject", "_noise", "_count"


class _CourseTest(NamedTuple):
    factor: str | None
    """`None` for the test against noise."""
    by: list[str]
    noise: Floats | None
    """(n_rows, n_regions), if the levels that are compared may differ in it."""
    sums: list[pl.DataFrame]


class CourseTests:
    """Takes the table slice by slice, and keeps only each subject's sums."""

    def __init__(self, scored: Scored, first_position: pl.DataFrame) -> None:
        run, trials = scored.run, first_position.drop_nulls("snr")
        self._run, self._alpha = run, run.statistics.alpha
        self._value = find_column(trials, run.statistics.value, SOURCE)
        self._n_times, self._n_added = len(scored.cells.shifts), 0
        subjects = run.with_subjects(trials)[run.subject_column] if run.subject_column else None
        self._has_subjects = subjects is not None and subjects.n_unique() > 1

        self._at_rest = _rest_levels(scored, self._value)
        white = noise_by_row(scored.only(controls=False)) if self._value == "snr" else None
        white = white if white is not None and np.isfinite(white).any() else None
        noise = white if self._at_rest is None else self._at_rest
        levels = {"region": noise, "tag": white, "frequency": white}
        apart = row_factors(trials)
        self._each = [
            _CourseTest(name, [n for n in apart if n != name], levels.get(name), [])
            for name in self._factors(trials, apart)
        ]
        if noise is not None:
            self._each.append(_CourseTest(None, apart, noise, []))
        elif self._each:
            warn(
                f"Without rest trials, this {self._value} has no noise level to be tested against."
            )
        else:
            warn(f"There is no factor to test over time, and no noise level for {self._value}.")

    def _factors(self, trials: pl.DataFrame, apart: list[str]) -> list[str]:
        if asked := self._run.statistics.factors:
            return [find_column(trials, name, "The trial table") for name in asked]
        guessed = dict.fromkeys([*apart, *guess_factors(trials, [self._run.subject_column])])
        return [name for name in guessed if name != "frequency" or "tag" not in apart]

    def add(self, table: pl.DataFrame) -> pl.DataFrame:
        """Take the next slice, and hand it on."""
        places = (self._n_added + np.arange(table.height)) // self._n_times
        self._n_added += table.height
        subject = self._run.subject_column
        who = self._run.with_subjects(table)[subject] if subject else pl.lit("all")
        for factor, by, noise, sums in self._each:
            level = pl.lit(0.0) if noise is None else pl.Series(noise.ravel()[places])
            rows = table.with_columns(who.alias(_WHO), level.alias(_NOISE), pl.lit(1).alias(_COUNT))
            rows = rows.filter(pl.col(self._value, _NOISE).is_finite().pipe(pl.all_horizontal))
            sums.append(self._sum(rows, factor, by))
        return table

    def _sum(self, rows: pl.DataFrame, factor: str | None, by: list[str]) -> pl.DataFrame:
        """One person's trials stay apart, as the figure then shows their spread."""
        keys, values = [_WHO, *filter(None, [factor]), *by, "time"], [self._value, _NOISE, _COUNT]
        rows = rows.select(*keys, *values)
        return rows.group_by(keys, maintain_order=True).sum() if self._has_subjects else rows

    def _means(self, comparison: _CourseTest) -> pl.DataFrame:
        sums = self._sum(pl.concat(comparison.sums), comparison.factor, comparison.by)
        return sums.with_columns(pl.col(self._value, _NOISE) / pl.col(_COUNT))

    def test(self) -> list[pl.DataFrame]:
        """The clusters of each comparison."""
        tests = []
        for comparison in self._each:
            factor, by, means = comparison.factor, comparison.by, self._means(comparison)
            parts = means.sort(by).partition_by(by) if by and not factor else [means]
            for part in parts:
                level: Any = part[_NOISE].mean() or 0.0
                tests.append(
                    find_clusters(
                        part.with_columns(pl.col(self._value) - pl.col(_NOISE) + level),
                        value=self._value,
                        factor=factor,
                        baseline=None if factor else level,
                        subject=_WHO,
                        by=by,
                        alpha=self._alpha,
                    )
                )
        return tests

    def courses(self) -> list[tuple[pl.DataFrame, dict[str, Any]]]:
        """For each comparison, the table and the other arguments of `plot_time_courses`."""
        shared = {"value": self._value, "alpha": self._alpha, "subject": _WHO}
        return [
            (
                self._means(each),
                shared
                | {
                    "factor": each.factor,
                    "by": each.by,
                    "baseline": None if each.factor else _NOISE,
                },
            )
            for each in self._each
        ]

    def describe_noise(self) -> str:
        """For the methods."""
        if all(each.noise is None for each in self._each):
            return ""
        origin = (
            "what simulated white noise scored at the same frequency, with as many channels "
            "and as much coherence between them"
        )
        if self._at_rest is not None:
            origin = (
                "the mean score of the subject's rest trials at the same frequency and channels"
            )
        sentence = f"The noise level was {origin}."
        if levelled := [e.factor for e in self._each if e.factor and e.noise is not None]:
            sentence += (
                f" A noise level was also subtracted before the test of {' and '.join(levelled)}."
            )
        return sentence


def _rest_levels(scored: Scored, value: str) -> Floats | None:
    """(n_rows, n_regions): the mean of the subject's rest trials at the row's frequency.

    A subject without rest gets the mean of the others.
    """
    rest, shown = scored.only(controls=True), scored.only(controls=False)
    if rest.rows.is_empty() or value not in ("snr_db", *scored.scores.columns):
        return None
    n_regions = len(scored.cells) // scored.cells.per_sheet
    names = [f"region {number}" for number in range(n_regions)]
    # A trial has a score at every time or at none.
    means = rest.values(value).reshape(n_regions, -1, rest.rows.height).mean(axis=1)

    def keys(rows: Scored) -> pl.DataFrame:
        return rows.rows.select("frequency").with_columns(subject=scored.run.subjects[rows.places])

    table = keys(rest).hstack(pl.DataFrame(dict(zip(names, means, strict=True)), nan_to_null=True))
    by_subject = table.group_by("subject", "frequency", maintain_order=True).mean()
    levels = keys(shown).join(by_subject, ["subject", "frequency"], "left", maintain_order="left")
    for fallback in (pl.col(names).mean().over("frequency"), pl.col(names).mean()):
        levels = levels.with_columns(pl.col(names).fill_null(fallback))
    at_rest = levels.select(names).to_numpy(order="c")
    return at_rest if np.isfinite(at_rest).any() else None
