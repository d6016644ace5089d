import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.regression.linear_model import burg

from ssvep_kernels import convolve
from ssvep_kernels.layout import Layout, StoredWindows
from ssvep_kernels.reference import convolve as reference

BOTH = pytest.mark.parametrize("kernels", [convolve, reference], ids=["kernel", "twin"])


@BOTH
@given(n_times=st.integers(1, 400), n_channels=st.integers(1, 18), reach=st.integers(1, 300))
def test_convolve_agrees_with_numpy(kernels, n_times, n_channels, reach):
    rng, length = np.random.default_rng(n_times), n_times + 2 * reach
    stored = rng.integers(9000, 9999, (3, n_channels, length), np.int16)
    scales, offsets = rng.uniform(0.5, 2, (2, 3, n_channels))
    layout, starts, picks = Layout.of_array(stored), np.arange(3) * length, np.arange(n_channels)
    minus = rng.normal(size=(3, length)) if n_times % 2 else None
    stretches = [
        StoredWindows(
            layout,
            starts + first,
            picks,
            count,
            scales,
            offsets,
            None if minus is None else minus[:, first : first + count],
        )
        for first, count in ((0, reach), (reach, n_times), (reach + n_times, reach))
    ]
    taps = rng.normal(size=2 * reach + 1)
    volts = (
        stored * scales[..., None] + offsets[..., None] - (0 if minus is None else minus[:, None])
    )
    ours, health = kernels.convolve(stretches, taps)
    np.testing.assert_allclose(
        ours, np.apply_along_axis(np.convolve, -1, volts, taps, "valid"), atol=1e-7
    )
    np.testing.assert_array_equal(health.low, stored[..., reach:-reach].min(axis=-1))


@BOTH
@pytest.mark.parametrize(("n_signals", "order"), [(1, 1), (3, 4), (9, 7), (17, 20)])
def test_predict_agrees_with_statsmodels(kernels, n_signals, order):
    known = lfilter([1], [1, -1.2, 0.8], np.random.default_rng(order).normal(size=(n_signals, 300)))
    for row, ahead in zip(known, kernels.predict(known, 25, order), strict=True):
        series, weights = list(row), burg(row, order, demean=False)[0]
        for _ in range(25):
            series.append(weights @ series[: -order - 1 : -1])
        np.testing.assert_allclose(ahead, series[300:], atol=1e-9)


@BOTH
def test_silence_goes_on(kernels):
    assert not kernels.predict(np.zeros((2, 30)), 5, 4).any()
