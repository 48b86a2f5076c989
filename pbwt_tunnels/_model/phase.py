"""Telling whether a sample's phase is real.

A caller writes the alleles of an unphased heterozygote in order, and real phase gives both orders. A *rising*
heterozygote has its lower allele first, and a *falling* one its higher.
"""

import numpy as np

ENOUGH_HETEROZYGOTES = 500
"""Fewer may be in one order by chance, so they do not overrule a file's marks of phase."""

_ONE_IN = 20
_MANY_UNPHASED, _FEWEST_SITES = 0.01, 256


def in_one_order(rising: np.ndarray | int, falling: np.ndarray | int) -> np.ndarray:
    """Of counts. An array has no marks of phase, so each of its samples is judged by this alone."""
    return _ONE_IN * np.minimum(rising, falling) < np.add(rising, falling)


def is_only_marked(rising: int, falling: int) -> bool:
    """Of all the heterozygotes that are given as phased. Some programs mark every call so."""
    return rising + falling >= ENOUGH_HETEROZYGOTES and bool(in_one_order(rising, falling))


def keeps_phase(heterozygotes: np.ndarray, unphased: np.ndarray) -> np.ndarray:
    """Per sample: whether half its heterozygotes are phased. Fewer may be in unrelated blocks."""
    return 2 * unphased <= heterozygotes


def are_many_unphased(unphased: int, sites: int, samples: int) -> bool:
    """Whether a panel that takes them as written is no longer a phased one with a few stray calls."""
    return unphased > _MANY_UNPHASED * max(sites, _FEWEST_SITES) * samples
