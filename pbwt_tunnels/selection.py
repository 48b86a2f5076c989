"""scikit-allel's scans for selection, with its arguments and values, in time that is linear in the haplotypes.

Haplotypes are (sites, haplotypes), on one contig. The four scores take only 0 and 1. Each is float64 (sites,), is not
standardised, and is NaN where an allele or a group has fewer than two haplotypes. `Panel.scan` does the same from
files.
"""

import numpy as np
from numpy.typing import ArrayLike

from pbwt_tunnels._arguments import Sliced
from pbwt_tunnels._jobs.scans.arrays import decay, least_ehh, moving_garud, number, scores, steps_before
from pbwt_tunnels._jobs.scans.homozygosity import IHS, NSL, XPEHH, XPNSL, Measure

__all__ = ["ehh_decay", "ihs", "moving_garud_h", "nsl", "xpehh", "xpnsl"]


def ihs(
    h: ArrayLike | Sliced,
    pos: ArrayLike,
    map_pos: ArrayLike | None = None,
    min_ehh: float = 0.05,
    min_maf: float = 0.05,
    include_edges: bool = False,
    gap_scale: float | None = 20000,
    max_gap: float | None = 200000,
    is_accessible: ArrayLike | None = None,
    use_threads: bool = True,
) -> np.ndarray:
    """The integrated haplotype score: the natural log of the area under EHH for allele 1, over that for allele 0.

    The area is over `map_pos`, or else over `pos` (bp), and ends where EHH has fallen to `min_ehh`. A site is NaN if
    its minor allele is rarer than `min_maf`, if a gap of over `max_gap` bp comes first, or if the first or last site
    does, unless `include_edges` is true. A gap of over `gap_scale` bp counts as one of that length. With
    `is_accessible`, a mask of the contig's bases, each gap instead counts by its share of accessible bases.
    """
    measure = Measure(IHS, least_ehh(min_ehh), number("min_maf", min_maf), bool(include_edges))
    return scores(measure, {"h": h}, steps_before(pos, map_pos, gap_scale, max_gap, is_accessible), use_threads)


def nsl(h: ArrayLike | Sliced, use_threads: bool = True) -> np.ndarray:
    """The natural log of the mean number of sites that two carriers of allele 1 share, over that for allele 0."""
    return scores(Measure(NSL), {"h": h}, None, use_threads)


def xpehh(
    h1: ArrayLike | Sliced,
    h2: ArrayLike | Sliced,
    pos: ArrayLike,
    map_pos: ArrayLike | None = None,
    min_ehh: float = 0.05,
    include_edges: bool = False,
    gap_scale: float | None = 20000,
    max_gap: float | None = 200000,
    is_accessible: ArrayLike | None = None,
    use_threads: bool = True,
) -> np.ndarray:
    """The natural log of the area under EHH in the group `h1`, over that in `h2`. The rest is as in `ihs`."""
    measure = Measure(XPEHH, least_ehh(min_ehh), include_edges=bool(include_edges))
    steps = steps_before(pos, map_pos, gap_scale, max_gap, is_accessible)
    return scores(measure, {"h1": h1, "h2": h2}, steps, use_threads)


def xpnsl(h1: ArrayLike | Sliced, h2: ArrayLike | Sliced, use_threads: bool = True) -> np.ndarray:
    """The natural log of the mean number of sites that two haplotypes of `h1` share, over that for `h2`."""
    return scores(Measure(XPNSL), {"h1": h1, "h2": h2}, None, use_threads)


def ehh_decay(h: ArrayLike | Sliced, truncate: bool = False) -> np.ndarray:
    """float64 (sites,): the share of pairs that are identical from the first site to each. `truncate` drops zeros."""
    return decay(h, bool(truncate))


def moving_garud_h(
    h: ArrayLike | Sliced, size: int, start: int = 0, stop: int | None = None, step: int | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Garud's H1, H12, H123 and H2/H1, for each whole window of `size` sites among those from `start` to `stop`.

    Windows begin `step` sites apart, by default end to end. A missing call counts as an allele of its own.
    """
    h1, h12, h123, h2_h1 = moving_garud(h, size, start, stop, step)
    return h1, h12, h123, h2_h1
