"""Tell a waiting user that Numba is compiling. Importing this module does not import Numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_callbacks: list[Callable[[], object]] = []


@contextmanager
def on_compile(callback: Callable[[], object]) -> Iterator[None]:
    """Call `callback` once, when any thread first compiles a kernel that is not in the cache."""
    pending = [callback]

    def once() -> None:
        if pending:  # Numba compiles under a lock, so two threads cannot both get here
            pending.pop()()

    _callbacks.append(once)
    try:
        yield
    finally:
        _callbacks.remove(once)


def announce_compile() -> None:
    """Run the callbacks of all open `on_compile` blocks."""
    for callback in tuple(_callbacks):
        callback()
