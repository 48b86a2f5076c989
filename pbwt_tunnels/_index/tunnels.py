"""Patched tunnels over runs of sparse columns, and the ride through one.

A tunnel's label is the commoner allele of each of its columns, and its mouth is the whole prefix
order. Rows that have not leaked keep their order and stay on top, so a row that follows the label
rises by the number of leaks above it: one dominance count. A tunnel lies within one word, so a
query is compared with the label in one instruction.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pbwt_tunnels._base.damage import Damage
from pbwt_tunnels._grid import Grid, count_leaks, first_leak_from, grid_from
from pbwt_tunnels._index.columns import Columns, run_allele, run_at
from pbwt_tunnels._kernels.arrays import Int32
from pbwt_tunnels._kernels.bits import bit, span_mask
from pbwt_tunnels._kernels.intrinsics import lowest_bit
from pbwt_tunnels._kernels.jit import helper, wide

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LEAKS_PER_COLUMN_STEP = 8
"""About this many leaks can be scanned in the time of one column step."""


class TileTunnels(NamedTuple):
    at: Int32  # per site and one more: the tunnel that holds it, or -1
    start: Int32  # per tunnel
    end: Int32  # per tunnel
    grid: Grid


def decode_leaks(stored: Mapping[str, np.ndarray], height: int) -> "csr_array":
    from scipy.sparse import csr_array  # it is slow to import, and a build does not need it

    counts, gaps = stored["leak_count"], stored["leak_gap"]
    indptr = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    # Each tunnel's ranks are a running sum; its first step takes back the tunnel before it.
    steps, firsts = gaps + 1, indptr[:-1][counts > 0]
    if len(firsts):
        totals = np.add.reduceat(steps, firsts, dtype=np.int64)
        if gaps.view(np.uint32).max() >= height or totals.max() > height:
            raise Damage("a leak lies outside its tunnel")
        steps[firsts] -= np.concatenate([[1], totals[:-1]]).astype(np.int32)
    columns = stored["leak_column"]
    if columns.min(initial=1) < 1 or columns.max(initial=1) > 64:
        raise Damage("a leak lies outside its tunnel")
    return csr_array((columns, np.cumsum(steps, out=steps), indptr.astype(np.int32)), (len(counts), height))


def decode_tunnels(stored: Mapping[str, np.ndarray], leaks: "csr_array", sites: int) -> TileTunnels:
    start, length = stored["tunnel_start"], stored["tunnel_length"]
    edges = np.zeros(sites + 1, np.int32)
    numbers = np.arange(1, len(start) + 1, dtype=np.int32)
    edges[start] = numbers
    edges[start + length] -= numbers
    return TileTunnels(
        np.cumsum(edges, out=edges) - 1, start, start + length, grid_from(leaks.indptr, leaks.indices, leaks.data)
    )


def tunnels_within(tunnels: TileTunnels, floor: int, end: int) -> TileTunnels:
    """Without a tunnel that a region's start cuts, or that holds its end. Those columns are stepped one by one."""
    at = tunnels.at
    if floor > 0 and at[floor - 1] == at[floor] >= 0:
        at = np.where(at == at[floor], -1, at)
    if end < len(at) and at[end] >= 0:
        at = np.where(at == at[end], -1, at)
    return tunnels if at is tunnels.at else tunnels._replace(at=at)


@helper
def ride(tunnels: TileTunnels, height: int, site: int, rare: np.uint64, low: int, high: int) -> tuple[int, int]:
    """Carry the interval [low, high) from `site` along its tunnel, for as long as it stays whole.

    `rare` is the query's word of rare alleles. The ride ends at the query's first one, at the
    first leak inside the interval, or at the exit. Returns that site and the interval's new `low`.
    """
    tunnel, grid = tunnels.at[site], tunnels.grid
    if tunnel < 0:
        return site, low
    mouth, end = wide(tunnels.start[tunnel]), wide(tunnels.end[tunnel])
    stop = min(end, (site & -64) + lowest_bit(rare & span_mask(site, end)))
    first, last, crossed = wide(grid.indptr[tunnel]), wide(grid.indptr[tunnel + 1]), site - mouth
    if stop == site or (crossed and last - first > LEAKS_PER_COLUMN_STEP * (stop - site)):
        return site, low
    if high > height - (count_leaks(grid, first, last, crossed) if crossed else 0):
        return site, low  # the interval reaches rows that have leaked
    inside, gone = _mouth_place(grid, tunnel, crossed, low)
    leak, passed = inside, gone
    while leak < last and grid.indices[leak] - passed < high:
        if grid.data[leak] <= crossed:
            passed += 1
        else:
            stop = min(stop, mouth + grid.data[leak] - 1)
        leak += 1
    above = inside - first if stop == end else count_leaks(grid, first, inside, stop - mouth)
    return max(stop, site), low + gone - above


@helper
def walk(columns: Columns, tunnels: TileTunnels, site: int, rare: np.uint64, low: int, width: int) -> tuple[int, int]:
    """Carry an interval that cannot ride by columns, to its tunnel's exit or until it lacks the query's allele.

    Rows that have leaked lie at the bottom of the order, so their run is sought from there.
    """
    tunnel = tunnels.at[site]
    stop = wide(tunnels.end[tunnel]) if tunnel >= 0 else site
    while site < stop:
        first, run = columns.first_run[np.uint64(site)], columns.first_run[np.uint64(site + 1)] - 1
        if run > first and low < columns.end[np.uint64(run - 1)]:
            run = run_at(columns, site, low)
        if low + width > columns.end[np.uint64(run)] or run_allele(columns, site, run) != bit(rare, site):
            break
        site, low = site + 1, low + columns.shift[np.uint64(run)]
    return site, low


@helper
def _mouth_place(grid: Grid, tunnel: int, crossed: int, rank: int) -> tuple[int, int]:
    """For a rank part-way through a tunnel: its first leak at or below, and how many above have left."""
    if not crossed:
        return first_leak_from(grid, tunnel, rank), 0
    leak, gone = wide(grid.indptr[tunnel]), 0
    while leak < grid.indptr[tunnel + 1] and grid.indices[np.uint64(leak)] - gone < rank:
        gone += grid.data[np.uint64(leak)] <= crossed
        leak += 1
    return leak, gone
