"""From a study to each trial's decoded target, and the decoders' scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, TypeAlias, Unpack

import numpy as np
import polars as pl
from sklearn.base import BaseEstimator, clone

from ssvep_fast._errors import InputError, collect_warnings, listing, naming, warn
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import DecodeKeywords
from ssvep_fast._settings import takes
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._estimator import ForeignEstimator
from ssvep_fast.decoding._evaluate import Evaluation, Scheme, is_fitted, trains
from ssvep_fast.decoding._folds import Budget
from ssvep_fast.decoding._preparation import Preparation, compare_preparations
from ssvep_fast.decoding._references import check_frequencies
from ssvep_fast.decoding._registry import DECODERS, make_decoder
from ssvep_fast.decoding._result import Decoding
from ssvep_fast.decoding._samples import TrialBlock, read_block
from ssvep_fast.decoding._scores import tabulate
from ssvep_fast.decoding._settings import DecodeSettings
from ssvep_fast.decoding._stopping import DynamicStopping
from ssvep_fast.decoding._targets import find_targets
from ssvep_fast.decoding._trial_set import REST
from ssvep_fast.io.eeg._names import shared_channels
from ssvep_fast.pipeline._job import Job, Tables
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution, OpenStudy, Progress, run_job, warn_of_failures
from ssvep_fast.pipeline._settings import DECODER_OPTIONS, UNUSED
from ssvep_fast.preprocessing._settings import Preprocessing
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._recorded import RecordedTrials
from ssvep_fast.study._rules import flag
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.study._sources import Source
from ssvep_fast.study._tensor import eeg_array, with_eeg
from ssvep_fast.study._trials import Rows

Decoders: TypeAlias = (
    str | BaseEstimator | Sequence[str | BaseEstimator] | Mapping[str, str | BaseEstimator]
)

_USUAL_WINDOWS_S = (0.5, 1, 2, 3, 4, 8, 16)
_USUAL_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64)


@survives_fork
@takes(*STUDY_SETTINGS, without=UNUSED["decode"])
def decode(
    study: Describable | pl.DataFrame,
    decoders: Decoders = "auto",
    *,
    cv: Scheme = "within",
    n_folds: int = 5,
    windows: float | Sequence[float] | None = None,
    targets: float | Sequence[float] = (),
    pause: float = 0.0,
    refit: bool = False,
    n_jobs: int | None = None,
    skip_broken: bool = False,
    progress: Progress | None = None,
    scheduler: Any = None,
    cache: str | Path | None = None,
    classes: str | Sequence[str] = (),
    calibration: int | Sequence[int] | None = None,
    stopping: bool = False,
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
        mapping of your names to those. One that is already fitted is applied as it is, by default
        with the window and preprocessing that it was trained with. Any other scikit-learn
        classifier or pipeline of (n_trials, n_channels, n_times) arrays is fitted in each fold.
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
    classes
        The column that names each trial's target, or several that do so together. Give it where
        targets share a frequency. A `phase` column is read too.
    calibration
        Numbers of training trials of each target to score too. By default 1, 2, 3, 4, 6, 8, 12, …
        up to all; none when subjects are left out, or with 0.
    stopping
        Also score each decoder inside `DynamicStopping`, under its name and "+stop".
    **settings
        Keys of the study file, which they override. Mains hum is found and removed unless `mains`
        states its frequency, or is 0.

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
    more = {"classes": classes, "calibration": calibration, "stopping": stopping}
    protocol = DecodeSettings.parse(choices | {"pause": pause, "refit": refit} | more)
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
    # A wrong name is told before anything is read.
    loaded = {n: d for n, d in _name_decoders(decoders, {}, None).items() if is_fitted(d)}
    run = run_job(_Read(), study, _as_trained(loaded, study, settings), execution)
    preparation = _preparation_of(run)
    for name, decoder in loaded.items():
        if decoder.preparation_ or decoder._is_trained:
            compare_preparations(name, decoder.preparation_, preparation)
    stated = run.analysis.model_dump(include=DECODER_OPTIONS, exclude_unset=True)
    named = _name_decoders(decoders, stated, execution.n_jobs)
    trials, evaluation = _plan_evaluation(run, protocol, execution.n_jobs)
    _warn_of_confounds(evaluation, named)
    whole, *shorter = _window_lengths(run.analysis.tmax - run.analysis.tmin, protocol.windows)
    overhead_s = max(run.analysis.tmin, 0) + protocol.pause
    if protocol.stopping:
        named |= _with_stopping(named, shorter if protocol.windows else None, overhead_s)
    counts = _training_counts(evaluation, protocol) if any(map(trains, named.values())) else []
    budgets = [Budget(whole), *(Budget(whole, n) for n in counts), *map(Budget, shorter)]
    outcomes = evaluation.run(named, budgets, execution.progress)

    tables = tabulate(trials, evaluation, named, outcomes, overhead_s)
    targets, unit = evaluation.targets, run.subject_column or protocol.cv == "recording"
    fitted = {n: evaluation.fit_each_pool(d) for n, d in named.items() if protocol.refit}
    for pools in fitted.values():
        for pool, decoder in pools.items():
            decoder.preparation_ = preparation.replace(**_origin(run, evaluation.pools()[pool]))
    return run, Decoding(
        **tables,
        targets=tuple(targets.table["frequency"]),
        ch_names=tuple(dict.fromkeys(n for block in evaluation.blocks for n in block.ch_names)),
        cv=protocol.cv,
        unit="subject" if unit else "recording",
        n_failed=len(named) * len(evaluation.usable) - tables["predictions"]["predicted"].count(),
        fitted=fitted,
        classes=tuple(targets.table["class"]) if targets.named else (),
        mains={name: tuple(sorted(lines)) for name, lines in sorted(evaluation.mains.items())},
        decoders=named,
        tmin=run.analysis.tmin,
        pause=protocol.pause,
    )


@dataclass(frozen=True)
class _Read(Job):
    """The task for each recording: its trial table, and its usable samples."""

    kind: ClassVar[str] = "decode"
    alone: ClassVar[bool] = True

    def open(self, source: Source) -> RecordedTrials:
        """Repair must know that every channel counts, unless some are named."""
        if source.analysis.repair and not source.analysis.named_channels:
            source = replace(source, analysis=source.analysis.replace(channels="all"))
        return super().open(source)

    def __call__(self, trials: Batch, n_jobs: int | None) -> Tables:
        analysis = trials.analysis.replace(channels=trials.analysis.named_channels or "all")
        with naming(trials.name):
            check_frequencies(trials.targets, trials.sfreq)
        table, block = read_block(trials, analysis, n_jobs)
        recording = trials.members[0]
        is_averaged = analysis.reference == ("average",) and recording.signals.has_cap
        origin = {"rate": trials.sfreq, "averaged": recording.names(["all"]) if is_averaged else []}
        return {
            "trials": table,
            "samples": with_eeg(pl.DataFrame({"row": block.rows}), block.data),
            "layout": pl.DataFrame({"sfreq": [block.sfreq], "ch_names": [block.ch_names]}),
            "origin": pl.DataFrame([origin], {"rate": pl.Float64, "averaged": pl.List(pl.String)}),
        }


def _as_trained(
    loaded: Mapping[str, Decoder], study: Describable | pl.DataFrame, settings: Mapping[str, Any]
) -> Mapping[str, Any]:
    """`settings`, with a fitted decoder's own wherever neither they nor the study state any."""
    trained = next((each.preparation_ for each in loaded.values() if each.preparation_), None)
    if trained is None:
        return settings
    with collect_warnings():  # the run itself gives them
        opened = OpenStudy(study, settings, _Read.kind)
    # A tensor's own window is only what was loaded, and no choice.
    given = {key for key, value in settings.items() if value is not None}
    stated = opened.analysis.model_fields_set if opened.study else given
    defaults = {key: value for key, value in trained.settings().items() if key not in stated}
    return {**settings, **defaults}


