"""The cases as asv suites, at their quick sizes."""

import atexit
import os
import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from typing import Any, ClassVar

from benchmarks._case import OURS, REFERENCE, Race, find_cases
from benchmarks._measure import take_turns
from benchmarks.cases import startup

_CASES = find_cases()
_KERNELS = [name for name, case in _CASES.items() if case.kernel]
_GUARDED = [name for name, case in _CASES.items() if case.guarded]
_WORKFLOWS = [name for name, case in _CASES.items() if case.timed and not case.kernel]
_cleanup = ExitStack()
atexit.register(_cleanup.close)

timeout = 600  # the first process also compiles


@cache
def _race(name: str) -> Race:
    """asv sets up again before each sample, but a case needs building only once."""
    return _cleanup.enter_context(_CASES[name].prepared(quick=True))


@cache
def _warm_call(name: str, contender: str) -> Callable[[], Any]:
    call = _race(name).contenders()[contender]
    call()
    return call


class Kernels:
    """Each kernel beside its NumPy reference. Peak memory is the process's, with the input."""

    params: ClassVar = [_KERNELS, [OURS, REFERENCE]]
    param_names: ClassVar = ["case", "implementation"]
    rounds, repeat = 1, (3, 10, 3.0)

    def setup(self, name: str, contender: str) -> None:
        self.call = _warm_call(name, contender)

    def time_call(self, name: str, contender: str) -> None:
        self.call()

    def peakmem_call(self, name: str, contender: str) -> None:
        self.call()


class Workflows:
    """The other cases, such as the pipeline and the sweep."""

    params: ClassVar = [_WORKFLOWS]
    param_names: ClassVar = ["case"]
    rounds, repeat = 1, (3, 10, 3.0)

    def setup(self, name: str) -> None:
        self.call = _warm_call(name, OURS)

    def time_call(self, name: str) -> None:
        self.call()

    def peakmem_call(self, name: str) -> None:
        self.call()


class Startup:
    """What a new process costs."""

    unit = "seconds"

    def timeraw_import(self) -> str:
        return startup.IMPORT

    def timeraw_import_command_line(self) -> str:
        return "import ssvep_fast.cli._app"

    def track_first_call_with_empty_cache(self) -> float:
        return startup.first_call_seconds()[0]


class Guard:
    """The rival's time divided by ours, which `python -m benchmarks.guard` checks.

    It is CPU time on one core, so other jobs and the number of cores hardly move it.
    """

    params: ClassVar = [_GUARDED]
    param_names: ClassVar = ["case"]
    unit = "times the rival's speed"

    def setup(self, name: str) -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
        self.rival = str(_CASES[name].guarded)
        self.calls = {contender: _warm_call(name, contender) for contender in (OURS, self.rival)}

    def track_speedup(self, name: str) -> float:
        times = take_turns(self.calls, 0.3, _cpu_seconds)
        return statistics.median(times[self.rival]) / statistics.median(times[OURS])


def _cpu_seconds() -> float:
    """Of this process and of the commands that it ran; Windows does not count those."""
    if os.name != "posix":
        return time.perf_counter()
    return time.process_time() + os.times().children_user + os.times().children_system
