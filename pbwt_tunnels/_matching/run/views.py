"""Searching a contig on which some copies count only in part, as a male's second does on X.

It is searched once for each *view*: a run of zones, with the haplotypes that exist all along it. A match belongs to the
one view that has just the haplotypes which exist wherever the match lies.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._matching.kernels.rows import Rows, joined_rows
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._model.zones import Zones, stretches
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries
from pbwt_tunnels._store.subset import of_haplotypes

Search = Callable[[PanelData, Mapping[str, ContigQueries] | None], Iterator[Rows]]


class Views:
    """A search is `by_pairs` if a row depends on no third haplotype. Its views then need no index of their own."""

    def __init__(
        self,
        data: PanelData,
        number: int,
        zones: tuple[Zones | None, Zones | None],
        queries: tuple[ContigQueries, Samples] | None,
        by_pairs: bool,
    ) -> None:
        """`zones` are the panel's and the queries'."""
        self._data, self._number, self._contig, self._by_pairs = data, number, data.contigs[number], by_pairs
        starts = np.unique(np.concatenate([own.starts for own in zones if own]))
        edges = np.array([*map(self._contig.sites_before, starts.tolist()), self._contig.n_sites])
        starts, self._edges, self._queries = starts[np.diff(edges) > 0], np.unique(edges), queries and queries[0]
        # By zone: which of the contig's haplotypes exist, and which queries do, under the numbers that rows give them.
        self._panel = self._ours = (zones[0] or Zones.whole(self._contig.ploidy)).existing(self._contig.ploidy, starts)
        if queries:
            samples, self._ours = queries[1], np.zeros((len(starts), queries[1].n_haplotypes), bool)
            members = queries[0].members
            self._ours[:, members] = (
                samples.hap_of[members] <= zones[1].at(starts)[:, samples.sample_of[members]] if zones[1] else True
            )
        self._all = np.hstack([self._panel, self._ours])
        # By edge and query: the furthest end and the earliest start of the rows that cross it.
        self._ends, self._starts = (
            np.zeros((2, len(self._edges), self._ours.shape[1]), np.int32)
            + np.array([0, 2**31 - 1], np.int32)[:, None, None]
        )

    def rows(self, search: Search) -> Iterator[Rows]:
        """As `run_search` gives them, and in its order."""
        views, found, store = list(stretches(self._all)), [], ByteStore(share=ONE_OF_MANY)
        for view in views:
            chunks = (own for rows in self._searched(search, *view) if len((own := self._owned(rows, *view)).query))
            if len(views) == 1:
                yield from map(self._renumbered, chunks)
                return
            found.append(spool := Spool[Rows](store))
            for rows in chunks:
                spool.append(rows)
        yield from map(self._renumbered, _merged([iter(spool) for spool in found], by_query=bool(self._queries)))

    def _searched(self, search: Search, first: int, stop: int) -> Iterator[Rows]:
        sites, contig = range(self._edges[first], self._edges[stop]), self._contig
        chosen, queries = np.flatnonzero(self._panel[first:stop].all(axis=0)), None
        if self._queries:
            words, members = self._queries
            if not (exists := np.logical_and.reduce(self._ours[first:stop, members])).any():
                return
            words = words.some(exists) if len(sites) == contig.n_sites else words.between(sites).some(exists)
            queries = {contig.name: ContigQueries(words, members[exists])}
        if not len(chosen):
            return
        part = contig.part(sites.start, sites.stop)
        if self._by_pairs or len(chosen) == contig.height:
            chosen = np.arange(contig.height)
        else:
            part = of_haplotypes(part, chosen, self._data.tunnels)
        part = replace(part, survey=Survey(Ploidy(np.ones(len(chosen), np.int32))))
        alone, number = replace(self._data, names=[""] * len(chosen), contigs=[part]), chosen.astype(np.int32)
        for query, haplotype, start, end in search(alone, queries):
            yield Rows(
                query if queries else number[query],
                number[haplotype],
                start + np.int32(sites.start),
                end + np.int32(sites.start),
            )

    def _owned(self, rows: Rows, first: int, stop: int) -> Rows:
        """Longer views must have come first."""
        if self._by_pairs:
            ours, theirs = (np.logical_and.reduce(exists[first:stop]) for exists in (self._ours, self._panel))
            kept = ours[rows.query] & theirs[rows.haplotype]
            for zone in (zone for zone in (first - 1, stop) if 0 <= zone < len(self._all)):
                kept &= ~(self._ours[zone, rows.query] & self._panel[zone, rows.haplotype])
            return rows.take(kept)
        if len(self._all) == 1:
            return rows
        zones, count = range(len(self._all)), np.count_nonzero(self._all[first:stop].all(axis=0))
        is_own = np.array(
            [[a <= b and np.count_nonzero(self._all[a : b + 1].all(axis=0)) == count for b in zones] for a in zones]
        )
        kept = is_own[np.searchsorted(self._edges, rows.start, "right") - 1, np.searchsorted(self._edges, rows.end) - 1]
        kept &= (rows.start > self._edges[first]) | (rows.end > self._ends[first, rows.query])
        kept &= (rows.end < self._edges[stop]) | (rows.start < self._starts[stop, rows.query])
        for edge in range(first + 1, stop):
            crossing = rows.take((rows.start < self._edges[edge]) & (rows.end > self._edges[edge]))
            np.maximum.at(self._ends[edge], crossing.query, crossing.end)
            np.minimum.at(self._starts[edge], crossing.query, crossing.start)
        return rows.take(kept)

    def _renumbered(self, rows: Rows) -> Rows:
        members, first = self._data.members[self._number], np.int32(self._data.first_site[self._number])
        return Rows(
            rows.query if self._queries else members[rows.query],
            members[rows.haplotype],
            rows.start + first,
            rows.end + first,
        )


def _merged(streams: list[Iterator[Rows]], by_query: bool) -> Iterator[Rows]:
    """In order of query and then of end, with each query whole; or else in order of end."""
    held, reached = [list[tuple[Rows, np.ndarray]]() for _ in streams], [-1.0] * len(streams)
    while min(reached) < np.inf:
        number = reached.index(min(reached))
        if (rows := next(streams[number], None)) is None:
            reached[number] = np.inf
        else:
            keys = np.maximum.accumulate(np.maximum(rows.query if by_query else rows.end, int(reached[number])))
            held[number].append((rows, keys))
            reached[number] = int(keys[-1])
        ready, limit = [], min(reached)
        for own in held:
            ready += [(rows.take(keys < limit), keys[keys < limit]) for rows, keys in own if keys[0] < limit]
            own[:] = [(rows.take(keys >= limit), keys[keys >= limit]) for rows, keys in own if keys[-1] >= limit]
        if ready:
            rows, keys = joined_rows([rows for rows, _ in ready]), np.concatenate([keys for _, keys in ready])
            yield rows.take(np.argsort(keys.astype(np.int64) << 32 | rows.end * by_query, kind="stable"))
