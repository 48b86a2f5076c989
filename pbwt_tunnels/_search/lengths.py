"""Turning a length threshold in any unit into one table that every long search reads."""

import numpy as np

from pbwt_tunnels._base.jit import kernel

CM_TOLERANCE = 1e-9
"""Thresholds are inclusive, so a length that only rounding puts under one still reaches it."""


def latest_starts(coordinates: np.ndarray, span: float, min_sites: int = 1) -> np.ndarray:
    """For each end from 0 to the number of sites, the latest start of a long enough match, or -1.

    [start, end) is long enough if it has `min_sites` sites and its first and last coordinates are
    at least `span` apart.
    """
    starts = np.empty(len(coordinates) + 1, np.int32)
    _latest_starts(np.array(coordinates, np.float64), float(span), min(min_sites, len(starts)), starts)
    return starts


@kernel
def _latest_starts(coordinates: np.ndarray, span: float, min_sites: int, starts: np.ndarray) -> None:
    start = starts[0] = -1
    for end in range(1, len(starts)):
        while start < end - min_sites and coordinates[end - 1] - coordinates[start + 1] >= span:
            start += 1
        starts[end] = start
