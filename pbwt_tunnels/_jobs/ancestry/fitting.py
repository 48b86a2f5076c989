"""How each population's haplotypes copy the references, fitted on references that are held out.

No query has a part in it, so none depends on another.
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.kin import HeldOut, held_out, spread
from pbwt_tunnels._copying.markers import Copied
from pbwt_tunnels._copying.passes import Barred, Chain, Model, aligned
from pbwt_tunnels._copying.rare_markers import alt_counts
from pbwt_tunnels._copying.states import BLOCK, Targets
from pbwt_tunnels._jobs.ancestry.copying import (
    FOREIGN,
    OWN,
    Copying,
    Walk,
    begin_pass,
    choose,
    cross,
    enter_stride,
    moves,
)
from pbwt_tunnels._jobs.ancestry.steps import step_starts
from pbwt_tunnels._kernels.arrays import Float32_2d, Float64_2d, Int32_3d
from pbwt_tunnels._kernels.intrinsics import dot
from pbwt_tunnels._kernels.jit import helper, kernel

_HELD_OUT, _ROUNDS = 12, (3, 3, 1, 1)
"""The haplotypes of each population. A round reads one stretch in so many, since the first only get near."""

_STRETCH_MARKERS, _STRETCHES, _WANTED_CM, _MOST_CONTIGS = 2**11, (3, 12), 20, 64
_FIRST_RATE, _OVERDISPERSION = 5.0, 6
_FOREIGN_RATE = 20.0
"""An imagined switch into another population begins a piece that is no longer than this gives."""

_LONE_SHARE = 2 / 3
"""What a population copies from its own references, if those are one family and so cannot be held out."""

_TIMES, _MORE, _WAY_TO_BLIND = 1.35, 0.05, 0.25


class CopyingProfiles(NamedTuple):
    """A row for each population."""

    shares: np.ndarray  # of its length, by the population that is copied
    rates: np.ndarray  # of leaving an OWN and a FOREIGN copy, for each cM. The latter are older, and so shorter
    cost: np.ndarray  # the negative log-likelihood of a marker, or NaN
    switches: np.ndarray  # those that were counted, into each population
    blind: float  # the cost of a marker to one who knows only its frequency

    @property
    def most_cost(self) -> np.ndarray:
        """No population fits a sample whose calls cost more. In a breed, those without close kin cost far more."""
        return np.maximum(_TIMES * self.cost + _MORE, self.cost + _WAY_TO_BLIND * (self.blind - self.cost))

    @property
    def trust(self) -> float:
        """The power to which likelihoods are raised.

        The model takes a haplotype's pieces to be independent, and the shorter they are, the more that overstates the
        evidence. The curve joins the best values for a simulated panel of 1,200 haplotypes and a real one of 84.
        It is lower still if the populations' switches differ by little more than chance would make them.
        """
        alike = np.outer(self.switches.sum(axis=1), self.switches.sum(axis=0)) / self.switches.sum()
        by_chance = _OVERDISPERSION * (len(alike) - 1) ** 2 / max(((self.switches - alike) ** 2 / alike).sum(), 1e-9)
        distinct = 1 if np.isnan(self.cost).any() else max(1 - by_chance, 0.25)
        return float(np.clip(1.1 * self.rates[:, OWN].min() ** -0.4, 0.5, 1) * distinct)


class _Stretch(NamedTuple):
    held: HeldOut
    population: np.ndarray  # per haplotype
    rows: np.ndarray  # the population of each that is held out
    model: Model
    near: np.ndarray


def fit_profiles(
    contigs: Iterable[tuple[Copied, np.ndarray]], count: int, slots: int, error: float, workers: Workers
) -> CopyingProfiles:
    """From as many of the contigs as it takes. Each comes with its haplotypes' populations, and has all `count`."""
    stretches = list[_Stretch]()
    for markers, population in islice(contigs, _MOST_CONTIGS):
        wanted = _WANTED_CM * len(markers.cm) / _STRETCH_MARKERS / max(np.ptp(markers.cm), 1e-9)
        chosen = np.concatenate([spread(np.flatnonzero(population == own), _HELD_OUT) for own in range(count)])
        for held in held_out(markers, chosen, int(np.clip(round(wanted), *_STRETCHES)), _STRETCH_MARKERS):
            model = Model.of(held.panel, held.cm, _FIRST_RATE, error)
            near = Chain.on(model, 1, slots, keeps_states=False).near(model, held.targets)
            stretches.append(_Stretch(held, population, population[chosen], model, near))
        if sum(len(own.held.cm) for own in stretches) >= _STRETCHES[0] * _STRETCH_MARKERS:
            break
    fitted = workers.map(lambda own: _fitted(stretches, count, own, slots), range(count))
    shares, rates, cost, switches = map(np.array, zip(*fitted, strict=True))
    return CopyingProfiles(shares, rates, cost, switches, _blind_cost(stretches))


