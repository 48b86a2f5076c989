"""Choosing the panel haplotypes that a query may copy: its neighbours in the prefix order of the markers.

Markers are the sites that the query has, so their order is not the index's own. It is made afresh
by a counting sort, a byte of markers at a time, and the queries are carried along in it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Int32_2d, Int32_3d, Int64, Int64_2d, UInt8, UInt32_2d
from pbwt_tunnels._kernels.intrinsics import lanes_like, lowest_bit, popcount
from pbwt_tunnels._kernels.jit import helper, kernel, wide

BLOCK = 32
"""The markers in one uint32. A query keeps its choice of haplotypes for a block."""

STEPS = 4
"""Bytes in a block."""

_GUIDES, _TURNS = 8, 16
_REACH = 50
"""Neighbours are sought within one part in so many of the prefix order, on each side."""


class Targets(NamedTuple):
    """Query haplotypes at the markers, as uint32 (haplotypes, blocks). Rows 2i and 2i + 1 are one sample."""

    alleles: UInt32_2d
    missing: UInt32_2d
    unphased: UInt32_2d  # heterozygotes whose two alleles may be the other way round

    def part(self, rows: np.ndarray | slice) -> "Targets":
        return Targets(*(plane[rows] for plane in self))


class _Sort(NamedTuple):
    order: Int32_2d  # (2, members): before and after a step
    keys: UInt8  # per rank
    queries: Int32_2d  # (2, queries), by their place
    place: Int64  # per query: the members above it
    query_keys: UInt8  # per query
    cursors: Int64_2d  # (2, 256): for the members and for the queries


def neighbours(panel: np.ndarray, targets: Targets, ranks: np.ndarray, guess: bool) -> np.ndarray:
    """int32 (queries, blocks, STEPS * ranks): the haplotypes at these ranks from each query, after each step.

    With `guess`, the unphased heterozygotes are first turned to fit the neighbours.
    """
    queries, members = len(targets.alleles), np.arange(panel.shape[1], dtype=np.int32)
    sort = _Sort(
        np.stack([members, members]),
        np.empty(len(members), np.uint8),
        np.stack([np.arange(queries, dtype=np.int32)] * 2),
        np.full(queries, len(members) // 2),
        np.empty(queries, np.uint8),
        np.empty((2, 256), np.int64),
    )
    near = np.empty((queries, len(panel), STEPS * ranks.shape[1]), np.int32)
    _find_neighbours(panel, targets, ranks, guess, sort, near)
    return near


@lru_cache(16)
def spread_ranks(count: int, height: int) -> np.ndarray:
    """(turns, count): the nearest ranks on both sides, and ever fewer farther out, which differ at each turn.

    Far ones add variety where matches are short, and sample the crowd where very many haplotypes match equally.
    """
    side, reach = np.arange(count // 2), max(count, height // _REACH)
    shifts = np.arange(_TURNS)[:, None] * 7 % _TURNS / _TURNS
    below = np.maximum(side, (float(reach) ** ((side + shifts) / len(side)) - 0.999).astype(np.int64))
    return np.concatenate([-1 - below, below], axis=1)


@kernel
def _find_neighbours(
    panel: UInt32_2d, targets: Targets, ranks: Int64_2d, guess: bool, sort: _Sort, near: Int32_3d
) -> None:
    height = len(sort.keys)
    for step in range(STEPS * len(panel)):
        block, shift, side = step // STEPS, 8 * (step % STEPS), step & 1
        words, order = panel[block], sort.order[side]
        for rank in range(height):
            sort.keys[rank] = words[np.uint32(order[rank])] >> shift
        for query in range(len(near)):
            sort.query_keys[query] = _filled_key(targets, query, block, shift, sort)
        for query in range(0, len(near) * guess, 2):
            _guess_phase(targets, query, block, shift, sort)
        _step(sort, side)
        order, wanted = sort.order[1 - side], ranks[step % len(ranks)]
        for query in range(len(near)):
            place, found = sort.place[query], near[query, block, step % STEPS * len(wanted) :]
            for i in range(len(wanted)):
                found[i] = order[np.uint64(max(0, min(place + wanted[i], height - 1)))]


@helper
def _guide(sort: _Sort, query: int, number: int) -> int:
    """The key of a neighbour. They are numbered outwards, above and below in turn."""
    rank = sort.place[query] + (number >> 1 if number & 1 else -1 - (number >> 1))
    return wide(sort.keys[max(0, min(rank, len(sort.keys) - 1))])


@helper
def _filled_key(targets: Targets, query: int, block: int, shift: int, sort: _Sort) -> int:
    """Missing alleles are taken from the nearest neighbour that fits the others best."""
    key = wide(targets.alleles[query, block]) >> shift & 255
    missing = wide(targets.missing[query, block]) >> shift & 255
    best, fewest = 0, 9
    for number in range(_GUIDES if missing else 0):
        guide = _guide(sort, query, number)
        wrong = popcount(np.uint64((guide ^ key) & ~missing))
        if wrong < fewest:
            best, fewest = guide, wrong
    return key & ~missing | best & missing


@helper
def _guess_phase(targets: Targets, query: int, block: int, shift: int, sort: _Sort) -> None:
    """Turn a pair's heterozygotes to fit the two neighbours, one of each haplotype, that explain them best."""
    unphased, keys = wide(targets.unphased[query, block]) >> shift & 255, sort.query_keys
    best, least = 0, 2**30
    for number in range(_GUIDES * _GUIDES if unphased else 0):
        i, j = number // _GUIDES, number % _GUIDES
        one, other = _guide(sort, query, i) ^ keys[query], _guide(sort, query + 1, j) ^ keys[query + 1]
        turned = (one if i <= j else other) & unphased
        cost = _GUIDES * (popcount(np.uint64(one ^ turned)) + popcount(np.uint64(other ^ turned))) + i + j
        if cost < least:
            best, least = turned, cost
    keys[query] ^= best
    keys[query + 1] ^= best


