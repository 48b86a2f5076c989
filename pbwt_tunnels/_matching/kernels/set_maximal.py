"""Set-maximal matches of queries.

A query's window is `min_count` haplotypes that match it on [start, site), for the earliest
`start` that so many allow. When some of them differ from the query, the window is refilled from
its neighbours. If that moves `start`, the old interval was set-maximal, and only then are all
its tied haplotypes listed. So the work follows the output, not the height of the panel.
"""

from dataclasses import dataclass

import numpy as np

from pbwt_tunnels._index.columns import run_allele, run_at, step_down, step_up, top_after
from pbwt_tunnels._index.neighbours import ABOVE, BELOW, NEVER, LinkCache, follow, neighbour
from pbwt_tunnels._index.tile import Links, Tables
from pbwt_tunnels._index.tunnels import ride, walk
from pbwt_tunnels._kernels.arrays import Int32_2d
from pbwt_tunnels._kernels.bits import bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.edges import match_start, start_with
from pbwt_tunnels._matching.kernels.rows import emit
from pbwt_tunnels._matching.kernels.sweep import PENDING, ROWS, SITE, STEP_END, STEPS, Advance, Batch, next_step

_NO_REACH = -(2**31)

Window = tuple[int, int, int, int]  # low, top, bottom, start


@dataclass(frozen=True)
class SetMaximal:
    """`min_count` must not exceed the panel's height. Without `ties`, an interval gives one row."""

    min_sites: int = 1
    min_count: int = 1
    ties: bool = True

    @property
    def width(self) -> int:
        return self.min_count

    def on(self, tables: Tables) -> Advance:
        return lambda batch, stop, buffer: _sweep(tables, batch, self.min_sites, self.ties, stop, buffer)


@kernel
def _sweep(tables: Tables, batch: Batch, min_sites: int, ties: bool, stop: int, buffer: Int32_2d) -> None:
    cursor = batch.cursor
    while cursor[PENDING] or cursor[STEP_END] < stop:
        if not cursor[PENDING]:
            next_step(tables, batch, _NO_REACH)
            # Only a wider window is refilled through links, which are those after the step.
            follow(tables.columns, batch.links, cursor[SITE], cursor[STEP_END] - (batch.width[0] == 1))
        elif _settle(tables, batch, batch.pending[cursor[PENDING] - 1], min_sites, ties, buffer):
            cursor[PENDING] -= 1
        else:
            return


@helper
def _settle(tables: Tables, batch: Batch, query: int, min_sites: int, ties: bool, buffer: np.ndarray) -> bool:
    """Take one query through the current step. If its rows do not fit, change nothing and say so."""
    columns, cursor, width = tables.columns, batch.cursor, wide(batch.width[query])
    site, rows, steps = cursor[SITE], cursor[ROWS], 0
    low, start = wide(batch.low[query]), wide(batch.start[query])
    top, bottom = wide(batch.top[query]), wide(batch.bottom[query])
    while site < cursor[STEP_END]:
        steps += 1
        old_low, old_top, old_start = low, top, start
        if site == tables.end:
            start = NEVER
        else:
            rare = batch.words[site >> 6, query] ^ columns.label[site >> 6]
            exit_site, low = ride(tables.tunnels, columns.height, site, rare, low, low + width)
            if exit_site > site:
                site = exit_site
                continue
            exit_site, low = walk(columns, tables.tunnels, site, rare, low, width)
            if exit_site > site:
                site, steps = exit_site, steps + exit_site - site - 1
                continue
            window = (low, top, bottom, start)
            low, top, bottom, start = _step(tables, batch, query, site, bit(rare, site), window)
        if start > old_start and site - old_start >= min_sites:
            first, rows = rows, emit(buffer, rows, query, old_top, old_start, site, tables.floor)
            for side in range(2 * ties):
                match = (query, old_start, site)
                rows = report_ties(tables, batch.links, match, old_low, old_top, side, buffer, rows)
                if side == ABOVE and rows <= len(buffer):
                    _turn_over(buffer, first, rows - 1)
        site += 1
    if rows > len(buffer):
        return False
    low = min(max(low, 0), columns.height - width)  # whatever a forged index's links say
    batch.low[query], batch.top[query], batch.bottom[query], batch.start[query] = low, top, bottom, start
    cursor[ROWS], cursor[STEPS] = rows, cursor[STEPS] + steps
    return True


