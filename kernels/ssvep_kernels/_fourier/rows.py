"""Rows of eight complex numbers: a vector of real parts, then a vector of imaginary parts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._simd import FLAGS, LANES, Memory

ROW = 2 * LANES
_pair = types.UniTuple(simd.vector, 2)


def as_rows(values: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Lay complex values of shape (..., 8) out as flat, aligned rows."""
    rows = simd.aligned_empty(*values.shape[:-1], 2, LANES)
    rows[..., 0, :], rows[..., 1, :] = values.real, values.imag
    return rows.reshape(-1)


def roots(exponents: NDArray[np.int64], n: int) -> NDArray[np.complex128]:
    """exp(−2πi·exponents/n). Reducing the integers first keeps large exponents exact."""
    return np.exp((exponents % n) * (-2j * np.pi / n))


@dataclass(frozen=True)
class Row:
    """A row in registers while code is generated: arithmetic on it emits instructions."""

    builder: Any
    real: Any
    imag: Any

    def __add__(self, other: "Row") -> "Row":
        return self._each(self.builder.fadd, other.real, other.imag)

    def __sub__(self, other: "Row") -> "Row":
        return self._each(self.builder.fsub, other.real, other.imag)

    def __mul__(self, other: "Row | complex") -> "Row":
        """The complex product. LLVM folds factors of ±1 and ±i into the next addition."""
        multiply = self.builder.fmul
        if isinstance(other, Row):
            turned = (self * 1j)._each(multiply, other.imag, other.imag)
            return self._each(multiply, other.real, other.real) + turned
        if other == 1j:
            return Row(self.builder, self.builder.fneg(self.imag, flags=FLAGS), self.real)
        if other.imag:
            turned = self * 1j * other.imag
            return self * other.real + turned if other.real else turned
        return self._each(multiply, *[simd.VECTOR(float(other.real))] * 2)

    def _each(self, emit: Any, real: Any, imag: Any) -> "Row":
        parts = emit(self.real, real, flags=FLAGS), emit(self.imag, imag, flags=FLAGS)
        return Row(self.builder, *parts)

    @staticmethod
    def load(array: Memory, index: Any) -> "Row":
        imag_index = array.builder.add(index, index.type(LANES))
        return Row(array.builder, array.load(index), array.load(imag_index))

    @staticmethod
    def broadcast(array: Memory, index: Any) -> "Row":
        indices = index, array.builder.add(index, index.type(1))
        parts = (simd.emit_splat(array.builder, array.load_number(i)) for i in indices)
        return Row(array.builder, *parts)

    def store(self, array: Memory, index: Any) -> None:
        array.store(index, self.real)
        array.store(self.builder.add(index, index.type(LANES)), self.imag)

    @staticmethod
    def unpack(builder: Any, pair: Any) -> "Row":
        return Row(builder, *cgutils.unpack_tuple(builder, pair))

    def pack(self) -> Any:
        return cgutils.pack_array(self.builder, [self.real, self.imag])


@simd.instruction(_pair, Memory, types.intp)
def load(builder: Any, array: Memory, row: Any) -> Any:
    """`load(array, row)`: its (real, imaginary) vectors."""
    return Row.load(array, builder.mul(row, row.type(ROW))).pack()


@simd.instruction(types.void, Memory, types.intp, _pair)
def store(builder: Any, array: Memory, row: Any, pair: Any) -> None:
    """`store(array, row, (real, imaginary))`."""
    Row.unpack(builder, pair).store(array, builder.mul(row, row.type(ROW)))


@simd.instruction(types.UniTuple(types.intp, 3), types.intp)
def layout(builder: Any, row: Any) -> Any:
    """`layout(row)`: the (real, imag, stride) of rows that lie end to end from this one."""
    real = builder.mul(row, row.type(ROW))
    return cgutils.pack_array(builder, [real, builder.add(real, row.type(LANES)), row.type(ROW)])


@simd.instruction(_pair, _pair, _pair)
def times(builder: Any, a: Any, b: Any) -> Any:
    """`times(a, b)`: the complex product in each lane."""
    return (Row.unpack(builder, a) * Row.unpack(builder, b)).pack()


@simd.instruction(simd.vector, simd.vector)
def reverse(builder: Any, value: Any) -> Any:
    """`reverse(vector)`: the lanes in the opposite order."""
    return simd.emit_shuffle(builder, value, value, list(reversed(range(LANES))))


@simd.instruction(types.void, Memory, types.intp, Memory, types.intp)
def transpose(builder: Any, source: Memory, start: Any, target: Memory, target_start: Any) -> None:
    """`transpose(source, row, target, row)`: copy eight rows, swapping rows and lanes."""
    first, target_first = (builder.mul(row, row.type(ROW)) for row in (start, target_start))
    for part in 0, LANES:
        offsets = [first.type(part + i * ROW) for i in range(LANES)]
        values = [source.load(builder.add(first, offset)) for offset in offsets]
        for offset, value in zip(offsets, simd.emit_transpose(builder, values), strict=True):
            target.store(builder.add(target_first, offset), value)


@simd.instruction(_pair, Memory)
def totals(builder: Any, tile: Memory) -> Any:
    """`totals(tile)`: a row whose lane i is the sum of row i; half the work of eight sums."""
    parts = []
    for part in 0, LANES:
        values = [tile.load(cgutils.intp_t(part + i * ROW)) for i in range(LANES)]
        for bit in 1, 2, 4:
            pairs = zip(values[::2], values[1::2], strict=True)
            values = [builder.fadd(*simd.emit_exchange(builder, a, b, bit)) for a, b in pairs]
        parts += values
    return Row(builder, *parts).pack()


def _read_only(typing_context: Any, array: Any) -> Any:
    """`read_only(array)`: the same array with the input's type, so that a callee compiles once."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return impl_ret_borrowed(context, builder, signature.return_type, values[0])

    return array.copy(readonly=True)(array), generate


read_only: Any = intrinsic(_read_only)
