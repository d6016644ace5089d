"""One channel's alpha peak and the ends of its alpha band, from the smoothed spectrum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ssvep_fast.alpha._settings import AlphaSettings

# This share of the highest candidate must still exceed the runner-up.
_LEAD = 0.8
# Candidates above this share of the peak belong to the band, even below the floor.
_SHOULDER = 0.5
# In units of the spectrum's mean, per Hz.
_FLAT_SLOPE = 1.0


class Peak(NamedTuple):
    """Frequencies are in Hz. A split peak has no `paf`, but its band still has ends."""

    status: str
    paf: float | None = None
    q: float | None = None
    band_low: float | None = None
    band_high: float | None = None


class Curves(NamedTuple):
    """A spectrum that was divided by its mean, and what is derived from it."""

    power: NDArray[np.float64]
    floor: NDArray[np.float64]
    smooth: NDArray[np.float64]
    slope: NDArray[np.float64]
    curvature: NDArray[np.float64]


def derive(psd: NDArray[np.float64], freqs: NDArray[np.float64], settings: AlphaSettings) -> Curves:
    """Normalise a positive spectrum, fit its floor, and smooth it by Savitzky–Golay."""
    power, step = psd / psd.mean(), freqs[1] - freqs[0]
    smooth, slope, curvature = (
        signal.savgol_filter(power, settings.width, settings.order, deriv=n, delta=step)
        for n in range(3)
    )
    return Curves(power, _floor(power, freqs), smooth, slope, curvature)


def _floor(power: NDArray[np.float64], freqs: NDArray[np.float64]) -> NDArray[np.float64]:
    """A straight line through log₁₀ P, plus the standard error of a prediction from it."""
    log_power, centred, n = np.log10(power), freqs - freqs.mean(), len(freqs)
    line = log_power.mean() + centred * (centred @ log_power) / (centred @ centred)
    variance = ((log_power - line) ** 2).sum() / (n - 2)
    return 10 ** (line + np.sqrt(variance * (1 + 1 / n + centred**2 / (centred @ centred))))


def find_peak(curves: Curves, freqs: NDArray[np.float64], band: tuple[float, float]) -> Peak:
    """The highest maximum in `band`, if it clears the floor and leads the runner-up."""
    smooth = curves.smooth
    low, high = (nearest_bin(freqs, end) for end in band)
    # A maximum on the band's last bin crosses zero on either side of it.
    crossings = [k for k in _crossings(-curves.slope) if low - 1 <= k <= high + 1]
    candidates = sorted((k + int(smooth[k + 1] > smooth[k]) for k in crossings), key=smooth.item)
    if not candidates:
        return Peak("no maximum in the band")
    top = candidates[-1]
    if smooth[top] <= curves.floor[top]:
        return Peak("highest maximum is below the noise floor")
    members = [k for k in candidates if smooth[k] > min(curves.floor[k], _SHOULDER * smooth[top])]
    ends = _band_ends(curves, freqs, min(members), max(members))
    if len(candidates) > 1 and _LEAD * smooth[top] <= smooth[candidates[-2]]:
        return Peak("split peak: two maxima of similar height", None, None, *ends)
    return Peak("ok", float(freqs[top]), _quality(curves, freqs, top), *ends)


def nearest_bin(freqs: NDArray[np.float64], frequency: float) -> int:
    """The index of the bin nearest to `frequency`."""
    return int(np.abs(freqs - frequency).argmin())


def _crossings(values: NDArray[np.float64]) -> list[int]:
    """Each k at which the sign rises from k to k + 1."""
    return np.flatnonzero(np.diff(np.sign(values)) > 0).tolist()


def _quality(curves: Curves, freqs: NDArray[np.float64], peak: int) -> float:
    """Q: the area between the inflexions that flank the peak, over their distance in bins."""
    bend, last = curves.curvature, len(freqs) - 2
    before = max((k for k in _crossings(-bend) if k < peak), default=0)
    after = min((k for k in _crossings(bend) if k >= peak), default=last)
    left, right = (k + int(abs(bend[k + 1]) < abs(bend[k])) for k in (before, after))
    area = np.trapezoid(curves.smooth[left : right + 1], freqs[left : right + 1])
    return float(area) / max(right - left, 1)


def _band_ends(
    curves: Curves, freqs: NDArray[np.float64], first: int, last: int
) -> tuple[float | None, float | None]:
    """The nearest minimum or flat point below bin `first`, and above bin `last`."""
    slope, n_ahead = curves.slope, round(1 / (freqs[1] - freqs[0]))
    minima = set(_crossings(slope))

    def end(bins: range) -> float | None:
        for k in bins:
            if k in minima:
                return float(freqs[k - 1 + np.abs(curves.smooth[k - 1 : k + 2]).argmin()])
            # The slope ahead keeps its sign, as it did for the published values.
            if abs(slope[k]) < _FLAT_SLOPE and (slope[k + 1 : k + 1 + n_ahead] < _FLAT_SLOPE).all():
                return float(freqs[k])
        return None

    return end(range(first - 1, 0, -1)), end(range(last + 1, len(freqs) - n_ahead))
