"""One recording's markers and log as a table, a row a trial."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, get_args

import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._events import as_labels
from ssvep_fast.io.eeg._marks import with_marks
from ssvep_fast.io.eeg._names import (
    count_markers,
    match_channel,
    match_marker,
    pick_channels,
    require_marker,
)
from ssvep_fast.io.eeg._recording import UNKNOWN, Event, Recording
from ssvep_fast.io.eeg._resampling import at_lower_rate
from ssvep_fast.io.files._text import assuming
from ssvep_fast.io.tables._cells import as_floats
from ssvep_fast.io.tables._table import find_column, match_column
from ssvep_fast.spectral._settings import Tagging
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._pairing import logged_labels, pair_by_code, pair_in_order, read_chosen_rows
from ssvep_fast.study._rules import OK
from ssvep_fast.study._scheme import MarkedTrial, apply_scheme
from ssvep_fast.study._scheme_signs import END_SLACK_S, find_signs
from ssvep_fast.study._sources import Source

Column = list[Any] | pl.Series
Columns = dict[str, Column]
"""Plain lists where that will do: a frame for each recording would cost more than its scores."""

HEAD = ("recording", "trial", "onset", "marker", "frequency")
CELL = ("method", "channels", "tmin", "window", "n_neighbors", "n_skip")
SCORED = "scored_channels"
SCORES = (
    *("snr", "snr_db", "peak_frequency", "p", "p_fdr", *get_args(Tagging), "n_harmonics"),
    *("status", "note", SCORED),
)
TENSOR = ("sfreq", "tmin", "n_times", "ch_names", "settings", "eeg")
RESERVED = frozenset({*HEAD, *CELL, *SCORES, *TENSOR})
_NEAR_NYQUIST = 0.75  # the share of it from which noise bins may reach it


class TrialList(NamedTuple):
    """A recording's trials, by its markers and its log."""

    recording: Recording
    trials: list[MarkedTrial]
    columns: Columns
    """Their rows of the trial table, but for `status`."""
    markers: tuple[str, ...]
    """Those of the study's markers that this recording has."""

    def faults(self, stop: int) -> dict[int, str]:
        """The trials that their markers void, for a window that ends `stop` samples in."""
        sfreq, reasons = self.recording.sfreq, {}
        for row, trial in enumerate(self.trials):
            if trial.fault:
                reasons[row] = trial.fault
            elif trial.end is not None and trial.onset + stop - trial.end > END_SLACK_S * sfreq:
                reasons[row] = "the window passes the trial's end marker"
        return reasons


def list_trials(source: Source, recording: Recording) -> TrialList:
    """Find the trials among the markers, and join what the log and the study say of each."""
    listed = _list_trials(source, _with_lone_trial(source, recording))
    if sfreq := _rate_near_nyquist(listed, source.analysis):
        return _list_trials(source, at_lower_rate(listed.recording, sfreq))
    return listed


def _rate_near_nyquist(listed: TrialList, analysis: Analysis) -> float | None:
    """The slowest scored channel's, if that was resampled and a score comes near its Nyquist."""
    recording = listed.recording
    if not recording.channel_sfreq:
        return None
    wanted = [*analysis.channels, *chain(*analysis.regions.values())]
    picks = [match_channel(name, recording.ch_names) for name in wanted]
    picks += pick_channels(recording, "all") if analysis.all_channels else []
    names = [recording.ch_names[pick] for pick in picks if pick is not None]
    rates = [recording.channel_sfreq[name] for name in names if name in recording.channel_sfreq]
    highest_hz = max(filter(None, listed.columns["frequency"]), default=0) * analysis.harmonics
    is_near = rates and (analysis.tags or highest_hz > _NEAR_NYQUIST * min(rates) / 2)
    return min(rates) if is_near else None


