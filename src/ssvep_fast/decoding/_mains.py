"""Find mains hum in trials, and remove it.

Hum is the most reproducible thing in a short trial, so a trained filter locks on to it.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import fft

from ssvep_fast._errors import warn
from ssvep_fast.decoding._linalg import Floats, detrend
from ssvep_fast.decoding._references import MAINS_HZ

Mains = Literal["auto"] | float | None
Lines = tuple[float, ...]
"""The frequencies of the hum and its overtones as they appear in the samples, in Hz."""

_OVERTONES = 3
_LOWEST_LINE_HZ = 45.0
"""An overtone beyond Nyquist folds back. Below this, it could be mistaken for EEG."""
_DRIFT_HZ = 1.0
"""How far from its nominal place a line is looked for, since stated rates are not exact."""
_CLEARANCE_HZ = 0.5
"""A line this near to a target cannot be removed without the response."""
_EEG_BAND_HZ = (8.0, 40.0)
_FAINTEST = 0.1
"""A line with less than this share of the power in a bin of that band does no harm."""
_MOST_VALUES, _FEWEST_TRIALS = 2**18, 40


def find_mains(data: Floats, sfreq: float, targets: Floats, setting: Mains) -> Lines:
    """The lines to remove: those of either grid ("auto"), of a stated one, or none (0 or None)."""
    spectrum = _LineFinder(data, sfreq, targets)
    found = {grid: spectrum.lines_of(grid) for grid in MAINS_HZ}
    if setting == "auto":
        lines = [line for own in found.values() for line in own]
    else:
        lines = spectrum.lines_of(setting, stated=True) if setting else []
        for grid, own in found.items():
            if own and abs(own[0] - grid) <= _DRIFT_HZ < abs(grid - (setting or 0)):
                warn(
                    f"The trials have mains hum at {grid:g} Hz, which stays in because `mains` is "
                    f"{setting or 0:g}. A trained decoder may learn it in place of the response."
                )
    kept: list[float] = []
    for line in lines:
        if np.abs(targets - line).min() <= _CLEARANCE_HZ:
            if len(data) >= len(targets):  # or these may all be that target's trials
                warn(f"Mains hum at {line:.0f} Hz cannot be removed, as a target flickers there.")
        elif all(abs(line - other) > _CLEARANCE_HZ for other in kept):  # two may fold onto one
            kept.append(line)
    return tuple(sorted(kept))


def remove_mains(data: Floats, sfreq: float, lines: Sequence[float]) -> Floats:
    """Subtract from each trial and channel its best-fitting sine at each line.

    Size and phase may change steadily along the trial. Unlike a notch filter, this has no
    transient and needs no sample outside the window.
    """
    if not len(lines):
        return data
    n_times = data.shape[-1]
    angles = 2 * np.pi / sfreq * np.outer(lines, np.arange(n_times))
    waves, ramp = np.r_[np.sin(angles), np.cos(angles)], np.linspace(-1, 1, n_times)
    hum = np.r_[waves, waves * ramp]
    # Offset and drift are fitted too, or they would leak into the hum's coefficients.
    unmixing = np.linalg.pinv(np.r_[hum, [np.ones(n_times), ramp]], rcond=1e-6)[:, : len(hum)]
    signals = data.reshape(-1, n_times)
    return (signals - ((signals - signals[:, :1]) @ unmixing) @ hum).reshape(data.shape)


class _LineFinder:
    """The power spectra of an evenly spread sample of the trials."""

    def __init__(self, data: Floats, sfreq: float, targets: Floats) -> None:
        n_times = data.shape[-1]
        n_trials = min(max(_MOST_VALUES // data[0].size, _FEWEST_TRIALS), len(data))
        some = detrend(data[np.linspace(0, len(data) - 1, n_trials).astype(int)]) * np.hanning(
            n_times
        )
        n_fft = fft.next_fast_len(2 * n_times, real=True)
        spectra = fft.rfft(some, n_fft)
        power = spectra.real**2 + spectra.imag**2
        self.hertz = fft.rfftfreq(n_fft, 1 / sfreq)
        in_band = (self.hertz >= _EEG_BAND_HZ[0]) & (self.hertz <= _EEG_BAND_HZ[1])
        # In units of each trial's own EEG, so that an artefact counts as one trial.
        levels = np.median(power[..., in_band], axis=-1, keepdims=True) if in_band.any() else 1.0
        self.power = power / np.where(levels > 0, levels, np.inf)
        self.sfreq, self.targets, self.bin_hz = sfreq, targets, sfreq / n_times

    def lines_of(self, grid: float, *, stated: bool = False) -> list[float]:
        """The lines that stand out. A `stated` grid's own frequency counts even if it does not."""
        lines = []
        for order in range(1, _OVERTONES + 1):
            nominal = abs((order * grid + self.sfreq / 2) % self.sfreq - self.sfreq / 2)
            wanted = stated and order == 1 and grid < self.sfreq / 2
            if wanted or _LOWEST_LINE_HZ <= nominal < self.sfreq / 2 - _DRIFT_HZ:
                line = self._peak_near(nominal) or (nominal if wanted else None)
                lines += [line] if line else []
        return lines

    def _peak_near(self, nominal: float) -> float | None:
        distance = np.abs(self.hertz - nominal)
        reach = max(_DRIFT_HZ, self.bin_hz / 2)
        lobe = reach + 2 * self.bin_hz
        near = np.flatnonzero(distance[1:-1] <= reach) + 1
        flanks = (distance > lobe) & (distance <= lobe + max(3, 2 * self.bin_hz))
        if not len(near) or not flanks.any():
            return None

        # A response's harmonic is a line too, but only in the trials of its target.
        tones = np.outer(self.targets, [1, 2, 3])
        responding = np.mean((np.abs(tones - nominal) < reach + self.bin_hz).any(axis=1))
        n_kept = max(int(len(self.power) * (1 - min(1.25 * responding, 0.8))), 1)
        quietest = np.argsort(self.power[..., near].sum(axis=(1, 2)))[:n_kept]
        power = self.power[quietest].mean(axis=0)

        excess = 3 + 20 / n_kept
        peaks = power[:, near].max(axis=1)
        humming = (peaks > excess * power[:, flanks].mean(axis=1)) & (peaks > _FAINTEST)
        if not humming.any():
            return None
        level = np.log(power[humming].sum(axis=0) + np.finfo(float).tiny)
        top = near[level[near].argmax()]
        below, at, above = level[top - 1 : top + 2]
        if at <= max(below, above):
            return None  # the slope of a peak that lies further off
        offset = 0.5 * (below - above) / (below - 2 * at + above)
        line = round(float(self.hertz[top] + offset * self.hertz[1]), 3)
        beside = tones[np.abs(tones - nominal) > _CLEARANCE_HZ]
        return None if np.any(np.abs(beside - line) < _CLEARANCE_HZ / 2) else line
