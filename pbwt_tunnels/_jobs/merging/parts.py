"""The panels that are joined, as rows of alleles. A file's rows wait in a byte store, and are never indexed alone."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._formats.calls import Source
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.joined_files import can_reopen
from pbwt_tunnels._formats.tables.sample_list import choose_samples, excluded_samples, read_sample_lists
from pbwt_tunnels._intake.calls import by_contig
from pbwt_tunnels._intake.genotypes import GenotypeDecoder
from pbwt_tunnels._intake.panel.builder import KeptSites, decoded, report_counts
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._jobs.merging.invariant import Invariant
from pbwt_tunnels._kernels.bits import some_columns
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.doubts import Doubts
from pbwt_tunnels._store.panel_data import PanelData, no_site_left

Rows = Iterator[tuple[Sites, np.ndarray]]


class PartContig(NamedTuple):
    """The fields are as in `Contig`."""

    rows: Callable[[], Rows]
    n_sites: int
    survey: Survey
    length: int = 0
    genetic_map: GeneticMap | None = None
    invariant: Iterable[Sites] = ()  # its records without ALT
    doubts: Callable[[int, int], np.ndarray] | None = None  # as `Doubts.between`, if it has any to settle

    @property
    def height(self) -> int:
        return self.survey.ploidy.height


class InputPanel(NamedTuple):
    origin: str
    names: Sequence[str]
    contigs: dict[str, PartContig]
    has_any_order: bool = False  # as `Source.has_any_order`

    def without_sites(self, is_called: bool) -> PartContig:
        """For a contig that it lacks."""
        copies = Samples(self.names, (own.survey.ploidy for own in self.contigs.values())).ploidy.astype(np.int32)
        uncalled = Ploidy(np.ones_like(copies), absent=np.arange(len(copies), dtype=np.int32))
        return PartContig(lambda: iter(()), 0, Survey(Ploidy(copies) if is_called else uncalled))


def share_out(
    given: Sequence[PanelData | Inputs], request: Request, names_in: Callable[[Inputs], Sequence[str]]
) -> Iterator[tuple[PanelData | Inputs, Request, np.ndarray]]:
    """Each panel that keeps a sample, with its own part of the request and the numbers of its excluded samples.

    Names are checked now, before any long work, except those of a pipe.
    """

    def names_of(one: PanelData | Inputs) -> Sequence[str]:
        if isinstance(one, PanelData):
            return one.names
        if all(map(can_reopen, one.paths)):
            return names_in(one)
        if request.samples:
            raise InputError(f"{one.origin}: samples cannot be chosen among those of a pipe. Give the file itself.")
        return ()

    if len(given) < 2:
        raise InputError("merge needs two panels or more. A glob in quotes is one panel, whose files share samples.")
    named = [(one.origin, names_of(one)) for one in given]
    everyone = list(dict.fromkeys(name for _, names in named for name in names))
    kept = {everyone[sample] for sample in choose_samples(everyone, request.samples, "the merged panel")}
    excluded = {everyone[sample] for sample in excluded_samples(everyone, request.samples, "the merged panel")}
    check_repeats(left := [(origin, [name for name in names if name in kept]) for origin, names in named])
    for one, (_, before), (_, names) in zip(given, named, left, strict=True):
        if names or not request.samples:
            own = read_sample_lists(names if request.samples else None, drops=False)
            yield (
                one,
                replace(request, samples=tuple(own), min_mac=0, tunnels=None),
                np.flatnonzero([name in excluded for name in before]),
            )


def check_repeats(named: Sequence[tuple[str, Sequence[str]]]) -> None:
    homes: dict[str, str] = {}
    for origin, names in named:
        if twice := [name for name in names if name in homes]:
            raise InputError(
                f"{origin}: sample {list_names(twice)} is also in {homes[twice[0]]}. Rename it in one, or first "
                "drop it from one with `pbwt-tunnels index --exclude-samples`."
            )
        homes |= dict.fromkeys(names, origin)


def indexed_part(data: PanelData) -> InputPanel:
    def part(contig: Contig) -> PartContig:
        everyone, planes = np.arange(contig.height), data.rules.planes
        survey = replace(
            contig.survey, lacks_phase=data.surveys[contig.name].lacks_phase[: planes[1] * len(data.names)]
        )

        def rows() -> Rows:
            return ((sites, own) for sites, own, _ in contig.records(everyone))

        def doubts(start: int, stop: int) -> np.ndarray:
            return contig.marks(everyone, start, stop) * planes[:, None, None]

        return PartContig(
            rows, contig.n_sites, survey, contig.length, contig.genetic_map, doubts=doubts if contig.doubts else None
        )

    return InputPanel(data.origin, data.names, {contig.name: part(contig) for contig in data.contigs})


def read_part(source: Source, request: Request, invariant: Invariant, store: ByteStore) -> InputPanel:
    names, counts, contigs = source.names, Counter[str](), {}
    for name, parts in by_contig("reading", source):
        spool, decoder, has_marks = Spool[KeptSites](store), GenotypeDecoder(source, request, is_panel=True), False
        for piece in decoded(parts, decoder):
            if len(piece.sites):
                spool.append(piece)
                has_marks |= piece.marks is not None
        survey = decoder.history.close(source.origin, name, names)
        counts.update(decoder.counts, filled=decoder.history.filled_calls)
        if sites := decoder.history.sites:
            rows, length = partial(_laid_out, spool, survey.ploidy), source.lengths.get(name, 0)
            doubts = _doubts(spool, survey.ploidy, store).between if has_marks else None
            contigs[name] = PartContig(rows, sites, survey, length, doubts=doubts)
    report_counts(source.origin, counts)
    if not contigs:
        raise no_site_left(source.origin)
    contigs = {name: own._replace(invariant=invariant.get(name, ())) for name, own in contigs.items()}
    return InputPanel(source.origin, names, contigs, source.has_any_order)


def _laid_out(spool: Spool[KeptSites], final: Ploidy) -> Rows:
    return ((sites, _as_final(rows, copies, final)) for sites, rows, copies, _ in spool)


def _doubts(spool: Spool[KeptSites], final: Ploidy, store: ByteStore) -> Doubts:
    doubts, done = Doubts(store, final.height), 0
    for sites, _, copies, marks in spool:
        if marks is not None:
            doubts.add(done, np.stack([_as_final(rows, copies, final) for rows in marks]))
        done += len(sites)
    return doubts


def _as_final(rows: np.ndarray, copies: np.ndarray, final: Ploidy) -> np.ndarray:
    if len(final.absent) or not np.array_equal(copies, final.copies):
        return some_columns(rows, int(copies.sum()), final.called_columns(copies))
    return rows
