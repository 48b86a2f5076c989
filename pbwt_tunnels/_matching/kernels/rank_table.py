"""Constant-time rank for one step of a batch, filled from a column's runs or a tunnel's leaks."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.columns import Columns
from pbwt_tunnels._index.tunnels import TileTunnels
from pbwt_tunnels._kernels.arrays import Int64, UInt16
from pbwt_tunnels._kernels.intrinsics import fill_32
from pbwt_tunnels._kernels.jit import helper, wide

_CELLS_PER_QUERY, _MAX_CELLS = 8, 2**15


class RankTable(NamedTuple):
    """For one step, the *stretch* at any rank: a run, or the rows between two leaks.

    Ranks are grouped into cells of 2**cell_bits, so that the table's size follows the batch's and
    not the panel's. A lookup gives the stretch at the cell's first rank, and a window that reaches
    past that stretch is left pending. Cell 0 is for rank -1, and its stretch fits no window.
    """

    cell_bits: int
    cells: UInt16  # a place in `stretches`
    stretches: Int64  # the end << 32, and in the low half 2 * the shift + the allele


def new_rank_table(height: int, queries: int) -> RankTable:
    bits = ((height - 1) // min(_CELLS_PER_QUERY * queries, _MAX_CELLS)).bit_length()
    cells = (height >> bits) + 2
    return RankTable(bits, np.zeros(cells + 64, np.uint16), np.full(cells + 1, -1 << 32))


@helper
def tabulate(table: RankTable, columns: Columns, tunnels: TileTunnels, site: int) -> None:
    """Fill it from the column, or the whole tunnel, that starts at `site`."""
    if tunnels.at[site] < 0:
        _tabulate_column(columns, site, table)
    else:
        _tabulate_tunnel(tunnels, tunnels.at[site], columns.height, table)


@helper
def _tabulate_column(columns: Columns, site: int, table: RankTable) -> None:
    filled = (1, 0)
    allele = wide(columns.first_allele[site])
    for run in range(columns.first_run[site], columns.first_run[site + 1]):
        end = wide(columns.end[np.uint64(run)])
        filled = _add_stretch(table, filled, end - 1, end, 2 * columns.shift[np.uint64(run)] + allele)
        allele ^= 1


@helper
def _tabulate_tunnel(tunnels: TileTunnels, tunnel: int, height: int, table: RankTable) -> None:
    """Between two leaks, the dominance count at the exit is the number of leaks passed."""
    filled, first, last = (1, 0), tunnels.grid.indptr[tunnel], tunnels.grid.indptr[tunnel + 1]
    for leak in range(first, last):
        rank = wide(tunnels.grid.indices[np.uint64(leak)])
        filled = _add_stretch(table, filled, rank, rank, 2 * (first - leak))
    _add_stretch(table, filled, height - 1, height, 2 * (first - last))


@helper
def _add_stretch(table: RankTable, filled: tuple[int, int], last_rank: int, end: int, move: int) -> tuple[int, int]:
    """`filled` is the stretches kept and the last cell given out. What is written past either is overwritten."""
    count, cell, last = filled[0], filled[1] + 1, (last_rank >> table.cell_bits) + 1
    table.stretches[np.uint64(count)] = end << 32 | move & 0xFFFFFFFF
    while True:
        fill_32(table.cells, cell, count)
        fill_32(table.cells, cell + 32, count)
        cell += 64
        if cell > last:
            return count + (last > filled[1]), last