@helper
def _step(sort: _Sort, side: int) -> None:
    """Sort the members and the queries by their keys, stably."""
    cursor, query_cursor = sort.cursors[0], sort.cursors[1]
    count_keys(sort.keys, cursor)
    count_keys(sort.query_keys, query_cursor)
    before, after, done = sort.order[side], sort.order[1 - side], 0
    for number in range(len(sort.place) + 1):
        query = sort.queries[side, min(number, len(sort.place) - 1)]
        stop = sort.place[query] if number < len(sort.place) else len(before)
        while done < stop:
            key, end = sort.keys[np.uint64(done)], _run_end(sort.keys, done, stop)
            source, target = before[done:end], after[cursor[key] :]
            for i in range(len(source)):
                target[i] = source[i]
            cursor[key], done = cursor[key] + end - done, end
        if number < len(sort.place):
            key = sort.query_keys[query]
            sort.place[query], sort.queries[1 - side, query_cursor[key]] = cursor[key], query
            query_cursor[key] += 1


@helper
def count_keys(keys: np.ndarray, starts: np.ndarray) -> None:
    """Where each key's run will start, once they are sorted."""
    for key in range(256):
        starts[key] = 0
    done = before = 0
    while done < len(keys):
        end = _run_end(keys, done, len(keys))
        starts[keys[np.uint64(done)]] += end - done
        done = end
    for key in range(256):
        starts[key], before = before, before + starts[key]


@helper
def _run_end(keys: np.ndarray, start: int, stop: int) -> int:
    """Neighbours mostly share their next markers too, so keys come in long runs."""
    key, end = wide(keys[np.uint64(start)]), start + 1
    while end + 64 <= stop:
        others = ~lanes_like(keys, end, key, -1)
        if others:
            return end + lowest_bit(others)
        end += 64
    while end < stop and keys[np.uint64(end)] == key:
        end += 1
    return end
