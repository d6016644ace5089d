"""The package's error and warning, and the phrases that its messages share."""

import difflib
import importlib
import warnings
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """A file or setting cannot be used. The message says what, where and what to do."""


class SsvepWarning(UserWarning):
    """The work went on, but its result may not mean what you expect."""


def warn(message: str) -> None:
    """Issue an `SsvepWarning`; the command line prints each distinct one once."""
    warnings.warn(message, SsvepWarning, stacklevel=3)


def listing(names: Iterable[object], most: int = 80) -> str:
    """Join names for a message, and count those beyond `most`."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) or "none") + rest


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
