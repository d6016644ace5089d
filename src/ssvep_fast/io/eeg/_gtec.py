"""MAT files of g.tec's P300 speller, as in the data of Guger et al. (2009)."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.eeg._recording import Recording, Stored
from ssvep_fast.io.eeg.formats._mat5 import load_mat
from ssvep_fast.io.files._access import require_file

_PARTS = ("train", "test")
_LAYOUT = "rows of time, EEG in µV, flash code (1–12) and target flag"


def read_gtec(path: str | PathLike[str]) -> dict[str, Recording]:
    """The file's `train` and `test` matrices. Their last two channels are `code` and `target`."""
    path = require_file(Path(path))
    variables = load_mat(path)
    holders = [
        value
        for value in (variables, *variables.values())
        if isinstance(value, dict) and any(part in value for part in _PARTS)
    ]
    if len(holders) != 1:
        raise InputError(
            f"{path} should hold one struct with the matrices train and test ({_LAYOUT}), and "
            f"holds {len(holders)}. Its variables: {listing(v for v in variables if v[0] != '_')}."
        )
    return {part: _recording(path, part, holders[0][part]) for part in _PARTS if part in holders[0]}


def _recording(path: Path, part: str, value: Any) -> Recording:
    matrix = np.asarray(value)
    if matrix.ndim == 2 and matrix.shape[0] > matrix.shape[1]:
        matrix = matrix.T
    if not _has_layout(matrix):
        raise InputError(f"{path}: {part}, of shape {matrix.shape}, does not have {_LAYOUT}.")
    n_eeg, n_times = len(matrix) - 3, matrix.shape[1]
    return Recording(
        path=path,
        files=(path,),
        sfreq=round(float((n_times - 1) / (matrix[0, -1] - matrix[0, 0])), 3),
        ch_names=(*(f"channel {i + 1}" for i in range(n_eeg)), "code", "target"),
        ch_types=("eeg",) * n_eeg + ("stim",) * 2,
        n_times=n_times,
        source=Stored(matrix[1:].astype(np.float64), np.array([1e-6] * n_eeg + [1.0] * 2)),
    )


def _has_layout(matrix: NDArray[Any]) -> bool:
    if matrix.ndim != 2 or len(matrix) < 4 or matrix.dtype.kind != "f":
        return False
    coded = np.isin(matrix[-2], range(13)).all() and np.isin(matrix[-1], (0, 1)).all()
    steps = np.diff(matrix[0])
    return bool(coded and 0 < steps.max() < 1.5 * steps.min() and steps.max() < 1)
