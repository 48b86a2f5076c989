"""Building a panel's contigs from a source of calls, a tile at a time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.progress import bar, reading_bar
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._formats.calls import Calls, Source
from pbwt_tunnels._formats.tables.maps import GeneticMaps
from pbwt_tunnels._formats.tables.sample_list import SampleList, choose_samples
from pbwt_tunnels._intake.genotypes import GenotypeDecoder, Policy
from pbwt_tunnels._intake.ploidy import CallHistory
from pbwt_tunnels._intake.tally import Tally
from pbwt_tunnels._model.sites import RepeatCounter, Sites, check_sites
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.gaps import Gaps
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.tile_writer import TileWriter


@dataclass(frozen=True)
class Recipe:
    """How a panel is filtered and built."""

    tunnels: bool = True
    samples: tuple[SampleList, ...] = ()
    min_mac: int = 0
    policy: Policy = Policy()  # noqa: RUF009


class Piece(NamedTuple):
    """Some sites that the recipe keeps."""

    sites: Sites
    rows: np.ndarray
    ploidy: np.ndarray  # how the rows are laid out


@dataclass
class PanelBuilder:
    """Takes one contig after another, and writes their tiles to `store`."""

    origin: str
    names: list[str]
    tunnels: bool
    store: ByteStore
    lengths: Mapping[str, int]
    contigs: list[Contig] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)

    def __post_init__(self) -> None:
        self.gaps = Gaps(self.names)

    def add_contig(self, name: str, pieces: Iterable[Piece], history: CallHistory) -> None:
        """`history` is complete once the pieces have all been taken."""
        start, drafts = self.store.size, []
        for _, alike in groupby(filter(lambda piece: len(piece.sites), pieces), lambda piece: piece.ploidy.tobytes()):
            drafts.append(self._tiled(name, alike, self.store))
        absent = history.close(self.origin, name, self.names, self.tally)
        if self.tally.needs or not drafts or len(absent) == len(history.seen):
            self.store.truncate(start)
            return
        contig = drafts[0]
        if len(drafts) > 1 or len(absent) or not np.array_equal(contig.ploidy, history.ploidy):
            contig = self._tiled(name, _laid_out_again(drafts, history, absent), ByteStore(), absent)
            self.store.truncate(start)
            contig = self._moved_in(contig)
        filled = history.filled * (history.called > 0) / history.decoded if history.filled.any() else None
        self.gaps.add(name, history.gaps)
        changes, has_unphased = history.ploidy_changes, history.has_many_unphased
        contig = replace(contig, length=self.lengths.get(name, 0))
        self.contigs.append(replace(contig, ploidy_changes=changes, filled=filled, has_unphased=has_unphased))

    def add_built(self, other: "PanelBuilder") -> None:
        self.contigs += map(self._moved_in, other.contigs)
        self.tally.add(other.tally)
        self.gaps.extend(other.gaps)

    def panel(self) -> PanelData:
        self.tally.require_flags()
        self.tally.report(self.origin)
        data = PanelData(self.origin, self.names, self.contigs, self.tunnels)
        data.gaps = self.gaps
        return data

    def _tiled(self, name: str, pieces: Iterable[Piece], store: ByteStore, absent: np.ndarray | None = None) -> Contig:
        """There must be a piece, and all must be laid out alike."""
        absent, writer = np.empty(0, np.int32) if absent is None else absent, None
        for sites, rows, ploidy in pieces:
            writer = writer or TileWriter(store, int(ploidy.sum()) - len(absent), self.tunnels)
            check_sites(writer.n_sites + len(sites), self.origin)
            writer.add(sites, rows)
        assert writer
        return Contig(name, writer.finish(), 0, writer.n_sites, ploidy, np.empty((0, 3), np.int64), absent)

    def _moved_in(self, contig: Contig) -> Contig:
        return replace(contig, tiles=tuple(tile.copied_to(self.store) for tile in contig.tiles))


def _laid_out_again(drafts: list[Contig], history: CallHistory, absent: np.ndarray) -> Iterator[Piece]:
    """The alleles come back from the tiles, so the source is read only once, and may be a pipe."""
    with bar(f"redoing {drafts[0].name}", sum(draft.n_sites for draft in drafts)) as advance:
        for draft in drafts:
            for sites, rows in draft.records(history.final_columns(draft.ploidy, absent)):
                yield Piece(sites, rows, history.ploidy)
                advance(len(sites))


def build_contigs(source: Source, recipe: Recipe, store: ByteStore, maps: GeneticMaps | None = None) -> PanelBuilder:
    """`maps` is only tried, as each contig begins, so that a bad map does not cost a whole build."""
    chosen = choose_samples(source.samples, recipe.samples, source.origin)
    builder = PanelBuilder(source.origin, [source.samples[i] for i in chosen], recipe.tunnels, store, source.lengths)
    for name, pieces, history in decoded_contigs("indexing", source, chosen, recipe, builder.tally):
        if maps:
            maps.try_contig(name)
        builder.add_contig(name, pieces, history)
    return builder


def decoded_contigs(
    label: str, source: Source, chosen: np.ndarray, recipe: Recipe, tally: Tally
) -> Iterator[tuple[str, Iterator[Piece], CallHistory]]:
    with reading_bar(label, source.paths, " sites") as advance:

        def counted(parts: Iterable[Calls]) -> Iterator[Calls]:
            for calls in parts:
                yield calls
                advance(len(calls))

        for name, parts in groupby(counted(source.calls), lambda calls: calls.contig):
            decoder = GenotypeDecoder(source, chosen, recipe.policy, tally)
            yield name, decoded(parts, decoder, recipe.min_mac), decoder.history


def decoded(parts: Iterable[Calls], decoder: GenotypeDecoder, min_mac: int) -> Iterator[Piece]:
    """Once the file is known to need a flag, it is only read through."""
    counter = RepeatCounter()
    for calls in parts:
        sites = calls.sites(counter.count(calls.positions, calls.alleles))
        for start, kept, rows, _ in decoder.decode(calls, min_mac=min_mac):
            if not decoder.tally.needs:
                yield Piece(sites.part(start, start + len(kept)).take(kept), rows, decoder.history.ploidy)
