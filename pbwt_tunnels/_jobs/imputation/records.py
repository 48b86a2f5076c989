"""The dosages of every haplotype at the panel's sites, with the sites that only the query has among them."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import zstandard

from pbwt_tunnels._copying.markers import Typed
from pbwt_tunnels._copying.windows import evenly
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.calls import NO_ALLELE
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN, minor_frequencies
from pbwt_tunnels._jobs.phasing.own_records import completed
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_records import ContigRecords, Pairing, RecordPiece

MISSING, HAPLOID = 254, 255
"""In place of a haplotype's dosage."""

IMPUTED, OWN = -1, -2
"""In place of a site's marker: only the panel has it, or only the query."""


class Dosages(NamedTuple):
    """Some sites, in order."""

    sites: Sites
    cells: np.ndarray  # uint8 (sites, 2 * samples): the dosages of ALT
    marker: np.ndarray  # per site
    unphased: np.ndarray  # bool (sites, samples)

    def some(self, sites: np.ndarray) -> "Dosages":
        return Dosages(self.sites.chosen(sites), self.cells[sites], self.marker[sites], self.unphased[sites])

    def of_samples(self, chosen: np.ndarray) -> "Dosages":
        return self._replace(cells=self.cells[:, chosen.repeat(2)], unphased=self.unphased[:, chosen])

    def followed_by(self, other: "Dosages") -> "Dosages":
        arrays = map(np.concatenate, zip(self[1:], other[1:], strict=True))
        return Dosages(Sites.joined([self.sites, other.sites]), *arrays)


def packed(cells: np.ndarray, step: int) -> list[bytes]:
    """A batch's (sites, haplotypes), for `by_site`."""
    pack = zstandard.ZstdCompressor(-1).compress
    return [pack(cells[part.start : part.stop].data) for part in evenly(len(cells), step)]


def by_site(
    contig: Contig, sites: range, batches: Iterable[list[bytes]], step: int
) -> Iterator[tuple[int, Sites, np.ndarray, np.ndarray]]:
    """As `at_panel_sites` takes them. Batches give samples and records need sites, so they wait until all are there."""
    store, region = ByteStore(share=ONE_OF_MANY), contig.part(sites.start, sites.stop)
    extents = np.array([np.array([(store.append(piece), len(piece)) for piece in pieces]) for pieces in batches])
    labels, major = Sites.joined(list(region.sites())), region.major_alleles(0, region.n_sites)
    for number, part in enumerate(evenly(len(labels), step)):
        pieces = (zstandard.decompress(store.read(*extent)) for extent in extents[:, number].tolist())
        cells = np.concatenate([np.frombuffer(piece, np.uint8).reshape(len(part), -1) for piece in pieces], axis=1)
        yield sites.start + part.start, labels.part(part.start, part.stop), major[part.start : part.stop], cells


def at_panel_sites(
    markers: Typed, first: int, sites: Sites, major: np.ndarray, cells: np.ndarray, halves: np.ndarray
) -> Dosages:
    """`cells` is (sites, 2 * samples): the dosages of the rarer allele from site `first` on."""
    ploidy, is_absent = markers.ploidy_track.at(sites.positions), ~markers.is_present
    if len(untyped := 2 * np.flatnonzero((ploidy.max(axis=0) > markers.ploidy) & markers.is_present[::2]) + 1):
        frequencies = minor_frequencies(markers.contig, range(first, first + len(sites)))
        cells[:, untyped], is_absent[untyped] = np.round(CERTAIN * frequencies)[:, None], False
    cells[major == 1] = CERTAIN - cells[major == 1]
    cells[:, is_absent] = MISSING
    for site, sample, allele in halves[slice(*np.searchsorted(halves[:, 0], [first, first + len(sites)]))].tolist():
        call = cells[site - first, 2 * sample : 2 * sample + 2]
        call[np.abs(call.astype(int) - CERTAIN * allele).argmin()] = CERTAIN * allele
    if (ploidy == 1).any():
        np.copyto(cells[:, 1::2], HAPLOID, where=ploidy == 1)
    low, high = np.searchsorted(markers.sites, np.array([first, first + len(sites)], np.int32))
    marker = np.full(len(sites), IMPUTED)
    marker[markers.sites[low:high] - first] = np.arange(low, high)
    return Dosages(sites, cells, marker, np.zeros((len(sites), len(markers.ploidy)), bool))


