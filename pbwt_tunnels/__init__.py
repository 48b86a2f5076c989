"""Exact haplotype matching against phased panels, with a positional BWT and patched tunnels."""

import importlib
from typing import TYPE_CHECKING, Any

from pbwt_tunnels._base.errors import (
    IndexFileError,
    IndexVersionError,
    InputError,
    InputWarning,
    MissingExtraError,
    OutputError,
    PbwtTunnelsError,
)
from pbwt_tunnels._base.version import __version__ as __version__

if TYPE_CHECKING:
    from pbwt_tunnels._cohort import iter_phase_cohort, phase_cohort
    from pbwt_tunnels._jobs.ancestry.result import Ancestry
    from pbwt_tunnels._jobs.coancestry.result import Coancestry
    from pbwt_tunnels._jobs.locus.clusters import Clusters
    from pbwt_tunnels._jobs.phasing.result import Genotypes, write_genotypes
    from pbwt_tunnels._jobs.relatives.result import Relatives
    from pbwt_tunnels._jobs.scans.result import Scan
    from pbwt_tunnels._matching.result.matches import Match, Matches, MatchingStatistics, shared_lengths
    from pbwt_tunnels._matching.result.writer import write_matches
    from pbwt_tunnels._panel import Panel
    from pbwt_tunnels._store.queries import Queries

__all__ = [
    "Ancestry",
    "Clusters",
    "Coancestry",
    "Genotypes",
    "IndexFileError",
    "IndexVersionError",
    "InputError",
    "InputWarning",
    "Match",
    "Matches",
    "MatchingStatistics",
    "MissingExtraError",
    "OutputError",
    "Panel",
    "PbwtTunnelsError",
    "Queries",
    "Relatives",
    "Scan",
    "iter_phase_cohort",
    "phase_cohort",
    "shared_lengths",
    "write_genotypes",
    "write_matches",
]

# These need numpy and Numba, so they are imported on first use and `--help` answers at once.
_HOMES = {
    "Ancestry": "_jobs.ancestry.result",
    "Clusters": "_jobs.locus.clusters",
    "Coancestry": "_jobs.coancestry.result",
    "Genotypes": "_jobs.phasing.result",
    "Match": "_matching.result.matches",
    "Matches": "_matching.result.matches",
    "MatchingStatistics": "_matching.result.matches",
    "Panel": "_panel",
    "Queries": "_store.queries",
    "Relatives": "_jobs.relatives.result",
    "Scan": "_jobs.scans.result",
    "iter_phase_cohort": "_cohort",
    "phase_cohort": "_cohort",
    "shared_lengths": "_matching.result.matches",
    "write_genotypes": "_jobs.phasing.result",
    "write_matches": "_matching.result.writer",
}


def __getattr__(name: str) -> Any:
    if name in ("plot", "selection", "text"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
