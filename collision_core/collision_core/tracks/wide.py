"""`Wide`: 16 float32 numbers as one value in kernels, each in a lane of the vector registers.

A Wide takes +, - and * with another or with a number, and `abs`. Its <= gives Bits, an integer
whose bit i is set where lane i holds. Arrays of float32 are indexed in rows of 16, as they lie.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from ..vector_types import (
    ARRAY,
    BIT,
    INT,
    LONG,
    Vector,
    address,
    as_bits,
    call,
    define_abs,
    define_operator,
    primitive,
    shuffle,
)

WIDTH = 16
TILE = 8  # columns that `transpose` takes at once

Wide = Any  # to the type checker, which would take its comparisons for arrays
Bits = int
Singles = NDArray[np.float32]

_WIDE = Vector(ir.FloatType(), WIDTH, types.float32)
_VECTOR = _WIDE.machine


def _at_most(builder: Any, a: Any, b: Any) -> Any:
    return as_bits(builder, builder.fcmp_ordered("<=", a, b))


def _row(builder: Any, array: Any, row: Any) -> Any:
    return address(builder, array, builder.mul(row, LONG(WIDTH)), _VECTOR)


define_operator("add", _WIDE, _WIDE, ir.IRBuilder.fadd)
define_operator("sub", _WIDE, _WIDE, ir.IRBuilder.fsub)
define_operator("mul", _WIDE, _WIDE, ir.IRBuilder.fmul)
define_operator("le", _WIDE, types.int64, _at_most)
define_abs(_WIDE)


@primitive(types.void)
def use_widest_vectors(builder: Any) -> None:
    """In the calling function's own loops. On some processors LLVM would use half of each."""
    if isinstance(attributes := builder.function.attributes, set):
        set.add(attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` has a short list


@primitive(_WIDE, _WIDE)
def every(builder: Any, value: Any) -> Any:
    """A number in every lane."""
    return value


@primitive(_WIDE, _WIDE)
def nearest(builder: Any, values: Any) -> Any:
    """Whole numbers."""
    return call(builder, "rint", values)


@primitive(_WIDE, _WIDE, _WIDE)
def greater(builder: Any, a: Any, b: Any) -> Any:
    """Where `a` is NaN, `b`."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@primitive(types.float64, _WIDE)
def greatest(builder: Any, values: Any) -> Any:
    """Of all lanes, none of which is NaN."""
    for step in 8, 4, 2, 1:
        other = shuffle(builder, values, values, [lane ^ step for lane in range(WIDTH)])
        values = builder.select(builder.fcmp_ordered(">", values, other), values, other)
    return builder.fpext(builder.extract_element(values, INT(0)), ir.DoubleType())


@primitive(_WIDE, types.int64, _WIDE)
def only(builder: Any, lanes: Any, values: Any) -> Any:
    """NaN outside the `lanes`, which are Bits."""
    packed = builder.trunc(lanes, ir.IntType(WIDTH))
    flags = builder.bitcast(packed, ir.VectorType(BIT, WIDTH))
    return builder.select(flags, values, _VECTOR([float("nan")] * WIDTH))


@primitive(_WIDE, ARRAY, types.int64)
def load(builder: Any, array: Any, row: Any) -> Any:
    return builder.load(_row(builder, array, row), align=4)


@primitive(types.void, ARRAY, types.int64, _WIDE)
def store(builder: Any, array: Any, row: Any, values: Any) -> None:
    builder.store(values, _row(builder, array, row), align=4)


@primitive(types.void, *[ARRAY] * 3, types.int64, ARRAY, types.int64)
def transpose(
    builder: Any, numbers: Any, starts: Any, origin: Any, column: Any, out: Any, row: Any
) -> None:
    """Lane i of row `row + j` of `out` becomes `numbers[starts[i] + j] - origin[j]`, as float32.

    It does so for TILE values of j from `column` on. `numbers` and `origin` are float64.
    """
    doubles = ir.VectorType(ir.DoubleType(), TILE)
    zero, singles = builder.load(address(builder, origin, column, doubles), align=8), []
    for lane in range(WIDTH):
        start = builder.add(builder.load(builder.gep(starts.data, [LONG(lane)])), column)
        less = builder.fsub(builder.load(address(builder, numbers, start, doubles), align=8), zero)
        singles.append(builder.fptrunc(less, ir.VectorType(ir.FloatType(), TILE)))
    rows = [
        shuffle(builder, singles[i], singles[i + TILE], list(range(WIDTH))) for i in range(TILE)
    ]
    for bit in 1, 2, 4:  # swap this bit of the row's number with that of the lane's
        low = [lane + (WIDTH - bit) * bool(lane & bit) for lane in range(WIDTH)]
        high = [pick + bit for pick in low]
        rows = [
            shuffle(builder, rows[i & ~bit], rows[i | bit], high if i & bit else low)
            for i in range(TILE)
        ]
    for j, values in enumerate(rows):
        builder.store(
            values, _row(builder, out, builder.add(builder.add(row, column), LONG(j))), align=4
        )
