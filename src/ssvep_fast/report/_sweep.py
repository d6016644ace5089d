"""The report of `sweep`: which settings tell the response from its absence, and how surely."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast.measures._settings import MEASURES
from ssvep_fast.pipeline._verdict import cell_name, describe_choice, good_enough
from ssvep_fast.report._page import Page
from ssvep_fast.report._sweep_plots import (
    LABELS,
    MOST_CURVES,
    MOST_SERIES,
    MOST_SKIPS,
    alike,
    criterion,
    plot_bin_grid,
    plot_contrast,
    plot_subject_curves,
    plot_sweep,
    plot_sweep_windows,
    ranked,
    series_columns,
    series_name,
)
from ssvep_fast.report._words import and_list, counted, format_estimate, format_value

_KERNEL = ["n_neighbors", "n_skip"]
_GRID_CORRELATION = -0.5
_MANY_CELLS = 1500


def sweep_page(
    summary: pl.DataFrame,
    *,
    notes: Iterable[str] = (),
    source: str = "",
    choice: pl.DataFrame | None = None,
    subjects: pl.DataFrame | None = None,
    contrast: str = "",
) -> Page:
    """Make the report on a sweep.

    Parameters
    ----------
    summary
        A row for each cell, as `sweep(summary=True)` returns it.
    notes
        Warnings to show.
    source
        Which study this is.
    choice, subjects
        Those tables of `workflows.sweep`. Without `choice`, the page recommends nothing.
    contrast
        What the summary's `effect_size` compares, in words.

    Returns
    -------
    The page.
    """
    page, value = Page("Parameter sweep", source), criterion(summary)
    order = ranked(summary, value)
    page.facts({"Cells scored": f"{summary['mean'].count():,} of {summary.height:,}"})
    page.notice(*notes)
    verdict = None if choice is None else choice.row(0, named=True)
    if order.is_empty():
        page.finding("No cell could be scored. The reasons are below.", "caution")
    else:
        _report_choice(page, summary, order, verdict)
        _add_windows(page, summary, order, subjects)
        _add_heat_maps(page, summary, order)
        _add_contrast(page, summary, contrast)
        _add_best_cells(page, order, value)
    _add_left_out(page, summary)
    page.section("Methods")
    page.quote(_methods(summary, verdict))
    if verdict and verdict["recommended"]:
        page.section("Settings to use")
        page.text("Paste this into the study file, and use it on new data.")
        page.quote(analysis_block(verdict))
    return page


def analysis_block(cell: Mapping[str, Any]) -> str:
    """The cell as the `[analysis]` of a study file."""
    channels = cell["channels"].split(",")
    values = {"method": cell["method"], "channels": "all" if channels == ["all"] else channels}
    values |= {"tmin": cell["tmin"], "tmax": round(cell["tmin"] + cell["window"], 10)}
    values |= {key: cell[key] for key in (*_KERNEL, "harmonics", "taper") if key in cell}
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items())
    return "\n".join(["[analysis]", *lines])


def _report_choice(
    page: Page, summary: pl.DataFrame, order: pl.DataFrame, verdict: Mapping[str, Any] | None
) -> None:
    best = order.row(0, named=True)
    page.facts({"Subjects": f"{best['n_subjects']:,}", "Trials": f"{best['n_trials']:,}"})
    is_recommended = bool(verdict and verdict["recommended"])
    if verdict:
        page.facts({"Held-out AUC": verdict["held_out_auc"]} if verdict["held_out_auc"] else {})
        page.finding(describe_choice(verdict), "effect" if is_recommended else "caution", lead=True)
    if is_recommended and summary.height > 1:
        n_alike, shortest = (
            (summary["p_vs_best"] >= 0.05).sum() - 1,
            good_enough(summary).row(0, named=True),
        )
        page.finding(
            f"A paired t-test over subjects cannot tell {counted(int(n_alike), 'other cell')} "
            f"from the best. The shortest window that is good enough is {shortest['window']:g} s, "
            f"with an AUC of {shortest['auc']:.3f}: {cell_name(shortest)}.",
            lead=True,
        )
    elif criterion(summary) != "auc":
        page.finding(
            f"The setting furthest above simulated noise is {cell_name(best)}: SNR averages "
            f"{format_value(best['mean'])} there, and noise {format_value(best['noise'])}. That "
            "criterion favours small kernels, and windows that put a frequency on a bin.",
            "caution",
            lead=True,
        )
    largest = order.sort("mean", descending=True, maintain_order=True).row(0, named=True)
    if largest != best and largest["noise"] and best["noise"] and largest["noise"] > best["noise"]:
        page.finding(
            f"The largest mean SNR ({format_value(largest['mean'])}) is elsewhere: "
            f"{cell_name(largest)}. But noise alone gives {format_value(largest['noise'])} there."
        )
    if order["n_trials"].n_unique() > 1:
        counts = order["n_trials"].sort()
        text = f"Not every cell could score every trial: they have {counts[0]:,} to {counts[-1]:,}."
        page.finding(text, "caution")


def _add_windows(
    page: Page, summary: pl.DataFrame, order: pl.DataFrame, subjects: pl.DataFrame | None
) -> None:
    if order["window"].n_unique() < 2:
        return
    page.section("Window length")
    value = criterion(summary)
    page.figure(
        plot_sweep_windows(summary, value=value), f"{LABELS[value]} at each line's best kernel."
    )
    if subjects is not None and subjects["subject"].n_unique() > 1:
        caption = "Each subject's own curve, at the best cell's other settings. The mean is bold."
        if (n_subjects := subjects["subject"].n_unique()) > MOST_CURVES:
            caption += f" {MOST_CURVES} of the {n_subjects:,} subjects are shown."
        page.figure(plot_subject_curves(subjects), caption, name="subjects")
    on_grid = order.filter(pl.col("method").is_in([n for n, m in MEASURES.items() if m.on_grid]))
    if on_grid.is_empty():
        return
    line = alike(on_grid, on_grid.row(0, named=True), [*series_columns(summary), *_KERNEL]).sort(
        "window"
    )
    is_measured = "off_bin" in line.columns and line.height >= 5
    if is_measured and (moved := _grid_correlation(line)) < _GRID_CORRELATION:
        page.finding(
            f"With method {line['method'][0]}, the grid of bins moves the score from window to "
            f"window: it is higher where the frequencies lie on bins (r = {moved:.2f}, without the "
            "trend). To judge the length alone, sweep with method exact.",
            "caution",
        )
    elif not is_measured:
        page.finding(
            f"Method {line['method'][0]} favours windows that hold a whole number of cycles, as "
            "the frequency then falls on a bin. To judge the length alone, sweep with method "
            "exact.",
            "caution",
        )
    caption = "The score, and how far the frequencies lie from a bin, which may move it."
    if is_measured:
        page.figure(plot_bin_grid(line), caption, name="bin grid")


def _grid_correlation(line: pl.DataFrame) -> float:
    """Of the log score and the distance from a bin, once a parabola in the window is taken out."""
    trend = np.vander(line["window"].to_numpy(), 3)
    both = np.column_stack([np.log(line["mean_over_noise"].to_numpy()), line["off_bin"].to_numpy()])
    left = both - trend @ np.linalg.lstsq(trend, both)[0]
    return float(np.corrcoef(left.T)[0, 1]) if left.std(axis=0).min() > 1e-9 else 0.0


def _add_heat_maps(page: Page, summary: pl.DataFrame, order: pl.DataFrame) -> None:
    page.section("Each criterion over the grid")
    page.text(
        "AUC is the chance that a flicker trial scores above a control trial of the same subject. "
        "Reliability says how well odd and even trials agree on who responds most. A mean SNR, "
        "even over its noise level, rewards few neighbours."
    )
    keys = series_columns(summary)
    leaders = order.unique(keys, keep="first", maintain_order=True)
    if leaders.height > MOST_SERIES:
        page.text(
            f"The best {MOST_SERIES} of {leaders.height} combinations of the other axes are drawn."
        )
    values = [n for n in LABELS if n in summary.columns and n not in ("noise", "mean")]
    for rank, leader in enumerate(leaders.head(MOST_SERIES).iter_rows(named=True)):
        cells, name = alike(summary, leader, keys), series_name(leader)
        cells = cells.filter(n_skip=leader["n_skip"]) if cells.height > _MANY_CELLS else cells
        for value in [v for v in values if cells[v].count()][: 1 if rank else None]:
            dots = " Dots mark the cells that cannot be told from the best." * (
                value == "auc" and bool(cells["p_vs_best"].count())
            )
            caption = f"{LABELS[value]}: {name}. The highest cell is outlined.{dots}"
            if (n_skips := cells["n_skip"].n_unique()) > MOST_SKIPS:
                caption += f" {MOST_SKIPS} of the {n_skips} numbers of skipped bins are shown."
            page.figure(plot_sweep(cells, value=value), caption, name=f"{value} {name}")


def _add_contrast(page: Page, summary: pl.DataFrame, contrast: str) -> None:
    if "effect_size" not in summary.columns:
        return
    cells, what = (
        summary.drop_nulls("effect_p"),
        f"The contrast{f' of {contrast}' * bool(contrast)}",
    )
    if cells.is_empty():
        page.finding(f"{what} needs two subjects who have both levels.", "caution")
        return
    sizes, is_clear = cells["effect_size"].sort(), pl.col("effect_p") < 0.05
    up, down = (cells.filter(is_clear, sign * pl.col("effect_size") > 0).height for sign in (1, -1))
    page.finding(
        f"{what} has a d_z from {format_estimate(sizes[0])} to {format_estimate(sizes[-1])} "
        f"(median {format_estimate(sizes[len(sizes) // 2])}). Of {counted(cells.height, 'cell')}, "
        f"it is significantly positive in {up:,} and negative in {down:,}. Do not choose a cell "
        "by it.",
        lead=True,
    )
    page.section("The contrast in every cell")
    page.figure(
        plot_contrast(cells), "Cohen's d_z of the subjects' means, with the cells in its order."
    )


def _add_best_cells(page: Page, order: pl.DataFrame, value: str) -> None:
    page.section("Best cells")
    names = {
        "tmin": "tmin (s)",
        "window": "window (s)",
        "n_neighbors": "neighbours",
        "n_skip": "skip",
    }
    names |= {"n_trials": "trials", "p_vs_best": "p against the best"}
    wanted = (
        "auc",
        "p_vs_best",
        "reliability",
        "effect_size",
        "mean",
        "mean_over_noise",
        "n_trials",
    )
    scores = [name for name in wanted if name in order.columns and order[name].count()]
    table = order.head(15).select(*series_columns(order), "window", *_KERNEL, *scores)
    table = table.with_columns(pl.col("tmin", "window").cast(pl.String).str.strip_suffix(".0"))
    page.table(table.rename(names | LABELS, strict=False), f"Ranked by {LABELS[value]}.")


def _add_left_out(page: Page, summary: pl.DataFrame) -> None:
    page.section("Cells left out")
    lost = summary.filter(pl.col("mean").is_null())
    if lost.is_empty():
        page.text("None: every cell has a score.")
        return
    reasons = lost.group_by(Reason="status").len("Cells").sort(-pl.col("Cells").cast(int), "Reason")
    page.text(f"There is no score in {lost.height:,} of {counted(summary.height, 'cell')}.")
    page.table(reasons, "The reasons", max_rows=50, folded=reasons.height > 5)


def _methods(summary: pl.DataFrame, verdict: Mapping[str, Any] | None) -> str:
    def values(name: str) -> str:
        every = summary[name].unique().sort()
        texts = [f"{x:g}" if isinstance(x, float) else format_value(x) for x in every]
        spans = every.dtype.is_numeric() and len(texts) > 4
        return f"{texts[0]} to {texts[-1]}, {len(texts)} values" if spans else "; ".join(texts)

    axes = {name: name for name in ("method", "channels", "harmonics", "taper")}
    axes |= {"tmin": "window start in seconds", "window": "window length in seconds"}
    axes |= {"n_neighbors": "noise bins on each side", "n_skip": "skipped bins"}
    varied = [
        f"{words} ({values(name)})" for name, words in axes.items() if name in summary.columns
    ]
    text = (
        "With ssvep-fast, each trial's signal-to-noise ratio (SNR) was computed for every "
        f"combination of {and_list(varied)}. "
    )
    if criterion(summary) != "auc":
        return (
            f"{text}Each was summarised by the mean over subjects, divided by that of white noise."
        )
    controls = verdict["controls"] if verdict else "rest or other frequencies"
    return (
        f"{text}Each was judged by the area under the ROC curve (AUC) of a subject's trials at one "
        f"frequency against their trials of {controls}, scored at that frequency, and averaged "
        "over frequencies and subjects. The choice was validated by leaving out one subject at a "
        "time."
    )
