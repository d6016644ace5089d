"""What an analysis found in the trials' coefficients, and its sentences on coherence."""

from typing import NamedTuple

import polars as pl

from ssvep_fast.report._words import Finding, and_list, format_value, level_text, p_equals
from ssvep_fast.stats._complex_channels import ChannelTests
from ssvep_fast.stats._complex_result import ComplexStatistics
from ssvep_fast.stats._curves import ResponseCurves
from ssvep_fast.stats._results import fisher, simes

_MOST_CONDITIONS_TOLD = 8


class ResponseTables(NamedTuple):
    """Each is `None` unless the study asked for it."""

    alpha: float
    tests: ComplexStatistics | None = None
    channels: ChannelTests | None = None
    curves: ResponseCurves | None = None
    coherence: pl.DataFrame | None = None
    subject: str | None = None


def coherence_findings(tables: ResponseTables, reference: str | None) -> list[Finding]:
    """One test of all rows.

    The channels, harmonics and regions of a set of trials give one p-value, by Simes's rule.
    Fisher's method joins the sets, which share no trial or no frequency.
    """
    if tables.coherence is None:
        return []
    tested = tables.coherence.drop_nulls("p")
    if tested.is_empty():
        reason = tables.coherence["status"][0].removeprefix("skipped: ")
        return [(f"Coherence with {reference} could not be measured: {reason}.", "caution")]
    keys = tested.columns[: tested.columns.index("channel")]
    sets = tested.group_by([name for name in keys if name not in ("harmonic", "region")])
    p = fisher(sets.agg(simes(pl.col("p")))["p"])
    first = tested.filter(pl.col("harmonic") == pl.col("harmonic").min())
    mean, chance = first.select(pl.mean("coherence", "chance")).row(0)
    figures = (
        f"coherence with that channel averages {mean:.2f} at the stimulus frequency, and "
        f"{chance:.2f} by chance ({p_equals(p)})."
    )
    if p < tables.alpha:
        conditions = [name for name in keys if name not in (tables.subject, "recording")]
        each = _each_condition(first, conditions)
        return [(f"The response follows {reference}: {figures}{each}", "effect")]
    return [(f"The response does not clearly follow {reference}: {figures}", "caution")]


def _each_condition(coherence: pl.DataFrame, conditions: list[str]) -> str:
    varied = [name for name in conditions if coherence[name].n_unique() > 1]
    if not varied or coherence.n_unique(varied) > _MOST_CONDITIONS_TOLD:
        return ""
    means = coherence.group_by(varied).agg(pl.mean("coherence")).sort(varied)
    told = (
        f"{mean:.2f} for {', '.join(map(level_text, varied, map(format_value, levels)))}"
        for *levels, mean in means.iter_rows()
    )
    return f" It is {and_list(told, _MOST_CONDITIONS_TOLD)}. Their difference is not tested."
