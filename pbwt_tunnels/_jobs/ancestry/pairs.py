"""A sample's two haplotypes painted together, for when their phase has errors.

At a switch error the haplotypes change places. Painted apart, two of unlike populations then both look mixed, and
often go to the same one. So the chain's state is a pair of populations, which may change places too.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._files.byte_store import ONE_OF_MANY
from pbwt_tunnels._jobs.ancestry.painting import AncestryChain, as_shares
from pbwt_tunnels._kernels.arrays import Float32, Float32_4d, Float64, Float64_2d, Float64_3d
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._store.query_words import stored_pieces

_ERRORS_PER_PIECE = 0.01, 0.03, 0.12
"""For each piece that a haplotype copies. The last is what phasing against the references leaves."""

_LEAST_LOG_ODDS = 6.0
"""A phase that came with the query is doubted only if errors explain it this much better."""

_ROUNDS = 2
_LIKELY, _SOURCES = 0.3, (4, 12)
"""The chain keeps to as many sources as are ever this likely, within these limits."""


class AncestryCalls(NamedTuple):
    """By haplotype and step."""

    groups: np.ndarray
    chances: np.ndarray  # of those
    is_turned: np.ndarray  # per step: whether the haplotypes have changed places, to give these


def calls_of(
    ancestry: AncestryChain,
    apart: np.ndarray,
    tracts: np.ndarray,
    members: np.ndarray,
    pieces_per_cm: float,
    is_loose: bool,
) -> AncestryCalls | None:
    """Of one sample, or None if its phase needs no mending. That of a loose one is turned wherever that joins tracts.

    `apart` is as `chances` gives it. `members` is (sources, populations), with a 1 where one belongs to the other.
    """
    counts = np.einsum("hs,hsp->p", tracts, apart)
    likely = np.clip(np.count_nonzero(apart.max(axis=(0, 1)) > _LIKELY), *_SOURCES)
    kept = np.sort(np.argsort(-counts, kind="stable")[:likely])
    ancestry, shares = ancestry._replace(factors=ancestry.factors.take(kept, axis=3)), as_shares(counts[kept])
    if not (rate := _error_rate(ancestry, shares, pieces_per_cm, is_loose)):
        return None
    pairs, count = np.empty((apart.shape[1], len(kept), len(kept))), len(kept)
    for _ in range(_ROUNDS):
        chain = _chain(ancestry, shares, rate)
        _forward(chain, pairs, np.empty((2, count)), np.empty(len(pairs)))
        _backward(chain, pairs, np.empty((2, count, count)), np.empty((2, count)))
        shares = as_shares(
            (tracts[0] @ (pairs @ np.ones(count)) + tracts[1] @ (np.ones(count) @ pairs)).astype(np.float32)
        )
    present, members = np.flatnonzero(members[kept].any(axis=0)), members[kept]
    if len(present) < count or (np.diff(members.argmax(axis=1)) < 0).any():
        pairs = members[:, present].T @ pairs @ members[:, present]
    groups, chances, is_turned = _likeliest(pairs, is_loose)
    return AncestryCalls(present[groups], chances * apart[:, :, kept].sum(axis=2).mean(axis=0), is_turned)


def _likeliest(pairs: np.ndarray, is_loose: bool) -> AncestryCalls:
    count = pairs.shape[1]
    each = np.array([pairs @ np.ones(count), np.ones(count) @ pairs])
    steps, either = np.arange(len(pairs)), pairs + np.triu(pairs.transpose(0, 2, 1), 1)
    low, high = np.divmod(np.triu(either).reshape(len(pairs), -1).argmax(axis=1), count)
    groups = np.where(pairs[steps, low, high] >= pairs[steps, high, low], [low, high], [high, low])
    if not is_loose:
        return AncestryCalls(groups, each[[[0], [1]], steps, groups], np.zeros(len(pairs), bool))
    before = np.roll(groups, 1, axis=1)
    turns = ((groups == before[::-1]).sum(axis=0) > (groups == before).sum(axis=0)) & (steps > 0)
    groups = np.where(is_turned := np.cumsum(turns) % 2 == 1, groups[::-1], groups)
    copies = each.sum(axis=0)[steps, groups]
    return AncestryCalls(groups, np.where(low == high, copies / 2, copies - pairs[steps, groups, groups]), is_turned)


def turned(markers: Markers, places: np.ndarray, samples: np.ndarray) -> Markers:
    """From each of these markers on, its sample's heterozygotes are the other way round."""
    ones = ~np.uint64(0)

    def piece(start: int, alleles: np.ndarray) -> np.ndarray:
        offsets, masks = np.maximum(places - start, 0), np.zeros((len(alleles), len(markers.ploidy)), np.uint64)
        is_near = offsets < 64 * len(alleles)
        offsets, own = offsets[is_near], samples[is_near]
        np.bitwise_xor.at(masks, (offsets >> 6, own), ones << (offsets & 63).astype(np.uint64))
        masks[1:] ^= np.bitwise_xor.accumulate(masks >> np.uint64(63))[:-1] * ones
        return alleles ^ masks.repeat(2, axis=1) & markers.planes[2].read(start, 64 * len(alleles))

    if not len(places):
        return markers
    pieces = (piece(*pair) for pair in markers.planes[0].pieces(ONE_OF_MANY))
    return replace(markers, planes=(stored_pieces(pieces, len(markers.sites), ONE_OF_MANY), *markers.planes[1:]))


