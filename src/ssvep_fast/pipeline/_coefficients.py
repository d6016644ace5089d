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
from ssvep_fast.pipeline._rows import with_split, with_tags
from ssvep_fast.pipeline._run import Execution, Progress, run_job, warn_of_failures
from ssvep_fast.pipeline._settings import UNUSED
from ssvep_fast.scoring._advice import distinct
from ssvep_fast.spectral._bands import Segments
from ssvep_fast.spectral._bins import read_bins
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import OWNER, Batch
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
    It is evaluated at the frequency itself, over the whole window, after any preprocessing. With
    `split`, each part is evaluated on its own, and t still counts from the whole window's start.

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
    For MEG, the names end in `_ft` or `_ft_cm`.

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
    values = run.in_unit(run.table("coefficients")).drop("recording").sort(ROW, maintain_order=True)
    trials = run.trials.drop("status")[values[ROW]]
    taken = {name: f"log_{name}" for name in values.columns if name in trials.columns}
    return trials.rename(taken).hstack(values.drop(ROW))


@dataclass(frozen=True)
class _Coefficients(Job):
    kind: ClassVar[str] = "coefficients"

    def is_light(self, analysis: Analysis) -> bool:
        return analysis.is_light

    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables:
        batch = with_tags(with_split(batch))
        analysis = batch.analysis
        unread = batch.faults(methodcaller("check_window", analysis))
        rest = np.flatnonzero(np.isnan(batch.frequencies)).tolist()
        unread = dict.fromkeys(rest, "no stimulus frequency") | unread
        parts = []
        unread_rows = np.array(sorted(unread), np.int64)
        for owner in np.unique(batch.owners[unread_rows]).tolist():
            lost = unread_rows[batch.owners[unread_rows] == owner]
            names = batch.members[owner].names(analysis.channels)
            reasons = np.empty((len(lost), len(names), analysis.harmonics), object)
            reasons[:] = np.array([unread[row] for row in lost.tolist()])[:, None, None]
            parts.append(_rows(batch, lost, names, np.full(reasons.shape, np.nan), reasons))
        parts += coefficient_rows(batch, batch.rows_without(unread), analysis, n_jobs)
        kinds = [trials.kinds(analysis.channels) for trials in batch.members]
        design = pl.DataFrame(
            {
                OWNER: pl.Series(range(len(kinds)), dtype=pl.UInt32),
                "kinds": list(map(" ".join, kinds)),
            }
        )
        return {
            "trials": batch.numbered_table(),
            "coefficients": pl.concat(parts),
            "design": design,
        }


def coefficient_rows(
    batch: Batch, rows: Rows, analysis: Analysis, n_jobs: int | None, *, as_it_is: bool = False
) -> list[pl.DataFrame]:
    """Of trials that can be read. `as_it_is` takes any channel that varies, even if it clips."""
    parts = []
    for windows, chunk in batch.windows(rows, analysis, analysis.n_times(batch.sfreq), n_jobs):
        for frequency in distinct(batch.frequencies[chunk]):
            alike = np.flatnonzero(batch.frequencies[chunk] == frequency)
            harmonics_hz = frequency * np.arange(1.0, analysis.harmonics + 1)
            values, statuses = _transform(
                windows.take(alike), harmonics_hz, analysis, as_it_is, n_jobs
            )
            if batch.shifts is not None:
                delays_s = batch.shifts[chunk[alike], None, None] / batch.sfreq
                values = values * np.exp(-2j * np.pi * harmonics_hz * delays_s)
            parts.append(_rows(batch, chunk[alike], windows.ch_names, values, statuses))
    return parts


def _transform(
    windows: Windows,
    harmonics_hz: np.ndarray,
    analysis: Analysis,
    as_it_is: bool,
    n_jobs: int | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Values in µV and statuses, each (n_trials, n_channels, n_harmonics)."""
    whole = Segments.whole(windows.n_times)
    _, (bins,), faults = read_bins(windows, whole, analysis.taper, [harmonics_hz], n_jobs)
    values, statuses = bins[:, 0] * 1e6, np.full(bins[:, 0].shape, OK, object)
    if as_it_is:
        statuses[~(np.ptp(windows.to_array(), axis=-1) > 0)] = "flat or missing"
    else:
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
