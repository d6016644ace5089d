"""From a user's table of complex values to rows that can be averaged and tested."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast._settings import as_names
from ssvep_fast.io.tables._table import find_column, match_column, numbers
from ssvep_fast.stats._design import SOURCE, select_rows
from ssvep_fast.stats._results import fisher, simes, with_names
from ssvep_fast.stats._trials import TRIAL_KEYS, notice_subject

NEVER_MIXED = ("frequency", "harmonic", "tag", "region")
"""A phase at one of their levels says nothing about the phase at another."""
CHANNEL = "channel"
COEFFICIENT_KEYS = (CHANNEL, "harmonic")

_LOCKED_P = 0.01
_CANCELLED_SHARE, _ROUNDED_SHARE = 0.25, 1e-10
_PARTS = pl.col("real", "imag").sort().mean()


def value_columns(value: str | Sequence[str]) -> tuple[str, ...]:
    """One column, or the real and the imaginary one."""
    names = tuple(as_names(value))
    if len(names) not in (1, 2):
        raise InputError(
            f'`value` cannot be "{",".join(names)}". Name one column, or the real and the '
            "imaginary part, as in real,imag."
        )
    return names


@dataclass(frozen=True)
class Responses:
    """The usable rows of a table, under fixed names so that none of the user's can clash.

    `rows` has `part 0`, …, `variable 0`, …, `unit`, `trial`, `channel`, `real`, `imag` and
    `hertz`. `unit` is the subject, or else the trial. A single value is `real`, with `imag` = 0.
    """

    rows: pl.DataFrame
    value: tuple[str, ...]
    parts: tuple[str, ...]
    variables: tuple[str, ...]
    subject: str | None
    left_out: pl.DataFrame

    @classmethod
    def of(
        cls,
        table: pl.DataFrame,
        value: str | Sequence[str],
        factors: Sequence[str],
        by: str | Sequence[str] | None,
        subject: str | None,
        exclude: Mapping[str, object] | None,
        covariates: Sequence[str] = (),
    ) -> Self:
        """`by` gains those of `NEVER_MIXED` that vary, unless they are among `factors`."""
        values = _named(table, value_columns(value))
        factors, covariates = _named(table, factors), _named(table, covariates)
        parts = _named(table, [by] if isinstance(by, str) else by or ())
        if subject is None and (noticed := notice_subject(table)) not in (*factors, *parts):
            subject = noticed
        subject = find_column(table, subject, SOURCE) if subject else None
        roles = [*values, *factors, *covariates, *parts, *filter(None, [subject])]
        if twice := [name for name in roles if roles.count(name) > 1]:
            raise InputError(f'"{twice[0]}" is named for two purposes. Give each its own column.')
        for name in _present(table, NEVER_MIXED):
            if name not in roles and table[name].drop_nulls().n_unique() > 1:
                parts.append(name)

        groupings = [*parts, *factors, *filter(None, [subject])]
        kept, reasons = select_rows(
            _void_together(table, values), values[0], groupings, exclude or {}
        )
        kept = kept.with_columns(numbers(kept, name, SOURCE).fill_nan(None) for name in covariates)
        lost = reasons.to_list()
        for name in (*groupings, *covariates):
            lost += [f"{name} is missing"] * kept[name].null_count()
            kept = kept.drop_nulls(name)
        variables = (*factors, *covariates)
        rows = _rename(kept, values, parts, variables, subject)
        if len(values) == 2 and match_column(kept.columns, CHANNEL):
            is_dead = pl.all_horizontal(pl.col("real", "imag") == 0).all()
            n_rows, rows = rows.height, rows.remove(is_dead.over("unit", CHANNEL))
            lost += ["the channel is 0 throughout"] * (n_rows - rows.height)
        counts = pl.Series("reason", lost, pl.String).value_counts(name="n").sort("reason")
        left_out = counts.with_columns(pl.col("n").cast(pl.Int64), left_out_of=pl.lit("all tests"))
        return cls(rows, tuple(values), tuple(parts), variables, subject, left_out)

    @property
    def part_keys(self) -> list[str]:
        return [f"part {i}" for i in range(len(self.parts))]

    @property
    def variable_keys(self) -> list[str]:
        return [f"variable {i}" for i in range(len(self.variables))]

    @property
    def is_complex(self) -> bool:
        return len(self.value) == 2

    def split(self) -> Iterator[tuple[dict[str, str], pl.DataFrame]]:
        """Each part's levels, under `part_keys`, with its rows."""
        if not self.parts or self.rows.is_empty():
            yield {}, self.rows
            return
        ordered = self.rows.sort(self.part_keys, maintain_order=True)
        for levels, rows in ordered.group_by(self.part_keys, maintain_order=True):
            yield dict(zip(self.part_keys, levels, strict=True)), rows

    def tabulate(self, rows: list[dict[str, object]], schema: Mapping[str, object]) -> pl.DataFrame:
        """A table of results that starts with the parts, under the user's names."""
        table = pl.DataFrame(rows, dict.fromkeys(self.part_keys, pl.String) | dict(schema))  # type: ignore[arg-type]
        return self.name_columns(table)

    def name_columns(self, table: pl.DataFrame) -> pl.DataFrame:
        """Give back the user's names."""
        keys, names = [*self.part_keys, *self.variable_keys], [*self.parts, *self.variables]
        return with_names(table, dict(zip(keys, names, strict=True)))


