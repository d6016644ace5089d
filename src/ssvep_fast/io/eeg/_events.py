"""Events from a file of their own: a list of onsets, or a label for every sample."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._contents import Contents, Mark
from ssvep_fast.io.eeg._event_times import Stamps, place_events
from ssvep_fast.io.eeg._marks import LABEL_COLUMNS, code_label, is_span, run_ends, runs
from ssvep_fast.io.eeg._names import count_named
from ssvep_fast.io.eeg._recording import Recording, unless_unfamiliar
from ssvep_fast.io.eeg.formats._brainvision_header import read_markers
from ssvep_fast.io.eeg.formats._edf import read_edf_events
from ssvep_fast.io.eeg.formats._fif import read_fif_events
from ssvep_fast.io.files._access import Content, map_file, require_file
from ssvep_fast.io.tables._cells import as_floats, as_labels, as_seconds, is_number
from ssvep_fast.io.tables._rows import TextRows, extent, read_rows
from ssvep_fast.io.tables._table import match_column, numbers, read_table

__all__ = ["as_labels", "by_value", "read_event_file", "read_label_file"]

_SECONDS_PER_UNIT = {"onset": 1.0, "onset_s": 1.0, "time": 1.0, "time_s": 1.0} | dict.fromkeys(
    ("onset_ms", "onset (ms)", "time_ms", "time (ms)"), 1e-3
)
_TIMESTAMP = re.compile(
    r"(?i)((lsl|unix|eeg)[\W_]?time([\W_]?stamp)?|time[\W_]?stamp)s?([\W_]+(s|ms|us)\W?)?"
)
_MOST_SAMPLES = 2**53


def read_event_file(
    path: Path, recording: Recording, stamps: Stamps | None = None
) -> tuple[list[Mark], pl.DataFrame | None]:
    """The marks that a file lists for a recording, and its other columns."""
    content, table = map_file(path), None
    start = content[:64]
    if path.suffix.lower() in (".vmrk", ".amrk"):
        marks, _ = read_markers(path, recording.ch_names)
    elif path.suffix.lower() == ".bdf":
        marks = read_edf_events(content, recording.sfreq)
    elif path.name.lower().endswith((".fif", ".fif.gz", ".edf")) or _are_annotations(start):
        marks = _mne_marks(path, content, recording)
    elif not re.match(rb"PAR1|[a-z]{2}", start) and _is_headless(
        grid := read_rows(path, content=content)
    ):
        marks = _listed_marks(grid, recording)
    else:
        marks, table = _table_marks(path, content, recording, stamps)
    if marks and not any(0 <= mark.onset < recording.n_times for mark in marks):
        first = next((mark.onset for mark in marks if mark.onset == mark.onset), None)
        if first is None:
            raise InputError(f"No event of {path} has an onset. Fill them in.")
        raise InputError(
            f"Every event of {path} lies outside the {recording.n_times / recording.sfreq:g} s of "
            f"{recording.path.name}: the first is at {first / recording.sfreq:g} s. "
            "Check that they belong together, and that onsets are in seconds from its start."
        )
    return marks, table


def by_value(
    marks: Sequence[Mark], table: pl.DataFrame | None, named: tuple[str, ...], path: Path
) -> Sequence[Mark]:
    """Label the marks by their `value` column, if more of the `named` markers fit that."""
    if table is None or (own := count_named({mark.label for mark in marks}, named)) == len(named):
        return marks
    if (column := match_column(table.columns, "value", path)) is None:
        return marks
    values = as_labels(table[column]).to_list()
    fitting = {value for value in set(values) if value and count_named([value], named)}
    if count_named(fitting, named) <= own:
        return marks
    # A bad span has a value too, and stays what it is.
    return [
        mark._replace(label=value)
        if value in fitting or (value and not is_span(mark.label))
        else mark
        for mark, value in zip(marks, values, strict=True)
    ]


def _mne_marks(path: Path, content: Content, recording: Recording) -> list[Mark]:
    with unless_unfamiliar():
        return read_fif_events(content, recording.first_samp)
    from ssvep_fast.io.eeg.formats._mne_formats import read_mne_marks

    return read_mne_marks(path, recording)


def _are_annotations(start: bytes) -> bool:
    """MNE's own text files, whose times count from a date."""
    return bool(re.match(rb"# MNE-Annotations|onset,duration,description\S*\s+\d{4}-\d\d-", start))


def _is_headless(grid: TextRows) -> bool:
    return len(grid) > 0 and all(is_number(cell) for cell in grid.rows[0] if cell)


def _listed_marks(grid: TextRows, recording: Recording) -> list[Mark]:
    """MNE's text events: sample, (seconds,) previous code, code. Samples include `first_samp`."""
    marks = []
    for line, row in zip(grid.lines, grid.rows.to_list(), strict=True):
        cells = row[: extent(row)]
        whole = [re.fullmatch(r"(\d{1,15})(\.0*)?", cell) for cell in (cells[0], cells[-1])]
        if len(cells) not in (3, 4) or whole[0] is None or whole[1] is None:
            raise InputError(
                f"{grid.path}, line {line}: without column names, each row must be an MNE event: "
                'sample, 0, code. Else add the names "onset" (seconds) or "sample", and "marker". '
                "A file with a label for every sample goes in `labels`."
            )
        if int(whole[1][1]):  # old files open with a row of code 0 that is no event
            marks.append(Mark(int(whole[0][1]) - recording.first_samp, str(int(whole[1][1]))))
    return marks


