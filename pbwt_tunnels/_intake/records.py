"""Keeping a query's or a cohort's records, so that they can be phased and written again."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.calls import ALTS, NO_ALLELE, OFFSET, PACKED, RECORD, TARGET, WIDTH, Calls, Source
from pbwt_tunnels._formats.likelihoods import log_odds_of
from pbwt_tunnels._formats.symbolic import has_alt, is_any_other
from pbwt_tunnels._formats.vcf.remarks import Declarations
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._kernels.arrays import Int8, Int8_3d, Int64, Int64_2d
from pbwt_tunnels._kernels.bits import bit
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._store.query_records import ContigRecords, RecordPiece

_CALLS_AT_ONCE = 2**19
_SHOWN, _BEYOND_ERROR = 3, 50
"""Log odds, in phred."""


class Recorder:
    """They wait in a byte store. `flag` is the one that chooses the source's samples."""

    def __init__(self, source: Source, request: Request, flag: str) -> None:
        self._source, self._chosen, self._request, self._flag = source, source.chosen, request, flag
        self._store = ByteStore(share=ONE_OF_MANY)
        self.contigs: dict[str, ContigRecords] = {}
        self.declarations = Declarations(source.lines)

    def passing(self, parts: Iterable[Calls]) -> Iterator[Calls]:
        for calls in parts:
            records = self.contigs.setdefault(calls.contig, ContigRecords(calls.contig, self._store))
            self.declarations.add(calls.remarks)
            if calls.has_likelihoods:
                records.add(_from_likelihoods(self._source, calls))
            for piece in () if calls.has_likelihoods else _pieces(self._source, self._chosen, calls, self._flag):
                if len((piece := self._filtered(piece)).sites):
                    if self._request.purpose.takes_likelihoods:  # only `impute` asks
                        _note_halves(records, piece)
                    records.add(piece)
            yield calls

    def _filtered(self, piece: RecordPiece) -> RecordPiece:
        """A record is kept if any of its sites is."""
        min_mac, skips_missing = self._request.min_mac, self._request.missing == "skip"
        if not (min_mac or skips_missing):
            return piece
        alleles, begins = (piece.codes >> 1).reshape(len(piece.codes), -1), piece.allele == 1
        called, ones = (np.count_nonzero(mask, axis=1) for mask in (alleles > 0, alleles == piece.allele[:, None] + 1))
        kept = (np.minimum(ones, called - ones) >= min_mac) & ~(skips_missing & (alleles == 0).any(axis=1))
        return piece.take(np.logical_or.reduceat(kept, np.flatnonzero(begins))[np.cumsum(begins) - 1])


def _from_likelihoods(source: Source, calls: Calls) -> RecordPiece:
    """A record for each site, with the alleles that the reads show. That of a site which is no variant is 0.

    A pileup, which has an ALT for any other, also lists each wrong base.
    """
    log_odds = log_odds_of(calls, len(source.samples), source.chosen)
    codes = np.select([log_odds >= _SHOWN, log_odds <= -_SHOWN], [np.int8(4), np.int8(2)], np.int8(0))[:, :, ::-1]
    codes[calls.codes[calls.table[:, [OFFSET]] + 2 * source.chosen + 1] == NO_ALLELE, 1] = NO_ALLELE
    is_unnamed, record = is_any_other(calls.alleles) | has_alt(calls.alleles, "."), calls.table[:, RECORD]
    is_variant = ~is_unnamed & (~np.isin(record, record[is_unnamed]) | (log_odds.max(axis=(1, 2)) >= _BEYOND_ERROR))
    return RecordPiece(calls.sites(np.zeros(len(calls), np.int32)), is_variant.astype(np.int8), codes.copy())


def own_variants(records: ContigRecords) -> ContigRecords:
    """Of those that were read as likelihoods: the variants that the panel lacks."""
    own = ContigRecords(records.name, ByteStore(share=ONE_OF_MANY), records.panel_name)
    for piece, pairing in records.pieces():
        (wanted := piece.allele > 0)[pairing.own] = False
        if wanted.any():
            own.add(piece.take(wanted))
    return own


