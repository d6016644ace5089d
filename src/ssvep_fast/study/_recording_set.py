"""The study file's `[[recordings]]`."""

import re
from typing import Annotated, Any, Literal

from pydantic import field_validator

from ssvep_fast._settings import ONE_OR_MORE, Names, Settings, as_names, setting

Value = bool | int | float | str
Where = dict[str, Annotated[tuple[Value, ...], ONE_OR_MORE]]
"""Columns, each with the values that it may have."""
SAME = "same"
"""The `end_marker` of trials that their own marker ends too."""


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
    def _split_selection(cls, select: Any) -> Any:
        return _split_values(select)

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
    start_marker: Names = setting(
        (),
        "`markers` give the condition, and the trial starts at the next marker of this name.",
        "--start-marker NAME",
        accepts="str | int | Sequence[str | int]",
    )
    end_marker: Names = setting(
        (),
        "The trial ends at the next marker of this name, and a window that passes it is flagged. "
        "With same, a trial's own marker also ends it.",
        "--end-marker NAME",
        accepts="str | int | Sequence[str | int]",
    )
    min_gap: float | None = setting(
        None,
        "A marker that follows the same one sooner than this continues its trial.",
        "--min-gap S",
        ge=0,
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
    log_marker: str | None = setting(
        None,
        "The log's column with each row's marker. Rows and markers are aligned by it, and a row "
        "whose marker was lost is a flagged trial.",
        "--log-marker COL",
    )
    log_where: Where = setting(
        dict,
        "Pair only the rows of the log that have one of these values in that column.",
        "--log-where COL=VALUE...",
        accepts="str | Mapping[str, Any]",
    )
    gaze: str | None = setting(None, "An EyeLink sample report or .asc file.", "--gaze PATTERN")
    rename: dict[str, str] = setting(dict, "New names for columns of the log, or of BIDS events.")
    columns: dict[str, Value] = setting(dict, "Constants to add to these trials.")

    @property
    def named_markers(self) -> tuple[str, ...]:
        """All that a reader must look for."""
        ends = () if self.end_marker == (SAME,) else self.end_marker
        return (*self.markers, *self.start_marker, *ends) if self.markers else ()

    @field_validator("start_marker", "end_marker", mode="before")
    @classmethod
    def _spell_as_text(cls, markers: Any) -> Any:
        listed = as_names(markers)
        names = [str(name) for name in (listed if isinstance(listed, list | tuple) else [listed])]
        return [SAME if name.casefold() == SAME else name for name in names]

    @field_validator("log_where", mode="before")
    @classmethod
    def _split_conditions(cls, where: Any) -> Any:
        return _split_values(where)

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


def _split_values(where: Any) -> Any:
    """`task=a,b` names two, and may come as one text or several."""
    texts = [where] if isinstance(where, str) else where
    if isinstance(texts, list | tuple) and all("=" in str(text) for text in texts):
        pairs = [str(text).split("=", 1) for text in texts]
        where = {name.strip(): [v for n, v in pairs if n == name] for name, _ in pairs}
    if not isinstance(where, dict):
        return where
    listed = {n: v if isinstance(v, list | tuple) else [v] for n, v in where.items()}
    return {n: [part for v in values for part in as_names(str(v))] for n, values in listed.items()}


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
