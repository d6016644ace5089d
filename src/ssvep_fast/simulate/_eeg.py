"""Simulated EEG: 1/f noise, alpha, and a response to flicker that is strongest at the back."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Block = NDArray[np.float32]

NOISE_UV = 4.0
"""The amplitude density of the background at 1 Hz, in µV/√Hz."""
SECOND_HARMONIC = 0.4
_FLOOR_UV = 0.2  # the amplifier's white noise, µV/√Hz
_SHARED = 0.3  # the share of the background's power that all channels have in common
_ALPHA_WIDTH_HZ = 0.6
_FADE_S = 0.2
_ROW_WEIGHTS = {"O": 1.0, "I": 0.8, "PO": 0.75, "P": 0.4, "CP": 0.15, "TP": 0.15}


def posterior_weights(ch_names: Sequence[str]) -> Block:
    """How much of the visual cortex each 10-10 electrode sees: 1 at Oz, less forward and aside."""
    weights = []
    for name in ch_names:
        row, number = re.findall(r"^([A-Za-z]+?)(z|\d+)$", name)[0]
        aside = 0 if number == "z" else (int(number) + 1) // 2
        weights.append(_ROW_WEIGHTS.get(row, 0.05) * (1 - 0.08 * aside))
    return np.array(weights, dtype=np.float32)


@dataclass(frozen=True)
class Subject:
    """What differs between people."""

    gain: float
    latency_s: float
    alpha_hz: float
    alpha_uv: float
    """The amplitude density at the alpha peak, in µV/√Hz."""

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        return cls(
            gain=rng.lognormal(0, 0.2),
            latency_s=rng.uniform(0.11, 0.15),
            alpha_hz=rng.uniform(9.5, 11),
            alpha_uv=rng.uniform(2, 4),
        )


def background(
    subject: Subject, weights: Block, sfreq: float, n_times: int, rng: np.random.Generator
) -> Iterator[Block]:
    """Endless blocks of (n_channels, n_times) microvolts, each faded into the next."""
    n_fade = round(_FADE_S * sfreq)
    n_fft = fft.next_fast_len(n_times + n_fade, real=True)
    hertz = fft.rfftfreq(n_fft, 1 / sfreq)
    # Coefficients with unit normal parts, times this, give a one-sided density of 1.
    unit = np.sqrt(n_fft * sfreq / 4)
    pink = (unit * np.sqrt(NOISE_UV**2 / np.maximum(hertz, 1) + _FLOOR_UV**2)).astype(np.float32)
    bump = np.exp(-0.25 * ((hertz - subject.alpha_hz) / _ALPHA_WIDTH_HZ) ** 2)
    alpha = (unit * subject.alpha_uv * bump).astype(np.float32)
    rise = np.sin(np.pi / 2 * (np.arange(n_fade) + 0.5) / n_fade).astype(np.float32)
    offsets = rng.uniform(-500, 500, (len(weights), 1)).astype(np.float32)
    tail = np.zeros((len(weights), n_fade), dtype=np.float32)
    while True:
        draws = rng.standard_normal((len(weights) + 2, 2 * len(hertz)), dtype=np.float32)
        common, rhythm, own = np.split(draws.view(np.complex64), [1, 2])
        spectrum = pink * ((1 - _SHARED) ** 0.5 * own + _SHARED**0.5 * common)
        block = fft.irfft(spectrum + weights[:, None] * (alpha * rhythm), n_fft)
        block[:, :n_fade] = block[:, :n_fade] * rise + tail * rise[::-1]
        tail = block[:, n_times : n_times + n_fade]
        yield block[:, :n_times] + offsets


def response(subject: Subject, frequency: float, seconds: float, sfreq: float) -> Block:
    """The response from a stimulus's onset to its end, with an amplitude of 1, phase-locked."""
    times = np.arange(round((seconds + subject.latency_s) * sfreq)) / sfreq - subject.latency_s
    phase = 2 * np.pi * frequency * times
    wave = np.sin(phase) + SECOND_HARMONIC * np.sin(2 * phase)
    return (wave * np.clip(times / _FADE_S, 0, 1)).astype(np.float32)
