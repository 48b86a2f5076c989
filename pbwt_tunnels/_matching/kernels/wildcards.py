"""Long matches of queries that have wildcards, which match either allele.

A wildcard splits a window of the prefix order, and a run of them splits it without bound. So this
search reads the patterns instead. *Anchors* are short stretches, placed so that every long match
holds one. Each distinct pattern is compared there once, under the query's mask, and the haplotypes
that agree are extended a word at a time. The cost does not depend on where the wildcards lie.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.haplotypes import Haplotypes, pattern_origin
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64, Int64_2d, UInt64_2d
from pbwt_tunnels._kernels.bits import ALL, ZERO, word_mask
from pbwt_tunnels._kernels.intrinsics import leading_zeros, lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.kernels.rows import emit

OPEN = -1
"""As a row's end, the match goes on past the block. As its start, it has met no called site yet."""

ANCHOR, QUERY, ROWS = range(3)
"""Places in a cursor."""


class Block(NamedTuple):
    """Some consecutive tiles. Sites count from its first, except in rows."""

    panel: Haplotypes
    alleles: UInt64_2d  # (queries, words)
    called: UInt64_2d  # likewise: 0 for a wildcard
    origin: int  # its site 0, among the sites searched
    stop: int  # after its last site that is searched
    is_last: bool


class Groups(NamedTuple):
    """Scratch: the haplotypes of one span, by pattern. All are int32."""

    first: Int32  # per pattern, and two more
    members: Int32
    agreeing: Int32  # patterns


@kernel
def search_anchors(
    block: Block, rule: Threshold, anchors: Int64_2d, groups: Groups, cursor: Int64, buffer: Int32_2d
) -> None:
    """An anchor is its start, its end, and the last anchor's start: a match that reaches that was found there.

    It stops before a query whose rows might not fit.
    """
    panel, rows = block.panel, 0
    while cursor[ANCHOR] < len(anchors):
        start, end, earlier = anchors[cursor[ANCHOR], 0], anchors[cursor[ANCHOR], 1], anchors[cursor[ANCHOR], 2]
        span = wide(panel.span_of[start >> 6])
        patterns = _group(panel, span, groups)
        for query in range(cursor[QUERY], len(block.alleles)):
            if rows + len(groups.members) > len(buffer):
                cursor[QUERY], cursor[ROWS] = query, rows
                return
            for place in range(_agreeing(block, query, span, patterns, start, end, groups.agreeing)):
                pattern = groups.agreeing[place]
                for member in range(groups.first[pattern], groups.first[pattern + 1]):
                    haplotype = wide(groups.members[np.uint64(member)])
                    first = _match_start(block, query, haplotype, start, max(earlier, -block.origin, 0))
                    if first > earlier:
                        stop = _match_end(block, query, haplotype, end)
                        rows = _report(block, rule, query, haplotype, first, stop, buffer, rows)
        cursor[ANCHOR], cursor[QUERY] = cursor[ANCHOR] + 1, 0
    cursor[ROWS] = rows


@kernel
def carry_on(block: Block, rule: Threshold, site: int, called_end: Int64, rows: Int32_2d) -> None:
    """Extend open rows from `site`. One that ends too short gets the end 0.

    `called_end` is the site after each query's last call before `site`, among the sites searched.
    """
    for row in range(len(rows)):
        query, start = wide(rows[row, 0]), wide(rows[row, 2])
        stop = _match_end(block, query, rows[row, 1], site)
        if start == OPEN and first_called(block.called[query], site, stop) < stop:
            start = block.origin + first_called(block.called[query], site, stop)
        rows[row, 2] = start
        if stop < block.stop or block.is_last:
            end = called_until(block.called[query], site, stop)
            end = block.origin + end if end > site else wide(called_end[query])
            rows[row, 3] = end if start != OPEN and _is_long(rule, start, end) else 0


@kernel
def note_called(block: Block, site: int, called_end: Int64) -> None:
    for query in range(len(called_end)):
        end = called_until(block.called[query], site, block.stop)
        if end > site:
            called_end[query] = block.origin + end


@helper
def _group(panel: Haplotypes, span: int, groups: Groups) -> int:
    """A counting sort. Returns how many patterns the span has."""
    width = panel.first_word[span + 1] - panel.first_word[span]
    patterns, numbers = (panel.first_pattern[span + 1] - panel.first_pattern[span]) // width, panel.numbers[span]
    for pattern in range(patterns + 2):
        groups.first[pattern] = 0
    for haplotype in range(len(numbers)):
        groups.first[np.uint64(numbers[haplotype] + 2)] += 1
    for pattern in range(patterns):
        groups.first[pattern + 2] += groups.first[pattern + 1]
    for haplotype in range(len(numbers)):
        free = np.uint64(numbers[haplotype] + 1)
        groups.members[np.uint32(groups.first[free])] = haplotype
        groups.first[free] += 1
    return patterns


