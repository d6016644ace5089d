"""Fill circles, squares and triangles with the pixels that OpenCV fills.

A convex shape covers one run of pixels in each row, so its raster is a table of spans. That
is a thousand times smaller than a mask, and painting it touches only the shape's pixels.
"""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._jit import helper, kernel
from ssvep_kernels.codes import CIRCLE, TRIANGLE

_FRACTION_BITS = 16  # OpenCV walks a polygon's edges in fixed point
_UNCROSSED = -(2**63)

Ints = NDArray[np.int64]
Spans = NDArray[np.int32]


def shape_spans(shapes: Ints, width: int, height: int) -> Spans:
    """Columns [start, stop) that each shape covers in each row: (n_shapes, height, 2).

    A row of `shapes` (n_shapes, 7) is a kind, then either x, y and the radius or half side, or
    three corners as x, y. An empty row has the span (0, 0).
    """
    spans = np.zeros((len(shapes), height, 2), np.int32)
    _fill_shapes(np.array(shapes, np.int64, order="C"), width, np.empty(height, np.int64), spans)
    return spans


@kernel
def paint_spans(image: NDArray[np.uint16], spans: Spans, value: int) -> None:
    """Set the pixels of `image` (height, width) within one shape's `spans` (height, 2)."""
    for y in range(len(spans)):
        image[y, spans[y, 0] : spans[y, 1]] = value


@kernel
def _fill_shapes(shapes: Ints, width: int, crossing: Ints, spans: Spans) -> None:
    for i in range(len(shapes)):
        if shapes[i, 0] == TRIANGLE:
            _fill_triangle(shapes[i, 1:], width, crossing, spans[i])
            continue
        x, y, radius = shapes[i, 1], shapes[i, 2], shapes[i, 3]
        for row in range(max(y - radius, 0), min(y + radius + 1, spans.shape[1])):
            half = radius
            if shapes[i, 0] == CIRCLE:
                half = int(np.sqrt(radius**2 - (row - y) ** 2))
            _cover(spans[i], row, x - half, x + half, width)


@helper
def _cover(spans: Spans, row: int, first: int, last: int, width: int) -> None:
    """Widen a row's span to hold the columns from `first` to `last` that are on screen."""
    start, stop = max(first, 0), min(last + 1, width)
    if start < stop:
        spans[row, 0] = min(start, spans[row, 0]) if spans[row, 1] else start
        spans[row, 1] = max(stop, spans[row, 1])


@helper
def _fill_triangle(corners: Ints, width: int, crossing: Ints, spans: Spans) -> None:
    """The outline, and in each row the pixels between the two edges that cross it."""
    height = len(spans)
    for row in range(height):
        crossing[row] = _UNCROSSED
    for edge in range(3):
        following = (edge + 1) % 3
        ax, ay = corners[2 * edge], corners[2 * edge + 1]
        bx, by = corners[2 * following], corners[2 * following + 1]
        x0, y0, x1, y1 = _clip(ax, ay, bx, by, width, height)
        if min(x0, x1, y0, y1) >= 0 and max(x0, x1) < width and max(y0, y1) < height:
            _trace(x0, y0, x1, y1, width, spans)
        if ay == by:
            continue
        if y0 == y1:
            y0, y1 = ay, by
        slope = int(((x1 - x0) << _FRACTION_BITS) / (y1 - y0))
        for row in range(max(min(ay, by), 0), min(max(ay, by), height)):
            x = (x0 << _FRACTION_BITS) + (row - y0) * slope
            if crossing[row] != _UNCROSSED:
                left, right = min(x, crossing[row]), max(x, crossing[row])
                _cover(spans, row, -(-left >> _FRACTION_BITS), right >> _FRACTION_BITS, width)
            crossing[row] = x


@helper
def _clip(x0: int, y0: int, x1: int, y1: int, width: int, height: int) -> tuple[int, int, int, int]:
    """Cohen–Sutherland in integers: rows first, then columns. A miss stays off screen."""
    if max(x0, x1) < 0 or min(x0, x1) >= width or max(y0, y1) < 0 or min(y0, y1) >= height:
        return x0, y0, x1, y1
    x0, y0 = _slide(x0, y0, x1, y1, height)
    x1, y1 = _slide(x1, y1, x0, y0, height)
    if max(x0, x1) >= 0 and min(x0, x1) < width:
        y0, x0 = _slide(y0, x0, y1, x1, width)
        y1, x1 = _slide(y1, x1, y0, x0, width)
    return x0, y0, x1, y1


@helper
def _slide(u: int, v: int, far_u: int, far_v: int, extent: int) -> tuple[int, int]:
    """Move (u, v) towards the far end of its line until 0 ≤ v < extent."""
    inside = min(max(v, 0), extent - 1)
    if inside == v:
        return u, v
    return u + int((inside - v) * (far_u - u) / (far_v - v)), inside


@helper
def _trace(x0: int, y0: int, x1: int, y1: int, width: int, spans: Spans) -> None:
    """Bresenham's line, drawn from its left end, to which ties are rounded."""
    if x1 < x0:
        x0, y0, x1, y1 = x1, y1, x0, y0
    run, rise, down = x1 - x0, abs(y1 - y0), 1 if y1 > y0 else -1
    steps = max(run, rise, 1)
    for step in range(steps + 1):
        x = x0 + (2 * step * run + steps - 1) // (2 * steps)
        y = y0 + down * ((2 * step * rise + steps - 1) // (2 * steps))
        _cover(spans, y, x, x, width)
