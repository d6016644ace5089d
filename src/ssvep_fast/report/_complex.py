"""The sections on amplitude and phase."""

from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.report._page import Page
from ssvep_fast.report._parts import MOST_PARTS_TOLD, ResultPart, parts_of
from ssvep_fast.report._plane_plots import MOST_CONDITIONS, plot_complex_plane
from ssvep_fast.report._scalp import Positions, plot_scalp
from ssvep_fast.report._test_tables import (
    show_complex_means,
    show_complex_pairs,
    show_complex_tests,
)
from ssvep_fast.report._words import Finding, unit_of
from ssvep_fast.scoring._units import unit_of_column
from ssvep_fast.stats._complex_channels import ChannelTests
from ssvep_fast.stats._complex_result import ComplexStatistics

_TESTS = (
    "Real and imaginary parts are tested together. p of ANOVA²circ is uncorrected, as published; "
    "corrected p multiplies both df by Greenhouse and Geisser's ε."
)
_MEANS = (
    "The coherent amplitude is that of the mean, and the mean amplitude includes noise. p tests "
    "the mean against 0. A condition index of 1 is a round scatter."
)
_PAIRS = "Pairs of levels. p has Holm's correction, and D is the Mahalanobis distance."


def add_complex_section(
    page: Page, result: ComplexStatistics, findings: Sequence[Finding] = ()
) -> None:
    """The complex plane and the tests of each part whose trials are phase-locked."""
    page.section("Amplitude and phase")
    parts = parts_of(result.locking, result.by)
    tested = [part for part in parts if part.rows(result.locking)["is_locked"][0] is not False]
    if not tested:
        page.text("The trials show no phase locking, so the tests of complex values do not apply.")
        return
    page.text(
        "A steady-state response has an amplitude and a phase, and these tests see both. "
        f"Intervals cover {100 - 100 * result.alpha:g} %."
    )
    if findings:
        page.items(text for text, _ in findings)
    if len(tested) <= MOST_PARTS_TOLD:
        for part in tested:
            _add_part(page, result, part)
        return
    keys = result.anova.columns[: len(result.by)]
    if result.anova.height:
        page.table(
            show_complex_tests(result.anova, [*keys, "factor"]), f"The tests. {_TESTS}", folded=True
        )
    cell_keys = result.cells.columns[: len(result.by) + len(result.factors)]
    page.table(show_complex_means(result.cells, cell_keys), f"The means. {_MEANS}", folded=True)


def _add_part(page: Page, result: ComplexStatistics, part: ResultPart) -> None:
    if part.title:
        page.heading(part.title)
    cells, means = part.rows(result.cells), part.rows(result.means)
    keys = cells.columns[: len(result.factors)]
    if cells.height <= MOST_CONDITIONS:
        suffix = stated.suffix if (stated := unit_of_column(result.value[0])) else ""
        value = f"real{suffix}", f"imag{suffix}"
        points = means.select(
            *means.columns[: len(keys)], "unit", pl.col("real", "imag").name.suffix(suffix)
        )
        subject = "unit" if result.subject else ""
        figure = plot_complex_plane(
            points, points.columns[: len(keys)], value=value, subject=subject, alpha=result.alpha
        )
        caption = (
            "The complex plane. The distance from the origin is the amplitude, and the angle is "
            "the phase. An ellipse that leaves out the origin shows a response."
        )
        page.figure(figure, caption, name=f"complex plane {part.title}")
    else:
        page.text(f"The {cells.height} conditions are too many to draw in one complex plane.")
    if (tests := part.rows(result.anova)).height:
        page.table(show_complex_tests(tests, ["factor"]), _TESTS)
    unit = unit_of(result.value[0])
    page.table(show_complex_means(cells, keys), _MEANS + f" Amplitudes are in {unit}." * bool(unit))
    if (pairs := part.rows(result.posthoc)).height:
        page.table(show_complex_pairs(pairs), _PAIRS, folded=pairs.height > 6)


def add_channel_section(
    page: Page, channels: ChannelTests, value: str, positions: Positions | None
) -> None:
    """Maps of the coherent amplitude, and the clusters of channels."""
    page.section("Coherent amplitude over the scalp")
    label = f"Amplitude ({unit_of(value)})" if unit_of(value) else "Amplitude"
    means = channels.means.rename({"amplitude": label})
    with suppress(InputError):  # no channel has a position
        by = [key for key in channels.keys if key != "frequency"]
        figure = plot_scalp(means, positions=positions, value=label, by=by)
        page.figure(figure, "The amplitude of the mean over subjects, at each channel.")
    if channels.clusters is not None:
        hidden = ("test", "sign", "n_permutations")
        shown = channels.clusters.drop(hidden).with_columns(
            pl.col("channels").str.replace_all(",", " ")
        )
        caption = "Clusters of neighbouring channels. Their edges are not tested."
        page.table(shown.rename({"note": "Remark"}), caption, folded=shown.height > 6)
