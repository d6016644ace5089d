"""Present a stimulus schedule, and keep its trial log."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.tables._table import numbers
from ssvep_fast.live._session import Ending
from ssvep_fast.live._speller import View
from ssvep_fast.live._stage import FINISHED, STIMULUS_MARKER, Played, Stage, with_timing
from ssvep_fast.live._study_file import AnalysisOfDesign
from ssvep_fast.live._triggers import HIGHEST_CODE
from ssvep_fast.live._window import Window
from ssvep_fast.stimuli._conditions import Condition, list_conditions
from ssvep_fast.stimuli._design import Design, rgb
from ssvep_fast.stimuli._scene import cue_patches, fixation_map, patch_colors, patch_map

_PALETTE = 255
_SETTLING_S = 0.5
"""The response to the onset, which is left out of the analysis of all but short trials."""


class ScheduleShow:
    """Each row of `schedule` in turn: the cue for the design's pause, then the flicker."""

    def __init__(self, design: Design, schedule: pl.DataFrame, source: object = None) -> None:
        self._design = design
        self._conditions = _match(design, schedule, source or "The schedule")
        cued = [condition.target.frequency for condition in self._conditions]
        codes = _trigger_codes(design, schedule, self._conditions, source)
        self.schedule = schedule.with_columns(frequency=pl.Series(cued), trigger=codes)
        self.scoring = _scoring(design)
        self._played: list[Played] = []
        cue_patches(design, self._conditions[0])  # compile now, not with the participant waiting

    def run(self, stage: Stage, save: Callable[[], None]) -> Ending:
        """Present it, calling `save` after every trial."""
        hertz = {t.flicker_frequency for condition in self._conditions for t in condition.targets}
        rate = float(self._design.refresh_rate)
        stage.notices += _size_notices(stage.window, *self._design.size)
        stage.background = rgb(self._design.background)
        return stage.run(lambda: self._show(stage, save), design_rate=rate, frequencies=[*hertz])

    def log(self) -> pl.DataFrame:
        """The schedule's rows whose marker was sent, with what was really shown."""
        return with_timing(self.schedule, self._played)

    def _show(self, stage: Stage, save: Callable[[], None]) -> Ending:
        design = self._design.replace(refresh_rate=stage.window.rate)
        blocks = self.schedule.get_column("block", default=None)
        if design.instructions:
            stage.hold("Instructions", design.instructions)
        for index, condition in enumerate(self._conditions):
            if index and blocks is not None and blocks[index] != blocks[index - 1]:
                stage.hold("Break", f"{index} of {len(self._conditions)} trials are done.")
            self._trial(stage, design, condition, self.schedule["trigger"][index])
            save()
        return FINISHED

    def _trial(self, stage: Stage, design: Design, condition: Condition, code: int) -> None:
        window = stage.window
        cue_map, cue_colours = cue_patches(design, condition)
        cue = Picture(window, cue_map)
        stimulus = Picture(window, patch_map(design, condition.targets))
        between = Picture(window, fixation_map(design, condition.targets))
        colours = patch_colors(design, condition.targets, design.n_frames + 1)
        if design.schedule.pause:
            stage.play(design.schedule.pause, lambda _: cue.draw(cue_colours), "cue")
        self._played.append(played := Played())
        target = condition.target
        view = View.of_cue([condition.video_clip], [target.frequency], [target.phase], 1)

        def draw(frame: int) -> None:
            stimulus.draw(colours[frame])

        stage.play(design.duration, draw, STIMULUS_MARKER, played, code=code, view=view)
        between.draw(colours[0])
        played.dropped += stage.flip("offset")[1]


