"""Where a large study's bulkiest tables wait, so that memory need not hold them all."""

import io
import tempfile
import threading
import weakref
from collections import UserDict
from typing import Any, NamedTuple

import polars as pl

_MOST_HELD_BYTES = 16 * 2**20


class _Place(NamedTuple):
    offset: int
    n_bytes: int


class Shelf:
    """The first tables stay in memory. The rest go to a temporary file, which has no name."""

    def __init__(self) -> None:
        self._n_held, self._lock = 0, threading.Lock()
        self._file: Any = None

    def put(self, tables: dict[str, pl.DataFrame], bulky: tuple[str, ...]) -> Any:
        """The same tables by name. One that was shelved is read again each time that it is used."""
        names = [name for name in tables if name.partition(" ")[0] in bulky]
        self._n_held += sum(int(tables[name].estimated_size()) for name in names)
        if self._n_held <= _MOST_HELD_BYTES:
            return tables
        try:
            return _Shelved(self, tables | {name: self._write(tables[name]) for name in names})
        except OSError:  # with no room on disk, memory will have to do
            return tables

    def _write(self, table: pl.DataFrame) -> _Place:
        content = io.BytesIO()
        table.write_ipc(content, compression="lz4")
        with self._lock:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            place = _Place(self._file.seek(0, io.SEEK_END), content.tell())
            if self._file.write(content.getbuffer()) != place.n_bytes:
                raise OSError("the disk is full")
        return place

    def read(self, place: _Place) -> pl.DataFrame:
        with self._lock:
            self._file.seek(place.offset)
            content = self._file.read(place.n_bytes)
        return pl.read_ipc(content)


class _Shelved(UserDict[str, Any]):
    def __init__(self, shelf: Shelf, tables: dict[str, Any]) -> None:
        self._shelf, self.data = shelf, tables

    def __getitem__(self, name: str) -> pl.DataFrame:
        table = self.data[name]
        return self._shelf.read(table) if isinstance(table, _Place) else table
