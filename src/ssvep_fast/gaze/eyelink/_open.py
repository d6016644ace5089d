"""Tell an eye tracker's files apart by their content; write a sample report."""

import re
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.gaze.eyelink._asc import read_asc
from ssvep_fast.gaze.eyelink._data_viewer import read_sample_report
from ssvep_fast.gaze.eyelink._samples import GazeRecording
from ssvep_fast.io.files._access import read_start, require_file
from ssvep_fast.io.files._output import atomic
from ssvep_fast.io.files._text import detect_encoding

_WRITTEN_ROWS = 100_000


def read_gaze(path: str | Path, eye: str = "auto", n_jobs: int | None = None) -> GazeRecording:
    """Read an .asc file or a Data Viewer sample report. `eye` is left, right or auto."""
    path = require_file(path)
    start = read_start(path, 16_384)
    if start.startswith(b"SR_RESEARCH"):
        raise InputError(
            f"{path} is EyeLink's binary format. Convert it with edf2asc, or export a sample "
            "report from Data Viewer."
        )
    text = start.decode(detect_encoding(start) or "utf-8", errors="replace")
    is_asc = re.search(r"(?:^|[\r\n])(?:\*\* [A-Z]|(?:MSG|START)\s+\d)", text)
    return read_asc(path, eye) if is_asc else read_sample_report(path, eye, n_jobs)


def write_sample_report(table: pl.DataFrame, path: Path) -> None:
    """Write a table as Data Viewer does on Windows: UTF-16, tabs, and "." for what is missing."""
    with atomic(path) as partial, partial.open("w", encoding="utf-16", newline="\r\n") as file:
        file.write("\t".join(table.columns) + "\n")
        for rows in table.iter_slices(_WRITTEN_ROWS):
            file.write(
                rows.write_csv(
                    include_header=False,
                    separator="\t",
                    null_value=".",
                    float_precision=1,
                    quote_style="never",
                )
            )
