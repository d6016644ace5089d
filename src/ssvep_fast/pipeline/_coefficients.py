"""Each trial's complex amplitude, by channel and harmonic."""

from dataclasses import dataclass
from operator import methodcaller
from pathlib import Path
from typing import Any, ClassVar, Unpack

import numpy as np
import polars as pl

from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import CoefficientKeywords
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._job import ROW, Job, Tables, located
from ssvep_fast.pipeline._rows import with_tags
from ssvep_fast.pipeline._run import Execution, Progress, run_job, warn_of_failures
from ssvep_fast.pipeline._settings import UNUSED
from ssvep_fast.scoring._advice import distinct
from ssvep_fast.spectral._bands import Segments
from ssvep_fast.spectral._bins import read_bins
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._rules import OK
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.study._trials import Rows


@survives_fork
@takes(*STUDY_SETTINGS, without=UNUSED["coefficients"])
def coefficients(
    study: Describable | pl.DataFrame,
    *,
    n_jobs: int | None = None,
    scheduler: Any = None,
    cache: str | Path | None = None,
    skip_broken: bool = False,
    progress: Progress | None = None,
    **settings: Unpack[CoefficientKeywords],
) -> pl.DataFrame:
    """The Fourier coefficient of each trial and channel, at the stimulus frequency's harmonics.

    The coefficient of a·cos(2πft + φ) is a·exp(iφ), where t counts from the start of the window.
    It is evaluated at the frequency itself, over the whole window, after any preprocessing.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths, a pattern or objects), or a study tensor.
    n_jobs, scheduler, cache, skip_broken, progress
        How the work is done, as for `analyze`.
    **settings
        Keys of the study file, which they override, such as `harmonics=2` or `channels="all"`.

    Returns
    -------
    A row for each trial, `channel` and `harmonic`, with `real_uv` and `imag_uv`. Where those are
    null, `status` gives the reason. A fault in one channel leaves the trial's others their values.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1)
    >>> z = sf.coefficients(study, harmonics=2).head(4)
    >>> z.select("channel", "harmonic").rows()
    [('O1', 1), ('O1', 2), ('O2', 1), ('O2', 2)]
    """
    execution = Execution(n_jobs, scheduler, cache, skip_broken, progress)
    run = run_job(_Coefficients(), study, settings, execution)
    warn_of_failures(run)
    values = run.table("coefficients").drop("recording").sort(ROW, maintain_order=True)
    trials = run.trials.drop("status")[values[ROW]]
    taken = {name: f"log_{name}" for name in values.columns if name in trials.columns}
    return trials.rename(taken).hstack(values.drop(ROW))


@dataclass(frozen=True)
class _Coefficients(Job):
    kind: ClassVar[str] = "coefficients"

    def is_light(self, analysis: Analysis) -> bool:
        return analysis.is_light

    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables:
        batch = with_tags(batch)
        analysis = batch.analysis
        unread = batch.faults(methodcaller("check_window", analysis))
        rest = np.flatnonzero(np.isnan(batch.frequencies)).tolist()
        unread = dict.fromkeys(rest, "no stimulus frequency") | unread
        parts = []
        for row, reason in unread.items():
            names = batch.members[batch.owners[row]].names(analysis.channels)
            shape = (1, len(names), analysis.harmonics)
            parts.append(
                _rows(batch, np.array([row]), names, np.full(shape, np.nan), np.full(shape, reason))
            )
        rows, n_times = batch.rows_without(unread), analysis.n_times(batch.sfreq)
        for windows, chunk in batch.windows(rows, analysis, n_times, n_jobs):
            for frequency in distinct(batch.frequencies[chunk]):
                alike = np.flatnonzero(batch.frequencies[chunk] == frequency)
                values, statuses = _transform(windows.take(alike), frequency, analysis, n_jobs)
                parts.append(_rows(batch, chunk[alike], windows.ch_names, values, statuses))
        return {"trials": batch.numbered_table(), "coefficients": pl.concat(parts)}


def _transform(
    windows: Windows, frequency: float, analysis: Analysis, n_jobs: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Values in µV and statuses, each (n_trials, n_channels, n_harmonics)."""
    harmonics_hz = frequency * np.arange(1.0, analysis.harmonics + 1)
    whole = Segments.whole(windows.n_times)
    _, (bins,), faults = read_bins(windows, whole, analysis.taper, [harmonics_hz], n_jobs)
    values, statuses = bins[:, 0] * 1e6, np.full(bins[:, 0].shape, OK, object)
    for channel in np.flatnonzero(~faults.usable().all(axis=0)).tolist():
        for trial, reason in faults.select([channel]).statuses().items():
            statuses[trial, channel] = reason
    statuses[..., harmonics_hz >= windows.sfreq / 2] = "the harmonic is not below Nyquist"
    return values, statuses


def _rows(
    batch: Batch, rows: Rows, names: Any, values: np.ndarray, statuses: np.ndarray
) -> pl.DataFrame:
    trial, channel, harmonic = np.indices(values.shape).reshape(3, -1)
    values = np.where(statuses == OK, values, complex(np.nan, np.nan)).ravel()
    return located(
        batch,
        rows[trial],
        channel=pl.Series(list(names)).gather(channel),
        harmonic=harmonic + 1,
        real_uv=pl.Series(values.real, nan_to_null=True),
        imag_uv=pl.Series(values.imag, nan_to_null=True),
        status=pl.Series(statuses.ravel().tolist(), dtype=pl.String),
    )
