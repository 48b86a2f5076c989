"""Stretches of one population, and the population at any site."""

from typing import NamedTuple

import numpy as np


class Tracts(NamedTuple):
    """By contig, haplotype and start."""

    haplotype: np.ndarray
    start: np.ndarray  # the panel's site numbers
    end: np.ndarray
    start_pos: np.ndarray
    end_pos: np.ndarray
    cm: np.ndarray  # of its length, that which calls speak for
    population: np.ndarray
    probability: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Tracts]") -> "Tracts":
        none = *np.empty((5, 0), np.int64), np.empty(0), np.empty(0, np.int64), np.empty(0)
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))

    def take(self, chosen: np.ndarray) -> "Tracts":
        return Tracts(*(column[chosen] for column in self))


class BySite:
    def __init__(self, tracts: Tracts, haplotypes: int, sites: int) -> None:
        order = np.argsort(tracts.haplotype, kind="stable")
        self._firsts = np.arange(haplotypes, dtype=np.int64)[:, None] * sites
        self._starts, self._ends = (tracts.haplotype[order] * np.int64(sites) + at[order] for at in tracts[1:3])
        self._populations = tracts.population[order]

    def at(self, sites: np.ndarray) -> np.ndarray:
        """(sites, haplotypes): the population's number, or -1."""
        if not len(self._starts):
            return np.full((len(sites), len(self._firsts)), -1)
        place = np.searchsorted(self._starts, keys := self._firsts + sites, side="right") - 1
        return np.where((place >= 0) & (keys < self._ends[place]), self._populations[place], -1).T
