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


def summarize(marks: Sequence[bool | None], seconds: float, n_targets: int) -> dict[str, Any]:
    """`selections`, `correct`, `accuracy`, `seconds` and `itr` in bit/min.

    `marks` say whether each selection was right, and are None where that is not known.
    """
    count = len(marks)
    figures: dict[str, Any] = {"selections": count, "correct": None, "accuracy": None}
    figures |= {"seconds": float(seconds), "itr": None}
    if count and marks[0] is not None:
        right = sum(map(bool, marks))
        rate = itr(n_targets, right / count, seconds / count)
        figures |= {"correct": right, "accuracy": right / count, "itr": rate}
    return figures
