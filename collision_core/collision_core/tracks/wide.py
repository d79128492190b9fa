"""`Wide`: 16 float32 numbers as one value in kernels, each in a lane of the vector registers.

A Wide takes +, - and * with another or with a number, and `abs`. Its <= gives Bits, an integer
whose bit i is set where lane i holds. Arrays of float32 are indexed in rows of 16, as they lie.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 16
TILE = 8  # columns that `transpose` takes at once

Wide = Any  # to the type checker, which would take its comparisons for arrays
Bits = int
Singles = NDArray[np.float32]

_INT, _LONG = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _WideType(types.Type):
    def __init__(self) -> None:
        super().__init__("Wide")


@register_model(_WideType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _WideType) -> None:
        super().__init__(manager, kind, _VECTOR)


_WIDE = _WideType()


class _Emitter:
    """Numba's context and LLVM's builder, at one call in a kernel."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def argument(self, value: Any, given: Any, wanted: Any) -> Any:
        """A number that stands for a Wide goes into every lane."""
        if wanted is types.Array:
            return self.context.make_array(given)(self.context, self.builder, value)
        if wanted != _WIDE or given == _WIDE:
            return self.context.cast(self.builder, value, given, wanted)
        number = self.context.cast(self.builder, value, given, types.float32)
        first = self.builder.insert_element(_VECTOR(ir.Undefined), number, _INT(0))
        return self.shuffle(first, first, [0] * WIDTH)

    def shuffle(self, a: Any, b: Any, picks: list[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.VectorType(_INT, len(picks))(picks))

    def call(self, name: str, value: Any, result: Any = _VECTOR) -> Any:
        kind, name = ir.FunctionType(result, [_VECTOR]), f"llvm.{name}.v{WIDTH}f32"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [value])

    def address(self, array: Any, at: Any, vector: Any) -> Any:
        if self.context.enable_boundscheck:
            for index in at, self.builder.add(at, _LONG(vector.count - 1)):
                cgutils.do_boundscheck(self.context, self.builder, index, array.nitems)
        return self.builder.bitcast(self.builder.gep(array.data, [at]), vector.as_pointer())

    def row(self, array: Any, row: Any) -> Any:
        return self.address(array, self.builder.mul(row, _LONG(WIDTH)), _VECTOR)


def _lowering(emit: Callable[..., Any], *wanted: Any) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        result = emit(emitter, *map(emitter.argument, values, signature.args, wanted))
        return context.get_dummy_value() if result is None else result

    return generate


