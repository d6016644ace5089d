"""One factor whose levels recur in each subject or trial: repeated-measures ANOVA, paired tests."""

from typing import Any

import numpy as np
import polars as pl
from scipy import special

from ssvep_fast._errors import listing
from ssvep_fast.stats._describe import subject_means
from ssvep_fast.stats._independent import compare_groups
from ssvep_fast.stats._levels import levels_of
from ssvep_fast.stats._observations import contrasts
from ssvep_fast.stats._results import (
    ROUNDING,
    FactorTest,
    Floats,
    f_test,
    level_count_fault,
    pair_rows,
    skipped,
    sphericity,
)

ONE_SUBJECT = "it needs at least two subjects"


def compare_subjects(sample: pl.DataFrame, alpha: float, drop_incomplete: bool) -> list[FactorTest]:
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
        return [_skip(ONE_SUBJECT)]
    if means.height == len(subjects):
        return [_skip("each subject has only one level"), compare_groups(means, "subject", alpha)]
    complete = means.filter(pl.len().over("subject") == len(levels))
    n_complete = complete.height // len(levels)
    note = _missing_cells(means, levels) if n_complete < len(subjects) else None
    if note and n_complete < 2:
        return [_skip(f"fewer than two subjects have every level: {note}")]
    if note and not drop_incomplete:
        remedy = f"Set `drop_incomplete` to test the other {n_complete} subjects"
        return [_skip(f"{note}. {remedy}")]
    matrix = complete.sort("subject", "level")["value"].to_numpy().reshape(n_complete, len(levels))
    note = note and f"without incomplete subjects: {note}"
    return [_repeated(matrix, levels, "subject", alpha, note)]


def compare_trials(sample: pl.DataFrame, alpha: float) -> FactorTest:
    """The pooled test. Levels that share a `trial`, as tags and regions do, are paired by it."""
    n_trials = sample["trial"].n_unique() if "trial" in sample.columns else sample.height
    if n_trials == sample.height:
        return compare_groups(sample, "trial", alpha)
    levels = levels_of(sample["level"])
    complete = sample.filter(pl.len().over("trial") == len(levels)).sort("trial", "level")
    matrix = complete["value"].to_numpy().reshape(-1, len(levels))
    if fault := level_count_fault(levels):
        return _skip(fault, "trial")
    if len(matrix) < 2:
        return _skip("the levels share trials, but fewer than two trials have them all", "trial")
    short = n_trials - len(matrix)
    note = f"without the {short:,} of {n_trials:,} trials that lack a level" if short else None
    return _repeated(matrix, levels, "trial", alpha, note)


def _skip(reason: str, unit: str = "subject") -> FactorTest:
    return skipped("rm_anova", unit, reason)


def _missing_cells(means: pl.DataFrame, levels: list[str]) -> str:
    had = means.group_by("subject").agg("level").sort("subject")
    gaps = [
        f"subject {subject} has no value at {listing([x for x in levels if x not in own], 3)}"
        for subject, own in had.iter_rows()
        if len(own) < len(levels)
    ]
    return "; ".join(gaps[:3]) + (f"; so for {len(gaps) - 3} more" if len(gaps) > 3 else "")


def _repeated(
    matrix: Floats, levels: list[str], unit: str, alpha: float, note: str | None
) -> FactorTest:
    """`matrix` is (n_units, n_levels)."""
    changes = matrix - matrix[:, :1]
    if np.ptp(changes, axis=0).max() <= ROUNDING * np.abs(matrix).max():
        return _skip(
            f"the levels differ alike in every {unit}, so there is no error variance", unit
        )
    test = _rm_anova(matrix, alpha) | {"test": "rm_anova", "n": len(matrix), "note": note}
    pairs = pair_rows(levels, test="paired_t", unit=unit, **_paired(matrix, unit, alpha))
    return FactorTest(test | {"unit": unit, "status": "ok"}, pairs)


def _rm_anova(matrix: Floats, alpha: float) -> dict[str, Any]:
    n_subjects, n_levels = matrix.shape
    scores = matrix @ contrasts(n_levels)
    effects = scores.mean(axis=0)
    residuals = scores - effects
    df1, df2 = n_levels - 1, (n_levels - 1) * (n_subjects - 1)
    f = n_subjects * (effects**2).sum() / df1 / ((residuals**2).sum() / df2)
    return f_test(f, df1, df2, sphericity(residuals), alpha)


def _paired(matrix: Floats, unit: str, alpha: float) -> dict[str, Any]:
    """Paired t-tests with Holm's p-values, Bonferroni's intervals and Cohen's dz."""
    a, b = np.triu_indices(matrix.shape[1], 1)
    changes = matrix[:, a] - matrix[:, b]
    n, difference = len(changes), changes.mean(axis=0)
    varies = np.ptp(changes, axis=0) > ROUNDING * np.abs(matrix).max()
    sd = np.where(varies, changes.std(axis=0, ddof=1), np.nan)
    t = difference / sd * np.sqrt(n)
    margin = -special.stdtrit(n - 1, alpha / 2 / len(a)) * sd / np.sqrt(n)
    # A pair that cannot be tested still counts in the family.
    raw_p = np.where(varies, 2 * special.stdtr(n - 1, -np.abs(t)), 1.0)
    return {
        "difference": difference,
        "ci_low": difference - margin,
        "ci_high": difference + margin,
        "statistic": t,
        "df": np.full(len(a), n - 1.0),
        "p": np.where(varies, holm(raw_p), np.nan),
        "effect_size": difference / sd,
        "status": np.where(varies, "ok", f"skipped: every {unit} has the same difference"),
    }


def holm(p: Floats) -> Floats:
    """Holm's step-down correction."""
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)).clip(max=1)
    return adjusted
