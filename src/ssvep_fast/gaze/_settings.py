"""The `[gaze]` table of a study file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ssvep_fast._settings import Settings

_Side = Annotated[int, Field(ge=1, le=16_384)]
_Coordinate = Annotated[float, Field(ge=-32_768, le=32_768)]


class GazeSettings(Settings):
    """Lengths are in pixels from the screen's top left; times are in seconds unless named `_ms`.

    `target`, `shape` and `pixel_surface` serve the trials that do not state their own. The
    detector's defaults are those of van Vliet (2023). No trial is excluded unless you set
    `min_valid`, `min_on_target` or `max_distance`.
    """

    target: tuple[_Coordinate, _Coordinate] | None = None
    shape: Literal["circle", "square", "triangle"] | None = None
    pixel_surface: float | None = Field(None, ge=1, le=1e8)
    screen: tuple[_Side, _Side] | None = None
    eye: Literal["auto", "left", "right"] = "auto"
    session: str | None = None

    start_message: str | None = None
    tmin: float = Field(0.0, ge=-3600, le=86_400)
    tmax: float | None = Field(None, le=86_400)

    median_ms: float = Field(100.0, ge=0, le=2000)
    smooth_ms: float = Field(20.0, ge=0, le=2000)
    saccade_speed: float = Field(2000.0, gt=0)
    min_fixation_ms: float = Field(40.0, ge=0)
    saccade_ms: tuple[float, float] = (10.0, 150.0)
    blink_ms: tuple[float, float] = (20.0, 500.0)

    min_valid: float | None = Field(None, ge=0, le=1)
    min_on_target: float | None = Field(None, ge=0, le=1)
    max_distance: float | None = Field(None, gt=0)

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
