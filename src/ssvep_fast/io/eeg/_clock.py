"""The sampling rate, and the gaps, that a column of timestamps reveals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Timestamps are often the times at which a computer received the samples, in bursts. The
# amplifier keeps its nominal rate far better than those do.
_NOMINAL_RATES_HZ = np.array(
    [220, 240, 2500, 5000, 10_000, *(n << k for n in (100, 125, 128, 150, 160) for k in range(8))]
)
_BURST = 256  # samples: more than a wireless amplifier delivers at once


class Clock(NamedTuple):
    sfreq: float | None
    """`None` where the timestamps cannot tell."""
    gaps: list[int]
    """The samples before which some were lost, or the recording was paused."""


def read_clock(times: NDArray[np.float64], unit_s: float | None = None) -> Clock:
    """Interpret timestamps in units of `unit_s` seconds, or else in s, ms or µs, as fits EEG."""
    known = np.flatnonzero(np.abs(times) < 1e30)
    if len(known) < max(len(times) // 2, 2):
        return Clock(None, [])
    times = np.interp(np.arange(len(times)), known, times[known] - times[known[0]])
    gaps = _find_gaps(times)
    steps = np.delete(np.diff(times), [gap - 1 for gap in gaps])
    period = float(steps.mean()) if len(steps) else 0
    if period < 1e-12 or (unit_s is None and abs(period - 1) < 1e-9 and steps.std() == 0):
        return Clock(None, gaps)  # steps of 1 may be milliseconds, or just count the samples
    if np.abs(steps - period).max() > 5e-3 * steps.sum():
        return Clock(None, gaps)  # too coarse for so short a recording
    unit_s = unit_s or (1 if period < 0.04 else 1e-3 if period < 40 else 1e-6)
    return Clock(_tidy_rate(1 / (period * unit_s), exact=steps.std() < 1e-3 * period), gaps)


def _tidy_rate(rate_hz: float, exact: bool) -> float:
    nominal = _NOMINAL_RATES_HZ[np.abs(_NOMINAL_RATES_HZ / rate_hz - 1).argmin()]
    if abs(nominal / rate_hz - 1) < (2e-4 if exact else 5e-3):
        return float(nominal)
    return float(f"{rate_hz:.7g}")


def _find_gaps(times: NDArray[np.float64]) -> list[int]:
    """Where the clock jumps and stays shifted. After a burst that is only late, it catches up."""
    steps = np.diff(times)
    usual = np.median(steps)
    if np.mean(np.abs(steps - usual) < 1e-3 * usual) > 0.97:  # a clock without jitter
        return (np.flatnonzero(np.abs(steps - usual) > 0.75 * usual) + 1).tolist()
    reach = min(max(len(times) // 8, 1), _BURST)
    period = np.median(times[reach:] - times[:-reach]) / reach
    if period < 1e-12:
        return []
    delay = times / period - np.arange(len(times))
    jitter = np.median(np.ptp(delay[: len(delay) // reach * reach].reshape(-1, reach), axis=1))
    least = max(1.5, jitter)
    # Jitter only ever delays, so the least delay on each side shows the true clock.
    return [
        at
        for at in (np.flatnonzero(np.abs(np.diff(delay)) > least) + 1).tolist()
        if abs(delay[at : at + reach].min() - delay[max(at - reach, 0) : at].min()) > least
    ]
