"""The study file's `[[recordings]]`."""

import re
from typing import Annotated, Any, Literal

from pydantic import field_validator

from ssvep_fast._settings import ONE_OR_MORE, Names, Settings, as_names, setting

Value = bool | int | float | str
Where = dict[str, Annotated[tuple[Value, ...], ONE_OR_MORE]]
"""Columns, each with the values that it may have."""


class TextSettings(Settings, title="Reading the files"):
    """What a text file does not say of itself."""

    encoding: str | None = setting(
        None, "The code page of text that is not Unicode, such as cp1251.", "--encoding NAME"
    )


class FileSettings(TextSettings, title="Reading the files"):
    """What a recording does not say of itself."""

    events: str | None = setting(
        None, "A file of events, in place of the recording's own markers.", "--events PATTERN"
    )
    labels: str | None = setting(
        None,
        "A file with a label for each sample, where each run is a marker; or for each cut trial.",
        "--labels PATTERN",
    )
    sfreq: float | None = setting(None, "The rate, for files that state none.", "--sfreq HZ", gt=0)
    ch_names: dict[str, str] | Names | None = setting(
        None, "Channel names for files that have none, or new names by old.", "--ch-names A,B"
    )
    unit: str | None = setting(
        None, "V, mV, uV or nV, where the file states none or a wrong one.", "--unit NAME"
    )
    stream: str | None = setting(None, "The EEG stream of an XDF file.", "--stream NAME")
    variable: str | None = setting(None, "The matrix of a MAT or NPZ file.", "--variable NAME")
    stim_channel: str | None = setting(
        None, "The channel with the triggers.", "--stim-channel NAME"
    )
    trigger_mask: int | None = setting(
        None,
        "Keep only these bits of the triggers: 127 drops 128 and up.",
        "--trigger-mask N",
        gt=0,
    )
    select: Where = setting(
        dict,
        "Keep the recordings with this BIDS entity, pattern name or participants.tsv column: "
        "task=ssvep. Several values pool.",
        "--select COL=VALUE...",
        accepts="Mapping[str, Any]",
    )
    axes: Names | None = setting(
        None,
        "The axes of an array of trials: channel, time, maybe marker (1…N), and any others, which "
        "become columns.",
        "--axes A,B",
    )
    epoch_tmin: float | None = setting(
        None,
        "The time of a cut trial's first sample; by default 0. It makes one trial of a file "
        "without markers.",
        "--epoch-tmin S",
    )
    photodiode: str | int | None = setting(
        None,
        "The channel of a light sensor. Its onsets start the trials, or retime their `markers`.",
        "--photodiode NAME",
    )
    photodiode_file: str | None = setting(
        None, "The file with that channel, if it is another.", "--photodiode-file PATTERN"
    )
    photodiode_threshold: float | None = setting(
        None,
        "The level between dark and bright, in the file's numbers. By default it is found.",
        "--photodiode-threshold LEVEL",
    )
    photodiode_edge: Literal["rising", "falling"] | None = setting(
        None, "Which edge is an onset. By default, the one that leaves the first level."
    )
    photodiode_gap: float | None = setting(
        None, "The seconds of rest before an onset; by default 0.3. Less is flicker.", ge=0
    )

    @field_validator("select", mode="before")
    @classmethod
    def _split_values(cls, select: Any) -> Any:
        """`task=a,b` names two, and may come as one text or several."""
        texts = [select] if isinstance(select, str) else select
        if isinstance(texts, list | tuple) and all("=" in str(text) for text in texts):
            pairs = [str(text).split("=", 1) for text in texts]
            select = {name.strip(): [v for n, v in pairs if n == name] for name, _ in pairs}
        if not isinstance(select, dict):
            return select
        listed = {n: v if isinstance(v, list | tuple) else [v] for n, v in select.items()}
        return {n: [part for v in own for part in as_names(str(v))] for n, own in listed.items()}

    @field_validator("trigger_mask", mode="before")
    @classmethod
    def _allow_other_bases(cls, mask: Any) -> Any:
        is_prefixed = isinstance(mask, str) and re.fullmatch(r"(?i)0x[\da-f]+|0b[01]+", mask)
        return int(mask, 0) if is_prefixed else mask


class TrialSettings(Settings, title="Trials"):
    """Which markers start a trial, and what else is known of each."""

    markers: dict[str, dict[str, Value]] = setting(
        dict,
        "The markers that start a trial, each with its meaning: 2=13 (Hz), 1=rest, or 2 alone if a "
        "log has the frequencies. By default, all.",
        "--marker NAME=HZ...",
        accepts="Mapping[Any, Any] | Sequence[str | int] | int",
    )
    frequency: float | None = setting(
        None,
        "One stimulus frequency for all trials. It overrides any other.",
        "--frequency HZ",
        gt=0,
    )
    log: str | None = setting(
        None,
        "A table with a row for each trial, in order. Its columns join the result.",
        "--log PATTERN",
    )
    gaze: str | None = setting(None, "An EyeLink sample report or .asc file.", "--gaze PATTERN")
    rename: dict[str, str] = setting(dict, "New names for columns of the log, or of BIDS events.")
    columns: dict[str, Value] = setting(dict, "Constants to add to these trials.")

    @field_validator("markers", mode="before")
    @classmethod
    def _spell_out_markers(cls, markers: Any) -> Any:
        if not isinstance(markers, dict):
            markers = dict.fromkeys(
                map(str, markers if isinstance(markers, list | tuple) else [markers])
            )
        return {str(marker): _marker_columns(meaning) for marker, meaning in markers.items()}


class RecordingSet(FileSettings, TrialSettings):
    """`[[recordings]]`: files that share a pattern, and what their markers mean."""

    path: str = setting(..., "A file, a pattern or a BIDS root.", min_length=1)


def _marker_columns(meaning: Any) -> Any:
    """`13` and "13 Hz" are frequencies, and a word is a condition."""
    if meaning is None:
        return {}
    if isinstance(meaning, dict):
        return {
            "frequency" if str(k).casefold() == "frequency" else k: v for k, v in meaning.items()
        }
    if isinstance(meaning, str) and not re.match(r"\s*[-+.,]?\d", meaning):
        return {"condition": meaning}
    return {"frequency": meaning}
