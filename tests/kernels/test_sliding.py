"""The sliding DFT against its twin and against the FFT."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels import sliding
from ssvep_kernels.layout import Layout
from ssvep_kernels.reference import sliding as reference


def stored(signals):
    n_trials, n_channels, n_times = signals.shape
    starts, picks = np.arange(n_trials) * n_times, np.arange(n_channels)
    return Layout.of_array(signals), starts, picks, np.add.outer(starts / n_times, picks + 1)


@given(st.integers(1, 19), st.integers(2, 700), st.integers(1, 400), st.integers(1, 9))
def test_the_kernel_equals_its_twin_beside_a_large_offset(n_signals, n_times, step, n_bins):
    rng = np.random.default_rng(n_times)
    signals = rng.standard_normal((3, n_signals, 900)) + 1e4
    offsets, cycles = np.arange(3, 901 - n_times, step), rng.uniform(0.01, 0.49, n_bins)
    arguments = *stored(signals), offsets, n_times, cycles
    np.testing.assert_allclose(
        sliding.sliding_dft(*arguments), reference.sliding_dft(*arguments), atol=1e-8
    )


def test_whole_bins_are_the_fft_s():
    signals = np.random.default_rng(0).standard_normal((1, 3, 500))
    found = sliding.sliding_dft(
        *stored(signals), np.array([0, 77, 372]), 128, np.arange(1, 9) / 128
    )
    expected = [np.fft.rfft(signals[0, :, start : start + 128])[:, 1:9] for start in (0, 77, 372)]
    np.testing.assert_allclose(found[0] / [[1], [2], [3]], expected, atol=1e-11)


def test_a_window_outside_the_signals_is_refused():
    with pytest.raises(IndexError):
        sliding.sliding_dft(*stored(np.zeros((1, 1, 100))), np.array([60]), 41, np.array([0.1]))
