"""A power analysis in plain sentences."""

from importlib.metadata import version

import polars as pl

from ssvep_fast.report._words import (
    Finding,
    counted,
    format_estimate,
    level_text,
    name_of,
    with_unit,
)
from ssvep_fast.stats._power import PowerAnalysis

WANTED_POWER = 0.8


def tested_value(plan: PowerAnalysis) -> str:
    """What the planned test compares."""
    return "the amplitude of the average" if plan.value[1:] else name_of(plan.value[0])


def subjects_needed(plan: PowerAnalysis) -> pl.DataFrame:
    """For each number of trials, the fewest subjects that give each column the wanted power."""
    fewest = {
        name: pl.col("n_subjects").filter(pl.col(name) >= WANTED_POWER).min()
        for name in ("power", "power_low", "power_high")
    }
    return plan.power.group_by("n_trials").agg(**fewest).sort("n_trials")


def power_findings(plan: PowerAnalysis) -> list[Finding]:
    """The pilot's effect, the subjects that it asks for, and how uncertain that is."""
    pilot, needed = plan.pilot.row(0, named=True), subjects_needed(plan)
    a, b = (level_text(plan.factor, level) for level in plan.levels)
    effect = with_unit(pilot["effect"], plan.value[0])
    low, high = format_estimate(pilot["effect_low"]), format_estimate(pilot["effect_high"])
    findings: list[Finding] = [
        (
            f"In the pilot's {pilot['n_subjects']} subjects, {tested_value(plan)} for {a} less "
            f"that for {b} is {effect} ({100 - 100 * plan.alpha:g} % interval: {low} to {high}).",
            "plain",
        )
    ]
    alike = needed.sort((pl.col("n_trials") - (pilot["n_trials"] or 0)).abs()).row(0, named=True)
    trials = (
        f"{counted(alike['n_trials'], 'trial')} of each condition"
        if alike["n_trials"]
        else "as many trials as the pilot had"
    )
    text = f"With {trials}, {WANTED_POWER:.0%} power needs {_subjects(plan, alike['power'])}."
    most = needed.row(-1, named=True)
    if most["power"] != alike["power"]:
        text += f" With {most['n_trials']} trials, it needs {_subjects(plan, most['power'])}."
    findings.append((text.replace("% ", " % "), "plain"))
    if pilot["effect_low"] * pilot["effect_high"] <= 0:
        text = (
            "The pilot does not establish the effect: its interval includes 0, so the true power "
            f"may be as low as {100 * plan.alpha:g} %. Plan for the smallest effect that matters."
        )
    else:
        text = (
            f"The effect is uncertain: at the small end of its interval, the study needs "
            f"{_subjects(plan, alike['power_low'])}, and at the large end "
            f"{_subjects(plan, alike['power_high'])}."
        )
    findings.append((text, "caution"))
    if pilot["sd_between"] == 0:
        text = (
            "The subjects differ no more than their trials' noise explains, so the variance "
            "between them is taken as 0. The power with many trials is then too optimistic."
        )
        findings.append((text, "caution"))
    if plan.value[1:]:
        text = "The planned test ignores phase, so this is not the power to find a shift of phase."
        findings.append((text, "caution"))
    return findings


def _subjects(plan: PowerAnalysis, count: int | None) -> str:
    least, most = plan.power["n_subjects"][[0, -1]]
    number = (
        f"more than {most}" if count is None else f"{count} or fewer" if count == least else count
    )
    return f"{number} subjects{'' if plan.is_paired else ' in each group'}"


def power_methods(plan: PowerAnalysis) -> str:
    """How the power was computed."""
    test = "paired" if plan.is_paired else "two-sample"
    how = f"the noncentral t distribution (pingouin {version('pingouin')})"
    if plan.value[1:] and plan.pilot["n_trials"].count():
        how = "resampling the pilot's trials and subjects"
    text = (
        f"Power was computed for a two-sided {test} t-test of {tested_value(plan)} at a "
        f"significance level of {plan.alpha:g}, by {how}."
    )
    if plan.pilot["n_trials"].count():
        text += (
            " The pilot's variance was split into a part between subjects and a part that falls "
            "with the number of trials (Baker et al. 2021)."
        )
    return text
