"""How strictly each pair is measured: more gently if its calls are noisy, and on more markers if they tell little.

Where close relatives share a haplotype, whatever breaks the rule is an error. So their own rate of errors is the rate
in their cleanest stretches.
"""

from collections.abc import Sequence

import numpy as np

from pbwt_tunnels._jobs.relatives.autosomes import Autosome
from pbwt_tunnels._jobs.relatives.shared_segments import USUAL_ERRORS, MarkerGenotypes, genotypes_at
from pbwt_tunnels._jobs.relatives.sketch import Quality, kinship_of
from pbwt_tunnels._kernels.arrays import Int32_3d, Int64_2d
from pbwt_tunnels._kernels.intrinsics import popcount
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.chance import disagreeing

_STRETCH_WORDS, _LEAST_CALLS, _PAIRS_AT_ONCE = 6, 128, 2**14
_BINS, _PER_BIN = 96, (1 / 1000, 1 / 400)
"""Of a stretch's share of markers that break the rule of IBD1, and that of IBD2."""

_RARER = 200
"""With this, under one pair of strangers in a thousand gets a segment."""
_ONCE_FOUND = 3.0
"""A pair that is measured has shown one segment already, so its others need so much less surprise."""

_LEAST_KINSHIP = 0.06
"""Below it, the cleanest stretches may be clean by chance."""

_BY_CHANCE = 0.3
"""The share of markers at which genotypes differ in IBD1."""

_MOST_ERRORS = 0.4
"""Of the rate by chance. Any more is no error rate, but the lack of a shared stretch."""


def least_surprise(parts: Sequence[Autosome]) -> float:
    """What a segment needs, unless its pair is close. Most are strangers, with a whole genome to agree in by chance."""
    return float(np.log(_RARER * sum(part.chances[0].information[-1] for part in parts)))


def kinds_of(
    parts: Sequence[Autosome], pairs: np.ndarray, is_close: np.ndarray, ours: Quality, theirs: Quality
) -> np.ndarray:
    """float64 (pairs, 4), as `find_segments` takes it."""
    kinds = np.tile([1.0, *USUAL_ERRORS, least_surprise(parts)], (len(pairs), 1))
    kinds[:, 0] /= ours.blindness[pairs[:, 0]] * theirs.blindness[pairs[:, 1]]
    singles = ours.is_single[pairs[:, 0]].astype(int) + theirs.is_single[pairs[:, 1]]
    kinds[:, 1] *= (1 + singles) * kinds[:, 0]  # as more of their errors make a homozygote, or fewer
    close = np.flatnonzero(is_close)
    for some in (close[first : first + _PAIRS_AT_ONCE] for first in range(0, len(close), _PAIRS_AT_ONCE)):
        kinds[some, 1:3] = np.maximum(kinds[some, 1:3], _own_errors(parts, pairs[some], ours, theirs))
    kinds[singles > 0, 2] = 0
    kinds[kinds[:, 0] == 1, 3] -= _ONCE_FOUND
    kinds[close, 3] *= 1 - kinds[close, 0]  # a contaminated sample seems close to everyone
    return kinds


def _own_errors(parts: Sequence[Autosome], close: np.ndarray, ours: Quality, theirs: Quality) -> np.ndarray:
    """(pairs, 2), with 0 where they cannot be told."""
    stretches, sums = np.zeros((len(close), 2, _BINS), np.int32), np.zeros((len(close), 4), np.int64)
    for part in parts:
        _survey(part.genotypes(), close, stretches, sums)
    kinship, below = kinship_of(sums), np.cumsum(stretches, axis=2, out=stretches)

    def rate_at(state: int, share: np.ndarray | float) -> np.ndarray:
        return (below[:, state] < (share * below[:, state, -1])[:, None]).sum(axis=1) * _PER_BIN[state]

    # A pair is in IBD1 for four times its kinship, and siblings are in IBD2 for a quarter.
    opposite = 0.8 * np.minimum(ours.opposite[close[:, 0]], theirs.opposite[close[:, 1]])
    opposite = np.where(kinship < 0.177, np.minimum(opposite, rate_at(0, 0.5 + 2 * kinship)), opposite)
    opposite[(ours.deviation[close[:, 0]] > 0) | (theirs.deviation[close[:, 1]] > 0)] = 0  # its kinship is no guide
    rules = (rate_at(0, 1.6 * kinship.clip(0, 0.3)), opposite), (rate_at(1, 0.1), np.full(len(close), _BY_CHANCE))
    is_related = kinship > _LEAST_KINSHIP
    return np.stack([errors * (is_related & (errors < _MOST_ERRORS * chance)) for errors, chance in rules], axis=1)


@kernel
def _survey(genotypes: MarkerGenotypes, pairs: Int64_2d, stretches: Int32_3d, sums: Int64_2d) -> None:
    """Add to each pair's counts of stretches, and to those that `kinship_of` takes."""
    for number in range(len(pairs)):
        for stretch in range(len(genotypes.cm) // (64 * _STRETCH_WORDS)):
            calls = opposites = unequal = 0
            for w in range(_STRETCH_WORDS * stretch, _STRETCH_WORDS * (stretch + 1)):
                ref, alt, other_ref, other_alt = genotypes_at(genotypes, pairs[number, 0], pairs[number, 1], w)
                ours, theirs, called = ref & alt, other_ref & other_alt, (ref | alt) & (other_ref | other_alt)
                opposite = disagreeing(ref, alt, other_ref, other_alt, 1)
                calls, opposites = calls + popcount(called), opposites + popcount(opposite)
                unequal += popcount(disagreeing(ref, alt, other_ref, other_alt, 2))
                for kind, word in enumerate((ours & theirs, opposite, ours & ~theirs, theirs & ~ours)):
                    sums[number, kind] += popcount(word & called)
            if calls >= _LEAST_CALLS:
                stretches[number, 0, min(int(opposites / calls / _PER_BIN[0]), _BINS - 1)] += 1
                stretches[number, 1, min(int(unequal / calls / _PER_BIN[1]), _BINS - 1)] += 1
