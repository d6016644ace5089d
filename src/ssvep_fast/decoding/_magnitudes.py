"""Decoders on DFT magnitudes (Hafez, Elfaggal and Dessouky 2024)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.spatial.distance import cdist

from ssvep_fast._errors import InputError, choices, warn
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._labels import Frequencies
from ssvep_fast.decoding._linalg import Floats, centre
from ssvep_fast.decoding._mains import Mains
from ssvep_fast.decoding._trial_set import REST, Indices, TrialSet
from ssvep_fast.io.eeg._names import match_channel, pick_channels
from ssvep_kernels import active

Picks = str | int | Sequence[str | int] | None
Combine = Literal["mean", "concatenate"]

_MARGIN_HZ = 2.0
_MOST_STEPS = 160


class _MagnitudeDecoder(Decoder):
    picks: Picks
    combine: Combine

    def _magnitudes(self, data: Floats, picks: Picks) -> Floats:
        """(n_trials, n_bins, n_picks) after the common average, or (…, 1) for their mean."""
        if self.combine not in ("mean", "concatenate"):
            allowed = choices(self.combine, ("mean", "concatenate"))
            raise InputError(f"combine cannot be {self.combine!r}. {allowed}")
        channels = data[:, self._indices(picks)]
        # The average of one channel is the channel, and of two it leaves only their difference.
        if data.shape[1] > 2:
            channels -= data.mean(axis=1, keepdims=True)
        magnitudes = np.abs(fft.rfft(centre(channels))).mT
        return magnitudes.mean(axis=-1, keepdims=True) if self.combine == "mean" else magnitudes

    def _indices(self, picks: Picks) -> list[int]:
        if picks is None or (isinstance(picks, str) and picks == "all"):
            return list(range(self.n_channels_))
        wanted = np.atleast_1d(np.asarray(picks)).tolist()
        if wanted and all(isinstance(i, int) and 0 <= i < self.n_channels_ for i in wanted):
            return wanted
        if not wanted or self.ch_names_ is None:
            raise InputError(
                f"picks = {picks!r} needs ch_names, or indices from 0 to {self.n_channels_ - 1}."
            )
        return pick_channels(list(self.ch_names_), [str(name) for name in wanted], "The data")


class MaxBin(_MagnitudeDecoder):
    """The target with the largest DFT magnitude in the two bins around it. Training-free.

    The common average of all channels is subtracted first, if there are three or more. Scores are
    shares of the sum over targets.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.
    picks
        Names, indices or "all". The default is O1 and O2 where `ch_names` has them, or else all.
    combine
        "mean" averages their magnitudes, and "concatenate" takes the largest.
    ch_names
        The names of an array's channels. Epochs bring their own.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        picks: Picks = None,
        combine: Combine = "mean",
        ch_names: Sequence[str] | None = None,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.picks = picks
        self.combine = combine
        self.ch_names = ch_names

    def _advise(self, trials: TrialSet) -> None:
        super()._advise(trials)
        below, above = self._enclosing_bins(self.n_times_)
        if len(shared := np.flatnonzero(above[:-1] >= below[1:])):
            low, high = self._rates[shared[0] : shared[0] + 2]
            warn(
                f"MaxBin cannot tell {low:g} from {high:g} Hz: they share a bin, and a tie goes to "
                "the lower. Use a longer window, or auto."
            )

    def _enclosing_bins(self, n_times: int) -> NDArray[np.intp]:
        position = np.round(self._rates * n_times / self.sfreq_, 9)
        return np.array([np.floor(position), np.ceil(position)], dtype=np.intp)

    def _score(self, data: Floats) -> Floats:
        names = list(self.ch_names_ or ())
        occipital = [name for name in ("O1", "O2") if match_channel(name, names) is not None]
        picks = (occipital or None) if self.picks is None else self.picks
        magnitudes = self._magnitudes(data, picks).max(axis=-1)
        around = self._enclosing_bins(data.shape[-1])
        peaks = magnitudes.take(around, axis=1, mode="clip").max(axis=1) + np.finfo(float).tiny
        return peaks / peaks.sum(axis=1, keepdims=True)


