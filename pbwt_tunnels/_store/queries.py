"""Query haplotypes, aligned to a panel's sites and packed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.paged_words import Pages
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.query_leans import QueryLeans
from pbwt_tunnels._store.query_records import ContigRecords
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter
from pbwt_tunnels._store.site_list import SiteList


class ContigQueries(NamedTuple):
    words: QueryWords
    members: np.ndarray  # int32: the number of each haplotype that exists on the contig


class Queries:
    """Haplotypes from `Panel.read_queries` or `read_genotypes`. They suit every panel that has the same sites."""

    def __init__(
        self,
        samples: Samples,
        aligned_to: SiteList,
        contigs: Mapping[str, ContigQueries],
        kept: np.ndarray | None = None,
        wild: bool = False,
        records: Sequence[ContigRecords] = (),
    ) -> None:
        self._samples, self._aligned_to, self._contigs = samples, aligned_to, contigs
        self._kept = kept  # the panel's sites that are searched, if not all
        self._wild = wild  # whether they were read with `any`
        self._records = records  # from `read_genotypes`: all the source's, in its order
        self._files: tuple[str, ...] = ()  # that they were read from, and that no output may replace
        self._in_blocks: dict[str, np.ndarray] = {}  # by contig, whose phase is in several sets, or only marked
        self._lengths: dict[str, int] = {}  # of the contigs whose header gives one, under both sides' names
        self._ploidy_changes: dict[str, np.ndarray] = {}  # by contig, as `Contig.ploidy_changes`
        self._lacks_phase = False  # whether they are from an array that does not say which calls are phased
        self._report: Callable[[], None] | None = None  # if they are read as a search goes: it says how that went
        self._leans: dict[str, QueryLeans] = {}  # by contig, if likelihoods were read. Calls then only mark reads

    @property
    def samples(self) -> tuple[str, ...]:
        """The sample names, in the order that numbers their haplotypes."""
        return self._samples.names

    @property
    def n_haplotypes(self) -> int:
        """How many haplotypes the samples have."""
        return self._samples.n_haplotypes

    def __repr__(self) -> str:
        return f"<Queries: {self.n_haplotypes:,} haplotypes of {len(self.samples):,} samples>"


def check_aligned(queries: Queries, data: PanelData) -> None:
    if not queries._aligned_to.same_as(data.site_list):
        raise InputError("these queries were aligned to other sites. Read them again with this panel's read_queries.")


def some_haplotypes(queries: Queries, first: int, stop: int) -> Queries:
    """The queries with only haplotypes [first, stop) to search, under their old numbers."""
    contigs = {}
    for name, (words, members) in queries._contigs.items():
        low, high = np.searchsorted(members, [first, stop])
        if low < high:
            contigs[name] = ContigQueries(words.part(low, high), members[low:high])
    return Queries(queries._samples, queries._aligned_to, contigs, queries._kept, queries._wild)


def contigs_on_sites(
    contigs: Mapping[str, ContigQueries], data: PanelData, kept: np.ndarray, by_pages: bool
) -> dict[str, ContigQueries]:
    """The queries at some of the panel's sites. Those that are taken `by_pages` are not read until they are needed."""
    fewer, store = {}, ByteStore()
    for number, contig in enumerate(data.contigs):
        mask = kept[data.sites_of(number)]
        if contig.name in contigs and mask.any():
            words, members = contigs[contig.name]
            fewer[contig.name] = ContigQueries(
                _paged(words, mask) if by_pages else on_sites(words, mask, store), members
            )
    return fewer


def _paged(words: QueryWords, mask: np.ndarray) -> QueryWords:
    site = np.flatnonzero(mask)

    def fetch(start: int, stop: int) -> tuple[QueryWords, int]:
        sites = range(site[start] & -64, site[stop - 1] + 1)
        some = mask[sites.start : sites.stop]
        return on_sites(words.between(sites), some), int(np.count_nonzero(mask[sites.start : site[start]]))

    return Pages(len(site), len(words.columns), fetch).words(words.unknown is not None)


def without_sites(queries: Queries, data: PanelData, dropped: np.ndarray) -> Queries:
    """As if they lacked these of the panel's sites too."""
    kept, fewer, store = np.ones(data.n_sites, bool) if queries._kept is None else queries._kept, {}, ByteStore()
    for number, contig in enumerate(data.contigs):
        own = data.sites_of(number)
        if contig.name in queries._contigs and (mask := ~dropped[own][kept[own]]).any():
            words, members = queries._contigs[contig.name]
            fewer[contig.name] = ContigQueries(on_sites(words, mask, store), members)
    return Queries(queries._samples, queries._aligned_to, fewer, kept & ~dropped, queries._wild)


def on_sites(words: QueryWords, mask: np.ndarray, store: ByteStore | None = None) -> QueryWords:
    if mask.all():
        return words
    writer, done = WordsWriter(store or ByteStore(), len(words.columns)), 0
    for rows in words.rows():
        writer.add(rows[mask[done : done + len(rows)]])
        done += len(rows)
    return replace(writer.finish(), unknown=words.unknown and on_sites(words.unknown, mask, store))
