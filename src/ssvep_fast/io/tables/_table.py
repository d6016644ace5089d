"""Tables as people and spreadsheets save them: text in any dialect, Excel, and Parquet."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError, choices, listing, warn
from ssvep_fast.io.files._access import Content, map_file, reading
from ssvep_fast.io.files._limits import TABLE_COLUMNS, VALUES_IN_MEMORY, check_limit
from ssvep_fast.io.tables._cells import MISSING_NUMBER, NUMBER, as_floats, is_number, typed, unguard
from ssvep_fast.io.tables._plain import plain_cells
from ssvep_fast.io.tables._rows import TextRows, extent, read_rows

__all__ = ["find_column", "match_column", "numbers", "read_cells", "read_table", "typed"]

_N_ROWS_SEARCHED = 60
_PLAIN_UNITS = "hz|s|sec|seconds|px"
_UNIT = re.compile(rf"(?i)-*|{_PLAIN_UNITS}|ms|[µμumn]?V|dB|%|deg|°|cm|mm")


def read_table(
    path: str | Path,
    *,
    required: Sequence[str] = (),
    text: Collection[str] | bool = (),
    sheet: str | None = None,
    content: Content | None = None,
) -> pl.DataFrame:
    """Read a table with a header row, and give its columns their types.

    The `required` columns must be there, in any spelling that `find_column` accepts, and get the
    spelling asked for. Columns named in `text` (all, if it is true) are not converted. `content`
    spares opening the file again.
    """
    path = Path(path)
    content = map_file(path) if content is None else content
    if content[:4] == b"PAR1":
        return _respell(_read_parquet(path), required, path)
    plain = plain_cells(content)
    separator: str | None
    if plain and {*required} <= {*plain[0].columns}:
        table, separator = plain
    else:
        grid = read_rows(path, sheet, content)
        table, separator = _respell(text_table(grid, required), required, path), grid.separator
    asked = (table.columns if text else ()) if isinstance(text, bool) else text
    kept = [found for name in asked if (found := match_column(table.columns, name, path))]
    return typed(table, path, text=kept, separator=separator)


def read_cells(path: str | Path, *, sheet: str | None = None) -> list[list[str]]:
    """Every row that is not blank, as trimmed text padded to one length: for odd layouts."""
    rows = read_rows(path, sheet).rows.to_list()
    width = max(map(extent, rows), default=0)
    check_limit(path, width * len(rows), VALUES_IN_MEMORY, "cells")
    return [(row + [""] * width)[:width] for row in rows]


def match_column(columns: Sequence[str], name: str, source: object = "The table") -> str | None:
    """The one column that `name` means, whatever its case, spacing or bracketed unit."""
    folds: tuple[Callable[[str], str], ...] = (str, str.casefold, _fold, _fold_without_unit)
    for fold in folds:
        key = fold(name)
        fits = [column for column in columns if fold(column) == key]
        if len(fits) > 1:
            raise InputError(
                f'{source} has several columns that fit "{name}": {listing(fits)}. '
                "Spell one exactly, or rename the others."
            )
        if fits:
            return fits[0]
    return None


def find_column(table: pl.DataFrame, name: str, source: object) -> str:
    """`match_column` for a column that must be there; the error lists those that are."""
    found = match_column(table.columns, name, source)
    if found is None:
        raise InputError(f'{source} has no column "{name}". {choices(name, table.columns)}')
    return found


def numbers(table: pl.DataFrame, name: str, source: object) -> pl.Series:
    """A column as Float64, with null where it is missing; any other text is an error."""
    return as_floats(table[find_column(table, name, source)], source)


@lru_cache(maxsize=4096)
def _fold(name: str) -> str:
    return re.sub(r"^# |[\s_.-]+", "", name.casefold())


@lru_cache(maxsize=4096)
def _fold_without_unit(name: str) -> str:
    """Only units that change no number: `onset (ms)` is not `onset`."""
    return _fold(re.sub(rf"(?i)[(\[]\s*({_PLAIN_UNITS})\s*[)\]]$|[\s_]hz$", "", name))


def _respell(table: pl.DataFrame, required: Sequence[str], path: Path) -> pl.DataFrame:
    return table.rename({find_column(table, name, path): name for name in required})


def _read_parquet(path: Path) -> pl.DataFrame:
    try:
        # An open file, as Polars takes brackets in a name for a pattern.
        with reading(path), path.open("rb") as file:
            return pl.read_parquet(file)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{path} is a damaged Parquet file: {error}. Write it again.") from None


def text_table(
    grid: TextRows, required: Sequence[str] = (), optional: Callable[[str], bool] | None = None
) -> pl.DataFrame:
    """The rows below the header as columns of text. A row may end before `optional` columns."""
    if not len(grid):
        raise InputError(f"{grid.path} is empty. It needs a row of column names, then the data.")
    at = _find_header(grid[:_N_ROWS_SEARCHED], required)
    header = grid.rows[at].to_list()
    check_limit(grid.path, len(header), TABLE_COLUMNS, "columns")
    check_limit(grid.path, len(header) * len(grid), VALUES_IN_MEMORY, "cells")
    if all(is_number(cell) for cell in header if cell):
        raise InputError(
            f"{grid.path}, line {grid.lines[at]}: the first row holds numbers, not column names. "
            "Add a row of names above it."
        )
    body = grid[at + 1 :]
    # Logs that were appended to each other repeat the header.
    body = body.filter(body.rows.list.join("\0") != "\0".join(header))
    body, header = _without_units(_without_total(body), header)
    _check_row_lengths(body, header, optional)
    columns: dict[str, pl.Series] = {}
    split = body.rows.to_frame("row").select(
        pl.col("row").list.get(index, null_on_oob=True).fill_null("").alias(str(index))
        for index in range(len(header))
    )
    for index, (name, cells) in enumerate(zip(unguard(pl.Series(header)), split, strict=True)):
        if not name and (cells == "").all():
            continue
        name = " ".join(name.split()) or f"column_{index + 1}"
        if columns.setdefault(name, cells) is not cells and not columns[name].equals(cells):
            raise InputError(f'{grid.path} has two different columns named "{name}". Rename one.')
    return pl.DataFrame(columns)


def _find_header(head: TextRows, required: Sequence[str]) -> int:
    """The index of the row of names, below any titles and notes."""
    rows: list[list[str]] = head.rows.to_list()
    wanted = set(map(_fold_without_unit, required))
    extents = [extent(row) for row in rows]
    counts = Counter(n for n in extents if n > 1) or Counter(extents)  # titles can outnumber rows
    width = max(counts, key=lambda n: (counts[n], n))
    at = next(i for i, n in enumerate(extents) if n >= width)
    # Numbers below names that are too few: that is a fault, not a title.
    if at and extents[at - 1] > 1 and _has_numbers(rows[at]) and not _has_numbers(rows[at - 1]):
        at -= 1
    while _is_title(rows[at:], head.lines[at:].to_list()):
        at += 1
    if not wanted or wanted <= set(map(_fold_without_unit, rows[at])):
        return at
    named = next(
        (i for i, row in enumerate(rows) if wanted <= set(map(_fold_without_unit, row))), at
    )
    return at if any(map(_has_numbers, rows[at + 1 : named + 1])) else named


def _has_numbers(row: list[str]) -> bool:
    return any(map(is_number, row))


def _is_title(rows: list[list[str]], lines: list[int]) -> bool:
    """Whether a row as wide as the table is set off from names that stand above numbers."""
    if len(rows) < 3 or _has_numbers(rows[1]):
        return False
    if re.match(r"#\s.*:", rows[0][0]):  # a comment such as "# exported: today"
        return True
    wider = extent(rows[1]) > extent(rows[0])
    set_off = lines[1] - lines[0] > lines[2] - lines[1] or rows[0][0].startswith("# ")
    return (wider or set_off) and any(
        name.lower() not in MISSING_NUMBER and is_number(cell)
        for name, cell in zip(rows[1], rows[2], strict=False)
    )


def _without_units(body: TextRows, header: list[str]) -> tuple[TextRows, list[str]]:
    """Move a row of units into the names, except for those units that go without saying."""
    if len(body) < 2 or len(header) < 2:
        return body, header
    cells, below = body.rows[0].to_list(), body.rows[1].to_list()
    units = [cell.strip("()[]") for cell in cells]
    above_number = any(unit and is_number(cell) for unit, cell in zip(units, below, strict=False))
    if not above_number or not all(_UNIT.fullmatch(unit) for unit in units):
        return body, header
    return body[1:], [
        name if re.fullmatch(rf"(?i)-*|{_PLAIN_UNITS}", unit) else f"{name} ({unit})"
        for name, unit in zip(header, units + [""] * len(header), strict=False)
    ]


def _without_total(body: TextRows) -> TextRows:
    last = body.rows[-1][0] if len(body) > 1 else ""
    summary = re.fullmatch(r"(?i)(?:((?:grand )?total)|sum|mean|average):?", last)
    if summary is None:
        return body
    others = body.rows[:-1].list.first()
    if last not in others and (summary[1] or others.str.contains(NUMBER).all()):
        warn(f"{body.path}, line {body.lines[-1]}, sums up the other rows, and is left out.")
        return body[:-1]
    return body


def _check_row_lengths(
    body: TextRows, header: list[str], optional: Callable[[str], bool] | None
) -> None:
    """A row with too many or too few cells has its values under the wrong names."""
    lengths, n_named = body.rows.list.len(), extent(header)
    # A spreadsheet pads its header, so a column without a name is no fault there.
    surplus = body.rows.list.slice(len(header)).list.join("") != ""
    if surplus.any():
        row = surplus.arg_max() or 0
        raise InputError(
            f"{body.path}, line {body.lines[row]}: {extent(body.rows[row].to_list())} cells stand "
            f"under {n_named} column names ({listing(header[:n_named], 8)}). Name every column, "
            "and put quotes around a cell that contains the separator, such as a decimal comma."
        )
    n_needed = extent(["" if optional and optional(name) else name for name in header])
    short = body.lines.filter(lengths < n_needed)
    if len(body) > 1 and short.to_list() == [body.lines[-1]] and not body.ends_in_newline:
        raise InputError(
            f"{body.path} ends in the middle of line {short[0]}, after {lengths[-1]} of "
            f"{n_named} cells. It was cut short: copy it again, or complete or delete that line."
        )
    if len(short):
        warn(
            f"{body.path} has fewer cells than column names in line {listing(short, 5)}. "
            "The last columns are taken to be empty there."
        )
