"""A panel over some of another's samples and sites. A region shares its tiles; other filters rebuild or thin them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._index.build import common_enough
from pbwt_tunnels._kernels.bits import pack_rows
from pbwt_tunnels._model.region import WHOLE, Regions, are_inside
from pbwt_tunnels._store.cache import Cache
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.doubts import MISSING
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.thinning import ThinContig, thinned
from pbwt_tunnels._store.tile_writer import TileWriter
from pbwt_tunnels._store.unindexed import UnindexedContig


def subset(
    data: PanelData,
    samples: np.ndarray | None = None,
    regions: Regions | None = None,
    sites: np.ndarray | None = None,
    min_mac: int = 0,
    tunnels: bool | None = None,
    store: ByteStore | None = None,
    thin: bool = False,
) -> PanelData:
    """`sites` is a mask, in which those that are too rare are cleared. New tiles go to `store`.

    `min_mac` counts every copy here, so `common_sites` may leave fewer.

    With `thin`, a contig that only loses sites is not rebuilt. Only `long` and `ibd` can search such a panel.
    """
    samples = np.arange(len(data.samples.names)) if samples is None else samples
    tunnels, store = data.tunnels if tunnels is None else tunnels, store or ByteStore()
    same_samples = len(samples) == len(data.samples.names) and tunnels == data.tunnels
    names = [contig.name for contig in data.contigs]
    bounds = regions.spans(names) if regions else dict.fromkeys(names, WHOLE)
    stretches = regions.on(names) if regions else {}
    ranges = [
        contig.sites_within(bounds[contig.name]) if bounds.get(contig.name) else (0, 0) for contig in data.contigs
    ]
    if regions:
        regions.check(
            data.origin, names, (name for name, (start, end) in zip(names, ranges, strict=True) if start < end)
        )
    contigs, rebuilt = [], False
    for contig, first, (start, end) in zip(data.contigs, data.first_site, ranges, strict=False):
        mask = np.ones(end - start, bool) if sites is None else sites[first + start : first + end]
        if len(own := stretches.get(contig.name, [])) > 1 and start < end:
            mask &= are_inside(own, contig.part(start, end).positions)
        if not mask.any():
            continue
        same_start = mask[0]  # or else ties would be ordered by sites that are dropped
        low, high = int(mask.argmax()), len(mask) - int(mask[::-1].argmax())
        mask, part = mask[low:high], contig.part(start + low, start + high)
        is_filtered = len(contig.ploidy.changes) and (part is not contig or not mask.all()) and (regions or not thin)
        ploidy = (contig.ploidy.most_at(part.positions[mask]) if is_filtered else contig.ploidy.copies)[samples]
        same_haplotypes = same_samples and np.array_equal(ploidy, contig.ploidy.copies)
        if same_haplotypes and not min_mac and same_start and mask.all():
            contigs.append(part)
            continue
        rebuilt = True
        if thin and same_haplotypes and not contig.doubts:
            new = thinned(part, mask, min_mac)
        else:
            new = _rebuild(part, samples, ploidy, mask, min_mac, tunnels, store)
        if new:
            contigs.append(new)
    if not rebuilt and contigs == list(data.contigs):
        return data
    names = [data.samples.names[i] for i in samples]
    from_index = data.from_index and not rebuilt and not any(contig.is_region for contig in contigs)
    cache = Cache(data.cache.budget) if rebuilt else data.cache
    return PanelData(
        data.origin, names, contigs, tunnels, data.files, data.rules, from_index, None, cache, data.shallow
    )


def retiled(data: PanelData, store: ByteStore) -> PanelData:
    """The panel with tiles of its own for each region, and in place of plain rows or any of format version 1."""
    everyone = np.arange(len(data.samples.names))
    contigs = list(data.contigs)
    for number, contig in enumerate(contigs):
        if contig.is_region or isinstance(contig, UnindexedContig) or contig.tiles[0].is_format_1:
            mask = np.ones(contig.n_sites, bool)
            contigs[number] = _rebuild(contig, everyone, contig.ploidy.copies, mask, 0, data.tunnels, store) or contig
    return data if contigs == list(data.contigs) else data.with_contigs(contigs)


def on_fewer_sites(
    data: PanelData, sites: np.ndarray | None, min_mac: int, thin: bool = False
) -> tuple[PanelData, np.ndarray]:
    """A subset and the mask of its sites. The last is remembered, for searches that repeat."""
    key = None if sites is None else np.packbits(sites).tobytes(), min_mac, thin
    if (found := data.last_subset.get(key)) is None:
        thin = thin or any(isinstance(contig, ThinContig) for contig in data.contigs)
        kept = np.ones(data.n_sites, bool) if sites is None else sites.copy()
        if (common := common_sites(data, min_mac)) is not None:
            kept &= common
        data.last_subset.clear()
        found = data.last_subset[key] = subset(data, sites=kept, min_mac=min_mac, thin=thin), kept
    return found


def _rebuild(
    contig: Contig,
    samples: np.ndarray,
    copies: np.ndarray,
    mask: np.ndarray,
    min_mac: int,
    tunnels: bool,
    store: ByteStore,
) -> Contig | None:
    ploidy, chosen = contig.ploidy.of_samples(samples, copies)
    if not len(chosen):
        mask[:] = False
        return None
    writer, done = TileWriter(store, len(chosen), tunnels), 0
    with bar(f"filtering {contig.name}", contig.n_sites) as advance:
        for sites, rows, marks in contig.records(chosen):
            kept = mask[done : done + len(rows)]
            kept &= common_enough(rows, len(chosen), min_mac)
            writer.add(sites.take(kept), rows[kept], None if marks is None else marks[:, kept])
            done += len(rows)
            advance(len(rows))
    if not writer.n_sites:
        return None
    survey = contig.survey.of_samples(samples, ploidy)
    return replace(contig.on_tiles(writer.finish(), 0, writer.n_sites), survey=survey, doubts=writer.doubts)


def of_haplotypes(contig: Contig, chosen: np.ndarray, tunnels: bool) -> Contig:
    """On tiles that have only these haplotypes, which its ploidy does not describe. The cache keeps it."""

    def build() -> Contig:
        writer = TileWriter(store, len(chosen), tunnels)
        with bar(f"indexing {contig.name}", contig.n_sites) as advance:
            for sites, rows, _ in contig.records(chosen):
                writer.add(sites, rows)
                advance(len(rows))
        return contig.on_tiles(writer.finish(), 0, writer.n_sites)

    store = ByteStore()
    return contig.cache.get((contig.tiles, contig.first, contig.n_sites, chosen.tobytes()), build, lambda: store.size)


def common_sites(data: PanelData, min_mac: int) -> np.ndarray | None:
    """A mask that clears the sites which are too rare among the haplotypes that count. None if all count."""
    if not (min_mac and any(survey.zones for survey in data.surveys.values())):
        return None
    mask = np.ones(data.n_sites, bool)
    for contig, first in zip(data.contigs, data.first_site, strict=False):
        if zones := (survey := data.surveys[contig.name]).zones:
            edges = contig.edges_at(zones.starts)
            for (start, end), exists in zip(pairwise(edges), survey.existing(zones.starts), strict=True):
                for sites, rows in (
                    contig.rows(chosen := np.flatnonzero(exists), start, end, keep=False) if start < end else ()
                ):
                    mask[first:][sites] = common_enough(rows, len(chosen), min_mac)
    return mask


def private_sites(data: PanelData, excluded: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A mask of those whose ALT only the `excluded` carry. REF counts too in a panel that is the wrong way round."""
    alt_major = sum(int(contig.major_alleles(0, contig.n_sites).sum()) for contig in data.contigs)
    first = 0 if 3 * alt_major > 2 * data.n_sites else 1
    return (_carried(data, excluded) & ~_carried(data, kept))[first:].any(axis=0)


def _carried(data: PanelData, samples: np.ndarray) -> np.ndarray:
    """bool (2, sites): where any of these samples was called with REF, and with ALT."""
    mask = np.zeros((2, data.n_sites), bool)
    for contig, first in zip(data.contigs, data.first_site, strict=False):
        if len(chosen := np.flatnonzero(np.isin(contig.ploidy.owners()[0], samples))):
            everyone = pack_rows(np.ones((1, len(chosen)), np.uint8))
            for sites, rows in contig.rows(chosen, 0, contig.n_sites, keep=False):
                marks = contig.marks(chosen, sites.start, sites.stop)
                called = everyone if marks is None else everyone & ~marks[MISSING]
                mask[:, first:][:, sites] = (~rows & called).any(axis=1), (rows & called).any(axis=1)
    return mask
