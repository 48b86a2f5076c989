"""Phasing queries, window by window."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pbwt_tunnels._base.progress import in_turn
from pbwt_tunnels._copying.passes import Model
from pbwt_tunnels._copying.run import Batch, Settings, run_windows
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._copying.windows import Markers, Window
from pbwt_tunnels._files.byte_store import ONE_OF_MANY
from pbwt_tunnels._formats.vcf.encoding import Chunk
from pbwt_tunnels._formats.vcf.writer import Header
from pbwt_tunnels._intake.queries.sources import for_model
from pbwt_tunnels._jobs.phasing import turning
from pbwt_tunnels._jobs.phasing.own_records import as_records, completed, marker_records
from pbwt_tunnels._jobs.phasing.ploidy import ploidy_changes
from pbwt_tunnels._jobs.phasing.result import Genotypes, at_least_one
from pbwt_tunnels._jobs.phasing.rivals import marker_rivals, part_rivals, unfill_rivals
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.query_records import RecordPiece
from pbwt_tunnels._store.query_words import stored_pieces

_STATES = 768


def phase(data: PanelData, given: Any, region: Any, settings: Settings) -> Iterator[Genotypes]:
    """The query's own records, or without them its markers as the panel writes them."""
    study = Study(data, for_model(data, given, settings.threads), region, "phased")
    numbers, records = {data.contigs[number].name: number for number in study.numbers}, study.records
    names = [own.name for own in records] or list(numbers)
    header = Header(study.queries.samples, names, ("GT",), "the query", study.files, study.lengths)

    def on(name: str | None) -> Markers | None:
        if name not in numbers:
            return None
        return phased(study.markers(numbers[name], afresh=study.queries._lacks_phase), settings, fills=True)

    def chunks() -> Iterator[Chunk]:
        for own in in_turn("all contigs", records, [own.n_sites for own in records]):
            markers = on(own.panel_name)
            changes = ploidy_changes(markers, own.ploidy_changes)
            for piece, pairing in own.pieces():
                if (inside := study.inside(own.panel_name or own.name, piece.sites.positions)).any():
                    unfill_rivals(piece, codes := completed(piece, pairing, markers, changes))
                    yield as_records(
                        own.name, RecordPiece(piece.sites.take(inside), piece.allele[inside], codes[inside])
                    )
        for markers in filter(None, map(on, () if records else numbers)):
            yield from (chunk for _, chunk in marker_records(markers))

    return at_least_one(header, chunks())


def phased(markers: Markers, settings: Settings, fills: bool = False) -> Markers:
    """With every heterozygote turned the likelier way. If it `fills`, missing alleles get their likelier values."""
    if not any(words.any() for plane in markers.planes[2 - fills :] for _, words in plane.pieces(ONE_OF_MANY)):
        return markers
    slots, settings = settings.slots(_STATES), settings.estimated_on(markers)

    def work_on(window: Window) -> _Work:
        return _Work(settings.model(markers, window, slots), slots, fills)

    def cores() -> Iterator[np.ndarray]:
        before, start, rivals = np.empty((0, 0), np.uint64), 0, marker_rivals(markers)
        for window, results in run_windows("phasing", markers, markers.windows(), work_on, settings):
            words, (_, core, outer) = np.concatenate(list(results), axis=1), window
            part_rivals(markers, rivals, outer, words)
            if lead := (core.start - outer.start) // 64:
                _join(markers, outer, words, before[(outer.start - start) // 64 :][:lead])
            yield words[lead : lead + (len(core) + 63) // 64]
            before, start = words, outer.start

    return replace(markers, planes=(stored_pieces(cores(), len(markers.sites), ONE_OF_MANY), *markers.planes[1:]))


@dataclass(frozen=True)
class _Work:
    model: Model
    slots: int
    fills: bool

    def __call__(self, batch: Batch) -> np.ndarray:
        targets = batch.targets._replace(alleles=batch.targets.alleles.copy())
        turning.phase(self.model, targets, batch.is_anchored, self.slots)
        if self.fills:
            turning.fill(self.model, targets, batch.is_present, self.slots)
        return targets.alleles.view(np.uint64).T


def _join(markers: Markers, outer: range, words: np.ndarray, before: np.ndarray) -> None:
    """`words` begin with `before`. Exchange a sample's haplotypes in them if its last heterozygote there differs."""
    unphased = markers.planes[2].read(outer.start, 64 * len(before))[:, ::2]
    last, samples = len(before) - 1 - (unphased[::-1] != 0).argmax(axis=0), np.arange(unphased.shape[1])
    differ = (words[last, 2 * samples] ^ before[last, 2 * samples]) & unphased[last, samples]
    first = 2 * np.flatnonzero((differ > unphased[last, samples] ^ differ) & ~markers.is_anchored)  # by the top bit
    words[:, first], words[:, first + 1] = words[:, first + 1], words[:, first]
