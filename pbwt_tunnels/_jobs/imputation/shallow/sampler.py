"""Drawing the two mosaics that a sample copies, by Gibbs sampling among its states.

A site counts only if it has reads and the states differ there, so most of a tunnel is never visited. Those that
count are cut into *steps*, within which a mosaic does not switch.

One move draws a mosaic afresh, given the other. That alone would never undo a switch error. So the other move deals
each site's two log odds to the haplotypes, which makes them independent. It then offers to exchange them at every
step, summing over all mosaics, and draws both afresh.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import aligned
from pbwt_tunnels._index.haplotypes import pattern_origin, word_of
from pbwt_tunnels._jobs.imputation.shallow.evidence import BESIDE_ANY, FIRST, SECOND, Evidence
from pbwt_tunnels._jobs.imputation.shallow.panel_window import LEAST_SWITCH, PanelWindow
from pbwt_tunnels._jobs.imputation.shallow.steps import advance, uniform
from pbwt_tunnels._kernels.arrays import (
    Float32,
    Float32_2d,
    Float32_3d,
    Int16_2d,
    Int16_3d,
    Int32,
    Int32_2d,
    Int64,
    Int64_2d,
    UInt64,
    UInt64_2d,
    UInt64_3d,
)
from pbwt_tunnels._kernels.bits import ALL, ONE, ZERO, bit, word_mask
from pbwt_tunnels._kernels.intrinsics import lanes_like, lowest_bit, pick
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._kernels.lanes import (
    LANES,
    POINTS_PER_BIT,
    SCORES_AT_ONCE,
    add_up_scores,
    added_up,
    lanes_at,
    no_lanes,
)

BEGIN, BOTH = -1, 2
"""Moves. 0 and 1 draw that track given the other. BEGIN draws track 0 without one."""

_ROW, _SITE = range(2)
_STEP_SWITCHES, _STEP_ROWS = 0.025, 40
"""A step ends where so many switches are expected, or so many sites count. Its scores then fit 16 bits."""

_GOES_ON, _SURE = SECOND + 1, 24 * POINTS_PER_BIT
_TURNED = (1 / (1 + 2 ** (np.arange(-_SURE, _SURE + 1) / POINTS_PER_BIT))).astype(np.float32)
"""The chance that the first log odds is the second track's, by how many points favour the other way."""

_ONE = np.float32(1)


