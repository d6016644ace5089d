"""The report of `sweep`: which settings set the response furthest above noise."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ssvep_fast._errors import InputError, choices
from ssvep_fast.report._factor_plots import add_side_legend, as_matrix, draw_noise_level
from ssvep_fast.report._heatmap import draw_heatmap, shorten
from ssvep_fast.report._page import Page
from ssvep_fast.report._style import (
    LIGHT,
    PAGE_WIDTH_IN,
    RED,
    add_colorbar,
    colour,
    new_figure,
    new_panels,
)
from ssvep_fast.report._words import and_list, counted, format_value

_SERIES = ["method", "channels", "tmin"]
_SETTINGS = [*_SERIES, "window", "n_neighbors", "n_skip"]
_LABELS = {"mean": "Mean SNR", "noise": "SNR of pure noise", "mean_over_noise": "Mean SNR / noise"}
_MOST_SERIES_DRAWN = 6
_MOST_PANELS = 9


def sweep_page(summary: pl.DataFrame, *, notes: Iterable[str] = (), source: str = "") -> Page:
    """The report on a sweep's summary, which has a row for each cell of the grid."""
    page = Page("Parameter sweep", source)
    ranked = _ranked(summary)
    page.facts({"Cells scored": f"{ranked.height:,} of {summary.height:,}"})
    page.notice(*notes)
    if ranked.is_empty():
        page.finding("No cell could be scored. The reasons are below.", "caution")
    else:
        _report_best(page, ranked)
    _add_left_out(page, summary)
    if ranked.height:
        _add_figures(page, summary, ranked)
        page.section("Best cells")
        names = {"tmin": "tmin (s)", "window": "window (s)", "ci_low": "95 % from", "ci_high": "to"}
        names |= {"n_neighbors": "neighbours", "n_skip": "skip", "n_trials": "trials"}
        scores = "n_trials", "mean", "ci_low", "ci_high", "noise", "mean_over_noise"
        table = ranked.select(*_SETTINGS, *scores).with_columns(
            pl.col("tmin", "window").cast(pl.String).str.strip_suffix(".0")
        )
        page.table(
            table.rename(names | _LABELS), "Ranked by their distance from noise.", max_rows=15
        )
    page.section("Methods")
    page.quote(_methods(summary))
    return page


def _ranked(summary: pl.DataFrame) -> pl.DataFrame:
    scored = summary.filter(pl.col("mean_over_noise").is_finite())
    return scored.sort(-pl.col("mean_over_noise"), *_SETTINGS)


def _series_name(cell: Mapping[str, Any]) -> str:
    return (
        f"{cell['method']}, {shorten(format_value(cell['channels']), 24)}, from {cell['tmin']:g} s"
    )


def _cell_name(cell: Mapping[str, Any]) -> str:
    return (
        f"method {cell['method']} at {format_value(cell['channels'])}, {cell['window']:g} s from "
        f"{cell['tmin']:g} s, {counted(cell['n_neighbors'], 'neighbour')}, skip {cell['n_skip']}"
    )


