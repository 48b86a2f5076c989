"""Choosing disjoint tunnels greedily.

A mouth is the block of rows that share a *context*: a prefix just long enough to mark one place in
similar strings. Any search that has matched that much at that place fits in the mouth. A tunnel
follows the majority of its rows, and the next one starts from the block around its exit, which takes
back the rows that leaked more than a context ago.
"""

import math
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.jit import helper, kernel
from pbwt_tunnels.text._bwt import Bwt, Interval, interval_of, run_at, step
from pbwt_tunnels.text._suffixes import END, Suffixes

ENTRY_COST = 1.5
"""The time to enter and leave a tunnel, in backward steps."""
PATTERN_LENGTH = 150
"""The length of the searches that the plan is made for."""
MIN_LENGTH = math.ceil(ENTRY_COST)
MAX_CONTEXT = 64
"""A cap for text that is nearly all one symbol."""
LEAK_SHARE = 0.25
"""A column that would lose more of its rows than this is a fork, and ends a patched tunnel."""
COLUMNS_PER_RUN = 4
"""Narrow columns are left out, so that there are at most this many for each run of the BWT."""


class _Ground(NamedTuple):
    """What the planner digs in."""

    opens: np.ndarray  # bool, per row and one more: the row is the first with its context
    taken: np.ndarray  # bool, per row: a tunnel steps from the row, or one was tried there
    context: int
    min_height: int
    leak_share: float


class _Plan(NamedTuple):
    mouths: np.ndarray  # int64 (tunnels, 2)
    symbols: np.ndarray  # uint8: each label from right to left, followed by `$`
    heights: np.ndarray  # int32: the columns of the tunnel being dug


def plan_tunnels(bwt: Bwt, suffixes: Suffixes, patched: bool) -> tuple[np.ndarray, list[bytes]]:
    """The mouths and labels of tunnels, no two of which step from the same row."""
    n_rows, n_runs = len(suffixes.places), len(bwt.by_symbol)
    min_height = max(2, math.ceil(n_rows / (COLUMNS_PER_RUN * n_runs)))
    opens, taken = np.ones(n_rows + 1, bool), np.zeros(n_rows, bool)
    ground = _Ground(opens, taken, _context_length(bwt), min_height, LEAK_SHARE if patched else 0.0)
    _mark_contexts(suffixes, ground.context, opens)

    blocks = np.flatnonzero(opens)
    heights = np.diff(blocks)
    tall = np.flatnonzero(heights >= min_height)
    seeds = blocks[tall[np.argsort(-heights[tall], kind="stable")]]
    most = n_rows // min_height + 1
    plan = _Plan(np.empty((most, 2), np.int64), np.empty(2 * most, np.uint8), np.empty(most, np.int32))
    n_tunnels, n_symbols = _plan(bwt, ground, seeds, plan)
    labels = plan.symbols[:n_symbols].tobytes().split(b"$")[:-1]
    return plan.mouths[:n_tunnels], [label[::-1] for label in labels]


def _context_length(bwt: Bwt) -> int:
    """A length at which few contexts agree by chance, if there are about as many of them as runs."""
    counts = np.bincount(bwt.runs["symbol"][:-1], np.diff(bwt.runs["start"]))
    agreement = float(np.sum((counts / counts.sum()) ** 2))
    if agreement == 1:
        return 1
    return min(MAX_CONTEXT, math.ceil(math.log(len(bwt.by_symbol), 1 / agreement)) + 1)


@kernel
def _mark_contexts(suffixes: Suffixes, context: int, opens: np.ndarray) -> None:
    text, places = suffixes.text, suffixes.places
    for row in range(1, len(places)):
        shared = 0  # the text's last byte is unique, so no comparison passes it
        while shared < context and text[places[row - 1] + shared] == text[places[row] + shared]:
            shared += 1
        opens[row] = shared < context


@kernel
def _plan(bwt: Bwt, ground: _Ground, seeds: np.ndarray, plan: _Plan) -> tuple[int, int]:
    """Dig a chain of tunnels from each seed row in turn. Returns how many tunnels and symbols there are."""
    n_tunnels = n_symbols = 0
    for seed in seeds:
        start, end = seed, seed + 1
        while start < end and _is_free(ground, start, end):
            start, end = _widen(ground, start, end)
            if end - start < ground.min_height:
                break
            length, onward = _dig(bwt, ground, interval_of(bwt, start, end), plan.symbols[n_symbols:], plan.heights)
            if length >= MIN_LENGTH:
                plan.mouths[n_tunnels, 0], plan.mouths[n_tunnels, 1] = start, end
                plan.symbols[n_symbols + length] = END
                n_tunnels, n_symbols = n_tunnels + 1, n_symbols + length + 1
            start, end = onward.start, onward.end
    return n_tunnels, n_symbols


@helper
def _dig(
    bwt: Bwt, ground: _Ground, interval: Interval, symbols: np.ndarray, heights: np.ndarray
) -> tuple[int, Interval]:
    """Dig one tunnel from a free mouth. Returns its length, and the rows from which to dig the next.

    A longer tunnel spreads ENTRY_COST over more columns, but leaves more searches outside. `waste`
    estimates the steps that those take, per search that passes this way.
    """
    length, shut, waste = 0, 0, 0.0
    while interval.end - interval.start >= ground.min_height and _is_free(ground, interval.start, interval.end):
        heights[length] = height = interval.end - interval.start
        # A new mouth would take back the share `lost` of the rows. While any is lost, a search that
        # starts here has a row outside the tunnel and cannot join; that has held for `shut` columns.
        lost = 1 - heights[max(0, length - ground.context)] / heights[0]
        shut += lost > 0
        loss = lost + shut / PATTERN_LENGTH
        if loss * length > ENTRY_COST + waste:
            break  # one more column would raise the cost per column
        for row in range(interval.start, interval.end):
            ground.taken[row] = True
        symbol = _majority(bwt, interval)
        if symbol == END:
            break
        interval = step(bwt, interval, symbol)
        if interval.end - interval.start < height * (1 - ground.leak_share):
            break
        symbols[length] = symbol
        length, waste = length + 1, waste + loss
    return length, interval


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


@helper
def _is_free(ground: _Ground, start: int, end: int) -> bool:
    return not ground.taken[start:end].any()


@helper
def _widen(ground: _Ground, start: int, end: int) -> tuple[int, int]:
    """Add the free rows on both sides that have the same context."""
    while not ground.opens[start] and not ground.taken[start - 1]:
        start -= 1
    while not ground.opens[end] and not ground.taken[end]:
        end += 1
    return start, end
