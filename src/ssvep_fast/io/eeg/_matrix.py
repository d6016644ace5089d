"""Make a recording of rows of numbers: tell the EEG from clock, counters and markers."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._channels import find_named, kind_of
from ssvep_fast.io.eeg._clock import Clock, Floats, find_skips, read_clock, settle_rate
from ssvep_fast.io.eeg._contents import Contents, Hints, Mark
from ssvep_fast.io.eeg._marks import breaks, invalid_spans, run_ends, runs, split_at_pauses
from ssvep_fast.io.eeg._names import distinct_names, match_channel, named_codes
from ssvep_fast.io.eeg._recording import GAP, LOST, Recording, Stored
from ssvep_fast.io.eeg._units import volts_per
from ssvep_fast.io.eeg.formats._brainflow import find_board, kinds_of
from ssvep_fast.io.files._limits import CHANNELS, check_limit

_UNIT_IN_NAME = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_MOST_CODES = 64
_MOST_CHANGES_HZ = 4
_SHORTEST_TRIAL_S = 0.5


def time_last(values: NDArray[Any], path: Path) -> NDArray[Any]:
    """Turn a matrix so that its long side, which is time, comes last."""
    values = values if values.shape[0] <= values.shape[1] else values.T
    require_length(values.shape, path)
    return values


def require_length(shape: tuple[int, ...], path: Path) -> None:
    """A recording has far more samples than channels."""
    n_channels, n_times = shape
    check_limit(path, n_channels, CHANNELS, "channels")
    if not n_channels or n_times < max(2 * n_channels, 32):
        raise InputError(
            f"{path} holds {n_channels} × {n_times} numbers, too few for a recording, or to tell "
            "channels from samples. A trial log goes in `log`, and a list of events in `events`. "
            "If it is one short trial, give `axes`: channel,time or time,channel."
        )


def matrix_contents(
    path: Path,
    values: NDArray[Any],
    names: Sequence[str] | None,
    hints: Hints,
    *,
    sfreq: float | None = None,
    unit: str = "",
    marks: Sequence[Mark] = (),
    stamps: Mapping[str, NDArray[Any]] | None = None,
) -> Contents:
    """The contents of (channels, samples) `values`. The keywords are what else the file states.

    Rows without `names` are numbered from 1, and their content tells what they are.
    """
    given = list(names or map(str, range(1, len(values) + 1)))
    spelled = [found[1] if (found := _UNIT_IN_NAME.search(name)) else "" for name in given]
    units = [own if volts_per(own) else "" for own in spelled]
    given = [_UNIT_IN_NAME.sub("", n) if own else n for n, own in zip(given, units, strict=True)]
    board = None if names else find_board(values)
    if board:
        kinds, unit = kinds_of(board, len(values)), unit or "µV"
    else:
        kinds = list(map(kind_of, given) if names else map(_kind_by_content, values))
    if hints.is_eeg and "eeg" not in kinds:
        raise InputError(
            f"{path} holds no EEG, only times, counters or codes. A file with a label for each "
            "sample goes in `labels`, and a list of events in `events`, beside the recording."
        )
    counter = find_named(tuple(given)).counter if names else next(_rows(kinds, "misc"), None)
    counter = board.counter if board else counter
    skips = [] if counter is None else find_skips(values[counter].astype(np.float64))
    clocks = stamps or {given[row]: values[row] for row in _rows(kinds, "time")}
    clock, seconds = _best_clock(clocks, sfreq, skips)
    sfreq = settle_rate(path, sfreq, hints.sfreq, clock)
    # Without names, a second row of codes could be anything: a flag, a button, a battery level.
    coded = list(_rows(kinds, "stim"))
    coded = coded if names else _marker_row(values, coded, hints, sfreq)
    chosen = match_channel(hints.stim_channel, given, path) if hints.stim_channel else None
    coded = coded if chosen is None else [chosen]
    spans, marks = (*breaks(clock.gaps, GAP), *breaks(skips, LOST)), list(marks)
    if board and board.validity:
        spans += invalid_spans(values[board.validity])
    for row in coded:
        if labelled := _labelled_runs(values[row], given[row], sfreq, path):
            labelled = split_at_pauses(labelled, spans, values.shape[1]) or labelled
            coded, spans = [other for other in coded if other != row], spans + run_ends(labelled)
            marks += labelled
    # A name alone types a channel only in the shared rules, where another name can undo that.
    types = [k if k == "stim" or not names else "eeg" for k in kinds]
    types = ["stim" if row == chosen else kind for row, kind in enumerate(types)]
    recording = Recording(
        path=path,
        files=(path,),
        sfreq=sfreq,
        ch_names=distinct_names(given),
        ch_types=tuple(kind.replace("time", "misc") for kind in types),
        n_times=values.shape[1],
        source=Stored(values, np.ones(len(values))),
        spans=spans,
        measured_sfreq=clock.measured,
        notes={"Layout": f"BrainFlow's, for a {board.name}"} if board else {},
    )
    units = [
        own or unit * (k not in ("time", "stim", "misc"))
        for own, k in zip(units, kinds, strict=True)
    ]
    return Contents(recording, marks, units if any(units) else (), columns=coded, stamps=seconds)


def _rows(kinds: list[str], kind: str) -> Iterator[int]:
    return (row for row, own in enumerate(kinds) if own == kind)


def _kind_by_content(row: NDArray[Any]) -> str:
    """A clock only rises; codes are a few whole numbers, which seldom change. EEG does neither."""
    for part in (row[:1000], row):  # the start rules out EEG, without reading all of it
        rises, falls = np.mean(part[1:] > part[:-1]), np.mean(part[1:] < part[:-1])
        if rises > 0.9 and falls < 0.02:
            kind = (
                "misc"
                if falls and np.all(part == np.round(part)) and part.max() < 2**17
                else "time"
            )
        elif not falls and rises > 0.01 and part[0] > 1e9:  # seconds since 1970, in bursts
            kind = "time"
        elif np.mean(part[1:] != part[:-1]) < 0.25 and np.all(part == np.round(part)):
            kind = "stim"
        else:
            return "eeg"
    # A dead electrode is constant too, and must be found flat rather than passed over.
    return "eeg" if kind == "stim" and not 1 < len(np.unique(row)) <= _MOST_CODES else kind


def _marker_row(values: NDArray[Any], coded: list[int], hints: Hints, sfreq: float) -> list[int]:
    """The first, unless it is as restless as a sensor and a calm one has the named codes."""
    named = named_codes(hints.markers)
    if len(coded) < 2 or len(named) < 2:
        return coded[:1]
    calm = [row for row in coded if np.mean(np.diff(values[row]) != 0) * sfreq < _MOST_CHANGES_HZ]
    fitting = [row for row in calm if named <= set(np.unique(values[row]).tolist())]
    return coded[:1] if coded[0] in calm or not fitting else fitting[:1]


def _best_clock(
    stamps: Mapping[str, NDArray[Any]], stated: float | None, skips: list[int]
) -> tuple[Clock, Callable[[], Floats] | None]:
    """The first column of times that tells the rate, and its seconds; or any that shows gaps."""
    clocks = []
    for name, times in stamps.items():
        unit = re.search(r"[\W_](s|sec|seconds|ms|us|µs)\W?$", name.lower())
        unit_s = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6}.get(unit[1], 1.0) if unit else None
        clock = read_clock(times.astype(np.float64), unit_s, stated, skips)
        if clock.unit_s:
            return clock, partial(np.multiply, times, clock.unit_s, dtype=np.float64)
        clocks.append(clock)
    return next(iter(clocks), Clock()), None


def _labelled_runs(codes: NDArray[Any], name: str, sfreq: float, path: Path) -> list[Mark]:
    """A row named "label" whose runs last has a label for each sample, and 0 is one too."""
    if not re.match(r"label|class|condition", name, re.IGNORECASE):
        return []
    found = runs(np.nan_to_num(codes), path)
    lengths = [mark.duration for mark in found if mark.label != "0"]
    return found if lengths and np.median(lengths) >= _SHORTEST_TRIAL_S * sfreq else []
