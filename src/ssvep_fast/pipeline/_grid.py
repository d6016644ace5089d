"""The axes of a sweep."""

import itertools
import math
from collections.abc import Iterator, Sized
from typing import Annotated, Any, Self

import numpy as np
import polars as pl
from pydantic import BeforeValidator, Field, model_validator

from ssvep_fast._errors import InputError
from ssvep_fast._settings import Names, Settings, setting
from ssvep_fast.spectral._measure import MOST_NEIGHBORS, Method
from ssvep_fast.study._schema import LONGEST_SECONDS, Analysis
from ssvep_fast.study._trial_table import CELL

MOST_CELLS = 100_000


def _as_axis(values: Any) -> Any:
    """One value is an axis too. A value given twice counts once."""
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        return (values,)
    if isinstance(values, Sized):
        refuse_large(len(values))
    items = list(itertools.islice(values, MOST_CELLS + 1))
    if not items:
        raise ValueError("there is no value. Give at least one.")
    return tuple(dict.fromkeys(tuple(v) if isinstance(v, list | np.ndarray) else v for v in items))


def refuse_large(n_cells: int) -> None:
    """Raise before anything is built for a grid beyond the limit."""
    if n_cells > MOST_CELLS:
        raise InputError(
            f"The sweep has at least {n_cells:,} cells, and the limit is {MOST_CELLS:,}. "
            "Use larger steps."
        )


_Axis = BeforeValidator(_as_axis)
_Length = Annotated[float, Field(gt=0, le=LONGEST_SECONDS)]
_Bins = Annotated[int, Field(ge=0, le=MOST_NEIGHBORS)]


class SweepGrid(Settings, title="Grid"):
    """An empty axis has one value: the study's own."""

    methods: Annotated[tuple[Method, ...], _Axis] = setting((), "The methods.", "--method A,B")
    channel_sets: Annotated[tuple[Annotated[Names, Field(min_length=1)], ...], _Axis] = setting(
        (), "Sets of channels, or all.", "--channels SET..."
    )
    tmins: Annotated[tuple[float, ...], _Axis] = setting(
        (), "Starts, in seconds after the marker.", "--tmin RANGE"
    )
    windows: Annotated[tuple[_Length, ...], _Axis] = setting(
        (), "Lengths in seconds. Each runs from the start.", "--window RANGE"
    )
    n_neighbors: Annotated[tuple[Annotated[_Bins, Field(ge=1)], ...], _Axis] = setting(
        (), "Noise bins on each side.", "--neighbors RANGE"
    )
    n_skip: Annotated[tuple[_Bins, ...], _Axis] = setting(
        (), "Bins between the signal and its noise bins.", "--skip RANGE"
    )

    @model_validator(mode="after")
    def _refuse_large(self) -> Self:
        refuse_large(self.n_cells)
        return self

    @property
    def n_cells(self) -> int:
        """The number of combinations."""
        return math.prod(len(axis) or 1 for _, axis in self)

    def completed(self, analysis: Analysis) -> Self:
        """With each empty axis taken from `analysis`."""
        own = {
            "methods": (analysis.method,),
            "channel_sets": (analysis.channels,),
            "tmins": (analysis.tmin,),
            "windows": (round(analysis.tmax - analysis.tmin, 10),),
            "n_neighbors": (analysis.n_neighbors,),
            "n_skip": (analysis.n_skip,),
        }
        return self.model_copy(update={name: axis or own[name] for name, axis in self})

    def cells(self) -> pl.DataFrame:
        """A row a cell, in the order of the results."""
        channels = [",".join(names) for names in self.channel_sets]
        axes = self.methods, channels, self.tmins, self.windows, self.n_neighbors, self.n_skip
        return pl.DataFrame(list(itertools.product(*axes)), schema=CELL, orient="row")

    def sheets(self, analysis: Analysis) -> Iterator[list[Analysis]]:
        """For each method, channel set and start: the settings of each window."""
        for method, channels, tmin in itertools.product(
            self.methods, self.channel_sets, self.tmins
        ):
            # Rounded, so that tmax is the number that someone would type for the same cell.
            ends = (round(tmin + window, 10) for window in self.windows)
            yield [
                analysis.replace(method=method, channels=channels, tmin=tmin, tmax=t) for t in ends
            ]
