"""The tables that only an analysis's report needs, and the page."""

from collections import ChainMap
from contextlib import suppress

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.pipeline._analyze import trial_table
from ssvep_fast.pipeline._averages import Averages
from ssvep_fast.pipeline._learned import scalp_patterns
from ssvep_fast.pipeline._noise import noise_by_cell
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._scoring import Scored
from ssvep_fast.pipeline._spectra import condition_columns, gather, gather_slices
from ssvep_fast.report._analysis import analysis_page
from ssvep_fast.report._averages import AverageTables
from ssvep_fast.report._response_tables import ResponseTables
from ssvep_fast.report._result import AnalysisResult
from ssvep_fast.report._scalp import Positions
from ssvep_fast.report._spectra import ScalpTables
from ssvep_fast.report._spectrum_plots import mean_over_trials
from ssvep_fast.scoring._spectra import Spectra
from ssvep_fast.stats._clusters import find_clusters, stack_clusters
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.study._describe import Describable
from ssvep_fast.workflows._quality import study_quality
from ssvep_fast.workflows._work import Work

_SPECTRA = ["psd", "snr", "evoked_psd", "evoked_snr"]
_SLICE_ROWS = 50_000


def save_analysis_report(
    work: Work,
    study: Describable | pl.DataFrame,
    scored: Scored,
    trials: pl.DataFrame,
    statistics: Statistics | None,
    region_levels: dict[str, float],
    averages: Averages | None,
    responses: ResponseTables | None,
) -> None:
    """After the trials and their averages have been saved."""
    run, rest = scored.run, scored.only(controls=True).rows.height
    positions, spectra, scalp = run.positions, None, None
    if len(run.kinds) < 2:  # several kinds of channel have no unit in common
        spectra = Spectra(_save_spectra(work, run), gather(run, "channels"), gather(run, "tagging"))
        scalp = _scalp_tables(run, spectra.channels, positions)
        tables = {
            "channels": spectra.channels,
            "tagging": spectra.tagging,
            "patterns": scalp.patterns,
            "channel_clusters": scalp.clusters,
        }
        work.save({name: table for name, table in tables.items() if table is not None})
    averaged = None
    if averages and averages.waves:
        saved = work.results.tables
        averaged = AverageTables(
            saved["averages"],
            averages.spectra(),
            saved["harmonics"],
            averages.levels,
            averages.unit,
        )
        work.save({"average_spectra": averaged.spectra}, ".parquet")
    by_steps = {name: run.table(name) for name in ("heat_maps", *run.found_by_steps)}
    result = AnalysisResult(
        run.with_subjects(trials),
        run.done,
        statistics=statistics,
        noise_level=pl.Series(noise_by_cell(scored)[0], nan_to_null=True).mean(),  # type: ignore[arg-type]
        region_levels=region_levels,
        rest=run.with_subjects(trial_table(scored, controls=True)) if rest else None,
        spectra=spectra,
        averages=averaged,
        scalp=scalp,
        responses=responses,
        positions=positions,
        quality=study_quality(work, study, run, statistics),
        tables=ChainMap({n: t for n, t in by_steps.items() if t.height}, work.results.tables),
    )
    work.save(result.quoted_tables())
    work.save_report(analysis_page(result, run.title))


def _save_spectra(work: Work, run: Run) -> pl.DataFrame:
    """Write every recording's spectra, and keep only their means at each sampling rate."""
    rates = dict(run.table("design").select("recording", "sfreq").iter_rows())
    means: list[pl.DataFrame] = []

    def keep_mean(table: pl.DataFrame) -> pl.DataFrame:
        by_rate = table.with_columns(pl.col("recording").replace_strict(rates, default=0.0))
        means.append(mean_over_trials(by_rate, ["recording", "frequency", "bin_hz"], _SPECTRA))
        return table

    work.save_slices("spectra", map(keep_mean, gather_slices(run, "spectra", _SLICE_ROWS)))
    return pl.concat(means).with_columns(ch_type=pl.lit(run.unit.kind))


def _scalp_tables(run: Run, channels: pl.DataFrame, positions: Positions) -> ScalpTables:
    subject, channels = run.subject_column, run.with_subjects(channels)
    named = [n for n in condition_columns(run.trials, run.analysis) if n != subject]
    conditions = [name for name in named if channels[name].drop_nulls().n_unique() > 1]
    evoked, table, value = None, channels, "snr"
    if run.analysis.averaged_by and (cap := run.with_subjects(gather(run, "evoked"))).height:
        keys = dict.fromkeys(
            ["recording", *filter(None, [subject]), *named, "frequency", "channel"]
        )
        summed, value = (
            pl.col(run.unit.column("evoked_baseline_subtracted")),
            run.unit.column("summed"),
        )
        sums = (
            pl.when(summed.count() > 0).then(summed.sum()).alias(value),
            pl.col("n_trials").first(),
        )
        table = evoked = cap.group_by(list(keys), maintain_order=True).agg(*sums)
    tests = []
    for factor in conditions if subject and table[subject].n_unique() > 1 else ():
        by = ["tag"] if factor != "tag" and "tag" in conditions else []
        with suppress(InputError):  # the channels have no positions
            tests.append(
                find_clusters(
                    table,
                    value=value,
                    over="channel",
                    factor=factor,
                    subject=str(subject),
                    by=by,
                    positions=positions or None,
                )
            )
    patterns = scalp_patterns(run) if run.analysis.measure.learns else None
    return ScalpTables(
        conditions, evoked, patterns, stack_clusters(tests) if tests else None, value
    )
