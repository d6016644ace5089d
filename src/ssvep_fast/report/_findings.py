"""Statistics in plain sentences, for the top of a report and for the terminal."""

from typing import Any, NamedTuple

import polars as pl

from ssvep_fast.report._extra_tests import rank_findings, retest_findings
from ssvep_fast.report._model_words import ModelWords
from ssvep_fast.report._words import (
    TEST_NAMES,
    Finding,
    and_list,
    counted,
    format_estimate,
    level_text,
    name_of,
    p_equals,
)
from ssvep_fast.stats._angles import is_phase
from ssvep_fast.stats._questionnaire import RatingStatistics
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.stats._trials import count_trials, row_factors

MOST_PARTS_SHOWN = 4
_MOST_TERMS_TALLIED = 10

_WHY_TESTS_DISAGREE = (
    "Where the two tests disagree, report the one over subjects. The pooled test takes the trials "
    "of one person as independent, which they are not, so it speaks only of the people measured."
)


class _Verdict(NamedTuple):
    """The pooled test and the test over subjects of one question; `None` if not made."""

    pooled: dict[str, Any] | None
    subjects: dict[str, Any] | None
    alpha: float

    @property
    def rejects(self) -> list[bool]:
        return [test["p"] < self.alpha for test in (self.pooled, self.subjects) if test]

    @property
    def disagree(self) -> bool:
        return len(set(self.rejects)) > 1

    @property
    def sides(self) -> list[str]:
        """What each test was made on, and its p-value."""
        sides = []
        if self.subjects:
            sides.append(f"across the {self.subjects['n']:,} subjects ({_cite(self.subjects)})")
        if self.pooled:
            sides.append(f"in the pooled {self.pooled['unit']}s ({_cite(self.pooled)})")
        return sides

    @property
    def dispute(self) -> str:
        shown, unproven = self.sides[::-1] if self.rejects[0] else self.sides
        return f"a difference shows {shown}, but not {unproven}"


def _cite(test: dict[str, Any]) -> str:
    return f"{TEST_NAMES[test['test']]}, {p_equals(test['p'])}"


def _verdict(tests: pl.DataFrame, alpha: float) -> _Verdict:
    made = {row["unit"] == "subject": row for row in tests.filter(status="ok").to_dicts()}
    return _Verdict(made.get(False), made.get(True), alpha)


def _verdicts(tests: pl.DataFrame, keys: list[str], alpha: float) -> dict[Any, _Verdict]:
    groups = tests.group_by(keys, maintain_order=True)
    return {key: _verdict(rows, alpha) for key, rows in groups}


def _reason(tests: pl.DataFrame) -> str:
    return tests.filter(pl.col("status") != "ok")["status"][-1].removeprefix("skipped: ")


def statistics_findings(statistics: Statistics) -> list[Finding]:
    """Sentences on each factor and on their interactions, then on the levels of `by`."""
    parts = [part for part, _ in statistics.parts()]
    findings = []
    if len(parts) > MOST_PARTS_SHOWN:
        findings += [_tally_parts(statistics, factor) for factor in statistics.factors]
        findings += _tally_terms(statistics)
    for part in parts if len(parts) <= MOST_PARTS_SHOWN else ():
        words = ModelWords(statistics, part)
        modelled = [term[0] for term in words.made if len(term) == 1 and statistics.formula]
        findings += map(words.main_effect, modelled)
        alone = [factor for factor in statistics.factors if factor not in modelled]
        findings += (_factor_finding(statistics, part, factor, words) for factor in alone)
        findings += words.interactions() + words.skipped() + words.design()
    findings += (
        _between_findings(statistics) + rank_findings(statistics) + retest_findings(statistics)
    )
    if any("disagree" in text for text, _ in findings):
        findings.append((_WHY_TESTS_DISAGREE, "plain"))
    named = (*statistics.factors, statistics.by)
    if merged := and_list(name for name in row_factors(statistics.trials) if name not in named):
        text = (
            f"These tests average over {merged}. Name such a column as a factor to keep it apart."
        )
        findings.append((text, "caution"))
    return findings


