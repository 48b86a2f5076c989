"""Extending exact seeds across genotype errors, by the rules of hap-ibd (Zhou, Browning and Browning 2020).

Past a segment's end lies a cluster of mismatches, all within `max_gap` bp of the first. The exact
piece after it joins the segment if it is long enough, and so on. A seed that meets another seed
on its left is dropped, since that one reports the segment.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.bits import ALL
from pbwt_tunnels._base.intrinsics import leading_zeros, lowest_bit
from pbwt_tunnels._base.jit import helper, kernel, wide
from pbwt_tunnels._index.contig import Tables
from pbwt_tunnels._index.haplotypes import Haplotypes, word_of
from pbwt_tunnels._search.lengths import CM_TOLERANCE
from pbwt_tunnels._search.rows import Rows

Pair = tuple[Haplotypes, np.ndarray, int, int]  # the panel, the queries' words if any, query, haplotype


class Extension(NamedTuple):
    positions: np.ndarray  # int64
    cm: np.ndarray  # float64
    min_seed: float
    min_extend: float
    min_output: float
    max_gap: int
    seed_markers: int
    extend_markers: int

    def refine(self, seeds: Rows, tables: Tables, words: np.ndarray | None) -> Rows:
        queries = np.empty((0, 0), np.uint64) if words is None else np.ascontiguousarray(words.T)
        kept = np.empty(len(seeds.query), np.bool_)
        _extend(tables.haplotypes, queries, self, seeds, kept)
        return Rows(*(field[kept] for field in seeds))


def extension(
    positions: np.ndarray, cm: np.ndarray, seed: float, extend: float, output: float, gap: int, markers: int
) -> Extension:
    # hap-ibd rounds this down in single precision.
    extend_markers = int(np.float32(extend) / np.float32(seed) * np.float32(markers))
    seed, extend, output = (length - CM_TOLERANCE for length in (seed, extend, output))
    return Extension(positions.copy(), cm.copy(), seed, extend, output, gap, markers, extend_markers)


@kernel
def _extend(panel: Haplotypes, queries: np.ndarray, rule: Extension, seeds: Rows, kept: np.ndarray) -> None:
    for row in range(len(kept)):
        pair = (panel, queries, wide(seeds.query[row]), wide(seeds.haplotype[row]))
        first = _grow(pair, rule, seeds.start[row], -1)
        kept[row] = first >= 0
        if kept[row]:
            last = _grow(pair, rule, seeds.end[row] - 1, 1)
            kept[row] = rule.cm[last] - rule.cm[first] >= rule.min_output
            seeds.start[row], seeds.end[row] = first, last + 1


@helper
def _grow(pair: Pair, rule: Extension, edge: int, step: int) -> int:
    """Move a segment's outermost site left (step -1) or right (+1). Gives -1 for a seed to drop."""
    sites = len(rule.cm)
    while rule.max_gap >= 0 and 0 <= edge + 2 * step < sites:
        origin, near = rule.positions[edge + step], edge + 2 * step
        beyond = _next_mismatch(pair, near, step, sites)
        while 0 <= beyond < sites and abs(rule.positions[beyond] - origin) <= rule.max_gap:
            if 0 <= beyond + step < sites:
                near = beyond + step
            beyond = _next_mismatch(pair, beyond + step, step, sites)
        far = beyond - step
        length, markers = step * (rule.cm[far] - rule.cm[near]), step * (far - near) + 1
        if step < 0 and length >= rule.min_seed and markers >= rule.seed_markers:
            return -1
        if length < rule.min_extend or markers < max(1, rule.extend_markers):
            break
        edge = far
    return edge


@helper
def _next_mismatch(pair: Pair, site: int, step: int, sites: int) -> int:
    """The first site from `site` on, in a direction, where the pair differs; else -1 or `sites`."""
    panel, queries, query, haplotype = pair
    while 0 <= site < sites:
        w, offset = site >> 6, site & 63
        differ = word_of(panel, haplotype, w) ^ (queries[query, w] if len(queries) else word_of(panel, query, w))
        differ &= ALL << np.uint64(offset) if step > 0 else ALL >> np.uint64(63 - offset)
        if differ:
            return 64 * w + (lowest_bit(differ) if step > 0 else 63 - leading_zeros(differ))
        site = 64 * w + (64 if step > 0 else -1)
    return sites if step > 0 else -1
