"""Text whose maker puts the names or the rate elsewhere than in the table: OpenBCI and Enobio."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._contents import Contents, Hints
from ssvep_fast.io.eeg._matrix import matrix_contents, require_length
from ssvep_fast.io.eeg.formats._delimited import (
    as_numbers,
    column_values,
    from_columns,
    stated_rate,
    without_cut_end,
)
from ssvep_fast.io.files._access import sibling
from ssvep_fast.io.files._limits import SETTINGS_BYTES
from ssvep_fast.io.files._text import read_text
from ssvep_fast.io.tables._cells import is_number, typed
from ssvep_fast.io.tables._rows import TextRows, extent, read_rows, split_text

_ENOBIO_SIZES = (8, 20, 32)


def read_openbci(path: Path, hints: Hints) -> Contents:
    """The OpenBCI GUI's text: `%` comments, then a sample counter, EEG in µV, and the rest."""
    text = read_text(path)
    comments = "\n".join(re.findall(r'(?m)^"?%.*', text[:10_000]))
    stated = re.search(r"(?i)Number of channels\s*=\s*(\d{1,3})", comments)
    grid = without_cut_end(split_text(re.sub(r'(?m)^"?%.*', "", text), path))
    if len(grid) < 2:
        raise InputError(f"{path} holds no samples. Copy it again from the recording computer.")
    if is_number(grid.rows[0][0]):
        grid = _with_openbci_header(grid, int(stated[1]) if stated else None)
    header = grid.rows[0].to_list()
    _require_full_rows(grid, len(header))

    def columns(regex: str) -> pl.DataFrame:
        kept = [i for i, name in enumerate(header) if re.match(regex, name, re.IGNORECASE)]
        return pl.DataFrame({header[i]: grid.rows[1:].list.get(i) for i in kept})

    clocks = typed(columns("Timestamp")[:, :1], path, separator=grid.separator)
    stamps = {c.name: t for c in clocks if (t := column_values(c, "time", path)) is not None}
    # The rest is auxiliary inputs under repeated names.
    table = columns("Sample|EXG|Accel|Marker|Digi|Anal")
    return from_columns(table, path, hints, grid.separator, stated_rate(comments), "µV", stamps)


def _with_openbci_header(grid: TextRows, n_channels: int | None) -> TextRows:
    """Before version 5 there were no names: counter, EEG, three accelerations, and clocks."""
    first = grid.rows[0].to_list()
    width = len(first)
    n_channels = n_channels or max((n for n in (4, 8, 16) if n + 4 <= width), default=width)
    names = ["Sample Index", *(f"EXG Channel {i}" for i in range(n_channels))]
    if len(names) > width:
        raise InputError(f"{grid.path} has {width} columns, too few for {n_channels} channels.")
    names = [*names, *(f"Accel Channel {i}" for i in range(3)), *[""] * width][:width]
    last = extent(first) - 1
    if not names[last] and re.fullmatch(r"\d{13}|\d+:\d\d:[\d.,]+", first[last]):
        names[last] = "Timestamp"
    rows = pl.concat([pl.Series([names]), grid.rows.alias("")])
    return replace(grid, rows=rows, lines=pl.concat([grid.lines[:1], grid.lines]))


def _require_full_rows(grid: TextRows, width: int) -> None:
    odd = grid.lines.filter(grid.rows.list.len() != width)
    if len(odd):
        raise InputError(
            f"{grid.path}, line {odd[0]}: the number of values is not {width}, as in the first "
            "line. Correct or delete that line."
        )


def read_enobio(path: Path, hints: Hints) -> Contents:
    """Neuroelectrics' `.easy`: EEG in nV, maybe accelerations and more, a marker, and time in ms.

    The `.info` file beside it has the names and the rate.
    """
    grid = without_cut_end(read_rows(path))
    if not len(grid):
        raise InputError(f"{path} holds no samples. Copy it again from the recording computer.")
    values = as_numbers(grid)[0].T
    require_length(values.shape, path)
    info = [file for file in [sibling(path, [".info"])] if file]
    text = read_text(info[0], SETTINGS_BYTES) if info else ""
    labels = {int(n): name for n, name in re.findall(r"(?im)^\s*Channel (\d{1,4}):\s*(\S+)", text)}
    stated = re.search(r"(?i)Number of EEG channels:\s*(\d{1,4})", text)
    n_signals = len(values) - 2
    sizes = (n for n in _ENOBIO_SIZES if 0 <= n_signals - n <= 4)
    n_eeg = int(stated[1]) if stated else len(labels) or next(sizes, n_signals)
    if not 0 < n_eeg <= n_signals:
        raise InputError(
            f"{path} has {len(values)} columns, too few for {max(n_eeg, 1)} channels, a marker and "
            "the time. Does its .info file belong to another recording?"
        )
    names = [labels.get(n, str(n)) for n in range(1, n_eeg + 1)]
    names += ["Accel X", "Accel Y", "Accel Z"] if n_signals - n_eeg >= 3 else []
    names += [f"Other {n}" for n in range(1, n_signals - len(names) + 1)]
    rate = re.search(r"(?i)EEG sampling rate.*", text)
    contents = matrix_contents(
        path,
        values,
        [*names, "Marker", "Time (ms)"],
        hints,
        sfreq=stated_rate(rate[0]) if rate else None,
        unit=found[1] if (found := re.search(r"(?i)EEG units:\s*(\S+)", text)) else "nV",
    )
    return contents._replace(recording=replace(contents.recording, files=(path, *info)))
