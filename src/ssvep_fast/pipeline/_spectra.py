"""What a report shows of each recording besides its scores: spectra, channels, phase locking."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, collect_warnings
from ssvep_fast.pipeline._cells import chunks_of
from ssvep_fast.spectral._spectra import channel_scores, summarize_spectra
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._rules import OK
from ssvep_fast.study._schema import Analysis
from ssvep_fast.study._trials import Trials


def summarize(trials: Trials, status: pl.Series, n_jobs: int | None) -> dict[str, pl.DataFrame]:
    """Tables of the trials whose `status` is ok, and of rest. `channels` covers the whole cap."""
    analysis = trials.analysis
    n_times = analysis.n_times(trials.sfreq)
    readable = np.array([fault is None for fault in trials.faults(analysis, n_times)])
    rest = np.isnan(trials.frequencies) & readable & (trials.table["status"] == OK).to_numpy()
    rows = np.flatnonzero((status == OK).to_numpy() | rest)

    def batches(chosen: Analysis) -> Iterator[tuple[Windows, NDArray[np.float64]]]:
        for windows, chunk in chunks_of(trials, rows, chosen, n_times):
            yield windows, trials.frequencies[chunk]

    tables = summarize_spectra(batches(analysis), analysis, n_jobs=n_jobs)._asdict()
    if not analysis.all_channels:
        # A file may have no channel that is marked as EEG; then the chosen ones must do.
        with suppress(InputError), collect_warnings():
            cap = analysis.replace(channels="all")
            tables["channels"] = channel_scores(batches(cap), cap, n_jobs=n_jobs)
    return tables
