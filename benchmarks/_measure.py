"""Time the contenders of a case in turns, and check that they agree."""

import math
import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from benchmarks._case import OURS, Case, Race, Rival

_BATCH_SECONDS = 0.05  # above the tick of every clock, Windows's CPU time included
_MOST_ROUNDS = 15


def take_turns(
    calls: Mapping[str, Callable[[], Any]],
    seconds: float,
    clock: Callable[[], float] = time.perf_counter,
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


def measure(case: Case, *, quick: bool, seconds: float) -> dict[str, Any]:
    """One case's record in results.json."""
    with case.prepared(quick=quick) as race:
        differences = _warm_up(race)
        times = take_turns(race.contenders(), seconds)
        figures = [asdict(figure) for figure in race.figures()]
    ours = statistics.median(times[OURS]) if race.ours else math.nan
    return {
        "description": case.description,
        "quick": quick,
        "seconds": ours if race.ours else None,
        "samples": times.get(OURS, []),
        "seconds_at_most": race.seconds_at_most,
        "rivals": [_rival(r, times[r.name], ours, differences[r.name]) for r in race.rivals],
        "figures": figures,
    }


def _warm_up(race: Race) -> dict[str, str | None]:
    """Run everyone once, and say how each rival's result differs from ours."""
    ours = race.ours() if race.ours else None
    return {rival.name: rival.difference(ours, rival.run()) for rival in race.rivals}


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
