"""Finding relatives: the index proposes pairs, and then each is measured along every autosome."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError, InputWarning
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import thread_map
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._index.haplotypes import joined_haplotypes
from pbwt_tunnels._infer.kinship import MIN_GENOME_CM
from pbwt_tunnels._infer.shared_segments import MIN_MARKERS, Genotypes, Least, confirm_seeds, find_segments
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import list_names
from pbwt_tunnels._results.relatives import Extent, Relatives, SharedStretches
from pbwt_tunnels._run.markers import autosomes, choose_markers
from pbwt_tunnels._run.search import run_search
from pbwt_tunnels._run.search_plans import Question, long_plan
from pbwt_tunnels._search.lengths import Threshold
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, Queries, on_sites
from pbwt_tunnels._store.query_words import QueryWords, stored_pieces
from pbwt_tunnels._store.subset import retiled, subset

_SEED_SHARE = {True: 1 / 7, False: 2 / 7}
"""Of a segment's least length, within the panel and for queries, whose homozygous calls alone must match."""

_SEED_MARKERS = 100
_PAIRS_AT_ONCE = 2**10


@dataclass(frozen=True)
class _Autosome:
    data: PanelData  # of this contig's markers alone, from the first site of a tile
    words: QueryWords | None
    panel_columns: np.ndarray
    query_columns: np.ndarray

    @property
    def contig(self) -> Contig:
        return self.data.contigs[0]

    def genotypes(self) -> Genotypes:
        contig = self.contig
        panel = joined_haplotypes([contig.unpacked(tile, keep=False).haplotypes for tile in contig.tiles])
        planes = (self.words, self.words and self.words.unknown)
        alleles, unknown = (
            np.ascontiguousarray(plane.read(0, contig.n_sites).T) if plane else np.empty((0, 0), np.uint64)
            for plane in planes
        )
        unknown = unknown if len(unknown) else np.zeros_like(alleles)
        columns = self.panel_columns, self.query_columns
        return Genotypes(panel, contig.cm, *columns, alleles, unknown)


def find_relatives(data: PanelData, queries: Queries | None, min_cm: float, threads: int, client: Any) -> Relatives:
    sides = (data.samples if queries is None else queries._samples), data.samples
    parts = list(_autosomes(data, queries))
    lengths = np.array([part.contig.cm[-1] - part.contig.cm[0] for part in parts])
    has_calls = [
        np.array([part_columns[:, 0] >= 0 for part_columns in columns], bool).reshape(len(parts), len(side.names))
        for side, columns in zip(
            sides, ([p.query_columns for p in parts], [p.panel_columns for p in parts]), strict=True
        )
    ]
    for side, called in dict(zip(sides, has_calls, strict=True)).items() if parts else ():
        _check_diploid(side, called.sum(axis=0) > 0)
    min_cm = float(min(min_cm, lengths.max(initial=0) / 2))
    _warn_if_sparse(sum(part.contig.n_sites for part in parts), lengths.sum(), min_cm)
    codes = np.empty(0, np.int64)
    for part in parts:
        codes = np.union1d(codes, _proposed(part, min_cm, threads, client))
    pairs = np.stack(np.divmod(codes, len(data.samples.names)), axis=1)
    with bar("measuring", len(parts)) as advance:
        stretches = []
        for number, part in enumerate(parts):
            stretches.append(_measured(part, number, pairs, min_cm, threads))
            advance(1)
    searched = np.zeros(len(pairs))
    for length, ours, theirs in zip(lengths, *has_calls, strict=True):
        searched += length * (ours[pairs[:, 0]] & theirs[pairs[:, 1]])
    if (least := searched.min(initial=lengths.sum())) < MIN_GENOME_CM:
        warnings.warn(
            f"only {least:,.1f} cM of autosomes were searched{' for some pairs' * bool(least < lengths.sum() - 1e-6)}, "
            f"and under {MIN_GENOME_CM} cM a degree means little, so none is given. Search the whole genome. A contig "
            f"counts if it has {MIN_MARKERS[0]} common sites that the query has too.",
            InputWarning,
            stacklevel=3,
        )
    extents = [Extent(p.contig.name, p.contig.position(0), p.contig.position(p.contig.n_sites - 1)) for p in parts]
    found = SharedStretches(*map(np.concatenate, zip(SharedStretches.none(), *stretches, strict=True)))
    return Relatives(sides, pairs, searched, found, extents, data.files + (queries._files if queries else ()))


def _autosomes(data: PanelData, queries: Queries | None) -> Iterator[_Autosome]:
    """Each is rebuilt on its markers once, even if the queries skip sites as well."""
    data.require_map()
    names = autosomes(data, [c.name for c in data.contigs if queries is None or c.name in queries._contigs])
    data.check_map(True, names)
    for number, contig in enumerate(data.contigs):
        if contig.name not in names:
            continue
        usable = np.ones(contig.n_sites, bool)
        if queries is not None and queries._kept is not None:
            usable = queries._kept[data.sites_of(number)]
        markers = choose_markers(contig, usable)
        if np.count_nonzero(markers) < MIN_MARKERS[0] or np.ptp(contig.cm[markers]) <= 0:
            continue
        alone = retiled(subset(data.with_contigs([contig]), sites=markers.copy()), ByteStore())
        columns = _columns(alone.samples, alone.members[0])
        if queries is None:
            yield _Autosome(alone, None, columns, columns)
        else:
            words, members = queries._contigs[contig.name]
            yield _Autosome(alone, on_sites(words, markers[usable]), columns, _columns(queries._samples, members))


