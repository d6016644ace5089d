"""Ways out to MNE: a study's trials as `Epochs`, and its averages as `Evoked`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, counted, listing, warn
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import EpochsKeywords, StudyKeywords
from ssvep_fast._settings import takes
from ssvep_fast.io.eeg._names import MEG_TYPES, shared_channels
from ssvep_fast.pipeline._averages import Averages, Sums
from ssvep_fast.pipeline._cells import Cells, Sheet
from ssvep_fast.pipeline._job import Job, Tables, located
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution, OpenStudy
from ssvep_fast.pipeline._score_job import ScoreJob
from ssvep_fast.pipeline._scoring import run_scoring
from ssvep_fast.pipeline._settings import UNUSED
from ssvep_fast.quality._positions import locate
from ssvep_fast.spectral._bands import Segments
from ssvep_fast.spectral._bins import read_bins
from ssvep_fast.study._batch import OWNER, Batch
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.study._trials import Rows

if TYPE_CHECKING:
    import mne


@survives_fork
@takes(*STUDY_SETTINGS, without=UNUSED["to_epochs"])
def to_epochs(
    study: Describable | pl.DataFrame,
    *,
    info: "mne.Info | None" = None,
    n_jobs: int | None = None,
    **settings: Unpack[EpochsKeywords],
) -> "mne.EpochsArray":
    """Hand a study's trials to MNE, after any preprocessing, with the trial table as metadata.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths, a pattern or objects), or a study tensor. All
        its trials must have one sampling rate.
    info
        MNE's description of the channels. By default it is that of the first recording if that is a
        FIF file, or else is made from the positions. Source analysis of MEG needs the file's own.
    n_jobs
        Threads; by default one for each core.
    **settings
        Keys of the study file, which they override. Without `channels`, files give every good
        channel of the kind that the study scores, and a tensor those that it scores.

    Returns
    -------
    The usable trials, from `tmin` to `tmax`. A warning counts the others.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1)
    >>> epochs = sf.to_epochs(study)
    >>> epochs["frequency == 13"].average().get_montage().ch_names == epochs.ch_names
    True
    """
    import mne

    run = _open(study, settings, "to_epochs").run(_Samples(), Execution(n_jobs))
    blocks = list(run.located("samples"))
    reasons = run.table("unusable")
    if not blocks:
        why = listing(reasons["reason"].unique(maintain_order=True), 4)
        raise InputError(f"No trial is usable. The reasons are: {why}.")
    if reasons.height:
        counts = reasons.group_by("reason", maintain_order=True).len()
        why = listing((f"{n} ({reason})" for reason, n in counts.iter_rows()), 6)
        warn(f"The epochs lack {counted(reasons.height, 'trial')}: {why}.")
    sfreqs, names = zip(*(json.loads(table["about"][0]) for table, _ in blocks), strict=True)
    if len(set(sfreqs)) > 1:
        raise InputError(
            f"The recordings have the rates {listing(f'{hz:g}' for hz in sorted(set(sfreqs)))} Hz, "
            "and epochs have one. Convert those of each rate on their own."
        )
    ch_names, picks = shared_channels(names)
    if not ch_names:
        raise InputError("The recordings share no channel. Convert each on its own.")
    if any(len(each) > len(ch_names) for each in names):
        warn(f"The epochs have only the {len(ch_names)} channels that are good in every recording.")
    data = np.concatenate(
        [
            table["values"].to_numpy()[:, chosen]
            for (table, _), chosen in zip(blocks, picks, strict=True)
        ]
    )
    rows = np.concatenate([places for _, places in blocks])
    order = np.argsort(rows)
    trials = run.trials[rows[order]].drop(pl.selectors.nested())
    labels = trials["marker" if "marker" in trials.columns else "frequency"].cast(pl.String)
    events, codes = np.unique(labels.fill_null("rest").to_list(), return_inverse=True)
    starts = np.arange(len(data)) * data.shape[-1]
    return mne.EpochsArray(
        data[order],
        _info(run, run.members[rows.min()], ch_names, sfreqs[0], info),
        np.column_stack([starts, np.zeros_like(starts), codes + 1]),
        tmin=run.analysis.tmin,
        event_id={str(name): code for code, name in enumerate(events, 1)},
        metadata=trials.to_pandas(),
        proj=False,
        verbose="error",
    )


@survives_fork
@takes(*STUDY_SETTINGS)
def to_evoked(
    study: Describable | pl.DataFrame,
    *,
    info: "mne.Info | None" = None,
    n_jobs: int | None = None,
    **settings: Unpack[StudyKeywords],
) -> "list[mne.Evoked]":
    """Hand each subject's averages to MNE, as for source analysis.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths, a pattern or objects), or a study tensor.
    info
        As for `to_epochs`. By default each average takes that of its own first recording.
    n_jobs
        Threads; by default one for each core.
    **settings
        Keys of the study file, as for `average`. Channels are chosen as for `to_epochs`.

    Returns
    -------
    The averages that have trials, in the order of `average`. `nave` counts their trials, and
    `comment` names them, as in "subject=1/condition=faces/frequency=1.2".

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1)
    >>> sf.to_evoked(study, average_by="color_mode")[0].comment
    'subject=1/color_mode=.../frequency=...'
    """
    return [evoked for _, evoked in evoked_by_subject(study, settings, Execution(n_jobs), info)]


def evoked_by_subject(
    study: Describable | pl.DataFrame,
    settings: Mapping[str, Any],
    execution: Execution,
    info: "mne.Info | None" = None,
) -> "Iterator[tuple[str, mne.Evoked]]":
    """Each average, after the name of its subject."""
    import mne

    opened = _open(study, settings, "analyze")
    extras = Sums(opened.statistics.subject), _channel_table
    job = ScoreJob("evoked", Cells.in_parts(opened.analysis), splits=True, extras=extras)
    scored = run_scoring(job, opened, execution)
    run, averages = scored.run, Averages(scored)
    who = [averages.who] if averages.who else []
    for key, wave in averages.waves.items():
        keys = averages.keys.select(*who, *averages.levels).row(key, named=True)
        member = run.members[averages.first_rows[key]]
        described = _info(run, member, wave.ch_names, wave.sfreq, info)
        comment = "/".join(
            f"{n}={v:g}" if isinstance(v, float) else f"{n}={v}" for n, v in keys.items()
        )
        about = {"tmin": run.analysis.tmin, "comment": comment, "nave": wave.n_trials}
        evoked = mne.EvokedArray(wave.samples, described, **about, verbose="error")
        yield str(keys[who[0]]) if who else "all", evoked


def _open(study: Describable | pl.DataFrame, settings: Mapping[str, Any], kind: str) -> OpenStudy:
    """With the whole cap or helmet, unless the caller chose channels."""
    settings = {**settings, "regions": {}}
    opened = OpenStudy(study, settings, kind)
    if settings.get("channels") or not opened.study:
        return opened
    kinds = [name for name in opened.analysis.channels if name.casefold() in MEG_TYPES]
    return OpenStudy(study, settings | {"channels": kinds or "all"}, kind)


@dataclass(frozen=True)
class _Samples(Job):
    kind: ClassVar[str] = "samples"

    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables:
        analysis, tables = batch.analysis, _channel_table(batch, (), n_jobs)
        unusable = batch.faults(methodcaller("check_window", analysis))
        rows, n_times = batch.rows_without(unusable), analysis.n_times(batch.sfreq)
        for windows, chunk in batch.windows(rows, analysis, n_times, n_jobs):
            faults = read_bins(windows, Segments.whole(n_times), "boxcar", [np.ones(1)], n_jobs)[2]
            reasons = faults.statuses()
            unusable |= {int(chunk[trial]): reason for trial, reason in reasons.items()}
            if len(kept := np.delete(np.arange(len(chunk)), list(reasons))):
                about = json.dumps([batch.sfreq, windows.ch_names])
                values = windows.take(kept).to_array()
                tables[f"samples {len(tables)}"] = located(
                    batch, chunk[kept], about=about, values=values
                )
        reason = pl.Series(list(unusable.values()), dtype=pl.String)
        return tables | {"unusable": located(batch, np.array(list(unusable), int), reason=reason)}


def _channel_table(
    batch: Batch, scored: Sequence[tuple[Sheet, Rows]], n_jobs: int | None
) -> Tables:
    """Each recording's channels, with their types and any positions."""
    usual = "csd" if batch.analysis.reference == ("csd",) else "eeg"
    rows = [
        (owner, name, trials.signals.meg_types.get(name, usual), trials.signals.positions.get(name))
        for owner, trials in enumerate(batch.members)
        for name in trials.names(trials.analysis.channels)
    ]
    schema: Any = {OWNER: pl.UInt32, "name": pl.String, "type": pl.String, "xyz": pl.List(float)}
    return {"sensors": pl.DataFrame(rows, schema, orient="row")}


