"""Proposing pairs from genotypes alone, so that the panel's phase does not matter.

A contig is cut into *stretches*, a quarter as long as the shortest segment, so that a segment holds three. A seed is
two in a row, in each of which a pair are opposite homozygotes at most once. A sample is compared with 64 in each word.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.windows import evenly
from pbwt_tunnels._jobs.relatives.shared_segments import LEAST_INFORMATION, MarkerGenotypes, Rule
from pbwt_tunnels._jobs.relatives.sketch import Sketch
from pbwt_tunnels._kernels.arrays import Int32_2d, Int64, UInt64, UInt64_2d, UInt64_3d
from pbwt_tunnels._kernels.bits import ALL, ONE, ZERO, bit, word_mask, words_to_rows
from pbwt_tunnels._kernels.intrinsics import WORD_LANES, lowest_bit, set_twice
from pbwt_tunnels._kernels.jit import helper, kernel

_PARTS = 4
_SAMPLES_AT_ONCE, _OTHERS_AT_ONCE = 64, 2048


class _Others(NamedTuple):
    """Some of the panel's samples."""

    first: int
    samples: int
    rows: UInt64_2d  # (2 * markers, words): for each marker, which are homozygous for ALT, and then for REF


class _ScanScratch(NamedTuple):
    listed: Int64  # rows
    twice: UInt64  # (words,)
    clear: UInt64_3d  # (samples, 2, words): the others that were clear in the last stretch, and in the one before


def scanned_seeds(genotypes: MarkerGenotypes, rule: Rule, workers: Workers) -> Iterator[np.ndarray]:
    """int32 (seeds, 3): a query, a panel sample, and the marker between the two stretches.

    Within the panel the query comes first.
    """
    size, edges, theirs = len(genotypes.cm), _stretches(genotypes.cm, rule), Sketch.of(genotypes.theirs)
    ours = theirs if genotypes.ours is genotypes.theirs else Sketch.of(genotypes.ours)

    def seeds_of(others: _Others, samples: range) -> np.ndarray:
        own, width = ours.part(slice(samples.start, samples.stop)), others.rows.shape[1]
        seeds, clear = np.empty((2**15, 3), np.int32), np.empty((len(samples), 2, width), np.uint64)
        room = _ScanScratch(np.empty(size, np.int64), np.empty(width, np.uint64), clear)
        while (count := _scan(own, samples.start, ours is theirs, others, edges, room, seeds)) > len(seeds):
            seeds = np.empty((count, 3), np.int32)
        return seeds[:count]

    for first in range(0, len(theirs.ref), _OTHERS_AT_ONCE):
        ref, alt, _ = theirs.part(slice(first, first + _OTHERS_AT_ONCE))
        rows = np.hstack(
            [words_to_rows(np.pad(plane, ((0, -len(ref) % (64 * WORD_LANES)), (0, 0))).T) for plane in (alt, ref)]
        )
        others = _Others(first, len(ref), rows.reshape(2 * len(rows), -1))
        batches = evenly(first + len(ref) if ours is theirs else len(ours.ref), _SAMPLES_AT_ONCE)
        yield from workers.map(partial(seeds_of, others), batches)


def _stretches(cm: np.ndarray, rule: Rule) -> np.ndarray:
    """Their edges."""
    edges, information = [0], rule.chance.information
    while True:
        by_length = np.searchsorted(cm, cm[edges[-1]] + rule.cm / _PARTS)
        end = int(max(by_length, np.searchsorted(information, information[edges[-1]] + LEAST_INFORMATION / _PARTS)))
        if end >= len(cm):
            return np.array([*edges, len(cm)])
        edges.append(end)


@kernel
def _scan(
    own: Sketch, first: int, is_within: bool, others: _Others, edges: Int64, room: _ScanScratch, seeds: Int32_2d
) -> int:
    """Only the first seed of a run is given. Returns how many there are, even if they do not fit."""
    count, twice = 0, room.twice
    for stretch in range(len(edges) - 1):
        for sample in range(len(own.ref)):
            listed = room.listed[: _list_rows(own, sample, edges[stretch], edges[stretch + 1], room.listed)]
            lowest = max(first + sample + 1 - others.first, 0) if is_within else 0
            for word in range(lowest // 64 & -WORD_LANES, len(twice), WORD_LANES):
                set_twice(others.rows, listed, word, twice)
            last, earlier = room.clear[sample, 0], room.clear[sample, 1]
            for word in range(lowest // 64, (others.samples + 63) // 64):
                found = ~twice[word] & last[word] & (~earlier[word] if stretch > 1 else ALL) if stretch else ZERO
                earlier[word], last[word] = last[word], ~twice[word]
                while found:
                    other, found = 64 * word + lowest_bit(found), found & found - ONE
                    if lowest <= other < others.samples:
                        if count < len(seeds):
                            row = seeds[count]
                            row[0], row[1], row[2] = first + sample, others.first + other, edges[stretch]
                        count += 1
    return count


@helper
def _list_rows(own: Sketch, sample: int, start: int, end: int, listed: np.ndarray) -> int:
    """Those of the others that are opposite to a sample's homozygotes. Returns how many."""
    count = 0
    for w in range(start >> 6, (end + 63) >> 6):
        alt = own.alt[sample, w]
        markers = (own.ref[sample, w] | alt) & word_mask(w, start, end)
        while markers:
            place, markers = lowest_bit(markers), markers & markers - ONE
            listed[np.uint64(count)], count = 2 * (64 * w + place) + bit(alt, place), count + 1
    return count
