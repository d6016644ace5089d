"""How decoders are evaluated."""

from numbers import Real
from typing import Annotated, Literal

from pydantic import Field, field_validator

from ssvep_fast._settings import Names, Settings, setting

_Positive = Annotated[float, Field(gt=0)]


class DecodeSettings(Settings, title="Decoding"):
    """How decoders are evaluated."""

    cv: Literal["within", "recording", "subject"] = setting(
        "within",
        "What is tested: a part within each subject's trials, a recording, or a subject.",
        "--cv NAME",
    )
    n_folds: int = setting(5, "The parts of a subject's trials.", "--folds N", ge=2, le=10_000)
    windows: tuple[_Positive, ...] | None = setting(
        None, "Shorter lengths to score too, in seconds.", "--window RANGE", max_length=200
    )
    targets: tuple[_Positive, ...] = setting(
        (), "Other frequencies that were on the screen.", "--targets RANGE", max_length=1000
    )
    pause: float = setting(0.0, "Seconds between selections, for the ITR.", "--pause S", ge=0)
    refit: bool = setting(False, "Also fit on all trials, and save the decoders.", "--save")
    classes: Names = setting(
        (),
        "The column that names each trial's target, where several share a frequency. Several "
        "columns are joined.",
        "--classes COL,COL",
        accepts="str | Sequence[str]",
    )
    calibration: tuple[Annotated[int, Field(ge=0)], ...] | None = setting(
        None,
        "Numbers of training trials of each target to score too; 0 for none.",
        "--calibration RANGE",
        max_length=200,
    )
    stopping: bool = setting(
        False, "Also score each decoder when it ends a trial as soon as it is sure.", "--stopping"
    )

    @field_validator("windows", "targets", "calibration", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return (value,) if isinstance(value, Real) else value
