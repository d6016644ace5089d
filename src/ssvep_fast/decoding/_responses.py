"""Estimate each target's response from few trials, by what the responses have in common.

A response is mostly a sum of tones. Each family of tones, such as the second harmonics of all
targets, lies in a few spatial directions. After the stimulus's phase is taken out, it is alike for
targets of one frequency and changes slowly between frequencies. How far each of these holds is
weighed by its likelihood, so a wrong or missing phase costs only the sharing.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.decoding._linalg import Floats, gram

Complex = NDArray[np.complex128]

_TONES_HZ = (3.0, 100.0)
_CLEARANCE_HZ = 0.3
_DIRECTIONS = 8
_OWN_DIRECTIONS = 0.3
"""A family's own weight in finding its directions, where all families together have 1."""
_LEAST_TRUST = 0.2
"""Of the best direction, so that a faint response still gives a template."""
_POWERS = np.r_[0, 2.0 ** np.arange(-5, 9), 4.0 ** np.arange(5, 12)]
"""The sizes that a tone may have in one direction, in units of the noise in a mean trial."""
_LOG_PRIOR = np.r_[1.0, np.zeros(len(_POWERS) - 1)]
_OWN_SHARES = (0.1, 0.4)
"""How much of a tone's power may be its target's alone."""
_REACHES_HZ = (0.01, 1.5, 4.0)
"""Over what difference in frequency the rest may be shared."""


@lru_cache(maxsize=4)
def tone_families(
    targets: tuple[tuple[float, float], ...],
    sfreq: float,
    n_times: int,
    harmonics: int,
    refresh_rate: float,
    mains: tuple[float, ...],
) -> Complex:
    """(n_families, n_targets, n_times) of unit length, or zero where a tone is not used.

    A screen shows the flicker in frames, which mirrors each harmonic h·f about the refresh rate.
    """
    hertz, phases = np.array(targets).T
    orders = [(h, 0.0) for h in range(1, harmonics + 1)]
    if refresh_rate:
        orders += [(sign * h, refresh_rate) for sign in (-1, 1) for h in range(1, harmonics + 1)]
    families = []
    for order, carrier in sorted(orders, key=lambda pair: abs(pair[0]) + (pair[1] > 0)):
        tones = carrier + order * hertz
        used = (tones > _TONES_HZ[0]) & (tones < min(_TONES_HZ[1], sfreq / 2))
        used &= np.abs(tones[:, None] - [refresh_rate, *mains]).min(axis=1) > _CLEARANCE_HZ
        used |= order == 1 and not carrier
        angles = 2 * np.pi / sfreq * np.outer(tones, np.arange(n_times)) + order * phases[:, None]
        if used.any():
            families.append(np.exp(1j * angles) * used[:, None] / np.sqrt(n_times))
    return np.array(families)


def estimate_responses(
    means: Floats, counts: Floats, frequencies: Floats, families: Complex
) -> Floats:
    """The expected responses, given (n_targets, n_channels, n_times) means of whitened trials."""
    roots = np.sqrt(counts)[:, None]
    likeness = np.linalg.eigh(_likenesses(frequencies) * roots * roots.T / counts.mean())
    waves = np.stack([families.real, families.imag], axis=2)
    left = means * roots[..., None]

    # The families' directions are alike, which steadies those of a faint one.
    scatters = gram((left @ waves.mT).transpose(0, 2, 1, 3).reshape(len(waves), left.shape[1], -1))
    n_tones = np.sum(waves**2, axis=(1, 2, 3))
    excess = np.trace(scatters, axis1=1, axis2=2) / left.shape[1] - n_tones
    shares = excess.clip(0.01) / excess.clip(0.01).sum()
    common = np.tensordot(shares, scatters, 1)

    # One family after the other, so that a tone that two of them share is counted once.
    for family, own in zip(waves, np.eye(len(waves)), strict=True):
        tones = (left @ family.mT) @ [1, -1j]
        weights = shares + _OWN_DIRECTIONS * own
        scatter = common + _OWN_DIRECTIONS * (tones.T @ tones.conj()).real
        n_samples = 2 * (weights @ n_tones) ** 2 / (weights**2 @ n_tones)
        directions, trust = _directions(scatter / (weights @ n_tones), n_samples)
        turn = _latency_turn(tones @ directions[:, :2], frequencies)
        tones = turn * _shrink(tones @ directions / turn, *likeness) @ (trust * directions).T
        left = left - 2 * np.stack([tones.real, -tones.imag], axis=-1) @ family

    # What is no tone, such as the response's onset, is kept as far as it exceeds the noise.
    directions = np.linalg.eigh(common).eigenvectors
    energies = np.mean((directions.T @ left) ** 2, axis=(0, 2))
    chance = 1 + 3 * np.sqrt(2 / left[:, 0].size)
    noise = (directions * chance / energies.clip(chance)) @ directions.T @ left
    return means - noise / roots[..., None]


