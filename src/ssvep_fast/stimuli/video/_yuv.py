"""Y′CbCr: the colour matrices, and pictures of flat patches as 4:2:0 planes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MACROBLOCK = 16
# A matrix's code in ITU-T H.273, and its weights of red and blue.
MATRIX_CODES = {"bt709": 1, "bt601": 6}
_WEIGHTS = {1: (0.2126, 0.0722), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
_DISPLAY_GAMMA = 2.2
_BT601 = 0.299, 0.114


def yuv_transform(code: int, full_range: bool) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """`matrix` and `offset` such that yuv = rgb @ matrix + offset. Unknown codes mean BT.601."""
    red, blue = _WEIGHTS.get(code, _BT601)
    luma = np.array([red, 1 - red - blue, blue])
    rows = luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)
    scale = 1 if full_range else np.array([219, 224, 224]) / 255
    return np.transpose(rows) * scale, np.array([0.0 if full_range else 16.0, 128, 128])


@dataclass(frozen=True, eq=False)
class PatchPlanes:
    """A patch map as three planes of indices into the row that `samples` gives for a frame."""

    size: tuple[int, int]
    planes: tuple[NDArray[np.int32], ...]
    """Y, Cb and Cr, padded to whole macroblocks."""
    blends: NDArray[np.int32]
    """The four patches under each kind of chroma sample, the pure kinds first: (n_blends, 4)."""
    changing: NDArray[np.bool_]
    """Which indices belong to something other than the background."""

    def samples(self, colors: NDArray[np.uint8], matrix: str) -> NDArray[np.uint8]:
        """Limited-range sample values (n_frames, n_indices) for RGB (n_frames, n_patches, 3)."""
        # Mixing light, not levels, keeps a coloured edge from going dark.
        mixed = (colors.astype(float) ** _DISPLAY_GAMMA)[:, self.blends].mean(axis=2)
        y, cb, cr = _nearest_codes(mixed ** (1 / _DISPLAY_GAMMA), MATRIX_CODES[matrix]).T
        return np.vstack([y[: colors.shape[1]], cb, cr]).T.astype(np.uint8)


def _nearest_codes(colors: NDArray[np.float64], code: int) -> NDArray[np.float64]:
    """Round Y, Cb and Cr together, each up or down, so that they decode nearest to `colors`."""
    matrix, offset = yuv_transform(code, full_range=False)
    below = np.floor(colors @ matrix + offset + 1e-9)
    steps = np.indices((2, 2, 2)).reshape(3, -1).T
    inverse = np.linalg.inv(matrix)
    decoded = np.clip(((below - offset) @ inverse)[..., None, :] + steps @ inverse, 0, 255)
    errors = np.square(decoded - colors[..., None, :]).sum(axis=-1).round(6)
    return below + steps[errors.argmin(axis=-1)]


def split_planes(patches: NDArray[np.uint16], n_patches: int) -> PatchPlanes:
    """Subsample a patch map (height, width), in which 0 is a background that never changes."""
    height, width = patches.shape
    luma = np.pad(patches, [(0, -height % MACROBLOCK), (0, -width % MACROBLOCK)], mode="edge")
    corners = [luma[dy::2, dx::2] for dy in (0, 1) for dx in (0, 1)]
    mixed = np.nonzero(np.logical_or.reduce([corner != corners[0] for corner in corners[1:]]))
    quads = np.sort([corner[mixed] for corner in corners], axis=0).T
    mixtures, which = np.unique(quads, axis=0, return_inverse=True)
    blends = np.vstack([np.arange(n_patches).repeat(4).reshape(-1, 4), mixtures]).astype(np.int32)
    chroma = corners[0].astype(np.int32)
    chroma[mixed] = n_patches + which.ravel()
    planes = luma.astype(np.int32), chroma + n_patches, chroma + n_patches + len(blends)
    changing = np.concatenate([np.arange(n_patches) > 0, *[blends.any(axis=1)] * 2])
    return PatchPlanes((width, height), planes, blends, changing)
