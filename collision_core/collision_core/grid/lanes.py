"""Vector registers as values in kernels.

`Lanes` is 4 doubles, `Wide` 32 doubles, `Singles` 32 floats, `Ints` 32 whole numbers, and a `Strip`
32 cells. Numba vectorises only plain loops. With these types a kernel says what runs side by side,
and LLVM picks the instructions for the processor. All but a Strip take the usual operators, with
their own type or with a number. Indices count from the start of a contiguous array of any shape.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

LANES, INTS, STRIP = 4, 32, 32
_LINE = 64  # bytes

# For annotations: they behave as small arrays do.
Lanes = NDArray[np.float64]
Wide = NDArray[np.float64]
Singles = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int32]
Strip = NDArray[np.uint8]

_BIT, _BYTE, _INT, _LONG = (ir.IntType(bits) for bits in (1, 8, 32, 64))


def aligned(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line, where registers load and store fastest."""
    room = np.empty(size + _LINE, dtype)
    return room[-room.ctypes.data % _LINE // room.itemsize :][:size]


class _Vector(types.Type):
    def __init__(self, element: ir.Type, count: int) -> None:
        self.machine = ir.VectorType(element, count)
        super().__init__(f"{count} x {element}")

    def __reduce__(self) -> Any:
        return _Vector, (self.machine.element, self.machine.count)


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.machine)


_LANES, _WIDE = _Vector(ir.DoubleType(), LANES), _Vector(ir.DoubleType(), INTS)
_SINGLES, _INTS = _Vector(ir.FloatType(), INTS), _Vector(_INT, INTS)
_STRIP = _Vector(_BYTE, STRIP)
_FLAGS = {count: _Vector(_BIT, count) for count in (LANES, INTS)}
_REALS = {_LANES: types.float64, _WIDE: types.float64, _SINGLES: types.float32}
_ELEMENTS = {**_REALS, _INTS: types.int32, _STRIP: types.uint8}

# These stand in signatures.
_ARRAY = "any contiguous array"
_REAL = "the type of floats that is given"
_TRUTHS = "the flags that are given"


def _spread(builder: Any, value: Any, machine: Any) -> Any:
    first = builder.insert_element(machine(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, machine.count)(None))


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A number that stands for a vector goes into every lane."""
    if wanted is _ARRAY:
        array = context.make_array(given)(context, builder, value)
        return array.data, array.nitems
    if given == wanted or not isinstance(wanted, _Vector):
        return context.cast(builder, value, given, wanted)
    return _spread(builder, context.cast(builder, value, given, _ELEMENTS[wanted]), wanted.machine)


def _lowering(emit: Callable[..., Any], wanted: tuple[Any, ...]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.checks_bounds = context if context.enable_boundscheck else None
        arguments = zip(values, signature.args, wanted, strict=True)
        result = emit(builder, *(_converted(context, builder, *each) for each in arguments))
        return context.get_dummy_value() if result is None else result

    return generate


def _resolved(wanted: Any, given: tuple[Any, ...]) -> Any:
    if wanted is _TRUTHS:
        return given[0]
    if wanted is _REAL:
        return next(each for each in given if each in _REALS)
    return wanted


def _primitive(result: Any, *wanted: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turns a function that emits LLVM's instructions into one that kernels can call."""

    def define(emit: Callable[..., Any]) -> Any:
        def typed(*given: Any) -> Any:
            returned, *taken = (_resolved(each, given) for each in (result, *wanted))
            return returned(*map(types.unliteral, given)), _lowering(emit, tuple(taken))

        typer = [  # Numba reads the number of arguments from the function
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
        ][len(wanted) - 1]
        typer.__name__ = typer.__qualname__ = emit.__name__
        typer.__doc__ = emit.__doc__
        return intrinsic(typer)

    return define


def _operator(name: str, ways: dict[_Vector, tuple[_Vector, Callable[..., Any]]]) -> None:
    """`ways` gives the result's type and the instruction, for each type of operand."""

    def kind_of(*operands: Any) -> Any:
        kinds = {each for each in operands if not isinstance(each, types.Number)}
        return kinds.pop() if len(kinds) == 1 else None

    def typer(a: Any, b: Any) -> Any:
        return ways.get(kind_of(a, b), [None])[0]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = kind_of(*signature.args)
        return _lowering(ways[kind][1], (kind, kind))(context, builder, signature, values)

    type_callable(getattr(operator, name))(lambda _: typer)
    for pair in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
        lower_builtin(getattr(operator, name), *pair)(generate)


def _arithmetic(name: str, on_reals: Callable[..., Any], on_ints: Any = None) -> None:
    ways = {kind: (kind, on_reals) for kind in _REALS}
    _operator(name, ways | ({_INTS: (_INTS, on_ints)} if on_ints else {}))


