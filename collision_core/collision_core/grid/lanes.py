"""The inner loop of dilation, as explicit vector code."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 128


def _store_maximum(
    typing: Any, out: Any, at: Any, source: Any, base: Any, shifts: Any, first: Any, last: Any
) -> Any:
    """out[at + i] = max of source[base + shifts[first:last] + i], for each i under LANES.

    A plain loop stores the running maximum after every row; this keeps it in registers.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), LANES)

        def address(argument: int, index: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            return builder.gep(array.data, [index])

        best = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, values[6], start=values[5]) as loop:
            start = builder.add(values[3], builder.load(address(4, loop.index)))
            row = builder.load(builder.bitcast(address(2, start), vector.as_pointer()), align=1)
            held = builder.load(best)
            builder.store(builder.select(builder.icmp_unsigned(">", row, held), row, held), best)
        target = builder.bitcast(address(0, values[1]), vector.as_pointer())
        builder.store(builder.load(best), target, align=1)
        return context.get_dummy_value()

    index = types.int64
    return types.void(out, index, source, index, shifts, index, index), generate


store_maximum: Any = intrinsic(_store_maximum)