def _columns(samples: Samples, members: np.ndarray) -> np.ndarray:
    owners = samples.sample_of[members]
    first, counts = (
        np.searchsorted(owners, np.arange(len(samples.names))),
        np.bincount(owners, minlength=len(samples.names)),
    )
    return np.where(counts[:, None] == 2, first[:, None] + [0, 1], -1).astype(np.int32)


def _check_diploid(samples: Samples, is_diploid: np.ndarray) -> None:
    if not is_diploid.any():
        raise InputError(
            "relatives are sought among diploid samples, and there is none. For an array of haplotypes, give "
            "sample_names= with a name for each two columns."
        )
    if others := [samples.names[sample] for sample in np.flatnonzero(~is_diploid)]:
        text = (
            f"{len(others):,} sample(s) have no diploid calls on an autosome, and are left out: {list_names(others)}."
        )
        warnings.warn(text, InputWarning, stacklevel=4)


def _warn_if_sparse(markers: int, length: float, min_cm: float) -> None:
    if markers and (shortest := MIN_MARKERS[0] * length / markers) > 1.5 * min_cm:
        warnings.warn(
            f"there are only {markers / length:,.1f} common sites for each cM, so segments under about {shortest:,.1f} "
            "cM cannot be told from chance, and kinships come out low. Use denser genotypes if you have them.",
            InputWarning,
            stacklevel=4,
        )


def _proposed(part: _Autosome, min_cm: float, threads: int, client: Any) -> np.ndarray:
    """The pairs with a match that grows into a segment, each as its query * panel samples + its sample."""
    within, diploid = part.words is None, np.flatnonzero(part.query_columns[:, 0] >= 0)
    if not len(diploid):
        return np.empty(0, np.int64)
    threshold = Threshold(_SEED_MARKERS, min_cm * _SEED_SHARE[within], part.contig.cm)
    question, owner = Question(lambda contig, within: long_plan(contig, within, threshold)), part.data.samples.sample_of
    genotypes, least, found = part.genotypes(), Least.on(part.contig.cm, min_cm), [np.empty(0, np.int64)]

    def confirmed(seeds: np.ndarray) -> np.ndarray:
        confirm_seeds(genotypes, least, seeds, is_segment := np.empty(len(seeds), bool))
        return np.unique(seeds[is_segment, 0].astype(np.int64) * len(part.panel_columns) + seeds[is_segment, 1])

    for rows in run_search(part.data, _homozygous(part, diploid), question, threads, client):
        query, sample = owner[rows.query] if within else rows.query, owner[rows.haplotype]
        wanted = (
            (part.query_columns[query, 0] >= 0)
            & (part.panel_columns[sample, 0] >= 0)
            & ((query != sample) | (not within))
        )
        seeds = np.stack([query, sample, rows.start, rows.end], axis=1).compress(wanted, axis=0).astype(np.int32)
        found += thread_map(confirmed, np.array_split(seeds, threads), threads)
    return np.concatenate(found)


def _homozygous(part: _Autosome, diploid: np.ndarray) -> Mapping[str, ContigQueries] | None:
    """Each query sample as one haplotype with a wildcard wherever it is not homozygous, so that phase is not used."""
    if (words := part.words) is None:
        return None
    first, second = part.query_columns[diploid].T

    def unknown() -> Iterator[np.ndarray]:
        for start, alleles in words.pieces():
            gaps = words.unknown.read(start, 64 * len(alleles)) if words.unknown else np.zeros_like(alleles)
            yield alleles[:, first] ^ alleles[:, second] | gaps[:, first] | gaps[:, second]

    merged = stored_pieces((alleles[:, first] for _, alleles in words.pieces()), words.n_sites)
    return {part.contig.name: ContigQueries(replace(merged, unknown=stored_pieces(unknown(), words.n_sites)), diploid)}


def _measured(part: _Autosome, number: int, pairs: np.ndarray, min_cm: float, threads: int) -> SharedStretches:
    genotypes, least = part.genotypes(), Least.on(part.contig.cm, min_cm)

    def segments_from(first: int) -> np.ndarray:
        some, rows = pairs[first : first + _PAIRS_AT_ONCE], np.empty((4 * _PAIRS_AT_ONCE, 4), np.int64)
        while (count := find_segments(genotypes, least, some, rows)) > len(rows):
            rows = np.empty((count, 4), np.int64)
        return rows[:count] + np.array([first, 0, 0, 0])

    found = thread_map(segments_from, range(0, len(pairs), _PAIRS_AT_ONCE), threads)
    pair, state, start, end = np.concatenate([np.empty((0, 4), np.int64), *found]).T
    positions, cm = part.contig.positions, genotypes.cm
    return SharedStretches(
        pair, np.full(len(pair), number), state, positions[start], positions[end - 1], cm[start], cm[end - 1]
    )
