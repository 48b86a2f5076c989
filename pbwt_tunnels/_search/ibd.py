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
from pbwt_tunnels._index.haplotypes import Haplotypes, word_of
from pbwt_tunnels._search.lengths import CM_TOLERANCE

DONE = -1
"""As a segment's `probe`, it has stopped growing; as its `edge`, it is dropped."""


class Extension(NamedTuple):
    positions: np.ndarray  # int64, of every site searched
    cm: np.ndarray  # float64
    min_seed: float
    min_extend: float
    min_output: float
    max_gap: int
    seed_markers: int
    extend_markers: int


class Growth(NamedTuple):
    """Segments that grow in one direction. Each waits for the tile that holds its `probe`. All arrays are int32."""

    step: int  # -1 for left, 1 for right
    query: np.ndarray
    haplotype: np.ndarray
    edge: np.ndarray  # the outermost site so far
    near: np.ndarray  # the first site past the mismatches beyond the edge
    probe: np.ndarray  # the next site to compare


class Alleles(NamedTuple):
    """What one tile gives for comparing pairs."""

    panel: Haplotypes
    queries: np.ndarray  # uint64 (queries, words); empty within the panel
    first_query: int
    offset: int  # the tile's site 0, among the sites searched
    start: int  # its sites that are searched, likewise numbered
    end: int


def extension(
    positions: np.ndarray, cm: np.ndarray, seed: float, extend: float, output: float, gap: int, markers: int
) -> Extension:
    # hap-ibd rounds this down in single precision.
    extend_markers = int(np.float32(extend) / np.float32(seed) * np.float32(markers))
    seed, extend, output = (length - CM_TOLERANCE for length in (seed, extend, output))
    return Extension(positions, cm, seed, extend, output, gap, markers, extend_markers)


def new_growth(rule: Extension, step: int, query: np.ndarray, haplotype: np.ndarray, edge: np.ndarray) -> Growth:
    near = edge + np.int32(2 * step)
    can_grow = (rule.max_gap >= 0) & (near >= 0) & (near < len(rule.cm))
    return Growth(step, query, haplotype, edge.copy(), near, np.where(can_grow, near, np.int32(DONE)))


@kernel
def grow(alleles: Alleles, rule: Extension, growth: Growth) -> int:
    """Take through this tile the segments that wait for it. Returns the nearest site still waited for, or DONE."""
    nearest = DONE
    for row in range(len(growth.probe)):
        if alleles.start <= growth.probe[row] < alleles.end:
            _grow(alleles, rule, growth, row)
        probe = wide(growth.probe[row])
        if probe != DONE and (nearest == DONE or growth.step * (probe - nearest) < 0):
            nearest = probe
    return nearest


@helper
def _grow(alleles: Alleles, rule: Extension, growth: Growth, row: int) -> None:
    step, sites = growth.step, len(rule.cm)
    edge, near, probe = wide(growth.edge[row]), wide(growth.near[row]), wide(growth.probe[row])
    while True:
        beyond = _next_mismatch(alleles, growth.query[row], growth.haplotype[row], probe, step)
        if 0 <= beyond < sites:
            if not alleles.start <= beyond < alleles.end:
                probe = beyond
                break
            if abs(rule.positions[beyond] - rule.positions[edge + step]) <= rule.max_gap:
                probe = beyond + step
                near = probe if 0 <= probe < sites else near
                continue
        far, probe = beyond - step, DONE
        length, markers = step * (rule.cm[far] - rule.cm[near]), step * (far - near) + 1
        if step < 0 and length >= rule.min_seed and markers >= rule.seed_markers:
            edge = DONE
            break
        if length < rule.min_extend or markers < max(1, rule.extend_markers):
            break
        edge = far
        if not 0 <= edge + 2 * step < sites:
            break
        near = probe = edge + 2 * step
    growth.edge[row], growth.near[row], growth.probe[row] = edge, near, probe


@helper
def _next_mismatch(alleles: Alleles, query: int, haplotype: int, site: int, step: int) -> int:
    """The first site from `site` on, in a direction, where the pair differs; else the first beyond the tile."""
    if not alleles.start <= site < alleles.end:
        return site
    panel, queries = alleles.panel, alleles.queries
    while alleles.start <= site < alleles.end:
        w, offset = (site - alleles.offset) >> 6, (site - alleles.offset) & 63
        theirs = queries[query - alleles.first_query, w] if len(queries) else word_of(panel, query, w)
        differ = word_of(panel, haplotype, w) ^ theirs
        differ &= ALL << np.uint64(offset) if step > 0 else ALL >> np.uint64(63 - offset)
        if differ:
            site += (lowest_bit(differ) if step > 0 else 63 - leading_zeros(differ)) - offset
            break
        site += (64 if step > 0 else -1) - offset
    return min(max(site, alleles.start - 1), alleles.end)
