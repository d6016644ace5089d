"""From the values of a trigger channel to one mark for each code that was sent."""

from collections import Counter
from collections.abc import Callable, Collection
from functools import partial, reduce
from itertools import groupby, pairwise
from operator import and_, or_, sub
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import listing, warn
from ssvep_fast.io.eeg._contents import Hints, Mark
from ssvep_fast.io.eeg._marks import breaks, code_label, stretches
from ssvep_fast.io.eeg._names import named_codes
from ssvep_fast.io.eeg._recording import PAUSED, Recording, Span, Stored
from ssvep_fast.io.files._limits import EVENTS, check_limit

_NEW_EPOCH, _CMS_IN_RANGE = 1 << 16, 1 << 20  # bits of BioSemi's Status channel
_RAMP_SAMPLES, _RAMP_S = 2, 0.001
_SLOWEST_RAMP_S = 0.05
_HELD_PULSES = 8  # a code that lasts this many usual pulses is held
_LONGEST_PRESS_S = 1.0


class Levels(NamedTuple):
    """Where a channel takes each new value, and the value."""

    starts: NDArray[np.intp]
    values: NDArray[np.float64]
    n_times: int
    sfreq: float

    @classmethod
    def of(cls, recording: Recording, pick: int, *, all_bits: bool = False) -> "Levels":
        """Only the few values that differ from the one before are calibrated."""
        source = recording.source
        if isinstance(source, Stored):
            stored = source.layout.values([pick], 0, recording.n_times)[0]
            scale, offset = source.scales[pick], source.offsets[pick]
        else:
            stored, scale, offset = recording.read([pick])[0], 1.0, 0.0
        levels = cls.of_array(stored, recording.sfreq, scale, offset)
        if not all_bits and pick in getattr(source, "coded", ()):
            np.fmod(levels.values, 2**17, out=levels.values)
        return levels

    @classmethod
    def of_array(
        cls, stored: NDArray[Any], sfreq: float, scale: float = 1.0, offset: float = 0.0
    ) -> "Levels":
        starts = _changes(stored)
        values = stored[starts] * np.float64(scale) + offset
        if not np.abs(values).max() < 2**53:
            values = np.where(np.abs(values) < 2**53, values, 0)
        return cls(starts, values, len(stored), sfreq)


class Decoded(NamedTuple):
    """The marks of a channel, and in words how they were found."""

    marks: list[Mark]
    note: str


def split_status(levels: Levels) -> tuple[Levels, tuple[Span, ...]]:
    """The 16 trigger inputs of BioSemi's Status, and what its higher bits say of the amplifier."""
    bits = levels.values.astype(np.int64)
    inputs = levels._replace(values=(bits & 0xFFFF).astype(np.float64))
    if (bits >> 16 == bits[0] >> 16).all():
        return inputs, ()
    resumed = np.flatnonzero(np.diff(bits & _NEW_EPOCH) > 0) + 1
    # Negative codes have every high bit set, and say nothing.
    spans = breaks(levels.starts[resumed[bits[resumed] >> 16 != -1]], PAUSED)
    lost, ends = bits & _CMS_IN_RANGE == 0, np.append(levels.starts, levels.n_times)
    if 2 * np.diff(ends)[lost].sum() < levels.n_times:  # else the bit is not in use
        edges = (ends[run].tolist() for run in stretches(lost))
        spans += tuple(Span(start, stop, "CMS out of range") for start, stop in edges)
    return inputs, spans


def decode(levels: Levels, hints: Hints, source: str, *, written: bool) -> Decoded:
    """The codes of a trigger input, or of a column into which a program has `written` them."""
    values, named = levels.values, named_codes(hints.markers)
    if not written and np.abs(values).max() < 0.5:
        values = values * 1e6  # codes in a channel that claims microvolts were scaled to volts
    codes = values.round().astype(np.int64)
    if written and (codes != values).any():  # no bits, but numbers such as the frequency
        changed = _changes(values)
        starts, found = levels.starts[changed].tolist(), values[changed].tolist()
        rows = zip(starts, found, _lengths(starts, levels.n_times), strict=True)
        marks = [Mark(start, code_label(value), n) for start, value, n in rows if value]
        return Decoded(marks, f"{len(marks)} values other than 0")
    codes, remarks = _plain_codes(codes, hints.trigger_mask, named, written)
    changed = _changes(codes)
    check_limit(source, len(changed) - 1, EVENTS, "changes of marker")
    starts, found = levels.starts[changed].tolist(), codes[changed].tolist()
    lengths = _lengths(starts, levels.n_times)
    longest = max(_RAMP_SAMPLES, _RAMP_S * levels.sfreq)
    # Single pulses from 0, as nearly always.
    if len(found) > 1 and not any(found[::2]) and min(lengths[2::2], default=3) > longest:
        marks = list(map(Mark, starts[1::2], map(str, found[1::2]), lengths[1::2]))
        _warn_of_held_code(marks, named, source, levels.sfreq)
        return Decoded(marks, ", ".join([f"{len(marks)} pulses from 0", *remarks]))
    idle = _idle_level(found, lengths, named)
    pulse = _usual_pulse(found, lengths, idle, longest)
    n_ramps = 0
    for ramps_of in (
        partial(_ramps, longest=longest),
        partial(_slow_ramps, pulse=pulse, sfreq=levels.sfreq),
    ):
        if ramps := ramps_of(found, _lengths(starts, levels.n_times), idle):
            starts, found = _without(ramps, starts, found)
            n_ramps += len(ramps)
    if n_ramps:
        remarks.append(f"{n_ramps} steps on the way to a code passed over")
    marks = _sent(starts, found, idle, pulse, levels)
    if idle in found[1:]:
        _warn_of_held_code(marks, named, source, levels.sfreq)
    if found[0] != idle and not written:
        first = marks.pop(0)
        rests = not idle and 2 * sum(mark.duration for mark in marks) < levels.n_times
        if found[0] in named or (rests and any(mark.label == first.label for mark in marks)):
            warn(
                f"{source} starts while trigger {first.label} is on. "
                "Its onset is unknown, so it does not count as a marker."
            )
    _warn_of_buttons(found, idle, named, source)
    kind = f"pulses from {idle}" if idle in found[1:] else "codes, each held until the next"
    return Decoded(marks, ", ".join([f"{len(marks)} {kind}" if marks else "no code", *remarks]))


