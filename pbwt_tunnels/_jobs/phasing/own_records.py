"""Putting phased haplotypes back into the query's own records."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from pbwt_tunnels._copying.markers import Typed
from pbwt_tunnels._copying.windows import evenly
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.calls import NO_ALLELE
from pbwt_tunnels._formats.vcf.encoding import Chunk
from pbwt_tunnels._jobs.phasing.completion import complete
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.query_records import ContigRecords, Pairing, RecordPiece

_CALLS_AT_ONCE = 2**19
_EXACT = 64
"""Added to an allele that a marker names, so that it wins over one that a swapped marker only does not rule out."""


def completed(piece: RecordPiece, pairing: Pairing, markers: Typed | None) -> np.ndarray:
    """The piece's codes, in the order of the model's haplotypes and filled in from them."""
    if markers is None:
        nothing = np.zeros((1, piece.codes.shape[1]), np.int8)
        return complete(piece.codes, np.full_like(piece.codes, -1), nothing, nothing[0], nothing[0] == 0)
    model, latest = _model_alleles(piece, pairing, markers), markers.ploidy_track.at(piece.sites.positions)
    return complete(piece.codes, model, latest, markers.ploidy, markers.is_anchored)


def paired_markers(pairing: Pairing, markers: Typed) -> Pairing:
    """The pairs whose panel site is a marker, with the marker's number in place of the site's."""
    places = np.minimum(np.searchsorted(markers.sites, pairing.panel), len(markers.sites) - 1)
    return Pairing(*(column[markers.sites[places] == pairing.panel] for column in pairing._replace(panel=places)))


def _model_alleles(piece: RecordPiece, pairing: Pairing, markers: Typed) -> np.ndarray:
    """int8, as its codes: the allele of each record that the markers give each haplotype, or -1."""
    own, places, swapped = paired_markers(pairing, markers)
    model, begins = np.full(piece.codes.shape, -1, np.int8), piece.allele == 1
    if len(own):
        has_alt = markers.records(0, places) != swapped[:, None, None]
        is_named = piece.sites.alleles.array[piece.sites.alleles.edges[own + 1] - 2] != ord(".")
        named = np.where(is_named, piece.allele[own] + _EXACT * ~swapped, -1).astype(np.int8)
        model[own] = has_alt * named[:, None, None]
        model[:, ~markers.is_present.reshape(-1, 2)] = -1
    if not begins.all():
        model = np.maximum.reduceat(model, np.flatnonzero(begins))[np.cumsum(begins) - 1]
    return np.where(model < 0, model, model % _EXACT)


def as_records(contig: str, piece: RecordPiece) -> Chunk:
    """With the sites of each record joined again."""
    if (begins := piece.allele == 1).all():
        return Chunk(contig, piece.sites, piece.codes, remarks=piece.remarks)
    texts = zip(piece.sites.alleles.strings(), begins.tolist(), strict=True)
    joined = "".join("\n" + text if is_first else "," + text.partition("\t")[2] for text, is_first in texts)
    (sites, _, codes, remarks), is_alone = piece.take(begins), np.append(begins[1:], True)[begins]
    sites = replace(sites, alleles=Lines(joined[1:].encode() + b"\n"), lengths=sites.lengths * is_alone)
    return Chunk(contig, sites, codes, remarks=remarks)


def marker_records(markers: Typed) -> Iterator[tuple[np.ndarray, RecordPiece]]:
    """The markers that are wanted, as the panel writes them, with their numbers."""
    for wanted in markers.wanted:
        first = wanted.start
        for tile in markers.contig.part(wanted.start, wanted.stop).sites():
            low, high = np.searchsorted(markers.sites, [first, first + len(tile)])
            for part in evenly(high - low, max(1, _CALLS_AT_ONCE // len(markers.ploidy))):
                codes = 2 * markers.records(0, numbers := low + np.array(part)).view(np.int8) + np.array(
                    [2, 3], np.int8
                )
                codes[:, ~markers.is_present.reshape(-1, 2)] = 0
                codes[:, markers.ploidy == 1, 1] = NO_ALLELE
                yield (
                    numbers,
                    RecordPiece(tile.chosen(markers.sites[numbers] - first), np.ones(len(part), np.int8), codes),
                )
            first += len(tile)


def as_own_records(typed: Typed, variants: ContigRecords | None = None) -> ContigRecords:
    """For queries that have none at the markers. Any other `variants` that they have are put among those."""
    name, places = typed.contig.name, []
    records, later = (
        ContigRecords(name, ByteStore(share=ONE_OF_MANY), name),
        (p for p, _ in variants.pieces()) if variants else iter(()),
    )
    waiting = next(later, None)
    for some, piece in marker_records(replace(typed, wanted=[range(typed.contig.n_sites)])):
        codes, is_called, parts = piece.codes, piece.codes >= 0, [piece]
        codes[is_called & (typed.records(2, some) == 1)] &= -2
        codes[is_called & (typed.records(1, some) == 1)] = 0
        while waiting and (is_near := waiting.sites.positions <= piece.sites.positions[-1]).any():
            parts.append(waiting.take(is_near))
            waiting = next(later, None) if is_near.all() else waiting.take(~is_near)
        sites, codes = Sites.joined([part.sites for part in parts]), np.concatenate([part.codes for part in parts])
        order = np.argsort(sites.positions, kind="stable")
        places.append(records.n_sites + np.flatnonzero(order < len(some)))
        records.add(RecordPiece(sites.chosen(order), np.ones(len(order), np.int8), codes[order]))
    for piece in chain([waiting] if waiting else [], later):
        records.add(piece)
    records.pairing = Pairing(np.concatenate(places), typed.sites, np.zeros(len(typed.sites), bool))
    return records
