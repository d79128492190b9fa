"""Moves vectors between registers and arrays, whose elements must be of the vector's own size."""

from typing import TypeVar

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from .codegen import ARRAY, BYTE, LONG, Array, Emit, Given, VectorType, address, primitive, shuffle
from .vectors import f32x16, f32x32, f64x4, f64x32, i32x32, u8x32

CACHE_LINE = 64  # bytes
TILE = 8  # columns that `transpose` takes at once

_Element = TypeVar("_Element", bound=np.generic)
_ROW = f32x16.kind.machine


def aligned(size: int, dtype: type[_Element]) -> NDArray[_Element]:
    """An empty array that starts on a cache line, where registers load and store fastest."""
    memory = np.empty(size + CACHE_LINE, dtype)
    return memory[-memory.ctypes.data % CACHE_LINE // memory.itemsize :][:size]


@primitive(types.int64, ARRAY)
def bytes_to_line(builder: IRBuilder, array: Array) -> Value:
    """From the array's start to the first cache line that begins in it."""
    return builder.and_(builder.neg(builder.ptrtoint(array.data, LONG)), LONG(CACHE_LINE - 1))


def _read(builder: IRBuilder, array: Array, at: Value, machine: ir.Type) -> Value:
    return builder.load(address(builder, array, at, machine), align=_element_bytes(machine))


def _write(builder: IRBuilder, array: Array, at: Value, values: Value) -> None:
    target = address(builder, array, at, values.type)
    builder.store(values, target, align=_element_bytes(values.type))


def _element_bytes(machine: ir.Type) -> int:
    return int(machine.element.intrinsic_name[1:]) // 8  # from a name such as "f32"


def _loader(kind: VectorType) -> Emit:
    return lambda builder, array, at: _read(builder, array, at, kind.machine)


def _last(given: Given) -> types.Type:
    return given[-1]


load_f64x4 = primitive(f64x4.kind, ARRAY, types.int64)(_loader(f64x4.kind))
load_i32x32 = primitive(i32x32.kind, ARRAY, types.int64)(_loader(i32x32.kind))
load_u8x32 = primitive(u8x32.kind, ARRAY, types.int64)(_loader(u8x32.kind))
store = primitive(types.void, ARRAY, types.int64, _last)(_write)


@primitive(f32x16.kind, ARRAY, types.int64)
def load_row(builder: IRBuilder, array: Array, row: Value) -> Value:
    """From an array of float32, taken as rows of one f32x16 each."""
    return _read(builder, array, builder.mul(row, LONG(_ROW.count)), _ROW)


@primitive(types.void, ARRAY, types.int64, f32x16.kind)
def store_row(builder: IRBuilder, array: Array, row: Value, values: Value) -> None:
    _write(builder, array, builder.mul(row, LONG(_ROW.count)), values)


@primitive(u8x32.kind, ARRAY, types.int64)
def load_padded(builder: IRBuilder, array: Array, at: Value) -> Value:
    """A u8x32 that may reach past the array's end, where it reads zeros."""
    machine = u8x32.kind.machine
    left = builder.sub(array.nitems, at)
    fits = builder.icmp_signed(">=", left, LONG(machine.count))
    with builder.if_else(fits, likely=True) as (whole, cut):
        with whole:
            loaded = _read(builder, array, at, machine), builder.block
        with cut:
            spare = cgutils.alloca_once_value(builder, machine(None))
            cgutils.raw_memcpy(builder, spare, address(builder, array, at, BYTE), left, 1)
            copied = builder.load(spare), builder.block
    result = builder.phi(machine)
    result.add_incoming(*loaded)
    result.add_incoming(*copied)
    return result


def _triples(builder: IRBuilder, array: Array, row: Value) -> Value:
    return _read(builder, array, builder.mul(row, LONG(3)), ir.VectorType(ir.DoubleType(), 3 * 32))


def _columns(builder: IRBuilder, rows: Value) -> Value:
    columns = [shuffle(builder, rows, rows, range(i, 3 * 32, 3)) for i in range(3)]
    return cgutils.pack_array(builder, columns)


@primitive(types.UniTuple(f64x32.kind, 3), ARRAY, types.int64)
def load_columns(builder: IRBuilder, array: Array, row: Value) -> Value:
    """The three columns of 32 rows of an (N, 3) array."""
    return _columns(builder, _triples(builder, array, row))


@primitive(types.UniTuple(f32x32.kind, 3), ARRAY, types.int64)
def load_changes(builder: IRBuilder, array: Array, row: Value) -> Value:
    """What each of those changes by to the next row. It is rounded only after subtracting."""
    after, before = (_triples(builder, array, builder.add(row, LONG(i))) for i in (1, 0))
    singles = ir.VectorType(ir.FloatType(), 3 * 32)
    return _columns(builder, builder.fptrunc(builder.fsub(after, before), singles))


@primitive(types.void, *[ARRAY] * 3, types.int64, ARRAY, types.int64)
def transpose(
    builder: IRBuilder,
    numbers: Array,
    starts: Array,
    origin: Array,
    column: Value,
    out: Array,
    row: Value,
) -> None:
    """Lane i of row `row + j` of `out` becomes `numbers[starts[i] + j] - origin[j]`, as float32.

    It does so for TILE values of j from `column` on. `numbers` and `origin` are float64.
    """
    doubles, lanes = ir.VectorType(ir.DoubleType(), TILE), range(_ROW.count)
    zero = _read(builder, origin, column, doubles)
    singles = []
    for lane in lanes:
        start = builder.add(builder.load(builder.gep(starts.data, [LONG(lane)])), column)
        less = builder.fsub(_read(builder, numbers, start, doubles), zero)
        singles.append(builder.fptrunc(less, ir.VectorType(ir.FloatType(), TILE)))
    rows = [shuffle(builder, singles[i], singles[i + TILE], lanes) for i in range(TILE)]
    for bit in 1, 2, 4:  # swap this bit of the row's number with that of the lane's
        low = [lane + len(lanes) - bit if lane & bit else lane for lane in lanes]
        high = [pick + bit for pick in low]
        rows = [
            shuffle(builder, rows[i & ~bit], rows[i | bit], high if i & bit else low)
            for i in range(TILE)
        ]
    for j, values in enumerate(rows):
        target = builder.add(builder.add(row, column), LONG(j))
        _write(builder, out, builder.mul(target, LONG(len(lanes))), values)