def _changes(values: NDArray[Any]) -> NDArray[np.intp]:
    """The first of each run of equal values."""
    return np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)


def _lengths(starts: list[int], n_times: int) -> list[int]:
    return list(map(sub, [*starts[1:], n_times], starts))


def _plain_codes(
    codes: NDArray[np.int64], mask: int | None, named: Collection[int], written: bool
) -> tuple[NDArray[np.int64], list[str]]:
    """The codes without the bits that carry none. Where that is open, the named markers decide."""
    if mask is not None:
        return codes & mask, [f"masked with {mask}"]
    seen = set(codes.tolist())
    if min(seen) == 0:
        return codes, []
    width = 0xFFFF if -(2**15) <= min(seen) < 0 else 0xFFFFFFFF
    stuck, words = reduce(and_, seen) & width, {code & width for code in seen}
    high = stuck & ~0xFF
    readings: dict[str, Callable[[Any], Any]] = {}
    if high and (high & 0xFF00 == 0xFF00 or stuck in words):
        readings[f"without the {high} that is always set"] = lambda code: code & width & ~high
    elif min(seen) < 0 and not written:
        readings |= {"without their sign": abs} if min(seen) >= -255 else {}
        readings["as unsigned numbers"] = lambda code: code & width
    readings[""] = lambda code: code
    if min(seen) < 0:
        readings.setdefault("without their sign", abs)
        readings.setdefault("as unsigned numbers", lambda code: code & width)
        if min(seen) >= -128:
            readings["as unsigned bytes"] = lambda code: code & 0xFF

    def n_named(name: str) -> int:
        return len(set(map(readings[name], seen)).intersection(named))

    # These could turn one code into another, and are tried only where nothing else fits.
    if not any(map(n_named, readings)):
        always = stuck if stuck in words else high
        readings[f"without the {always} that is always set"] = lambda code: code & width & ~always
        if any(word & 0xFF == 0xFF for word in words):
            readings["inverted, as lines that are active when low"] = lambda code: ~code & 0xFF
    best = max(readings, key=n_named)
    return readings[best](codes), [best] if best else []


def _idle_level(codes: list[int], lengths: list[int], named: Collection[int]) -> int:
    """The level between the codes. It is 0 unless another keeps coming back, and is no marker."""
    counts = Counter(codes)
    stuck, every = reduce(and_, counts), reduce(or_, counts)
    usual = [level for level, count in counts.most_common(2) if 3 * count >= len(codes) - 1]
    usual = [level for level in usual if level not in named and counts[level] > counts[0]]
    for level in usual:
        others = [n for code, n in zip(codes, lengths, strict=True) if code != level]
        own = [n for code, n in zip(codes, lengths, strict=True) if code == level]
        if not others or median(own) > 5 * median(others):
            return level
    # With codes that last as long as the rests: all lines are high, or all low but the stuck ones.
    all_high = every >= 15 and not every & (every + 1) and (every ^ stuck).bit_count() > 1
    return every if all_high and every in usual else stuck if stuck in usual else 0


def _ramps(codes: list[int], lengths: list[int], idle: int, longest: float) -> set[int]:
    """Short runs beside a code that lasts, while the lines of a port were still switching."""
    ramps: set[int] = set()
    # A brief rest between two codes is real, unless it follows a blip: then a line has bounced.
    rests = (i for i, code in enumerate(codes) if code == idle)
    real = {i for i in rests if i in (0, len(codes) - 1) or lengths[i - 1] > longest}
    steady = [i for i, n in enumerate(lengths) if n > longest or i in real]
    for before, after in zip([-1, *steady], [*steady, len(codes)], strict=True):
        short = range(before + 1, after)
        beside = [i for i in (before, after) if 0 <= i < len(codes) and codes[i] != idle]
        if not beside and short:  # the pulse is short itself
            beside = [max(short, key=lambda i: lengths[i] * (codes[i] != idle))]
        bits = reduce(or_, (codes[i] for i in beside), idle)
        lasts = max((lengths[i] for i in beside), default=0)
        ramps.update(
            i
            for i in short
            if lengths[i] < lasts and (not codes[i] & ~bits or lasts >= 4 * lengths[i])
        )
    return ramps