def _report_best(page: Page, ranked: pl.DataFrame) -> None:
    best = ranked.row(0, named=True)
    page.facts({"Subjects": f"{best['n_subjects']:,}", "Trials": f"{best['n_trials']:,}"})
    page.facts({"Best mean SNR / noise": best["mean_over_noise"]})
    mean, low, high, noise = (format_value(best[k]) for k in ("mean", "ci_low", "ci_high", "noise"))
    interval = "" if best["ci_low"] is None else f" (95 % interval {low} to {high})"
    page.finding(
        f"The setting furthest above noise: {_cell_name(best)}. SNR averages "
        f"{mean}{interval} there, and pure noise gives {noise}.",
        "effect",
        lead=True,
    )
    largest = ranked.sort("mean", descending=True, maintain_order=True).row(0, named=True)
    if largest != best:
        page.finding(
            f"The largest mean SNR ({format_value(largest['mean'])}) is elsewhere: "
            f"{_cell_name(largest)}. But noise alone gives {format_value(largest['noise'])} there, "
            "so it is not the better setting.",
            "caution",
            lead=True,
        )
    if ranked.height > 1:
        page.finding(
            "The best cell was chosen on these data, so its score is optimistic. Fix the settings "
            "before you test a hypothesis, or choose them on a pilot study."
        )
    if ranked["window"].n_unique() > 1 and best["method"] not in ("exact", "spatial"):
        page.finding(
            f"Method {best['method']} favours windows that hold a whole number of cycles, as the "
            "frequency then falls on a bin. To judge the length alone, sweep with method exact.",
            "caution",
        )
    if ranked["n_trials"].n_unique() > 1:
        counts = ranked["n_trials"].sort()
        text = f"Not every cell could score every trial: they have {counts[0]:,} to {counts[-1]:,}."
        page.finding(text, "caution")


def _add_left_out(page: Page, summary: pl.DataFrame) -> None:
    page.section("Cells left out")
    lost = summary.filter(~pl.col("mean_over_noise").is_finite().fill_null(False))
    if lost.is_empty():
        page.text("None: every cell has a score.")
        return
    reasons = lost.group_by(Reason="status").len("Cells").sort(-pl.col("Cells").cast(int), "Reason")
    page.text(f"There is no score in {lost.height:,} of {counted(summary.height, 'cell')}.")
    page.table(reasons, "The reasons", max_rows=50, folded=reasons.height > 5)


def _add_figures(page: Page, summary: pl.DataFrame, ranked: pl.DataFrame) -> None:
    leaders = ranked.unique(_SERIES, keep="first", maintain_order=True)
    if ranked["window"].n_unique() > 1:
        page.section("Window length")
        caption = (
            "Mean SNR over the noise level, with its 95 % interval, at each line's best kernel."
        )
        page.figure(plot_sweep_windows(summary), caption)
    page.section("Heat maps")
    page.text(
        "With few neighbours the noise estimate is erratic, which raises pure noise's SNR too. "
        "Compare cells by their mean over the noise level, not by their mean."
    )
    if leaders.height > _MOST_SERIES_DRAWN:
        page.text(
            f"The best {_MOST_SERIES_DRAWN} of {leaders.height} combinations of method, channels "
            "and start are drawn."
        )
    for rank, leader in enumerate(leaders.head(_MOST_SERIES_DRAWN).iter_rows(named=True)):
        cells, name = _alike(summary, leader, _SERIES), _series_name(leader)
        for value in ("mean_over_noise", "mean")[: 1 if rank else 2]:
            caption = f"{_LABELS[value]}: {name}. The highest cell is outlined."
            page.figure(plot_sweep(cells, value=value), caption, name=f"{value} {name}")


def _alike(summary: pl.DataFrame, cell: Mapping[str, Any], keys: list[str]) -> pl.DataFrame:
    return summary.filter(**{key: cell[key] for key in keys})


