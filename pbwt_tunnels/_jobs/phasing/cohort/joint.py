"""Phasing queries as a cohort that copies a panel too."""

from collections.abc import Iterator

import numpy as np

from pbwt_tunnels._arguments import RegionTexts
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import in_turn
from pbwt_tunnels._copying.markers import Markers, gather_typed
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.tables.pedigree import Pedigree
from pbwt_tunnels._formats.vcf.encoding import Chunk
from pbwt_tunnels._formats.vcf.writer import Header
from pbwt_tunnels._intake.cohort import CohortRecords, survey_records
from pbwt_tunnels._jobs.phasing.cohort.contig import Cohort, phased_pieces
from pbwt_tunnels._jobs.phasing.cohort.run import cohorts_of
from pbwt_tunnels._jobs.phasing.cohort.scaffold import Reference
from pbwt_tunnels._jobs.phasing.own_records import as_own_records, as_records, paired_markers
from pbwt_tunnels._jobs.phasing.result import Genotypes, at_least_one
from pbwt_tunnels._kernels.bits import n_words, pack_rows, words_to_rows
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData
from pbwt_tunnels._store.query_records import ContigRecords, Pairing


def phase_jointly(
    data: PanelData, queries: QueryData, region: RegionTexts, family: Pedigree | None, settings: Settings
) -> Iterator[Genotypes]:
    study = Study(data, queries, region, "phased against the panel")
    if queries.rules.absent == "ref":
        text = "--absent ref adds nothing to --joint, which uses only the query's own records. Leave one of them out."
        warn("absent-with-joint", text)
    samples, numbers = queries.samples.names, {data.contigs[number].name: number for number in study.numbers}
    records = [_near(study, own) for own in study.records] or [
        as_own_records(gather_typed(data, n, study.queries, [])) for n in study.numbers
    ]
    records = [own for own in records if own.n_sites]
    surveys = [
        survey_records("the query", samples, own, queries.lacks_phase(own.panel_name) | queries.is_unmarked)
        for own in records
    ]
    maps = {contig.name: contig.genetic_map for contig in data.contigs}
    read = CohortRecords("the query", samples, records, surveys, study.files, study.lengths)
    cohorts = cohorts_of(read, [maps.get(own.panel_name or "") for own in records], family)

    def chunks() -> Iterator[Chunk]:
        sizes = [own.n_sites for own in records]
        for own, cohort in zip(records, in_turn("all contigs", cohorts, sizes), strict=True):
            if own.panel_name in numbers:
                reference = _reference(study.markers(numbers[own.panel_name]), own.pairing)
                cohort = _against_panel(cohort, reference, settings)
            for piece in phased_pieces(cohort, settings):
                if (inside := study.inside(own.panel_name or own.name, piece.sites.positions)).any():
                    yield as_records(own.name, piece.take(inside))

    names, files = [own.name for own in records], study.files + (family.files if family else ())
    return at_least_one(
        Header(samples, names, ("GT",), "the query", files, study.lengths, lines=queries.lines), chunks()
    )


def _against_panel(cohort: Cohort, reference: Reference, settings: Settings) -> Cohort:
    """What is left to phase is the common sites that the panel lacks, for which only the cohort can speak."""
    done = ContigRecords(cohort.name, ByteStore(share=ONE_OF_MANY))
    for piece in phased_pieces(cohort, settings, reference):
        done.add(piece)
    return cohort._replace(
        pieces=lambda: (piece for piece, _ in done.pieces()), is_anchored=np.ones_like(cohort.is_anchored)
    )


def _reference(markers: Markers, pairing: Pairing) -> Reference:
    own, places, swapped = paired_markers(pairing, markers)
    height = len(markers.owners) + 1 & -2
    columns = np.minimum(np.arange(height), len(markers.owners) - 1)
    everyone = pack_rows(np.ones((1, height), np.uint8))

    def rows(sites: range) -> tuple[np.ndarray, np.ndarray]:
        some = slice(*np.searchsorted(own, [sites.start, sites.stop]))
        is_shared, found = np.zeros(len(sites), bool), np.zeros((len(sites), n_words(height)), np.uint64)
        if len(wanted := places[some]):
            first = int(wanted.min()) & -64
            words = markers.panel.read(first, int(wanted.max()) + 1 - first)[:, columns]
            is_shared[own[some] - sites.start] = True
            found[own[some] - sites.start] = words_to_rows(words)[wanted - first] ^ everyone * swapped[some, None]
        return is_shared, found

    return Reference(height, rows)


def _near(study: Study, own: ContigRecords) -> ContigRecords:
    """Those within the margins of the regions."""
    if not study.has_regions:
        return own
    near, masks = ContigRecords(own.name, ByteStore(share=ONE_OF_MANY), own.panel_name), []
    for piece, _ in own.pieces():
        masks.append(mask := study.inside(own.panel_name or own.name, piece.sites.positions, with_margins=True))
        if mask.any():
            near.add(piece.take(mask))
    kept = np.concatenate(masks)
    sites, *others = (column[kept[own.pairing.own]] for column in own.pairing)
    near.pairing = Pairing((np.cumsum(kept) - 1)[sites], *others)
    return near
