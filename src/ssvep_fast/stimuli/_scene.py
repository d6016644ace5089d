"""What is on screen: a map of patches, drawn once, and each patch's colour in each frame."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.stimuli._conditions import Condition
from ssvep_fast.stimuli._design import Design, Target, rgb
from ssvep_fast.stimuli._luminance import WAVEFORMS
from ssvep_fast.stimuli._raster import shape_spans
from ssvep_kernels.luminance import frame_levels
from ssvep_kernels.raster import paint_spans

_CUE_RADIUS = 10


def patch_map(design: Design, targets: Sequence[Target]) -> NDArray[np.uint16]:
    """The patch of each pixel (height, width): 0 is the background, and target k is 2k + 1.

    The checks in opposite phase are 2k + 2, and a fixation cross is the last patch. Frame i is
    `patch_colors(...)[i][patch_map(...)]`.
    """
    patches = np.zeros(design.size[::-1], np.uint16)
    all_spans = shape_spans([target.placed for target in targets], design.size, design.exact_area)
    for k, (target, spans) in enumerate(zip(targets, all_spans, strict=True)):
        paint_spans(patches, spans, 2 * k + 1)
        if target.check_size:
            rows, columns = np.nonzero(patches == 2 * k + 1)
            (x, y), side = target.position, target.check_size
            odd = ((columns - x) // side + (rows - y) // side) % 2
            patches[rows, columns] += odd.astype(np.uint16)
    return _with_cross(patches, design, targets)


def fixation_map(design: Design, targets: Sequence[Target]) -> NDArray[np.uint16]:
    """`patch_map` without the targets."""
    return _with_cross(np.zeros(design.size[::-1], np.uint16), design, targets)


def count_patches(design: Design, targets: Sequence[Target]) -> int:
    """The background, two for each target, and any cross."""
    return 1 + 2 * len(targets) + bool(design.fixation_size)


def _with_cross(
    patches: NDArray[np.uint16], design: Design, targets: Sequence[Target]
) -> NDArray[np.uint16]:
    if design.fixation_size:
        x, y = (side // 2 for side in design.size)
        arm, stroke = max(design.fixation_size // 2, 1), max(design.fixation_size // 20, 1)
        for across, down in ((arm, stroke), (stroke, arm)):
            bar = np.s_[max(y - down, 0) : y + down, max(x - across, 0) : x + across]
            patches[bar] = count_patches(design, targets) - 1
    return patches


def patch_colors(
    design: Design, targets: Sequence[Target], n_frames: int, start: int = 0
) -> NDArray[np.uint8]:
    """RGB of each patch in the frames from `start` on: (n_frames, n_patches, 3)."""
    waves = []
    for target in targets:
        step = target.flicker_frequency / float(design.refresh_rate)
        wave = WAVEFORMS[target.waveform], step, target.phase / math.tau + start * step
        waves += [(*wave, target.depth, target.duty), (*wave, -target.depth, target.duty)]
    levels = frame_levels(np.array(waves), n_frames, design.gamma).T[:, :, None]
    # Mixing in light keeps the gamma correction right for any pair of colours.
    on = np.repeat([rgb(target.color_mode) for target in targets], 2, axis=0) ** design.gamma
    off = np.repeat([rgb(target.off_color) for target in targets], 2, axis=0) ** design.gamma
    colors = np.empty((n_frames, count_patches(design, targets), 3), np.uint8)
    colors[:, -1] = rgb(design.fixation_color)
    colors[:, 0] = rgb(design.background)
    light = off + (on - off) * (levels / 255) ** design.gamma
    colors[:, 1 : 1 + len(waves)] = np.rint(np.maximum(light, 0) ** (1 / design.gamma))
    return colors


def cue_patches(
    design: Design, condition: Condition
) -> tuple[NDArray[np.uint16], NDArray[np.uint8]]:
    """The picture for the pause, as a patch map and colours (n_patches, 3).

    The shapes rest at their middle level. Where there are several, a dot marks the cued one.
    """
    resting = [
        target.model_copy(update={"waveform": "sine", "phase": 0.0}) for target in condition.targets
    ]
    patches, colors = patch_map(design, resting), patch_colors(design, resting, 1)[0]
    radius = design.cue_radius
    if radius is None:
        radius = _CUE_RADIUS if len(resting) > 1 else 0
    if radius:
        dot = "circle", math.pi * (radius + 0.5) ** 2, *condition.target.position
        paint_spans(patches, shape_spans([dot], design.size)[0], len(colors))
    return patches, np.vstack([colors, np.array(rgb(design.cue_color), np.uint8)])
