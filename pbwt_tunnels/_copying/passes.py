"""The model of Li and Stephens (2003): a query copies a panel haplotype, and now and then switches to another.

Only paths through the chosen haplotypes, the *states*, are summed, so the result is exact when the panel fits the
slots. The chain is reversible, so one step serves both directions. The backward pass comes first and chooses
the states: at each block the query's neighbours come in, and the least likely states make room.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.states import BLOCK, STEPS, Targets, neighbours, spread_ranks
from pbwt_tunnels._kernels.arrays import Float32, Float32_2d, Float32_3d, Int32, Int32_2d, Int64, UInt32_2d
from pbwt_tunnels._kernels.intrinsics import dot, total
from pbwt_tunnels._kernels.jit import helper, wide

SLOT_UNIT = 64

_EARLY = 4
"""Neighbours come in a block early, so that a match has its full weight, and so many early while there is room."""

_UNSEEN_SWITCH = np.float32(0.003)
"""A marker that tells nothing is passed over, unless a switch beside it is likelier than this."""

_LEAST_CM = 1e-6
_ZERO, _ONE = np.float32(0), np.float32(1)
_BARRED, _ARRIVING = -1, -2
_STAYS = 255
"""The level of a state that is a neighbour again."""


class Model(NamedTuple):
    """A window of markers."""

    panel: UInt32_2d  # (blocks, haplotypes)
    switch: Float32  # per marker and one more: the chance of a switch just before it; 1 at both ends
    mismatch: float  # how likely a copy is to differ, against its being the same
    epochs: Int32  # per block, rising from 0. The blocks of an *epoch* have the same states

    @classmethod
    def of(cls, panel: np.ndarray, cm: np.ndarray, rate: float, error: float) -> "Model":
        """`rate` is the switches for each cM. `error` is the chance that a copy differs."""
        switch = -np.expm1(-rate * gaps_between(cm)).astype(np.float32)
        return cls(panel, switch, error / (1 - error), np.arange(len(panel), dtype=np.int32))


class Chain(NamedTuple):
    """One sample's passes over a window. Its *tracks* are haplotypes that share their states."""

    states: Int32_2d  # (blocks, slots)
    words: UInt32_2d  # likewise: their alleles
    behind: Float32_3d  # (markers, tracks, slots): their chances, given the later markers; it may be empty
    fits: Float32_2d  # (markers, tracks): the chance of fitting, given the later markers
    stands_for: Int32  # per marker: itself, or the last before it that is not passed over
    value: Float32_2d  # (tracks, slots): the chances at the current marker
    sums: Float32  # per track, of `value`
    spare: Float32_2d  # (2, slots)
    marks: Int32  # per haplotype: one more than its slot if it is a state, _BARRED, _ARRIVING, or else 0
    copied: Int64  # one number: the haplotypes that are not barred
    levels: Int32  # by mark. This and `arrivals` are scratch for choosing states
    arrivals: Int32

    @classmethod
    def on(cls, model: Model, tracks: int, slots: int, keeps_states: bool = True) -> "Chain":
        """`slots` is a multiple of `SLOT_UNIT`, and holds two blocks' neighbours of every track."""
        (blocks, height), markers = model.panel.shape, len(model.switch) - 1
        slots = min(slots, whole_slots(height))
        floats = aligned(markers * keeps_states * tracks + tracks + 2 + blocks, slots)
        return cls(
            np.zeros((blocks, slots), np.int32),
            floats[:blocks].view(np.uint32),
            floats[blocks + tracks + 2 :].reshape(-1, tracks, slots),
            np.zeros((markers, tracks), np.float32),
            np.zeros(markers, np.int32),
            floats[blocks : blocks + tracks],
            np.zeros(tracks, np.float32),
            floats[blocks + tracks : blocks + tracks + 2],
            np.zeros(height, np.int32),
            np.array([height]),
            np.zeros(slots + 1, np.int32),
            np.zeros(slots + 1, np.int32),
        )

    def near(self, model: Model, targets: Targets) -> np.ndarray:
        """int32 (queries, blocks, neighbours). None are needed if every haplotype is a state."""
        (tracks, slots), (blocks, height) = self.value.shape, model.panel.shape
        if height <= slots:
            return np.empty((len(targets.alleles), blocks, 0), np.int32)
        return neighbours(model.panel, targets, spread_ranks(slots // (2 * STEPS * tracks), height), False)


class Barred(NamedTuple):
    """For each query, the haplotypes that it may not copy."""

    edges: Int64
    haplotypes: Int32

    @classmethod
    def of(cls, lists: Sequence[np.ndarray], height: int) -> "Barred":
        """One that would be left nothing may copy all."""
        lists = [own if len(own) < height else own[:0] for own in lists]
        return cls(np.cumsum([0, *map(len, lists)]), np.concatenate(lists, dtype=np.int32))


def gaps_between(cm: np.ndarray) -> np.ndarray:
    """Before each place, and after the last."""
    return np.concatenate([[np.inf], np.maximum(cm[1:] - cm[:-1], _LEAST_CM), [np.inf]])


def whole_slots(count: int) -> int:
    return -(-count // SLOT_UNIT) * SLOT_UNIT


def aligned(*shape: int) -> np.ndarray:
    """float32 zeros that begin on a cache line, so that no vector straddles two."""
    room = np.zeros(math.prod(shape) + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][: len(room) - 16].reshape(shape)


@helper
def bar(chain: Chain, barred: Barred, row: int) -> None:
    """For this query, in place of the one before."""
    for place in range(barred.edges[max(row - 1, 0)], barred.edges[row + 1]):
        chain.marks[barred.haplotypes[place]] = _BARRED if place >= barred.edges[row] else 0
    chain.copied[0] = len(chain.marks) - (barred.edges[row + 1] - barred.edges[row])


@helper
def backward(model: Model, targets: Targets, near: np.ndarray, row: int, chain: Chain) -> None:
    """With one track, for the query in this `row`. It fills in `stands_for` too."""
    keep, switch = len(chain.behind) > 0, _ONE
    begin(chain)
    for block in range(len(model.panel) - 1, -1, -1):
        choose_states(model, near[row : row + 1], block, chain)
        telling = _telling(targets, row, block, chain) | 1
        for marker in range(min(len(chain.fits), BLOCK * block + BLOCK) - 1, BLOCK * block - 1, -1):
            joined = switch + (_ONE - switch) * model.switch[marker]
            if telling >> marker % BLOCK & 1 or joined > _UNSEEN_SWITCH:
                step(model, chain, marker, switch, allele_at(targets, row, marker), keep)
                chain.fits[marker, 0], chain.stands_for[marker], switch = chain.sums[0], marker, model.switch[marker]
            else:
                chain.fits[marker, 0], chain.stands_for[marker], switch = _ONE, -1, joined
    release_states(chain)


@helper
def posterior(model: Model, targets: Targets, near: np.ndarray, row: int, stop: int, chain: Chain) -> None:
    """With one track. Up to `stop`, `behind` gets each state's chance, and `fits` that of a switch just before."""
    backward(model, targets, near, row, chain)
    begin(chain)
    last, switch = 0, _ZERO
    for marker in range(stop):
        switch += (_ONE - switch) * model.switch[marker]
        if chain.stands_for[marker] < 0:
            chain.fits[marker, 0], chain.stands_for[marker] = _ZERO, last
            continue
        enter(chain, marker)
        step(model, chain, marker, switch, allele_at(targets, row, marker), False)
        ahead, result = chain.value[0], chain.behind[marker, 0]
        scale = _ONE / dot(ahead, result)
        chain.fits[marker, 0] *= scale * switch / np.float32(chain.copied[0])
        for slot in range(len(result)):
            result[slot] *= ahead[slot] * scale
        last, switch = marker, _ZERO


@helper
def _telling(targets: Targets, row: int, block: int, chain: Chain) -> int:
    """The markers at which the query has a call, and some state differs from it."""
    differ, own, words = np.uint32(0), targets.alleles[row, block], chain.words[block, : used_slots(chain)]
    for slot in range(len(words)):
        differ = np.uint32(differ | (words[slot] ^ own))
    return wide(differ & ~targets.missing[row, block])


@helper
def used_slots(chain: Chain) -> int:
    return min(chain.value.shape[1], chain.copied[0])


@helper
def allele_at(targets: Targets, query: int, marker: int) -> int:
    """Or -1."""
    block, place = marker // BLOCK, marker % BLOCK
    return -1 if targets.missing[query, block] >> place & 1 else wide(targets.alleles[query, block] >> place & 1)


@helper
def begin(chain: Chain) -> None:
    for track in range(len(chain.value)):
        chain.sums[track] = _ONE
        for slot in range(chain.value.shape[1]):
            chain.value[track, slot] = _ZERO


@helper
def release_states(chain: Chain) -> None:
    """After a backward pass."""
    for slot in range(used_slots(chain)):
        chain.marks[chain.states[0, slot]] = 0


@helper
def enter(chain: Chain, marker: int) -> None:
    """Going forward into a block, a slot that changes its state starts from nothing."""
    block = marker // BLOCK
    for track in range(len(chain.value) if block and marker % BLOCK == 0 else 0):
        old, new, value = chain.states[block - 1], chain.states[block], chain.value[track]
        for slot in range(len(value)):
            value[slot] = value[slot] if old[slot] == new[slot] else _ZERO


@helper
def step(model: Model, chain: Chain, marker: int, switch: np.float32, allele: int, keep: bool) -> None:
    """With one track: cross a gap to a marker, and weigh its allele. `keep` fills in `behind`."""
    mask, mismatch = np.uint32(1 << marker % BLOCK), np.float32(model.mismatch)
    if_zero, if_one = mismatch if allele == 1 else _ONE, mismatch if allele == 0 else _ONE
    stay, jump = (_ONE - switch) / chain.sums[0], switch / np.float32(chain.copied[0])
    used, words, value = np.int32(used_slots(chain)), chain.words[marker // BLOCK], chain.value[0]
    if keep:
        before = chain.behind[marker, 0]
        for slot in range(len(value)):
            before[slot] = chance = stay * value[slot] + (jump if np.int32(slot) < used else _ZERO)
            value[slot] = chance * (if_one if np.uint32(words[slot] & mask) else if_zero)
    else:
        for slot in range(len(value)):
            chance = stay * value[slot] + (jump if np.int32(slot) < used else _ZERO)
            value[slot] = chance * (if_one if np.uint32(words[slot] & mask) else if_zero)
    chain.sums[0] = total(value)


@helper
def choose_states(model: Model, near: np.ndarray, block: int, chain: Chain) -> None:
    """`near` holds the tracks alone."""
    states, marks = chain.states[block, : used_slots(chain)], chain.marks
    if block == len(model.panel) - 1:
        place = 0
        for slot in range(len(states)):
            while marks[place] == _BARRED:
                place += 1
            states[slot], marks[place], place = place, slot + 1, place + 1
    else:
        later = chain.states[block + 1]
        for slot in range(len(states)):
            states[slot] = later[slot]
    epoch = wide(model.epochs[block])
    if len(states) < chain.copied[0] and (block == len(model.panel) - 1 or epoch != model.epochs[block + 1]):
        _rank_states(chain, len(states))
        count, room, spared = np.uint64(0), len(states), len(states) // 2 * (block < len(model.panel) - 1)
        for coming in range(epoch, max(-1, epoch - _EARLY - 1), -1):
            for track in range(len(near)):
                for haplotype in near[track, coming][: max(0, room - spared * (coming < epoch - 1))]:
                    mark = marks[np.uint32(haplotype)]
                    chain.arrivals[count], count = haplotype, count + np.uint64(mark == 0)
                    marks[np.uint32(haplotype)] = mark + _ARRIVING * (mark == 0)
                    room -= wide(mark == 0) + wide(chain.levels[np.uint32(max(mark, 0))] != _STAYS)
                    chain.levels[np.uint32(max(mark, 0))] = _STAYS
        _replace_least_likely(chain, states, wide(count))
    words, panel = chain.words[block], model.panel[block]
    for slot in range(len(states)):
        words[slot] = panel[np.uint32(states[slot])]


@helper
def _rank_states(chain: Chain, used: int) -> None:
    """By the exponents of their chances alone."""
    levels, chance, chain.levels[0] = chain.levels[1:], chain.spare[0], _STAYS
    for slot in range(used):
        chance[slot] = _ZERO
    for track in range(len(chain.value)):
        value, scale = chain.value[track], _ONE / chain.sums[track]
        for slot in range(used):
            chance[slot] += value[slot] * scale
    bits = chance.view(np.int32)
    for slot in range(used):
        levels[slot] = min(bits[slot] >> 23 & _STAYS, _STAYS - 1)


@helper
def _replace_least_likely(chain: Chain, states: np.ndarray, count: int) -> None:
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
            chain.value[track, gone] = _ZERO
