"""The vector types, named by their element and their number of lanes, and their operators.

They exist only inside kernels. `f32x16(0.5)` puts a number in every lane, and `f32x32(other)`
converts a vector of as many lanes. An operator takes two vectors of one type, or one and a number.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, ClassVar, TypeVar

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, type_callable

from .codegen import BIT, BYTE, INT, Emit, Given, VectorType, call, compare, lowering

Bits = int  # bit i stands for lane i
_Self = TypeVar("_Self", bound="_Vector")


class _Vector:
    kind: ClassVar[VectorType]

    if TYPE_CHECKING:

        def __init__(self, value: _Vector | float) -> None: ...
        def __abs__(self: _Self) -> _Self: ...
        def __add__(self: _Self, other: _Self | float) -> _Self: ...
        def __lt__(self: _Self, other: _Self | float) -> Mask: ...

        __sub__ = __mul__ = __truediv__ = __rshift__ = __and__ = __xor__ = __add__
        __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __add__
        __le__ = __gt__ = __ge__ = __lt__


class Mask(_Vector):
    """What a comparison gives: a truth value for each lane. It takes & and ^."""


class f64x4(_Vector):
    kind = VectorType(ir.DoubleType(), 4, types.float64)


class f64x32(_Vector):
    kind = VectorType(ir.DoubleType(), 32, types.float64)


class f32x16(_Vector):
    kind = VectorType(ir.FloatType(), 16, types.float32)


class f32x32(_Vector):
    kind = VectorType(ir.FloatType(), 32, types.float32)


class i32x32(_Vector):
    """A float that is converted to this is cut towards zero, and must fit."""

    kind = VectorType(INT, 32, types.int32)


class u8x32(_Vector):
    kind = VectorType(BYTE, 32, types.uint8)


_FLOATS = f64x4.kind, f64x32.kind, f32x16.kind, f32x32.kind
_NUMBERS = *_FLOATS, i32x32.kind, u8x32.kind
_MASKS = {count: VectorType(BIT, count, types.boolean) for count in (4, 16, 32)}
_CONVERSIONS = {
    (f64x32, f32x32): IRBuilder.fptrunc,
    (f32x32, f64x32): IRBuilder.fpext,
    (f32x32, i32x32): IRBuilder.fptosi,
    (i32x32, f32x32): IRBuilder.sitofp,
    (u8x32, i32x32): IRBuilder.zext,
}


def _define_constructor(target: type[_Vector]) -> None:
    kind = target.kind
    casts = {old.kind: cast for (old, new), cast in _CONVERSIONS.items() if new is target}

    def convert(builder: IRBuilder, cast: Emit, value: Value) -> Value:
        return cast(builder, value, kind.machine)

    type_callable(target)(
        lambda _: lambda a: kind if a in casts or isinstance(a, types.Number) else None
    )
    lower_builtin(target, types.Number)(lowering(lambda _, value: value, kind))
    for old, cast in casts.items():
        emit = lowering(lambda builder, value, cast=cast: convert(builder, cast, value), old)
        lower_builtin(target, old)(emit)


def _define_operator(
    function: Callable[..., object], emits: dict[VectorType, Emit], gives_mask: bool = False
) -> None:
    def kind_of(operands: Given) -> VectorType | None:
        kinds = {each for each in operands if not isinstance(each, types.Number)}
        return kinds.pop() if len(kinds) == 1 and kinds <= emits.keys() else None

    def result_of(a: types.Type, b: types.Type) -> VectorType | None:
        kind = kind_of((a, b))
        return _MASKS[kind.machine.count] if kind is not None and gives_mask else kind

    def generate(
        context: BaseContext, builder: IRBuilder, signature: Signature, values: Sequence[Value]
    ) -> Value:
        kind = kind_of(signature.args)
        assert kind is not None
        return lowering(emits[kind], kind, kind)(context, builder, signature, values)

    type_callable(function)(lambda _: result_of)
    for pair in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *pair)(generate)


def _define_comparison(function: Callable[..., object], sign: str) -> None:
    emits = dict.fromkeys(_NUMBERS, lambda builder, a, b: compare(builder, sign, a, b))
    _define_operator(function, emits, gives_mask=True)


for _target in f64x4, f64x32, f32x16, f32x32, i32x32, u8x32:
    _define_constructor(_target)

for _function, _on_floats, _on_ints in (
    (operator.add, IRBuilder.fadd, IRBuilder.add),
    (operator.sub, IRBuilder.fsub, IRBuilder.sub),
    (operator.mul, IRBuilder.fmul, IRBuilder.mul),
):
    _define_operator(_function, {**dict.fromkeys(_FLOATS, _on_floats), i32x32.kind: _on_ints})
_define_operator(operator.truediv, dict.fromkeys(_FLOATS, IRBuilder.fdiv))
_define_operator(operator.rshift, {i32x32.kind: IRBuilder.ashr})
_define_operator(operator.and_, dict.fromkeys([*_MASKS.values(), i32x32.kind], IRBuilder.and_))
_define_operator(operator.xor, dict.fromkeys(_MASKS.values(), IRBuilder.xor))

for _name, _sign in ("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="):
    _define_comparison(getattr(operator, _name), _sign)

type_callable(abs)(lambda _: lambda a: a if a in _FLOATS else None)
for _kind in _FLOATS:
    lower_builtin(abs, _kind)(lowering(lambda builder, a: call(builder, "fabs", a), _kind))
