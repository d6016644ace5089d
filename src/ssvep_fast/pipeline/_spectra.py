"""What a report shows of each recording besides its scores: spectra, channels, phase locking."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.pipeline._job import OWNER, Tables
from ssvep_fast.spectral._spectra import Group, channel_scores, summarize_spectra
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._recorded import RecordedTrials
from ssvep_fast.study._rules import OK
from ssvep_fast.study._schema import Analysis
from ssvep_fast.study._trials import Faults, Rows

_POSITIONS = {OWNER: pl.UInt32, "channel": pl.String, **dict.fromkeys("xyz", pl.Float64)}


def summarize(batch: Batch, faults: Faults, status: pl.Series, n_jobs: int | None) -> Tables:
    """Tables of the trials whose `status` is ok, and of rest. `channels` covers the whole cap."""
    analysis = batch.analysis
    n_times, rows = analysis.n_times(batch.sfreq), batch.rows_without(faults)
    rows = rows[((status == OK).to_numpy() | np.isnan(batch.frequencies))[rows]]

    def groups(chosen: Analysis, rows: Rows) -> Iterator[Group]:
        for windows, own in batch.windows(rows, chosen, n_times):
            yield Group(windows, batch.frequencies[own], batch.owners[own])

    tables = summarize_spectra(groups(analysis, rows), analysis, n_jobs=n_jobs)._asdict()
    if not analysis.all_channels:
        # A file may have no channel that is marked as EEG; then the chosen ones must do.
        capped = []
        for owner, trials in enumerate(batch.members):
            with suppress(InputError):
                capped += [owner] if trials.pick(["all"]) else []
        cap = analysis.replace(channels="all")
        own = rows[np.isin(batch.owners[rows], capped)]
        others = tables["channels"].filter(~pl.col("owner").is_in(capped))
        tables["channels"] = others.vstack(channel_scores(groups(cap, own), cap, n_jobs=n_jobs))
    places = [
        (owner, name, *xyz)
        for owner, trials in enumerate(batch.members)
        if isinstance(trials, RecordedTrials)
        for name, xyz in trials.recording.positions.items()
    ]
    tables = {name: table.rename({"owner": OWNER}) for name, table in tables.items()}
    return tables | {"positions": pl.DataFrame(places, _POSITIONS, orient="row")}
