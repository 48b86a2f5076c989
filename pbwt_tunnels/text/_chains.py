"""Tunnels as searches use them: traced from their mouths and labels, and joined into chains.

Where a tunnel's exit lies in the next one's mouth, the two are links of one *chain* and share that
column. A chain has a single label, so one comparison takes a search through all of its links.

A row's *lane* is its distance from its column's `origin`. Origins are placed so that a row keeps its
lane from one column to the next, and from one link to the next, except that it moves up for each row
that leaks above it. Neighbouring rows that leak at one column make one *patch*.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._grid import Grid, grid_from
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64, UInt8
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels.text._bwt import Bwt, Interval, interval_of, run_at, step
from pbwt_tunnels.text._results import Tunnel
from pbwt_tunnels.text._suffixes import END, MAX_ROWS
from pbwt_tunnels.text._words import WORD

COLUMN = np.dtype([("origin", np.int32), ("run", np.int32), ("patch", np.int32)])
"""The row of lane 0, the run that holds the column's first row, and how many patches come before its own."""

PATCH = np.dtype([("lane", np.int32), ("size", np.int32)])
"""The lanes [lane, lane + size) leak. A column's patches go from the bottom up, so that none moves the next."""


class Plan(NamedTuple):
    """All that defines some tunnels."""

    mouths: Int32_2d  # (tunnels, 2)
    lengths: Int32  # none of them 0
    tails: Int32  # how many of the last steps a search can take only if it came in before them
    symbols: UInt8  # the labels end to end, each from right to left


class Chains(NamedTuple):
    """Columns are numbered in the order in which a search meets them."""

    labels: UInt8  # column c goes on by labels[-1 - c], which is `$` at a chain's end; WORD more precede
    columns: Annotated[np.ndarray, COLUMN, 1]
    patches: Annotated[np.ndarray, PATCH, 1]
    links: Int32  # the column of each tunnel's mouth, and then the number of columns
    tops: Int32  # the lane of the first row in each tunnel's columns
    grid: Grid  # the same leaks row by row, for where the patches are too many to go through


def plan_of(mouths: Sequence[Sequence[int]] = (), labels: Sequence[bytes] = ()) -> Plan:
    """Tunnels that can be entered at any column, from their labels in reading order."""
    lengths = np.array([len(label) for label in labels], np.int32)
    symbols = np.frombuffer(bytearray().join(label[::-1] for label in labels), np.uint8)
    return Plan(np.array(mouths, np.int32).reshape(-1, 2), lengths, np.zeros_like(lengths), symbols)


def concatenate(*plans: Plan) -> Plan:
    return Plan(*map(np.concatenate, zip(*plans, strict=True)))


def trace_chains(bwt: Bwt, plan: Plan) -> tuple[Chains, np.ndarray]:
    """The chains, and the int32 (columns, 2) rows of their columns."""
    n_tunnels, most = len(plan.lengths), len(plan.symbols) + len(plan.lengths)
    if most > MAX_ROWS:
        raise InputError(f"the tunnels would have {most:,} columns, and an index holds {MAX_ROWS:,}. Do with fewer.")
    links, tops, leaks = np.zeros(n_tunnels + 1, np.int32), np.zeros(n_tunnels, np.int32), np.zeros(n_tunnels, np.int64)
    empty = grid_from(*np.zeros((3, 0), np.int32))
    chains = Chains(np.full(most, END, np.uint8), np.zeros(most, COLUMN), np.empty(0, PATCH), links, tops, empty)
    rows = np.zeros((most, 2), np.int32)
    if not n_tunnels:
        return chains, rows
    tunnel, followed = _trace_columns(bwt, plan, chains, rows, leaks)
    if tunnel < n_tunnels:
        raise InputError(
            f"no row of the mouth {tuple(plan.mouths[tunnel].tolist())} follows the label for more than its "
            f"last {followed} of {plan.lengths[tunnel]} characters. Give the characters that precede "
            "those rows, in reading order."
        )
    if leaks.sum() > MAX_ROWS:
        raise InputError(
            f"the tunnels would have {leaks.sum():,} leaks, and an index holds {MAX_ROWS:,}. Do with fewer."
        )

    labels = np.append(np.full(WORD, END, np.uint8), chains.labels[: links[-1]][::-1])
    columns = chains.columns[: links[-1]].copy()
    chains = chains._replace(labels=labels, columns=columns, patches=np.empty(columns["patch"][-1], PATCH))
    points, ranks = np.empty((leaks.sum(), 2), np.int32), np.empty(np.diff(plan.mouths).max(), np.int32)
    _trace_leaks(bwt, plan, chains, rows, ranks, points)
    order = np.argsort(np.repeat(np.arange(n_tunnels) << 32, leaks) | points[:, 0])
    grid = grid_from(np.append(0, leaks.cumsum()).astype(np.int32), points[order, 0], points[order, 1])
    return chains._replace(grid=grid), rows[: links[-1]]


