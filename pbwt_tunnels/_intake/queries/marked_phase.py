"""Noticing queries that are given as phased, though their alleles are only sorted."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pbwt_tunnels._base.errors import warn_of_file
from pbwt_tunnels._intake.genotypes import Policy
from pbwt_tunnels._intake.queries.contig_aligner import SiteRules
from pbwt_tunnels._store.queries import Queries
from pbwt_tunnels._store.written_order import look_sorted

_MOST_CONTIGS, _MOST_SAMPLES, _MOST_ALLELES = 8, 128, 2**20


def with_phase_checked(queries: Queries, origin: str, policy: Policy, rules: SiteRules) -> Queries:
    """Some programs mark every call as phased, and an array cannot say. `keep` has a warning of its own."""
    if queries._leans or rules.totals is not None or policy.unphased == "keep" or not look_sorted(_some_words(queries)):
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


def _some_words(queries: Queries) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Of the calls that diploid samples give as phased."""
    if queries._samples.ploidy.max() < 2:
        return
    for words, members in islice(queries._contigs.values(), _MOST_CONTIGS):
        some, owners = words.part(0, 2 * _MOST_SAMPLES), queries._samples.sample_of[members[: 2 * _MOST_SAMPLES]]
        firsts = np.flatnonzero((np.diff(owners) == 0) & (queries._samples.ploidy[owners[1:]] == 2))
        alleles = some.read(0, sites := min(words.n_sites, _MOST_ALLELES // len(owners)))
        known = ~some.unknown.read(0, sites) if some.unknown else ~np.zeros_like(alleles)
        both = known[:, firsts] & known[:, firsts + 1]
        yield alleles[:, firsts] & both, alleles[:, firsts + 1] & both