def _primitive(result: Any, *wanted: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turns a function that emits LLVM's instructions into one that kernels can call."""

    def define(emit: Callable[..., Any]) -> Any:
        def typed(*given: Any) -> Any:
            return result(*map(types.unliteral, given)), _lowering(emit, *wanted)

        typer: Any = {  # Numba reads the number of arguments from the function
            0: lambda _: typed(),
            1: lambda _, a: typed(a),
            2: lambda _, a, b: typed(a, b),
            3: lambda _, a, b, c: typed(a, b, c),
            6: lambda _, a, b, c, d, e, f: typed(a, b, c, d, e, f),
        }[len(wanted)]
        typer.__name__ = typer.__qualname__ = emit.__name__
        return intrinsic(typer)

    return define


def _operator(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: result if _WIDE in (a, b) else None)
    for pair in (_WideType, _WideType), (_WideType, types.Number), (types.Number, _WideType):
        lower_builtin(function, *pair)(_lowering(emit, _WIDE, _WIDE))


def _at_most(at: _Emitter, a: Any, b: Any) -> Any:
    flags = at.builder.fcmp_ordered("<=", a, b)
    return at.builder.zext(at.builder.bitcast(flags, ir.IntType(WIDTH)), _LONG)


_operator(operator.add, _WIDE, lambda at, a, b: at.builder.fadd(a, b))
_operator(operator.sub, _WIDE, lambda at, a, b: at.builder.fsub(a, b))
_operator(operator.mul, _WIDE, lambda at, a, b: at.builder.fmul(a, b))
_operator(operator.le, types.int64, _at_most)
type_callable(abs)(lambda _: lambda a: _WIDE if a == _WIDE else None)
lower_builtin(abs, _WideType)(_lowering(lambda at, a: at.call("fabs", a), _WIDE))


@_primitive(types.void)
def use_widest_vectors(at: _Emitter) -> None:
    """In the calling function's own loops. On some processors LLVM would use half of each."""
    if isinstance(attributes := at.builder.function.attributes, set):
        set.add(attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` has a short list


@_primitive(_WIDE, _WIDE)
def every(at: _Emitter, value: Any) -> Any:
    """A number in every lane."""
    return value


@_primitive(_WIDE, _WIDE)
def nearest(at: _Emitter, values: Any) -> Any:
    """Whole numbers."""
    return at.call("rint", values)


@_primitive(_WIDE, _WIDE, _WIDE)
def greater(at: _Emitter, a: Any, b: Any) -> Any:
    """Where `a` is NaN, `b`."""
    return at.builder.select(at.builder.fcmp_ordered(">", a, b), a, b)


@_primitive(types.float64, _WIDE)
def greatest(at: _Emitter, values: Any) -> Any:
    """Of all lanes, none of which is NaN."""
    for step in 8, 4, 2, 1:
        other = at.shuffle(values, values, [lane ^ step for lane in range(WIDTH)])
        values = at.builder.select(at.builder.fcmp_ordered(">", values, other), values, other)
    return at.builder.fpext(at.builder.extract_element(values, _INT(0)), ir.DoubleType())


@_primitive(_WIDE, types.int64, _WIDE)
def only(at: _Emitter, lanes: Any, values: Any) -> Any:
    """NaN outside the `lanes`, which are Bits."""
    packed = at.builder.trunc(lanes, ir.IntType(WIDTH))
    flags = at.builder.bitcast(packed, ir.VectorType(ir.IntType(1), WIDTH))
    return at.builder.select(flags, values, _VECTOR([float("nan")] * WIDTH))


@_primitive(types.int64, types.int64)
def first_lane(at: _Emitter, lanes: Any) -> Any:
    """Of some Bits, which must not be zero."""
    return at.builder.cttz(lanes, ir.IntType(1)(1))


@_primitive(_WIDE, types.Array, types.int64)
def load(at: _Emitter, array: Any, row: Any) -> Any:
    return at.builder.load(at.row(array, row), align=4)


@_primitive(types.void, types.Array, types.int64, _WIDE)
def store(at: _Emitter, array: Any, row: Any, values: Any) -> None:
    at.builder.store(values, at.row(array, row), align=4)


@_primitive(types.void, *[types.Array] * 3, types.int64, types.Array, types.int64)
def transpose(
    at: _Emitter, numbers: Any, starts: Any, origin: Any, column: Any, out: Any, row: Any
) -> None:
    """Lane i of row `row + j` of `out` becomes `numbers[starts[i] + j] - origin[j]`, as float32.

    It does so for TILE values of j from `column` on. `numbers` and `origin` are float64.
    """
    builder, doubles = at.builder, ir.VectorType(ir.DoubleType(), TILE)
    zero, singles = builder.load(at.address(origin, column, doubles), align=8), []
    for lane in range(WIDTH):
        start = builder.add(builder.load(builder.gep(starts.data, [_LONG(lane)])), column)
        less = builder.fsub(builder.load(at.address(numbers, start, doubles), align=8), zero)
        singles.append(builder.fptrunc(less, ir.VectorType(ir.FloatType(), TILE)))
    rows = [at.shuffle(singles[i], singles[i + TILE], list(range(WIDTH))) for i in range(TILE)]
    for bit in 1, 2, 4:  # swap this bit of the row's number with that of the lane's
        low = [lane + (WIDTH - bit) * bool(lane & bit) for lane in range(WIDTH)]
        high = [pick + bit for pick in low]
        rows = [
            at.shuffle(rows[i & ~bit], rows[i | bit], high if i & bit else low) for i in range(TILE)
        ]
    for j, values in enumerate(rows):
        builder.store(values, at.row(out, builder.add(builder.add(row, column), _LONG(j))), align=4)
