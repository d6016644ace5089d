"""From a user's table to the rows and columns that the tests use, counting all that is left out."""

import re
from collections.abc import Iterable, Mapping, Sequence

import polars as pl

from ssvep_fast._errors import InputError, choices, listing, warn
from ssvep_fast.io.tables._table import find_column, numbers
from ssvep_fast.stats._formula import Formula
from ssvep_fast.stats._levels import as_levels, as_number, label, levels_of
from ssvep_fast.stats._trials import TRIAL_KEYS, is_rest, row_factors

SOURCE = "The table"

_MOST_GUESSED_FACTORS = 6
_MOST_GUESSED_LEVELS = 12
_MOST_NUMBERED_GROUPS = 4
_BOOKKEEPING = re.compile(
    r"(?i)(^|[^a-z])(subject|participant|recording|trial|onset|marker|status|block|run|repeat"
    r"|repetition|repair|frames?|video|clip|file|index|count|snr|peak|gaze|sfreq|tmin|n|p|q"
    r"|significant|phase|channels|practice|note|this\w*)([^a-z]|$)"
)
_NAMES_A_CONDITION = re.compile(r"(?i)((trial|block)[ _.-]?)?condition|(trial|block)[ _.-]?type")


def check_alpha(alpha: float) -> None:
    """Refuse a significance level that is a percentage or a confidence level."""
    if not 1e-6 <= alpha <= 0.5:
        raise InputError(f"alpha cannot be {alpha}. Give a level from 1e-6 to 0.5, such as 0.05.")


def check_seed(seed: int) -> None:
    """Refuse a seed that NumPy's generators would."""
    if not 0 <= seed < 2**32:
        raise InputError(f"`seed` cannot be {seed}. Give a whole number from 0 to 2³² − 1.")


def guess_factors(table: pl.DataFrame, besides: Iterable[str | None] = ()) -> list[str]:
    """`frequency`, `tag`, `region`, and the columns that look like conditions of the design.

    Those have 2 to 12 levels with similar numbers of trials, which outcomes and tallies seldom
    do, and are not another name for a factor found before. A column that calls itself a condition,
    as BIDS's `trial_type` does, may have rare levels.
    """
    taken = set(besides)
    factors = [n for n in table.columns if n.casefold() == "frequency" and n not in taken]
    for name in row_factors(table):
        if name not in taken:
            factors = [*(other for other in factors if not _twins(table, name, other)), name]
    # Where both say the same, the user's own `condition` is the better name.
    is_renamed = {"condition", "trial_type"} <= {*table.columns} and _twins(
        table, "condition", "trial_type"
    )
    for name in table.columns:
        if name in taken or name in factors or (is_renamed and name == "trial_type"):
            continue
        if _is_condition(table[name]) and not any(_twins(table, name, f) for f in factors):
            factors.append(name)
    if "trial_type" in factors and _only_combines(table, "trial_type", factors):
        factors.remove("trial_type")
    return factors[:_MOST_GUESSED_FACTORS]


def varied_factors(rows: pl.DataFrame, guessed: list[str]) -> list[str]:
    """Those with several levels in `rows`; or else the first, so that its mean is described."""
    return [name for name in guessed if rows[name].drop_nulls().n_unique() > 1] or guessed[:1]


def _is_condition(column: pl.Series) -> bool:
    says_so = bool(_NAMES_A_CONDITION.fullmatch(column.name))
    if column.dtype.is_nested() or column.dtype == pl.Object:
        return False
    if _BOOKKEEPING.search(column.name) and not says_so:
        return False
    counts = column.drop_nulls().unique_counts().sort()
    if not 2 <= len(counts) <= _MOST_GUESSED_LEVELS:
        return False
    return counts[-2] >= 3 if says_so else counts[0] >= max(3, counts[-1] / 5)


def _only_combines(table: pl.DataFrame, name: str, factors: list[str]) -> bool:
    """Whether its levels, such as "left/12Hz", just name the cells of other factors."""
    rows = table.select(factors).drop_nulls().unique()
    n_levels = rows[name].n_unique()
    parts = [f for f in factors if f != name and rows.n_unique([name, f]) == n_levels]
    return n_levels > 1 and len(parts) > 1 and rows.n_unique(parts) == n_levels


def _twins(table: pl.DataFrame, one: str, other: str) -> bool:
    both = table.select(one, other).drop_nulls()
    return both.n_unique() == both[one].n_unique() == both[other].n_unique()


def is_continuous(table: pl.DataFrame, name: str, subject: str | None) -> bool:
    """Whether a column holds measurements, such as age, and not the levels of a design.

    Numbers are levels if there are two, if they are stimulus frequencies, if up to four label
    groups of several subjects, or if most subjects share up to twelve.
    """
    column = table[name].drop_nulls()
    if not column.dtype.is_numeric() or name.casefold() == "frequency":
        return False
    n_values = (column.drop_nans() if column.dtype.is_float() else column).n_unique()
    if not 2 < n_values <= _MOST_GUESSED_LEVELS:
        return n_values > 2
    if subject in (None, name):
        return column.unique_counts().to_numpy().min() < 2
    pairs = table.select(subject, name).drop_nulls().unique()
    n_subjects = pairs[:, 0].n_unique()
    if pairs.height > n_subjects:
        return pairs.height <= n_subjects * n_values / 2
    return n_values > _MOST_NUMBERED_GROUPS or pairs[name].unique_counts().to_numpy().min() < 2


