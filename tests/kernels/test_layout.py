"""Every encoding and order of samples, between pages that may not be read."""

import ctypes
import mmap
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssvep_kernels import prepare
from ssvep_kernels.layout import ENCODINGS, Blocks, Layout


def fenced(content, at_end):
    """A copy of `content` that starts or ends at a page whose reading kills the process."""
    if os.name != "posix":
        return np.frombuffer(content, np.uint8)
    page = mmap.PAGESIZE
    size = -(-len(content) // page) * page
    memory = np.frombuffer(mmap.mmap(-1, size + 2 * page), np.uint8)
    for fence in 0, page + size:
        address = ctypes.c_void_p(memory.ctypes.data + fence)
        assert ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(page), 0) == 0
    buffer = memory[page + (size - len(content)) * at_end :][: len(content)]
    buffer[:] = np.frombuffer(content, np.uint8)
    return buffer


def encode(values, encoding):
    if encoding == "<i3":
        return np.ascontiguousarray(values, "<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    return values.astype(encoding).tobytes()


@pytest.mark.parametrize("encoding", ENCODINGS)
@given(
    n_channels=st.sampled_from([1, 2, 8, 19]),
    multiplexed=st.booleans(),
    length=st.sampled_from([1, 7, 8, 64, 301]),
    counts=st.lists(st.integers(1, 5), min_size=1, max_size=3),
    gap=st.sampled_from([0, 3, 16]),
    at_end=st.booleans(),
    data=st.data(),
)
def test_windows_are_the_samples(
    encoding, n_channels, multiplexed, length, counts, gap, at_end, data
):
    most = 2**15 if encoding[2] == "2" else 2**23
    samples = np.random.default_rng(0).integers(-most, most, (n_channels, sum(counts) * length))
    blocks, runs, lead = iter(np.split(samples, sum(counts), axis=1)), [], int(encoding == "<i3")
    for count in counts:
        parts = [
            encode(b.T if multiplexed else b, encoding)
            for _, b in zip(range(count), blocks, strict=False)
        ]
        buffer = fenced(bytes(lead) + bytes(gap).join(parts), at_end)
        runs.append(Blocks(buffer, lead, count, length, len(parts[0]) + gap))
    places = tuple(c * (1 if multiplexed else length) for c in range(n_channels))
    layout = Layout(encoding, places, n_channels if multiplexed else 1, tuple(runs))
    n_times = data.draw(st.integers(1, layout.n_times))
    last = layout.n_times - n_times
    starts, picks = np.array([last, 0, data.draw(st.integers(0, last))]), np.arange(n_channels)
    expected = np.stack([samples[:, start : start + n_times] for start in starts])

    ones, none = np.ones((3, n_channels)), np.empty((n_times, 0))
    copied, _ = prepare.prepare(layout, starts, picks, n_times, ones, 0 * ones, None, none)
    np.testing.assert_array_equal(copied, expected)
    by_numpy = [layout.values(picks, start, start + n_times) for start in starts]
    np.testing.assert_array_equal(by_numpy, expected)


@pytest.mark.parametrize(
    "change",
    [
        {"offset": 1},
        {"offset": -1},
        {"n_blocks": 3},
        {"n_blocks": 0},
        {"length": 6},
        {"stride": 21},
        {"stride": -20},
    ],
)
def test_a_layout_cannot_reach_outside_its_buffer(change):
    fitting = Blocks(np.zeros(40, np.uint8), 0, 2, 5, 20)
    assert Layout("<i2", (0, 1), 2, (fitting,)).n_times == 10
    with pytest.raises(IndexError):
        Layout("<i2", (0, 1), 2, (fitting._replace(**change),))
