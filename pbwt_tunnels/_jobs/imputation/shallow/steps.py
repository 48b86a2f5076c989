"""What the passes over the whole panel and over the chosen states share."""

import numpy as np

from pbwt_tunnels._kernels.jit import helper, wide
from pbwt_tunnels._kernels.lanes import LANES, added_up, lanes_at, no_lanes, powers_at, put_lanes


@helper
def advance(
    before: np.ndarray, total: np.float32, switch: np.float32, scores: np.ndarray, shares: np.ndarray, after: np.ndarray
) -> np.float32:
    """Cross a gap, and weigh a step's scores. A row holds each state's chance over its share of all switches.

    Returns the sum of the chances, as `total` is that of those before. The chain is reversible.
    """
    best, sums, stay = np.int16(-(2**15)), no_lanes(), (np.float32(1) - switch) / total
    for slot in range(len(scores)):
        best = np.int16(max(best, scores[slot]))
    for slot in range(0, len(after), LANES):
        value = (lanes_at(before, slot) * stay + switch) * powers_at(scores, slot, wide(best))
        put_lanes(after, slot, value)
        sums = sums + value * lanes_at(shares, slot)
    return added_up(sums)


@helper
def uniform(seed: np.ndarray) -> np.float32:
    """The next number of SplitMix64, in [0, 1)."""
    seed[0] = mixed = seed[0] + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.float32(wide(mixed >> np.uint64(40))) * np.float32(2.0**-24)
