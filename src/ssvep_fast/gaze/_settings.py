"""The `[gaze]` table of a study file."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ssvep_fast._settings import Settings, setting

_Side = Annotated[int, Field(ge=1, le=16_384)]
_Coordinate = Annotated[float, Field(ge=-32_768, le=32_768)]
_Share = Annotated[float, Field(ge=0, le=1)]
_SINGULAR = BeforeValidator(lambda word: word and str(word).lower().removesuffix("s"))


class GazeSettings(Settings, title="Gaze"):
    """`[gaze]`: the target, the detector of van Vliet (2023), and what counts as looking away.

    Lengths are in pixels from the screen's top left. No trial is excluded unless you set
    `min_valid`, `min_on_target` or `max_distance`.
    """

    target: tuple[_Coordinate, _Coordinate] | None = setting(
        None, "The target's centre, for trials that state none.", "--target X,Y"
    )
    shape: Annotated[Literal["circle", "square", "triangle"] | None, _SINGULAR] = setting(
        None, "Its shape: circle, square or triangle.", "--shape NAME"
    )
    pixel_surface: float | None = setting(None, "Its area.", "--area PIXELS", ge=1, le=1e8)
    screen: tuple[_Side, _Side] | None = setting(
        None, "The screen's size. By default the file's, or 1920,1080.", "--screen W,H"
    )
    eye: Annotated[Literal["auto", "left", "right"], _SINGULAR] = setting(
        "auto", "left, right, or auto: the tracker's average, else the eyes' mean.", "--eye NAME"
    )
    session: str | None = setting(None, "One RECORDING_SESSION_LABEL of several.", "--session NAME")

    start_message: str | None = setting(
        None,
        "Text in the message at time 0. By default, a trial starts there.",
        "--start-message TEXT",
    )
    tmin: float = setting(
        0.0, "The start in seconds, whatever the EEG's window.", "--tmin S", ge=-3600, le=86_400
    )
    tmax: float | None = setting(None, "The end; by default, the trial's.", "--tmax S", le=86_400)

    median_ms: float = setting(100.0, "The length of the positions' median filter.", ge=0, le=2000)
    smooth_ms: float = setting(20.0, "The length over which speed is smoothed.", ge=0, le=2000)
    saccade_speed: float = setting(2000.0, "A saccade's least speed.", "--saccade-speed PX/S", gt=0)
    min_fixation_ms: float = setting(40.0, "The shortest fixation.", ge=0)
    saccade_ms: tuple[float, float] = setting((10.0, 150.0), "The shortest and longest saccade.")
    blink_ms: tuple[float, float] = setting((20.0, 500.0), "The shortest and longest blink.")

    min_valid: _Share | None = setting(
        None, "The least share of valid samples.", "--min-valid SHARE"
    )
    min_on_target: _Share | None = setting(
        None, "The least share of them on the shape.", "--min-on-target SHARE"
    )
    max_distance: float | None = setting(
        None, "The greatest mean distance from the target.", "--max-distance PIXELS", gt=0
    )

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.tmax is not None and self.tmax <= self.tmin:
            raise ValueError(f"tmax is {self.tmax:g} s. It must be after tmin, {self.tmin:g} s.")
        if self.tmin < 0 and not self.start_message:
            raise ValueError("tmin is before the trial's first sample. Set start_message too.")
        for name in ("saccade_ms", "blink_ms"):
            shortest, longest = getattr(self, name)
            if not 0 <= shortest <= longest:
                raise ValueError(f"{name} must be [shortest, longest].")
        return self
