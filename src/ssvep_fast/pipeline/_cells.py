"""The cells of a job: every combination of region, window, neighbourhood and time.

`analyze` has a cell for each region, `sweep` adds its axes, and `timecourse` slides one window.
They are one job, so a cell cannot differ between them.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from ssvep_fast._user_code import UserCode
from ssvep_fast.measures._settings import measure_of
from ssvep_fast.spectral._bands import Sizes
from ssvep_fast.study._analysis import Analysis


class ChannelSet(NamedTuple):
    """Channels that are scored together. A sweep's sets of channels have no name."""

    name: str | None
    channels: tuple[str, ...]


class Sheet(NamedTuple):
    """The cells that differ only in window, neighbourhood and time, and so share their samples."""

    number: int
    first_cell: int
    region: str | None
    analysis: Analysis
    """Its `tmax` is where the samples end."""
    windows_s: tuple[float, ...]

    def lengths(self, sfreq: float) -> list[int]:
        """Of its windows, in samples."""
        return [round(window_s * sfreq) for window_s in self.windows_s]


@dataclass(frozen=True)
class Cells:
    """The axes, slowest first. An empty one has one value: each recording's own.

    A cell's key is its number in that order.
    """

    methods: tuple[str | UserCode, ...] = ()
    regions: tuple[ChannelSet, ...] = ()
    harmonics: tuple[int, ...] = ()
    tapers: tuple[str, ...] = ()
    tmins: tuple[float, ...] = ()
    windows: tuple[float, ...] = ()
    n_neighbors: tuple[int, ...] = ()
    n_skip: tuple[int, ...] = ()
    shifts: tuple[float, ...] = ()
    """Seconds from `tmin` to each start of a window that slides."""

    @classmethod
    def of(cls, analysis: Analysis, **axes: Any) -> Self:
        """With the study's regions, unless `axes` has others."""
        regions = tuple(itertools.starmap(ChannelSet, analysis.regions.items()))
        return replace(cls(regions=regions), **axes)

    @classmethod
    def in_parts(cls, analysis: Analysis) -> Self:
        """For a job that obeys `split`: its window is one part long."""
        return cls.of(analysis, windows=(analysis.part_s,) if analysis.split else ())

    def __len__(self) -> int:
        return math.prod(self._shape)

    @property
    def _shape(self) -> list[int]:
        return [len(axis) or 1 for axis in vars(self).values()]

    @property
    def per_sheet(self) -> int:
        return math.prod(self._shape[-4:])

    def completed(self, analysis: Analysis) -> Self:
        """With each empty axis taken from `analysis`."""
        stated: dict[str, Any] = {
            "methods": analysis.method,
            "regions": ChannelSet(None, analysis.channels),
            "harmonics": analysis.harmonics,
            "tapers": analysis.taper,
            "tmins": analysis.tmin,
            "windows": round(analysis.tmax - analysis.tmin, 10),
            "n_neighbors": analysis.n_neighbors,
            "n_skip": analysis.n_skip,
            "shifts": 0.0,
        }
        return type(self)(**{name: axis or (stated[name],) for name, axis in vars(self).items()})

    def sizes(self, analysis: Analysis) -> Sizes:
        """The neighbourhoods."""
        return Sizes.grid(
            self.n_neighbors or [analysis.n_neighbors], self.n_skip or [analysis.n_skip]
        )

    def sheets(self, analysis: Analysis) -> Iterator[Sheet]:
        """One for each combination of the first five axes."""
        axes = (axis or [None] for axis in list(vars(self).values())[:5])
        for number, values in enumerate(itertools.product(*axes)):
            method, region, harmonics, taper, tmin = values
            changes = {"method": method, "harmonics": harmonics, "taper": taper, "tmin": tmin}
            changes = {name: value for name, value in changes.items() if value is not None}
            if region:
                changes |= {"regions": {}, "channels": region.channels}
            windows_s: tuple[float, ...] = (analysis.tmax - analysis.tmin,)
            if self.windows or tmin is not None:
                # Rounded, so that a window ends at the tmax that someone would type for it.
                tmin = analysis.tmin if tmin is None else tmin
                ends = [round(tmin + window, 10) for window in self.windows or windows_s]
                windows_s = tuple(end - tmin for end in ends)
                changes |= {} if self.shifts else {"tmax": max(ends)}
            settings = analysis.replace(**changes) if changes else analysis
            yield Sheet(
                number, number * self.per_sheet, region and region.name, settings, windows_s
            )

    def table(self, analysis: Analysis, columns: Sequence[str]) -> pl.DataFrame:
        """A row a cell, with these of the columns that name it."""
        full = self.completed(analysis)
        centres = np.round(full.tmins[0] + full.windows[0] / 2 + np.array(full.shifts), 9)
        named: dict[str, tuple[str, Any]] = {
            "method": ("methods", [measure_of(method).name for method in full.methods]),
            "channels": ("regions", [",".join(region.channels) for region in full.regions]),
            "region": ("regions", [region.name for region in full.regions]),
            "harmonics": ("harmonics", full.harmonics),
            "taper": ("tapers", full.tapers),
            "tmin": ("tmins", full.tmins),
            "window": ("windows", full.windows),
            "n_neighbors": ("n_neighbors", full.n_neighbors),
            "n_skip": ("n_skip", full.n_skip),
            "time": ("shifts", centres),
        }
        indices = np.unravel_index(np.arange(len(self)), self._shape)
        places = dict(zip(vars(self), indices, strict=True))
        return pl.DataFrame(
            [pl.Series(name, named[name][1])[places[named[name][0]]] for name in columns]
        )

    @property
    def region_column(self) -> list[str]:
        """["region"] if the regions have names."""
        return ["region"] if self.regions and self.regions[0].name else []

    def parts(self, most_cells: Callable[[], int]) -> Iterator[Self]:
        """Smaller sets, whose cells are these in order. The limit may change between them."""
        if len(self) <= most_cells():
            yield self
            return
        name, axis = next((name, axis) for name, axis in vars(self).items() if len(axis) > 1)
        first = 0
        while first < len(axis):
            count = max(most_cells() * len(axis) // len(self), 1)
            yield from replace(self, **{name: axis[first : first + count]}).parts(most_cells)
            first += count
