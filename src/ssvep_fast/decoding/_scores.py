"""From predictions to accuracy, its interval, chance, ITR and the test on rest trials."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import special, stats

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._evaluate import Evaluation, Names, is_fitted
from ssvep_fast.decoding._folds import Outcomes
from ssvep_fast.decoding._itr import itr
from ssvep_fast.decoding._predictions import Predictions
from ssvep_fast.decoding._targets import StudyTargets
from ssvep_fast.decoding._trial_set import REST, Indices

_COLUMNS = {
    "n_trials": pl.Int64,
    "n_correct": pl.Int64,
    **dict.fromkeys(("accuracy", "ci_low", "ci_high", "chance", "p", "itr"), pl.Float64),
    "n_rest": pl.Int64,
    **dict.fromkeys(("rest_rejected", "flicker_accepted", "accuracy_with_rest"), pl.Float64),
    "status": pl.String,
    "mean_window": pl.Float64,
}
SUBJECT_SCHEMA = {"decoder": pl.String, "window": pl.Float64, "subject": pl.String, **_COLUMNS}
CALIBRATION_SCHEMA = {"decoder": pl.String, "n_train": pl.Int64} | {
    name: _COLUMNS[name] for name in (*list(_COLUMNS)[:8], "status")
}


class Selections(NamedTuple):
    """What the ITR needs besides the accuracy."""

    n_targets: int
    window_s: float
    overhead_s: float


def tabulate(
    trials: pl.DataFrame,
    evaluation: Evaluation,
    named: Mapping[str, Decoder],
    outcomes: Outcomes,
    overhead_s: float,
) -> dict[str, Any]:
    """The tables of a `Decoding`. `overhead_s` is a selection's time besides its window."""
    targets, whole = evaluation.targets, next(iter(outcomes))[1]
    scores, subjects, calibration = [], [], []
    for (name, budget), outcome in outcomes.items():
        decoder, n_targets = named[name], len(targets)
        if is_fitted(decoder):
            n_targets = len(decoder.frequencies_ if targets.named else decoder._rates)
        selections = Selections(n_targets, budget.seconds, overhead_s)
        pooled, each = _summarize(outcome, targets.of_trial, evaluation.subjects, selections)
        if not budget.n_train:
            key = {"decoder": name, "window": budget.seconds}
            scores.append(key | pooled)
            subjects += [key | row for row in each]
        elif pooled["n_trials"] and (
            decoder.fewest_trials or any(outcomes[name, whole].decided_by)
        ):
            calibration.append({"decoder": name, "n_train": budget.n_train} | pooled)
    if not any(row["n_trials"] for row in scores if row["window"] == whole.seconds):
        cause = f"{scores[0]['decoder']} can decode no trial. {scores[0]['status']}"
        unnamed = all(evaluation.subjects == evaluation.recordings)
        trained_alone = evaluation.scheme == "within" and len(set(evaluation.subjects)) > 1
        if trained_alone and unnamed and "training trials" in cause:
            cause += (
                " Each recording was trained on alone, as no column names its subject. If all are "
                "one person's, set `cv` to recording."
            )
        raise InputError(cause)

    each_decoder = [outcomes[name, whole].tabulate(trials, name, targets) for name in named]
    return {
        "predictions": pl.concat(each_decoder, how="diagonal_relaxed"),
        "scores": pl.DataFrame(scores, schema=_score_schema()),
        "subjects": pl.DataFrame(subjects, schema=SUBJECT_SCHEMA),
        "confusion": _confusion(each_decoder, targets),
        "calibration": pl.DataFrame(calibration, schema=CALIBRATION_SCHEMA),
    }


def _confusion(predictions: list[pl.DataFrame], targets: StudyTargets) -> pl.DataFrame:
    keys = ["decoder", "frequency", "predicted"]
    classes = ["class", "predicted_class"] if targets.named else []
    looked_at = targets.table["class"].gather(targets.of_trial).alias("class")
    table = pl.concat(
        [each.with_columns(looked_at) for each in predictions], how="diagonal_relaxed"
    )
    answers = table.drop_nulls(keys).sort(*keys[1:], *classes, maintain_order=True)
    counts = answers.group_by(*keys, *classes, maintain_order=True).len("n")
    return counts.select(*keys, "n", *classes)


def _summarize(
    outcome: Predictions, looked_at: Indices, subjects: Names, selections: Selections
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The scores of all trials together, and of each subject."""
    each = []
    for name in dict.fromkeys(subjects.tolist()):
        own = subjects == name
        part = Predictions(*(values[own] for values in outcome))
        each.append({"subject": name} | _score(part, looked_at[own], selections))
    accuracies = [row["accuracy"] for row in each if "accuracy" in row]
    return _score(outcome, looked_at, selections) | _over_subjects(accuracies), each


def _score_schema() -> dict[str, Any]:
    """The columns of `Decoding.scores`."""
    last = {name: _COLUMNS[name] for name in ("status", "mean_window")}
    schema = {k: kind for k, kind in SUBJECT_SCHEMA.items() if k not in ("subject", *last)}
    means = dict.fromkeys(("subject_mean", "subject_ci_low", "subject_ci_high"), pl.Float64)
    return schema | {"n_subjects": pl.Int64, **means, **last}


def _score(outcome: Predictions, looked_at: Indices, selections: Selections) -> dict[str, Any]:
    scored = outcome.answered & (looked_at != REST)
    n_trials, n_correct = int(scored.sum()), int(outcome.right.sum())
    row: dict[str, Any] = {"n_trials": n_trials, "n_correct": n_correct, "status": "ok"}
    if not n_trials:
        return row | {"status": next(filter(None, outcome.faults), "no usable flicker trial")}
    # Always answering with the commonest target takes no EEG, so that is the level to beat;
    # unless it is the only one, when nothing could beat it.
    counts = np.unique(looked_at[scored], return_counts=True)[1]
    chance = max(1 / selections.n_targets, counts.max() / n_trials if len(counts) > 1 else 0)
    stopped, accuracy = outcome.stopped[scored].mean(), n_correct / n_trials
    window = selections.window_s if np.isnan(stopped) else stopped
    row |= {"accuracy": accuracy, **_wilson(accuracy, n_trials), "chance": chance}
    row["p"] = special.bdtrc(n_correct - 1, n_trials, chance)
    row["itr"] = itr(selections.n_targets, accuracy, window + selections.overhead_s)
    return row | {"mean_window": window} | _score_rest(outcome, looked_at)


def _wilson(share: float, n: int) -> dict[str, float]:
    z = special.ndtri(0.975)
    middle, margin = share + z**2 / (2 * n), z * np.sqrt((share * (1 - share) + z**2 / (4 * n)) / n)
    low, high = np.array([middle - margin, middle + margin]) / (1 + z**2 / n)
    return {"ci_low": low if share > 0 else 0.0, "ci_high": high if share < 1 else 1.0}


def _score_rest(outcome: Predictions, looked_at: Indices) -> dict[str, Any]:
    tested, accepted = ~np.isnan(outcome.threshold), outcome.score >= outcome.threshold
    rest, flicker = tested & (looked_at == REST), tested & (looked_at != REST)
    if not rest.any() or not flicker.any():
        return {}
    right = np.where(rest, ~accepted, accepted & outcome.right)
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
