"""How each population's haplotypes copy the groups of references, fitted on references that are held out.

No query has a part in it, so none depends on another.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.kin import HeldOut, held_out, spread
from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._copying.passes import Chain, Model, added, chain_model, fits_both_ways, near_haplotypes
from pbwt_tunnels._copying.states import STEPS
from pbwt_tunnels._kernels.arrays import Float32_3d, Float64, Float64_2d
from pbwt_tunnels._kernels.jit import kernel

_HELD_OUT, _ROUNDS = 10, 4
_STRETCH_MARKERS, _STRETCHES, _WANTED_CM = 2**11, (3, 12), 20
_FIRST_RATE, _OVERDISPERSION = 5.0, 6
_FOREIGN_RATE = 20.0
"""An imagined switch into another group begins a piece that is no longer than this gives."""

_LONE_SHARE = 2 / 3
"""What a population copies from its own group, if that is one family and so cannot be held out."""


class CopyingProfiles(NamedTuple):
    """A row for each population, and a column for each group."""

    shares: np.ndarray  # of its length
    rates: np.ndarray  # of switching away, for each cM. Matches to another population are older, and so shorter
    cost: np.ndarray  # per population: the negative log-likelihood of a marker, or NaN
    switches: np.ndarray  # those that were counted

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
        return float(np.clip(1.1 * self.rates.diagonal().min() ** -0.4, 0.5, 1) * distinct)


def fit_profiles(
    markers: Markers, groups: Sequence[np.ndarray], slots: int, error: float, workers: Workers
) -> CopyingProfiles:
    wanted = _WANTED_CM * len(markers.sites) / _STRETCH_MARKERS / max(np.ptp(markers.cm), 1e-9)
    count = int(np.clip(round(wanted), *_STRETCHES))

    def fitted(own: int) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
        stretches = list(held_out(markers, spread(groups[own], _HELD_OUT), count, _STRETCH_MARKERS))
        return _fitted(stretches, groups, own, slots, error)

    return CopyingProfiles(*map(np.array, zip(*workers.map(fitted, range(len(groups))), strict=True)))


def _fitted(
    stretches: Sequence[HeldOut], groups: Sequence[np.ndarray], own: int, slots: int, error: float
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """By expectation and maximisation, with one imagined switch into each group, and two into its own."""
    shares, rates, nears = np.full(len(groups), 1 / len(groups)), np.full(len(groups), _FIRST_RATE), list[np.ndarray]()
    imagined = 1.0 + (is_own := np.arange(len(groups)) == own)
    for _ in range(_ROUNDS):
        counts, costs, left = np.zeros((2, len(groups))), [], []
        for number, (panel, cm, targets, barred) in enumerate(stretches):
            model = chain_model(panel, groups, cm, rates, error, shares)
            if number == len(nears):
                nears.append(near_haplotypes(model, targets, slots // (2 * STEPS)))
            chain = Chain.on(model, 1, slots, keeps_states=False)
            for row, kin in enumerate(barred):
                chain.bar(model, kin)
                passes = fits_both_ways(model, targets.part(slice(row, row + 1)), nears[number][:, [row]], chain)
                _count_switches(model, *passes, np.empty(len(groups)), counts)
                costs.append(-np.log(passes[1][:, 0] @ np.ones(len(groups), np.float32)).mean())
                left.append(chain.sizes[own] / len(groups[own]))
        switches, exposure = counts[0] + imagined, counts[1] / rates
        piece = (exposure.sum() + 1 / _FIRST_RATE) / (counts[0].sum() + 1)
        rates = switches / (exposure + imagined * np.where(is_own, piece, min(piece, 1 / _FOREIGN_RATE)))
        shares = switches / rates / (switches / rates).sum()
    if not max(left):
        shares[own] = 0
        shares *= (1 - _LONE_SHARE) / shares.sum()
        shares[own] = _LONE_SHARE
        return shares, rates, np.nan, switches
    shares[own] /= np.mean(left)  # a query has the whole group to copy
    return shares / shares.sum(), rates, float(np.mean(costs)), switches


@kernel
def _count_switches(model: Model, ahead: Float32_3d, behind: Float32_3d, inside: Float64, counts: Float64_2d) -> None:
    """Add those into each group, and those out of it that the model would expect in the time spent there.

    `inside` follows the chance of being in each group. `afresh` is the likelihood with a break before the marker, over
    that without.
    """
    shares, afresh, everywhere = model.entry[0, 0], 1.0, added(behind[0, 0])
    for group in range(len(inside)):
        inside[group] = behind[0, 0, group] / everywhere
    for marker in range(1, len(ahead)):
        before, after = ahead[marker - 1, 0], behind[marker, 0]
        switch, entry = model.switch[marker, 0], model.entry[marker, 0]
        afresh *= added(before) / added(behind[marker - 1, 0])
        scale, leaving, arriving = afresh / added(before) / added(after), 0.0, 0.0
        for group in range(len(inside)):
            leaving += before[group] * switch[group]
            arriving += after[group] * entry[group] / shares[group]
        for group in range(len(inside)):
            into = scale * leaving * after[group] * entry[group] / shares[group]
            counts[0, group] += into
            counts[1, group] += min(max(inside[group], 0.0), 1.0) * switch[group]
            inside[group] += into - scale * arriving * before[group] * switch[group]
