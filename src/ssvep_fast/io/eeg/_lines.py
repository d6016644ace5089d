"""Codes that arrive on several trigger channels, or as two halves of one port."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from ssvep_fast._errors import warn
from ssvep_fast.io.eeg._contents import Mark
from ssvep_fast.io.eeg._names import count_named, is_named, named_codes

_HALF = re.compile(r"(?:Stimulus/|Response/)?([SR]) *(\d{1,3})")
_LOW_BITS = (8, 4, 7, 6, 5, 3, 2, 1)  # that Recorder may count as the stimulus; the usual first


def join_lines(lines: Mapping[str, list[Mark]], named: tuple[str, ...]) -> list[Mark]:
    """The marks of all channels, each once. A code that several send is told apart by channel.

    A channel with one code then gives its own name, as `DIN2`, and one with more gives `DIN2/5`.
    The first channel to send a code that the user names keeps the plain code.
    """
    if len(lines) == 1 and not is_named(next(iter(lines)), _words(named)):
        return next(iter(lines.values()))
    distinct: dict[str, list[Mark]] = {}
    seen: set[tuple[float, str]] = set()
    for name, marks in lines.items():
        is_copy = all(mark[:2] in seen for mark in marks) and not is_named(name, _words(named))
        if marks and not is_copy:
            distinct[name] = marks
            seen.update((mark.onset + lag, mark.label) for mark in marks for lag in (-1, 0, 1))
    codes = {name: {mark.label for mark in marks} for name, marks in distinct.items()}
    senders = Counter(code for sent in codes.values() for code in sent)
    joined: list[Mark] = []
    taken: set[str] = set()
    for name, marks in distinct.items():
        labels = {}
        for code in codes[name]:
            is_asked_for = len(codes[name]) == 1 and is_named(name, _words(named))
            is_plain = senders[code] == 1 or (code not in taken and is_named(code, named))
            by_channel = name if len(codes[name]) == 1 else f"{name}/{code}"
            labels[code] = code if is_plain and not is_asked_for else by_channel
        taken |= codes[name]
        joined += [mark._replace(label=labels[mark.label]) for mark in marks]
    return joined


def _words(named: tuple[str, ...]) -> list[str]:
    """The markers that may be a channel's name."""
    return [marker for marker in named if not marker.isdecimal()]


def join_halves(marks: Sequence[Mark], named: tuple[str, ...], path: Path) -> Sequence[Mark]:
    """Join what BrainVision Recorder splits into `S` and `R`, if a named code needs that."""
    labels = {mark.label for mark in marks}
    halves = {
        label: (half[1], int(half[2])) for label in labels if (half := _HALF.fullmatch(label))
    }
    if not any(kind == "R" for kind, _ in halves.values()):
        return marks
    ports: dict[float, dict[str, int]] = {}
    for mark in (mark for mark in marks if mark.label in halves):
        onset = mark.onset - 1 if mark.onset - 1 in ports else mark.onset  # lines switch apart
        ports.setdefault(onset, {}).update([halves[mark.label]])
    pairs = {(port.get("S", 0), port.get("R", 0)) for port in ports.values()}
    unmet = named_codes(tuple(marker for marker in named if not count_named(labels, [marker])))
    widths = [bits for bits in _LOW_BITS if max(low for low, _ in pairs) < 2**bits] or [8]
    n_met = {bits: len(unmet & {low + (high << bits) for low, high in pairs}) for bits in widths}
    if not n_met[bits := max(n_met, key=n_met.__getitem__)]:
        _warn_of_halves(list(ports.values()), named, 4 if 4 in widths else 8, path)
        return marks
    whole = [
        Mark(onset, f"Stimulus/S{port.get('S', 0) + (port.get('R', 0) << bits):3}", 1)
        for onset, port in ports.items()
    ]
    return [*(mark for mark in marks if mark.label not in halves), *whole]


def _warn_of_halves(
    ports: Sequence[Mapping[str, int]], named: tuple[str, ...], bits: int, path: Path
) -> None:
    """A button may be pressed on the very sample of a stimulus, but hardly twice."""
    both = Counter((port["S"], port["R"]) for port in ports if len(port) == 2)
    for (low, high), count in both.most_common():
        if count > 1 and is_named(f"Stimulus/S{low:3}", named):
            warn(
                f'In {path}, "S{low:3}" and "R{high:3}" come together {count} times, as when '
                "Recorder splits a code into halves. If they are a condition of their own, name "
                f"the code that was sent in `markers`: with {bits} bits for S, it is "
                f"{low + (high << bits)}."
            )
            return
