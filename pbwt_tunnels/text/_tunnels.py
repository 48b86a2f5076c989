"""Stored tunnels: tracing their pointers and leaks from mouths and labels, and reading them back.

A tunnel of length L has L + 1 consecutive *slots*, one per column, in the label's reading order: the
exit first and the mouth last. A slot holds its column's pointer and the symbol that led there, so
the symbol to take next is in the slot before. A mouth's symbol is `$`. No pattern has one, so it
stops a comparison that runs off the end of the next tunnel's label.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.jit import kernel
from pbwt_tunnels._grid import Grid, grid_of, leak_matrix
from pbwt_tunnels.text._bwt import Bwt, interval_of, run_at, step
from pbwt_tunnels.text._results import Tunnel

WORD = 8
"""Labels and patterns are compared this many bytes at a time, so as many unused bytes precede both."""

COLUMN = np.dtype([("pointer", np.int32), ("height", np.int32), ("run", np.int32)])
"""The rows [pointer, pointer + height), and the run that holds the first of them."""


class Tunnels(NamedTuple):
    bounds: np.ndarray  # int32: tunnel t has the slots [bounds[t], bounds[t + 1]); bounds[0] is WORD
    labels: np.ndarray  # uint8, per slot
    columns: np.ndarray  # COLUMN, per slot
    grid: Grid  # the leaks


def trace_tunnels(bwt: Bwt, mouths: np.ndarray, labels: list[bytes]) -> Tunnels:
    """Tunnels from int64 (tunnels, 2) mouths and their labels, none of them empty."""
    bounds = np.cumsum([WORD, *(len(label) + 1 for label in labels)], dtype=np.int32)
    symbols = np.frombuffer(bytearray(b"$".join([b"$" * (WORD - 1), *labels, b""])), np.uint8)
    columns = np.zeros(len(symbols), COLUMN)
    _trace_columns(bwt, mouths, bounds, symbols, columns)
    heights, survivors = columns["height"][bounds[1:] - 1], columns["height"][bounds[:-1]]
    for tunnel in np.flatnonzero(survivors == 0):
        followed = np.count_nonzero(columns["height"][bounds[tunnel] : bounds[tunnel + 1]]) - 1
        raise InputError(
            f"no row of the mouth {tuple(mouths[tunnel].tolist())} follows the label for more than its "
            f"last {followed} of {len(labels[tunnel])} characters. Give the characters that precede "
            "those rows, in reading order."
        )

    indptr = np.append(0, np.cumsum(heights - survivors))
    tallest = int(heights.max(initial=1))
    leaks, ranks = np.empty((indptr[-1], 2), np.int32), np.empty(tallest, np.int32)
    _trace_leaks(bwt, bounds, symbols, columns, ranks, leaks)
    order = np.lexsort((leaks[:, 0], np.repeat(np.arange(len(labels)), np.diff(indptr))))
    grid = grid_of(leak_matrix(indptr, leaks[order, 0], leaks[order, 1], tallest))
    return Tunnels(bounds, symbols, columns, grid)


def concatenate(old: Tunnels, new: Tunnels) -> Tunnels:
    columns = np.append(old.columns, new.columns[WORD:])
    leaks = leak_matrix(
        np.append(old.grid.indptr, new.grid.indptr[1:] + old.grid.indptr[-1]),
        np.append(old.grid.indices, new.grid.indices),
        np.append(old.grid.data, new.grid.data),
        int(columns["height"].max()),
    )
    bounds = np.append(old.bounds, new.bounds[1:] - WORD + old.bounds[-1])
    return Tunnels(bounds, np.append(old.labels, new.labels[WORD:]), columns, grid_of(leaks))


def describe(tunnels: Tunnels, tunnel: int) -> Tunnel:
    first, mouth = tunnels.bounds[tunnel], tunnels.bounds[tunnel + 1] - 1
    start, height, _ = tunnels.columns[mouth].item()
    grid = tunnels.grid
    leaks = slice(grid.indptr[tunnel], grid.indptr[tunnel + 1])
    return Tunnel(
        mouth=(start, start + height),
        label=tunnels.labels[first:mouth].tobytes().decode("ascii"),
        pointers=tuple(tunnels.columns["pointer"][first:mouth][::-1].tolist()),
        leaks=tuple(zip(grid.indices[leaks].tolist(), grid.data[leaks].tolist(), strict=True)),
    )


@kernel
def _trace_columns(bwt: Bwt, mouths: np.ndarray, bounds: np.ndarray, labels: np.ndarray, columns: np.ndarray) -> None:
    for tunnel in range(len(mouths)):
        interval = interval_of(bwt, mouths[tunnel, 0], mouths[tunnel, 1])
        for slot in range(bounds[tunnel + 1] - 1, bounds[tunnel] - 1, -1):
            column = columns[slot]
            column.pointer, column.height = interval.start, interval.end - interval.start
            column.run = interval.top
            interval = step(bwt, interval, labels[slot - 1])
            if interval.start == interval.end:
                break


@kernel
def _trace_leaks(
    bwt: Bwt, bounds: np.ndarray, labels: np.ndarray, columns: np.ndarray, ranks: np.ndarray, out: np.ndarray
) -> None:
    """Write (rank, column) for every leak, tunnel by tunnel. `ranks` follows the rows still inside."""
    written = 0
    for tunnel in range(len(bounds) - 1):
        mouth = bounds[tunnel + 1] - 1
        for rank in range(columns[mouth].height):
            ranks[rank] = rank
        for slot in range(mouth, bounds[tunnel], -1):
            if columns[slot - 1].height == columns[slot].height:
                continue
            run, kept = columns[slot].run, 0
            for i in range(columns[slot].height):
                run += run_at(bwt, run + 1).start == columns[slot].pointer + i
                if run_at(bwt, run).symbol == labels[slot - 1]:
                    ranks[kept] = ranks[i]
                    kept += 1
                else:
                    out[written, 0], out[written, 1] = ranks[i], mouth - slot + 1
                    written += 1
