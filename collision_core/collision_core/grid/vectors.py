"""The dilation's inner loop, as explicit vector code that keeps its maximum in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 256  # bytes a call


@intrinsic
def store_maximum(
    typing_context: Any, out: Any, at: Any, table: Any, base: Any, starts: Any
) -> Any:
    """out[at:][:BLOCK] = the maximum of table[base + start:][:BLOCK] over starts. Unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), BLOCK)
        target, source, offsets = (
            context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 2, 4)
        )

        def address(array: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

        running = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, offsets.nitems) as loop:
            start = builder.load(builder.gep(offsets.data, [loop.index]))
            new = builder.load(address(source, builder.add(values[3], start)), align=1)
            old = builder.load(running)
            builder.store(builder.select(builder.icmp_unsigned(">", new, old), new, old), running)
        builder.store(builder.load(running), address(target, values[1]), align=1)
        return context.get_dummy_value()

    return types.void(out, types.int64, table, types.int64, starts), generate