def find_covariates(table: pl.DataFrame, formula: Formula | None, subject: str | None) -> list[str]:
    """The formula's variables that are measurements."""
    if formula is None:
        return []
    marked = formula.is_covariate
    return [n for n in formula.variables if marked.get(n, is_continuous(table, n, subject))]


def keep_rows(table: pl.DataFrame, select: Mapping[str, object]) -> pl.DataFrame:
    """The rows that have, in each column, its value or one of its values."""
    for name, wanted in select.items():
        column = as_levels(table[find_column(table, name, SOURCE)])
        table = table.filter(column.is_in(_levels_meant(wanted, column, "select")))
    return table


def select_rows(
    table: pl.DataFrame,
    value: str,
    groupings: Sequence[str],
    exclude: Mapping[str, object],
) -> tuple[pl.DataFrame, pl.Series]:
    """The usable rows, with `groupings` as levels, and the reason for each row that is lost."""
    values = numbers(table, value, SOURCE)
    reasons = _exclusions(table, exclude)
    reasons = reasons.fill_null(_faults(table, values))
    # Without the samples of a loaded study, which filtering would copy.
    kept = table.drop(pl.selectors.nested() - pl.selectors.by_name(groupings))
    kept = kept.with_columns(values).filter(reasons.is_null())
    lost = reasons.filter(~is_rest(table, values)).drop_nulls()
    return kept.with_columns(checked_levels(kept[name]) for name in groupings), lost


def _faults(table: pl.DataFrame, values: pl.Series) -> pl.Series:
    """Why a value is unusable: a trial's own status says it best."""
    status = pl.col("status").cast(pl.String) if "status" in table.columns else pl.lit("ok")
    reason = (
        pl.when(values.is_finite())
        .then(None)
        .when(status != "ok")
        .then(status)
        .when(values.is_infinite())
        .then(pl.lit(f"{values.name} is infinite"))
        .otherwise(pl.lit(f"{values.name} is missing"))
    )
    return table.with_columns(reason.alias(values.name))[values.name]


def _exclusions(table: pl.DataFrame, exclude: Mapping[str, object]) -> pl.Series:
    reasons = pl.repeat(None, table.height, dtype=pl.String, eager=True)
    for name, unwanted in exclude.items():
        column = as_levels(table[find_column(table, name, SOURCE)])
        for level in _levels_meant(unwanted, column, "exclude"):
            reason = pl.when(column == level).then(pl.lit(f"excluded: {column.name} = {level}"))
            reasons = reasons.fill_null(pl.select(reason).to_series())
    return reasons


def one_level(column: pl.Series, wanted: object, verb: str) -> str:
    """The label of the level that a value means."""
    return _matches(label(wanted), as_levels(column), verb)[0]


def _levels_meant(values: object, column: pl.Series, verb: str) -> list[str]:
    several = values if isinstance(values, list | tuple | set) else [values]
    return [level for value in several for level in _matches(label(value), column, verb)]


def _matches(wanted: str, column: pl.Series, verb: str) -> list[str]:
    """The levels that `wanted` means. A comma is text, a decimal mark, or separates a list."""
    levels = levels_of(column)
    if whole := _alike(wanted, levels):
        return whole
    decimal = _alike(wanted.replace(",", "."), levels)
    listed = [_alike(part.strip(), levels) for part in wanted.split(",")]
    if decimal and all(listed):
        raise InputError(
            f'{column.name} = "{wanted}" could be one number or two. '
            f"Write a decimal point, or {verb} each level on its own."
        )
    if not (decimal or all(listed)):
        raise InputError(
            f'No row has {column.name} = "{wanted}" to {verb}. {choices(wanted, levels)}'
        )
    return decimal or [level for alike in listed for level in alike]


def _alike(wanted: str, levels: list[str]) -> list[str]:
    if wanted in levels:
        return [wanted]
    number = as_number(re.sub(r"(?i)\s*hz$", "", wanted))
    return [
        level
        for level in levels
        if level.casefold() == wanted.casefold()
        or (number is not None and as_number(level) == number)
    ]


def warn_of_repeated_trials(table: pl.DataFrame, apart: Iterable[str | None]) -> None:
    """A sweep's table holds each trial once for every cell, which are no new observations."""
    if not set(TRIAL_KEYS) <= set(table.columns):
        return
    keys = (*TRIAL_KEYS, *row_factors(table), *filter(None, apart))
    trials = table.select(*dict.fromkeys(keys)).drop_nulls()
    if trials.height and (n_distinct := trials.n_unique()) < trials.height:
        warn(
            f"{trials.height:,} rows hold only {n_distinct:,} different trials (by recording, "
            "trial and onset). The pooled tests count every row as a new trial, so their p-values "
            "do not hold. Keep one row for each trial, or report the tests over subjects."
        )


def checked_levels(column: pl.Series) -> pl.Series:
    """`as_levels`, with a warning where two levels look like spellings of one."""
    column = as_levels(column)
    spellings: dict[object, list[str]] = {}
    for level in levels_of(column):
        number = as_number(level)
        key = level.strip().casefold() if number is None else number
        spellings.setdefault(key, []).append(f'"{level}"')
    for alike in spellings.values():
        if len(alike) > 1:
            warn(
                f"{column.name} has the levels {listing(alike)}, which count as different. "
                "Spell them alike if they are one."
            )
    return column
