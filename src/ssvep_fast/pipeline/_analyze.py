"""The main job: from a study to a score for each trial."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from ssvep_fast._errors import naming
from ssvep_fast._fork import survives_fork
from ssvep_fast.pipeline._cells import describe_design, score_cells
from ssvep_fast.pipeline._run import Execution, Progress, Run, run_task, warn_of_failures
from ssvep_fast.pipeline._spectra import summarize
from ssvep_fast.spectral._advice import warn_about_design
from ssvep_fast.spectral._score import check_measure
from ssvep_fast.spectral._significance import false_discovery
from ssvep_fast.spectral._spectra import Spectra
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._trials import Trials


@survives_fork
def analyze(
    study: Describable | pl.DataFrame,
    *,
    n_jobs: int | None = None,
    scheduler: Any = None,
    cache: str | Path | None = None,
    skip_broken: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """Score every trial of a study. Recordings are streamed, so their size does not matter.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths or a pattern), or a study tensor.
    n_jobs
        Threads; by default one for each core. Results do not depend on it.
    scheduler
        A Dask client, or a scheduler's address, to do the work on.
    cache
        A folder that keeps each recording's result until its files or settings change.
    skip_broken
        Warn of a recording that cannot be analysed and go on, rather than raise.
    progress
        Called with the number of recordings done, and their total.
    **settings
        Keys of the study file, which they override: `method="exact"`, `channels="all"`,
        `markers={2: 13}` and so on. A tensor takes those of `[analysis]`.

    Returns
    -------
    A row a trial. `snr` is a linear power ratio; where it is null, `status` gives the reason.
    """
    how = Execution(n_jobs, scheduler, cache, skip_broken, progress)
    run, trials = run_analysis(study, settings, how)
    warn_of_failures(run)
    return trials


@survives_fork
def mean_spectra(
    study: Describable | pl.DataFrame, *, n_jobs: int | None = None, **settings: Any
) -> Spectra:
    """Each recording's mean spectra, SNR by channel and frequency-tagging measures.

    These are the tables `spectra`, `channels` and `tagging` that the plots of `ssvep_fast.report`
    take. The parameters are those of `analyze`.
    """
    return gather_spectra(run_analysis(study, settings, Execution(n_jobs), spectra=True)[0])


def gather_spectra(run: Run) -> Spectra:
    """The parts' spectra, stacked."""
    return Spectra(*(run.table(name) for name in Spectra._fields))


def run_analysis(
    study: Describable | pl.DataFrame,
    settings: Mapping[str, Any],
    how: Execution,
    *,
    spectra: bool = False,
) -> tuple[Run, pl.DataFrame]:
    """`analyze`, and the run behind it; with `spectra`, its parts have what a report needs."""
    run = run_task(_Analyze(spectra), study, settings, how)
    designs = pl.concat(part.tables["design"] for part in run.parts)
    for (sfreq,), design in designs.group_by("sfreq", maintain_order=True):
        n_times, n_channels = run.analysis.n_times(sfreq), max(design["n_channels"])
        warn_about_design(run.analysis, sfreq, n_times, design["frequency"], n_channels)
    trials = run.trials()
    trials.insert_column(trials.get_column_index("p") + 1, false_discovery(trials["p"]))
    return run, trials


@dataclass(frozen=True)
class _Analyze:
    spectra: bool
    kind: ClassVar[str] = "analyze"

    def __call__(self, trials: Trials, n_jobs: int | None) -> dict[str, pl.DataFrame]:
        analysis = trials.analysis
        n_times = analysis.n_times(trials.sfreq)
        design = describe_design(trials, analysis, sheet=0)
        with naming(trials.name):
            check_measure(analysis, trials.sfreq, n_times, trials.targets)
        faults = [(n_times, trials.check_window(analysis))]
        sizes = [analysis.n_neighbors], [analysis.n_skip]
        scores = score_cells(trials, analysis, faults, *sizes, n_jobs)
        tables = {"trials": trials.table.drop("status").hstack(scores), "design": design}
        if self.spectra:
            tables |= summarize(trials, scores["status"], n_jobs)
        return tables