def _blind_cost(stretches: Sequence[_Stretch]) -> float:
    total = 0.0
    for own in stretches:
        blocks = np.ascontiguousarray(own.held.panel[:, :: 1 + len(own.population) // 256])
        alt = alt_counts(blocks) / blocks.shape[1]
        total -= sum((share * np.log(share + 1e-9)).sum() for share in (alt, 1 - alt))
    return total / sum(len(own.held.cm) for own in stretches)


def _fitted(
    stretches: Sequence[_Stretch], count: int, own: int, slots: int
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """By expectation and maximisation, with one imagined switch into each population, and two into its own."""
    shares, rates, kind = (
        np.full(count, 1 / count),
        np.full(2, _FIRST_RATE),
        np.where(np.arange(count) == own, OWN, FOREIGN),
    )
    imagined = 1.0 + (kind == OWN)
    for part in _ROUNDS:
        counts, cost, markers, left = np.zeros((2, count)), 0.0, 0, []
        for held, population, rows, model, near in stretches[::part]:
            copying = Copying.of(
                model, population, np.array([own]), shares[None], rates[None], held.cm, step_starts(held.cm, count)
            )
            walk, (first, stop) = Walk.on(copying, slots), np.searchsorted(rows, [own, own + 1]).tolist()
            found, room = (
                np.empty((stop - first, len(copying.edges)), np.float32),
                aligned(len(copying.edges) + 2, len(walk.fit)),
            )
            _count_switches(copying, held.targets, near, held.barred, first, walk, room, counts, found)
            cost, markers = cost - np.log(found[:, 1:]).sum(dtype=float), markers + len(found) * len(held.cm)
            left += (found[:, 0] / np.count_nonzero(population == own)).tolist()
        switches, exposure = counts[0] + imagined, counts[1] / rates[kind]
        piece = (exposure.sum() + 1 / _FIRST_RATE) / (counts[0].sum() + 1)
        exposure += imagined * np.where(kind == OWN, piece, min(piece, 1 / _FOREIGN_RATE))
        rates = (np.bincount(kind, switches, 2) + 1e-9) / (np.bincount(kind, exposure, 2) + 1e-9)
        shares = switches / rates[kind] / (switches / rates[kind]).sum()
    if not max(left):
        shares[own] = 0
        shares *= (1 - _LONE_SHARE) / max(shares.sum(), 1e-9)
        shares[own] = _LONE_SHARE
        return shares / shares.sum(), rates, np.nan, switches
    shares[own] /= np.mean(left)  # a query has the whole population to copy
    return shares / shares.sum(), rates, cost / markers, switches


@kernel
def _count_switches(
    copying: Copying,
    targets: Targets,
    near: Int32_3d,
    barred: Barred,
    first: int,
    walk: Walk,
    room: Float32_2d,
    counts: Float64_2d,
    found: Float32_2d,
) -> None:
    """Of the queries from `first` on, for one source. Each one's row of `found` has the haplotypes of its population
    that it may copy, and then the likelihood of each stride.
    """
    strides = len(copying.edges) - 1
    for row in range(first, first + len(found)):
        choose(copying, targets, near, barred, row, walk)
        found[row - first, 0] = walk.sizes[copying.sources[0]]
        begin_pass(walk)
        for stride in range(strides - 1, -1, -1):
            enter_stride(copying, targets, row, stride, False, walk)
            cross(copying, stride + 1, 0, walk)
            found[row - first, stride + 1] = walk.sums[0, 1]
            for slot in range(len(walk.fit)):
                room[stride, slot] = walk.value[0, slot] * walk.prior[0, slot]
        begin_pass(walk)
        for stride in range(strides):
            enter_stride(copying, targets, row, stride, True, walk)
            _count_stride(copying, stride, walk, room[stride], room[strides + 1], room[strides + 2])
            cross(copying, stride, 0, walk)
            if copying.edges[stride + 1] % BLOCK == 0 or stride + 1 == strides:
                for slot in range(len(walk.fit)):
                    for tally in range(2):
                        counts[tally, copying.population[max(walk.held[slot], 0)]] += room[strides + 1 + tally, slot]
                        room[strides + 1 + tally, slot] = 0


@helper
def _count_stride(
    copying: Copying, stride: int, walk: Walk, later: np.ndarray, into: np.ndarray, out: np.ndarray
) -> None:
    """Add the switches into each state, and those out of it that the model would expect in the time spent there."""
    stay, own_stay, jump, own_jump = moves(copying, stride, 0, walk)
    value, is_own, before = walk.value[0], walk.is_own[0], walk.chain.spare[0]
    for slot in range(len(value)):
        before[slot] = value[slot] * (stay + is_own[slot] * own_stay) + (jump + is_own[slot] * own_jump)
    scale, switch = np.float32(1) / dot(before, later), copying.switch[stride + 1, 0]
    arriving, leaving = scale * np.float32(stride > 0), scale * np.float32(stride + 2 < len(copying.edges))
    own, foreign = switch[OWN] * leaving, switch[FOREIGN] * leaving
    for slot in range(len(value)):
        into[slot] += later[slot] * (jump + is_own[slot] * own_jump) * arriving
        out[slot] += later[slot] * before[slot] * (foreign + is_own[slot] * (own - foreign))
