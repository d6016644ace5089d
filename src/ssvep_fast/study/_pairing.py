"""Give each trial its row of the log."""

from collections.abc import Collection, Sequence
from itertools import combinations
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError, counted, listing, warn
from ssvep_fast.io.eeg._names import count_markers, is_named, match_marker
from ssvep_fast.io.eeg._recording import UNKNOWN, Recording
from ssvep_fast.io.files._limits import check_limit
from ssvep_fast.io.tables._cells import typed
from ssvep_fast.io.tables._table import find_column
from ssvep_fast.io.tables._trial_log import TrialLog, read_log, warn_of_loops
from ssvep_fast.study._alignment import IN_DOUBT, LOST, MOST_PAIRS, align, at_same_times, same_codes
from ssvep_fast.study._log_checks import (
    check_codes,
    check_times,
    code_columns,
    codes_of,
    onsets_in_seconds,
    time_columns,
    warn_of_order,
)
from ssvep_fast.study._recording_set import TrialSettings
from ssvep_fast.study._rules import select, spell
from ssvep_fast.study._scheme import MarkedTrial

_MOST_LOOPS = 10
_FAULTS = {LOST: "its marker is lost", IN_DOUBT: "the log fits the markers in two ways here"}


def read_chosen_rows(path: Path, settings: TrialSettings) -> TrialLog:
    """The rows that `log_where` keeps, and of which `log_marker` names one of the `markers`."""
    log = read_log(path)
    table = log.table
    if where := settings.log_where:
        columns = [find_column(table, name, path) for name in where]
        if not (kept := select(table, where)).any():
            present = (
                f"{c} has {listing(table[c].unique(maintain_order=True), 20)}" for c in columns
            )
            raise InputError(
                f"No row of {path} has {spell(where)}: {'; '.join(present)}. Correct `log_where`."
            )
        table = table.filter(kept)
    if settings.log_marker:
        codes = codes_of(table[find_column(table, settings.log_marker, path)])
        if n_empty := codes.count(None):
            warn(f'{n_empty} rows of {path} have no "{settings.log_marker}", and are no trials.')
        wanted = {code for code in set(codes) if code and _is_among(code, settings.markers)}
        if not wanted:
            raise InputError(
                f'The column "{settings.log_marker}" of {path} names no marker of a trial. It has: '
                f"{listing(dict.fromkeys(filter(None, codes)), 20)}. Correct `log_marker`."
            )
        table = table.filter(pl.Series([code in wanted for code in codes]))
    # Without the other rows, a column of words and numbers may hold only numbers.
    return log if table.height == log.table.height else log._replace(table=typed(table, path))


def _is_among(code: str, markers: Collection[str]) -> bool:
    return not markers or is_named(code, markers) or any(is_named(m, [code]) for m in markers)


def logged_labels(log: TrialLog, path: Path, column: str, recording: Recording) -> list[str]:
    """The marker that each row names, as the recording labels it if it has one."""
    codes = [code or "" for code in codes_of(log.table[find_column(log.table, column, path)])]
    present = dict.fromkeys(event.label for event in recording.events)
    labels = {code: match_marker(code, present, recording.path) for code in set(codes)}
    if not any(labels.values()):
        raise InputError(
            f'The column "{column}" of {path} has {listing(dict.fromkeys(codes), 8)}, but the '
            f"markers of {recording.path.name} are {listing(present, 12)}. Correct `log_marker`."
        )
    return [labels[code] or code for code in codes]


def pair_in_order(
    log: TrialLog, path: Path, trials: Sequence[MarkedTrial], recording: Recording
) -> pl.DataFrame:
    """A row for each trial, where the counts agree and nothing in the log speaks against it."""
    labels, table = [trial.label for trial in trials], log.table
    if table.height == len(trials):
        warn_of_loops(log, path)
    elif (kept := _rows_of_kept_epochs(table, path, trials, recording)) is not None or (
        kept := _rows_of_marked_loops(log, path, len(trials))
    ) is not None:
        table = kept
    else:
        raise InputError(_counts_differ(log, path, labels, recording))
    warn_of_order(table, path)
    check_codes(table, path, labels, recording)
    check_times(table, path, trials, recording)
    return table


def _rows_of_kept_epochs(
    table: pl.DataFrame, path: Path, trials: Sequence[MarkedTrial], recording: Recording
) -> pl.DataFrame | None:
    """MNE's epochs know which events they were cut from, so a log of those may have more rows."""
    if not recording.drop_log:
        return None
    epochs = [recording.selection[trial.event or 0] for trial in trials]
    every = range(len(recording.drop_log))
    cut = [event for event in every if recording.drop_log[event] != "IGNORED"]
    logged = next((events for events in (cut, every) if len(events) == table.height), None)
    if logged is None:
        return None
    rows = {event: row for row, event in enumerate(logged)}
    if dropped := [rows[event] + 1 for event in cut if recording.drop_log[event]]:
        warn(
            f"Row {listing(dropped, 8)} of {path} has no trial, as its epoch was dropped from "
            f"{recording.path.name}."
        )
    return table[[rows[epoch] for epoch in epochs]]


