"""Finding the pairs that agree on an anchor, by comparing each query with the distinct patterns there.

A few queries do not repay hashing. And a wildcard has no hash, while a run of them splits a window of the prefix order
without bound. Here it is only a mask, and the cost does not depend on where the wildcards lie.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.spans import Spans, span_at
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64, Int64_2d
from pbwt_tunnels._kernels.bits import ALL, ZERO, word_mask
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.hits import HITS, ITEM, STEP, add_hit
from pbwt_tunnels._matching.kernels.pairs import Alleles, agrees_until


class Groups(NamedTuple):
    """Scratch."""

    first: Int32  # per pattern of one span, and two more: its place in `members`
    members: Int32  # the haplotypes, by pattern
    agreeing: Int32  # patterns
    left: Int32  # the haplotypes that still agree
    verdicts: Int64  # per pattern: twice the turn in which it was last compared, and 1 if it agreed. Then the turn


def new_groups(height: int) -> Groups:
    first, members, agreeing, left = np.empty((4, height + 2), np.int32)
    return Groups(first, members, agreeing, left, np.zeros(height + 1, np.int64))


@kernel
def sifted_hits(alleles: Alleles, groups: Groups, anchors: Int64_2d, cursor: Int64, hits: Int32_2d) -> None:
    """An anchor is its start, end and floor, and lies in the tile. It stops before a query whose hits might not fit.

    All the patterns of the anchor's widest span are compared. In the others, only those of the haplotypes left are.
    """
    panel, count, queries = alleles.panel, 0, len(alleles.queries) // alleles.query_step
    while cursor[STEP] < len(anchors):
        start, end = anchors[cursor[STEP], 0] - alleles.offset, anchors[cursor[STEP], 1] - alleles.offset
        first, last = span_at(panel, start), span_at(panel, end - 1)
        widest = first
        for span in range(first, last + 1):
            widest = span if _overlap(panel, span, start, end) > _overlap(panel, widest, start, end) else widest
        _group(panel, widest, groups)
        for query in range(cursor[ITEM], queries):
            if count + len(groups.members) > len(hits):
                cursor[ITEM], cursor[HITS] = query, count
                return
            left = _agreeing(alleles, query, widest, start, end, groups)
            for span in range(last, first - 1, -1):
                if left and span != widest:
                    left = _still_agreeing(alleles, query, span, start, end, groups, left)
            for place in range(left):
                count = add_hit(
                    hits, count, query, groups.left[place], start + alleles.offset, anchors[cursor[STEP], 2]
                )
        cursor[STEP], cursor[ITEM] = cursor[STEP] + 1, 0
    cursor[HITS] = count


@helper
def _overlap(panel: Spans, span: int, start: int, end: int) -> int:
    return min(end, panel.edges[span + 1]) - max(start, panel.edges[span])


@helper
def _group(panel: Spans, span: int, groups: Groups) -> None:
    """A counting sort."""
    patterns, numbers = panel.counts[span], panel.numbers[span]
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


@helper
def _agreeing(alleles: Alleles, query: int, span: int, start: int, end: int, groups: Groups) -> int:
    """List the haplotypes that agree in this span. Its patterns are sifted a word at a time, without a branch."""
    panel, agreeing, left = alleles.panel, groups.agreeing, 0
    start, end = max(start, panel.edges[span]), min(end, panel.edges[span + 1])
    count, width = panel.counts[span], panel.widths[span]
    for pattern in range(count):
        agreeing[pattern] = pattern
    for w in range((end - 1) >> 6, (start >> 6) - 1, -1):
        own = query * alleles.query_step + w
        word = alleles.queries[own]
        mask = word_mask(w, start, end) & (alleles.called[own] if len(alleles.called) else ALL)
        origin, kept = panel.origins[span] + w, 0
        for place in range(count):
            pattern = wide(agreeing[place])
            agreeing[np.uint64(kept)] = pattern
            kept += (panel.patterns[np.uint64(origin + pattern * width)] ^ word) & mask == ZERO
        count = kept
    for place in range(count):
        for member in range(groups.first[agreeing[place]], groups.first[agreeing[place] + 1]):
            groups.left[np.uint64(left)], left = groups.members[np.uint64(member)], left + 1
    return left


@helper
def _still_agreeing(alleles: Alleles, query: int, span: int, start: int, end: int, groups: Groups, count: int) -> int:
    """They share few patterns here, and each of those is compared once."""
    panel, verdicts, kept = alleles.panel, groups.verdicts, 0
    start, end = alleles.offset + max(start, panel.edges[span]), alleles.offset + min(end, panel.edges[span + 1])
    turn = verdicts[-1] = verdicts[-1] + 1
    numbers = panel.numbers[span]
    for place in range(count):
        haplotype = groups.left[place]
        pattern = np.uint32(numbers[np.uint32(haplotype)])
        if verdicts[pattern] < 2 * turn:
            verdicts[pattern] = 2 * turn + (agrees_until(alleles, query, wide(haplotype), start, end) == end)
        groups.left[np.uint64(kept)] = haplotype
        kept += verdicts[pattern] & 1
    return kept