def _preparation_of(run: Run) -> Preparation:
    analysis = run.analysis
    others = Preprocessing.model_fields.keys() - {*Preparation.SHAPING, "reject_uv"}
    asked = [key for key in others if getattr(analysis, key) != getattr(Preprocessing(), key)]
    asked += ["repair"] * analysis.repair + ["clean"] * bool(run.study and run.study.clean)
    return Preparation(
        **{key: getattr(analysis, key) for key in Preparation.SHAPING},
        channels=analysis.named_channels,
        other_steps=sorted(asked),
    )


def _origin(run: Run, rows: Rows) -> dict[str, Any]:
    """The own rates of these trials' recordings, and the channels that all of them averaged."""
    parts = [part for part in run.parts if part.tables["samples"].height]
    origins = pl.concat(
        part.tables["origin"]
        for part, block in zip(parts, _gather_blocks(run, run.trials.height), strict=True)
        if np.isin(block.rows, rows).any()
    )
    averaged, _ = shared_channels(origins["averaged"].to_list())
    return {"rates": sorted(set(origins["rate"])), "averaged": averaged}


def _name_decoders(
    decoders: Decoders, settings: Mapping[str, Any], n_jobs: int | None
) -> dict[str, Decoder]:
    if isinstance(decoders, Mapping):
        pairs = list(decoders.items())
    else:
        items = decoders if isinstance(decoders, list | tuple) else [decoders]
        items = [each for item in items for each in (DECODERS if item == "all" else [item])]
        pairs = [
            (item if isinstance(item, str) else type(item).__name__.lower(), item) for item in items
        ]
    names = [name for name, _ in pairs]
    if not pairs or len(set(names)) < len(names):
        advice = ""
        if not all(isinstance(each, str) for _, each in pairs):
            advice = ' Name them in a dictionary, such as {"first": one, "second": other}.'
        raise InputError(
            f"Give one or more decoders with distinct names, not: {listing(names)}.{advice}"
        )
    pairs = [
        (n, make_decoder(each, n_jobs=n_jobs, **settings) if isinstance(each, str) else each)
        for n, each in pairs
    ]
    pairs = [
        (n, each if isinstance(each, Decoder) else ForeignEstimator(each)) for n, each in pairs
    ]
    for _, decoder in pairs:
        decoder._check_parameters()
    if "mains" in settings:
        pairs = [
            (name, clone(each).set_params(mains=settings["mains"]))
            if each._stated("mains") == "auto" and not is_fitted(each)
            else (name, each)
            for name, each in pairs
        ]
    return dict(pairs)


