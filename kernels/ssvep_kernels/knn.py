"""Leave-one-out nearest neighbours, for every window of bins and every k at once."""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._threads import run_chunks

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def search_windows(features: Floats, classes: Ints, max_k: int, n_jobs: int | None = None) -> Ints:
    """`hits[first, last, k − 1]`: the trials that their k nearest others, on those bins, get right.

    `features` is (n_trials, n_bins, n_values) and finite, `classes` count from 0, and `max_k` is
    below n_trials. Of equally near trials the earlier counts, and of equal votes the lower class.
    Where `last < first` the result is −1.
    """
    n_trials, n_bins, _ = features.shape
    by_bin = np.array(features.transpose(1, 2, 0), dtype=np.float64, order="C")
    labels = np.array(classes, dtype=np.int64)
    parts = []

    def work(start: int, stop: int) -> None:
        hits = np.zeros((n_bins, n_bins, max_k), dtype=np.int64)
        scratch = np.empty((n_bins, n_trials)), np.empty(n_trials)
        lists = np.empty(max_k, dtype=np.int64), np.zeros(labels.max() + 1, dtype=np.int64)
        _count_hits(by_bin, labels, start, stop, *scratch, *lists, hits)
        parts.append(hits)

    run_chunks(work, n_trials, n_jobs, grain=4)
    hits = np.sum(parts, axis=0)
    hits[np.tril_indices(n_bins, -1)] = -1
    return hits


@kernel
def _count_hits(
    by_bin: Floats,
    classes: Ints,
    start: int,
    stop: int,
    squares: Floats,
    distances: Floats,
    nearest: Ints,
    votes: Ints,
    hits: Ints,
) -> None:
    """A window's distances are those of the window one bin shorter, plus that bin's."""
    n_bins, _, n_trials = by_bin.shape
    for trial in range(start, stop):
        _square_differences(by_bin, trial, squares)
        for rank in range(len(nearest)):
            nearest[rank] = rank if rank < trial else rank + 1
        for first in range(n_bins):
            for other in range(n_trials):
                distances[other] = 0.0
            distances[trial] = np.inf
            for last in range(first, n_bins):
                for other in range(n_trials):
                    distances[other] += squares[last, other]
                _update_nearest(distances, nearest)
                _vote(classes, trial, nearest, votes, hits[first, last])


@helper
def _square_differences(by_bin: Floats, trial: int, squares: Floats) -> None:
    n_bins, n_values, n_trials = by_bin.shape
    for i in range(n_bins):
        for other in range(n_trials):
            squares[i, other] = 0.0
        for j in range(n_values):
            own = by_bin[i, j, trial]
            for other in range(n_trials):
                squares[i, other] += (by_bin[i, j, other] - own) ** 2


@helper
def _update_nearest(distances: Floats, nearest: Ints) -> None:
    """Start from the last window's neighbours: one more bin seldom changes them."""
    end = len(nearest) - 1
    for rank in range(1, len(nearest)):
        _insert(distances, nearest, rank, nearest[rank])
    farthest = distances[nearest[end]]
    for other in range(len(distances)):
        if distances[other] > farthest:
            continue
        known = False
        for rank in range(len(nearest)):
            known |= nearest[rank] == other
        if not known and _precedes(distances, other, nearest[end]):
            _insert(distances, nearest, end, other)
            farthest = distances[nearest[end]]


@helper
def _precedes(distances: Floats, a: int, b: int) -> bool:
    return distances[a] < distances[b] or (distances[a] == distances[b] and a < b)


@helper
def _insert(distances: Floats, nearest: Ints, rank: int, other: int) -> None:
    """Put `other` in order among `nearest[:rank]`, overwriting `nearest[rank]`."""
    while rank > 0 and _precedes(distances, other, nearest[rank - 1]):
        nearest[rank] = nearest[rank - 1]
        rank -= 1
    nearest[rank] = other


@helper
def _vote(classes: Ints, trial: int, nearest: Ints, votes: Ints, hits: Ints) -> None:
    winner = classes[nearest[0]]
    for rank in range(len(nearest)):
        voted = classes[nearest[rank]]
        votes[voted] += 1
        if votes[voted] > votes[winner] or (votes[voted] == votes[winner] and voted < winner):
            winner = voted
        hits[rank] += winner == classes[trial]
    for rank in range(len(nearest)):
        votes[classes[nearest[rank]]] = 0