def _factor_finding(
    statistics: Statistics, part: str | None, factor: str, words: ModelWords
) -> Finding:
    tests = statistics.rows(statistics.anova, part).filter(factor=factor)
    verdict = _verdict(tests, statistics.alpha)
    value, place, opening = words.value, words.place, words.opening
    if not verdict.rejects:
        return f"{opening('the')} effect of {factor} was not tested: {_reason(tests)}.", "plain"
    gap = ""
    if not (verdict.pooled and verdict.subjects) and tests.height > 1:
        missing = "test over subjects" if verdict.pooled else "pooled test"
        own = tests.filter((pl.col("unit") == "subject") == bool(verdict.pooled))
        gap = f" The {missing} was skipped: {_reason(own)}."
    if not any(verdict.rejects):
        return words.no_main_effect(factor, f", {' or '.join(verdict.sides)}") + gap, "plain"
    described = statistics.rows(statistics.descriptives, part).filter(factor=factor)
    ends = _ends(described, factor, "subject_mean" if verdict.subjects else "mean")
    if verdict.disagree:
        claim = f"{opening('the')} two tests disagree about {factor}: {verdict.dispute}"
        return f"{claim}. {value} is {ends}.{words.caveat(factor)}", "caution"
    claim = f"{place}{value} depends on {factor}: it is {ends}"
    return f"{claim}. This holds {and_list(verdict.sides)}.{gap}{words.caveat(factor)}", "effect"


def _ends(described: pl.DataFrame, factor: str, mean: str) -> str:
    means = described.select("level", mean).drop_nulls()
    if "resultant_length" in described.columns:  # phases, of which none is the highest
        phases = (f"{x:.0f}° for {level_text(factor, level)}" for level, x in means.iter_rows())
        return f"{and_list(phases, 6)}, as circular means"
    ranked = means.sort(mean, "level").rows()
    low, high = (
        f"{level_text(factor, level)} ({format_estimate(x)})"
        for level, x in (ranked[0], ranked[-1])
    )
    return f"highest for {high} and lowest for {low}"


def _tally(verdicts: dict[str, _Verdict], question: str, cases: str) -> Finding:
    """One sentence for many tests of one question."""
    made = {name: verdict for name, verdict in verdicts.items() if verdict.rejects}
    if not made:
        return f"Whether {question} could not be tested: the tables give the reasons.", "plain"
    found = [name for name, verdict in made.items() if all(verdict.rejects)]
    disputed = [name for name, verdict in made.items() if verdict.disagree]
    text = f"There is no clear evidence that {question} at any of {len(made):,} {cases}."
    if found:
        text = f"{question} at {len(found):,} of {len(made):,} {cases}: {and_list(found, 6)}."
    if disputed:
        text += f" The pooled test and the one over subjects disagree at {and_list(disputed)}."
    if found or disputed:
        by_chance = sum(verdict.alpha for verdict in made.values())
        text += (
            " These p-values are not corrected for their number, and chance alone would give "
            f"about {by_chance:.1f}."
        )
    return text, "effect" if len(found) > len(disputed) else "caution" if disputed else "plain"


def _tally_parts(statistics: Statistics, factor: str) -> Finding:
    tests, by = statistics.anova.filter(factor=factor), statistics.anova.columns[0]
    verdicts = _verdicts(tests, [by], statistics.alpha)
    named = {level_text(by, part): verdict for (part,), verdict in verdicts.items()}
    question = f"{name_of(statistics.value)} depends on {factor}"
    question += ", averaged over the other factors," if statistics.factors[1:] else ""
    return _tally(named, question, f"values of {by}")


