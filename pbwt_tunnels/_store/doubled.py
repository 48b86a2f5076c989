"""Samples whose one haplotype stands as two along most of a contig, as a male's does on an X that begins diploid."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputWarning
from pbwt_tunnels._store.contig import Contig


class Doubled(NamedTuple):
    samples: np.ndarray
    sites: range  # a stretch in which they are all haploid; it may be empty


def doubled(contig: Contig) -> Doubled:
    """Those that are haploid at over half of its sites. A stray call of one allele does not count."""
    if not len(changes := contig.ploidy_changes):
        return Doubled(np.empty(0, np.int64), range(0))
    position, sample, ploidy = changes[np.argsort(changes[:, 1], kind="stable")].T
    start = np.searchsorted(contig.positions, np.asarray(position))
    stop = np.where(np.diff(sample, append=-1) == 0, np.roll(start, -1), contig.n_sites)
    lengths = (stop - start) * ((ploidy == 1) & (contig.ploidy[sample] == 2))
    samples = np.flatnonzero(2 * np.bincount(sample, lengths) > contig.n_sites)
    order = np.lexsort((lengths, sample))
    longest = order[np.diff(sample[order], append=-1) != 0]
    longest = longest[np.isin(sample[longest], samples)]
    return Doubled(samples, range(start[longest].max(initial=0), stop[longest].min(initial=contig.n_sites)))


def warn_of_doubled(contigs: Iterable[Contig]) -> None:
    for contig in contigs:
        samples, sites = doubled(contig)
        if len(samples):
            region = f"{contig.name}:{contig.position(sites[0])}-{contig.position(sites[-1])}" if sites else ""
            warnings.warn(
                f"contig {contig.name!r}: {len(samples):,} of the panel's samples are haploid along most of it, but "
                "begin it with two haplotypes. Where those are copies, their rows come twice, and within the panel "
                "they match each other in place of the rest. To give each one haplotype, search the haploid part "
                f"alone, with --region{f' {region}' * bool(region)} (region=).",
                InputWarning,
                stacklevel=5,
            )