def _comparison(name: str, sign: str) -> None:
    """Floats give flags. Ints give a mask: every bit set where it holds, and none elsewhere."""

    def on_reals(builder: Any, a: Any, b: Any) -> Any:
        return builder.fcmp_ordered(sign, a, b)

    def on_ints(builder: Any, a: Any, b: Any) -> Any:
        return builder.sext(builder.icmp_signed(sign, a, b), a.type)

    ways = {kind: (_FLAGS[kind.machine.count], on_reals) for kind in _REALS}
    _operator(name, {**ways, _INTS: (_INTS, on_ints)})


_Emit = ir.IRBuilder
_arithmetic("add", _Emit.fadd, _Emit.add)
_arithmetic("sub", _Emit.fsub, _Emit.sub)
_arithmetic("mul", _Emit.fmul, _Emit.mul)
_arithmetic("truediv", _Emit.fdiv)
_operator("and_", {kind: (kind, _Emit.and_) for kind in (*_FLAGS.values(), _INTS)})
_operator("xor", {kind: (kind, _Emit.xor) for kind in _FLAGS.values()})
_operator("rshift", {_INTS: (_INTS, _Emit.ashr)})
for _names in ("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="):
    _comparison(*_names)


def _call(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's own functions on floats."""
    machine = values[0].type
    name = f"llvm.{name}.v{machine.count}{machine.element.intrinsic_name}"
    kind = ir.FunctionType(machine, [machine] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _unary(name: str) -> Any:
    return _primitive(_REAL, _REAL)(lambda builder, value: _call(builder, name, value))


absolute, floor, nearest, root = map(_unary, ("fabs", "floor", "rint", "sqrt"))


def _address(builder: Any, array: Any, at: Any, machine: Any) -> Any:
    data, size = array
    if builder.checks_bounds:
        for index in at, builder.add(at, _LONG(getattr(machine, "count", 1) - 1)):
            cgutils.do_boundscheck(builder.checks_bounds, builder, index, size)
    return builder.bitcast(builder.gep(data, [at]), machine.as_pointer())


def _packed(builder: Any, machine: Any, values: Any) -> Any:
    vector = machine(ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INT(index))
    return vector


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _LONG)


@_primitive(_LANES, _LANES)
def every(builder: Any, value: Any) -> Any:
    """A number in every lane."""
    return value


@_primitive(_LANES, *[types.float64] * LANES)
def lanes_of(builder: Any, *values: Any) -> Any:
    return _packed(builder, _LANES.machine, values)


@_primitive(types.float64, _LANES, types.int64)
def lane(builder: Any, values: Any, index: Any) -> Any:
    return builder.extract_element(values, index)


@_primitive(_LANES, _ARRAY, types.int64)
def load_lanes(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(_address(builder, array, at, _LANES.machine), align=8)


def _rows(builder: Any, array: Any, row: Any) -> Any:
    at, machine = builder.mul(row, _LONG(3)), ir.VectorType(ir.DoubleType(), 3 * INTS)
    return builder.load(_address(builder, array, at, machine), align=8)


def _columns(builder: Any, rows: Any) -> Any:
    picks = (_INTS.machine(list(range(i, 3 * INTS, 3))) for i in range(3))
    return cgutils.pack_array(builder, [builder.shuffle_vector(rows, rows, pick) for pick in picks])


@_primitive(types.UniTuple(_WIDE, 3), _ARRAY, types.int64)
def load_columns(builder: Any, array: Any, row: Any) -> Any:
    """The three columns of INTS rows."""
    return _columns(builder, _rows(builder, array, row))


@_primitive(types.UniTuple(_SINGLES, 3), _ARRAY, types.int64)
def load_changes(builder: Any, array: Any, row: Any) -> Any:
    """What each of those changes by to the next row. It is rounded only after subtracting."""
    after, before = (_rows(builder, array, builder.add(row, _LONG(i))) for i in (1, 0))
    singles = ir.VectorType(ir.FloatType(), 3 * INTS)
    return _columns(builder, builder.fptrunc(builder.fsub(after, before), singles))


@_primitive(types.void, _ARRAY, types.int64, _LANES)
def store_lanes(builder: Any, array: Any, at: Any, values: Any) -> None:
    builder.store(values, _address(builder, array, at, _LANES.machine), align=8)


@_primitive(_REAL, _TRUTHS, _REAL, _REAL)
def where(builder: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(flags, chosen, otherwise)


@_primitive(_REAL, _REAL, _REAL)
def lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_primitive(_REAL, _REAL, _REAL)
def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_primitive(_REAL, _REAL, _REAL)
def with_sign(builder: Any, size: Any, sign: Any) -> Any:
    return _call(builder, "copysign", size, sign)


@_primitive(_LANES, _LANES)
def power_of_two(builder: Any, exponents: Any) -> Any:
    """Each is rounded first: adding 2**52 leaves it in the lowest bits, to be moved into place."""
    words = ir.VectorType(_LONG, LANES)
    biased = builder.fadd(exponents, exponents.type([2.0**52 + 1023] * LANES))
    moved = builder.shl(builder.bitcast(biased, words), words([52] * LANES))
    return builder.bitcast(moved, exponents.type)


@_primitive(types.int64, _TRUTHS)
def bits(builder: Any, flags: Any) -> Any:
    """Bit i is set where flag i is."""
    return _as_bits(builder, flags)


@_primitive(types.int64, types.int64)
def lowest_bit(builder: Any, value: Any) -> Any:
    """The index of the lowest bit that is set; there must be one."""
    return builder.cttz(value, _BIT(1))


@_primitive(_SINGLES, _WIDE)
def narrowed(builder: Any, values: Any) -> Any:
    return builder.fptrunc(values, _SINGLES.machine)


@_primitive(_SINGLES, _INTS)
def as_singles(builder: Any, values: Any) -> Any:
    return builder.sitofp(values, _SINGLES.machine)


@_primitive(_WIDE, _SINGLES)
def widened(builder: Any, values: Any) -> Any:
    return builder.fpext(values, _WIDE.machine)


@_primitive(_INTS, _SINGLES)
def as_ints(builder: Any, values: Any) -> Any:
    """Cut towards zero. They must fit 32 bits."""
    return builder.fptosi(values, _INTS.machine)


@_primitive(types.float64, _REAL)
def total(builder: Any, values: Any) -> Any:
    count = values.type.count
    while count := count // 2:
        picks = (ir.VectorType(_INT, count)(list(range(i, i + count))) for i in (0, count))
        values = builder.fadd(*(builder.shuffle_vector(values, values, pick) for pick in picks))
    return builder.extract_element(values, _INT(0))


@_primitive(_INTS, _ARRAY, types.int64)
def load_ints(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(_address(builder, array, at, _INTS.machine), align=4)


@_primitive(_INTS, _ARRAY, types.int64)
def load_bytes_as_ints(builder: Any, array: Any, at: Any) -> Any:
    values = builder.load(_address(builder, array, at, ir.VectorType(_BYTE, INTS)), align=1)
    return builder.zext(values, _INTS.machine)


@_primitive(types.void, _ARRAY, types.int64, _INTS)
def store_ints(builder: Any, array: Any, at: Any, values: Any) -> None:
    builder.store(values, _address(builder, array, at, _INTS.machine), align=4)


@_primitive(_INTS, _INTS)
def every_int(builder: Any, value: Any) -> Any:
    return value


@_primitive(_INTS, _INTS, _INTS)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """As unsigned, so that a negative number is larger than any other."""
    return builder.select(builder.icmp_unsigned("<", a, b), a, b)


@_primitive(_INTS, _INTS, _INTS)
def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_unsigned(">", a, b), a, b)


@_primitive(types.int64, _INTS)
def mask_bits(builder: Any, mask: Any) -> Any:
    """Bit i is set where lane i of the mask is."""
    return _as_bits(builder, builder.icmp_signed("<", mask, mask.type(None)))


@_primitive(_STRIP, _ARRAY, types.int64)
def load_strip(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(_address(builder, array, at, _STRIP.machine), align=1)


@_primitive(_STRIP, _ARRAY, types.int64)
def load_last_strip(builder: Any, array: Any, at: Any) -> Any:
    """For a strip that may run over the array's end, which is read as zeros."""
    left = builder.sub(array[1], at)
    with builder.if_else(builder.icmp_signed(">=", left, _LONG(STRIP)), likely=True) as (
        whole,
        cut,
    ):
        with whole:
            loaded = builder.load(_address(builder, array, at, _STRIP.machine), align=1)
            before = builder.block
        with cut:
            spare = cgutils.alloca_once_value(builder, _STRIP.machine(None))
            start = _address(builder, array, at, _BYTE)
            cgutils.raw_memcpy(builder, spare, start, left, 1)
            copied, after = builder.load(spare), builder.block
    strip = builder.phi(_STRIP.machine)
    strip.add_incoming(loaded, before)
    strip.add_incoming(copied, after)
    return strip


@_primitive(types.void, _ARRAY, types.int64, _STRIP)
def store_strip(builder: Any, array: Any, at: Any, strip: Any) -> None:
    builder.store(strip, _address(builder, array, at, _STRIP.machine), align=1)


@_primitive(_STRIP, _STRIP, _STRIP)
def higher(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_unsigned(">", a, b), a, b)


@_primitive(_STRIP, _STRIP, _STRIP, _STRIP, _STRIP)
def where_over(builder: Any, strip: Any, limit: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(builder.icmp_unsigned(">", strip, limit), chosen, otherwise)


@_primitive(types.int64, _STRIP, _STRIP)
def bits_over(builder: Any, strip: Any, limit: Any) -> Any:
    """Bit i is set where cell i is over the limit."""
    return _as_bits(builder, builder.icmp_unsigned(">", strip, limit))
