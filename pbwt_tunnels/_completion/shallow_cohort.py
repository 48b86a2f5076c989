"""Calling a cohort's shallow samples afresh from their likelihoods, with no other panel than one another.

They are split into folds. Each fold in turn is imputed from the haplotypes of all the other samples, which it then
improves for the next.
"""

from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._base.progress import in_turn
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._completion.panel import Draft, tiled
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.calls import NO_ALLELE
from pbwt_tunnels._intake.cohort import CohortRecords, survey_records
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN
from pbwt_tunnels._jobs.imputation.run import CALLS_AT_ONCE, from_reads
from pbwt_tunnels._kernels.bits import pack_rows, unpack_rows
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData
from pbwt_tunnels._store.query_records import ContigRecords
from pbwt_tunnels._store.query_words import WordsWriter
from pbwt_tunnels._store.subset import subset

_FOLDS, _ROUNDS = 3, 3
_NE = 100_000
"""It cannot be estimated from haplotypes that are still full of errors."""


def recalled(data: PanelData, workers: Workers) -> PanelData:
    """Of a panel whose haplotypes are a first guess."""
    number, folds = {name: sample for sample, name in enumerate(data.names)}, []
    with gathering(Findings()):  # which the reading of its genotypes has found
        for group in data.shallow:
            names = [name for name in group.names if name in number]
            folds += [group.read(data, names[first::_FOLDS]) for first in range(min(_FOLDS, len(names)))]
        is_mostly_shallow = 4 * sum(len(reads.samples.names) for reads in folds) > len(number)
        turns = folds * (_ROUNDS if is_mostly_shallow else 1)
        for reads in in_turn("calling", turns, [1] * len(turns)):
            data = _with_fold(data, np.array([number[name] for name in reads.samples.names]), reads, workers)
    return replace(data, shallow=())


def _with_fold(data: PanelData, samples: np.ndarray, reads: QueryData, workers: Workers) -> PanelData:
    contigs, others = list[Contig](), np.setdiff1d(np.arange(len(data.names)), samples)
    for contig in data.contigs:
        owners = contig.ploidy.owners()[0]
        if contig.name in reads.contigs and np.isin(owners, others).any():
            own = replace(reads, kept=reads.sites_on(data, len(contigs)))
            study = Study(subset(data.with_contigs([contig]), others), own, None, "imputed")
            contig = _imputed(contig, samples, study, data.tunnels, Settings(ne=_NE, workers=workers))
        contigs.append(contig)
    return data.with_contigs(contigs)


def _imputed(contig: Contig, samples: np.ndarray, study: Study, tunnels: bool, settings: Settings) -> Contig:
    (owners, numbers), everyone, done = contig.ploidy.owners(), np.arange(contig.height), 0
    columns = np.flatnonzero(np.isin(owners, samples))
    order = np.argsort(samples)
    firsts = 2 * order[np.searchsorted(samples[order], owners[columns])]
    writer = WordsWriter(ByteStore(share=ONE_OF_MANY), contig.height)
    for part in from_reads(study, 0, max(64, CALLS_AT_ONCE // len(samples)), settings):
        cells, first = part.cells[:, firsts + numbers[columns]], part.cells[:, firsts]
        cells = np.where(cells > CERTAIN, first, cells)  # a haploid call stands on both copies
        rows = np.concatenate([rows for _, rows in contig.rows(everyone, done, done + len(cells), keep=False)])
        alleles, done = unpack_rows(rows, contig.height), done + len(cells)
        alleles[:, columns] = np.where(cells > CERTAIN, alleles[:, columns], cells > CERTAIN // 2)
        writer.add(pack_rows(alleles))
    return tiled(Draft(contig, np.zeros(2, bool), contig.ploidy, everyone), writer.finish(), tunnels, ByteStore())


def with_calls(read: CohortRecords, data: PanelData) -> CohortRecords:
    """With the shallow samples' genotypes as a panel of these very records has them, and without their phase."""
    contigs, is_shallow = {contig.name: contig for contig in data.contigs}, np.isin(read.samples, read.shallow)
    records = [_with_calls(own, contigs[own.name], is_shallow) if own.name in contigs else own for own in read.records]
    lacking = (np.isin(np.arange(len(is_shallow)), survey.lacks_phase) for survey in read.surveys)
    surveys = [survey_records(read.origin, read.samples, *pair) for pair in zip(records, lacking, strict=True)]
    return read._replace(records=records, surveys=surveys)


def _with_calls(own: ContigRecords, contig: Contig, is_shallow: np.ndarray) -> ContigRecords:
    owners, numbers = contig.ploidy.owners()
    chosen, new = np.flatnonzero(is_shallow[owners]), ContigRecords(own.name, ByteStore(share=ONE_OF_MANY))
    if not len(chosen):
        return own
    for piece, _ in own.pieces():
        parts = contig.rows(chosen, new.n_sites, new.n_sites + len(piece.sites), keep=False)
        alleles = unpack_rows(np.concatenate([rows for _, rows in parts]), len(chosen)) * piece.allele[:, None]
        begins, codes = piece.allele == 1, piece.codes.copy()
        alleles = np.maximum.reduceat(alleles, np.flatnonzero(begins))[np.cumsum(begins) - 1]
        is_written = contig.ploidy.written(piece.sites.positions)[:, chosen]
        codes[:, owners[chosen], numbers[chosen]] = np.where(is_written, 2 + 2 * alleles, NO_ALLELE)
        new.add(piece._replace(codes=codes))
    return new