class Sampler(NamedTuple):
    """Room for one sample."""

    seed: UInt64
    states: Int32  # per slot
    shares: Float32  # per slot: of all switches
    origins: Int64  # per slot. This and `words` are scratch
    words: UInt64
    sites: Int32  # those that count
    rows: UInt64_2d  # for each of those, the states' alleles
    choices: Int16_2d  # and its `Evidence.points`, then whether it shares a read with the last
    steps: Int64_2d  # and one more: its first row, and its first site
    switch: Float32  # per step and one more
    points: Int16_2d  # (tracks, rows)
    scores: Int16_3d  # (tracks, steps, slots)
    chances: Float32_3d  # likewise, as in `advance`
    totals: Float32_2d  # (tracks, steps)
    copies: UInt64_2d  # (tracks, words): the alleles of the current mosaics
    counts: Int32_2d  # (sites, 2): the draws in which just one has the rarer allele, and both

    @classmethod
    def on(cls, panel: PanelWindow, slots: int) -> "Sampler":
        height, sites = panel.haplotypes.numbers.shape[1], panel.end - panel.start
        slots = -(-min(slots, height) // SCORES_AT_ONCE) * SCORES_AT_ONCE
        steps = int(min(sites, panel.along[-1] / _STEP_SWITCHES + sites / _STEP_ROWS)) + 3
        is_used = np.arange(slots) < height
        (shares := aligned(slots))[:] = is_used / height
        return cls(
            np.zeros(1, np.uint64),
            np.arange(slots, dtype=np.int32) * is_used,
            shares,
            np.empty(slots, np.int64),
            np.empty(slots, np.uint64),
            np.empty(sites, np.int32),
            np.empty((sites, slots // 64), np.uint64),
            np.empty((sites, _GOES_ON + 1), np.int16),
            np.empty((steps, 2), np.int64),
            np.empty(steps, np.float32),
            np.empty((2, sites), np.int16),
            aligned(2, steps, slots // 2).view(np.int16),
            aligned(2, steps, slots),
            np.empty((2, steps), np.float32),
            np.zeros((2, len(panel.label)), np.uint64),
            np.zeros((panel.end, 2), np.int32),
        )


@kernel
def lay_out(panel: PanelWindow, evidence: Evidence, sampler: Sampler, skips: bool) -> int:
    """List the sites that count with these states, and return the number of steps. Unless it `skips`, all do."""
    haplotypes, words, span, read, count = panel.haplotypes, sampler.words, -1, -1, 0
    for w in range(panel.start >> 6, (panel.end + 63) >> 6):
        if haplotypes.span_of[w] != span:
            span = wide(haplotypes.span_of[w])
            for slot in range(len(words)):
                sampler.origins[slot] = pattern_origin(haplotypes, span, sampler.states[slot])
        some, every, wanted = ZERO, ALL, evidence.covered[w] if skips else word_mask(w, panel.start, panel.end)
        for slot in range(len(words) if wanted else 0):
            words[slot] = word = haplotypes.patterns[np.uint64(sampler.origins[slot] + w)] ^ panel.label[w]
            some, every = some | word, every & word
        wanted &= some & ~every if skips else ALL
        while wanted:
            place = lowest_bit(wanted)
            for part in range(sampler.rows.shape[1]):
                sampler.rows[count, part] = ~lanes_like(words, 64 * part, 0, 1 << place)
            site, choices = 64 * w + place, sampler.choices[count]
            for column in range(_GOES_ON):
                choices[column] = evidence.points[site, column] * bit(evidence.covered[w], site)
            choices[_GOES_ON], read = evidence.read[site] == read, wide(evidence.read[site])
            sampler.sites[count], count, wanted = site, count + 1, wanted & (wanted - ONE)
    return _plan_steps(panel, sampler, count)


@helper
def _plan_steps(panel: PanelWindow, sampler: Sampler, rows: int) -> int:
    """A stretch without reads has steps too, since mosaics go on switching there."""
    steps, along, count, row, limit = sampler.steps, panel.along, 0, 0, -1.0
    for site in range(panel.start, panel.end):
        counts = row < rows and sampler.sites[row] == site
        if along[site] > limit or (counts and row - steps[count - 1, _ROW] == _STEP_ROWS):
            steps[count, _ROW], steps[count, _SITE], count, limit = row, site, count + 1, along[site] + _STEP_SWITCHES
        row += counts
    steps[count, _ROW], steps[count, _SITE], before = rows, panel.end, 0.0
    for number in range(count):
        middle = (along[steps[number, _SITE]] + along[steps[number + 1, _SITE] - 1]) / 2
        switches, before = max(middle - before, LEAST_SWITCH), middle
        sampler.switch[number] = switches / (1 + switches)
    sampler.switch[0] = sampler.switch[count] = _ONE
    return count


@kernel
def make_rounds(
    panel: PanelWindow, sampler: Sampler, count: int, begins: bool, uncounted: int, draws: int, voters: UInt64_3d
) -> None:
    """There are `count` steps. A round is each move once. Each that is counted leaves its mosaics among the voters."""
    for number in range(-uncounted, len(voters)):
        for kind in range(BOTH + 1):
            is_first = begins and number == -uncounted and kind == 0
            _move(panel, sampler, count, BEGIN if is_first else kind, draws * (number >= 0))
        for track in range(2 * (number >= 0)):
            for w in range(len(panel.label)):
                voters[number, track, w] = sampler.copies[track, w]


@helper
def _move(panel: PanelWindow, sampler: Sampler, count: int, kind: int, draws: int) -> None:
    """Of the mosaics that it draws, so many are counted."""
    first, stop = max(kind, 0) * (kind != BOTH), max(kind, 0) + (kind != BOTH)
    _deal_points(sampler, sampler.steps[count, _ROW], kind)
    for turn in range(kind != BOTH, 2):
        is_crossed, way = False, 1 - 2 * turn
        for step in range(count * turn - turn, count - (count + 1) * turn, way):
            gap = step + turn
            is_inside = 0 < gap < count
            if turn and is_inside and kind == BOTH:
                is_crossed = _draw_crossing(sampler, step)
            for track in range(first, stop):
                scores, chances = sampler.scores[track ^ is_crossed, step], sampler.chances[track]
                for slot in range(0, len(scores) * (not turn or kind != BOTH), SCORES_AT_ONCE):
                    rows = sampler.steps[step, _ROW], sampler.steps[step + 1, _ROW]
                    add_up_scores(scores, slot, sampler.rows, sampler.points[track], rows[0], rows[1])
                before = chances[step - way] if is_inside else sampler.shares
                sums = sampler.totals[track, step - way] if is_inside else _ONE
                sums = advance(before, sums, sampler.switch[gap], scores, sampler.shares, chances[step])
                sampler.totals[track, step] = sums
    for _ in range(max(draws, 1)):
        for track in range(first, stop):
            _draw_mosaic(panel, sampler, count, track)
        if draws:
            _count_alleles(panel, sampler)


@helper
def _deal_points(sampler: Sampler, rows: int, kind: int) -> None:
    """The sites of one read are dealt together, and for every move, since it cannot be summed over site by site."""
    favour = is_turned = 0
    for row in range(rows):
        site, points = wide(sampler.sites[row]), sampler.choices[row]
        one, other = bit(sampler.copies[0, site >> 6], site), bit(sampler.copies[1, site >> 6], site)
        favour = favour * points[_GOES_ON] + (one - other) * (points[FIRST] - points[SECOND])
        sampler.points[0, row], sampler.points[1, row] = max(-_SURE, min(favour, _SURE)), 2 * one + other
    goes_on = 0
    for row in range(rows - 1, -1, -1):
        points, alleles = sampler.choices[row], wide(sampler.points[1, row])
        drawn = wide(uniform(sampler.seed) < _TURNED[np.uint64(sampler.points[0, row] + _SURE)])
        is_turned, is_dealt = pick(goes_on > 0, is_turned, drawn), (kind == BOTH) | (goes_on | points[_GOES_ON] > 0)
        one, other = pick(is_dealt, FIRST + is_turned, alleles & 1), pick(is_dealt, SECOND - is_turned, alleles >> 1)
        sampler.points[0, row] = points[np.uint64(BESIDE_ANY if kind == BEGIN else one)]
        sampler.points[1, row], goes_on = points[np.uint64(other)], wide(points[_GOES_ON])


@helper
def _draw_crossing(sampler: Sampler, step: int) -> bool:
    """Whether the tracks after this step go on from the other's log odds. Those up to it hold the forward pass."""
    w = x = y = z = no_lanes()
    one, other, switch = sampler.chances[0], sampler.chances[1], np.float64(sampler.switch[step + 1])
    for slot in range(0, len(sampler.shares), LANES):
        shares = lanes_at(sampler.shares, slot)
        first, second = lanes_at(one[step], slot) * shares, lanes_at(other[step], slot) * shares
        ours, theirs = lanes_at(one[step + 1], slot), lanes_at(other[step + 1], slot)
        w, x, y, z = w + first * ours, x + first * theirs, y + second * ours, z + second * theirs
    totals, stay = sampler.totals, 1 - switch
    a, b, c, d = totals[0, step], totals[1, step], totals[0, step + 1], totals[1, step + 1]
    straight = (stay * added_up(w) + switch * a * c) * (stay * added_up(z) + switch * b * d)
    crossed = (stay * added_up(x) + switch * a * d) * (stay * added_up(y) + switch * b * c)
    return uniform(sampler.seed) * (straight + crossed) < crossed


@helper
def _draw_mosaic(panel: PanelWindow, sampler: Sampler, count: int, track: int) -> None:
    """From the backward pass. One number decides how far each copy reaches."""
    chances, totals, step = sampler.chances[track], sampler.totals[track], 0
    while step < count:
        slot, start = _draw_state(sampler, chances[step], totals[step]), sampler.steps[step, _SITE]
        limit, lasting, step = uniform(sampler.seed), _ONE, step + 1
        while step < count:
            stay = (_ONE - sampler.switch[step]) * chances[step, slot]
            lasting *= stay / (stay + sampler.switch[step] * totals[step])
            if lasting <= limit:
                break
            step += 1
        haplotypes, end, words = panel.haplotypes, sampler.steps[step, _SITE], sampler.copies[track]
        for w in range(start >> 6, (end + 63) >> 6):
            copied = word_of(haplotypes, sampler.states[slot], w) ^ panel.label[w]
            words[w] ^= (words[w] ^ copied) & word_mask(w, start, end)


@helper
def _draw_state(sampler: Sampler, chances: np.ndarray, total: float) -> int:
    left, first, found = uniform(sampler.seed) * total, 0, 0
    while first < len(chances) - LANES:
        part = added_up(lanes_at(chances, first) * lanes_at(sampler.shares, first))
        if part > left:
            break
        left, first = left - part, first + LANES
    for slot in range(first, first + LANES):
        found = slot if left >= 0 and sampler.shares[slot] > 0 else found
        left -= chances[slot] * sampler.shares[slot]
    return found


@helper
def _count_alleles(panel: PanelWindow, sampler: Sampler) -> None:
    for w in range(panel.start >> 6, (panel.end + 63) >> 6):
        either, both = sampler.copies[0, w] | sampler.copies[1, w], sampler.copies[0, w] & sampler.copies[1, w]
        while either:
            place = lowest_bit(either)
            sampler.counts[np.uint64(64 * w + place), np.uint64(bit(both, place))] += 1
            either &= either - ONE
