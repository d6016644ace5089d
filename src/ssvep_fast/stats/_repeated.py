"""Tests whose unit is the subject: repeated-measures ANOVA of their means, and paired tests."""

import warnings
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

from ssvep_fast._errors import listing
from ssvep_fast.stats._describe import subject_means
from ssvep_fast.stats._independent import compare_groups
from ssvep_fast.stats._levels import levels_of
from ssvep_fast.stats._results import (
    ROUNDING,
    Floats,
    Outcome,
    effect_interval,
    level_count_fault,
    pair_rows,
    skipped,
)


def compare_subjects(sample: pl.DataFrame, alpha: float, drop_incomplete: bool) -> list[Outcome]:
    """Test whether each `subject`'s mean `value` differs by `level`.

    Where each subject has one level (patients and controls), nothing is repeated, and the subjects'
    means are compared as independent groups.
    """
    means = subject_means(sample, ["level"])
    levels = levels_of(sample["level"])
    subjects = levels_of(means["subject"])
    if fault := level_count_fault(levels):
        return [_skip(fault)]
    if len(subjects) < 2:
        return [_skip("it needs at least two subjects")]
    if means.height == len(subjects):
        return [_skip("each subject has only one level"), compare_groups(means, "subject", alpha)]
    complete = means.filter(pl.len().over("subject") == len(levels))
    n_complete = complete.height // len(levels)
    note = _missing_cells(means, levels) if n_complete < len(subjects) else None
    if note and n_complete < 2:
        return [_skip(f"fewer than two subjects have every level: {note}")]
    if note and not drop_incomplete:
        return [_skip(f"{note}. Set drop_incomplete to test the other {n_complete} subjects")]
    matrix = complete.sort("subject", "level")["value"].to_numpy().reshape(n_complete, len(levels))
    return [_repeated(matrix, levels, alpha, note and f"without incomplete subjects: {note}")]


def _skip(reason: str) -> Outcome:
    return skipped("rm_anova", "subject", reason)


def _missing_cells(means: pl.DataFrame, levels: list[str]) -> str:
    had = means.group_by("subject").agg("level").sort("subject")
    gaps = [
        f"subject {subject} has no value at {listing([x for x in levels if x not in own], 3)}"
        for subject, own in had.iter_rows()
        if len(own) < len(levels)
    ]
    return "; ".join(gaps[:3]) + (f"; so for {len(gaps) - 3} more" if len(gaps) > 3 else "")


def _repeated(matrix: Floats, levels: list[str], alpha: float, note: str | None) -> Outcome:
    """`matrix` is (n_subjects, n_levels)."""
    changes = matrix - matrix[:, :1]
    if np.ptp(changes, axis=0).max() <= ROUNDING * np.abs(matrix).max():
        return _skip("the levels differ alike in every subject, so there is no error variance")
    # Centring subjects changes no result, and spares pingouin a difference of large sums.
    test = _rm_anova(matrix - matrix.mean(axis=1, keepdims=True))
    df1, df2 = test["epsilon"] * test["df1"], test["epsilon"] * test["df2"]
    test |= effect_interval(test["effect_size"], df1, df2, alpha)
    test |= {"p": stats.f.sf(test["statistic"], df1, df2), "n": len(matrix), "note": note}
    pairs = pair_rows(levels, test="paired_t", unit="subject", **_paired(matrix, alpha))
    return Outcome(test | {"test": "rm_anova", "unit": "subject", "status": "ok"}, pairs)


def _rm_anova(matrix: Floats) -> dict[str, Any]:
    import pandas as pd
    import pingouin

    subject, level = np.indices(matrix.shape).reshape(2, -1)
    data = pd.DataFrame({"subject": subject, "level": level, "value": matrix.ravel()})
    with warnings.catch_warnings():
        # Mauchly's test, which is not used, complains when subjects are fewer than levels.
        warnings.simplefilter("ignore")
        row = pingouin.rm_anova(
            data=data, dv="value", within="level", subject="subject", effsize="np2"
        ).iloc[0]
    names = {"statistic": "F", "df1": "ddof1", "df2": "ddof2", "effect_size": "np2"}
    names |= {"epsilon": "eps", "p_uncorrected": "p_unc"}
    return {ours: float(row[theirs]) for ours, theirs in names.items()}


def _paired(matrix: Floats, alpha: float) -> dict[str, Any]:
    """Paired t-tests with Holm's p-values, Bonferroni's intervals and Cohen's dz."""
    import pingouin

    a, b = np.triu_indices(matrix.shape[1], 1)
    changes = matrix[:, a] - matrix[:, b]
    n, difference = len(changes), changes.mean(axis=0)
    varies = np.ptp(changes, axis=0) > ROUNDING * np.abs(matrix).max()
    sd = np.where(varies, changes.std(axis=0, ddof=1), np.nan)
    t = difference / sd * np.sqrt(n)
    margin = stats.t.isf(alpha / 2 / len(a), n - 1) * sd / np.sqrt(n)
    # A pair that cannot be tested still counts in the family.
    raw_p = np.where(varies, 2 * stats.t.sf(np.abs(t), n - 1), 1.0)
    return {
        "difference": difference,
        "ci_low": difference - margin,
        "ci_high": difference + margin,
        "statistic": t,
        "df": np.full(len(a), n - 1.0),
        "p": np.where(varies, pingouin.multicomp(raw_p, method="holm")[1], np.nan),
        "effect_size": difference / sd,
        "status": np.where(varies, "ok", "skipped: every subject has the same difference"),
    }
