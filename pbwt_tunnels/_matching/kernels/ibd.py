"""Extending exact seeds across genotype errors, by the rules of hap-ibd (Zhou, Browning and Browning 2020).

Past a segment's end lies a cluster of mismatches, all within `max_gap` bp of the first. The exact
piece after it joins the segment if it is long enough, and so on. A seed that meets another seed
on its left is dropped, since that one reports the segment. With wildcards, each piece is trimmed
to the query's called sites.

With an error rate, a score takes the place of those rules. Each mismatch costs some sites, which the pieces beyond it
must repay. Whether two seeds are joined depends on the greatest debt between them, which is the same from either side.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Float64, Int32, Int64
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.lengths import CM_TOLERANCE
from pbwt_tunnels._matching.kernels.pairs import Alleles, agrees_from, agrees_until, called_part

DONE = -1
"""As a segment's `probe`, it has stopped growing; as its `edge`, it is dropped. Elsewhere it is no site yet."""

MISMATCH_SITES = 200
"""What a mismatch costs. It costs less where errors alone would then take over a fifth of a segment's sites."""

MOST_OWED = 4
"""In mismatches. Past that, the segment has ended."""


class Extension(NamedTuple):
    positions: Int64  # of every site searched
    cm: Float64
    min_seed: float
    min_extend: float
    min_output: float
    max_gap: int
    seed_markers: int
    extend_markers: int
    # Whether any piece that is long enough joins, even inside a gap, and no seed is dropped. A piece then grows over
    # every piece that could share a segment with it, whichever way that segment grew.
    is_eager: bool = False
    mismatch_cost: int = 0  # in sites; 0 for hap-ibd's rules


class Growth(NamedTuple):
    """Segments that grow in one direction. Each waits for the tile that holds its `probe`. All arrays are int32."""

    step: int  # -1 for left, 1 for right
    query: Int32
    haplotype: Int32
    edge: Int32  # the outermost site so far
    gap: Int32  # the first mismatch beyond the edge, once it is met
    near: Int32  # the first and last called site, so far, of the piece after the gap
    far: Int32
    probe: Int32  # the next site to compare
    # With a `mismatch_cost`. Otherwise they are empty.
    debt: Int32  # the sites that must yet agree before the edge moves
    met: Int32  # the mismatches passed
    crossed: Int32  # those of them that lie within the edge
    has_long: Int32  # whether a seed that it has joined is as long as `min_output` by itself


def extension(
    positions: np.ndarray, cm: np.ndarray, seed: float, extend: float, output: float, gap: int, markers: int
) -> Extension:
    # hap-ibd rounds this down in single precision.
    extend_markers = int(np.float32(extend) / np.float32(seed) * np.float32(markers))
    seed, extend, output = (length - CM_TOLERANCE for length in (seed, extend, output))
    return Extension(positions, cm, seed, extend, output, gap, markers, extend_markers)


def allowing_errors(rule: Extension, rate: float) -> Extension:
    """For a share of wrong alleles. Nearly every segment of `min_output` cM then still holds a seed."""
    errors = 2 * rate * len(rule.cm) * rule.min_output / max(rule.cm[-1] - rule.cm[0], rule.min_output, CM_TOLERANCE)
    seed = min(rule.min_seed, rule.min_output / (3 + errors / 3))
    return rule._replace(min_seed=seed, mismatch_cost=int(min(MISMATCH_SITES, 0.1 / rate)))


def new_growth(rule: Extension, step: int, query: np.ndarray, haplotype: np.ndarray, edge: np.ndarray) -> Growth:
    scores = np.zeros((4, len(edge) if rule.mismatch_cost else 0), np.int32)
    can_grow = (rule.max_gap >= 0 or rule.mismatch_cost > 0) & (edge + 2 * step >= 0) & (edge + 2 * step < len(rule.cm))
    gap, near, far = np.full((3, len(edge)), DONE, np.int32)
    return Growth(
        step, query, haplotype, edge.copy(), gap, near, far, np.where(can_grow, edge + step, np.int32(DONE)), *scores
    )


