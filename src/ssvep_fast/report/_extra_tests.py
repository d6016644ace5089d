"""Tests by ranks and test–retest reliability, in sentences."""

from importlib.metadata import version

import polars as pl

from ssvep_fast.report._parts import MOST_PARTS_TOLD, parts_of
from ssvep_fast.report._words import TEST_NAMES, Finding, counted, name_of, p_equals
from ssvep_fast.stats._statistics import Statistics


def rank_findings(statistics: Statistics) -> list[Finding]:
    """Each factor's first test, which is the overall one."""
    if statistics.ranks is None or statistics.ranks.is_empty():
        return []
    parts = parts_of(statistics.ranks, [statistics.by] if statistics.by else [])
    findings, value = list[Finding](), name_of(statistics.value)
    for part in parts if len(parts) <= MOST_PARTS_TOLD else []:
        tests = part.rows(statistics.ranks).filter(pl.col("factor").is_first_distinct())
        for test in tests.filter(status="ok").to_dicts():
            differs = test["p"] < statistics.alpha
            claim = f"{value} depends on" if differs else f"{value} shows no effect of"
            units = counted(test["n"], test["unit"])
            evidence = f"{units}; {TEST_NAMES[test['test']]}, {p_equals(test['p'])}"
            text = part.opening(f"by ranks, {claim} {test['factor']} ({evidence}).")
            findings.append((text, "effect" if differs else "plain"))
    return findings


def retest_findings(statistics: Statistics) -> list[Finding]:
    """The reliability of each subject's mean of all trials."""
    if statistics.reliability is None or statistics.reliability.is_empty():
        return []
    parts = parts_of(statistics.reliability, [statistics.by] if statistics.by else [])
    findings = list[Finding]()
    for part in parts if len(parts) <= MOST_PARTS_TOLD else []:
        row = part.rows(statistics.reliability).row(0, named=True)
        text = (
            f"the test–retest reliability of {name_of(statistics.value)} over {row['between']} is "
        )
        if row["status"] == "ok":
            text += (
                f"ICC(A,1) = {row['icc']:.2f} (95 % interval: {row['icc_low']:.2f} to "
                f"{row['icc_high']:.2f}; {counted(row['n_subjects'], 'subject')})."
            )
        else:
            text += f"unknown: {row['status'].removeprefix('skipped: ')}."
        findings.append((part.opening(text), "plain"))
    return findings


def extra_methods(statistics: Statistics) -> list[str]:
    """A sentence on each that was made."""
    sentences = []
    if statistics.ranks is not None:
        sentences.append(
            "Ranks were compared by Friedman's and Wilcoxon's tests within subjects, and by the "
            "Kruskal–Wallis and Mann–Whitney tests between them, with Holm's correction for pairs "
            f"(pingouin {version('pingouin')})."
        )
    if statistics.reliability is not None:
        sentences.append(
            "Test–retest reliability is the intraclass correlation for the absolute agreement of "
            f"single sessions, ICC(A,1) (pingouin {version('pingouin')})."
        )
    return sentences
