"""Sample reports of SR Research's Data Viewer."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing
from ssvep_fast.gaze.eyelink._samples import (
    MOST_SAMPLES,
    Floats,
    GazeRecording,
    GazeTrial,
    position,
    regular,
)
from ssvep_fast.io.files._access import map_file, read_start, reading
from ssvep_fast.io.files._limits import check_limit
from ssvep_fast.io.files._text import detect_encoding
from ssvep_fast.io.tables._table import match_column, numbers, read_table
from ssvep_kernels._threads import run_chunks
from ssvep_kernels.tabbed import SKIP, WATCH, Units, parse_rows

_PIECE_UNITS = 1 << 20
_NUMBERS = {"TIMESTAMP": "time"} | {
    f"{eye.upper()}_{theirs}": f"{eye}_{ours}"
    for eye in ("average", "left", "right")
    for theirs, ours in (("GAZE_X", "x"), ("GAZE_Y", "y"), ("PUPIL_SIZE", "pupil"))
}
_TEXTS = {
    "TRIAL_INDEX": "trial",
    "RECORDING_SESSION_LABEL": "session",
    "VIDEO_NAME": "video",
    "SAMPLE_MESSAGE": "message",
}
_OTHER_REPORTS = {
    "CURRENT_FIX_": "a fixation report",
    "CURRENT_SAC_": "a saccade report",
    "CURRENT_MSG_": "a message report",
    "IA_": "an interest-area report",
    "FIXATION_COUNT": "a trial report",
}
_EXPORT = "In Data Viewer, choose Analysis > Reports > Sample Report"


class _SameText(NamedTuple):
    """The text that the rows have from `row` on."""

    row: int
    trial: int
    session: str | None = None
    video: str | None = None
    message: str | None = None


_Content = tuple[dict[str, Floats], list[_SameText]]


def read_sample_report(path: Path, eye: str, n_jobs: int | None) -> GazeRecording:
    """A trial is a run of rows with one session and TRIAL_INDEX.

    Where VIDEO_NAME is filled in only some of its rows, the trial is cut to those.
    """
    columns, runs = _read_as_exported(path, n_jobs) or _read_any_dialect(path)
    time = columns["time"]
    if not len(time):
        raise InputError(f"{path} has column names but no samples. Export it again.")
    if not (is_timed := np.isfinite(time)).all():
        raise InputError(
            f"{path}: sample {is_timed.argmin() + 1} has no TIMESTAMP. Export it again."
        )
    arrays = [time, *position(columns, eye, path)]
    spans = zip(runs, [*(run.row for run in runs[1:]), len(time)], strict=True)
    by_trial = groupby(spans, key=lambda span: (span[0].session, span[0].trial))
    trials = [_trial(path, list(own), arrays) for _, own in by_trial]
    for before, after in pairwise(trials):
        if before.session == after.session and after.index < before.index:
            raise InputError(
                f"{path}: trial {after.index} comes after trial {before.index}. Export it again "
                "unsorted, with RECORDING_SESSION_LABEL if it holds several sessions."
            )
    return GazeRecording(path, trials)


def _trial(path: Path, spans: list[tuple[_SameText, int]], arrays: list[Floats]) -> GazeTrial:
    messages = [(float(arrays[0][run.row]), run.message) for run, _ in spans if run.message]
    shown = [span for span in spans if span[0].video] or spans
    first, stop = shown[0][0], shown[-1][1]
    time, *values = (array[first.row : stop] for array in arrays)
    sfreq, (x, y, pupil) = regular(time, values, f"{path}, trial {first.trial}")
    start_ms = float(time[0])
    return GazeTrial(
        first.session, first.trial, first.video, start_ms, sfreq, x, y, pupil, messages
    )


def _read_as_exported(path: Path, n_jobs: int | None) -> _Content | None:
    """The fast way, for tabs and one header line; `None` if anything at all is unusual."""
    start = read_start(path, 1 << 16)
    is_wide = detect_encoding(start) in ("utf-16", "utf-16-le")
    encoding, unit = ("utf-16-le", np.dtype("<u2")) if is_wide else ("utf-8", np.dtype("u1"))
    header = start.decode(encoding, "replace").partition("\n")[0] + "\n"
    names = header.strip("\ufeff\r\n").split("\t")
    is_plain = "TRIAL_INDEX" in names and len(set(names)) == len(names) and "\ufffd" not in header
    with reading(path):
        if not is_plain or path.stat().st_size % unit.itemsize:
            return None
    text: Any = np.frombuffer(map_file(path), unit)[len(header.encode(encoding)) // unit.itemsize :]
    found = _find_columns(names, path)
    kept = [name for name in found if name in _NUMBERS.values()]
    roles = np.full(len(names), SKIP)
    for ours, theirs in found.items():
        roles[names.index(theirs)] = kept.index(ours) if ours in kept else WATCH
    watched = {ours: names.index(theirs) for ours, theirs in found.items() if ours not in kept}
    pieces = _whole_lines(text)
    parsed: list[Any] = [None] * len(pieces)

    def parse(first: int, stop: int) -> None:
        parsed[first:stop] = [parse_rows(piece, roles) for piece in pieces[first:stop]]

    if pieces:
        estimate = int(np.sum(pieces[0] == ord("\n"))) * len(text) // len(pieces[0])
        check_limit(path, estimate, MOST_SAMPLES, "samples or so")
    run_chunks(parse, len(pieces), n_jobs)
    if not pieces or not all(parsed):
        return None
    runs, n_rows = [], 0
    for piece, (values, changes) in zip(pieces, parsed, strict=True):
        for row, offset in changes.tolist():
            line = piece[offset : _line_end(piece, offset)].tobytes().decode(encoding, "replace")
            if not (run := _plain_run(n_rows + row, line, watched)):
                return None
            runs.append(run)
        n_rows += values.shape[1]
    return dict(zip(kept, np.hstack([values for values, _ in parsed]), strict=True)), runs


def _whole_lines(text: Units) -> list[Units]:
    """Pieces that fit a core's cache, each ending in a newline."""
    pieces: list[Any] = []
    start = 0
    while start < len(text):
        stop = _line_end(text, start + _PIECE_UNITS)
        pieces.append(text[start:stop])
        start = stop
    if pieces and pieces[-1][-1] != ord("\n"):
        pieces[-1] = np.append(pieces[-1], text.dtype.type(ord("\n")))
    return pieces


