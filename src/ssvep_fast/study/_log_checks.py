"""Hold a log that is paired in order against the markers: by its codes, times and numbers."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._marks import code_label
from ssvep_fast.io.eeg._names import is_named
from ssvep_fast.io.eeg._recording import CUT_TRIALS, UNKNOWN, Recording
from ssvep_fast.study._alignment import (
    JITTER_S,
    MOST_PAIRS,
    TIME_UNITS_S,
    Floats,
    align,
    same_codes,
)
from ssvep_fast.study._scheme import MarkedTrial

_TRIAL_NUMBER = re.compile(r"(?i)trial[\W_]?(n|no|nr|num|number|index|count)?|presentation")
_SAYS_MARKER = re.compile(r"(?i)trig|marker|ttl|lpt|(port|event|eeg|stim\w*)[\W_]?code|^code$")
_SAYS_TIME = re.compile(r"(?i)onset|time|start|clock|stamp|latency|^t$")
_SHIFTS = (1, -1, 2, -2, 3, -3)


def codes_of(column: pl.Series) -> list[str | None]:
    """A column's cells as the names of markers."""
    cells = column.to_list()
    names = {cell: code_label(cell) for cell in set(cells) if cell is not None and cell == cell}
    return list(map(names.get, cells))


def labels_by_code(codes: Collection[str | None], labels: Collection[str]) -> dict[str, str]:
    """The one label that each code names, for those that name one."""
    fitting = {
        code: [code] if code in labels else [label for label in labels if is_named(label, [code])]
        for code in codes
        if code is not None
    }
    return {code: fits[0] for code, fits in fitting.items() if len(fits) == 1}


def code_columns(log: pl.DataFrame, labels: Sequence[str]) -> dict[str, list[str]]:
    """The columns most of whose cells name these markers, as labels. Those called so come first."""
    distinct, columns = set(labels), {}
    for name in sorted(log.columns, key=lambda name: not _SAYS_MARKER.search(name)):
        # With a single marker, any column of ones would pass.
        if len(distinct) < 2 and not _SAYS_MARKER.search(name):
            break
        column = log[name]
        if not (column.dtype.is_numeric() or column.dtype == pl.String):
            continue
        codes = codes_of(column)
        if len(kinds := set(codes)) <= 1.25 * len(distinct) + 2:
            named = labels_by_code(kinds, distinct)
            if len(set(named.values())) >= min(len(distinct), 2) and (
                sum(code in named for code in codes) >= 0.6 * len(codes)
            ):
                columns[name] = [named.get(code or "", code or "") for code in codes]
    return columns


def time_columns(log: pl.DataFrame) -> Iterator[tuple[str, Floats]]:
    """The columns that are called a time, and rise."""
    for name in filter(_SAYS_TIME.search, log.columns):
        column = log[name]
        if column.dtype.is_numeric() and column.count() > 3:
            times = column.to_numpy().astype(np.float64)
            if (np.diff(times) > 0).mean() >= 0.6:
                yield name, times


def onsets_in_seconds(trials: Sequence[MarkedTrial], recording: Recording) -> Floats:
    """NaN where they are unknown, as are all of trials that are already cut."""
    onsets = np.array([trial.onset for trial in trials])
    is_unknown = (onsets == UNKNOWN) | (CUT_TRIALS in recording.notes)
    return np.where(is_unknown, np.nan, onsets / recording.sfreq)


