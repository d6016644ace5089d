"""The logs of E-Prime and Presentation, as columns of text with a row for each trial."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.files._text import read_text
from ssvep_fast.io.tables._rows import TextRows, extent, read_rows
from ssvep_fast.io.tables._table import text_table

EVENT_TYPE = "Event Type"

_FRAME_EDGE = re.compile(r"\*\*\* (Header|LogFrame) (Start|End) \*\*\*")
_NO_STIMULUS = {
    "response",
    "pulse",
    "port input",
    "text input",
    "manual",
    "pause",
    "resume",
    "quit",
}


def read_eprime_frames(path: Path) -> pl.DataFrame:
    """The text that E-Prime writes during a run: a frame of `name: value` lines for each procedure.

    A frame is written when its procedure ends, so a block's comes after those of its trials, which
    inherit its values. The deepest frames are the trials. The session's own is left out.
    """
    frames = _eprime_frames(path)
    deepest = max((level for level, _ in frames), default=0)
    if deepest < 2:
        raise InputError(f"{path} is an E-Prime log without trials. Was the run stopped early?")
    trials: list[dict[str, str]] = []
    around: dict[int, dict[str, str]] = {}
    for level, values in reversed(frames):
        around = {outer: block for outer, block in around.items() if outer < level}
        if level == deepest:
            inherited = [pair for block in around.values() for pair in block.items()]
            trials.append(values | {name: cell for name, cell in inherited if name not in values})
        elif level > 1:
            around[level] = values
    names = dict.fromkeys(name for trial in reversed(trials) for name in trial)
    return pl.DataFrame(
        {name: [trial.get(name, "") for trial in reversed(trials)] for name in names}
    )


def _eprime_frames(path: Path) -> list[tuple[int, dict[str, str]]]:
    frames, level = [], 0
    values: dict[str, str] | None = None
    for line in read_text(path).split("\n"):
        name, _, cell = (part.strip() for part in line.partition(":"))
        if edge := _FRAME_EDGE.search(line):
            if edge.groups() == ("LogFrame", "End") and values is not None:
                frames.append((level, values))
            values = {} if edge[2] == "Start" else None
        elif values is not None and name:
            values[name] = cell
        elif name.casefold() == "level" and cell.isdecimal():
            level = int(cell)
    if values is not None:
        warn(f"{path} was cut short in its last frame. The frames before it are used.")
    return frames


def read_eprime_export(path: Path) -> pl.DataFrame:
    """E-DataAid's table. Its columns' types, roles and levels may stand above it."""
    grid = read_rows(path)
    head = grid.rows[:10].to_list()
    is_typed = head[0][0].upper() == "STRING"
    named = (i for i, row in enumerate(head) if row[0].casefold() == "experimentname")
    table = text_table(grid[next(named, 3 * is_typed) :])
    table = table.select(pl.all().replace("NULL", ""))
    # A procedure of a higher level, such as a pause between blocks, has a row too.
    procedures = [name for name in table.columns if re.fullmatch(r"(?i)procedure\[.*\]", name)]
    used = [name for name in procedures if (table[name] != "").any()]
    return table.filter(pl.col(used[-1]) != "") if used else table


def read_presentation(path: Path) -> pl.DataFrame:
    """The stimuli in the first table of Presentation's log. Its times are in units of 0.1 ms."""
    grid = _event_table(read_rows(path))
    header = grid.rows[0].to_list()
    header = header[: extent(header)]
    # Each of the two follows the column whose uncertainty it is.
    names = [
        f"{before} {name}" if name.casefold() == "uncertainty" else name
        for before, name in zip(["", *header], header, strict=False)
    ]
    rows = pl.concat([pl.Series([names]), grid.rows[1:].alias("")])
    table = text_table(replace(grid, rows=rows), optional=lambda name: True)
    kinds = next(column for column in table if _is_event_type(column.name))
    stimuli = table.filter(~kinds.str.to_lowercase().is_in(_NO_STIMULUS))
    return stimuli.rename({kinds.name: EVENT_TYPE})


def _is_event_type(cell: str) -> bool:
    return re.fullmatch(r"(?i)event.?type", cell) is not None


def _event_table(grid: TextRows) -> TextRows:
    """Up to the next table, which repeats the stimuli with their responses."""
    headers = grid.rows.list.eval(pl.element().str.contains(r"(?i)^event.?type$")).list.any()
    places = headers.arg_true().to_list()
    if not places:
        raise InputError(
            f"{grid.path} is Presentation's log, but has lost its tabs. Copy it again."
        )
    return grid[places[0] : [*places, len(grid)][1]]
