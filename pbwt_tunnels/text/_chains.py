"""Tunnels as searches use them: traced from their mouths and labels, and joined into chains.

Where a tunnel's exit lies in the next one's mouth, the two are links of one *chain* and share that
column. A chain has a single label, so one comparison takes a search through all of its links.

A row's *lane* is its distance from its column's `origin`. Origins are placed so that a row keeps its
lane from one column to the next, and from one link to the next, except that it moves up for each row
that leaks above it. Neighbouring rows that leak at one column make one *patch*.
"""

from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._grid import Grid, grid_from
from pbwt_tunnels._kernels.arrays import Bools, Int32, Int32_2d, Int64
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels.text._bwt import Bwt, Interval, interval_of, run_at, step
from pbwt_tunnels.text._results import Tunnel
from pbwt_tunnels.text._suffixes import END, MAX_ROWS

COLUMN = np.dtype([("origin", np.int32), ("run", np.int32), ("patch", np.int32)])
"""The row of lane 0, the run that holds the column's first row, and how many patches come before its own."""

PATCH = np.dtype([("lane", np.int32), ("size", np.int32)])
"""The lanes [lane, lane + size) leak. A column's patches go from the bottom up, so that none moves the next."""

FEW_PATCHES = 64
"""Going through this many takes about as long as the two dominance counts of one tunnel."""
PATCHES_PER_COLUMN = 4
"""A tunnel is *crowded* if some stretch of it has more than this many for each column, and FEW_PATCHES besides."""


class Plan(NamedTuple):
    """All that defines some tunnels."""

    mouths: Int32_2d  # (tunnels, 2)
    lengths: Int32  # none of them 0
    tails: Int32  # how many of the last steps a search can take only if it came in before them
    symbols: Int32  # the labels end to end, each from right to left; letters are kept as uint8


class TunnelChains(NamedTuple):
    """Columns are numbered in the order in which a search meets them."""

    columns: Annotated[np.ndarray, COLUMN, 1]
    patches: Annotated[np.ndarray, PATCH, 1]
    links: Int32  # the column of each tunnel's mouth, and then the number of columns
    tops: Int32  # the lane of the first row in each tunnel's columns
    grid: Grid  # the leaks of the crowded tunnels again, row by row


class Trace(NamedTuple):
    """What else is known of each column, until the ways into them have been made."""

    rows: Int32_2d  # (columns, 2)
    symbols: Int32  # by which it goes on; END at a chain's end


def plan_of(mouths: Sequence[Sequence[int]] = (), labels: Sequence[np.ndarray] = ()) -> Plan:
    """Tunnels that can be entered at any column, from their labels in reading order."""
    lengths = np.array([len(label) for label in labels], np.int32)
    symbols = np.concatenate([np.empty(0, np.uint8), *(label[::-1] for label in labels)])
    return Plan(np.array(mouths, np.int32).reshape(-1, 2), lengths, np.zeros_like(lengths), symbols)


def trace_chains(bwt: Bwt, plan: Plan) -> tuple[TunnelChains, Trace]:
    n_tunnels, most = len(plan.lengths), len(plan.symbols) + len(plan.lengths)
    _check_size(most, "columns")
    links, tops, crowded = np.zeros(n_tunnels + 1, np.int32), np.zeros(n_tunnels, np.int32), np.zeros(n_tunnels, bool)
    chains = TunnelChains(
        np.zeros(most, COLUMN), np.empty(0, PATCH), links, tops, grid_from(*np.zeros((3, 0), np.int32))
    )
    trace = Trace(np.zeros((most, 2), np.int32), np.full(most, END, np.int32))
    if not n_tunnels:
        return chains, trace
    wide_plan = plan._replace(symbols=plan.symbols.astype(np.int32, copy=False))
    tunnel, count = _trace_columns(bwt, wide_plan, chains, trace, crowded)
    if tunnel < n_tunnels:
        raise InputError(
            f"no row of the mouth {tuple(plan.mouths[tunnel].tolist())} follows the label for more than its "
            f"last {count} of {plan.lengths[tunnel]} characters. Give the characters that precede "
            "those rows, in reading order."
        )
    _check_size(count, "leaks")
    trace = Trace(trace.rows[: links[-1]], trace.symbols[: links[-1]])
    chains.columns.resize(links[-1], refcheck=False)  # in place, since it is the largest array
    chains = chains._replace(patches=np.empty(count, PATCH))
    _trace_patches(bwt, chains, trace)
    return chains._replace(grid=grid_from(*_leaks(plan, chains, np.flatnonzero(crowded)))), trace


def describe(plan: Plan, chains: TunnelChains, first: int, spell: Callable[[np.ndarray], str]) -> tuple[Tunnel, ...]:
    """The tunnels from `first` on."""
    indptr, ranks, columns = _leaks(plan, chains, np.arange(first, len(plan.lengths)))
    ends, tunnels = plan.lengths.cumsum(), []
    for tunnel in range(first, len(plan.lengths)):
        mouth, length, leaks = int(chains.links[tunnel]), int(plan.lengths[tunnel]), slice(*indptr[tunnel : tunnel + 2])
        pointers = chains.columns["origin"][mouth + 1 : mouth + 1 + length] + chains.tops[tunnel]
        label = spell(plan.symbols[ends[tunnel] - length : ends[tunnel]][::-1])
        points = zip(ranks[leaks].tolist(), columns[leaks].tolist(), strict=True)
        tunnels.append(Tunnel(tuple(plan.mouths[tunnel].tolist()), label, tuple(pointers.tolist()), tuple(points)))
    return tuple(tunnels)