def _line_end(text: Units, offset: int) -> int:
    for start in range(offset, len(text), 1024):
        if len(found := np.flatnonzero(text[start : start + 1024] == ord("\n"))):
            return start + int(found[0]) + 1
    return len(text)


def _plain_run(row: int, line: str, watched: dict[str, int]) -> _SameText | None:
    cells = line.split("\t")
    texts = {name: cells[column].strip() for name, column in watched.items()}
    trial = texts.pop("trial")
    is_odd = any(text.startswith('"') or "\ufffd" in text for text in texts.values())
    if is_odd or not re.fullmatch("[0-9]{1,9}", trial):
        return None
    return _SameText(
        row, int(trial), **{name: text for name, text in texts.items() if text.strip(".")}
    )


def _read_any_dialect(path: Path) -> _Content:
    """The slow way, which also says what is wrong with a damaged file."""
    table = read_table(path, text=[name for name in _TEXTS if name != "TRIAL_INDEX"])
    found = _find_columns(table.columns, path)
    trial = numbers(table, found.pop("trial"), path).cast(pl.Int32, strict=False)
    if trial.null_count():
        sample = trial.is_null().arg_true()[0] + 1
        raise InputError(f"{path}: sample {sample} has no TRIAL_INDEX. Export it again.")
    texts = {ours: table[found.pop(ours)] for ours in _TEXTS.values() if ours in found}
    changes = pl.any_horizontal(pl.exclude("row").ne_missing(pl.exclude("row").shift()))
    runs = pl.DataFrame({"trial": trial, **texts}).with_row_index("row").filter(changes)
    columns = {ours: numbers(table, n, path).to_numpy(writable=True) for ours, n in found.items()}
    return columns, [_SameText(**run) for run in runs.iter_rows(named=True)]


def _find_columns(names: Sequence[str], path: Path) -> dict[str, str]:
    """The report's name for each of ours that it has."""
    found = {
        ours: name
        for theirs, ours in (_NUMBERS | _TEXTS).items()
        if (name := match_column(names, theirs, path))
    }
    eyes = [e for e in ("average", "left", "right") if {f"{e}_x", f"{e}_y"} <= found.keys()]
    if not eyes or "time" not in found:
        for prefix, kind in _OTHER_REPORTS.items():
            if not eyes and any(name.upper().startswith(prefix) for name in names):
                raise InputError(f"{path} is {kind}, which holds no samples. {_EXPORT}.")
    if not eyes or not {"trial", "time"} <= found.keys():
        raise InputError(
            f"{path} is no sample report: its columns are {listing(names, 12)}. {_EXPORT}, with "
            "TRIAL_INDEX, TIMESTAMP, and GAZE_X and GAZE_Y of the LEFT, RIGHT or AVERAGE eye."
        )
    return {ours: n for ours, n in found.items() if "_" not in ours or ours.split("_")[0] in eyes}
