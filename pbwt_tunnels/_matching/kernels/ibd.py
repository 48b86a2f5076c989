"""Extending exact seeds across genotype errors, by the rules of hap-ibd (Zhou, Browning and Browning 2020).

Past a segment's end lies a cluster of mismatches, all within `max_gap` bp of the first. The exact
piece after it joins the segment if it is long enough, and so on. A seed that meets another seed
on its left is dropped, since that one reports the segment. With wildcards, each piece is trimmed
to the query's called sites.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Float64, Int32, Int64
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.lengths import CM_TOLERANCE
from pbwt_tunnels._matching.kernels.pairs import Alleles, agrees_from, agrees_until, called_part

DONE = -1
"""As a segment's `probe`, it has stopped growing; as its `edge`, it is dropped. Elsewhere it is no site yet."""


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


def extension(
    positions: np.ndarray, cm: np.ndarray, seed: float, extend: float, output: float, gap: int, markers: int
) -> Extension:
    # hap-ibd rounds this down in single precision.
    extend_markers = int(np.float32(extend) / np.float32(seed) * np.float32(markers))
    seed, extend, output = (length - CM_TOLERANCE for length in (seed, extend, output))
    return Extension(positions, cm, seed, extend, output, gap, markers, extend_markers)


def new_growth(rule: Extension, step: int, query: np.ndarray, haplotype: np.ndarray, edge: np.ndarray) -> Growth:
    can_grow = (rule.max_gap >= 0) & (edge + 2 * step >= 0) & (edge + 2 * step < len(rule.cm))
    gap, near, far = np.full((3, len(edge)), DONE, np.int32)
    return Growth(step, query, haplotype, edge.copy(), gap, near, far, np.where(can_grow, edge + step, np.int32(DONE)))


@kernel
def grow(alleles: Alleles, rule: Extension, growth: Growth) -> int:
    """Take through this tile the segments that wait for it. Returns the nearest site still waited for, or DONE."""
    nearest = DONE
    for row in range(len(growth.probe)):
        if alleles.start <= growth.probe[row] < alleles.end:
            _grow(alleles, rule, growth, row)
        nearest = nearer(nearest, wide(growth.probe[row]), growth.step)
    return nearest


@helper
def nearer(site: int, other: int, step: int) -> int:
    """Either may be DONE."""
    return other if other != DONE and (site == DONE or step * (other - site) < 0) else site


@helper
def _grow(alleles: Alleles, rule: Extension, growth: Growth, row: int) -> None:
    step, sites = growth.step, len(rule.cm)
    edge, gap, probe = wide(growth.edge[row]), wide(growth.gap[row]), wide(growth.probe[row])
    near, far = wide(growth.near[row]), wide(growth.far[row])
    while alleles.start <= probe < alleles.end:
        beyond = mismatch_from(alleles, growth.query[row], growth.haplotype[row], probe, step)
        near, far = piece_up_to(alleles, growth.query[row], probe, beyond, near, far)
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
def mismatch_from(alleles: Alleles, query: int, haplotype: int, probe: int, step: int) -> int:
    """The next one, or the first site beyond the tile."""
    if step > 0:
        return agrees_until(alleles, query, haplotype, probe, alleles.end)
    return agrees_from(alleles, query, haplotype, probe + 1, alleles.start) - 1


@helper
def piece_up_to(alleles: Alleles, query: int, probe: int, beyond: int, near: int, far: int) -> tuple[int, int]:
    """The called ends of a piece, once it has gone on from `probe` to just before `beyond`."""
    start, stop = (probe, beyond) if beyond >= probe else (beyond + 1, probe + 1)
    start, stop = called_part(alleles, query, start, stop)
    if start == stop:
        return near, far
    first, last = (start, stop - 1) if beyond > probe else (stop - 1, start)
    return first if near == DONE else near, last


@helper
def _reaches(rule: Extension, near: int, far: int, length: float, markers: int) -> bool:
    return near != DONE and abs(rule.cm[far] - rule.cm[near]) >= length and abs(far - near) + 1 >= markers
