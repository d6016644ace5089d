import pytest

from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._noise import noise_grid, noise_level


def test_the_default_measure_has_its_published_floor():
    assert noise_level(Measure(), 2500, 8750, 2, [8, 13, 19, 25]) == pytest.approx(1.68, abs=0.04)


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
    assert noise_level(Measure(**settings), 256, 896, 2, [13]) == pytest.approx(scored, rel=0.06)


def test_small_kernels_score_more_and_impossible_cells_are_null():
    axes = {"lengths": [256, 896], "n_neighbors": [2, 10], "n_skip": [1]}
    grid = noise_grid(Measure(), 256, 2, [8, float("nan")], **axes)
    assert grid.drop("noise").rows() == [(n, k, 1, 8) for n in (256, 896) for k in (2, 10)]
    _, impossible, small, large = grid["noise"]
    assert impossible is None
    assert small > 1.1 * large > 1.1
    assert grid.equals(noise_grid(Measure(), 256, 2, [8], **axes))
    assert noise_level(Measure(), 256, 896, 2, []) is None
