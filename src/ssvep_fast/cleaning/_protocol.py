"""The calibration protocol of Benda and Volosyak (2019): three artefact tasks and three rests."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError

TASK_DURATION_S = 10.0
END_MARKER = "calibration/end"
INSTRUCTIONS = {
    "blink": "Blink about once a second",
    "head": "Move your head",
    "face": "Move your jaw and the muscles of your face",
    "still": "Keep still, and try not to blink",
}
# Recorders put their own prefix before a marker, as in "Comment/calibration/blink".
_MARKER = re.compile(rf"calibration/({'|'.join(INSTRUCTIONS)}|end)\s*$", re.IGNORECASE)


def calibration_protocol(
    *, seed: int | None = None, duration: float = TASK_DURATION_S, pause: float = 3.0
) -> pl.DataFrame:
    """The tasks that calibrate a Wiener filter, in random order (Benda and Volosyak 2019).

    The participant blinks, moves the head, moves the face, and three times keeps still. Show each
    instruction for the `pause` before its onset. Send its `marker` at the onset, and
    "calibration/end" at its end. Keep the flicker on: the filter only spares a response that it has
    seen in the still tasks too.

    Parameters
    ----------
    seed
        For the order; by default, it is new each time.
    duration
        Seconds in a task.
    pause
        Seconds before each task.

    Returns
    -------
    A row a task: `onset` and `duration` (s), `task`, `marker` and `instruction`.

    References
    ----------
    Benda and Volosyak (2019), Brain Sciences.

    Examples
    --------
    >>> from ssvep_fast.cleaning import calibration_protocol
    >>> calibration_protocol(seed=1)["onset"].to_list()
    [3.0, 16.0, 29.0, 42.0, 55.0, 68.0]
    """
    if not (duration > 0 and pause >= 0):
        raise InputError(f"duration ({duration}) must be above 0, and pause ({pause}) 0 or more.")
    tasks = np.random.default_rng(seed).permutation([*INSTRUCTIONS, "still", "still"]).tolist()
    return pl.DataFrame(
        {
            "onset": pause + (pause + duration) * np.arange(len(tasks), dtype=np.float64),
            "duration": float(duration),
            "task": tasks,
            "marker": [f"calibration/{task}" for task in tasks],
            "instruction": [INSTRUCTIONS[task] for task in tasks],
        }
    )


def protocol_tasks(events: Iterable[tuple[int, str]], sfreq: float) -> list[tuple[int, int, str]]:
    """(start, stop, task) in samples. A task without its end marker lasts 10 s at most."""
    found = sorted((at, hit[1].lower()) for at, label in events if (hit := _MARKER.search(label)))
    # At one sample, the end of a task comes before the start of the next.
    found.sort(key=lambda event: (event[0], event[1] != "end"))
    tasks = []
    for index, (start, task) in enumerate(found):
        stop = start + round(TASK_DURATION_S * sfreq)
        for after, name in found[index + 1 : index + 2]:
            stop = after if name == "end" else min(after, stop)
        if task != "end":
            tasks.append((start, stop, task))
    return tasks
