"""Imputing queries, window by window."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import zstandard

from pbwt_tunnels._base.progress import in_turn
from pbwt_tunnels._copying.markers import gather_markers, modelled_contigs
from pbwt_tunnels._copying.passes import Model
from pbwt_tunnels._copying.run import Batch, Settings, run_windows
from pbwt_tunnels._copying.windows import Markers, Window, evenly, genetic_positions
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.vcf.encoding import Chunk
from pbwt_tunnels._formats.vcf.writer import Header
from pbwt_tunnels._index.haplotypes import joined_haplotypes
from pbwt_tunnels._intake.queries.sources import for_model
from pbwt_tunnels._jobs.imputation.dosages import Stretch, minor_dosages
from pbwt_tunnels._jobs.imputation.records import half_calls, imputed_chunk, merged, rival_alleles, unshared_chunks
from pbwt_tunnels._jobs.phasing.result import Genotypes
from pbwt_tunnels._jobs.phasing.run import phased
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.query_records import ContigRecords

_STATES, _HAPLOTYPES_PER_STATE = (256, 1024), 48
"""In a taller panel, more haplotypes match a query equally well."""

WINDOW_SITES = 2**17
CALLS_AT_ONCE = 2**19


def impute(data: PanelData, given: Any, settings: Settings) -> Iterator[Genotypes]:
    """The panel's contigs in its order, and then any others of the query's."""
    queries = for_model(data, given, settings.threads)
    numbers = modelled_contigs(data, queries, "imputed")
    records = {own.panel_name: own for own in queries._records if own.panel_name in queries._contigs}
    others = [own for own in queries._records if own.panel_name not in records]
    names = [data.contigs[number].name for number in numbers] + [own.name for own in others]
    header = Header(queries.samples, names, True, data.origin, data.files + queries._files)

    def chunks() -> Iterator[Chunk]:
        for number in in_turn("all contigs", numbers, [data.contigs[number].n_sites for number in numbers]):
            markers = gather_markers(data, number, queries)
            own = records.get(markers.contig.name) or ContigRecords(markers.contig.name, ByteStore())
            tuned = settings.estimated_on(markers)
            yield from merged(_imputed(phased(markers, tuned), own, tuned), unshared_chunks(own, markers))
        for own in others:
            yield from unshared_chunks(own, None)

    return (Genotypes(header, [chunk]) for chunk in chunks())


def _imputed(markers: Markers, own: ContigRecords, settings: Settings) -> Iterator[Chunk]:
    """Batches give samples and records need sites, so a window's dosages wait, compressed, until all are there."""
    slots = settings.slots(int(np.clip(len(markers.members) // _HAPLOTYPES_PER_STATE, *_STATES)))
    step, halves = max(64, CALLS_AT_ONCE // len(markers.ploidy)), half_calls(own)

    def work_on(window: Window) -> _Work:
        return _Work(settings.model(markers, window, slots), _stretch(markers, window), slots, step)

    for window, results in run_windows("imputing", markers, markers.windows(WINDOW_SITES), work_on, settings):
        store, start = ByteStore(share=ONE_OF_MANY), window.sites.start
        extents = np.array([[(store.append(piece), len(piece)) for piece in pieces] for pieces in results])
        region = markers.contig.part(start, window.sites.stop)
        sites, major = Sites.joined(list(region.sites())), region.major_alleles(0, region.n_sites)
        rivals = rival_alleles(markers, start, sites)
        for number, part in enumerate(evenly(len(sites), step)):
            pieces = (zstandard.decompress(store.read(*extent)) for extent in extents[:, number].tolist())
            cells = np.concatenate([np.frombuffer(piece, np.uint8).reshape(len(part), -1) for piece in pieces], axis=1)
            some = sites.part(part.start, part.stop), major[part.start : part.stop]
            yield imputed_chunk(markers, start + part.start, *some, cells, own.ploidy_changes, halves, rivals)


def _stretch(markers: Markers, window: Window) -> Stretch:
    contig, sites, outer = markers.contig, window.sites, slice(window.outer.start, window.outer.stop)
    stored = contig.tiles_between(sites.start, sites.stop)
    haplotypes = joined_haplotypes([contig.unpacked(tile, keep=False).haplotypes for tile in stored])
    label, offset = np.concatenate([tile.label() for tile in stored]), contig.offset(stored[0])
    cm, marker_cm = genetic_positions(contig, markers.positions[sites.start : sites.stop]), markers.cm[outer]
    following = np.searchsorted(markers.sites[outer], np.arange(sites.start, sites.stop, dtype=np.int32), side="right")
    left, right = marker_cm[np.maximum(following - 1, 0)], marker_cm[np.minimum(following, len(marker_cm) - 1)]
    along = np.clip((cm - left) / np.maximum(right - left, 1e-12), 0, 1).astype(np.float32)
    marker_sites = markers.sites[outer].astype(np.int64) - offset
    return Stretch(haplotypes, label, sites.start - offset, sites.stop - offset, marker_sites, along)


@dataclass(frozen=True)
class _Work:
    model: Model
    stretch: Stretch
    slots: int
    step: int

    def __call__(self, batch: Batch) -> list[bytes]:
        cells = minor_dosages(self.model, batch.targets, batch.is_present, self.stretch, self.slots)
        pack = zstandard.ZstdCompressor(-1).compress
        return [pack(cells[part.start : part.stop].data) for part in evenly(len(cells), self.step)]
