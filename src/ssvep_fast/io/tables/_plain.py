"""The shortcut for small tables that a program wrote, such as BIDS sidecars and trial logs.

A study reads one or two for each recording, and the careful way takes longer than the recording
does. Anything that leaves a doubt gives `None`, and goes the careful way.
"""

import re

import polars as pl

from ssvep_fast.io.files._access import Content
from ssvep_fast.io.tables._cells import is_number

_MOST_BYTES = 200_000
_NAME = r"[A-Za-z][\w.]*"
_HEADER = re.compile(rf"{_NAME}(?:([\t,]){_NAME})(?:\1{_NAME})*")
_DOUBTFUL = re.compile(r"""[^\t\n -~]|["';|]| [\t,\n]|[\t,\n] |\n[\t,\n]""")


def plain_cells(content: Content) -> tuple[pl.DataFrame, str] | None:
    """The columns as text, and the separator, if a row of names stands above full rows."""
    if len(content) > _MOST_BYTES:
        return None
    text = content[:].decode("latin-1").replace("\r\n", "\n")
    lines = text.split("\n")
    header = _HEADER.fullmatch(lines[0])
    if not header or len(lines) < 3 or lines.pop() or _DOUBTFUL.search(text):
        return None
    separator = header[1]
    names, *rows = (line.split(separator) for line in lines)
    is_regular = len(set(names)) == len(names) and {len(row) for row in rows} == {len(names)}
    if not is_regular or ("," if separator == "\t" else "\t") in text or lines[0] in lines[1:]:
        return None
    # A row of words above numbers may be units or further names, and one below them a total.
    if not any(map(is_number, rows[0])) and any(
        is_number(cell) for row in rows[1:2] for cell in row
    ):
        return None
    if re.match(r"(?i)(grand )?total|sum|mean|average", rows[-1][0]):
        return None
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return pl.DataFrame([pl.Series(name, cells, pl.String) for name, cells in columns]), separator
