"""The kernels behind quality and repair, against sums written out in full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels import mixing, probes
from ssvep_kernels.layout import Layout
from ssvep_kernels.reference import mixing as plain_mixing
from ssvep_kernels.reference import probes as plain_probes

SHAPES = {
    "n_times": st.sampled_from([24, 128, 131, 300]),
    "n_channels": st.integers(1, 19),
    "dtype": st.sampled_from(["<i2", ">f4", "<f8"]),
}


def stored(n_channels, n_times, dtype):
    data = np.random.default_rng(n_channels).integers(9000, 9999, (3, n_channels, n_times))
    layout = Layout.of_array(data.astype(dtype))
    return data, (layout, np.arange(3) * n_times, np.arange(n_channels), n_times)


@pytest.mark.parametrize("kernels", [probes, plain_probes], ids=["kernel", "twin"])
@given(step=st.integers(1, 5), n_waves=st.integers(1, 14), **SHAPES)
def test_probes_are_products_with_mirrored_waves(
    kernels, step, n_waves, n_times, n_channels, dtype
):
    data, place = stored(n_channels, n_times, dtype)
    half = n_times // step // 2
    even, odd = np.random.default_rng(0).normal(size=(2, half, n_waves))
    products, health = kernels.probe(*place, step, even, odd)

    points = (data - data[..., :1])[..., : 2 * half * step].reshape(3, n_channels, -1, step).sum(-1)
    before, after = points[..., half - 1 :: -1], points[..., half:]
    np.testing.assert_allclose(products[..., 0], (after + before) @ even, atol=1e-8)
    np.testing.assert_allclose(products[..., 1], (after - before) @ odd, atol=1e-8)
    np.testing.assert_array_equal(health.high, data.max(axis=-1))


@pytest.mark.parametrize("kernels", [mixing, plain_mixing], ids=["kernel", "twin"])
@given(n_rows=st.integers(1, 18), **SHAPES)
def test_each_window_meets_its_own_matrix(kernels, n_rows, n_times, n_channels, dtype):
    data, place = stored(n_channels, n_times, dtype)
    matrices = np.random.default_rng(0).normal(size=(3, n_rows, n_channels))
    mixed, health = kernels.apply_matrices(*place, matrices)
    np.testing.assert_allclose(mixed, np.einsum("wrc,wct->wrt", matrices, data), atol=1e-8)
    np.testing.assert_array_equal(health.low, data.min(axis=-1))


@pytest.mark.parametrize("kernels", [mixing, plain_mixing], ids=["kernel", "twin"])
@pytest.mark.parametrize("at", [0, 200, 299])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_channel_without_weight_cannot_spoil_a_row(kernels, at, value):
    data = np.random.default_rng(0).normal(size=(1, 3, 300))
    data[0, 1, at] = value
    place = Layout.of_array(data), np.zeros(1, np.int64), np.arange(3), 300
    mixed, health = kernels.apply_matrices(*place, np.array([[[0.5, 0, 2]]]))
    np.testing.assert_allclose(mixed[0, 0], 0.5 * data[0, 0] + 2 * data[0, 2])
    assert np.isnan(health.low).tolist() == [[False, True, False]]


def test_waves_longer_than_the_window_are_refused():
    _, place = stored(2, 24, "<f8")
    with pytest.raises(IndexError):
        probes.probe(*place, 2, np.ones((7, 1)), np.ones((7, 1)))