def _tally_terms(statistics: Statistics) -> list[Finding]:
    """The terms that are no factor on its own: interactions and covariates."""
    findings: list[Finding] = []
    by = statistics.anova.columns[0]
    for name, term in statistics.terms.items():
        if name not in statistics.factors and len(findings) < _MOST_TERMS_TALLIED:
            tests = statistics.model.filter(term=name)
            verdicts = _verdicts(tests, tests.columns[:1], statistics.alpha)
            named = {level_text(by, part): verdict for (part,), verdict in verdicts.items()}
            what = f"the interaction of {and_list(term)}" if term[1:] else name
            question = f"{name_of(statistics.value)} depends on {what}"
            findings.append(_tally(named, question, f"values of {by}"))
    return findings


def _between_findings(statistics: Statistics) -> list[Finding]:
    if statistics.between.is_empty():
        return []
    verdicts = _verdicts(statistics.between, ["factor", "level"], statistics.alpha)
    named = {f"{factor} = {level}": verdict for (factor, level), verdict in verdicts.items()}
    question = f"{name_of(statistics.value)} depends on {statistics.by}"
    differing = [
        key for key, verdict in verdicts.items() if verdict.rejects and all(verdict.rejects)
    ]
    pairs = statistics.between_posthoc.filter(unit="trial").select(
        "factor",
        "level",
        higher=pl.when(pl.col("difference") > 0).then("level_a").otherwise("level_b"),
    )
    higher = {part for factor, level, part in pairs.iter_rows() if (factor, level) in differing}
    is_ordered = len(higher) == 1 and not is_phase(statistics.value)
    if statistics.by and is_ordered and statistics.trials[statistics.by].n_unique() == 2:
        question = f"{name_of(statistics.value)} is higher for {level_text(statistics.by, *higher)}"
    return [_tally(named, question, "shared levels")]


def left_out_findings(statistics: Statistics) -> list[Finding]:
    """A sentence on the rows that no test used."""
    lost = statistics.left_out.filter(left_out_of="all tests")
    if lost.is_empty():
        return []
    reasons = and_list((f"{n:,} ({reason})" for reason, n, _ in lost.iter_rows()), 4)
    used = statistics.trials
    noun = "trial" if count_trials(used, statistics.subject) == used.height else "row"
    total = counted(int(lost["n"].sum()) + used.height, noun)
    return [(f"Left out, of {total}: {reasons}.", "plain")]


def rating_findings(statistics: RatingStatistics) -> list[Finding]:
    """A sentence for each item that differs within a category, and one on the correlations."""
    verdicts = _verdicts(statistics.anova, ["category", "item"], statistics.alpha)
    findings: list[Finding] = []
    for (category, item), verdict in verdicts.items():
        if any(verdict.rejects):
            described = statistics.descriptives.filter(category=category, item=item)
            ends = _ends(described, category, "mean")
            if verdict.disagree:
                claim = f'The two tests disagree about "{item}" by {category}: {verdict.dispute}'
                findings.append((f"{claim}. It is {ends}.", "caution"))
            else:
                claim = f'"{item}" depends on {category}: it is {ends}'
                findings.append((f"{claim}. This holds {and_list(verdict.sides)}.", "effect"))
    n_made = sum(bool(verdict.rejects) for verdict in verdicts.values())
    tally = (
        f"A test finds a difference in {len(findings)} of {counted(n_made, 'comparison')}. "
        f"They are not corrected for their number, and chance alone would give about "
        f"{n_made * statistics.alpha:.1f}."
    )
    if n_made < len(verdicts):
        tally += f" Another {len(verdicts) - n_made} could not be made: the tables say why."
    findings.append((tally, "plain"))
    strongest = statistics.correlations.filter(status="ok").sort(-pl.col("r").abs()).head(1)
    for pair in strongest.iter_rows(named=True):
        text = f'"{pair["item_a"]}" and "{pair["item_b"]}" are the most closely related items'
        findings.append((f"{text} (r = {pair['r']:.3f}, {counted(pair['n'], 'pair')}).", "plain"))
    return findings
