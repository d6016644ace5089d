"""Tests of the subjects' means by their ranks, for a skewed value such as SNR."""

import itertools
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast.stats._describe import subject_means
from ssvep_fast.stats._levels import levels_of
from ssvep_fast.stats._repeated import holm
from ssvep_fast.stats._results import Floats, level_count_fault

Row = dict[str, Any]

RANK_SCHEMA: dict[str, Any] = {
    **dict.fromkeys(("factor", "test", "level_a", "level_b"), pl.String),
    **dict.fromkeys(("statistic", "df", "p", "effect_size"), pl.Float64),
    "unit": pl.String,
    "n": pl.Int64,
    **dict.fromkeys(("status", "note"), pl.String),
}


def compare_ranks(sample: pl.DataFrame) -> list[Row]:
    """An overall test if there are over two levels, then each pair with Holm's correction.

    Within subjects: Friedman's test with Kendall's W, and Wilcoxon's. Between them, or between
    trials if there are no subjects: Kruskal and Wallis's with ε², and Mann and Whitney's. A pair's
    effect size is the rank-biserial correlation.
    """
    has_subjects = "subject" in sample.columns
    if has_subjects:
        means = subject_means(sample, ["level"])
    else:
        number = pl.col("trial") if "trial" in sample.columns else pl.int_range(pl.len())
        means = sample.with_columns(subject=number).sort("level", "subject")
    levels, n_units = levels_of(means["level"]), means["subject"].n_unique()
    unit, is_paired, note = "subject" if has_subjects else "trial", means.height > n_units, None
    if is_paired:
        means = means.filter(pl.len().over("subject") == len(levels))
        n_complete = means["subject"].n_unique()
        if n_complete < n_units:
            note = f"without the {n_units - n_complete:,} of {n_units:,} {unit}s who lack a level"
        n_units = n_complete
    groups = [means.filter(level=level)["value"].to_numpy() for level in levels]
    common = {"unit": unit, "n": n_units, "status": "ok", "note": note}
    if fault := level_count_fault(levels) or _too_few(groups, unit, is_paired):
        test = "friedman" if is_paired else "kruskal"
        return [common | {"test": test, "status": f"skipped: {fault}"}]
    overall = [_overall(groups, is_paired)] if len(levels) > 2 else []
    pairs = [
        {"level_a": levels[i], "level_b": levels[j]} | _pair(groups[i], groups[j], is_paired)
        for i, j in itertools.combinations(range(len(levels)), 2)
    ]
    for pair, p in zip(pairs, holm(np.array([pair["p"] for pair in pairs])), strict=True):
        pair["p"] = p
    return [common | row for row in overall + pairs]


def _too_few(groups: list[Floats], unit: str, is_paired: bool) -> str | None:
    if min(map(len, groups)) < 3:
        return f"it needs three {unit}s at each level"
    spread = np.ptp(groups, axis=0) if is_paired else np.ptp(np.concatenate(groups))
    return None if spread.any() else "the values are the same at every level"


def _overall(groups: list[Floats], is_paired: bool) -> Row:
    import pandas as pd
    import pingouin

    if is_paired:
        test = pingouin.friedman(pd.DataFrame(np.transpose(groups))).iloc[0]
        row = {"test": "friedman", "statistic": test["Q"], "effect_size": test["W"]}
    else:
        level = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        frame = pd.DataFrame({"level": level, "value": np.concatenate(groups)})
        test = pingouin.kruskal(frame, dv="value", between="level").iloc[0]
        row = {"test": "kruskal", "statistic": test["H"]}
        row["effect_size"] = test["H"] / (len(level) - 1)
    return row | {"df": len(groups) - 1, "p": test["p_unc"]}


def _pair(a: Floats, b: Floats, is_paired: bool) -> Row:
    import pingouin

    if is_paired and np.array_equal(a, b):
        return {"test": "wilcoxon", "statistic": 0.0, "p": 1.0, "effect_size": 0.0}
    test = (pingouin.wilcoxon(a - b) if is_paired else pingouin.mwu(a, b)).iloc[0]
    return {
        "test": "wilcoxon" if is_paired else "mann_whitney",
        "statistic": test["W_val" if is_paired else "U_val"],
        "p": test["p_val"],
        "effect_size": test["RBC"],
    }
