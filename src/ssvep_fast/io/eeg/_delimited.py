"""Recordings in text or a spreadsheet: Muse CSV, OpenBCI text, and plain matrices."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._marks import Mark, breaks, pulses
from ssvep_fast.io.eeg._matrix import Hints, kind_of, matrix_recording, require_length, time_last
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.files._access import read_start
from ssvep_fast.io.files._limits import CHANNELS, VALUES_IN_MEMORY, check_limit
from ssvep_fast.io.files._text import read_text
from ssvep_fast.io.tables._cells import MISSING_NUMBER, as_floats, is_number, typed
from ssvep_fast.io.tables._rows import TextRows, extent, read_rows, split_text
from ssvep_fast.io.tables._table import read_table, text_table


def read_delimited(path: Path, hints: Hints) -> Recording:
    """Read samples with channels in columns or rows, named or not."""
    start = read_start(path, 4096).replace(b"\0", b"")
    if start.startswith(b"PAR1"):
        return _from_columns(read_table(path), path, hints)
    if b"%OpenBCI" in start[:16]:
        return _read_openbci(path, hints)
    if b"BOXY.EXE" in start[:64]:
        from ssvep_fast.io.eeg._mne_formats import read_with_mne

        return read_with_mne(path, hints.stim_channel)
    grid = read_rows(path)
    if not len(grid):
        raise InputError(f"{path} is empty. Copy it again from the recording computer.")
    if len(last := grid.rows[-1]) > len(grid) and _is_numeric(last[1:]):
        return _from_rows(_without_titles(grid), hints)
    grid = _without_cut_end(grid)
    body = _without_titles(grid)
    if _is_numeric(body.rows[0]):
        values, body = _numbers(body)
        recording = matrix_recording(path, time_last(values, path), None, hints)
    else:
        table = text_table(grid).rename(lambda name: name.removeprefix("# "))  # as NumPy writes it
        recording = _from_columns(table, path, hints, grid.separator)
    _warn_of_blank_rows(body, recording)
    return recording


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


def _without_cut_end(grid: TextRows) -> TextRows:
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


def _from_rows(grid: TextRows, hints: Hints) -> Recording:
    """A row for each channel, which may start with its name."""
    firsts = grid.rows.list.first()
    named = not _is_numeric(firsts[-1:])
    if named:
        grid = replace(grid, rows=grid.rows.list.slice(1))
    values, _ = _numbers(grid)
    require_length(values.shape, grid.path)
    names = [name or "time" for name in firsts[-len(values) :]] if named else None
    return matrix_recording(grid.path, values, names, hints)


def _numbers(grid: TextRows) -> tuple[NDArray[np.float64], TextRows]:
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


def _from_columns(
    table: pl.DataFrame,
    path: Path,
    hints: Hints,
    separator: str | None = None,
    sfreq: float | None = None,
) -> Recording:
    _refuse_other_tables(table.columns, path)
    # Nearly every column is plain numbers, which need none of the care that `typed` takes.
    plain = table.select(pl.selectors.string().cast(pl.Float64, strict=False))
    table = table.with_columns(column for column in plain if not column.null_count())
    table = typed(table, path, separator=separator)
    rows: dict[str, NDArray[np.float64]] = {}
    marks: list[Mark] = []
    for column in table:
        kind = "stim" if column.name == hints.stim_channel else kind_of(column.name)
        values = _column_values(column, kind, path)
        if values is not None:
            rows[column.name] = values
        elif kind == "stim":
            marks += pulses(column.cast(pl.String).fill_null("").to_numpy(), path)
    if hints.stim_channel in set(table.columns) - set(rows):
        hints = hints._replace(stim_channel=None)
    if not rows:
        raise InputError(f"{path} has no column of numbers, only: {listing(table.columns, 12)}.")
    require_length((len(rows), table.height), path)
    words = [c.name for c in table if c.name not in rows and c.count() and kind_of(c.name) == "eeg"]
    if words and not (sfreq or hints.sfreq or "time" in map(kind_of, rows)):
        raise InputError(
            f"{path} has columns of text ({listing(words, 4)}) and no timestamps. If it is a "
            "trial log, give it with `log`; if it is a recording, give its rate with `sfreq`."
        )
    values = np.stack(list(rows.values()))
    return matrix_recording(path, values, list(rows), hints, sfreq=sfreq, marks=marks)


def _refuse_other_tables(columns: list[str], path: Path) -> None:
    """Other tables of a study are columns of numbers too, and must not pass for EEG."""
    names = {name.lower() for name in columns}
    if any(name.endswith((".thisn", ".thistrialn")) for name in names):
        raise InputError(f"{path} is a PsychoPy log, not a recording. Give it with `log`.")
    if {"onset", "duration"} <= names:
        raise InputError(f"{path} lists events, and is no recording. Give it with `events`.")
    if "trial_index" in names and any(name.endswith(("_gaze_x", "_fix_x")) for name in names):
        raise InputError(f'{path} is an eye tracker\'s report, not EEG. Use "ssvep-fast gaze".')


def _column_values(column: pl.Series, kind: str, path: Path) -> NDArray[np.float64] | None:
    """A column's numbers, with dates as seconds; `None` for a column of words."""
    if column.dtype == pl.String and kind == "time":
        column = _as_dates(column)
    if column.dtype.is_temporal():
        return (column - column.min()).dt.total_microseconds().to_numpy() / 1e6
    if column.dtype.is_numeric():
        return column.cast(pl.Float64).to_numpy()
    if column.dtype != pl.String or kind == "stim":
        return None
    sample = column.drop_nulls()[:1000]
    if 2 * sum(map(is_number, sample)) > len(sample):  # numbers with a fault among them
        return as_floats(column, path).to_numpy()
    return None


