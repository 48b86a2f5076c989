"""What each job needs of its input. It imports next to nothing, because `--help` needs it."""

from typing import NamedTuple

MARGIN_BP = 2_000_000
"""A model that is run on a region also learns from the typed sites within so many bp of it."""

PAINTING_MARGIN_BP = 10_000_000
"""Tracts are far longer than the pieces that a haplotype copies."""


class Purpose(NamedTuple):
    takes_genotypes: bool = False  # whether it takes a query's missing and unphased calls as they are
    takes_wildcards: bool = False  # whether a query's missing or unphased call may match either allele
    takes_likelihoods: bool = False  # whether its model runs on them, so that they need not be made genotypes
    keeps_records: bool = False  # whether the query's own records will be written again
    keeps_remarks: bool = False  # and with their QUAL, FILTER and INFO
    keeps_gaps: bool = False  # whether a panel remembers which of its calls `major` filled in
    completes_panel: bool = True  # whether it needs the panel's haplotypes, and not only its genotypes
    indexes: bool = True  # whether a file of genotypes is indexed as it is read
    needs_map: bool = False
    maps_every_contig: bool = False  # whether a contig that the map lacks will be an error, and need not be built
    thins: bool = False  # whether it can pass over an index's rare sites, so that the index need not be built again
    takes_gaps: bool = False  # whether regions may lie apart on a contig. A match would cross the gap
    margin: int = 0  # the bp that are read on each side of a region


SEARCH = Purpose()
NO_SEARCH = Purpose(takes_gaps=True)
LONG_SEARCH = Purpose(takes_wildcards=True)
_GENOTYPES = NO_SEARCH._replace(takes_genotypes=True)
RELATIVES = _GENOTYPES._replace(keeps_gaps=True, completes_panel=False, indexes=False, needs_map=True)
PHASE = _GENOTYPES._replace(keeps_records=True, keeps_remarks=True, margin=MARGIN_BP)
IMPUTE = PHASE._replace(takes_likelihoods=True, keeps_remarks=False)
PAINT = _GENOTYPES._replace(margin=PAINTING_MARGIN_BP)
BY_JOB = {
    "relatives": RELATIVES,
    "impute": IMPUTE,
    "phase": PHASE,
    "paint": PAINT,
    "scan": NO_SEARCH,
    "export": NO_SEARCH,
}

ANY_JOB = Purpose(keeps_gaps=True, completes_panel=False)
"""For a `Panel`, whose jobs are not known yet."""
