"""Runs of wildcards that near a search's threshold. Every haplotype matches there, so they would make up matches."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._kernels.arrays import Int64, Int64_2d, UInt64_2d
from pbwt_tunnels._kernels.bits import ALL, ZERO, pack_rows
from pbwt_tunnels._kernels.intrinsics import leading_zeros, lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._matching.kernels.lengths import Threshold, is_long
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.queries import ContigQueries
from pbwt_tunnels._store.query_words import QueryWords, marked_words

_NEAR = 0.5
_LEAST_GAP = 8
"""Sites. Fewer missing calls in a row are no gap in a query, however low the threshold."""


def has_wildcards(unknown: QueryWords) -> np.ndarray:
    return np.any([words.any(axis=0) for _, words in unknown.pieces()], axis=0)


def ending_at_gaps(contig: Contig, rule: Threshold, queries: ContigQueries) -> ContigQueries:
    """With the panel's rarer alleles in each such run, so that matches end there."""
    words = queries.words
    if words.unknown is None or not len(gaps := _runs(words.unknown, rule, range(words.n_sites), _LEAST_GAP)):
        return queries
    rarer = ~pack_rows(contig.major_alleles(0, contig.n_sites)[None]).T

    def pieces() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for first, alleles, unknown in words.marked_pieces():
            inside = _as_words(gaps - [0, first, first], unknown.shape)
            yield alleles & ~inside | rarer[first // 64 :][: len(inside)] & inside, unknown & ~inside

    return queries._replace(words=marked_words(pieces(), words.n_sites))


def _as_words(runs: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Each end of a run turns every later bit."""
    words, ends = np.zeros((shape[0] + 1, shape[1]), np.uint64), runs[:, 1:].clip(0, 64 * shape[0])
    np.bitwise_xor.at(words, (ends >> 6, runs[:, :1]), ALL << (ends & 63).astype(np.uint64))
    words[1:] ^= np.bitwise_xor.accumulate(words[:-1] >> np.uint64(63)) * ALL
    return words[:-1]


def warn_of_runs(contig: Contig, rule: Threshold, queries: ContigQueries, samples: Samples, sites: range) -> None:
    if (unknown := queries.words.unknown) is None or not sites or not len(runs := _runs(unknown, rule, sites, 1)):
        return
    query, start, end = runs[np.argmax(runs[:, 2] - runs[:, 1])].tolist()
    number, more = queries.members[query], len(np.unique(runs[:, 0])) - 1
    others = f" So do {more:,} more query haplotype(s) on this contig." if more else ""
    warn(
        "wildcard-run",
        f"{contig.name}:{contig.position(start)}-{contig.position(end - 1)}: haplotype {samples.hap_of[number]} "
        f"of {samples.names[samples.sample_of[number]]!r} has a run of {end - start:,} wildcards (missing or "
        f"unphased calls) that is at least half the threshold.{others} Every panel haplotype matches there, so a "
        'match across it may be by chance. Without "any", matches end at such a run.',
        contig=contig.name,
    )


def _runs(unknown: QueryWords, rule: Threshold, sites: range, least: int) -> np.ndarray:
    """int64 rows of query, start and end, for those of at least so many sites."""
    near = rule._replace(min_sites=max(least, int(np.ceil(_NEAR * min(rule.min_sites, 2**32)))), span=_NEAR * rule.span)
    began, found = np.full(len(unknown.columns), sites.start & -64), []
    closing = (sites.stop + 63) & -64, np.zeros((1, len(began)), np.uint64)
    for first, words in chain(unknown.pieces(0.25, range(sites.start & -64, sites.stop)), [closing]):
        runs = np.empty((words.size * (2 + 64 // (near.min_sites + 1)), 3), np.int64)
        found.append(runs[: _list_runs(words, first, near, began, runs)].copy())
    return np.concatenate(found)


@kernel
def _list_runs(words: UInt64_2d, first: int, near: Threshold, began: Int64, runs: Int64_2d) -> int:
    """`began` has, for each query, the start of a run that is still open."""
    count = 0
    for w in range(len(words)):
        site = first + 64 * w
        for query in range(len(began)):
            word = words[w, query]
            if word == ALL:
                continue
            count += _offer(near, query, began[query], site + lowest_bit(~word), runs[count])
            began[query] = site + 64 - leading_zeros(~word)
            inside = ZERO if near.min_sites > 62 else word & word + np.uint64(1)
            while inside:
                rest = inside & inside + (inside & ZERO - inside)  # without its lowest run
                if leading_zeros(inside ^ rest):
                    end = site + 64 - leading_zeros(inside ^ rest)
                    count += _offer(near, query, site + lowest_bit(inside), end, runs[count])
                inside = rest
    return count


@helper
def _offer(near: Threshold, query: int, start: int, end: int, run: np.ndarray) -> bool:
    run[0], run[1], run[2] = query, start, end
    return end > start and is_long(near, start, end)
