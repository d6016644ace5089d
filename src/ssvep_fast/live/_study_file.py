"""The study file of a session, so that `analyze` and `decode` read it as it was shown."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from ssvep_fast.live._stage import STIMULUS_MARKER

LOG = "trial_log.csv"


class AnalysisOfDesign(NamedTuple):
    """What a design asks of its analysis."""

    tmin: float
    tmax: float
    mains: float | None = None
    factors: Sequence[str] = ()


def study_text(
    log: pl.DataFrame, scoring: AnalysisOfDesign, recording: str, *, by_code: bool, photodiode: bool
) -> str:
    """TOML for the trials of `log`. With `by_code`, their markers are the trigger codes."""
    markers = sorted(set(log["trigger"])) if by_code else [STIMULUS_MARKER]
    lines = [
        "# Written by ssvep-fast present, for the trials that it showed.",
        "format = 1",
        "",
        "[[recordings]]",
        _line("path", recording),
        _line("markers", markers),
        _line("log", LOG),
    ]
    if by_code:  # so that a trigger which the amplifier missed costs one trial
        lines.append(_line("log_marker", "trigger"))
    if photodiode:
        lines.append('# photodiode = "NAME"  # name its channel, to time the trials by the light')
    for column, value, reason in (("practice", 1, "practice"), ("completed", 0, "cut short")):
        if column in log.columns and (log[column].cast(pl.String) == str(value)).any():
            lines += ["", "[[exclude]]", f"where = {{ {column} = {value} }}"]
            lines.append(_line("reason", reason))
    lines += ["", "[analysis]", _line("tmin", scoring.tmin), _line("tmax", scoring.tmax)]
    if scoring.mains:
        lines.append(_line("mains", scoring.mains))
    if factors := [name for name in scoring.factors if name in log.columns]:
        lines += ["", "[statistics]", _line("factors", factors)]
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any) -> str:
    """JSON's numbers, texts and lists are TOML's too."""
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"
