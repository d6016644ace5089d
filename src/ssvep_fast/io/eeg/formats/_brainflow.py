"""BrainFlow's raw matrix, which names no column. Its width tells the board.

The places are those of `BoardShim.get_board_descr` in BrainFlow 5.24. Time and marker come last.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Board(NamedTuple):
    """The rows of a matrix that hold each thing, counted from 0."""

    name: str
    eeg: range
    counter: int = 0
    validity: int | None = None


_BOARDS = {
    7: Board("Muse 2016 or Enophone", range(1, 5)),
    8: Board("Muse or Explore", range(1, 5)),
    12: Board("Crown, Notion or Explore", range(1, 9)),
    13: Board("NeuroPawn Knight or BioListener", range(1, 9)),
    15: Board("Ganglion", range(1, 5)),
    19: Board("Unicorn", range(8), counter=15, validity=16),
    24: Board("Cyton", range(1, 9)),
    29: Board("Galea", range(9, 25)),
    32: Board("Cyton with Daisy", range(1, 17)),
    36: Board("Explore+", range(1, 33)),
    **{
        width: Board("ANT Neuro", range(1, n_channels + 1))
        for width, n_channels in {14: 8, 22: 16, 34: 24, 38: 32, 62: 32, 70: 64, 94: 64}.items()
    },
}
_BRAINBIT = Board("BrainBit", range(1, 5))
_UNIX_TIMES_S = 1e9, 4e9


def find_board(values: NDArray[Any]) -> Board | None:
    """The board that wrote these rows, if they have its width, its clock and its other inputs."""
    board, start = _BOARDS.get(len(values)), values[:, :2000]
    if board is None or not (
        _UNIX_TIMES_S[0] < start[-2].min() <= start[-2].max() < _UNIX_TIMES_S[1]
    ):
        return None
    changing = np.mean(start[:, 1:] != start[:, :-1], axis=1)
    counter = start[board.counter]
    others = [row for row in range(len(values) - 2) if row not in (*board.eeg, board.counter)]
    # In another program's matrix of this width, all of those would be EEG.
    if (counter != np.round(counter)).any() or changing[-1] > 0.5 or changing[others].min() > 0.5:
        return None
    is_brainbit = len(values) == 12 and not changing[5:9].any()  # resistances, at rest
    return _BRAINBIT if is_brainbit else board


def kinds_of(board: Board, n_rows: int) -> list[str]:
    """Each row's channel type."""
    return ["eeg" if row in board.eeg else "misc" for row in range(n_rows - 2)] + ["time", "stim"]
