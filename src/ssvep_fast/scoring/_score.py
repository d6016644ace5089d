"""Score each trial at its stimulus frequency."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ssvep_fast._errors import InputError
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._advice import distinct
from ssvep_fast.scoring._grid import ScoreGrid, as_table
from ssvep_fast.scoring._plan import make_plan
from ssvep_fast.spectral._bands import Segments, Sizes
from ssvep_fast.spectral._windows import Windows


def check_measure(
    settings: MeasureSettings, sfreq: float, n_times: int, frequencies: Iterable[float]
) -> None:
    """Refuse settings that cannot score all these frequencies, with the nearest valid choice."""
    Segments.of(settings, n_times)
    # The frequency nearest to 0 Hz or Nyquist goes first, as its remedy suits the others too.
    for frequency in sorted(distinct(frequencies), key=lambda hz: min(hz, sfreq / 2 - hz)):
        _, (fault,) = make_plan(settings, sfreq, n_times, frequency, Sizes.of(settings))
        if fault:
            raise InputError(fault)


def score_trials(
    windows: Windows,
    frequencies: ArrayLike,
    settings: MeasureSettings,
    *,
    targets: Iterable[float] = (),
    n_jobs: int | None = None,
    beside: tuple[float, ...] = (),
) -> pl.DataFrame:
    """A row a trial: `snr`, `snr_db`, `peak_frequency`, `p`, `status` and `note`.

    The columns named in `settings.tagging` follow `p`, and then `n_harmonics` if more than one
    is asked for. `status` is "ok", or the reason that the numbers are null; what `check_measure`
    would refuse is such a reason. `frequencies` has NaN for rest. `targets` are all the study's
    frequencies: they are named when in a noise bin, and never serve as control frequencies.
    `beside` are the tags that these trials show together.
    """
    assert not settings.measure.learns  # such a method needs a subject's other trials
    grid = ScoreGrid(settings, [windows.n_times], Sizes.of(settings), len(windows))
    grid.score(
        windows, frequencies, np.arange(len(windows)), [0], distinct(targets), n_jobs, beside
    )
    return as_table(pl.DataFrame(grid.columns()))
