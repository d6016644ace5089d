"""The axes of a sweep."""

import itertools
import math
from collections.abc import Sized
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ssvep_fast._errors import InputError, listing
from ssvep_fast._settings import Names, Settings, setting
from ssvep_fast.measures._settings import Method, measure_of
from ssvep_fast.pipeline._cells import Cells, ChannelSet
from ssvep_fast.spectral._settings import MOST_NEIGHBORS, Taper
from ssvep_fast.study._analysis import LONGEST_SECONDS, Analysis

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
    harmonics: Annotated[tuple[Annotated[int, Field(ge=1, le=200)], ...], _Axis] = setting(
        (), "Numbers of harmonics.", "--harmonics RANGE"
    )
    tapers: Annotated[tuple[Taper, ...], _Axis] = setting((), "Tapers.", "--taper A,B")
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
        refuse_large(math.prod(len(axis) or 1 for _, axis in self))
        names = [measure_of(method).name for method in self.methods]
        if len(set(names)) < len(names):
            raise ValueError(f"the methods need distinct names, not: {listing(names)}.")
        return self

    def cells(self, analysis: Analysis) -> Cells:
        """Sets of channels take the place of the study's regions."""
        axes = dict(self)
        if channel_sets := axes.pop("channel_sets"):
            axes["regions"] = tuple(ChannelSet(None, channels) for channels in channel_sets)
        return Cells.of(analysis, **axes)

    def as_json(self, analysis: Analysis) -> dict[str, Any]:
        """Every axis, with the study's own value in those that are empty."""
        axes = dict(vars(self.cells(analysis).completed(analysis)))
        axes["channel_sets"] = [region.channels for region in axes["regions"]]
        return self.replace(**{name: axes[name] for name, _ in self}).model_dump(mode="json")
