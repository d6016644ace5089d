"""Sample reports of SR Research's Data Viewer."""

import re
from collections.abc import Sequence
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io._gaze import (
    MOST_SAMPLES,
    GazeRecording,
    GazeTrial,
    position,
    regular,
    utf8_chunks,
)
from ssvep_fast.io._limits import check_limit
from ssvep_fast.io._tables import match_column, numbers, read_table

_NUMBERS = {"TRIAL_INDEX": "trial", "TIMESTAMP": "time"} | {
    f"{eye.upper()}_{theirs}": f"{eye}_{ours}"
    for eye in ("average", "left", "right")
    for theirs, ours in (("GAZE_X", "x"), ("GAZE_Y", "y"), ("PUPIL_SIZE", "pupil"))
}
_TEXTS = {"RECORDING_SESSION_LABEL": "session", "VIDEO_NAME": "video", "SAMPLE_MESSAGE": "message"}
_OTHER_REPORTS = {
    "CURRENT_FIX_": "a fixation report",
    "CURRENT_SAC_": "a saccade report",
    "CURRENT_MSG_": "a message report",
    "IA_": "an interest-area report",
    "FIXATION_COUNT": "a trial report",
}
_EXPORT = "In Data Viewer, choose Analysis > Reports > Sample Report"


def read_sample_report(path: Path, eye: str) -> GazeRecording:
    """A trial is a run of rows with one session and TRIAL_INDEX.

    Where VIDEO_NAME is filled in only some of its rows, the trial is cut to those.
    """
    columns = _read_as_exported(path)
    if columns is None:
        columns = _read_any_dialect(path)
    if columns.is_empty():
        raise InputError(f"{path} has column names but no samples. Export it again.")
    absent = [pl.lit(None, pl.String).alias(n) for n in _TEXTS.values() if n not in columns.columns]
    columns = columns.with_columns(absent)
    gaze = position(columns, eye, path)
    arrays = [series.to_numpy() for series in (columns["time"], *gaze)]
    key = pl.col("trial", "session")
    starts = columns.select(pl.arg_where(pl.any_horizontal(key.ne_missing(key.shift()))))
    edges = [*starts.to_series(), len(columns)]
    trials = [
        _trial(path, columns[start:stop], [array[start:stop] for array in arrays])
        for start, stop in pairwise(edges)
    ]
    for before, after in pairwise(trials):
        if before.session == after.session and after.index < before.index:
            raise InputError(
                f"{path}: trial {after.index} comes after trial {before.index}. Export it again "
                "unsorted, with RECORDING_SESSION_LABEL if it holds several sessions."
            )
    return GazeRecording(path, trials)


def _trial(path: Path, rows: pl.DataFrame, arrays: list[np.ndarray]) -> GazeTrial:
    session, index, videos = rows["session"][0], int(rows["trial"][0]), rows["video"]
    sent = rows["message"].is_not_null().arg_true()
    messages = (
        list(zip(rows["time"][sent], rows["message"][sent], strict=True)) if len(sent) else []
    )
    video = None
    if videos.count():
        shown = videos.is_not_null().arg_true()
        video, arrays = videos[shown[0]], [array[shown[0] : shown[-1] + 1] for array in arrays]
    sfreq, (x, y, pupil) = regular(arrays[0], arrays[1:], f"{path}, trial {index}")
    return GazeTrial(session, index, video, float(arrays[0][0]), sfreq, x, y, pupil, messages)


def _read_as_exported(path: Path) -> pl.DataFrame | None:
    """The fast way, for tabs and one header line; `None` if anything at all is unusual."""
    chunks = utf8_chunks(path)
    try:
        header, _, first = next(chunks, b"").partition(b"\n")
        names = header.decode().rstrip("\r").split("\t")
        if "TRIAL_INDEX" not in names or len(set(names)) < len(names) or b'"\t' in first[:10_000]:
            return None
        wanted = _find_columns(names, path)
        kinds = {name: pl.Float64 if _is_number(wanted.get(name)) else pl.String for name in names}
        comma = b"," in first[:10_000] and not re.search(rb"\t-?\d+\.\d+\s", first[:10_000])
        parts: list[pl.DataFrame] = []
        for chunk in filter(None, chain([first], chunks)):
            part = pl.read_csv(
                chunk,
                has_header=False,
                separator="\t",
                quote_char=None,
                null_values=".",
                decimal_comma=comma,
                schema=kinds,
                columns=sorted(map(names.index, wanted)),
            ).rename(wanted)
            n_tabs = np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\t"))
            is_ragged = n_tabs != len(part) * (len(names) - 1)
            if is_ragged or not all(
                part[n].is_finite().all(ignore_nulls=False) for n in ("trial", "time")
            ):
                return None
            parts.append(part.cast({pl.String: pl.Categorical}))
            check_limit(path, sum(map(len, parts)), MOST_SAMPLES, "samples or more")
    except (UnicodeError, pl.exceptions.PolarsError):
        return None
    return pl.concat(parts) if parts else None


def _read_any_dialect(path: Path) -> pl.DataFrame:
    """The slow way, which also says what is wrong with a damaged file."""
    table = read_table(path, text=["RECORDING_SESSION_LABEL", "VIDEO_NAME", "SAMPLE_MESSAGE"])
    columns = pl.DataFrame(
        {
            ours: numbers(table, theirs, path)
            if _is_number(ours)
            else table[theirs].cast(pl.String)
            for theirs, ours in _find_columns(table.columns, path).items()
        }
    )
    for theirs, ours in (("TRIAL_INDEX", "trial"), ("TIMESTAMP", "time")):
        if len(lost := (~columns[ours].is_finite()).fill_null(True).arg_true()):
            raise InputError(f"{path}: sample {lost[0] + 1} has no {theirs}. Export it again.")
    return columns


def _is_number(ours: str | None) -> bool:
    return ours in _NUMBERS.values()


def _find_columns(names: Sequence[str], path: Path) -> dict[str, str]:
    """Our name for each of the report's columns that is of use."""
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
    return {n: ours for ours, n in found.items() if "_" not in ours or ours.split("_")[0] in eyes}
