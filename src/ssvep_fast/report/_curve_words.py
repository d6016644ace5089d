"""Response curves and thresholds in plain sentences."""

from typing import Any

from ssvep_fast.report._parts import MOST_PARTS_TOLD, parts_of
from ssvep_fast.report._words import Finding, format_estimate, unit_of
from ssvep_fast.stats._curves import GROUP, ResponseCurves


def curve_findings(result: ResponseCurves) -> list[Finding]:
    """The first curve of each part, which is the group's if there are several subjects."""
    parts, findings = parts_of(result.curves, result.by), list[Finding]()
    if len(parts) > MOST_PARTS_TOLD:
        return [
            (f"There are response curves for {len(parts)} conditions: see curves.csv.", "plain")
        ]
    for part in parts:
        curves = part.rows(result.curves)
        first, subjects = curves.row(0, named=True), curves.remove(subject=GROUP)
        whose = "the group's" if first["subject"] == GROUP else "the"
        if first["status"] == "ok":
            unit = f" {unit_of(result.value[0])}".rstrip()
            text = (
                f"{whose} response saturates with {result.level}: R_max is "
                f"{_estimate(first, 'r_max')}{unit}, and c₅₀ is {_estimate(first, 'c50')}."
            )
        else:
            reason = first["status"].partition(": ")[2]
            text = f"{whose} curve over {result.level} is not determined: {reason}."
        if subjects.height > 1:
            n_determined = subjects.filter(status="ok").height
            text += f" The data determine it in {n_determined} of {subjects.height} subjects."
        findings.append((part.opening(text), "effect" if first["status"] == "ok" else "caution"))
        if first["threshold"] is not None:
            text = (
                f"{whose} threshold of {result.level} is {_estimate(first, 'threshold')}, from the "
                f"levels {first['run_start']:g} to {first['run_end']:g}."
            )
            findings.append((part.opening(text), "effect"))
        elif len(result.value) == 2:
            reason = first["threshold_status"].partition(": ")[2]
            findings.append((part.opening(f"there is no threshold: {reason}."), "plain"))
    return findings


def _estimate(row: dict[str, Any], name: str) -> str:
    value, low, high = (format_estimate(row[name + end]) for end in ("", "_low", "_high"))
    return f"{value} [{low}, {high}]"


def curve_methods(result: ResponseCurves) -> str:
    """How the curves and thresholds were found."""
    fitted = (
        "the amplitudes of each subject's averages" if result.value[1:] else "each subject's means"
    )
    text = (
        f"A Naka–Rushton function of {result.level}, with a baseline of at least 0, was fitted by "
        f"least squares to {fitted}, and to their mean over subjects. Intervals came from the "
        "residuals for a subject, and from a jackknife over subjects for the group."
    )
    if result.curves["threshold"].count():
        text += (
            " Thresholds were extrapolated to zero amplitude along a line through the rising run "
            "of levels that passed a T²circ test and changed phase by at most 90° a step (after "
            "Norcia and Tyler 1985), with jackknife intervals."
        )
    return text
