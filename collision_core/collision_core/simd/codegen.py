"""Gives Numba vector registers as values, with functions that are single instructions.

Numba vectorises only plain loops. With such types a kernel says what runs side by side, and LLVM
picks the instructions for the processor. A number that stands for a vector goes into every lane.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

BIT, BYTE, INT, LONG = (ir.IntType(bits) for bits in (1, 8, 32, 64))
ARRAY = "any contiguous array"  # in a signature; its indices count from its start

Array: TypeAlias = cgutils.Structure  # how an ARRAY reaches the function that emits instructions
Emit = Callable[..., Value | None]  # takes LLVM's builder and the arguments, and gives the result
Given = Sequence[types.Type]  # the types of a call's arguments


class VectorType(types.Type):
    """`count` lanes of LLVM's type `element`, which is `number` to Numba."""

    def __init__(self, element: ir.Type, count: int, number: types.Type) -> None:
        self.machine = ir.VectorType(element, count)
        self.number = number
        super().__init__(f"{count} x {element}")

    def __reduce__(self) -> tuple[type, tuple[ir.Type, int, types.Type]]:
        return VectorType, (self.machine.element, self.machine.count, self.number)


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.machine)


def primitive(*signature: object) -> Callable[[Emit], Any]:
    """Turns a function that emits instructions into one that kernels can call.

    The signature is the result's type and then the arguments'. In place of a type there may be a
    function that finds it from the types given.
    """

    def define(emit: Emit) -> object:
        def typed(*given: types.Type) -> tuple[Signature, Emit]:
            found: list[types.Type] = [t(given) if inspect.isfunction(t) else t for t in signature]
            return found[0](*map(types.unliteral, given)), lowering(emit, *found[1:])

        typers: list[Callable[..., object]] = [  # Numba counts a function's named arguments
            lambda _: typed(),
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
            lambda _, a, b, c, d, e: typed(a, b, c, d, e),
            lambda _, a, b, c, d, e, f: typed(a, b, c, d, e, f),
        ]
        typer = typers[len(signature) - 1]
        typer.__name__ = typer.__qualname__ = emit.__name__
        typer.__module__, typer.__doc__ = emit.__module__, emit.__doc__  # the cache follows this
        return intrinsic(typer)

    return define


def lowering(emit: Emit, *wanted: types.Type) -> Emit:
    """What Numba calls to generate code: it converts the arguments, and hands them to `emit`."""

    def generate(
        context: BaseContext, builder: IRBuilder, signature: Signature, values: Sequence[Value]
    ) -> Value:
        builder.checks_bounds = context if context.enable_boundscheck else None
        arguments = zip(values, signature.args, wanted, strict=True)
        result = emit(builder, *(_converted(context, builder, *each) for each in arguments))
        return context.get_dummy_value() if result is None else result

    return generate


def call(builder: IRBuilder, name: str, *values: Value) -> Value:
    """One of LLVM's own functions on floats."""
    machine = values[0].type
    name = f"llvm.{name}.v{machine.count}{machine.element.intrinsic_name}"
    kind = ir.FunctionType(machine, [machine] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def compare(builder: IRBuilder, sign: str, a: Value, b: Value) -> Value:
    """False where either is NaN. Bytes are unsigned, and wider integers signed."""
    if a.type.element == BYTE:
        return builder.icmp_unsigned(sign, a, b)
    if a.type.element == INT:
        return builder.icmp_signed(sign, a, b)
    return builder.fcmp_ordered(sign, a, b)


def shuffle(builder: IRBuilder, a: Value, b: Value, picks: Sequence[int]) -> Value:
    """The lanes of `a`, followed by those of `b`, at the indices `picks`."""
    return builder.shuffle_vector(a, b, ir.VectorType(INT, len(picks))(list(picks)))


def address(builder: IRBuilder, array: Array, at: Value, machine: ir.Type) -> Value:
    """Of a value of LLVM's type `machine`. Where bounds checks are on, they cover all of it."""
    if builder.checks_bounds:
        for index in at, builder.add(at, LONG(getattr(machine, "count", 1) - 1)):
            cgutils.do_boundscheck(builder.checks_bounds, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [at]), machine.as_pointer())


def _converted(
    context: BaseContext, builder: IRBuilder, value: Value, given: types.Type, wanted: types.Type
) -> Value | Array:
    if wanted is ARRAY:
        return context.make_array(given)(context, builder, value)
    if given == wanted or not isinstance(wanted, VectorType):
        return context.cast(builder, value, given, wanted)
    number = context.cast(builder, value, given, wanted.number)
    first = builder.insert_element(wanted.machine(ir.Undefined), number, INT(0))
    return shuffle(builder, first, first, [0] * wanted.machine.count)
