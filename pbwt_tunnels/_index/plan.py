"""Choosing which columns become tunnels."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._grid import SCAN_LIMIT
from pbwt_tunnels._kernels.jit import helper


class Costs(NamedTuple):
    """What a batch of 1,000 queries pays, in nanoseconds. Only the ratios matter."""

    step: float = 1500.0  # the whole batch crosses one column or one tunnel
    leak: float = 4.0  # one leak is loaded, and entered in the batch's rank table
    fall: float = 50_000.0  # every query falls out of a tunnel
    walk: float = 12_000.0  # every query steps over one column on its own


NO_TUNNELS = Costs(step=0.0)


@helper
def plan_tunnels(carriers: np.ndarray, height: int, costs: Costs, total: np.ndarray, step_end: np.ndarray) -> None:
    """Cut one word's columns into the cheapest steps; a step of several columns is a tunnel.

    `carriers` counts each column's rare alleles, which bounds its leaks and, as a share of the
    panel, predicts how many queries fall out there. The step that starts at column c ends at
    step_end[c]. `total` is scratch: the least cost from each column on.
    """
    columns = len(carriers)
    total[columns] = 0.0
    for start in range(columns - 1, -1, -1):
        total[start], step_end[start] = costs.step + total[start + 1], start + 1
        leaks, walked = carriers[start], carriers[start]
        for end in range(start + 2, columns + 1):
            leaks += carriers[end - 1]
            walked += leaks  # all who fell out so far walk over this column too
            if leaks > SCAN_LIMIT:
                break
            cost = costs.step + leaks * costs.leak + (leaks * costs.fall + walked * costs.walk) / height
            if cost + total[end] < total[start]:
                total[start], step_end[start] = cost + total[end], end
