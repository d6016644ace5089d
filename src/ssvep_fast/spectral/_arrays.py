"""Polars columns of arrays, as NumPy sees them."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError


def as_array(series: pl.Series) -> NDArray[Any]:
    """An `Array` column as (n_rows, *shape).

    One chunk without nulls, sliced or not, gives a read-only view. Otherwise this copies, and
    a null becomes NaN.
    """
    if not isinstance(series.dtype, pl.Array):
        raise InputError(
            f'Column "{series.name}" is of type {series.dtype}, but an Array is needed, such as '
            'the "eeg" column of load_study. Cast a List with .list.to_array(width).'
        )
    shape = (len(series), *series.dtype.shape)
    if series.has_nulls():
        # What lies under a null row is arbitrary, so it cannot be handed on as it is.
        rows = as_array(series.drop_nulls())
        filled = np.full(shape, np.nan, np.result_type(rows, np.float32))
        filled[series.is_not_null().to_numpy()] = rows
        return filled
    return series.to_numpy().reshape(shape)
