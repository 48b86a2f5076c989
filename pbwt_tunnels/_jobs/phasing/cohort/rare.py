"""Placing rare alleles on the finished haplotypes.

An allele goes to the haplotype that is likelier to be copying another carrier. Failing that it is taken for a new
mutation, and goes to the one whose match is shorter, since that has had longer to gain one.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import begin, enter, used_slots
from pbwt_tunnels._copying.states import BLOCK
from pbwt_tunnels._jobs.phasing.cohort.orders import list_neighbours
from pbwt_tunnels._jobs.phasing.cohort.pairs import (
    START,
    DiploidPass,
    Gap,
    LinkVotes,
    Round,
    across,
    calls_of,
    gap_of,
    plan_steps,
    walk_back,
    weigh,
)
from pbwt_tunnels._kernels.arrays import Float32_2d, Int32_2d, Int64
from pbwt_tunnels._kernels.intrinsics import leading_zeros, lowest_bit, total
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._kernels.lanes import LANES, lanes_at, put_lanes

SITE, MARKER, SAMPLE, KIND = range(4)
"""Columns of the calls at rare sites that are not the commoner homozygote. MARKER is the last before the site."""

UNPHASED, MISSING = 4, 8
"""As a KIND. Any other has a bit for each haplotype that has the rare allele."""

_NEW = 1e-9
"""How likely an allele is to be new, against its being copied. The least sign of another carrier outweighs it."""

_DOUBT = 0.1
"""That is left of a carrier's side, when others learn from it."""

_LIKELY, _MISMATCHES = 0.002, 4
"""A match ends at that mismatch on each side. The first is too often an error, of a call or of its phase."""

_SURE_CM = 2.0
"""A missing call takes a singleton's allele only from a match of over about so much."""


class Rare(NamedTuple):
    calls: Int32_2d  # by site, with the missing ones last
    carriers: Int64  # for each call, the first and the stop of those at its site that are not missing
    doubtful: Int64  # the calls that are unphased or missing, by sample
    edges: Int64  # per sample and one more: its place in `doubtful`

    @classmethod
    def of(cls, calls: np.ndarray, samples: int) -> "Rare":
        keys = 2 * calls[:, SITE].astype(np.int64) + (calls[:, KIND] == MISSING)
        carriers = np.searchsorted(keys, (keys & -2)[:, None] + [0, 1]).ravel()
        doubtful = np.flatnonzero(calls[:, KIND] >= UNPHASED)
        doubtful = doubtful[np.argsort(calls[doubtful, SAMPLE], kind="stable")]
        return cls(calls, carriers, doubtful, np.searchsorted(calls[doubtful, SAMPLE], np.arange(samples + 1)))

    def chances(self) -> np.ndarray:
        """float32 (calls, 2), before any is placed: that each haplotype has the rare allele."""
        kinds = self.calls[:, KIND, None]
        return np.where(kinds == UNPHASED, 0.5, kinds >> np.arange(2) & 1).astype(np.float32)

    def decided(self, chances: np.ndarray) -> np.ndarray:
        """uint8 per call: a bit for each haplotype that has the rare allele."""
        first, second = (chances > 0.5).T
        return (first + 2 * np.where(self.calls[:, KIND] == UNPHASED, ~first, second)).astype(np.uint8)


@kernel
def place_alleles(
    round_: Round,
    votes: LinkVotes,
    rare: Rare,
    before: Float32_2d,
    after: Float32_2d,
    walk: DiploidPass,
    samples: Int64,
) -> None:
    """From the other carriers' chances `before`, write those of these samples' doubtful calls."""
    chain = walk.chain
    for sample in samples:
        own = rare.doubtful[rare.edges[sample] : rare.edges[sample + 1]]
        list_neighbours(round_.orders, sample, walk.near)
        _list_carriers(rare, own, round_.model.epochs, walk.near)
        count, done = plan_steps(round_, votes, walk, sample), 0
        walk_back(round_, walk, sample, count)
        begin(chain)
        for step in range(count):
            enter(chain, walk.steps[step, START])
            gap, first = gap_of(chain, walk.switch[step]), done
            while done < len(own) and rare.calls[own[done], MARKER] < walk.steps[step + 1, START]:
                done += 1
            if first < done:
                _note_chances(walk, step, gap)
                _place(round_, rare, walk, step, own[first:done], before, after)
            weigh(walk, step, gap, calls_of(round_, walk, sample, step, 0), False)


