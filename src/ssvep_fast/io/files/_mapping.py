"""Map files into memory, and survive one that is cut short meanwhile.

Reading a page that a file no longer has raises SIGBUS, which would end the process. The handler
here puts zeros in the place of those pages, and `require_whole` then refuses what was read.
Windows does not let a mapped file be shortened.
"""

import ctypes
import mmap
import os
import signal
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ssvep_fast._errors import InputError

_LEAST_MAPPED_BYTES = 2**17
_MAP_FIXED = 0x10  # on Linux, macOS and the BSDs
_SIGACTION_BYTES = 256  # more than the struct has anywhere
_MOST_RETRIES = 100


class MappedFile(mmap.mmap):
    """A file's bytes, which are read only as they are touched."""

    has_lost_pages = False

    def is_whole(self) -> bool:
        return not self.has_lost_pages and self.size() >= len(self)


_mapped: WeakValueDictionary[int, MappedFile] = WeakValueDictionary()
_latest: WeakValueDictionary[Path, MappedFile] = WeakValueDictionary()


def read_or_map(descriptor: int, n_bytes: int, path: Path) -> bytes | MappedFile:
    """The content of an open file. A small one is read at once, which is faster."""
    if n_bytes < _LEAST_MAPPED_BYTES:
        _latest.pop(path, None)
        return os.read(descriptor, n_bytes)
    content = MappedFile(descriptor, 0, access=mmap.ACCESS_READ)
    _mapped[id(content)] = _latest[path] = content
    return content


def require_whole(files: Iterable[Path]) -> None:
    """Call this after reading samples from mapped files, and before using the result."""
    for path in files:
        if (content := _latest.get(path)) is not None and not content.is_whole():
            raise InputError(
                f"{path} was cut short while it was being read, so its samples are damaged. "
                "Wait until it is no longer being copied or written, and run again."
            )


def _live_mappings() -> list[MappedFile]:
    contents = (reference() for reference in _mapped.valuerefs())
    return [content for content in contents if content is not None and not content.closed]


class _Guard:
    """The handler of SIGBUS. A fault that is no mapped file's goes back to the one before it."""

    def __init__(self) -> None:
        self._libc: Any = ctypes.CDLL(None)
        self._libc.mmap.restype = self._libc.signal.restype = ctypes.c_void_p
        self._libc.mmap.argtypes = [
            ctypes.c_void_p,
            ctypes.c_size_t,
            *[ctypes.c_int] * 3,
            ctypes.c_int64,
        ]
        self._handler = ctypes.CFUNCTYPE(None, ctypes.c_int)(self._on_fault)
        self._earlier = ctypes.create_string_buffer(_SIGACTION_BYTES)
        self._n_retries = 0
        self._libc.sigaction(int(signal.SIGBUS), None, self._earlier)
        self._libc.signal(int(signal.SIGBUS), self._handler)

    def _on_fault(self, number: int) -> None:
        """On return, the read that failed is tried again."""
        shortened = [c for c in _live_mappings() if not c.has_lost_pages and not c.is_whole()]
        for content in shortened:
            address = np.frombuffer(content, np.uint8).ctypes.data
            flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _MAP_FIXED
            self._libc.mmap(address, len(content), mmap.PROT_READ, flags, -1, 0)
            content.has_lost_pages = True
        # Another thread may have mended it, or the file have grown again.
        self._n_retries = 0 if shortened else self._n_retries + 1
        if self._n_retries > _MOST_RETRIES:
            self._libc.sigaction(number, self._earlier, None)


_guard = _Guard() if os.name == "posix" else None
