"""A stimulus design: the screen, the factors to cross, and the order of trials."""

import math
import re
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ssvep_fast._errors import InputError, choices
from ssvep_fast._settings import Settings, setting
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

    pixel_surface: int = setting(20_000, "The area in pixels.", ge=1, le=MAX_AREA)
    color_mode: Color = setting("white", "The bright end: a name, #rrggbb or [r, g, b].")
    frequency: Annotated[float, BeforeValidator(_without_unit)] = setting(
        ..., "In Hz, below half the refresh rate.", gt=0
    )
    shape: Annotated[str, BeforeValidator(shape_name)] = setting(
        "square", "Or circle, or triangle."
    )
    position: tuple[Coordinate, Coordinate] = setting(
        ..., "[x, y] in pixels from the top left. By default, the centre."
    )
    phase: float = setting(0.0, "In radians.")
    waveform: Literal["sine", "square", "sawtooth"] = setting("sine", "Or square, or sawtooth.")
    duty: float = setting(0.5, "The share of its cycle that a square wave is on.", gt=0, lt=1)
    depth: float = setting(1.0, "The modulation depth, up to 1.", gt=0, le=1)
    off_color: Color = setting("black", "The dark end; the background, if that is set.")
    check_size: int = setting(
        0,
        "Above 0, a checkerboard of such checks, whose `frequency` counts reversals.",
        ge=0,
        le=MAX_SIDE,
    )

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

    repeats: int = setting(1, "How often each condition is shown.", ge=1, le=10_000)
    block_size: int | None = setting(None, "Trials in a block.", ge=1)
    practice: int = setting(0, "Trials before the first block.", ge=0, le=10_000)
    pause: float = setting(1.0, "Seconds between trials.", ge=0)


class PresetChoice(Settings, title="Design"):
    """The key of a design file that is gone once it has been read."""

    preset: str | None = setting(
        None, "Start from a built-in design: single, grid or speller40.", "--preset NAME"
    )


class Design(Settings, title="Design"):
    """A design file. Every combination of the `factors` is a condition.

    A factor named after a field of `Target` changes the stimulus; any other is a label.
    With `neighbors` (offsets in Hz), the positions that are not cued flicker too. With `targets`,
    all of those are shown together, and each is cued in turn.
    """

    format: int = setting(FORMAT, "The version of the file's format.", ge=1)
    size: tuple[Side, Side] = setting((1920, 1080), "The screen in pixels. Sides must be even.")
    refresh_rate: Annotated[Fraction, BeforeValidator(exact_rate)] = setting(
        Fraction(60), "Such as 144, or 59.94 for 60000/1001.", "--refresh-rate HZ", accepts="Any"
    )
    duration: float = setting(4.0, "Of a clip, in seconds.", "--duration S", gt=0, le=3600)
    background: Color = setting("black", "A name, #rrggbb or [r, g, b].", accepts="Any")
    gamma: float = setting(1.0, "The display's gamma, to be corrected for.", ge=0.2, le=4)
    exact_area: bool = setting(False, "Give every shape exactly its stated area.", "--exact-area")
    cue_radius: int | None = setting(None, "Of the dot: 10, or 0 for one target.", ge=0, le=1000)
    cue_color: Color = setting("blue", "Of the dot.", accepts="Any")
    seed: int = setting(0, "For the schedule and the neighbours.", "--seed N", ge=0)
    encoder: Literal["auto", "lossless", "x264"] = setting("auto", "How the videos are encoded.")
    matrix: Literal["bt601", "bt709"] = setting("bt601", "The videos' colour matrix.")
    viewing_distance_cm: float = setting(68.0, "For sizes in degrees.", gt=0)
    screen_width_cm: float = setting(53.1, "For sizes in degrees.", gt=0)
    mains: float = setting(50.0, "Hz. The checks warn of a target on it.", gt=0)
    analysis_window: float | None = setting(None, "For the checks: the duration less 0.5 s.", gt=0)
    harmonics: int = setting(3, "Those that the checks look at.", ge=1, le=20)
    factors: dict[str, tuple[Any, ...]] = setting(
        dict, "The levels of each factor.", accepts="Mapping[str, Any]"
    )
    neighbors: tuple[float, ...] = setting(
        (), "Offsets in Hz, for the positions that are not cued."
    )
    targets: tuple[dict[str, Any], ...] = setting(
        (), "Targets that are shown together, and cued in turn.", max_length=_MAX_TARGETS
    )
    schedule: Schedule = setting(Schedule, "The order of the trials.")
    fixation_size: int = setting(
        0, "The width in pixels of a cross at the screen's centre; 0 for none.", ge=0, le=MAX_SIDE
    )
    fixation_color: Color = setting("gray", "Of the cross.", accepts="Any")
    instructions: str | None = setting(
        None, "What `present` shows before the first trial.", max_length=4000
    )

    @property
    def n_frames(self) -> int:
        """Frames in a clip."""
        return round(self.duration * self.refresh_rate)

    def degrees(self, pixels: float) -> float:
        """The visual angle of a length that is centred on the line of sight.

        Parameters
        ----------
        pixels
            The length on this design's screen.

        Returns
        -------
        2·atan(length / (2·`viewing_distance_cm`)), in degrees.
        """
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
        if self.fixation_size and rgb(self.fixation_color) == rgb(self.background):
            raise ValueError("the fixation cross has the background's colour. Set fixation_color.")
        if self.neighbors and self.targets:
            raise ValueError("neighbors and targets both say what else flickers. Keep one.")
        n_positions = len(self.factors.get("position", [None]))
        if self.neighbors and len(self.neighbors) != n_positions - 1:
            raise ValueError(
                f"there are {n_positions} positions and {len(self.neighbors)} neighbors. "
                "Give one offset for each position but the cued one."
            )
        return self