def _table_marks(
    path: Path, content: Content, recording: Recording, stamps: Stamps | None
) -> tuple[list[Mark], pl.DataFrame]:
    """A mark for each row, and the columns that say more than its time and label."""
    table, sfreq = read_table(path, text=["trial_type"], content=content), recording.sfreq
    named = {name: match_column(table.columns, name, path) for name in _SECONDS_PER_UNIT}
    scales = {column: _SECONDS_PER_UNIT[name] * sfreq for name, column in named.items() if column}
    if sample := match_column(table.columns, "sample", path):
        scales[sample] = 1.0
    stamped = next((name for name in table.columns if _TIMESTAMP.fullmatch(name)), None)
    if not scales and not stamped:
        raise InputError(
            f'{path} needs a column "onset" (seconds), "sample" (from 0) or "timestamp" (on the '
            f"recording's own clock). It has: {listing(table.columns)}."
        )
    scales = scales or {stamped or "": sfreq}
    timed, scale = next(iter(scales.items()))
    times = as_seconds(table[timed]) if stamps or timed == stamped else table[timed]
    onsets = as_floats(times, path).to_numpy() * scale
    if not (known := np.abs(onsets) < (np.inf if stamps else _MOST_SAMPLES)).all():
        onsets = np.where(known, onsets, np.nan)
        warn(f"{path} has no onset in row {listing(np.flatnonzero(~known) + 1, 5)}.")
    if timed != sample and known.any():
        onsets = place_events(onsets, recording, stamps, path, are_stamps=timed == stamped)
        onsets = np.where(np.abs(onsets) < _MOST_SAMPLES, onsets, np.nan)
    duration = match_column(table.columns, "duration", path)
    lengths = (
        numbers(table, duration, path).to_numpy() * scale if duration else np.zeros(len(table))
    )
    lengths = np.nan_to_num(lengths).clip(0, _MOST_SAMPLES)
    marks = map(Mark, onsets.tolist(), _labels(table, path), lengths.tolist(), _channels(table))
    used = (*scales, duration, match_column(table.columns, "marker", path))
    rest = [column for column in table if column.name not in used and column.count()]
    return list(marks), pl.DataFrame(rest)


def _channels(table: pl.DataFrame) -> list[tuple[str, ...]]:
    """The channels that each row is about, in BIDS's column or MNE's."""
    found = [name for name in table.columns if name.lower() in ("channel", "channels", "ch_names")]
    cells = as_labels(table[found[0]]).to_list() if found else [None] * table.height
    return [
        tuple(re.findall(r"[^\s,;:|'\"\[\]][^,;:|'\"\[\]]*", cell)) if cell else ()
        for cell in cells
    ]


def _labels(table: pl.DataFrame, path: Path) -> list[str]:
    found = [c for name in LABEL_COLUMNS if (c := match_column(table.columns, name, path))]
    texts = [as_labels(table[column]).to_list() for column in found]
    rows = zip(*texts, ["event"] * table.height, strict=True)
    return [next(label for label in row if label is not None) for row in rows]


def read_label_file(
    path: Path, recording: Recording, contents: Contents
) -> tuple[Recording, Sequence[Mark], pl.DataFrame | None]:
    """A mark for each run of equal labels, with a break where it ends; or for each cut trial."""
    n_trials = len(contents.marks) if contents.is_cut else None
    labels = _read_labels(require_file(path), n_trials or recording.n_times)
    if len(labels) == n_trials:
        pairs = zip(contents.marks, labels, strict=True)
        return (
            recording,
            [m._replace(label=code_label(label)) for m, label in pairs],
            contents.table,
        )
    if len(labels) != recording.n_times:
        count, what = (n_trials, "trial") if n_trials else (recording.n_times, "sample")
        raise InputError(
            f"{path} has {len(labels):,} labels, but {recording.path.name} has "
            f"{count:,} {what}s. Each {what} needs one. Do the files belong together?"
        )
    marks = runs(labels, path)
    broken = replace(recording, spans=recording.spans + run_ends(marks))
    return broken, [mark for mark in marks if mark.label], None


def _read_labels(path: Path, n_times: int) -> NDArray[Any]:
    """One row or one column, with or without a name or title before it."""
    if path.suffix.lower() in (".npy", ".npz", ".mat"):
        from ssvep_fast.io.eeg.formats._arrays import read_vector

        return read_vector(path)
    grid = read_rows(path)
    wide = grid.filter(grid.rows.list.slice(1).list.join("") != "")
    if len(wide) == 1 and extent(row := wide.rows[0].to_list()) > len(grid):
        cells = pl.Series(row[: extent(row)], dtype=pl.String)
    elif len(grid) and not len(wide):
        cells = grid.rows.list.first()
    else:
        raise InputError(f"{path} must hold one row or one column, with a label for each sample.")
    while len(cells) > n_times and not is_number(cells[0]) and (cells == cells[0]).sum() == 1:
        cells = cells[1:]
    cells = cells.replace(["n/a", "NA", "NaN", "nan", "."], "")
    if all(is_number(cell) for cell in cells.unique() if cell):
        cells = as_labels(as_floats(cells.alias("labels"), path)).fill_null("")
    return np.asarray(cells.to_numpy())