class _PairChain(NamedTuple):
    factors: Float32_4d
    mixing: Float32
    errors: Float32  # the chance of changing places, at each step
    shares: Float32


def _chain(ancestry: AncestryChain, shares: np.ndarray, rate: float) -> _PairChain:
    errors = np.append(0, -np.expm1(-2 * rate * ancestry.gaps[1:]) / 2).astype(np.float32)
    return _PairChain(ancestry.factors, ancestry.mixing, errors, shares)


def _error_rate(ancestry: AncestryChain, shares: np.ndarray, pieces_per_cm: float, is_loose: bool) -> float:
    """For each cM."""
    rates, count = pieces_per_cm * np.array(_ERRORS_PER_PIECE), len(shares)
    if is_loose:
        return rates[-1]
    totals = np.empty((len(rates) + 1, len(ancestry.gaps)))
    for rate, own in zip((0, *rates), totals, strict=True):
        _forward(_chain(ancestry, shares, rate), np.empty((2, count, count)), np.empty((2, count)), own)
    without, *logs = np.log(totals).sum(axis=1)
    return rates[np.argmax(logs)] if max(logs) > without + _LEAST_LOG_ODDS else 0


@helper
def _entering(chain: _PairChain, haplotype: int, step: int, group: int) -> float:
    return float(chain.mixing[step]) * chain.shares[group] * chain.factors[haplotype, step, 1, group]


@helper
def _crossing(chain: _PairChain, step: int, first: int, second: int) -> float:
    """Into this pair from its reverse. Both haplotypes begin afresh, even in one population: else mixed pairs would
    have a freedom that the others lack, and would win among populations that hardly differ.
    """
    return float(chain.errors[step]) * chain.factors[0, step, 1, first] * chain.factors[1, step, 1, second]


@helper
def _fit(chain: _PairChain, step: int, first: int, second: int) -> float:
    return float(chain.factors[0, step, 0, first]) * chain.factors[1, step, 0, second]


@kernel
def _forward(chain: _PairChain, pairs: Float64_3d, sums: Float64_2d, totals: Float64) -> None:
    """The likelihood is the product of `totals`. With room for only two steps, `pairs` keeps only the latest."""
    count, now = len(chain.shares), len(pairs) - 1
    for first in range(count):
        sums[0, first] = sums[1, first] = 0
    for step in range(len(chain.mixing)):
        before, now = now, now + 1 if now + 1 < len(pairs) else 0
        stay, total = 1.0 - chain.mixing[step], 0.0
        for first in range(count):
            one = _entering(chain, 0, step, first)
            for second in range(count):
                other = _entering(chain, 1, step, second)
                chance = one * other + stay * (one * sums[1, second] + sums[0, first] * other)
                if step:
                    chance += stay * stay * pairs[before, first, second]
                    crossed = _crossing(chain, step, first, second) * pairs[before, second, first]
                    chance = chance * (1.0 - chain.errors[step]) + crossed
                pairs[now, first, second] = chance = chance * _fit(chain, step, first, second)
                total += chance
        for first in range(count):
            sums[0, first] = sums[1, first] = 0
        for first in range(count):
            for second in range(count):
                pairs[now, first, second] = chance = pairs[now, first, second] / total
                sums[0, first] += chance
                sums[1, second] += chance
        totals[step] = total


@kernel
def _backward(chain: _PairChain, pairs: Float64_3d, work: Float64_3d, sums: Float64_2d) -> None:
    """Turns what `_forward` left into each pair's chance, given every step."""
    count, later, fitted = len(chain.shares), work[0], work[1]
    for first in range(count):
        for second in range(count):
            later[first, second] = 1
    for step in range(len(pairs) - 1, -1, -1):
        stay, total, both = 1.0 - chain.mixing[step], 0.0, 0.0
        for first in range(count):
            sums[0, first] = sums[1, first] = 0
            for second in range(count):
                total += pairs[step, first, second] * later[first, second]
        for first in range(count):
            one = _entering(chain, 0, step, first)
            for second in range(count):
                other, chance = _entering(chain, 1, step, second), later[first, second] / total
                pairs[step, first, second] *= chance
                fitted[first, second] = chance = chance * _fit(chain, step, first, second)
                later[first, second] = chance = chance * (1.0 - chain.errors[step])
                sums[0, first] += chance * other
                sums[1, second] += chance * one
                both += chance * one * other
        for first in range(count):
            for second in range(count):
                chance = stay * (stay * later[first, second] + sums[0, first] + sums[1, second]) + both
                later[first, second] = chance + _crossing(chain, step, second, first) * fitted[second, first]
