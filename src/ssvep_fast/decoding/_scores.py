"""From predictions to accuracy, its interval, chance, ITR and the test on rest trials."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._evaluate import Names, Predictions, Scheme
from ssvep_fast.decoding._itr import itr
from ssvep_fast.decoding._linalg import Floats

_COLUMNS = {
    "n_trials": pl.Int64,
    "n_correct": pl.Int64,
    **dict.fromkeys(("accuracy", "ci_low", "ci_high", "chance", "p", "itr"), pl.Float64),
    "n_rest": pl.Int64,
    **dict.fromkeys(("rest_rejected", "flicker_accepted", "accuracy_with_rest"), pl.Float64),
    "status": pl.String,
}
SUBJECT_SCHEMA = {"decoder": pl.String, "window": pl.Float64, "subject": pl.String, **_COLUMNS}


@dataclass(frozen=True, eq=False)
class Decoding:
    """What `ssvep_fast.decode` found. docs/decoding.md describes the columns."""

    predictions: pl.DataFrame
    """A row for each decoder and trial, from the whole window."""
    scores: pl.DataFrame
    """A row for each decoder and window length, the longest first."""
    subjects: pl.DataFrame
    """The same for each subject."""
    confusion: pl.DataFrame
    """Counts of `predicted` by `frequency` for each decoder, from the whole window."""
    targets: tuple[float, ...]
    ch_names: tuple[str, ...]
    cv: Scheme
    unit: str
    """What the subjects are: "subject", or "recording" where no column names them."""
    n_failed: int
    """Predictions that are missing although the trial's samples are usable."""
    fitted: dict[str, dict[str, Decoder]] = field(default_factory=dict)
    """With `refit`: by decoder and then by subject, or "all" when subjects were left out."""

    def tables(self) -> dict[str, pl.DataFrame]:
        """The four tables by name."""
        names = "predictions", "scores", "subjects", "confusion"
        return {name: getattr(self, name) for name in names}

    def headline(self) -> pl.DataFrame:
        """The rows of `scores` for the whole window."""
        return self.scores.filter(pl.col("window") == pl.col("window").max())

    def left_out(self) -> pl.DataFrame:
        """`decoder`, `status` and `n` of the trials without a prediction; "any" if all share it."""
        missing = self.predictions.filter(pl.col("predicted").is_null())
        counts = missing.group_by("decoder", "status", maintain_order=True).len("n")
        shared = pl.len().over("status", "n") == self.headline().height
        names = pl.when(shared).then(pl.lit("any")).otherwise("decoder").alias("decoder")
        return counts.with_columns(names).unique(maintain_order=True)


def summarize(
    outcome: Predictions, hertz: Floats, subjects: Names, n_targets: int, seconds: float
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The scores of all trials together, and of each subject."""
    each = []
    for name in dict.fromkeys(subjects.tolist()):
        own = subjects == name
        part = Predictions(*(values[own] for values in outcome))
        each.append({"subject": name} | _score(part, hertz[own], n_targets, seconds))
    accuracies = [row["accuracy"] for row in each if "accuracy" in row]
    return _score(outcome, hertz, n_targets, seconds) | _over_subjects(accuracies), each


def score_schema() -> dict[str, Any]:
    """The columns of `Decoding.scores`."""
    schema = {
        name: kind for name, kind in SUBJECT_SCHEMA.items() if name not in ("subject", "status")
    }
    means = dict.fromkeys(("subject_mean", "subject_ci_low", "subject_ci_high"), pl.Float64)
    return schema | {"n_subjects": pl.Int64, **means, "status": pl.String}


def _score(outcome: Predictions, hertz: Floats, n_targets: int, seconds: float) -> dict[str, Any]:
    scored = ~np.isnan(outcome.predicted) & ~np.isnan(hertz)
    n_trials, n_correct = int(scored.sum()), int(np.sum(outcome.predicted == hertz))
    row: dict[str, Any] = {"n_trials": n_trials, "n_correct": n_correct, "status": "ok"}
    if not n_trials:
        return row | {"status": next(filter(None, outcome.faults), "no usable flicker trial")}
    # Always answering with the commonest target takes no EEG, so that is the level to beat;
    # unless it is the only one, when nothing could beat it.
    counts = np.unique(hertz[scored], return_counts=True)[1]
    chance = max(1 / n_targets, counts.max() / n_trials if len(counts) > 1 else 0)
    test = stats.binomtest(n_correct, n_trials, chance, alternative="greater")
    low, high = stats.binomtest(n_correct, n_trials).proportion_ci(method="wilson")
    row |= {"accuracy": n_correct / n_trials, "ci_low": low, "ci_high": high}
    row |= {"chance": chance, "p": test.pvalue, "itr": itr(n_targets, row["accuracy"], seconds)}
    return row | _score_rest(outcome, hertz)


def _score_rest(outcome: Predictions, hertz: Floats) -> dict[str, Any]:
    tested, accepted = ~np.isnan(outcome.threshold), outcome.score >= outcome.threshold
    rest, flicker = tested & np.isnan(hertz), tested & ~np.isnan(hertz)
    if not rest.any() or not flicker.any():
        return {}
    right = np.where(rest, ~accepted, accepted & (outcome.predicted == hertz))
    return {
        "n_rest": int(rest.sum()),
        "rest_rejected": np.mean(~accepted[rest]),
        "flicker_accepted": np.mean(accepted[flicker]),
        "accuracy_with_rest": np.mean(right[tested]),
    }


def _over_subjects(accuracies: list[float]) -> dict[str, Any]:
    """People differ far more than trials do, so a claim about new people needs this interval."""
    n = len(accuracies)
    if n < 2:
        return {"n_subjects": n}
    mean, margin = np.mean(accuracies), stats.t.ppf(0.975, n - 1) * stats.sem(accuracies)
    low, high = np.clip([mean - margin, mean + margin], 0, 1)
    return {"n_subjects": n, "subject_mean": mean, "subject_ci_low": low, "subject_ci_high": high}
