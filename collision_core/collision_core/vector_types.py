"""Gives kernels vector registers as values, with functions and operators that are instructions.

Numba vectorises only plain loops. With such types a kernel says what runs side by side, and LLVM
picks the instructions for the processor. A number that stands for a vector goes into every lane.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

BIT, BYTE, INT, LONG = (ir.IntType(bits) for bits in (1, 8, 32, 64))
ARRAY = "any contiguous array"  # in a signature; its indices count from its start

Emit = Callable[..., Any]  # takes LLVM's builder and the arguments, and gives the result


class Vector(types.Type):
    """`count` lanes of LLVM's type `element`, which is `number` to Numba."""

    def __init__(self, element: ir.Type, count: int, number: Any) -> None:
        self.machine, self.number = ir.VectorType(element, count), number
        super().__init__(f"{count} x {element}")

    def __reduce__(self) -> Any:
        return Vector, (self.machine.element, self.machine.count, self.number)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.machine)


_operators: dict[str, dict[Vector, tuple[Any, Emit]]] = {}


def primitive(*signature: Any) -> Callable[[Emit], Any]:
    """Turns a function that emits instructions into one that kernels can call.

    The signature is the result's type and then the arguments'. In place of a type there may be a
    function that finds it from the types given.
    """

    def define(emit: Emit) -> Any:
        def typed(*given: Any) -> Any:
            result, *wanted = (t(given) if inspect.isfunction(t) else t for t in signature)
            return result(*map(types.unliteral, given)), _lowering(emit, *wanted)

        typer: Any = [  # Numba reads the number of arguments from the function
            lambda _: typed(),
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
            lambda _, a, b, c, d, e: typed(a, b, c, d, e),
            lambda _, a, b, c, d, e, f: typed(a, b, c, d, e, f),
        ][len(signature) - 1]
        typer.__name__ = typer.__qualname__ = emit.__name__
        typer.__module__, typer.__doc__ = emit.__module__, emit.__doc__  # the cache follows this
        return intrinsic(typer)

    return define


def define_operator(name: str, kind: Vector, result: Any, emit: Emit) -> None:
    """`operator.<name>` of two vectors of one `kind`, or of one and a number."""
    if name not in _operators:
        _register(getattr(operator, name), _operators.setdefault(name, {}))
    _operators[name][kind] = result, emit


def define_abs(kind: Vector) -> None:
    type_callable(abs)(lambda _: lambda a: kind if a == kind else None)
    lower_builtin(abs, kind)(_lowering(lambda builder, a: call(builder, "fabs", a), kind))


def call(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's own functions on floats."""
    machine = values[0].type
    name = f"llvm.{name}.v{machine.count}{machine.element.intrinsic_name}"
    kind = ir.FunctionType(machine, [machine] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def shuffle(builder: Any, a: Any, b: Any, picks: Any) -> Any:
    """The lanes of `a`, followed by those of `b`, at the indices `picks`."""
    return builder.shuffle_vector(a, b, ir.VectorType(INT, len(picks))(list(picks)))


def address(builder: Any, array: Any, at: Any, machine: Any) -> Any:
    """Of a value of LLVM's type `machine`. Where bounds checks are on, they cover all of it."""
    if builder.checks_bounds:
        for index in at, builder.add(at, LONG(getattr(machine, "count", 1) - 1)):
            cgutils.do_boundscheck(builder.checks_bounds, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [at]), machine.as_pointer())


def as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), LONG)


def _register(function: Any, ways: dict[Vector, tuple[Any, Emit]]) -> None:
    def kind_of(*operands: Any) -> Any:
        kinds = {each for each in operands if not isinstance(each, types.Number)}
        return kinds.pop() if len(kinds) == 1 else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = kind_of(*signature.args)
        return _lowering(ways[kind][1], kind, kind)(context, builder, signature, values)

    type_callable(function)(lambda _: lambda a, b: ways.get(kind_of(a, b), [None])[0])
    for pair in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
        lower_builtin(function, *pair)(generate)


def _lowering(emit: Emit, *wanted: Any) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.checks_bounds = context if context.enable_boundscheck else None
        arguments = zip(values, signature.args, wanted, strict=True)
        result = emit(builder, *(_converted(context, builder, *each) for each in arguments))
        return context.get_dummy_value() if result is None else result

    return generate


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if wanted is ARRAY:
        return context.make_array(given)(context, builder, value)
    if given == wanted or not isinstance(wanted, Vector):
        return context.cast(builder, value, given, wanted)
    number = context.cast(builder, value, given, wanted.number)
    first = builder.insert_element(wanted.machine(ir.Undefined), number, INT(0))
    return shuffle(builder, first, first, [0] * wanted.machine.count)


@primitive(types.int64, types.int64)
def lowest_bit(builder: Any, value: Any) -> Any:
    """The index of the lowest bit that is set; there must be one."""
    return builder.cttz(value, BIT(1))