def _list_trials(source: Source, recording: Recording) -> TrialList:
    entry = source.entry
    labels = [event.label for event in recording.events]
    markers, table = _match_markers(source, recording, labels), None
    if not entry.log:
        if entry.log_marker or entry.log_where:
            raise InputError(
                "`log_marker` and `log_where` need a `log`. Name it, or leave them out."
            )
        trials = _marked_trials(source, recording, markers)
    else:
        path = Path(entry.log)
        with assuming(entry.encoding):
            log = read_chosen_rows(path, entry)
        if entry.log_marker:
            logged = logged_labels(log, path, entry.log_marker, recording)
            markers |= _lost_markers(entry.markers, markers, logged)
            marked = _marked_trials(source, recording, markers or set(logged))
            table, trials = log.table, pair_by_code(log, path, logged, marked, recording)
        else:
            trials = _marked_trials(source, recording, markers)
            table = pair_in_order(log, path, trials, recording)
        table = _rename(table, entry.rename, path)
    columns = _build_columns(source, recording, trials, markers, table)
    return TrialList(recording, trials, columns, tuple(markers.values()))


def _marked_trials(
    source: Source, recording: Recording, labels: Collection[str]
) -> list[MarkedTrial]:
    entry = source.entry
    trials = apply_scheme(recording, labels, entry)
    labels = labels or {trial.label for trial in trials}
    for sign in find_signs(recording, labels, entry, source.analysis.tmax):
        warn(
            f"In {source.name}, {sign.evidence}. If so, set `{sign.setting}` to "
            f'"{sign.spell()}". If each marker starts a trial, a `min_gap` of 0 says so.'
        )
    return trials


def _with_lone_trial(source: Source, recording: Recording) -> Recording:
    """A file without markers is one trial, if its name or its length says so."""
    if len(recording.events) > 1:
        return recording
    from ssvep_fast.io.eeg._cut import UNMARKED, as_trials

    entry, label = source.entry, source.fields.get("marker", UNMARKED)
    if recording.events:
        sample, stated = recording.events[0]
        return (
            replace(recording, events=(Event(sample, label),)) if stated == UNMARKED else recording
        )
    is_short = recording.n_times <= 3 * source.analysis.tmax * recording.sfreq
    is_described = entry.frequency or entry.log or "frequency" in entry.columns
    is_named = {"marker", "frequency", "trial"} & source.fields.keys()
    if is_named or (is_short and is_described and not entry.markers):
        return with_marks(*as_trials(recording, [label], 0))
    return recording


def _match_markers(source: Source, recording: Recording, labels: list[str]) -> dict[str, str]:
    """The recording's label for each marker of the study that it has: label -> marker."""
    if not labels:
        raise InputError(
            f"{recording.path} has no markers. If they are in a file of their own, "
            "name it with `events`, or with `labels` if it has a label for each sample. See "
            "`stim_channel` or `photodiode` if a channel has them, and `epoch_tmin` if the file "
            "is one trial."
        )
    matched: dict[str, str] = {}
    for marker in source.entry.markers:
        label = match_marker(marker, labels, recording.path)
        if label in matched:
            raise InputError(
                f'Markers "{matched[label]}" and "{marker}" are both "{label}". Keep one.'
            )
        if label is not None:
            matched[label] = marker
    if source.entry.markers and not matched:
        require_marker(next(iter(source.entry.markers)), recording)
    return matched


def _lost_markers(
    named: Collection[str], matched: Mapping[str, str], logged: Sequence[str]
) -> dict[str, str]:
    """The study's markers that only the log has: label -> marker."""
    lost = [marker for marker in named if marker not in matched.values()]
    return {label: marker for marker in lost if (label := match_marker(marker, logged))}


