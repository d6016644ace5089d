import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels import interpolate
from ssvep_kernels.reference import interpolate as reference


@given(
    n_rows=st.integers(1, 65),
    n_freqs=st.integers(1, 30),
    power=st.sampled_from([0.5, 1.0, 2.0]),
    n_bins=st.integers(2, 7),
    even=st.booleans(),
)
def test_idw_agrees_with_the_reference(n_rows, n_freqs, power, n_bins, even):
    rng = np.random.default_rng(n_rows * n_freqs)
    freqs = np.arange(n_freqs) / 3.5 if even else np.sort(rng.random(n_freqs))
    halfway = (freqs[1:] + freqs[:-1]) / 2
    targets = np.r_[freqs, halfway, rng.uniform(freqs[0], freqs[-1], 5)]
    values = rng.exponential(size=(n_freqs, n_rows)).T
    values[0, -1] = np.nan
    arguments = (values, freqs, targets, power, n_bins)
    np.testing.assert_allclose(interpolate.idw(*arguments), reference.idw(*arguments), rtol=1e-12)


@given(
    n_rows=st.integers(1, 65),
    n_bins=st.integers(3, 9),
    offset=st.floats(-0.5, 0.5),
    log=st.booleans(),
)
def test_peak_fit_agrees_with_the_reference(n_rows, n_bins, offset, log):
    power = np.random.default_rng(n_rows).exponential(size=(n_rows, n_bins))
    power[0, 0] = np.nan
    ours, expected = (each.fit_peak(power, offset, log) for each in (interpolate, reference))
    np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("log", [False, True])
def test_the_fitted_shape_is_recovered(log):
    parabola = 5 - (np.arange(-1, 2) - 0.3) ** 2
    height, place = interpolate.fit_peak(np.exp(parabola) if log else parabola, 0.1, log)
    np.testing.assert_allclose([height[0], place[0]], [np.exp(5) if log else 5, 0.3])


def test_threads_do_not_change_a_bit():
    values, freqs = np.random.default_rng(0).random((90_001, 5)), np.arange(5.0)
    targets = np.array([0.5, 2.2, 3.0])
    np.testing.assert_array_equal(
        *(interpolate.idw(values, freqs, targets, 1, 3, n) for n in (1, 3))
    )
    np.testing.assert_array_equal(*(interpolate.fit_peak(values, 0.2, True, n) for n in (1, 3)))
