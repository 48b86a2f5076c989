"""Making queries from files, a callset or an array."""

from collections.abc import Iterator
from typing import Any

from pbwt_tunnels._base.checks import choice
from pbwt_tunnels._base.errors import FlagsNeeded, InputError
from pbwt_tunnels._formats import arrays
from pbwt_tunnels._formats.calls import Reading
from pbwt_tunnels._formats.inputs import Inputs, names_files
from pbwt_tunnels._formats.sources import open_source
from pbwt_tunnels._formats.whole_x import for_whole_x, with_whole_x
from pbwt_tunnels._intake.depths import Depths
from pbwt_tunnels._intake.genotypes import Policy
from pbwt_tunnels._intake.panel.sources import Filters
from pbwt_tunnels._intake.queries.align import align, align_array
from pbwt_tunnels._intake.queries.contig_aligner import SiteRules
from pbwt_tunnels._intake.queries.marked_phase import with_phase_checked
from pbwt_tunnels._model.contig_names import human_aliases
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import Queries, check_aligned, without_sites
from pbwt_tunnels._store.subset import on_fewer_sites

AS_GENOTYPES = Policy("any", "any", for_inference=True)
"""It keeps what each call says, and guesses nothing."""

NO_WILDCARDS = (
    "`any` is only for `long` and `ibd` (long_matches, ibd_segments). Use one of those, or for this search "
    "--missing major or skip, and --unphased phase or skip (missing=, unphased=)."
)


def rules_of(absent: Any, palindromic: Any, keeps_records: bool = False, likelihoods: bool | None = False) -> SiteRules:
    absent = choice("absent", absent, ("error", "ref", "skip"))
    return SiteRules(absent, choice("palindromic", palindromic, ("keep", "skip")), keeps_records, False, likelihoods)


def read_queries(
    data: PanelData, given: Any, filters: Filters, policy: Policy, rules: SiteRules, names: Any, threads: int
) -> Queries:
    given = list(given) if isinstance(given, Iterator | set) else given
    depths = Depths()
    if names_files(given):
        if names is not None:
            raise InputError("sample_names= is for arrays. To choose among a file's samples, use samples=.")
        inputs = Inputs.of(given)
        regions = filters.regions and filters.regions.under_aliases(human_aliases(c.name for c in data.contigs))
        reading = Reading(False, regions, threads, rules.keeps_records, False, rules.likelihoods, depths.add, data)
        with open_source(inputs, reading) as source, depths.warning(source, filters.samples):
            queries = align(data, source, policy, rules, filters.samples)
        queries._files = inputs.files
        return with_phase_checked(queries, inputs.origin, policy, rules)
    if filters.regions:
        raise InputError("region= is for files. For an array or a callset, subset the panel.")
    if arrays.is_callset(given):
        reading = for_whole_x(Reading(False, likelihoods=rules.likelihoods, probe=depths.add, panel=data))
        source = arrays.array_source(given, arrays.Labels(samples=names), False, policy.for_inference, reading)
        source = source._replace(calls=with_whole_x(source.origin, source.calls, {}, reading))
        with depths.warning(source, filters.samples):
            queries = align(data, source, policy, rules, filters.samples)
    elif rules.likelihoods:
        raise InputError("likelihoods= takes a file, or a callset that has PL, GL or AD. An array holds only alleles.")
    else:
        queries = align_array(data, given := arrays.as_array(given), policy, rules, names, filters.samples)
        # An array has no other way to say which sites the query lacks.
        if policy.for_inference and 0 < (called := arrays.called_sites(given)).mean() < 0.5:
            queries = without_sites(queries, data, ~called)
    queries._lacks_phase = not queries._leans and arrays.lacks_phase(given)
    return with_phase_checked(queries, "the queries", policy, rules)


def read_haplotypes(
    data: PanelData, given: Any, filters: Filters, policy: Policy, rules: SiteRules, names: Any, threads: int
) -> Queries:
    """For searches that are not known yet, so that a refusal offers wildcards without choosing them."""
    try:
        return read_queries(data, given, filters, policy, rules, names, threads)
    except FlagsNeeded as error:
        raise error.offering_any(in_flags=False) from None


def for_search(data: PanelData, given: Any, takes_wildcards: bool) -> tuple[PanelData, Queries]:
    """The panel to search, which lacks any site that the queries skip, and the queries."""
    try:
        queries = _aligned(data, given, Policy(), SiteRules(), 1)
    except FlagsNeeded as error:
        raise error.offering_any(in_flags=True) if takes_wildcards else error from None
    if queries._wild and not takes_wildcards:
        raise InputError(NO_WILDCARDS)
    return data if queries._kept is None else on_fewer_sites(data, queries._kept, 0)[0], queries


def for_model(data: PanelData, given: Any, threads: int, keeps_records: bool = True) -> Queries:
    """Any missing or unphased call is taken, and sites that the queries lack are skipped."""
    return _aligned(data, given, AS_GENOTYPES, SiteRules("skip", keeps_records=keeps_records), threads)


def for_imputing(data: PanelData, given: Any, threads: int, likelihoods: bool) -> Queries:
    """As `for_model`, but with likelihoods if they are asked for, or there are no genotypes."""
    queries = _aligned(data, given, AS_GENOTYPES, rules_of("skip", "keep", True, likelihoods or None), threads)
    if likelihoods and not queries._leans:
        raise InputError("these queries hold genotypes. Read them again with read_genotypes(..., likelihoods=True).")
    return queries


def _aligned(data: PanelData, given: Any, policy: Policy, rules: SiteRules, threads: int) -> Queries:
    if given is None:
        raise InputError("this search needs queries: a file, an array, or the result of read_queries.")
    if not isinstance(given, Queries):
        given = read_queries(data, given, Filters.of(), policy, rules, None, threads)
    check_aligned(given, data)
    if given._leans and rules.likelihoods is False:
        raise InputError("these queries hold likelihoods, which only `impute` takes. Use its result as the queries.")
    return given
