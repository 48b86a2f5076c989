"""Overlapping alleles, which are different ALTs of one base. No haplotype has two."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, permutations, product

import numpy as np

from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._model.sites import Sites, reduced
from pbwt_tunnels._store.query_records import RecordPiece


def overlapping_groups(sites: Sites) -> Iterator[dict[tuple[str, str], list[int]]]:
    """At each position the SNPs, and then the indels, if there are several: the sites that each allele has."""
    shared = np.unique(sites.positions[1:][np.diff(sites.positions) == 0])
    for start, stop in np.searchsorted(sites.positions, shared[:, None] + [0, 1]).tolist():
        snps, indels = (defaultdict[tuple[str, str], list[int]](list) for _ in range(2))
        for site in range(start, stop):
            ref, alt = alleles = reduced(sites.alleles[site])
            if (ref + alt).isalpha() and min(len(ref), len(alt)) == 1 and ref != alt:
                (snps if len(ref) == len(alt) else indels)[alleles].append(site)
        yield from (group for group in (snps, indels) if sum(map(len, group.values())) > 1)


def overlapping_markers(markers: Markers) -> np.ndarray:
    """(pairs, 2) of markers."""
    pairs, crowded = list[tuple[int, int]](), np.flatnonzero(np.diff(markers.positions[markers.sites]) == 0)
    if len(crowded := np.union1d(crowded, crowded + 1)):
        first, parts, sites = int(markers.sites[crowded[0]]), [], markers.sites[crowded]
        for tile in markers.contig.part(first, int(sites[-1]) + 1).sites():
            parts.append(tile.chosen(sites[(sites >= first) & (sites < first + len(tile))] - first))
            first += len(tile)
        for group in overlapping_groups(Sites.joined(parts)):
            pairs += combinations(sorted(crowded[own[0]] for own in group.values()), 2)
    return np.array(pairs, np.int64).reshape(-1, 2)


def separate_markers(markers: Markers, pairs: np.ndarray, outer: range, words: np.ndarray) -> None:
    """Where phasing or filling has put two on one haplotype, undo that for the one whose guess is the weaker.

    That is a filled allele, or else the rarer heterozygote. `words` are the window's alleles.
    """
    pairs = pairs[(pairs[:, 0] >= outer.start) & (pairs[:, 1] < outer.stop)] - outer.start
    if not len(pairs):
        return
    panel, missing, unphased = (plane.read(outer.start, len(outer)) for plane in (markers.panel, *markers.planes[1:]))

    def bits(plane: np.ndarray, marker: int) -> np.ndarray:
        return plane[marker >> 6] >> np.uint64(marker & 63) & np.uint64(1)

    for pair in pairs.tolist():
        order = sorted(pair, key=lambda marker: bits(panel, marker).sum())
        for plane, marker in product((missing, unphased), order):
            wrong = bits(words, pair[0]) & bits(words, pair[1]) & bits(plane, marker)
            if plane is unphased:
                wrong = (wrong[::2] | wrong[1::2]).repeat(2)
            words[marker >> 6] ^= wrong << np.uint64(marker & 63)


def unfill_overlaps(piece: RecordPiece, codes: np.ndarray) -> None:
    """In the piece's completed `codes`, a filled ALT becomes REF if other records leave it no haplotype."""
    for group in overlapping_groups(piece.sites):
        sites = np.array([own[0] for own in group.values()])
        for site in sites[(piece.codes[sites] >> 1 == 0).any(axis=(1, 2))].tolist():
            for side in (0, 1):
                is_alt = codes[sites] >> 1 == piece.allele[sites, None, None] + 1
                is_over = is_alt.sum(axis=(0, 2)) > (codes[site] >= 0).sum(axis=1)
                is_filled = (piece.codes[site] < 2).all(axis=1) & (codes[site, :, side] >> 1 == piece.allele[site] + 1)
                codes[site, is_over & is_filled, side] -= 2 * piece.allele[site]


def separate_records(piece: RecordPiece, codes: np.ndarray, is_anchored: np.ndarray) -> None:
    """In the piece's completed `codes`, where two records have put theirs on one haplotype, turn the rarer."""
    record = np.cumsum(piece.allele == 1)

    def has_alt(site: int) -> np.ndarray:
        return codes[site] >> 1 == piece.allele[site] + 1

    for group in overlapping_groups(piece.sites):
        sites = sorted((own[0] for own in group.values()), key=lambda site: np.count_nonzero(has_alt(site)))
        for site, other in permutations(sites, 2):
            if record[site] != record[other] and (both := has_alt(site) & has_alt(other)).any():
                is_free = (codes[site, :, 1] >= 0) & ~(is_anchored & (piece.codes[site, :, 1] & 1 == 1))
                wrong = both.any(axis=1) & is_free
                own = slice(*np.searchsorted(record, [record[site], record[site] + 1]))
                codes[own, wrong] = codes[site, wrong, ::-1] & -2 | np.array([0, 1], np.int8)
