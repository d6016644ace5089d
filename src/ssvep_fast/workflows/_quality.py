"""From the recordings' quality to the study's: its warnings, and the tables of its report."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError, and_list, collect_warnings, listing, warn
from ssvep_fast.pipeline._analyze import run_analysis, trial_table
from ssvep_fast.pipeline._averages import Averages
from ssvep_fast.pipeline._job import ROW
from ssvep_fast.pipeline._result import Run
from ssvep_fast.preprocessing._laplacian import UNIT as LAPLACIAN_UNIT
from ssvep_fast.quality._channels import BRIDGED, OK
from ssvep_fast.quality._losses import Loss, losses_by
from ssvep_fast.quality._tables import FEW_DAMAGED_TRIALS, PAST_SAVING
from ssvep_fast.report._quality import Effect, QualityTables
from ssvep_fast.report._words import axis_label, counted, level_text, p_equals
from ssvep_fast.stats._design import guess_factors
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.study._describe import Describable
from ssvep_fast.workflows._work import Work

_MOST_NAMED, _MOST_LEVELS = 4, 12
_UNIT = "_unit"


def study_quality(
    work: Work, study: Describable | pl.DataFrame, run: Run, statistics: Statistics | None
) -> QualityTables | None:
    """After the tables have been saved. It also gives the warnings."""
    saved = work.results.tables
    if "quality" not in saved:
        return None
    recordings, channels = saved["quality"], saved["channel_quality"]
    subject = run.subject_column
    names = (
        f"{subject} " + recordings[subject].cast(pl.String) if subject else recordings["recording"]
    )
    is_own = names.n_unique() == len(names) and not names.has_nulls()
    recordings = recordings.with_columns(label=names if is_own else recordings["recording"])
    rows = run.trials.with_columns(pl.Series(_UNIT, run.subject_names))
    factors = list(statistics.factors if statistics else ())
    factors = [name for name in factors if name in rows.columns and name != "tag"]
    losses = _losses(run, rows, channels, [*factors, *guess_factors(rows, [subject, _UNIT, "tag"])])
    _warn_of_unequal_losses(losses, run.analysis.repair)
    effects: Sequence[Effect] = ()
    if not run.analysis.repair:
        _warn_of_faults(recordings, channels)
    elif run.study:
        with suppress(InputError), collect_warnings():  # without repair, nothing may be scored
            effects = _effects(work, study, run, factors)
    has_rest = run.trials["frequency"].has_nulls()
    return QualityTables(recordings, channels, run.table("traces"), losses, effects, has_rest)


def _warn_of_faults(recordings: pl.DataFrame, channels: pl.DataFrame) -> None:
    verdict, role = pl.col("verdict"), pl.col("role")
    for condition, where in (
        ((verdict != OK) & (role == "scored"), "scored"),
        (~verdict.is_in([OK, BRIDGED]) & (role == "reference"), "in the reference"),
    ):
        if not (faulty := channels.filter(condition)).height:
            continue
        named = faulty.group_by("recording", maintain_order=True).agg(
            pl.format("{} ({})", "channel", "verdict")
        )
        cases = (f"{and_list(faults, 3)} of {recording}" for recording, faults in named.rows())
        warn(
            f"{counted(faulty.height, 'bad channel')} {'is' if faulty.height == 1 else 'are'} "
            f"{where}: {listing(cases, _MOST_NAMED)}. Use `repair`; channel_quality.csv has the "
            "details."
        )
    n_damaged, n_trials = recordings.select(pl.sum("n_damaged", "n_trials")).row(0)
    shares = pl.col("n_damaged") / pl.col("n_trials")
    worst = recordings.filter(shares > 2 * FEW_DAMAGED_TRIALS).sort(shares, descending=True)
    if n_damaged > FEW_DAMAGED_TRIALS * n_trials or worst.height:
        most = f", most of all in {listing(worst['recording'], 3)}" if worst.height else ""
        warn(
            f"{n_damaged} of {n_trials} trials have an electrode pop or a burst of noise{most}. "
            "That lowers SNR. `repair` mends or rejects them."
        )
    lost = recordings.filter(pl.col("verdict") == PAST_SAVING).select("recording", "remark")
    if lost.height:
        cases = (f"{recording} ({why})" for recording, why in lost.rows())
        warn(f"Past saving, even by `repair`: {listing(cases, _MOST_NAMED)}.")


def _losses(
    run: Run, rows: pl.DataFrame, channels: pl.DataFrame, factors: Sequence[str]
) -> list[tuple[str, Loss]]:
    factors, damage = list(dict.fromkeys(factors)), run.table("damage")
    trials = rows[damage[ROW]].select(_UNIT, *factors).with_columns(_lost=damage["damaged"])
    if "tag" in rows.columns:  # a trial's first tag is no condition
        factors = [name for name in factors if name != "frequency"]
    losses = [("damaged trials", loss) for loss in losses_by(trials, "_lost", _UNIT, factors)]
    if "recording" not in rows.columns:
        return losses
    # Channels can differ only by what is the same throughout a recording, such as a group.
    by_recording = rows.group_by("recording", maintain_order=True)
    counts = by_recording.agg(pl.col(name).drop_nulls().n_unique() for name in factors)
    steady = [name for name in factors if counts[name].max() == 1]
    labels = by_recording.agg(pl.col(_UNIT, *steady).drop_nulls().first())
    labels, verdict = labels.cast({"recording": pl.String}), pl.col("verdict")
    kinds = {"bad channels": channels.select("recording", _lost=~verdict.is_in([OK, BRIDGED]))}
    if (scored := channels.filter(role="scored")).height < channels.height:
        kinds["faulty scored channels"] = scored.select("recording", _lost=verdict != OK)
    for kind, bad in kinds.items():
        labelled = bad.join(labels, "recording", maintain_order="left")
        if labelled["_lost"].any() and labelled[_UNIT].n_unique() > 1:
            losses += [(kind, loss) for loss in losses_by(labelled, "_lost", _UNIT, steady)]
    return losses


def _warn_of_unequal_losses(losses: Sequence[tuple[str, Loss]], is_repaired: bool) -> None:
    for kind, loss in losses:
        if loss.differs:
            ordered = sorted(loss.means.items(), key=lambda pair: pair[1])
            (fewest, least), (worst, most) = ordered[0], ordered[-1]
            advice = (
                "After repair they still differ in how much was measured, so report the losses."
                if is_repaired
                else "That alone can make a difference in SNR. Use `repair`."
            )
            warn(
                f"The share of {kind} differs by {loss.factor}: {most:.0%} for "
                f"{level_text(loss.factor, worst)} against {least:.0%} for "
                f"{level_text(loss.factor, fewest)} ({p_equals(loss.p)}). {advice}"
            )


def _effects(
    work: Work, study: Describable | pl.DataFrame, run: Run, factors: Sequence[str]
) -> list[Effect]:
    """The analysis again without repair, which reads only the scored channels."""
    kept = Path(work.execution.cache) if work.execution.cache else None
    execution = replace(work.execution, cache=None, progress=None, recorded=False, step_cache=kept)
    scored = run_analysis(study, work.settings | {"repair": False}, execution, averages=None)
    saved, value = work.results.tables, run.statistics.value
    value, trials = value if value in saved["trials"].columns else "snr", trial_table(scored)
    pairs = [(axis_label(value), value, trials, saved["trials"])]
    if "averages" in saved and trials["snr"].count():
        unit = LAPLACIAN_UNIT if run.analysis.reference == ("csd",) else "µV"
        label = f"amplitude of the average ({unit})"
        pairs.append((label, "amplitude_uv", Averages(scored).table(), saved["averages"]))
    return [
        Effect(label, means)
        for label, column, without, repaired in pairs
        if (means := _paired_means(run, column, without, repaired, factors)).height
    ]


def _paired_means(
    run: Run, value: str, without: pl.DataFrame, repaired: pl.DataFrame, factors: Sequence[str]
) -> pl.DataFrame:
    """Each subject's means, at the levels of the first factors that a figure has room for."""
    shown: list[str] = []
    for name in sorted(factors, key=lambda name: name == "frequency"):
        varies = name in repaired.columns and repaired[name].drop_nulls().n_unique() > 1
        if varies and repaired.n_unique([*shown, name]) <= _MOST_LEVELS:
            shown.append(name)
    who = run.subject_column or ("recording" if "recording" in repaired.columns else None)
    texts = [pl.col(name).cast(pl.String).str.strip_suffix(".0") for name in shown]
    keys = {
        "level": pl.concat_str(texts, separator=", ") if shown else pl.lit("all trials"),
        "unit": pl.col(who).cast(pl.String) if who else pl.lit("all"),
    }
    before, after = (
        run.with_subjects(table)
        .drop_nulls(value)
        .sort(shown or "frequency", maintain_order=True)
        .select(**keys, **{name: value})
        .group_by("level", "unit", maintain_order=True)
        .mean()
        for name, table in (("without", without), ("with", repaired))
    )
    means = after.join(before, ["level", "unit"], "left", maintain_order="left")
    return means.drop_nulls("level").select("level", "unit", "without", "with")
