"""Choosing tunnels.

A *block* is the rows that share a *context*: a prefix just long enough to mark one place in similar
strings, or one node of a graph. Any search that has matched that much at that place fits in the block.
Most of a block's rows step into one other block, and a chain of tunnels follows them from block to
block. Each of its mouths is a whole block, and so takes back the rows that leaked more than a context ago.

Where two chains meet, as after a variant, the one with more rows goes on. The other ends in a *tail*:
a long tunnel that takes no rows back and follows the majority of its own. It overlaps the first chain,
and keeps to the variant's clade where that chain does not. In a graph, a tail that comes to another
variant of much the same clade leads into that variant's chain.
"""

import math
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._kernels.arrays import Bools, Int32, Int64, UInt8
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels.text._bwt import Bwt, Interval, interval_of, run_at, step
from pbwt_tunnels.text._chains import Plan, plan_of
from pbwt_tunnels.text._suffixes import END, N_SYMBOLS, Suffixes
from pbwt_tunnels.text._words import WORD, common_suffix

MAX_CONTEXT = 64
"""A cap for text that is nearly all one symbol."""
CHANCE = 1e-3
"""The share of contexts that may recur by chance. Each one that does cuts a chain in two."""
BLOCKS_PER_RUN = 4
SPARE = 0.02
"""The narrowest blocks are left out: those beyond BLOCKS_PER_RUN, and any that hold only this share of the rows."""
MAX_TAIL = 512
"""Few searches stay in one for longer."""
CROWDED = 32
"""A block with as many rows as this many average runs has too many leaks to patch one by one."""
CROWDED_LENGTH = 48
"""Tunnels there are at least this long, to repay their dominance counts. Elsewhere a new mouth costs nothing."""
KINSHIP = 3
"""A tail leads into a block only if it brings at least one in so many of its rows."""


class Effort(NamedTuple):
    shortest: int  # a chain of fewer blocks does not repay the time to enter and leave it
    tail_per_run: int  # the columns that all tails together may have, for each run of the BWT
    reach_per_run: int  # those through which they may look for a chain to lead into


FOR_LETTERS, FOR_STEPS, UNPATCHED = Effort(4, 2, 0), Effort(1, 4, 32), Effort(4, 0, 0)


class _Blocks(NamedTuple):
    """In row order."""

    starts: Int32
    ends: Int32
    symbols: Int32  # the next symbol of most rows; `$` where no tunnel may step, or one already does
    traffic: Int32  # the rows with that symbol
    onward: Int32  # the block that they step into, or -1


