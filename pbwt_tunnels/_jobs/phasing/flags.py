"""What the flags ask of phasing. The cohort's model is imported only if it is needed, since most runs are short."""

from collections.abc import Iterator
from typing import Any

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._intake.genotypes import Policy
from pbwt_tunnels._intake.panel.sources import Filters, Phaser
from pbwt_tunnels._jobs.phasing.result import Genotypes
from pbwt_tunnels._jobs.phasing.run import phase
from pbwt_tunnels._store.panel_data import PanelData


def phaser_for(policy: Policy, filters: Filters, pedigree: Any, threads: int = 1, client: Any = None) -> Phaser | None:
    """For a panel that is read under this policy."""
    if policy.unphased != "phase":
        if pedigree is not None:
            raise InputError('--pedigree (pedigree=) is for phasing. Give --unphased phase (unphased="phase") too.')
        return None
    from pbwt_tunnels._jobs.phasing.cohort.run import panel_phaser

    return panel_phaser(filters, policy.missing == "skip", pedigree, Settings.usual(threads, client))


def phase_queries(
    data: PanelData, given: Any, region: Any, joint: Any, pedigree: Any, settings: Settings
) -> Iterator[Genotypes]:
    if not joint and pedigree is None:
        return phase(data, given, region, settings)
    from pbwt_tunnels._jobs.phasing.cohort.joint import phase_jointly

    return phase_jointly(data, given, region, pedigree, settings)
