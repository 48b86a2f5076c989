"""Finding relatives: a scan of genotypes or the index proposes pairs, and each is measured along every autosome."""

from collections.abc import Iterator, Sequence

import numpy as np

from pbwt_tunnels._base.checks import length
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.misfits import Misfits
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._jobs.relatives.autosomes import FEWEST_MARKERS, Autosome, Side, on_markers
from pbwt_tunnels._jobs.relatives.error_rates import kinds_of, least_surprise
from pbwt_tunnels._jobs.relatives.kinship import MIN_GENOME_CM
from pbwt_tunnels._jobs.relatives.result import Extent, Relatives, SharedStretches
from pbwt_tunnels._jobs.relatives.scan import scanned_seeds
from pbwt_tunnels._jobs.relatives.shared_segments import (
    LEAST_INFORMATION,
    USUAL_ERRORS,
    MarkerGenotypes,
    Rule,
    confirm_seeds,
    find_segments,
)
from pbwt_tunnels._jobs.relatives.sketch import are_close, close_pairs, quality_of, sketches
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.run.plans import Question, long_plan
from pbwt_tunnels._matching.run.search import run_search
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData
from pbwt_tunnels._store.query_words import marked_words
from pbwt_tunnels._store.subset import retiled, subset

_SEED_SHARE = {True: 1 / 7, False: 2 / 7}
"""Of a segment's least length, within the panel and for queries, whose homozygous calls alone must match."""

_SEED_MARKERS = 100
_PAIRS_AT_ONCE = 2**10
_SCANNED_PAIRS = 2 * 10**8
"""The scan compares all pairs. Beyond so many, a phased panel's index proposes them."""


def find_relatives(data: PanelData, queries: QueryData | None, min_cm: float, workers: Workers) -> Relatives:
    min_cm = length("min_cm", min_cm)
    sides = (data.samples if queries is None else queries.samples), data.samples
    parts = list(on_markers(data, queries))
    lengths = np.array([part.cm[-1] - part.cm[0] for part in parts])
    ours = _haplotypes([part.ours for part in parts], sides[0])
    counts = ours, _haplotypes([part.theirs for part in parts], sides[1])
    if parts:
        for side, own in dict(zip(sides, counts, strict=True)).items():
            _check_ploidy(side, own)
    min_cm = float(min(min_cm, lengths.max(initial=0) / 2))
    everyone = len(sides[0].names) * len(sides[1].names) // (1 if queries else 2)
    scans = everyone <= _SCANNED_PAIRS or any(len(survey.unphased) for survey in data.surveys.values())
    pairs, kinds = _pairs(parts, sides, counts, scans, min_cm, workers)
    stretches, searched, (information, spans) = [], np.zeros(len(pairs)), np.zeros((2, len(sides[0].names)))
    with bar("measuring", len(parts)) as advance:
        for number, (part, whole_span) in enumerate(zip(parts, lengths, strict=True)):
            genotypes = part.genotypes()
            blank, calls = part.blank(genotypes.ours), np.bitwise_count(np.bitwise_or(*genotypes.ours)).sum(axis=1)
            stretches.append(_measured(part, genotypes, number, pairs, kinds, blank, min_cm, workers))
            span = np.maximum(whole_span - blank[:, -1], 0) * (part.ours.haplotypes > 0)
            searched += span[pairs[:, 0]] * (part.theirs.haplotypes[pairs[:, 1]] > 0)
            information, spans = information + part.chances[0].information[-1] * calls / len(part.cm), spans + span
            advance(1)
    _warn_if_sparse(sides[0].names, information, spans, min_cm)
    if (least := searched.min(initial=lengths.sum())) < MIN_GENOME_CM:
        whose = " for some pairs" if least < lengths.sum() - 1e-6 else ""
        warn(
            "short-genome",
            f"only {least:,.1f} cM of autosomes were searched{whose}, "
            f"and under {MIN_GENOME_CM} cM a degree means little, so none is given. Search the whole genome. A contig "
            f"counts if it has {FEWEST_MARKERS} common sites that the query has too.",
        )
    extents = [Extent(p.contig.name, *p.contig.positions[p.markers[[0, -1]]].tolist()) for p in parts]
    none = *np.empty((5, 0), np.int64), *np.empty((2, 0))
    found = SharedStretches(*map(np.concatenate, zip(none, *stretches, strict=True)))
    files, copies = data.files + (queries.files if queries else ()), counts[0][pairs[:, 0]] * counts[1][pairs[:, 1]]
    return Relatives(sides, pairs, copies, searched, found, extents, files)


