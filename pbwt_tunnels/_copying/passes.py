"""The model of Li and Stephens (2003): a query copies a panel haplotype, and now and then switches to another.

The panel is in groups. A *switch* goes to any haplotype of the same group, and a *mixing* to any group,
by its share. With one group it is the plain model. Only paths through the chosen haplotypes, the
*states*, are summed, so the result is exact when the panel fits the slots.

The chain is reversible, so one step serves both directions. The backward pass comes first and chooses
the states: at each block the query's neighbours come in, and the least likely states make room.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.states import BLOCK, STEPS, Targets, neighbours, spread_ranks
from pbwt_tunnels._kernels.arrays import (
    Float32,
    Float32_2d,
    Float32_3d,
    Float32_4d,
    Int32,
    Int32_3d,
    Int32_4d,
    Int64,
    UInt32_2d,
    UInt32_3d,
)
from pbwt_tunnels._kernels.intrinsics import dot, total
from pbwt_tunnels._kernels.jit import helper, kernel, wide

SLOT_UNIT = 64

_REACH = 50
"""Neighbours are sought within one part in so many of the prefix order, on each side."""

_LEAST_CM = 1e-6
_ZERO, _ONE = np.float32(0), np.float32(1)
_LEVELS = 256


class Model(NamedTuple):
    """A window of markers."""

    panel: UInt32_2d  # (blocks, haplotypes)
    members: Int32  # the haplotypes of each group in turn
    edges: Int64  # per group and one more: its place in `members`
    shares: Float32  # per group
    switch: Float32  # (markers + 1): its chance just before each marker
    mixing: Float32  # likewise. It is 1 at both ends, where the chain begins
    mismatch: float  # how likely a copy is to differ, against its being the same


class Chain(NamedTuple):
    """One sample's passes over a window. Its *tracks* are haplotypes that share their states."""

    states: Int32_3d  # (blocks, groups, slots)
    words: UInt32_3d  # likewise: their alleles
    behind: Float32_4d  # (markers, tracks, groups, slots): their chances, given the later markers
    scales: Float32_2d  # (markers, tracks): each marker's likelihood, given the later ones
    value: Float32_3d  # (tracks, groups, slots): the chances at the current marker
    sums: Float32_2d  # (tracks, groups), of `value`
    spare: Float32_2d  # (2, slots)
    marks: Int32  # per haplotype: 1 if it is a state, 2 if it is a neighbour too, else 0
    levels: Int32  # (_LEVELS + slots), and `arrivals`, are scratch for choosing states
    arrivals: Int32

    @classmethod
    def on(cls, model: Model, tracks: int, slots: int) -> "Chain":
        """`slots` is a multiple of `SLOT_UNIT`, and holds two blocks' neighbours of every track."""
        slots = min(slots, whole_slots(int(np.diff(model.edges).max())))
        (blocks, height), markers, shape = model.panel.shape, len(model.switch) - 1, (len(model.shares), slots)
        return cls(
            np.zeros((blocks, *shape), np.int32),
            _aligned(blocks, *shape).view(np.uint32),
            _aligned(markers, tracks, *shape),
            np.zeros((markers, tracks), np.float32),
            _aligned(tracks, *shape),
            np.zeros((tracks, len(model.shares)), np.float32),
            _aligned(2, slots),
            np.zeros(height, np.int32),
            np.zeros(_LEVELS + slots, np.int32),
            np.zeros(slots, np.int32),
        )


def chain_model(
    panel: np.ndarray, groups: Sequence[np.ndarray], cm: np.ndarray, rate: float, error: float, generations: float = 0
) -> Model:
    """`rate` is the switches for each cM, and `error` the chance that a copy differs. The groups have equal shares."""
    gaps = np.maximum(np.diff(cm), _LEAST_CM)
    switch, mixing = (
        np.pad(-np.expm1(-gaps * per_cm), 1, constant_values=1).astype(np.float32)
        for per_cm in (rate, generations / 100)
    )
    edges, shares = np.cumsum([0, *map(len, groups)]), np.full(len(groups), 1 / len(groups), np.float32)
    return Model(panel, np.concatenate(groups).astype(np.int32), edges, shares, switch, mixing, error / (1 - error))


