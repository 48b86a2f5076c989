"""The model of Li and Stephens (2003): a query copies a panel haplotype, and now and then switches to another.

With one group of haplotypes it is the plain model. With several, a query spends a share of its length on each, and
leaves each at a rate of its own. A model may hold several such *kinds* of query. Only paths through the chosen
haplotypes, the *states*, are summed, so the result is exact when the panel fits the slots.

The chain is reversible, so one step serves both directions. The backward pass comes first and chooses
the states: at each block the query's neighbours come in, and the least likely states make room.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pbwt_tunnels._copying.states import BLOCK, STEPS, Targets, neighbours, spread_ranks
from pbwt_tunnels._kernels.arrays import (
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

_EARLY = 4
"""Neighbours come in a block early, so that a match has its full weight, and so many early while there is room."""

_LEAST_CM = 1e-6
_ZERO, _ONE = np.float32(0), np.float32(1)
_BARRED, _ARRIVING = -1, -2
_STAYS = 255
"""The level of a state that is a neighbour again."""


class Model(NamedTuple):
    """A window of markers."""

    panel: UInt32_2d  # (blocks, haplotypes)
    members: Int32  # the haplotypes of each group in turn
    edges: Int64  # per group and one more: its place in `members`
    switch: Float32_3d  # (markers + 1, kinds, groups): the chance of leaving, just before each marker; 1 at both ends
    entry: Float32_3d  # likewise: where a switch goes
    mismatch: float  # how likely a copy is to differ, against its being the same


class Chain(NamedTuple):
    """One sample's passes over a window. Its *tracks* are haplotypes that share their states."""

    states: Int32_3d  # (blocks, groups, slots)
    words: UInt32_3d  # likewise: their alleles
    behind: Float32_4d  # (markers, tracks, groups, slots): their chances, given the later markers; it may be empty
    fits: Float32_3d  # (markers, tracks, groups): the chance of being in a group and fitting, given the later markers
    value: Float32_3d  # (tracks, groups, slots): the chances at the current marker
    sums: Float32_2d  # (tracks, groups), of `value`
    spare: Float32_2d  # (2, slots)
    marks: Int32  # per haplotype: one more than its slot if it is a state, _BARRED, _ARRIVING, or else 0
    sizes: Int64  # per group: its haplotypes that are not barred
    levels: Int32  # by mark. This and `arrivals` are scratch for choosing states
    arrivals: Int32

    @classmethod
    def on(cls, model: Model, tracks: int, slots: int, keeps_states: bool = True) -> "Chain":
        """`slots` is a multiple of `SLOT_UNIT`, and holds two blocks' neighbours of every track."""
        sizes = np.diff(model.edges)
        slots = min(slots, whole_slots(int(sizes.max())))
        (blocks, height), markers, shape = model.panel.shape, len(model.switch) - 1, (len(sizes), slots)
        return cls(
            np.zeros((blocks, *shape), np.int32),
            aligned(blocks, *shape).view(np.uint32),
            aligned(markers * keeps_states, tracks, *shape),
            np.zeros((markers, tracks, len(sizes)), np.float32),
            aligned(tracks, *shape),
            np.zeros((tracks, len(sizes)), np.float32),
            aligned(2, slots),
            np.zeros(height, np.int32),
            sizes,
            np.zeros(slots + 1, np.int32),
            np.zeros(slots + 1, np.int32),
        )

    def bar(self, model: Model, haplotypes: np.ndarray) -> None:
        """Until it is called again, these are not copied, unless there is no other."""
        self.marks[:] = 0
        self.marks[haplotypes] = _BARRED * (len(haplotypes) < len(model.members))
        self.sizes[:] = np.add.reduceat(self.marks[model.members] == 0, model.edges[:-1], dtype=np.int64)


def chain_model(
    panel: np.ndarray,
    groups: Sequence[np.ndarray],
    cm: np.ndarray,
    rates: ArrayLike,
    error: float,
    shares: ArrayLike = 1,
) -> Model:
    """`rates` (switches for each cM) and `shares` are (kinds, groups). `error` is the chance that a copy differs."""
    gaps = np.pad(np.maximum(np.diff(cm), _LEAST_CM), 1, constant_values=np.inf)
    switch = -np.expm1(-gaps[:, None, None] * np.atleast_2d(rates))
    entry = (flow := switch * shares) / flow.sum(axis=2, keepdims=True)  # which keeps the shares, and is reversible
    members, edges = np.concatenate(groups).astype(np.int32), np.cumsum([0, *map(len, groups)])
    return Model(panel, members, edges, switch.astype(np.float32), entry.astype(np.float32), error / (1 - error))