def _as_dates(column: pl.Series) -> pl.Series:
    dated = column.str.replace(r"^(\d\d?:\d\d:)", "2000-01-01 $1").str.replace("T", " ")
    dates = dated.str.strip_suffix("Z").str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False)
    return dates if dates.count() else column


def _read_openbci(path: Path, hints: Hints) -> Recording:
    """The OpenBCI GUI's text: `%` comments, then a sample counter, EEG in µV, and the rest."""
    text = read_text(path)
    comments = "\n".join(re.findall(r"(?m)^%.*", text[:10_000]))
    rate = re.search(r"(?i)Sample Rate\s*=\s*([1-9]\d{0,5}(\.\d+)?)", comments)
    stated = re.search(r"(?i)Number of channels\s*=\s*(\d{1,3})", comments)
    grid = _without_cut_end(split_text(re.sub(r"(?m)^%.*", "", text), path))
    if len(grid) < 2:
        raise InputError(f"{path} holds no samples. Copy it again from the recording computer.")
    if is_number(grid.rows[0][0]):
        grid = _with_openbci_header(grid, int(stated[1]) if stated else None)
    header = grid.rows[0].to_list()
    # The rest is auxiliary inputs under repeated names, and clocks that run in bursts.
    kept = [
        i for i, name in enumerate(header) if re.match("Sample|EXG|Accel|Marker|Digi|Anal", name)
    ]
    _require_full_rows(grid, len(header))
    table = pl.DataFrame({header[i]: grid.rows[1:].list.get(i) for i in kept})
    hints = hints._replace(unit=hints.unit or "µV")
    recording = _from_columns(table, path, hints, grid.separator, float(rate[1]) if rate else None)
    lost = breaks(_lost_packets(recording.read([0])[0]), "lost samples")
    return replace(recording, spans=lost)


def _with_openbci_header(grid: TextRows, n_channels: int | None) -> TextRows:
    """Before version 5 there were no names: counter, EEG, three accelerations, and clocks."""
    width = len(grid.rows[0])
    n_channels = n_channels or max((n for n in (4, 8, 16) if n + 4 <= width), default=width)
    names = ["Sample Index", *(f"EXG Channel {i}" for i in range(n_channels))]
    if len(names) > width:
        raise InputError(f"{grid.path} has {width} columns, too few for {n_channels} channels.")
    names = [*names, *(f"Accel Channel {i}" for i in range(3)), *[""] * width][:width]
    rows = pl.concat([pl.Series([names]), grid.rows.alias("")])
    return replace(grid, rows=rows, lines=pl.concat([grid.lines[:1], grid.lines]))


def _require_full_rows(grid: TextRows, width: int) -> None:
    odd = grid.lines.filter(grid.rows.list.len() != width)
    if len(odd):
        raise InputError(
            f"{grid.path}, line {odd[0]}: the number of values is not {width}, as in the first "
            "line. Correct or delete that line."
        )


def _lost_packets(counter: NDArray[np.float64]) -> NDArray[np.intp]:
    """Where the board's counter skips. It wraps around, and some boards count in twos."""
    steps = np.diff(np.nan_to_num(counter, posinf=0, neginf=0))
    wraps = (counter[:-1] == counter.max()) & (counter[1:] == counter.min())
    skips = (steps != np.median(steps)) & ~wraps
    return np.flatnonzero(skips if skips.mean() < 0.05 else []) + 1
