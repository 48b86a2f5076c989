"""Machine operations that Numba has no name for. LLVM lowers each one for any processor.

Kernels call them without the first argument. They import Numba only as they are compiled.
"""

import functools
from typing import Any

from pbwt_tunnels._kernels.jit import intrinsic

FLOAT_LANES, WORD_LANES = 32, 8


def _on_word(generate: Any) -> Any:
    from numba import types
    from numba.core.cgutils import false_bit

    return types.int64(types.uint64), lambda context, builder, signature, args: generate(builder, args[0], false_bit)


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    return _on_word(lambda builder, word, false: builder.ctpop(word))


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """The place of the lowest set bit; 64 if there is none."""
    return _on_word(lambda builder, word, false: builder.cttz(word, false))


@intrinsic
def leading_zeros(typing_context: Any, word: Any) -> Any:
    return _on_word(lambda builder, word, false: builder.ctlz(word, false))


@intrinsic
def pick(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A conditional move. Unless told that it is a coin toss, LLVM turns one in a loop into a branch."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), generate


@intrinsic
def loose_sum(typing_context: Any, so_far: Any, more: Any) -> Any:
    """A float64 sum that may be taken in any order, so that its loop is vectorised. Processors then round unalike."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args, flags=("reassoc", "nsz"))

    return types.float64(types.float64, types.float64), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, element: Any) -> Any:
    """Start loading an element of a contiguous array, counted flat. It need not exist."""
    return _prefetching(array, 3)


@intrinsic
def prefetch_far(typing_context: Any, array: Any, element: Any) -> Any:
    """The same, only as far as the second cache, which can wait for more lines at once."""
    return _prefetching(array, 2)


def _prefetching(array: Any, nearness: int) -> Any:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *map(cgutils.int32_t, (0, nearness, 1))])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


@intrinsic
def fill_32(typing_context: Any, array: Any, first: Any, value: Any) -> Any:
    """Set 32 integers of a contiguous array, from `first` on, in as few stores as the processor can."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = vector_at(context, builder, array, args, 32)
        builder.store(_spread_integer(builder, args[2], array, 32), address, align=1)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64), generate


@intrinsic
def copy_32(typing_context: Any, source: Any, first: Any, target: Any, place: Any) -> Any:
    """Copy 32 elements from one contiguous array to another, all at once."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = builder.load(vector_at(context, builder, source, args, 32), align=1)
        builder.store(found, vector_at(context, builder, target, args[2:], 32), align=1)
        return context.get_dummy_value()

    return types.none(source, types.int64, target, types.int64), generate


@intrinsic
def lanes_like(typing_context: Any, array: Any, first: Any, base: Any, mask: Any) -> Any:
    """For 64 integers of a contiguous array from `first` on, a bit where `(value - base) & mask` is 0."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = builder.load(vector_at(context, builder, array, args, 64), align=1)
        base, mask = (_spread_integer(builder, value, array, 64) for value in args[2:])
        is_like = builder.icmp_unsigned("==", builder.and_(builder.sub(values, base), mask), base.type(None))
        return builder.bitcast(is_like, args[1].type)

    return types.uint64(array, types.int64, types.int64, types.int64), generate


@intrinsic
def lanes_equal(typing_context: Any, array: Any, first: Any, other: Any, other_first: Any) -> Any:
    """For 64 integers of each of two contiguous arrays, a bit where they are equal."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = vector_at(context, builder, array, args, 64), vector_at(context, builder, other, args[2:], 64)
        is_equal = builder.icmp_unsigned("==", *(builder.load(place, align=1) for place in places))
        return builder.bitcast(is_equal, args[1].type)

    return types.uint64(array, types.int64, other, types.int64), generate


@intrinsic
def set_twice(typing_context: Any, rows: Any, listed: Any, first: Any, out: Any) -> Any:
    """For `WORD_LANES` columns of a uint64 array from `first` on, write to `out` the bits that two listed rows have."""
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table, numbers = (context.make_array(signature.args[n])(context, builder, args[n]) for n in (0, 1))
        target = vector_at(context, builder, out, (args[3], args[2]), WORD_LANES)
        once, twice = (cgutils.alloca_once_value(builder, target.type.pointee(None)) for _ in range(2))
        with cgutils.for_range(builder, builder.extract_value(numbers.shape, 0)) as loop:
            start = builder.mul(
                builder.load(builder.gep(numbers.data, [loop.index])), builder.extract_value(table.shape, 1)
            )
            place = vector_at(context, builder, rows, (args[0], builder.add(start, args[2])), WORD_LANES)
            row, seen = builder.load(place, align=8), builder.load(once)
            builder.store(builder.or_(builder.load(twice), builder.and_(seen, row)), twice)
            builder.store(builder.or_(seen, row), once)
        builder.store(builder.load(twice), target, align=8)
        return context.get_dummy_value()

    return types.none(rows, listed, types.int64, out), generate


@intrinsic
def total(typing_context: Any, values: Any) -> Any:
    """The sum of a contiguous float32 row, whose length is a multiple of `FLOAT_LANES`."""
    from numba import types

    return types.float32(values), _sum_of_products


@intrinsic
def dot(typing_context: Any, values: Any, others: Any) -> Any:
    """Likewise, the sum of two rows' products."""
    from numba import types

    return types.float32(values, others), _sum_of_products


def _sum_of_products(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """LLVM's own sums round differently on each kind of processor, and then so would a cluster's nodes."""
    from llvmlite import ir
    from numba.core import cgutils

    vector = ir.VectorType(ir.FloatType(), FLOAT_LANES)
    rows = [context.make_array(kind)(context, builder, row) for kind, row in zip(signature.args, args, strict=True)]
    sums, length = cgutils.alloca_once_value(builder, vector(None)), builder.extract_value(rows[0].shape, 0)
    with cgutils.for_range(builder, builder.udiv(length, length.type(FLOAT_LANES))) as loop:
        places = (builder.gep(builder.bitcast(row.data, vector.as_pointer()), [loop.index]) for row in rows)
        product = functools.reduce(builder.fmul, [builder.load(place, align=4) for place in places])
        builder.store(builder.fadd(builder.load(sums), product), sums)
    return sum_of_lanes(builder, builder.load(sums))


def sum_of_lanes(builder: Any, lanes: Any) -> Any:
    from llvmlite import ir

    index = ir.IntType(32)
    while half := lanes.type.count // 2:
        halves = (ir.VectorType(index, half)(list(range(first, first + half))) for first in (0, half))
        lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, chosen) for chosen in halves))
    return builder.extract_element(lanes, index(0))


def vector_at(context: Any, builder: Any, array: Any, args: Any, lanes: int) -> Any:
    """The address of element `args[1]` of the array `args[0]`, as that of a vector."""
    from llvmlite import ir

    address = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
    return builder.bitcast(address, ir.VectorType(context.get_data_type(array.dtype), lanes).as_pointer())


def _spread_integer(builder: Any, value: Any, array: Any, lanes: int) -> Any:
    """An int64 in every lane of a vector of the array's elements."""
    from llvmlite import ir

    return spread(builder, builder.trunc(value, ir.IntType(array.dtype.bitwidth)), lanes)


def spread(builder: Any, value: Any, lanes: int) -> Any:
    from llvmlite import ir

    index = ir.IntType(32)
    one = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, index(0))
    return builder.shuffle_vector(one, one, ir.VectorType(index, lanes)(None))
