"""Phasing a cohort without a panel: to write it, or to make a panel of it."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import in_turn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.study import warn_of_unmapped
from pbwt_tunnels._formats.tables.pedigree import Pedigree
from pbwt_tunnels._formats.vcf.encoding import Chunk
from pbwt_tunnels._formats.vcf.writer import Header
from pbwt_tunnels._intake.cohort import CohortRecords
from pbwt_tunnels._intake.panel.maps import maps_of, own_maps
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._jobs.phasing.cohort.contig import Cohort, phased_pieces
from pbwt_tunnels._jobs.phasing.cohort.pedigree import Inheritance
from pbwt_tunnels._jobs.phasing.own_records import as_records
from pbwt_tunnels._jobs.phasing.result import Genotypes, at_least_one
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.phase import FEW_SAMPLES
from pbwt_tunnels._model.region import WHOLE, are_inside
from pbwt_tunnels._model.survey import LEAST_CALLED, are_hardly_called
from pbwt_tunnels._store.query_records import ContigRecords, RecordPiece

_POORLY_CALLED = 0.5


def phase_cohort(read: CohortRecords, request: Request, settings: Settings) -> Iterator[Genotypes]:
    """It is phased as the chunks are asked for."""
    names = [own.name for own in read.records]
    header = Header(read.samples, names, ("GT",), read.origin, read.files, read.lengths, lines=read.lines)
    bounds = request.regions.on(names) if request.regions else {name: [WHOLE] for name in names}

    def chunks(pieces: Iterator[tuple[str, RecordPiece]]) -> Iterator[Chunk]:
        for name, piece in pieces:
            if (inside := are_inside(bounds[name], piece.sites.positions)).any():
                yield as_records(name, piece.take(inside))

    found: Sequence[GeneticMap | str] = [""] * len(read.records)
    if request.genetic_map is not None:
        found = maps_of(read.records, request.genetic_map)
    elif read.maps:
        found = own_maps(read.records, read.maps, read.roles())
    maps = [None if isinstance(points, str) else points for points in found]
    return at_least_one(header, chunks(phased_records(read, maps, request.pedigree, settings)), read.origin)


def cohorts_of(read: CohortRecords, maps: Sequence[GeneticMap | None], pedigree: Pedigree | None) -> list[Cohort]:
    inheritance = pedigree and Inheritance(pedigree.families(read.samples, read.origin), read)

    def pieces_of(own: ContigRecords, lacks_phase: np.ndarray) -> Iterator[RecordPiece]:
        pieces = (piece for piece, _ in own.pieces())
        return inheritance.applied(own.name, pieces, lacks_phase) if inheritance else pieces

    cohorts = []
    for own, survey, points in zip(read.records, read.surveys, maps, strict=True):
        is_anchored = ~np.isin(np.arange(len(read.samples)), survey.lacks_phase)
        lacking, mend = np.union1d(survey.lacks_phase, survey.unphased), None
        if inheritance and len(children := inheritance.children_on(own.name)):
            is_anchored[children] = is_anchored[inheritance.founders_among(lacking)] = True
            mend = partial(inheritance.mend, own.name)
        ploidy = np.where(survey.calls, survey.ploidy.at_position(0), 0).astype(np.int8)
        cohorts.append(
            Cohort(own.name, partial(pieces_of, own, lacking), ploidy, survey.ploidy, is_anchored, points, mend)
        )
    return cohorts


def phased_records(
    read: CohortRecords, maps: Sequence[GeneticMap | None], pedigree: Pedigree | None, settings: Settings
) -> Iterator[tuple[str, RecordPiece]]:
    """It warns now, and phases later."""
    warn_of_unmapped([own.name for own, points in zip(read.records, maps, strict=True) if not points], any(maps))
    cohorts = _without_sparse(read, cohorts_of(read, maps, pedigree))
    _warn_if_few(read)
    sizes = [own.n_sites for own in read.records]
    return ((c.name, piece) for c in in_turn("all contigs", cohorts, sizes) for piece in phased_pieces(c, settings))


def _without_sparse(read: CohortRecords, cohorts: list[Cohort]) -> list[Cohort]:
    """A few stray calls, as females have on Y, do not justify filling in a whole contig."""
    found = []
    for cohort, survey in zip(cohorts, read.surveys, strict=True):
        is_stray = are_hardly_called(survey.calls) & (survey.calls > 0)
        is_poor = are_hardly_called(survey.calls, _POORLY_CALLED) & ~are_hardly_called(survey.calls)
        for code, mask, limit, outcome in (
            ("stray-calls", is_stray, LEAST_CALLED, "so it is neither phased nor filled there"),
            ("few-calls", is_poor, _POORLY_CALLED, "so most of its genotypes there are guesses"),
        ):
            if names := [read.samples[sample] for sample in np.flatnonzero(mask).tolist()]:
                text = f"sample {list_names(names)} has under {limit:.0%} as many calls as the best called, {outcome}"
                text = f"{read.origin}: contig {cohort.name!r}: {text}. To leave it out, use --samples (samples=)."
                warn(code, text, contig=cohort.name, sample=names)
        found.append(cohort._replace(ploidy=cohort.ploidy * ~is_stray))
    return found


def _warn_if_few(read: CohortRecords) -> None:
    counts = [np.count_nonzero(survey.calls) for survey in read.surveys if len(survey.unphased)]
    if counts and max(counts) < FEW_SAMPLES:
        warn(
            "small-cohort",
            f"{read.origin}: {max(counts)} samples are too few to phase one another well, so expect many switch "
            f"errors. With under {FEW_SAMPLES}, use a reference panel: `pbwt-tunnels phase PANEL QUERY --joint`.",
        )
