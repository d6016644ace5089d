import numpy as np
import pytest

from ssvep_fast.measures._settings import MeasureSettings
from ssvep_fast.scoring._noise import noise_levels
from ssvep_fast.spectral._bands import Sizes


def noise_level(measure, sfreq, n_times, n_channels, frequencies):
    sizes = Sizes.of(measure)
    return np.mean(
        [noise_levels(measure, sfreq, n_times, n_channels, f, sizes) for f in frequencies]
    )


def test_the_default_measure_has_its_published_floor():
    assert noise_level(MeasureSettings(), 2500, 8750, 2, [8, 13, 19, 25]) == pytest.approx(
        1.68, abs=0.04
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "exact"},
        {"method": "exact", "drop_extremes": True, "harmonics": 2},
        {"method": "spatial", "n_neighbors": 6},
        {"method": "parabolic", "taper": "hann"},
        {"n_fft": 400},
        {"n_fft": 1024, "n_per_seg": 500, "n_overlap": 250},
    ],
)
def test_the_level_is_what_simulated_noise_scores(simulate, score, settings):
    scored = score(simulate(3000, 2), 13, **settings)["snr"].mean()
    assert noise_level(MeasureSettings(**settings), 256, 896, 2, [13]) == pytest.approx(
        scored, rel=0.06
    )


def test_an_impossible_size_has_no_level_and_the_others_fall_with_the_neighbours():
    levels = noise_levels(MeasureSettings(), 256, 256, 2, 8, Sizes.grid([2, 4, 9], [1]))
    assert (levels[0] > levels[1], np.isnan(levels[2])) == (True, True)


@pytest.mark.parametrize("settings", [{}, {"method": "parabolic"}, {"harmonics": 2}])
def test_the_levels_of_a_large_grid_are_those_of_its_cells_alone(settings):
    measure, sizes = MeasureSettings(**settings), Sizes.grid(range(2, 40), range(4))
    levels = noise_levels(measure, 256, 896, 2, 21, sizes)
    for cell in range(0, len(levels), 13):
        alone = Sizes.grid([sizes.n_neighbors[cell]], [sizes.n_skip[cell]])
        assert levels[cell] == pytest.approx(
            noise_levels(measure, 256, 896, 2, 21, alone), rel=0.06
        )
