"""From the states' chances at the markers to a dosage at every site.

Between two markers the chances are interpolated. Likely states nearly all agree with the likeliest,
and nearly all sites have the commoner allele, so only the few bits that differ cost anything.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import Chain, Model, allele_at, posteriors
from pbwt_tunnels._copying.states import BLOCK, Targets
from pbwt_tunnels._index.haplotypes import Haplotypes, pattern_origin
from pbwt_tunnels._kernels.arrays import Float32, Int32, Int64, UInt8_2d, UInt64
from pbwt_tunnels._kernels.bits import ONE, ZERO, bit, span_mask
from pbwt_tunnels._kernels.intrinsics import lanes_like, lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide

CERTAIN = 100
"""Dosages are in hundredths."""

_LEAST_CHANCE = int(np.float32(3e-4).view(np.int32))
"""Less likely states are passed over. Positive floats are in the order of their bits."""


class Stretch(NamedTuple):
    """The sites [start, end) of some tiles, which number them from their first."""

    haplotypes: Haplotypes
    label: UInt64  # per word: the commoner alleles
    start: int
    end: int
    marker_sites: Int64  # for each of the window's markers
    along: Float32  # per site from `start`: how far it lies from the marker before it to the next


class _Sources(NamedTuple):
    """The states that count between two markers."""

    haplotype: Int32
    left: Float32  # its chance at the first marker
    right: Float32
    differing: Float32  # (64,): zeros between uses


def minor_dosages(model: Model, targets: Targets, is_present: np.ndarray, stretch: Stretch, slots: int) -> np.ndarray:
    """uint8 (sites, haplotypes): the chance of the panel's rarer allele. A called allele is certain."""
    cells = np.zeros((stretch.end - stretch.start, len(is_present)), np.uint8)
    left, right = np.empty((2, 2 * slots), np.float32)
    sources = _Sources(np.empty(2 * slots, np.int32), left, right, np.zeros(64, np.float32))
    stop = min(int(np.searchsorted(stretch.marker_sites, stretch.end)) + 1, len(stretch.marker_sites))
    for row, chain in posteriors(model, targets, np.flatnonzero(is_present), slots, stop) if is_present.any() else ():
        _add_dosages(chain, targets, row, stretch, sources, cells)
    return cells


@kernel
def _add_dosages(
    chain: Chain, targets: Targets, row: int, stretch: Stretch, sources: _Sources, cells: UInt8_2d
) -> None:
    sites = stretch.marker_sites
    for marker in range(-1, len(sites)):
        start = max(stretch.start, sites[marker]) if marker >= 0 else stretch.start
        end = min(stretch.end, sites[marker + 1]) if marker + 1 < len(sites) else stretch.end
        if start >= end:
            continue
        allele = allele_at(targets, row, marker, False) if marker >= 0 and sites[marker] == start else -1
        if allele >= 0:
            cells[start - stretch.start, row] = CERTAIN * (allele ^ bit(stretch.label[start >> 6], start))
            start += 1
        count = _gather(chain, max(marker, 0), min(marker + 1, len(sites) - 1), sources) if start < end else 0
        while start < end:
            stop = min(end, (start | 63) + 1)
            _add_word(stretch, sources, count, start, stop, row, cells)
            start = stop


@helper
def _gather(chain: Chain, marker: int, following: int, sources: _Sources) -> int:
    """Each side's chances add up to 1, and the likeliest state comes first."""
    left, right, count = chain.behind[marker, 0, 0], chain.behind[following, 0, 0], 0
    old, new = chain.states[marker // BLOCK, 0], chain.states[following // BLOCK, 0]
    for first in range(0, len(left), 64):
        likely = lanes_like(left.view(np.int32), first, _LEAST_CHANCE, -(2**31))
        likely |= lanes_like(right.view(np.int32), first, _LEAST_CHANCE, -(2**31))
        while likely:
            slot, at = np.uint64(first + lowest_bit(likely)), np.uint64(count)
            sources.haplotype[at], sources.left[at], sources.right[at] = old[slot], left[slot], right[slot]
            if old[slot] != new[slot]:
                count, sources.right[at] = count + 1, 0
                sources.haplotype[count], sources.left[count], sources.right[count] = new[slot], 0, right[slot]
            count, likely = count + 1, likely & (likely - ONE)
    all_left = all_right = most = np.float32(1e-30)
    best = 0
    for i in range(count):
        all_left, all_right = all_left + sources.left[i], all_right + sources.right[i]
        best, most = i if sources.left[i] > most else best, max(most, sources.left[i])
    for i in range(count):
        sources.left[i], sources.right[i] = sources.left[i] / all_left, sources.right[i] / all_right
    sources.haplotype[0], sources.haplotype[best] = sources.haplotype[best], sources.haplotype[0]
    sources.left[best], sources.right[best] = sources.left[0], sources.right[0]
    return count


@helper
def _add_word(
    stretch: Stretch, sources: _Sources, count: int, start: int, end: int, row: int, cells: np.ndarray
) -> None:
    """The first source's own chances are not read: it has whatever the others leave."""
    haplotypes, w, mask = stretch.haplotypes, start >> 6, span_mask(start, end)
    span, offset, differing = haplotypes.span_of[w], 64 * w - stretch.start, sources.differing
    usual, touched = haplotypes.patterns[pattern_origin(haplotypes, span, sources.haplotype[0]) + w], ZERO
    for i in range(1, count):
        differ = (
            haplotypes.patterns[np.uint64(pattern_origin(haplotypes, span, sources.haplotype[i]) + w)] ^ usual
        ) & mask
        touched |= differ
        while differ:
            place, left = lowest_bit(differ), sources.left[i]
            differing[np.uint64(place)] += left + (sources.right[i] - left) * stretch.along[np.uint64(offset + place)]
            differ &= differ - ONE
    minor = (usual ^ stretch.label[w]) & mask
    touched |= minor
    while touched:
        place = lowest_bit(touched)
        share = min(CERTAIN, wide(differing[np.uint64(place)] * np.float32(CERTAIN) + np.float32(0.5)))
        cells[np.uint64(offset + place), np.uint64(row)] = CERTAIN - share if bit(minor, place) else share
        differing[np.uint64(place)], touched = 0, touched & (touched - ONE)
