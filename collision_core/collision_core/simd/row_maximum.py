"""The maximum of many rows of bytes, kept in registers: the inner loop of a grey dilation."""

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils

from .codegen import ARRAY, BYTE, INT, LONG, Array, address, compare, primitive

VECTOR = 64  # bytes: a cache line, and the widest register
WIDEST = 8 * VECTOR  # the maxima of so many bytes fit in AVX2's sixteen registers

_MACHINE = ir.VectorType(BYTE, VECTOR)


@primitive(types.void, ARRAY, types.int64, ARRAY, types.int64, ARRAY, types.int64)
def store_maximum(
    builder: IRBuilder, out: Array, at: Value, table: Array, base: Value, starts: Array, span: Value
) -> None:
    """out[at:][:span] = the maximum of table[base + start:][:span] over starts.

    `span` is VECTOR to WIDEST. Whole cache lines of a 3-D `out` go past the caches, where they
    would evict the table; `flush` must follow.
    """

    def unrolled(count: int) -> None:
        # The last vector overlaps its neighbour, so that none is partial.
        places = [*(LONG(VECTOR * i) for i in range(count - 1)), builder.sub(span, LONG(VECTOR))]
        maxima = [cgutils.alloca_once_value(builder, _MACHINE(None)) for _ in places]
        with cgutils.for_range(builder, starts.nitems) as loop:
            row = builder.add(base, builder.load(builder.gep(starts.data, [loop.index])))
            for place, maximum in zip(places, maxima, strict=True):
                source = address(builder, table, builder.add(row, place), _MACHINE)
                new, old = builder.load(source, align=1), builder.load(maximum)
                builder.store(builder.select(compare(builder, ">", new, old), new, old), maximum)
        targets = [address(builder, out, builder.add(at, place), _MACHINE) for place in places]
        odd = builder.and_(builder.or_(builder.ptrtoint(targets[0], LONG), span), LONG(VECTOR - 1))
        whole_lines = builder.icmp_unsigned("==", odd, LONG(0))
        past = builder.and_(whole_lines, whole_lines.type(out.shape.type.count == 3))
        with builder.if_else(past) as (streamed, cached):
            with streamed:
                hint = builder.module.add_metadata([INT(1)])
                for target, maximum in zip(targets, maxima, strict=True):
                    store = builder.store(builder.load(maximum), target, align=VECTOR)
                    store.set_metadata("nontemporal", hint)
            with cached:
                for target, maximum in zip(targets, maxima, strict=True):
                    builder.store(builder.load(maximum), target, align=1)

    done = builder.append_basic_block()
    switch = builder.switch(builder.sdiv(builder.add(span, LONG(VECTOR - 1)), LONG(VECTOR)), done)
    for count in range(1, WIDEST // VECTOR + 1):
        builder.position_at_end(builder.append_basic_block())
        switch.add_case(LONG(count), builder.block)
        unrolled(count)
        builder.branch(done)
    builder.position_at_end(done)


@primitive(types.void)
def flush(builder: IRBuilder) -> None:
    """Makes this thread's stores visible to the others."""
    builder.fence("seq_cst")
