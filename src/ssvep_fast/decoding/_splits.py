"""Folds for cross-validation, and the threshold below which the answer is "no target"."""

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.decoding._linalg import Floats


def stratified_folds(classes: Floats, n_folds: int) -> NDArray[np.int64]:
    """A fold for each trial: every class is cut, in order, into runs of nearly equal length.

    Runs keep neighbours in time together, which would otherwise leak slow drifts into the test.
    NaN is a class too.
    """
    _, codes, counts = np.unique(classes, return_inverse=True, return_counts=True)
    folds = np.empty(len(classes), dtype=np.int64)
    for code, count in enumerate(counts):
        folds[codes == code] = np.arange(count) * n_folds // count
    return folds


def rest_threshold(evidence: Floats, is_rest: NDArray[np.bool_]) -> float:
    """The cut that best tells rest (below it) from flicker, the two counting equally."""
    levels = np.unique(evidence)
    cuts = np.r_[levels[0], (levels[:-1] + levels[1:]) / 2]
    rest, flicker = np.sort(evidence[is_rest]), np.sort(evidence[~is_rest])
    gain = np.searchsorted(rest, cuts) / len(rest) - np.searchsorted(flicker, cuts) / len(flicker)
    return float(cuts[np.argmax(gain)])
