"""Tell whether a file has changed, without reading all of it."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_END_BYTES = 2**18


def stamp(path: Path) -> dict[str, Any]:
    """Size, times, and a checksum of both ends.

    An edit that restores the modification time still shows in `changed_ns`; on Windows, where that
    is the time of creation, only in the checksum.
    """
    try:
        files = sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
        stats = [file.stat() for file in files]
        checksum = 0
        for file, stat in zip(files, stats, strict=True):
            for end in _ends(file, stat.st_size):
                checksum = zlib.crc32(end, checksum)
    except OSError:
        return {"path": str(path), "bytes": None}
    return {
        "path": str(path),
        "bytes": sum(stat.st_size for stat in stats),
        "modified_ns": max((stat.st_mtime_ns for stat in stats), default=0),
        "changed_ns": max((stat.st_ctime_ns for stat in stats), default=0),
        "ends_crc32": f"{checksum:08x}",
    }


def _ends(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield file.read(_END_BYTES)
        file.seek(max(size - _END_BYTES, _END_BYTES))
        yield file.read(_END_BYTES)
