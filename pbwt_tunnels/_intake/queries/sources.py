"""Making queries from files, a callset or an array."""

from collections.abc import Iterator
from typing import Any

from pbwt_tunnels._base.checks import choice
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._formats import arrays
from pbwt_tunnels._formats.calls import Reading
from pbwt_tunnels._formats.inputs import Inputs, names_files
from pbwt_tunnels._formats.sources import open_source
from pbwt_tunnels._intake.genotypes import Policy
from pbwt_tunnels._intake.panel.sources import Filters
from pbwt_tunnels._intake.queries.align import align, align_array
from pbwt_tunnels._intake.queries.contig_aligner import SiteRules
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import Queries, without_sites

AS_GENOTYPES = Policy("any", "any", for_inference=True)
"""It keeps what each call says, and guesses nothing."""

NO_WILDCARDS = (
    "`any` is only for `long` and `ibd` (long_matches, ibd_segments). Use one of those, or for this search "
    "--missing major or skip, and --unphased keep or skip (missing=, unphased=)."
)


def rules_of(absent: Any, palindromic: Any, keeps_records: bool = False) -> SiteRules:
    absent = choice("absent", absent, ("error", "ref", "skip"))
    return SiteRules(absent, choice("palindromic", palindromic, ("keep", "skip")), keeps_records)


def read_queries(
    data: PanelData, given: Any, filters: Filters, policy: Policy, rules: SiteRules, names: Any, threads: int
) -> Queries:
    given = list(given) if isinstance(given, Iterator | set) else given
    if names_files(given):
        if names is not None:
            raise InputError("sample_names= is for arrays. To choose among a file's samples, use samples=.")
        inputs = Inputs.of(given)
        with open_source(inputs, Reading(False, filters.regions, threads, rules.keeps_records)) as source:
            queries = align(data, source, policy, rules, filters.samples)
        queries._files = inputs.files
        return queries
    if filters.regions:
        raise InputError("region= is for files. For an array or a callset, subset the panel.")
    if arrays.is_callset(given):
        source = arrays.array_source(given, arrays.Labels(samples=names), False, policy.for_inference)
        queries = align(data, source, policy, rules, filters.samples)
    else:
        queries = align_array(data, given := arrays.as_array(given), policy, rules, names, filters.samples)
        # An array has no other way to say which sites the query lacks.
        if policy.for_inference and 0 < (called := arrays.called_sites(given)).mean() < 0.5:
            queries = without_sites(queries, data, ~called)
    queries._lacks_phase = arrays.lacks_phase(given)
    return queries
