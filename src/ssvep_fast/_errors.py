"""The package's error and warning, and the phrases that its messages share."""

import difflib
import importlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class InputError(ValueError):
    """A file or setting cannot be used. The message says what, where and what to do."""


class SsvepWarning(UserWarning):
    """The work went on, but its result may not mean what you expect."""


def warn(message: str) -> None:
    """Issue an `SsvepWarning`; the command line prints each distinct one once."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, SsvepWarning, stacklevel=3)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings(collected: list[str] | None = None) -> Iterator[list[str]]:
    """Hold back what `warn` says in this thread; `warnings.catch_warnings` is not thread-safe."""
    collected = [] if collected is None else collected
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the file's name, if any, before an `InputError` from code that does not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from None


def listing(names: Iterable[object], most: int = 80) -> str:
    """Join names for a message, and count those beyond `most`."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) or "none") + rest


def counted(count: int, noun: str) -> str:
    """`1 trial` or `1,944 trials`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def and_list(texts: Iterable[str], most: int = 8) -> str:
    """`a, b and c`; those beyond `most` are counted."""
    items = list(texts)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def in_hertz(frequencies: Iterable[float]) -> str:
    """`13, 17 Hz`."""
    return listing((f"{frequency:g}" for frequency in frequencies), most=6) + " Hz"


def choices(wrong: object, allowed: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest valid one, then all of them."""
    names = list(allowed)
    folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(str(wrong).casefold(), folded, n=1)
    guess = f'Did you mean "{folded[near[0]]}"? ' if near else ""
    return f"{guess}Choose from: {listing(names)}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'This needs the "{extra}" extra, as {module} cannot be imported ({error}). '
            f'In the ssvep-fast folder, run: pip install ".[{extra}]"'
        ) from error
