"""The figures of `decode`."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._result import Decoding
from ssvep_fast.report._heatmap import MOST_ROW_LETTERS, draw_heatmap, label_rows, shorten
from ssvep_fast.report._style import (
    BLUE,
    GREY,
    LIGHT,
    PAGE_WIDTH_IN,
    PALETTE,
    add_colorbar,
    colour,
    new_figure,
    new_panels,
)

_MARKERS = "osD^v<>PX"
_LETTER_IN = 0.075


def plot_accuracy(decoding: Decoding) -> Figure:
    """Each decoder's accuracy with its 95 % interval, over its subjects' and the chance level.

    Parameters
    ----------
    decoding
        What `ssvep_fast.decode` returned.

    Returns
    -------
    A figure with a row for each decoder.
    """
    scores = scored(decoding)
    figure, ax = new_figure(width=PAGE_WIDTH_IN, height=1.2 + 0.36 * scores.height)
    for y, row in enumerate(scores.iter_rows(named=True)):
        own = decoding.subjects.filter(decoder=row["decoder"], window=row["window"])["accuracy"]
        dots = ax.scatter(100 * own, y + np.linspace(0.16, 0.36, len(own)), 12, GREY, alpha=0.6)
        (chance,) = ax.plot([100 * row["chance"]] * 2, [y - 0.5, y + 0.5], "--", color=GREY, lw=1)
        (interval,) = ax.plot([100 * row["ci_low"], 100 * row["ci_high"]], [y, y], color=BLUE, lw=2)
        ax.plot(100 * row["accuracy"], y, "o", color=BLUE)
    label_rows(ax, scores["decoder"].to_list())
    ax.set(xlim=(0, 101), ylim=(scores.height - 0.5, -0.5), xlabel="Accuracy (%)")
    ax.grid(axis="x", color=LIGHT)
    labels = "All trials, 95 % interval", f"One {decoding.unit}", "Chance"
    ax.legend([interval, dots, chance], labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return figure


def plot_confusion(decoding: Decoding) -> Figure:
    """A confusion matrix for each decoder: colour is the share of a row, and text the count.

    Parameters
    ----------
    decoding
        What `ssvep_fast.decode` returned.

    Returns
    -------
    A figure whose rows and columns are the frequencies or, if there are any, the classes.
    """
    names = scored(decoding)["decoder"].to_list()
    keys, unit = ("frequency", "predicted"), "Hz"
    targets = np.union1d(decoding.targets, decoding.confusion["predicted"]).tolist()
    labels = [f"{hz:g}" for hz in targets]
    confusion = decoding.confusion
    if decoding.classes:
        keys, unit = ("class", "predicted_class"), "class"
        confusion = confusion.with_columns(pl.col(keys).cast(pl.String))
        shown = pl.Series(decoding.classes).cast(pl.String)
        labels = targets = list(dict.fromkeys([*shown, *confusion["predicted_class"]]))
    # Each class keeps a line of its own, so the matrix grows, and fewer fit side by side.
    margin = _LETTER_IN * min(max(map(len, labels)), MOST_ROW_LETTERS)
    size = min(PAGE_WIDTH_IN - 1.2, max(2.4, 0.9 + 0.24 * len(labels)) + margin)
    columns = max(1, min(3, int((PAGE_WIDTH_IN - 0.6) / size)))
    width = min(PAGE_WIDTH_IN, size * min(len(names), columns) + 1.2)
    figure, panels = new_panels(len(names), columns=columns, width=width, height=size)
    for name, ax in zip(names, panels, strict=True):
        counts = np.zeros((len(targets), len(targets)), dtype=int)
        for looked_at, answer, n in confusion.filter(decoder=name).select(*keys, "n").rows():
            counts[targets.index(looked_at), targets.index(answer)] += n
        shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        texts = np.where(counts > 0, counts.astype(str), "").tolist()
        mesh = draw_heatmap(ax, shares, labels, labels, texts, cmap="Blues", vmin=0, vmax=100)
        _name_every_class(ax, labels, inches=(size - margin - 0.7) / len(labels))
        ax.set(xlabel=f"Predicted ({unit})", ylabel=f"Looked at ({unit})")
        ax.set_title(name)
    add_colorbar(mesh, panels, "Share of the row (%)")
    return figure


def _name_every_class(ax: Axes, labels: list[str], inches: float) -> None:
    """`inches` is a cell's side. Where the letters would be too small, the labels stay thinned."""
    if (points := min(8.5, 62 * inches)) < 5.5:
        return
    shown = [shorten(label, MOST_ROW_LETTERS) for label in labels]
    rotation = 0 if _LETTER_IN * (1 + max(map(len, shown))) < inches else 90
    style: dict[str, Any] = {"rotation": rotation, "ha": "center", "rotation_mode": "default"}
    ax.set_xticks(range(len(shown)), shown, fontsize=points, **style)
    ax.set_yticks(range(len(shown)), shown, fontsize=points)


