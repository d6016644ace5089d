"""Channels as weighted sums of the stored ones.

Interpolation, a reference and the Laplacian are all matrices over channels. They are multiplied
together, so the samples are read once, and only the channels that are asked for are computed.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ssvep_fast.preprocessing._signals import Request, Rows, TrialSignals
from ssvep_fast.preprocessing._step import in_chunks
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._faults import ChannelFaults, Fault
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active

_MOST_KEPT_VALUES = 2**20
_MOST_KEPT_WINDOWS = 3  # one, and a filter's two margins


@dataclass(frozen=True, eq=False)
class Mixture:
    """The `cut` of signals that are `after` · (a trial's own matrix) · `source`."""

    source: TrialSignals
    ch_names: tuple[str, ...]
    """Those of `source`, and then any that it lacks."""
    after: Floats
    repaired: Sequence[int] = ()
    """The channels that the trials' own matrices act on."""
    variants: Rows | None = None
    """For each trial, the number of its matrix."""
    matrix: Callable[[int], Floats] | None = None
    scored: Sequence[int] = ()
    """The channels that will be asked for most."""
    _kept: dict[tuple[int, int], tuple[Rows, Windows | None]] = field(
        default_factory=dict, init=False
    )

    @classmethod
    def of(cls, signals: TrialSignals) -> "Mixture":
        """The signals as they are."""
        if isinstance(signals.cut, Mixture):
            return signals.cut
        return cls(signals, signals.ch_names, np.eye(len(signals.ch_names)))

    def then(self, matrix: Floats) -> Self:
        return replace(self, after=matrix @ self.after)

    def __call__(self, request: Request) -> Iterator[Windows]:
        """A job asks again for each region and for its sums, so a small result is kept."""
        if not len(request.rows):
            return
        is_small = len(self.scored) * len(request.rows) * request.n_times <= _MOST_KEPT_VALUES
        if self._is_plain(request):
            yield from self.source.cut(request)
        elif is_small and set(request.picks) <= set(self.scored):
            rows, windows = self._kept.get(
                (request.first, request.n_times), (request.rows[:0], None)
            )
            if windows is None or not np.isin(request.rows, rows).all():
                rows = np.unique(request.rows)
                parts = list(self._cut(request._replace(rows=rows, picks=list(self.scored))))
                windows = Windows.join(parts)
                if len(self._kept) >= _MOST_KEPT_WINDOWS:
                    self._kept.clear()
                self._kept[(request.first, request.n_times)] = rows, windows
            places = [self.scored.index(pick) for pick in request.picks]
            yield windows.take(np.searchsorted(rows, request.rows)).select(places)
        else:
            yield from self._cut(request)

    def _variants(self, rows: Rows) -> Rows:
        return np.zeros_like(rows) if self.variants is None else self.variants[rows]

    def _is_plain(self, request: Request) -> bool:
        wanted, plain = self.after[request.picks], np.eye(len(self.after))[request.picks]
        return np.array_equal(wanted, plain) and all(
            np.array_equal(self._weights(wanted, variant), plain)
            for variant in np.unique(self._variants(request.rows)).tolist()
        )

    def _cut(self, request: Request) -> Iterator[Windows]:
        wanted, variants = self.after[request.picks], self._variants(request.rows)
        used = np.zeros(len(self.ch_names), bool)
        for variant in np.unique(variants).tolist():
            used |= self._weights(wanted, variant).any(axis=0)
        inputs = np.flatnonzero(used[: len(self.source.ch_names)]).tolist() or [0]
        n_copied = len(request.picks) + 8
        for windows in in_chunks(self.source, request._replace(picks=inputs), n_copied):
            here, variants = np.split(variants, [len(windows)])
            distinct, which = np.unique(here, return_inverse=True)
            matrices = np.array([self._weights(wanted, n)[:, inputs] for n in distinct.tolist()])
            yield self._mix(windows, matrices[which], inputs, request)

    def _weights(self, wanted: Floats, variant: int) -> Floats:
        if self.matrix is None:
            return wanted
        weights = wanted.copy()
        weights[:, self.repaired] = wanted[:, self.repaired] @ self.matrix(variant)
        return weights

    def _mix(
        self, windows: Windows, matrices: Floats, inputs: list[int], request: Request
    ) -> Windows:
        picks, names, scales, offsets = windows.channels
        place = windows.layout, windows.starts, picks, windows.n_times
        data, health = active.mixing.apply_matrices(
            *place, matrices * scales[:, None], request.n_jobs
        )
        mixed = Windows.of_array(
            data, windows.sfreq, tuple(self.ch_names[c] for c in request.picks)
        )
        channels = mixed.channels._replace(offsets=(matrices @ offsets[..., None])[..., 0])
        stored = windows.faults or ChannelFaults.of(health, windows.sfreq, names)
        # A fault counts where it has weight. A flat channel in a sum may be the reference.
        kinds = np.where(matrices != 0, stored.kinds[:, None], np.int8(0))
        is_itself = np.equal.outer(request.picks, inputs)
        borrowed = (kinds * ~is_itself).max(axis=1)
        borrowed[borrowed == Fault.FLAT] = Fault.NONE
        faults = ChannelFaults(
            (kinds * is_itself).max(axis=2),
            mixed.ch_names,
            np.hstack([stored.shared_kinds, borrowed]),
            (*stored.shared_names, *(f"{name} (reference)" for name in names)),
        )
        return replace(mixed, channels=channels, faults=faults)
