"""Tests of complex values in plain sentences, and in a paragraph of methods."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import polars as pl

from ssvep_fast.report._parts import MOST_PARTS_TOLD, ResultPart, parts_of
from ssvep_fast.report._words import (
    TEST_NAMES,
    Finding,
    and_list,
    counted,
    format_estimate,
    format_value,
    level_text,
    p_equals,
    with_unit,
)
from ssvep_fast.stats._complex_result import ComplexStatistics
from ssvep_fast.stats._plane import N_RESAMPLES

_Row = dict[str, Any]


def locking_findings(result: ComplexStatistics) -> list[Finding]:
    """A caution where the trials are not phase-locked."""
    parts, unlocked = parts_of(result.locking, result.by), _parts(result, is_tested=False)
    findings: list[Finding] = []
    if unlocked:
        where = f" for {and_list((p.title for p in unlocked), 4)}" if parts[len(unlocked) :] else ""
        text = (
            f"The tests of amplitude and phase do not apply{where}: the trials show no phase "
            "locking. Either the stimulus does not start in the same phase on every trial, or "
            "there is no response. Compare SNR instead."
        )
        findings.append((text, "caution"))
    return findings


def _parts(result: ComplexStatistics, *, is_tested: bool) -> list[ResultPart]:
    parts = parts_of(result.locking, result.by)
    return [p for p in parts if (p.rows(result.locking)["is_locked"][0] is not False) == is_tested]


def complex_findings(result: ComplexStatistics) -> list[Finding]:
    """Whether the tests apply, where there is a response, and what each factor changes."""
    findings, tested = locking_findings(result), _parts(result, is_tested=True)
    if len(tested) > MOST_PARTS_TOLD:
        findings += _tally(result, tested)
    else:
        for part in tested:
            findings += _part_findings(result, part)
    if result.outliers.height:
        names = result.outliers[:, len(result.by)].unique(maintain_order=True)
        text = (
            f"Left out as outliers{' of at least one test' * bool(result.by)}, beyond a "
            f"Mahalanobis distance of {result.outlier_distance:g}: "
            f"{counted(len(names), names.name)} ({and_list(names, 15)})."
        )
        findings.append((text, "plain"))
    if result.left_out.height:
        reasons = and_list((f"{n:,} ({why})" for why, n, _ in result.left_out.iter_rows()), 4)
        findings.append((f"Rows left out: {reasons}.", "plain"))
    return findings


def _part_findings(result: ComplexStatistics, part: ResultPart) -> Iterator[Finding]:
    yield _response_finding(result, part)
    tests = part.rows(result.anova)
    for test in tests.filter("preferred").to_dicts():
        yield _term_finding(result, part, test)
    if (fallbacks := tests.filter(test="manova")).height:
        shape = fallbacks.row(0, named=True)
        text = part.opening(
            f"the scatter is elongated (condition index {format_estimate(shape['condition_index'])}"
            f", {p_equals(shape['condition_p'])}), and T²circ and ANOVA²circ assume a round one. "
        )
        if fallbacks["preferred"].any():
            yield text + "Prefer the MANOVA and Hotelling's T², which stand beside them.", "caution"
        else:
            yield text + "A MANOVA cannot be made, so their p-values may be too small.", "caution"


def _response_finding(result: ComplexStatistics, part: ResultPart) -> Finding:
    cells = part.rows(result.cells)
    clear = cells.filter(pl.col("p_holm") < result.alpha).sort("amplitude", descending=True)
    if clear.is_empty():
        if not cells["p"].count():
            return part.opening("the mean response was not tested: too few values differ."), "plain"
        cause = "The response is absent or not phase-locked, or subjects differ in its phase."
        if part.rows(result.locking)["is_locked"][0]:
            cause = (
                "The trials are phase-locked, so responses of different phase may be cancelling."
            )
        smallest = cells["p_holm"].drop_nulls().sort()[0]
        text = f"no mean response differs from 0 (smallest {p_equals(smallest)})"
        return f"{part.opening(text)}. {cause}", "caution"
    top = clear.row(0, named=True)
    size = f"{with_unit(top['amplitude'], result.value[0])} at {top['phase_deg']:z.0f}°"
    if not result.factors:
        return part.opening(f"the coherent response is {size} ({_cite(top)})."), "effect"
    cell = ", ".join(map(level_text, result.factors, clear.row(0)))
    text = (
        f"the mean response differs from 0 in {clear.height} of "
        f"{counted(cells.height, 'condition')}. It is largest for {cell}: {size}."
    )
    return part.opening(text), "effect"


def _term_finding(result: ComplexStatistics, part: ResultPart, test: _Row) -> Finding:
    term = test["factor"]
    if term not in result.factors and ":" in term:
        term = f"the interaction of {and_list(term.split(':'))}"
    if test["status"] != "ok":
        reason = test["status"].removeprefix("skipped: ")
        return part.opening(f"the effect of {term} was not tested: {reason}."), "plain"
    evidence = f"{counted(test['n'], test['unit'])}; {_cite(test)}"
    note = (
        f" This is {test['note']}."
        if (test["note"] or "").startswith(("without", "tested"))
        else ""
    )
    has_response = (part.rows(result.cells)["p_holm"] < result.alpha).any()
    if test["p"] >= result.alpha and not has_response:
        text = (
            f"the complex test of {term} is inconclusive ({evidence}).{note} Where no mean differs "
            "from 0, it can miss a large change of amplitude, so compare amplitudes or SNR."
        )
        return part.opening(text), "plain"
    if test["p"] >= result.alpha:
        text = f"no effect of {term} on amplitude and phase shows ({evidence}).{note}"
        return part.opening(text), "plain"
    if (test["p_corrected"] or 0) >= result.alpha:
        text = (
            f"the complex response may depend on {term} ({evidence}), but not once unequal "
            f"variances are corrected for ({p_equals(test['p_corrected'])}).{note}"
        )
        return part.opening(text), "caution"
    pairs = part.rows(result.posthoc).filter("preferred", factor=test["factor"])
    text = f"the complex response depends on {term} ({evidence}).{note}"
    return part.opening(text + _pair_sentences(result, part, pairs)), "effect"


def _pair_sentences(result: ComplexStatistics, part: ResultPart, pairs: pl.DataFrame) -> str:
    differing = pairs.drop_nulls("differs_in")
    if differing.is_empty():
        return " No single pair of levels differs after correction." * (pairs.height > 1)
    pair = differing.sort("p_uncorrected").row(0, named=True)
    a, b = (level_text(pair["factor"], pair[name]) for name in ("level_a", "level_b"))
    size = with_unit(abs(pair["amplitude_difference"]), result.value[0])
    amplitude = f"{size} {'larger' if pair['amplitude_difference'] > 0 else 'smaller'}"
    turn = pair["phase_difference_deg"]
    phase = f"{abs(turn):.0f}°{_as_time(result, part, turn)} {'ahead' if turn > 0 else 'behind'}"
    where = {
        "amplitude": f"lies in amplitude: {a} is {amplitude}",
        "phase": f"lies in phase: {a} is {phase}",
        "amplitude and phase": f"lies in both amplitude and phase: {a} is {amplitude} and {phase}",
        "unclear": "cannot be assigned to amplitude or phase alone",
    }[pair["differs_in"]]
    if pairs.height == 1:
        return f" The difference between {a} and {b} {where}."
    return (
        f" {differing.height} of {pairs.height} pairs differ. The clearest difference, between {a} "
        f"and {b}, {where}."
    )


def _as_time(result: ComplexStatistics, part: ResultPart, degrees: float) -> str:
    """A shift of phase is a latency only up to whole cycles."""
    hertz = part.rows(result.locking)["hertz"][0]
    return f" ({abs(degrees) / 360 / hertz * 1000:.1f} ms, up to whole cycles)" if hertz else ""


def _cite(test: _Row) -> str:
    ratio = f"F({format_value(test['df1'])}, {format_value(test['df2'])})"
    name = TEST_NAMES[test["test"]]
    return f"{name}, {ratio} = {format_estimate(test['statistic'])}, {p_equals(test['p'])}"


def _tally(result: ComplexStatistics, parts: list[ResultPart]) -> Iterator[Finding]:
    """One sentence for each term, where the parts are too many for one each."""
    p_values: dict[str, dict[str, float]] = {}
    for part in parts:
        tests = part.rows(result.anova).filter("preferred", status="ok")
        for term, p in tests.select("factor", "p").iter_rows():
            p_values.setdefault(f"depends on {term}", {})[part.title] = p
        if not result.factors and (p := part.rows(result.cells)["p"][0]) is not None:
            p_values.setdefault("differs from 0", {})[part.title] = p
    for claim, tested in p_values.items():
        clear = sorted(
            (t for t in tested if tested[t] < result.alpha / len(tested)), key=tested.__getitem__
        )
        scope = f"{len(tested)} values of {and_list(result.by)}, after Bonferroni's correction"
        if clear:
            yield (
                f"The complex response {claim} at {len(clear)} of {scope}: {and_list(clear, 6)}.",
                "effect",
            )
        else:
            yield (
                f"There is no evidence that the complex response {claim} at any of {scope}.",
                "plain",
            )


def complex_methods(result: ComplexStatistics, has_clusters: bool = False) -> str:
    """Which tests were made."""
    unit = "subject" if result.subject else "trial"
    apart = f", separately for each {and_list(result.by)}" if result.by else ""
    sentences = [f"Each {unit}'s Fourier coefficients were averaged as complex numbers{apart}."]
    if result.outlier_distance:
        sentences.append(
            f"A {unit} was excluded whose Mahalanobis distance from the mean of any condition "
            f"exceeded {result.outlier_distance:g}."
        )
    if not result.locking["is_locked"].fill_null(True).any():
        sentences.append("The trials showed no phase locking, so no test of the means is reported.")
        return " ".join(sentences)
    sentences.append("Means were tested against zero by T²circ (Victor and Mast 1991).")
    if result.anova["p"].count():
        sentences.append(
            f"The effects of {and_list(result.factors)} were tested by ANOVA²circ (Baker 2021), "
            "followed by T²circ tests of pairs with Holm's correction."
        )
    if "manova" in result.anova["test"] or "hotelling" in result.cells["test"]:
        sentences.append(
            "Where the condition index rejected a round scatter (p < 0.05), MANOVA (Wilks's Λ) and "
            f"Hotelling's T² (pingouin {version('pingouin')}) were used instead."
        )
    sentences.append(
        f"Intervals of amplitude and phase are expanded percentiles of {N_RESAMPLES:,} bootstrap "
        f"samples of {unit}s."
    )
    if has_clusters:
        sentences.append(
            "Neighbouring channels were tested together by cluster-based permutation of the "
            "circular F (Maris and Oostenveld 2007)."
        )
    return " ".join(sentences)