@helper
def _agreeing(block: Block, query: int, span: int, count: int, start: int, end: int, agreeing: np.ndarray) -> int:
    """List the patterns that agree on [start, end), sifting them a word at a time without a branch."""
    panel = block.panel
    width = panel.first_word[span + 1] - panel.first_word[span]
    for pattern in range(count):
        agreeing[pattern] = pattern
    for w in range((end - 1) >> 6, (start >> 6) - 1, -1):
        mask = block.called[query, w] & word_mask(w, start, end)
        word, origin, kept = block.alleles[query, w], panel.first_pattern[span] - panel.first_word[span] + w, 0
        for place in range(count):
            pattern = wide(agreeing[place])
            agreeing[np.uint64(kept)] = pattern
            kept += (panel.patterns[np.uint64(origin + pattern * width)] ^ word) & mask == ZERO
        count = kept
    return count


@helper
def _match_start(block: Block, query: int, haplotype: int, end: int, floor: int) -> int:
    """The site after the last called mismatch before `end`, or `floor` if that is later."""
    panel, alleles, called = block.panel, block.alleles[np.uint64(query)], block.called[np.uint64(query)]
    w, last, mask = (end - 1) >> 6, floor >> 6, ALL >> np.uint64(-end & 63)
    while w >= last:
        span = panel.span_of[np.uint64(w)]
        origin, first = pattern_origin(panel, span, haplotype), max(last, panel.first_word[np.uint64(span)])
        while w >= first:
            differ = (panel.patterns[np.uint64(origin + w)] ^ alleles[np.uint64(w)]) & called[np.uint64(w)] & mask
            if differ:
                return max(floor, 64 * w + 64 - leading_zeros(differ))
            w, mask = w - 1, ALL
    return floor


@helper
def _match_end(block: Block, query: int, haplotype: int, start: int) -> int:
    """The first called mismatch from `start` on, or the block's stop."""
    panel, alleles, called = block.panel, block.alleles[np.uint64(query)], block.called[np.uint64(query)]
    w, words, mask = start >> 6, (block.stop + 63) >> 6, ALL << np.uint64(start & 63)
    while w < words:
        span = panel.span_of[np.uint64(w)]
        origin, stop = pattern_origin(panel, span, haplotype), min(words, panel.first_word[np.uint64(span + 1)])
        while w < stop:
            differ = (panel.patterns[np.uint64(origin + w)] ^ alleles[np.uint64(w)]) & called[np.uint64(w)] & mask
            if differ:
                return min(block.stop, 64 * w + lowest_bit(differ))
            w, mask = w + 1, ALL
    return block.stop


@helper
def _report(
    block: Block, rule: Threshold, query: int, haplotype: int, first: int, stop: int, buffer: np.ndarray, rows: int
) -> int:
    """Trim the stretch [first, stop), and emit it if it is open or long."""
    is_open = stop == block.stop and not block.is_last
    if not (is_open or _is_long(rule, block.origin + first, block.origin + stop)):
        return rows
    start = first_called(block.called[query], first, stop)
    start = block.origin + start if start < stop else OPEN
    end = OPEN if is_open else block.origin + called_until(block.called[query], first, stop)
    if is_open or (start != OPEN and _is_long(rule, start, end)):
        return emit(buffer, rows, query, haplotype, start, end, 0)
    return rows


@helper
def _is_long(rule: Threshold, start: int, end: int) -> bool:
    if end - start < rule.min_sites:
        return False
    return not len(rule.coordinates) or rule.coordinates[end - 1] - rule.coordinates[start] >= rule.span


@helper
def first_called(called: np.ndarray, start: int, stop: int) -> int:
    """The first called site in [start, stop), or `stop`."""
    while start < stop:
        word = called[np.uint64(start >> 6)] >> np.uint64(start & 63)
        if word:
            return min(stop, start + lowest_bit(word))
        start = (start | 63) + 1
    return stop


@helper
def called_until(called: np.ndarray, start: int, stop: int) -> int:
    """The site after the last that is called in [start, stop), or `start`."""
    while stop > start:
        word = called[np.uint64((stop - 1) >> 6)] << np.uint64(-stop & 63)
        if word:
            return max(start, stop - leading_zeros(word))
        stop = (stop - 1) & -64
    return start
