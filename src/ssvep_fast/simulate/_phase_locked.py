"""Simulated trials of a speller whose flicker starts at the same phase every time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SPELLER_40 = tuple(round(8 + 0.2 * i, 1) for i in range(40))
_LATENCY_S = 0.14
_HARMONIC_AMPLITUDES = (1.0, 0.4, 0.15)


def simulate_trials(
    frequencies: Sequence[float] = SPELLER_40,
    *,
    repeats: int = 6,
    sfreq: float = 250.0,
    seconds: float = 0.5,
    n_channels: int = 9,
    amplitude: float = 0.2,
    phase_locked: bool = True,
    seed: int = 0,
) -> tuple[Floats, Floats]:
    """Simulate one person's trials of an SSVEP speller, to try a decoder on.

    A response has three harmonics, each with its own scalp pattern, and varies by 20 % in size and
    3 ms in latency. The noise is 1/f with an alpha peak, mixed across channels, of unit variance.
    An accuracy on these trials says nothing of how well people do.

    Parameters
    ----------
    frequencies
        The targets in Hz, with phases in steps of π/2; NaN is rest. By default, 40 from 8 to 15.8
        Hz (Chen et al. 2015).
    repeats
        Blocks, each of which shows every target once, in random order.
    sfreq
        The sampling rate, in Hz.
    seconds
        The length of a trial.
    n_channels
        Channels in a trial.
    amplitude
        The fundamental's in a typical channel, in standard deviations of the noise.
    phase_locked
        Whether a target starts at the same phase in every trial, as template decoders need.
    seed
        For the person, the order and the noise.

    Returns
    -------
    data
        Shape (n_trials, n_channels, n_times).
    frequencies
        Each trial's, in Hz.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> data, frequencies = sf.simulate_trials([8, 10, 12], repeats=4, seconds=1)
    >>> data.shape, frequencies.shape
    ((12, 9, 250), (12,))
    """
    rng = np.random.default_rng(seed)
    shown = np.concatenate([rng.permutation(len(frequencies)) for _ in range(repeats)])
    hertz = np.asarray(frequencies, dtype=np.float64)[shown]
    n_trials, n_times = len(shown), round(seconds * sfreq)
    data = _background(rng, (n_trials, n_channels, n_times), sfreq)

    latencies = rng.normal(_LATENCY_S, 0.003, (n_trials, 1))
    cycles = np.nan_to_num(hertz)[:, None] * (np.arange(n_times) / sfreq - latencies)
    cycles += shown[:, None] / 4 if phase_locked else rng.random((n_trials, 1))
    sizes = amplitude * rng.normal(1, 0.2, n_trials)
    common = rng.normal(1, 0.5, n_channels)
    for harmonic, relative in enumerate(_HARMONIC_AMPLITUDES, start=1):
        pattern = common + rng.normal(0, 0.2, n_channels)
        sampled = harmonic * hertz < sfreq / 2
        wave = (relative * sizes * sampled)[:, None] * np.sin(2 * np.pi * harmonic * cycles)
        data += pattern[:, None] * wave[:, None]
    return data, hertz


def _background(rng: np.random.Generator, shape: tuple[int, int, int], sfreq: float) -> Floats:
    n_trials, n_channels, n_times = shape
    # A stretch of a longer signal, since real trials do not end where they began.
    hertz = np.fft.rfftfreq(2 * n_times, 1 / sfreq)
    power = np.tile(1 / np.maximum(hertz, 1), (n_channels, 1))
    power[0] += 0.5 * np.exp(-0.5 * (hertz - 10) ** 2)
    white = np.fft.rfft(rng.standard_normal((n_trials, n_channels, 2 * n_times)))
    sources = np.fft.irfft(white * np.sqrt(power))[..., :n_times]
    mixing = np.eye(n_channels) + rng.normal(0.3, 0.3, (n_channels, n_channels))
    noise = mixing @ sources
    return noise / noise.std()
