"""The page and figures of `p300`."""

from itertools import combinations

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing
from ssvep_fast.p300._epochs import Epochs
from ssvep_fast.p300._evaluate import P300Result
from ssvep_fast.p300._schedule import SIDE
from ssvep_fast.report._page import Page
from ssvep_fast.report._style import BLUE, GREY, ORANGE, SKY, new_figure, new_panels
from ssvep_fast.report._words import and_list

_MOST_CHANNELS = 8
_CLASSES = (False, "non-target", BLUE), (True, "target", ORANGE)
_METHODS = {
    "riemann": "ERP covariances, tangent space",
    "lda": "Shrinkage LDA",
    "ar_epoch_ica": "AR, an ICA for each epoch",
    "plv_epoch_ica": "Phase locking, an ICA for each epoch",
    "ar_training_ica": "AR, one ICA on the training data",
    "plv_training_ica": "Phase locking, one ICA on the training data",
}
_CLASSIFIERS = {
    "riemann": "logistic regression on the tangent vectors of their ERP covariance matrices "
    "(Barachant and Congedo 2014)",
    "lda": "linear discriminant analysis with Ledoit–Wolf shrinkage",
}


def p300_page(result: P300Result) -> Page:
    """Responses, classifiers, features and letters."""
    flashes, epochs = result.flashes, result.epochs
    names = flashes["recording"].unique(maintain_order=True)
    page = Page("P300", listing(names, 3))
    page.facts({"Recordings": len(names), "Flashes": f"{flashes.height:,}"})
    page.facts({"Targets": flashes["target"].sum(), "Unusable": (flashes["status"] != "ok").sum()})
    _add_findings(page, result)
    if result.letters.height:
        page.section("Letters")
        page.table(result.texts, "With all repetitions. A ? is unknown or undecided.")
    if result.accuracy.height:
        page.figure(plot_p300_accuracy(result), "Letters that were right. The dashes mark chance.")
        headers = {"n": "letters", "n_correct": "right", "itr": "ITR (bit/min)"}
        page.table(result.accuracy.rename(headers), "Accuracy against repetitions", folded=True)
    if result.auc["auc"].count():
        page.section("Classifiers")
        page.figure(plot_p300_auc(result), f"Single flashes, {result.validation}. A dot is a fold.")
        named = result.auc.with_columns(pl.col("method").replace(_METHODS))
        page.table(named.rename({"auc": "AUC", "sd": "SD", "n_folds": "folds"}))
        page.section("Responses")
        caption = "Mean of the filtered epochs, ± 1 standard error."
        if (n_channels := len(epochs.ch_names)) > _MOST_CHANNELS:
            caption += f" These {_MOST_CHANNELS} of the {n_channels} channels differ most."
        page.figure(plot_p300_responses(epochs), caption)
    if result.features is not None:
        page.section("Features")
        page.figure(
            plot_p300_features(result),
            "A dot is a flash, with its own ICA. Above: the first two AR coefficients. Below: the "
            "phase-locking value in the third and fourth of the epoch's six windows.",
        )
    page.section("Methods")
    page.quote(_method(result))
    return page


def plot_p300_responses(epochs: Epochs) -> Figure:
    """Plot the mean response to targets and to other flashes, in µV, ± 1 standard error.

    A P300 parts the two from about 300 ms. Its sign depends on the reference.

    Parameters
    ----------
    epochs
        From `p300.cut_epochs`, with usable flashes of both kinds.

    Returns
    -------
    A figure with a panel for each of the 8 channels in which they differ most.
    """
    groups = [
        epochs.data[epochs.labelled & (epochs.is_target == kind)] * 1e6 for kind, *_ in _CLASSES
    ]
    if not all(map(len, groups)):
        raise InputError("This plot needs usable flashes of both kinds, target and non-target.")
    contrast = np.abs(groups[1].mean(axis=0) - groups[0].mean(axis=0)).max(axis=-1)
    shown = np.sort(np.argsort(contrast)[-_MOST_CHANNELS:])
    figure, panels = new_panels(len(shown), columns=4, height=2.4, sharex=True, sharey=True)
    times_ms = epochs.times * 1000
    for index, (ax, channel) in enumerate(zip(panels, shown, strict=True)):
        for group, (_, label, colour) in zip(groups, _CLASSES, strict=True):
            mean, error = group[:, channel].mean(0), group[:, channel].std(0) / np.sqrt(len(group))
            ax.fill_between(times_ms, mean - error, mean + error, color=colour, alpha=0.25, lw=0)
            ax.plot(times_ms, mean, color=colour, linewidth=1.2, label=label)
        ax.set_title(epochs.ch_names[channel])
        ax.set(xlabel="Time (ms)", ylabel="" if index % 4 else "Amplitude (µV)")
    _add_legend(figure, panels[0])
    return figure


