"""Phasing with the copying model: a sample's two haplotypes are two tracks over the same states.

Each round chooses states for the phase so far, and runs the backward pass on it. Going forward, each
unphased heterozygote is then turned the likelier way, given the earlier ones as just decided and the
later ones as they stood. Those later ones may all be the other way round, so a switch error costs
nothing to undo. The first round knows only their homozygous calls.
"""

import numpy as np

from pbwt_tunnels._copying.passes import Chain, Model, allele_at, backward, begin, enter, posterior, step
from pbwt_tunnels._copying.states import BLOCK, Targets
from pbwt_tunnels._kernels.arrays import Bools, Int32_3d
from pbwt_tunnels._kernels.intrinsics import dot, total
from pbwt_tunnels._kernels.jit import helper, kernel, wide

ROUNDS = 3


def phase(model: Model, targets: Targets, is_anchored: np.ndarray, slots: int) -> None:
    """Turn the unphased heterozygotes in place. A sample that `is_anchored` has others, whose phase is given."""
    samples = np.flatnonzero(targets.unphased[::2].any(axis=1))
    if not len(samples):
        return
    rows = np.stack([2 * samples, 2 * samples + 1], axis=1).ravel()
    some, chain = targets.part(rows), Chain.on(model, 2, slots)
    for is_first in [True] + [False] * (ROUNDS - 1):
        _phase_pairs(model, some, chain.near(model, some, is_first), is_first, is_anchored[samples], chain)
    targets.alleles[rows] = some.alleles


def fill(model: Model, targets: Targets, is_present: np.ndarray, slots: int) -> None:
    """Give each missing allele its likelier value, in place."""
    if len(rows := np.flatnonzero(is_present & targets.missing.any(axis=1))):
        some, chain = targets.part(rows), Chain.on(model, 1, slots)
        _fill_missing(model, some, chain.near(model, some), chain)
        targets.alleles[rows] = some.alleles


@kernel
def _phase_pairs(model: Model, pairs: Targets, near: Int32_3d, blind: bool, is_anchored: Bools, chain: Chain) -> None:
    for sample in range(len(is_anchored)):
        backward(model, pairs, near, 2 * sample, blind, chain)
        _turn_heterozygotes(model, pairs, 2 * sample, is_anchored[sample], chain)


@helper
def _turn_heterozygotes(model: Model, pairs: Targets, row: int, is_anchored: bool, chain: Chain) -> None:
    begin(chain)
    for marker in range(len(chain.behind)):
        enter(chain, marker)
        block, mask = marker // BLOCK, np.uint32(1 << marker % BLOCK)
        for track in range(2):
            step(model, chain, track, marker, marker, allele_at(pairs, row + track, marker, True), False)
        if pairs.unphased[row, block] & mask:
            first, second = _fits(model, chain, 0, marker), _fits(model, chain, 1, marker)
            crossed = 0.0 if is_anchored else 1.0
            if_one = first[1] * second[2] + crossed * first[3] * second[0]
            if_zero = first[0] * second[3] + crossed * first[2] * second[1]
            for track in range(2):
                wanted = np.uint32(mask * (wide(if_one > if_zero) ^ track))
                pairs.alleles[row + track, block] = pairs.alleles[row + track, block] & ~mask | wanted
                value, words = chain.value[track], chain.words[block]
                for slot in range(len(value)):
                    value[slot] *= np.float32(1 if np.uint32(words[slot] & mask) == wanted else model.mismatch)
                chain.sums[track] = total(value)


@helper
def _fits(model: Model, chain: Chain, track: int, marker: int) -> tuple[float, float, float, float]:
    """How likely a track is to have 0, or 1, and go on as the first track did; then likewise as the second did."""
    _split(chain, chain.value[track], marker)
    zeros, ones, behind, mismatch = chain.spare[0], chain.spare[1], chain.behind[marker], model.mismatch
    a, b = dot(zeros, behind[0]), dot(ones, behind[0])
    c, d = dot(zeros, behind[1]), dot(ones, behind[1])
    return a + mismatch * b, b + mismatch * a, c + mismatch * d, d + mismatch * c


@helper
def _split(chain: Chain, chances: np.ndarray, marker: int) -> None:
    """Into the two rows of `spare`, by each state's allele."""
    words, mask = chain.words[marker // BLOCK], np.uint32(1 << marker % BLOCK)
    zeros, ones = chain.spare[0], chain.spare[1]
    for slot in range(len(chances)):
        ones[slot] = one = chances[slot] if np.uint32(words[slot] & mask) else np.float32(0)
        zeros[slot] = chances[slot] - one


@kernel
def _fill_missing(model: Model, targets: Targets, near: Int32_3d, chain: Chain) -> None:
    for row in range(len(near)):
        posterior(model, targets, near, row, len(chain.behind), chain)
        for marker in range(len(chain.behind)):
            if targets.missing[row, marker // BLOCK] >> marker % BLOCK & 1:
                _split(chain, chain.behind[marker, 0], marker)
                targets.alleles[row, marker // BLOCK] |= wide(total(chain.spare[1]) > 0.5) << marker % BLOCK
