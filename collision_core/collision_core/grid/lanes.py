"""The grid's vector types, and what kernels can do with them.

`Lanes` is 4 doubles, `Wide` 32 doubles, `Singles` 32 floats, `Ints` 32 whole numbers, and a `Strip`
32 cells. All but a Strip take the usual operators, with their own type or with a number.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

from ..vector_types import (
    ARRAY,
    BIT,
    BYTE,
    INT,
    LONG,
    Emit,
    Vector,
    address,
    as_bits,
    call,
    define_operator,
    primitive,
    shuffle,
)

LANES, INTS, STRIP = 4, 32, 32
LINE = 64  # bytes

# For annotations: they behave as small arrays do.
Lanes = NDArray[np.float64]
Wide = NDArray[np.float64]
Singles = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int32]
Strip = NDArray[np.uint8]

_LANES, _WIDE = (Vector(ir.DoubleType(), count, types.float64) for count in (LANES, INTS))
_SINGLES, _INTS = Vector(ir.FloatType(), INTS, types.float32), Vector(INT, INTS, types.int32)
_STRIP = Vector(BYTE, STRIP, types.uint8)
_FLAGS = {count: Vector(BIT, count, types.boolean) for count in (LANES, INTS)}
_REALS = _LANES, _WIDE, _SINGLES


def aligned(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line, where registers load and store fastest."""
    room = np.empty(size + LINE, dtype)
    return room[-room.ctypes.data % LINE // room.itemsize :][:size]


@primitive(types.int64, ARRAY)
def bytes_to_line(builder: Any, array: Any) -> Any:
    """From the array's start to the first cache line that begins in it."""
    return builder.and_(builder.neg(builder.ptrtoint(array.data, LONG)), LONG(LINE - 1))


def _real(given: tuple[Any, ...]) -> Any:
    """In a signature: whichever type of floats is given."""
    return next(each for each in given if each in _REALS)


def _first(given: tuple[Any, ...]) -> Any:
    return given[0]


def _arithmetic(name: str, on_reals: Emit, on_ints: Emit | None = None) -> None:
    for kind in _REALS:
        define_operator(name, kind, kind, on_reals)
    if on_ints:
        define_operator(name, _INTS, _INTS, on_ints)


def _comparison(name: str, sign: str) -> None:
    """Floats give flags. Ints give a mask: every bit set where it holds, and none elsewhere."""
    for kind in _REALS:
        flags = _FLAGS[kind.machine.count]
        define_operator(name, kind, flags, lambda builder, a, b: builder.fcmp_ordered(sign, a, b))
    define_operator(
        name,
        _INTS,
        _INTS,
        lambda builder, a, b: builder.sext(builder.icmp_signed(sign, a, b), a.type),
    )


_arithmetic("add", ir.IRBuilder.fadd, ir.IRBuilder.add)
_arithmetic("sub", ir.IRBuilder.fsub, ir.IRBuilder.sub)
_arithmetic("mul", ir.IRBuilder.fmul, ir.IRBuilder.mul)
_arithmetic("truediv", ir.IRBuilder.fdiv)
define_operator("rshift", _INTS, _INTS, ir.IRBuilder.ashr)
for _kind in *_FLAGS.values(), _INTS:
    define_operator("and_", _kind, _kind, ir.IRBuilder.and_)
    define_operator("xor", _kind, _kind, ir.IRBuilder.xor)
for _names in ("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="):
    _comparison(*_names)


def _unary(name: str) -> Any:
    return primitive(_real, _real)(lambda builder, value: call(builder, name, value))


absolute, floor, nearest, root = map(_unary, ("fabs", "floor", "rint", "sqrt"))


def _packed(builder: Any, machine: Any, values: Any) -> Any:
    vector = machine(ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, INT(index))
    return vector


@primitive(_LANES, _LANES)
def every(builder: Any, value: Any) -> Any:
    """A number in every lane."""
    return value


@primitive(_LANES, *[types.float64] * LANES)
def lanes_of(builder: Any, *values: Any) -> Any:
    return _packed(builder, _LANES.machine, values)


@primitive(types.float64, _LANES, types.int64)
def lane(builder: Any, values: Any, index: Any) -> Any:
    return builder.extract_element(values, index)


@primitive(_LANES, ARRAY, types.int64)
def load_lanes(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(address(builder, array, at, _LANES.machine), align=8)


def _rows(builder: Any, array: Any, row: Any) -> Any:
    at, machine = builder.mul(row, LONG(3)), ir.VectorType(ir.DoubleType(), 3 * INTS)
    return builder.load(address(builder, array, at, machine), align=8)


def _columns(builder: Any, rows: Any) -> Any:
    columns = [shuffle(builder, rows, rows, range(i, 3 * INTS, 3)) for i in range(3)]
    return cgutils.pack_array(builder, columns)


@primitive(types.UniTuple(_WIDE, 3), ARRAY, types.int64)
def load_columns(builder: Any, array: Any, row: Any) -> Any:
    """The three columns of INTS rows."""
    return _columns(builder, _rows(builder, array, row))


@primitive(types.UniTuple(_SINGLES, 3), ARRAY, types.int64)
def load_changes(builder: Any, array: Any, row: Any) -> Any:
    """What each of those changes by to the next row. It is rounded only after subtracting."""
    after, before = (_rows(builder, array, builder.add(row, LONG(i))) for i in (1, 0))
    singles = ir.VectorType(ir.FloatType(), 3 * INTS)
    return _columns(builder, builder.fptrunc(builder.fsub(after, before), singles))


@primitive(types.void, ARRAY, types.int64, _LANES)
def store_lanes(builder: Any, array: Any, at: Any, values: Any) -> None:
    builder.store(values, address(builder, array, at, _LANES.machine), align=8)


@primitive(_real, _first, _real, _real)
def where(builder: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(flags, chosen, otherwise)


@primitive(_real, _real, _real)
def lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@primitive(_real, _real, _real)
def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@primitive(_real, _real, _real)
def with_sign(builder: Any, size: Any, sign: Any) -> Any:
    return call(builder, "copysign", size, sign)


@primitive(_LANES, _LANES)
def power_of_two(builder: Any, exponents: Any) -> Any:
    """Each is rounded first: adding 2**52 leaves it in the lowest bits, to be moved into place."""
    words = ir.VectorType(LONG, LANES)
    biased = builder.fadd(exponents, exponents.type([2.0**52 + 1023] * LANES))
    moved = builder.shl(builder.bitcast(biased, words), words([52] * LANES))
    return builder.bitcast(moved, exponents.type)


@primitive(types.int64, _first)
def bits(builder: Any, flags: Any) -> Any:
    """Bit i is set where flag i is."""
    return as_bits(builder, flags)


@primitive(_SINGLES, _WIDE)
def narrowed(builder: Any, values: Any) -> Any:
    return builder.fptrunc(values, _SINGLES.machine)


@primitive(_SINGLES, _INTS)
def as_singles(builder: Any, values: Any) -> Any:
    return builder.sitofp(values, _SINGLES.machine)


@primitive(_WIDE, _SINGLES)
def widened(builder: Any, values: Any) -> Any:
    return builder.fpext(values, _WIDE.machine)


@primitive(_INTS, _SINGLES)
def as_ints(builder: Any, values: Any) -> Any:
    """Cut towards zero. They must fit 32 bits."""
    return builder.fptosi(values, _INTS.machine)


@primitive(types.float64, _real)
def total(builder: Any, values: Any) -> Any:
    count = values.type.count
    while count := count // 2:
        halves = [shuffle(builder, values, values, range(i, i + count)) for i in (0, count)]
        values = builder.fadd(*halves)
    return builder.extract_element(values, INT(0))


@primitive(_INTS, ARRAY, types.int64)
def load_ints(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(address(builder, array, at, _INTS.machine), align=4)


@primitive(_INTS, ARRAY, types.int64)
def load_bytes_as_ints(builder: Any, array: Any, at: Any) -> Any:
    values = builder.load(address(builder, array, at, ir.VectorType(BYTE, INTS)), align=1)
    return builder.zext(values, _INTS.machine)


@primitive(types.void, ARRAY, types.int64, _INTS)
def store_ints(builder: Any, array: Any, at: Any, values: Any) -> None:
    builder.store(values, address(builder, array, at, _INTS.machine), align=4)


@primitive(_INTS, _INTS)
def every_int(builder: Any, value: Any) -> Any:
    return value


@primitive(_INTS, _INTS, _INTS)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """As unsigned, so that a negative number is larger than any other."""
    return builder.select(builder.icmp_unsigned("<", a, b), a, b)


@primitive(_INTS, _INTS, _INTS)
def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_unsigned(">", a, b), a, b)


@primitive(types.int64, _INTS)
def mask_bits(builder: Any, mask: Any) -> Any:
    """Bit i is set where lane i of the mask is."""
    return as_bits(builder, builder.icmp_signed("<", mask, mask.type(None)))


@primitive(_STRIP, ARRAY, types.int64)
def load_strip(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(address(builder, array, at, _STRIP.machine), align=1)


@primitive(_STRIP, ARRAY, types.int64)
def load_last_strip(builder: Any, array: Any, at: Any) -> Any:
    """For a strip that may run over the array's end, which is read as zeros."""
    left = builder.sub(array.nitems, at)
    with builder.if_else(builder.icmp_signed(">=", left, LONG(STRIP)), likely=True) as (
        whole,
        cut,
    ):
        with whole:
            loaded = builder.load(address(builder, array, at, _STRIP.machine), align=1)
            before = builder.block
        with cut:
            spare = cgutils.alloca_once_value(builder, _STRIP.machine(None))
            start = address(builder, array, at, BYTE)
            cgutils.raw_memcpy(builder, spare, start, left, 1)
            copied, after = builder.load(spare), builder.block
    strip = builder.phi(_STRIP.machine)
    strip.add_incoming(loaded, before)
    strip.add_incoming(copied, after)
    return strip


@primitive(types.void, ARRAY, types.int64, _STRIP)
def store_strip(builder: Any, array: Any, at: Any, strip: Any) -> None:
    builder.store(strip, address(builder, array, at, _STRIP.machine), align=1)


@primitive(_STRIP, _STRIP, _STRIP)
def higher(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_unsigned(">", a, b), a, b)


@primitive(_STRIP, _STRIP, _STRIP, _STRIP, _STRIP)
def where_over(builder: Any, strip: Any, limit: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(builder.icmp_unsigned(">", strip, limit), chosen, otherwise)


@primitive(types.int64, _STRIP, _STRIP)
def bits_over(builder: Any, strip: Any, limit: Any) -> Any:
    """Bit i is set where cell i is over the limit."""
    return as_bits(builder, builder.icmp_unsigned(">", strip, limit))
