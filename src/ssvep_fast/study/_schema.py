"""The study file as a whole, and its smaller tables. docs/study-file.md is its manual."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ssvep_fast._settings import ONE_OR_MORE, Names, Settings, setting
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.gaze._settings import GazeSettings
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._factors import Factors as Factors
from ssvep_fast.study._recording_set import FileSettings, RecordingSet, TrialSettings, Where

FORMAT = 1


class Exclusion(Settings):
    """`[[exclude]]`: trials that keep their row, but get no score."""

    where: Where = setting(..., "Any columns of the trial table, with their values.", min_length=1)
    reason: str | None = setting(None, "What `status` then says.")


class Override(Settings):
    """`[[overrides]]`: other channels, or other decisions of repair, for some recordings."""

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
    bads: Names = setting(
        (), "Channels that are kept out of every choice, or that `repair` interpolates."
    )
    goods: Names = setting((), "Channels that `repair` leaves as they are, whatever it finds.")
    keep_trials: Annotated[tuple[Annotated[int, Field(ge=1)], ...], ONE_OR_MORE] = setting(
        (), "Trials, by their number, that `repair` neither mends, rejects nor weighs down."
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
    allow_code: bool = setting(
        False, "Run the Python code that a study file names. Read it first.", "--allow-code"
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
