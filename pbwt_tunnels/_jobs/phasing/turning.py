"""Phasing against a panel, by the cohort's model of both haplotypes. The samples do not copy one another.

Each round chooses states for the phase so far, and goes the other way along the window. The rounds vote on each link,
with different rates of switches and errors, and the last follows the votes.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import Model, used_slots
from pbwt_tunnels._copying.population_size import switch_rate
from pbwt_tunnels._copying.rare_markers import CARRIERS, Guides, RareMarkers, alt_counts, parted, put_carriers
from pbwt_tunnels._copying.states import BLOCK, STEPS, Targets, neighbours, spread_ranks
from pbwt_tunnels._jobs.phasing.cohort.links import Voting, turn_own_links
from pbwt_tunnels._jobs.phasing.cohort.orders import NO_ORDERS
from pbwt_tunnels._jobs.phasing.cohort.pairs import NO_VOTES, STEP_SWITCHES, DiploidPass, LinkVotes, Round
from pbwt_tunnels._jobs.phasing.cohort.rare import match_cm
from pbwt_tunnels._jobs.phasing.cohort.window import CohortWindow, backwards
from pbwt_tunnels._kernels.arrays import Int32_3d, UInt32_2d
from pbwt_tunnels._kernels.intrinsics import lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide

ROUNDS = (4.0, 2.0), (4.0, 2.0), (9.0, 0.8), (2.0, 0.6), (7.0, 5.0), (4.0, 2.0)
"""Each one's rates of switches and of errors, over the given ones. The first has no vote, nor has the last."""

_TALL = 4000
"""In a panel that is not so tall, the best rates of switches are lower, by the cube root of its height."""

_STEP_IN_FILLING = 0.01
"""In place of `STEP_SWITCHES`."""

_VOTE, _SURE = 200.0, 0.995
_SLOTS_PER_NEIGHBOUR = 4
_NO_SPANS = np.empty((0, 2, 2), np.int64)


class _Side(NamedTuple):
    """The panel, read in one direction."""

    panel: np.ndarray
    cm: np.ndarray
    guides: Guides
    rare: RareMarkers


