"""Arguments in one layout, since each type, layout and read-only flag would compile again."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Indices = NDArray[np.int64]


def read_only(array: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """A contiguous read-only view, which is a copy only if it must be."""
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


def as_rows(array: NDArray[Any]) -> NDArray[Any]:
    """(..., n) as read-only (n_rows, n), in float32 if it is so, and else in float64."""
    rows = read_only(array, np.float32 if array.dtype == np.float32 else np.float64)
    return rows.reshape(math.prod(array.shape[:-1]), array.shape[-1])


def order_sizes(
    reach: int, n_neighbors: Indices, n_skip: Indices
) -> tuple[Indices, Indices, Indices]:
    """The order in which each neighbourhood extends the one before, and the two sizes."""
    if (n_neighbors + n_skip).max() > reach:
        raise IndexError("a neighbourhood is wider than the reach")
    order = np.lexsort((n_neighbors, n_skip))
    return read_only(order, np.int64), read_only(n_neighbors, np.int64), read_only(n_skip, np.int64)
