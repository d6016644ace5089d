"""Time the contenders of a race in turns, and check that they agree."""

import math
import os
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ssvep_fast.timing._race import OURS, Race, Rival, Unavailable

Clock = Callable[[], float]

_BATCH_SECONDS = 0.05  # above the tick of every clock, Windows's CPU time included
_MOST_ROUNDS = 15


def take_turns(
    calls: Mapping[str, Callable[[], Any]], seconds: float, clock: Clock = time.perf_counter
) -> dict[str, list[float]]:
    """Seconds per call, a value a round. Taking turns spreads a machine's moods over everyone.

    Each call gets about `seconds` in all, and three rounds unless one takes five times that.
    """
    times: dict[str, list[float]] = {name: [] for name in calls}
    spent = dict.fromkeys(calls, 0.0)
    for round_ in range(_MOST_ROUNDS):
        for name, call in calls.items():
            if spent[name] < (5 * seconds if round_ < 3 else seconds):
                n_calls, start = 0, clock()
                deadline = time.perf_counter() + _BATCH_SECONDS
                while n_calls == 0 or time.perf_counter() < deadline:
                    call()
                    n_calls += 1
                elapsed = clock() - start
                times[name].append(elapsed / n_calls)
                spent[name] += max(elapsed, _BATCH_SECONDS)
    return times


def cpu_seconds() -> float:
    """Of this process and the commands that it ran. Windows does not count those: elapsed time."""
    if os.name != "posix":
        return time.perf_counter()
    return time.process_time() + os.times().children_user + os.times().children_system


@contextmanager
def one_core() -> Iterator[None]:
    """Hold the libraries to one thread, and where the system can, all threads to one core.

    With `cpu_seconds`, other jobs and the number of cores then hardly move a ratio.
    """
    from threadpoolctl import threadpool_limits

    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
    with threadpool_limits(1):
        _pin({max(cores)} if cores else cores)
        try:
            yield
        finally:
            _pin(cores)


def _pin(cores: set[int]) -> None:
    """Each thread, as Polars has started its own."""
    for thread in Path("/proc/self/task").glob("*") if cores else ():
        with suppress(OSError):  # it has ended since
            os.sched_setaffinity(int(thread.name), cores)


def measure(race: Race, seconds: float, clock: Clock = time.perf_counter) -> dict[str, Any]:
    """A race's record. A rival that turns out to be `Unavailable` is named under "absent"."""
    differences, absent = _warm_up(race)
    calls = {name: call for name, call in race.contenders().items() if name not in absent}
    times = take_turns(calls, seconds, clock)
    ours = statistics.median(times[OURS]) if race.ours else math.nan
    present = (rival for rival in race.rivals if rival.name not in absent)
    return {
        "seconds": ours if race.ours else None,
        "samples": times.get(OURS, []),
        "seconds_at_most": race.seconds_at_most,
        "rivals": [_rival(r, times[r.name], ours, differences[r.name]) for r in present],
        "absent": absent,
        "figures": [asdict(figure) for figure in race.figures()],
    }


def _warm_up(race: Race) -> tuple[dict[str, str | None], dict[str, str]]:
    """Run everyone once. Say how each rival's result differs from ours, or why it has none."""
    ours, differences, absent = race.ours() if race.ours else None, {}, {}
    for rival in race.rivals:
        try:
            differences[rival.name] = rival.difference(ours, rival.run())
        except Unavailable as reason:
            absent[rival.name] = str(reason)
    return differences, absent


def _rival(rival: Rival, times: list[float], ours: float, difference: str | None) -> dict[str, Any]:
    return {
        "name": rival.name,
        "seconds": statistics.median(times),
        "samples": times,
        "ratio": statistics.median(times) / ours,
        "at_least": rival.at_least,
        "checked": rival.check is not None,
        "difference": difference,
    }
