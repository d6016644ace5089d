import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from ssvep_kernels import gaze
from ssvep_kernels.reference import gaze as reference


@given(st.integers(1, 400), st.integers(0, 110), st.integers(0, 25), st.integers(0, 2))
def test_speed_equals_the_reference(n_samples, half_width, half_weights, decimals):
    rng = np.random.default_rng(n_samples)
    x, y = rng.normal(0, 3, (2, n_samples)).cumsum(axis=1).round(decimals)
    arguments = x, y, 2 * half_width + 1, rng.random(2 * half_weights + 1)
    np.testing.assert_allclose(
        gaze.filtered_speed(*arguments), reference.filtered_speed(*arguments), rtol=1e-9
    )


def test_the_median_is_scipy_s():
    x = np.random.default_rng(0).integers(0, 50, 3000).astype(float)
    ours, _, _ = gaze.filtered_speed(x, x, 201, np.ones(1))
    np.testing.assert_array_equal(ours, ndimage.median_filter(x, 201, mode="nearest"))


@given(st.integers(0, 300), st.integers(0, 30))
def test_sums_equal_the_reference(n_samples, height):
    rng = np.random.default_rng(n_samples)
    x, y = rng.integers(-10, 70, (2, n_samples)) / 2
    x[::7], x[1::9], y[1::9] = np.nan, 12, 9
    spans = np.sort(rng.integers(0, 30, (height, 2), np.int32))
    arguments = x, y, np.array([12.0, 9.0]), spans, 4.0, 3
    for ours, theirs in zip(
        gaze.gaze_sums(*arguments), reference.gaze_sums(*arguments), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
