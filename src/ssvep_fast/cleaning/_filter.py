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
    """A fitted multichannel Wiener filter (Somers, Francart and Bertrand 2018).

    The artefact is d(t) = Σₖ taps[k] · (y(t + k − n_lags) − mean), and y − d is clean. Get a filter
    from `fit_wiener`, `fit_filter` or `WienerFilter.load`. It suits one person with one placing of
    the cap.

    Attributes
    ----------
    taps
        Shape (2·n_lags + 1, n_channels, n_channels): lag, output channel, input channel.
    mean
        Each channel's level in the fit. Another level only shifts the output by a constant.
    sfreq
        The sampling rate of the fit, in Hz.
    ch_names
        The channels, in the order that `apply` takes them.

    References
    ----------
    Somers, Francart and Bertrand (2018), Journal of Neural Engineering 15, 036007.
    """

    taps: NDArray[np.float64] = field(repr=False)
    mean: NDArray[np.float64] = field(repr=False)
    sfreq: float
    ch_names: tuple[str, ...]

    @property
    def n_lags(self) -> int:
        """Samples that the filter sees on either side, and so its delay when used live."""
        return len(self.taps) // 2

    def apply(self, data: ArrayLike) -> NDArray[np.float64]:
        """Subtract the artefact from an array.

        Parameters
        ----------
        data
            Shape (n_channels, n_times), in the unit of the fit. The first and last samples stand in
            beyond the ends. A NaN spoils every channel for `n_lags` samples either side.

        Returns
        -------
        The cleaned samples, in the same shape and unit.
        """
        samples = self._checked(data)
        if samples.shape[1] == 0:
            return samples
        return samples - self._artefact(np.pad(samples, ((0, 0), (self.n_lags,) * 2), mode="edge"))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the filter as JSON.

        Parameters
        ----------
        path
            The file to write.
        """
        fields = {"sfreq": self.sfreq, "ch_names": self.ch_names, "n_lags": self.n_lags}
        write_model(fields | {"mean": self.mean, "taps": self.taps}, Path(path), _KIND, _VERSION)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a saved filter.

        Parameters
        ----------
        path
            A file that `save` or `ssvep-fast clean` wrote.

        Returns
        -------
        The filter.
        """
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

    Samples are carried over from block to block. Padding each block with zeros, as Benda and
    Volosyak (2019) do, would leave a click at its ends.

    Parameters
    ----------
    wiener
        The filter to apply.

    Attributes
    ----------
    delay
        Samples by which the output lags: the filter's `n_lags`.
    """

    def __init__(self, wiener: WienerFilter) -> None:
        self.wiener = wiener
        self.delay = wiener.n_lags
        self._carried: NDArray[np.float64] | None = None

    def process(self, block: ArrayLike) -> NDArray[np.float64]:
        """Clean the next samples of the stream.

        Parameters
        ----------
        block
            Shape (n_channels, n_times), of any length, in the unit of the fit.

        Returns
        -------
        As many cleaned samples, from `delay` samples earlier.
        """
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
