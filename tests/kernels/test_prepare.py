import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfiltfilt

from ssvep_fast.preprocessing._filter import butterworth
from ssvep_kernels import prepare
from ssvep_kernels.layout import Layout
from ssvep_kernels.reference import prepare as reference


@pytest.mark.parametrize("kernels", [prepare, reference], ids=["kernel", "twin"])
@given(
    n_times=st.sampled_from([40, 128, 301]),
    n_channels=st.integers(1, 18),
    edges=st.sets(st.sampled_from([(0.004, "highpass"), (0.16, "lowpass")])),
    n_columns=st.sampled_from([0, 6, 7]),
    n_padded=st.sampled_from([0, 9, 39]),
    referenced=st.booleans(),
)
def test_agrees_with_scipy(kernels, n_times, n_channels, edges, n_columns, n_padded, referenced):
    rng = np.random.default_rng(n_channels)
    stored = rng.integers(9000, 9999, (3, n_channels, n_times), np.int16)
    scales, offsets, weights = rng.uniform(0.5, 2, (3, 3, n_channels))
    basis = np.linalg.qr(rng.normal(size=(n_times, n_columns))).Q
    place = Layout.of_array(stored), np.arange(3) * n_times, np.arange(n_channels), n_times

    expected = stored * scales[..., None] + offsets[..., None]
    mixed, health = kernels.mix_channels(*place, weights)
    np.testing.assert_allclose(mixed, (stored * weights[..., None]).sum(axis=1), rtol=1e-13)
    np.testing.assert_array_equal(health.high, stored.max(axis=-1))
    expected -= mixed[:, None] * referenced
    if edges or n_columns:
        expected -= expected.mean(axis=-1, keepdims=True)
        expected -= expected @ basis @ basis.T
    if edges:
        theirs = np.vstack([butter(4, hz, kind, fs=1, output="sos") for hz, kind in sorted(edges)])
        expected = sosfiltfilt(theirs, expected, padlen=n_padded)

    sections = [row for hz, kind in sorted(edges) for row in butterworth(hz, kind == "highpass")]
    filters = basis, np.reshape(sections, (-1, 5)), n_padded
    ours, health = kernels.prepare(*place, scales, offsets, mixed if referenced else None, *filters)
    np.testing.assert_allclose(ours, expected, atol=1e-9 * np.abs(expected).max())
    np.testing.assert_array_equal(health.low, stored.min(axis=-1))
