"""The measure in a window that slides along each trial."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._advice import distinct
from ssvep_fast.scoring._grid import Rows, ScoreGrid, stimulus_frequencies, values_per_trial
from ssvep_fast.scoring._plan import Plan
from ssvep_fast.spectral._bands import Sizes
from ssvep_fast.spectral._bins import (
    Coefficients,
    ReadBins,
    by_band,
    chunks,
    find_faults,
    transform,
)
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active


class SlidingGrid(ScoreGrid):
    """Its rows are every trial at each position in turn.

    A trial is filtered and judged over its whole span, so the same trials count at every time.
    """

    def __init__(
        self, settings: MeasureSettings, n_times: int, offsets: Rows, n_trials: int
    ) -> None:
        super().__init__(settings, [n_times], Sizes.of(settings), len(offsets) * n_trials)
        self._offsets, self._firsts = offsets, np.arange(len(offsets)) * n_trials

    def refuse(self, page: int, reasons: Mapping[int, str]) -> None:
        firsts = self._firsts.tolist()
        super().refuse(page, {first + row: why for first in firsts for row, why in reasons.items()})

    def score(
        self,
        windows: Windows,
        frequencies: ArrayLike,
        rows: Rows,
        pages: Sequence[int],
        targets: Sequence[float] = (),
        n_jobs: int | None = None,
        beside: tuple[float, ...] = (),
    ) -> None:
        stimuli, n_positions = stimulus_frequencies(windows, frequencies), len(self._offsets)
        for frequency in distinct(stimuli):
            own = np.flatnonzero(stimuli == frequency)
            plan = self._plan(0, windows.sfreq, frequency, self._rows(rows[own]), beside)
            if plan is None:
                continue
            n_values = len(windows.ch_names) * windows.n_times
            for some in chunks(own, n_values + n_positions * values_per_trial(plan, windows)):
                whole = windows.take(some)
                faults = find_faults(whole, n_jobs).take(np.arange(len(some)).repeat(n_positions))
                slid = whole.slide(self._offsets, self.lengths[0])
                reading = ReadBins(slid, self._transform(plan, whole, slid, n_jobs), faults)
                self._fill(0, plan, reading, self._rows(rows[some]), targets, n_jobs)

    def _transform(
        self, plan: Plan, whole: Windows, slid: Windows, n_jobs: int | None
    ) -> Coefficients:
        """Running sums serve a plain window. A taper or Welch's segments move with it."""
        taper, bins_hz = self.settings.taper, plan.bins_hz()
        if taper != "boxcar" or plan.segments.n_per_seg < slid.n_times:
            return transform(slid, plan.segments, taper, bins_hz, n_jobs)[0]
        picks, _, scales, _ = whole.channels
        signals = whole.layout, whole.starts, picks, 2 / slid.n_times * scales
        cycles = np.concatenate(bins_hz) / whole.sfreq
        with np.errstate(all="ignore"):  # a trial with NaN has its status
            bins = active.sliding.sliding_dft(*signals, self._offsets, slid.n_times, cycles, n_jobs)
        return by_band(bins.reshape(len(slid), 1, len(picks), -1), bins_hz)

    def _rows(self, trials: Rows) -> Rows:
        """Those of each of these trials in turn, as `Windows.slide` orders them."""
        return np.add.outer(trials, self._firsts).ravel()
