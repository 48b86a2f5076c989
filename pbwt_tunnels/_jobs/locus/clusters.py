"""The groups of haplotypes that long matches join across a place."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import length, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.memory import check_memory
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.table_writer import Coded, Columns
from pbwt_tunnels._formats.tables.results import PiecedTable
from pbwt_tunnels._jobs.locus.linking import Reach, join, list_members, to_labels
from pbwt_tunnels._jobs.locus.places import Places, places_at, places_every
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.run import plans
from pbwt_tunnels._model.zones import stretches
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.subset import of_haplotypes

_ROWS_AT_ONCE = 2**18


class Clusters(PiecedTable):
    """Groups of haplotypes at some places, from `Panel.clusters`.

    It has a row for each member of a cluster of two or more, by place and then by cluster. `clusters["size"]` is a
    column, as a numpy array. The columns are chrom, pos, sample, hap (from 1), cluster (its label) and size.
    """

    _names = "chrom", "pos", "sample", "hap", "cluster", "size"

    def __init__(self, data: PanelData, places: list[Places], store: ByteStore, rows: int, search: "Search") -> None:
        self._data, self._places, self._store, self._rows, self._search = data, places, store, rows, search
        self._files = data.files

    @cached_property
    def labels(self) -> np.ndarray:
        """int32 (places, haplotypes): the lowest haplotype number in each one's cluster. A lone one has its own."""
        count, height = len(self.positions), self._data.samples.n_haplotypes
        check_memory(4 * count * height, "the labels", "Ask for fewer places, or write the rows to a file.")
        return self._labels_at(0, count)

    @property
    def contigs(self) -> np.ndarray:
        """str (places,): each place's contig."""
        names = self._data.contig_names[[own.contig for own in self._places]]
        return names.repeat([len(own.first) for own in self._places])

    @property
    def positions(self) -> np.ndarray:
        """int64 (places,): each place's position, or the middle of its stretch."""
        return np.concatenate([own.positions for own in self._places])

    def __len__(self) -> int:
        return self._rows

    def _title(self) -> str:
        return f"Clusters: {len(self):,} members at {len(self.positions):,} place(s)"

    def _labels_at(self, first: int, count: int) -> np.ndarray:
        height = self._data.samples.n_haplotypes
        self._store.read_into(4 * first * height, labels := np.empty((count, height), np.int32))
        return labels

    def _pieces(self) -> Iterator[Columns]:
        samples, done = self._data.samples, 0
        step = max(1, _ROWS_AT_ONCE // samples.n_haplotypes)
        for own in self._places:
            contig = self._data.contig_names[[own.contig]]
            for positions in np.split(own.positions, range(step, len(own.first), step)):
                labels, done = self._labels_at(done, len(positions)), done + len(positions)
                rows, height = np.empty((4, labels.size), np.int32), labels.shape[1]
                count = list_members(labels, np.empty(height, np.int32), np.empty(height, np.int64), rows)
                place, haplotype, cluster, size = rows[:, :count]
                names = Coded(samples.name_array, samples.sample_of[haplotype])
                columns = Coded(contig, 0 * place), positions[place], names, samples.hap_of[haplotype], cluster, size
                yield dict(zip(self._names, columns, strict=True))


class Search:
    """A caller's arguments, checked before any long work."""

    def __init__(self, at: Any, every: Any, min_sites: Any, min_bp: Any, min_cm: Any, trim: Any) -> None:
        if (at is None) == (every is None):
            raise InputError("give either --at PLACE or --every BP (at= or every=).")
        self.at, self.every = at, every if every is None else whole("every", every, 1)
        self.question = plans.long(min_sites, min_bp, min_cm)
        self.unit = "sites" if min_sites else "bp" if min_bp else "cM"
        self.trim = length("trim", trim, allow_zero=True) if self.unit == "cM" else min(whole("trim", trim, 0), 2**41)

    def places(self, data: PanelData) -> list[Places]:
        found = places_every(data, self.every) if self.every else places_at(data, self.at)
        if not self.question.needs_map:
            return found
        data.require_map()
        data.check_search_by_cm({data.contigs[own.contig].name for own in found})
        return [own for own in found if self.at is not None or data.contigs[own.contig].genetic_map]

    def threshold(self, contig: Contig) -> Threshold:
        plan = self.question.plan(contig, True)
        assert plan and plan.threshold
        return plan.threshold


def find_clusters(data: PanelData, search: Search, places: list[Places], workers: Workers) -> Clusters:
    height, store, rows = data.samples.n_haplotypes, ByteStore(), 0
    threshold = lru_cache(workers.threads + 1)(search.threshold)

    def labelled(batch: Places) -> tuple[np.ndarray, int]:
        contig, parents = data.contigs[batch.contig], np.empty((height, len(batch.first)), np.int32)
        parents[:] = np.arange(height, dtype=np.int32)[:, None]
        reach = batch.reach(contig, rule := threshold(contig), search.unit, search.trim)
        for part, first, chosen in _views(data, contig, rule, reach):
            join(part, first, data.members[batch.contig][chosen], rule, reach, parents)
        to_labels(parents)
        labels = np.ascontiguousarray(parents.T)
        return labels, sum(int(sizes[sizes > 1].sum()) for sizes in map(np.bincount, labels))

    data.cache.begin_sweep()
    with bar("clustering", sum(len(own.first) for own in places)) as advance:
        for labels, members in workers.map(labelled, (batch for own in places for batch in own.batches(height))):
            store.append(labels)
            rows += members
            advance(len(labels))
    return Clusters(data, places, store, rows, search)


def _views(data: PanelData, contig: Contig, rule: Threshold, reach: Reach) -> Iterator[tuple[Contig, int, np.ndarray]]:
    """Stretches in which all the haplotypes exist, each with its first site and those haplotypes."""
    survey, everyone = data.surveys[contig.name], np.arange(contig.height)
    if not survey.zones:
        yield contig, 0, everyone
        return
    low = min(reach.latest_start[0], rule.latest_start(int(min(reach.first_end[0], contig.n_sites))))
    edges = np.array(contig.edges_at(survey.zones.starts))
    edges = edges.clip(max(low, 0), min(reach.last_end[-1], contig.n_sites))
    exists, edges = survey.existing(survey.zones.starts[np.diff(edges) > 0]), np.unique(edges).tolist()
    for first, stop in stretches(exists):
        part, chosen = contig.part(edges[first], edges[stop]), np.flatnonzero(exists[first:stop].all(axis=0))
        if len(chosen) > 1:
            yield part if len(chosen) == contig.height else of_haplotypes(part, chosen, False), edges[first], chosen
