"""Run a user's Python file, and the modules beside it, from texts that were read at one time.

Python's own import would keep a helper module as it first was, through every later edit, and a
worker on a cluster would read its own copy.
"""

import ast
import builtins
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

Texts = dict[str, tuple[str, bytes]]
"""By module name: its file's path and content."""


def read_with_helpers(file: Path) -> Texts:
    """The file first, and then every module or package beside it that it may import."""
    texts, waiting = {file.stem: (str(file), file.read_bytes())}, [file.stem]
    while waiting:
        for name in _imported(texts[waiting.pop()][1]):
            for module, path in () if name in texts else _files_of(file.parent, name):
                texts[module] = str(path), path.read_bytes()
                waiting.append(module)
    return texts


def _imported(text: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # running it will say so
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _files_of(folder: Path, name: str) -> Iterator[tuple[str, Path]]:
    if (folder / name / "__init__.py").is_file():
        for path in sorted((folder / name).rglob("*.py")):
            parts = path.relative_to(folder).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__"), path
    elif (folder / f"{name}.py").is_file():
        yield name, folder / f"{name}.py"


class PrivateModules:
    """Modules that see each other, and that the rest of the process does not import."""

    def __init__(self, texts: Texts) -> None:
        self._texts, self._lock = texts, threading.RLock()
        self._loaded: dict[str, ModuleType] = {}

    def load(self, name: str) -> ModuleType:
        with self._lock:
            if name not in self._loaded:
                self._run(name)
            return self._loaded[name]

    def _run(self, name: str) -> None:
        (path, text), (parent, _, child) = self._texts[name], name.rpartition(".")
        package = self.load(parent) if parent in self._texts else None
        if name in self._loaded:  # by its package
            return
        module = self._loaded[name] = ModuleType(f"ssvep_user_{name}")
        module.__file__ = path
        module.__package__ = name if Path(path).stem == "__init__" else parent
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        sys.modules[module.__name__] = module  # where dataclasses look for their module
        try:
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del self._loaded[name]
            raise
        if package:
            setattr(package, child, module)

    def _import(
        self,
        name: str,
        scope: Mapping[str, Any] | None = None,
        local_scope: Mapping[str, Any] | None = None,
        members: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        full = resolve_name("." * level + name, (scope or {}).get("__package__"))
        if full not in self._texts:
            return builtins.__import__(name, scope, local_scope, members, level)
        module = self.load(full)
        for member in members or ():
            if f"{full}.{member}" in self._texts:
                self.load(f"{full}.{member}")
        return module if members else self.load(full.partition(".")[0])
