"""What can be wrong with one channel in one trial, and how `status` words it."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import listing
from ssvep_kernels.layout import Health

_DROPOUT_S = 0.5
_FLAT = "flat channel"


class Fault(IntEnum):
    """What is wrong with one channel in one trial."""

    NONE = 0
    NAN = 1
    FLAT = 2
    CLIPPED = 3
    LARGE = 4


class ChannelFaults(NamedTuple):
    """The faults of some trials' channels."""

    kinds: NDArray[np.int8]
    """(n_trials, n_channels) of `Fault`."""
    names: tuple[str, ...]
    shared_kinds: NDArray[np.int8]
    """The same of channels that went into all of these, as a reference does."""
    shared_names: tuple[str, ...] = ()
    limit_uv: float = 0.0
    """What a `LARGE` channel has exceeded."""

    @classmethod
    def of(cls, health: Health, sfreq: float, names: tuple[str, ...]) -> Self:
        """From a kernel's summary of the stored samples."""
        # Resampling or filtering leaves a constant channel with a ripple of rounding errors.
        varies = health.high - health.low > 1e-12 * np.abs(health.high)
        kinds = np.zeros(health.low.shape, np.int8)
        if not varies.all() or health.held.any() or health.clipped.any():
            kinds[health.held >= _DROPOUT_S * sfreq] = Fault.FLAT
            kinds[health.clipped] = Fault.CLIPPED
            kinds[~varies] = Fault.FLAT
            kinds[np.isnan(health.low)] = Fault.NAN
        return cls(kinds, names, kinds[:, :0])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Those of more trials, in the same channels."""
        return parts[0]._replace(
            kinds=np.concatenate([part.kinds for part in parts]),
            shared_kinds=np.concatenate([part.shared_kinds for part in parts]),
        )

    def take(self, trials: NDArray[np.int64]) -> "ChannelFaults":
        return self._replace(kinds=self.kinds[trials], shared_kinds=self.shared_kinds[trials])

    def select(self, channels: Sequence[int]) -> "ChannelFaults":
        names = tuple(self.names[channel] for channel in channels)
        return self._replace(kinds=self.kinds[:, list(channels)], names=names)

    def usable(self) -> NDArray[np.bool_]:
        """(n_trials, n_channels): neither that channel nor a shared one has a fault."""
        return (self.kinds == Fault.NONE) & ~self.shared_kinds.any(axis=1, keepdims=True)

    def statuses(self) -> dict[int, str]:
        """The faults in words, for the trials that have any."""
        if not (self.kinds.any() or self.shared_kinds.any()):
            return {}
        phrases = {
            Fault.NAN: "NaN in",
            Fault.FLAT: _FLAT,
            Fault.CLIPPED: "clipped channel",
            Fault.LARGE: f"amplitude over {self.limit_uv:g} µV in",
        }
        kinds = np.hstack([self.kinds, self.shared_kinds])
        names = np.array(self.names + self.shared_names)
        return {
            int(trial): "; ".join(
                f"{phrase} {listing(names[kinds[trial] == fault], most=4)}"
                for fault, phrase in phrases.items()
                if fault in kinds[trial]
            )
            for trial in np.flatnonzero(kinds.any(axis=1))
        }


def is_only_flat(status: str) -> bool:
    return all(fault.startswith(_FLAT) for fault in status.split("; "))
