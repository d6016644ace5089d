"""What quality is judged by: a few dozen Fourier coefficients, away from those that are scored.

A weight or a rejection that saw a scored bin would lower its noise bins, and make a response out of
nothing. A test of channels that saw it would take a strong focal response for a fault. So the
probes keep their distance from the stimulus frequencies, and are orthogonal to their multiples.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Values = NDArray[np.float32]

MAINS_HZ = (50.0, 60.0)
PER_BAND = 4
"""Probes in a band. Each gives two numbers."""

_N_BANDS, _FEWEST_BANDS = 7, 3
_LOWEST_HZ, _HIGHEST_HZ = 1.0, 45.0
_ALPHA_HZ = (7.5, 13.0)
_LONGEST_PIECE_S, _SHORTEST_PIECE_S, _FEWEST_PIECES = 5.0, 1.0, 12
_LONGEST_HOLD_S = 0.5


class Readings(NamedTuple):
    """The probes of some trials. Arrays begin with (n_trials, n_pieces, n_channels)."""

    values: Values
    """In µV, band after band. Zero where a signal has NaN."""
    mains_uv: Floats
    """The amplitude at each of `MAINS_HZ`."""
    swings_uv: Floats
    """From peak to peak."""
    flat: Mask
    clipped: Mask
    missing: Mask

    @property
    def broken(self) -> Mask:
        return self.flat | self.clipped | self.missing

    def widened(self, n_channels: int) -> "Readings":
        """With more channels, which are missing."""
        if not (n_more := n_channels - self.flat.shape[2]):
            return self
        widths = [(0, 0), (0, 0), (0, n_more), (0, 0)]
        parts: list[NDArray[Any]] = [np.pad(part, widths[: part.ndim]) for part in self]
        parts[-1][..., -n_more:] = True
        return Readings(*parts)


@dataclass(frozen=True, eq=False)
class Probes:
    """The waves for trials of one length. A long trial is probed in pieces."""

    n_pieces: int
    n_times: int
    """Samples in a piece."""
    step: int
    even: Floats
    odd: Floats
    relevance: Floats
    """How much each band tells of the noise at the scored frequencies. They sum to 1."""
    outside_alpha: Mask
    """For each value."""

    def read(self, chunks: Iterable[Windows]) -> Readings:
        """On one thread: a study's recordings are checked side by side."""
        parts = [self._read(windows) for windows in chunks]
        return Readings(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]

    def _read(self, windows: Windows) -> Readings:
        starts = np.add.outer(windows.starts, np.arange(self.n_pieces) * self.n_times).ravel()
        place = windows.layout, starts, windows.channels.picks, self.n_times
        products, health = active.probes.probe(*place, self.step, self.even, self.odd, 1)
        shape = len(windows), self.n_pieces, len(windows.channels.picks)
        products = products.reshape(*shape, -1)
        low, high = health.low.reshape(shape), health.high.reshape(shape)
        clipped, held = health.clipped.reshape(shape), health.held.reshape(shape)
        missing = np.isnan(low)
        products[missing] = 0
        to_uv = 1e6 * windows.channels.scales[:, None]
        products *= to_uv[..., None]
        values, mains = np.split(products, [-2 * len(MAINS_HZ)], axis=-1)
        flat = (high - low <= 1e-12 * np.abs(high)) | (held >= _LONGEST_HOLD_S * windows.sfreq)
        mains_uv = np.hypot(mains[..., ::2], mains[..., 1::2])
        swings_uv = np.nan_to_num(np.abs((high - low) * to_uv))
        return Readings(values.astype(np.float32), mains_uv, swings_uv, flat, clipped, missing)


def band_power(values: NDArray[np.floating]) -> Floats:
    """(…, n_values) to (…, n_bands)."""
    squares = np.square(values).reshape(-1, 2 * PER_BAND)
    power = squares @ np.ones(2 * PER_BAND, values.dtype)
    return power.reshape(*values.shape[:-1], -1).astype(np.float64)


def is_long_enough(sfreq: float, n_times: int) -> bool:
    """Whether a window holds two bands of probes."""
    return min(_HIGHEST_HZ, 0.45 * sfreq) * n_times / sfreq >= 3 * PER_BAND + 2


def count_pieces(sfreq: float, n_times: int, n_trials: int) -> int:
    """Long trials are cut, and so are few: a median over pieces needs some."""
    seconds = n_times / sfreq
    for_a_median = min(math.ceil(_FEWEST_PIECES / n_trials), int(seconds / _SHORTEST_PIECE_S))
    return max(math.ceil(seconds / _LONGEST_PIECE_S), for_a_median)


