"""Read eight signals of any `Layout` side by side, a tile at a time.

This is the one way from stored samples into a kernel. The encoding is a number at run time, so a
kernel compiles once for all formats.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import helper
from ssvep_kernels._simd import LANES
from ssvep_kernels.layout import ENCODINGS, Layout

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

TILE = 128
SUMMARY = 7
FIRST, LOW, HIGH, N_LOW, N_HIGH, TOTAL, STALLS = range(SUMMARY)
"""Rows of a group's summary: the first sample, the extremes and the samples at each, the sum above
the first sample (which is not finite if any sample is not), and the tiles that were constant."""

_FOREIGN = ">" if sys.byteorder == "little" else "<"
_BYTE, _WORD = ir.IntType(8), ir.IntType(32)


class Signals(NamedTuple):
    """A layout and the signals wanted from it, as numbers. Its buffers must outlive this."""

    runs: Indices
    """(n_runs, 4): first sample, address, block length, and bytes between blocks."""
    origins: Indices
    """(n_signals in whole groups, 3): first sample, its channel's bytes into a block, its run."""
    n_times: int
    encoding: int
    size: int
    step: int
    """Bytes between a channel's samples."""


def locate(layout: Layout, starts: Indices, picks: Indices, n_times: int, n_lanes: int) -> Signals:
    """`n_lanes` signals for each window. Spare ones repeat the last pick, or the last window."""
    runs, end = [], 0
    for buffer, offset, n_blocks, length, stride in layout.runs:
        runs.append((end, buffer.__array_interface__["data"][0] + offset, length, stride))
        end += n_blocks * length
    firsts, channels = starts.tolist(), picks.tolist()
    if n_times < 1 or min(firsts) < 0 or max(firsts) > end - n_times or min(channels) < 0:
        raise IndexError(f"a window lies outside the {end} stored samples")
    size = layout.size
    offsets = [layout.channels[pick] * size for pick in channels]
    n_signals = len(starts) * n_lanes
    origins = np.empty((n_signals + LANES, 3), np.int64)
    by_window = origins[:n_signals].reshape(len(starts), n_lanes, 3)
    by_window[..., 0] = starts[:, None]
    table = np.array(runs, np.int64)
    by_window[..., 2] = table[1:, 0].searchsorted(starts, "right")[:, None]
    by_window[..., 1] = offsets + offsets[-1:] * (n_lanes - len(offsets))
    origins[n_signals:] = origins[n_signals - 1]
    numbers = ENCODINGS.index(layout.encoding), layout.size, int(layout.step) * layout.size
    return Signals(table, origins, int(n_times), *numbers)


@helper
def read_tile(
    signals: Signals, group: int, tile: int, cursors: Indices, rows: Floats, summary: Floats
) -> None:
    """Copy a tile of a group of eight signals to `rows`, and bring their `summary` up to date.

    Tiles must be read in order. `cursors` (2, 8) keeps each signal's next address, and the samples
    left in its block. Past the window's end, a signal repeats its first sample. With a `summary`
    that has no rows, only the samples are copied.
    """
    start = tile * TILE
    done = start - start  # a literal 0 would compile `_copy` twice
    n_rows = TILE if start + TILE < signals.n_times else signals.n_times - start
    while done < n_rows:
        count = n_rows - done
        for lane in range(LANES):
            if start + done == 0 or cursors[1, lane] == 0:
                cursors[0, lane], cursors[1, lane] = _seek(
                    signals, group * LANES + lane, start + done
                )
            count = count if count < cursors[1, lane] else cursors[1, lane]
        _copy(signals.encoding, signals.size, signals.step, cursors, count, rows, done)
        for lane in range(LANES):
            cursors[0, lane] += count * signals.step
            cursors[1, lane] -= count
        done += count
    if len(summary):
        _summarize(rows, n_rows, tile == 0, summary)


@helper
def add_signal(signals: Signals, signal: int, weight: float, sums: Floats) -> None:
    """Add `weight` times one signal to `sums`. Its samples must be consecutive within a block."""
    done = signal - signal
    while done < signals.n_times:
        address, count = _seek(signals, signal, done)
        count = min(count, signals.n_times - done)
        next_address = _seek(signals, signal + 1, done)[0]  # `locate` leaves spare signals
        for n in range(0, count - LANES + 1, LANES):
            simd.prefetch_address(next_address + n * signals.size)
            values = _load_row(signals.encoding, address + n * signals.size)
            simd.store(sums, done + n, simd.load(sums, done + n) + values * weight)
        for n in range(count - count % LANES, count):
            sums[done + n] += weight * _load_one(signals.encoding, address + n * signals.size)
        done += count


