"""Numba's disk cache, made to notice edits to callees and to survive a bad disk."""

import ast
import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

_PACKAGE = Path(__file__).parent


class KernelCache(FunctionCache):
    """Numba keys a function by its own file alone, though its callees are compiled into it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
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
            self._forget()  # cut short, or it names a class that has since moved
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
