"""Imputing queries, window by window."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from pbwt_tunnels._arguments import RegionTexts
from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._base.progress import in_turn
from pbwt_tunnels._copying.groups import groups_of
from pbwt_tunnels._copying.markers import Markers, Typed, gather_typed
from pbwt_tunnels._copying.passes import Model
from pbwt_tunnels._copying.population_size import likeliest_rate
from pbwt_tunnels._copying.run import QueryBatch, Settings, run_windows
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._copying.windows import Window, within
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._formats.vcf.writer import Header
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN, ImputedSites, imputed_sites, minor_dosages, recurrent_sites
from pbwt_tunnels._jobs.imputation.estimates import as_chunk
from pbwt_tunnels._jobs.imputation.one_allele import Called, reconciled
from pbwt_tunnels._jobs.imputation.records import (
    Dosages,
    at_own_sites,
    at_panel_sites,
    by_site,
    half_calls,
    merged,
    packed,
    with_samples,
)
from pbwt_tunnels._jobs.phasing.result import Genotypes, at_least_one
from pbwt_tunnels._jobs.phasing.run import phased_alike
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData
from pbwt_tunnels._store.query_records import ContigRecords
from pbwt_tunnels._store.subset import retiled

_HEIGHTS, _STATES, _TOLERANCES = (6144, 49152, 196608, 393216), (256, 2048, 4096, 8192), (3, 3, 1, 1)
"""In a taller panel more haplotypes match a query equally well, so more are states. Dosages weigh a mismatch as if
errors were some times as common, since near matches say much of rare alleles; the tallest have enough exact ones."""

WINDOW_SITES = 2**17
CALLS_AT_ONCE = 2**19


def impute(
    data: PanelData, queries: QueryData, region: RegionTexts, fields: Sequence[str], settings: Settings
) -> Iterator[Genotypes]:
    """The panel's contigs in its order, and then any others of the query's."""
    if region is None and any(contig.first for contig in data.contigs):
        data = retiled(data, ByteStore())  # or its recurrent mutations would depend on the sites before it
    study = Study(data, queries, region, "imputed")
    with gathering(Findings()):  # which the first study has said
        shallow = queries.reads and Study(data, queries.reads, region, "imputed")
    samples, numbers = study.queries.samples.names, study.numbers
    step = max(64, CALLS_AT_ONCE // len(samples))
    records = {own.panel_name: own for own in study.records if own.panel_name in study.queries.contigs}
    others = [own for own in study.records if own.panel_name not in records]
    names = [data.contigs[number].name for number in numbers] + [own.name for own in others]
    header = Header(samples, names, fields, data.origin, study.files, study.lengths, has_estimates=True)

    def own_sites(own: ContigRecords, markers: Typed | None) -> Iterator[Dosages]:
        for part in at_own_sites(own, markers):
            if (inside := study.inside(own.panel_name or own.name, part.sites.positions)).any():
                yield part if inside.all() else part.some(np.flatnonzero(inside))

    def on_contig(number: int) -> Iterator[Dosages]:
        name = data.contigs[number].name
        own = records.get(name) or ContigRecords(name, ByteStore())
        reads = study if queries.likelihoods else shallow
        by_reads = from_reads(reads, number, step, settings) if reads and number in reads.numbers else None
        if by_reads and (queries.likelihoods or queries.shallow.all()):
            typed = gather_typed(data, number, study.queries, study.sites(number))
            return reconciled(merged(by_reads, own_sites(own, typed)), None)
        markers, halves = study.markers(number, left_out=queries.shallow if by_reads else None), half_calls(own)
        first, *others = (
            (group.samples, _imputed(phased_alike(group.markers, group.settings), halves, step, group.settings))
            for group in groups_of(markers, settings)
        )
        parts = first[1]
        for chosen, theirs in others:
            parts = with_samples(parts, np.flatnonzero(chosen), map(partial(Dosages.of_samples, chosen=chosen), theirs))
        parts = reconciled(merged(parts, own_sites(own, markers)), Called(markers, halves))
        return with_samples(parts, np.flatnonzero(queries.shallow), by_reads) if by_reads else parts

    contigs = chain(
        map(on_contig, in_turn("all contigs", numbers, [data.contigs[number].n_sites for number in numbers])),
        (reconciled(own_sites(own, None), None) for own in others),
    )
    chunks = (as_chunk(name, part, fields) for name, parts in zip(names, contigs, strict=True) for part in parts)
    return at_least_one(header, chunks)


def from_reads(study: Study, number: int, step: int, settings: Settings) -> Iterator[Dosages]:
    from pbwt_tunnels._jobs.imputation.shallow.run import from_likelihoods

    return reconciled(from_likelihoods(study, number, step, settings), None, may_turn=True)


def _imputed(markers: Markers, halves: np.ndarray, step: int, settings: Settings) -> Iterator[Dosages]:
    slots = settings.slots(int(np.interp(len(markers.owners), _HEIGHTS, _STATES)))
    tolerance = np.interp(len(markers.owners), _HEIGHTS, _TOLERANCES)
    windows = within(markers.windows(WINDOW_SITES), markers.wanted)

    def work_on(window: Window) -> Callable[[QueryBatch], list[bytes]]:
        assert settings.ne is not None
        stretch = imputed_sites(markers, window, likeliest_rate(settings.ne, len(markers.owners)))
        model = settings.model(markers, window, slots)
        mismatch = float(tolerance * model.mismatch / (1 + (tolerance - 1) * model.mismatch))
        return partial(_impute_batch, model._replace(mismatch=mismatch), stretch, slots, step)

    for window, results in run_windows("imputing", markers, windows, work_on, settings):
        recurrent, loss, gain = recurrent_sites(
            markers.contig, window.sites, markers.sites[window.core.start : window.core.stop]
        )
        for first, labels, major, cells in by_site(markers.contig, window.sites, results, step):
            some = slice(*np.searchsorted(recurrent, [first, first + len(labels)]))
            copied = cells[recurrent[some] - first]
            cells[recurrent[some] - first] = (
                copied * (1 - loss[some, None]) + (CERTAIN - copied) * gain[some, None] + 0.5
            )
            yield at_panel_sites(markers, first, labels, major, cells, halves)


def _impute_batch(model: Model, stretch: ImputedSites, slots: int, step: int, batch: QueryBatch) -> list[bytes]:
    return packed(minor_dosages(model, batch.targets, batch.is_present, stretch, slots), step)
