"""Events from a file of their own: a list of onsets, or a label for every sample."""

import re
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._brainvision_header import read_markers
from ssvep_fast.io.eeg._fif import read_fif_events
from ssvep_fast.io.eeg._marks import Mark, run_ends, runs, with_marks
from ssvep_fast.io.eeg._recording import Recording, unless_unfamiliar
from ssvep_fast.io.files._access import Content, map_file, require_file
from ssvep_fast.io.tables._cells import as_floats, is_number
from ssvep_fast.io.tables._rows import TextRows, extent, read_rows
from ssvep_fast.io.tables._table import match_column, numbers, read_table

_LABEL_COLUMNS = (
    *("trial_type", "value", "marker", "label", "description", "event", "event_id"),
    *("type", "code", "trigger", "condition", "frequency"),
)
_SECONDS_PER_UNIT = {"onset": 1.0, "onset_s": 1.0, "time": 1.0, "time_s": 1.0} | dict.fromkeys(
    ("onset_ms", "onset (ms)", "time_ms", "time (ms)"), 1e-3
)
_MOST_SAMPLES = 2**53


def with_event_file(
    recording: Recording, path: str | Path, *, unless_empty: bool = False
) -> Recording:
    """Replace a recording's events by those of a file. Its own bad spans stay."""
    path, table = Path(path), None
    content = map_file(path)
    start = content[:64]
    if unless_empty and not re.search(rb"[\r\n][\s\0,;]*[^\s\0,;]", content):
        return recording
    if path.suffix.lower() in (".vmrk", ".amrk"):
        marks = read_markers(path)
    elif path.name.lower().endswith((".fif", ".fif.gz", ".edf")) or _are_annotations(start):
        marks = _mne_marks(path, content, recording)
    elif not re.match(rb"PAR1|[a-z]{2}", start) and _is_headless(
        grid := read_rows(path, content=content)
    ):
        marks = _listed_marks(grid, recording)
    else:
        marks, table = _table_marks(path, content, recording.sfreq)
    if marks and not any(0 <= mark.onset < recording.n_times for mark in marks):
        raise InputError(
            f"Every event of {path} lies outside the {recording.n_times / recording.sfreq:g} s of "
            f"{recording.path.name}: the first is at {marks[0].onset / recording.sfreq:g} s. "
            "Check that they belong together, and that onsets are in seconds from its start."
        )
    return with_marks(replace(recording, files=(*recording.files, path)), marks, table)


def _mne_marks(path: Path, content: Content, recording: Recording) -> list[Mark]:
    with unless_unfamiliar():
        return read_fif_events(content, recording.first_samp)
    from ssvep_fast.io.eeg._mne_formats import read_mne_marks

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


def _table_marks(path: Path, content: Content, sfreq: float) -> tuple[list[Mark], pl.DataFrame]:
    """A mark for each row, and the columns that say more than its time and label."""
    table = read_table(path, text=["trial_type"], content=content)
    named = {name: match_column(table.columns, name, path) for name in _SECONDS_PER_UNIT}
    scales = {column: _SECONDS_PER_UNIT[name] * sfreq for name, column in named.items() if column}
    if sample := match_column(table.columns, "sample", path):
        scales[sample] = 1.0
    if not scales:
        raise InputError(
            f'{path} needs a column "onset" (seconds) or "sample" (from 0). '
            f"It has: {listing(table.columns)}."
        )
    timed, scale = next(iter(scales.items()))
    onsets = numbers(table, timed, path).to_numpy() * scale
    known = np.abs(onsets) < _MOST_SAMPLES
    if not known.all():
        warn(
            f"{path} has no onset in row {listing(np.flatnonzero(~known) + 1, 5)}: no event there."
        )
    duration = match_column(table.columns, "duration", path)
    lengths = (
        numbers(table, duration, path).to_numpy() * scale if duration else np.zeros(len(table))
    )
    lengths = np.nan_to_num(lengths).clip(0, _MOST_SAMPLES)
    marks = map(Mark, onsets.tolist(), _labels(table, path), lengths.tolist())
    used = (*scales, duration, match_column(table.columns, "marker", path))
    kept = table if known.all() else table.filter(known)
    rest = [column for column in kept if column.name not in used and column.count()]
    return list(compress(marks, known)), pl.DataFrame(rest)


def _labels(table: pl.DataFrame, path: Path) -> list[str]:
    found = [c for name in _LABEL_COLUMNS if (c := match_column(table.columns, name, path))]
    texts = [as_labels(table[column]).to_list() for column in found]
    rows = zip(*texts, ["event"] * table.height, strict=True)
    return [next(label for label in row if label is not None) for row in rows]


def as_labels(column: pl.Series) -> pl.Series:
    """A column as marker labels, in which 2.0 is "2"."""
    texts = column if column.dtype == pl.String else column.cast(pl.String)
    if len(texts) < 1000 and not any(text and text.endswith(".0") for text in texts.to_list()):
        return texts  # which spares a query
    return texts.str.replace(r"^(-?\d+)\.0$", "$1")


def with_label_file(recording: Recording, path: str | Path) -> Recording:
    """Make each run of equal labels an event, with a break where it ends."""
    path = require_file(path)
    labels = _read_labels(path, recording.n_times)
    if len(labels) != recording.n_times:
        raise InputError(
            f"{path} has {len(labels):,} labels, but {recording.path.name} has "
            f"{recording.n_times:,} samples. Each sample needs one. Do the files belong together?"
        )
    marks = runs(labels, path)
    ends = run_ends(marks)
    extended = replace(recording, files=(*recording.files, path), spans=recording.spans + ends)
    return with_marks(extended, [mark for mark in marks if mark.label])


def _read_labels(path: Path, n_times: int) -> NDArray[Any]:
    """One row or one column, with or without a name or title before it."""
    if path.suffix.lower() in (".npy", ".npz", ".mat"):
        from ssvep_fast.io.eeg._arrays import read_vector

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
