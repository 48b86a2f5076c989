"""Finding relatives: the index and a scan of genotypes propose pairs, and each is measured along every autosome."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from pbwt_tunnels._base.checks import length
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.misfits import Misfits
from pbwt_tunnels._jobs.relatives.autosomes import Autosome, on_markers
from pbwt_tunnels._jobs.relatives.error_rates import strictness
from pbwt_tunnels._jobs.relatives.kinship import MIN_GENOME_CM
from pbwt_tunnels._jobs.relatives.result import Extent, Relatives, SharedStretches
from pbwt_tunnels._jobs.relatives.scan import scanned_seeds
from pbwt_tunnels._jobs.relatives.shared_segments import MIN_MARKERS, MinSegment, confirm_seeds, find_segments
from pbwt_tunnels._jobs.relatives.sketch import are_close, close_pairs, quality_of, sketches
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.run.plans import Question, long_plan
from pbwt_tunnels._matching.run.search import run_search
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData
from pbwt_tunnels._store.query_words import stored_pieces

_SEED_SHARE = {True: 1 / 7, False: 2 / 7}
"""Of a segment's least length, within the panel and for queries, whose homozygous calls alone must match."""

_SEED_MARKERS = 100
_PAIRS_AT_ONCE = 2**10
_SCANNED_UP_TO = 20_000
"""The scan compares all pairs, so a larger panel is scanned only if it looks unphased."""


def find_relatives(data: PanelData, queries: QueryData | None, min_cm: float, workers: Workers) -> Relatives:
    min_cm = length("min_cm", min_cm)
    sides = (data.samples if queries is None else queries.samples), data.samples
    parts = list(on_markers(data, queries))
    lengths = np.array([part.cm[-1] - part.cm[0] for part in parts])
    has_calls = [p.query_columns[:, 0] >= 0 for p in parts], [p.panel_columns[:, 0] >= 0 for p in parts]
    if parts:
        for side, called in dict(zip(sides, has_calls, strict=True)).items():
            _check_diploid(side, np.any(called, axis=0))
    min_cm = float(min(min_cm, lengths.max(initial=0) / 2))
    scans = (queries is None and len(data.samples.names) <= _SCANNED_UP_TO) or any(
        len(survey.unphased) for survey in data.surveys.values()
    )
    pairs, strict = _pairs(parts, sides, scans, min_cm, workers)
    stretches, searched, (markers, spans) = [], np.zeros(len(pairs)), np.zeros((2, len(sides[0].names)))
    with bar("measuring", len(parts)) as advance:
        for number, (part, whole_span, ours, theirs) in enumerate(zip(parts, lengths, *has_calls, strict=True)):
            calls, blank = part.calls()
            stretches.append(_measured(part, number, pairs, strict, blank, min_cm, workers))
            span = np.maximum(whole_span - blank[:, -1], 0) * ours
            searched += span[pairs[:, 0]] * theirs[pairs[:, 1]]
            markers, spans = markers + calls, spans + span
            advance(1)
    _warn_if_sparse(sides[0].names, markers, spans, min_cm)
    if (least := searched.min(initial=lengths.sum())) < MIN_GENOME_CM:
        whose = " for some pairs" if least < lengths.sum() - 1e-6 else ""
        warn(
            "short-genome",
            f"only {least:,.1f} cM of autosomes were searched{whose}, "
            f"and under {MIN_GENOME_CM} cM a degree means little, so none is given. Search the whole genome. A contig "
            f"counts if it has {MIN_MARKERS[0]} common sites that the query has too.",
        )
    extents = [Extent(p.contig.name, p.contig.position(0), p.contig.last_position) for p in parts]
    none = *np.empty((5, 0), np.int64), *np.empty((2, 0))
    found = SharedStretches(*map(np.concatenate, zip(none, *stretches, strict=True)))
    return Relatives(sides, pairs, searched, found, extents, data.files + (queries.files if queries else ()))


