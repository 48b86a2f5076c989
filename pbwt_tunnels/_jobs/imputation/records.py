"""From dosages to records, with those that only the query has among them."""

import re
from collections.abc import Iterator

import numpy as np

from pbwt_tunnels._copying.windows import Markers
from pbwt_tunnels._formats.calls import NO_ALLELE
from pbwt_tunnels._formats.vcf.encoding import DR2_UNIT, FREQUENCY_UNIT, NO_DOSAGE, Chunk, Estimates
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN
from pbwt_tunnels._jobs.phasing.own_records import completed, ploidy_at
from pbwt_tunnels._kernels.arrays import Int8_2d, UInt8_2d
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.query_records import ContigRecords, Pairing, RecordPiece

_MISSING, _HAPLOID = 254, 255
"""In place of a haplotype's dosage."""

_SUMMED_AT_ONCE = 2**16
"""Their squares fit 32 bits, and such sums are twice as fast."""


def imputed_chunk(
    markers: Markers,
    first: int,
    sites: Sites,
    major: np.ndarray,
    cells: np.ndarray,
    changes: np.ndarray,
    halves: np.ndarray,
    rivals: np.ndarray,
) -> Chunk:
    """`cells` is (sites, 2 * samples): the dosages of the rarer allele from site `first` on."""
    cells[major == 1] = CERTAIN - cells[major == 1]
    if len(rivals := rivals[(rivals[:, 0] >= first) & (rivals[:, 0] < first + len(sites))]):
        has_other = markers.records(0, rivals[:, 1]) > markers.records(1, rivals[:, 1])
        np.multiply.at(cells, rivals[:, 0] - first, ~has_other.reshape(len(rivals), -1))
    cells[:, ~markers.is_present] = _MISSING
    for site, sample, allele in halves[slice(*np.searchsorted(halves[:, 0], [first, first + len(sites)]))].tolist():
        call = cells[site - first, 2 * sample : 2 * sample + 2]
        call[np.abs(call.astype(int) - CERTAIN * allele).argmin()] = CERTAIN * allele
    if (is_haploid := ploidy_at(markers, changes, sites.positions) == 1).any():
        np.copyto(cells[:, 1::2], _HAPLOID, where=is_haploid)
    is_imputed, edges = np.ones(len(sites), bool), np.array([first, first + len(sites)], np.int32)
    is_imputed[markers.sites[slice(*np.searchsorted(markers.sites, edges))] - first] = False
    return _chunk(markers.contig.name, sites, cells, is_imputed)


def rival_alleles(markers: Markers, first: int, sites: Sites) -> np.ndarray:
    """(pairs, 2): an untyped SNP and a marker that is another ALT of the same base. No haplotype has both."""
    low, high = np.searchsorted(markers.sites, np.array([first, first + len(sites)], np.int32))
    typed = markers.sites[low:high] - first
    starts, stops = (np.searchsorted(sites.positions, sites.positions[typed], side) for side in ("left", "right"))
    pairs = [
        (first + site, low + marker)
        for marker in np.flatnonzero(stops - starts > 1).tolist()
        for site in range(starts[marker], stops[marker])
        if re.fullmatch(r"([ACGT])\t([ACGT]) \1\t(?!\2)[ACGT]", f"{sites.alleles[site]} {sites.alleles[typed[marker]]}")
        and site not in typed
    ]
    return np.array(pairs, np.int64).reshape(-1, 2)


def half_calls(own: ContigRecords) -> np.ndarray:
    """(calls, 3): the panel's site, the sample and the allele of each unphased call that has one allele, by site."""
    site, sample, kind = np.concatenate([np.empty((0, 3), np.int64), *own.halves]).T
    place = np.asarray(np.searchsorted(own.pairing.own, site))
    is_shared = np.append(own.pairing.own, -1)[place] == site
    place, sample, kind = place[is_shared], sample[is_shared], kind[is_shared]
    calls = np.stack([own.pairing.panel[place], sample, np.where(own.pairing.swapped[place], kind == 0, kind == 1)], 1)
    return calls[np.argsort(calls[:, 0], kind="stable")]


