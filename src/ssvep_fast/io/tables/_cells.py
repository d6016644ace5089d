"""Give columns of text their types, however the numbers in them are spelled."""

import re
from collections.abc import Callable, Collection

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError

_MISSING = ["", ".", "n/a", "N/A", "NA", "#N/A", "NaN", "nan", "<NA>"]
# Among words these may be levels of a factor, so they are missing only among numbers.
MISSING_NUMBER = [*{m.lower() for m in _MISSING}, "none", "null", "-", "--", "—", "?"]
NUMBER = r"^[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?$"

_DIGITS = r"^[-+]?([\d.,]*\d[.,]?([eE][-+]?\d+)?|(?i:inf|infinity))$"
_GROUPED_BY_SPACES = r"^[-+]?[1-9]\d{0,2}([\u{a0}\u{202f}\u{2009}'’]\d{3})+([.,]\d+)?$"
_PLAIN_INTEGER = re.compile(r"-?(0|[1-9][0-9]{0,17})")
_PLAIN_DECIMAL = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?")
_PLAIN_WORD = re.compile(r"(?i)[^\W\dehzinfty]")  # a letter of neither 1e3, Hz nor infinity
_TYPOGRAPHIC = dict(zip("−–－．０１２３４５６７８９", "---.0123456789", strict=True))
_TO_ASCII = str.maketrans(_TYPOGRAPHIC)
_MOST_BY_HAND = 500  # a cast by Polars costs as much as this many by Python
_OTHER = {".": ",", ",": "."}


def typed(
    table: pl.DataFrame, source: object, *, text: Collection[str] = (), separator: str | None = None
) -> pl.DataFrame:
    """Turn each text column that holds only numbers or only true and false into that type.

    Missing cells become null. Identifiers such as `01`, and the columns in `text`, stay text.
    The whole table is the evidence for whether `1,234` has a decimal comma.
    """
    columns, converted, marks = [], [], set()
    for column in table:
        if column.dtype != pl.String:
            continue
        plain = None if column.name in text else _plain(column)
        if plain is None:
            columns.append(column)
        else:
            converted.append(plain)
            marks |= {"."} if plain.dtype == pl.Float64 else set()
    digits = {c.name: _digits(c) for c in columns if c.name not in text}
    numeric = {name: d for name, d in digits.items() if _all(d, _DIGITS) and not _is_code(d)}
    marks |= {mark for column in numeric.values() for mark in _decimal_marks(column)}
    if separator == ";" and not marks and any(_any(c, ",") for c in numeric.values()):
        marks = {","}
    for column in columns:
        values = _parse(numeric[column.name], marks, source) if column.name in numeric else None
        converted.append(_words(column, column.name in text) if values is None else values)
    by_name = {column.name: column for column in converted}
    return pl.DataFrame([by_name.get(column.name, column) for column in table])


def _plain(column: pl.Series) -> pl.Series | None:
    """The column in its type if that is beyond doubt, as it mostly is. This is the fast path."""
    texts = column.to_list()
    cells = set(texts) - {None, "", "n/a"}
    if not cells:
        return pl.Series(column.name, [None] * len(texts), pl.String)

    def converted(kind: Callable[[str], object], dtype: type[pl.DataType]) -> pl.Series:
        if len(texts) > _MOST_BY_HAND:
            return column.cast(dtype, strict=False)
        return pl.Series(column.name, [kind(t) if t in cells else None for t in texts], dtype)

    if all(map(_PLAIN_INTEGER.fullmatch, cells)):
        return converted(int, pl.Int64)
    if all(map(_PLAIN_DECIMAL.fullmatch, cells)):
        proven = any("." in cell and not re.match(_grouped("."), cell) for cell in cells)
        return converted(float, pl.Float64) if proven else None
    words = (cell for cell in cells if cell.lower() not in MISSING_NUMBER)
    return _words(column, False) if any(map(_PLAIN_WORD.search, words)) else None


def as_floats(
    column: pl.Series, source: object, place: Callable[[int], str] | None = None
) -> pl.Series:
    """A column as Float64; the error names the first cell that is no number."""
    if column.dtype == pl.Float64:
        return column
    if column.dtype == pl.String and not column.count():
        return pl.Series(column.name, [None] * len(column), pl.Float64)
    if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
        return column.cast(pl.Float64)
    if column.dtype.is_nested():
        raise InputError(f'{source}: column "{column.name}" must hold one number in each row.')
    digits = _digits(column.cast(pl.String))
    values = _parse(digits, _decimal_marks(digits), source, whole=False)
    if values is not None:
        return values
    unread = digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).is_null()
    row = (digits.is_not_null() & unread).arg_max() or 0
    where = place(row) if place else f'column "{column.name}", row {row + 1}'
    raise InputError(
        f'{source}, {where}: "{column[row]}" is not a number. Correct it, or leave it empty.'
    )


