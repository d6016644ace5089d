"""The study file's `[analysis]`."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast._settings import Names, as_names, setting
from ssvep_fast._user_code import UserCode
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.preprocessing._checking import Checking
from ssvep_fast.preprocessing._montage import Montage
from ssvep_fast.preprocessing._repair import Repair, RepairSettings
from ssvep_fast.preprocessing._step import Step
from ssvep_fast.study._tags import parse_tag

LONGEST_SECONDS = 1e6
_MOST_PARTS = 100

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


def _one_table(value: Any) -> Any:
    """The flag gives a list of one table."""
    is_wrapped = isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict)
    return value[0] if is_wrapped else value


def _as_levels(value: Any) -> Any:
    """Numbers if all are, whole if all are, and otherwise text."""
    levels = list(as_names(value))
    if not 2 <= len(levels) <= _MOST_PARTS:
        raise ValueError(f"give 2 to {_MOST_PARTS} levels, as in contrast=2,4,8.")
    try:
        numbers = [float(level) for level in levels]
    except (TypeError, ValueError):
        return list(map(str, levels))
    return list(map(int, numbers)) if all(n.is_integer() for n in numbers) else numbers


_Item = TypeVar("_Item")
_ByName = Annotated[dict[str, _Item], BeforeValidator(_as_pairs), AfterValidator(_Frozen)]


class Analysis(RepairSettings, MeasureSettings, title="Analysis"):
    """`[analysis]`: which samples of a trial are scored, and how."""

    channels: Names = setting(
        ("O1", "O2"),
        "The channels to use, or all good ones of a kind: all (EEG), mag or grad.",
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
    split: Annotated[
        _ByName[Annotated[tuple[Any, ...], BeforeValidator(_as_levels)]],
        BeforeValidator(_one_table),
    ] = setting(
        _Frozen,
        "Cut the window into equal parts, one for each of these levels, as in a sweep VEP.",
        "--split COL=A,B",
        accepts="Mapping[str, Sequence[Any]] | str",
        max_length=1,
    )
    curve: str | None = setting(
        None, "Average by this column of stimulus levels, and fit the response.", "--curve COL"
    )
    coherence_with: str | None = setting(
        None,
        "Also measure coherence with this channel, such as a photodiode.",
        "--coherence-with CHANNEL",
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

    @property
    def checking(self) -> Checking:
        """How the quality of what is scored is checked."""
        window, reach = (self.tmin, self.tmax), self.n_neighbors + self.n_skip
        return Checking(
            self.channels, self.reference, *window, self.harmonics, reach, self.noise_limit
        )

    def steps(self) -> list[Step]:
        """Repair comes after the user's own functions, and before the reference."""
        steps = super().steps()
        at = int(bool(self.preprocess))
        if self.repair:
            steps.insert(at, Repair(self.checking, tuple(self.regions.items()), self.weigh))
        if self.montage:
            steps.insert(at, Montage(self.montage))
        return steps

    @property
    def user_code(self) -> list[UserCode]:
        """The functions and the measure that the user has brought."""
        return [code for code in (*self.preprocess, self.method) if isinstance(code, UserCode)]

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

    @property
    def averaged_by(self) -> tuple[str, ...]:
        """`average_by`, and the column of `curve`."""
        return (*self.average_by, self.curve) if self.curve else self.average_by

    @property
    def n_parts(self) -> int:
        """Into how many `split` cuts the window."""
        return sum(map(len, self.split.values())) or 1

    @property
    def part_s(self) -> float:
        """The length of each part of `split`, or of the whole window."""
        return (self.tmax - self.tmin) / self.n_parts

    @property
    def first_part(self) -> Self:
        """With a window that is one part of `split` long."""
        return self.replace(tmax=round(self.tmin + self.part_s, 10))

    def refuse_steps_for_eeg(self) -> None:
        """Before MEG sensors are read."""
        for name in ("reference", "reject_uv", "repair"):
            if getattr(self, name):
                raise InputError(
                    f"`{name}` is for EEG, and the channels include MEG sensors. Leave it out, "
                    "and prepare MEG with a function in `preprocess`."
                )

    def n_times(self, sfreq: float) -> int:
        """The window's length in samples."""
        return round((self.tmax - self.tmin) * sfreq)


def warn_of_unused_channels(stated: Mapping[str, Any], analysis: Analysis) -> None:
    """`regions` take the place of `channels`, which is easily missed."""
    if not (analysis.regions and stated.get("channels")):
        return
    scored = {name.casefold() for name in analysis.channels}
    asked = as_names(stated["channels"])
    if {name.casefold() for name in asked} != scored:
        warn(
            f"The regions ({listing(analysis.regions)}) are scored in place of `channels` "
            f"({listing(asked)}). To score those too, make them a region."
        )