def _rows_of_marked_loops(log: TrialLog, path: Path, n_trials: int) -> pl.DataFrame | None:
    """The loops that have a row for each marker between them, if only one choice does."""
    sizes = log.loop_sizes()
    choices = [
        loops
        for count in range(1, len(sizes) if len(sizes) <= _MOST_LOOPS else 0)
        for loops in combinations(sizes, count)
        if sum(sizes[loop] for loop in loops) == n_trials
    ]
    if len(choices) != 1:
        return None
    warn(
        f'{path} has several kinds of "{log.loop_column}": {log.describe_loops()}. The {n_trials} '
        f"markers are paired with {listing(choices[0])}, as their number fits. `log_where` states "
        "it."
    )
    return typed(log.table.filter(log.loops.is_in(choices[0])), path)


def _counts_differ(log: TrialLog, path: Path, labels: list[str], recording: Recording) -> str:
    kinds = list(dict.fromkeys(labels))
    which = f'"{kinds[0]}" markers' if len(kinds) == 1 else f"markers: {count_markers(labels)}"
    column = next(iter(code_columns(log.table, labels)), None)
    aligning = f'the column "{column}"' if column else "a column with each row's marker"
    loops = f' By "{log.loop_column}" they are: {log.describe_loops()}.' if log.loop_sizes() else ""
    return (
        f"{path} has {log.table.height} rows, but {recording.path.name} has {len(labels)} {which}. "
        "They are paired in order, so the counts must agree. Was the recording started again? "
        f"If triggers are lost or extra, `log_marker` aligns them by {aligning}. If some rows have "
        f'no marker, `log_where` chooses the others.{loops} See "ssvep-fast inspect '
        f'{recording.path}".'
    )


def pair_by_code(
    log: TrialLog,
    path: Path,
    logged: Sequence[str],
    trials: Sequence[MarkedTrial],
    recording: Recording,
) -> list[MarkedTrial]:
    """A trial for each row, whose marker is `logged`. One that has no certain marker is flagged."""
    check_limit(path, len(logged) * len(trials), MOST_PAIRS, "pairs of a row and a marker to try")
    fits = same_codes(logged, [trial.label for trial in trials])
    onsets_s = onsets_in_seconds(trials, recording)
    alignment = align(fits)
    # Times are lost across a break, and cannot vouch for the trials after it.
    is_unbroken = not any(span.start == span.stop for span in recording.spans)
    times = [times for _, times in time_columns(log.table)] if is_unbroken else []
    if (timely := at_same_times(fits, times, onsets_s)) is not None:
        by_time = align(timely)
        if by_time.n_pairs >= alignment.n_pairs - _n_tolerated(len(logged)):
            alignment = by_time
    n_certain = sum(marker >= 0 for marker in alignment.markers)
    are_unrelated = min(fits.shape) - alignment.n_pairs > _n_tolerated(len(logged))
    if are_unrelated or not n_certain:
        cause = "do not follow the same order" if are_unrelated else "fit in several ways"
        raise InputError(
            f"The {len(logged)} rows of {path} and the {len(trials)} markers of "
            f"{recording.path.name} {cause}, so they cannot be aligned. Check that they belong "
            "together, or choose the rows that have a marker with `log_where`."
        )
    _warn_of_rows(log, path, alignment.markers, recording, has_times=bool(times) or not is_unbroken)
    if n_spare := len(trials) - alignment.n_pairs:
        places = listing((f"{onsets_s[marker]:.1f} s" for marker in alignment.spare), 5)
        known = f" (at {places})" if len(alignment.spare) == n_spare and "nan" not in places else ""
        warn(
            f"{path.name} has no row for {counted(n_spare, 'marker')} of {recording.path}{known}, "
            "so no trial starts there."
        )
    paired = [
        trials[marker] if marker >= 0 else MarkedTrial(None, label, UNKNOWN, fault=_FAULTS[marker])
        for marker, label in zip(alignment.markers, logged, strict=True)
    ]
    check_times(log.table, path, paired, recording)
    return paired


def _warn_of_rows(
    log: TrialLog, path: Path, markers: Sequence[int], recording: Recording, *, has_times: bool
) -> None:
    """Name the rows that have no certain marker, and what might give them one."""
    lost, doubtful = (
        [row + 1 for row, marker in enumerate(markers) if marker == kind]
        for kind in (LOST, IN_DOUBT)
    )
    name = recording.path.name
    if lost:
        warn(f"{name} has no marker for {_rows(lost)} of {path}. Such a trial is flagged.")
    if doubtful:
        remedy = "" if has_times else " A column of onsets, with each row's time, would settle it."
        warn(
            f"A marker of {name} is lost or extra among like codes, so {_rows(doubtful)} of {path} "
            f"can be paired in several ways. Such a trial is flagged.{remedy}"
        )
    if (lost or doubtful) and len(log.loop_sizes()) > 1:
        warn(
            f'{path} has several kinds of "{log.loop_column}", and all are aligned: '
            f"{log.describe_loops()}. If some were not recorded, choose the others with "
            "`log_where`."
        )


def _rows(numbers: Sequence[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers, 8)}"


def _n_tolerated(n_rows: int) -> int:
    """Unrelated sequences of two codes have about 80 % in common; a log and its markers more."""
    return 1 + n_rows // 16
