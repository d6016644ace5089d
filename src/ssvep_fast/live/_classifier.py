"""Which frequency leads in the last few seconds, and how far it stands above the noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._mec import mec_power
from ssvep_fast.live._settings import SpellerSettings

_N_PROBES = 10
_MEMORY_S = 120.0


class Scores(NamedTuple):
    """The classifiers' verdict on one block."""

    percent: NDArray[np.float64]
    """Share of the power, for the boxes and then the decoys."""
    z: NDArray[np.float64]
    """For each box: about standard normal while nobody looks at it."""


def probes_near(frequency: float, settings: SpellerSettings, sfreq: float) -> NDArray[np.float64]:
    """The nearest frequencies that hold only noise, spaced to be independent in every window."""
    step = 1 / min(settings.windows_s)
    grid = np.arange(1, min(settings.band[1], sfreq / 2) / step - 1) * step
    grid = grid[grid >= settings.band[0]]
    taken = np.outer(settings.frequencies, np.arange(1, settings.harmonics + 1)).ravel()
    clear = np.abs(grid[:, None] - taken).min(axis=1) > 1.9 * step
    if settings.mains:
        clear &= np.abs(grid - settings.mains) > 5
    if clear.sum() < _N_PROBES:
        raise InputError(
            f"The band leaves {clear.sum()} frequencies to measure the noise at, and "
            f"{_N_PROBES} are needed. Widen the band, or lengthen the shortest window."
        )
    return grid[clear][np.argsort(np.abs(grid[clear] - frequency), kind="stable")[:_N_PROBES]]


class WindowedMec:
    """MEC on several windows, averaged with weights in proportion to their lengths.

    A share of the power says which box, but not whether any: what noise alone reaches depends
    on the number of channels. So the longest window also scores probes, frequencies near each
    box that nothing flickers at. Cube roots of powers are nearly normal (Wilson and Hilferty
    1931), which makes t = (∛P / mean ∛P_probes − 1) / s a Student variable, s being the running
    relative spread among the probes. z is the normal deviate of the same probability.
    """

    def __init__(self, sfreq: float, n_channels: int, settings: SpellerSettings) -> None:
        self._sfreq = sfreq
        self._settings = settings
        self._lengths = sorted(round(window * sfreq) for window in settings.windows_s)
        self._scored = settings.frequencies + settings.all_decoys
        near = np.array([probes_near(box, settings, sfreq) for box in settings.frequencies])
        probes, places = np.unique(near, return_inverse=True)
        self._with_probes = (*self._scored, *probes)
        self._probe_places = len(self._scored) + places.reshape(near.shape)
        self._buffer = np.empty((n_channels, 0))
        self._variance = 0.0
        self._variance_s = 0.0

    def empty(self) -> None:
        """Drop the samples, but keep what is known of the noise."""
        self._buffer = self._buffer[:, :0]

    def update(self, block: NDArray[np.float64]) -> Scores | None:
        """Add filtered samples. None until the shortest window is full."""
        self._buffer = np.concatenate([self._buffer, block], axis=1)[:, -self._lengths[-1] :]
        ready = [length for length in self._lengths if length <= self._buffer.shape[1]]
        if not ready:
            return None
        longest = self._power(ready[-1], self._with_probes)
        scored = longest[: len(self._scored)]
        percents = [self._power(length, self._scored) for length in ready[:-1]]
        percents.append(100 * scored / scored.sum())
        z = self._against_probes(np.cbrt(longest), block.shape[1] / self._sfreq)
        return Scores(np.average(percents, axis=0, weights=ready), z)

    def _power(self, length: int, frequencies: tuple[float, ...]) -> NDArray[np.float64]:
        return mec_power(
            self._buffer[:, -length:],
            self._sfreq,
            frequencies,
            harmonics=self._settings.harmonics,
            noise_share=self._settings.noise_share,
        )

    def _against_probes(self, roots: NDArray[np.float64], block_s: float) -> NDArray[np.float64]:
        probes = roots[self._probe_places]
        floor = probes.mean(axis=1)
        variance = np.mean(probes.var(axis=1, ddof=1) / floor**2)
        self._variance_s = min(self._variance_s + block_s, _MEMORY_S)
        self._variance += (variance - self._variance) * block_s / self._variance_s
        t = (roots[: len(floor)] / floor - 1) / np.sqrt(self._variance * (1 + 1 / _N_PROBES))
        # Each window's length of data brings a fresh set of probes.
        freedom = (_N_PROBES - 1) * (1 + self._variance_s / max(self._settings.windows_s))
        return -np.sign(t) * special.ndtri(special.stdtr(freedom, -np.abs(t)).clip(1e-300))


def calibrated_threshold(rest_z: NDArray[np.float64], wanted_z: float) -> float:
    """The threshold that is as rare in this rest, (n_blocks, n_boxes), as `wanted_z` in theory.

    A minute of rest cannot show what happens once an hour, so this extrapolates from the mean
    and spread. It is never below what the rest did reach.
    """
    return float(max(rest_z.mean() + wanted_z * rest_z.std(), rest_z.max() + 0.5))