@helper
def _list_carriers(rare: Rare, own: np.ndarray, epochs: np.ndarray, near: np.ndarray) -> None:
    """They take the places of up to half the neighbours."""
    epoch, count = -1, 0
    for call in own:
        if rare.calls[call, KIND] == UNPHASED:
            before, epoch = epoch, wide(epochs[rare.calls[call, MARKER] // BLOCK])
            count *= epoch == before
            for other in range(rare.carriers[2 * call], rare.carriers[2 * call + 1]):
                if other != call and 2 * count + 1 < near.shape[2]:
                    for track in range(2):
                        near[track, epoch, 2 * count + 1] = 2 * rare.calls[other, SAMPLE] + track
                    count += 1


@helper
def _note_chances(walk: DiploidPass, step: int, gap: Gap) -> None:
    """In the rows of `spare`: those of each track's states, given all the markers, though they do not sum to 1."""
    behind, spare = walk.chain.behind[step], walk.chain.spare
    for slot in range(0, len(walk.is_used), LANES):
        first, second = across(walk, gap, slot)
        put_lanes(spare[0], slot, first * lanes_at(behind[0], slot))
        put_lanes(spare[1], slot, second * lanes_at(behind[1], slot))


@helper
def _place(
    round_: Round, rare: Rare, walk: DiploidPass, step: int, calls: np.ndarray, before: np.ndarray, after: np.ndarray
) -> None:
    chain = walk.chain
    states = chain.states[walk.steps[step, START] // BLOCK, : used_slots(chain)]
    sums = total(chain.spare[0]), total(chain.spare[1])
    for slot in range(len(states)):
        chain.marks[np.uint32(states[slot])] = slot + 1
    for call in calls:
        first = second = 0.0
        for carrier in range(rare.carriers[2 * call], rare.carriers[2 * call + 1]):
            for side in range(2):
                slot = chain.marks[2 * rare.calls[carrier, SAMPLE] + side] - 1
                if slot >= 0:
                    first += chain.spare[0, slot] / sums[0] * before[carrier, side]
                    second += chain.spare[1, slot] / sums[1] * before[carrier, side]
        is_unphased, row = rare.calls[call, KIND] == UNPHASED, rare.calls[call]
        if is_unphased or max(first, second) > 0.5:
            one, other = _match_cm(round_, walk, states, row, 0), _match_cm(round_, walk, states, row, 1)
            if is_unphased:
                new = _NEW * other / (one + other)
                odds = (first + new) * (1.01 - second) / ((second + _NEW - new) * (1.01 - first))
                first = _DOUBT + (1 - 2 * _DOUBT) * odds / (1 + odds)
                second = 1 - first
            else:
                count = rare.carriers[2 * call + 1] - rare.carriers[2 * call]
                first *= 1 - _SURE_CM / (one + _SURE_CM) / count
                second *= 1 - _SURE_CM / (other + _SURE_CM) / count
        after[call, 0], after[call, 1] = first, second
    for slot in range(len(states)):
        chain.marks[np.uint32(states[slot])] = 0


@helper
def _match_cm(round_: Round, walk: DiploidPass, states: np.ndarray, call: np.ndarray, track: int) -> float:
    """The longest that a haplotype has at a call with any likely state."""
    chances, window, longest = walk.chain.spare[track], round_.window, 1e-9
    least, own, marker = _LIKELY * total(chances), 2 * wide(call[SAMPLE]) + track, wide(call[MARKER])
    for slot in range(len(states)):
        if chances[slot] > least:
            longest = max(longest, match_cm(round_, window.alleles, own, states[slot], marker))
    return longest


@helper
def match_cm(round_: Round, alleles: np.ndarray, own: int, other: int, marker: int) -> float:
    """Of one of these haplotypes with one that is copied, around a marker."""
    copied, cm = round_.model.panel, round_.window.cm
    return cm[_right_end(alleles, own, copied, other, marker)] - cm[_left_end(alleles, own, copied, other, marker)]


@helper
def _left_end(alleles: np.ndarray, own: int, copied: np.ndarray, other: int, marker: int) -> int:
    count, mask = 0, (2 << marker % BLOCK) - 1
    for block in range(marker // BLOCK, -1, -1):
        wrong, mask = wide(alleles[block, own] ^ copied[block, other]) & mask, -1
        while wrong:
            place = 63 - leading_zeros(np.uint64(wrong))
            wrong, count = wrong ^ 1 << place, count + 1
            if count == _MISMATCHES:
                return BLOCK * block + place
    return 0


@helper
def _right_end(alleles: np.ndarray, own: int, copied: np.ndarray, other: int, marker: int) -> int:
    count, mask = 0, -2 << marker % BLOCK
    for block in range(marker // BLOCK, len(alleles)):
        wrong, mask = wide(alleles[block, own] ^ copied[block, other]) & mask, -1
        while wrong:
            place = lowest_bit(np.uint64(wrong))
            wrong, count = wrong ^ 1 << place, count + 1
            if count == _MISMATCHES:
                return BLOCK * block + place
    return BLOCK * len(alleles) - 1