def whole_slots(count: int) -> int:
    return -(-count // SLOT_UNIT) * SLOT_UNIT


def near_haplotypes(model: Model, targets: Targets, count: int, guess: bool = False) -> np.ndarray:
    """int32 (groups, queries, blocks, neighbours), with `count` from each group at each step."""
    parts = [
        neighbours(model.panel, group, targets, spread_ranks(count, max(count, len(group) // _REACH)), guess)
        for group in np.split(model.members, model.edges[1:-1])
    ]
    return parts[0][None] if len(parts) == 1 else np.stack(parts)


def posteriors(model: Model, targets: Targets, rows: np.ndarray, slots: int, stop: int) -> Iterator[tuple[int, Chain]]:
    """Each of these haplotypes, with a chain whose `behind` holds each state's chance at the markers before `stop`."""
    near, chain = near_haplotypes(model, targets.part(rows), slots // (2 * STEPS)), Chain.on(model, 1, slots)
    for number, row in enumerate(rows.tolist()):
        own = targets.part(slice(row, row + 1))
        backward(model, own, np.ascontiguousarray(near[:, number : number + 1]), False, chain)
        _forward(model, own, stop, chain)
        yield row, chain


def _aligned(*shape: int) -> np.ndarray:
    """float32 zeros that begin on a cache line, so that no vector straddles two."""
    room = np.zeros(math.prod(shape) + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][: len(room) - 16].reshape(shape)


@kernel
def backward(model: Model, targets: Targets, near: Int32_4d, blind: bool, chain: Chain) -> None:
    """`targets` and `near` hold the tracks alone. If it is `blind`, unphased heterozygotes count as missing."""
    markers = len(chain.behind)
    begin(chain)
    for block in range(len(model.panel) - 1, -1, -1):
        for group in range(len(model.shares)):
            _choose_states(model, near, block, group, chain)
        for marker in range(min(markers, BLOCK * block + BLOCK) - 1, BLOCK * block - 1, -1):
            for track in range(len(chain.value)):
                allele = allele_at(targets, track, marker, blind)
                chain.scales[marker, track] = step(model, chain, track, marker, marker + 1, allele, True)
    for group in range(len(model.shares)):
        for slot in range(used_slots(model, chain, group)):
            chain.marks[chain.states[0, group, slot]] = 0


@kernel
def _forward(model: Model, targets: Targets, stop: int, chain: Chain) -> None:
    """After `backward` with one track, turn `behind` into each state's chance given all the markers, up to `stop`."""
    begin(chain)
    for marker in range(stop):
        enter(chain, marker)
        step(model, chain, 0, marker, marker, allele_at(targets, 0, marker, False), False)
        value, behind, both = chain.value[0], chain.behind[marker, 0], _ZERO
        for group in range(len(value)):
            both += dot(value[group], behind[group]) * _rarity(model, group)
        for group in range(len(value)):
            ahead, result, scale = value[group], behind[group], _rarity(model, group) / both
            for slot in range(len(result)):
                result[slot] *= ahead[slot] * scale


@helper
def _rarity(model: Model, group: int) -> np.float32:
    """Both passes hold a state's chance before any marker, which must count only once."""
    return np.float32(model.edges[group + 1] - model.edges[group]) / model.shares[group]


@helper
def used_slots(model: Model, chain: Chain, group: int) -> int:
    return min(chain.value.shape[2], model.edges[group + 1] - model.edges[group])


@helper
def allele_at(targets: Targets, query: int, marker: int, blind: bool) -> int:
    """Or -1."""
    block, place = marker // BLOCK, marker % BLOCK
    unknown = targets.missing[query, block] | (targets.unphased[query, block] if blind else np.uint32(0))
    return -1 if unknown >> place & 1 else wide(targets.alleles[query, block] >> place & 1)


@helper
def begin(chain: Chain) -> None:
    for track in range(len(chain.value)):
        for group in range(chain.value.shape[1]):
            chain.sums[track, group] = _ONE
            for slot in range(chain.value.shape[2]):
                chain.value[track, group, slot] = _ZERO


@helper
def enter(chain: Chain, marker: int) -> None:
    """Going forward into a block, a slot that changes its state starts from nothing."""
    block = marker // BLOCK
    for track in range(len(chain.value) if block and marker % BLOCK == 0 else 0):
        for group in range(chain.value.shape[1]):
            old, new, value = chain.states[block - 1, group], chain.states[block, group], chain.value[track, group]
            for slot in range(len(value)):
                value[slot] = value[slot] if old[slot] == new[slot] else _ZERO


@helper
def step(model: Model, chain: Chain, track: int, marker: int, gap: int, allele: int, keep: bool) -> np.float32:
    """Cross a gap to a marker, and weigh its allele. Returns its likelihood. `keep` fills in `behind`."""
    sums, scale, after = chain.sums[track], _ZERO, _ZERO
    for group in range(len(sums)):
        scale += sums[group]
    switch, mixing, mask = model.switch[gap], model.mixing[gap], np.uint32(1 << marker % BLOCK)
    mismatch, unmixed = np.float32(model.mismatch), (_ONE - mixing) / scale
    if_zero, if_one, stay = (
        mismatch if allele == 1 else _ONE,
        mismatch if allele == 0 else _ONE,
        unmixed * (_ONE - switch),
    )
    for group in range(len(sums)):
        jump = unmixed * switch * sums[group] + mixing * model.shares[group]
        jump /= np.float32(model.edges[group + 1] - model.edges[group])
        value, words = chain.value[track, group], chain.words[marker // BLOCK, group]
        before = chain.behind[marker, track, group] if keep else chain.spare[0]
        for slot in range(used_slots(model, chain, group)):
            before[slot] = chance = stay * value[slot] + jump
            value[slot] = chance * (if_one if np.uint32(words[slot] & mask) else if_zero)
        sums[group] = total(value)
        after += sums[group]
    return after


@helper
def _choose_states(model: Model, near: np.ndarray, block: int, group: int, chain: Chain) -> None:
    states, marks, used = chain.states[block, group], chain.marks, used_slots(model, chain, group)
    is_last = block == len(model.panel) - 1
    source = model.members[model.edges[group] :] if is_last else chain.states[block + 1, group]
    for slot in range(used):
        states[slot] = source[slot]
        marks[np.uint32(source[slot])] = 1
    count = 0
    for track in range(len(chain.value) if used < model.edges[group + 1] - model.edges[group] else 0):
        for coming in range(max(0, block - 1), block + 1):  # a block early, so that a match has its full weight
            for haplotype in near[group, track, coming]:
                if marks[np.uint32(haplotype)] == 0:
                    chain.arrivals[np.uint64(count)], count = haplotype, count + 1
                marks[np.uint32(haplotype)] = 2
    _replace_least_likely(chain, group, states[:used], count)
    words, panel = chain.words[block, group], model.panel[block]
    for slot in range(used):
        words[slot] = panel[np.uint32(states[slot])]


@helper
def _replace_least_likely(chain: Chain, group: int, states: np.ndarray, count: int) -> None:
    """Chances are ranked by their exponents alone. States that are neighbours again (marked 2) stay."""
    counts, level, chance = chain.levels[:_LEVELS], chain.levels[_LEVELS:], chain.spare[0]
    for slot in range(len(states)):
        chance[slot] = _ZERO
    for track in range(len(chain.value)):
        value, scale = chain.value[track, group], _ONE / chain.sums[track, group]
        for slot in range(len(states)):
            chance[slot] += value[slot] * scale
    for i in range(_LEVELS):
        counts[i] = 0
    for slot in range(len(states)):
        exponent = chance.view(np.int32)[slot] >> 23
        level[slot] = _LEVELS - 1 if chain.marks[np.uint32(states[slot])] == 2 else exponent
        counts[np.uint32(level[slot])] += 1
    limit, ties = 0, count
    while ties > counts[limit]:
        limit, ties = limit + 1, ties - counts[limit]
    for slot in range(len(states)):
        if level[slot] < limit or (level[slot] == limit and ties > 0):
            ties, count = ties - (level[slot] == limit), count - 1
            chain.marks[np.uint32(states[slot])], states[slot] = 0, chain.arrivals[count]
            for track in range(len(chain.value)):
                chain.value[track, group, slot] = _ZERO