def _info(
    run: Run, member: int, ch_names: Sequence[str], sfreq: float, given: "mne.Info | None"
) -> "mne.Info":
    """The caller's, the file's own, or else one from the channels' types and positions."""
    import mne

    if given and (lacking := [name for name in ch_names if name not in given.ch_names]):
        raise InputError(f"`info` has no channel {listing(lacking, 4)}. Give the recording's own.")
    if given and given["sfreq"] != sfreq:
        raise InputError(f"`info` has a rate of {given['sfreq']:g} Hz, and the trials {sfreq:g}.")
    sensors = run.table("sensors").filter(recording=run.recordings[member].name)
    types = dict(sensors.select("name", "type").iter_rows())
    known = {name: tuple(xyz) for name, xyz in sensors.select("name", "xyz").drop_nulls().rows()}
    if stated := given or _info_of_file(run, member, ch_names, sfreq):
        picks = [stated.ch_names.index(name) for name in ch_names]
        info = mne.pick_info(stated, picks, verbose="error")
    else:
        info = mne.create_info(list(ch_names), sfreq, [types[name] for name in ch_names])
        for channel in info["chs"]:
            channel["loc"][:3] = known.get(channel["ch_name"], np.nan)
    electrodes = [name for name in ch_names if types[name] not in MEG_TYPES]
    if (
        electrodes
        and not given
        and (not stated or run.analysis.montage or not known.keys() & electrodes)
    ):
        places = zip(electrodes, locate(electrodes, known), strict=True)
        if placed := {name: xyz for name, xyz in places if np.isfinite(xyz).all()}:
            montage = mne.channels.make_dig_montage(placed, coord_frame="head")
            info.set_montage(montage, on_missing="ignore", verbose="error")
    return info


def _info_of_file(
    run: Run, member: int, ch_names: Sequence[str], sfreq: float
) -> "mne.Info | None":
    """A FIF file has the coils and the head's position, which source analysis needs."""
    import mne

    if not run.sources or run.analysis.reference == ("csd",):
        return None
    path = run.sources[run.recordings[member].index].path
    if not (path.name.endswith((".fif", ".fif.gz")) and path.is_file()):
        return None
    info = mne.io.read_info(path, verbose="error")
    return info if info["sfreq"] == sfreq and set(info.ch_names) >= set(ch_names) else None