def _check_size(size: int, noun: str) -> None:
    if size > MAX_ROWS:
        raise InputError(f"the tunnels would have {size:,} {noun}, and an index holds {MAX_ROWS:,}. Do with fewer.")


def _leaks(plan: Plan, chains: TunnelChains, tunnels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The grid's three arrays, with empty rows for all other tunnels."""
    indptr = np.zeros(len(plan.lengths) + 1, np.int32)
    if not len(tunnels):
        return indptr, indptr[:0], indptr[:0]
    gone, mouths = np.append(0, chains.patches["size"].cumsum(dtype=np.int64)), chains.links[tunnels]
    sizes = gone[chains.columns["patch"][mouths + plan.lengths[tunnels]]] - gone[chains.columns["patch"][mouths]]
    _check_size(sizes.sum(), "leaks")
    indptr[tunnels + 1] = sizes
    points, ranks = np.empty((2, sizes.sum()), np.int32), np.empty((2, np.diff(plan.mouths[tunnels]).max()), np.int32)
    _trace_leaks(plan.mouths, plan.lengths, chains, tunnels, ranks, points)
    return indptr.cumsum(dtype=np.int32), points[0], points[1]


@kernel
def _trace_columns(bwt: Bwt, plan: Plan, chains: TunnelChains, trace: Trace, crowded: Bools) -> tuple[int, int]:
    """Fill in all but the patches and the grid.

    Returns the first tunnel that loses all its rows, and how far it got; else the numbers of tunnels and patches.
    """
    lowest_top = run_at(bwt, len(bwt.runs) - 1).start - MAX_ROWS  # so that an origin fits in 32 bits
    interval, column, taken, n_patches, top = Interval(0, 0, 0, 0), -1, 0, 0, 0
    for tunnel in range(len(plan.lengths)):
        start, end, excess = plan.mouths[tunnel, 0], plan.mouths[tunnel, 1], 0
        top -= interval.start - start
        if tunnel == 0 or start > interval.start or end < interval.end or top < lowest_top:
            column, top = column + 1, 0
        chains.links[tunnel], chains.tops[tunnel] = column, top
        interval = interval_of(bwt, start, end)
        _set_column(chains, trace, column, interval, top, n_patches)
        for followed in range(plan.lengths[tunnel]):
            trace.symbols[column] = symbol = plan.symbols[taken]
            before = n_patches
            for run in range(interval.top, interval.bottom + 1):
                n_patches += _ends_patch(bwt, run, interval.bottom, symbol)
            excess = max(0, excess + n_patches - before - PATCHES_PER_COLUMN)
            crowded[tunnel] |= excess > FEW_PATCHES
            interval, column, taken = step(bwt, interval, symbol), column + 1, taken + 1
            if interval.start == interval.end:
                return tunnel, followed
            _set_column(chains, trace, column, interval, top, n_patches)
    chains.links[-1] = column + 1
    return len(plan.lengths), n_patches


@helper
def _set_column(chains: TunnelChains, trace: Trace, number: int, interval: Interval, top: int, n_patches: int) -> None:
    column = chains.columns[number]
    column.origin, column.run, column.patch = interval.start - top, interval.top, n_patches
    trace.rows[number, 0], trace.rows[number, 1] = interval.start, interval.end


@helper
def _ends_patch(bwt: Bwt, run: int, bottom: int, symbol: int) -> bool:
    return run_at(bwt, run).symbol != symbol and (run == bottom or run_at(bwt, run + 1).symbol == symbol)


@kernel
def _trace_patches(bwt: Bwt, chains: TunnelChains, trace: Trace) -> None:
    for number in range(len(chains.columns) - 1):
        column, patch = chains.columns[number], chains.columns[number + 1].patch
        run, row, end = column.run, trace.rows[number, 0], trace.rows[number, 1]
        while patch > column.patch:
            while run_at(bwt, run).symbol == trace.symbols[number]:
                run, row = run + 1, run_at(bwt, run + 1).start
            patch, first = patch - 1, row
            while row < end and run_at(bwt, run).symbol != trace.symbols[number]:
                run, row = run + 1, min(run_at(bwt, run + 1).start, end)
            chains.patches[patch].lane, chains.patches[patch].size = first - column.origin, row - first


@kernel
def _trace_leaks(
    mouths: Int32_2d, lengths: Int32, chains: TunnelChains, tunnels: Int64, scratch: Int32_2d, out: Int32_2d
) -> None:
    """Write the rank and the column of each leak of these tunnels."""
    inside, exits, written = scratch[0], scratch[1], 0  # the ranks that are still in; the column at which each left
    for tunnel in tunnels:
        mouth, height = chains.links[tunnel], mouths[tunnel, 1] - mouths[tunnel, 0]
        for rank in range(height):
            inside[rank], exits[rank] = rank, 0
        left = height
        for column in range(mouth, mouth + lengths[tunnel]):
            first, last = chains.columns[column].patch, chains.columns[column + 1].patch
            if first == last:
                continue
            for patch in chains.patches[first:last]:
                for lane in range(patch.lane, patch.lane + patch.size):
                    exits[inside[lane - chains.tops[tunnel]]] = column + 1 - mouth
            kept = 0
            for rank in inside[:left]:
                inside[kept], kept = rank, kept + (exits[rank] == 0)
            left = kept
        for rank in range(height):
            if exits[rank]:
                out[0, written], out[1, written], written = rank, exits[rank], written + 1