def check_codes(log: pl.DataFrame, path: Path, labels: list[str], recording: Recording) -> None:
    """Refuse a column that is called the marker and is not; warn of another that looks shifted."""
    columns, distinct = code_columns(log, labels), set(labels)
    if labels in columns.values():
        return
    for name, codes in columns.items():
        wrong = [row for row, (a, b) in enumerate(zip(codes, labels, strict=True)) if a and a != b]
        if not wrong:
            return
        message = (
            f'The column "{name}" of {path} contradicts the markers of {recording.path.name} in '
            f'{len(wrong)} of {len(codes)} rows. Row {wrong[0] + 1} has "{log[name][wrong[0]]}", '
            f'and its marker is "{labels[wrong[0]]}". If a trigger was lost or is extra, set '
            f'`log_marker` to "{name}" to align them. Otherwise, check that the files belong '
            "together."
        )
        is_called_so = _SAYS_MARKER.search(name) is not None
        is_shifted = _is_shifted(codes, labels, len(wrong))
        names_another = any(codes[row] in distinct for row in wrong)
        # "Code" alone may be that of anything.
        if is_called_so and (is_shifted or (names_another and name.casefold() != "code")):
            raise InputError(message)
        if is_called_so or (is_shifted and len(wrong) > 2 and set(codes) - {""} <= distinct):
            warn(message)
            return


def _is_shifted(codes: Sequence[str], labels: Sequence[str], n_wrong: int) -> bool:
    """Whether a few lost and extra markers explain the rows that are wrong."""
    if len(codes) ** 2 > MOST_PAIRS:
        return False
    n_unpaired = len(codes) - align(same_codes(codes, labels)).n_pairs
    return n_unpaired <= max(1, len(codes) // 20) and n_unpaired < n_wrong


def check_times(
    log: pl.DataFrame, path: Path, trials: Sequence[MarkedTrial], recording: Recording
) -> None:
    """Compare the intervals between trials, which need no common clock."""
    columns = list(time_columns(log))
    if not columns:
        return
    onsets_s = onsets_in_seconds(trials, recording)
    marked = np.diff(onsets_s)
    breaks_s = sorted(s.start / recording.sfreq for s in recording.spans if s.start == s.stop)
    marked[np.diff(np.searchsorted(breaks_s, onsets_s, "right")) != 0] = np.nan
    if not np.isfinite(marked).any():
        return
    candidates = []
    for name, times in columns:
        steps = np.where(np.diff(times) > 0, np.diff(times), np.nan)  # a clock may be reset
        ratios = np.nanmedian(steps) * np.array(TIME_UNITS_S) / max(np.nanmedian(marked), 1e-9)
        logged = steps * TIME_UNITS_S[np.abs(np.log(ratios)).argmin()]
        wrong = np.abs(logged - marked) > JITTER_S
        if not wrong.any():
            return
        shifted = max((wrong & _agree(logged, marked, shift) for shift in _SHIFTS), key=np.sum)
        candidates.append(
            (int((_agree(logged, marked, 0) | shifted).sum()), name, logged, wrong, shifted)
        )
    n_explained, name, logged, wrong, shifted = max(candidates, key=lambda candidate: candidate[0])
    if n_explained < max(3, 0.7 * len(marked)):  # these are the times of something else
        return
    row = int(wrong.argmax())
    message = (
        f'By the column "{name}" of {path}, row {row + 2} comes {logged[row]:.2f} s after the one '
        f"before, but its marker in {recording.path.name} comes {marked[row]:.2f} s after. "
        f"{wrong.sum()} of {len(wrong)} intervals differ. If a trigger was lost or is extra, name "
        "the column with each row's marker in `log_marker` to align them."
    )
    if shifted.sum() >= max(3, 0.6 * wrong.sum()):
        raise InputError(message)
    warn(message)


def _agree(logged: Floats, marked: Floats, shift: int) -> np.ndarray:
    """Where a row's interval is that of the marker `shift` places later."""
    padded = np.pad(marked, abs(shift), constant_values=np.nan)
    return np.abs(logged - padded[abs(shift) + shift :][: len(logged)]) <= JITTER_S


def warn_of_order(log: pl.DataFrame, path: Path) -> None:
    """A log that was sorted in a spreadsheet still has the right number of rows."""
    for column in log:
        numbered = column.dtype.is_integer() and _TRIAL_NUMBER.fullmatch(column.name)
        if numbered and column.is_unique().all() and (column.diff() < 0).any():
            warn(
                f'{path} is not in the order of its column "{column.name}", and its rows are '
                "paired with the markers as they stand. If it was sorted, sort it back."
            )
