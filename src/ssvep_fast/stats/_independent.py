"""Independent groups: Bartlett's test chooses ANOVA with Tukey, or Welch with Games-Howell."""

from typing import Any

import numpy as np
import polars as pl
from scipy import stats

from ssvep_fast._errors import listing
from ssvep_fast.stats._pingouin import one_way_anova
from ssvep_fast.stats._range import range_isf, range_sf
from ssvep_fast.stats._results import (
    ROUNDING,
    Floats,
    Outcome,
    effect_interval,
    level_count_fault,
    pair_rows,
    skipped,
)

_BARTLETT_ALPHA = 0.05


def compare_groups(sample: pl.DataFrame, unit: str, alpha: float) -> Outcome:
    """Test whether `value` differs by `level`, taking each row, a `unit`, as independent."""
    grouped = sample.group_by("level").agg(pl.col("value").sort()).sort("level")
    levels = grouped["level"].to_list()
    groups = [values.to_numpy() for values in grouped["value"]]
    if fault := level_count_fault(levels) or _group_fault(levels, groups, unit):
        return skipped("anova", unit, fault)
    # Rounding makes Bartlett's statistic negative, and p NaN, when variances are exactly equal.
    bartlett_p = float(stats.chi2.sf(max(stats.bartlett(*groups).statistic, 0), len(groups) - 1))
    equal = bartlett_p >= _BARTLETT_ALPHA
    test = one_way_anova(groups, welch=not equal)
    n = sample.height
    test |= effect_interval(test["effect_size"], len(groups) - 1, n - len(groups), alpha)
    common = {"unit": unit, "status": "ok"}
    pairs = pair_rows(levels, **_pairwise(groups, equal, alpha), **common)
    choice = {"test": "anova" if equal else "welch", "bartlett_p": bartlett_p}
    return Outcome({**test, **choice, **common, "n": n}, pairs)


def _group_fault(levels: list[str], groups: list[Floats], unit: str) -> str | None:
    named = list(zip(levels, groups, strict=True))
    if single := [level for level, group in named if len(group) < 2]:
        return f"only one {unit} at {listing(single, 5)}, so there is no variance"
    if flat := [level for level, group in named if np.ptp(group) <= ROUNDING * abs(group[0])]:
        return f"the values are constant at {listing(flat, 5)}, so there is no variance"
    return None


def _pairwise(groups: list[Floats], equal: bool, alpha: float) -> dict[str, Any]:
    """Tukey-Kramer or Games-Howell: √2·|t| follows the studentized range. Hedges' g beside it."""
    n = np.array([len(group) for group in groups], dtype=float)
    mean = np.array([group.mean() for group in groups])
    variance = np.array([group.var(ddof=1) for group in groups])
    a, b = np.triu_indices(len(groups), 1)
    if equal:
        df = np.full(len(a), (n - 1).sum())
        error = np.sqrt((n - 1) @ variance / df * (1 / n[a] + 1 / n[b]))
    else:
        of_mean = variance / n
        share = of_mean[a] / (of_mean[a] + of_mean[b])
        df = 1 / (share**2 / (n[a] - 1) + (1 - share) ** 2 / (n[b] - 1))
        error = np.sqrt(of_mean[a] + of_mean[b])
    difference = mean[a] - mean[b]
    margin = range_isf(alpha, len(groups), df) * error / np.sqrt(2)
    pair_df = n[a] + n[b] - 2
    pair_sd = np.sqrt(((n[a] - 1) * variance[a] + (n[b] - 1) * variance[b]) / pair_df)
    return {
        "test": "tukey" if equal else "games_howell",
        "difference": difference,
        "ci_low": difference - margin,
        "ci_high": difference + margin,
        "statistic": difference / error,
        "df": df,
        "p": range_sf(np.sqrt(2) * np.abs(difference) / error, len(groups), df),
        "effect_size": difference / pair_sd * (1 - 3 / (4 * pair_df - 1)),
    }
