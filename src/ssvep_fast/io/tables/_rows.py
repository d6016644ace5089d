"""Cut delimited text, or a spreadsheet, into rows of trimmed text cells."""

import csv
import io
import re
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Self

import polars as pl

from ssvep_fast._errors import InputError, choices, warn
from ssvep_fast.io.files._access import Content, map_file
from ssvep_fast.io.files._limits import TEXT_BYTES, check_limit
from ssvep_fast.io.files._text import decode

# In order of preference: a file with semicolons has commas too, in its numbers.
_SEPARATORS = ("\t", ";", "|", ",")
_SPACES = " "
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_N_LINES_SNIFFED = 100
_ROWS = pl.List(pl.String)


@dataclass(frozen=True, eq=False)
class TextRows:
    """The rows of a file that are not blank."""

    path: Path
    rows: pl.Series
    """Lists of text, which may differ in length."""
    lines: pl.Series
    """Each row's line in the file, from 1."""
    separator: str | None
    """`None` for a spreadsheet."""
    ends_in_newline: bool = True

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice) -> Self:
        return replace(self, rows=self.rows[which], lines=self.lines[which])

    def filter(self, keep: pl.Series) -> Self:
        """The rows where `keep` is true."""
        return replace(self, rows=self.rows.filter(keep), lines=self.lines.filter(keep))


def extent(row: list[str]) -> int:
    """The number of cells up to the last one that is filled."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)


def read_rows(
    path: str | Path, sheet: str | None = None, content: Content | None = None
) -> TextRows:
    """Read a table's cells. Its content tells the format, since `.xls` is often text."""
    path = Path(path)
    content = map_file(path) if content is None else content
    check_limit(path, len(content), TEXT_BYTES, "bytes")
    if content[:4] in (_ZIP, _OLE):
        rows = _read_sheet(path, content[:], sheet)
        return _tidy(TextRows(path, rows, pl.int_range(1, len(rows) + 1, eager=True), None))
    return split_text(decode(content[:], path), path)