class Picture:
    """A map of patches as paletted images, so that a frame only has to change their colours.

    It is centred, pixel for pixel. Only if it is larger than the window is it shrunk.
    """

    def __init__(self, window: Window, patches: NDArray[np.uint16]) -> None:
        self._surface = window.surface
        if (scale := _scale(window, *patches.shape[::-1])) < 1:
            kept = ((np.arange(int(side * scale)) + 0.5) / scale for side in patches.shape)
            patches = patches[np.ix_(*(places.astype(int) for places in kept))]
        left, top = (window.width - patches.shape[1]) // 2, (window.height - len(patches)) // 2
        self._layers: list[tuple[int, Any, tuple[int, int]]] = []
        for first in range(0, int(patches.max()), _PALETTE):
            inside = (patches > first) & (patches <= first + _PALETTE)
            rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
            if rows.size:
                box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
                indices = ((patches[box] - first) * inside[box]).astype(np.uint8)
                image = window.pygame.image.frombytes(indices.tobytes(), indices.shape[::-1], "P")
                image.set_colorkey(0)
                self._layers.append((first, image, (left + int(columns[0]), top + int(rows[0]))))

    def draw(self, colours: NDArray[np.uint8]) -> None:
        """Paint patch k in `colours[k]`; patch 0 is the background."""
        self._surface.fill(colours[0].tolist())
        for first, image, corner in self._layers:
            image.set_palette(colours[first : first + _PALETTE + 1].tolist())
            self._surface.blit(image, corner)


def _trigger_codes(
    design: Design, schedule: pl.DataFrame, shown: list[Condition], source: object
) -> pl.Series:
    """The schedule's own, or else each condition's number, which starts again after 255."""
    if "trigger" in schedule.columns:
        codes = numbers(schedule, "trigger", source or "The schedule")
        if not set(codes) <= set(range(1, HIGHEST_CODE + 1)):
            raise InputError(
                f'{source or "The schedule"}: "trigger" must be a whole number from 1 to '
                f"{HIGHEST_CODE} in every row. Mend or rename that column."
            )
        return codes.cast(pl.Int64)
    numbered: dict[tuple[Any, ...], int] = {}
    for index, condition in enumerate(list_conditions(design)):
        numbered[condition.cue_image, *condition.labels.values()] = index
        numbered.setdefault((condition.cue_image,), index)
    labels = [name for name in shown[0].labels if name in schedule.columns]
    indices = [
        numbered.get((condition.cue_image, *map(row.get, labels)), numbered[condition.cue_image,])
        for condition, row in zip(shown, schedule.iter_rows(named=True), strict=True)
    ]
    return pl.Series(indices) % HIGHEST_CODE + 1


def _scoring(design: Design) -> AnalysisOfDesign:
    duration = design.duration
    window = design.analysis_window or duration - min(_SETTLING_S, duration / 4)
    varied = [name for name, levels in design.factors.items() if len(levels) > 1]
    return AnalysisOfDesign(round(max(duration - window, 0), 6), duration, design.mains, varied)


def _scale(window: Window, width: int, height: int) -> float:
    return min(1, window.width / width, window.height / height)


def _size_notices(window: Window, width: int, height: int) -> list[str]:
    if (width, height) == (window.width, window.height):
        return []
    scale = _scale(window, width, height)
    fate = f"shrunk to fit, which leaves {scale**2:.0%} of each area" if scale < 1 else "centred"
    return [
        f"The screen has {window.width} × {window.height} pixels, and the design {width} × "
        f"{height}. It is {fate}."
    ]


def _match(design: Design, schedule: pl.DataFrame, source: object) -> list[Condition]:
    """The condition that each row names. A stated frequency must be that condition's."""
    if schedule.is_empty():
        raise InputError(f"{source} has no trials.")
    known = {(c.video_clip, c.cue_image): c for c in list_conditions(design)}
    matched = []
    for number, row in enumerate(schedule.iter_rows(named=True), 1):
        condition = known.get((row["video_clip"], row["cue_image"]))
        if not condition or row.get("frequency") not in (None, condition.target.frequency):
            raise InputError(
                f'{source}: trial {number} ("{row["video_clip"]}") is not a condition of this '
                "design. Give the design that the schedule was made from."
            )
        matched.append(condition)
    return matched
