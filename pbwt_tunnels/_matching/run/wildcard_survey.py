"""Which queries have wildcards on a contig, and a warning where a run of them nears a search's threshold."""

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._kernels.arrays import Int64_2d, UInt64_2d
from pbwt_tunnels._kernels.bits import ALL, ZERO
from pbwt_tunnels._kernels.intrinsics import leading_zeros, lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._matching.kernels.lengths import Threshold, is_long
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.queries import ContigQueries
from pbwt_tunnels._store.query_words import QueryWords

_NEAR = 0.5
_OPEN, _START, _END = range(3)


def has_wildcards(unknown: QueryWords) -> np.ndarray:
    return np.any([words.any(axis=0) for _, words in unknown.pieces()], axis=0)


def warn_of_runs(contig: Contig, rule: Threshold, queries: ContigQueries, samples: Samples, sites: range) -> None:
    if (unknown := queries.words.unknown) is None or not sites:
        return
    near = rule._replace(min_sites=int(np.ceil(_NEAR * min(rule.min_sites, 2**32))), span=_NEAR * rule.span)
    runs = np.zeros((len(unknown.columns), 3), np.int64)
    runs[:, _OPEN] = sites.start & -64
    for first, words in unknown.pieces(sites=range(sites.start & -64, sites.stop)):
        _note_runs(words, first, near, runs)
    _note_runs(np.zeros((1, len(runs)), np.uint64), (sites.stop + 63) & -64, near, runs)
    if len(found := np.flatnonzero(runs[:, _END])):
        query = found[np.argmax(runs[found, _END] - runs[found, _START])]
        (start, end), number = runs[query, _START:].tolist(), queries.members[query]
        others = f" So do {len(found) - 1:,} more query haplotype(s) on this contig." if len(found) > 1 else ""
        warn(
            "wildcard-run",
            f"{contig.name}:{contig.position(start)}-{contig.position(end - 1)}: haplotype {samples.hap_of[number]} "
            f"of {samples.names[samples.sample_of[number]]!r} has a run of {end - start:,} wildcards (missing or "
            f"unphased calls) that is at least half the threshold.{others} Every panel haplotype matches there, so a "
            "match across it may be by chance. Raise the threshold, or drop the rows that cross it.",
            contig=contig.name,
        )


@kernel
def _note_runs(words: UInt64_2d, first: int, near: Threshold, runs: Int64_2d) -> None:
    """For each query: where a run that is still open began, and the run of most sites that is near the threshold."""
    for w in range(len(words)):
        site = first + 64 * w
        for query in range(len(runs)):
            word, run = words[w, query], runs[query]
            if word == ALL:
                continue
            _offer(near, run[_OPEN], site + lowest_bit(~word), run)
            run[_OPEN] = site + 64 - leading_zeros(~word)
            inside = ZERO if near.min_sites > 62 else word & word + np.uint64(1)
            while inside:
                rest = inside & inside + (inside & ZERO - inside)  # without its lowest run
                if leading_zeros(inside ^ rest):
                    _offer(near, site + lowest_bit(inside), site + 64 - leading_zeros(inside ^ rest), run)
                inside = rest


@helper
def _offer(near: Threshold, start: int, end: int, run: np.ndarray) -> None:
    if end - start > run[_END] - run[_START] and is_long(near, start, end):
        run[_START], run[_END] = start, end
