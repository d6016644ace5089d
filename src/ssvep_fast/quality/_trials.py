"""Which channels fail in which trial, how noisy each trial then is, and which are too noisy."""

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.quality._channels import Verdicts, median
from ssvep_fast.quality._probes import PER_BAND, Values, band_power
from ssvep_fast.quality._splines import Head

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

POP = 10.0
"""A channel fails in a trial when its error has this many times its usual power."""
FEWEST_TO_REJECT = 5

_LIMIT_SPREADS, _LOWEST_LIMIT, _HIGHEST_LIMIT = 3.0, 2.5, 8.0


class Mender:
    """Finds the channels to interpolate in single trials. The bad ones are already left out."""

    def __init__(self, head: Head, verdicts: Verdicts, relevance: Floats, kept: Mask) -> None:
        self.channels = np.flatnonzero(verdicts.good & head.placed)
        if (precision := verdicts.precision) is None:
            errors, variances = head.errors(verdicts.good)
            precision = errors / variances[:, None]
        self.precision = precision[self.channels][:, self.channels]
        usual = verdicts.usual[self.channels]
        shares = relevance / np.maximum(median(usual), 1e-30)
        self.weights = np.sqrt(np.repeat(shares, 2 * PER_BAND)).astype(np.float32)
        self.usual = np.maximum(usual @ shares, 0.5)
        self.free: Mask = ~kept[self.channels]
        self.most = max(2, len(self.channels) // 8)

    def find(self, values: Values, broken: Mask) -> Mask:
        """(n_trials, n_channels). Where too many channels are broken, none is mended."""
        n_trials, n_pieces, n_channels, _ = values.shape
        broken = broken[:, self.channels] & self.free
        values = values[:, :, self.channels] * self.weights
        scaled = self.precision.astype(np.float32) @ values
        power = np.einsum("tpck,tpck->tc", scaled, scaled) / (n_pieces * self.precision.diagonal())
        ratios = power / self.usual
        failing: Mask = (ratios > POP * np.maximum(median(ratios, axis=1), 1)[:, None]) & self.free
        mended = np.zeros((n_trials, n_channels), bool)
        for trial in np.flatnonzero((failing | broken).any(axis=1)):
            if broken[trial].sum() <= 2 * self.most:
                rows = scaled[trial].swapaxes(0, 1).reshape(len(self.channels), -1)
                mended[trial, self.channels] = self._remove(rows / n_pieces**0.5, broken[trial])
        return mended

    def _remove(self, scaled: Values, broken: Mask) -> Mask:
        """One at a time. Leaving a channel out is an update of rank one to P, and so to P·x."""
        precision, scaled = self.precision.copy(), scaled.astype(float)
        removed, due = np.zeros(len(broken), bool), np.flatnonzero(broken).tolist()
        for _ in range(len(due) + self.most):
            if due:
                worst = due.pop()
            else:
                variances = np.where(removed, np.inf, precision.diagonal())
                power = np.einsum("ck,ck->c", scaled, scaled) / variances
                ratios = power / self.usual
                failing = (ratios > POP * np.maximum(median(ratios[~removed]), 1)) & self.free
                if not failing.any():
                    break
                worst = int((power * failing).argmax())
            column = precision[:, worst, None] / precision[worst, worst]
            scaled -= column * scaled[worst]
            precision -= column * precision[worst]
            removed[worst] = True
        return removed


def scored_power(values: Values, matrices: Floats, outside_alpha: Mask) -> Floats:
    """(2, n_trials, n_scored, n_bands), given matrices of (n_trials, n_scored, n_channels).

    The first is without alpha, which comes and goes with the task and is no reason to reject.
    """
    scored = matrices[:, None].astype(np.float32) @ values
    return band_power(np.array([scored * outside_alpha, scored])).mean(axis=2)


def relative_noise(power: Floats, usable: Mask, relevance: Floats) -> Floats:
    """Each trial's noise near the scored frequencies, where the median trial has 1."""
    noise = np.full(len(power), np.nan)
    if usable.any() and power.size:
        ratios = power[usable] / np.maximum(median(power[usable]), 1e-30)
        noise[usable] = ratios.mean(axis=1) @ relevance
        noise /= max(median(noise[usable]), 1e-30)
    return noise


def rejection_limit(noise: Floats) -> float:
    """Three robust standard deviations above the sound trials, on a log scale, within bounds.

    Artefacts only add noise. So the sound trials are found from the quietest third upwards, which
    holds even where more than half are damaged. The lower bound spares a state, such as closed
    eyes, in which much of the recording has a few times the power.
    """
    logs = np.sort(np.log(noise[noise > 0]))
    if len(logs) < FEWEST_TO_REJECT:
        return np.inf
    n_sound = max(len(logs) // 3, FEWEST_TO_REJECT - 2)
    while True:
        middle = median(logs[:n_sound])
        spread = 1.4826 * median(np.abs(logs[:n_sound] - middle))
        limit = max(middle + _LIMIT_SPREADS * spread, median(logs) + np.log(_LOWEST_LIMIT))
        limit = min(limit, middle + np.log(_HIGHEST_LIMIT))
        if (n_below := int(np.searchsorted(logs, limit, "right"))) <= n_sound:
            return float(np.exp(limit))
        n_sound = n_below


def weigh(noise: Floats) -> Floats:
    """The inverse of the noise, which gives an average the least variance.

    No trial counts for more than the median one. That costs next to nothing on real EEG, and a
    trial in which the amplifier faded cannot take the average over.
    """
    return 1 / np.maximum(noise, 1)
