"""A panel over some of another's samples and sites. A region shares its tiles; other filters rebuild or thin them."""

from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._index.build import common_enough
from pbwt_tunnels._model.region import WHOLE, Regions
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.cache import Cache
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.thinning import ThinContig, thinned
from pbwt_tunnels._store.tile_writer import TileWriter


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

    With `thin`, a contig that only loses sites is not rebuilt. Only `long` and `ibd` can search such a panel.
    """
    samples = np.arange(len(data.samples.names)) if samples is None else samples
    tunnels, store = data.tunnels if tunnels is None else tunnels, store or ByteStore()
    same_samples = len(samples) == len(data.samples.names) and tunnels == data.tunnels
    names = [contig.name for contig in data.contigs]
    bounds = regions.on(names) if regions else dict.fromkeys(names, WHOLE)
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
        if not mask.any():
            continue
        same_start = mask[0]  # or else ties would be ordered by sites that are dropped
        low, high = int(mask.argmax()), len(mask) - int(mask[::-1].argmax())
        mask, part = mask[low:high], contig.part(start + low, start + high)
        ploidy = contig.ploidy.copies[samples]
        if len(changes := contig.ploidy.changes_of(samples)) and (part is not contig or min_mac):
            lead = _first_common(part, samples, mask, min_mac) if min_mac else 0
            first_ploidy = part.ploidy.at_position(part.position(lead))
            # Only for a region is a later rise an error, as it is in the file. Other filters then change no ploidy.
            strict = bounds[contig.name] != WHOLE and not (regions and regions.margin)
            if _ploidy_holds(data, part, changes, first_ploidy, lead, strict):
                mask[:lead] = False
                mask, part, ploidy = mask[lead:], part.part(lead, part.n_sites), first_ploidy[samples]
        same_haplotypes = same_samples and np.array_equal(ploidy, contig.ploidy.copies)
        if same_haplotypes and not min_mac and same_start and mask.all():
            contigs.append(part)
            continue
        rebuilt = True
        if thin and same_haplotypes:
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
    return PanelData(data.origin, names, contigs, tunnels, data.files, data.gaps, from_index, cache=cache)


def retiled(data: PanelData, store: ByteStore) -> PanelData:
    """The panel with tiles of its own for each region, and in place of any of format version 1."""
    everyone = np.arange(len(data.samples.names))
    contigs = list(data.contigs)
    for number, contig in enumerate(contigs):
        if contig.is_region or contig.tiles[0].is_format_1:
            mask = np.ones(contig.n_sites, bool)
            contigs[number] = _rebuild(contig, everyone, contig.ploidy.copies, mask, 0, data.tunnels, store) or contig
    return data.with_contigs(contigs)


def on_fewer_sites(
    data: PanelData, sites: np.ndarray | None, min_mac: int, thin: bool = False
) -> tuple[PanelData, np.ndarray]:
    """A subset and the mask of its sites. The last is remembered, for searches that repeat."""
    key = None if sites is None else np.packbits(sites).tobytes(), min_mac, thin
    if (found := data.last_subset.get(key)) is None:
        thin = thin or any(isinstance(contig, ThinContig) for contig in data.contigs)
        kept = np.ones(data.n_sites, bool) if sites is None else sites.copy()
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
        for sites, rows in contig.records(chosen):
            kept = mask[done : done + len(rows)]
            kept &= common_enough(rows, len(chosen), min_mac)
            writer.add(sites.take(kept), rows[kept])
            done += len(rows)
            advance(len(rows))
    if not writer.n_sites:
        return None
    filled = contig.survey.filled[samples] if len(contig.survey.filled) else contig.survey.filled
    survey = Survey(ploidy, contig.survey.has_unphased, filled=filled)
    return replace(contig.on_tiles(writer.finish(), 0, writer.n_sites), survey=survey)


def _first_common(contig: Contig, samples: np.ndarray, mask: np.ndarray, min_mac: int) -> int:
    """The first site that is kept, if each is counted by the ploidies of its own record; or 0 if there is none."""
    changes = contig.ploidy.changes_of(samples)
    edges = chain([0], map(contig.sites_before, np.unique(changes[:, 0]).tolist()), [contig.n_sites])
    for start, end in (pair for pair in pairwise(edges) if pair[0] < pair[1]):
        _, chosen = contig.ploidy.of_samples(samples, contig.ploidy.at_position(contig.position(start))[samples])
        if len(chosen):
            for sites, rows in contig.rows(chosen, start, end, keep=False):
                kept = np.flatnonzero(common_enough(rows, len(chosen), min_mac) & mask[sites])
                if len(kept):
                    return sites.start + int(kept[0])
    return 0


def _ploidy_holds(
    data: PanelData, contig: Contig, changes: np.ndarray, ploidy: np.ndarray, site: int, strict: bool
) -> bool:
    """Whether no call after this site has more alleles. If one has, and it is `strict`, that is an error."""
    later = changes[(changes[:, 0] > contig.position(site)) & (changes[:, 0] <= contig.position(contig.n_sites - 1))]
    rises = later[later[:, 2] > ploidy[later[:, 1]]]
    if strict and len(rises):
        position, sample, called = rises[0].tolist()
        raise InputError(
            f"{data.origin}: record {contig.name}:{position}: sample {data.samples.names[sample]!r} has ploidy "
            f"{called}, but began the region with {ploidy[sample]}. End --region (region=) before that record."
        )
    return not len(rises)
