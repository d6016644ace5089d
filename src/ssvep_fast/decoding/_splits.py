"""Folds for cross-validation, and what is set from the scores of unseen training trials."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from ssvep_fast.decoding._linalg import Floats

_USUAL_SHARPNESS = 5.0


def stratified_folds(classes: NDArray[Any], n_folds: int) -> NDArray[np.int64]:
    """A fold for each trial: every class is cut, in order, into runs of nearly equal length.

    Runs keep neighbours in time together, which would otherwise leak slow drifts into the test.
    NaN is a class too.
    """
    _, codes, counts = np.unique(classes, return_inverse=True, return_counts=True)
    return places_in_class(codes) * n_folds // counts[codes]


def places_in_class(classes: NDArray[np.intp]) -> NDArray[np.int64]:
    """How many earlier trials have each trial's class."""
    order = np.argsort(classes, kind="stable")
    places = np.empty(len(classes), dtype=np.int64)
    places[order] = np.arange(len(classes)) - np.searchsorted(classes[order], classes[order])
    return places


def rest_threshold(evidence: Floats, is_rest: NDArray[np.bool_]) -> float:
    """The cut that best tells rest (below it) from flicker, the two counting equally."""
    levels = np.unique(evidence)
    cuts = np.r_[levels[0], (levels[:-1] + levels[1:]) / 2]
    rest, flicker = np.sort(evidence[is_rest]), np.sort(evidence[~is_rest])
    gain = np.searchsorted(rest, cuts) / len(rest) - np.searchsorted(flicker, cuts) / len(flicker)
    return float(cuts[np.argmax(gain)])


def fit_sharpness(scores: Floats, targets: NDArray[np.intp]) -> tuple[float, float]:
    """The b for which softmax(b·scores) best predicts the targets, and its mean log loss.

    A weak penalty keeps b finite when every trial is right.
    """
    centred = scores - scores.mean(axis=1, keepdims=True)
    spread = float(centred.std()) or 1.0
    standard = centred / spread
    right = standard[np.arange(len(targets)), targets].mean()
    top = standard.max(axis=1)

    def loss(b: float) -> float:
        total = np.log(np.exp(b * (standard - top[:, None])).sum(axis=1)) + b * top
        return float(total.mean() - b * right + 0.5 * (b / _USUAL_SHARPNESS) ** 2 / len(targets))

    best = minimize_scalar(loss, bounds=(0, 10 * _USUAL_SHARPNESS), options={"xatol": 1e-3})
    return float(best.x) / spread, float(best.fun)
