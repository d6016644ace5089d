"""The speller's log, and its accuracy, time and information transfer rate."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from ssvep_fast.decoding._itr import itr


class Selection(NamedTuple):
    """One chosen box. Times are seconds of EEG, and boxes count from 1."""

    time: float
    duration: float
    """Since the selection before, so with the pause."""
    box: int
    frequency: float
    label: str
    percent: float
    z: float
    text: str
    """What is written after it."""
    expected_box: int | None
    correct: bool | None


def selection_table(selections: Sequence[Selection]) -> pl.DataFrame:
    """The selections, numbered from 1."""
    table = pl.DataFrame(selections, Selection.__annotations__, orient="row")
    return table.with_row_index("selection", 1)


def summarize(selections: Sequence[Any], n_targets: int, void_s: float = 0.0) -> dict[str, Any]:
    """`selections`, `correct`, `accuracy`, `seconds` up to the last selection, `itr` in bit/min.

    Each selection has a `duration` and is `correct` or not. Undoing a mistake counts as right.
    `void_s` is the time of the trials that selected nothing.
    """
    count = len(selections)
    seconds = void_s + sum(selection.duration for selection in selections)
    figures: dict[str, Any] = {"selections": count, "correct": None, "accuracy": None}
    figures |= {"seconds": float(seconds), "itr": None}
    if count and selections[0].correct is not None:
        right = sum(bool(selection.correct) for selection in selections)
        rate = itr(n_targets, right / count, seconds / count)
        figures |= {"correct": right, "accuracy": right / count, "itr": rate}
    return figures