@helper
def _seek(signals: Signals, signal: int, row: int) -> tuple[int, int]:
    runs, sample = signals.runs, signals.origins[signal, 0] + row
    run = signals.origins[signal, 2]
    while run + 1 < len(runs) and runs[run + 1, 0] <= sample:
        run += 1
    length = runs[run, 2]
    block = (sample - runs[run, 0]) // length
    within = sample - runs[run, 0] - block * length
    start = runs[run, 1] + block * runs[run, 3] + signals.origins[signal, 1]
    return start + within * signals.step, length - within


@helper
def _copy(
    encoding: int, size: int, step: int, cursors: Indices, count: int, rows: Floats, row: int
) -> None:
    """`count` samples from each cursor, by the widest loads that their order allows."""
    adjacent, n, address = True, 0, cursors[0, 0]
    for lane in range(1, LANES):
        adjacent &= cursors[0, lane] == address + lane * size
    while adjacent and n < count:  # neighbouring channels of a multiplexed file
        simd.prefetch_address(address + (n + TILE) * step)
        simd.store(rows, (row + n) * LANES, _load_row(encoding, address + n * step))
        n += 1
    while step == size and n + LANES <= count:  # each signal's samples are consecutive
        _copy_square(encoding, cursors, n * size, rows, (row + n) * LANES)
        for lane in range(LANES if (n * size) & 63 < LANES * size else 0):  # once a cache line
            simd.prefetch_address(cursors[0, lane] + (n + TILE) * size)
        n += LANES
    while n < count:
        simd.store(rows, (row + n) * LANES, _load_each(encoding, cursors, n * step, 16 * step))
        n += 1