def as_calls(contig: str, piece: RecordPiece) -> Calls:
    """As if its records had been written and read again."""
    sites, starts = piece.sites, np.flatnonzero(piece.allele == 1)
    record, ends = np.cumsum(piece.allele == 1) - 1, sites.alleles.array[sites.alleles.edges[1:, None] - [3, 2]]
    alts = np.diff(starts, append=len(sites))[record] * (ends != tuple(b"\t.")).any(axis=1)
    columns = starts[record] * piece.codes[0].size, 2, alts, piece.allele, 0, record
    table = np.stack(np.broadcast_arrays(*columns), axis=1).astype(np.int64)
    return Calls(contig, sites.positions, sites.alleles, sites.ids, sites.lengths, table, piece.codes.ravel())


def _pieces(source: Source, chosen: np.ndarray, calls: Calls, flag: str) -> Iterator[RecordPiece]:
    """They part only between positions."""
    calls.refuse_faults(source.origin)
    for part in calls.in_bytes(len(source.samples)):
        firsts = np.flatnonzero(np.diff(part.positions, prepend=-1))[:: max(1, _CALLS_AT_ONCE // len(chosen))]
        for start, end in pairwise([*firsts.tolist(), len(part)]):
            yield _piece(source, chosen, part.part(start, end), flag)


def _piece(source: Source, chosen: np.ndarray, calls: Calls, flag: str) -> RecordPiece:
    codes = np.empty((len(calls), len(chosen), 2), np.int8)
    site, sample = _copy_codes(calls.codes, calls.table, chosen, codes)
    if site >= 0:
        why = "has an allele number beyond the record's ALTs. Correct the record."
        if codes[site, sample].max() <= 2 * calls.table[site, ALTS] + 3:
            why = "has more than two alleles. Only haploid and diploid samples are modelled: leave it out with "
            why += f"{flag} (samples= in Python)."
        raise InputError(f"{calls.place(source.origin, site)}: sample {source.samples[chosen[sample]]!r} {why}")
    allele = calls.table[:, TARGET].astype(np.int8)
    return RecordPiece(calls.sites(np.zeros(len(calls), np.int32)), allele, codes, calls.remarks)


def _note_halves(records: ContigRecords, piece: RecordPiece) -> None:
    first, second = piece.codes[:, :, 0], piece.codes[:, :, 1]
    if (is_half := ((first < 2) != (second < 2)) & (second >= 0) & (second & 1 == 0)).any():
        sites, samples = np.nonzero(is_half)
        called = piece.codes[sites, samples].max(axis=1) // 2 - 1
        kind = np.where(called == piece.allele[sites], 1, 2 * (called > 0))
        records.halves.append(np.stack([records.n_sites + sites, samples, kind], axis=1))


@kernel
def _copy_codes(source: Int8, table: Int64_2d, chosen: Int64, codes: Int8_3d) -> tuple[int, int]:
    """Returns the site and sample of the first call with an allele out of range, or with a third allele."""
    for site in range(len(table)):
        record, width = source[table[site, OFFSET] :], table[site, WIDTH]
        for sample in range(len(chosen)):
            call, first = codes[site, sample], chosen[sample] * abs(width)
            if width == PACKED:
                both = np.uint64(np.uint8(record[first >> 2]))
                call[0], call[1] = 2 + 2 * bit(both, 2 * (first & 3)), 3 + 2 * bit(both, 2 * (first & 3) + 1)
            else:
                call[0] = max(record[first], 0) & ~1
                call[1] = record[first + 1] if width > 1 and record[first + 1] >= 0 else NO_ALLELE
            if max(call[0], call[1]) > 2 * table[site, ALTS] + 3:
                return site, sample
            if width > 2 and record[first + 2] >= 2 * (max(call[0], call[1]) < 2):
                return site, sample
    return -1, -1
