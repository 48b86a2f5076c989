"""A round of phasing. Going forward, each open link is turned the likelier way, given those just decided."""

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
    LinkVotes,
    Round,
    across,
    calls_of,
    gap_of,
    plan_steps,
    walk_back,
    weigh,
)
from pbwt_tunnels._jobs.phasing.cohort.window import CohortWindow
from pbwt_tunnels._kernels.arrays import Int64, UInt32_2d
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._kernels.lanes import LANES, added_up, by_differences, lanes_at, no_lanes

_TRUST, _ENOUGH_VOTES = 0.97, 192
_SIGNS = np.float32(-1), np.float32(1), np.float32(1)


class Voting:
    """On one window's links. A link is closed once it has the share `sure` of all the votes that could be cast."""

    def __init__(self, window: CohortWindow, sure: float) -> None:
        links = np.bitwise_count(window.heterozygotes).sum(axis=0, dtype=np.int64) + 1
        self._sums, ends = np.zeros(links.sum(), np.int16), np.cumsum(links)
        self._firsts, self._sure, self._cast = {1: ends - links, -1: ends - 1}, sure, 0.0

    def in_round(self, way: int, weight: float | None) -> LinkVotes:
        """Without a `weight`, the round follows the votes."""
        sure = self._sure * self._cast if self._cast >= _ENOUGH_VOTES else np.inf
        self._cast += weight or 0
        trust = _TRUST / self._cast if weight is None else 0.0
        return LinkVotes(self._sums, self._firsts[way], way, weight or 0.0, trust, sure)


@kernel
def turn_links(round_: Round, votes: LinkVotes, alleles: UInt32_2d, walk: DiploidPass, samples: Int64) -> None:
    """Write these samples' haplotypes, with their missing calls filled, to `alleles`."""
    for sample in samples:
        list_neighbours(round_.orders, sample, walk.near)
        turn_own_links(round_, votes, alleles, walk, sample)


@helper
def turn_own_links(round_: Round, votes: LinkVotes, alleles: np.ndarray, walk: DiploidPass, sample: int) -> None:
    count = plan_steps(round_, votes, walk, sample)
    walk_back(round_, walk, sample, count)
    _walk_forward(round_, votes, walk, sample, count, alleles)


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
