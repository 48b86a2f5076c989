"""Phasing queries, window by window."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pbwt_tunnels._arguments import RegionTexts
from pbwt_tunnels._base.progress import in_turn
from pbwt_tunnels._copying.groups import groups_of, with_only
from pbwt_tunnels._copying.markers import Markers, read_blocks
from pbwt_tunnels._copying.run import QueryBatch, Settings, run_windows
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._copying.windows import Seams, Window, evenly
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.vcf.writer import Header
from pbwt_tunnels._jobs.phasing.deletions import Deletions
from pbwt_tunnels._jobs.phasing.overlapping_alleles import overlapping_markers, separate_markers, unfill_overlaps
from pbwt_tunnels._jobs.phasing.own_records import as_records, completed, marker_records
from pbwt_tunnels._jobs.phasing.result import Genotypes, at_least_one
from pbwt_tunnels._jobs.phasing.turning import Phaser
from pbwt_tunnels._kernels.bits import n_words, words_to_rows
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData
from pbwt_tunnels._store.query_records import RecordPiece
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter, stored_pieces

_STATES, _BATCH_SAMPLES, _CALLS_AT_ONCE = 256, 128, 2**24
_TALL = 20_000
"""In so tall a panel, twice the states make fewer switch errors, and windows have the usual length."""
_DENSE_PER_CM = 500
"""In a shorter one, windows are up to twice that length, or four times if markers are so dense."""


def phase(data: PanelData, queries: QueryData, region: RegionTexts, settings: Settings) -> Iterator[Genotypes]:
    """The query's own records, or without them its markers as the panel writes them."""
    study = Study(data, queries, region, "phased")
    numbers, records = {data.contigs[number].name: number for number in study.numbers}, study.records
    names = [own.name for own in records] or list(numbers)

    def on(name: str | None) -> Markers | None:
        if name not in numbers:
            return None
        return phased(study.markers(numbers[name], afresh=study.queries.is_unmarked), settings, fills=True)

    def pieces() -> Iterator[tuple[str, RecordPiece]]:
        for own in in_turn("all contigs", records, [own.n_sites for own in records]):
            markers, deletions = on(own.panel_name), Deletions()
            for piece, pairing in own.pieces():
                if (inside := study.inside(own.panel_name or own.name, piece.sites.positions)).any():
                    unfill_overlaps(piece, codes := completed(piece, pairing, markers))
                    deletions.place_records(piece, codes, markers.is_anchored if markers else True)
                    yield own.name, piece._replace(codes=codes).take(inside)
        for markers in filter(None, map(on, () if records else numbers)):
            yield from ((markers.contig.name, piece) for _, piece in marker_records(markers))

    header = Header(
        study.queries.samples.names, names, ("GT",), "the query", study.files, study.lengths, lines=queries.lines
    )
    return at_least_one(header, (as_records(*pair) for pair in pieces()))


def phased(markers: Markers, settings: Settings, fills: bool = False) -> Markers:
    """With every heterozygote turned the likelier way. If it `fills`, missing alleles get their likelier values."""
    if not _has_doubts(markers, fills):
        return markers
    if len(groups := groups_of(markers, settings)) == 1:
        return phased_alike(markers, groups[0].settings, fills)
    found = []
    for samples, kept, own, tuned in groups:
        own = phased_alike(own, tuned, fills and bool(kept.all()))
        if not kept.all():
            whole = with_only(markers, samples)
            nothing = stored_pieces((words & 0 for _, words in whole.planes[2].pieces()), len(kept), ONE_OF_MANY)
            own = phased_alike(
                replace(whole, planes=(_spread(own.planes[0], kept), whole.planes[1], nothing)), tuned, fills
            )
        found.append(words for _, words in own.planes[0].pieces())
    alleles = stored_pieces(map(np.bitwise_or.reduce, zip(*found, strict=True)), len(markers.cm), ONE_OF_MANY)
    return replace(markers, planes=(alleles, *markers.planes[1:]))


def _has_doubts(markers: Markers, fills: bool) -> bool:
    return any(words.any() for plane in markers.planes[2 - fills :] for _, words in plane.pieces(ONE_OF_MANY))


def _spread(words: QueryWords, kept: np.ndarray) -> QueryWords:
    """With zeros at the markers that were not kept."""
    writer, done = WordsWriter(ByteStore(share=ONE_OF_MANY), words.width), 0
    for part in evenly(len(kept), max(64, _CALLS_AT_ONCE // words.width)):
        rows, mask = np.zeros((len(part), n_words(words.width)), np.uint64), kept[part.start : part.stop]
        if count := int(np.count_nonzero(mask)):
            rows[mask], done = words_to_rows(words.read(done, count))[:count], done + count
        writer.add(rows)
    return writer.finish()


def phased_alike(markers: Markers, settings: Settings, fills: bool = False) -> Markers:
    """As `phased`, for one group of samples."""
    if not _has_doubts(markers, fills):
        return markers
    height = len(markers.owners)
    slots = settings.slots(_STATES if height < _TALL else 2 * _STATES)
    longest = 4 if len(markers.cm) > _DENSE_PER_CM * (markers.cm[-1] - markers.cm[0]) else 2
    windows = markers.windows(longer=int(np.clip(_TALL // height, 1, longest)))

    def work_on(window: Window) -> Callable[[QueryBatch], np.ndarray]:
        assert settings.ne is not None
        panel, cm = read_blocks(markers.panel, window.outer), markers.cm[window.outer.start : window.outer.stop]
        return partial(_phase_batch, Phaser(panel, cm, settings.ne, settings.error, slots), fills)

    def cores() -> Iterator[np.ndarray]:
        seams, overlaps = Seams(), overlapping_markers(markers)
        for (_, core, outer), results in run_windows("phasing", markers, windows, work_on, settings, _BATCH_SAMPLES):
            separate_markers(markers, overlaps, outer, words := np.concatenate(list(results), axis=1))
            missing, unphased = (plane.read(outer.start, len(outer)) for plane in markers.planes[1:])
            given = (words[:, ::2] ^ words[:, 1::2]) & ~(missing[:, ::2] | missing[:, 1::2] | unphased[:, ::2])
            yield seams.joined(core, outer, words, unphased[:, ::2], markers.is_anchored & given.any(axis=0))[0]

    return replace(markers, planes=(stored_pieces(cores(), len(markers.sites), ONE_OF_MANY), *markers.planes[1:]))


def _phase_batch(phaser: Phaser, fills: bool, batch: QueryBatch) -> np.ndarray:
    targets = batch.targets._replace(alleles=batch.targets.alleles.copy())
    phaser.phase(targets)
    if fills:
        phaser.fill(targets, batch.is_present)
    return targets.alleles.view(np.uint64).T