def whole_slots(count: int) -> int:
    return -(-count // SLOT_UNIT) * SLOT_UNIT


def near_haplotypes(model: Model, targets: Targets, count: int, guess: bool = False) -> np.ndarray:
    """int32 (groups, queries, blocks, neighbours), with `count` from each group at each step."""
    parts = [
        neighbours(model.panel, group, targets, spread_ranks(count, len(group)), guess)
        for group in np.split(model.members, model.edges[1:-1])
    ]
    return parts[0][None] if len(parts) == 1 else np.stack(parts)


def posteriors(model: Model, targets: Targets, rows: np.ndarray, slots: int, stop: int) -> Iterator[tuple[int, Chain]]:
    """Each of these haplotypes, with a chain whose `behind` holds each state's chance at the markers before `stop`.

    Its `fits` then hold the chance of a switch just before each of those. The model has one group.
    """
    near, chain = near_haplotypes(model, targets.part(rows), slots // (2 * STEPS)), Chain.on(model, 1, slots)
    for number, row in enumerate(rows.tolist()):
        own = targets.part(slice(row, row + 1))
        backward(model, own, np.ascontiguousarray(near[:, number : number + 1]), False, chain)
        _forward(model, own, stop, chain)
        yield row, chain


def fits_both_ways(model: Model, own: Targets, near: np.ndarray, chain: Chain) -> tuple[np.ndarray, np.ndarray]:
    """Of one haplotype under each kind: `Chain.fits` given the earlier markers, and the chain's own."""
    tracks, ahead = own.part(np.zeros(len(chain.value), int)), np.empty_like(chain.fits)
    backward(model, tracks, np.ascontiguousarray(near), False, chain)
    _forward_fits(model, tracks, chain, ahead)
    return ahead, chain.fits


def aligned(*shape: int) -> np.ndarray:
    """float32 zeros that begin on a cache line, so that no vector straddles two."""
    room = np.zeros(math.prod(shape) + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][: len(room) - 16].reshape(shape)


@kernel
def backward(model: Model, targets: Targets, near: Int32_4d, blind: bool, chain: Chain) -> None:
    """`targets` and `near` hold the tracks alone. If it is `blind`, unphased heterozygotes count as missing."""
    markers, keep = len(chain.fits), len(chain.behind) > 0
    begin(chain)
    for block in range(len(model.panel) - 1, -1, -1):
        for group in range(len(chain.sizes)):
            choose_states(model, near, block, group, chain)
        for marker in range(min(markers, BLOCK * block + BLOCK) - 1, BLOCK * block - 1, -1):
            for track in range(len(chain.value)):
                step(model, chain, track, marker, marker + 1, allele_at(targets, track, marker, blind), keep)
                for group in range(len(chain.sizes)):
                    chain.fits[marker, track, group] = chain.sums[track, group]
    release_states(chain)


@kernel
def _forward(model: Model, targets: Targets, stop: int, chain: Chain) -> None:
    """After `backward` with one track, turn `behind` into each state's chance given all the markers, up to `stop`."""
    begin(chain)
    for marker in range(stop):
        enter(chain, marker)
        step(model, chain, 0, marker, marker, allele_at(targets, 0, marker, False), False)
        ahead, result = chain.value[0, 0], chain.behind[marker, 0, 0]
        scale = _ONE / dot(ahead, result)
        chain.fits[marker, 0, 0] *= scale * model.switch[marker, 0, 0] / np.float32(chain.sizes[0])
        for slot in range(len(result)):
            result[slot] *= ahead[slot] * scale


@kernel
def _forward_fits(model: Model, targets: Targets, chain: Chain, fits: Float32_3d) -> None:
    """After `backward`, over the states that it chose."""
    begin(chain)
    for marker in range(len(fits)):
        enter(chain, marker)
        for track in range(len(chain.value)):
            step(model, chain, track, marker, marker, allele_at(targets, track, marker, False), False)
            for group in range(len(chain.sizes)):
                fits[marker, track, group] = chain.sums[track, group]


@helper
def added(values: np.ndarray) -> float:
    result = 0.0
    for value in values:
        result += value
    return result


@helper
def used_slots(chain: Chain, group: int) -> int:
    return min(chain.value.shape[2], chain.sizes[group])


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
def release_states(chain: Chain) -> None:
    """After a backward pass."""
    for group in range(len(chain.sizes)):
        for slot in range(used_slots(chain, group)):
            chain.marks[chain.states[0, group, slot]] = 0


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
def step(model: Model, chain: Chain, track: int, marker: int, gap: int, allele: int, keep: bool) -> None:
    """Cross a gap to a marker, and weigh its allele. `keep` fills in `behind`. Tracks are of each kind in turn."""
    kind, scale, leaving = min(track, model.switch.shape[1] - 1), _ZERO, _ZERO
    sums, switch, entry = chain.sums[track], model.switch[gap, kind], model.entry[gap, kind]
    for group in range(len(sums)):
        scale, leaving = scale + sums[group], leaving + sums[group] * switch[group]
    mask, mismatch, scale = np.uint32(1 << marker % BLOCK), np.float32(model.mismatch), _ONE / scale
    if_zero, if_one = mismatch if allele == 1 else _ONE, mismatch if allele == 0 else _ONE
    for group in range(len(sums)):
        stay = scale * (_ONE - switch[group])
        jump = scale * leaving * (entry[group] / np.float32(max(chain.sizes[group], 1)))
        used, words = np.int32(used_slots(chain, group)), chain.words[marker // BLOCK, group]
        # Whole vectors are faster than fewer slots.
        value = chain.value[track, group, : used + SLOT_UNIT - 1 & -SLOT_UNIT]
        if keep:
            before = chain.behind[marker, track, group]
            for slot in range(len(value)):
                before[slot] = chance = stay * value[slot] + (jump if np.int32(slot) < used else _ZERO)
                value[slot] = chance * (if_one if np.uint32(words[slot] & mask) else if_zero)
        else:
            for slot in range(len(value)):
                chance = stay * value[slot] + (jump if np.int32(slot) < used else _ZERO)
                value[slot] = chance * (if_one if np.uint32(words[slot] & mask) else if_zero)
        sums[group] = total(value)


@helper
def choose_states(model: Model, near: np.ndarray, block: int, group: int, chain: Chain) -> None:
    states, marks = chain.states[block, group, : used_slots(chain, group)], chain.marks
    if block == len(model.panel) - 1:
        place = model.edges[group]
        for slot in range(len(states)):
            while marks[model.members[place]] == _BARRED:
                place += 1
            states[slot], marks[model.members[place]], place = model.members[place], slot + 1, place + 1
    else:
        later = chain.states[block + 1, group]
        for slot in range(len(states)):
            states[slot] = later[slot]
    if len(states) < chain.sizes[group]:
        _rank_states(chain, group, len(states))
        count, room, spared = np.uint64(0), len(states), len(states) // 2 * (block < len(model.panel) - 1)
        for coming in range(block, max(-1, block - _EARLY - 1), -1):
            for track in range(near.shape[1]):
                for haplotype in near[group, track, coming][: max(0, room - spared * (coming < block - 1))]:
                    mark = marks[np.uint32(haplotype)]
                    chain.arrivals[count], count = haplotype, count + np.uint64(mark == 0)
                    marks[np.uint32(haplotype)] = mark + _ARRIVING * (mark == 0)
                    room -= wide(mark == 0) + wide(chain.levels[np.uint32(max(mark, 0))] != _STAYS)
                    chain.levels[np.uint32(max(mark, 0))] = _STAYS
        _replace_least_likely(chain, group, states, wide(count))
    words, panel = chain.words[block, group], model.panel[block]
    for slot in range(len(states)):
        words[slot] = panel[np.uint32(states[slot])]


@helper
def _rank_states(chain: Chain, group: int, used: int) -> None:
    """By the exponents of their chances alone."""
    levels, chance, chain.levels[0] = chain.levels[1:], chain.spare[0], _STAYS
    for slot in range(used):
        chance[slot] = _ZERO
    for track in range(len(chain.value)):
        value, scale = chain.value[track, group], _ONE / chain.sums[track, group]
        for slot in range(used):
            chance[slot] += value[slot] * scale
    bits = chance.view(np.int32)
    for slot in range(used):
        levels[slot] = min(bits[slot] >> 23 & _STAYS, _STAYS - 1)


@helper
def _replace_least_likely(chain: Chain, group: int, states: np.ndarray, count: int) -> None:
    levels, leaving = chain.levels[1 : len(states) + 1], chain.spare[0].view(np.int32)
    limit = below = 0
    for step in range(7, -1, -1):  # to the highest level with fewer than `count` under it
        tried, under = np.int32(limit + (1 << step)), np.int32(0)
        for slot in range(len(levels)):
            under = np.int32(under + (levels[slot] < tried))
        limit, below = (wide(tried), wide(under)) if under < count else (limit, below)
    ties, found = count - below, np.uint64(0)
    for slot in range(len(levels)):
        is_tie = wide(levels[slot] == limit)
        leaving[found] = slot
        found, ties = found + np.uint64(levels[slot] < limit + (ties > 0)), ties - is_tie
    for i in range(count):
        gone, haplotype = np.uint32(leaving[i]), chain.arrivals[count - 1 - i]
        chain.marks[np.uint32(states[gone])], chain.marks[np.uint32(haplotype)] = 0, gone + 1
        states[gone] = haplotype
        for track in range(len(chain.value)):
            chain.value[track, group, gone] = _ZERO
