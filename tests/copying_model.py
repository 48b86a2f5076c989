"""The model of Li and Stephens, stated plainly over every haplotype, and small studies to try it on."""

from dataclasses import dataclass
from unittest import mock

import numpy as np
from panels import build, mosaic


def moves(gap, groups, rates, shares):
    """(haplotypes, haplotypes): the chances of going from each to each."""
    switch = 1 - np.exp(-gap * rates[groups])
    entry = switch * shares[groups] / np.bincount(groups)[groups]
    return np.diag(1 - switch) + np.outer(switch, entry / entry.sum())


def forward_backward(prior, steps, fit):
    """(markers, states) of chances, and for each gap the chances of the states on its two sides, less the step."""
    ahead, behind = [prior * fit[0]], [np.ones(len(prior))]
    for step, weights in zip(steps, fit[1:], strict=True):
        ahead.append(ahead[-1] / ahead[-1].sum() @ step * weights)
    for step, weights in zip(steps[::-1], fit[:0:-1], strict=True):
        behind.append(step @ (weights * behind[-1] / behind[-1].sum()))
    both = np.array(ahead) * behind[::-1]
    return both / both.sum(axis=1, keepdims=True), list(zip(ahead, (fit * behind[::-1])[1:], strict=False))


def fits(panel, query, error):
    """-1 in the query is missing."""
    return np.where(query[:, None] < 0, 1, np.where(panel == query[:, None], 1, error / (1 - error)))


def posterior(panel, query, cm, rate, error):
    """(markers, haplotypes): the chance that each is the one copied. Also that of a switch in each gap."""
    height, one = panel.shape[1], np.ones(1)
    steps = [moves(gap, np.zeros(height, int), rate * one, one) for gap in np.diff(cm)]
    chances, sides = forward_backward(np.ones(height), steps, fits(panel, query, error))
    stays = zip(np.exp(-rate * np.diff(cm)), steps, sides, strict=True)
    return chances, np.array([1 - stay * (left @ right) / (left @ step @ right) for stay, step, (left, right) in stays])


def dosages(panel, query, typed, cm, rate, error):
    """A called allele is certain. Elsewhere a mismatch counts as if errors were three times as common.

    Between typed sites each side's chances weigh as its copy is likely to reach there. If there is a switch between
    them and neither does, the frequency stands. Copies end at a third of the rate at which the model switches.
    """
    chances, switched = posterior(panel[typed], query[typed], cm[typed], rate, 3 * error / (1 + 4 * error))
    following, around = np.cumsum(typed), np.concatenate([[-np.inf], cm[typed], [np.inf]])
    left, right = (np.exp(-np.clip(rate / 3 * abs(cm - around[following + n]), 1e-12, 40)) for n in (0, 1))
    weights = np.array([left * (1 - right), right * (1 - left), (1 - left) * (1 - right)])
    sides = [(chances[np.clip(following + n, 0, len(chances) - 1)] * panel).sum(axis=1) for n in (-1, 0)]
    copied = (weights[:2] * sides).sum(axis=0) / weights[:2].sum(axis=0)
    forgotten = weights[2] / weights.sum(axis=0) * np.concatenate([[1], switched, [1]])[following]
    return np.where(typed & (query >= 0), query, copied + forgotten * (panel.mean(axis=1) - copied))


def windows_of(markers):
    """While this lasts, a window's core has so many markers."""
    return mock.patch("pbwt_tunnels._copying.windows.CORE_MARKERS", markers)


@dataclass
class Study:
    """Queries that are mosaics of the panel's haplotypes, with `sources` the one that each allele is from."""

    alleles: np.ndarray
    truth: np.ndarray  # (sites, samples, 2)
    sources: np.ndarray
    typed: np.ndarray

    @classmethod
    def of(cls, seed=1, sites=1500, height=300, samples=6, every=3, tract=300):
        rng, alleles = np.random.default_rng(seed), mosaic(seed, sites, height, 0.9, founders=30, switch=0.01)
        tracts = np.cumsum(rng.random((sites, 2 * samples)) < 1 / tract, axis=0)
        sources = np.take_along_axis(rng.integers(height, size=tracts.shape), tracts, axis=0)
        truth = np.take_along_axis(alleles, sources, axis=1)
        return cls(alleles, truth.reshape(sites, -1, 2), sources, np.arange(sites) % every == 0)

    @property
    def positions(self):
        return 1000 * np.arange(1, len(self.alleles) + 1)

    def panel(self, plan="eager", tile=256):
        labels = {"positions": self.positions, "contigs": "20", "ref": "A", "alt": "G"}
        labels["sample_names"] = [f"P{i}" for i in range(self.alleles.shape[1] // 2)]
        return build(self.alleles, plan, tile, genetic_map=self.positions / 2e5, **labels)

    def records(self, phased=True, missing=0.0):
        """For `panels.vcf`, at the typed sites."""
        calls, mark = self.truth if phased else np.sort(self.truth), "|" if phased else "/"
        texts = np.where(np.random.default_rng(0).random(calls.shape[:2])[:, :, None] < missing, ".", calls.astype(str))
        rows = zip(self.positions[self.typed], texts[self.typed], strict=True)
        return [f"20 {position} A G {' '.join(map(mark.join, row))}" for position, row in rows]

    @property
    def names(self):
        return [f"Q{i}" for i in range(self.truth.shape[1])]


def switch_errors(truth, found):
    """The share of neighbouring heterozygotes whose relative phase is wrong."""
    pairs = zip(truth.swapaxes(0, 1), found.swapaxes(0, 1), strict=True)
    return np.concatenate([np.diff((a == b)[a[:, 0] != a[:, 1], 0]) for a, b in pairs]).mean()
