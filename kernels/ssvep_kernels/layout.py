"""Where stored samples lie: one description for files of every format, and for arrays.

FIF buffers, EDF and BDF records, `.fdt` and BrainVision files and the trials of a tensor are all
blocks of numbers at known offsets. A `Layout` cannot describe a byte outside its buffers, which is
what keeps the kernels, that read by address, inside a damaged file. This module needs no Numba.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

ENCODINGS = ("<i2", ">i2", "<i3", "<i4", ">i4", "<f4", ">f4", "<f8", ">f8")
"""Byte order, kind and bytes, as NumPy spells them. "<i3" is BDF's 24 bits."""


class Blocks(NamedTuple):
    """Evenly spaced blocks of `length` samples, each of which holds every channel."""

    buffer: NDArray[np.uint8]
    offset: int
    """Bytes before the first block."""
    n_blocks: int
    length: int
    stride: int
    """Bytes from one block to the next."""


@dataclass(frozen=True, eq=False)
class Layout:
    """In a block, sample t of channel c is value number `channels[c] + t * step`.

    The blocks of all `runs` follow one another in time.
    """

    encoding: str
    channels: tuple[int, ...]
    step: int
    runs: tuple[Blocks, ...]
    saturates: bool = False
    """Whether an integer at the end of its range shows that the amplifier saturated."""

    def __post_init__(self) -> None:
        if self.encoding not in ENCODINGS or self.step < 0 or min(self.channels, default=0) < 0:
            raise IndexError("the samples' encoding, step or channels are impossible")
        widest, size = max(self.channels, default=0), self.size
        for buffer, offset, n_blocks, length, stride in self.runs:
            end = offset + (n_blocks - 1) * stride + (widest + (length - 1) * self.step + 1) * size
            least = min(offset - self._overhang, stride, n_blocks - 1, length - 1)
            if least < 0 or end > len(buffer):
                raise IndexError("a block of samples lies outside its file")

    @classmethod
    def of_array(cls, samples: NDArray[Any]) -> Self:
        """(n_blocks, n_channels, length), with any strides. Other types are copied as float64."""
        if samples.dtype.str not in ENCODINGS:
            samples = samples.astype(np.float64)
        size = samples.itemsize
        if any(stride < 0 or stride % size for stride in samples.strides):
            samples = samples.copy()
        (n_blocks, n_channels, length), (stride, across, along) = samples.shape, samples.strides
        runs: tuple[Blocks, ...] = ()
        if samples.size:
            last = (n_blocks - 1) * stride + (n_channels - 1) * across + (length - 1) * along
            flat = as_strided(samples, (last // size + 1,), (size,), writeable=False)
            runs = (Blocks(flat.view(np.uint8), 0, n_blocks, length, stride),)
        channels = tuple(channel * across // size for channel in range(n_channels))
        return cls(samples.dtype.str, channels, along // size, runs, samples.dtype.kind == "i")

    @classmethod
    def join(cls, layouts: Sequence[Self]) -> Self:
        """Layouts of one `form`, end to end in time, so that one call of a kernel reads them."""
        encoding, channels, step, saturates = layouts[0].form
        runs = tuple(run for layout in layouts for run in layout.runs)
        return layouts[0] if len(layouts) == 1 else cls(encoding, channels, step, runs, saturates)

    @property
    def form(self) -> tuple[str, tuple[int, ...], int, bool]:
        """All but where the blocks are."""
        return self.encoding, self.channels, self.step, self.saturates

    @property
    def size(self) -> int:
        """Bytes in a value."""
        return int(self.encoding[2])

    @property
    def n_times(self) -> int:
        """Samples in a channel."""
        return sum(run.n_blocks * run.length for run in self.runs)

    @property
    def limit(self) -> float:
        """The largest integer, if reaching it means saturation; else NaN."""
        return 2.0 ** (8 * self.size - 1) - 1 if self.saturates else np.nan

    def values(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """A copy of samples `start:stop`, as (n_picks, n_times) in the stored unit and type."""
        places = [self.channels[pick] for pick in picks]
        skip = self._overhang
        dtype = np.dtype("<i4" if skip else self.encoding)
        out = np.empty((len(places), stop - start), dtype.newbyteorder("="))
        width, done = max(places, default=0) + 1, 0
        for run, block, n_blocks, first, count in self._pieces(start, stop):
            offset = run.offset + block * run.stride + first * self.step * self.size - skip
            strides = (self.size, run.stride, self.step * self.size)
            view = np.ndarray((width, n_blocks, count), dtype, run.buffer, offset, strides)
            piece = view[places[0]] if len(places) == 1 else view[places]
            out[:, done : done + n_blocks * count].reshape(len(places), n_blocks, count)[:] = piece
            done += n_blocks * count
        if done != stop - start:
            raise IndexError(f"samples {start}:{stop} lie outside the {self.n_times} stored")
        return np.right_shift(out, 8, out=out) if skip else out

    @property
    def _overhang(self) -> int:
        """NumPy reads 24 bits as the top of 32, and so one byte before them."""
        return int(self.encoding == "<i3")

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[Blocks, int, int, int, int]]:
        """Parts of a block, or whole blocks: run, block, n_blocks, first sample, samples each."""
        for run in self.runs:
            n_times = run.n_blocks * run.length
            while 0 <= start < min(stop, n_times):
                block, first = divmod(start, run.length)
                count = min(run.length - first, stop - start)
                n_blocks = max((min(stop, n_times) - start) // run.length, 1) if first == 0 else 1
                yield run, block, n_blocks, first, count
                start += n_blocks * count
            if start >= stop:
                return
            start, stop = start - n_times, stop - n_times


class StoredWindows(NamedTuple):
    """`n_times` samples from each start. In window i, volts are x·scales[i] + offsets[i]."""

    layout: Layout
    starts: NDArray[np.int64]
    picks: NDArray[np.int64]
    n_times: int
    scales: NDArray[np.float64]
    offsets: NDArray[np.float64]
    minus: NDArray[np.float64] | None = None
    """(n_windows, n_times) of volts that are taken off every channel."""


class Health(NamedTuple):
    """The state of each signal, as (n_windows, n_picks), in stored units."""

    low: NDArray[np.float64]
    """The smallest sample, or NaN if any is not finite."""
    high: NDArray[np.float64]
    clipped: NDArray[np.bool_]
    held: NDArray[np.int64]
    """The longest run of equal samples, or 0 if that is under 256."""
