"""A vector of eight float64 for kernels, which LLVM lowers to whatever the CPU has.

Vectors have `+ - * /` with each other and with numbers; `a * b + c` becomes one fused
instruction. Arrays are C-contiguous, and an index counts elements of the flattened array.
Loads and stores convert from and to the array's type. They need no alignment, and check their
bounds only under NUMBA_BOUNDSCHECK=1.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
FLAGS = ("contract",)
_INT32 = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float64x8")


vector = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


def aligned_empty(*shape: int) -> NDArray[np.float64]:
    """An array that starts on a cache line; a vector that straddles two lines costs double."""
    size = math.prod(shape)
    spare = np.empty(size + LANES)
    skip = -spare.__array_interface__["data"][0] // spare.itemsize % LANES
    return spare[skip : skip + size].reshape(shape)


def aligned_zeros(*shape: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line."""
    array = aligned_empty(*shape)
    array.fill(0)
    return array


def emit_shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """Pick lanes from two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(lanes))(lanes))


def emit_splat(builder: Any, number: Any) -> Any:
    """Copy a number to every lane."""
    single = builder.insert_element(VECTOR(ir.Undefined), number, _INT32(0))
    return emit_shuffle(builder, single, single, [0] * LANES)


def emit_total(builder: Any, value: Any) -> Any:
    """Add the lanes by halves, in an order that is the same on every CPU."""
    while (half := value.type.count // 2) >= 1:
        low = emit_shuffle(builder, value, value, list(range(half)))
        high = emit_shuffle(builder, value, value, list(range(half, 2 * half)))
        value = builder.fadd(low, high)
    return builder.extract_element(value, _INT32(0))


def emit_exchange(builder: Any, a: Any, b: Any, bit: int) -> tuple[Any, Any]:
    """Swap the lanes of `a` whose number has this bit with the lanes of `b` that lack it."""
    low = [LANES + i - bit if i & bit else i for i in range(LANES)]
    high = [lane + bit for lane in low]
    return emit_shuffle(builder, a, b, low), emit_shuffle(builder, a, b, high)


def emit_transpose(builder: Any, vectors: list[Any]) -> list[Any]:
    """Eight vectors with their numbers and their lanes swapped."""
    values = list(vectors)
    for bit in 1, 2, 4:
        for low in (i for i in range(LANES) if not i & bit):
            values[low], values[low + bit] = emit_exchange(
                builder, values[low], values[low + bit], bit
            )
    return values


def emit_prefetch(builder: Any, address: Any) -> None:
    """Start to fetch the cache line at a byte pointer."""
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_reading, into_level_2, as_data = _INT32(0), _INT32(2), _INT32(1)
    builder.call(function, [address, for_reading, into_level_2, as_data])


class Memory:
    """Emits the loads and stores of one array argument of an intrinsic."""

    def __init__(self, context: Any, builder: Any, array_type: Any, value: Any) -> None:
        self.context, self.builder, self.dtype = context, builder, array_type.dtype
        self.array = context.make_array(array_type)(context, builder, value)

    def address(self, index: Any, count: int = 1) -> Any:
        if self.context.enable_boundscheck:
            for end in (index, self.builder.add(index, index.type(count - 1))):
                cgutils.do_boundscheck(self.context, self.builder, end, self.array.nitems)
        return self.builder.gep(self.array.data, [index])

    def load_number(self, index: Any) -> Any:
        return self.builder.load(self.address(index), align=1)

    def load(self, index: Any) -> Any:
        return self.widen(self.builder.load(self._vector_address(index), align=1))

    def store(self, index: Any, value: Any) -> None:
        if self.dtype == types.float32:
            value = self.builder.fptrunc(value, self.stored_type)
        self.builder.store(value, self._vector_address(index), align=1)

    def widen(self, stored: Any) -> Any:
        if isinstance(self.dtype, types.Integer):
            convert = (
                self.builder.sitofp if self.dtype in types.signed_domain else self.builder.uitofp
            )
            return convert(stored, VECTOR)
        return stored if self.dtype == types.float64 else self.builder.fpext(stored, VECTOR)

    @property
    def stored_type(self) -> Any:
        return ir.VectorType(self.context.get_data_type(self.dtype), LANES)

    def _vector_address(self, index: Any) -> Any:
        return self.builder.bitcast(self.address(index, LANES), self.stored_type.as_pointer())


def instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *values)` callable from kernels.

    A parameter is a Numba type, or `Memory` for an array, which `emit` then gets as one.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            (bundle,), (bundled,) = signature.args, values
            arguments = [
                Memory(context, builder, given, value)
                if wanted is Memory
                else context.cast(builder, value, given, wanted)
                for wanted, given, value in zip(
                    parameters, bundle, cgutils.unpack_tuple(builder, bundled), strict=True
                )
            ]
            value = emit(builder, *arguments)
            return context.get_dummy_value() if result == types.void else value

        def resolve(typing_context: Any, *given: Any) -> Any:
            arrays = [kind for kind, p in zip(given, parameters, strict=True) if p is Memory]
            if all(isinstance(kind, types.Array) and kind.layout == "C" for kind in arrays):
                return result(types.StarArgTuple.from_types(given)), generate
            return None

        resolve.__name__, resolve.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(resolve)

    return decorate


@instruction(vector, Memory, types.intp)
def load(builder: Any, array: Memory, index: Any) -> Any:
    """`load(array, index)`: eight consecutive integers or floats."""
    return array.load(index)


@instruction(types.void, Memory, types.intp, vector)
def store(builder: Any, array: Memory, index: Any, value: Any) -> None:
    """`store(array, index, vector)`: write eight consecutive floats."""
    array.store(index, value)


@instruction(vector, types.float64)
def splat(builder: Any, number: Any) -> Any:
    """`splat(number)`: the number in every lane."""
    return emit_splat(builder, number)


@instruction(types.float64, vector)
def total(builder: Any, value: Any) -> Any:
    """`total(vector)`: the sum of the lanes."""
    return emit_total(builder, value)


@instruction(vector, vector, vector)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """`minimum(a, b)`: the smaller in each lane, or b where either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@instruction(vector, vector, vector)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """`maximum(a, b)`: the larger in each lane, or b where either is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@instruction(vector, vector, vector)
def equal(builder: Any, a: Any, b: Any) -> Any:
    """`equal(a, b)`: 1 in the lanes that are equal, and 0 in the others."""
    return builder.uitofp(builder.fcmp_ordered("==", a, b), VECTOR)


@instruction(vector, vector, vector, vector, vector)
def if_above(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`if_above(a, b, x, y)`: x in the lanes where a exceeds b or is NaN, and y in the others."""
    above = builder.or_(builder.fcmp_ordered(">", a, b), builder.fcmp_unordered("!=", a, a))
    return builder.select(above, then, otherwise)


