"""Turning a length threshold in any unit into one table that every long search reads."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Float64, Int32, Int64
from pbwt_tunnels._kernels.jit import helper, kernel

CM_TOLERANCE = 1e-9
"""Thresholds are inclusive, so a length that only rounding puts under one still reaches it."""


class Threshold(NamedTuple):
    """[start, end) is long enough if it has `min_sites` sites, and its first and last coordinates are `span` apart."""

    min_sites: int
    span: float = 0.0
    coordinates: Float64 | Int64 = np.frombuffer(b"", np.float64)  # of every site searched, in bp or cM; read-only

    def shortest_end(self, start: int, sites: int) -> int:
        """The first end at which a match from `start` is long enough; beyond `sites` if there is none."""
        end, at = start + self.min_sites, self.coordinates
        if not len(at) or end > sites:
            return end
        return 1 + bisect_left(range(sites), True, end - 1, key=lambda last: bool(at[last] - at[start] >= self.span))

    def latest_start(self, end: int) -> int:
        """The last start from which a match to `end` is long enough; below 0 if there is none."""
        start, at = end - self.min_sites, self.coordinates
        if not len(at) or start < 0:
            return start
        return bisect_left(range(start + 1), True, key=lambda first: not at[end - 1] - at[first] >= self.span) - 1

    def latest_starts(self, sites: int, floor: int, end: int) -> np.ndarray:
        """For each end from 0 to a tile's `sites`, the latest start of a long enough match; below `floor` if none."""
        shortest = min(self.min_sites, end - floor + 1)
        starts = np.arange(-shortest, sites + 1 - shortest, dtype=np.int32)
        starts[: max(0, floor - 1 + shortest)] = floor - 1
        if len(self.coordinates):
            count = self._replace(min_sites=1).latest_start(max(1, -floor)) + 1
            _lower_to_span(self.coordinates, float(self.span), floor, count, starts[: end + 1])
        return starts


@helper
def is_long(rule: Threshold, start: int, end: int) -> bool:
    if end - start < rule.min_sites:
        return False
    return not len(rule.coordinates) or rule.coordinates[end - 1] - rule.coordinates[start] >= rule.span


@kernel
def _lower_to_span(coordinates: Float64 | Int64, span: float, floor: int, count: int, starts: Int32) -> None:
    """`count` is how many sites lie a whole span before the match's last, at the first end. It only grows."""
    for end in range(max(0, floor + 1), len(starts)):
        while count < end - floor and coordinates[end - 1 - floor] - coordinates[count] >= span:
            count += 1
        starts[end] = min(starts[end], floor + count - 1)
