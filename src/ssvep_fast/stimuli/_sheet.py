"""The contact sheet: every condition's cue image, small, with what it flickers at."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ssvep_fast.stimuli._conditions import Condition
from ssvep_fast.stimuli._design import Design
from ssvep_fast.stimuli._scene import cue_patches

MOST_TILES = 600
_TILE_WIDTH, _MOST_COLUMNS = 240, 12
_MARGIN, _LINE = 8, 15
_PAPER, _INK = 245, (30, 30, 30)
_FONT = ImageFont.load_default(12)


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
    rows = np.arange(2 * n_rows) * patches.shape[0] // (2 * n_rows)
    columns = np.arange(2 * _TILE_WIDTH) * patches.shape[1] // (2 * _TILE_WIDTH)
    small = Image.fromarray(colors.take(patches[np.ix_(rows, columns)], axis=0)).reduce(2)
    tile = Image.new(
        "RGB", (_TILE_WIDTH + 2 * _MARGIN, n_rows + 2 * (_MARGIN + _LINE)), (_PAPER,) * 3
    )
    tile.paste(small, (_MARGIN, _MARGIN))
    target = condition.target
    lines = (
        f"{target.frequency:g} Hz {target.waveform}, phase {target.phase / math.pi:.3g} pi",
        f"{target.color_mode} {target.shape}, {target.pixel_surface:,} px",
    )
    for number, line in enumerate(lines, 1):
        origin = _MARGIN, _MARGIN + n_rows + number * _LINE
        ImageDraw.Draw(tile).text(origin, line, _INK, _FONT, anchor="ls")
    return np.asarray(tile)