def _with_stopping(
    named: Mapping[str, Decoder], windows: Sequence[float] | None, pause: float
) -> dict[str, Decoder]:
    plain = {n: d for n, d in named.items() if not (is_fitted(d) or isinstance(d, DynamicStopping))}
    if not plain:
        warn(
            "`stopping` has no effect, as it trains its decoders and these are applied as they are."
        )
    return {f"{n}+stop": DynamicStopping(d, windows=windows, pause=pause) for n, d in plain.items()}


def _plan_evaluation(
    run: Run, protocol: DecodeSettings, n_jobs: int | None
) -> tuple[pl.DataFrame, Evaluation]:
    """The trial table, in which a trial without a class is flagged, and its evaluation."""
    trials = run.trials
    blocks = _gather_blocks(run, trials.height)
    usable = np.concatenate([np.empty(0, np.intp), *(block.rows for block in blocks)])
    targets = find_targets(trials, usable, protocol.classes, protocol.targets)
    unnamed = trials["frequency"].is_not_null().to_numpy() & (targets.of_trial == REST)
    if unnamed[usable].any():
        trials = flag(trials, ["it has no class" if each else None for each in unnamed])
        blocks = [b.take(b.rows[~unnamed[b.rows]]) for b in blocks if not unnamed[b.rows].all()]
    recordings = trials.get_column("recording", default=pl.repeat("all", trials.height, eager=True))
    if column := run.subject_column:
        subjects = trials[column].cast(pl.String).fill_null(recordings)
    elif protocol.cv == "recording":
        subjects = pl.repeat("all", trials.height, eager=True)
    else:
        subjects = recordings
    who, where = (series.to_numpy().astype(str) for series in (subjects, recordings))
    return trials, Evaluation(blocks, targets, who, where, protocol.cv, protocol.n_folds, n_jobs)


def _warn_of_confounds(evaluation: Evaluation, named: Mapping[str, Decoder]) -> None:
    """Designs in which a decoder can be right without seeing a response."""
    targets = evaluation.targets
    shown = [set(targets.of_trial[b.rows].tolist()) - {REST} for b in evaluation.blocks]
    trained = any(d.fewest_trials and not is_fitted(d) for d in named.values())
    if len(everywhere := set().union(*shown)) == 1:
        hertz = targets.table["frequency"][everywhere.pop()]
        warn(
            f"Every trial is at {hertz:g} Hz, so a decoder that merely favours that frequency "
            "scores above chance too. Record the other targets as well."
        )
    elif trained and evaluation.scheme == "within" and max(map(len, shown)) == 1:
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


def _training_counts(evaluation: Evaluation, protocol: DecodeSettings) -> list[int]:
    """The points of the calibration curve."""
    most = evaluation.most_training_trials()
    if protocol.calibration is None:
        has_curve = most > 1 and protocol.cv != "subject"
        return [*(n for n in _USUAL_COUNTS if n < most), most] if has_curve else []
    if max(protocol.calibration, default=0) > most:
        raise InputError(
            f"`calibration` asks for {max(protocol.calibration)} training trials of each target, "
            f"and some training set has only {most}. Ask for fewer."
        )
    return sorted(set(protocol.calibration) - {0})
