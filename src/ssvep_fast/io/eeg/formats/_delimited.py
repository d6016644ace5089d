"""Recordings in text or a spreadsheet: the exports of headsets, and plain matrices."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._channels import kind_of
from ssvep_fast.io.eeg._contents import Contents, Hints, Mark
from ssvep_fast.io.eeg._marks import runs, split_cells
from ssvep_fast.io.eeg._matrix import matrix_contents, require_length, time_last
from ssvep_fast.io.eeg._names import count_named, match_channel
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.eeg._units import volts_per
from ssvep_fast.io.files._limits import CHANNELS, VALUES_IN_MEMORY, check_limit
from ssvep_fast.io.tables._cells import (
    MISSING_NUMBER,
    as_floats,
    as_labels,
    as_seconds,
    is_number,
    typed,
)
from ssvep_fast.io.tables._rows import TextRows, extent, read_rows
from ssvep_fast.io.tables._table import text_table

_RATE = re.compile(
    r"(?i)(?:sampl(?:e|ing)[\s_]*(?:rate|frequency)[\W_]*(?:hz[\W_]*)?(?:eeg_)?|^time:)"
    r"([1-9]\d{0,6}(?:[.,]\d+)?)\s*(khz)?"
)
_N_TITLE_ROWS = 40


def read_delimited(path: Path, hints: Hints) -> Contents:
    """Read samples with channels in columns or rows, named or not."""
    grid, sfreq, unit = _without_preamble(read_rows(path))
    if not len(grid):
        raise InputError(f"{path} is empty. Copy it again from the recording computer.")
    last, axes = grid.rows[-1], hints.axes or ("",)
    if axes[0] != "time" and (axes[0] or len(last) > len(grid)) and _is_numeric(last[1:]):
        values, names = _by_rows(_without_titles(grid))
        if not hints.axes:
            require_length(values.shape, path)
        return matrix_contents(path, values, names, hints, sfreq=sfreq, unit=unit)
    grid = without_cut_end(grid)
    body = _without_titles(grid)
    if _is_numeric(body.rows[0][:-1] if len(body.rows[0]) > len(last) else body.rows[0]):
        body, marks = _without_ragged_markers(body, hints)
        values, body = as_numbers(body)
        values = values.T if hints.axes else time_last(values, path)
        contents = matrix_contents(path, values, None, hints, sfreq=sfreq, unit=unit, marks=marks)
    else:
        table = text_table(grid, optional=lambda name: kind_of(name) in ("stim", "misc"))
        table = table.rename(lambda name: name.removeprefix("# "))  # as NumPy writes it
        sfreq = sfreq or stated_rate(table.columns[0])  # OpenViBE's "Time:256Hz"
        contents = from_columns(table, path, hints, grid.separator, sfreq, unit)
    _warn_of_blank_rows(body, contents.recording)
    return contents


def stated_rate(text: str) -> float | None:
    """The rate in a line such as "Sample Rate = 250 Hz" or "sampling rate:eeg_128"."""
    found = _RATE.search(text)
    return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else None


def _without_preamble(grid: TextRows) -> tuple[TextRows, float | None, str]:
    """The rows below the lines that state a rate or unit, as DSI's and Emotiv's do; and those."""
    sfreq, unit, first = None, "", 0
    for index, row in enumerate(grid.rows[:_N_TITLE_ROWS].list.head(100).to_list()):
        line = " ".join(row)
        if sum(map(is_number, row)) > 2 or row[0].lower().startswith("time:"):
            break
        rate, units = stated_rate(line), re.search(r"(?i)units?\W+(\w+)\W*$", line)
        spelled = units[1] if units and volts_per(units[1]) else ""
        sfreq, unit = sfreq or rate, unit or spelled
        if rate or spelled:
            first = index + 1
        elif first and row[0][:1] != "#" and grid.rows[index - 1][0][:1] == "#":
            first = index  # the names, below the last comment
    return grid[first:], sfreq, unit


def _is_numeric(row: pl.Series) -> bool:
    return all(is_number(cell) or cell.lower() in MISSING_NUMBER for cell in row[:CHANNELS])


def _without_titles(grid: TextRows) -> TextRows:
    """A title is text that fills at most half of a row, or a comment that does not fit one."""
    width = extent(grid.rows[-1].to_list())
    for index, row in enumerate(grid.rows[:100]):
        filled = extent(row.to_list())
        if _is_numeric(row) or (filled == width if row[0].startswith("# ") else 2 * filled > width):
            return grid[index:]
    return grid


def without_cut_end(grid: TextRows) -> TextRows:
    """A recorder that is stopped abruptly leaves half a line."""
    if len(grid) > 2 and not grid.ends_in_newline and len(grid.rows[-1]) < len(grid.rows[-2]):
        warn(f"{grid.path} was cut short in line {grid.lines[-1]}. The lines before it are used.")
        return grid[:-1]
    return grid


def _warn_of_blank_rows(grid: TextRows, recording: Recording) -> None:
    steps = np.diff(grid.lines[1:].to_numpy())
    timed = any(kind_of(name) == "time" for name in recording.ch_names)
    if not timed and len(steps) and steps.max() > steps.min():
        warn(
            f"{grid.path} has blank rows, first after line {grid.lines[int(steps.argmax()) + 1]}. "
            "They do not count as samples. If they are lost ones, write NaN in them."
        )


def _by_rows(grid: TextRows) -> tuple[NDArray[np.float64], list[str] | None]:
    """A row for each channel, which may start with its name."""
    firsts = grid.rows.list.first()
    named = not _is_numeric(firsts[-1:])
    if named:
        grid = replace(grid, rows=grid.rows.list.slice(1))
    values, _ = as_numbers(grid)
    names = [name or "time" for name in firsts[-len(values) :]] if named else None
    return values, names


def _without_ragged_markers(grid: TextRows, hints: Hints) -> tuple[TextRows, list[Mark]]:
    """Some programs add a cell only to the rows that have a marker.

    One such row alone may as well be damaged, and counts only if its marker is named.
    """
    lengths = grid.rows.list.len().to_numpy()
    if lengths.min() == lengths.max():
        return grid, []
    lengths = lengths - (grid.rows.list.last() == "").to_numpy()  # a trailing separator
    if lengths.max() != (width := int(np.median(lengths))) + 1:
        return grid, []
    cells = grid.rows.list.get(width, null_on_oob=True).fill_null("")
    marks = split_cells(_text_marks(cells, grid.path), hints.markers)
    codes = all(re.fullmatch(r"\d+(\.0*)?|.*[^\d.,e+-].*", mark.label) for mark in marks)
    if count_named({m.label for m in marks}, hints.markers) or (codes and len(marks) > 1):
        return replace(grid, rows=grid.rows.list.head(width)), marks
    return grid, []


def _text_marks(cells: pl.Series, path: Path) -> list[Mark]:
    """A mark for each run of equal cells that is neither zero nor empty."""
    found = runs(as_labels(cells).fill_null("").to_numpy(), path)
    return [mark for mark in found if mark.label not in ("0", "")]


def as_numbers(grid: TextRows) -> tuple[NDArray[np.float64], TextRows]:
    """The cells as a matrix, without the row and column numbers that pandas writes around it."""
    header = grid.rows[0].to_list()
    indexed = header[:1] == [""]
    numbering = header[indexed : extent(header)]
    counts = [list(map(str, range(first, first + len(numbering)))) for first in (0, 1)]
    if len(grid) > 1 and len(numbering) > 1 and numbering in counts:
        grid = replace(grid, rows=grid.rows.list.slice(int(indexed)))[1:]
    lengths = grid.rows.list.len().to_numpy()
    width = int(np.median(lengths))
    check_limit(grid.path, width * len(grid), VALUES_IN_MEMORY, "values")
    odd = (lengths < width) | (grid.rows.list.slice(width).list.join("") != "").to_numpy()
    if odd.any():
        row = int(odd.argmax())
        raise InputError(
            f"{grid.path}, line {grid.lines[row]}: {lengths[row]:,} values, where most lines have "
            f"{width:,}. The file is damaged or cut short. Export it again."
        )
    cells = grid.rows.list.head(width).explode().alias("values")
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() > (cells == "").sum():
        numbers = as_floats(cells, grid.path, lambda i: f"line {grid.lines[i // width]}")
    values = numbers.to_numpy().reshape(len(grid), width)
    # Trailing separators leave empty columns.
    filled = np.flatnonzero((cells != "").to_numpy().reshape(values.shape).any(axis=0))
    return values[:, : filled.max(initial=-1) + 1], grid


def from_columns(
    table: pl.DataFrame,
    path: Path,
    hints: Hints,
    separator: str | None = None,
    sfreq: float | None = None,
    unit: str = "",
    stamps: Mapping[str, NDArray[np.float64]] | None = None,
) -> Contents:
    """A table with a named column for each channel. The last arguments are what else is stated."""
    _refuse_other_tables(table.columns, path)
    kinds = {name: kind_of(name) for name in table.columns}
    chosen = match_channel(hints.stim_channel, table.columns, path) if hints.stim_channel else None
    if chosen is not None:
        kinds = {n: kind.replace("stim", "misc") for n, kind in kinds.items()}
        kinds[table.columns[chosen]] = "stim"
    # Nearly every column is plain numbers, which need none of the care that `typed` takes.
    plain = table.select(pl.selectors.string().cast(pl.Float64, strict=False))
    table = table.with_columns(column for column in plain if not column.null_count())
    table, marks = _without_marker_rows(typed(table, path, separator=separator), kinds)
    rows: dict[str, NDArray[np.float64]] = {}
    for column in table:
        if (values := column_values(column, kinds[column.name], path)) is not None:
            rows[column.name] = values
        elif kinds[column.name] == "stim":
            marks += _text_marks(column, path)
    if chosen is not None:  # so that the shared rules find it, though its marks are made
        rows.setdefault(table.columns[chosen], np.zeros(table.height))
    if not rows:
        raise InputError(f"{path} has no column of numbers, only: {listing(table.columns, 12)}.")
    if not hints.axes:
        require_length((len(rows), table.height), path)
    words = [c.name for c in table if c.name not in rows and c.count() and kind_of(c.name) == "eeg"]
    if words and not (sfreq or hints.sfreq or "time" in map(kind_of, rows)):
        raise InputError(
            f"{path} has columns of text ({listing(words, 4)}) and no timestamps. If it is a "
            "trial log, give it with `log`; if it is a recording, give its rate with `sfreq`."
        )
    values, marks = np.stack(list(rows.values())), split_cells(marks, hints.markers)
    return matrix_contents(
        path, values, list(rows), hints, sfreq=sfreq, unit=unit, marks=marks, stamps=stamps
    )


def _without_marker_rows(
    table: pl.DataFrame, kinds: Mapping[str, str]
) -> tuple[pl.DataFrame, list[Mark]]:
    """A marker on a row without samples, as Mind Monitor writes it, belongs to the next sample."""
    eeg = [c.name for c in table if kinds[c.name] == "eeg" and c.dtype.is_numeric()]
    coded = [c.name for c in table if kinds[c.name] == "stim"]
    if not (eeg and coded and table[eeg[0]].null_count()):
        return table, []
    cells = table.select(as_labels(table[name]).replace("0", None) for name in coded)
    empty = table.select(pl.all_horizontal(pl.col(name).is_null() for name in eeg)).to_series()
    own = empty & cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if (empty & ~own).any() and 2 * own.sum() < cells.count().sum_horizontal().item():
        return table, []  # samples are missing, and a marker fell on one of them
    samples = (~own).cum_sum().filter(own).to_list()
    rows = zip(samples, cells.filter(own).iter_rows(), strict=True)
    return table.filter(~own), [Mark(at, cell) for at, row in rows for cell in row if cell]


def _refuse_other_tables(columns: list[str], path: Path) -> None:
    """Other tables of a study are columns of numbers too, and must not pass for EEG."""
    names = {name.lower() for name in columns}
    if any(name.endswith((".thisn", ".thistrialn")) for name in names):
        raise InputError(f"{path} is a PsychoPy log, not a recording. Give it with `log`.")
    if {"onset", "duration"} <= names:
        raise InputError(f"{path} lists events, and is no recording. Give it with `events`.")
    if "trial_index" in names and any(name.endswith(("_gaze_x", "_fix_x")) for name in names):
        raise InputError(f'{path} is an eye tracker\'s report, not EEG. Use "ssvep-fast gaze".')


def column_values(column: pl.Series, kind: str, path: Path) -> NDArray[np.float64] | None:
    """A column's numbers, with dates as seconds; `None` for a column of words."""
    if kind == "time" or column.dtype.is_temporal():
        column = as_seconds(column)
    if column.dtype.is_numeric():
        return column.cast(pl.Float64).to_numpy()
    if column.dtype != pl.String or kind == "stim":
        return None
    sample = column.drop_nulls()[:1000]
    if 2 * sum(map(is_number, sample)) > len(sample):  # numbers with a fault among them
        return as_floats(column, path).to_numpy()
    return None
