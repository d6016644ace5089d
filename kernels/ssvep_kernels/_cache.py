"""Numba's disk cache, made to notice edits to callees and to survive a bad disk."""

import ast
import hashlib
import inspect
import io
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from numba.core import config
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime.nrt import rtsys

_PACKAGE = Path(__file__).parent


class CheckedFiles(IndexDataCacheFile):
    """Each file ends in a checksum, as damaged machine code would crash or give wrong numbers."""

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BinaryIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except FileNotFoundError:
        return False
    return len(content) > 4 and content[-4:] == _checksum(content[:-4])


class KernelCache(FunctionCache):
    """Numba keys a function by its own file alone, though its callees are compiled into it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = CheckedFiles
        self._sources = _fingerprint(Path(inspect.getfile(function)))

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        is_checked = bool(config.BOUNDSCHECK)  # type: ignore[attr-defined]
        return (*super()._index_key(sig, codegen), self._sources, is_checked)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba would first import all that it can compile, SciPy included, which takes half
            # a second. Compiled code needs only the runtime.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError):
            self._forget()  # it names a class that has since moved
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            self._forget()  # the index is written first, and may now point at older code

    def _forget(self) -> None:
        try:
            self.flush()
        except OSError:
            self.disable()


@cache
def _fingerprint(source: Path) -> str:
    """A hash of `source` and of every file of this package that it imports, however indirectly."""
    found, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _read(path)[1]
    return hashlib.sha256(b"".join(sorted(_read(path)[0] for path in found))).hexdigest()


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files of this package that it imports."""
    text = b""
    with suppress(OSError):  # a frozen program has no sources, and Numba then hashes the program
        text = source.read_bytes()
    stems = list(_imported_stems(ast.parse(text), source))
    files = [stem.with_suffix(".py") for stem in stems] + [stem / "__init__.py" for stem in stems]
    return hashlib.sha256(text).digest(), [path for path in files if path.is_file()]


def _imported_stems(module: ast.Module, source: Path) -> Iterator[Path]:
    for node in module.body:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        base, names = _PACKAGE.parent, [alias.name for alias in node.names]
        if isinstance(node, ast.ImportFrom):
            base = source.parents[node.level - 1] if node.level else base
            names = [f"{node.module or ''}.{name}" for name in ["", *names]]
        stems = (base.joinpath(*name.split(".")) for name in names)
        yield from (stem for stem in stems if stem.is_relative_to(_PACKAGE))
