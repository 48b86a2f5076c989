"""Turning the sites of a merged panel's later parts. Each is judged as a query of those before it would be."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._completion.orientation import Turned, exchanged_sites, other_strand_sites, with_turned
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._intake.queries.align import Alignment
from pbwt_tunnels._intake.queries.judging import exchanged_contig
from pbwt_tunnels._intake.queries.report import warn_of_strand
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._kernels.bits import pack_rows, rows_to_words
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.doubts import MISSING
from pbwt_tunnels._store.panel_data import PanelData, Shallow
from pbwt_tunnels._store.queries import ContigQueries, QueryData
from pbwt_tunnels._store.query_words import marked_words
from pbwt_tunnels._store.subset import subset
from pbwt_tunnels._store.tile_writer import TileWriter

_SAMPLES, _EARLIER_SAMPLES, _FIRST_SITES, _SITES_AT_ONCE = 64, 1024, 4096, 2**16
"""So many of each are enough to judge by."""


class Part(NamedTuple):
    origin: str
    samples: range  # in the merged panel
    counts: Counter[str]  # as `Alignment.counts`
    ways: dict[str, np.ndarray]  # as `Alignment.ways`


def oriented(data: PanelData, part: Part, request: Request, store: ByteStore) -> PanelData:
    """With the same sites. Any new tiles go to `store`."""
    if request.palindromic == "auto" and part.counts["shared"]:
        contig = max(data.contigs, key=lambda contig: np.count_nonzero(part.ways[contig.name] >= 0))
        first = int((part.ways[contig.name] >= 0).argmax())
        stop = min(first + _FIRST_SITES, contig.n_sites)
        ways = {contig.name: part.ways[contig.name][first:stop]}
        pair = _as_queries(data.with_contigs([contig.part(first, stop)]), part._replace(ways=ways))
        if pair and exchanged_contig(*pair) is not None and exchanged_sites(*pair, 0):
            data = _with_flipped(data, part, {name: ways >= 0 for name, ways in part.ways.items()}, store)
        if part.counts["other strand"] and part.counts["palindromic"] and (pair := _as_queries(data, part)):
            turned = other_strand_sites(*pair, request.workers)
            part.counts["turned"] = sum(int(mask.sum()) for mask in turned.values())
            data = _with_flipped(data, part, turned, store)
    warn_of_strand(part.origin, part.counts, request)
    return data


def _as_queries(data: PanelData, part: Part) -> tuple[PanelData, Alignment] | None:
    """A panel of some earlier samples, and some of the part's own. None if they have no contig in common."""
    earlier, own = np.arange(part.samples.start), np.array(part.samples[:_SAMPLES])
    earlier = earlier[:: -(-len(earlier) // _EARLIER_SAMPLES)]
    shared = [c for c in data.contigs if all(np.isin(c.ploidy.owners()[0], some).any() for some in (earlier, own))]
    if not shared:
        return None
    panel, contigs = subset(data.with_contigs(shared), earlier), {}
    ploidies = [contig.ploidy.of_samples(own, contig.ploidy.copies[own]) for contig in shared]
    samples = Samples([data.names[sample] for sample in own.tolist()], (ploidy for ploidy, _ in ploidies))
    for contig, (ploidy, columns) in zip(shared, ploidies, strict=True):
        owners, numbers = ploidy.owners()
        members = (np.cumsum(samples.ploidy) - samples.ploidy)[owners] + numbers
        pieces = (_words(contig, columns, start) for start in range(0, contig.n_sites, _SITES_AT_ONCE))
        contigs[contig.name] = ContigQueries(marked_words(pieces, contig.n_sites), members.astype(np.int32))
    queries = QueryData(part.origin, samples, panel.site_list, contigs, data.rules)
    return panel, Alignment(queries, part.counts, {name: part.ways[name] for name in contigs})


def _words(contig: Contig, columns: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the alleles, and of those that are missing."""
    stop = min(start + _SITES_AT_ONCE, contig.n_sites)
    alleles, marks = contig.words(columns, start, stop), contig.marks(columns, start, stop)
    missing = np.zeros_like(alleles) if marks is None else rows_to_words(marks[MISSING], len(columns))
    return alleles & ~missing, missing


def _with_flipped(data: PanelData, part: Part, turned: Turned, store: ByteStore) -> PanelData:
    contigs, keys = list(data.contigs), dict[str, set[tuple[int, str]]]()
    for number, contig in enumerate(contigs):
        if (mask := turned.get(contig.name)) is not None and mask.any():
            writer, done = TileWriter(store, contig.height, data.tunnels), 0
            flips = pack_rows(np.isin(contig.ploidy.owners()[0], part.samples)[None])
            for sites, rows, marks in contig.records(np.arange(contig.height)):
                own, done = mask[done : done + len(sites)], done + len(sites)
                writer.add(sites, rows ^ flips * own[:, None], marks)
                keys.setdefault(contig.name, set()).update(_keys(sites.take(own)) if data.shallow else ())
            contigs[number] = replace(contig.on_tiles(writer.finish(), 0, contig.n_sites), doubts=writer.doubts)
    names = {data.names[sample] for sample in part.samples}
    shallow = [own for own in data.shallow if own.names[0] not in names]
    shallow += [own._replace(read=partial(_turned_reads, own, keys)) for own in data.shallow if own.names[0] in names]
    return replace(data.with_contigs(contigs), shallow=tuple(shallow))


def _turned_reads(
    shallow: Shallow, keys: dict[str, set[tuple[int, str]]], data: PanelData, names: Sequence[str]
) -> QueryData:
    """The panel may have lost some sites since they were turned."""
    masks = {
        contig.name: np.array([key in keys[contig.name] for sites in contig.sites() for key in _keys(sites)])
        for contig in data.contigs
        if contig.name in keys
    }
    return with_turned(data, shallow.read(data, names), masks)


def _keys(sites: Sites) -> list[tuple[int, str]]:
    return list(zip(sites.positions.tolist(), sites.alleles.strings(), strict=True))