@kernel
def grow(alleles: Alleles, rule: Extension, growth: Growth) -> int:
    """Take through this tile the segments that wait for it. Returns the nearest site still waited for, or DONE."""
    nearest = DONE
    for row in range(len(growth.probe)):
        if alleles.start <= growth.probe[row] < alleles.end:
            if rule.mismatch_cost:
                _grow_by_score(alleles, rule, growth, row)
            else:
                _grow(alleles, rule, growth, row)
        probe = wide(growth.probe[row])
        if probe != DONE and (nearest == DONE or growth.step * (probe - nearest) < 0):
            nearest = probe
    return nearest


@helper
def _grow(alleles: Alleles, rule: Extension, growth: Growth, row: int) -> None:
    step, sites = growth.step, len(rule.cm)
    edge, gap, probe = wide(growth.edge[row]), wide(growth.gap[row]), wide(growth.probe[row])
    near, far = wide(growth.near[row]), wide(growth.far[row])
    while alleles.start <= probe < alleles.end:
        beyond, near, far = _next_piece(alleles, growth, row, probe, near, far)
        is_inside, has_next = 0 <= beyond < sites, 0 <= beyond + step < sites
        if is_inside and not alleles.start <= beyond < alleles.end:
            probe = beyond
            break
        if rule.is_eager and gap != DONE and _reaches(rule, near, far, rule.min_extend, rule.extend_markers):
            edge, gap = far, DONE
        gap = beyond if gap == DONE else gap
        if is_inside and abs(rule.positions[beyond] - rule.positions[gap]) <= rule.max_gap:
            if has_next:
                near, far, probe = DONE, DONE, beyond + step
                continue
            near, far = beyond if near == DONE else near, beyond  # hap-ibd lets a gap's piece keep the last site
        probe = DONE
        if near == DONE or gap == beyond:
            break
        if step < 0 and not rule.is_eager and _reaches(rule, near, far, rule.min_seed, rule.seed_markers):
            edge = DONE
        elif _reaches(rule, near, far, rule.min_extend, rule.extend_markers):
            edge, gap, near, far, probe = far, beyond, DONE, DONE, beyond + step if is_inside and has_next else DONE
    growth.edge[row], growth.gap[row], growth.probe[row] = edge, gap, probe
    growth.near[row], growth.far[row] = near, far


@helper
def _grow_by_score(alleles: Alleles, rule: Extension, growth: Growth, row: int) -> None:
    step, sites, probe = growth.step, len(rule.cm), wide(growth.probe[row])
    near, far, debt = wide(growth.near[row]), wide(growth.far[row]), wide(growth.debt[row])
    while alleles.start <= probe < alleles.end:
        probe, near, far = _next_piece(alleles, growth, row, probe, near, far)
        if 0 <= probe < sites and not alleles.start <= probe < alleles.end:
            break
        is_seed = _reaches(rule, near, far, rule.min_seed, rule.seed_markers)
        growth.has_long[row] |= is_seed and _reaches(rule, near, far, rule.min_output, 1)
        debt -= 0 if near == DONE else abs(far - near) + 1
        if is_seed or (debt <= 0 and near != DONE):
            growth.edge[row], growth.crossed[row], debt = DONE if is_seed and step < 0 else far, growth.met[row], 0
        near, far, debt, probe = DONE, DONE, debt + rule.mismatch_cost, probe + step
        growth.met[row] += 1
        if debt > MOST_OWED * rule.mismatch_cost or growth.edge[row] == DONE or not 0 <= probe < sites:
            probe = DONE
    growth.probe[row], growth.near[row], growth.far[row], growth.debt[row] = probe, near, far, debt


@helper
def _next_piece(alleles: Alleles, growth: Growth, row: int, probe: int, near: int, far: int) -> tuple[int, int, int]:
    """The next mismatch, or the first site beyond the tile, and the called ends of the piece up to there."""
    query, haplotype = growth.query[row], growth.haplotype[row]
    if growth.step > 0:
        beyond = agrees_until(alleles, query, haplotype, probe, alleles.end)
        start, stop = called_part(alleles, query, probe, beyond)
        first, last = start, stop - 1
    else:
        beyond = agrees_from(alleles, query, haplotype, probe + 1, alleles.start) - 1
        start, stop = called_part(alleles, query, beyond + 1, probe + 1)
        first, last = stop - 1, start
    if start == stop:
        return beyond, near, far
    return beyond, first if near == DONE else near, last


@helper
def _reaches(rule: Extension, near: int, far: int, length: float, markers: int) -> bool:
    return near != DONE and abs(rule.cm[far] - rule.cm[near]) >= length and abs(far - near) + 1 >= markers
