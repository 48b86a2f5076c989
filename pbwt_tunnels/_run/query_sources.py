"""Making queries from files, a callset or an array."""

from collections.abc import Iterator
from typing import Any

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._read import arrays
from pbwt_tunnels._read.align import align, align_array
from pbwt_tunnels._read.calls import Reading
from pbwt_tunnels._read.contig_aligner import SiteRules
from pbwt_tunnels._read.genotypes import Policy
from pbwt_tunnels._read.inputs import Inputs, names_files
from pbwt_tunnels._read.sources import open_source
from pbwt_tunnels._run.panel_sources import Filters
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import Queries

AS_GENOTYPES = Policy("any", "any")
"""It keeps what each call says, and guesses nothing."""

NO_WILDCARDS = (
    "`any` is only for `long` and `ibd` (long_matches, ibd_segments). Use one of those, or for this search "
    "--missing major or skip, and --unphased keep or skip (missing=, unphased=)."
)


def read_queries(
    data: PanelData, given: Any, filters: Filters, policy: Policy, rules: SiteRules, names: Any, threads: int
) -> Queries:
    given = list(given) if isinstance(given, Iterator | set) else given
    if names_files(given):
        if names is not None:
            raise InputError("sample_names= is for arrays. To choose among a file's samples, use samples=.")
        with open_source(Inputs.of(given), Reading(False, filters.regions, threads)) as source:
            return align(data, source, policy, rules, filters.samples)
    if filters.regions:
        raise InputError("region= is for files. For an array or a callset, subset the panel.")
    if arrays.is_callset(given):
        source = arrays.array_source(given, arrays.Labels(samples=names), is_panel=False)
        return align(data, source, policy, rules, filters.samples)
    return align_array(data, given, policy, rules, names, filters.samples)
