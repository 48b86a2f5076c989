"""Where the ends of an interval come out of a chain, once the rows that leak on the way are gone."""

from typing import Any

import numpy as np

from pbwt_tunnels._grid import Grid, count_leaks, dominance_count, first_at_least
from pbwt_tunnels._kernels.jit import helper, intrinsic, wide
from pbwt_tunnels.text._chains import FEW_PATCHES, PATCHES_PER_COLUMN, TunnelChains


@helper
def pass_through(chains: TunnelChains, column: int, last: int, start: int, end: int) -> tuple[int, int]:
    """Those of the rows [start, end) of a column that get to a later one of its chain, as rows of that."""
    entered, left = chains.columns[np.uint64(column)].origin, chains.columns[np.uint64(last)].origin
    start, end = _lanes_after(chains, column, last, start - entered, end - entered)
    return start + left, end + left


@helper
def _lanes_after(chains: TunnelChains, column: int, last: int, start: int, end: int) -> tuple[int, int]:
    """A stretch with many patches is passed link by link, so the time per column is bounded however tall it is."""
    if _n_patches(chains, column, last) <= FEW_PATCHES + PATCHES_PER_COLUMN * (last - column):
        return _patch(chains, column, last, start, end)
    tunnel = first_at_least(chains.links, 0, len(chains.links), column + 1) - 1
    while column < last:
        onward = min(last, chains.links[np.uint64(tunnel + 1)])
        is_crowded = chains.grid.indptr[np.uint64(tunnel)] < chains.grid.indptr[np.uint64(tunnel + 1)]
        if not is_crowded or _n_patches(chains, column, onward) <= FEW_PATCHES:
            start, end = _patch(chains, column, onward, start, end)
        else:
            top, joined = chains.tops[np.uint64(tunnel)], column - chains.links[np.uint64(tunnel)]
            start = top + _rank_after(chains.grid, tunnel, start - top, joined, onward - column)
            end = top + _rank_after(chains.grid, tunnel, end - top, joined, onward - column)
        tunnel, column = tunnel + 1, onward
    return start, end


@helper
def _n_patches(chains: TunnelChains, column: int, last: int) -> int:
    return chains.columns[np.uint64(last)].patch - chains.columns[np.uint64(column)].patch


@helper
def _patch(chains: TunnelChains, column: int, last: int, start: int, end: int) -> tuple[int, int]:
    lanes = end << 32 | start & 0xFFFFFFFF
    for place in range(wide(chains.columns[np.uint64(column)].patch), wide(chains.columns[np.uint64(last)].patch)):
        patch = chains.patches[np.uint64(place)]
        lanes = _past(lanes, patch.lane, patch.size)
    return lanes << 32 >> 32, lanes >> 32


@intrinsic
def _past(typing_context: Any, lanes: Any, first: Any, size: Any) -> Any:
    """max(min(lane, first), lane - size) for both 32-bit halves of `lanes`: where each is after a patch.

    As a vector that takes two cycles. Written for one lane, LLVM makes branches of it that cannot be predicted.
    """
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = ir.VectorType(ir.IntType(32), 2)
        lanes = builder.bitcast(args[0], pair)
        ones = [builder.insert_element(pair(None), value, pair.element(0)) for value in args[1:]]
        first, size = (builder.shuffle_vector(one, one, pair(None)) for one in ones)
        above, below = builder.select(builder.icmp_signed("<", lanes, first), lanes, first), builder.sub(lanes, size)
        return builder.bitcast(builder.select(builder.icmp_signed(">", above, below), above, below), args[0].type)

    return types.int64(types.int64, types.int32, types.int32), generate


@helper
def _rank_after(grid: Grid, tunnel: int, rank: int, joined: int, matched: int) -> int:
    """Of the first `rank` rows of column `joined`, how many are still inside `matched` columns later."""
    if joined == 0:
        return rank - dominance_count(grid, tunnel, rank, matched)
    # The grid knows ranks at the mouth only. Bisect for the first leak that has `rank` rows of this
    # column above it; `gone` counts the leaks before `low` that left too early to be in the column.
    first = low = grid.indptr[np.uint64(tunnel)]
    high, gone = grid.indptr[np.uint64(tunnel + 1)], 0
    while low < high:
        middle = (low + high) >> 1
        above = gone + count_leaks(grid, low, middle, joined)
        if grid.indices[np.uint64(middle)] - above < rank:
            low, gone = middle + 1, above + (grid.data[np.uint64(middle)] <= joined)
        else:
            high = middle
    return rank + gone - count_leaks(grid, first, low, joined + matched)
