"""Warning of a gap between two sites, such as a centromere, that is as long as a search's threshold."""

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._store.contig import Contig

_TYPICAL_STEPS = 10
"""In bp, a threshold under so many of the usual steps between sites is meant to be reached by any."""


def warn_of_gaps(contig: Contig, coordinates: np.ndarray, span: float, unit: str) -> None:
    """`span` is the threshold, as the least difference between the `coordinates` of a match's ends."""
    if span <= 0 or (unit == "bp" and span < _TYPICAL_STEPS * _typical_step(coordinates)):
        return
    if len(gaps := np.flatnonzero(np.diff(coordinates) >= span)):
        widths = coordinates[gaps + 1] - coordinates[gaps]
        site = int(gaps[widths.argmax()])
        others = f" The contig has {len(gaps) - 1:,} more such gap(s)." if len(gaps) > 1 else ""
        warn(
            "gap",
            f"{contig.name}:{contig.position(site)}-{contig.position(site + 1)}: this gap between two sites is "
            f"{round(widths.max(), 3):,.12g} {unit}, which alone reaches the threshold, so a match across it may be "
            f"by chance.{others} `ibd` with its own defaults gives a gap no weight.",
            contig=contig.name,
        )


def _typical_step(coordinates: np.ndarray) -> float:
    steps = np.sort(np.diff(coordinates[:1024]))
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else 0.0