class KNN(_MagnitudeDecoder):
    """Nearest neighbours on the DFT magnitudes in a window of bins.

    `fit` tries every window with every k, and keeps the pair that is right most often when each
    training trial is left out in turn. Of equals it keeps the widest window, then the smallest k.
    Beyond 160 bins, the window's ends move several bins at a time. Scores are shares of the votes.

    Parameters
    ----------
    sfreq, frequencies, mains
        As in `Decoder`.
    picks
        Names, indices or "all", which is the default.
    combine
        "concatenate" keeps each channel's magnitudes, and "mean" averages them.
    ch_names
        The names of an array's channels. Epochs bring their own.
    band
        (low, high) in Hz, within which the window lies. By default from 2 Hz below the lowest
        target to 2 Hz above the highest's second harmonic.
    max_k
        The most neighbours to try.
    n_jobs
        Threads for the search; by default one for each core.

    Attributes
    ----------
    window_, k_
        The chosen window's ends in Hz, and the number of neighbours.
    """

    fewest_trials = 2
    _learned = ("window_", "k_", "features_", "targets_")

    def __init__(
        self,
        sfreq: float | None = None,
        frequencies: Frequencies = None,
        *,
        picks: Picks = None,
        combine: Combine = "concatenate",
        ch_names: Sequence[str] | None = None,
        band: Sequence[float] | None = None,
        max_k: int = 10,
        n_jobs: int | None = None,
        mains: Mains = "auto",
    ) -> None:
        super().__init__(sfreq, frequencies, mains=mains)
        self.picks = picks
        self.combine = combine
        self.ch_names = ch_names
        self.band = band
        self.max_k = max_k
        self.n_jobs = n_jobs

    def _advise(self, trials: TrialSet) -> None:
        if self._shares_rates:
            warn(
                "KNN reads magnitudes, so it is blind to the phase that tells apart targets of one "
                "frequency. Use auto, bayes, tdca or trca."
            )

    def _choice(self) -> str:
        return f"{self.window_[0]:.4g}–{self.window_[1]:.4g} Hz with k = {self.k_}"

    def _learn(self, data: Floats, targets: Indices) -> None:
        flicker = targets != REST
        self.targets_ = targets[flicker]
        magnitudes = self._magnitudes(data[flicker], self.picks)
        bins = self._searched_bins()
        step = -(-len(bins) // _MOST_STEPS)
        padded = np.pad(magnitudes[:, bins], ((0, 0), (0, -len(bins) % step), (0, 0)))
        steps = padded.reshape(len(padded), -1, step * padded.shape[-1])
        hits = active.knn.search_windows(
            steps, self.targets_, min(self.max_k, len(steps) - 1), self.n_jobs
        )

        first, last, k = np.nonzero(hits == hits.max())
        best = np.lexsort((k, first - last))[0]
        window = bins[first[best] * step : (last[best] + 1) * step]
        self.window_ = window[[0, -1]] * self.sfreq_ / self.n_times_
        self.k_ = int(k[best]) + 1
        self.features_ = self._features(magnitudes)

    def _searched_bins(self) -> NDArray[np.intp]:
        default = self.frequencies_[0] - _MARGIN_HZ, 2 * self.frequencies_[-1] + _MARGIN_HZ
        band = default if self.band is None else self.band
        hertz = fft.rfftfreq(self.n_times_, 1 / self.sfreq_)
        bins = np.flatnonzero((hertz > 0) & (hertz >= band[0]) & (hertz <= band[1]))
        if not len(bins):
            raise InputError(f"band = {band!r} holds no bin, as they are {hertz[1]:g} Hz apart.")
        return bins

    def _features(self, magnitudes: Floats) -> Floats:
        first, last = np.rint(self.window_ * self.n_times_ / self.sfreq_).astype(int)
        return magnitudes[:, first : last + 1].reshape(len(magnitudes), -1)

    def _score(self, data: Floats) -> Floats:
        features = self._features(self._magnitudes(data, self.picks))
        distances = cdist(features, self.features_, "sqeuclidean")
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : self.k_]
        votes = self.targets_[nearest][..., None] == np.arange(len(self.frequencies_))
        return votes.mean(axis=1)
