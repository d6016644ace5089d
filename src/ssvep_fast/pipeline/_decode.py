"""From a study to each trial's decoded target, and the decoders' scores."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, ClassVar, Unpack

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, collect_warnings, listing, naming, warn
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import DecodeKeywords
from ssvep_fast._settings import takes
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._evaluate import Evaluation, Predictions, Scheme
from ssvep_fast.decoding._references import check_frequencies
from ssvep_fast.decoding._registry import DECODERS, make_decoder
from ssvep_fast.decoding._samples import TrialBlock, read_block
from ssvep_fast.decoding._scores import SUBJECT_SCHEMA, Decoding, score_schema, summarize
from ssvep_fast.pipeline._job import Job, Tables
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution, Progress, run_job, warn_of_failures
from ssvep_fast.pipeline._settings import DECODER_OPTIONS, UNUSED, DecodeSettings
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._rules import flag
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.study._tensor import eeg_array, with_eeg

Decoders = str | Decoder | Sequence[str | Decoder] | Mapping[str, Decoder]

_USUAL_WINDOWS_S = (0.5, 1, 2, 3, 4, 8, 16)


@survives_fork
@takes(*STUDY_SETTINGS, without=UNUSED["decode"])
def decode(
    study: Describable | pl.DataFrame,
    decoders: Decoders = "auto",
    *,
    cv: Scheme = "within",
    n_folds: int = 5,
    windows: Sequence[float] | None = None,
    targets: Sequence[float] = (),
    pause: float = 0.0,
    refit: bool = False,
    n_jobs: int | None = None,
    skip_broken: bool = False,
    progress: Progress | None = None,
    scheduler: Any = None,
    cache: str | Path | None = None,
    **settings: Unpack[DecodeKeywords],
) -> Decoding:
    """Tell which target each trial shows, and score that on trials that were not trained on.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths or a pattern), or a study tensor. All good EEG
        channels are used, unless it or `channels` names some.
    decoders
        Names such as "fbcca" or "knn:picks=O2", "all", estimators of `ssvep_fast.decoding`, or a
        mapping of names to estimators. One that is already fitted is applied as it is.
    cv, n_folds
        What is left out for testing: one of `n_folds` parts of a subject's trials ("within"),
        one of a subject's recordings ("recording"), or a subject ("subject").
    windows
        Shorter lengths to score too, in s from `tmin`. By default 0.5, 1, 2, 3, 4, 8 and 16.
    targets
        Frequencies that were on the screen, besides those that some trial looked at.
    pause
        Seconds between selections, which the ITR adds to the time from marker to window's end.
    refit
        Also fit each decoder on all trials, for later use: `Decoding.fitted`.
    progress
        Called with the number of steps done, and their total.
    n_jobs, skip_broken, scheduler, cache
        How the recordings are read, as for `analyze`.
    **settings
        Keys of the study file, which they override.

    Returns
    -------
    Each trial's prediction, and the scores of each decoder and window.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1)
    >>> sf.decode(study, "fbcca", windows=[]).scores["accuracy"][0] > 0.5  # chance is 0.25
    True
    """
    choices = {"cv": cv, "n_folds": n_folds, "windows": windows, "targets": targets}
    protocol = DecodeSettings.parse(choices | {"pause": pause, "refit": refit})
    execution = Execution(n_jobs, scheduler, cache, skip_broken, progress)
    run, decoding = run_decoding(study, decoders, protocol, settings, execution)
    warn_of_failures(run)
    return decoding


def run_decoding(
    study: Describable | pl.DataFrame,
    decoders: Decoders,
    protocol: DecodeSettings,
    settings: Mapping[str, Any],
    execution: Execution,
) -> tuple[Run, Decoding]:
    """`decode`, and the run behind it."""
    _name_decoders(decoders, {}, execution.n_jobs)  # a wrong name is told before anything is read
    run = run_job(_Read(), study, settings, execution)
    stated = run.analysis.model_dump(include=DECODER_OPTIONS, exclude_unset=True)
    named = _name_decoders(decoders, stated, execution.n_jobs)
    trials = run.trials
    evaluation = _plan_evaluation(run, trials, protocol)
    _warn_of_confounds(evaluation, named)
    whole, *shorter = _window_lengths(run.analysis.tmax - run.analysis.tmin, protocol.windows)
    overhead_s = max(run.analysis.tmin, 0) + protocol.pause

    steps = [
        (name, seconds)
        for name, seconds in product(named, (whole, *shorter))
        if seconds == whole or not hasattr(named[name], "threshold_")
    ]
    predictions, scores, subjects = [], [], []
    for done, (name, seconds) in enumerate(steps, start=1):
        # Whatever holds for the data is said of the whole window; a short one only doubts it.
        with nullcontext() if seconds == whole else collect_warnings():
            outcome = evaluation.run(named[name], seconds, rest=seconds == whole)
        n_targets = len(getattr(named[name], "frequencies_", evaluation.targets))
        pooled, each = summarize(
            outcome, evaluation.hertz, evaluation.subjects, n_targets, seconds + overhead_s
        )
        key = {"decoder": name, "window": seconds}
        scores.append(key | pooled)
        subjects += [key | row for row in each]
        if seconds == whole:
            predictions.append(_tabulate(trials, name, outcome))
        if execution.progress:
            execution.progress(done, len(steps))
    if not any(row["n_trials"] for row in scores if row["window"] == whole):
        raise InputError(f"{scores[0]['decoder']} can decode no trial. {scores[0]['status']}")

    table = pl.concat(predictions)
    counts = table.drop_nulls(["frequency", "predicted"]).sort("frequency", "predicted")
    return run, Decoding(
        predictions=table,
        scores=pl.DataFrame(scores, schema=score_schema()),
        subjects=pl.DataFrame(subjects, schema=SUBJECT_SCHEMA),
        confusion=counts.group_by("decoder", "frequency", "predicted", maintain_order=True).len(
            "n"
        ),
        targets=tuple(evaluation.targets.tolist()),
        ch_names=tuple(dict.fromkeys(n for block in evaluation.blocks for n in block.ch_names)),
        cv=protocol.cv,
        unit="subject" if run.subject_column or protocol.cv == "recording" else "recording",
        n_failed=len(named) * len(evaluation.usable) - table["predicted"].count(),
        fitted={n: evaluation.fit_each_pool(d) for n, d in named.items() if protocol.refit},
    )


@dataclass(frozen=True)
class _Read(Job):
    """The task for each recording: its trial table, and its usable samples."""

    kind: ClassVar[str] = "decode"
    alone: ClassVar[bool] = True

    def __call__(self, trials: Batch, n_jobs: int | None) -> Tables:
        analysis = trials.analysis.replace(channels=trials.analysis.named_channels or "all")
        with naming(trials.name):
            check_frequencies(trials.targets, trials.sfreq)
        table, block = read_block(trials, analysis, n_jobs)
        return {
            "trials": table,
            "samples": with_eeg(pl.DataFrame({"row": block.rows}), block.data),
            "layout": pl.DataFrame({"sfreq": [block.sfreq], "ch_names": [block.ch_names]}),
        }


def _name_decoders(
    decoders: Decoders, settings: Mapping[str, Any], n_jobs: int | None
) -> dict[str, Decoder]:
    if isinstance(decoders, Mapping):
        pairs = list(decoders.items())
    else:
        items = decoders if isinstance(decoders, list | tuple) else [decoders]
        items = [each for item in items for each in (DECODERS if item == "all" else [item])]
        pairs = [
            (item, make_decoder(item, n_jobs=n_jobs, **settings))
            if isinstance(item, str)
            else (type(item).__name__.lower(), item)
            for item in items
        ]
    names = [name for name, _ in pairs]
    if not pairs or len(set(names)) < len(names):
        raise InputError(f"Give one or more decoders with distinct names, not: {listing(names)}.")
    for _, decoder in pairs:
        if not isinstance(decoder, Decoder):
            raise InputError(f"{decoder!r} is no decoder. Choose from: {listing(DECODERS)}.")
        decoder._check_parameters()
    return dict(pairs)


def _plan_evaluation(run: Run, trials: pl.DataFrame, protocol: DecodeSettings) -> Evaluation:
    blocks = _gather_blocks(run, trials.height)
    hertz = trials["frequency"].cast(pl.Float64).to_numpy()
    looked_at = np.concatenate([[], *(hertz[block.rows] for block in blocks)])
    if np.isnan(looked_at).all():
        reasons = trials.drop_nulls("frequency")["status"].unique(maintain_order=True)
        raise InputError(f"No flicker trial can be decoded. Their status: {listing(reasons, 3)}.")
    targets = np.unique([*looked_at[~np.isnan(looked_at)], *protocol.targets])
    if len(targets) < 2:
        raise InputError(
            f"Every trial is at {targets[0]:g} Hz, so there is nothing to tell apart. "
            "Name the other frequencies on the screen with `targets`."
        )
    recordings = trials.get_column("recording", default=pl.repeat("all", trials.height, eager=True))
    if column := run.subject_column:
        subjects = trials[column].cast(pl.String).fill_null(recordings)
    elif protocol.cv == "recording":
        subjects = pl.repeat("all", trials.height, eager=True)
    else:
        subjects = recordings
    who, where = (series.to_numpy().astype(str) for series in (subjects, recordings))
    return Evaluation(blocks, hertz, who, where, targets, protocol.cv, protocol.n_folds)


def _warn_of_confounds(evaluation: Evaluation, named: Mapping[str, Decoder]) -> None:
    """Designs in which a decoder can be right without seeing a response."""
    shown = [
        set(evaluation.hertz[b.rows].tolist()) & set(evaluation.targets.tolist())
        for b in evaluation.blocks
    ]
    trains = any(d.fewest_trials and not hasattr(d, "threshold_") for d in named.values())
    if len(everywhere := set().union(*shown)) == 1:
        warn(
            f"Every trial is at {everywhere.pop():g} Hz, so a decoder that merely favours that "
            "frequency scores above chance too. Record the other targets as well."
        )
    elif trains and evaluation.scheme == "within" and max(map(len, shown)) == 1:
        warn(
            "Each recording holds one target. A trained decoder then needs a subject column that "
            "joins them, and may learn to tell the recordings apart, not the responses. Prefer "
            'cv "recording" or "subject", or a training-free decoder.'
        )


def _gather_blocks(run: Run, n_rows: int) -> list[TrialBlock]:
    places = np.arange(n_rows) if run.order is None else np.argsort(run.order)
    blocks, first = [], 0
    for part in run.parts:
        samples, (sfreq, ch_names) = part.tables["samples"], part.tables["layout"].row(0)
        if samples.height:
            rows = places[first + samples["row"].to_numpy()]
            blocks.append(TrialBlock(rows, eeg_array(samples), sfreq, tuple(ch_names)))
        first += part.tables["trials"].height
    return blocks


def _window_lengths(whole: float, asked: Sequence[float] | None) -> list[float]:
    """The whole window, then the shorter ones."""
    whole = round(whole, 9)
    if asked and max(asked) > whole:
        raise InputError(
            f"A window of {max(asked):g} s is longer than the {whole:g} s from tmin to tmax. "
            "Raise tmax."
        )
    shorter = {float(s) for s in (_USUAL_WINDOWS_S if asked is None else asked) if s < whole}
    return [whole, *sorted(shorter, reverse=True)]


def _tabulate(trials: pl.DataFrame, name: str, outcome: Predictions) -> pl.DataFrame:
    predicted, score, threshold = (pl.Series(values, nan_to_null=True) for values in outcome[:3])
    results: dict[str, pl.Expr | pl.Series] = {
        "decoder": pl.lit(name),
        "predicted": predicted,
        "correct": predicted == trials["frequency"],
        "score": score,
        "no_target": score < threshold,
    }
    table = flag(trials, outcome.faults.tolist())
    table = table.rename({own: f"log_{own}" for own in results if own in table.columns})
    return table.with_columns(**results).select(pl.exclude("status"), "status")
