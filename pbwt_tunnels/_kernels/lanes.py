"""Vectors of float32, which kernels may add and multiply, with one another or by a number.

LLVM vectorises a loop that has one output, but not one that also keeps several sums. With these a pass does all its
work on a row in one reading, and its sums round alike on every processor.
"""

import functools
import operator
from typing import Any

from pbwt_tunnels._kernels.intrinsics import spread, sum_of_lanes, vector_at
from pbwt_tunnels._kernels.jit import intrinsic

LANES = 16

SCORES_AT_ONCE, POINTS_PER_BIT = 128, 16
"""A *score* is a logarithm in whole points, so that it is the same in whatever order it is added up."""

LOWEST_SCORE = -32 * POINTS_PER_BIT
"""Against the best. Products of smaller chances would leave the range in which float32 is fast."""

Lanes = Any


@functools.cache
def numba_type() -> Any:
    """Call this before any kernel is compiled."""
    from llvmlite import ir
    from numba import extending, types

    class Kind(types.Type):
        pass

    @extending.register_model(Kind)
    class Model(extending.models.PrimitiveModel):
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, ir.VectorType(ir.FloatType(), LANES))

    lanes = Kind("lanes")
    for operation, name in ((operator.add, "fadd"), (operator.mul, "fmul")):
        extending.type_callable(operation)(
            lambda context: lambda a, b: lanes if a == lanes and b in (lanes, types.float32) else None
        )
        for other in (Kind, types.Float):
            extending.lower_builtin(operation, Kind, other)(functools.partial(_combined, name))
    return lanes


def _combined(name: str, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return getattr(builder, name)(args[0], args[1] if args[1].type == args[0].type else _spread(builder, args[1]))


@intrinsic
def no_lanes(typing_context: Any) -> Any:
    """Zeros."""
    return numba_type()(), lambda context, builder, signature, args: context.get_value_type(numba_type())(None)


@intrinsic
def lanes_at(typing_context: Any, row: Any, first: Any) -> Any:
    from numba import types

    return numba_type()(row, types.int64), _load


@intrinsic
def put_lanes(typing_context: Any, row: Any, first: Any, lanes: Any) -> Any:
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], vector_at(context, builder, row, args, LANES), align=4)
        return context.get_dummy_value()

    return types.none(row, types.int64, lanes), generate


@intrinsic
def added_up(typing_context: Any, lanes: Any) -> Any:
    from numba import types

    return types.float32(lanes), lambda context, builder, signature, args: sum_of_lanes(builder, args[0])


@intrinsic
def by_differences(typing_context: Any, words: Any, first: Any, own: Any, mask: Any, weights: Any) -> Any:
    """For each uint32, one of three float32: as it differs from `own` in no bit of the mask, in one, or in more."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found, own, mask = _load(context, builder, signature, args), *(_spread(builder, word) for word in args[2:4])
        none, one, more = (_spread(builder, builder.extract_value(args[4], place)) for place in range(3))
        wrong = builder.and_(builder.xor(found, own), mask)
        others = builder.and_(wrong, builder.add(wrong, wrong.type([-1] * LANES)))
        is_any, are_more = (builder.icmp_unsigned("!=", bits, wrong.type(None)) for bits in (wrong, others))
        return builder.select(are_more, more, builder.select(is_any, one, none))

    return numba_type()(words, types.int64, types.uint32, types.uint32, types.UniTuple(types.float32, 3)), generate


@intrinsic
def powers_at(typing_context: Any, scores: Any, first: Any, best: Any) -> Any:
    """The chances that some int16 scores stand for, against the best. Between powers of two they rise in a line."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.VectorType(ir.IntType(32), LANES)
        found = builder.load(vector_at(context, builder, scores, args, LANES), align=2)
        below = builder.sub(builder.sext(found, word), _spread(builder, builder.trunc(args[2], word.element)))
        lowest, point, one = (word([value] * LANES) for value in (LOWEST_SCORE, 2**23 // POINTS_PER_BIT, 127 << 23))
        below = builder.select(builder.icmp_signed("<", below, lowest), lowest, below)
        return builder.bitcast(builder.add(builder.mul(below, point), one), ir.VectorType(ir.FloatType(), LANES))

    return numba_type()(scores, types.int64, types.int64), generate


@intrinsic
def add_up_scores(typing_context: Any, scores: Any, first: Any, rows: Any, points: Any, start: Any, end: Any) -> Any:
    """Set `SCORES_AT_ONCE` scores from `first` on. Each adds the int16 points of the packed rows that have its bit."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table, weights = (context.make_array(signature.args[n])(context, builder, args[n]) for n in (2, 3))
        target, width = vector_at(context, builder, scores, args, SCORES_AT_ONCE), builder.extract_value(table.shape, 1)
        kind, word = target.type.pointee, builder.ashr(args[1], width.type(6))
        sums = cgutils.alloca_once_value(builder, kind(None))
        with cgutils.for_range(builder, args[5], start=args[4]) as loop:
            place = builder.gep(table.data, [builder.add(builder.mul(loop.index, width), word)])
            bits = builder.bitcast(place, ir.VectorType(ir.IntType(1), SCORES_AT_ONCE).as_pointer())
            weight = spread(builder, builder.load(builder.gep(weights.data, [loop.index])), SCORES_AT_ONCE)
            before = builder.load(sums)
            builder.store(builder.select(builder.load(bits, align=8), builder.add(before, weight), before), sums)
        builder.store(builder.load(sums), target, align=2)
        return context.get_dummy_value()

    return types.none(scores, types.int64, rows, points, types.int64, types.int64), generate


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(vector_at(context, builder, signature.args[0], args, LANES), align=4)


def _spread(builder: Any, value: Any) -> Any:
    return spread(builder, value, LANES)
