"""Statistics in plain sentences, for the top of a report and for the terminal."""

from typing import Any

import polars as pl

from ssvep_fast.report._extra_tests import rank_findings, retest_findings
from ssvep_fast.report._model_words import ModelWords
from ssvep_fast.report._test_tables import reported
from ssvep_fast.report._words import (
    TEST_NAMES,
    Finding,
    and_list,
    counted,
    level_text,
    name_of,
    p_equals,
    with_unit,
)
from ssvep_fast.stats._angles import is_phase
from ssvep_fast.stats._questionnaire import RatingStatistics
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.stats._trials import count_trials, row_factors, row_noun

MOST_PARTS_SHOWN = 4
_MOST_TERMS_TALLIED = 10

_Test = dict[str, Any]


def _answer(tests: pl.DataFrame) -> _Test | None:
    """Of the tests of one question, the one to report, if it could be made."""
    return next(iter(reported(tests).filter(status="ok").to_dicts()), None)


def _answers(tests: pl.DataFrame, keys: list[str]) -> dict[Any, _Test]:
    answers = {key: _answer(rows) for key, rows in tests.group_by(keys, maintain_order=True)}
    return {key: test for key, test in answers.items() if test}


def _scope(test: _Test, noun: str = "trial") -> str:
    if test["unit"] == "subject":
        return f"across the {test['n']:,} subjects"
    return f"in these {counted(test['n'], noun if test['unit'] == 'trial' else test['unit'])}"


def _cite(test: _Test) -> str:
    return f"({TEST_NAMES[test['test']]}, {p_equals(test['p'])})"


def compared_factors(statistics: Statistics) -> list[str]:
    """Without a study's only stimulus frequency, which is described but poses no question."""
    return [
        name
        for name in statistics.factors
        if name.casefold() != "frequency" or statistics.trials[name].n_unique() > 1
    ]


def statistics_findings(statistics: Statistics, *, brief: bool = False) -> list[Finding]:
    """Sentences on each factor and on their interactions, then on the levels of `by`.

    `brief` leaves the interactions that nobody asked for, and that do not show, to their section.
    """
    parts = [part for part, _ in statistics.parts()]
    factors, findings = compared_factors(statistics), []
    if len(parts) > MOST_PARTS_SHOWN:
        findings += [_tally_parts(statistics, factor) for factor in factors]
        findings += _tally_terms(statistics)
    for part in parts if len(parts) <= MOST_PARTS_SHOWN else ():
        words = ModelWords(statistics, part)
        modelled = [term[0] for term in words.made if len(term) == 1 and statistics.formula]
        findings += map(words.main_effect, modelled)
        alone = [factor for factor in factors if factor not in modelled]
        findings += _factor_findings(statistics, part, alone, words)
        asides = words.asides() if brief else []
        findings += (each for each in words.interactions() + words.skipped() if each not in asides)
        findings += words.design()
    findings += (
        _between_findings(statistics) + rank_findings(statistics) + retest_findings(statistics)
    )
    named = (*statistics.factors, statistics.by)
    if merged := and_list(name for name in row_factors(statistics.trials) if name not in named):
        text = (
            f"These tests average over {merged}. Name such a column as a factor to keep it apart."
        )
        findings.append((text, "caution"))
    return findings


def _factor_findings(
    statistics: Statistics, part: str | None, factors: list[str], words: ModelWords
) -> list[Finding]:
    """The effects first. The factors that show none share one finding."""
    effects, untested, absent = list[Finding](), list[Finding](), list[str]()
    for factor in factors:
        tests = reported(statistics.rows(statistics.anova, part).filter(factor=factor))
        if (test := _answer(tests)) is None:
            over = " over subjects" * ("subject" in tests["unit"])
            reason = tests["status"][-1].removeprefix("skipped: ")
            text = f"{words.opening('the')} effect of {factor} was not tested{over}: {reason}."
            untested.append((text, "plain"))
            continue
        evidence = f"{_scope(test, row_noun(statistics.trials))} {_cite(test)}"
        if test["p"] >= statistics.alpha:
            absent.append(words.no_main_effect(factor, f", {evidence}"))
            continue
        described = statistics.rows(statistics.descriptives, part).filter(factor=factor)
        mean = "subject_mean" if test["unit"] == "subject" else "mean"
        ends = extremes(described, factor, mean, statistics.value)
        if test["unit"] == "subject" and test["note"]:
            evidence += ", without those who lack a level; the means are of everyone"
        claim = f"{words.place}{words.value} depends on {factor}: it is {ends}"
        effects.append((f"{claim}. This holds {evidence}.{words.caveat(factor)}", "effect"))
    no_effects: list[Finding] = [(" ".join(absent), "plain")] if absent else []
    return effects + no_effects + untested


def extremes(described: pl.DataFrame, factor: str, mean: str, value: str = "") -> str:
    """`highest for red (4.20) and lowest for blue (3.10)`, from rows of `descriptives`."""
    means = described.select("level", mean).drop_nulls()
    if "resultant_length" in described.columns:  # phases, of which none is the highest
        phases = (f"{x:.0f}° for {level_text(factor, level)}" for level, x in means.iter_rows())
        return f"{and_list(phases, 6)}, as circular means"
    ranked = means.sort(mean, "level").rows()
    low, high = (
        f"{level_text(factor, level)} ({with_unit(x, value)})"
        for level, x in (ranked[0], ranked[-1])
    )
    return f"highest for {high} and lowest for {low}"


