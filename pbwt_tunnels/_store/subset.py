"""A panel over some of another's samples and sites. A region shares its tiles; other filters rebuild them."""

from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._index.build import common_enough
from pbwt_tunnels._model.region import Region
from pbwt_tunnels._model.samples import columns_for
from pbwt_tunnels._store.cache import Cache
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.tile_writer import TileWriter


def subset(
    data: PanelData,
    samples: np.ndarray | None = None,
    region: Region | None = None,
    sites: np.ndarray | None = None,
    min_mac: int = 0,
    tunnels: bool | None = None,
    store: ByteStore | None = None,
) -> PanelData:
    """`sites` is a mask, in which those that are too rare are cleared. New tiles go to `store`."""
    samples = np.arange(len(data.samples.names)) if samples is None else samples
    tunnels, store = data.tunnels if tunnels is None else tunnels, store or ByteStore()
    same_columns = len(samples) == len(data.samples.names) and not min_mac and tunnels == data.tunnels
    ranges = [_range_of(contig, region) for contig in data.contigs]
    if region and all(start == end for start, end in ranges):
        raise region.not_found(data.origin, [contig.name for contig in data.contigs])
    contigs, rebuilt = [], False
    for contig, first, (start, end) in zip(data.contigs, data.first_site, ranges, strict=False):
        mask = None if sites is None else sites[first + start : first + end]
        if start == end or (mask is not None and not mask.any()):
            continue
        same_start = mask is None or mask[0]  # or else ties would be ordered by sites that are dropped
        if mask is not None:
            low, high = int(mask.argmax()), len(mask) - int(mask[::-1].argmax())
            mask, start, end = mask[low:high], start + low, start + high
        part = contig.part(start, end)
        ploidy = _ploidy_in(data, part, samples) if region and part is not contig else contig.ploidy[samples]
        if same_columns and same_start and np.array_equal(ploidy, contig.ploidy) and (mask is None or mask.all()):
            contigs.append(part)
            continue
        rebuilt = True
        if new := _rebuild(part, samples, ploidy, mask, min_mac, tunnels, store):
            contigs.append(new)
    if not rebuilt and tuple(contigs) == data.contigs:
        return data
    names = [data.samples.names[i] for i in samples]
    from_index = data.from_index and not rebuilt and not any(contig.is_region for contig in contigs)
    return PanelData(
        data.origin, names, contigs, tunnels, from_index, Cache(data.cache.budget) if rebuilt else data.cache
    )


def retiled(data: PanelData, store: ByteStore) -> PanelData:
    """The panel with tiles of its own for each region, and in place of any of format version 1."""
    everyone = np.arange(len(data.samples.names))
    contigs = list(data.contigs)
    for number, contig in enumerate(contigs):
        if contig.is_region or contig.tiles[0].is_format_1:
            contigs[number] = _rebuild(contig, everyone, contig.ploidy, None, 0, data.tunnels, store) or contig
    return data.with_contigs(contigs)


def _range_of(contig: Contig, region: Region | None) -> tuple[int, int]:
    if region is None:
        return 0, contig.n_sites
    if bounds := region.bounds(contig.name):
        return contig.sites_before(bounds[0]), contig.sites_before(bounds[1] + 1)
    return 0, 0


def _rebuild(
    contig: Contig,
    samples: np.ndarray,
    ploidy: np.ndarray,
    mask: np.ndarray | None,
    min_mac: int,
    tunnels: bool,
    store: ByteStore,
) -> Contig | None:
    wanted = np.zeros_like(contig.ploidy)
    wanted[samples] = ploidy
    columns = columns_for(wanted, contig.ploidy)
    is_absent = np.isin(columns, contig.absent)
    chosen = (columns - np.searchsorted(contig.absent, columns))[~is_absent]
    if not len(chosen):
        if mask is not None:
            mask[:] = False
        return None
    writer, done = TileWriter(store, len(chosen), tunnels), 0
    with bar(f"filtering {contig.name}", contig.n_sites) as advance:
        for sites, rows in contig.records(chosen):
            kept = np.ones(len(rows), bool) if mask is None else mask[done : done + len(rows)]
            kept &= common_enough(rows, len(chosen), min_mac)
            writer.add(sites.take(kept), rows[kept])
            done += len(rows)
            advance(len(rows))
    if not writer.n_sites:
        return None
    changes = _changes_of(contig, samples)
    changes[:, 1] = np.searchsorted(samples, changes[:, 1])
    labels = {"ploidy": ploidy, "ploidy_changes": changes, "absent": np.flatnonzero(is_absent).astype(np.int32)}
    return replace(contig, tiles=writer.finish(), first=0, n_sites=writer.n_sites, **labels)  # type: ignore[arg-type]


def _changes_of(contig: Contig, samples: np.ndarray) -> np.ndarray:
    """A copy of these samples' changes of ploidy."""
    return contig.ploidy_changes[np.isin(contig.ploidy_changes[:, 1], samples)]


def _ploidy_in(data: PanelData, part: Contig, samples: np.ndarray) -> np.ndarray:
    """The ploidies that the file's records in this part of a contig would give."""
    ploidy, changes = part.ploidy.copy(), _changes_of(part, samples).tolist()
    first, last = (part.position(0), part.position(part.n_sites - 1)) if changes else (0, 0)
    for position, sample, called in changes:
        if position <= first:
            ploidy[sample] = called
        elif position <= last and called > ploidy[sample]:
            raise InputError(
                f"{data.origin}: record {part.name}:{position}: sample {data.samples.names[sample]!r} has ploidy "
                f"{called}, but began the region with {ploidy[sample]}. End --region (region=) before that record."
            )
    return ploidy[samples]
