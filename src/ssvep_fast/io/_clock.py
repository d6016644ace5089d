"""The sampling rate, and the gaps, that a column of timestamps reveals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Timestamps are often the times at which a computer received the samples, in bursts. The
# amplifier keeps its nominal rate far better than those do.
_NOMINAL_RATES_HZ = np.array(
    [*(125 * 2 ** np.arange(8)), *(128 * 2 ** np.arange(8)), *(150 * 2 ** np.arange(7))]
    + [100, 160, 200, 220, 240, 400, 2500, 5000, 10_000]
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
    lag = min(max(len(times) // 8, 1), _BURST)
    rough = float(np.median(times[lag:] - times[:-lag])) / lag
    if rough < 1e-12:
        return Clock(None, [])
    gaps = _find_gaps(times / rough)
    steps = np.delete(np.diff(times), [gap - 1 for gap in gaps])
    period = float(steps.mean()) if len(steps) else rough
    if period < 1e-12 or (unit_s is None and abs(period - 1) < 1e-9 and steps.std() == 0):
        return Clock(None, gaps)  # steps of 1 may be milliseconds, or just count the samples
    unit_s = unit_s or (1 if period < 0.04 else 1e-3 if period < 40 else 1e-6)
    return Clock(_tidy_rate(1 / (period * unit_s), exact=steps.std() < 1e-3 * period), gaps)


def _tidy_rate(rate_hz: float, exact: bool) -> float:
    nominal = _NOMINAL_RATES_HZ[np.abs(_NOMINAL_RATES_HZ / rate_hz - 1).argmin()]
    if abs(nominal / rate_hz - 1) < (2e-4 if exact else 5e-3):
        return float(nominal)
    return float(f"{rate_hz:.7g}")


def _find_gaps(ticks: NDArray[np.float64]) -> list[int]:
    """Where the clock, in samples, jumps and stays shifted. A late burst catches up again."""
    delay = ticks - np.arange(len(ticks))
    jumps = np.abs(np.diff(delay))
    least = 0.75 * max(1, np.quantile(jumps, 0.98, method="lower"))
    # A clock that jitters is least delayed, and so most exact, at the end of each burst.
    reach = _BURST if least > 0.75 else 32
    return [
        at
        for at in (np.flatnonzero(jumps > least) + 1).tolist()
        if abs(delay[at : at + reach].min() - delay[max(at - reach, 0) : at].min()) > least
    ]