def _haplotypes(sides: Sequence[Side], samples: Samples) -> np.ndarray:
    """How many each sample has on most of the markers: 1 or 2, or 0 if it is always left out."""
    words = np.zeros((3, len(samples.names)))
    for side in sides:
        words[side.haplotypes, np.arange(len(samples.names))] += side.words * (side.haplotypes > 0)
    return words.argmax(axis=0)


def _pairs(
    parts: Sequence[Autosome],
    sides: tuple[Samples, Samples],
    counts: tuple[np.ndarray, np.ndarray],
    scans: bool,
    min_cm: float,
    workers: Workers,
) -> tuple[np.ndarray, np.ndarray]:
    """Those that are worth measuring, and their `kinds_of`. `counts` are each side's `_haplotypes`."""
    if not parts:
        return np.empty((0, 2), np.int64), np.empty((0, 4))
    (sketch, panel), count = sketches(parts, Misfits(sides[0].names)), len(sides[1].names)
    theirs = quality_of(panel, panel, sides[1].names, counts[1] == 1)
    ours = theirs if parts[0].ours is parts[0].theirs else quality_of(sketch, panel, sides[0].names, counts[0] == 1)
    codes = np.unique(close_pairs(sketch, panel, ours, theirs, workers) @ [count, 1])
    surprise = least_surprise(parts)
    for part in parts:
        codes = np.union1d(codes, _proposed(part, codes, surprise, scans, min_cm, workers))
    pairs = np.stack(np.divmod(codes, count), axis=1)
    return pairs, kinds_of(parts, pairs, are_close(sketch, panel, pairs), ours, theirs)


def _check_ploidy(samples: Samples, counts: np.ndarray) -> None:
    if not counts.any():
        raise InputError("relatives are sought among haploid and diploid samples, and there is none with a call.")
    if others := [samples.names[sample] for sample in np.flatnonzero(counts == 0)]:
        text = "sample(s) have no haploid or diploid calls on an autosome, and are left out"
        warn("not-diploid", f"{len(others):,} {text}: {list_names(others)}.")


def _warn_if_sparse(names: Sequence[str], information: np.ndarray, spans: np.ndarray, min_cm: float) -> None:
    """The information in each sample's calls, and the cM that they lie in."""
    if len(sparse := np.flatnonzero(LEAST_INFORMATION * spans > 1.5 * min_cm * information)):
        least = float(np.median(LEAST_INFORMATION * spans[sparse] / information[sparse].clip(1e-9)))
        warn(
            "sparse-calls",
            f"{list_names([names[sample] for sample in sparse.tolist()])} have so few calls at common sites that "
            f"segments under about {least:,.0f} cM cannot be told from chance, and kinships come out low. Use denser "
            "genotypes or, if most calls are missing, a file of the typed sites alone.",
        )