@instruction(vector, Memory, types.intp, vector)
def count_equal(builder: Any, array: Memory, n_rows: Any, value: Any) -> Any:
    """`count_equal(array, n, vector)`: in each lane, how many of the first n vectors equal it."""
    kind = ir.VectorType(ir.IntType(64), LANES)
    counts = cgutils.alloca_once_value(builder, kind(None))
    with cgutils.for_range(builder, n_rows) as loop:
        row = array.load(builder.mul(loop.index, n_rows.type(LANES)))
        hits = builder.zext(builder.fcmp_ordered("==", row, value), kind)
        builder.store(builder.add(builder.load(counts), hits), counts)
    return builder.sitofp(builder.trunc(builder.load(counts), ir.VectorType(_INT32, LANES)), VECTOR)


@instruction(types.void, types.int64)
def prefetch_address(builder: Any, address: Any) -> None:
    """`prefetch_address(address)`: start to fetch a cache line. An invalid address is harmless."""
    emit_prefetch(builder, builder.inttoptr(address, cgutils.voidptr_t))


def _define_operator(function: Any, opcode: str) -> None:
    # Lowered directly: an `overload` would compile a function for each pair of types.
    def resolve(a: Any, b: Any) -> Any:
        fit = all(isinstance(kind, VectorType | types.Float | types.Integer) for kind in (a, b))
        return vector if fit and vector in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (
            value
            if kind == vector
            else emit_splat(builder, context.cast(builder, value, kind, types.float64))
            for kind, value in zip(signature.args, values, strict=True)
        )
        return getattr(builder, opcode)(a, b, flags=FLAGS)

    type_callable(function)(lambda context: resolve)
    for pair in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *pair)(generate)


for _name, _opcode in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _opcode)
    _define_operator(getattr(operator, f"i{_name}"), _opcode)
