"""Phasing a cohort without a panel: to write it, or to make a panel of it."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError, InputWarning
from pbwt_tunnels._base.margins import MARGIN_BP
from pbwt_tunnels._base.progress import in_turn
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.study import warn_of_unmapped
from pbwt_tunnels._formats import arrays
from pbwt_tunnels._formats.calls import Reading, Source
from pbwt_tunnels._formats.inputs import Inputs, names_files
from pbwt_tunnels._formats.sources import open_source
from pbwt_tunnels._formats.tables.pedigree import Pedigree
from pbwt_tunnels._formats.vcf.encoding import Chunk
from pbwt_tunnels._formats.vcf.writer import Header
from pbwt_tunnels._intake.depths import Depths
from pbwt_tunnels._intake.panel.maps import maps_of
from pbwt_tunnels._intake.panel.sources import Filters
from pbwt_tunnels._jobs.phasing.cohort.contig import Cohort, phased_pieces
from pbwt_tunnels._jobs.phasing.cohort.pedigree import Inheritance
from pbwt_tunnels._jobs.phasing.cohort.reading import Read, read_cohort
from pbwt_tunnels._jobs.phasing.own_records import as_calls, as_records
from pbwt_tunnels._jobs.phasing.result import Genotypes, at_least_one
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.region import WHOLE
from pbwt_tunnels._model.sites import list_names
from pbwt_tunnels._store.query_records import ContigRecords, RecordPiece

_FEW_SAMPLES = 50
_LEAST_CALLED, _POORLY_CALLED, _ENOUGH_SITES = 0.1, 0.5, 50


def phase_cohort(
    given: Any, labels: arrays.Labels, filters: Filters, pedigree: Any, settings: Settings
) -> Iterator[Genotypes]:
    """The cohort is read now, and phased as the chunks are asked for."""
    family, files = None if pedigree is None else Pedigree(pedigree), tuple[str, ...]()
    given = list(given) if isinstance(given, Iterator | set) else given
    depths = Depths()
    if names_files(given):
        if any(label is not None for label in labels):
            raise InputError("positions=, contigs= and sample_names= are for arrays. Leave them out for a file.")
        inputs = Inputs.of(given)
        reading = Reading(False, filters.widened(MARGIN_BP).regions, settings.threads, True, True, probe=depths.add)
        with open_source(inputs, reading) as source, depths.warning(source, filters.samples):
            read, files = read_cohort(source, filters), inputs.files
    elif filters.regions:
        raise InputError("region= is for files. For an array or a callset, give only the rows that you want.")
    else:
        source = arrays.array_source(given, labels, False, True, Reading(False, probe=depths.add))
        with depths.warning(source, filters.samples):
            read = read_cohort(source, filters)
    names, files = [own.name for own in read.records], files + ((family.path,) if family else ())
    header = Header(read.samples, names, ("GT",), read.origin, files, read.lengths, lines=read.lines)
    bounds = filters.regions.on(names) if filters.regions else dict.fromkeys(names, WHOLE)

    def chunks(pieces: Iterator[tuple[str, RecordPiece]]) -> Iterator[Chunk]:
        for name, piece in pieces:
            first, last = bounds[name]
            if (inside := (piece.sites.positions >= first) & (piece.sites.positions <= last)).any():
                yield as_records(name, piece.take(inside))

    return at_least_one(header, chunks(_phased(read, filters, family, settings)), read.origin)


def panel_phaser(
    filters: Filters, skips_missing: bool, pedigree: Any, settings: Settings
) -> Callable[[Source], Source]:
    """For `--unphased phase`. What it gives has only the samples that the filters keep."""
    family = None if pedigree is None else Pedigree(pedigree)

    def phased(source: Source) -> Source:
        read = read_cohort(source, filters, skips_missing)
        calls = (as_calls(name, piece) for name, piece in _phased(read, filters, family, settings))
        return Source(source.origin, read.samples, calls, lengths=source.lengths)

    return phased


def cohorts_of(read: Read, maps: Sequence[GeneticMap | None], pedigree: Pedigree | None) -> list[Cohort]:
    inheritance = pedigree and Inheritance(pedigree.families(read.samples, read.origin), read.samples, read.records)

    def pieces_of(own: ContigRecords) -> Callable[[], Iterator[RecordPiece]]:
        return lambda: (inheritance.applied(own.name, piece) if inheritance else piece for piece, _ in own.pieces())

    if marked := [own.name for own, survey in zip(read.records, read.surveys, strict=True) if survey.is_only_marked]:
        _warn(
            f"{read.origin}: on contig {list_names(marked)} the calls are marked as phased, but nearly every "
            "heterozygote has its alleles in the same order. So they are taken as unphased."
        )
    cohorts = []
    for own, survey, points in zip(read.records, read.surveys, maps, strict=True):
        is_anchored = survey.is_phased
        is_anchored[inheritance.children_on(own.name) if inheritance else []] = True
        cohorts.append(Cohort(own.name, pieces_of(own), survey.ploidy, is_anchored, points))
    return cohorts


def _phased(
    read: Read, filters: Filters, pedigree: Pedigree | None, settings: Settings
) -> Iterator[tuple[str, RecordPiece]]:
    """It warns now, and phases later."""
    found: Sequence[GeneticMap | str] = [""] * len(read.records)
    if filters.genetic_map is not None:
        found = maps_of(read.records, filters.genetic_map)
    maps = [None if isinstance(points, str) else points for points in found]
    warn_of_unmapped([own.name for own, points in zip(read.records, maps, strict=True) if not points], any(maps))
    cohorts = _without_sparse(read, cohorts_of(read, maps, pedigree))
    _warn_if_few(read)
    sizes = [own.n_sites for own in read.records]
    return ((c.name, piece) for c in in_turn("all contigs", cohorts, sizes) for piece in phased_pieces(c, settings))


def _without_sparse(read: Read, cohorts: list[Cohort]) -> list[Cohort]:
    """A few stray calls, as females have on Y, are no ground for filling in a whole contig."""
    found, texts = [], dict[str, str]()
    for cohort, survey in zip(cohorts, read.surveys, strict=True):
        share = survey.calls / most if (most := survey.calls.max()) >= _ENOUGH_SITES else np.ones(len(survey.calls))
        is_stray, is_poor = (share > 0) & (share < _LEAST_CALLED), (share >= _LEAST_CALLED) & (share < _POORLY_CALLED)
        for mask, limit, outcome in (
            (is_stray, _LEAST_CALLED, "so it is neither phased nor filled there"),
            (is_poor, _POORLY_CALLED, "so most of its genotypes there are guesses"),
        ):
            if names := [read.samples[sample] for sample in np.flatnonzero(mask).tolist()]:
                text = f"sample {list_names(names)} has under {limit:.0%} as many calls as the best called, {outcome}"
                texts.setdefault(outcome, f"contig {cohort.name!r}: {text}. To leave it out, use --samples (samples=).")
        found.append(cohort._replace(ploidy=cohort.ploidy * ~is_stray))
    for text in texts.values():
        _warn(f"{read.origin}: {text}")
    return found


def _warn_if_few(read: Read) -> None:
    counts = [np.count_nonzero(survey.ploidy) for survey in read.surveys if survey.has_unphased]
    if counts and max(counts) < _FEW_SAMPLES:
        _warn(
            f"{read.origin}: {max(counts)} samples are too few to phase one another well, so expect many switch "
            f"errors. With under {_FEW_SAMPLES}, use a reference panel: `pbwt-tunnels phase PANEL QUERY --joint`."
        )


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=6)
