"""A stimulus design: the screen, the factors to cross, and the order of trials."""

import math
import re
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ssvep_fast._errors import InputError, choices
from ssvep_fast._settings import Settings
from ssvep_fast.stimuli._luminance import exact_rate
from ssvep_fast.stimuli._raster import MAX_AREA, MAX_SIDE, shape_name

FORMAT = 1
COLORS = {
    "black": (0, 0, 0),
    "gray": (128, 128, 128),
    "white": (255, 255, 255),
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "yellow": (255, 255, 0),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
}
_MAX_CONDITIONS = 100_000
_MAX_TARGETS = 1000


def color_name(value: Any) -> str:
    """A colour as a name from `COLORS` or "#rrggbb"; [red, green, blue] is accepted too."""
    if isinstance(value, list | tuple) and len(value) == 3 and all(v in range(256) for v in value):
        return "#" + bytes(map(int, value)).hex()
    name = str(value).strip().lower().replace("grey", "gray")
    if name not in COLORS and not re.fullmatch("#[0-9a-f]{6}", name):
        raise InputError(
            f'"{value}" is not a colour. {choices(value, COLORS)} '
            'Or give "#rrggbb", or [red, green, blue] from 0 to 255.'
        )
    return name


def rgb(color: str) -> tuple[int, ...]:
    """Red, green and blue of a result of `color_name`."""
    return COLORS.get(color) or tuple(bytes.fromhex(color[1:]))


def _without_unit(hertz: Any) -> Any:
    return hertz.lower().strip().removesuffix("hz").strip() if isinstance(hertz, str) else hertz


Color = Annotated[str, BeforeValidator(color_name)]
Side = Annotated[int, Field(ge=16, le=MAX_SIDE)]
Coordinate = Annotated[int, Field(ge=-MAX_SIDE, le=2 * MAX_SIDE)]


class Target(Settings):
    """One flickering shape. The names are those of the columns in a trial log.

    A checkerboard's `frequency` counts reversals, which is where the EEG responds; each check
    goes through its cycle at half that rate.
    """

    pixel_surface: int = Field(20_000, ge=1, le=MAX_AREA)
    color_mode: Color = "white"
    frequency: Annotated[float, BeforeValidator(_without_unit)] = Field(gt=0)
    shape: Annotated[str, BeforeValidator(shape_name)] = "square"
    position: tuple[Coordinate, Coordinate]
    phase: float = 0.0
    waveform: Literal["sine", "square", "sawtooth"] = "sine"
    duty: float = Field(0.5, gt=0, lt=1)
    depth: float = Field(1.0, gt=0, le=1)
    off_color: Color = "black"
    check_size: int = Field(0, ge=0, le=MAX_SIDE)

    @property
    def flicker_frequency(self) -> float:
        """Cycles a second of any one pixel."""
        return self.frequency / 2 if self.check_size else self.frequency

    @property
    def placed(self) -> tuple[str, int, int, int]:
        """Shape, area, x and y."""
        return self.shape, self.pixel_surface, *self.position


class Schedule(Settings):
    """The `[schedule]` table. A block is one repeat, unless `block_size` says otherwise."""

    repeats: int = Field(1, ge=1, le=10_000)
    block_size: int | None = Field(None, ge=1)
    practice: int = Field(0, ge=0, le=10_000)
    pause: float = Field(1.0, ge=0)


class Design(Settings):
    """A design file. Every combination of the `factors` is a condition.

    A factor named after a field of `Target` changes the stimulus; any other is a label.
    With `neighbors` (offsets in Hz), the positions that are not cued flicker too. With `targets`,
    all of those are shown together, and each is cued in turn.
    """

    format: int = Field(FORMAT, ge=1)
    size: tuple[Side, Side] = (1920, 1080)
    refresh_rate: Annotated[Fraction, BeforeValidator(exact_rate)] = Fraction(60)
    duration: float = Field(4.0, gt=0, le=3600)
    background: Color = "black"
    gamma: float = Field(1.0, ge=0.2, le=4)
    exact_area: bool = False
    cue_radius: int | None = Field(None, ge=0, le=1000)
    cue_color: Color = "blue"
    seed: int = Field(0, ge=0)
    encoder: Literal["auto", "lossless", "x264"] = "auto"
    matrix: Literal["bt601", "bt709"] = "bt601"
    viewing_distance_cm: float = Field(68.0, gt=0)
    screen_width_cm: float = Field(53.1, gt=0)
    mains: float = Field(50.0, gt=0)
    analysis_window: float | None = Field(None, gt=0)
    harmonics: int = Field(3, ge=1, le=20)
    factors: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
    neighbors: tuple[float, ...] = ()
    targets: tuple[dict[str, Any], ...] = Field((), max_length=_MAX_TARGETS)
    schedule: Schedule = Field(default_factory=lambda: Schedule.parse({}))

    @property
    def n_frames(self) -> int:
        """Frames in a clip."""
        return round(self.duration * self.refresh_rate)

    def degrees(self, pixels: float) -> float:
        """The visual angle of a length that is centred on the line of sight."""
        length_cm = pixels * self.screen_width_cm / self.size[0]
        return math.degrees(2 * math.atan(length_cm / 2 / self.viewing_distance_cm))

    @field_validator("factors", mode="before")
    @classmethod
    def _make_lists(cls, factors: Any) -> Any:
        """A single value is a factor with one level; so is a single [x, y] or [r, g, b]."""
        if not isinstance(factors, dict):
            return factors
        lists = {}
        for name, levels in factors.items():
            is_list = isinstance(levels, list | tuple)
            is_vector = name in ("position", "color_mode", "off_color") and is_list
            if not is_list or (is_vector and levels and isinstance(levels[0], int | float)):
                levels = [levels]
            if not levels:
                raise ValueError(f'"{name}" has no levels. Give it some, or remove it.')
            lists[name] = levels
        return lists

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.size[0] % 2 or self.size[1] % 2:
            even = [side + side % 2 for side in self.size]
            raise ValueError(f"H.264 needs an even width and height. Use size = {even}.")
        if self.n_frames < 2:
            raise ValueError(f"a duration of {self.duration:g} s is under two frames. Raise it.")
        count = math.prod(map(len, self.factors.values())) * max(len(self.targets), 1)
        if count > _MAX_CONDITIONS:
            raise ValueError(f"there are {count:,} conditions. The limit is {_MAX_CONDITIONS:,}.")
        if self.neighbors and self.targets:
            raise ValueError("neighbors and targets both say what else flickers. Keep one.")
        n_positions = len(self.factors.get("position", [None]))
        if self.neighbors and len(self.neighbors) != n_positions - 1:
            raise ValueError(
                f"there are {n_positions} positions and {len(self.neighbors)} neighbors. "
                "Give one offset for each position but the cued one."
            )
        return self
