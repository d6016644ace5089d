"""Shape spans, a shape at a time and vectorised over its rows."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]


def shape_spans(shapes: Ints, width: int, height: int) -> NDArray[np.int32]:
    """See `ssvep_kernels.raster.shape_spans`."""
    starts = np.full((len(shapes), height), width)
    stops = np.zeros((len(shapes), height), int)
    for start, stop, (kind, *numbers) in zip(starts, stops, shapes.tolist(), strict=True):
        rows, left, right = (
            _triangle(numbers, width, height) if kind == 2 else _centred(kind, *numbers[:3])
        )
        left, right = np.maximum(left, 0), np.minimum(right, width - 1)
        seen = (rows >= 0) & (rows < height) & (left <= right)
        np.minimum.at(start, rows[seen], left[seen])
        np.maximum.at(stop, rows[seen], right[seen] + 1)
    return np.stack([np.where(stops, starts, 0), stops], axis=-1).astype(np.int32)


def _centred(kind: int, x: int, y: int, radius: int) -> Ints:
    """Row, first column and last column of each run of a circle or square."""
    offsets = np.arange(-radius, radius + 1)
    half = (
        np.sqrt(radius**2 - offsets**2).astype(int) if kind == 0 else np.full_like(offsets, radius)
    )
    return np.stack([y + offsets, x - half, x + half])


def _triangle(numbers: list[int], width: int, height: int) -> Ints:
    corners = np.reshape(numbers, (3, 2))
    rows = np.arange(corners[:, 1].min(), corners[:, 1].max())
    crossings, runs = np.full((3, len(rows)), np.nan), []
    for edge, ends in enumerate(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)):
        cut = _cut(ends, np.array([width - 1, height - 1]))
        if (cut >= 0).all() and (cut < [width, height]).all():
            x, y = _line(cut)
            runs.append([y, x, x])
        crossed = (rows >= ends[:, 1].min()) & (rows < ends[:, 1].max())
        if crossed.any():
            y0, y1 = (cut if cut[0, 1] != cut[1, 1] else ends)[:, 1]
            slope = np.trunc(65536 * (cut[1, 0] - cut[0, 0]) / (y1 - y0)) / 65536
            crossings[edge, crossed] = cut[0, 0] + slope * (rows[crossed] - y0)
    runs.append([rows, np.ceil(np.fmin.reduce(crossings)), np.floor(np.fmax.reduce(crossings))])
    return np.concatenate(runs, axis=1).astype(np.int64)


def _cut(ends: Ints, last: Ints) -> Ints:
    ends = ends.copy()
    for axis in (1, 0):
        if (ends < 0).all(axis=0).any() or (ends > last).all(axis=0).any():
            break
        for near, far in (ends, ends[::-1]):
            if move := np.clip(near[axis], 0, last[axis]) - near[axis]:
                near += np.trunc(move * (far - near) / (far - near)[axis]).astype(int)
    return ends


def _line(ends: Ints) -> Ints:
    left, right = ends[np.argsort(ends[:, 0], kind="stable")]
    steps = max(np.abs(right - left).max(), 1)
    exact = np.outer(np.arange(steps + 1), np.abs(right - left)) / steps
    return (left + np.sign(right - left) * np.ceil(exact - 0.5)).T
