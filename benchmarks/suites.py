"""The cases as asv suites, at their quick sizes."""

import atexit
import json
import os
import statistics
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from typing import Any, ClassVar

from benchmarks._case import ROOT, Case, find_cases
from benchmarks._checkout import git
from benchmarks.cases import startup
from ssvep_fast.timing._race import OURS, REFERENCE, Race, Unavailable
from ssvep_fast.timing._turns import cpu_seconds, one_core, take_turns


def _list_cases() -> dict[str, list[str]]:
    """The names in each suite, as asv's discovery found them: all, or `SSVEP_FAST_CASES`.

    asv then asks for a case by its number, also at commits that cannot import all the others.
    """
    file = ROOT / ".asv/cases.json"
    if sys.argv[1:2] != ["run"]:
        chosen = os.environ.get("SSVEP_FAST_CASES", "").split()
        cases = [case for name, case in find_cases().items() if name in chosen or not chosen]
        names = {
            "kernels": [case.name for case in cases if case.kernel],
            "workflows": [case.name for case in cases if case.timed and not case.kernel],
            "guarded": [case.name for case in cases if case.guarded],
        }
        file.parent.mkdir(exist_ok=True)
        file.write_text(json.dumps(names), encoding="utf-8")
    return json.loads(file.read_text(encoding="utf-8"))


_NAMES = _list_cases()
_cleanup = ExitStack()
atexit.register(_cleanup.close)

version = "1"  # else any edit to this file would discard the history
timeout = 600  # the first process also compiles


def _case(name: str) -> Case:
    return find_cases([name])[name]


@cache
def _race(name: str) -> Race:
    """asv sets up again before each sample, but a case needs building only once."""
    warnings.simplefilter("ignore")
    return _cleanup.enter_context(_case(name).prepared(quick=True))


@cache
def _warm_call(name: str, contender: str) -> Callable[[], Any]:
    """The cases are those of this checkout. Another commit may lack what one of them calls."""
    try:
        call = _race(name).contenders()[contender]
        call()
    except Exception as error:
        if os.environ.get("ASV_COMMIT") in (None, git("rev-parse", "HEAD")):
            raise
        raise Unavailable(f"{name} does not run at this commit: {error!r}") from error
    return call


class Kernels:
    """Each kernel beside its NumPy reference. Peak memory is the process's, with the input."""

    params: ClassVar = [_NAMES["kernels"], [OURS, REFERENCE]]
    param_names: ClassVar = ["case", "implementation"]
    rounds, repeat = 1, (5, 15, 3.0)

    def setup(self, name: str, contender: str) -> None:
        self.call = _warm_call(name, contender)

    def time_call(self, name: str, contender: str) -> None:
        self.call()

    def peakmem_call(self, name: str, contender: str) -> None:
        self.call()


class Workflows:
    """The other cases, such as the pipeline and the sweep."""

    params: ClassVar = [_NAMES["workflows"]]
    param_names: ClassVar = ["case"]
    rounds, repeat = 1, (5, 15, 3.0)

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

    params: ClassVar = [_NAMES["guarded"]]
    param_names: ClassVar = ["case"]
    unit = "times the rival's speed"

    def setup(self, name: str) -> None:
        self.rival = str(_case(name).guarded)
        with one_core():
            self.calls = {who: _warm_call(name, who) for who in (OURS, self.rival)}

    def track_speedup(self, name: str) -> float:
        with one_core():
            times = take_turns(self.calls, 0.3, cpu_seconds)
        return statistics.median(times[self.rival]) / statistics.median(times[OURS])
