"""Choosing the sites at which relatives are sought: common ones, on autosomes, at about an array's density."""

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._model.contigs import Role, role_of
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData

_COMMON = 0.05
_LONGEST_23_BP = 100e6
_PER_CM = 150
_GAP_CM, _GAP_SPACINGS = (0.5, 5), 15
"""A gap is wider than so many times the markers' mean spacing, within these limits."""

_SHORT_CONTIG = 2000
"""So many markers are never thinned, whatever their span."""


def autosomes(data: PanelData, searched: list[str]) -> list[str]:
    """Those of the contigs searched. A warning names the others."""
    if others := [c.name for c in data.within(searched) if not _is_autosome(data, c)]:
        text = f"contig {list_names(others)}: sex chromosomes and MT are left out of kinship, which is for autosomes."
        warn("not-autosome", text)
    return [name for name in searched if name not in others]


def _is_autosome(data: PanelData, contig: Contig) -> bool:
    """A 23 is the human X if it is as long, or if some sample has one haplotype of it."""
    if data.roles[contig.name] is Role.X and role_of(contig.name, by_number=False) is Role.AUTOSOME:
        is_diploid = contig.ploidy.copies.min() > 1 and not data.surveys[contig.name].zones
        return is_diploid and contig.last_position < _LONGEST_23_BP
    return data.roles[contig.name] in (Role.AUTOSOME, Role.UNPLACED)


def choose_markers(contig: Contig, usable: np.ndarray) -> np.ndarray:
    """A mask within `usable`. Rare sites say little, and an error at any site cuts an exact match."""
    is_common = contig.minor_counts() >= max(1, _COMMON * contig.height)
    if _COMMON * contig.height < 1:  # the only opposite homozygotes of one sample are where the panel does not vary
        is_common |= contig.major_alleles(0, contig.n_sites) == 1
    common = np.flatnonzero(usable & is_common)
    wanted = max(_SHORT_CONTIG, _PER_CM * (contig.cm[-1] - contig.cm[0]))
    markers = np.zeros(contig.n_sites, bool)
    markers[common[:: max(1, int(len(common) // wanted))]] = True
    return markers


def closed_up(cm: np.ndarray) -> np.ndarray:
    """The markers' positions, without the gaps that are too wide to say anything of."""
    gaps = np.diff(cm, prepend=cm[:1])
    widest = np.clip(_GAP_SPACINGS * gaps[gaps <= _GAP_CM[1]].mean(), *_GAP_CM)
    return cm - np.cumsum(gaps * (gaps > widest))
