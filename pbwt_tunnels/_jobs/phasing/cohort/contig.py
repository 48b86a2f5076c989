"""Phasing one contig of a cohort, window by window, here or on a cluster."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.heap import release_freed_memory
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import Workers, in_order
from pbwt_tunnels._copying.markers import as_words, genetic_positions
from pbwt_tunnels._copying.population_size import STRETCH_MARKERS
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.windows import Seams, marker_cores, marker_margins
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._jobs.phasing.cohort.rare import SAMPLE
from pbwt_tunnels._jobs.phasing.cohort.rounds import phase_window
from pbwt_tunnels._jobs.phasing.cohort.scaffold import Members, Reference, Scaffold
from pbwt_tunnels._jobs.phasing.cohort.window import CohortWindow
from pbwt_tunnels._jobs.phasing.completion import complete
from pbwt_tunnels._jobs.phasing.deletions import Deletions
from pbwt_tunnels._jobs.phasing.overlapping_alleles import separate_records, unfill_overlaps
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._store.query_records import RecordPiece
from pbwt_tunnels._store.query_words import QueryWords, stored_pieces

_LONGER, _LARGE = (2, 6), 8000
"""Than the windows of a panel's model, since a step takes less room than its markers would. Less if it is large."""


class Cohort(NamedTuple):
    """On one contig."""

    name: str
    pieces: Callable[[], Iterator[RecordPiece]]
    ploidy: np.ndarray  # int8, per sample: that of its first call, or 0 if it has none
    ploidy_track: Ploidy
    is_anchored: np.ndarray  # bool: whether its phased calls keep their phase
    genetic_map: GeneticMap | None
    mend: Callable[[np.ndarray, np.ndarray], None] | None = None  # given a piece's codes, those that were completed


def phased_pieces(cohort: Cohort, settings: Settings, reference: Reference | None = None) -> Iterator[RecordPiece]:
    """With a `reference`, common sites that it lacks are left as they are."""
    samples = np.flatnonzero(cohort.ploidy)
    if len(samples) + bool(reference) < 2:
        yield from cohort.pieces()
        return
    is_haploid, is_anchored = (mask[samples].astype(np.uint8) for mask in (cohort.ploidy == 1, cohort.is_anchored))
    scaffold = Scaffold(cohort.pieces(), Members(samples, is_haploid, is_anchored), reference)
    words, rare = _phased(cohort, scaffold, settings)
    deletions = Deletions()
    for piece, alleles in scaffold.modelled(cohort.pieces(), words, rare):
        model = alleles
        if len(samples) < len(cohort.ploidy):
            model = np.full(piece.codes.shape, -1, np.int8)
            model[:, samples] = alleles
        latest = cohort.ploidy_track.at(piece.sites.positions) * (cohort.ploidy > 0)
        codes = complete(piece.codes, model, latest, cohort.ploidy, cohort.is_anchored)
        unfill_overlaps(piece, codes)
        if cohort.mend:
            cohort.mend(piece.codes, codes)
        separate_records(piece, codes, cohort.is_anchored)
        deletions.place_records(piece, codes, cohort.is_anchored)
        yield piece._replace(codes=codes)


def _phased(cohort: Cohort, scaffold: Scaffold, settings: Settings) -> tuple[QueryWords, ByteStore]:
    """The members' alleles at the markers, and the sides of the rare calls."""
    cm, workers = genetic_positions(cohort.genetic_map, scaffold.positions), settings.workers
    longer = int(np.clip(_LARGE // scaffold.height, *_LONGER))
    windows = [(core, marker_margins(cm, core)) for core in marker_cores(len(cm), longer)]
    rare = ByteStore(share=ONE_OF_MANY)

    def tasks() -> Iterator[tuple[CohortWindow, np.ndarray]]:
        for core, outer in windows:
            if core.start:
                release_freed_memory()  # the last window's
            yield scaffold.window(outer, cm), scaffold.rare_calls(core, outer.start)

    def core_words() -> Iterator[np.ndarray]:
        seams, alone = Seams(), replace(settings, workers=Workers())
        with bar(f"phasing {cohort.name}", len(windows)) as advance:
            is_sent = workers.is_cluster and len(cm) >= STRETCH_MARKERS  # short contigs estimate Ne together
            if is_sent:
                results = in_order(tasks(), lambda task: workers.send(phase_window, *task, alone), workers.slots())
            else:
                results = ((task, phase_window(*task, settings, advance)) for task in tasks())
            for (core, outer), ((window, calls), (alleles, sides)) in zip(windows, results, strict=True):
                is_anchored = (window.heterozygotes & ~window.unphased).any(axis=0)
                words, is_turned = seams.joined(core, outer, as_words(alleles), as_words(window.unphased), is_anchored)
                turns = np.isin(calls[:, SAMPLE], np.flatnonzero(is_turned))
                rare.append(np.where(turns, sides >> 1 | (sides & 1) << 1, sides))
                advance(is_sent)
                yield words

    return stored_pieces(core_words(), len(cm), ONE_OF_MANY), rare
