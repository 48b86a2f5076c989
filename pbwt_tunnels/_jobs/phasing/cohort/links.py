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
    Round,
    Walk,
    cross,
    plan_steps,
    walk_back,
    walk_on,
)
from pbwt_tunnels._kernels.arrays import Int16, Int64, UInt32_2d
from pbwt_tunnels._kernels.intrinsics import dot, leading_zeros
from pbwt_tunnels._kernels.jit import helper, kernel, wide


class Ballot(NamedTuple):
    """What the rounds have said of each link: more than 0 if a haplotype has the same allele at both its ends."""

    votes: Int16
    firsts: Int64  # per sample: the place of its first link
    way: int  # 1, or -1 if the markers are reversed
    weight: float  # of a sure vote in this round
    trust: float  # that this round has in the votes. Times any of them, it is between -1 and 1


@kernel
def turn_links(round_: Round, ballot: Ballot, alleles: UInt32_2d, walk: Walk, samples: Int64) -> None:
    """Write these samples' haplotypes, with their missing calls filled, to `alleles`."""
    for sample in samples:
        list_neighbours(round_.orders, sample, walk.near)
        count = plan_steps(round_, walk, sample)
        _read_votes(round_, ballot, walk, sample, count)
        walk_back(round_, walk, sample, count)
        _walk_forward(round_, ballot, walk, sample, count, alleles)


@helper
def _read_votes(round_: Round, ballot: Ballot, walk: Walk, sample: int, count: int) -> None:
    """It also leaves in the lowest bit of each open link's number whether the haplotypes now change allele there."""
    before = 0
    for step in range(count):
        row = walk.steps[step]
        own = wide(round_.stretch.alleles[row[START] // BLOCK, 2 * sample])
        if row[LINK] >= 0:
            place, changes = ballot.firsts[sample] + ballot.way * row[LINK], (own >> row[START] % BLOCK ^ before) & 1
            vote = ballot.trust * ballot.votes[place] * (1 - 2 * changes)
            row[LINK], walk.priors[step] = 2 * place + changes, ((1 - vote) / (1 + vote)) ** 2
        before = own >> 63 - leading_zeros(np.uint64(row[HETS])) if row[HETS] else before


@helper
def _walk_forward(round_: Round, ballot: Ballot, walk: Walk, sample: int, count: int, alleles: np.ndarray) -> None:
    chain, flip = walk.chain, 0
    begin(chain)
    for step in range(count):
        row = walk.steps[step]
        block, link, size = row[START] // BLOCK, row[LINK], walk.steps[step + 1, START] - row[START]
        own = (1 << size) - 1 << row[START] % BLOCK
        enter(chain, row[START])
        for track in range(2):
            cross(chain, track, walk.switch[step])
        gaps, lies = own & ~row[CALLED], flip  # how the tracks behind lie
        if link >= 0 or (gaps and not row[HETS]):
            straight, crossed = _fit(walk, step, flip), _fit(walk, step, 1 - flip)
            lies ^= crossed > straight
            if link >= 0:
                # This is tanh of a quarter of the log-odds, so that no one round can outvote the rest.
                vote = (np.sqrt(straight) - np.sqrt(crossed)) / (np.sqrt(straight) + np.sqrt(crossed))
                ballot.votes[link >> 1] += wide(np.rint(ballot.weight * vote)) * (1 - 2 * (link & 1))
                lean = 1 - walk.leans[step] if flip else walk.leans[step]
                lies = flip = flip ^ (crossed * walk.priors[step] * (1 - lean) > straight * lean)
        for track in range(2):
            called = round_.stretch.alleles[block, 2 * sample + (track ^ flip)] & row[CALLED]
            filled = _filled(walk, step, track, track ^ lies, gaps) if gaps else 0
            alleles[block, 2 * sample + track] = alleles[block, 2 * sample + track] & ~own | called | filled
        walk_on(round_, walk, sample, step, flip)


@helper
def _fit(walk: Walk, step: int, flip: int) -> float:
    value, behind = walk.chain.value, walk.chain.behind[step]
    return np.float64(dot(value[0, 0], behind[flip, 0])) * dot(value[1, 0], behind[1 - flip, 0])


@helper
def _filled(walk: Walk, step: int, track: int, later: int, gaps: int) -> int:
    """Those of the gaps at which a track more likely has ALT. It goes on as the track `later` of the backward pass."""
    value, behind, signed = walk.chain.value[track, 0], walk.chain.behind[step, later, 0], walk.weights[0]
    words, found = walk.chain.words[walk.steps[step, START] // BLOCK, 0], 0
    while gaps:
        mask, gaps = np.uint32(gaps & -gaps), gaps & gaps - 1
        for slot in range(len(value)):
            signed[slot] = value[slot] if np.uint32(words[slot] & mask) else -value[slot]
        found |= wide(mask) * (dot(signed, behind) > 0)
    return found
