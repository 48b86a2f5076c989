"""Reading a cohort's records to phase them, and surveying records."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.purpose import PHASE
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._formats.calls import Calls, Source, whole_positions
from pbwt_tunnels._formats.certainty import shallow_in_panel
from pbwt_tunnels._intake.calls import by_contig
from pbwt_tunnels._intake.genotypes import GenotypeDecoder
from pbwt_tunnels._intake.records import Recorder, as_calls
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.survey import CallHistory
from pbwt_tunnels._kernels.arrays import Int8_2d, Int32_2d
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.contigs import Role, roles_of
from pbwt_tunnels._model.heterozygosity import SAMPLED_SITES, Heterozygosity
from pbwt_tunnels._model.phase import is_only_marked, keeps_phase
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.query_records import ContigRecords

_HETS, _PHASED, _FALLING, _BOTH, _CALLS = range(5)


class CohortRecords(NamedTuple):
    origin: str
    samples: Sequence[str]
    records: Sequence[ContigRecords]
    surveys: Sequence[Survey]
    files: tuple[str, ...]
    lengths: dict[str, int]
    lines: Sequence[str] = ()  # of a header, for the records' remarks
    maps: tuple[str, ...] = ()  # as `Source.maps`
    shallow: tuple[str, ...] = ()  # the samples whose calls rest on few reads

    def roles(self) -> dict[str, Role]:
        by_name = {own.name: own for own in self.records}
        return roles_of(by_name, lambda name: _is_outbred(by_name[name], len(self.samples)))


def record_cohort(source: Source, request: Request) -> CohortRecords:
    if len(names := source.names) < 2:
        raise InputError(
            f"{source.origin}: one sample cannot be phased alone, because samples are phased from one another. Phase "
            "it against a reference panel, with `pbwt-tunnels phase PANEL QUERY` (Panel.phase)."
        )
    recorder = Recorder(source, request, "--samples")
    records, surveys = [], []
    for name, parts in by_contig("reading", source):
        request.try_map(name)
        history = CallHistory.new(len(names))
        for calls in recorder.passing(whole_positions(parts)):
            _note_phase_sets(source, calls, history)
        if (own := recorder.contigs[name]).n_sites:
            records.append(own)
            surveys.append(survey_records(source.origin, names, own, history.in_blocks | source.is_unmarked))
    if not records:
        raise InputError(f"{source.origin}: no site is left. Loosen --min-mac or the other filters.")
    lengths, shallow = dict(source.lengths), shallow_in_panel(source.origin, names, source.weighed())
    files = source.files + request.files
    return CohortRecords(
        source.origin, names, records, surveys, files, lengths, recorder.declarations.lines, source.maps, shallow
    )


def survey_records(origin: str, names: Sequence[str], records: ContigRecords, lacks_phase: np.ndarray) -> Survey:
    """`lacks_phase` is what is known of that already."""
    decoder = GenotypeDecoder(Source(origin, names, iter(())), Request(PHASE).as_genotypes(), is_panel=False)
    counts = np.zeros((_CALLS + 1, len(names)), np.int32)
    for piece, _ in records.pieces():
        deque(decoder.decode(as_calls(records.name, piece)), maxlen=0)
        _count_calls(np.ascontiguousarray(piece.codes).reshape(len(piece.codes), -1), counts)
    hets, phased, falling, both, calls = counts.astype(np.int64)
    is_sorted = is_only_marked((phased - falling) * ~lacks_phase, falling * ~lacks_phase, both * ~lacks_phase)
    warn_of_sorted(origin, records.name, [names[sample] for sample in np.flatnonzero(is_sorted).tolist()])
    lacks_phase = lacks_phase | is_sorted | ~keeps_phase(hets, hets - phased)
    ploidy, unphased = decoder.history.survey().ploidy, np.flatnonzero(phased * ~lacks_phase < hets)
    return Survey(Ploidy(ploidy.copies, ploidy.changes), np.flatnonzero(lacks_phase), calls=calls, unphased=unphased)


def warn_of_sorted(origin: str, contig: str, names: Sequence[str]) -> None:
    if names:
        text = (
            f"{origin}: on contig {contig!r}, {len(names):,} sample(s) are marked as phased, but have nearly all their "
            f"heterozygotes in one order. They are phased afresh: {list_names(names)}."
        )
        warn("sorted-alleles", text, contig=contig)


def _note_phase_sets(source: Source, calls: Calls, history: CallHistory) -> None:
    samples, chosen = len(source.samples), source.chosen
    if calls.notes:
        for part in calls.in_bytes(samples):
            for site, note in part.noted():
                if note.phase_sets is not None:
                    history.note_phase_sets(part.record(site, samples)[chosen], note.phase_sets[chosen])


def _is_outbred(records: ContigRecords, samples: int) -> bool:
    """By its first sites."""
    parts, sites = [], 0
    for piece, _ in records.pieces():
        codes = piece.codes[: SAMPLED_SITES - sites]
        parts.append(np.where(codes.min(axis=2) >= 2, (codes >= 4).sum(axis=2, dtype=np.int8), -1))
        if (sites := sites + len(codes)) == SAMPLED_SITES:
            break
    return Heterozygosity.of(parts, samples).is_outbred


@kernel
def _count_calls(codes: Int8_2d, counts: Int32_2d) -> None:
    hets, phased, falling = counts[_HETS], counts[_PHASED], counts[_FALLING]
    both, called = counts[_BOTH], counts[_CALLS]
    for site in range(len(codes)):
        calls = codes[site].view(np.int16)
        for sample in range(len(calls)):
            code = np.int8(calls[sample] >> 8)
            first, second = np.int8(np.int8(calls[sample]) >> 1), np.int8(code >> 1)
            is_pair = (first > 0) & (second > 0)
            hets[sample] += np.int32(is_pair & (first != second))
            phased[sample] += np.int32(is_pair & (first != second) & (np.int8(code & 1) != 0))
            falling[sample] += np.int32(is_pair & (first > second) & (np.int8(code & 1) != 0))
            both[sample] += np.int32((first > 1) & (second > 1))
            called[sample] += np.int32((first > 0) | (second > 0))
