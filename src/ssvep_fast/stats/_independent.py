"""Independent groups: Bartlett's test chooses ANOVA with Tukey, or Welch with Games-Howell."""

from typing import Any

import numpy as np
import polars as pl
from scipy import special

from ssvep_fast._errors import listing
from ssvep_fast.stats._range import range_isf, range_sf
from ssvep_fast.stats._results import (
    ROUNDING,
    FactorTest,
    Floats,
    effect_interval,
    level_count_fault,
    pair_rows,
    skipped,
)

_BARTLETT_ALPHA = 0.05


def compare_groups(sample: pl.DataFrame, unit: str, alpha: float) -> FactorTest:
    """Test whether `value` differs by `level`, taking each row, a `unit`, as independent."""
    grouped = sample.group_by("level").agg(pl.col("value").sort()).sort("level")
    levels = grouped["level"].to_list()
    groups = [values.to_numpy() for values in grouped["value"]]
    if fault := level_count_fault(levels) or _group_fault(levels, groups, unit):
        return skipped("anova", unit, fault)
    moments = np.array([(len(group), group.mean(), group.var(ddof=1)) for group in groups]).T
    bartlett_p = _bartlett(moments)
    equal = bartlett_p >= _BARTLETT_ALPHA
    test = _anova(moments, welch=not equal)
    n = sample.height
    test |= effect_interval(test["effect_size"], len(groups) - 1, n - len(groups), alpha)
    common = {"unit": unit, "status": "ok"}
    pairs = pair_rows(levels, **_pairwise(moments, equal, alpha), **common)
    choice = {"test": "anova" if equal else "welch", "bartlett_p": bartlett_p}
    return FactorTest({**test, **choice, **common, "n": n}, pairs)


def _group_fault(levels: list[str], groups: list[Floats], unit: str) -> str | None:
    named = list(zip(levels, groups, strict=True))
    if single := [level for level, group in named if len(group) < 2]:
        return f"only one {unit} at {listing(single, 5)}, so there is no variance"
    if flat := [level for level, group in named if np.ptp(group) <= ROUNDING * abs(group[0])]:
        return f"the values are constant at {listing(flat, 5)}, so there is no variance"
    return None


def _bartlett(moments: Floats) -> float:
    """The p-value of equal variances. `moments` are each group's count, mean and variance."""
    df, variance = moments[0] - 1, moments[2]
    pooled = df @ variance / df.sum()
    correction = 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(df) - 1))
    # Rounding makes the statistic negative when the variances are exactly equal.
    return float(special.chdtrc(len(df) - 1, max(df @ np.log(pooled / variance), 0) / correction))


def _anova(moments: Floats, *, welch: bool) -> dict[str, float]:
    """Fisher's test, or Welch's (1951), with η²."""
    n, mean, variance = moments
    df1, df2 = len(n) - 1, n.sum() - len(n)
    explained, residual = n @ (mean - n @ mean / n.sum()) ** 2, (n - 1) @ variance
    f = explained / df1 / (residual / df2)
    if welch:
        weights = n / variance
        shares = weights / weights.sum()
        df2 = (len(n) ** 2 - 1) / (3 * ((1 - shares) ** 2 / (n - 1)).sum())
        f = weights @ (mean - shares @ mean) ** 2 / df1 / (1 + 2 * (df1 - 1) / (3 * df2))
    test = {"statistic": f, "df1": df1, "df2": df2, "p": special.fdtrc(df1, df2, f)}
    test["effect_size"] = explained / (explained + residual)
    return {name: float(value) for name, value in test.items()}


def _pairwise(moments: Floats, equal: bool, alpha: float) -> dict[str, Any]:
    """Tukey-Kramer or Games-Howell: √2·|t| follows the studentized range. Hedges' g beside it."""
    n, mean, variance = moments
    a, b = np.triu_indices(len(n), 1)
    if equal:
        df = np.full(len(a), (n - 1).sum())
        error = np.sqrt((n - 1) @ variance / df * (1 / n[a] + 1 / n[b]))
    else:
        of_mean = variance / n
        share = of_mean[a] / (of_mean[a] + of_mean[b])
        df = 1 / (share**2 / (n[a] - 1) + (1 - share) ** 2 / (n[b] - 1))
        error = np.sqrt(of_mean[a] + of_mean[b])
    difference = mean[a] - mean[b]
    margin = range_isf(alpha, len(n), df) * error / np.sqrt(2)
    pair_df = n[a] + n[b] - 2
    pair_sd = np.sqrt(((n[a] - 1) * variance[a] + (n[b] - 1) * variance[b]) / pair_df)
    return {
        "test": "tukey" if equal else "games_howell",
        "difference": difference,
        "ci_low": difference - margin,
        "ci_high": difference + margin,
        "statistic": difference / error,
        "df": df,
        "p": range_sf(np.sqrt(2) * np.abs(difference) / error, len(n), df),
        "effect_size": difference / pair_sd * (1 - 3 / (4 * pair_df - 1)),
    }
