"""Functions of vectors, lane by lane or across the lanes. A number may stand for a vector."""

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types

from .codegen import BIT, INT, LONG, Emit, Given, VectorType, call, compare, primitive, shuffle
from .vectors import f64x4, i32x32


def _vector(given: Given) -> VectorType:
    """In a signature: the type of the first vector of numbers that is given."""
    return next(t for t in given if isinstance(t, VectorType) and t.number != types.boolean)


def _mask(given: Given) -> VectorType:
    return given[0]


floor = primitive(_vector, _vector)(lambda builder, values: call(builder, "floor", values))
rint = primitive(_vector, _vector)(lambda builder, values: call(builder, "rint", values))
sqrt = primitive(_vector, _vector)(lambda builder, values: call(builder, "sqrt", values))
copysign = primitive(*[_vector] * 3)(lambda builder, a, b: call(builder, "copysign", a, b))


def _minimum(builder: IRBuilder, a: Value, b: Value) -> Value:
    """Where either is NaN, `b`."""
    return builder.select(compare(builder, "<", a, b), a, b)


def _maximum(builder: IRBuilder, a: Value, b: Value) -> Value:
    """Where either is NaN, `b`."""
    return builder.select(compare(builder, ">", a, b), a, b)


minimum = primitive(_vector, _vector, _vector)(_minimum)
maximum = primitive(_vector, _vector, _vector)(_maximum)


@primitive(i32x32.kind, i32x32.kind, i32x32.kind)
def unsigned_minimum(builder: IRBuilder, a: Value, b: Value) -> Value:
    """A negative number counts as larger than any other."""
    return builder.select(builder.icmp_unsigned("<", a, b), a, b)


@primitive(_vector, _mask, _vector, _vector)
def blend(builder: IRBuilder, mask: Value, chosen: Value, otherwise: Value) -> Value:
    return builder.select(mask, chosen, otherwise)


@primitive(_vector, types.int64, _vector)
def nan_outside(builder: IRBuilder, lanes: Value, values: Value) -> Value:
    """`lanes` is Bits."""
    count = values.type.count
    mask = builder.bitcast(builder.trunc(lanes, ir.IntType(count)), ir.VectorType(BIT, count))
    return builder.select(mask, values, values.type([float("nan")] * count))


@primitive(f64x4.kind, f64x4.kind)
def power_of_two(builder: IRBuilder, exponents: Value) -> Value:
    """Each is rounded first: adding 2**52 leaves it in the lowest bits, to be moved into place."""
    words = ir.VectorType(LONG, 4)
    biased = builder.fadd(exponents, exponents.type([2.0**52 + 1023] * 4))
    moved = builder.shl(builder.bitcast(biased, words), words([52] * 4))
    return builder.bitcast(moved, exponents.type)


def _horizontal(combine: Emit) -> Emit:
    """Combines all the lanes of a vector of floats, none of them NaN unless it is a sum."""

    def reduce(builder: IRBuilder, values: Value) -> Value:
        count = values.type.count
        while count := count // 2:
            halves = [shuffle(builder, values, values, range(i, i + count)) for i in (0, count)]
            values = combine(builder, *halves)
        return builder.fpext(builder.extract_element(values, INT(0)), ir.DoubleType())

    return reduce


hsum = primitive(types.float64, _vector)(_horizontal(IRBuilder.fadd))
hmin = primitive(types.float64, _vector)(_horizontal(_minimum))
hmax = primitive(types.float64, _vector)(_horizontal(_maximum))


@primitive(f64x4.kind, *[types.float64] * 4)
def from_lanes(builder: IRBuilder, *values: Value) -> Value:
    vector = f64x4.kind.machine(ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, INT(index))
    return vector


@primitive(types.float64, f64x4.kind, types.int64)
def lane(builder: IRBuilder, values: Value, index: Value) -> Value:
    return builder.extract_element(values, index)


@primitive(types.int64, _mask)
def bits(builder: IRBuilder, mask: Value) -> Value:
    """A Mask as Bits."""
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), LONG)


@primitive(types.int64, types.int64)
def lowest_bit(builder: IRBuilder, value: Value) -> Value:
    """The index of the lowest bit that is set; there must be one."""
    return builder.cttz(value, BIT(1))


@primitive(types.void)
def use_widest_vectors(builder: IRBuilder) -> None:
    """In the calling function's own loops. On some processors LLVM would use half of each."""
    if isinstance(attributes := builder.function.attributes, set):
        set.add(attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` has a short list
