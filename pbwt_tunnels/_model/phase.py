"""Telling whether a sample's phase is real.

A caller writes the alleles of an unphased heterozygote in order, and real phase gives both orders. A *rising*
heterozygote has its lower allele first, and a *falling* one its higher.
"""

import numpy as np

FEW_SAMPLES = 50
"""A cohort of fewer cannot phase itself well."""

ENOUGH_HETEROZYGOTES = 500
"""Fewer may be in one order by chance, so they do not overrule a file's marks of phase."""

_ONE_IN = 20
_ENOUGH_OF_ONE_SAMPLE, _ONE_IN_OF_ONE_SAMPLE = 300, 50
_STRAY_CALLS, _STRAY_SHARE = 2, 0.1


def in_one_order(rising: np.ndarray | int, falling: np.ndarray | int) -> np.ndarray:
    """Of counts. An array has no marks of phase, so each of its samples is judged by this alone."""
    return _ONE_IN * np.minimum(rising, falling) < np.add(rising, falling)


def may_be_only_marked(rising: np.ndarray, falling: np.ndarray) -> np.ndarray:
    """Per sample, by the heterozygotes seen so far."""
    return _ONE_IN_OF_ONE_SAMPLE * (np.minimum(rising, falling) - 1) <= rising + falling


def is_only_marked(rising: np.ndarray, falling: np.ndarray, homozygous_alt: np.ndarray) -> np.ndarray:
    """Per sample, of the calls that are given as phased. Some programs mark every call so.

    A sample with too few heterozygotes follows its file. A cross with the reference strain has one order too, but one
    of its haplotypes is the reference, so it has next to no homozygous ALT.
    """
    hets = rising + falling
    is_sorted = (hets >= _ENOUGH_OF_ONE_SAMPLE) & may_be_only_marked(rising, falling)
    is_cross = _ONE_IN * homozygous_alt < hets
    if hets.sum() >= ENOUGH_HETEROZYGOTES and in_one_order(rising.sum(), falling.sum()):
        is_sorted |= 5 * (np.minimum(rising, falling) - 2) < hets
        is_cross &= (hets >= _ENOUGH_OF_ONE_SAMPLE) | (_ONE_IN * homozygous_alt.sum() < hets.sum())
    return is_sorted & ~is_cross & (hets > 0)


def keeps_phase(heterozygotes: np.ndarray, unphased: np.ndarray) -> np.ndarray:
    """Per sample: whether half its heterozygotes are phased. Fewer may be in unrelated blocks."""
    return 2 * unphased <= heterozygotes


def are_more_than_strays(unphased: np.ndarray, heterozygotes: np.ndarray) -> np.ndarray:
    """Per sample: whether its unphased calls are too many to be fitted to the phase of its others."""
    return unphased > np.maximum(_STRAY_CALLS, _STRAY_SHARE * heterozygotes)