def _pairs(
    parts: Sequence[Autosome], sides: tuple[Samples, Samples], scans: bool, min_cm: float, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """Those that are worth measuring, and how strictly."""
    if not parts:
        return np.empty((0, 2), np.int64), np.empty((0, 3), np.int64)
    (sketch, panel), count = sketches(parts, Misfits(sides[0].names)), len(sides[1].names)
    theirs = quality_of(panel, panel, sides[1].names)
    ours = theirs if parts[0].words is None else quality_of(sketch, panel, sides[0].names)
    codes = np.unique(close_pairs(sketch, panel, ours, theirs, workers) @ [count, 1])
    for part in parts:
        codes = np.union1d(codes, _proposed(part, scans, min_cm, workers))
    pairs = np.stack(np.divmod(codes, count), axis=1)
    return pairs, strictness(parts, pairs, are_close(sketch, panel, pairs), ours, theirs)


def _check_diploid(samples: Samples, is_diploid: np.ndarray) -> None:
    if not is_diploid.any():
        raise InputError(
            "relatives are sought among diploid samples, and there is none. Give a file with calls such as 0/1. "
            "For an array of haplotypes in Python, give sample_names= with a name for each two columns."
        )
    if others := [samples.names[sample] for sample in np.flatnonzero(~is_diploid)]:
        text = "sample(s) have no diploid calls on an autosome, and are left out"
        warn("not-diploid", f"{len(others):,} {text}: {list_names(others)}.")


def _warn_if_sparse(names: Sequence[str], markers: np.ndarray, spans: np.ndarray, min_cm: float) -> None:
    """The markers that each sample has called, and the cM that they lie in."""
    if len(sparse := np.flatnonzero(MIN_MARKERS[0] * spans > 1.5 * min_cm * markers)):
        density = float(np.median(markers[sparse] / spans[sparse]))
        warn(
            "sparse-calls",
            f"{list_names([names[sample] for sample in sparse.tolist()])} have calls at only {density:,.1f} common "
            f"sites for each cM, so segments under about {MIN_MARKERS[0] / density:,.1f} cM cannot be told from "
            "chance, and kinships come out low. Use denser genotypes or, if most calls are missing, a file of the "
            "typed sites alone.",
        )


def _proposed(part: Autosome, scans: bool, min_cm: float, workers: Workers) -> np.ndarray:
    """The pairs with a seed that grows into a segment, each as its query * panel samples + its sample."""
    genotypes, least, found = part.genotypes(), MinSegment.on(part.cm, min_cm), [np.empty(0, np.int64)]

    def confirmed(seeds: np.ndarray) -> np.ndarray:
        confirm_seeds(genotypes, least, seeds, is_segment := np.empty(len(seeds), bool))
        return np.unique(seeds[is_segment, 0].astype(np.int64) * len(part.panel_columns) + seeds[is_segment, 1])

    for seeds in chain(_matched_seeds(part, min_cm, workers), scanned_seeds(part, least, workers) if scans else ()):
        seeds = seeds[(part.query_columns[seeds[:, 0], 0] >= 0) & (part.panel_columns[seeds[:, 1], 0] >= 0)]
        found += workers.map(confirmed, np.array_split(seeds, workers.threads))
    return np.concatenate(found)


def _matched_seeds(part: Autosome, min_cm: float, workers: Workers) -> Iterator[np.ndarray]:
    """As `scanned_seeds`, from long matches to the panel's haplotypes."""
    within, diploid = part.words is None, np.flatnonzero(part.query_columns[:, 0] >= 0)
    threshold = Threshold(_SEED_MARKERS, min_cm * _SEED_SHARE[within], part.cm)
    question, owner = Question(lambda contig, within: long_plan(within, threshold)), part.data.samples.sample_of
    if len(diploid):
        for rows in run_search(part.data, _homozygous(part, diploid), question, workers):
            query, sample = owner[rows.query] if within else rows.query, owner[rows.haplotype]
            seeds = np.stack([query, sample, rows.start, rows.end], axis=1)
            yield seeds.compress((query != sample) | (not within), axis=0).astype(np.int32)


def _homozygous(part: Autosome, diploid: np.ndarray) -> Mapping[str, ContigQueries] | None:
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
    part: Autosome,
    number: int,
    pairs: np.ndarray,
    strict: np.ndarray,
    blank: np.ndarray,
    min_cm: float,
    workers: Workers,
) -> SharedStretches:
    """A segment's length leaves out what is `blank` in its query, as `Autosome.calls` gives that."""
    genotypes, least = part.genotypes(), MinSegment.on(part.cm, min_cm)

    def segments_from(first: int) -> np.ndarray:
        some, rows = pairs[first : first + _PAIRS_AT_ONCE], np.empty((4 * _PAIRS_AT_ONCE, 4), np.int64)
        while (count := find_segments(genotypes, least, some, strict[first:], rows)) > len(rows):
            rows = np.empty((count, 4), np.int64)
        return rows[:count] + np.array([first, 0, 0, 0])

    found = workers.map(segments_from, range(0, len(pairs), _PAIRS_AT_ONCE))
    pair, state, start, end = np.concatenate([np.empty((0, 4), np.int64), *found]).T
    cm = [part.cm[marker] - blank[pairs[pair, 0], marker >> 6] for marker in (start, end - 1)]
    is_long = state * (cm[1] - cm[0]) >= min_cm - 1e-9
    kept = is_long & is_long[state == 1][np.cumsum(state == 1) - 1]
    ends = part.contig.positions[start], part.contig.positions[end - 1]
    return SharedStretches(*(field[kept] for field in (pair, np.full(len(pair), number), state, *ends, *cm)))
