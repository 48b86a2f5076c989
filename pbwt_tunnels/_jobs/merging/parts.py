"""The panels that are joined, as rows of alleles. A file's rows wait in a byte store, and are never indexed alone."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._formats.calls import Source
from pbwt_tunnels._formats.tables.sample_list import choose_samples
from pbwt_tunnels._intake.panel.builder import Piece, Recipe, decoded_contigs
from pbwt_tunnels._intake.panel.sources import Phaser, once_phased
from pbwt_tunnels._intake.ploidy import CallHistory
from pbwt_tunnels._intake.tally import Tally
from pbwt_tunnels._jobs.merging.invariant import set_apart
from pbwt_tunnels._kernels.bits import pack_rows, unpack_rows
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.panel_data import PanelData, no_site_left

Rows = Iterator[tuple[Sites, np.ndarray]]


class PartContig(NamedTuple):
    """The fields are as in `Contig`."""

    rows: Callable[[], Rows]
    n_sites: int
    ploidy: np.ndarray
    ploidy_changes: np.ndarray
    absent: np.ndarray
    length: int = 0
    genetic_map: GeneticMap | None = None
    has_unphased: bool = False
    invariant: Iterable[Sites] = ()  # its records without ALT

    @property
    def height(self) -> int:
        return int(self.ploidy.sum()) - len(self.absent)


class Part(NamedTuple):
    origin: str
    names: Sequence[str]
    contigs: dict[str, PartContig]

    def without_sites(self, is_called: bool) -> PartContig:
        """For a contig that it lacks."""
        ploidy = Samples(self.names, ((own.ploidy, own.absent) for own in self.contigs.values())).ploidy.astype(
            np.int32
        )
        ploidy = ploidy if is_called else np.ones_like(ploidy)
        absent = np.arange(0 if is_called else len(ploidy), dtype=np.int32)
        return PartContig(lambda: iter(()), 0, ploidy, np.empty((0, 3), np.int64), absent)


def indexed_part(data: PanelData) -> Part:
    contigs = {
        c.name: PartContig(
            partial(c.records, np.arange(c.height)),
            *(c.n_sites, c.ploidy, c.ploidy_changes, c.absent, c.length, c.genetic_map, c.has_unphased),
        )
        for c in data.contigs
    }
    return Part(data.origin, data.samples.names, contigs)


def read_part(source: Source, recipe: Recipe, phaser: Phaser | None, store: ByteStore) -> Part:
    source, invariant = set_apart(source, recipe, store)
    source, recipe = once_phased(source, recipe, phaser)
    chosen, tally, contigs = choose_samples(source.samples, recipe.samples, source.origin), Tally(), {}
    names = [source.samples[sample] for sample in chosen]
    for name, pieces, history in decoded_contigs("reading", source, chosen, recipe, tally):
        spool = Spool[Piece](store)
        for piece in (piece for piece in pieces if len(piece.sites)):
            spool.append(piece)
        absent = history.close(source.origin, name, names, tally)
        if history.sites:
            rows, length = partial(_laid_out, spool, history, absent), source.lengths.get(name, 0)
            layout = history.sites, history.ploidy, history.ploidy_changes, absent
            contigs[name] = PartContig(rows, *layout, length, None, history.has_many_unphased)
    tally.require_flags()
    tally.report(source.origin)
    if not contigs:
        raise no_site_left(source.origin)
    return Part(source.origin, names, {n: c._replace(invariant=invariant.get(n, ())) for n, c in contigs.items()})


def _laid_out(spool: Spool[Piece], history: CallHistory, absent: np.ndarray) -> Rows:
    for sites, rows, ploidy in spool:
        if len(absent) or not np.array_equal(ploidy, history.ploidy):
            rows = pack_rows(unpack_rows(rows, int(ploidy.sum()))[:, history.final_columns(ploidy, absent)])
        yield sites, rows
