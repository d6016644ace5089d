"""The report of `decode`."""

from collections.abc import Iterable

import polars as pl

from ssvep_fast._errors import listing
from ssvep_fast.decoding._auto import Auto
from ssvep_fast.decoding._evaluate import is_fitted
from ssvep_fast.decoding._result import Decoding
from ssvep_fast.report._decoding_plots import (
    plot_accuracy,
    plot_calibration,
    plot_confusion,
    plot_subject_accuracy,
    plot_window_accuracy,
    scored,
)
from ssvep_fast.report._page import Page

_SPLITS = {
    "within": "on other trials of the same {unit}",
    "recording": "on the same subject's other recordings",
    "subject": "on the other {unit}s",
}


def decoding_page(decoding: Decoding, *, notes: Iterable[str] = ()) -> Page:
    """The whole report. `notes` are warnings to show under the findings."""
    scores = scored(decoding)
    rates = listing((f"{hz:g}" for hz in dict.fromkeys(decoding.targets)), 12)
    page = Page("Decoding", f"{len(decoding.targets)} targets at {rates} Hz")
    page.facts(
        {
            "Flicker trials": scores["n_trials"].max(),
            f"{decoding.unit.title()}s": scores["n_subjects"].max(),
            "Channels": len(decoding.ch_names),
            "Window": f"{scores['window'][0]:g} s",
        }
    )
    _add_findings(page, decoding)
    for sentence in decoding.remarks():
        page.finding(sentence)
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
    _add_curves(page, decoding)
    _add_rest(page, scores)
    _add_method(page, decoding)
    return page


def _add_curves(page: Page, decoding: Decoding) -> None:
    scores = decoding.scores.drop_nulls("accuracy")
    if scores["mean_window"].n_unique() > 1:
        page.section("Window length")
        caption = (
            f"Every window starts at {decoding.tmin:g} s. The dashed line is chance; a band is a "
            "95 % interval."
        )
        if "stopped" in decoding.predictions.columns:
            caption += " A star is dynamic stopping, at its mean window."
        page.figure(plot_window_accuracy(decoding), caption)
        page.table(_readable(decoding.scores), "Scores at each length", folded=True)
    if decoding.calibration.height:
        page.section("Calibration")
        page.figure(
            plot_calibration(decoding),
            "Accuracy in the whole window, after training on only the first trials of each target. "
            "While a curve still rises, a longer calibration will help.",
        )
        page.table(_readable(decoding.calibration), "Scores for each number", folded=True)


def _add_findings(page: Page, decoding: Decoding) -> None:
    ranked = scored(decoding).sort("accuracy", descending=True, maintain_order=True)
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
    budget = pl.col("n_train").alias("Training trials of each target")
    if "window" in scores.columns:
        budget = pl.coalesce("mean_window", "window").round(3).alias("Window (s)")
    note = [pl.col("status").alias("Status")] if scores["accuracy"].null_count() else []
    return scores.select(
        pl.col("decoder").alias("Decoder"),
        *subject,
        budget,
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


def _add_training(page: Page, decoding: Decoding) -> None:
    loaded = [name for name, decoder in decoding.decoders.items() if is_fitted(decoder)]
    fresh = [decoder for decoder in decoding.decoders.values() if not is_fitted(decoder)]
    if loaded:
        page.text(
            f"Fitted beforehand, and not trained again here: {listing(loaded)}. Such a score is "
            "fair only if the decoder was fitted on other trials."
        )
    if fresh or not loaded:
        split = _SPLITS[decoding.cv].format(unit=decoding.unit)
        page.text(
            f"Whatever {'the others learned' if loaded else 'was learned'} from labels was fitted "
            f"{split}, and never on the trial that it scored."
        )
    if any(isinstance(decoder, Auto) for decoder in fresh):
        page.text(
            "Where the training trials are phase-locked, and unless train is false, auto picks and "
            "weighs decoders by cross-validation inside them. Elsewhere it uses no labels and, "
            f"unless adapt is false, learns from the same {decoding.unit}'s earlier trials."
        )


def _add_method(page: Page, decoding: Decoding) -> None:
    end = decoding.tmin + decoding.headline()["window"][0]
    page.section("Method")
    page.text(
        f"Channels: {listing(decoding.ch_names)}. The window is from {decoding.tmin:g} to "
        f"{end:g} s after the marker."
    )
    _add_training(page, decoding)
    if "stopped" in decoding.predictions.columns:
        page.text(
            "Dynamic stopping answers at the first window length at which the best target's "
            "probability passes a threshold. That is set for the highest ITR, by cross-validation "
            "inside the training trials. Its window is the mean over trials."
        )
    page.text(
        "Mains hum is removed by subtracting the best-fitting sines from each trial, before "
        "training and testing." + ("" if decoding.mains else " None was removed from these trials.")
    )
    page.text(
        "Intervals over trials are Wilson's, and those over subjects Student's. Chance is the "
        "share of the commonest target, or one in the number of targets if only one was looked at. "
        "The ITR is Wolpaw's, for the time from the marker to the "
        f"window's end plus a pause of {decoding.pause:g} s."
    )
