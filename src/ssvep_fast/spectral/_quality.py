"""The faults of trials' samples, without a score."""

import numpy as np

from ssvep_fast.spectral._bins import read_bins
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._plan import Segments
from ssvep_fast.spectral._windows import Windows


def find_faults(windows: Windows, n_jobs: int | None = None) -> dict[int, str]:
    """The NaN, flat and clipped channels of each trial that has any, as `status` words them."""
    plain = Measure()
    reading = read_bins(windows, plain, Segments.whole(windows.n_times), [np.empty(0)], n_jobs)
    return reading.statuses(plain)
