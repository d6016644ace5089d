import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels import prepare
from ssvep_kernels.layout import ENCODINGS, Blocks, Layout
from ssvep_kernels.reference import prepare as reference


@pytest.mark.parametrize("kernels", [prepare, reference], ids=["kernel", "twin"])
@given(
    n_times=st.sampled_from([40, 128, 301]),
    n_channels=st.integers(1, 18),
    n_columns=st.sampled_from([0, 6, 7]),
    referenced=st.booleans(),
)
def test_agrees_with_the_formulas(kernels, n_times, n_channels, n_columns, referenced):
    rng = np.random.default_rng(n_channels)
    stored = rng.integers(9000, 9999, (3, n_channels, n_times), np.int16)
    scales, offsets, weights = rng.uniform(0.5, 2, (3, 3, n_channels))
    basis = np.linalg.qr(rng.normal(size=(n_times, n_columns))).Q
    place = Layout.of_array(stored), np.arange(3) * n_times, np.arange(n_channels), n_times

    expected = stored * scales[..., None] + offsets[..., None]
    mixed, health = kernels.mix_channels(*place, weights)
    np.testing.assert_allclose(mixed, (stored * weights[..., None]).sum(axis=1), rtol=1e-13)
    np.testing.assert_array_equal(health.high, stored.max(axis=-1))
    np.testing.assert_allclose(kernels.mix_unjudged(*place, weights), mixed, rtol=1e-13)
    expected -= mixed[:, None] * referenced
    if n_columns:
        expected -= expected.mean(axis=-1, keepdims=True)
        expected -= expected @ basis @ basis.T
    ours, health = kernels.prepare(*place, scales, offsets, mixed if referenced else None, basis)
    np.testing.assert_allclose(ours, expected, atol=1e-9 * np.abs(expected).max())
    np.testing.assert_array_equal(health.low, stored.min(axis=-1))


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_sum_reads_every_encoding_across_blocks(encoding, step):
    content = np.random.default_rng(0).integers(0, 64, 4 + 5 * 3 * 13 * int(encoding[2]), np.uint8)
    channels = (0, 13, 26) if step == 1 else (0, 1, 2)
    layout = Layout(
        encoding, channels, step, (Blocks(content, 4, 5, 13, 3 * 13 * int(encoding[2])),)
    )
    arguments = layout, np.array([0, 7, 24]), np.array([2, 0]), 41, np.full((3, 2), 0.5)
    np.testing.assert_allclose(
        prepare.mix_unjudged(*arguments), reference.mix_unjudged(*arguments), rtol=1e-13
    )