def plot_p300_auc(result: P300Result) -> Figure:
    """Plot how well each method tells single targets from other flashes.

    Parameters
    ----------
    result
        From `p300.evaluate_p300`.

    Returns
    -------
    A figure with a bar from chance (0.5) to each method's mean AUC, and a dot for each fold.
    """
    means = result.auc
    figure, ax = new_figure(width=8, height=0.9 + 0.36 * means.height)
    for row, (method, mean) in enumerate(means.select("method", "auc").iter_rows()):
        folds = result.folds.filter(method=method)["auc"].drop_nulls().to_numpy()
        ax.barh(row, (mean or 0.5) - 0.5, left=0.5, height=0.55, color=SKY)
        ax.plot(folds, np.full(len(folds), row), "o", color=BLUE, markersize=4)
    ax.axvline(0.5, color=GREY, linewidth=0.8)
    ax.set_yticks(range(means.height), [_METHODS[method] for method in means["method"]])
    ax.set(xlabel="Area under the ROC curve (0.5 is chance)", ylim=(means.height - 0.5, -0.5))
    ax.set_xlim(right=1.01)
    return figure


def plot_p300_accuracy(result: P300Result) -> Figure:
    """Plot letter accuracy and information transfer rate against the number of repetitions.

    More repetitions are surer and slower, so the rate shows how many are worth their time.

    Parameters
    ----------
    result
        From `p300.evaluate_p300`, for a speller whose letters are known.

    Returns
    -------
    A figure with two panels: per cent right, over chance, and bit/min.
    """
    table = result.accuracy
    figure, (left, right) = new_panels(2, sharex=True)
    left.plot(table["repetitions"], 100 * table["accuracy"], "o-", clip_on=False)
    left.axhline(100 / SIDE**2, color=GREY, linestyle="--", linewidth=0.8)
    left.set(xlabel="Repetitions", ylabel="Letters right (%)", ylim=(0, 100))
    right.plot(table["repetitions"], table["itr"].to_numpy(), "o-", clip_on=False)
    right.set(xlabel="Repetitions", ylabel="ITR (bit/min)", ylim=(0, None))
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def plot_p300_features(result: P300Result) -> Figure:
    """Plot the AR coefficients and phase-locking values of targets and of other flashes.

    Parameters
    ----------
    result
        From `p300.evaluate_p300`, with `features`.

    Returns
    -------
    A figure with a scatter plot for each component and for each pair, and a dot for each flash.
    """
    if result.features is None:
        raise InputError("This result has no features. Evaluate with features=True.")
    (ar, plv), targets = result.features, result.epochs.is_target[result.epochs.labelled]
    count = ar.shape[1]
    figure, panels = new_panels(count + plv.shape[1], columns=count)
    for index, ax in enumerate(panels[:count]):
        _scatter(ax, ar[:, index, :2], targets)
        ax.set(xlabel="AR coefficient 1", ylabel="AR coefficient 2")
        ax.set_title(f"Component {index + 1}")
    for index, (first, second) in enumerate(combinations(range(1, count + 1), 2)):
        ax = panels[count + index]
        _scatter(ax, plv[:, index, 2:4], targets)
        ax.set(xlabel="PLV, window 3", ylabel="PLV, window 4", xlim=(0, 1), ylim=(0, 1))
        ax.set_title(f"Components {first} and {second}")
    _add_legend(figure, panels[0])
    return figure


def _scatter(ax: Axes, points: NDArray[np.float64], targets: NDArray[np.bool_]) -> None:
    for kind, label, colour in _CLASSES:
        x, y = points[targets == kind].T
        ax.scatter(x, y, 7, colour, alpha=0.6, linewidths=0, label=label, rasterized=True)


def _add_legend(figure: Figure, ax: Axes) -> None:
    handles = ax.get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=2, frameon=False, fontsize=8.5)


def _add_findings(page: Page, result: P300Result) -> None:
    scores = dict(result.auc.drop_nulls("auc").select("method", "auc").iter_rows())
    if result.model.classifier in scores:
        page.finding(
            "The classifier tells single targets from other flashes with an AUC of "
            f"{scores[result.model.classifier]:.3f}, {result.validation}. Chance is 0.5."
        )
    if others := [auc for method, auc in scores.items() if method.endswith("_ica")]:
        page.finding(
            f"The AR and phase-locking features reach {min(others):.3f} to {max(others):.3f}."
        )
    known = result.letters.drop_nulls("correct").unique(["recording", "character"], keep="last")
    if known.height:
        page.finding(
            f"With all repetitions, {known['correct'].sum()} of {known.height} letters are right."
        )
    oddballs = result.flashes.filter("target", pl.col("code").is_null())["marker"].unique().sort()
    if len(oddballs):
        page.finding(f"The target is marker {listing(oddballs)}.")
    faults = result.flashes["status"].filter(result.flashes["status"] != "ok")
    for reason, count in faults.value_counts(sort=True).iter_rows():
        page.finding(f"Flashes left out: {count}, {reason}.", "caution")


def _method(result: P300Result) -> str:
    cutter = result.epochs.cutter
    text = (
        f"EEG from {and_list(result.epochs.ch_names, 64)} was filtered to {cutter.band[0]:g}–"
        f"{cutter.band[1]:g} Hz (zero-phase FIR, 2 s long), cut into epochs of "
        f"{cutter.duration * 1000:g} ms from each flash, and decimated to "
        f"{1 / cutter.times[1]:.4g} Hz. "
        f"Epochs were classified by {_CLASSIFIERS[result.model.classifier]}, and tested "
        f"{result.validation}."
    )
    spelling = " A letter was read from the row and the column with the highest mean scores."
    return text + (spelling if result.letters.height else "")
