"""A fitted multichannel Wiener filter, applied offline or block by block."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.files._model import open_model, stored_array, write_model

_KIND, _VERSION = "Wiener filter", 1


@dataclass(frozen=True, eq=False)
class WienerFilter:
    """The artefact is d(t) = Σₖ taps[k] · (y(t + k − n_lags) − mean), and y − d is clean.

    Get one from `fit_wiener`, `fit_filter` or `WienerFilter.load`.
    """

    taps: NDArray[np.float64] = field(repr=False)
    """(2·n_lags + 1, n_channels, n_channels): lag, output channel, input channel."""
    mean: NDArray[np.float64] = field(repr=False)
    """Each channel's level in the fit. Another level only shifts the output by a constant."""
    sfreq: float
    ch_names: tuple[str, ...]

    @property
    def n_lags(self) -> int:
        """Samples that the filter sees on either side, and so its delay when used live."""
        return len(self.taps) // 2

    def apply(self, data: ArrayLike) -> NDArray[np.float64]:
        """Clean (n_channels, n_times). The first and last samples stand in beyond the ends."""
        samples = self._checked(data)
        if samples.shape[1] == 0:
            return samples
        return samples - self._artefact(np.pad(samples, ((0, 0), (self.n_lags,) * 2), mode="edge"))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the filter as JSON."""
        fields = {"sfreq": self.sfreq, "ch_names": self.ch_names, "n_lags": self.n_lags}
        write_model(fields | {"mean": self.mean, "taps": self.taps}, Path(path), _KIND, _VERSION)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a filter that `save` or `ssvep-fast clean` wrote."""
        with open_model(Path(path), _KIND, _VERSION) as fields:
            n = len(fields["ch_names"])
            return cls(
                taps=stored_array(fields, "taps", 2 * int(fields["n_lags"]) + 1, n, n),
                mean=stored_array(fields, "mean", n),
                sfreq=float(stored_array(fields, "sfreq")),
                ch_names=tuple(str(name) for name in fields["ch_names"]),
            )

    def _checked(self, data: ArrayLike) -> NDArray[np.float64]:
        samples = np.asarray(data, dtype=np.float64)
        if samples.ndim != 2 or len(samples) != len(self.ch_names):
            raise InputError(
                f"The filter takes data of shape ({len(self.ch_names)} channels, samples), "
                f"not {samples.shape}. Give it the channels of its ch_names, in that order."
            )
        return samples

    def _artefact(
        self, padded: NDArray[np.float64], rows: list[int] | slice = slice(None)
    ) -> NDArray[np.float64]:
        """d for these channels. The first and last `n_lags` samples are only context."""
        n_times = padded.shape[1] - 2 * self.n_lags
        centred = padded - self.mean[:, None]
        taps = self.taps[:, rows]
        artefact = np.zeros((taps.shape[1], n_times))
        with np.errstate(invalid="ignore"):
            for lag, tap in enumerate(taps):
                artefact += tap @ centred[:, lag : lag + n_times]
        return artefact


class BlockFilter:
    """Clean a stream: the result of `WienerFilter.apply`, `delay` samples late.

    Benda and Volosyak (2019) pad each block with zeros, which leaves a click at every block's
    ends. This carries samples over instead.
    """

    def __init__(self, wiener: WienerFilter) -> None:
        self.wiener = wiener
        self.delay = wiener.n_lags
        self._carried: NDArray[np.float64] | None = None

    def process(self, block: ArrayLike) -> NDArray[np.float64]:
        """Take (n_channels, n_times) of any length, and return as many cleaned samples."""
        samples = self.wiener._checked(block)
        if samples.shape[1] == 0:
            return samples
        if self._carried is None:
            self._carried = np.repeat(samples[:, :1], 2 * self.delay, axis=1)
        padded = np.concatenate([self._carried, samples], axis=1)
        self._carried = padded[:, samples.shape[1] :]
        late = padded[:, self.delay : self.delay + samples.shape[1]]
        return late - self.wiener._artefact(padded)

    def reset(self) -> None:
        """Forget the carried samples, as after a gap in the stream."""
        self._carried = None