@helper
def _step(tables: Tables, batch: Batch, query: int, site: int, allele: int, window: Window) -> Window:
    columns, width = tables.columns, wide(batch.width[query])
    low, top, bottom, start = window
    run, last = run_at(columns, site, low), low + width - 1
    if last < columns.end[run] and run_allele(columns, site, run) == allele:
        return low + columns.shift[run], top, bottom, start
    last_run = run if last < columns.end[run] else run_at(columns, site, last)
    low, top = step_down(columns, site, allele, run, low, top)
    last, bottom = step_up(columns, site, allele, last_run, last, bottom)
    if last < low:
        # Nobody is left, and the two haplotypes found are the neighbours above and below the query.
        # It matches both from where they match each other, and only one of them any further back.
        known = site + 1 - (columns.match[run + 1] if run + 1 < columns.first_run[site + 1] else 0)
        up, down = _start_of(tables, batch, query, bottom, known, site, window) if last >= 0 else NEVER, NEVER
        if up > start and up >= known and low < columns.height:
            down = _start_of(tables, batch, query, top, known, site, window)
        low, top, start = (last, bottom, up) if up <= down else (low, top, down)
        if start > site:  # an allele that nobody has: start afresh among the rows that are still in the tunnel
            low, top = 0, top_after(columns, site)
        last, bottom = low, top
    return widen(tables, batch.links, site + 1, (low, top, bottom, start), width - (last + 1 - low))


@helper
def _start_of(tables: Tables, batch: Batch, query: int, haplotype: int, known: int, site: int, old: Window) -> int:
    """Where a match that holds [known, site + 1) starts. Before the site, the old window's top stands for the query."""
    if known > site and match_start(tables, batch, query, haplotype, known, site) > site:
        return known
    return start_with(tables, old[1], haplotype, min(known, site), old[3])


@helper
def widen(tables: Tables | Links, links: LinkCache, site: int, window: Window, more: int) -> Window:
    """Add `more` neighbours to a window, each time from the side with the longer match."""
    low, top, bottom, start = window
    for _ in range(more):
        above, up = neighbour(tables.lists, links, top, ABOVE, site)
        below, down = neighbour(tables.lists, links, bottom, BELOW, site)
        if up <= down:
            low, top, start = low - 1, above, max(start, up)
        else:
            bottom, start = below, max(start, down)
    return low, top, bottom, start


@helper
def report_ties(
    tables: Tables | Links,
    links: LinkCache,
    match: tuple[int, int, int],
    rank: int,
    haplotype: int,
    side: int,
    buffer: np.ndarray,
    rows: int,
) -> int:
    """Emit those on one side of a haplotype, which stands at `rank`, that share its match: a query, start and end."""
    query, start, end = match
    for _ in range(rank if side == ABOVE else tables.columns.height - 1 - rank):
        haplotype, divergence = neighbour(tables.lists, links, haplotype, side, end)
        if divergence > start:
            break
        rows = emit(buffer, rows, query, haplotype, start, end, tables.floor)
    return rows


@helper
def _turn_over(buffer: np.ndarray, first: int, last: int) -> None:
    """Ties are given from the top down, since which of them the window holds depends on where the sweep began."""
    while first < last:
        upper, lower = buffer[np.uint64(first)], buffer[np.uint64(last)]
        upper[1], lower[1], first, last = lower[1], upper[1], first + 1, last - 1
