"""The Welch kernel against its reference, on every route, layout and number of threads."""

import ctypes
import mmap
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssvep_kernels import _median, _periodogram, psd
from ssvep_kernels._fourier import butterflies, plan
from ssvep_kernels.reference import psd as reference


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def assert_matches_reference(data, taper, n_fft, step, bins, rtol=1e-9, **options):
    ours = psd.welch(data, 250.0, taper, n_fft, step, bins, **options)
    expected = reference.welch(data, 250.0, taper, n_fft, step, bins, **options)
    assert ours.shape == expected.shape
    # The floor admits bins that are zero but for rounding, such as bin 0 without the mean.
    np.testing.assert_allclose(ours, expected, rtol=rtol, atol=1e-15)


@pytest.mark.parametrize("radix", butterflies.OPENING_RADICES)
def test_a_butterfly_is_a_dft(radix):
    values = noise(radix, 2) @ [1, 1j]
    np.testing.assert_allclose(butterflies.dft(list(values)), np.fft.fft(values), rtol=1e-13)


@pytest.mark.parametrize("n", [1, 2, 7, 16, 17, 48, 100, 143, 256, 896, 1001, 1872, 8750, 8753])
def test_every_route_and_split_gives_the_dft(n, monkeypatch):
    data = noise(2, n)
    for bins in range(n // 2 + 1), range(n // 5, n // 4 + 1):
        for choice in sorted(plan.list_choices(n, n, bins))[:30]:
            forced = plan.build_plan(choice, n, n, bins)
            monkeypatch.setattr(psd, "plan_band", lambda *_, forced=forced: forced)
            assert_matches_reference(data, np.ones(n), n, n, bins, output="complex")


def test_each_route_is_chosen_where_it_belongs():
    assert plan.plan_band(8750, 8750, range(4, 316)).route == plan.NARROW
    assert plan.plan_band(8750, 8750, range(4376)).route == plan.WIDE
    assert plan.plan_band(8753, 8753, range(4, 316)).route == plan.CHIRP


def test_every_short_length_matches_the_reference():
    for n in range(1, 300):
        assert_matches_reference(noise(2, n), np.ones(n), n, n, range(n // 2 + 1))


@settings(max_examples=200)
@given(st.data())
def test_generated_shapes_match_the_reference(data):
    def between(low, high):
        return data.draw(st.integers(low, high))

    n_fft = data.draw(st.integers(1, 700) | st.sampled_from([128, 250, 512, 896, 1000, 1009, 2500]))
    length = data.draw(st.just(n_fft) | st.integers(1, n_fft))
    step, first = between(1, length + 3), between(0, n_fft // 2)
    signals = noise(between(1, 65), length + between(0, 6 * step)) + between(0, 1)
    taper = np.ones(length) if between(0, 1) else np.abs(noise(length))
    bins = range(first, between(first, n_fft // 2) + 1)
    average = data.draw(st.sampled_from(["mean", "median", None]))
    remove_dc = data.draw(st.booleans())
    assert_matches_reference(
        signals, taper, n_fft, step, bins, average=average, remove_dc=remove_dc
    )


@pytest.mark.parametrize("n", [250_000, 2**18, 200_003])
def test_one_long_segment(n):
    assert_matches_reference(noise(n), np.ones(n), n, n, range(n // 2 + 1))


@pytest.mark.parametrize("count", [*range(1, 20), 33, 64, 255, 1024, 1025])
def test_median_of_any_number_of_rows(count):
    values = noise(3, count, 13) ** 2
    values[1, count // 2, 4], values[2, 0, 12] = np.nan, np.inf
    expected = np.median(values, axis=1)
    expected[2, 12] = np.nan
    np.testing.assert_array_equal(_median.median_of_rows(values, 1), expected)


def unaligned(data):
    return np.frombuffer(b"x" + data.tobytes(), offset=1).reshape(data.shape)


LAYOUTS = {
    "cropped": lambda x: x[:, 1:, 3:],
    "every other channel": lambda x: x[:, ::2],
    "trials reversed": lambda x: x[::-1, ::-2],
    "time reversed": lambda x: x[..., ::-1],
    "decimated": lambda x: x[..., ::2],
    "multiplexed": np.asfortranarray,
    "axes swapped": lambda x: x.swapaxes(0, 1),
    "broadcast and read-only": lambda x: np.broadcast_to(x[0, 0], x.shape),
    "unaligned": unaligned,
    "big-endian": lambda x: x.astype(">f8"),
    "int16": lambda x: (x * 1000).astype(np.int16),
    "one signal": lambda x: x[1, 2],
    "one strided signal": lambda x: x[1, 2, ::2],
    "no signals": lambda x: x[:0],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("average", ["mean", "median", None])
def test_any_layout_matches_the_reference(layout, average):
    data = LAYOUTS[layout](noise(3, 5, 700))
    for taper in np.ones(96), np.hanning(96):
        assert_matches_reference(data, taper, 96, 50, range(1, 40), average=average)


def test_lengths_types_and_layouts_share_one_compiled_kernel():
    for change in *LAYOUTS.values(), lambda x: x.astype(np.float32):
        for n in np.int32(64), 101, 320:
            psd.welch(change(noise(3, 5, 700)), 1, np.ones(n), n, n, range(20), average="median")
    assert len(_periodogram.sum_runs.signatures) == len(_median._medians.signatures) == 1


@pytest.mark.parametrize("n_fft", [896, 899])
@pytest.mark.parametrize("make_taper", [np.ones, np.hamming])
def test_float32_is_only_rounded_at_the_end_even_on_a_large_offset(n_fft, make_taper):
    data, arguments = (noise(4, 2000) + 1e4).astype(np.float32), (n_fft, 400, range(1, 400))
    assert psd.welch(data, 250.0, make_taper(n_fft), *arguments).dtype == np.float32
    assert_matches_reference(data, make_taper(n_fft), *arguments, rtol=2**-24 + 1e-10)


@pytest.mark.parametrize("n_fft", [8750, 8753])
def test_an_offset_costs_no_digits(n_fft):
    assert_matches_reference(noise(4, n_fft) + 1e7, np.ones(n_fft), n_fft, 1, range(4, 316))


@pytest.mark.parametrize("make_taper", [np.ones, np.hamming])
def test_a_flat_signal_has_exactly_no_power(make_taper):
    assert not psd.welch(np.full((2, 999), 0.1), 1.0, make_taper(333), 333, 333, range(99)).any()


@pytest.mark.parametrize(("n", "n_bins"), [(140, 9), (144, 73), (139, 70)])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_spoils_all_of_its_segment_and_nothing_else(n, n_bins, bad):
    data = noise(n, 3, n)
    data[np.arange(n), 1, np.arange(n)] = bad
    finite = np.isfinite(psd.welch(data, 1.0, np.ones(n), n, n, range(n_bins)))
    assert finite[:, [0, 2]].all()
    assert not finite[:, 1].any()


@pytest.mark.parametrize("shape", [(67, 20_000), (1, 900_000), (3, 700_000)])
@pytest.mark.parametrize("average", ["mean", "median"])
@pytest.mark.parametrize("order", "CF")
def test_threads_change_no_bit(shape, average, order):
    arguments = (
        np.asarray(noise(*shape), order=order),
        250.0,
        np.hanning(1000),
        1000,
        900,
        range(90),
    )
    one, *others = (psd.welch(*arguments, average=average, n_jobs=n) for n in (1, 2, 7))
    np.testing.assert_allclose(one, reference.welch(*arguments, average=average), rtol=1e-9)
    for other in others:
        np.testing.assert_array_equal(other, one)


@pytest.mark.skipif(os.name != "posix", reason="needs mprotect")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_no_vector_reaches_past_either_end_of_a_signal(dtype):
    """The signal touches a page that cannot be read, so a stray load kills the process."""
    pages = np.frombuffer(mmap.mmap(-1, 3 * mmap.PAGESIZE), dtype).reshape(3, -1)
    pages[1] = noise(pages.shape[1])
    for fence in pages[0], pages[2]:
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(fence.ctypes.data), mmap.PAGESIZE, 0) == 0
    for n in range(1, 150):
        for data in pages[1, :n], pages[1, -n:]:
            for taper, n_bins in (np.ones(n), 1), (np.ones(n), n // 2 + 1), (np.full(n, 0.5), 1):
                assert_matches_reference(data, taper, n, n, range(n_bins), rtol=1e-6)


def test_a_segment_longer_than_the_signal_never_reaches_the_kernel():
    with pytest.raises(ValueError, match="do not fit"):
        psd.welch(noise(10), 1.0, np.ones(16), 16, 16, range(9))
