"""The copying model for both haplotypes of a sample, whose phase is not known.

The pass goes by *steps*: runs of markers whose phase among themselves is known, so homozygotes cost next to nothing.
A *link* joins two successive heterozygotes, and is *open* if either is unphased. Its second begins a step.

The two tracks of the backward pass follow the alleles of the last heterozygote that it met. At an open link either may
go on as either, so each becomes a mixture of both, weighted by how well the other would then fit. That sums over all
the phases of the later markers, nearly exactly, and so no earlier guess of this sample's can support itself.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import Chain, Model, aligned, begin, choose_states, release_states, used_slots
from pbwt_tunnels._copying.states import BLOCK, STEPS
from pbwt_tunnels._jobs.phasing.cohort.orders import Orders
from pbwt_tunnels._jobs.phasing.cohort.stretch import Stretch
from pbwt_tunnels._jobs.phasing.cohort.twins import are_twins, is_beside_twin
from pbwt_tunnels._kernels.arrays import Float32, Float32_2d, Float64, Int32_4d, Int64_2d, Int64_3d
from pbwt_tunnels._kernels.intrinsics import dot, total
from pbwt_tunnels._kernels.jit import helper, wide

START, CALLED, HETS, LINK = range(4)
"""Columns of `Walk.steps`: its first marker, two masks of its block, and the number of its open link or else -1."""

_STEP_SWITCHES = 0.3
"""A step is no longer than the way in which so many switches are expected."""

_ZERO, _ONE = np.float32(0), np.float32(1)


class Round(NamedTuple):
    """What all the samples' passes share. None of it changes until they are done."""

    stretch: Stretch
    model: Model
    orders: Orders
    spans: Int64_3d  # as `twin_spans`
    rate: float  # switches for each cM


class Walk(NamedTuple):
    """Room for one sample's passes."""

    chain: Chain  # its `behind` is by step, and includes the step's own alleles
    near: Int32_4d
    steps: Int64_2d
    switch: Float32  # per step and one more: the chance of a switch just before it
    priors: Float64  # per step: the odds that its link is crossed, before the markers are seen
    leans: Float64  # per step: the chance that it lies as it does now, given later heterozygotes whose phase is known
    weights: Float32_2d  # (2, slots)

    @classmethod
    def on(cls, round_: Round, slots: int) -> "Walk":
        chain, size = Chain.on(round_.model, 2, slots), len(round_.stretch.cm) + 1
        near = np.empty((1, 2, len(chain.states), STEPS * round_.orders.offsets.shape[1]), np.int32)
        rows = np.empty((size, 4), np.int64), np.empty(size, np.float32), np.ones(size), np.empty(size)
        return cls(chain, near, *rows, aligned(*chain.spare.shape))


@helper
def plan_steps(round_: Round, walk: Walk, sample: int) -> int:
    """Returns how many there are. Links are numbered by their second heterozygotes."""
    stretch, steps, cm = round_.stretch, walk.steps, round_.stretch.cm
    count = link = was_unphased = 0
    for block in range(len(stretch.alleles)):
        called, unphased = ~wide(stretch.missing[block, sample]), wide(stretch.unphased[block, sample])
        hets, end = wide(stretch.alleles[block, 2 * sample] ^ stretch.alleles[block, 2 * sample + 1]) & called, -np.inf
        for place in range(BLOCK):
            marker, is_het, is_unphased = BLOCK * block + place, hets >> place & 1, unphased >> place & 1
            is_open = is_het & (is_unphased | was_unphased)
            if is_open or cm[marker] > end:
                row, count, end = steps[count], count + 1, cm[marker] + _STEP_SWITCHES / round_.rate
                row[START], row[CALLED], row[HETS], row[LINK] = marker, 0, 0, link if is_open else -1
            steps[count - 1, CALLED] |= called & 1 << place
            steps[count - 1, HETS] |= is_het << place
            link, was_unphased = link + is_het, is_unphased if is_het else was_unphased
    steps[count, START], before = len(cm), cm[0]
    for step in range(count):
        middle = (cm[steps[step, START]] + cm[steps[step + 1, START] - 1]) / 2
        switches, before = round_.rate * max(middle - before, 1e-6), middle
        walk.switch[step] = switches / (1 + switches)
    walk.switch[0] = walk.switch[count] = _ONE
    return count