def plot_subject_accuracy(decoding: Decoding) -> Figure:
    """Accuracy for each decoder and subject.

    Parameters
    ----------
    decoding
        What `ssvep_fast.decode` returned.

    Returns
    -------
    A heat map with a row for each subject.
    """
    scores = scored(decoding)
    own = decoding.subjects.filter(window=scores["window"][0])
    names = scores["decoder"].to_list()
    values = 100 * np.array([own.filter(decoder=name)["accuracy"] for name in names]).T
    subjects = own["subject"].unique(maintain_order=True).to_list()
    width, height = min(PAGE_WIDTH_IN, 4 + 0.8 * len(names)), min(10, 1.4 + 0.28 * len(subjects))
    figure, ax = new_figure(width=width, height=height)
    texts = [["" if np.isnan(value) else f"{value:.0f}" for value in row] for row in values]
    mesh = draw_heatmap(ax, values, subjects, names, texts, vmin=0, vmax=100)
    ax.set(ylabel=decoding.unit.title())
    add_colorbar(mesh, ax, "Accuracy (%)")
    return figure


def plot_window_accuracy(decoding: Decoding) -> Figure:
    """Accuracy and ITR against the window's length. Dynamic stopping is a star at its mean.

    Parameters
    ----------
    decoding
        What `ssvep_fast.decode` returned.

    Returns
    -------
    A figure of two panels, with a curve for each decoder.
    """
    scores = decoding.scores.drop_nulls("accuracy").sort("window", maintain_order=True)
    stopping = decoding.predictions.select("decoder", pl.col("^stopped$")).drop_nulls()
    stars = set(stopping["decoder"]) if stopping.width > 1 else set()
    figure, (left, right) = new_panels(2, height=3.4, sharex=True)
    names = scored(decoding)["decoder"].to_list()
    for name in names:
        own, plain = scores.filter(decoder=name), name.removesuffix("+stop")
        style = _style(names.index(plain if plain in names else name), name)
        style |= (
            {"marker": "*", "ms": 12, "ls": "", "mec": "white", "zorder": 3}
            if name in stars
            else {}
        )
        _draw_accuracy(left, own["mean_window"], own, style, with_band=len(names) - len(stars) <= 3)
        right.plot(own["mean_window"], own["itr"], **style)
    right.grid(axis="y", color=LIGHT)
    left.axhline(100 * scores["chance"][-1], color=GREY, ls="--", lw=1)
    left.set(xlabel="Window (s)", ylabel="Accuracy (%)", ylim=(0, 102))
    right.set(xlabel="Window (s)", ylabel="ITR (bit/min)", ylim=(0, None))
    right.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_calibration(decoding: Decoding) -> Figure:
    """Accuracy against the number of training trials of each target: how long to calibrate.

    Parameters
    ----------
    decoding
        What `ssvep_fast.decode` returned.

    Returns
    -------
    A figure with a curve for each trained decoder.
    """
    curves = decoding.calibration
    if curves.is_empty():
        raise InputError(
            "There is no calibration curve. It needs a trained decoder, or auto on phase-locked "
            "trials, and two or more training trials of each target."
        )
    names, shown = (
        scored(decoding)["decoder"].to_list(),
        curves["decoder"].unique(maintain_order=True),
    )
    figure, ax = new_figure(width=6.4, height=3.4)
    for name in shown:
        own = curves.filter(decoder=name)
        _draw_accuracy(ax, own["n_train"], own, _style(names.index(name), name), len(shown) <= 3)
    ax.axhline(100 * curves["chance"][-1], color=GREY, ls="--", lw=1)
    ax.set(xlabel="Training trials of each target", ylabel="Accuracy (%)", ylim=(0, 102))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _style(index: int, name: str) -> dict[str, Any]:
    line = "-" if index < len(PALETTE) else ":"
    marker = _MARKERS[index % len(_MARKERS)]
    return {"ls": line, "marker": marker, "ms": 4, "color": colour(index), "label": name}


def _draw_accuracy(
    ax: Axes, x: pl.Series, scores: pl.DataFrame, style: dict[str, Any], with_band: bool
) -> None:
    ax.plot(x, 100 * scores["accuracy"], **style)
    if with_band:
        edges = 100 * scores["ci_low"], 100 * scores["ci_high"]
        ax.fill_between(x, *edges, color=style["color"], alpha=0.15, lw=0)
    ax.grid(axis="y", color=LIGHT)


def scored(decoding: Decoding) -> pl.DataFrame:
    """The whole window's scores of the decoders that decoded any trial."""
    return decoding.headline().drop_nulls("accuracy")
