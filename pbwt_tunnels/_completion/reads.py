"""Turning the likelihoods of shallow samples into genotypes, for the jobs that take genotypes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.markers import gather_typed
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN
from pbwt_tunnels._jobs.imputation.run import CALLS_AT_ONCE
from pbwt_tunnels._jobs.imputation.shallow.run import from_likelihoods
from pbwt_tunnels._jobs.phasing.own_records import as_own_records, completed
from pbwt_tunnels._kernels.bits import pack_rows
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData
from pbwt_tunnels._store.query_records import ContigRecords
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter, marked_words
from pbwt_tunnels._store.subset import retiled
from pbwt_tunnels._store.thinning import with_index
from pbwt_tunnels._store.unindexed import UnindexedContig

_SURE = 0.9


def as_genotypes(data: PanelData, queries: QueryData, only_sure: bool, workers: Workers) -> QueryData:
    """They are imputed from the panel, and left unphased. With `only_sure`, the others are missing."""
    reads, is_shallow = queries.reads or queries, queries.shallow | bool(queries.likelihoods)
    if any(isinstance(contig, UnindexedContig) for contig in data.contigs):
        data = retiled(data, ByteStore())
    data = data.with_contigs(list(map(with_index, data.contigs)))
    with gathering(Findings()):  # the job itself says what is wrong with its contigs and its map
        study = Study(data, reads, None, "imputed")
    contigs, surveys, settings = dict(queries.contigs), dict(queries.surveys), Settings(workers=workers)
    for number in (number for number in study.numbers if data.contigs[number].name in contigs):
        name = data.contigs[number].name
        found = _called(study, number, queries.sites_on(data, number), only_sure, settings)
        contigs[name] = _with_columns(contigs[name], queries, is_shallow, found)
        lacking = (
            np.union1d(own, np.flatnonzero(is_shallow)) for own in (surveys[name].lacks_phase, surveys[name].unphased)
        )
        surveys[name] = replace(surveys[name], lacks_phase=next(lacking), unphased=next(lacking))
    queries = replace(queries, contigs=contigs, surveys=surveys, reads=None, likelihoods={})
    numbers = {data.contigs[number].name: number for number in study.numbers if data.contigs[number].name in contigs}
    if reads.records:  # they were read as likelihoods alone
        variants = {own.panel_name: own for own in queries.records}
        whole = [as_own_records(gather_typed(data, n, queries, []), variants.get(name)) for name, n in numbers.items()]
        return replace(queries, records=whole + [own for own in queries.records if own.panel_name not in numbers])
    records = [
        _with_calls(own, data, numbers[own.panel_name], queries, is_shallow) if own.panel_name in numbers else own
        for own in queries.records
    ]
    return replace(queries, records=records)


def _called(study: Study, number: int, kept: np.ndarray, only_sure: bool, settings: Settings) -> QueryWords:
    """At the `kept` sites, with two columns for each sample. A heterozygote is 0/1, and a haploid call is doubled."""
    samples, done = len(study.queries.samples.names), 0
    alleles, unknown = (WordsWriter(ByteStore(share=ONE_OF_MANY), 2 * samples) for _ in range(2))
    for part in from_likelihoods(study, number, max(64, CALLS_AT_ONCE // samples), settings):
        cells, done = part.cells[kept[done : done + len(part.cells)]], done + len(part.cells)
        first, second = cells[:, ::2] / np.float32(CERTAIN), cells[:, 1::2] / np.float32(CERTAIN)
        is_single = (second > 1) | (second == first)
        chances = np.where(
            is_single,
            [1 - first, 0 * first, first],
            [(1 - first) * (1 - second), first + second - 2 * first * second, first * second],
        )
        is_missing = (first > 1) | (chances.max(axis=0) < _SURE * only_sure * chances.sum(axis=0))
        count = chances.argmax(axis=0) * ~is_missing
        alleles.add(pack_rows(np.stack([count == 2, count > 0], axis=2).reshape(len(cells), 2 * samples)))
        unknown.add(pack_rows((is_missing | (count == 1)).repeat(2, axis=1)))
    return replace(alleles.finish(), unknown=unknown.finish())


def _with_columns(own: ContigQueries, queries: QueryData, is_shallow: np.ndarray, found: QueryWords) -> ContigQueries:
    owners, words = queries.samples.sample_of[own.members], own.words
    columns = np.flatnonzero(is_shallow[owners])
    sources = 2 * (np.cumsum(is_shallow) - 1)[owners[columns]] + queries.samples.hap_of[own.members[columns]] - 1

    def pieces() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start, *planes in words.marked_pieces():
            both = np.stack(planes)
            both[:, :, columns] = np.stack(found.with_unknown(start, min(64 * both.shape[1], words.n_sites - start)))[
                :, :, sources
            ]
            yield both[0], both[1]

    return own._replace(words=marked_words(pieces(), words.n_sites))


def _with_calls(
    own: ContigRecords, data: PanelData, number: int, queries: QueryData, is_shallow: np.ndarray
) -> ContigRecords:
    """A call of an ALT that the panel lacks stays as it came."""
    typed = gather_typed(data, number, queries, [])
    new = ContigRecords(own.name, ByteStore(share=ONE_OF_MANY), own.panel_name, own.pairing)
    for piece, pairing in own.pieces():
        begins, is_paired = piece.allele == 1, np.isin(np.arange(len(piece.allele)), pairing.own)
        is_own = (piece.codes >> 1 == piece.allele[:, None, None] + 1).any(axis=2) & ~is_paired[:, None]
        has_own, has_pair = (
            np.logical_or.reduceat(mask, np.flatnonzero(begins))[np.cumsum(begins) - 1] for mask in (is_own, is_paired)
        )
        is_redone = (is_shallow & has_pair[:, None] & ~has_own)[:, :, None]
        codes = completed(
            piece._replace(codes=np.where(is_redone, np.minimum(piece.codes, 0), piece.codes)), pairing, typed
        )
        new.add(piece._replace(codes=np.where(is_redone, np.where(codes < 0, codes, codes & -2), piece.codes)))
    return new
