"""The contact sheet: every condition's cue image, small, with what it flickers at."""

import math
from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from ssvep_fast.stimuli._conditions import Condition
from ssvep_fast.stimuli._design import Design
from ssvep_fast.stimuli._scene import cue_patches

MOST_TILES = 600
_TILE_WIDTH, _MOST_COLUMNS = 240, 12
_MARGIN, _LINE = 8, 15
_PAPER, _INK = 245, (30, 30, 30)


def contact_sheet(design: Design, conditions: Sequence[Condition]) -> NDArray[np.uint8]:
    """An RGB picture of the first `MOST_TILES` distinct cue images."""
    shown = list({condition.cue_image: condition for condition in conditions}.values())[:MOST_TILES]
    tiles = [_tile(design, condition) for condition in shown]
    columns = min(math.ceil(math.sqrt(len(tiles))) + 1, _MOST_COLUMNS, len(tiles))
    tiles += [np.full_like(tiles[0], _PAPER)] * (-len(tiles) % columns)
    return np.vstack([np.hstack(tiles[i : i + columns]) for i in range(0, len(tiles), columns)])


def _tile(design: Design, condition: Condition) -> NDArray[np.uint8]:
    patches, colors = cue_patches(design, condition)
    n_rows = min(max(round(_TILE_WIDTH * design.size[1] / design.size[0]), 1), 2 * _TILE_WIDTH)
    # Sampled at twice the size and then averaged, so that outlines are smooth.
    sampled = cv2.resize(patches, (2 * _TILE_WIDTH, 2 * n_rows), interpolation=cv2.INTER_NEAREST)
    small = cv2.resize(
        colors.take(np.asarray(sampled, np.intp), axis=0),
        (_TILE_WIDTH, n_rows),
        interpolation=cv2.INTER_AREA,
    )
    tile = np.full((n_rows + 2 * (_MARGIN + _LINE), _TILE_WIDTH + 2 * _MARGIN, 3), _PAPER, np.uint8)
    tile[_MARGIN : _MARGIN + n_rows, _MARGIN:-_MARGIN] = small
    target = condition.target
    lines = (
        f"{target.frequency:g} Hz {target.waveform}, phase {target.phase / math.pi:.3g} pi",
        f"{target.color_mode} {target.shape}, {target.pixel_surface:,} px",
    )
    for number, line in enumerate(lines, 1):
        origin = _MARGIN, _MARGIN + n_rows + number * _LINE
        cv2.putText(tile, line, origin, cv2.FONT_HERSHEY_SIMPLEX, 0.42, _INK, 1, cv2.LINE_AA)
    return tile
