"""A digest of a user's function that changes whenever its behaviour may have.

It covers the code, and whatever that reads by name: constants, arguments that were bound, and the
user's other functions, classes and modules. Installed packages count by their version. Comments and
line numbers do not count.
"""

import dis
import hashlib
import pickle
import secrets
import sys
import sysconfig
import threading
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import ssvep_kernels

_PLAIN = (str, bytes, int, float, complex, type(None), type(...), PurePath)
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_STORES = ("STORE_GLOBAL", "STORE_DEREF")
_UNREADABLE = (pickle.PicklingError, TypeError, AttributeError, ValueError, OSError, RecursionError)
_REGISTERING = threading.Lock()
_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parent), ssvep_kernels.__path__[0])


def fingerprint(value: object) -> str:
    """What cannot be read gives a digest that never repeats, so that nothing stale is used."""
    digest = hashlib.sha256()
    try:
        for piece in _pieces(value, {}):
            digest.update(piece if isinstance(piece, bytes) else piece.encode(errors="replace"))
            digest.update(b"\0")
    except _UNREADABLE:
        return secrets.token_hex(8)
    return digest.hexdigest()[:16]


def pickle_by_value(value: object) -> bytes:
    """With the code of the user's own modules inside, and not only their names."""
    try:
        import cloudpickle
    except ImportError:  # it comes with Dask, and no other process needs more than the names
        return pickle.dumps(value)
    seen: dict[int, Any] = {}
    with suppress(*_UNREADABLE):
        list(_pieces(value, seen))
    code = (each for each in seen.values() if isinstance(each, FunctionType | type | ModuleType))
    names = {each.__name__ if isinstance(each, ModuleType) else each.__module__ for each in code}
    with _REGISTERING:
        names -= {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        modules = [sys.modules[name] for name in names & sys.modules.keys() if _is_users(name)]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(value))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _pieces(value: Any, seen: dict[int, Any]) -> Iterator[str | bytes]:
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, Set):
        yield from sorted(map(fingerprint, value))
    elif isinstance(value, tuple) or id(value) not in seen:
        seen[id(value)] = value  # which also keeps its id from being used again
        yield type(value).__name__
        for part in _parts(value):
            yield from _pieces(part, seen)


def _parts(value: Any) -> list[Any]:
    """What an object is made of, one level down."""
    if isinstance(value, list | tuple):
        return [len(value), *value]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, CodeType):
        return [
            value.co_code,
            value.co_varnames,
            value.co_names,
            value.co_consts,
            value.co_exceptiontable,
        ]
    if isinstance(value, ModuleType):
        return _module_parts(value)
    if isinstance(value, FunctionType) and not _is_installed(value.__code__.co_filename):
        return [value.__code__, value.__defaults__, value.__kwdefaults__, _read_by(value)]
    if isinstance(value, FunctionType | type) and not _is_users(value.__module__):
        return [value.__qualname__, sys.modules.get(value.__module__)]
    if isinstance(value, type):
        hidden = ("__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__")
        members = vars(value).items()
        kept = [
            (name, member)
            for name, member in members
            if name not in hidden and (callable(member) or not name.startswith(("__", "_abc")))
        ]
        return [value.__bases__, kept]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if _is_users(type(value).__module__) and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    return [pickle.dumps(value)]


def _module_parts(module: ModuleType) -> list[Any]:
    if not _is_users(module.__name__):
        package = sys.modules.get(module.__name__.partition(".")[0])
        return [module.__name__, str(getattr(package, "__version__", ""))]
    members = vars(module).items()
    return [(name, member) for name, member in members if not name.startswith("__")]


def _read_by(function: FunctionType) -> dict[str, Any]:
    """The globals and closure variables that it reads. A log or a counter is only written to."""
    read: set[str] = set()
    written: set[str] = set()
    imported: list[str] = []
    for code in _nested(function.__code__):
        for this, following in pairwise(dis.get_instructions(code)):
            if this.opname in _LOADS and following.argval not in ("append", "add"):
                read.add(this.argval)
            elif this.opname in _STORES:
                written.add(this.argval)
            elif this.opname == "IMPORT_NAME":
                imported.append(this.argval)
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    known = function.__globals__ | {name: cell.cell_contents for name, cell in cells}
    values = {name: known[name] for name in sorted(read - written) if name in known}
    folder = Path(function.__code__.co_filename).parent
    for name in imported:
        if (file := folder / f"{name}.py").is_file():  # once it is loaded, an edit has no effect
            is_private = function.__module__.startswith("ssvep_user_")
            values[file.name] = (not is_private and sys.modules.get(name)) or file.read_bytes()
    return values


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_users(module_name: str) -> bool:
    module = sys.modules.get(module_name)
    if module is None or module_name == "__main__":
        return True
    return bool(file := getattr(module, "__file__", None)) and not _is_installed(str(file))


def _is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file or file.startswith(_LIBRARIES)
