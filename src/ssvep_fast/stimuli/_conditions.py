"""Cross a design's factors into conditions, each with its targets and file names."""

import difflib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssvep_fast._errors import InputError
from ssvep_fast.stimuli._design import Design, Target
from ssvep_fast.stimuli._names import clip_stem

# Columns of the schedule, the manifest and the trial table, which no label may replace.
_RESERVED = {
    *("x", "y", "video_clip", "cue_image", "presentation", "block", "practice", "repeat"),
    *("trial", "recording", "onset", "marker", "snr", "status", "area", "degrees", "neighbors"),
    *("width", "height", "refresh_rate", "n_frames", "background", "gamma", "exact_area", "format"),
}
_SYNONYMS = {
    word: name
    for name, words in {
        "color_mode": "color colour",
        "pixel_surface": "area size radius diameter",
        "position": "x y location",
        "frequency": "freq hz",
        "depth": "contrast modulation modulation_depth amplitude",
        "duty": "duty_cycle",
        "waveform": "wave",
    }.items()
    for word in words.split()
}


@dataclass(frozen=True)
class Condition:
    """What is shown in one kind of trial: `targets`, of which number `cued` is to be looked at."""

    targets: tuple[Target, ...]
    cued: int
    labels: dict[str, Any]
    video_clip: str
    cue_image: str

    @property
    def target(self) -> Target:
        """The cued target."""
        return self.targets[self.cued]


def list_conditions(design: Design) -> list[Condition]:
    """Every condition, the last factor changing fastest. Several may share a video."""
    _check_factors(design)
    varied = [name for name, levels in design.factors.items() if len(levels) > 1]
    conditions = []
    screens: dict[str, tuple[Target, ...]] = {}
    for targets, cued, labels in _screens(design):
        columns, rows = (len({target.position[axis] for target in targets}) for axis in (0, 1))
        layout = f"{rows}x{columns}" if rows * columns == len(targets) else f"1x{len(targets)}"
        target = targets[cued]
        if design.targets:
            video = clip_stem(f"{layout}_targets", target, varied, complete=False)
            cue = "{}_coordinate_({}_{})".format(video, *target.position)
        else:
            video = cue = clip_stem(layout, target, varied, complete=True)
        if screens.setdefault(video, targets) != targets:
            raise InputError(f"Two conditions would both be named {video}. Drop one of them.")
        conditions.append(
            Condition(targets, cued, labels, f"{video}.mp4", f"{cue}_inter_trial.png")
        )
    return conditions


def _screens(design: Design) -> Iterator[tuple[tuple[Target, ...], int, dict[str, Any]]]:
    defaults = {"position": [side // 2 for side in design.size], "off_color": design.background}
    rng = np.random.default_rng(design.seed)
    grids: dict[Target, tuple[Target, ...]] = {}
    for levels in itertools.product(*design.factors.values()):
        cell = dict(zip(design.factors, levels, strict=True))
        labels = {
            name: cell.pop(name) for name in design.factors if name not in Target.model_fields
        }
        if design.targets:
            targets = tuple(
                _target(design, defaults | cell | own, f"target {number}")
                for number, own in enumerate(design.targets, 1)
            )
            if len({target.position for target in targets}) < len(targets):
                raise InputError("Two targets have the same position. Give each its own.")
            yield from ((targets, cued, labels) for cued in range(len(targets)))
            continue
        target = _target(design, defaults | cell, "factors")
        if target not in grids:
            grids[target] = target, *_neighbors(design, target, rng)
        yield grids[target], 0, labels


def _neighbors(design: Design, target: Target, rng: np.random.Generator) -> Iterator[Target]:
    offsets = rng.permutation(design.neighbors).tolist()
    places = design.factors["position"] if offsets else ()
    others = [xy for xy in places if target.replace(position=xy) != target]
    for position, offset in zip(others, offsets, strict=False):
        moved = {"position": position, "frequency": round(target.frequency + offset, 9)}
        yield _target(design, dict(target) | moved, "neighbors")


def _target(design: Design, values: dict[str, Any], place: str) -> Target:
    target = Target.parse(values, f"in {place}")
    rate = float(design.refresh_rate)
    if target.flicker_frequency >= rate / 2:
        raise InputError(
            f"{target.frequency:g} Hz cannot be shown at a refresh rate of {rate:g} Hz: flicker "
            f"must stay below {rate / 2:g} Hz. Lower it, or use a faster display."
        )
    if target.color_mode == target.off_color:
        raise InputError(f"A {target.color_mode} target on {target.off_color} would not flicker.")
    return target


def _check_factors(design: Design) -> None:
    for name, levels in design.factors.items():
        if name not in Target.model_fields:
            _check_label(name, levels)
        elif len(levels) > 1 and any(name in own for own in design.targets):
            raise InputError(f'"{name}" is both a factor and set by a target. Keep one.')
        if twice := [level for i, level in enumerate(levels) if level in levels[:i]]:
            raise InputError(
                f'Factor "{name}" lists {twice[0]} twice. For more trials, set repeats.'
            )


def _check_label(name: str, levels: Sequence[Any]) -> None:
    """A misspelt factor would become a label, and silently leave the stimulus unchanged."""
    word = name.lower()
    near = difflib.get_close_matches(word, Target.model_fields, n=1, cutoff=0.8)
    synonym = _SYNONYMS.get(word) or _SYNONYMS.get(word.removesuffix("s"))
    if meant := synonym or next(iter(near), None):
        raise InputError(f'Factor "{name}" would not change the stimulus. Did you mean "{meant}"?')
    if name in Design.model_fields and name != "instructions":  # which also serves as a label
        raise InputError(
            f'"{name}" is the same for a whole design, so it cannot be a factor. Set it above '
            "[factors], and write a design for each value."
        )
    if name in _RESERVED or not name.isidentifier() or name.startswith("_"):
        raise InputError(
            f'A factor cannot be named "{name}". Use letters, digits and _, and not the name of '
            "one of the schedule's own columns."
        )
    is_text = all(isinstance(level, str) for level in levels)
    if not is_text and not all(isinstance(v, int | float) and math.isfinite(v) for v in levels):
        raise InputError(f'The levels of "{name}" must be all text or all numbers.')