def _build_columns(
    source: Source,
    recording: Recording,
    trials: Sequence[MarkedTrial],
    markers: dict[str, str],
    log: pl.DataFrame | None,
) -> Columns:
    entry, rows = source.entry, [trial.event for trial in trials]
    labels, samples = [trial.label for trial in trials], [trial.onset for trial in trials]
    if n_repeats := len(rows) - len({*samples} - {UNKNOWN}) - samples.count(UNKNOWN):
        warn(
            f"In {source.name}, {n_repeats} trials start on the same sample as another, so the "
            "same EEG counts twice. Choose one marker for each trial."
        )
    meanings = {label: entry.markers[marker] for label, marker in markers.items()}
    described: dict[str, Columns] = {
        "the pattern": {
            name: [value] * len(rows)
            for name, value in source.fields.items()
            if (name, [value]) != ("marker", labels)
        },
        "the study's markers": {
            name: [meanings.get(label, {}).get(name) for label in labels]
            for name in dict.fromkeys(name for meaning in meanings.values() for name in meaning)
        },
        "the study's columns": {name: [value] * len(rows) for name, value in entry.columns.items()},
    }
    if recording.event_table is not None:
        table = recording.event_table[pl.Series(rows, dtype=pl.UInt32)].drop("onset", strict=False)
        table = _rename(table, {} if entry.log else entry.rename, recording.path)
        described[f"the events of {recording.path}"] = dict(table.to_dict())
    if entry.log and log is not None:
        described[entry.log] = dict(log.to_dict())

    head: Columns = {
        "recording": [source.name] * len(rows),
        "trial": list(range(1, len(rows) + 1)),
        "onset": [None if sample == UNKNOWN else sample / recording.sfreq for sample in samples],
        "marker": labels,
        "frequency": _frequencies(described, source, labels),
    }
    columns: Columns = {}
    for given in described.values():
        stated = None if entry.frequency else match_column(list(given), "frequency")
        add_columns(columns, {name: column for name, column in given.items() if name != stated})
    if source.participant:
        add_columns(
            columns, {name: [cell] * len(rows) for name, cell in source.participant.items()}
        )
    first = {name: columns.pop(name) for name in source.fields if name in columns}
    return first | head | columns


def add_columns(columns: Columns, more: Mapping[str, Column]) -> None:
    """Add the user's columns; a name that is taken gets `log_` in front, so that none is lost."""
    for name, column in more.items():
        while name in RESERVED or name in columns:
            name = f"log_{name}"
        columns[name] = column


def column_types(columns: Columns) -> Hashable:
    """Equal for recordings whose columns get the same types, whether stacked or alone."""
    return tuple(
        (name, frozenset(map(type, column)) if isinstance(column, list) else _series_type(column))
        for name, column in columns.items()
        if name not in HEAD
    )


def _series_type(column: pl.Series) -> Hashable:
    return column.dtype, bool(column.count())


def to_frame(recordings: Sequence[Columns]) -> pl.DataFrame:
    """One table of recordings with the same `column_types`, with a `status` that is ok."""
    stacked = []
    for name, first in recordings[0].items():
        parts: list[Any] = [columns[name] for columns in recordings]
        if isinstance(first, list):
            kind = pl.Float64 if name in ("frequency", "onset") else None
            stacked.append(pl.Series(name, list(chain(*parts)), kind, strict=False))
        else:
            stacked.append(pl.concat(parts).alias(name))
    return pl.DataFrame([*stacked, pl.Series("status", [OK] * len(stacked[0]))])


def _rename(table: pl.DataFrame, renames: dict[str, str], path: Path) -> pl.DataFrame:
    names = {find_column(table, old, path): new for old, new in renames.items()}
    if len(set(names.values())) < len(names):
        raise InputError(f"rename gives two columns of {path} the same name. Change one.")
    taken = {new.casefold() for new in names.values()}
    displaced = [c for c in table.columns if c not in names and c.casefold() in taken]
    return table.rename(names | {name: f"log_{name}" for name in displaced})


