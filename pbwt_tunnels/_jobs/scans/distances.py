"""The distances over which EHH is integrated."""

from typing import NamedTuple

import numpy as np


class GapRules(NamedTuple):
    """In bp. Either is off if it is not above 0."""

    gap_scale: float  # a longer gap counts as one of this length
    max_gap: float  # a longer gap cannot be crossed


def distances(bp: np.ndarray, mapped: np.ndarray, rules: GapRules, accessible: np.ndarray | None = None) -> np.ndarray:
    """From the steps between neighbouring sites, in bp and along the map. It is NaN where EHH cannot cross.

    `accessible` counts the bases of each step that could have been called, and takes the place of `gap_scale`.
    """
    steps = mapped.astype(float)
    with np.errstate(all="ignore"):
        if accessible is not None:
            steps *= accessible / bp
        elif rules.gap_scale > 0:
            steps *= np.where(bp > rules.gap_scale, rules.gap_scale / bp, 1)
    steps[(steps < 0) | (bp > rules.max_gap) & (rules.max_gap > 0)] = np.nan
    return steps
