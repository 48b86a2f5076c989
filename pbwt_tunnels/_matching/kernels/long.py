"""Long matches of queries.

A query's window is the haplotypes whose match is already long enough, with one neighbour on each
side (ranks -1 and `height` stand for none). Members that differ from the query are reported and
leave. `start` is a lower bound on where any outsider's match starts, so the neighbours need no
look until the threshold has moved up to it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.columns import run_allele, run_at, run_start, step_down, step_up, top_before
from pbwt_tunnels._index.neighbours import ABOVE, BELOW, follow, neighbour
from pbwt_tunnels._index.tile import Tables
from pbwt_tunnels._index.tunnels import TileTunnels, ride
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d
from pbwt_tunnels._kernels.bits import bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.edges import match_start
from pbwt_tunnels._matching.kernels.rows import emit
from pbwt_tunnels._matching.kernels.sweep import PENDING, ROWS, SITE, STEP_END, STEPS, Advance, Batch, next_step

Window = tuple[int, int, int, int]  # the neighbours above and below: their ranks, then their numbers


@dataclass(frozen=True)
class Long:
    latest: np.ndarray  # int32, per end in one tile: the latest start of a long match
    width = 2  # of a window without members

    def on(self, tables: Tables) -> Advance:
        rule = _Rule(self.latest, np.empty_like(self.latest))
        tables = tables._replace(tunnels=tables.tunnels._replace(at=tables.tunnels.at.copy()))
        _fit_tunnels(tables.tunnels, rule)
        return lambda batch, stop, buffer: _sweep(tables, batch, rule, stop, buffer)


class _Rule(NamedTuple):
    latest: Int32
    reach: Int32  # per site: a haplotype that matches from here is a member


@kernel
def _fit_tunnels(tunnels: TileTunnels, rule: _Rule) -> None:
    """Whoever could become long inside a tunnel joins at its mouth, so nobody joins during a ride.

    That fails where a long match fits inside the tunnel, and those tunnels are stepped by column.
    """
    for site in range(len(rule.reach)):
        rule.reach[site] = rule.latest[site]
    for tunnel in range(len(tunnels.start)):
        start, end = tunnels.start[tunnel], tunnels.end[tunnel]
        usable = tunnels.at[start] >= 0 and rule.latest[end - 1] < start
        for site in range(start, end):
            if usable:
                rule.reach[np.uint64(site)] = rule.latest[end - 1]
            else:
                tunnels.at[np.uint64(site)] = -1


@kernel
def _sweep(tables: Tables, batch: Batch, rule: _Rule, stop: int, buffer: Int32_2d) -> None:
    cursor = batch.cursor
    while cursor[PENDING] or cursor[STEP_END] < stop:
        if not cursor[PENDING]:
            next_step(tables, batch, rule.reach[cursor[STEP_END]])
            follow(tables.columns, batch.links, cursor[SITE], cursor[STEP_END] - 1)
        elif _settle(tables, batch, batch.pending[cursor[PENDING] - 1], rule, buffer):
            cursor[PENDING] -= 1
        else:
            return


@helper
def _settle(tables: Tables, batch: Batch, query: int, rule: _Rule, buffer: np.ndarray) -> bool:
    """Take one query through the current step. If its rows do not fit, change nothing and say so."""
    columns, cursor = tables.columns, batch.cursor
    site, rows, steps = cursor[SITE], cursor[ROWS], 0
    low, outside = wide(batch.low[query]), wide(batch.start[query])
    last, top, bottom = low + batch.width[query] - 1, wide(batch.top[query]), wide(batch.bottom[query])
    while site < cursor[STEP_END]:
        if outside <= rule.reach[site]:
            window = (low, last, top, bottom)
            (low, last, top, bottom), outside = _admit(tables, batch, query, site, rule.reach[site], window)
        steps += 1
        allele = -1  # at the search's end, every member leaves
        if site < tables.end:
            rare = batch.words[site >> 6, query] ^ columns.label[site >> 6]
            exit_site, moved = ride(tables.tunnels, columns.height, site, rare, low, last + 1)
            if exit_site > site:
                site, low, last = exit_site, moved, last + moved - low
                continue
            allele = bit(rare, site)
        window = (low, last, top, bottom)
        (low, last, top, bottom), rows = _step(tables, batch, query, rule, site, allele, window, buffer, rows)
        site += 1
    if rows > len(buffer):
        return False
    batch.low[query], batch.width[query], batch.start[query] = low, last + 1 - low, outside
    batch.top[query], batch.bottom[query] = top, bottom
    cursor[ROWS], cursor[STEPS] = rows, cursor[STEPS] + steps
    return True


@helper
def _admit(tables: Tables, batch: Batch, query: int, site: int, reach: int, window: Window) -> tuple[Window, int]:
    """Take in the neighbours that match from `reach`. Also returns the new bound on the outsiders."""
    low, last, top, bottom = window
    bound = site + 1
    for side in range(2):
        rank, haplotype, edge = (low, top, -1) if side == ABOVE else (last, bottom, tables.columns.height)
        if rank == edge:
            continue
        if last - low > 1:
            start = neighbour(tables.lists, batch.links, haplotype, 1 - side, site)[1]
        else:
            start = match_start(tables, batch, query, haplotype, site, reach)
        while start <= reach and rank != edge:
            haplotype, start = neighbour(tables.lists, batch.links, haplotype, side, site)
            rank += 2 * side - 1
        bound = min(bound, start)
        low, top, last, bottom = (rank, haplotype, last, bottom) if side == ABOVE else (low, top, rank, haplotype)
    return (low, last, top, bottom), bound


@helper
def _step(
    tables: Tables,
    batch: Batch,
    query: int,
    rule: _Rule,
    site: int,
    allele: int,
    window: Window,
    buffer: np.ndarray,
    rows: int,
) -> tuple[Window, int]:
    """Report the members that lack the query's allele, run by run, and step the two neighbours.

    With `allele` -1 there is no column, and all the members are reported as one run.
    """
    columns = tables.columns
    low, last, top, bottom = window
    run = first_run = run_at(columns, site, low) if allele >= 0 else 0
    rank = low + 1
    while rank < last:
        end, head = last, -1
        if allele >= 0:
            run += columns.end[run] == rank
            end = min(last, wide(columns.end[run]))
            head = wide(columns.head[run]) if rank == run_start(columns, site, run) else -1
        if allele < 0 or run_allele(columns, site, run) != allele:
            if head < 0 and low < 0:
                head = top_before(columns, tables.mouth, site)
            elif head < 0:
                head = neighbour(tables.lists, batch.links, top, BELOW, site)[0]
            rows = _report(tables, batch, query, rule, site, head, end - rank, buffer, rows)
        rank = end
    if allele < 0:
        return window, rows
    run += columns.end[run] == last < columns.height
    low, top = step_up(columns, site, allele, first_run, low, top)
    last, bottom = step_down(columns, site, allele, run, last, bottom)
    return (low, last, top, bottom), rows


@helper
def _report(
    tables: Tables,
    batch: Batch,
    query: int,
    rule: _Rule,
    end: int,
    haplotype: int,
    count: int,
    buffer: np.ndarray,
    rows: int,
) -> int:
    """Emit `count` members, from `haplotype` down, whose matches end here.

    Of the three starts between the query and two neighbours, the two latest are equal. So the next
    member's start follows from the divergence, except where that equals the last start.
    """
    start = divergence = wide(rule.reach[end])
    for member in range(count):
        if member:
            haplotype, divergence = neighbour(tables.lists, batch.links, haplotype, BELOW, end)
        if divergence == start:
            start = match_start(tables, batch, query, haplotype, start, tables.floor)
        else:
            start = min(max(start, divergence), end)
        if start <= rule.latest[end]:
            rows = emit(buffer, rows, query, haplotype, start, end, tables.floor)
    return rows
