"""Finding the sites at which a copy is least to be trusted, because they mutate often or are called badly.

Carriers of an allele that arose once lie together in the prefix order, in a few runs. Recombination parts them too,
but it does so at all the sites around. So runs of carriers beyond what is usual there count as recurrent mutations.
"""

import numpy as np

from pbwt_tunnels._store.contig import Contig

MOST_LOSS = 0.7
_COMMON, _AROUND, _USUAL, _TALL, _LOSSES = 0.01, 32, 1.5, 5000, 0.8

_SETTLING = 3
"""The order means little until a contig has had so many runs for each haplotype."""


def recurrence_losses(contig: Contig, sites: range, carriers: np.ndarray, harmless: int) -> np.ndarray:
    """Per site: the chance that a copy loses the rarer allele, of which there are so many `carriers`.

    A model's own doubt covers so many `harmless` runs, and more in a taller panel.
    """
    runs, usual = contig.part(sites.start, sites.stop).run_counts() / 2, np.zeros(len(sites))
    if runs.max() <= harmless:
        return usual
    if len(common := np.flatnonzero(carriers >= _COMMON * contig.height)):
        groups = np.pad(common, (0, -len(common) % _AROUND), "symmetric").reshape(-1, _AROUND)
        usual = np.interp(
            np.arange(len(runs)), common[::_AROUND] / 2 + groups.max(axis=1) / 2, np.median(runs[groups], axis=1)
        )
    runs = np.maximum(runs - np.maximum(_USUAL * usual, harmless * max(1, contig.height / _TALL)), 0)
    runs[: max(0, _settled_from(contig) - sites.start)] = 0
    return np.minimum(_LOSSES * runs / np.maximum(carriers, 1), MOST_LOSS * (1 - carriers / contig.height))


def _settled_from(contig: Contig) -> int:
    """A region that begins past the first tile has long been."""
    wanted = _SETTLING * contig.height * (contig.tiles[0].first == 0)
    for tile in contig.tiles:
        sums = np.cumsum(tile.run_counts(), dtype=np.int64)
        if sums[-1] >= wanted:
            return contig.offset(tile) + int(np.searchsorted(sums, wanted))
        wanted -= sums[-1]
    return contig.n_sites
