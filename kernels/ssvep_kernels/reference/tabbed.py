"""Tab-separated samples, by decoding and splitting every cell."""

import numpy as np
from numpy.typing import NDArray


def parse_rows(
    text: NDArray[np.uint8] | NDArray[np.uint16], roles: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """See `ssvep_kernels.tabbed.parse_rows`; this takes well-formed text alone."""
    decoded = text.tobytes().decode("latin-1" if text.itemsize == 1 else "utf-16-le")
    cells = np.array([line.rstrip("\r").split("\t") for line in decoded.split("\n")[:-1]], object)
    digits = cells[:, [roles.tolist().index(place) for place in range(roles.max() + 1)]].astype(str)
    digits = np.where((digits == ".") | (digits == ""), "nan", np.strings.replace(digits, ",", "."))
    watched = cells[:, roles == -2]
    rows = np.flatnonzero(np.r_[True, (watched[1:] != watched[:-1]).any(axis=1)])
    offsets = np.r_[0, np.flatnonzero(text == 10) + 1]
    return digits.astype(float).T, np.stack([rows, offsets[rows]], axis=1)
