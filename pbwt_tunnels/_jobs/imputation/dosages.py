"""From the states' chances at the markers to a dosage at every site.

Between two markers the chances are interpolated, and far from both they give way to the frequency. Likely
states nearly all agree with the likeliest, and nearly all sites have the commoner allele, so only the few bits
that differ cost anything.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.markers import Markers, genetic_positions
from pbwt_tunnels._copying.passes import Chain, Model, allele_at, posterior
from pbwt_tunnels._copying.recurrent_mutations import recurrence_losses
from pbwt_tunnels._copying.states import BLOCK, Targets
from pbwt_tunnels._copying.windows import Window
from pbwt_tunnels._index.haplotypes import Haplotypes, joined_haplotypes
from pbwt_tunnels._kernels.arrays import Float32, Int32, Int32_3d, Int64, UInt8_2d, UInt64
from pbwt_tunnels._kernels.bits import ONE, ZERO, bit, span_mask
from pbwt_tunnels._kernels.intrinsics import lanes_like, lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._store.contig import Contig

CERTAIN = 100
"""Dosages are in hundredths."""

_LEAST_CHANCE = 1e-3
"""Less likely states are passed over, unless they are likelier than the mean."""

_MUCH_FORGOTTEN = 0.02
_HARMLESS_RUNS = 50


class ImputedSites(NamedTuple):
    """The sites [start, end) of some tiles, which number them from their first."""

    haplotypes: Haplotypes
    label: UInt64  # per word: the commoner alleles
    start: int
    end: int
    marker_sites: Int64  # for each of the window's markers
    along: Float32  # per site from `start`: how far it lies from the marker before it to the next
    forgotten: Float32  # likewise: the chance that neither marker's state holds there, if there is a switch between
    most_forgotten: Float32  # before each marker, and after the last
    frequency: Float32  # per site from `start`, of the rarer allele. It is empty if nothing is much forgotten


class _Sources(NamedTuple):
    """The states that count between two markers."""

    haplotype: Int32
    left: Float32  # its chance at the first marker
    right: Float32
    least: int  # the bits of the least chance that counts. Positive floats are in the order of their bits


class _Patterns(NamedTuple):
    """The likeliest source, and those that differ from it somewhere in one span of the index."""

    origin: Int64  # as `pattern_origin` gives it
    source: Int32
    differing: Float32  # (64,): zeros between uses


def imputed_sites(markers: Markers, window: Window, rate: float) -> ImputedSites:
    """`rate` is the switches for each cM."""
    contig, sites, outer = markers.contig, window.sites, slice(window.outer.start, window.outer.stop)
    haplotypes, label, offset = tiles_over(contig, sites)
    cm = genetic_positions(contig.genetic_map, markers.positions[sites.start : sites.stop])
    following = np.searchsorted(markers.sites[outer], np.arange(sites.start, sites.stop, dtype=np.int32), side="right")
    around = np.concatenate([[-np.inf], markers.cm[outer], [np.inf]])
    # The odds of a switch between a site and the marker on each side.
    left, right = (
        np.expm1(np.clip(rate * gap, 1e-12, 40)) for gap in (cm - around[following], around[following + 1] - cm)
    )
    along, forgotten = (left / (left + right)).astype(np.float32), (1 / (1 + 1 / left + 1 / right)).astype(np.float32)
    most, firsts = np.zeros(len(around) - 1, np.float32), np.flatnonzero(np.diff(following, prepend=-1))
    most[following[firsts]] = np.maximum.reduceat(forgotten, firsts)
    frequency = minor_frequencies(contig, sites) if most.max() > _MUCH_FORGOTTEN else forgotten[:0]
    places = sites.start - offset, sites.stop - offset, markers.sites[outer].astype(np.int64) - offset
    return ImputedSites(haplotypes, label, *places, along, forgotten, most, frequency)


def tiles_over(contig: Contig, sites: range) -> tuple[Haplotypes, np.ndarray, int]:
    """The haplotypes and commoner alleles of the tiles that hold these sites, and the number of their first site."""
    stored = contig.tiles_between(sites.start, sites.stop)
    haplotypes = joined_haplotypes([contig.unpacked(tile, keep=False).haplotypes for tile in stored])
    return haplotypes, np.concatenate([tile.label() for tile in stored]), contig.offset(stored[0])


def minor_frequencies(contig: Contig, sites: range) -> np.ndarray:
    return (contig.part(sites.start, sites.stop).minor_counts() / contig.height).astype(np.float32)


def recurrent_sites(contig: Contig, sites: range, markers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The imputed sites that mutate very often, and a copy's chances of losing and gaining the rarer allele."""
    if len(markers) == len(sites):
        return markers[:0], np.empty(0), np.empty(0)
    carriers = contig.part(sites.start, sites.stop).minor_counts()
    loss = recurrence_losses(contig, sites, carriers, _HARMLESS_RUNS)
    some = np.setdiff1d(np.flatnonzero(loss), markers - sites.start)
    return sites.start + some, loss[some], loss[some] * carriers[some] / (contig.height - carriers[some])


