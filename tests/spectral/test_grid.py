from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ssvep_fast import InputError
from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._grid import ScoreGrid, as_table
from ssvep_fast.spectral._bands import Sizes
from ssvep_fast.spectral._windows import Windows

AXES = {"lengths": [256, 601, 896], "n_neighbors": [10, 1, 4], "n_skip": [2, 0]}


def score_grid(windows, frequencies, measure, lengths, n_neighbors, n_skip, **options):
    grid = ScoreGrid(measure, lengths, Sizes.grid(n_neighbors, n_skip), len(windows))
    grid.score(windows, frequencies, np.arange(len(windows)), range(len(lengths)), **options)
    return as_table(pl.DataFrame(grid.columns()))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "nearest", "n_fft": 512, "n_overlap": 200, "taper": "hann"},
        {"method": "gaussian", "drop_extremes": True},
        {"method": "parabolic", "tagging": "all", "harmonics": 3},
        {"method": "exact", "harmonics": 3, "p_values": "control"},
        {"method": "spatial", "harmonics": 2},
    ],
)
def test_every_cell_equals_a_single_analysis(simulate, score, settings):
    data = simulate(6, 2, {13: 0.3})
    data[0, 1, 700] = np.nan
    frequencies, targets = [13, 8, 41.5, np.nan, 13, 14], [8, 13, 14, 41.5]
    windows = Windows.of_array(data, 256.0)
    grid = score_grid(
        windows, frequencies, MeasureSettings.parse(settings), **AXES, targets=targets
    )
    cells = zip(product(*AXES.values()), grid.iter_slices(6), strict=True)
    for (n_times, n_neighbors, n_skip), cell in cells:
        sized = settings | {"n_neighbors": n_neighbors, "n_skip": n_skip}
        alone = score(replace(windows, n_times=n_times), frequencies, targets=targets, **sized)
        assert_frame_equal(cell, alone, rel_tol=1e-12, abs_tol=0)
    assert (grid["snr"].is_null() == (grid["status"] != "ok")).all()
    assert {"ok", "NaN in channel 2", "no stimulus frequency"} < set(grid["status"])


def test_threads_do_not_change_a_bit(simulate):
    arguments = (
        Windows.of_array(simulate(80, 9), 256.0),
        np.arange(80) % 4 + 8.0,
        MeasureSettings(),
    )
    one, *others = (score_grid(*arguments, **AXES, n_jobs=n_jobs) for n_jobs in (1, 3, 8))
    assert all(other.equals(one) for other in others)


@pytest.mark.parametrize(
    "axis", [{"lengths": [897]}, {"lengths": []}, {"n_neighbors": [0]}, {"n_skip": []}]
)
def test_bad_axes_are_refused(simulate, axis):
    with pytest.raises(InputError, match="Give at least one"):
        score_grid(Windows.of_array(simulate(1, 1), 256.0), [13], MeasureSettings(), **AXES | axis)
