"""Noticing queries that are given as phased, though their alleles are only sorted."""

from itertools import islice

import numpy as np

from pbwt_tunnels._base.errors import warn_of_file
from pbwt_tunnels._intake.genotypes import Policy
from pbwt_tunnels._intake.queries.contig_aligner import SiteRules
from pbwt_tunnels._model.samples import ENOUGH_HETEROZYGOTES, is_in_written_order
from pbwt_tunnels._store.queries import Queries

_MOST_CONTIGS, _MOST_SAMPLES, _MOST_ALLELES = 8, 128, 2**20


def with_phase_checked(queries: Queries, origin: str, policy: Policy, rules: SiteRules) -> Queries:
    """Some programs mark every call as phased, and an array cannot say. `keep` has a warning of its own."""
    if queries._leans or rules.totals is not None or policy.unphased == "keep" or not _look_unphased(queries):
        return queries
    text = f"{origin}: the calls are given as phased, but nearly every heterozygote has its alleles in the same order."
    if policy.for_inference:
        queries._in_blocks = dict.fromkeys(queries._contigs, np.ones(len(queries.samples), bool))
        warn_of_file(f"{text} So they are taken as unphased.")
    else:
        warn_of_file(
            f"{text} If they are not phased, most matches will be missed: read them with --unphased phase "
            '(unphased="phase" in read_queries).'
        )
    return queries


def _look_unphased(queries: Queries) -> bool:
    """By some of the heterozygotes that they give as phased."""
    counts = np.zeros(2, np.int64)
    for words, members in islice(queries._contigs.values(), _MOST_CONTIGS * bool(queries._samples.ploidy.max() > 1)):
        some, owners = words.part(0, 2 * _MOST_SAMPLES), queries._samples.sample_of[members[: 2 * _MOST_SAMPLES]]
        firsts = np.flatnonzero((np.diff(owners) == 0) & (queries._samples.ploidy[owners[1:]] == 2))
        alleles = some.read(0, sites := min(words.n_sites, _MOST_ALLELES // len(owners)))
        known = ~some.unknown.read(0, sites) if some.unknown else ~np.zeros_like(alleles)
        one, other = (alleles[:, firsts + side] & known[:, firsts] & known[:, firsts + 1] for side in (0, 1))
        counts += [np.bitwise_count(word).sum(dtype=np.int64) for word in (other & ~one, one & ~other)]
        if counts.sum() >= ENOUGH_HETEROZYGOTES:
            break
    return is_in_written_order(*counts.tolist())