def unshared_chunks(own: ContigRecords, markers: Markers | None) -> Iterator[Chunk]:
    """The sites that only the query has. Without `markers`, that is all of them."""
    for piece, pairing in own.pieces() if markers is None or len(np.unique(own.pairing.own)) < own.n_sites else ():
        wanted = np.ones(len(piece.sites), bool)
        wanted[pairing.own] = markers is None
        if wanted.any():
            sites, allele = piece.sites.take(wanted), piece.allele[wanted]
            alone = RecordPiece(sites, np.ones_like(allele), piece.codes[wanted])
            codes = completed(alone, Pairing.none(), markers, own.ploidy_changes)
            is_alt = (codes >> 1) - 1 == allele[:, None, None]
            cells = np.select([codes == NO_ALLELE, codes < 2, is_alt], [_HAPLOID, _MISSING, CERTAIN]).astype(np.uint8)
            name = own.name if markers is None else markers.contig.name
            chunk = _chunk(name, sites, cells.reshape(len(sites), -1), np.zeros(len(sites), bool))
            chunk.codes[:, :, 1] &= codes[:, :, 1] | ~1 | (cells[:, :, 0] == cells[:, :, 1]) & (codes[:, :, 1] >= 2)
            yield chunk


def merged(chunks: Iterator[Chunk], others: Iterator[Chunk]) -> Iterator[Chunk]:
    """In order of position. At one position the others come last."""
    other = next(others, None)
    for chunk in chunks:
        while other is not None and other.sites.positions[0] < chunk.sites.positions[-1]:
            count = int(np.searchsorted(other.sites.positions, chunk.sites.positions[-1]))
            both = _joined(chunk, _some(other, np.arange(count)))
            order = np.argsort(both.sites.positions, kind="stable")
            done = int(order.argmax()) + 1
            yield _some(both, order[:done])
            chunk, rest = _some(both, order[done:]), np.arange(count, len(other.sites))
            other = _some(other, rest) if len(rest) else next(others, None)
        yield chunk
    if other is not None:
        yield other
        yield from others


def _joined(one: Chunk, other: Chunk) -> Chunk:
    estimates = Estimates(*map(np.concatenate, zip(one.estimates, other.estimates, strict=True)))
    return Chunk(
        one.contig, Sites.joined([one.sites, other.sites]), np.concatenate([one.codes, other.codes]), estimates
    )


def _some(chunk: Chunk, numbers: np.ndarray) -> Chunk:
    estimates = Estimates(*(field[numbers] for field in chunk.estimates))
    return Chunk(chunk.contig, chunk.sites.chosen(numbers), chunk.codes[numbers], estimates)


def _chunk(contig: str, sites: Sites, cells: np.ndarray, is_imputed: np.ndarray) -> Chunk:
    frequency, dr2 = np.empty((2, len(cells)), np.int32)
    estimates = Estimates(np.empty((len(cells), cells.shape[1] // 2), np.uint8), frequency, dr2, is_imputed)
    _summarise(cells, codes := np.empty(cells.shape, np.int8), estimates)
    return Chunk(contig, sites, codes.reshape(len(cells), -1, 2), estimates)


@kernel
def _summarise(cells: UInt8_2d, codes: Int8_2d, estimates: Estimates) -> None:
    """DR2 is the variance of the haplotypes' dosages, over the p(1 - p) that it would be if all were certain."""
    for site in range(len(cells)):
        row, out, dosages = cells[site], codes[site], estimates.dosage[site]
        count, ones, squares = 0, 0, 0
        for first in range(0, len(row), _SUMMED_AT_ONCE):
            sums = _sums(row[first : first + _SUMMED_AT_ONCE])
            count, ones, squares = count + sums[0], ones + sums[1], squares + sums[2]
        for i in range(len(row)):
            code = np.int8(np.int8(4 if row[i] > CERTAIN // 2 else 2) | np.int8(i & 1))
            out[i] = code if row[i] <= CERTAIN else np.int8(NO_ALLELE if row[i] == _HAPLOID else i & 1)
        for sample in range(len(dosages)):
            first, second = row[np.uint64(2 * sample)], row[np.uint64(2 * sample + 1)]
            both = np.uint8(first + np.uint8(0 if second == _HAPLOID else second))
            dosages[sample] = np.uint8(NO_DOSAGE) if (first == _MISSING) | (second == _MISSING) else both
        called = max(count, 1)
        mean = ones / called
        variance, most = squares / called - mean * mean, mean * (CERTAIN - mean)
        estimates.frequency[site] = mean / CERTAIN * FREQUENCY_UNIT + 0.5
        estimates.dr2[site] = variance / most * DR2_UNIT + 0.5 if most > 0 else 0


@helper
def _sums(cells: np.ndarray) -> tuple[int, int, int]:
    """Of those that are known: their number, their sum and that of their squares."""
    count = ones = squares = np.int32(0)
    for i in range(len(cells)):
        known = np.int32(cells[i] if cells[i] <= CERTAIN else 0)
        count, ones = np.int32(count + (cells[i] <= CERTAIN)), np.int32(ones + known)
        squares = np.int32(squares + np.int32(known * known))
    return wide(count), wide(ones), wide(squares)
