"""Finding the pairs that may agree on an anchor, by hashing.

Each distinct pattern is hashed once, and each haplotype and query keeps a running sum of its hashes. An anchor's hash
is the sum at its end less the sum at its start, so anchors may overlap, and cross tiles, at no further cost.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.spans import span_at
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64, Int64_2d, UInt32, UInt32_2d, UInt64
from pbwt_tunnels._kernels.bits import word_mask
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.hits import HITS, ITEM, STEP, add_hit
from pbwt_tunnels._matching.kernels.pairs import Alleles

MAX_OPEN = 8
"""The anchors that may have begun and not ended."""

_HALF = np.uint64(32)

KEYS = np.frombuffer(hashlib.shake_128().digest(2**13), np.uint64) | np.uint64(1)
"""Odd multipliers without any pattern. No row depends on them."""


class Sums(NamedTuple):
    """The haplotypes come first, and then any queries."""

    running: UInt32
    opened: UInt32_2d  # (MAX_OPEN, the same): the sums at an anchor's start; once it has ended, its hashes
    site: Int64  # one value: how far the running sums have come
    keys: UInt64
    masks: UInt64  # scratch, per word of a span
    patterns: UInt32  # scratch: each one's hash
    totals: UInt64  # scratch, per query
    cells: Int32  # a hash table of the queries or, within the panel, of the haplotypes: the first in each cell, or -1
    following: Int32  # and the next after each


def new_sums(height: int, queries: int) -> Sums:
    listed = queries or height
    return Sums(
        np.zeros(height + queries, np.uint32),
        np.empty((MAX_OPEN, height + queries), np.uint32),
        np.zeros(1, np.int64),
        KEYS,
        np.empty(66, np.uint64),
        np.empty(height, np.uint32),
        np.empty(queries, np.uint64),
        np.full(1 << max(10, (listed * (16 if queries else 4)).bit_length()), -1, np.int32),
        np.empty(listed, np.int32),
    )


@kernel
def hash_hits(alleles: Alleles, sums: Sums, cuts: Int64_2d, cursor: Int64, hits: Int32_2d) -> None:
    """Go on through the cuts, and stop before a haplotype whose hits might not fit.

    A cut is a site in the tile, whether any anchor is open before it, and its anchor's row of `opened`, or -1 for none.
    At an anchor's end it also has the anchor's start and floor; elsewhere that start is -1.
    """
    height, count = alleles.panel.numbers.shape[1], 0
    while cursor[STEP] < len(cuts):
        site, is_open, row = cuts[cursor[STEP], 0], cuts[cursor[STEP], 1], cuts[cursor[STEP], 2]
        start, floor, hashes = cuts[cursor[STEP], 3], cuts[cursor[STEP], 4], sums.opened[max(row, 0)]
        if is_open:
            _add_sites(alleles, sums, sums.site[0] - alleles.offset, site - alleles.offset)
        sums.site[0] = site
        if row >= 0 and not cursor[ITEM]:
            for i in range(len(hashes)):
                hashes[i] = sums.running[i] if start < 0 else sums.running[i] - hashes[i]
        if start >= 0:
            listed = hashes[height:] if alleles.query_step else hashes
            _list(sums, listed)
            cursor[ITEM], count = _probe(sums, listed, hashes[:height], cursor[ITEM], start, floor, hits, count)
            for i in range(len(listed)):
                sums.cells[_cell(sums, listed[i])] = -1
            if cursor[ITEM] < height:
                break
        cursor[STEP], cursor[ITEM] = cursor[STEP] + 1, 0
        if count + len(sums.following) > len(hits):
            break
    cursor[HITS] = count


@helper
def _add_sites(alleles: Alleles, sums: Sums, site: int, stop: int) -> None:
    panel, height = alleles.panel, alleles.panel.numbers.shape[1]
    while site < stop:
        span = span_at(panel, site)
        edge = min(stop, panel.edges[span + 1])
        first, words = site >> 6, ((edge + 63) >> 6) - (site >> 6)
        keys = sums.keys[((alleles.offset >> 6) + first) % (len(sums.keys) - len(sums.masks)) :]
        for w in range(words):
            sums.masks[w] = word_mask(first + w, site, edge)
        for pattern in range(panel.counts[span]):
            total, place = np.uint64(0), panel.origins[span] + pattern * panel.widths[span] + first
            for w in range(words):
                total += _hashed(panel.patterns[np.uint64(place + w)] & sums.masks[w], keys[w])
            sums.patterns[np.uint64(pattern)] = total >> _HALF
        numbers = panel.numbers[span]
        for haplotype in range(height):
            sums.running[haplotype] += sums.patterns[np.uint32(numbers[haplotype])]
        _add_queries(alleles, sums, first, words, keys)
        site = edge


@helper
def _add_queries(alleles: Alleles, sums: Sums, first: int, words: int, keys: np.ndarray) -> None:
    """Their words lie side by side."""
    totals, running = sums.totals, sums.running[len(sums.running) - len(sums.totals) :]
    for query in range(len(totals)):
        totals[query] = 0
    for w in range(words):
        row, mask, key = alleles.queries[(first + w) * alleles.word_step :], sums.masks[w], keys[w]
        for query in range(len(totals)):
            totals[query] += _hashed(row[query] & mask, key)
    for query in range(len(totals)):
        running[query] += np.uint32(totals[query] >> _HALF)


@helper
def _hashed(word: np.uint64, key: np.uint64) -> np.uint64:
    """A product spreads a bit only upwards, so the high half is folded into the low."""
    return (word ^ word >> _HALF) * key


@helper
def _cell(sums: Sums, value: np.uint32) -> np.uint64:
    return np.uint64(wide(value) & (len(sums.cells) - 1))


@helper
def _list(sums: Sums, listed: np.ndarray) -> None:
    """Each cell's entries rise."""
    for entry in range(len(listed) - 1, -1, -1):
        cell = _cell(sums, listed[np.uint64(entry)])
        sums.following[np.uint64(entry)], sums.cells[cell] = sums.cells[cell], entry


@helper
def _probe(
    sums: Sums, listed: np.ndarray, hashes: np.ndarray, first: int, start: int, floor: int, hits: np.ndarray, count: int
) -> tuple[int, int]:
    """Returns the haplotype at which it stopped, and the hits so far. Within the panel, a pair comes once."""
    within, room = len(sums.totals) == 0, len(hits) - len(listed)
    for haplotype in range(first, len(hashes)):
        value = hashes[np.uint64(haplotype)]
        entry = wide(sums.cells[_cell(sums, value)])
        if entry < 0:
            continue
        while entry >= 0 and not (within and entry >= haplotype):
            if listed[np.uint64(entry)] == value:
                count = add_hit(hits, count, entry, haplotype, start, floor)
            entry = wide(sums.following[np.uint64(entry)])
        if count > room:
            return haplotype + 1, count
    return len(hashes), count
