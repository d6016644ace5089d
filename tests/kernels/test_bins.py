import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels import bins
from ssvep_kernels.layout import Layout
from ssvep_kernels.reference import bins as reference

LAYOUTS = {
    "vectorized": np.ascontiguousarray,
    "multiplexed": lambda x: np.ascontiguousarray(x.swapaxes(1, 2)).swapaxes(1, 2),
    "strided": lambda x: np.repeat(x, 2, axis=2)[..., ::2],
    "reversed": lambda x: x[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "read-only": lambda x: np.frombuffer(x.tobytes(), x.dtype).reshape(x.shape),
    "unaligned": lambda x: np.frombuffer(b"." + x.tobytes(), x.dtype, offset=1).reshape(x.shape),
    "big-endian": lambda x: x.astype(x.dtype.newbyteorder(">")),
}
TYPES = [np.int16, np.int32, np.float32, np.float64]


def whole(data, cycles=(0.1,), **options):
    """Every signal of (n_channels, n_times)."""
    at, picks = np.zeros(1, np.int64), np.arange(len(data))
    return bins.dft_bins(
        Layout.of_array(data[None]), at, picks, data.shape[1], np.array(cycles), **options
    )


def assert_close(ours, theirs, rtol=1e-9):
    np.testing.assert_allclose(ours, theirs, rtol, atol=rtol * np.abs(theirs).mean() + 1e-300)


@given(
    n_times=st.sampled_from([2, 3, 61, 127, 128, 129, 256, 509, 896]),
    n_channels=st.integers(1, 65),
    n_bins=st.integers(1, 13),
    dtype=st.sampled_from(TYPES),
    layout=st.sampled_from(list(LAYOUTS)),
    tapered=st.booleans(),
    shuffled=st.booleans(),
)
def test_agrees_with_the_reference(n_times, n_channels, n_bins, dtype, layout, tapered, shuffled):
    rng = np.random.default_rng(n_times * n_channels)
    data = (rng.normal(5000, 300, (2, n_channels, n_times + 9))).astype(dtype)
    picks = rng.permutation(n_channels)[::2] if shuffled else np.arange(n_channels)
    blocks, starts = np.array([1, 0, 1]), np.array([9, 0, 4])
    taper = rng.random(n_times) if tapered else None
    arguments = (blocks * (n_times + 9) + starts, picks, n_times, rng.random(n_bins) / 2, taper)
    ours, health = bins.dft_bins(Layout.of_array(LAYOUTS[layout](data)), *arguments)
    assert_close(ours, reference.dft_bins(Layout.of_array(data), *arguments)[0])
    windows = np.stack(
        [data[b, picks, s : s + n_times] for b, s in zip(blocks, starts, strict=True)]
    )
    np.testing.assert_array_equal(health.low, windows.min(axis=-1))
    np.testing.assert_array_equal(health.high, windows.max(axis=-1))


@pytest.mark.parametrize("n_times", [8750, 8753, 1_000_003])
def test_on_the_grid_it_is_the_fft_despite_a_huge_offset(n_times):
    signal = np.random.default_rng(0).integers(-100, 100, (2, n_times), np.int32)
    k = np.array([1, 2, 28, 46, n_times // 3])
    ours, _ = whole(signal + np.int32(2_000_000_000), k / n_times)
    assert_close(ours[0], np.fft.rfft(signal)[:, k])


def test_threads_layouts_and_company_do_not_change_a_bit():
    data = np.random.default_rng(1).standard_normal((1, 203, 4000))
    arguments = (np.arange(4), np.arange(203), 3990, np.linspace(0, 0.1, 14))
    one, _ = bins.dft_bins(Layout.of_array(data), *arguments, n_jobs=1)
    for layout, n_jobs in ("vectorized", 2), ("multiplexed", 5):
        other, _ = bins.dft_bins(Layout.of_array(LAYOUTS[layout](data)), *arguments, n_jobs=n_jobs)
        np.testing.assert_array_equal(other, one)
    np.testing.assert_array_equal(whole(data[0, 77:78, :3990], arguments[-1])[0][0, 0], one[0, 77])


def test_lengths_and_layouts_compile_nothing():
    whole(np.zeros((2, 50)))
    before = len(bins._run.signatures)
    for n_times, layout in enumerate(LAYOUTS.values(), 200):
        whole(layout(np.ones((1, 9, n_times)))[0], np.linspace(0, 0.4, n_times % 7))
    assert len(bins._run.signatures) == before


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("at", [0, 127, 299])
def test_a_bad_sample_marks_its_own_signal_only(bad, at):
    data = np.random.default_rng(2).standard_normal((9, 300))
    clean, _ = whole(data)
    data[4, at] = bad
    ours, health = whole(data, taper=None)
    assert np.isnan(health.low[0]).tolist() == [i == 4 for i in range(9)]
    np.testing.assert_array_equal(np.delete(ours, 4, axis=1), np.delete(clean, 4, axis=1))


@given(
    spread=st.sampled_from([0.3, 2, 30, 20_000]),
    limit=st.sampled_from([0.5, 1.5, 2.5, 10]),
    smoothing=st.sampled_from([1, 20]),
    hold=st.sampled_from([0, 255, 256, 400]),
    dtype=st.sampled_from(TYPES),
    seed=st.integers(0, 99),
)
def test_health_agrees_with_the_reference(spread, limit, smoothing, hold, dtype, seed):
    rng = np.random.default_rng(seed)
    walk = rng.standard_normal((9, 1000 + smoothing)).cumsum(axis=1)
    smooth = (walk[:, smoothing:] - walk[:, :-smoothing]) / smoothing**0.5
    data = np.clip(np.round(spread * smooth.clip(-limit, limit)), -32768, 32767).astype(dtype)
    data[::2, seed : seed + hold] = data[::2, [seed]]
    _, health = whole(data)
    limit = Layout.of_array(data[None]).limit
    assert health.clipped[0].tolist() == [
        reference.is_clipped(r, limit) for r in data.astype(float)
    ]
    twin = reference.health_of(data[None].astype(float), limit)
    for ours, theirs in zip(health, twin, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert health.held[0].tolist() == [reference.longest_hold(row) for row in data]


@pytest.mark.parametrize(("start", "pick"), [(15, 0), (-1, 0), (6, 0), (0, 2), (0, -1)])
def test_a_window_outside_the_array_is_never_read(start, pick):
    layout = Layout.of_array(np.zeros((1, 2, 15)))
    with pytest.raises(IndexError):
        bins.dft_bins(layout, np.array([start]), np.array([pick]), 10, np.array([0.1]))