def _directions(covariance: Floats, n_samples: float) -> tuple[Floats, Floats]:
    """The leading eigenvectors, and how much of each one's excess over unit noise is signal.

    With many channels, noise alone has large eigenvalues. The share is that of the optimal
    shrinkage of singular values (Gavish and Donoho 2017), which is 0 up to the largest of those.
    """
    values, vectors = np.linalg.eigh(covariance)
    excess, vectors = values[::-1][:_DIRECTIONS] - 1, vectors[:, ::-1][:, :_DIRECTIONS]
    ratio = len(covariance) / n_samples
    trust = np.sqrt(np.maximum((excess - ratio).clip(0) ** 2 - 4 * ratio, 0)) / excess.clip(ratio)
    trust[0] = max(trust[0], _LEAST_TRUST)
    return vectors[:, trust > 0], trust[trust > 0]


def _likenesses(frequencies: Floats) -> Floats:
    """Correlations that the targets' tones may have: none, within a frequency, or across them."""
    own, distances = np.eye(len(frequencies)), frequencies[:, None] - frequencies
    shared = [np.exp(-0.5 * (distances / reach) ** 2) for reach in _REACHES_HZ]
    return np.array([own, *(a * own + (1 - a) * each for a in _OWN_SHARES for each in shared)])


def _latency_turn(tones: Complex, frequencies: Floats) -> Complex:
    """The phases, rising steadily with frequency, that best align neighbouring targets."""
    distances = np.abs(frequencies[:, None] - frequencies)
    spacing = max(distances[distances > 0].min(initial=2), 0.2)
    turns = _turns(tuple(frequencies), 0.5 / spacing)
    pairs = tones @ tones.conj().T * np.exp(-0.5 * (distances / 2) ** 2) * (distances > 0)
    return turns[np.argmax(np.sum((turns.conj() @ pairs) * turns, axis=1).real)][:, None]


@lru_cache(maxsize=4)
def _turns(frequencies: tuple[float, ...], longest_s: float) -> Complex:
    return np.exp(2j * np.pi * np.outer(np.linspace(-longest_s, longest_s, 101), frequencies))


def _shrink(tones: Complex, values: Floats, vectors: Floats) -> Complex:
    """The posterior mean of (n_targets, n_directions) in unit noise, over powers and likenesses."""
    rotated = vectors.mT @ tones
    signal = values.clip(0)[:, None] * _POWERS[:, None]
    evidence = (_LOG_PRIOR - np.log1p(signal).sum(axis=-1))[..., None]
    evidence = evidence - (1 / (1 + signal)) @ np.abs(rotated) ** 2
    belief = np.exp(evidence - evidence.max(axis=(0, 1)))
    gains = (signal / (1 + signal)).mT @ (belief / belief.sum(axis=(0, 1)))
    return np.sum(vectors @ (gains * rotated), axis=0)
