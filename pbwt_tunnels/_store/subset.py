"""A new index over some of a panel's samples and sites."""

from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._index.build import IndexBuilder, common_enough
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import Region
from pbwt_tunnels._store.panel_data import Contig, PanelData


def subset(
    data: PanelData,
    samples: np.ndarray | None = None,
    region: Region | None = None,
    sites: np.ndarray | None = None,
    min_mac: int = 0,
    tunnels: bool | None = None,
) -> tuple[PanelData, np.ndarray]:
    """The filtered panel, and a mask of the sites that it kept. Untouched contigs are shared."""
    samples = np.arange(len(data.samples.names)) if samples is None else samples
    tunnels = data.tunnels if tunnels is None else tunnels
    kept = np.ones(data.n_sites, bool) if sites is None else sites.copy()
    contigs, untouched = [], True
    if region:
        inside = np.concatenate([region.mask(c.name, c.sites.positions) for c in data.contigs])
        if not inside.any():
            raise region.not_found(data.origin, [contig.name for contig in data.contigs])
        kept &= inside
    for number, contig in enumerate(data.contigs):
        mask = kept[data.sites_of(number)]
        if not mask.any():
            continue
        if mask.all() and len(samples) == len(contig.ploidy) and not min_mac and tunnels == data.tunnels:
            contigs.append(contig)
            continue
        untouched = False
        ploidy = _ploidy_from(data, contig, samples, contig.sites.positions[mask]) if region else contig.ploidy[samples]
        if new := _rebuild(contig, samples, ploidy, mask, min_mac, tunnels):
            contigs.append(new)
    names = [data.samples.names[i] for i in samples]
    return PanelData(data.origin, names, contigs, tunnels, data.saved_as if untouched else None), kept


def _rebuild(
    contig: Contig, samples: np.ndarray, ploidy: np.ndarray, mask: np.ndarray, min_mac: int, tunnels: bool
) -> Contig | None:
    """Clears in `mask` the sites that are too rare."""
    wanted = np.zeros_like(contig.ploidy)
    wanted[samples] = ploidy
    haplotypes = Samples((), [contig.ploidy]).members(wanted)
    builder = IndexBuilder(len(haplotypes), tunnels)
    first, last = np.flatnonzero(mask)[[0, -1]].tolist()
    with bar(f"filtering {contig.name}", last + 1 - first) as advance:
        for sites, rows in contig.index.rows(haplotypes, first, last + 1):
            mask[sites] &= common_enough(rows, len(haplotypes), min_mac)
            builder.add(rows[mask[sites]])
            advance(len(rows))
    if not mask.any():
        return None
    changes = _changes_of(contig, samples)
    changes[:, 1] = np.searchsorted(samples, changes[:, 1])
    return replace(contig, sites=contig.sites.take(mask), ploidy=ploidy, ploidy_changes=changes, index=builder.finish())


def _changes_of(contig: Contig, samples: np.ndarray) -> np.ndarray:
    """A copy of these samples' changes of ploidy."""
    return contig.ploidy_changes[np.isin(contig.ploidy_changes[:, 1], samples)]


def _ploidy_from(data: PanelData, contig: Contig, samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The ploidies that the file's records at these positions would give."""
    ploidy = contig.ploidy.copy()
    for position, sample, called in _changes_of(contig, samples).tolist():
        if position <= positions[0]:
            ploidy[sample] = called
        elif position <= positions[-1] and called > ploidy[sample]:
            raise InputError(
                f"{data.origin}: record {contig.name}:{position}: sample {data.samples.names[sample]!r} has ploidy "
                f"{called}, but began the region with {ploidy[sample]}. End --region (region=) before that record."
            )
    return ploidy[samples]
