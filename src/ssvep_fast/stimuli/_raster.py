"""From a shape's name, area and centre to its pixels."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, choices
from ssvep_kernels import codes

MAX_SIDE = 16_384
MAX_AREA = MAX_SIDE**2
_MAX_EXACT_AREA = 10_000_000
SHAPES = {"circle": codes.CIRCLE, "square": codes.SQUARE, "triangle": codes.TRIANGLE}

Placed = tuple[str, float, int, int]  # shape, area, x, y


def rasterize(
    shape: str,
    area: float,
    *,
    center: tuple[float, float] | None = None,
    size: tuple[int, int] = (1920, 1080),
    exact_area: bool = False,
) -> NDArray[np.bool_]:
    """The pixels of a circle, a square or an equilateral triangle.

    The shapes are those of van Vliet (2023), filled as OpenCV fills them. Their sizes are whole
    pixels, so their areas miss by up to 2 % at 10,000 pixels.

    Parameters
    ----------
    shape
        "circle", "square" or "triangle".
    area
        In pixels.
    center
        (x, y) from the top left, rounded to a pixel; by default the middle of the screen.
    size
        The screen's (width, height). What lies outside it is cut off.
    exact_area
        Give the shape exactly round(area) pixels. The response grows with area, so set this when
        shape is a factor of your study.

    Returns
    -------
    A mask of shape (height, width).

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> int(sf.rasterize("circle", 20_000).sum())
    19577
    >>> int(sf.rasterize("circle", 20_000, exact_area=True).sum())
    20000
    """
    if len(size) != 2 or not all(1 <= side <= MAX_SIDE and side == int(side) for side in size):
        raise InputError(f"size is {size}. Give (width, height), each 1 to {MAX_SIDE} pixels.")
    width, height = int(size[0]), int(size[1])
    center = (width // 2, height // 2) if center is None else center
    if len(center) != 2 or not all(abs(value) <= 4 * MAX_SIDE for value in center):
        raise InputError(f"center is {center}. Give (x, y), each within ±{4 * MAX_SIDE} pixels.")
    placed = shape, area, round(center[0]), round(center[1])
    image = np.zeros((height, width), np.uint16)
    from ssvep_kernels import raster  # Numba is slow to import

    raster.paint_spans(image, shape_spans([placed], (width, height), exact_area)[0], 1)
    return image.astype(bool)


def shape_name(text: object) -> str:
    """The shape that a word names; trial logs write "squares"."""
    name = str(text).strip().lower().removesuffix("s")
    if name not in SHAPES:
        raise InputError(f'"{text}" is not a shape. {choices(text, SHAPES)}')
    return name


def shape_spans(
    shapes: Sequence[Placed], size: tuple[int, int], exact_area: bool = False
) -> NDArray[np.int32]:
    """Columns [start, stop) that each shape covers in each row: (n_shapes, height, 2)."""
    most = _MAX_EXACT_AREA if exact_area else MAX_AREA
    for _, area, _, _ in shapes:
        if not 1 <= area <= most:
            raise InputError(f"A shape's area is {area}. Give 1 to {most:,} pixels.")
    if exact_area:
        return np.stack([_exact_spans(*placed, size) for placed in shapes])
    from ssvep_kernels import raster

    return raster.shape_spans(np.array([geometry(*placed) for placed in shapes]), *size)


def geometry(shape: str, area: float, x: int, y: int) -> list[int]:
    """A shape as the kernel takes it: its kind and six whole numbers."""
    kind = SHAPES[shape_name(shape)]
    if kind != codes.TRIANGLE:
        half = int(math.sqrt(area / math.pi)) if kind == codes.CIRCLE else int(math.sqrt(area)) // 2
        return [kind, x, y, half, 0, 0, 0]
    side = math.sqrt(4 * area / math.sqrt(3))
    half_height = int(side * math.sqrt(3) / 2 // 2)
    base, apex = y + half_height, y - half_height
    shift = y - int((2 * base + apex) / 3)
    return [kind, int(x - side / 2), base + shift, int(x + side / 2), base + shift, x, apex + shift]


def bounds(shape: str, area: float, x: int, y: int) -> tuple[int, int, int, int]:
    """Left, top, right and bottom pixel of a shape, on screen or not."""
    kind, *numbers = geometry(shape, area, x, y)
    if kind == codes.TRIANGLE:
        return numbers[0], numbers[5], numbers[2], numbers[1]
    return x - numbers[2], y - numbers[2], x + numbers[2], y + numbers[2]


def _exact_spans(
    shape: str, area: float, x: int, y: int, size: tuple[int, int]
) -> NDArray[np.int32]:
    """Grow the shape from its centre, and stop at the last pixel that is asked for."""
    reach = math.ceil(0.88 * math.sqrt(area)) + 2  # a triangle's apex is 0.877·√area away
    dy, dx = np.mgrid[-reach : reach + 1, -reach : reach + 1].astype(np.int32)
    distance = dx**2 + dy**2
    scale = {
        "circle": distance,
        "square": np.maximum(abs(dx), abs(dy)),
        "triangle": np.maximum(dy, (math.sqrt(3) * abs(dx) - dy) / 2),
    }[shape_name(shape)]
    # Ties go to the pixels nearest the centre, which keeps each row in one piece.
    inside = np.zeros(scale.shape, bool)
    inside.flat[np.lexsort((distance.ravel(), scale.ravel()))[: round(area)]] = True
    start = x - reach + inside.argmax(axis=1)
    runs = np.clip(np.stack([start, start + inside.sum(axis=1)], axis=1), 0, size[0])
    rows = y + dy[:, 0]
    seen = (rows >= 0) & (rows < size[1]) & (runs[:, 0] < runs[:, 1])
    spans = np.zeros((size[1], 2), np.int32)
    spans[rows[seen]] = runs[seen]
    return spans
