"""The study file, table by table. docs/study-file.md is its manual."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ssvep_fast._settings import ONE_OR_MORE, Names, Settings, as_names, setting
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.study._tags import parse_tag

FORMAT = 1
LONGEST_SECONDS = 1e6


Value = bool | int | float | str
Where = dict[str, Annotated[tuple[Value, ...], ONE_OR_MORE]]
"""Columns, each with the values that it may have."""

_Seconds = Annotated[float, Field(ge=-LONGEST_SECONDS, le=LONGEST_SECONDS)]


class _Frozen(dict[str, Any]):
    """Plans are cached by their settings, which must therefore have a hash."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))


def _as_pairs(value: Any) -> Any:
    """ "name=text", or several of those, as a table."""
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all("=" in str(text) for text in texts):
        return value
    return {name.strip(): text.strip() for name, _, text in (t.partition("=") for t in texts)}


_Item = TypeVar("_Item")
_ByName = Annotated[dict[str, _Item], BeforeValidator(_as_pairs), AfterValidator(_Frozen)]


class Analysis(Measure):
    """`[analysis]`: which samples of a trial are scored, and how."""

    channels: Names = setting(
        ("O1", "O2"),
        "The channels to use, or all: the good EEG ones.",
        "--channels A,B",
        min_length=1,
    )
    tmin: _Seconds = setting(0.5, "The window's start, in seconds after the marker.", "--tmin S")
    tmax: _Seconds = setting(4.0, "The window's end, in seconds after the marker.", "--tmax S")

    tags: _ByName[Annotated[str, BeforeValidator(str)]] = setting(
        _Frozen,
        "Frequencies to score in each trial, as sums of whole multiples of numbers and columns: "
        "im=2*cued+other. Each gets a row.",
        "--tag NAME=EXPR...",
        accepts="Mapping[str, str | float] | Sequence[str]",
    )
    regions: _ByName[Annotated[Names, Field(min_length=1)]] = setting(
        _Frozen,
        "Sets of channels to score in place of `channels`. Each gets a row.",
        "--region NAME=A,B...",
        accepts="Mapping[str, Sequence[str]] | Sequence[str]",
    )
    average_by: Names = setting(
        (),
        "Also average each subject's trials in time, for each frequency and level of these "
        "columns.",
        "--average-by A,B...",
    )

    @model_validator(mode="before")
    @classmethod
    def _use_the_regions_channels(cls, values: Any) -> Any:
        """Then whatever reads or shows the study's channels has those of all regions."""
        if not (isinstance(values, dict) and (regions := _as_pairs(values.get("regions")))):
            return values
        with suppress(TypeError, AttributeError):  # the field's own validation says what is wrong
            names = [name for own in regions.values() for name in as_names(own)]
            is_all = "all" in map(str.casefold, [*names, *as_names(values.get("channels", ()))])
            return values | {"channels": "all" if is_all else list(dict.fromkeys(names))}
        return values

    @field_validator("tags")
    @classmethod
    def _parse_tags(cls, tags: dict[str, str]) -> dict[str, str]:
        for text in tags.values():
            parse_tag(text)
        return tags

    def by_region(self) -> list[Self]:
        """The analysis of each region, or this one alone."""
        return [self.replace(regions={}, channels=own) for own in self.regions.values()] or [self]

    @model_validator(mode="after")
    def _refuse_empty_window(self) -> Self:
        if self.tmax <= self.tmin:
            raise ValueError(
                f"the window is empty: tmin = {self.tmin:g} s, tmax = {self.tmax:g} s. "
                "Both count from the marker; set tmax above tmin."
            )
        return self

    @property
    def all_channels(self) -> bool:
        """Whether `channels` is "all": each recording's EEG channels that are not bad."""
        return [name.casefold() for name in self.channels] == ["all"]

    @property
    def named_channels(self) -> tuple[str, ...] | None:
        """Those that the user chose, for a job whose own default is every channel."""
        named = "channels" in self.model_fields_set and not self.all_channels
        return self.channels if named else None

    def n_times(self, sfreq: float) -> int:
        """The window's length in samples."""
        return round((self.tmax - self.tmin) * sfreq)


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


class Exclusion(Settings):
    """`[[exclude]]`: trials that keep their row, but get no score."""

    where: Where = setting(..., "Any columns of the trial table, with their values.", min_length=1)
    reason: str | None = setting(None, "What `status` then says.")


class Override(Settings):
    """`[[overrides]]`: other channels for some recordings."""

    where: Where = setting(
        ...,
        "The pattern's names, recording, or the entry's `columns`, with their values.",
        min_length=1,
    )
    channels: Names | None = setting(
        None,
        "In place of those of `[analysis]`, unless a flag or keyword names some.",
        min_length=1,
    )
    bads: Names = setting((), "Channels that are kept out of every choice.")


class Factors(Settings, title="Statistics"):
    """`[statistics]`: what is compared with what."""

    value: str = setting("snr", "The measured column.", "--value COL")
    factors: Names | None = setting(
        None, "The columns to test. By default, those that look like a design.", "--factors A,B..."
    )
    by: str | None = setting(
        None, "Analyse each of its values apart, then compare them.", "--by COL"
    )
    subject: str | None = setting(None, "The column that tells subjects apart.", "--subject COL")
    alpha: float = setting(
        0.05, "The significance level. Intervals cover 1 − alpha.", "--alpha P", gt=0, lt=1
    )
    drop_incomplete: bool = setting(
        False,
        "Leave a subject who lacks a level out of that test, or out of the model.",
        "--drop-incomplete",
    )
    model: str | None = setting(
        None,
        'A formula to test, in place of the factors, as in "group * condition + age".',
        "--model FORMULA",
    )


class Amendments(Settings, title="Trials"):
    """Flags and keywords that stand for whole tables of the study file."""

    exclude: Annotated[tuple[dict[str, Any], ...], ONE_OR_MORE] = setting(
        (),
        "Leave out what has one of these values in that column. It adds to the file's rules.",
        "--exclude COL=A,B...",
        accepts="Mapping[str, Any] | Sequence[Mapping[str, Any]]",
    )
    clean: bool | dict[str, Any] | None = setting(
        None,
        "First remove artefacts with a Wiener filter. It takes the keys of `[clean]`.",
        "--clean",
    )


class Study(Settings):
    """A whole study. Once described, each path in it is absolute or relative to `root`."""

    format: int = setting(FORMAT, "The version of the file's format.")
    title: str | None = setting(None, "What heads the report.")
    root: Path = setting(Path, "The folder that paths start from; by default, the file's own.")
    recordings: Annotated[tuple[RecordingSet, ...], ONE_OR_MORE] = setting(
        ..., "An entry for each kind of recording.", min_length=1
    )
    analysis: Analysis = setting(Analysis, "Which samples are scored, and how.")
    exclude: Annotated[tuple[Exclusion, ...], ONE_OR_MORE] = setting((), "Trials to leave out.")
    overrides: Annotated[tuple[Override, ...], ONE_OR_MORE] = setting((), "Channels by recording.")
    statistics: Factors = setting(Factors, "What is compared with what.")
    gaze: GazeSettings = setting(GazeSettings, "The target, and what counts as looking away.")
    clean: CleanSettings | None = setting(None, "Remove artefacts before scoring.")


STUDY_SETTINGS = (TrialSettings, Amendments, FileSettings, Analysis, Factors)
"""The groups whose settings may stand beside a study, as flags or keywords, and override it."""
