"""A round of phasing. Going forward, each open link is turned the likelier way, given those just decided."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import begin, enter
from pbwt_tunnels._copying.states import BLOCK
from pbwt_tunnels._jobs.phasing.cohort.orders import list_neighbours
from pbwt_tunnels._jobs.phasing.cohort.pairs import (
    CALLED,
    HETS,
    LINK,
    START,
    DiploidPass,
    Gap,
    Round,
    across,
    calls_of,
    gap_of,
    plan_steps,
    walk_back,
    weigh,
)
from pbwt_tunnels._kernels.arrays import Int16, Int64, UInt32_2d
from pbwt_tunnels._kernels.intrinsics import leading_zeros
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._kernels.lanes import LANES, added_up, by_differences, lanes_at, no_lanes

_SIGNS = np.float32(-1), np.float32(1), np.float32(1)


class LinkVotes(NamedTuple):
    """What the rounds have said of each link: more than 0 if a haplotype has the same allele at both its ends."""

    sums: Int16
    firsts: Int64  # per sample: the place of its first link
    way: int  # 1, or -1 if the markers are reversed
    weight: float  # of a sure vote in this round
    trust: float  # that this round has in the votes. Times any of them, it is between -1 and 1


@kernel
def turn_links(round_: Round, votes: LinkVotes, alleles: UInt32_2d, walk: DiploidPass, samples: Int64) -> None:
    """Write these samples' haplotypes, with their missing calls filled, to `alleles`."""
    for sample in samples:
        list_neighbours(round_.orders, sample, walk.near)
        turn_own_links(round_, votes, alleles, walk, sample)


@helper
def turn_own_links(round_: Round, votes: LinkVotes, alleles: np.ndarray, walk: DiploidPass, sample: int) -> None:
    count = plan_steps(round_, walk, sample)
    _read_votes(round_, votes, walk, sample, count)
    walk_back(round_, walk, sample, count)
    _walk_forward(round_, votes, walk, sample, count, alleles)


@helper
def _read_votes(round_: Round, votes: LinkVotes, walk: DiploidPass, sample: int, count: int) -> None:
    """It also leaves in the lowest bit of each open link's number whether the haplotypes now change allele there."""
    before = 0
    for step in range(count):
        row = walk.steps[step]
        own = wide(round_.window.alleles[row[START] // BLOCK, 2 * sample])
        if row[LINK] >= 0:
            place, changes = votes.firsts[sample] + votes.way * row[LINK], (own >> row[START] % BLOCK ^ before) & 1
            vote = votes.trust * votes.sums[place] * (1 - 2 * changes)
            row[LINK], walk.priors[step] = 2 * place + changes, ((1 - vote) / (1 + vote)) ** 2
        before = own >> 63 - leading_zeros(np.uint64(row[HETS])) if row[HETS] else before


@helper
def _walk_forward(
    round_: Round, votes: LinkVotes, walk: DiploidPass, sample: int, count: int, alleles: np.ndarray
) -> None:
    chain, flip = walk.chain, 0
    begin(chain)
    for step in range(count):
        row = walk.steps[step]
        block, link, size = row[START] // BLOCK, row[LINK], walk.steps[step + 1, START] - row[START]
        own = (1 << size) - 1 << row[START] % BLOCK
        enter(chain, row[START])
        gap = gap_of(chain, walk.switch[step])
        missing, lies = own & ~row[CALLED], flip  # how the tracks behind lie
        if link >= 0 or (missing and not row[HETS]):
            straight, crossed = _both_ways(walk, step, gap, flip)
            lies ^= crossed > straight
            if link >= 0:
                # This is tanh of a quarter of the log-odds, so that no one round can outvote the rest.
                vote = (np.sqrt(straight) - np.sqrt(crossed)) / (np.sqrt(straight) + np.sqrt(crossed))
                votes.sums[link >> 1] += wide(np.rint(votes.weight * vote)) * (1 - 2 * (link & 1))
                stay = 1 - walk.stays[step] if flip else walk.stays[step]
                lies = flip = flip ^ (crossed * walk.priors[step] * (1 - stay) > straight * stay)
        for track in range(2):
            called = round_.window.alleles[block, 2 * sample + (track ^ flip)] & row[CALLED]
            filled = _filled(walk, step, gap, track, track ^ lies, missing) if missing else 0
            alleles[block, 2 * sample + track] = alleles[block, 2 * sample + track] & ~own | called | filled
        weigh(walk, step, gap, calls_of(round_, walk, sample, step, flip), False)


@helper
def _both_ways(walk: DiploidPass, step: int, gap: Gap, flip: int) -> tuple[float, float]:
    """How likely the tracks are to go on as they have, and to change places."""
    w = x = y = z = no_lanes()
    for slot in range(0, len(walk.is_used), LANES):
        (first, second), behind = across(walk, gap, slot), walk.chain.behind[step]
        ours, theirs = lanes_at(behind[flip], slot), lanes_at(behind[1 - flip], slot)
        w, x, y, z = w + first * ours, x + first * theirs, y + second * ours, z + second * theirs
    return np.float64(added_up(w)) * added_up(z), np.float64(added_up(x)) * added_up(y)


@helper
def _filled(walk: DiploidPass, step: int, gap: Gap, track: int, later: int, missing: int) -> int:
    """Those missing markers at which a track more likely has ALT. It goes on as the backward pass's track `later`."""
    behind, words, found = walk.chain.behind[step, later], walk.chain.words[walk.steps[step, START] // BLOCK], 0
    while missing:
        mask, missing, lead = np.uint32(missing & -missing), missing & missing - 1, no_lanes()
        for slot in range(0, len(words), LANES):
            first, second = across(walk, gap, slot)
            signs = by_differences(words, slot, np.uint32(0), mask, _SIGNS)
            lead = lead + (second if track else first) * lanes_at(behind, slot) * signs
        found |= wide(mask) * (added_up(lead) > 0)
    return found
