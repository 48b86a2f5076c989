"""Finding relatives: the index proposes pairs, and then each is measured along every autosome."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import length, whole
from pbwt_tunnels._base.errors import InputError, InputWarning
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import thread_map
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._index.haplotypes import joined_haplotypes
from pbwt_tunnels._intake.queries.sources import for_model
from pbwt_tunnels._jobs.relatives.kinship import MIN_GENOME_CM
from pbwt_tunnels._jobs.relatives.markers import autosomes, choose_markers, closed_up
from pbwt_tunnels._jobs.relatives.result import Extent, Relatives, SharedStretches
from pbwt_tunnels._jobs.relatives.shared_segments import MIN_MARKERS, Genotypes, Least, confirm_seeds, find_segments
from pbwt_tunnels._kernels.bits import n_words
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.run.plans import Question, long_plan
from pbwt_tunnels._matching.run.search import run_search
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import list_names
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
    cm: np.ndarray  # per marker, with wide gaps closed up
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
        return Genotypes(panel, self.cm, *columns, alleles, unknown)

    def calls(self) -> tuple[np.ndarray, np.ndarray]:
        """For each query sample: its called markers, and its cM in words without any, before each word and in all."""
        size, is_diploid = len(self.cm), self.query_columns[:, 0] >= 0
        if self.words is None or self.words.unknown is None:
            return size * is_diploid, np.broadcast_to(0.0, (len(is_diploid), n_words(size) + 1))
        alleles, unknown = (plane.read(0, size)[:, self.query_columns].T for plane in (self.words, self.words.unknown))
        missing = (unknown[0] | unknown[1]) & ~(unknown[0] & unknown[1] & (alleles[0] ^ alleles[1]))
        edges = np.minimum(64 * np.arange(n_words(size) + 1), size)
        called = np.diff(edges) - np.bitwise_count(missing)
        blank = (called == 0) * np.diff(self.cm[np.minimum(edges, size - 1)])
        return called.sum(axis=1) * is_diploid, np.pad(np.cumsum(blank, axis=1), ((0, 0), (1, 0)))


def find_relatives(data: PanelData, given: Any, min_cm: float, threads: int, client: Any) -> Relatives:
    min_cm, threads = length("min_cm", min_cm), whole("threads", threads, 1)
    data.require_map()
    queries = None if given is None else for_model(data, given, threads, keeps_records=False)
    sides = (data.samples if queries is None else queries._samples), data.samples
    parts = list(_autosomes(data, queries))
    lengths = np.array([part.cm[-1] - part.cm[0] for part in parts])
    has_calls = [
        np.array([part_columns[:, 0] >= 0 for part_columns in columns], bool).reshape(len(parts), len(side.names))
        for side, columns in zip(
            sides, ([p.query_columns for p in parts], [p.panel_columns for p in parts]), strict=True
        )
    ]
    for side, called in dict(zip(sides, has_calls, strict=True)).items() if parts else ():
        _check_diploid(side, called.sum(axis=0) > 0)
    min_cm = float(min(min_cm, lengths.max(initial=0) / 2))
    codes = np.empty(0, np.int64)
    for part in parts:
        codes = np.union1d(codes, _proposed(part, min_cm, threads, client))
    pairs = np.stack(np.divmod(codes, len(data.samples.names)), axis=1)
    stretches, searched, (markers, spans) = [], np.zeros(len(pairs)), np.zeros((2, len(sides[0].names)))
    with bar("measuring", len(parts)) as advance:
        for number, (part, whole_span, ours, theirs) in enumerate(zip(parts, lengths, *has_calls, strict=True)):
            called, blank = part.calls()
            stretches.append(_measured(part, number, pairs, blank, min_cm, threads))
            span = np.maximum(whole_span - blank[:, -1], 0) * ours
            searched += span[pairs[:, 0]] * theirs[pairs[:, 1]]
            markers, spans = markers + called, spans + span
            advance(1)
    _warn_if_sparse(sides[0].names, markers, spans, min_cm)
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
    names = autosomes(data, [c.name for c in data.contigs if queries is None or c.name in queries._contigs])
    data.check_map(True, names)
    for number, contig in enumerate(data.contigs):
        if contig.name not in names:
            continue
        usable = np.ones(contig.n_sites, bool)
        if queries is not None and queries._kept is not None:
            usable = queries._kept[data.sites_of(number)]
        markers = choose_markers(contig, usable)
        if np.count_nonzero(markers) < MIN_MARKERS[0] or np.ptp(cm := closed_up(contig.cm[markers])) <= 1e-6:
            continue
        alone = retiled(subset(data.with_contigs([contig]), sites=markers.copy()), ByteStore())
        columns = _columns(alone.samples, alone.members[0])
        if queries is None:
            yield _Autosome(alone, cm, None, columns, columns)
        else:
            words, members = queries._contigs[contig.name]
            yield _Autosome(alone, cm, on_sites(words, markers[usable]), columns, _columns(queries._samples, members))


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
            "relatives are sought among diploid samples, and there is none. Give a file with calls such as 0/1. "
            "For an array of haplotypes in Python, give sample_names= with a name for each two columns."
        )
    if others := [samples.names[sample] for sample in np.flatnonzero(~is_diploid)]:
        text = (
            f"{len(others):,} sample(s) have no diploid calls on an autosome, and are left out: {list_names(others)}."
        )
        warnings.warn(text, InputWarning, stacklevel=4)


def _warn_if_sparse(names: Sequence[str], markers: np.ndarray, spans: np.ndarray, min_cm: float) -> None:
    """The markers that each sample has called, and the cM that they lie in."""
    if len(sparse := np.flatnonzero(MIN_MARKERS[0] * spans > 1.5 * min_cm * markers)):
        density = float(np.median(markers[sparse] / spans[sparse]))
        warnings.warn(
            f"{list_names([names[sample] for sample in sparse.tolist()])} have calls at only {density:,.1f} common "
            f"sites for each cM, so segments under about {MIN_MARKERS[0] / density:,.1f} cM cannot be told from "
            "chance, and kinships come out low. Use denser genotypes or, if most calls are missing, a file of the "
            "typed sites alone.",
            InputWarning,
            stacklevel=4,
        )


def _proposed(part: _Autosome, min_cm: float, threads: int, client: Any) -> np.ndarray:
    """The pairs with a match that grows into a segment, each as its query * panel samples + its sample."""
    within, diploid = part.words is None, np.flatnonzero(part.query_columns[:, 0] >= 0)
    if not len(diploid):
        return np.empty(0, np.int64)
    threshold = Threshold(_SEED_MARKERS, min_cm * _SEED_SHARE[within], part.cm)
    question, owner = Question(lambda contig, within: long_plan(contig, within, threshold)), part.data.samples.sample_of
    genotypes, least, found = part.genotypes(), Least.on(part.cm, min_cm), [np.empty(0, np.int64)]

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


def _measured(
    part: _Autosome, number: int, pairs: np.ndarray, blank: np.ndarray, min_cm: float, threads: int
) -> SharedStretches:
    """A segment's length leaves out what is `blank` in its query, as `_Autosome.calls` gives that."""
    genotypes, least = part.genotypes(), Least.on(part.cm, min_cm)

    def segments_from(first: int) -> np.ndarray:
        some, rows = pairs[first : first + _PAIRS_AT_ONCE], np.empty((4 * _PAIRS_AT_ONCE, 4), np.int64)
        while (count := find_segments(genotypes, least, some, rows)) > len(rows):
            rows = np.empty((count, 4), np.int64)
        return rows[:count] + np.array([first, 0, 0, 0])

    found = thread_map(segments_from, range(0, len(pairs), _PAIRS_AT_ONCE), threads)
    pair, state, start, end = np.concatenate([np.empty((0, 4), np.int64), *found]).T
    cm = [part.cm[marker] - blank[pairs[pair, 0], marker >> 6] for marker in (start, end - 1)]
    is_long = state * (cm[1] - cm[0]) >= min_cm - 1e-9
    kept = is_long & is_long[state == 1][np.cumsum(state == 1) - 1]
    ends = part.contig.positions[start], part.contig.positions[end - 1]
    return SharedStretches(*(field[kept] for field in (pair, np.full(len(pair), number), state, *ends, *cm)))
