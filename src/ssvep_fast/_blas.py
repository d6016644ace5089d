"""Hold BLAS to one thread. On small matrices its own only spin, and take the cores from ours."""

import sys
from functools import lru_cache
from threading import Lock
from typing import Any


@lru_cache(maxsize=1)
def _libraries(has_scipy: bool) -> Any:
    """SciPy brings a BLAS of its own, so they are looked for again once that has loaded."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneBlasThread:
    """The setting is the whole process's, so the first caller sets it and the last restores it.

    Enter it before threads start: looking for the libraries can deadlock with one that loads some.
    """

    def __init__(self) -> None:
        self._turn, self._n_callers = Lock(), 0

    def __enter__(self) -> None:
        with self._turn:
            if not self._n_callers:
                libraries = _libraries("scipy.linalg" in sys.modules)
                self._limit = libraries.limit(limits=1, user_api="blas")
            self._n_callers += 1

    def __exit__(self, *failure: object) -> None:
        with self._turn:
            self._n_callers -= 1
            if not self._n_callers:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()
