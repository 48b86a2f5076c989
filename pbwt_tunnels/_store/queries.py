"""Query haplotypes, aligned to a panel's sites and packed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.paged_words import Pages
from pbwt_tunnels._store.panel_data import PanelData, Rules
from pbwt_tunnels._store.query_likelihoods import QueryLikelihoods
from pbwt_tunnels._store.query_records import ContigRecords
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter
from pbwt_tunnels._store.site_list import SiteList


class NeedsWholeFile(Exception):
    """Queries that are read as a search goes have shown something that only their whole file can decide."""


class ContigQueries(NamedTuple):
    words: QueryWords
    members: np.ndarray  # int32: the number of each haplotype that exists on the contig


@dataclass(frozen=True, eq=False)
class QueryData:
    """Mappings are by the panel's names for the contigs."""

    origin: str
    samples: Samples
    aligned_to: SiteList
    contigs: Mapping[str, ContigQueries]
    rules: Rules
    surveys: Mapping[str, Survey] = field(default_factory=dict)
    kept: np.ndarray | None = None  # the panel's sites that are searched, if not all
    files: tuple[str, ...] = ()  # that they were read from, and that no output may replace
    maps: tuple[str, ...] = ()  # those of the files that give cM
    lengths: Mapping[str, int] = field(default_factory=dict)  # where a header gives one, under both sides' names
    # If they are kept: all the source's, in its order. With `likelihoods`, only the variants that the panel lacks.
    records: Sequence[ContigRecords] = ()
    lines: Sequence[str] = ()  # of a header, for their remarks
    # If they were read in place of calls, which then only mark the reads.
    likelihoods: Mapping[str, QueryLikelihoods] = field(default_factory=dict)
    reads: "QueryData | None" = None  # the likelihoods of the samples whose calls are shallow
    weighed: bool = False  # whether any call is not taken as its GT says
    is_unmarked: bool = False  # whether they are from an array that does not say which calls are phased
    report: Callable[[], None] | None = None  # if they are read as a search goes: it says how that went
    whole: Callable[[], "QueryData"] | None = None  # and then this reads them after `NeedsWholeFile`

    @property
    def has_wildcards(self) -> bool:
        """Whether they were read with `any`."""
        return "any" in self.rules

    @property
    def has_doubts(self) -> bool:
        """Whether a search may have to complete them."""
        if self.rules.unphased == "phase" or any(own.words.unknown for own in self.contigs.values()):
            return bool(self.rules.planes.any())
        return self.rules.phases and any(len(survey.unphased) for survey in self.surveys.values())

    @cached_property
    def shallow(self) -> np.ndarray:
        """A mask of the samples that have `reads`."""
        return np.isin(self.samples.name_array, self.reads.samples.name_array if self.reads else ())

    def lacks_phase(self, contig: str | None) -> np.ndarray:
        """A mask of those in `Survey.lacks_phase`."""
        mask = np.zeros(len(self.samples.names), bool)
        mask[self.surveys[contig].lacks_phase if contig and contig in self.surveys else []] = True
        return mask

    def sites_on(self, data: PanelData, number: int) -> np.ndarray:
        """A mask of the contig's sites that they have."""
        return np.ones(data.contigs[number].n_sites, bool) if self.kept is None else self.kept[data.sites_of(number)]


class Queries:
    """Haplotypes from `Panel.read_queries` or `read_genotypes`. They suit every panel that has the same sites."""

    def __init__(self, data: QueryData) -> None:
        self._data = data
        self._completed = WeakKeyDictionary[PanelData, dict[object, QueryData]]()  # for each panel and kind of job

    def __reduce__(self) -> tuple[object, ...]:
        return Queries, (self._data,)

    @property
    def samples(self) -> tuple[str, ...]:
        """The sample names, in the order that numbers their haplotypes."""
        return self._data.samples.names

    @property
    def n_haplotypes(self) -> int:
        """How many haplotypes the samples have."""
        return self._data.samples.n_haplotypes

    def __repr__(self) -> str:
        return f"<Queries: {self.n_haplotypes:,} haplotypes of {len(self.samples):,} samples>"


def some_haplotypes(queries: QueryData, first: int, stop: int) -> QueryData:
    """The queries with only haplotypes [first, stop) to search, under their old numbers."""
    contigs = {}
    for name, (words, members) in queries.contigs.items():
        low, high = np.searchsorted(members, [first, stop])
        if low < high:
            contigs[name] = ContigQueries(words.part(low, high), members[low:high])
    return replace(queries, contigs=contigs)


def contigs_on_sites(
    queries: QueryData, data: PanelData, kept: np.ndarray, held: np.ndarray | None = None, by_pages: bool = False
) -> dict[str, ContigQueries]:
    """The queries at the `kept` sites of the panel. They have all its sites, or only those that are `held`.

    Those that are taken `by_pages` are not read until they are needed.
    """
    fewer, store = {}, ByteStore()
    for number, contig in enumerate(data.contigs):
        own = data.sites_of(number)
        mask = kept[own] if held is None else kept[own][held[own]]
        if contig.name in queries.contigs and mask.any():
            words, members = queries.contigs[contig.name]
            words = _paged(words, mask) if by_pages else on_sites(words, mask, store)
            fewer[contig.name] = ContigQueries(words, members)
    return fewer


def _paged(words: QueryWords, mask: np.ndarray) -> QueryWords:
    site = np.flatnonzero(mask)

    def fetch(start: int, stop: int) -> tuple[QueryWords, int]:
        sites = range(site[start] & -64, site[stop - 1] + 1)
        some = mask[sites.start : sites.stop]
        return on_sites(words.between(sites), some), int(np.count_nonzero(mask[sites.start : site[start]]))

    return Pages(len(site), len(words.columns), words.unknown is not None, fetch).words()


def without_sites(queries: QueryData, data: PanelData, dropped: np.ndarray) -> QueryData:
    """As if they lacked these of the panel's sites too."""
    kept = ~dropped if queries.kept is None else queries.kept & ~dropped
    return replace(queries, contigs=contigs_on_sites(queries, data, kept, queries.kept), kept=kept)


def on_sites(words: QueryWords, mask: np.ndarray, store: ByteStore | None = None) -> QueryWords:
    if mask.all():
        return words
    writer, done = WordsWriter(store or ByteStore(), len(words.columns)), 0
    for rows in words.rows():
        writer.add(rows[mask[done : done + len(rows)]])
        done += len(rows)
    return replace(writer.finish(), unknown=words.unknown and on_sites(words.unknown, mask, store))
