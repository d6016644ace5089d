"""The sections of an analysis on amplitude and phase, response curves and coherence."""

from contextlib import suppress

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.report._cluster_words import cluster_findings
from ssvep_fast.report._complex import add_channel_section, add_complex_section
from ssvep_fast.report._complex_words import complex_findings, complex_methods, locking_findings
from ssvep_fast.report._curve_words import curve_findings, curve_methods
from ssvep_fast.report._curves import add_curve_section
from ssvep_fast.report._page import Page
from ssvep_fast.report._response_tables import ResponseTables, coherence_findings
from ssvep_fast.report._scalp import Positions, plot_scalp
from ssvep_fast.stats._angles import circular_mean


def add_response_sections(
    page: Page,
    tables: ResponseTables,
    reference: str | None,
    subject: str | None,
    positions: Positions | None,
) -> None:
    """Curves and coherence were asked for by name, so their findings lead the page."""
    findings = []
    if tables.tests:
        findings += locking_findings(tables.tests)
        add_complex_section(page, tables.tests, complex_findings(tables.tests))
        if tables.channels:
            add_channel_section(page, tables.channels, tables.tests.value[0], positions)
        if tables.channels and tables.channels.clusters is not None:
            told = cluster_findings(tables.channels.clusters, tables.alpha)
            page.items(f"In amplitude and phase over the channels: {text}" for text, _ in told)
    if tables.curves:
        findings += curve_findings(tables.curves)
        add_curve_section(page, tables.curves)
    if tables.coherence is not None:
        findings += coherence_findings(tables, reference)
        _add_coherence(page, tables.coherence, str(reference), subject, positions, tables.alpha)
    for finding in findings:
        page.finding(*finding, lead=True)


def response_methods(tables: ResponseTables, reference: str | None) -> list[str]:
    """Sentences on each of them."""
    sentences = []
    if tables.tests:
        has_clusters = bool(tables.channels and tables.channels.clusters is not None)
        sentences.append(complex_methods(tables.tests, has_clusters))
    if tables.curves:
        sentences.append(curve_methods(tables.curves))
    if tables.coherence is not None:
        sentences.append(
            f"Magnitude-squared coherence with the channel {reference} was computed over each "
            "subject's N trials of a condition, and tested by p = (1 − coherence)^(N − 1). For "
            "the overall test, Simes's rule joined the channels and harmonics, and Fisher's method "
            "the subjects and conditions."
        )
    return sentences


def _add_coherence(
    page: Page,
    coherence: pl.DataFrame,
    reference: str,
    subject: str | None,
    positions: Positions | None,
    alpha: float,
) -> None:
    """Maps at the stimulus frequency, and the means over subjects."""
    tested = coherence.drop_nulls("coherence")
    if tested.is_empty():
        return
    page.section(f"Coherence with {reference}")
    page.text(
        f"This is how steadily each channel follows {reference} from trial to trial, from 0 to 1. "
        "Unlike the inter-trial coherence, it does not need a flicker that starts in one phase. A "
        "negative lag means that the channel comes later, up to whole cycles."
    )
    keys = [
        n
        for n in tested.columns[: tested.columns.index("n_trials")]
        if n not in (subject, "recording")
    ]
    means = (
        tested.group_by(keys)
        .agg(
            pl.mean("coherence", "chance"),
            phase_lag_deg=circular_mean(pl.col("phase_lag_deg")),
            subjects=pl.len(),
            clear=(pl.col("p") < alpha).sum(),
        )
        .sort(keys)
    )
    by = [name for name in keys if name not in ("frequency", "harmonic", "region", "channel")]
    with suppress(InputError):  # no channel has a position
        first = means.filter(pl.col("harmonic") == pl.col("harmonic").min())
        figure = plot_scalp(first, positions=positions, value="coherence", by=by)
        page.figure(
            figure,
            f"Coherence with {reference} at the stimulus frequency, as a mean over subjects.",
        )
    names = {"coherence": "Coherence", "chance": "By chance", "phase_lag_deg": "Lag (°)"}
    names |= {"subjects": "Subjects", "clear": "Significant in"}
    caption = "Means over subjects. The lag's is circular."
    page.table(means.rename(names), caption, folded=means.height > 16)
