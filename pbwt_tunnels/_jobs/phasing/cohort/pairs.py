"""The copying model for both haplotypes of a sample, whose phase is not known.

The pass goes by *steps*: runs of markers whose phase among themselves is known, so homozygotes cost next to nothing.
A *link* joins two successive heterozygotes, and is *open* if either is unphased. Its second begins a step.

The two tracks of the backward pass follow the alleles of the last heterozygote that it met. At an open link either may
go on as either, so each becomes a mixture of both, weighted by how well the other would then fit. That sums over all
the phases of the later markers, nearly exactly, and so no earlier guess of this sample's can support itself.
"""

from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import Chain, Model, aligned, begin, choose_states, release_states, used_slots
from pbwt_tunnels._copying.states import BLOCK
from pbwt_tunnels._jobs.phasing.cohort.ibd2 import are_ibd2, is_beside_ibd2
from pbwt_tunnels._jobs.phasing.cohort.orders import Orders
from pbwt_tunnels._jobs.phasing.cohort.window import CohortWindow
from pbwt_tunnels._kernels.arrays import Float32, Float64, Int16, Int32_3d, Int64, Int64_2d, Int64_3d
from pbwt_tunnels._kernels.intrinsics import lowest_bit
from pbwt_tunnels._kernels.jit import helper, wide
from pbwt_tunnels._kernels.lanes import LANES, Lanes, added_up, by_differences, lanes_at, no_lanes, put_lanes

START, CALLED, HETS, LINK = range(4)
"""Columns of `DiploidPass.steps`: its first marker, two masks of its block, and its open link's number or else -1."""

STEP_SWITCHES = 0.3
"""A step is no longer than the way in which so many switches are expected."""

_ONE = np.float32(1)

Gap = tuple[Any, ...]  # float32: what each track keeps of a state's chance, and what any state gains
Calls = tuple[Any, ...]  # a block, each track's word, a mask, and three weights


class Round(NamedTuple):
    """What all the samples' passes share. None of it changes until they are done."""

    window: CohortWindow
    model: Model
    orders: Orders
    spans: Int64_3d  # as `ibd2_spans`. There are none if the samples copy only a panel
    rate: float  # switches for each cM
    step_cm: float  # the longest


class LinkVotes(NamedTuple):
    """What the rounds have said of each link: more than 0 if a haplotype has the same allele at both its ends."""

    sums: Int16
    firsts: Int64  # per sample: the place of its first link
    way: int  # 1, or -1 if the markers are reversed
    weight: float  # of a sure vote in this round
    trust: float  # that this round has in the votes. Times any of them, it is between -1 and 1
    sure: float  # a link with so many votes for the way that it lies is closed, and takes a sure vote


NO_VOTES = LinkVotes(np.zeros(0, np.int16), np.zeros(0, np.int64), 1, 0.0, 0.0, np.inf)


class DiploidPass(NamedTuple):
    """Room for one sample's passes."""

    chain: Chain  # its `behind` is by step, and includes the step's own alleles
    near: Int32_3d
    steps: Int64_2d
    switch: Float32  # per step and one more: the chance of a switch just before it
    priors: Float64  # per step: the odds that its link is crossed, before the markers are seen
    stays: Float64  # per step: the chance that it lies as it does now, given later heterozygotes whose phase is known
    is_used: Float32  # per slot: 1 if it has a state, and else 0
    links: Int64  # scratch, per marker of a block

    @classmethod
    def on(cls, round_: Round, slots: int, neighbours: int) -> "DiploidPass":
        chain, size = Chain.on(round_.model, 2, slots), len(round_.window.cm) + 1
        near = np.empty((2, len(chain.states), neighbours), np.int32)
        rows = np.empty((size, 4), np.int64), np.empty(size, np.float32), np.ones(size), np.empty(size)
        is_used = aligned(chain.spare.shape[1])
        is_used[: len(chain.marks) - 2 * (len(round_.spans) > 0)] = 1
        return cls(chain, near, *rows, is_used, np.empty(BLOCK, np.int64))


