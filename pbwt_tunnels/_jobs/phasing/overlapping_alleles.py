"""Overlapping alleles, which are different ALTs of one base. No haplotype has two."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._model.sites import Sites, reduced
from pbwt_tunnels._store.query_records import RecordPiece


def overlapping_groups(sites: Sites) -> Iterator[dict[tuple[str, str], list[int]]]:
    """At each position the SNPs, and then the indels, if there are several: the sites that each allele has."""
    if not (is_shared := sites.positions[1:] == sites.positions[:-1]).any():
        return
    shared = np.unique(sites.positions[1:][is_shared])
    for start, stop in np.searchsorted(sites.positions, shared[:, None] + [0, 1]).tolist():
        snps, indels = (defaultdict[tuple[str, str], list[int]](list) for _ in range(2))
        for site in range(start, stop):
            ref, alt = alleles = reduced(sites.alleles[site])
            if (ref + alt).isalpha() and min(len(ref), len(alt)) == 1 and ref != alt:
                (snps if len(ref) == len(alt) else indels)[alleles].append(site)
        yield from (group for group in (snps, indels) if sum(map(len, group.values())) > 1)


def overlapping_markers(markers: Markers) -> list[list[int]]:
    groups, crowded = [], np.flatnonzero(np.diff(markers.positions[markers.sites]) == 0)
    if len(crowded):
        crowded = np.union1d(crowded, crowded + 1)
        first, parts, sites = int(markers.sites[crowded[0]]), [], markers.sites[crowded]
        for tile in markers.contig.part(first, int(sites[-1]) + 1).sites():
            parts.append(tile.chosen(sites[(sites >= first) & (sites < first + len(tile))] - first))
            first += len(tile)
        groups = [[int(crowded[own[0]]) for own in group.values()] for group in overlapping_groups(Sites.joined(parts))]
    return groups


def separate_markers(markers: Markers, groups: list[list[int]], outer: range, words: np.ndarray) -> None:
    """Where phasing or filling has put two on one haplotype, undo that for the one whose guess is the weaker.

    That is a filled allele, or else the rarer heterozygote. `words` are the window's alleles.
    """
    if not (groups := [group for group in groups if outer.start <= group[-1] and group[0] < outer.stop]):
        return
    panel, missing, unphased = (plane.read(outer.start, len(outer)) for plane in (markers.panel, *markers.planes[1:]))

    def bits(plane: np.ndarray, marker: int) -> np.ndarray:
        return plane[marker >> 6] >> np.uint64(marker & 63) & np.uint64(1)

    for group in groups:
        order = sorted((m - outer.start for m in group if m in outer), key=lambda m: -int(bits(panel, m).sum()))
        taken = np.bitwise_or.reduce([bits(words, m) & ~bits(missing, m) & ~bits(unphased, m) for m in order])
        for plane, marker in product((unphased, missing), order):
            wrong = bits(words, marker) & bits(plane, marker) & taken
            if plane is unphased:
                wrong = (wrong[::2] | wrong[1::2]).repeat(2)
            words[marker >> 6] ^= wrong << np.uint64(marker & 63)
            taken |= bits(words, marker) & bits(plane, marker)


def unfill_overlaps(piece: RecordPiece, codes: np.ndarray) -> None:
    """In the piece's completed `codes`, a filled ALT becomes REF if other records leave it no haplotype."""
    for group in overlapping_groups(piece.sites):
        sites = np.array([own[0] for own in group.values()])
        counts = (codes[sites] >> 1 == piece.allele[sites, None, None] + 1).sum(axis=(0, 2))
        for site, side in product(sites[(piece.codes[sites] >> 1 == 0).any(axis=(1, 2))].tolist(), (0, 1)):
            is_filled = (piece.codes[site] < 2).all(axis=1) & (codes[site, :, side] >> 1 == piece.allele[site] + 1)
            is_wrong = is_filled & (counts > (codes[site] >= 0).sum(axis=1))
            codes[site, is_wrong, side] -= 2 * piece.allele[site]
            counts -= is_wrong


def separate_records(piece: RecordPiece, codes: np.ndarray, is_anchored: np.ndarray) -> None:
    """In the piece's completed `codes`, where two records have put theirs on one haplotype, turn the rarer."""
    edges, record = np.append(np.flatnonzero(piece.allele == 1), len(codes)), np.cumsum(piece.allele == 1) - 1
    for group in overlapping_groups(piece.sites):
        sites = np.sort([own[0] for own in group.values()])
        numbers, firsts = np.unique(record[sites], return_index=True)
        if len(numbers) < 2:
            continue
        has_alt = np.logical_or.reduceat(codes[sites] >> 1 == piece.allele[sites, None, None] + 1, firsts)
        is_free = (codes[sites[firsts], :, 1] >= 0) & ~(is_anchored & (piece.codes[sites[firsts], :, 1] & 1 == 1))
        is_free &= has_alt[:, :, 0] != has_alt[:, :, 1]
        taken = (has_alt & ~is_free[:, :, None]).any(axis=0)
        for place in np.argsort(-has_alt.sum(axis=(1, 2)), kind="stable").tolist():
            if (wrong := (has_alt[place] & taken).any(axis=1) & is_free[place]).any():
                turn_calls(codes[slice(*edges[numbers[place] :][:2])], wrong)
            taken |= np.where(wrong[:, None], has_alt[place, :, ::-1], has_alt[place])


def turn_calls(record: np.ndarray, samples: np.ndarray) -> None:
    """`record` is the codes of its sites. The calls are then phased."""
    record[:, samples] = record[:, samples, ::-1] & -2 | np.array([0, 1], np.int8)