def _proposed(
    part: Autosome, known: np.ndarray, surprise: float, scans: bool, min_cm: float, workers: Workers
) -> np.ndarray:
    """The pairs with a seed that grows into a segment, each as its query * panel samples + its sample.

    The `known` ones need no seed.
    """
    genotypes, rule = part.genotypes(), Rule.on(1, part.chances[0], part.cm, min_cm)
    errors, found = USUAL_ERRORS[0] * (3 if part.theirs.haplotypes.min() == 1 else 1), [np.empty(0, np.int64)]

    def confirmed(seeds: np.ndarray) -> np.ndarray:
        codes = seeds[:, 0].astype(np.int64) * len(part.theirs.haplotypes) + seeds[:, 1]
        is_new = np.append(known, -1)[np.searchsorted(known, codes)] != codes
        is_segment = np.empty(np.count_nonzero(is_new), bool)
        confirm_seeds(genotypes, rule, errors, surprise, seeds[is_new], is_segment)
        return np.unique(codes[is_new][is_segment])

    for seeds in scanned_seeds(genotypes, rule, workers) if scans else _matched_seeds(part, genotypes, min_cm, workers):
        seeds = seeds[(part.ours.haplotypes[seeds[:, 0]] > 0) & (part.theirs.haplotypes[seeds[:, 1]] > 0)]
        found += workers.map(confirmed, np.array_split(seeds, workers.threads))
    return np.concatenate(found)


def _matched_seeds(part: Autosome, genotypes: MarkerGenotypes, min_cm: float, workers: Workers) -> Iterator[np.ndarray]:
    """As `scanned_seeds`, from long matches to the panel's haplotypes, on an index of the markers."""
    within, called = part.ours is part.theirs, np.flatnonzero(part.ours.haplotypes)
    data = retiled(subset(part.data, sites=np.isin(np.arange(part.contig.n_sites), part.markers)), ByteStore())
    threshold, owner = Threshold(_SEED_MARKERS, min_cm * _SEED_SHARE[within], part.cm), data.samples.sample_of
    question, queries = Question(lambda contig, within: long_plan(within, threshold)), None
    if not within:  # each sample is one haplotype with a wildcard wherever it is not homozygous, so phase is not used
        ref, alt = genotypes.ours[:, called].transpose(0, 2, 1)
        queries = {part.contig.name: ContigQueries(marked_words([(alt & ~ref, ~(ref ^ alt))], len(part.cm)), called)}
    for rows in run_search(data, queries, question, workers) if len(called) else ():
        query, sample = owner[rows.query] if within else rows.query, owner[rows.haplotype]
        seeds = np.stack([query, sample, (rows.start + rows.end) // 2], axis=1)
        yield seeds.compress((query != sample) | (not within), axis=0).astype(np.int32)


def _measured(
    part: Autosome,
    genotypes: MarkerGenotypes,
    number: int,
    pairs: np.ndarray,
    kinds: np.ndarray,
    blank: np.ndarray,
    min_cm: float,
    workers: Workers,
) -> SharedStretches:
    """A segment's length leaves out what is `blank` in its query, as `Autosome.blank` gives that."""
    one, both = (Rule.on(shared, chance, part.cm, min_cm) for shared, chance in enumerate(part.chances, 1))

    def segments_from(first: int) -> np.ndarray:
        some, rows = pairs[first : first + _PAIRS_AT_ONCE], np.empty((4 * _PAIRS_AT_ONCE, 4), np.int64)
        while (count := find_segments(genotypes, one, both, some, kinds[first:], rows)) > len(rows):
            rows = np.empty((count, 4), np.int64)
        return rows[:count] + np.array([first, 0, 0, 0])

    found = workers.map(segments_from, range(0, len(pairs), _PAIRS_AT_ONCE))
    pair, state, start, end = np.concatenate([np.empty((0, 4), np.int64), *found]).T
    cm = [part.cm[marker] - blank[pairs[pair, 0], marker >> 6] for marker in (start, end - 1)]
    is_long = state * (cm[1] - cm[0]) >= min_cm - 1e-9
    kept = is_long & is_long[state == 1][np.cumsum(state == 1) - 1]
    ends = (part.contig.positions[part.markers[marker]] for marker in (start, end - 1))
    return SharedStretches(*(field[kept] for field in (pair, np.full(len(pair), number), state, *ends, *cm)))
