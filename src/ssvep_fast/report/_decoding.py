"""The report of `decode`."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ssvep_fast._errors import listing
from ssvep_fast.decoding._scores import Decoding
from ssvep_fast.report._heatmap import draw_heatmap, label_rows
from ssvep_fast.report._page import Page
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
_SPLITS = {
    "within": "on other trials of the same {unit}",
    "recording": "on the same subject's other recordings",
    "subject": "on the other {unit}s",
}


def plot_accuracy(decoding: Decoding) -> Figure:
    """Each decoder's accuracy with its 95 % interval, over its subjects' and the chance level."""
    scores = _scored(decoding)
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
    """A confusion matrix for each decoder: colour is the share of a row, and text the count."""
    names = _scored(decoding)["decoder"].to_list()
    targets = np.union1d(decoding.targets, decoding.confusion["predicted"])
    labels = [f"{hz:g}" for hz in targets]
    columns, size = (3, 2.8) if len(targets) <= 8 else (2, 4.2)
    width = min(PAGE_WIDTH_IN, size * min(len(names), columns) + 1.2)
    figure, panels = new_panels(len(names), columns=columns, width=width, height=size)
    for name, ax in zip(names, panels, strict=True):
        own = decoding.confusion.filter(decoder=name)
        counts = np.zeros((len(targets), len(targets)), dtype=int)
        counts[tuple(np.searchsorted(targets, own[c]) for c in ("frequency", "predicted"))] = own[
            "n"
        ]
        shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        texts = counts.astype(str).tolist()
        mesh = draw_heatmap(ax, shares, labels, labels, texts, cmap="Blues", vmin=0, vmax=100)
        ax.set(xlabel="Predicted (Hz)", ylabel="Looked at (Hz)")
        ax.set_title(name)
    add_colorbar(mesh, panels, "Share of the row (%)")
    return figure


def plot_subject_accuracy(decoding: Decoding) -> Figure:
    """Accuracy for each decoder and subject."""
    scores = _scored(decoding)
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
    """Accuracy and ITR against the window's length."""
    scores = decoding.scores.drop_nulls("accuracy").sort("window", maintain_order=True)
    names = _scored(decoding)["decoder"].to_list()
    figure, (left, right) = new_panels(2, height=3.4, sharex=True)
    for index, name in enumerate(names):
        own = scores.filter(decoder=name)
        _draw_curve(left, own["window"], 100 * own["accuracy"], index, name)
        _draw_curve(right, own["window"], own["itr"], index, name)
        if len(names) <= 3:
            edges = 100 * own["ci_low"], 100 * own["ci_high"]
            left.fill_between(own["window"], *edges, color=colour(index), alpha=0.15, lw=0)
    left.axhline(100 * scores["chance"][-1], color=GREY, ls="--", lw=1)
    left.set(xlabel="Window (s)", ylabel="Accuracy (%)", ylim=(0, 102))
    right.set(xlabel="Window (s)", ylabel="ITR (bit/min)", ylim=(0, None))
    right.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _draw_curve(ax: Axes, x: pl.Series, y: pl.Series, index: int, name: str) -> None:
    marker = _MARKERS[index % len(_MARKERS)]
    line = "-" if index < len(PALETTE) else ":"
    ax.plot(x, y, line, marker=marker, ms=4, color=colour(index), label=name)
    ax.grid(axis="y", color=LIGHT)


def _scored(decoding: Decoding) -> pl.DataFrame:
    return decoding.headline().drop_nulls("accuracy")


def decoding_page(decoding: Decoding, *, notes: Iterable[str] = ()) -> Page:
    """The whole report. `notes` are warnings to show under the findings."""
    scores = _scored(decoding)
    page = Page("Decoding", f"Targets at {listing((f'{hz:g}' for hz in decoding.targets), 12)} Hz")
    page.facts(
        {
            "Flicker trials": scores["n_trials"].max(),
            f"{decoding.unit.title()}s": scores["n_subjects"].max(),
            "Channels": len(decoding.ch_names),
            "Window": f"{scores['window'][0]:g} s",
        }
    )
    _add_findings(page, decoding)
    for note in notes:
        page.notice(note)
    if (left_out := decoding.left_out()).height:
        page.section("Trials left out")
        page.table(left_out.rename({"decoder": "Decoder", "status": "Reason", "n": "Trials"}))

    page.section("Accuracy")
    page.figure(plot_accuracy(decoding), "Flicker trials whose target was named correctly.")
    page.table(_readable(scores), "p is the chance of this many hits from guessing alone.")
    page.section("Confusion")
    page.figure(plot_confusion(decoding), "Trials by their target and the decoder's answer.")
    page.section(f"{decoding.unit.title()}s")
    page.figure(plot_subject_accuracy(decoding), f"Accuracy for each {decoding.unit}.")
    own = decoding.subjects.filter(window=scores["window"][0])
    page.table(_readable(own), f"Each {decoding.unit}'s scores", folded=True)
    if decoding.scores.drop_nulls("accuracy")["window"].n_unique() > 1:
        page.section("Window length")
        caption = (
            "Every window starts at tmin. The dashed line is chance; a band is a 95 % interval."
        )
        page.figure(plot_window_accuracy(decoding), caption)
        page.table(_readable(decoding.scores), "Scores at each length", folded=True)
    _add_rest(page, scores)
    _add_method(page, decoding)
    return page