@helper
def plan_steps(round_: Round, votes: LinkVotes, walk: DiploidPass, sample: int) -> int:
    """Returns how many there are. Links are numbered by their second heterozygotes.

    The lowest bit of an open link's number says whether the haplotypes now change allele there.
    """
    window, steps, cm = round_.window, walk.steps, round_.window.cm
    count = link = was_unphased = last = 0
    for block in range(len(window.alleles)):
        called, unphased = ~wide(window.missing[block, sample]), wide(window.unphased[block, sample])
        own, opening = wide(window.alleles[block, 2 * sample]), 0
        hets = left = (own ^ wide(window.alleles[block, 2 * sample + 1])) & called
        while left:
            place, left = lowest_bit(np.uint64(left)), left & left - 1
            is_unphased, changes, last = unphased >> place & 1, (own >> place ^ last) & 1, own >> place
            if is_unphased | was_unphased:
                at, sign = votes.firsts[sample] + votes.way * link, 1 - 2 * changes
                if sign * votes.sums[at] >= votes.sure:
                    votes.sums[at] += sign * wide(votes.weight)
                else:
                    walk.links[place], opening = 2 * at + changes, opening | 1 << place
            link, was_unphased = link + 1, is_unphased
        start = 0
        while start < BLOCK:
            stop, end = (
                min(lowest_bit(np.uint64(opening & -2 << start)), BLOCK),
                cm[BLOCK * block + start] + round_.step_cm,
            )
            while cm[BLOCK * block + stop - 1] > end:
                stop -= 1
            row, mask = steps[count], (1 << stop) - (1 << start)
            row[START], row[CALLED], row[HETS], row[LINK] = BLOCK * block + start, called & mask, hets & mask, -1
            if opening >> start & 1:
                row[LINK] = found = walk.links[start]
                vote = votes.trust * votes.sums[found >> 1] * (1 - 2 * (found & 1))
                walk.priors[count] = ((1 - vote) / (1 + vote)) ** 2
            count, start = count + 1, stop
    steps[count, START], before = len(cm), cm[0]
    for step in range(count):
        middle = (cm[steps[step, START]] + cm[steps[step + 1, START] - 1]) / 2
        switches, before = round_.rate * max(middle - before, 1e-6), middle
        walk.switch[step] = switches / (1 + switches)
    walk.switch[0] = walk.switch[count] = _ONE
    return count


@helper
def walk_back(round_: Round, walk: DiploidPass, sample: int, count: int) -> None:
    """It chooses the states from `near`, and fills in `behind` and `stays`."""
    chain, window, own = walk.chain, round_.window, 2 * (len(round_.spans) > 0)
    begin(chain)
    chain.copied[0] = len(chain.marks) - own
    for haplotype in range(2 * sample, 2 * sample + own):
        chain.marks[haplotype] = -1
    block, has_ibd2, waiting, stay = -1, False, -1, 0.5
    for step in range(count - 1, -1, -1):
        if walk.steps[step, START] // BLOCK != block:
            block = walk.steps[step, START] // BLOCK
            choose_states(round_.model, walk.near, block, chain)
            if has_ibd2 or (own and is_beside_ibd2(window, round_.spans, round_.orders, sample, block)):
                has_ibd2 = _bar_ibd2(round_, chain, sample, block)
        hets = walk.steps[step, HETS]
        is_fixed = hets & ~wide(window.unphased[block, sample]) != 0
        gap, calls = gap_of(chain, walk.switch[step + 1]), calls_of(round_, walk, sample, step, 0)
        if hets and waiting >= 0:
            odds, waiting = walk.priors[waiting], -1
            odds = (stay, odds * (1 - stay)) if is_fixed else (1.0, odds)
            straight, crossed = _mix(walk, step, gap, calls, odds)
            stay = straight * stay + crossed * (1 - stay)
        else:
            weigh(walk, step, gap, calls, True)
        walk.stays[step] = stay = 1.0 if is_fixed else stay
        waiting = step if walk.steps[step, LINK] >= 0 else waiting
    release_states(chain)
    for haplotype in range(2 * sample, 2 * sample + own):
        chain.marks[haplotype] = 0


@helper
def gap_of(chain: Chain, switch: float) -> Gap:
    return (_ONE - switch) / chain.sums[0], (_ONE - switch) / chain.sums[1], switch / np.float32(chain.copied[0])


