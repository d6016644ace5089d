"""Time the stages of a study, and hold their ratios to those of an earlier run."""

import inspect
import time
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast._settings import Settings, setting
from ssvep_fast.io.files._access import require_file
from ssvep_fast.timing._race import OURS, Race
from ssvep_fast.timing._records import read_versioned, times

Record = dict[str, Any]

_MOST_TRIES = 3  # noise seldom strikes one stage three times
_ROOM_ON_OTHER_CPU = 2


class Timing(Settings, title="Timing"):
    """How the stages are timed, and what they are held to."""

    baseline: Path | None = setting(
        None, "An earlier bench.json. A ratio that has fallen since then fails.", "--baseline FILE"
    )
    slowdown: float = setting(
        1.45,
        "A ratio may fall by this factor; on another CPU, by twice that.",
        "--slowdown X",
        gt=1,
    )
    seconds: float = setting(
        0.75, "The time to spend on each contender in each stage.", "--seconds S", gt=0, le=3600
    )
    wall_clock: bool = setting(
        False,
        "Use every core and elapsed time, not CPU time on one. It is noisier.",
        "--wall-clock",
    )


class Baseline:
    """The ratios of an earlier run of the same work."""

    def __init__(self, path: Path, header: Record, slowdown: float) -> None:
        """`header` has this run's "workload" and "machine"."""
        self.path = require_file(path)
        stages, workload, machine = (read_versioned(path, k) for k in ("stages", *header))
        try:
            self._ratios = {
                (stage, rival["name"]): float(rival["ratio"])
                for stage, record in stages.items()
                for rival in record["rivals"]
            }
        except (KeyError, TypeError, ValueError):
            self._ratios = {}
        if not self._ratios or not all(0 < ratio < 1e12 for ratio in self._ratios.values()):
            raise InputError(
                f"{path} holds no valid ratios. Give the bench.json of an earlier run."
            )
        if changes := list(_changes(workload, header["workload"])):
            raise InputError(
                f"{path} timed other work ({listing(changes, 6)}), so its ratios do not apply. "
                "Give the same study and settings, or record a new baseline."
            )
        self.slowdown, cpu = slowdown, header["machine"]["cpu"]
        if machine.get("cpu") != cpu:
            self.slowdown *= _ROOM_ON_OTHER_CPU
            warn(
                f"{path} was recorded on {machine.get('cpu')}, and this is {cpu}. Ratios vary "
                f"between CPUs, so only a fall by {times(self.slowdown)} fails."
            )
        self.updates = list(_changes(machine.get("versions"), header["machine"]["versions"]))

    def judge(self, stage: str, record: Record) -> bool:
        """Add the verdicts to a stage's record, and say whether any ratio has fallen."""
        for rival in record["rivals"]:
            if earlier := self._ratios.get((stage, rival["name"])):
                rival |= {"baseline": earlier, "slower": rival["ratio"] < earlier / self.slowdown}
        return any(rival.get("slower") for rival in record["rivals"])

    def unmeasured(self, stages: dict[str, Record]) -> list[str]:
        """What it has a ratio for, and this run has not."""
        measured = {(stage, r["name"]) for stage, own in stages.items() for r in own["rivals"]}
        return [f"{stage} against {r}" for stage, r in self._ratios if (stage, r) not in measured]


def _changes(old: Any, new: dict[str, Any]) -> Iterator[str]:
    """Of what both state, since a later release may state more."""
    for key, value in new.items():
        if isinstance(old, dict) and old.get(key, value) != value:
            yield f"{key} {old[key]} → {value}"


def time_stage(build: Any, timing: Timing, baseline: Baseline | None) -> Record:
    """The record of the race that `build` returns. One that seems slower is timed again."""
    from ssvep_fast.timing._machine import peak_heap_mb
    from ssvep_fast.timing._turns import cpu_seconds, measure, one_core

    race: Race = build()
    clock, tries = time.perf_counter if timing.wall_clock else cpu_seconds, 0
    with nullcontext() if timing.wall_clock else one_core():
        while (tries := tries + 1) <= _MOST_TRIES:
            record: Record = measure(race, timing.seconds, clock) | {"tries": tries}
            if not (baseline and baseline.judge(build.__name__, record)):
                break
        calls = race.contenders()
        for each in (record, *record["rivals"]):
            each["peak_heap_mb"] = round(peak_heap_mb(calls[each.get("name", OURS)]), 2)
            for key in ("seconds_at_most", "figures", "at_least", "checked"):  # no stage has these
                each.pop(key, None)
    return {"description": inspect.getdoc(build), **record}
