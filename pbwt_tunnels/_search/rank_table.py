"""Constant-time rank for one step of a batch, filled from a column's runs or a tunnel's leaks."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.bits import ONE, ZERO
from pbwt_tunnels._base.intrinsics import popcount
from pbwt_tunnels._base.jit import helper, wide
from pbwt_tunnels._index.columns import Columns
from pbwt_tunnels._index.tunnels import Tunnels

_CELLS_PER_QUERY = 32


class RankTable(NamedTuple):
    """For one step, the *stretch* at any rank: a run, or the rows between two leaks.

    Ranks are grouped into cells of 2**cell_bits, so that the table's size follows the batch's and
    not the panel's. A lookup gives the stretch at the cell's first rank, and a window that reaches
    past that stretch is left pending. Cell 0 is for rank -1, and its stretch fits no window.
    """

    cell_bits: int
    cells: np.ndarray  # uint64, per 32 cells: a bit for each that is its stretch's last; above, the bits before
    stretches: np.ndarray  # int64: the end << 32, and in the low half 2 * the shift + the allele


def new_rank_table(height: int, queries: int) -> RankTable:
    bits = ((height - 1) // (_CELLS_PER_QUERY * queries)).bit_length()
    cells = (height >> bits) + 2
    return RankTable(bits, np.empty(cells // 32 + 1, np.uint64), np.full(cells + 1, -1 << 32))


@helper
def stretch_at(table: RankTable, rank: int) -> tuple[int, int, int]:
    """Its end, its shift and its allele."""
    cell = np.uint64((rank >> table.cell_bits) + 1)
    bits = table.cells[cell >> np.uint64(5)]
    passed = (bits >> np.uint64(32)) + np.uint64(popcount(bits & ((ONE << (cell & np.uint64(31))) - ONE)))
    stretch = table.stretches[passed]
    return stretch >> 32, wide(np.int32(stretch)) >> 1, stretch & 1


@helper
def tabulate(table: RankTable, columns: Columns, tunnels: Tunnels, site: int) -> None:
    """Fill the table for the column, or the whole tunnel, that starts at `site`."""
    for i in range(len(table.cells)):
        table.cells[i] = i == 0
    if tunnels.at[site] < 0:
        _tabulate_column(columns, site, table)
    else:
        _tabulate_tunnel(tunnels, tunnels.at[site], columns.height, table)
    before = ZERO
    for i in range(len(table.cells)):
        bits = table.cells[i]
        table.cells[i], before = bits | before << np.uint64(32), before + np.uint64(popcount(bits))


@helper
def _tabulate_column(columns: Columns, site: int, table: RankTable) -> None:
    filled = (1, 0)
    allele = wide(columns.first_allele[site])
    for run in range(columns.first_run[site], columns.first_run[site + 1]):
        end = wide(columns.end[np.uint64(run)])
        filled = _add_stretch(table, filled, end - 1, end, 2 * columns.shift[np.uint64(run)] + allele)
        allele ^= 1


@helper
def _tabulate_tunnel(tunnels: Tunnels, tunnel: int, height: int, table: RankTable) -> None:
    """Between two leaks, the dominance count at the exit is the number of leaks passed."""
    filled, first, last = (1, 0), tunnels.grid.indptr[tunnel], tunnels.grid.indptr[tunnel + 1]
    for leak in range(first, last):
        rank = wide(tunnels.grid.indices[np.uint64(leak)])
        filled = _add_stretch(table, filled, rank, rank, 2 * (first - leak))
    _add_stretch(table, filled, height - 1, height, 2 * (first - last))


@helper
def _add_stretch(table: RankTable, filled: tuple[int, int], last_rank: int, end: int, move: int) -> tuple[int, int]:
    """`filled` is the stretches kept and the last cell given out. One that begins no cell is overwritten."""
    count, cell = filled[0], (last_rank >> table.cell_bits) + 1
    table.stretches[np.uint64(count)] = end << 32 | move & 0xFFFFFFFF
    table.cells[np.uint64(cell >> 5)] |= ONE << np.uint64(cell & 31)
    return count + (cell > filled[1]), cell
