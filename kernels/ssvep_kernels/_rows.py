"""Arguments in one layout, since each type, layout and read-only flag would compile again."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray


def read_only(*arrays: ArrayLike, dtype: DTypeLike) -> list[NDArray[Any]]:
    """Contiguous read-only views, which are copies only where they must be."""
    views = [np.ascontiguousarray(array, dtype).view() for array in arrays]
    for view in views:
        view.flags.writeable = False
    return views


def as_rows(array: NDArray[Any]) -> NDArray[Any]:
    """(..., n) as read-only (n_rows, n), in float32 if it is so, and else in float64."""
    (rows,) = read_only(array, dtype=np.float32 if array.dtype == np.float32 else np.float64)
    return rows.reshape(math.prod(array.shape[:-1]), array.shape[-1])
