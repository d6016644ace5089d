"""The vector type against NumPy."""

import numba
import numpy as np
import pytest

from ssvep_kernels import _simd as simd


@numba.njit
def _loads(array, out):
    simd.prefetch_address(0)
    simd.store(out, 0, simd.load(array, 3))


@pytest.mark.parametrize("dtype", [np.int16, np.uint16, np.int32, np.float32, np.float64])
def test_loads_convert_to_float64(dtype):
    array = (np.arange(-16, 16) * 2001).astype(dtype)
    out = np.empty(8)
    _loads(array, out)
    np.testing.assert_array_equal(out, array[3:11])


def test_arithmetic_is_lane_by_lane():
    @numba.njit
    def compute(x, y, out):
        a, b = simd.load(x, 0), simd.load(y, 0)
        value = simd.splat(1)
        value += 2 * a - b / 4.0
        value *= simd.maximum(a, b) - simd.minimum(a, b)
        simd.store(out, 0, value)
        return simd.total(value)

    x, y = np.random.default_rng(0).normal(size=(2, 8))
    out = np.empty(8, np.float32)
    expected = (1 + 2 * x - y / 4) * np.abs(x - y)
    assert compute(x, y, out) == pytest.approx(expected.sum(), rel=1e-13)
    np.testing.assert_allclose(out, expected, rtol=1e-7)


def test_bounds_checking_covers_every_lane():
    checked = numba.njit(boundscheck=True)(lambda array, i: simd.total(simd.load(array, i)))
    assert checked(np.ones(10), 2) == 8
    for index in (-1, 3):
        with pytest.raises(IndexError):
            checked(np.ones(10), index)


def test_a_strided_array_does_not_compile():
    with pytest.raises(numba.TypingError):
        _loads(np.zeros(64)[::2], np.empty(16))


def test_aligned_zeros_start_on_a_cache_line():
    arrays = [simd.aligned_zeros(n, 3) for n in range(1, 20)]
    assert {array.ctypes.data % 64 for array in arrays} == {0}
    assert [array.shape for array in arrays] == [(n, 3) for n in range(1, 20)]