def _tally(tests: dict[str, _Test], alpha: float, question: str, cases: str) -> Finding:
    """One sentence for many tests of one question."""
    if not tests:
        return f"Whether {question} could not be tested: the tables give the reasons.", "plain"
    clear = [name for name, test in tests.items() if test["p"] < alpha]
    if not clear:
        text = f"There is no clear evidence that {question} at any of {len(tests):,} {cases}."
        return text, "plain"
    text = (
        f"{question} at {len(clear):,} of {len(tests):,} {cases}: {and_list(clear, 6)}. These "
        "p-values are not corrected for their number, and chance alone would give about "
        f"{alpha * len(tests):.1f}."
    )
    return text, "effect"


def _tally_parts(statistics: Statistics, factor: str) -> Finding:
    tests, by = statistics.anova.filter(factor=factor), statistics.anova.columns[0]
    named = {level_text(by, part): test for (part,), test in _answers(tests, [by]).items()}
    question = f"{name_of(statistics.value)} depends on {factor}"
    question += ", averaged over the other factors," if statistics.factors[1:] else ""
    return _tally(named, statistics.alpha, question, f"values of {by}")


def _tally_terms(statistics: Statistics) -> list[Finding]:
    """The terms that are no factor on its own: interactions and covariates."""
    findings: list[Finding] = []
    by = statistics.anova.columns[0]
    for name, term in statistics.terms.items():
        if name not in statistics.factors and len(findings) < _MOST_TERMS_TALLIED:
            tests = statistics.model.filter(term=name, status="ok").to_dicts()
            named = {level_text(by, test[by]): test for test in tests}
            what = f"the interaction of {and_list(term)}" if term[1:] else name
            question = f"{name_of(statistics.value)} depends on {what}"
            findings.append(_tally(named, statistics.alpha, question, f"values of {by}"))
    return findings


def _between_findings(statistics: Statistics) -> list[Finding]:
    if statistics.between.is_empty():
        return []
    answers = _answers(statistics.between, ["factor", "level"])
    named = {f"{factor} = {level}": test for (factor, level), test in answers.items()}
    question = f"{name_of(statistics.value)} depends on {statistics.by}"
    differing = [(*key, t["unit"]) for key, t in answers.items() if t["p"] < statistics.alpha]
    pairs = statistics.between_posthoc.select(
        "factor",
        "level",
        "unit",
        higher=pl.when(pl.col("difference") > 0).then("level_a").otherwise("level_b"),
    )
    higher = {part for *key, part in pairs.iter_rows() if tuple(key) in differing}
    is_ordered = len(higher) == 1 and not is_phase(statistics.value)
    if statistics.by and is_ordered and statistics.trials[statistics.by].n_unique() == 2:
        question = f"{name_of(statistics.value)} is higher for {level_text(statistics.by, *higher)}"
    return [_tally(named, statistics.alpha, question, "shared levels")]


def left_out_findings(statistics: Statistics) -> list[Finding]:
    """A sentence on the rows that no test used."""
    lost = statistics.left_out.filter(left_out_of="all tests")
    if lost.is_empty():
        return []
    reasons = and_list((f"{n:,} ({reason})" for reason, n, _ in lost.iter_rows()), 4)
    used = statistics.trials
    noun = row_noun(used) if count_trials(used, statistics.subject) == used.height else "row"
    total = counted(int(lost["n"].sum()) + used.height, noun)
    return [(f"Left out, of {total}: {reasons}.", "plain")]


def rating_findings(statistics: RatingStatistics) -> list[Finding]:
    """A sentence for each item that differs within a category, and one on the correlations."""
    keys = ["category", "item"]
    answers = _answers(statistics.anova, keys)
    findings: list[Finding] = []
    for (category, item), test in answers.items():
        if test["p"] < statistics.alpha:
            described = statistics.descriptives.filter(category=category, item=item)
            claim = f'"{item}" depends on {category}: it is {extremes(described, category, "mean")}'
            findings.append((f"{claim}. This holds {_scope(test)} {_cite(test)}.", "effect"))
    n_made, n_asked = len(answers), statistics.anova.n_unique(keys)
    tally = (
        f"A test finds a difference in {len(findings)} of {counted(n_made, 'comparison')}. "
        f"They are not corrected for their number, and chance alone would give about "
        f"{n_made * statistics.alpha:.1f}."
    )
    if n_made < n_asked:
        tally += f" Another {n_asked - n_made} could not be made: the tables say why."
    findings.append((tally, "plain"))
    strongest = statistics.correlations.filter(status="ok").sort(-pl.col("r").abs()).head(1)
    for pair in strongest.iter_rows(named=True):
        text = f'"{pair["item_a"]}" and "{pair["item_b"]}" are the most closely related items'
        findings.append((f"{text} (r = {pair['r']:.3f}, {counted(pair['n'], 'pair')}).", "plain"))
    return findings