def split_text(text: str, path: Path) -> TextRows:
    """Cut text at the separator that it declares, or else at the one that fits its lines best."""
    if re.match(r"\s*<(!doctype|html|table|\?xml)", text, re.IGNORECASE):
        raise InputError(f"{path} is a web page or XML, not a table. Save it as CSV or .xlsx.")
    declared = re.match(r'"?sep=([,;|\t])"?[,;\t]*\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else _find_separator(text)
    if '"' in text:
        rows, lines = _split_quoted(text, separator, path)
    else:
        whole = pl.Series([text]).str.split("\n").explode()
        rows = (
            whole.str.extract_all(r"^# +\S+|\S+")
            if separator == _SPACES
            else whole.str.split(separator)
        )
        lines = pl.int_range(1, len(rows) + 1, eager=True)
    return _tidy(TextRows(path, rows, lines, separator, text.endswith("\n")))


def _tidy(text: TextRows) -> TextRows:
    rows = text.rows.list.eval(pl.element().fill_null("").str.strip_chars(" \t\n\xa0\u200b\ufeff"))
    return replace(text, rows=rows).filter(rows.list.eval(pl.element() != "").list.any())


def _find_separator(text: str) -> str:
    """The separator that gives the most lines the same number of cells; "\\0" for one column."""
    # Long lines are sniffed whole, but then a few are enough.
    found = islice(re.finditer(r"[^\n]+", text), _N_LINES_SNIFFED)
    lines = [m[0] for i, m in enumerate(found) if i < 5 or m.start() < 1_000_000]
    sample = re.sub(r'"[^"\n]*"', "x", "\n".join(lines)).split("\n")
    sample = [line for line in sample if line.strip(" \t,;|")]
    if _is_column_of_decimals(sample):
        return "\0"
    best = max(_SEPARATORS, key=lambda s: _agreement([line.count(s) for line in sample]))
    if (
        best == ","
        and sample
        and all(re.fullmatch(r"[-+\d,eE]+([;\t][^;\t]*)+", x) for x in sample)
    ):
        return "\t" if "\t" in sample[0] else ";"  # decimal commas, in rows of unequal length
    spaced = _agreement([len(re.sub(r",\s+", ",", line).split()) - 1 for line in sample])
    marked = [best in line for line in sample]
    if 2 * sum(marked) >= max(len(sample), 1) or marked[-3:] == [True] * 3:
        decimal_commas = best == "," and all(map(_is_spaced_numbers, sample[-3:])) and spaced
        return _SPACES if decimal_commas else best
    # Spaces also occur within cells, so they separate only beside numbers.
    if 2 * spaced > len(sample) and re.search(
        r"(^|\s)[-+\d.e]+\s+(?!hz)\S|\s[-+\d.e]+\s*$", sample[-1], re.I
    ):
        return _SPACES if len(sample[0].split()) > 1 or _is_spaced_numbers(sample[-1]) else "\0"
    return best if sample and best in sample[0] else "\0"


def _agreement(counts: list[int]) -> int:
    return max(Counter(count for count in counts if count > 0).values(), default=0)


def _is_spaced_numbers(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(
        re.fullmatch(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?", c) for c in cells
    )


def _is_column_of_decimals(sample: list[str]) -> bool:
    """One name above numbers such as `12,5` is one column, not a title above two."""
    return (
        len(sample) > 1
        and re.fullmatch(r"[^\d,;\t|][^,;\t|]*", sample[0]) is not None
        and all(re.fullmatch(r"-?\d+(,\d+)?\s*(Hz)?|n/a|\.", line.strip()) for line in sample[1:])
    )


def _split_quoted(text: str, separator: str, path: Path) -> tuple[pl.Series, pl.Series]:
    if separator == _SPACES:
        text = re.sub(r"(?m)^ +", "", text)
    else:  # the csv module takes a space after a closing quote for a fault
        text = re.sub(rf'" +(?=[{re.escape(separator)}\n])', '"', text)
    read = partial(csv.reader, delimiter=separator, skipinitialspace=True, strict=True)
    lines = io.StringIO(text).readlines()
    with suppress(csv.Error):
        if len(rows := list(read(lines))) == len(lines):
            return pl.Series(rows, dtype=_ROWS), pl.int_range(1, len(rows) + 1, eager=True)
    # A quote may be an inch mark or a slip, and must not swallow the rows up to the next one.
    counts = Counter(line.count(separator) for line in lines if '"' not in line and line.strip())
    full = max(counts, key=counts.__getitem__, default=0) or lines[0].count(separator)
    rows, numbers, at = [], [], 0
    while at < len(lines):
        reader = read(lines[i] for i in range(at, len(lines)))
        try:
            row, n_lines = next(reader), reader.line_num
        except csv.Error:
            row, n_lines = None, 0
        if n_lines != 1 and 0 < full <= lines[at].count(separator):
            below = [line.count(separator) for line in lines[at + 1 : at + (n_lines or 2)]]
            if not below or full in below:  # those are rows of their own
                cells = lines[at].rstrip("\n").split(separator)
                row, n_lines = [re.sub(r'^"(.*)"$', r"\1", cell) for cell in cells], 1
        if row is None:
            raise InputError(
                f'{path}, line {at + 1}: a quote (") is opened and not closed where its cell ends. '
                "Close or remove it."
            )
        rows.append(row)
        numbers.append(at + 1)
        at += n_lines
    return pl.Series(rows, dtype=_ROWS), pl.Series(numbers, dtype=pl.Int64)


def _read_sheet(path: Path, content: bytes, sheet: str | None) -> pl.Series:
    import fastexcel

    try:
        if content.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            check_limit(path, unpacked, TEXT_BYTES, "bytes when unpacked")
        book = fastexcel.read_excel(content)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f'{path} has no sheet "{sheet}". {choices(sheet, book.sheet_names)}')
        names = [sheet] if sheet else book.sheet_names
        filled = [name for name in names if book.load_sheet(name, header_row=None).height]
        if not filled:
            return pl.Series([], dtype=_ROWS)
        text, values = (
            book.load_sheet(filled[0], header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float")
        )
    except (fastexcel.FastExcelError, zipfile.BadZipFile, NotImplementedError) as error:
        cause = str(error).split("\n")[0]
        raise InputError(
            f"{path} cannot be read as a spreadsheet: {cause}. If it is damaged or has a "
            "password, save it again as .xlsx or CSV."
        ) from None
    if len(filled) > 1:
        warn(f'{path} has {len(filled)} sheets with content. Only "{filled[0]}" is read.')
    cells = [_unrounded(*pair) for pair in zip(text, values, strict=True) if pair[0].count()]
    return pl.select(pl.concat_list(cells)).to_series() if cells else pl.Series([], dtype=_ROWS)


def _unrounded(text: pl.Series, values: pl.Series) -> pl.Series:
    """A number read as text has lost digits; text read as a number has lost its leading zeros."""
    rounded = (text.cast(pl.Float64, strict=False) != values).fill_null(False)
    return values.cast(pl.String).zip_with(rounded, text)
