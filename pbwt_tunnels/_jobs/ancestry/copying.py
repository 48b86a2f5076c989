"""The copying model of a haplotype that comes wholly from one population, for each population side by side.

It may copy the references of any. Each has its share of the length, and a copy of its own population lasts longer than
a foreign one. All use the states that the plain model chooses, so time is linear in the populations. It switches only
between *strides* of a few markers, which lie within one step.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import Barred, Chain, Model, aligned, backward, bar, gaps_between, used_slots
from pbwt_tunnels._copying.states import BLOCK, Targets
from pbwt_tunnels._kernels.arrays import Float32, Float32_2d, Float32_3d, Int32, Int64
from pbwt_tunnels._kernels.jit import helper, wide
from pbwt_tunnels._kernels.lanes import LANES, added_up, by_differences, lanes_at, no_lanes, put_lanes

OWN, FOREIGN, _EITHER = range(3)
_ZERO, _ONE = np.float32(0), np.float32(1)
STRIDE = 4


class Copying(NamedTuple):
    """A window of markers. A *source* is a population that the haplotype is supposed to come from."""

    model: Model  # the plain one
    population: Int32  # per haplotype of the panel
    sources: Int32  # their populations
    shares: Float32_2d  # (sources, populations)
    edges: Int64  # of the strides. None crosses that of a block
    switch: Float32_3d  # (strides + 1, sources, 3): the chance of leaving an OWN copy, a FOREIGN one, and either

    @classmethod
    def of(
        cls,
        model: Model,
        population: np.ndarray,
        sources: np.ndarray,
        shares: np.ndarray,
        rates: np.ndarray,
        cm: np.ndarray,
        starts: np.ndarray,
    ) -> "Copying":
        """`rates` is (sources, 2): the switches for each cM. A stride begins at each of the `starts`."""
        edges = np.union1d(starts, np.append(np.arange(0, len(cm), STRIDE), len(cm)))
        switch = np.empty((len(edges), len(sources), 3), np.float32)
        switch[:, :, :2] = -np.expm1(-gaps_between((cm[edges[:-1]] + cm[edges[1:] - 1]) / 2)[:, None, None] * rates)
        own = shares[np.arange(len(sources)), sources]
        switch[:, :, _EITHER] = own * switch[:, :, OWN] + (1 - own) * switch[:, :, FOREIGN]
        return cls(model, population, sources.astype(np.int32), shares.astype(np.float32), edges, switch)


class Walk(NamedTuple):
    """Room for one haplotype's passes. A state's chance is its `value` times its `prior`."""

    chain: Chain
    held: Int32  # per slot: its state, or -1
    sizes: Float32  # per population: its haplotypes that are not barred
    value: Float32_2d  # (sources, slots)
    prior: Float32_2d
    is_own: Float32_2d
    fit: Float32  # per slot, of this stride
    sums: Float32_2d  # (sources, 2): the chances of the OWN states, and of all

    @classmethod
    def on(cls, copying: Copying, slots: int) -> "Walk":
        chain, (sources, count) = Chain.on(copying.model, 1, slots, keeps_states=False), copying.shares.shape
        rows, sums = aligned(3 * sources + 1, slots := chain.value.shape[1]), np.empty((sources, 2), np.float32)
        value, prior, is_own = rows[1:].reshape(3, sources, slots)
        return cls(chain, np.empty(slots, np.int32), np.empty(count, np.float32), value, prior, is_own, rows[0], sums)


@helper
def choose(copying: Copying, targets: Targets, near: np.ndarray, barred: Barred, row: int, walk: Walk) -> None:
    """The states of one query, which the passes then keep to."""
    bar(walk.chain, barred, row)
    backward(copying.model, targets, near, row, walk.chain)
    for population in range(len(walk.sizes)):
        walk.sizes[population] = 0
    for haplotype in range(len(copying.population)):
        walk.sizes[copying.population[haplotype]] += walk.chain.marks[haplotype] >= 0


@helper
def begin_pass(walk: Walk) -> None:
    for slot in range(len(walk.held)):
        walk.held[slot] = -2
    for source in range(len(walk.sums)):
        walk.sums[source, 0] = walk.sums[source, 1] = _ONE


@helper
def enter_stride(copying: Copying, targets: Targets, row: int, stride: int, is_forward: bool, walk: Walk) -> None:
    """Weigh each state's alleles. In a new block, a slot that changes its state starts from nothing."""
    start, end = copying.edges[stride], copying.edges[stride + 1]
    block, once = start // BLOCK, np.float32(copying.model.mismatch)
    if (start if is_forward else end) % BLOCK == 0 or walk.held[0] == -2:
        for slot in range(len(walk.held)):
            state = wide(walk.chain.states[block, slot]) if slot < used_slots(walk.chain) else -1
            if state != walk.held[slot]:
                walk.held[slot], population = state, copying.population[max(state, 0)]
                each = _ONE / walk.sizes[population] if state >= 0 else _ZERO
                for source in range(len(walk.sums)):
                    walk.value[source, slot], walk.prior[source, slot] = 0, copying.shares[source, population] * each
                    walk.is_own[source, slot] = population == copying.sources[source]
    mask = np.uint32((1 << end - start) - 1 << start % BLOCK & ~wide(targets.missing[row, block]))
    words, own, weights = walk.chain.words[block], targets.alleles[row, block], (_ONE, once, once * once)
    for slot in range(0, len(walk.fit), LANES):
        put_lanes(walk.fit, slot, by_differences(words, slot, own, mask, weights))


@helper
def moves(copying: Copying, gap: int, source: int, walk: Walk) -> tuple[np.float32, ...]:
    """Across a gap: what stays of a foreign state's value and what it gains, each with how an own state differs."""
    own, foreign = copying.switch[gap, source, OWN], copying.switch[gap, source, FOREIGN]
    scale = _ONE / walk.sums[source, 1]
    leaving = (foreign + walk.sums[source, 0] * scale * (own - foreign)) / copying.switch[gap, source, _EITHER]
    return (_ONE - foreign) * scale, (foreign - own) * scale, leaving * foreign, leaving * (own - foreign)


@helper
def cross(copying: Copying, gap: int, source: int, walk: Walk) -> None:
    """Into the stride that was entered. `sums` then has the chance of its alleles, given those before."""
    stay, own_stay, jump, own_jump = moves(copying, gap, source, walk)
    value, prior, is_own, own, every = (
        walk.value[source],
        walk.prior[source],
        walk.is_own[source],
        no_lanes(),
        no_lanes(),
    )
    for slot in range(0, len(value), LANES):
        mark = lanes_at(is_own, slot)
        new = (lanes_at(value, slot) * (mark * own_stay + stay) + (mark * own_jump + jump)) * lanes_at(walk.fit, slot)
        put_lanes(value, slot, new)
        chance = new * lanes_at(prior, slot)
        own, every = own + chance * mark, every + chance
    walk.sums[source, 0], walk.sums[source, 1] = added_up(own), added_up(every)