@helper
def walk_back(round_: Round, walk: Walk, sample: int, count: int) -> None:
    """It chooses the states from `near`, and fills in `behind` and `leans`."""
    chain, stretch = walk.chain, round_.stretch
    begin(chain)
    chain.sizes[0] = len(chain.marks) - 2
    chain.marks[2 * sample] = chain.marks[2 * sample + 1] = -1
    block, has_twins, waiting, lean = -1, False, -1, 0.5
    for step in range(count - 1, -1, -1):
        if walk.steps[step, START] // BLOCK != block:
            block = walk.steps[step, START] // BLOCK
            choose_states(round_.model, walk.near, block, 0, chain)
            if has_twins or is_beside_twin(stretch, round_.spans, round_.orders, sample, block):
                has_twins = _bar_twins(round_, chain, sample, block)
        hets = walk.steps[step, HETS]
        is_fixed = hets & ~wide(stretch.unphased[block, sample]) != 0
        for track in range(2):
            cross(chain, track, walk.switch[step + 1])
            weigh(round_, walk, 2 * sample + track, step, walk.weights[track])
        if hets and waiting >= 0:
            odds, waiting = walk.priors[waiting], -1
            straight, crossed = _mix(walk, step, lean if is_fixed else 1.0, odds * (1 - lean) if is_fixed else odds)
            lean = straight * lean + crossed * (1 - lean)
        else:
            for track in range(2):
                value, weights, behind = chain.value[track, 0], walk.weights[track], chain.behind[step, track, 0]
                for slot in range(len(value)):
                    behind[slot] = value[slot] = value[slot] * weights[slot]
                chain.sums[track, 0] = total(value)
        walk.leans[step] = lean = 1.0 if is_fixed else lean
        waiting = step if walk.steps[step, LINK] >= 0 else waiting
    release_states(chain)
    chain.marks[2 * sample] = chain.marks[2 * sample + 1] = 0


@helper
def cross(chain: Chain, track: int, switch: float) -> None:
    """The gap before a step. The track then sums to 1."""
    value, used = chain.value[track, 0], np.int32(used_slots(chain, 0))
    stay, jump = (_ONE - switch) / chain.sums[track, 0], switch / np.float32(chain.sizes[0])
    for slot in range(len(value)):
        value[slot] = stay * value[slot] + (jump if np.int32(slot) < used else _ZERO)


@helper
def weigh(round_: Round, walk: Walk, haplotype: int, step: int, weights: np.ndarray) -> None:
    """How well each state fits a haplotype in a step. Mismatches come in clusters, so the later ones count less."""
    block, once = walk.steps[step, START] // BLOCK, np.float32(round_.model.mismatch)
    words, own, mask = (
        walk.chain.words[block, 0],
        round_.stretch.alleles[block, haplotype],
        np.uint32(walk.steps[step, CALLED]),
    )
    more = once * np.sqrt(once)
    for slot in range(len(weights)):
        wrong = np.uint32(np.uint32(words[slot] ^ own) & mask)
        weight = more if np.uint32(wrong & np.uint32(wrong - np.uint32(1))) else once
        weights[slot] = weight if wrong else _ONE


@helper
def _mix(walk: Walk, step: int, straight: float, crossed: float) -> tuple[float, float]:
    """Weigh a step across an open link. It takes the odds of the link's two ways, and returns their chances."""
    chain, first, second = walk.chain, walk.chain.value[0, 0], walk.chain.value[1, 0]
    ours, theirs, behind = walk.weights[0], walk.weights[1], chain.behind[step]
    a, b, c, d = dot(first, ours), dot(first, theirs), dot(second, ours), dot(second, theirs)
    scale = 1 / (straight * a * d + crossed * b * c)
    straight, crossed = straight * scale, crossed * scale
    keep, take = (
        (np.float32(straight * d), np.float32(straight * a)),
        (np.float32(crossed * b), np.float32(crossed * c)),
    )
    kept = behind[0, 0]
    for slot in range(len(first)):
        kept[slot] = ours[slot] * (keep[0] * first[slot] + take[0] * second[slot])
    also = behind[1, 0]
    for slot in range(len(first)):
        also[slot] = second[slot] = theirs[slot] * (keep[1] * second[slot] + take[1] * first[slot])
    for slot in range(len(first)):
        first[slot] = kept[slot]
    chain.sums[0, 0] = chain.sums[1, 0] = _ONE
    return straight * a * d, crossed * b * c


@helper
def _bar_twins(round_: Round, chain: Chain, sample: int, block: int) -> bool:
    """A twin's haplotypes are given the opposite of the sample's homozygotes. Returns whether there was any."""
    found = False
    for slot in range(used_slots(chain, 0)):
        if are_twins(round_.stretch, round_.spans, sample, wide(chain.states[block, 0, slot]) >> 1, block):
            chain.words[block, 0, slot], found = ~round_.stretch.alleles[block, 2 * sample], True
    return found


@helper
def walk_on(round_: Round, walk: Walk, sample: int, step: int, flip: int) -> None:
    """Going forward, weigh a step that has been crossed to. Each track follows the other haplotype if `flip` is 1."""
    for track in range(2):
        value, weights = walk.chain.value[track, 0], walk.weights[0]
        weigh(round_, walk, 2 * sample + (track ^ flip), step, weights)
        for slot in range(len(value)):
            value[slot] *= weights[slot]
        walk.chain.sums[track, 0] = total(value)