def half_calls(own: ContigRecords) -> np.ndarray:
    """(calls, 3): the panel's site, the sample and the allele of each unphased call that has one allele, by site."""
    site, sample, kind = np.concatenate([np.empty((0, 3), np.int64), *own.halves]).T
    place = np.asarray(np.searchsorted(own.pairing.own, site))
    is_shared = np.append(own.pairing.own, -1)[place] == site
    place, sample, kind = place[is_shared], sample[is_shared], kind[is_shared]
    calls = np.stack([own.pairing.panel[place], sample, np.where(own.pairing.swapped[place], kind == 0, kind == 1)], 1)
    return calls[np.argsort(calls[:, 0], kind="stable")]


def at_own_sites(own: ContigRecords, markers: Typed | None) -> Iterator[Dosages]:
    """The sites that only the query has. Without `markers`, that is all of them."""
    if markers is not None and len(np.unique(own.pairing.own)) == own.n_sites:
        return
    for piece, pairing in own.pieces():
        wanted = np.ones(len(piece.sites), bool)
        wanted[pairing.own] = markers is None
        if wanted.any():
            sites, allele = piece.sites.take(wanted), piece.allele[wanted]
            alone = RecordPiece(sites, np.ones_like(allele), piece.codes[wanted])
            codes = completed(alone, Pairing.none(), markers)
            is_alt = (codes >> 1) - 1 == allele[:, None, None]
            cells = np.select([codes == NO_ALLELE, codes < 2, is_alt], [HAPLOID, MISSING, CERTAIN]).astype(np.uint8)
            is_plain = (cells[:, :, 1] == HAPLOID) | (cells[:, :, 0] == cells[:, :, 1]) & (codes[:, :, 1] >= 2)
            unphased = (codes[:, :, 1] & 1 == 0) & ~is_plain
            yield Dosages(sites, cells.reshape(len(sites), -1), np.full(len(sites), OWN), unphased)


def with_samples(parts: Iterator[Dosages], samples: np.ndarray, theirs: Iterator[Dosages]) -> Iterator[Dosages]:
    """With these samples' dosages at the panel's sites from another model, which has those samples and sites alone."""
    columns, held = (2 * samples[:, None] + [0, 1]).ravel(), np.empty((0, 2 * len(samples)), np.uint8)
    for part in parts:
        sites = np.flatnonzero(part.marker != OWN)
        while len(held) < len(sites):
            held = np.concatenate([held, next(theirs).cells])
        part.cells[np.ix_(sites, columns)], held = held[: len(sites)], held[len(sites) :]
        yield part
    deque(theirs, maxlen=0)  # for what it says as it ends


def merged(parts: Iterator[Dosages], others: Iterator[Dosages]) -> Iterator[Dosages]:
    """In order of position. At one position the others come last."""
    other = next(others, None)
    for part in parts:
        while other is not None and other.sites.positions[0] < part.sites.positions[-1]:
            count = int(np.searchsorted(other.sites.positions, part.sites.positions[-1]))
            both = part.followed_by(other.some(np.arange(count)))
            order = np.argsort(both.sites.positions, kind="stable")
            done = int(order.argmax()) + 1
            yield both.some(order[:done])
            part, rest = both.some(order[done:]), np.arange(count, len(other.sites))
            other = other.some(rest) if len(rest) else next(others, None)
        yield part
    if other is not None:
        yield other
        yield from others