class Phaser:
    """For one window of markers."""

    def __init__(self, panel: np.ndarray, cm: np.ndarray, ne: float, error: float, slots: int) -> None:
        self._ne, self._error, self._slots, self._markers = ne, error, slots, len(cm)
        cm, counts = cm[np.minimum(np.arange(BLOCK * len(panel)), len(cm) - 1)], alt_counts(panel)
        self._sides = {
            way: _Side(blocks, way * cm[::way], *parted(blocks, counts[::way]))
            for way, blocks in ((1, panel), (-1, backwards(panel)))
        }

    def phase(self, targets: Targets) -> None:
        """Turn the unphased heterozygotes in place."""
        if not len(samples := np.flatnonzero(targets.unphased[::2].any(axis=1))):
            return
        rows = np.add.outer(2 * samples, np.arange(2)).ravel()
        given, rare = self._window(targets, rows), self._sides[1].rare
        own = given.unphased & rare.absent[:, None]  # the alleles that the panel lacks wait for the last round
        alleles = given.alleles ^ (given.alleles ^ rare.major[:, None]) & own.repeat(2, axis=1)
        window = given._replace(alleles=alleles, unphased=given.unphased & ~own)
        voting, walk = Voting(window, _SURE), None
        lowering = min(1, self._sides[1].panel.shape[1] / _TALL) ** (1 / 3)
        for number, (switches, errors) in enumerate(ROUNDS):
            scales = lowering * switches, errors, STEP_SWITCHES
            way, is_last = (-1) ** (len(ROUNDS) - 1 - number), number == len(ROUNDS) - 1
            votes = voting.in_round(way, None if is_last else _VOTE * (number > 0))
            window = window.reversed() if number or way < 0 else window
            window, walk = self._turned(
                window, scales, votes, own if is_last else own[:0], not number, walk, self._slots
            )
        turns = (window.alleles ^ given.alleles) & given.unphased.repeat(2, axis=1)
        targets.alleles[rows, : len(turns)] ^= turns.T

    def fill(self, targets: Targets, is_present: np.ndarray) -> None:
        """Give each missing allele its likelier value, in place. Each haplotype stands as a homozygous sample."""
        if len(rows := np.flatnonzero(is_present & targets.missing.any(axis=1))):
            given = self._window(targets, rows.repeat(2))
            window = given._replace(unphased=np.zeros_like(given.unphased))
            scales = 1.0, 1.0, _STEP_IN_FILLING
            window, _ = self._turned(window, scales, NO_VOTES, given.unphased[:0], False, None, 2 * self._slots)
            filled = window.alleles[:, ::2].T
            targets.alleles[rows, : filled.shape[1]] |= filled & targets.missing[rows, : filled.shape[1]]

    def _window(self, targets: Targets, rows: np.ndarray) -> CohortWindow:
        """Each two rows are a sample. Beyond the last marker all is missing."""
        cm = self._sides[1].cm
        alleles, missing, unphased = (np.ascontiguousarray(plane[rows, : len(cm) // BLOCK].T) for plane in targets)
        missing = missing[:, ::2] | missing[:, 1::2]
        missing[-1] |= np.uint32(2**BLOCK - 2 ** (self._markers - len(cm) + BLOCK))
        return CohortWindow(alleles, missing, unphased[:, ::2] & ~missing, cm)

    def _turned(
        self,
        window: CohortWindow,
        scales: tuple[float, float, float],
        votes: LinkVotes,
        own: np.ndarray,
        is_first: bool,
        walk: DiploidPass | None,
        slots: int,
    ) -> tuple[CohortWindow, DiploidPass]:
        """One round. `scales` end with a step's switches. It also places any alleles that are the samples' `own`."""
        panel, cm, guides, rare = self._sides[votes.way]
        rate = scales[0] * switch_rate(self._ne, panel.shape[1], slots)
        model = Model.of(panel, cm, rate, min(scales[1] * self._error, 0.49))._replace(epochs=guides.epochs)
        round_, height = Round(window, model, NO_ORDERS, _NO_SPANS, rate, scales[2] / rate), panel.shape[1]
        near = np.empty((window.alleles.shape[1], 0, 0), np.int32)
        if height > slots:
            planes = guides.of(window.alleles), *(guides.of(plane).repeat(2, axis=1) for plane in window[1:3])
            ranks = spread_ranks(slots // (_SLOTS_PER_NEIGHBOUR * STEPS), height)
            near = neighbours(guides.panel, Targets(*(np.array(p.T, order="C") for p in planes)), ranks, is_first)
        walk = walk or DiploidPass.on(round_, slots, CARRIERS + near.shape[2])
        _turn(round_, rare, votes, near, own, alleles := window.alleles.copy(), walk)
        return window._replace(alleles=alleles), walk


@kernel
def _turn(
    round_: Round,
    rare: RareMarkers,
    votes: LinkVotes,
    near: Int32_3d,
    own: UInt32_2d,
    alleles: UInt32_2d,
    walk: DiploidPass,
) -> None:
    for sample in range(len(near) // 2):
        _list_states(round_, rare, near, sample, walk.near)
        turn_own_links(round_, votes, alleles, walk, sample)
        for block in range(len(own)):
            _choose_sides(round_, walk, alleles, sample, block, own)
        for block in range(len(own)):
            sides = walk.steps[block, 0]
            alleles[block, 2 * sample] ^= own[block, sample] & sides
            alleles[block, 2 * sample + 1] ^= own[block, sample] & ~sides


@helper
def _list_states(round_: Round, rare: RareMarkers, near: np.ndarray, sample: int, found: np.ndarray) -> None:
    """For each epoch, the carriers of the sample's rare alleles and then its neighbours."""
    for track in range(2):
        for epoch in range(near.shape[1]):
            source, target = near[2 * sample + track, epoch], found[track, epoch]
            for place in range(CARRIERS):
                target[place] = source[0]
            for place in range(len(source)):
                target[np.uint64(CARRIERS + place)] = source[place]
    window, epochs, count = round_.window, round_.model.epochs, 0
    for block in range(len(epochs) if near.shape[1] else 0):
        words, major = window.alleles[block], rare.major[block]
        carried = wide((words[2 * sample] ^ major | words[2 * sample + 1] ^ major) & ~window.missing[block, sample])
        count *= epochs[block] == epochs[max(block - 1, 0)]
        count = put_carriers(rare, block, carried, found[:, epochs[block]], count)


@helper
def _choose_sides(
    round_: Round, walk: DiploidPass, alleles: np.ndarray, sample: int, block: int, own: np.ndarray
) -> None:
    """A new allele goes to the haplotype whose longest match is shorter. Those of the first are left in `steps`."""
    left, sides = wide(own[block, sample]), 0
    while left:
        marker, first, second = BLOCK * block + lowest_bit(np.uint64(left)), 0.0, 0.0
        for other in walk.chain.states[block, : used_slots(walk.chain)]:
            first = max(first, match_cm(round_, alleles, 2 * sample, other, marker))
            second = max(second, match_cm(round_, alleles, 2 * sample + 1, other, marker))
        sides, left = sides | (left & -left) * (first < second), left & left - 1
    walk.steps[block, 0] = sides
