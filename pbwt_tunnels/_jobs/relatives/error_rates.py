"""How strictly each pair is measured: more gently if its calls are noisy, and on more markers if they tell little.

Where close relatives share a haplotype, whatever breaks the rule is an error. So their own rate of errors is the rate
in their cleanest stretches.
"""

from collections.abc import Sequence

import numpy as np

from pbwt_tunnels._jobs.relatives.autosomes import Autosome
from pbwt_tunnels._jobs.relatives.shared_segments import PENALTIES, MarkerGenotypes, genotypes_at, pair_of
from pbwt_tunnels._jobs.relatives.sketch import Quality, kinship_of
from pbwt_tunnels._kernels.arrays import Int32_3d, Int64_2d
from pbwt_tunnels._kernels.intrinsics import popcount
from pbwt_tunnels._kernels.jit import kernel

_STRETCH_WORDS, _LEAST_CALLS = 6, 128
_BINS, _PER_BIN = 96, (1 / 1000, 1 / 400)
"""Of a stretch's share of markers that break the rule of IBD1, and that of IBD2."""

_LEAST_KINSHIP = 0.06
"""Below it, the cleanest stretches may be clean by chance."""

_BY_CHANCE = 0.3
"""The share of markers at which genotypes differ in IBD1."""

_MOST_ERRORS = 0.4
"""Of the rate by chance. Any more is no error rate, but the lack of a shared stretch."""


def strictness(
    parts: Sequence[Autosome], pairs: np.ndarray, is_close: np.ndarray, ours: Quality, theirs: Quality
) -> np.ndarray:
    """int64 (pairs, 3), as `find_segments` takes it."""
    blindness = ours.blindness[pairs[:, 0]] * theirs.blindness[pairs[:, 1]]
    found = np.stack([100 * blindness, PENALTIES[0] * blindness, np.full(len(pairs), PENALTIES[1])], axis=1)
    close = pairs[is_close]
    stretches, sums = np.zeros((len(close), 2, _BINS), np.int32), np.zeros((len(close), 4), np.int64)
    if len(close):
        for part in parts:
            _survey(part.genotypes(), close, stretches, sums)
    kinship, below = kinship_of(sums), np.cumsum(stretches, axis=2)

    def rate_at(state: int, share: np.ndarray | float) -> np.ndarray:
        return (below[:, state] < (share * below[:, state, -1])[:, None]).sum(axis=1) * _PER_BIN[state]

    # A pair is in IBD1 for four times its kinship, and siblings are in IBD2 for a quarter.
    opposite = 0.8 * np.minimum(ours.opposite[close[:, 0]], theirs.opposite[close[:, 1]])
    opposite = np.where(kinship < 0.177, np.minimum(opposite, rate_at(0, 0.5 + 2 * kinship)), opposite)
    opposite[(ours.deviation[close[:, 0]] > 0) | (theirs.deviation[close[:, 1]] > 0)] = 0  # its kinship is no guide
    rules = (rate_at(0, 1.6 * kinship.clip(0, 0.3)), opposite), (rate_at(1, 0.1), np.full(len(close), _BY_CHANCE))
    for state, (errors, chance) in enumerate(rules):
        is_noisy = (kinship > _LEAST_KINSHIP) & (errors > 0) & (errors < _MOST_ERRORS * chance)
        penalty = _penalty(errors[is_noisy], chance[is_noisy])
        found[np.flatnonzero(is_close)[is_noisy], 1 + state] = np.minimum(penalty, PENALTIES[state])
    return found.round().astype(np.int64)


def _penalty(errors: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The log-odds against a marker that breaks the rule, over those for one that keeps it."""
    return np.log(chance / errors) / np.log((1 - errors) / (1 - chance)) + 1


@kernel
def _survey(genotypes: MarkerGenotypes, pairs: Int64_2d, stretches: Int32_3d, sums: Int64_2d) -> None:
    """Add to each pair's counts of stretches, and to those that `kinship_of` takes."""
    for number in range(len(pairs)):
        pair = pair_of(genotypes, pairs[number, 0], pairs[number, 1])
        for stretch in range(len(genotypes.cm) // (64 * _STRETCH_WORDS) if min(pair[0], pair[2]) >= 0 else 0):
            calls = opposites = unequal = 0
            for w in range(_STRETCH_WORDS * stretch, _STRETCH_WORDS * (stretch + 1)):
                ours, theirs, opposite, called = genotypes_at(genotypes, pair, w)
                calls, opposites = calls + popcount(called), opposites + popcount(opposite & called)
                unequal += popcount((opposite | ours ^ theirs) & called)
                for kind, word in enumerate((ours & theirs, opposite, ours & ~theirs, theirs & ~ours)):
                    sums[number, kind] += popcount(word & called)
            if calls >= _LEAST_CALLS:
                stretches[number, 0, min(int(opposites / calls / _PER_BIN[0]), _BINS - 1)] += 1
                stretches[number, 1, min(int(unequal / calls / _PER_BIN[1]), _BINS - 1)] += 1
