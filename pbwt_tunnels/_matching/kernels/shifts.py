"""The innermost loop of a sweep, written out as vectors, since LLVM's own take twice as long."""

from typing import Any

from pbwt_tunnels._kernels.intrinsics import spread, vector_at
from pbwt_tunnels._kernels.jit import intrinsic

LANES = 8


@intrinsic
def shift_windows(typing_context: Any, windows: Any, table: Any, first: Any, mask: Any, reach: Any) -> Any:
    """Shift the windows of `LANES` queries from `first` on, and return a bit for each that could not be.

    `windows` is their int32 `low`, `width` and `start`, and the two halves of their words of rare alleles. A window
    shifts if it lies in one stretch of the rank table, has that stretch's allele under the mask, and starts after
    `reach`.
    """
    from llvmlite import ir
    from numba import types

    i32, i64 = ir.IntType(32), ir.IntType(64)
    vector = ir.VectorType(i32, LANES)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def data(kinds: Any, values: Any, field: int) -> Any:
            return context.make_array(kinds[field])(context, builder, builder.extract_value(values, field)).data

        def in_lanes(value: Any) -> Any:
            return spread(builder, builder.trunc(value, i32), LANES)

        def stretch_of(lane: int) -> Any:
            """By plain loads. The processor's gathers are several times slower."""
            rank = builder.sext(
                builder.load(builder.gep(data(windows, args[0], 0), [builder.add(args[2], i64(lane))])), i64
            )
            cell = builder.add(builder.ashr(rank, builder.extract_value(args[1], 0)), i64(1))
            number = builder.zext(builder.load(builder.gep(data(table, args[1], 1), [cell])), i64)
            return builder.load(builder.gep(data(table, args[1], 2), [number]))

        halves = []
        for lanes in ((0, 1, 4, 5), (2, 3, 6, 7)):  # the order that one shuffle takes apart
            found = ir.VectorType(i64, 4)(ir.Undefined)
            for place, lane in enumerate(lanes):
                found = builder.insert_element(found, stretch_of(lane), i32(place))
            halves.append(builder.bitcast(found, vector))
        move, end = (
            builder.shuffle_vector(*halves, vector([i + odd for i in (0, 2, 8, 10, 4, 6, 12, 14)])) for odd in (0, 1)
        )
        places = [
            vector_at(context, builder, kind, (builder.extract_value(args[0], field), args[2]), LANES)
            for field, kind in enumerate(windows)
        ]
        low, width, start, lower, upper = (builder.load(place, align=4) for place in places)
        allele = builder.neg(builder.and_(move, vector([1] * LANES)))
        differ = builder.or_(
            builder.and_(builder.xor(lower, allele), in_lanes(args[3])),
            builder.and_(builder.xor(upper, allele), in_lanes(builder.lshr(args[3], i64(32)))),
        )
        fits = builder.icmp_signed("==", differ, vector(None))
        fits = builder.and_(fits, builder.icmp_signed("<=", builder.add(low, width), end))
        fits = builder.and_(fits, builder.icmp_signed(">", start, in_lanes(args[4])))
        shift = builder.select(fits, builder.ashr(move, vector([1] * LANES)), vector(None))
        builder.store(builder.add(low, shift), places[0], align=4)
        return builder.zext(builder.bitcast(builder.not_(fits), ir.IntType(LANES)), i64)

    return types.uint64(windows, table, types.int64, types.uint64, types.int64), generate
