"""Find the regions of a video that flicker, and follow each one's colour from frame to frame.

The video is decoded three times, so that memory does not grow with its length: to find the
pixels that change, to group those that change together, and to average each group.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ssvep_fast._errors import InputError
from ssvep_fast.stimuli.video._reader import Video

_LEAST_SWING = 4  # levels; compression alone moves a pixel by less
_LEAST_AREA = 16
_MOST_REGIONS = 2000
_LEAST_FRAMES = 8
_LUMA_SHARE = 0.15  # pure blue moves luma by 0.22 of chroma; below this, flicker is equiluminant
_FAINTEST = 0.08
_SKETCH_SIZE = 16
_SAME_COSINE, _LIKE_COSINE = 0.95, 0.7
_FRAGMENT_SHARE = 0.1
_MOST_SAMPLED = 4096
_BATCH = 16

Pixels = NDArray[np.intp]  # (2, n): rows and columns


@dataclass(frozen=True, eq=False)
class FlickerPatch:
    """Connected pixels that flicker in step or, where it `reverses`, also in opposite phase."""

    pixels: Pixels
    reverses: bool
    is_coarse: bool
    """Its edge was found in subsampled chroma, and so only to within a pixel."""
    colors: NDArray[np.float64]
    """RGB of its interior in each frame: (n_frames, 3)."""


def find_regions(video: Video) -> tuple[list[FlickerPatch], NDArray[np.float64]]:
    """The regions in reading order, and each frame's time in seconds (NaN if it states none)."""
    swings, times = _swings(video)
    pixels, planes = _changing_pixels(swings)
    if not planes.size:
        return [], times
    spread, sketches = _sketch(video, pixels, planes)
    # An edge is at half the height of its step. Compression rings up to a macroblock beyond it.
    near, far = (_share_of_peak(video, pixels, spread, reach) for reach in (1, 16))
    core = (near > 0.5) & (far > _FAINTEST)
    pixels, planes, sketches, far = pixels[:, core], planes[core], sketches[core], far[core]
    groups = [group for group in _group(video, pixels, sketches) if far[group].max() > 0.5]
    if len(groups) > _MOST_REGIONS:
        raise InputError(
            f"{video.path} has {len(groups):,} regions that change, and the limit is "
            f"{_MOST_REGIONS:,}. Is it a stimulus? Crop a camera's picture to the screen."
        )
    in_step = [sketches[group] @ sketches[group[len(group) // 2]] > 0 for group in groups]
    interiors = [_interior(pixels[:, g[same]]) for g, same in zip(groups, in_step, strict=True)]
    return [
        FlickerPatch(
            pixels=pixels[:, group],
            reverses=bool(0.2 < same.mean() < 0.8),
            is_coarse=bool(planes[group[0]] and video.chroma_step > 1),
            colors=colors,
        )
        for group, same, colors in zip(groups, in_step, _follow(video, interiors), strict=True)
    ], times


def _swings(video: Video) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
    """Each pixel's largest minus smallest sample: (3, height, width)."""
    times: list[float | None] = []
    for time, planes in video.frames():
        if not times:
            lows, highs = [plane.copy() for plane in planes], [plane.copy() for plane in planes]
        times.append(time)
        for plane, low, high in zip(planes, lows, highs, strict=True):
            np.minimum(low, plane, out=low)
            np.maximum(high, plane, out=high)
    if len(times) < _LEAST_FRAMES:
        raise InputError(
            f"{video.path} has {len(times)} frame(s), and flicker needs {_LEAST_FRAMES} to be "
            "measured. Is it a picture?"
        )
    luma, *chroma = (high - low for low, high in zip(lows, highs, strict=True))
    step, (width, height) = video.chroma_step, video.size
    chroma = [plane.repeat(step, 0).repeat(step, 1)[:height, :width] for plane in chroma]
    return np.stack([luma, *chroma]), np.array(times, float)


def _changing_pixels(swings: NDArray[np.uint8]) -> tuple[Pixels, NDArray[np.intp]]:
    """Pixels that change, and the plane to watch for each: luma, the sharp one, if it will do."""
    changing = swings.max(axis=0) >= _LEAST_SWING
    blobs, _ = ndimage.label(changing, np.ones((3, 3)))
    blob = blobs[changing]
    totals = np.array([np.bincount(blob, plane[changing], minlength=1) for plane in swings])
    strongest = (totals / [[_LUMA_SHARE], [1], [1]]).argmax(axis=0)
    pixels, planes = np.array(np.nonzero(changing)), strongest[blob]
    moves = swings[planes, *pixels] >= _LEAST_SWING
    return pixels[:, moves], planes[moves]


def _sketch(
    video: Video, pixels: Pixels, planes: NDArray[np.intp]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Each pixel's standard deviation, and a unit vector that stands for its whole time course.

    Random projections keep the angles between time courses (Johnson and Lindenstrauss 1984).
    """
    rng = np.random.default_rng(0)
    sums = np.zeros((len(planes), 1 + _SKETCH_SIZE), np.float32)
    squares, totals = np.zeros(len(planes)), np.zeros(1 + _SKETCH_SIZE, np.float32)
    for batch in _batches(video, pixels, planes):
        weights = rng.standard_normal((len(batch), 1 + _SKETCH_SIZE), np.float32)
        weights[:, 0] = 1
        sums += batch.T @ weights
        squares += np.einsum("ij,ij->j", batch, batch)
        totals += weights.sum(axis=0)
    mean = sums[:, 0] / totals[0]
    sketches = sums[:, 1:] - np.outer(mean, totals[1:])
    sketches /= np.linalg.norm(sketches, axis=1, keepdims=True) + 1e-9
    return np.sqrt(np.maximum(squares / totals[0] - mean**2, 0)).astype(np.float32), sketches


def _batches(
    video: Video, pixels: Pixels, planes: NDArray[np.intp]
) -> Iterator[NDArray[np.float32]]:
    """The watched samples about mid-grey, (frames, pixels), a few frames at a time."""
    members = [np.flatnonzero(planes == plane) for plane in range(3)]
    places = [pixels[:, m] // (video.chroma_step if p else 1) for p, m in enumerate(members)]
    batch, filled = np.empty((_BATCH, len(planes)), np.float32), 0
    for _, frame in video.frames():
        for plane, member, place in zip(frame, members, places, strict=True):
            batch[filled, member] = plane[*place]
        filled += 1
        if filled == _BATCH:
            yield batch - 128
            filled = 0
    yield batch[:filled] - 128


def _share_of_peak(
    video: Video, pixels: Pixels, spread: NDArray[np.float32], reach: int
) -> NDArray[np.float32]:
    """Each pixel's spread over the largest within `reach` pixels."""
    image = np.zeros(video.size[::-1], np.float32)
    image[*pixels] = spread
    return spread / ndimage.maximum_filter(image, 2 * reach + 1)[*pixels]


def _group(video: Video, pixels: Pixels, sketches: NDArray[np.float32]) -> list[NDArray[np.intp]]:
    """Join neighbours that have the same time course, or its opposite."""
    n_pixels = len(sketches)
    number = np.full((video.size[1] + 1, video.size[0] + 1), -1)
    number[*pixels] = np.arange(n_pixels)
    links, cosines = [], []
    for step in ([[0], [1]], [[1], [0]]):
        neighbor = number[*(pixels + step)]
        links.append([np.flatnonzero(neighbor >= 0), neighbor[neighbor >= 0]])
        cosines.append(np.einsum("ij,ij->i", sketches, sketches[neighbor])[neighbor >= 0])
    ends, cosine = np.hstack(links), abs(np.concatenate(cosines))
    same = ends[:, cosine > _SAME_COSINE]
    graph = coo_array((np.ones(same.shape[1], bool), tuple(same)), shape=(n_pixels, n_pixels))
    _, labels = connected_components(graph, directed=False)
    labels = _absorb_fragments(labels, ends[:, (cosine > _LIKE_COSINE) & (cosine <= _SAME_COSINE)])
    sizes = np.bincount(labels)
    order, stops = np.argsort(labels, kind="stable"), np.cumsum(sizes)
    return [order[stops[k] - sizes[k] : stops[k]] for k in np.flatnonzero(sizes >= _LEAST_AREA)]


def _absorb_fragments(labels: NDArray[np.intp], ends: Pixels) -> NDArray[np.intp]:
    """Coarse compression breaks off a target's edge. Give each piece to a far larger neighbour."""
    pairs = np.hstack([ends, ends[::-1]])
    while True:
        sizes = np.bincount(labels)
        small, large = labels[pairs]
        absorbed = sizes[small] < _FRAGMENT_SHARE * sizes[large]
        if not absorbed.any():
            return labels
        owner = np.arange(len(sizes))
        owner[small[absorbed]] = large[absorbed]
        labels = owner[labels]


def _interior(pixels: Pixels) -> Pixels:
    """A sample of the pixels that are far from an edge, where chroma is mixed with the outside."""
    local = pixels - pixels.min(axis=1, keepdims=True) + 1
    mask = np.zeros(local.max(axis=1) + 2, np.uint8)
    mask[*local] = 1
    depth = ndimage.distance_transform_cdt(mask, "chessboard")[*local]
    inner = pixels[:, depth >= min(depth.max(), 4)]
    return inner[:, :: inner.shape[1] // _MOST_SAMPLED + 1]


def _follow(video: Video, interiors: list[Pixels]) -> NDArray[np.float64]:
    """Mean RGB of each set of pixels in each frame: (n_regions, n_frames, 3)."""
    if not interiors:
        return np.empty((0, 0, 3))
    counts = np.array([interior.shape[1] for interior in interiors])
    luma = np.hstack(interiors)
    places, starts = (luma, *[luma // video.chroma_step] * 2), np.cumsum(counts) - counts
    sums = [
        np.add.reduceat([p[*at] for p, at in zip(frame, places, strict=True)], starts, 1, np.int32)
        for _, frame in video.frames()
    ]
    return video.to_rgb(np.transpose(sums / counts, (2, 0, 1)))
