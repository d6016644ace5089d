"""From timestamps and sample counters to unbroken segments and a true rate."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, warn

Floats = NDArray[np.float64]

_USUAL_RATES_HZ = np.array(
    [220, 240, 2500, 5000, 10_000, *(n << k for n in (100, 125, 128, 150, 160) for k in range(8))]
)
_BURST = 256  # samples: more than a wireless amplifier delivers at once
# How far stamps must be from a nominal rate to overrule it. Crystals differ by less than the
# first. The second is for the times at which a computer received bursts of samples.
_STEADY, _ARRIVALS = 2e-4, 5e-3
_LEAST_S = 10
_MOST_CORRECTION = 0.1


class Clock(NamedTuple):
    """What timestamps reveal."""

    sfreq: float | None = None
    """The nominal rate, unless they refute it; `None` where they cannot tell."""
    gaps: Sequence[int] = ()
    """The samples before which the stamps jump."""
    measured: float | None = None
    """Their own rate, where it is beyond doubt."""
    unit_s: float | None = None
    """The seconds in their unit."""


def read_clock(
    times: Floats,
    unit_s: float | None = None,
    stated: float | None = None,
    skips: Sequence[int] = (),
    *,
    trusted: bool = False,
) -> Clock:
    """Interpret timestamps in units of `unit_s` seconds, or else in s, ms or µs, as fits EEG.

    `skips` are breaks that a counter has shown, which it places better. `trusted` stamps come from
    a clock that is made for it, so that they overrule a rate even if they jitter.
    """
    known = np.flatnonzero(np.abs(times) < 1e30)
    if len(known) < max(len(times) // 2, 2):
        return Clock()
    index, stamps = np.arange(len(times)), times[known] - times[known[0]]
    times = np.interp(index, known, stamps)
    times += (index - index.clip(known[0], known[-1])) * stamps[-1] / (known[-1] - known[0])
    jumps, jitter = _find_jumps(times)
    gaps = [at for at in jumps if not any(abs(at - skip) < _BURST // 2 for skip in skips)]
    edges = sorted({*jumps, *skips})
    steps = np.delete(np.diff(times), [edge - 1 for edge in edges])
    period, error = float(steps.mean()) if len(steps) else 0, 0.0
    if period < 1e-12 or (unit_s is None and abs(period - 1) < 1e-9 and steps.std() == 0):
        return Clock(None, gaps)  # steps of 1 may be milliseconds, or just count the samples
    if abs(np.median(steps[steps > 0]) - period) > 5e-3 * steps.sum():
        return Clock(None, gaps)  # too coarse for so short a recording
    if not (exact := steps.std() < 1e-3 * period):
        period, error = _fit(times, edges, period)
    unit_s = unit_s or (1 if period < 0.04 else 1e-3 if period < 40 else 1e-6)
    rate = 1 / (period * unit_s)
    nominal = stated or float(_USUAL_RATES_HZ[np.abs(_USUAL_RATES_HZ / rate - 1).argmin()])
    short = not exact and len(times) < _LEAST_S * rate
    tolerance = _STEADY if (trusted or jitter < 1) and not short else _ARRIVALS
    off, measured = abs(nominal / rate - 1), float(f"{rate:.{7 if exact else 5}g}")
    certain = off > max(5 * error, 1e-6) and not (short and stated)
    refuted = off >= tolerance and (certain or not (stated or off < _ARRIVALS))
    return Clock(measured if refuted else nominal, gaps, measured if certain else None, unit_s)


def settle_rate(path: Path, stated: float | None, given: float | None, clock: Clock) -> float:
    """The rate to use: the file's own, the user's, or that of the timestamps."""
    if not stated:
        rate = given or clock.sfreq
        if rate is None:
            raise InputError(
                f"{path} does not state its sampling rate, and has no timestamps that tell it. "
                "Give it in Hz with `sfreq`."
            )
        if clock.sfreq and abs(rate / clock.sfreq - 1) > 0.01:
            warn(
                f"{path} is read at {rate:g} Hz as asked, but its timestamps give "
                f"{clock.sfreq:g} Hz."
            )
        return float(rate)
    measured, refuted = clock.measured or stated, clock.sfreq not in (None, stated)
    if given and (refuted or abs(given - measured) < abs(stated - measured)):
        return float(given)
    if not refuted:
        return stated
    plausible = abs(measured / stated - 1) < _MOST_CORRECTION
    outcome = ", which is used" if plausible else ": samples were lost, or one of the two is wrong"
    warn(
        f"{path} states {stated:g} Hz, but its timestamps give {measured:g} Hz{outcome}. "
        "`sfreq` sets another rate."
    )
    return measured if plausible else stated


def _fit(times: Floats, edges: Sequence[int], period: float) -> tuple[float, float]:
    """The least-squares period within the segments, and its relative standard error.

    Jitter is alike in neighbouring samples, so the error comes from the means of blocks.
    """
    size = min(max(len(times) // 16, 1), _BURST)
    xs, ys = [], []
    for start, stop in pairwise([0, *edges, len(times)]):
        if (n_blocks := (stop - start) // size) > 1:
            means = times[start : start + n_blocks * size].reshape(n_blocks, size).mean(axis=1)
            xs.append((np.arange(n_blocks) - (n_blocks - 1) / 2) * size)
            ys.append(means - means.mean())
    if (freedom := sum(map(len, xs)) - len(xs) - 1) < 3:
        return period, 1.0
    x, y = np.concatenate(xs), np.concatenate(ys)
    slope = float(x @ y / (x @ x))
    if slope < 1e-12:
        return period, 1.0
    return slope, float(np.sqrt(np.sum((y - slope * x) ** 2) / freedom / (x @ x))) / slope


def _find_jumps(times: Floats) -> tuple[list[int], float]:
    """Where the clock jumps and stays shifted, and its jitter in samples.

    Jitter only ever delays, and after a burst that is late the stamps catch up. So the least delay
    on each side of a jump shows the true clock.
    """
    steps = np.diff(times)
    usual = np.median(steps)
    odd = np.abs(steps - usual)
    # Stamps that a program spreads evenly over each burst look steady too, but for where they meet.
    if np.mean(odd < 1e-3 * usual) > 0.97 and np.mean(odd > 0.2 * usual) < 0.002 + 3 / len(odd):
        return (np.flatnonzero(odd > 0.75 * usual) + 1).tolist(), 0
    burst = len(times) // max(int(np.count_nonzero(steps)), 1)
    reach = max(min(len(times) // 8, max(_BURST, 2 * burst)), 1)
    index = np.arange(len(times))
    period = np.median(times[reach:] - times[:-reach]) / reach
    whole = len(times) // reach * reach
    for _ in range(3):  # bursts bias that period, but not the slope between least delays
        blocks = (times - period * index)[:whole].reshape(-1, reach)
        prompt = blocks.argmin(axis=1) + index[:whole:reach]
        period = np.median(np.diff(times[prompt]) / np.diff(prompt))
    if period < 1e-12:
        return [], 0
    delay = times / period - index
    blocks = delay[:whole].reshape(-1, reach)
    jitter = float(np.median(np.ptp(blocks, axis=1)))
    wander = float(np.median(np.abs(np.diff(blocks.min(axis=1)))))
    jumps: list[int] = []
    # A shift that hides in the jitter needs a whole block after it to show.
    clear, faint = max(1.5, jitter), max(0.75, 8 * wander, jitter / 2)
    for least, margin in ((-clear, 0), (clear, 0), (faint, reach)):
        for at, shift in _shifts(delay, reach, least, margin).items():
            delay[at:] -= shift
            jumps.append(at)
    return sorted(set(jumps)), jitter


def _shifts(delay: Floats, reach: int, least: float, margin: int) -> dict[int, float]:
    """The lasting shifts beyond `least`, in its direction, and the sample at which each begins."""
    jumps = np.diff(delay, prepend=delay[0])
    floor = np.minimum.reduceat(delay, np.arange(0, len(delay), reach))
    # Every burst is a jump, so only those are tried near which the least delay moves.
    near = np.lib.stride_tricks.sliding_window_view(np.pad(floor, 2, "edge"), 5)
    moves = (np.ptp(near, axis=1) > abs(least)).repeat(reach)[: len(delay)]
    shifts: dict[int, float] = {}
    # Runs that were joined in another order jump both ways, and must not hide each other's jump.
    leaps, backs = np.flatnonzero(np.abs(jumps) > reach), np.flatnonzero(jumps < -reach)
    last = 0
    for at in np.flatnonzero((jumps / least > 1) & moves).tolist():
        size = abs(jumps[at])
        if margin <= at <= len(delay) - max(margin, min(reach, 2 * size)):
            span = reach + int(min(2 * size, len(delay)))  # to catch up after a stall
            start = leaps[leaps < at - reach].max(initial=max(at - span, last))
            stop = backs[backs > at + reach].min(initial=at + span)
            shift = delay[at:stop].min() - delay[start:at].min()
            if shift / least > 1 and size > abs(shift) / 2:
                shifts[last := at] = float(shift)
    return shifts


def dejitter(times: Floats, edges: Sequence[int], sfreq: float) -> list[Floats]:
    """The true time of each sample, segment by segment: a line, bent where the stamps wander."""
    segments = []
    for stamps in np.split(times, list(edges)):
        x = np.arange(len(stamps)) - (len(stamps) - 1) / 2
        slope = x @ (stamps - stamps.mean()) / (x @ x) if len(x) > _BURST else 1 / sfreq
        line = stamps.mean() + slope * x
        size = max(round(5 * sfreq), _BURST)
        if whole := len(x) // size * size:
            off = np.median((stamps - line)[:whole].reshape(-1, size), axis=1)
            if np.abs(off).max() > 0.02:
                line += np.interp(x, x[size // 2 : whole : size], off)
        segments.append(np.maximum.accumulate(line))
    return segments


def place(times: Floats, segments: Sequence[Floats], sfreq: float) -> Floats:
    """Samples for times in the order of sending; NaN where a step back leaves a doubt."""
    backs = [i for i in range(1, len(segments)) if segments[i][0] < segments[i - 1][-1] - 1 / sfreq]
    eras = [segments[a:b] for a, b in pairwise([0, *backs, len(segments)])]
    era = _era(times, [(parts[0][0], parts[-1][-1]) for parts in eras])
    onsets, first = np.full(len(times), np.nan), 0
    for index, parts in enumerate(eras):
        clock, sent = np.maximum.accumulate(np.concatenate(parts)), times[era == index]
        samples = np.interp(sent, clock, np.arange(len(clock)))
        # What was sent during a gap goes before it, so that its trial spans the break.
        for edge in accumulate(map(len, parts[:-1])):
            samples[(sent > clock[edge - 1]) & (sent < clock[edge] - 0.5 / sfreq)] = edge - 1
        onsets[era == index] = first + samples + (sent - sent.clip(clock[0], clock[-1])) * sfreq
        first += len(clock)
    return onsets


def _era(times: Floats, eras: list[tuple[float, float]]) -> NDArray[np.intp]:
    """For each time, the stretch between steps back in which it lies; -1 if order cannot tell."""
    if len(eras) == 1:
        return np.zeros(len(times), np.intp)

    def earliest(times: Floats, ends: list[float]) -> list[int]:
        indices, index, last = [], 0, -np.inf
        for time in times:
            index += time < last
            while index < len(ends) - 1 and time > ends[index]:
                index += 1
            indices.append(min(index, len(ends) - 1))
            last = time
        return indices

    first = np.array(earliest(times, [end for _, end in eras]))
    mirrored = earliest(-times[::-1], [-start for start, _ in reversed(eras)])
    return np.where(first == len(eras) - 1 - np.array(mirrored[::-1]), first, -1)


def find_skips(counter: Floats) -> list[int]:
    """The samples before which a counter skips. It may wrap, count in twos, or count packets."""
    counter = np.nan_to_num(counter, posinf=0, neginf=0).round()
    places = np.flatnonzero(np.diff(counter, prepend=np.nan))
    if len(places) < 8:
        return []
    counts = counter[places]
    steps = np.diff(counts)
    step = np.median(steps)
    skips = steps != step
    # A Ganglion starts with a 0 that never comes again.
    skips[0] &= counts[0] != 0 or 0 in counts[1:]
    top, low = counts[1:].max(), counts[1:].min()
    wraps = counts[:-1] == top
    restarts, n_restarts = np.unique(counts[1:][wraps], return_counts=True)
    usual = [*restarts[n_restarts > max(1, n_restarts.sum() / 3)], *[low] * bool(low <= step)]
    skips &= ~(wraps & np.isin(counts[1:], usual))
    return places[1:][skips].tolist() if step > 0 and skips.mean() < 0.05 else []