def _frequencies(
    described: dict[str, Columns], source: Source, labels: list[str]
) -> list[float | None]:
    """Each trial's stimulus frequency, from whatever states one. `None` is rest, and so is 0."""
    if source.entry.frequency:
        return [source.entry.frequency] * len(labels)
    stated = {
        origin: _as_hertz(columns[name], name, origin)
        for origin, columns in described.items()
        if (name := match_column(list(columns), "frequency", origin))
    }
    if not stated and not described["the study's markers"] and not source.analysis.tags:
        raise InputError(_no_frequency(source, labels, list(list(described.values())[-1])))
    merged: list[float | None] = [None] * len(labels)
    for origin, hertz in stated.items():
        for row, (known, given) in enumerate(zip(merged, hertz, strict=True)):
            if known is None:
                merged[row] = given
            elif given is not None and not abs(known - given) <= 1e-6 and known != given:
                raise InputError(
                    f"Trial {row + 1} of {source.path} is at {known:g} Hz by "
                    f"{next(iter(stated))}, but at {given:g} Hz by {origin}. "
                    "Check that they belong together, or state the frequency in one place."
                )
    return [hz if hz and hz == hz else None for hz in merged]


def _as_hertz(column: Column, name: str, origin: str) -> list[float | None]:
    if not isinstance(column, list):
        return as_floats(column, origin).to_list()
    cells = tuple(dict.fromkeys(column))
    return list(map(_read_cells(cells, name, origin).__getitem__, column))


@lru_cache(maxsize=256)
def _read_cells(cells: tuple[Any, ...], name: str, origin: str) -> dict[Any, float | None]:
    return dict(zip(cells, as_floats(pl.Series(name, cells, strict=False), origin), strict=True))


def _no_frequency(source: Source, labels: list[str], columns: Sequence[str]) -> str:
    if source.entry.log:
        return (
            f'{source.entry.log} has no column "frequency". It has: {listing(columns)}. '
            'Name the right one in the study file: rename = { its_name = "frequency" }.'
        )
    return (
        f"Nothing gives the stimulus frequencies of {source.path}. Its markers: "
        f'{count_markers(labels)}. Say what each means with `markers`, as "{labels[0]}=13", '
        "or give `frequency` or a `log`."
    )


def combine(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Stack recordings whose columns differ, keeping each kind of column in its place."""
    alike = all(table.schema == tables[0].schema for table in tables[1:])
    table = pl.concat(tables) if alike else pl.concat(_harmonized(tables), how="diagonal_relaxed")
    fields = (t.columns[: t.columns.index("recording")] for t in tables if "recording" in t.columns)
    first = dict.fromkeys([*(name for names in fields for name in names), *HEAD])
    last = dict.fromkeys([*CELL, *SCORES])
    middle = [name for name in table.columns if name not in first and name not in last]
    columns = table.to_dict()
    return pl.DataFrame([columns[name] for name in (*first, *middle, *last) if name in columns])


def _harmonized(tables: Sequence[pl.DataFrame]) -> Sequence[pl.DataFrame]:
    """Logs were saved one by one, so a column's case and type may differ between them."""
    known: dict[str, None] = {}
    renamed = []
    for table in tables:
        absent = {name.casefold(): name for name in known if name not in table.columns}
        fits = [name for name in table.columns if name not in known and name not in RESERVED]
        renamed.append(table.rename({name: absent.pop(name.casefold(), name) for name in fits}))
        known |= dict.fromkeys(renamed[-1].columns)
    filled = [(c.name, c.dtype) for table in renamed for c in table if c.count()]
    kinds = dict(filled) | {name: kind for name, kind in filled if kind == pl.String}

    def fitted(column: pl.Series) -> pl.Series:
        kind = kinds.get(column.name, column.dtype)
        if not column.count():  # an empty column is read as text, and would make text of the rest
            return column.cast(pl.Null).cast(kind)
        return as_labels(column) if kind == pl.String and column.dtype.is_float() else column

    return [pl.DataFrame([fitted(column) for column in table]) for table in renamed]