def as_labels(column: pl.Series) -> pl.Series:
    """A column as marker labels, in which 2.0 is "2"."""
    texts = column if column.dtype == pl.String else column.cast(pl.String)
    if len(texts) < 1000 and not any(text and text.endswith(".0") for text in texts.to_list()):
        return texts  # which spares a query
    return texts.str.replace(r"^(-?\d+)\.0$", "$1")


def as_seconds(column: pl.Series) -> pl.Series:
    """Dates as seconds from the first one's midnight; any other column as it is.

    Only the time of day counts, so the date may be spelled in any way.
    """
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    if column.dtype != pl.String and not column.dtype.is_temporal():
        return column
    parts = column.cast(pl.String).str.extract_groups(
        r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*([aApP][mM])?"
    )
    *clock, half = parts.struct.unnest()
    hours, minutes, seconds = (c.str.replace(",", ".").cast(pl.Float64).to_numpy() for c in clock)
    times = (hours * 60 + minutes) * 60 + seconds
    if not (known := np.isfinite(times)).any():
        return column
    times[known] = np.unwrap(times[known], period=43_200 if half.count() else 86_400)
    return pl.Series(column.name, times)


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or comma."""
    return re.match(NUMBER, cell.translate(_TO_ASCII)) is not None


def unguard(cells: pl.Series) -> pl.Series:
    """Take off the apostrophe that `write_csv` puts before what looks like a formula."""
    return cells.str.replace(r"^'([=+\-@\t\r\n])", "$1")


def _digits(column: pl.Series) -> pl.Series:
    """Cells without unit, typographic minus or grouping spaces; null where missing."""
    cell = pl.col("cell").str.strip_chars().str.replace_many(_TYPOGRAPHIC)
    bare = cell.str.replace(r"(?i)(\d)\s*hz$", "$1")
    ungrouped = (
        pl.when(bare.str.contains(_GROUPED_BY_SPACES))
        .then(bare.str.replace_all(r"[\s'’]", ""))
        .otherwise(bare)
    )
    present = pl.when(~cell.str.to_lowercase().is_in(MISSING_NUMBER)).then(ungrouped)
    return column.to_frame("cell").select(present.alias("cell")).to_series().alias(column.name)


def _all(cells: pl.Series, regex: str) -> bool:
    return cells.count() > 0 and cells.str.contains(regex).all()


def _any(cells: pl.Series, regex: str) -> bool:
    return cells.str.contains(regex).any()


def _is_code(digits: pl.Series) -> bool:
    return _any(digits, r"^0\d+$") and _all(digits, r"^\d+$")


def _grouped(mark: str) -> str:
    """Numbers in which `mark` could separate thousands."""
    return rf"^[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{_OTHER[mark]}]\d+)?$"


def _decimal_marks(digits: pl.Series) -> set[str]:
    """The marks that some cell proves to be decimal, as `12,5` and `1,234.5` do."""
    marks = set()
    for mark, other in _OTHER.items():
        marked = digits.filter(digits.str.contains(mark, literal=True))
        plain = marked.str.contains(NUMBER) & ~marked.str.contains(_grouped(mark))
        if (
            plain.any()
            or _any(marked, _grouped(other))
            or _any(digits, rf"^\d+([{other}]\d{{3}}){{2}}$")
        ):
            marks.add(mark)
    return marks


def _parse(
    digits: pl.Series, table_marks: set[str], source: object, *, whole: bool = True
) -> pl.Series | None:
    """Int64 (if `whole`) or Float64; `None` if a cell is no number after all."""
    own = _decimal_marks(digits)
    marks = own or table_marks
    for mark, other in _OTHER.items():
        doubtful = digits.filter(digits.str.contains(_grouped(mark)))
        if not len(doubtful) or marks == {mark} or (mark == "." and not own and marks != {","}):
            continue
        # Programs write points whatever the locale, so commas elsewhere prove nothing about them.
        if marks != {other} or (mark == "." and not own):
            raise InputError(
                f'{source}: "{doubtful[0]}" in column "{digits.name}" is ambiguous, as "{mark}" '
                "may mark decimals or thousands. Save the table with one kind of decimal mark, "
                "preferably a point, and no thousands separators."
            )
        ungrouped = digits.str.replace_all(mark, "", literal=True)
        digits = ungrouped.zip_with(digits.str.contains(_grouped(mark)).fill_null(False), digits)
    kind = pl.Int64 if whole and _all(digits, r"^[-+]?\d+$") else pl.Float64
    values = digits.str.replace(",", ".", literal=True).cast(kind, strict=False)
    return values if values.null_count() == digits.null_count() else None


def _words(column: pl.Series, keep_text: bool) -> pl.Series:
    texts = column.to_list()
    cells = set(texts) - {None}
    words = column
    if missing := cells.intersection(_MISSING):
        words = pl.Series(column.name, [None if t in missing else t for t in texts], pl.String)
    levels = {cell.lower() for cell in cells.difference(_MISSING)}
    if not keep_text and levels and levels <= {"true", "false"}:
        return words.str.to_lowercase() == "true"
    return unguard(words) if any(cell.startswith("'") for cell in cells) else words
