"""Tell whether a file has changed, without reading all of it."""

import mmap
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

Stamp = dict[str, Any]

_END_BYTES = 2**18
_noted: ContextVar[dict[str, tuple[os.stat_result, bytes | mmap.mmap]] | None] = ContextVar(
    "stamps", default=None
)


@contextmanager
def noting_stamps() -> Iterator[None]:
    """Remember the files that this thread opens, so that `stamp` need not open them again."""
    token = _noted.set({})
    try:
        yield
    finally:
        _noted.reset(token)


def note_opened(path: Path, stat: os.stat_result, content: bytes | mmap.mmap) -> None:
    """Called for each file that is opened whole."""
    if (noted := _noted.get()) is not None:
        noted.setdefault(str(path), (stat, content))


def stamp(path: Path) -> Stamp:
    """Size, times, and a checksum of both ends.

    An edit that restores the modification time still shows in `changed_ns`; on Windows, where that
    is the time of creation, only in the checksum.
    """
    if known := (_noted.get() or {}).get(str(path)):
        with memoryview(known[1]) as view:
            start = zlib.crc32(view[:_END_BYTES])
            checksum = zlib.crc32(view[max(len(view) - _END_BYTES, _END_BYTES) :], start)
        return _describe(path, [known[0]], checksum)
    try:
        files = sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
        stats = [file.stat() for file in files]
        checksum = 0
        for file, stat in zip(files, stats, strict=True):
            for end in _ends(file, stat.st_size):
                checksum = zlib.crc32(end, checksum)
    except OSError:
        return {"path": str(path), "bytes": None}
    return _describe(path, stats, checksum)


def is_unchanged(earlier: Mapping[str, Any]) -> bool:
    """Whether a file still has this stamp."""
    return stamp(Path(earlier["path"])) == earlier


def _describe(path: Path, stats: list[os.stat_result], checksum: int) -> Stamp:
    return {
        "path": str(path),
        "bytes": sum(stat.st_size for stat in stats),
        "modified_ns": max((stat.st_mtime_ns for stat in stats), default=0),
        "changed_ns": max((stat.st_ctime_ns for stat in stats), default=0),
        "ends_crc32": f"{checksum:08x}",
    }


def _ends(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb", buffering=0) as file:
        yield file.read(min(size, _END_BYTES))
        if size > _END_BYTES:
            file.seek(max(size - _END_BYTES, _END_BYTES))
            yield file.read(_END_BYTES)
