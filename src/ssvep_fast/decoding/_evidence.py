"""From a trial's tones to each target's log Bayes factor, and what earlier trials add to it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from ssvep_fast.decoding._linalg import Floats, whitener
from ssvep_fast.decoding._tones import Tones, TrialComponents

# The prior of a response's energy, in units of the noise in one bin of one component.
_ENERGIES = np.array([1, 2, 4, 8, 16, 64, 256.0])[:, None]
_LOG_PRIOR = np.log(np.array([20, 20, 20, 20, 10, 5, 2]) / 97)[:, None]
_RANKS = (1, 2, 3)
_PRIOR_TRIALS = 4
"""What has been learned counts for half after this many trials."""
_LARGEST_IDLE_RATIO = 3.0
"""A missed response must not pass for a tone's usual level."""


def power_ratios(power: Floats, tones: Tones) -> Floats:
    """Each tone's power over the weighted mean of its neighbours': (n_tones, n_bins) in."""
    noise = np.sum(power * tones.weights, axis=1) / tones.weights.sum(axis=1)
    return power[:, 0] / (noise + np.finfo(float).eps)


def log_bayes_factors(ratios: Floats, rank: int, tones: Tones, n_seen: int = 0) -> Floats:
    """For each target, ln P(ratios | it flickers) / P(ratios | noise), summed over harmonics.

    In `rank` whitened dimensions a ratio is F-distributed under noise, and 1 + g times that with
    a response of g a dimension. Averaging over g makes an absent harmonic count against a target,
    which is what tells 10 Hz from 20 Hz.
    """
    dof = rank * (1 + tones.weights.sum(axis=1) ** 2 / np.sum(tones.weights**2, axis=1))
    gain = _ENERGIES * _harmonic_energies(tones) / rank
    excess = ratios * rank / dof
    fit = (dof + rank) * (np.log1p(excess) - np.log1p(excess / (1 + gain)))
    evidence = np.logaddexp.reduce(_LOG_PRIOR + fit - rank * np.log1p(gain), axis=0)

    # A short stretch of alpha rhythm looks like a tone, so a peak at 8–12 Hz counts for less,
    # until earlier trials have shown the usual level there.
    doubt = 0.5 * np.exp(-0.5 * ((tones.hertz[:, 0] - 10) / 2) ** 4)
    doubt = np.maximum(doubt * (1 - _confidence(n_seen)), np.finfo(float).tiny)
    evidence -= np.logaddexp(np.log1p(-doubt), np.log(doubt) + 0.7 * evidence.clip(0))
    return np.bincount(np.nonzero(tones.used)[0], evidence, len(tones.used)).astype(float)


def _harmonic_energies(tones: Tones) -> Floats:
    """Expected energy over the noise: alike for two harmonics, as noise falls too; then less."""
    harmonic = np.nonzero(tones.used)[1] + 1
    return np.where(harmonic <= 2, 1, 2.5 / harmonic**2)


def _confidence(n_seen: int) -> float:
    return n_seen / (n_seen + _PRIOR_TRIALS)


@dataclass(eq=False)
class History:
    """Sums over earlier trials, each weighted by the decoder's own belief. No label enters."""

    n_seen: int
    response: Floats
    """(n_channels, n_channels): the scatter of the tones that were probably looked at."""
    noise: Floats
    """The same for the noise around them."""
    idle_sums: Floats
    """(n_targets, harmonics): power ratios of the tones that were probably not looked at."""
    idle_counts: Floats

    @classmethod
    def empty(cls, n_channels: int, n_targets: int, harmonics: int) -> Self:
        response, noise = np.zeros((2, n_channels, n_channels))
        idle_sums, idle_counts = np.zeros((2, n_targets, harmonics))
        return cls(0, response, noise, idle_sums, idle_counts)

    def evidence(self, reading: TrialComponents, tones: Tones, *, focused: bool) -> Floats:
        """Log Bayes factors, for a response anywhere or, `focused`, where it was before."""
        usual = (self.idle_sums + _PRIOR_TRIALS) / (self.idle_counts + _PRIOR_TRIALS)
        white, ranks = reading.white, [reading.white.shape[-1]]
        if focused:
            patterns = reading.whiteners @ (reading.unmixing @ self._patterns())
            white = white @ np.linalg.qr(patterns).Q
            ranks = [rank for rank in _RANKS if rank <= white.shape[-1]]
        power = np.cumsum(np.abs(white) ** 2, axis=-1)
        ratios = {rank: power_ratios(power[..., rank - 1], tones) for rank in ranks}
        factors = [
            log_bayes_factors(ratio / usual[tones.used], rank, tones, self.n_seen)
            for rank, ratio in ratios.items()
        ]
        return np.mean(factors, axis=0)

    @property
    def focus(self) -> float:
        """The weight of the focused evidence. A quarter stays with the rest, in case it errs."""
        return 0.75 * _confidence(self.n_seen)

    def add(self, reading: TrialComponents, tones: Tones, evidence: Floats) -> None:
        """Learn from a trial. Its chance of being rest, whose evidence is 0, teaches no pattern."""
        belief = softmax(np.r_[evidence, 0])[np.nonzero(tones.used)[0]]
        ratios = power_ratios(np.sum(np.abs(reading.white) ** 2, axis=-1), tones)
        self.n_seen += 1
        # A response also lights up the tones of other targets that the window cannot resolve.
        distances_hz = tones.hertz[:, :1] - tones.hertz[:, 0]
        leakage = np.sinc(distances_hz * tones.n_times / tones.sfreq) ** 2
        idle = (1 - leakage @ belief).clip(0)
        self.idle_sums[tones.used] += idle * ratios.clip(max=_LARGEST_IDLE_RATIO)
        self.idle_counts[tones.used] += idle

        # Dividing by the noise and by the tone's own strength keeps any one trial from dominating.
        level = np.tensordot(reading.noise, reading.mixing.T @ reading.mixing)
        weights = belief * _harmonic_energies(tones) / (level * (1 + ratios))
        signal = reading.signal @ reading.mixing.T
        self.response += ((signal.T * weights) @ signal.conj()).real
        self.noise += reading.mixing @ np.tensordot(weights, reading.noise, 1) @ reading.mixing.T

    def _patterns(self) -> Floats:
        """The scalp patterns in which responses stood out most from the noise, best first."""
        white = whitener(self.noise)
        vectors = np.linalg.eigh(white.T @ self.response @ white).eigenvectors
        return (self.noise @ white @ vectors)[:, ::-1][:, : max(_RANKS)]
