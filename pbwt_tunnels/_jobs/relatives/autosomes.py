"""Each autosome on its markers alone, with the queries' calls there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._index.haplotypes import Haplotypes, joined_haplotypes
from pbwt_tunnels._jobs.relatives.markers import autosomes, choose_markers, closed_up
from pbwt_tunnels._jobs.relatives.shared_segments import MIN_MARKERS, MarkerGenotypes
from pbwt_tunnels._kernels.bits import n_words, rows_to_words
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.doubts import MISSING
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData, on_sites
from pbwt_tunnels._store.query_words import QueryWords, stored_pieces
from pbwt_tunnels._store.subset import retiled, subset


@dataclass(frozen=True)
class Autosome:
    data: PanelData  # of this contig's markers alone, from the first site of a tile
    cm: np.ndarray  # per marker, with wide gaps closed up
    words: QueryWords | None
    panel_columns: np.ndarray
    query_columns: np.ndarray
    gaps: QueryWords | None  # for each of the panel's haplotypes: where its sample's call was filled in

    @property
    def contig(self) -> Contig:
        return self.data.contigs[0]

    def haplotypes(self) -> Haplotypes:
        return joined_haplotypes([self.contig.unpacked(tile, keep=False).haplotypes for tile in self.contig.tiles])

    def genotypes(self) -> MarkerGenotypes:
        contig, panel = self.contig, self.haplotypes()
        planes = (self.words, self.words and self.words.unknown, self.gaps)
        alleles, unknown, gaps = (
            np.ascontiguousarray(plane.read(0, contig.n_sites).T) if plane else np.empty((0, 0), np.uint64)
            for plane in planes
        )
        unknown = unknown if len(unknown) else np.zeros_like(alleles)
        columns = self.panel_columns, self.query_columns
        return MarkerGenotypes(panel, self.cm, *columns, alleles, unknown, gaps)

    def calls(self) -> tuple[np.ndarray, np.ndarray]:
        """For each query sample: its called markers, and its cM in words without any, before each word and in all."""
        size, is_diploid = len(self.cm), self.query_columns[:, 0] >= 0
        if self.words is None and self.gaps:
            missing = self.gaps.read(0, size)[:, self.query_columns[:, 0]].T
        elif self.words and self.words.unknown:
            planes = self.words, self.words.unknown
            alleles, unknown = (plane.read(0, size)[:, self.query_columns].T for plane in planes)
            missing = (unknown[0] | unknown[1]) & ~(unknown[0] & unknown[1] & (alleles[0] ^ alleles[1]))
        else:
            return size * is_diploid, np.broadcast_to(0.0, (len(is_diploid), n_words(size) + 1))
        edges = np.minimum(64 * np.arange(n_words(size) + 1), size)
        called = np.diff(edges) - np.bitwise_count(missing)
        blank = (called == 0) * np.diff(self.cm[np.minimum(edges, size - 1)])
        return called.sum(axis=1) * is_diploid, np.pad(np.cumsum(blank, axis=1), ((0, 0), (1, 0)))


def on_markers(data: PanelData, queries: QueryData | None) -> Iterator[Autosome]:
    """Each is rebuilt on its markers once, even if the queries skip sites as well."""
    names = autosomes(data, [c.name for c in data.within(queries.contigs if queries else None)])
    data.check_map(True, names)
    for number, contig in enumerate(data.contigs):
        if contig.name not in names:
            continue
        usable = queries.sites_on(data, number) if queries else np.ones(contig.n_sites, bool)
        markers = choose_markers(contig, usable)
        if np.count_nonzero(markers) < MIN_MARKERS[0] or np.ptp(cm := closed_up(contig.cm[markers])) <= 1e-6:
            continue
        alone = retiled(subset(data.with_contigs([contig]), sites=markers.copy()), ByteStore())
        columns = _columns(alone.samples, alone.members[0])
        words, query_columns = None, columns
        if queries is not None:
            own, members = queries.contigs[contig.name]
            words, query_columns = on_sites(own, markers[usable]), _columns(queries.samples, members)
        yield Autosome(alone, cm, words, columns, query_columns, _gaps(alone))


def _gaps(alone: PanelData) -> QueryWords | None:
    contig = alone.contigs[0]
    if not (contig.doubts and contig.doubts.counts[MISSING]):
        return None
    words = rows_to_words(contig.doubts.between(contig.first, contig.first + contig.n_sites)[MISSING], contig.height)
    firsts = np.flatnonzero(np.diff(contig.ploidy.owners()[0], prepend=-1))
    by_sample = np.bitwise_or.reduceat(words, firsts, axis=1).repeat(np.diff(firsts, append=contig.height), axis=1)
    return stored_pieces([by_sample], contig.n_sites, ONE_OF_MANY)


def _columns(samples: Samples, members: np.ndarray) -> np.ndarray:
    counts = np.bincount(samples.sample_of[members], minlength=len(samples.names))
    first = np.cumsum(counts) - counts
    return np.where(counts[:, None] == 2, first[:, None] + [0, 1], -1).astype(np.int32)
