"""The axes of a sweep."""

import itertools
import math
from collections.abc import Callable, Iterator, Sized
from typing import Annotated, Any, Self

import numpy as np
import polars as pl
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from ssvep_fast._errors import InputError
from ssvep_fast._settings import Names, Settings, setting
from ssvep_fast.spectral._measure import MOST_NEIGHBORS, Method, Taper
from ssvep_fast.study._analysis import LONGEST_SECONDS, Analysis
from ssvep_fast.study._trial_table import CELL

MOST_CELLS = 100_000
_COLUMNS = {
    "methods": "method",
    "channel_sets": "channels",
    "tmins": "tmin",
    "windows": "window",
    "n_neighbors": "n_neighbors",
    "n_skip": "n_skip",
    "harmonics": "harmonics",
    "tapers": "taper",
}
"""Each axis's column. The last two are in a table only if they have several values."""
_OF_A_SHEET = ("methods", "channel_sets", "harmonics", "tapers", "tmins")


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

    _columns: tuple[str, ...] = CELL
    _regions: dict[str, str] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _refuse_large(self) -> Self:
        refuse_large(self.n_cells)
        return self

    @property
    def n_cells(self) -> int:
        """The number of combinations."""
        return math.prod(len(axis) or 1 for _, axis in self)

    @property
    def n_sheets(self) -> int:
        """The combinations of all axes but the window and the neighbourhood."""
        return math.prod(len(getattr(self, name)) or 1 for name in _OF_A_SHEET)

    def completed(self, analysis: Analysis) -> Self:
        """With each empty axis taken from `analysis`. Its regions are sets of channels."""
        own = {
            "methods": (analysis.method,),
            "channel_sets": tuple(analysis.regions.values()) or (analysis.channels,),
            "harmonics": (analysis.harmonics,),
            "tapers": (analysis.taper,),
            "tmins": (analysis.tmin,),
            "windows": (round(analysis.tmax - analysis.tmin, 10),),
            "n_neighbors": (analysis.n_neighbors,),
            "n_skip": (analysis.n_skip,),
        }
        grid = self.model_copy(update={name: axis or own[name] for name, axis in self})
        grid._columns = tuple(
            c for n, c in _COLUMNS.items() if c in CELL or len(getattr(grid, n)) > 1
        )
        grid._regions = (
            {} if self.channel_sets else {",".join(v): k for k, v in analysis.regions.items()}
        )
        return grid

    def cells(self) -> pl.DataFrame:
        """A row a cell of a completed grid, in the order of the results."""
        axes = dict(self) | {"channel_sets": [",".join(names) for names in self.channel_sets]}
        places = np.indices([len(axis) for axis in axes.values()], np.uint32).reshape(len(axes), -1)
        every = {_COLUMNS[name]: (axes[name], at) for name, at in zip(axes, places, strict=True)}
        table = pl.DataFrame([pl.Series(n, every[n][0])[every[n][1]] for n in self._columns])
        if self._regions:
            table = table.with_columns(region=pl.col("channels").replace_strict(self._regions))
        return table

    def sheets(self, analysis: Analysis) -> Iterator[list[Analysis]]:
        """For each combination of the other axes: the settings of each window."""
        for values in itertools.product(*(getattr(self, name) for name in _OF_A_SHEET)):
            own = {_COLUMNS[name]: value for name, value in zip(_OF_A_SHEET, values, strict=True)}
            # Rounded, so that tmax is the number that someone would type for the same cell.
            ends = (round(own["tmin"] + window, 10) for window in self.windows)
            yield [analysis.replace(**own, tmax=end, regions={}) for end in ends]

    def parts(self, most_cells: Callable[[], int]) -> Iterator[Self]:
        """Smaller grids, whose cells are these in order. The limit may change between them."""
        if self.n_cells <= most_cells():
            yield self
            return
        name, axis = next((name, axis) for name, axis in self if len(axis) > 1)
        first = 0
        while first < len(axis):
            count = max(most_cells() * len(axis) // self.n_cells, 1)
            yield from self.model_copy(update={name: axis[first : first + count]}).parts(most_cells)
            first += count