@helper
def across(walk: DiploidPass, gap: Gap, slot: int) -> tuple[Lanes, Lanes]:
    """Some states' chances on each track, once a gap has been crossed. Each track then sums to 1."""
    value, jump = walk.chain.value, lanes_at(walk.is_used, slot) * gap[2]
    return lanes_at(value[0], slot) * gap[0] + jump, lanes_at(value[1], slot) * gap[1] + jump


@helper
def calls_of(round_: Round, walk: DiploidPass, sample: int, step: int, flip: int) -> Calls:
    """Each track has the other haplotype if `flip` is 1. Mismatches come in clusters, so the later ones count less."""
    block, once = walk.steps[step, START] // BLOCK, np.float32(round_.model.mismatch)
    first = round_.window.alleles[block, 2 * sample + flip]
    second = round_.window.alleles[block, 2 * sample + 1 - flip]
    return block, first, second, np.uint32(walk.steps[step, CALLED]), (_ONE, once, once * np.sqrt(once))


@helper
def _fits(walk: DiploidPass, calls: Calls, slot: int) -> tuple[Lanes, Lanes]:
    block, first, second, mask, weights = calls
    words = walk.chain.words[block]
    return by_differences(words, slot, first, mask, weights), by_differences(words, slot, second, mask, weights)


@helper
def weigh(walk: DiploidPass, step: int, gap: Gap, calls: Calls, keep: bool) -> None:
    """Cross a gap to a step, and weigh its alleles. `keep` fills in `behind`."""
    one = other = no_lanes()
    for slot in range(0, len(walk.is_used), LANES):
        (first, second), (ours, theirs) = across(walk, gap, slot), _fits(walk, calls, slot)
        _put(walk.chain, step, slot, first * ours, second * theirs, keep)
        one, other = one + first * ours, other + second * theirs
    walk.chain.sums[0], walk.chain.sums[1] = added_up(one), added_up(other)


@helper
def _mix(walk: DiploidPass, step: int, gap: Gap, calls: Calls, odds: tuple[float, float]) -> tuple[float, float]:
    """As `weigh`, across an open link. It takes the odds of straight and crossed, and returns their chances."""
    w = x = y = z = no_lanes()
    for slot in range(0, len(walk.is_used), LANES):
        (first, second), (ours, theirs) = across(walk, gap, slot), _fits(walk, calls, slot)
        w, x, y, z = w + first * ours, x + first * theirs, y + second * ours, z + second * theirs
    a, b, c, d = added_up(w), added_up(x), added_up(y), added_up(z)
    scale = 1 / (odds[0] * a * d + odds[1] * b * c)
    straight, crossed = odds[0] * scale, odds[1] * scale
    keep = np.float32(straight * d), np.float32(straight * a)
    take = np.float32(crossed * b), np.float32(crossed * c)
    for slot in range(0, len(walk.is_used), LANES):
        (first, second), (ours, theirs) = across(walk, gap, slot), _fits(walk, calls, slot)
        first, second = first * keep[0] + second * take[0], second * keep[1] + first * take[1]
        _put(walk.chain, step, slot, first * ours, second * theirs, True)
    walk.chain.sums[0] = walk.chain.sums[1] = _ONE
    return straight * a * d, crossed * b * c


@helper
def _put(chain: Chain, step: int, slot: int, first: Lanes, second: Lanes, keep: bool) -> None:
    put_lanes(chain.value[0], slot, first)
    put_lanes(chain.value[1], slot, second)
    if keep:
        put_lanes(chain.behind[step, 0], slot, first)
        put_lanes(chain.behind[step, 1], slot, second)


@helper
def _bar_ibd2(round_: Round, chain: Chain, sample: int, block: int) -> bool:
    """States that are IBD2 with the sample are given the opposite of its homozygotes. Returns whether any was."""
    found = False
    for slot in range(used_slots(chain)):
        if are_ibd2(round_.window, round_.spans, sample, wide(chain.states[block, slot]) >> 1, block):
            chain.words[block, slot], found = ~round_.window.alleles[block, 2 * sample], True
    return found
