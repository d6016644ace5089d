"""Just enough of MATLAB's MAT-file format, level 5, to find a few fields and leave the rest unread.

SciPy builds every value of a struct, and copies the samples. An element is a tag (type, size) and
its bytes; a matrix is an element that holds flags, dimensions, a name and then its values.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._recording import UnfamiliarError
from ssvep_fast.io.files._access import Content, map_file, reading_with_library
from ssvep_fast.io.files._damage import damaged
from ssvep_fast.io.files._limits import TEXT_BYTES

_TAG = struct.Struct("<II")
_START, _NO_NAME = struct.Struct("<8xI8xIIIQ"), 1
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE = range(1, 6)
_NUMERIC, _FUNCTIONS_AND_OBJECTS, _COMPLEX = range(6, 16), (16, 17), 0x800
_UNICODE = 16, 17, 18
_HEADER_BYTES, _LITTLE_ENDIAN_5 = 128, b"\x00\x01IM"
_NUMBERS = {1: "b", 2: "B", 3: "h", 4: "H", 5: "i", 6: "I", 7: "f", 9: "d", 12: "q", 13: "Q"}
_CODECS = {1: "ascii", 2: "latin-1", 4: "utf-16-le", 16: "utf-8", 17: "utf-16-le"}
_DOUBLE, _ONE_DOUBLE = struct.Struct("<d"), struct.pack("<12I", 6, 8, 6, 0, 5, 8, 1, 1, 1, 0, 9, 8)
"""What precedes a lone double: its flags, its shape of 1 × 1, no name, and its own tag."""
_NAME_BYTES = 256  # of a matrix's start, which hold its name


class Matrix(NamedTuple):
    """A value of any class, not yet read."""

    content: Content
    start: int
    stop: int

    def describe(self) -> tuple[int, tuple[int, ...], str, int]:
        """Its class with its flags, shape and name, and where its values start."""
        content, start, stop = self
        if start == stop:
            return _NUMERIC[0], (0, 0), "", stop
        flags, n_bytes, n_rows, n_columns, name_tag = _START.unpack_from(content, start)
        if n_bytes == 8 and name_tag == _NO_NAME:  # as nearly every field of a struct
            return flags & (0xFF | _COMPLEX), (n_rows, n_columns), "", start + _START.size
        shape = struct.unpack_from(f"<{n_bytes // 4}I", content, start + 24)
        _, at, size, after = _element(content, start + 24 + n_bytes + -n_bytes % 8)
        return flags & (0xFF | _COMPLEX), shape, content[at : at + size].decode("latin-1"), after

    def value(self) -> Any:
        """Text, a number in its stored type, None if empty, or else a view of an array."""
        content, start, stop = self
        if stop - start == len(_ONE_DOUBLE) + 8 and content[start : stop - 8] == _ONE_DOUBLE:
            return _DOUBLE.unpack_from(content, stop - 8)[0]  # as most fields of a struct are
        kind, shape, _, at = self.describe()
        if not (count := math.prod(shape)):
            return None
        of_type, at, size, _ = _element(content, at)
        if at + size > stop:
            raise UnfamiliarError
        if kind == _CHAR and shape[0] == 1:
            return content[at : at + size].decode(_CODECS[of_type])
        code = "<" + _NUMBERS[of_type]
        if kind not in _NUMERIC or size != count * struct.calcsize(code):
            raise UnfamiliarError
        if count == 1:
            return struct.unpack_from(code, content, at)[0]
        return np.ndarray(shape, code, content, at, order="F")

    def records(self, wanted: Collection[str]) -> Iterator[dict[str, "Matrix"]]:
        """The wanted fields of each struct in an array of them."""
        kind, shape, _, at = self.describe()
        if not (count := math.prod(shape)):
            return
        content = self.content
        _, width_at, _, at = _element(content, at)
        _, first, size, at = _element(content, at)
        (width,) = struct.unpack_from("<I", content, width_at)
        if kind != _STRUCT or not size or first + size > self.stop:
            raise UnfamiliarError
        cells = (content[i : i + width] for i in range(first, first + size, width))
        names = [cell.partition(b"\0")[0].decode() for cell in cells]
        names, stop, read_tag = (
            [name * (name in wanted) for name in names],
            self.stop,
            _TAG.unpack_from,
        )
        for _ in range(count):
            record = {}
            for name in names:
                of_type, size = read_tag(content, at)
                at += 8 + size
                if of_type != _MATRIX or at > stop:
                    raise UnfamiliarError
                if name:
                    record[name] = Matrix(content, at - size, at)
            yield record


def read_variables(content: Content, wanted: Collection[str]) -> dict[str, Matrix]:
    """The wanted variables of a little-endian file. Only these are decompressed."""
    if content[124:128] != _LITTLE_ENDIAN_5:
        raise UnfamiliarError
    found, at = {}, _HEADER_BYTES
    while at < len(content):
        of_type, size = _TAG.unpack_from(content, at)
        start, at = at + 8, at + 8 + size
        if at > len(content) or of_type not in (_MATRIX, _COMPRESSED):
            raise UnfamiliarError
        matrix = Matrix(content, start, at)
        if of_type == _COMPRESSED:
            head = zlib.decompressobj().decompress(content[start : start + 4096], _NAME_BYTES)
            matrix = Matrix(head, 8, 8 + _TAG.unpack_from(head)[1])
        if (name := matrix.describe()[2]) in wanted:
            found[name] = _inflated(content[start:at], matrix) if of_type == _COMPRESSED else matrix
    return found


def load_mat(path: Path, variables: list[str] | None = None) -> dict[str, Any]:
    """A MAT file of any version, through pymatreader."""
    from pymatreader import read_mat

    check_mat(path)
    with reading_with_library(path):
        return read_mat(str(path), variable_names=variables)


def check_mat(path: Path) -> None:
    """SciPy's reader trusts each element's type, and a damaged one ends the process."""
    content = map_file(path)
    if content[124:128] != _LITTLE_ENDIAN_5:
        return
    try:
        at = _HEADER_BYTES
        while at + _TAG.size <= len(content):
            of_type, size = _TAG.unpack_from(content, at)
            start, at = at + _TAG.size, at + _TAG.size + size
            if at > len(content):
                raise InputError(f"{path} is damaged or cut short. Copy or export it again.")
            if of_type == _COMPRESSED:
                _check_packed(content[start:at])
            elif of_type == _MATRIX:
                _check_matrix(content, start, at)
    except (UnfamiliarError, struct.error, zlib.error, RecursionError):
        raise damaged(path, f"the variable at byte {start:,} is broken") from None


def _check_packed(packed: bytes) -> None:
    """Of plain numbers, which may be many, the start is enough."""
    head = zlib.decompressobj().decompress(packed, _NAME_BYTES)
    is_plain = len(head) > 16 and head[16] in _NUMERIC and not head[17] & _COMPLEX >> 8
    content = head if is_plain else zlib.decompress(packed)
    _check_matrix(content, _TAG.size, _TAG.size + _TAG.unpack_from(content)[1])


def _check_matrix(content: Content, at: int, stop: int) -> None:
    """Each element must have a known type and fit, and each class the elements that it needs."""
    if at == stop:
        return
    if content[at : at + len(_ONE_DOUBLE)] == _ONE_DOUBLE and stop - at == len(_ONE_DOUBLE) + 8:
        return
    elements = []
    while at < stop:
        of_type, start, size, at = _element(content, at)
        is_known = of_type in _NUMBERS or of_type in (_MATRIX, *_UNICODE)
        if not is_known or start + size > min(stop, at):
            raise UnfamiliarError
        if of_type == _MATRIX:
            _check_matrix(content, start, start + size)
        elements.append((of_type, start, size))
    if elements[0][2] != 8:
        raise UnfamiliarError
    (flags,) = struct.unpack_from("<I", content, elements[0][1])
    if (kind := flags & 0xFF) in _FUNCTIONS_AND_OBJECTS:
        return
    if len(elements) < 3 or elements[1][2] < 8:
        raise UnfamiliarError
    count = math.prod(struct.unpack_from(f"<{elements[1][2] // 4}I", content, elements[1][1]))
    plain = [element for element in elements[3:] if element[0] != _MATRIX]
    n_matrices = len(elements) - 3 - len(plain)
    if kind in _NUMERIC or kind in (_CHAR, _SPARSE):
        n_parts = 1 + bool(flags & _COMPLEX and kind != _CHAR) + 2 * (kind == _SPARSE)
        is_whole = len(plain) == n_parts and not n_matrices
        is_whole = is_whole and (kind == _SPARSE or count <= max(plain[0][2], _NAME_BYTES))
    elif kind == _CELL:
        is_whole = not plain and n_matrices == count
    elif kind in (_STRUCT, _OBJECT) and len(plain) == 2 + (kind == _OBJECT):
        (width,) = struct.unpack_from("<I", content, plain[-2][1])
        is_whole = width > 0 and n_matrices == count * (plain[-1][2] // width)
    else:
        is_whole = False
    if not is_whole:
        raise UnfamiliarError


def _inflated(packed: bytes, head: Matrix) -> Matrix:
    inflater = zlib.decompressobj()
    content = inflater.decompress(packed, min(head.stop, TEXT_BYTES) + 1)
    if len(content) != head.stop or not inflater.eof:
        raise UnfamiliarError
    return head._replace(content=content)


def _element(content: Content, at: int) -> tuple[int, int, int, int]:
    """Type, start, size, and the next element's place. Up to four bytes lie in the tag itself."""
    of_type, size = _TAG.unpack_from(content, at)
    if of_type >> 16:
        return of_type & 0xFFFF, at + 4, of_type >> 16, at + 8
    return of_type, at + 8, size, at + 8 + size + -size % 8
