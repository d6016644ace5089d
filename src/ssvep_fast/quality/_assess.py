"""The whole check of one recording, from its trials' samples to what should be done about them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.quality._channels import Verdicts, judge_channels
from ssvep_fast.quality._probes import Probes, Readings
from ssvep_fast.quality._splines import Head
from ssvep_fast.quality._trials import Mender, rejection_limit, relative_noise, scored_power, weigh
from ssvep_fast.spectral._windows import Windows

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.int64]

FEWEST_FOR_SPLINES = 16
_PIECES_AT_ONCE, _FEWEST_TRIALS_AT_ONCE = 64, 5


class Cap(NamedTuple):
    """A recording's EEG channels. Those that its file lacks come last."""

    names: tuple[str, ...]
    head: Head | None
    """`None` if too few have a position for splines."""
    marked: Mask
    """Bad by the word of the file or the user."""
    kept: Mask
    """To be left as they are, by the word of the user. A bad one still predicts no other."""


class Damage(NamedTuple):
    """What is wrong with single trials."""

    mended: Mask
    """(n_trials, n_channels): good channels that fail in that trial, and can be interpolated."""
    noise: Floats
    """After mending, where the median trial has 1. NaN if a channel in use is still broken."""
    limit: float
    """The most noise that a trial may have."""
    weights: Floats
    spared: Mask
    """The trials that the user wants as they are."""


@dataclass(eq=False)
class Check:
    """One recording's channels, judged on an evenly spread sample of its trials.

    Only that sample's probes are held, so memory does not grow with the recording.
    """

    read: Callable[[Rows], Iterable[Windows]]
    """These trials in order, with the channels of `cap` that the file has."""
    n_trials: int
    cap: Cap
    probes: Probes
    verdicts: Verdicts = field(init=False)
    _sample: Readings = field(init=False)
    _matrices: dict[bytes, Floats] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        count = min(self.n_trials, self._trials_at_once)
        self._sample = self._read(np.linspace(0, self.n_trials - 1, count).round().astype(np.int64))
        _, head, marked, _ = self.cap
        self.verdicts = judge_channels(self._sample, self.probes.relevance, head, marked)
        if head and (self.verdicts.good & head.placed).sum() < FEWEST_FOR_SPLINES / 2:
            self.cap = self.cap._replace(head=None)

    def matrix(self, mended: Mask | None = None) -> Floats:
        """The repaired channels from the recorded ones, in a trial with these channels `mended`."""
        good = self.verdicts.good if mended is None else self.verdicts.good & ~mended
        if self.cap.head is None:
            return np.eye(len(good))
        if (key := good.tobytes()) not in self._matrices:
            if len(self._matrices) > _PIECES_AT_ONCE:
                self._matrices.clear()
            matrix = self.cap.head.interpolation(good, self.verdicts.bridges)
            matrix[self.cap.kept] = np.eye(len(good))[self.cap.kept]
            self._matrices[key] = matrix
        return self._matrices[key]

    def damage(self, scoring: Floats, voided: Mask, spared: Mask, limit: float | None) -> Damage:
        """`scoring` makes the scored channels from the repaired ones, with their reference.

        `voided` (n_trials, n_channels) is where the file says that a channel is unusable.
        """
        head, relevance = self.cap.head, self.probes.relevance
        mender = head and Mender(head, self.verdicts, relevance, self.cap.kept)
        mended, usable = np.zeros_like(voided), np.ones(self.n_trials, bool)
        power = np.empty((2, self.n_trials, len(scoring), len(relevance)))
        for rows, readings in self._all_readings():
            broken = readings.broken.any(axis=1) | voided[rows]
            if mender:
                mended[rows] = mender.find(readings.values, broken) & ~spared[rows, None]
            matrices = np.repeat((scoring @ self.matrix())[None], len(rows), axis=0)
            for trial in np.flatnonzero(mended[rows].any(axis=1)):
                matrices[trial] = scoring @ self.matrix(mended[rows[trial]])
            power[:, rows] = scored_power(readings.values, matrices, self.probes.outside_alpha)
            lost = readings.missing.any(axis=1) | voided[rows]
            usable[rows] = ~(lost & matrices.any(axis=1)).any(axis=1) & ~broken.all(axis=1)
        noise, with_alpha = (relative_noise(each, usable, relevance) for each in power)
        return Damage(mended, noise, limit or rejection_limit(noise), weigh(with_alpha), spared)

    @property
    def _trials_at_once(self) -> int:
        return max(_PIECES_AT_ONCE // self.probes.n_pieces, _FEWEST_TRIALS_AT_ONCE)

    def _read(self, rows: Rows) -> Readings:
        return self.probes.read(self.read(rows)).widened(len(self.cap.names))

    def _all_readings(self) -> Iterator[tuple[Rows, Readings]]:
        for first in range(0, self.n_trials, self._trials_at_once):
            rows = np.arange(first, min(first + self._trials_at_once, self.n_trials))
            yield rows, self._sample if len(rows) == self.n_trials else self._read(rows)


def head_of(points: Floats, usable: Mask) -> Head | None:
    """A head for splines, if enough usable channels have a position."""
    placed = np.isfinite(points[:, 0]) & usable
    is_enough = placed.sum() >= max(FEWEST_FOR_SPLINES, usable.sum() / 2)
    return _head(points.tobytes()) if is_enough else None


@lru_cache(maxsize=4)
def _head(points: bytes) -> Head:
    return Head(np.frombuffer(points).reshape(-1, 3))