def _add_findings(page: Page, decoding: Decoding) -> None:
    ranked = _scored(decoding).sort("accuracy", descending=True, maintain_order=True)
    for row in ranked.head(3).iter_rows(named=True):
        above = row["p"] < 0.05
        text = (
            f"{row['decoder']} is right in {_share(row['accuracy'])} of {row['n_trials']} trials "
            f"(95 % interval {_share(row['ci_low'])} to {_share(row['ci_high'])}), which is "
            f"{'above' if above else 'not reliably above'} the chance level of "
            f"{_share(row['chance'])}."
        )
        page.finding(text, "effect" if above else "caution")
    best = ranked.row(0, named=True)
    if best["n_subjects"] > 1:
        own = decoding.subjects.filter(decoder=best["decoder"], window=best["window"])
        at_chance = own.filter(pl.col("p") >= 0.05)["subject"]
        weak = f" Not reliably above chance: {listing(at_chance, 10)}." if len(at_chance) else ""
        page.finding(
            f"With {best['decoder']}, the mean over {best['n_subjects']} {decoding.unit}s is "
            f"{_share(best['subject_mean'])} (95 % interval {_share(best['subject_ci_low'])} to "
            f"{_share(best['subject_ci_high'])}). Quote this for new {decoding.unit}s.{weak}"
        )
    if ranked.height > 1:
        page.finding(
            "The best of several scores tends to be too high: choose the decoder beforehand."
        )


def _share(value: float) -> str:
    return f"{100 * value:.1f} %"


def _percent(name: str, title: str) -> pl.Expr:
    return (100 * pl.col(name)).alias(f"{title} (%)")


def _readable(scores: pl.DataFrame) -> pl.DataFrame:
    subject = [pl.col("subject").alias("Subject")] if "subject" in scores.columns else []
    note = [pl.col("status").alias("Status")] if scores["accuracy"].null_count() else []
    return scores.select(
        pl.col("decoder").alias("Decoder"),
        *subject,
        pl.col("window").alias("Window (s)"),
        pl.col("n_trials").alias("Trials"),
        _percent("accuracy", "Accuracy"),
        _percent("ci_low", "From"),
        _percent("ci_high", "To"),
        _percent("chance", "Chance"),
        "p",
        pl.col("itr").alias("ITR (bit/min)"),
        *note,
    )


def _add_rest(page: Page, scores: pl.DataFrame) -> None:
    if (tested := scores.drop_nulls("n_rest")).is_empty():
        return
    page.section("No target")
    page.text(
        'A trial whose best score is under a threshold gets the answer "no target". The threshold '
        "is set on the training trials, with rest and flicker counting equally. The accuracies "
        "above do not use it."
    )
    page.table(
        tested.select(
            pl.col("decoder").alias("Decoder"),
            pl.col("n_rest").alias("Rest trials"),
            _percent("rest_rejected", "Rest rejected"),
            _percent("flicker_accepted", "Flicker accepted"),
            _percent("accuracy_with_rest", "Right, with rest as a class"),
        )
    )


def _add_method(page: Page, decoding: Decoding) -> None:
    split = _SPLITS[decoding.cv].format(unit=decoding.unit)
    page.section("Method")
    page.text(f"Channels: {listing(decoding.ch_names)}.")
    page.text(
        f"Whatever is learned from labels was fitted {split}, and never on the "
        "trial that it scored. A decoder that was loaded from a file is applied as it is: its "
        "score is fair only if it was fitted on other trials. auto uses no labels; unless adapt is "
        f"false, it learns from the same {decoding.unit}'s earlier trials."
    )
    page.text(
        "Intervals over trials are Wilson's, and those over subjects Student's. Chance is the "
        "share of the commonest target, or one in the number of targets if only one was looked at. "
        "The ITR is Wolpaw's, for the time from the marker to the "
        "window's end plus the pause that was given."
    )
