"""Arguments in one layout, since each type, layout and read-only flag would compile again."""

import math
from functools import lru_cache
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


def order_sizes(reach: int, n_neighbors: Indices, n_skip: Indices) -> Indices:
    """Rows of (index, n_neighbors, n_skip), in which each neighbourhood extends the one before."""
    return _ordered(int(reach), tuple(n_neighbors.tolist()), tuple(n_skip.tolist()))


@lru_cache(maxsize=64)
def _ordered(reach: int, n_neighbors: tuple[int, ...], n_skip: tuple[int, ...]) -> Indices:
    if np.add(n_neighbors, n_skip).max() > reach:
        raise IndexError("a neighbourhood is wider than the reach")
    rows = np.column_stack([range(len(n_skip)), n_neighbors, n_skip])
    return read_only(rows[np.lexsort((n_neighbors, n_skip))], np.int64)
