"""The search for segments that are identical by descent: by their evidence, or by hap-ibd's rules."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.checks import amount, choice, length, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._kernels.bits import pack_rows
from pbwt_tunnels._matching.kernels.evidence import Evidence
from pbwt_tunnels._matching.kernels.ibd import extension
from pbwt_tunnels._matching.kernels.lengths import CM_TOLERANCE, Threshold
from pbwt_tunnels._matching.kernels.rows import Rows, joined_rows
from pbwt_tunnels._matching.run.gaps import warn_of_gaps
from pbwt_tunnels._matching.run.plans import Question, SearchPlan, long_plan
from pbwt_tunnels._matching.run.search import run_search
from pbwt_tunnels._model.chance import STRANGERS, Chance
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries
from pbwt_tunnels._store.query_words import stored_pieces

MAX_ERROR_RATE = 0.005
LEAST_INFORMATION = 23.0
"""A segment needs so much, however few its cM. Strangers who have no linkage then share one in 10^10 places."""
MARKERS = 800
"""At most so many sites in each `min_output` are searched: those with the commonest alleles. More would say little
more of descent, and bring more wrong calls."""

_PRIORS = {False: 1.8, True: 5.6}
"""Against a segment going on past a mismatch, by `by_sample`. Chance then has four pairs to choose from."""
_SEEDS = {False: 0.5, True: 0.22}
"""Likewise: a seed is the part 1 / (2 + this * the mismatches expected) of the shortest segment."""
_LEAST_RATE, _SWITCHES = 2e-5, 0.001
_USUAL_RATE, _PRIOR_SITES, _TRIAL_RATE = 0.0005, 1000, 0.0015
_TRIAL_HAPLOTYPES, _TRIAL_SITES, _TRIAL_CM, _TRIAL_SEGMENTS = 128, 2**14, 2.0, 2000


def ibd(
    min_seed: Any, max_gap: Any, min_extend: Any, min_output: Any, min_markers: Any, error_rate: Any, by: str
) -> Question:
    output, by_sample = length("min_output", min_output), choice("by", by, ("haplotype", "sample")) == "sample"
    seed = None if min_seed is None else length("min_seed", min_seed)
    extend = None if min_extend is None else length("min_extend", min_extend)
    gap = None if max_gap is None else whole("max_gap", max_gap, -1)
    markers = None if min_markers is None else whole("min_markers", min_markers, 1)
    rate = None if error_rate is None else amount("error_rate", error_rate)
    if rate and rate > MAX_ERROR_RATE:
        raise InputError(
            f"--error-rate (error_rate=) is {rate:g}, and must not exceed {MAX_ERROR_RATE:g}. It is a share of the "
            "alleles, so write 0.05% as 0.0005. For noisier calls, use `relatives`."
        )
    if rate == 0 or (rate is None and (seed, extend, gap) != (None, None, None)):
        question = _by_rules(seed or 2.0, 1000 if gap is None else gap, extend, output, markers or 100)
        return question._replace(by_sample=by_sample)
    wanted = Wanted(output, seed or output, markers or 1, by_sample)

    def fitted(data: PanelData, queries: Mapping[str, ContigQueries] | None, workers: Workers) -> Question:
        return wanted.question(_estimated_rate(data, queries, wanted, workers))

    return wanted.question(rate or _USUAL_RATE)._replace(fitted=None if rate else fitted)


def _by_rules(seed: float, gap: int, extend: float | None, output: float, markers: int) -> Question:
    if (piece := extend or min(1.0, seed)) > seed:
        raise InputError(f"--min-extend (min_extend=) is {piece:g} cM, and must not exceed the seed's {seed:g} cM.")

    def plan(contig: Contig, within: bool) -> SearchPlan:
        rule = extension(contig.positions, contig.cm, seed, piece, output, gap, markers)
        warn_of_gaps(contig, rule.cm, rule.min_output, "cM")
        return long_plan(within, Threshold(markers, rule.min_seed, rule.cm))._replace(extension=rule)

    return Question(plan, needs_map=True, takes_wildcards=True)


class Wanted(NamedTuple):
    min_output: float
    longest_seed: float
    seed_sites: int
    by_sample: bool

    def question(self, rate: float) -> Question:
        @lru_cache(1)
        def plan(contig: Contig, within: bool) -> SearchPlan | None:
            if contig.cm[-1] - contig.cm[0] < self.min_output - CM_TOLERANCE:
                return None
            rule = self.evidence(contig, rate)
            return long_plan(within, rule.seed)._replace(extension=rule)

        return Question(plan, needs_map=True, takes_wildcards=True, by_sample=self.by_sample, markers=self.markers)

    def markers(self, contig: Contig) -> np.ndarray:
        if contig.genetic_map is None:
            return np.ones(contig.n_sites, bool)
        bins = (contig.cm - contig.cm[0] + CM_TOLERANCE) // (self.min_output / MARKERS)
        firsts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
        best = np.maximum.reduceat(contig.minor_counts().astype(np.int64) << 32 | np.arange(contig.n_sites), firsts)
        return np.isin(np.arange(contig.n_sites), best & 2**32 - 1, kind="table")

    def evidence(self, contig: Contig, rate: float) -> Evidence:
        """Seeds are short enough that nearly every segment of `min_output` cM holds one."""
        chance, errors, needed = chance_on(contig), 2 * max(rate, _LEAST_RATE), LEAST_INFORMATION / self.min_output
        cm, costs = chance.lengths(contig.cm, needed), [chance.costs(errors, _PRIORS[False])]
        if self.by_sample:
            costs.append(chance.costs(errors := errors + _SWITCHES, _PRIORS[True]))
        mismatches = errors * len(cm) * self.min_output / max(cm[-1], self.min_output)
        seed = min(self.longest_seed, self.min_output / (2 + _SEEDS[self.by_sample] * mismatches))
        least = self.min_output - CM_TOLERANCE
        return Evidence(chance, np.array(costs), Threshold(self.seed_sites, seed, cm), least, needed, self.by_sample)


def chance_on(contig: Contig) -> Chance:
    shares = (contig.minor_counts() + 0.5) / (contig.height + 1)
    words = contig.words(_spread(contig.height, STRANGERS), 0, contig.n_sites).T
    return Chance.measured(2 * shares * (1 - shares), words, ~words)


def _spread(count: int, most: int) -> np.ndarray:
    """No two are next to each other, so none are of one diploid sample."""
    return np.arange(count)[:: max(2, -(-count // most))]


def _estimated_rate(
    data: PanelData, queries: Mapping[str, ContigQueries] | None, wanted: Wanted, workers: Workers
) -> float:
    """From the middles of the segments that some haplotypes have, in the middle of the contig with most sites."""
    if not (mapped := [contig for contig in data.within(queries) if contig.genetic_map]):
        return _USUAL_RATE
    whole = max(mapped, key=lambda contig: contig.n_sites)
    sites = range(whole.n_sites)[max(0, whole.n_sites - _TRIAL_SITES) // 2 :][:_TRIAL_SITES]
    contig = whole.part(sites.start, sites.stop)
    if queries:
        words = queries[contig.name].words.part(0, _TRIAL_HAPLOTYPES).between(sites)
    else:
        words = stored_pieces([contig.words(_spread(contig.height, _TRIAL_HAPLOTYPES), 0, len(sites))], len(sites))
    trial = {contig.name: ContigQueries(words, np.arange(len(words.columns), dtype=np.int32))}
    question = Wanted(shortest := min(wanted.min_output, _TRIAL_CM), shortest, 1, False).question(_TRIAL_RATE)
    with gathering(Findings()):
        chunks = list(run_search(alone := data.with_contigs([contig]), trial, question, workers.here))
    rows = joined_rows([Rows(*np.empty((4, 0), np.int32)), *chunks])
    rows = rows.take(slice(None, None, 1 + len(rows.query) // _TRIAL_SEGMENTS))
    rows = rows._replace(haplotype=np.searchsorted(alone.members[0], rows.haplotype))
    wrong, compared = _middles(contig, words.with_unknown(0, len(sites)), rows)
    is_other = (wrong > 0) | (rows.end - rows.start < len(sites))  # and not a haplotype with itself
    rate = (wrong[is_other].sum() / 2 + _USUAL_RATE * _PRIOR_SITES) / (compared[is_other].sum() + _PRIOR_SITES)
    rate = float(f"{np.clip(rate, _LEAST_RATE, MAX_ERROR_RATE):.1g}")
    log.info("--error-rate is estimated at %s, from %s segment(s)", f"{rate:f}".rstrip("0"), f"{is_other.sum():,}")
    return rate


def _middles(contig: Contig, queries: tuple[np.ndarray, np.ndarray], rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The mismatches in the middle half of each row, and the called sites there."""
    if not len(rows.query):
        return np.zeros(0), np.zeros(0)
    (alleles, unknown), quarter = (plane.T[rows.query] for plane in queries), (rows.end - rows.start) // 4
    differ = alleles ^ contig.words(rows.haplotype, 0, contig.n_sites).T
    sites = np.arange(contig.n_sites)
    called = pack_rows((sites >= (rows.start + quarter)[:, None]) & (sites < (rows.end - quarter)[:, None])) & ~unknown
    return np.bitwise_count(differ & called).sum(axis=1), np.bitwise_count(called).sum(axis=1)
