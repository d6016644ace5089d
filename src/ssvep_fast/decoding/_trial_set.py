"""Labelled trials, and the work that the fits on their parts have in common."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.decoding._mains import Lines, remove_mains

Indices = NDArray[np.intp]
Arrays = tuple[Floats, ...]
T = TypeVar("T")

REST = -1
"""In place of a target's index, for a rest trial or one without a label."""


@dataclass(frozen=True, eq=False)
class TrialSet:
    """Some of a pool of trials. The sets that are taken from one pool share their work.

    What needs no labels, such as filtering, is done once for the whole pool. What a fit sums over
    trials is summed once for each fold, and a training set adds up the sums of its folds.
    """

    _pool: Floats
    _pool_targets: Indices
    sfreq: float
    rows: Indices
    """Where its trials are in the pool."""
    _folds: tuple["TrialSet", ...] = ()
    _of_pool: dict[Hashable, Any] = field(default_factory=dict)
    _of_set: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Floats, sfreq: float, targets: Indices | None = None) -> "TrialSet":
        """A new pool of (n_trials, n_channels, n_times), with the index of each one's target."""
        indices = np.full(len(data), REST) if targets is None else targets
        return cls(data, indices, sfreq, np.arange(len(data)))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def n_times(self) -> int:
        return self._pool.shape[-1]

    @property
    def targets(self) -> Indices:
        return self._pool_targets[self.rows]

    def samples(self, mains: Lines = ()) -> Floats:
        """The trials, without these lines. Do not write to them."""
        return self._own(self._without(mains))

    def take(self, kept: NDArray[np.bool_] | slice) -> "TrialSet":
        return replace(self, rows=self.rows[kept], _folds=(), _of_set={})

    def first(self, n_times: int) -> "TrialSet":
        """A new pool of the trials' starts, in which nothing is known of the later samples."""
        return self.of(self._own(self._pool[..., :n_times]), self.sfreq, self.targets)

    def mixed(self, matrix: Floats) -> "TrialSet":
        """A new pool of these combinations of the channels."""
        data = np.empty((len(self), len(matrix), self.n_times))
        for trial, row in zip(data, self.rows, strict=True):
            np.matmul(matrix, self._pool[row], out=trial)
        return self.of(data, self.sfreq, self.targets)

    def split(self, folds: NDArray[Any]) -> Iterator[tuple["TrialSet", "TrialSet"]]:
        """A training set and a test set for each value of `folds`."""
        tests = {name: self.take(folds == name) for name in np.unique(folds).tolist()}
        for name, test in tests.items():
            others = tuple(other for other in tests.values() if other is not test)
            yield replace(self.take(folds != name), _folds=others), test

    def remember(self, key: Hashable, work: Callable[[], T]) -> T:
        """The result of `work`, which is done once for this set."""
        if key not in self._of_set:
            self._of_set[key] = work()
        return self._of_set[key]

    def share(self, key: Hashable, work: Callable[[], T]) -> T:
        """The result of `work`, which is done once for all the sets of this pool."""
        if key not in self._of_pool:
            self._of_pool[key] = work()
        return self._of_pool[key]

    def prepared(self, key: Hashable, mains: Lines, prepare: Callable[[Floats], Arrays]) -> Arrays:
        """This set's rows of the arrays that `prepare` makes of the pool, without labels."""
        of_pool = self.share(key, lambda: prepare(self._without(mains)))
        return tuple(self._own(values) for values in of_pool)

    def summed(self, key: Hashable, add_up: Callable[["TrialSet"], Arrays]) -> Arrays:
        """The sums that `add_up` takes over flicker trials. Do not write to them.

        Adding the other folds, where one could subtract the test fold from the total, keeps an
        artefact in the test fold from leaving its rounding error in the fit.
        """
        flicker = [fold for fold in self._folds if (fold.targets != REST).any()]
        if not flicker:
            return self.remember(key, lambda: add_up(self.take(self.targets != REST)))
        parts = zip(*(fold.summed(key, add_up) for fold in flicker), strict=True)
        return tuple(sum(part[1:], part[0]) for part in parts)

    def _without(self, mains: Lines) -> Floats:
        return self.share(mains, lambda: remove_mains(self._pool, self.sfreq, mains))

    def _own(self, values: Floats) -> Floats:
        rows = self.rows
        in_one_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        return values[rows[0] : rows[-1] + 1] if in_one_run else values[rows]
