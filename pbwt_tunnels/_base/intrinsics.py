"""Machine operations that Numba has no name for. LLVM lowers each one for any processor.

Kernels call them without the first argument. They import Numba only as they are compiled.
"""

from typing import Any

from pbwt_tunnels._base.jit import intrinsic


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
def prefetch(typing_context: Any, array: Any, element: Any) -> Any:
    """Start loading an element of a contiguous array, counted flat. It need not exist."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


@intrinsic
def stack_64(typing_context: Any) -> Any:
    """Room for 64 int32 on the stack. It can alias nothing, so a loop that gathers into it is vectorised."""
    from numba import types
    from numba.core import cgutils

    return types.CPointer(types.int32)(), lambda context, builder, signature, args: cgutils.alloca_once(
        builder, cgutils.int32_t, size=64
    )


@intrinsic
def lanes_like(typing_context: Any, array: Any, first: Any, base: Any, mask: Any) -> Any:
    """For 64 integers of a contiguous array from `first` on, a bit where `(value - base) & mask` is 0."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lane, index = ir.IntType(array.dtype.bitwidth), ir.IntType(32)
        vector = ir.VectorType(lane, 64)

        def spread(value: Any) -> Any:
            one = builder.insert_element(vector(None), builder.trunc(value, lane), index(0))
            return builder.shuffle_vector(one, one, ir.VectorType(index, 64)(None))

        address = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        values = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        differences = builder.and_(builder.sub(values, spread(args[2])), spread(args[3]))
        return builder.bitcast(builder.icmp_unsigned("==", differences, vector(None)), ir.IntType(64))

    return types.uint64(array, types.int64, types.int64, types.int64), generate
