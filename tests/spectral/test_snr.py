import numpy as np
import pytest

import ssvep_fast as sf

PSD = np.random.default_rng(0).exponential(size=(3, 2, 50))
FREQS = np.arange(50) / 3.5


@pytest.mark.parametrize(("n_neighbors", "n_skip"), [(3, 1), (1, 0), (10, 2)])
def test_spectrum_is_the_convolution(n_neighbors, n_skip):
    weights = np.pad(np.zeros(2 * n_skip + 1), n_neighbors, constant_values=0.5 / n_neighbors)
    noise = np.apply_along_axis(np.convolve, -1, PSD, weights, "valid")
    edges = [(0, 0), (0, 0), (n_neighbors + n_skip,) * 2]
    expected = PSD / np.pad(noise, edges, constant_values=np.nan)
    np.testing.assert_allclose(sf.snr_spectrum(PSD, n_neighbors, n_skip), expected, rtol=1e-13)


def test_lists_integers_and_empty_arrays_work():
    np.testing.assert_array_equal(sf.snr_spectrum([1, 8, 3], 1, 0), [np.nan, 4, np.nan])
    assert sf.snr_spectrum(np.empty((0, 20))).shape == (0, 20)
    assert sf.snr_spectrum(np.empty((2, 0))).shape == (2, 0)
    assert sf.interpolate_idw(np.empty((0, 50)), FREQS, [3, 4]).shape == (0, 2)


def test_default_idw_is_linear_and_shaped_by_the_frequency():
    targets = np.array([[0, 3.1], [13, 14]])
    expected = np.apply_along_axis(lambda row: np.interp(targets, FREQS, row), -1, PSD)
    np.testing.assert_allclose(sf.interpolate_idw(PSD, FREQS, targets), expected)
    assert sf.interpolate_idw(PSD, FREQS, 13.0).shape == (3, 2)
    assert isinstance(sf.interpolate_idw(PSD[0, 0], FREQS, 13.0), float)


def test_idw_options_and_a_hit_beside_nan():
    value = sf.interpolate_idw([1, 2, 4, 99], [0, 1, 2, 3], 1.25, power=2, n_bins=3)
    assert value == pytest.approx(np.average([1, 2, 4], weights=[1.25**-2, 0.25**-2, 0.75**-2]))
    assert sf.interpolate_idw([np.nan, 7, np.nan], [0.2, 0.1 + 0.2, 0.4], 0.3) == 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.snr_spectrum(PSD, 0), "n_neighbors cannot be 0"),
        (lambda: sf.snr_spectrum(PSD, 2.5), "whole number"),
        (lambda: sf.snr_spectrum(PSD, 3, -1), "n_skip cannot be -1"),
        (lambda: sf.snr_spectrum((PSD, FREQS)), r"returns \(psd, freqs\)"),
        (lambda: sf.snr_spectrum(PSD + 0j), "real numbers"),
        (lambda: sf.snr_spectrum(1.0), "single number"),
        (lambda: sf.interpolate_idw(PSD, FREQS[1:], 5), "50 bins"),
        (lambda: sf.interpolate_idw(PSD, FREQS[::-1], 5), "ascend"),
        (lambda: sf.interpolate_idw(PSD, FREQS, 15), "from 0 to 14 Hz"),
        (lambda: sf.interpolate_idw(PSD, FREQS, np.nan), "outside"),
        (lambda: sf.interpolate_idw(PSD, FREQS, 5, power=0), "power cannot be 0"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(sf.InputError, match=message):
        call()