def _usual_pulse(codes: list[int], lengths: list[int], idle: int, longest_ramp: float) -> float:
    """The samples that a code usually lasts: the longest code between one rest and the next."""
    runs = groupby(zip(codes, lengths, strict=True), lambda run: run[0] == idle)
    pulses = [max(length for _, length in run) for is_rest, run in runs if not is_rest]
    if len(pulses) < 3:  # each code is held until the next
        pulses = [
            n for code, n in zip(codes, lengths, strict=True) if code != idle and n > longest_ramp
        ]
    return median(pulses or [0])


def _slow_ramps(
    codes: list[int], lengths: list[int], idle: int, pulse: float, sfreq: float
) -> set[int]:
    """Runs far shorter than the usual pulse that lead into one or out of it, on its own lines."""
    longest = min(pulse / 2, _SLOWEST_RAMP_S * sfreq)
    ramps: set[int] = set()
    steady = [i for i, n in enumerate(lengths) if n >= longest or codes[i] == idle]
    for before, after in pairwise(steady):
        either, both = codes[before] | codes[after], codes[before] & codes[after]
        if codes[before] != codes[after]:
            ramps.update(
                i
                for i in range(before + 1, after)
                if codes[i] | either == either and codes[i] & both == both
            )
    return ramps


def _without(ramps: set[int], starts: list[int], codes: list[int]) -> tuple[list[int], list[int]]:
    """A code begins where the way to it does."""
    kept: list[tuple[int, int]] = []
    start = 0
    for index, code in enumerate(codes):
        start = start if index - 1 in ramps else starts[index]
        if index not in ramps and not (kept and kept[-1][1] == code):
            kept.append((start, code))
    return [start for start, _ in kept], [code for _, code in kept]


def _sent(
    starts: list[int], codes: list[int], idle: int, pulse: float, levels: Levels
) -> list[Mark]:
    """Every level but the idle one, unless it only comes back after a brief interruption.

    That is a button on other lines, or a pulse while a code is held for far longer than is usual.
    """
    marks: list[Mark] = []
    lengths = _lengths(starts, levels.n_times)
    for i, code in enumerate(codes):
        is_back = False
        if i > 1 and codes[i - 2] == code and codes[i - 1] != idle:
            is_press = codes[i - 1] & code == code
            is_held = lengths[i - 1] <= 2 * pulse and lengths[i - 2] > _HELD_PULSES * pulse
            is_brief = lengths[i - 1] < _LONGEST_PRESS_S * levels.sfreq
            is_back = is_brief and (is_held or (is_press and idle in codes[max(i - 8, 0) : i + 8]))
        if code != idle and not is_back:
            marks.append(Mark(starts[i], str(code), lengths[i]))
    return marks


def _warn_of_held_code(
    marks: list[Mark], named: Collection[int], source: str, sfreq: float
) -> None:
    """A code that was not reset swallows the next trial's, if that is the same."""
    labels = set(map(str, named))
    marks = [mark for mark in marks if mark.label in labels]
    if len(marks) < 3 or (held := max(marks, key=lambda mark: mark.duration)).duration < sfreq:
        return
    usual = median(mark.duration for mark in marks)
    least_apart = min(b.onset - a.onset for a, b in pairwise(marks))
    if held.duration > max(_HELD_PULSES * usual, least_apart):
        warn(
            f"{source} holds trigger {held.label} for {held.duration / sfreq:.1f} s from "
            f"{held.onset / sfreq:.1f} s on, where a pulse lasts {usual / sfreq:.2g} s. If that "
            "code was sent again meanwhile, its trial is missing. Check the number of trials."
        )


def _warn_of_buttons(codes: list[int], idle: int, named: Collection[int], source: str) -> None:
    """A button on a higher line turns a code that it overlaps into another."""
    mask = 2 ** max(named, default=0).bit_length() - 1
    hidden = {
        code: code & ~mask
        for before, code, after in zip([idle, *codes], codes, [*codes[1:], idle], strict=False)
        if code & mask in named and code & ~mask and code != idle
        if code & ~mask in (before, after) or after == code & mask
    }
    if hidden:
        lowest = min(bits & -bits for bits in hidden.values())
        warn(
            f"{source} has the codes {listing(sorted(hidden), 5)}: named markers with higher bits "
            "on, as when a button is down. Those trials are missed or start late. "
            f"Set `trigger_mask` to {lowest - 1} to keep only the lower bits."
        )
