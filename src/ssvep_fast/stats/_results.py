"""What every test returns, and the pieces that the tests share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import optimize, special

Floats = NDArray[np.float64]

MOST_LEVELS = 100
# Variation this small, relative to the values, is rounding and not data.
ROUNDING = 1e-12

_TEST_NUMBERS = ("statistic", "df1", "df2", "p", "effect_size", "bartlett_p")
_TEST_DETAILS = ("effect_low", "effect_high", "epsilon", "p_uncorrected")
TEST_SCHEMA: dict[str, Any] = {
    "test": pl.String,
    **dict.fromkeys(_TEST_NUMBERS + _TEST_DETAILS, pl.Float64),
    "unit": pl.String,
    "n": pl.Int64,
    "status": pl.String,
    "note": pl.String,
}
_PAIR_NUMBERS = ("difference", "ci_low", "ci_high", "statistic", "df", "p", "effect_size")
PAIR_SCHEMA: dict[str, Any] = {
    **dict.fromkeys(("test", "level_a", "level_b"), pl.String),
    **dict.fromkeys(_PAIR_NUMBERS, pl.Float64),
    "unit": pl.String,
    "status": pl.String,
}


@dataclass(frozen=True)
class FactorTest:
    """A row of `TEST_SCHEMA`, and the rows of `PAIR_SCHEMA` that follow it up."""

    test: dict[str, Any]
    pairs: list[dict[str, Any]] = field(default_factory=list)


Keyed = list[tuple[dict[str, Any], FactorTest]]


def tabulate(outcomes: Keyed, keys: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The table of tests and the table of pairs, each led by the columns `keys`."""
    head = dict.fromkeys(keys, pl.String)
    tests = [key | outcome.test for key, outcome in outcomes]
    pairs = [key | pair for key, outcome in outcomes for pair in outcome.pairs]
    return pl.DataFrame(tests, head | TEST_SCHEMA), pl.DataFrame(pairs, head | PAIR_SCHEMA)


def with_names(table: pl.DataFrame, names: Mapping[str, str]) -> pl.DataFrame:
    """Give columns the user's names; one that the table already has gains an underscore."""
    ours = set(table.columns) - set(names)
    return table.rename(
        {old: new + "_" * (new in ours) for old, new in names.items()}, strict=False
    )


def skipped(test: str, unit: str, reason: str) -> FactorTest:
    """A test that cannot be made."""
    return FactorTest({"test": test, "unit": unit, "status": f"skipped: {reason}"})


def level_count_fault(levels: list[str]) -> str | None:
    """Why this number of levels cannot be compared, if it cannot."""
    if len(levels) > MOST_LEVELS:
        return f"there are {len(levels)} levels, and the limit is {MOST_LEVELS}"
    if len(levels) == 1:
        return f"there is only one level ({levels[0]})"
    return None if levels else "there are no values"


def pair_rows(levels: list[str], **columns: Any) -> list[dict[str, Any]]:
    """A row for each pair, in the order of `np.triu_indices`. A column may be one string."""
    first, second = np.triu_indices(len(levels), 1)
    table = pl.DataFrame(
        {"level_a": [levels[i] for i in first], "level_b": [levels[i] for i in second]} | columns
    )
    return table.fill_nan(None).to_dicts()


def simes(p: pl.Expr) -> pl.Expr:
    """One p-value for a group of tests that may share their data (Simes 1986)."""
    return (p.sort() * p.len() / pl.int_range(1, p.len() + 1)).min()


def fisher(p: pl.Series) -> float:
    """One p-value for independent tests, by Fisher's method."""
    logs = np.log(p.sort().to_numpy().clip(1e-300))
    return float(special.chdtrc(2 * len(logs), -2 * logs.sum()))


def sphericity(residuals: Floats) -> float:
    """Greenhouse and Geisser's (1959) ε of (n, df) contrasts: tr(S)² / (df·tr(S²))."""
    n, df = residuals.shape
    scaled = residuals / (np.abs(residuals).max() or 1)
    scatter = scaled.T @ scaled if df <= n else scaled @ scaled.T
    squares = (scatter**2).sum()
    return float(np.clip(scatter.trace() ** 2 / (df * squares), 1 / df, 1)) if squares else 1.0


def f_test(f: float, df1: int, df2: int, epsilon: float, alpha: float) -> dict[str, Any]:
    """An F test whose `p` is corrected by `epsilon`, with partial η² and its interval."""
    eta2 = f * df1 / (f * df1 + df2)
    return {
        "statistic": f,
        "df1": df1,
        "df2": df2,
        "p": special.fdtrc(epsilon * df1, epsilon * df2, f),
        "effect_size": eta2,
        **effect_interval(eta2, epsilon * df1, epsilon * df2, alpha),
        "epsilon": epsilon,
        "p_uncorrected": special.fdtrc(df1, df2, f),
    }


def effect_interval(eta2: float, df1: float, df2: float, alpha: float) -> dict[str, float]:
    """Limits of partial η² from the noncentral F distribution (Steiger 2004).

    Each limit is λ / (λ + df1 + df2 + 1), for the noncentrality λ at which the observed
    F = η² / (1 − η²) · df2 / df1 is the α/2 or 1 − α/2 quantile.
    """
    f = eta2 / max(1 - eta2, np.finfo(float).eps) * df2 / df1
    low, high = (_noncentrality(f, df1, df2, share) for share in (1 - alpha / 2, alpha / 2))
    size = df1 + df2 + 1
    return {"effect_low": low / (low + size), "effect_high": high / (high + size)}


def _noncentrality(f: float, df1: float, df2: float, share: float) -> float:
    if special.fdtr(df1, df2, f) <= share:
        return 0.0
    if f * df1 > 1e7:
        # The series fails out here, where the numerator of F no longer varies.
        return f * df1 * special.chdtri(df2, share) / df2

    def excess(noncentrality: float) -> float:
        # Far in the tail the series gives NaN for 0.
        return np.nan_to_num(special.ncfdtr(df1, df2, noncentrality, f)) - share

    beyond = f * df1 + 1
    while excess(beyond) > 0:
        beyond *= 2
    return optimize.brentq(excess, 0, beyond)
