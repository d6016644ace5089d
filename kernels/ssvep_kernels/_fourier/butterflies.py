"""The passes of the FFT, written out for each radix while Numba compiles.

Emitting them from one formula is shorter than a function for each radix, and skips Numba's
type inference, which would take most of the compile time.
"""

import math
from collections.abc import Iterator
from typing import Any

from numba.core import cgutils, types

from ssvep_kernels import _simd as simd
from ssvep_kernels._fourier.rows import ROW, Row
from ssvep_kernels._simd import Memory

RADICES = 2, 3, 4, 5, 7, 8
OPENING_RADICES = *RADICES, 11, 13


def dft(x: list[Any]) -> list[Any]:
    """The DFT of as many values as a radix, which may be rows or plain complex numbers."""
    n = len(x)
    if n % 2:
        return _odd_dft(x)
    even, odd = dft(x[::2]), dft(x[1::2])
    # The eighth roots of unity, with their common factor last so that it fuses with the sum.
    turns = [(1, 1), (1 - 1j, math.sqrt(0.5)), (-1j, 1), (-1 - 1j, math.sqrt(0.5))][:: 8 // n]
    pairs = [(a, b * turn * size) for a, b, (turn, size) in zip(even, odd, turns, strict=True)]
    return [a + b for a, b in pairs] + [a - b for a, b in pairs]


def _odd_dft(x: list[Any]) -> list[Any]:
    """Bins k and n − k share cosines times x[j] + x[n − j], and sines times x[j] − x[n − j]."""
    n, half = len(x), range(1, len(x) // 2 + 1)
    sums, differences = [x[j] + x[-j] for j in half], [x[j] - x[-j] for j in half]
    out = [sum(sums, x[0])] * n
    for k in half:
        angles = [2 * math.pi * (j * k % n) / n for j in half]
        cosines = sum((v * math.cos(a) for v, a in zip(sums, angles, strict=True)), x[0])
        terms = [v * math.sin(a) for v, a in zip(differences, angles, strict=True)]
        sines = sum(terms[1:], terms[0]) * 1j
        out[k], out[-k] = cosines - sines, cosines + sines
    return out


def count_prefetches(radix: int) -> int:
    """Requests for the next segment from each twiddled butterfly; opening ones wait on memory."""
    return radix - 1


_pair, _triple, _quadruple = (types.UniTuple(types.intp, n) for n in (2, 3, 4))


@simd.instruction(types.void, types.intp, Memory, Memory, _triple, types.float64, Memory)
def opening_pass(
    builder: Any,
    radix: Any,
    order: Memory,
    source: Memory,
    layout: Any,
    level: Any,
    target: Memory,
) -> None:
    """The pass without twiddles. Butterfly i writes to the rows from `order[i]` on.

    With `layout` = (real, imag, stride), input row q has its parts at `real + q·stride` and
    `imag + q·stride`. `level` is taken off both.
    """
    real, imag, stride = cgutils.unpack_tuple(builder, layout)
    levels = Row(builder, *[simd.emit_splat(builder, level)] * 2)
    count, row_size = order.array.nitems, stride.type(ROW)
    for n in _each_radix(builder, radix, OPENING_RADICES):
        with cgutils.for_range(builder, count) as loop:
            rows = _spaced(builder, builder.mul(loop.index, stride), builder.mul(count, stride), n)
            parts = [[source.load(builder.add(part, row)) for part in (real, imag)] for row in rows]
            x = [Row(builder, *both) - levels for both in parts]
            first = builder.mul(order.load_number(loop.index), row_size)
            for value, place in zip(dft(x), _spaced(builder, first, row_size, n), strict=True):
                value.store(target, place)


@simd.instruction(types.void, _quadruple, Memory, types.intp, Memory, _pair)
def twiddled_pass(
    builder: Any, step: Any, twiddles: Memory, table: Any, rows: Memory, stream: Any
) -> None:
    """Join `radix` transforms of `span` rows each into one, in place, in blocks `first` to `stop`.

    `step` is (radix, span, first, stop), and the pass's twiddles start at `twiddles[table]`.
    """
    radix, span, first, stop = cgutils.unpack_tuple(builder, step)
    index = span.type
    apart = builder.mul(span, index(ROW))
    for n in _each_radix(builder, radix, RADICES):
        with (
            cgutils.for_range(builder, stop, start=first) as block,
            cgutils.for_range(builder, span) as k,
        ):
            n_done = builder.add(builder.mul(builder.sub(block.index, first), span), k.index)
            _prefetch(builder, stream, n_done, n)
            row = builder.add(builder.mul(block.index, builder.mul(span, index(n))), k.index)
            places = _spaced(builder, builder.mul(row, index(ROW)), apart, n)
            own = builder.add(table, builder.mul(k.index, index(2 * (n - 1))))
            x = [Row.load(rows, place) for place in places]
            for j, at in enumerate(_spaced(builder, own, index(2), n - 1), start=1):
                x[j] *= Row.broadcast(twiddles, at)
            for value, place in zip(dft(x), places, strict=True):
                value.store(rows, place)


def _each_radix(builder: Any, radix: Any, radices: tuple[int, ...]) -> Iterator[int]:
    """Emit the caller's loop body once for each radix, as the arms of a switch."""
    end = builder.append_basic_block("end")
    switch = builder.switch(radix, end)
    for n in radices:
        arm = builder.append_basic_block(f"radix{n}")
        switch.add_case(radix.type(n), arm)
        builder.position_at_end(arm)
        yield n
        builder.branch(end)
    builder.position_at_end(end)


def _spaced(builder: Any, start: Any, step: Any, count: int) -> list[Any]:
    return [builder.add(start, builder.mul(step, step.type(i))) for i in range(count)]


def _prefetch(builder: Any, stream: Any, n_done: Any, radix: int) -> None:
    """Fetch the next segment a little at a time, so that memory and arithmetic overlap.

    `stream` is (address, bytes to advance with each request).
    """
    start, pace = cgutils.unpack_tuple(builder, stream)
    count = count_prefetches(radix)
    start = builder.add(start, builder.mul(n_done, builder.mul(pace, pace.type(count))))
    for address in _spaced(builder, start, pace, count):
        simd.emit_prefetch(builder, builder.inttoptr(address, cgutils.voidptr_t))
