"""What an analysis found in the trials' coefficients, and its sentences on coherence."""

from typing import NamedTuple

import polars as pl

from ssvep_fast.report._words import Finding, p_equals
from ssvep_fast.stats._complex_channels import ChannelTests
from ssvep_fast.stats._complex_result import ComplexStatistics
from ssvep_fast.stats._curves import ResponseCurves
from ssvep_fast.stats._results import fisher, simes


class ResponseTables(NamedTuple):
    """Each is `None` unless the study asked for it."""

    alpha: float
    tests: ComplexStatistics | None = None
    channels: ChannelTests | None = None
    curves: ResponseCurves | None = None
    coherence: pl.DataFrame | None = None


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
        return [(f"The response follows {reference}: {figures}", "effect")]
    return [(f"The response does not clearly follow {reference}: {figures}", "caution")]