def describe(plan: Plan, chains: Chains, tunnel: int) -> Tunnel:
    mouth, length, grid = int(chains.links[tunnel]), int(plan.lengths[tunnel]), chains.grid
    leaks = slice(grid.indptr[tunnel], grid.indptr[tunnel + 1])
    return Tunnel(
        mouth=tuple(plan.mouths[tunnel].tolist()),
        label=chains.labels[::-1][mouth : mouth + length].tobytes().decode("ascii")[::-1],
        pointers=tuple((chains.columns["origin"][mouth + 1 : mouth + 1 + length] + chains.tops[tunnel]).tolist()),
        leaks=tuple(zip(grid.indices[leaks].tolist(), grid.data[leaks].tolist(), strict=True)),
    )


@kernel
def _trace_columns(bwt: Bwt, plan: Plan, chains: Chains, rows: Int32_2d, leaks: Int64) -> tuple[int, int]:
    """Fill in all but the patches and the grid, with `labels` in the order of the columns.

    Returns the first tunnel that loses all its rows, and how far it got; if none does, their number.
    """
    lowest_top = run_at(bwt, len(bwt.runs) - 1).start - MAX_ROWS  # so that an origin fits in 32 bits
    interval, column, taken, n_patches, top = Interval(0, 0, 0, 0), -1, 0, 0, 0
    for tunnel in range(len(plan.lengths)):
        start, end = plan.mouths[tunnel, 0], plan.mouths[tunnel, 1]
        top -= interval.start - start
        if tunnel == 0 or start > interval.start or end < interval.end or top < lowest_top:
            column, top = column + 1, 0
        chains.links[tunnel], chains.tops[tunnel] = column, top
        interval = interval_of(bwt, start, end)
        _set_column(chains, rows, column, interval, top, n_patches)
        for followed in range(plan.lengths[tunnel]):
            chains.labels[column] = symbol = plan.symbols[taken]
            for run in range(interval.top, interval.bottom + 1):
                n_patches += _ends_patch(bwt, run, interval.bottom, symbol)
            interval, column, taken = step(bwt, interval, symbol), column + 1, taken + 1
            if interval.start == interval.end:
                return tunnel, followed
            _set_column(chains, rows, column, interval, top, n_patches)
        leaks[tunnel] = (end - start) - (interval.end - interval.start)
    chains.links[-1] = column + 1
    return len(plan.lengths), 0


@helper
def _set_column(chains: Chains, rows: np.ndarray, number: int, interval: Interval, top: int, n_patches: int) -> None:
    column = chains.columns[number]
    column.origin, column.run, column.patch = interval.start - top, interval.top, n_patches
    rows[number, 0], rows[number, 1] = interval.start, interval.end


@helper
def _ends_patch(bwt: Bwt, run: int, bottom: int, symbol: int) -> bool:
    return run_at(bwt, run).symbol != symbol and (run == bottom or run_at(bwt, run + 1).symbol == symbol)


@kernel
def _trace_leaks(bwt: Bwt, plan: Plan, chains: Chains, rows: Int32_2d, ranks: Int32, out: Int32_2d) -> None:
    """Fill in the patches, and write (rank, column) for every leak. `ranks` follows the rows still inside."""
    written = 0
    for tunnel in range(len(plan.lengths)):
        mouth, fresh = chains.links[tunnel], True
        for column in range(mouth, mouth + plan.lengths[tunnel]):
            patch = chains.columns[column + 1].patch
            if patch == chains.columns[column].patch:
                continue
            start, end, symbol = rows[column, 0], rows[column, 1], chains.labels[-1 - column]
            run, kept, leaking = chains.columns[column].run, 0, False
            for row in range(start, end):
                run += run_at(bwt, run + 1).start == row
                rank = row - start if fresh else ranks[row - start]
                if run_at(bwt, run).symbol == symbol:
                    ranks[kept], kept, leaking = rank, kept + 1, False
                    continue
                if not leaking:
                    patch, leaking = patch - 1, True
                    chains.patches[patch].lane, chains.patches[patch].size = row - chains.columns[column].origin, 0
                chains.patches[patch].size += 1
                out[written, 0], out[written, 1] = rank, column + 1 - mouth
                written += 1
            fresh = False
