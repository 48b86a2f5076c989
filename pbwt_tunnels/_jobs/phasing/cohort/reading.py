"""Reading a cohort's records, which wait in a byte store until their contig is phased."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import reading_bar
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.calls import Calls, Source, whole_positions
from pbwt_tunnels._formats.tables.maps import GeneticMaps
from pbwt_tunnels._formats.tables.sample_list import choose_samples
from pbwt_tunnels._formats.vcf.remarks import Declarations
from pbwt_tunnels._intake.panel.sources import Filters
from pbwt_tunnels._intake.ploidy import CallHistory
from pbwt_tunnels._intake.queries.recorder import record_pieces
from pbwt_tunnels._jobs.phasing.cohort.survey import Survey
from pbwt_tunnels._store.query_records import ContigRecords, RecordPiece


class Read(NamedTuple):
    origin: str
    samples: Sequence[str]
    records: Sequence[ContigRecords]
    surveys: Sequence[Survey]
    lengths: dict[str, int]
    lines: Sequence[str] = ()  # of a header, for the records' remarks


def read_cohort(source: Source, filters: Filters, skips_missing: bool = False) -> Read:
    """Only the filters of samples and of minor allele count are applied here."""
    chosen = choose_samples(source.samples, filters.samples, source.origin)
    if len(chosen) < 2:
        raise InputError(
            f"{source.origin}: one sample cannot be phased alone, because samples are phased from one another. Phase "
            "it against a reference panel, with `pbwt-tunnels phase PANEL QUERY` (Panel.phase)."
        )
    store, records, surveys, declarations = ByteStore(share=ONE_OF_MANY), [], [], Declarations(source.lines)
    with reading_bar("reading", source.paths, " sites") as advance:
        for name, parts in groupby(source.calls, lambda calls: calls.contig):
            if isinstance(filters.genetic_map, GeneticMaps):
                filters.genetic_map.try_contig(name)
            own, survey, history = ContigRecords(name, store), Survey(len(chosen)), CallHistory.new(len(chosen))
            for calls in whole_positions(parts):
                for piece in _kept(record_pieces(source, chosen, calls, "--samples"), filters.min_mac, skips_missing):
                    own.add(piece)
                    survey.add(piece.codes)
                    declarations.add(piece.remarks)
                _note_phase_sets(calls, len(source.samples), chosen, history)
                advance(len(calls))
            survey.is_loose |= history.in_blocks | source.lacks_phase
            if own.n_sites:
                records.append(own)
                surveys.append(survey)
    if not records:
        raise InputError(f"{source.origin}: no site is left. Loosen --min-mac or the other filters.")
    names = [source.samples[sample] for sample in chosen]
    return Read(source.origin, names, records, surveys, dict(source.lengths), declarations.lines)


def _kept(pieces: Iterator[RecordPiece], min_mac: int, skips_missing: bool) -> Iterator[RecordPiece]:
    """A record is kept if any of its sites is."""
    for piece in pieces:
        if min_mac or skips_missing:
            alleles = (piece.codes >> 1).reshape(len(piece.codes), -1)
            called, ones = (
                np.count_nonzero(mask, axis=1) for mask in (alleles > 0, alleles == piece.allele[:, None] + 1)
            )
            kept = (np.minimum(ones, called - ones) >= min_mac) & ~(skips_missing & (alleles == 0).any(axis=1))
            begins = piece.allele == 1
            piece = piece.take(np.logical_or.reduceat(kept, np.flatnonzero(begins))[np.cumsum(begins) - 1])
        if len(piece.sites):
            yield piece


def _note_phase_sets(calls: Calls, samples: int, chosen: np.ndarray, history: CallHistory) -> None:
    for part in calls.in_bytes(samples) if calls.notes else ():
        for site, note in part.noted():
            if note.phase_sets is not None:
                history.note_phase_sets(part.record(site, samples)[chosen], note.phase_sets[chosen])