@helper
def _summarize(rows: Floats, n_rows: int, is_first: bool, summary: Floats) -> None:
    zero = simd.splat(0.0)
    if is_first:
        for row in range(SUMMARY):
            simd.store(summary, row * LANES, simd.load(rows, 0) if row <= HIGH else zero)
    first = simd.load(summary, FIRST * LANES)
    for row in range(n_rows, TILE):
        simd.store(rows, row * LANES, first)
    low = high = simd.load(rows, 0)
    total = simd.load(summary, TOTAL * LANES)
    for row in range(TILE // 2):
        a, b = simd.load(rows, 2 * row * LANES), simd.load(rows, (2 * row + 1) * LANES)
        low, high = simd.minimum(simd.minimum(a, b), low), simd.maximum(simd.maximum(a, b), high)
        total += (a - first) + (b - first)  # a DC offset would swamp the sum
    simd.store(summary, TOTAL * LANES, total)
    if n_rows == TILE:
        simd.store(
            summary, STALLS * LANES, simd.load(summary, STALLS * LANES) + simd.equal(low, high)
        )
    lowest, highest = simd.load(summary, LOW * LANES), simd.load(summary, HIGH * LANES)
    low, high = simd.minimum(low, lowest), simd.maximum(high, highest)
    n_low = simd.load(summary, N_LOW * LANES) * simd.equal(low, lowest)
    n_high = simd.load(summary, N_HIGH * LANES) * simd.equal(high, highest)
    simd.store(summary, LOW * LANES, low)
    simd.store(summary, HIGH * LANES, high)
    simd.store(summary, N_LOW * LANES, n_low + simd.count_equal(rows, n_rows, low))
    simd.store(summary, N_HIGH * LANES, n_high + simd.count_equal(rows, n_rows, high))


def _for_each_encoding(builder: Any, number: Any, emit: Callable[[str], None]) -> None:
    """Emit a branch for each encoding. It is always the same one, so it costs next to nothing."""
    end = builder.append_basic_block("decoded")
    switch = builder.switch(number, end)
    for index, encoding in enumerate(ENCODINGS):
        switch.add_case(index, block := builder.append_basic_block(encoding))
        builder.position_at_end(block)
        emit(encoding)
        builder.branch(end)
    builder.position_at_end(end)


def _emit_load(builder: Any, kind: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=1)


def _emit_floats(builder: Any, encoding: str, words: Any) -> Any:
    """Eight values, given as integers of their width, in float64."""
    if encoding[0] == _FOREIGN:
        kind, name = words.type, f"llvm.bswap.v{LANES}i{words.type.element.width}"
        swap = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        words = builder.call(swap, [words])
    if encoding[1] == "i":
        return builder.sitofp(words, simd.VECTOR)
    if encoding[2] == "8":
        return builder.bitcast(words, simd.VECTOR)
    return builder.fpext(builder.bitcast(words, ir.VectorType(ir.FloatType(), LANES)), simd.VECTOR)


def _emit_words(builder: Any, encoding: str, address: Any) -> Any:
    """Eight consecutive values, as integers of their width."""
    if encoding != "<i3":
        return _emit_load(builder, ir.VectorType(ir.IntType(8 * int(encoding[2])), LANES), address)
    # Two loads that overlap stay inside the 24 bytes. Each value goes to the top of a word.
    low, high = (
        _emit_load(builder, ir.VectorType(_BYTE, 16), builder.add(address, address.type(skip)))
        for skip in (0, 8)
    )
    order = [3 * i + byte + 8 * (i >= 4) for i in range(LANES) for byte in (0, 0, 1, 2)]
    kind = ir.VectorType(_WORD, LANES)
    words = builder.bitcast(simd.emit_shuffle(builder, low, high, order), kind)
    return builder.ashr(words, kind([8] * LANES))


def _emit_each(builder: Any, encoding: str, addresses: list[Any]) -> Any:
    """The value at each address in a lane, as integers of their width."""
    stored = ir.IntType(8 * int(encoding[2]))
    words = ir.VectorType(_WORD if stored.width == 24 else stored, LANES)(None)
    for lane, address in enumerate(addresses):
        word = builder.sext(_emit_load(builder, stored, address), words.type.element)
        words = builder.insert_element(words, word, _WORD(lane))
    return words


def _emit_addresses(builder: Any, cursors: simd.Memory, skip: Any) -> list[Any]:
    return [builder.add(cursors.load_number(skip.type(lane)), skip) for lane in range(LANES)]


@simd.instruction(simd.vector, types.intp, types.int64)
def _load_row(builder: Any, number: Any, address: Any) -> Any:
    """`_load_row(encoding, address)`: eight consecutive values."""
    result = cgutils.alloca_once(builder, simd.VECTOR)

    def emit(encoding: str) -> None:
        words = _emit_words(builder, encoding, address)
        builder.store(_emit_floats(builder, encoding, words), result)

    _for_each_encoding(builder, number, emit)
    return builder.load(result)


@simd.instruction(types.float64, types.intp, types.int64)
def _load_one(builder: Any, number: Any, address: Any) -> Any:
    """`_load_one(encoding, address)`: one value."""
    result = cgutils.alloca_once(builder, simd.VECTOR)

    def emit(encoding: str) -> None:
        builder.store(
            _emit_floats(builder, encoding, _emit_each(builder, encoding, [address])), result
        )

    _for_each_encoding(builder, number, emit)
    return builder.extract_element(builder.load(result), _WORD(0))


@simd.instruction(simd.vector, types.intp, simd.Memory, types.int64, types.int64)
def _load_each(builder: Any, number: Any, cursors: simd.Memory, skip: Any, ahead: Any) -> Any:
    """`_load_each(encoding, cursors, skip, ahead)`: the value `skip` bytes after each cursor."""
    result = cgutils.alloca_once(builder, simd.VECTOR)
    addresses = _emit_addresses(builder, cursors, skip)
    for address in addresses:
        simd.emit_prefetch(
            builder, builder.inttoptr(builder.add(address, ahead), cgutils.voidptr_t)
        )

    def emit(encoding: str) -> None:
        words = _emit_each(builder, encoding, addresses)
        builder.store(_emit_floats(builder, encoding, words), result)

    _for_each_encoding(builder, number, emit)
    return builder.load(result)


@simd.instruction(types.void, types.intp, simd.Memory, types.int64, simd.Memory, types.intp)
def _copy_square(
    builder: Any, number: Any, cursors: simd.Memory, skip: Any, rows: simd.Memory, at: Any
) -> None:
    """`_copy_square(encoding, cursors, skip, rows, index)`: eight values of each signal."""
    addresses = _emit_addresses(builder, cursors, skip)

    def emit(encoding: str) -> None:
        signals = [_emit_words(builder, encoding, address) for address in addresses]
        for n, words in enumerate(simd.emit_transpose(builder, signals)):  # while they are narrow
            rows.store(builder.add(at, at.type(n * LANES)), _emit_floats(builder, encoding, words))

    _for_each_encoding(builder, number, emit)