@lru_cache(maxsize=32)
def design_probes(
    sfreq: float, n_times: int, n_pieces: int, scored_hz: tuple[float, ...], guard_hz: float
) -> Probes:
    """Probes that stay `guard_hz` from every frequency of `scored_hz`, as far as there is room."""
    n_times //= n_pieces
    top_hz = min(max(_HIGHEST_HZ, 1.25 * max(scored_hz, default=0)), 0.45 * sfreq)
    step = max(1, int(sfreq / (2.75 * top_hz)))
    half = n_times // step // 2
    time = (np.arange(half) + 0.5) * step / sfreq
    seconds = 2 * half * step / sfreq
    scored = np.array(scored_hz)
    responses = _multiples(scored, top_hz, most=int(top_hz * seconds / 2))
    hum = np.array([hz for hz in MAINS_HZ if hz < sfreq / 2])
    hertz = _choose(scored, np.r_[responses, hum], guard_hz, seconds, top_hz)

    angles = 2 * np.pi * time[:, None]
    ramp = (time / time[-1])[:, None]
    unseen = np.r_[responses, hum, 2 * hum, 3 * hum]
    waves = []
    for wave, other, trend in (np.cos, np.sin, ramp**2), (np.sin, np.cos, ramp):
        level = np.ones((half, int(wave is np.cos)))
        blind = np.hstack([level, wave(angles * unseen), ramp * other(angles * hum)])
        trend = _apart_from(trend, blind)
        probes = _apart_from(wave(angles * hertz), np.hstack([blind, trend]))
        # EEG has a power near 1/f, so this lets each probe of a band count alike.
        columns = [trend * math.sqrt(0.05 / seconds), probes * np.sqrt(hertz)]
        columns = [column / (step * math.sqrt(half * 2 * half)) for column in columns]
        mains = _mains_waves(wave, time, scored, sfreq, step)
        waves.append(np.hstack([*columns, mains]))
    hertz = np.r_[1 / seconds, hertz]
    bands_hz = np.median(hertz.reshape(-1, PER_BAND), axis=1)
    outside_alpha = np.repeat((hertz < _ALPHA_HZ[0]) | (hertz > _ALPHA_HZ[1]), 2)
    relevance = _relevance(bands_hz, scored)
    return Probes(n_pieces, n_times, step, waves[0], waves[1], relevance, outside_alpha)


def _multiples(scored: Floats, top_hz: float, most: int) -> Floats:
    """The scored frequencies, and then their multiples, until `most` are taken."""
    multiples = np.outer(np.arange(1, 9), scored).ravel()
    multiples = multiples[multiples < 2 * top_hz]
    firsts = np.sort(np.unique(multiples.round(6), return_index=True)[1])
    return multiples[firsts][:most]


def _choose(scored: Floats, taken: Floats, guard_hz: float, seconds: float, top: float) -> Floats:
    """Bins of a piece that spread over the spectrum, one fewer than fill the bands.

    The first place of the first band is the trend's.
    """
    grid = np.arange(max(math.ceil(_LOWEST_HZ * seconds), 2), int(top * seconds) + 1) / seconds
    room = np.abs(grid[:, None] - scored).min(axis=1, initial=np.inf)
    on_a_wave = np.abs(grid[:, None] - taken).min(axis=1, initial=np.inf) < 0.75 / seconds
    fitness = np.where(on_a_wave, room - 2 * top, np.minimum(room, guard_hz + 1 / seconds))
    fewest = min(_FEWEST_BANDS, (len(grid) + 1) // PER_BAND) * PER_BAND - 1
    usable = (fitness > guard_hz) | (fitness >= np.sort(fitness)[-fewest])
    grid = grid[usable]
    count = min(_N_BANDS, (len(grid) + 1) // PER_BAND) * PER_BAND - 1
    # Evenly spaced on a scale of square roots: closer together where EEG changes faster.
    aims = np.linspace(math.sqrt(grid[0]), math.sqrt(grid[-1]), count) ** 2
    places = np.searchsorted(grid, aims - 1e-9) - np.arange(count)
    places = np.minimum(np.maximum.accumulate(places), len(grid) - count)
    return grid[places + np.arange(count)]


def _apart_from(columns: Floats, blind: Floats) -> Floats:
    """The columns without their part in the span of `blind`, at the length of a sine."""
    basis, sizes, _ = np.linalg.svd(blind, full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes.max(initial=0)]
    rest = columns - basis @ (basis.T @ columns)
    lengths = np.linalg.norm(rest, axis=0)
    alive = lengths > 1e-6 * np.linalg.norm(columns, axis=0)
    return np.divide(rest * math.sqrt(len(rest) / 2), lengths, np.zeros_like(rest), where=alive)


def _mains_waves(wave: np.ufunc, time: Floats, scored: Floats, sfreq: float, step: int) -> Floats:
    """Tapered, and scaled to give amplitudes. Zero at a frequency that is scored or too high."""
    seconds = 2 * len(time) * step / sfreq
    taper = np.cos(np.pi * time / seconds) ** 2
    columns = np.zeros((len(time), len(MAINS_HZ)))
    for column, hz in zip(columns.T, MAINS_HZ, strict=True):
        if hz < 0.49 * sfreq / step and not (np.abs(scored - hz) < 2 / seconds).any():
            gain = math.sin(math.pi * hz * step / sfreq) / math.sin(math.pi * hz / sfreq)
            column[:] = taper * wave(2 * np.pi * hz * time) / (taper.sum() * gain)
            column -= taper * column.sum() / taper.sum() * (wave is np.cos)
    return columns


def _relevance(bands_hz: Floats, scored: Floats) -> Floats:
    """Bands within about an octave of a scored frequency count most."""
    if not len(scored):
        return np.full(len(bands_hz), 1 / len(bands_hz))
    closeness = 1 / (1 + np.log2(bands_hz[:, None] / scored) ** 4)
    return (closeness / closeness.sum(axis=0)).mean(axis=1)