def _named(table: pl.DataFrame, names: Sequence[str]) -> list[str]:
    return [find_column(table, name, SOURCE) for name in names if name]


def _present(table: pl.DataFrame, names: Sequence[str]) -> list[str]:
    return [column for name in names if (column := match_column(table.columns, name))]


def _void_together(table: pl.DataFrame, values: Sequence[str]) -> pl.DataFrame:
    """Where the second part is no finite number, the first is missing too."""
    first, last = (numbers(table, name, SOURCE) for name in (values[0], values[-1]))
    return table.with_columns(last).with_columns(
        pl.when(last.is_finite()).then(first).alias(first.name)
    )


def _rename(
    kept: pl.DataFrame,
    values: Sequence[str],
    parts: Sequence[str],
    variables: Sequence[str],
    subject: str | None,
) -> pl.DataFrame:
    channel = _present(kept, [CHANNEL])
    keys = list(dict.fromkeys([*filter(None, [subject]), *_present(kept, TRIAL_KEYS)]))
    shared = list(dict.fromkeys([*parts, *variables, *keys]))
    # Rows that nothing else tells apart are matched across channels by their order.
    recurrence = pl.int_range(pl.len()).over(list(dict.fromkeys([*shared, *channel])) or pl.lit(0))
    # Numbers may start again in each condition. Only an onset shows that two tags share a trial.
    identity = keys if _present(kept, ["onset"]) else shared
    trial = pl.struct(*identity, recurrence.alias("n-th row")).rank("dense")
    return kept.select(
        *(kept[name].alias(f"part {i}") for i, name in enumerate(parts)),
        *(kept[name].alias(f"variable {i}") for i, name in enumerate(variables)),
        unit=kept[subject] if subject else trial,
        trial=trial,
        channel=kept[channel[0]].cast(pl.String) if channel else pl.lit(""),
        real=kept[values[0]],
        imag=kept[values[1]] if values[1:] else pl.lit(0.0),
        hertz=_hertz(kept),
    )


def _hertz(table: pl.DataFrame) -> pl.Expr:
    """The frequency times the harmonic; null unless the table says."""
    if not (frequency := _present(table, ["frequency"])):
        return pl.lit(None, pl.Float64)
    factors = pl.col(*frequency, *_present(table, ["harmonic"]))
    as_numbers = factors.cast(pl.String).cast(pl.Float64, strict=False)
    return pl.reduce(lambda a, b: a * b, as_numbers)


def mean_by(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The complex mean for each combination of `keys`, in order."""
    return rows.group_by(keys).agg(_PARTS).sort(keys)


def channel_mean_is_zero(rows: pl.DataFrame, keys: Sequence[str]) -> bool:
    """As for a whole cap under the average reference. Warns if the channels largely cancel."""
    if rows[CHANNEL].n_unique() < 2:
        return False
    each = mean_by(rows, [*keys, "unit", CHANNEL])
    real, imag = pl.col("real"), pl.col("imag")
    powers = each.group_by(*keys, "unit").agg(
        of_mean=real.mean() ** 2 + imag.mean() ** 2, mean=(real**2 + imag**2).mean()
    )
    of_mean, mean = powers.select("of_mean", "mean").sum().row(0)
    if of_mean < _CANCELLED_SHARE * mean:
        channels = listing(rows[CHANNEL].unique(maintain_order=True), 4)
        warn(
            f"The complex values of {channels} largely cancel in their mean, as they differ in "
            "phase or hold only noise. Test a few neighbouring channels, or each channel apart."
        )
    return bool(of_mean < _ROUNDED_SHARE * mean)


def are_trials_locked(rows: pl.DataFrame, keys: Sequence[str]) -> bool | None:
    """Whether the trials of a unit and cell agree in phase; None if no cell has two.

    Simes's rule joins the T²circ tests of a cell's channels, and Fisher's method the cells.
    """
    real, imag, n = pl.col("real"), pl.col("imag"), pl.len().cast(pl.Float64)
    ratio = (real.mean() ** 2 + imag.mean() ** 2) / (real.var() + imag.var())
    channels = rows.group_by(*keys, "unit", CHANNEL).agg(
        p=(1 + n * ratio / (n - 1)) ** (1 - n), n=n
    )
    tested = channels.filter(pl.col("n") > 1, pl.col("p").is_not_nan())
    if tested.is_empty():
        return None
    cells = tested.group_by(*keys, "unit").agg(simes(pl.col("p")))
    return fisher(cells["p"]) < _LOCKED_P