def plot_sweep(summary: pl.DataFrame, *, value: str = "mean_over_noise") -> Figure:
    """Heat maps of `value` over window length and neighbours, one for each `n_skip`.

    `summary` must hold one method, set of channels and start. Of many skips, the nine best show.
    """
    if value not in _LABELS:
        raise InputError(f'A sweep has no "{value}" to plot. {choices(value, _LABELS)}')
    if summary.n_unique(_SERIES) > 1:
        raise InputError("Filter the summary to one method, set of channels and tmin first.")
    scored = summary.filter(pl.col(value).is_finite()).sort(value, descending=True)
    if scored.is_empty():
        raise InputError("There is nothing to plot: no cell has a score.")
    best = scored.row(0, named=True)
    windows, sizes = (summary[name].unique().sort().to_list() for name in ("window", "n_neighbors"))
    skips = scored["n_skip"].unique(maintain_order=True).head(_MOST_PANELS).sort()
    width = min(PAGE_WIDTH_IN, 2 + len(skips) * max(2.0, 0.5 * len(sizes)))
    height = min(5.0, max(2.2, 1.1 + 0.24 * len(windows)))
    figure, panels = new_panels(len(skips), width=width, height=height)
    norm = Normalize(scored[value][-1], scored[value][0])
    digits = 1 if len(sizes) * min(3, len(skips)) > 18 or best[value] >= 10 else 2
    for index, (ax, skip) in enumerate(zip(panels, skips, strict=True)):
        grid = as_matrix(scored.filter(n_skip=skip), "window", "n_neighbors", value, windows, sizes)
        texts = [["" if np.isnan(x) else f"{x:.{digits}f}" for x in row] for row in grid]
        mesh = draw_heatmap(
            ax, grid, [f"{w:g}" for w in windows], [*map(str, sizes)], texts, norm=norm
        )
        ax.set(
            title=f"Skip {skip}",
            xlabel="Neighbours a side",
            ylabel="" if index % 3 else "Window (s)",
        )
        ax.tick_params(labelleft=not index % 3)
        if skip == best["n_skip"]:
            corner = sizes.index(best["n_neighbors"]) - 0.5, windows.index(best["window"]) - 0.5
            ax.add_patch(Rectangle(corner, 1, 1, fill=False, color=RED, linewidth=2, clip_on=False))
    add_colorbar(mesh, panels, _LABELS[value])
    return figure


def plot_sweep_windows(summary: pl.DataFrame) -> Figure:
    """Mean SNR over the noise level against window length, at each method's best kernel."""
    ranked = _ranked(summary)
    leaders = ranked.unique(_SERIES, keep="first", maintain_order=True).head(_MOST_SERIES_DRAWN)
    figure, ax = new_figure(width=PAGE_WIDTH_IN, height=3.3)
    for i, leader in enumerate(leaders.iter_rows(named=True)):
        cells = _alike(ranked, leader, [*_SERIES, "n_neighbors", "n_skip"]).sort("window")
        low, high = (cells[end].cast(float) / cells["noise"] for end in ("ci_low", "ci_high"))
        ax.fill_between(cells["window"], low, high, color=colour(i), alpha=0.12, linewidth=0)
        kernel = f"{counted(leader['n_neighbors'], 'neighbour')}, skip {leader['n_skip']}"
        style: dict[str, Any] = {"color": colour(i), "marker": "osD^vP"[i], "markersize": 4}
        label = f"{_series_name(leader)}\n{kernel}"
        ax.plot(cells["window"], cells["mean_over_noise"], label=label, **style)
    draw_noise_level(ax, 1.0)
    ax.set(xlabel="Window (s)", ylabel=_LABELS["mean_over_noise"])
    ax.grid(axis="y", color=LIGHT, linewidth=0.6)
    add_side_legend(ax)
    return figure


def _methods(summary: pl.DataFrame) -> str:
    def values(name: str) -> str:
        every = summary[name].unique().sort()
        texts = [f"{x:g}" if isinstance(x, float) else format_value(x) for x in every]
        spans = every.dtype.is_numeric() and len(texts) > 4
        return f"{texts[0]} to {texts[-1]}, {len(texts)} values" if spans else "; ".join(texts)

    varied = [
        f"method ({values('method')})",
        f"channels ({values('channels')})",
        f"window start in seconds ({values('tmin')})",
        f"window length in seconds ({values('window')})",
        f"noise bins on each side ({values('n_neighbors')})",
        f"skipped bins ({values('n_skip')})",
    ]
    return (
        f"With ssvep-fast, each trial's signal-to-noise ratio (SNR) was computed for every "
        f"combination of {and_list(varied)}. Each combination was summarised by the mean over "
        "subjects, divided by the mean that the same settings give on white noise."
    )