def minor_dosages(
    model: Model, targets: Targets, is_present: np.ndarray, stretch: ImputedSites, slots: int
) -> np.ndarray:
    """uint8 (sites, haplotypes): the chance of the panel's rarer allele. A called allele is certain."""
    cells = np.zeros((stretch.end - stretch.start, len(is_present)), np.uint8)
    (haplotypes, numbers), (left, right) = np.empty((2, 2 * slots), np.int32), np.empty((2, 2 * slots), np.float32)
    sources = _Sources(haplotypes, left, right, int(np.float32(min(_LEAST_CHANCE, 1 / slots)).view(np.int32)))
    patterns = _Patterns(np.empty(2 * slots, np.int64), numbers, np.zeros(64, np.float32))
    stop = min(int(np.searchsorted(stretch.marker_sites, stretch.end)) + 1, len(stretch.marker_sites))
    if len(rows := np.flatnonzero(is_present)):
        some, chain = targets.part(rows), Chain.on(model, 1, slots)
        _impute_rows(model, some, chain.near(model, some), rows, stop, chain, stretch, sources, patterns, cells)
    return cells


@kernel
def _impute_rows(
    model: Model,
    targets: Targets,
    near: Int32_3d,
    columns: Int64,
    stop: int,
    chain: Chain,
    stretch: ImputedSites,
    sources: _Sources,
    patterns: _Patterns,
    cells: UInt8_2d,
) -> None:
    for row in range(len(columns)):
        posterior(model, targets, near, row, stop, chain)
        _add_dosages(chain, targets, row, columns[row], stretch, sources, patterns, cells)


@helper
def _add_dosages(
    chain: Chain,
    targets: Targets,
    query: int,
    row: int,
    stretch: ImputedSites,
    sources: _Sources,
    patterns: _Patterns,
    cells: UInt8_2d,
) -> None:
    sites = stretch.marker_sites
    for marker in range(-1, len(sites)):
        start = max(stretch.start, sites[marker]) if marker >= 0 else stretch.start
        end = min(stretch.end, sites[marker + 1]) if marker + 1 < len(sites) else stretch.end
        if start >= end:
            continue
        allele = allele_at(targets, query, marker) if marker >= 0 and sites[marker] == start else -1
        if allele >= 0:
            cells[start - stretch.start, row] = CERTAIN * (allele ^ bit(stretch.label[start >> 6], start))
            start += 1
        count = _gather(chain, max(marker, 0), min(marker + 1, len(sites) - 1), sources) if start < end else 0
        first, span, distinct = start, -1, 0
        while start < end:
            stop = min(end, (start | 63) + 1)
            if stretch.haplotypes.span_of[start >> 6] != span:
                span = wide(stretch.haplotypes.span_of[start >> 6])
                distinct = _list_patterns(stretch.haplotypes, span, sources, count, patterns)
            _add_word(stretch, sources, patterns, distinct, start, stop, row, cells)
            start = stop
        switched = chain.fits[marker + 1, 0] if 0 <= marker < len(sites) - 1 else np.float32(1)
        if len(stretch.frequency) and switched * stretch.most_forgotten[marker + 1] > _MUCH_FORGOTTEN:
            for site in range(first - stretch.start, end - stretch.start):
                weight, copied = switched * stretch.forgotten[site], cells[site, row]
                cells[site, row] = copied + weight * (CERTAIN * stretch.frequency[site] - copied) + 0.5


@helper
def _gather(chain: Chain, marker: int, following: int, sources: _Sources) -> int:
    """Each side's chances add up to 1, and the likeliest state comes first."""
    left, right, count = chain.behind[chain.stands_for[marker], 0], chain.behind[chain.stands_for[following], 0], 0
    old, new = chain.states[marker // BLOCK], chain.states[following // BLOCK]
    for first in range(0, len(left), 64):
        likely = lanes_like(left.view(np.int32), first, sources.least, -(2**31))
        likely |= lanes_like(right.view(np.int32), first, sources.least, -(2**31))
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
def _list_patterns(haplotypes: Haplotypes, span: int, sources: _Sources, count: int, patterns: _Patterns) -> int:
    numbers, first = haplotypes.numbers[span], haplotypes.first_word[span]
    start, width = haplotypes.first_pattern[span] - first, haplotypes.first_word[span + 1] - first
    usual, distinct = numbers[sources.haplotype[0]], np.uint64(1)
    patterns.origin[0] = start + usual * width
    for i in range(1, count):
        number = numbers[np.uint32(sources.haplotype[np.uint64(i)])]
        patterns.origin[distinct], patterns.source[distinct] = start + number * width, i
        distinct += np.uint64(number != usual)
    return wide(distinct)


@helper
def _add_word(
    stretch: ImputedSites,
    sources: _Sources,
    patterns: _Patterns,
    count: int,
    start: int,
    end: int,
    row: int,
    cells: np.ndarray,
) -> None:
    """The first source's own chances are not read: it has whatever the others leave."""
    haplotypes, w, mask = stretch.haplotypes, start >> 6, span_mask(start, end)
    offset, differing = 64 * w - stretch.start, patterns.differing
    usual, touched = haplotypes.patterns[patterns.origin[0] + w], ZERO
    for i in range(1, count):
        differ = (haplotypes.patterns[np.uint64(patterns.origin[np.uint64(i)] + w)] ^ usual) & mask
        touched |= differ
        while differ:
            place, source = lowest_bit(differ), np.uint32(patterns.source[np.uint64(i)])
            left = sources.left[source]
            differing[np.uint64(place)] += (
                left + (sources.right[source] - left) * stretch.along[np.uint64(offset + place)]
            )
            differ &= differ - ONE
    minor = (usual ^ stretch.label[w]) & mask
    touched |= minor
    while touched:
        place = lowest_bit(touched)
        share = min(CERTAIN, wide(differing[np.uint64(place)] * np.float32(CERTAIN) + np.float32(0.5)))
        cells[np.uint64(offset + place), np.uint64(row)] = CERTAIN - share if bit(minor, place) else share
        differing[np.uint64(place)], touched = 0, touched & (touched - ONE)