def plan_tunnels(bwt: Bwt, starts: np.ndarray, ends: np.ndarray, effort: Effort) -> Plan:
    """Through these blocks, which are in row order."""
    if not len(starts):
        return plan_of()
    blocks = _Blocks(starts, ends, np.full_like(starts, END), np.zeros_like(starts), np.full_like(starts, -1))
    _survey(bwt, blocks, effort is not UNPATCHED)
    rows, n_rows, n_runs = blocks.traffic * _give_way(blocks), bwt.n_rows, len(bwt.by_symbol)
    tails = _share_tails(rows, effort.tail_per_run * n_runs)
    if effort.reach_per_run:
        # Where the paths are few, the runs are nearly as many as the rows.
        tails = np.minimum(tails, _share_tails(rows, n_rows // 8))
        reaches = _share_tails(rows, min(effort.reach_per_run * n_runs, n_rows // 2))
        _join_tails(bwt, blocks, reaches, ~np.isin(np.arange(len(tails)), blocks.onward), tails)
    # Chains are dug from their first blocks. Whatever is left after those lies on cycles.
    seeds = np.argsort(np.isin(np.arange(len(tails)), blocks.onward), kind="stable")
    mouths, symbols = np.empty((len(seeds), 2), np.int32), np.empty(len(seeds) + tails.sum(), np.int32)
    plan = Plan(mouths, np.zeros_like(tails), np.zeros_like(tails), symbols)
    n_tunnels, n_symbols = _dig(bwt, blocks, tails, seeds, CROWDED * n_rows // n_runs, effort.shortest, plan)
    dug = slice(n_tunnels)
    labels = symbols[:n_symbols].astype(np.uint8 if len(bwt.groups) == N_SYMBOLS else np.int32)
    return Plan(mouths[dug].copy(), plan.lengths[dug].copy(), plan.tails[dug].copy(), labels)


def tall_blocks(bwt: Bwt, suffixes: Suffixes) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of those blocks of strings that are worth a tunnel."""
    opens = np.ones(len(suffixes.places) + 1, bool)
    _mark_contexts(np.pad(suffixes.text, (WORD, MAX_CONTEXT)), suffixes.places, _context_length(bwt), opens)
    n_blocks, most = np.count_nonzero(opens) - 1, BLOCKS_PER_RUN * len(bwt.by_symbol)
    # Blocks of one row are private variants if they are few. If not, tunnels there would be a copy of the text.
    alone = opens[:-1] & opens[1:] if 4 * n_blocks > len(opens) else False
    starts, ends = (np.flatnonzero(edges ^ alone).astype(np.int32) for edges in (opens[:-1], opens[1:]))
    ends += 1
    heights, numbers = np.unique(ends - starts, return_counts=True)
    kept = heights[(numbers[::-1].cumsum()[::-1] <= most) & ((heights * numbers).cumsum() > SPARE * len(opens))]
    tall = ends - starts >= kept.min(initial=len(opens))
    return starts[tall], ends[tall]


def _context_length(bwt: Bwt) -> int:
    """A length at which few contexts agree by chance, if there are about as many of them as runs."""
    counts = np.bincount(bwt.runs["symbol"][:-1], np.diff(bwt.runs["start"]))
    agreement = float(np.sum((counts / counts.sum()) ** 2))
    if agreement == 1:
        return 1
    return min(MAX_CONTEXT, math.ceil(math.log(len(bwt.by_symbol) / CHANCE, 1 / agreement)))


def _give_way(blocks: _Blocks) -> np.ndarray:
    """Of the blocks that step into the same one, stop all but the busiest. Returns which were stopped."""
    order = np.lexsort((-blocks.traffic, blocks.onward))
    stopped = np.zeros(len(order), bool)
    stopped[order[1:]] = np.diff(blocks.onward[order]) == 0
    stopped &= blocks.onward >= 0
    blocks.onward[stopped] = -1
    return stopped


def _share_tails(rows: np.ndarray, columns: int) -> np.ndarray:
    """The length of the tail after each block, from the rows that it would start with."""
    weights = np.maximum(rows - 1, 0)
    return np.minimum(weights * (columns / max(weights.sum(), 1)), MAX_TAIL).astype(np.int32)


@kernel
def _mark_contexts(padded: UInt8, places: Int32, context: int, opens: Bools) -> None:
    """The text's last byte is unique, so no two contexts agree by its padding."""
    for row in range(1, len(places)):
        one, other = WORD + places[row - 1] + context, WORD + places[row] + context
        opens[row] = common_suffix(padded, one, padded, other, context) < context


@kernel
def _survey(bwt: Bwt, blocks: _Blocks, patched: bool) -> None:
    for block in range(len(blocks.starts)):
        interval = interval_of(bwt, blocks.starts[block], blocks.ends[block])
        symbol = _majority(bwt, interval)
        if symbol != END and (patched or interval.top == interval.bottom):
            landed = step(bwt, interval, symbol)
            onward = _block_holding(blocks, landed)
            # A block that steps into itself is a run of one symbol, such as N. Plain steps are quick there.
            if onward != block:
                blocks.symbols[block], blocks.onward[block] = symbol, onward
                blocks.traffic[block] = landed.end - landed.start


@kernel
def _dig(
    bwt: Bwt, blocks: _Blocks, tails: Int32, seeds: Int64, crowded: int, shortest: int, plan: Plan
) -> tuple[int, int]:
    """Dig a chain from each seed block in turn. Returns how many tunnels and symbols there are."""
    n_tunnels = n_symbols = 0
    for seed in seeds:
        block, interval, tail, n_blocks, before = seed, Interval(0, 0, 0, 0), 0, 0, (n_tunnels, n_symbols)
        while block >= 0 and blocks.symbols[block] != END:
            start, end, symbol = blocks.starts[block], blocks.ends[block], blocks.symbols[block]
            too_soon = block != seed and end - start > crowded and plan.lengths[n_tunnels - 1] < CROWDED_LENGTH
            goes_on = not tail and (too_soon or interval.end - interval.start == end - start)
            interval = step(bwt, interval, symbol) if goes_on else Interval(0, 0, 0, 0)
            if interval.start == interval.end:
                plan.mouths[n_tunnels, 0], plan.mouths[n_tunnels, 1], plan.lengths[n_tunnels] = start, end, 0
                interval, n_tunnels = step(bwt, interval_of(bwt, start, end), symbol), n_tunnels + 1
            plan.symbols[n_symbols], blocks.symbols[block] = symbol, END
            plan.lengths[n_tunnels - 1] += 1
            block, tail, n_symbols, n_blocks = blocks.onward[block], tails[block], n_symbols + 1, n_blocks + 1
            plan.tails[n_tunnels - 1] = dug = _dig_tail(bwt, interval, plan.symbols[n_symbols : n_symbols + tail])
            plan.lengths[n_tunnels - 1] += dug
            n_symbols += dug
        if n_blocks < shortest:
            n_tunnels, n_symbols = before
    return n_tunnels, n_symbols


@kernel
def _join_tails(bwt: Bwt, blocks: _Blocks, reaches: Int32, is_first: Bools, tails: Int32) -> None:
    """End each tail at the first block of another chain, if it comes to one within its reach."""
    for block in range(len(reaches)):
        if not reaches[block]:
            continue
        interval = step(bwt, interval_of(bwt, blocks.starts[block], blocks.ends[block]), blocks.symbols[block])
        for length in range(1, reaches[block] + 1):
            symbol = _majority(bwt, interval)
            if symbol == END:
                break
            interval = step(bwt, interval, symbol)
            onward = _block_holding(blocks, interval)
            if onward < 0 or not is_first[onward] or blocks.symbols[onward] == END:
                continue
            if KINSHIP * (interval.end - interval.start) >= blocks.ends[onward] - blocks.starts[onward]:
                is_first[onward], blocks.onward[block], tails[block] = False, onward, length
                break


@helper
def _block_holding(blocks: _Blocks, interval: Interval) -> int:
    block = first_at_least(blocks.ends, 0, len(blocks.ends), interval.end)
    return block if block < len(blocks.ends) and blocks.starts[block] <= interval.start else -1


@helper
def _dig_tail(bwt: Bwt, interval: Interval, symbols: np.ndarray) -> int:
    for length in range(len(symbols)):
        symbols[length] = symbol = _majority(bwt, interval)
        if symbol == END:
            return length
        interval = step(bwt, interval, symbol)
    return len(symbols)


@helper
def _majority(bwt: Bwt, interval: Interval) -> int:
    """The symbol of most rows of an interval if there is one, else of some row: Boyer and Moore's vote."""
    symbol, lead = END, 0
    for run in range(interval.top, interval.bottom + 1):
        votes = min(run_at(bwt, run + 1).start, interval.end) - max(run_at(bwt, run).start, interval.start)
        lead += votes if run_at(bwt, run).symbol == symbol else -votes
        if lead < 0:
            symbol, lead = run_at(bwt, run).symbol, -lead
    return symbol
