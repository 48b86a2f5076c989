"""Building a panel's contigs from a source of calls, a tile at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import bar, log
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.calls import Calls, Source
from pbwt_tunnels._formats.certainty import BLANKED
from pbwt_tunnels._intake.calls import by_contig
from pbwt_tunnels._intake.genotypes import GenotypeDecoder
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.survey import CallHistory
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.sites import RepeatCounter, Sites, check_sites
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.tile_writer import TileWriter
from pbwt_tunnels._store.unindexed import RowWriter, UnindexedContig


class KeptSites(NamedTuple):
    """Some sites that are kept."""

    sites: Sites
    rows: np.ndarray
    ploidy: np.ndarray  # how the rows are laid out
    marks: np.ndarray | None = None  # as `Doubts` takes them


@dataclass
class PanelBuilder:
    """Takes one contig after another, and writes their tiles to `store`."""

    origin: str
    names: list[str]
    tunnels: bool
    store: ByteStore
    lengths: Mapping[str, int]
    indexes: bool = True
    contigs: list[Contig] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # as a decoder's
    weighed: np.ndarray = field(default_factory=lambda: np.zeros((BLANKED + 1, 1), np.int64))  # as `Source.weighed`
    aside: ByteStore = field(default_factory=lambda: ByteStore(share=ONE_OF_MANY))  # for the contigs' doubts

    def add_contig(self, name: str, pieces: Iterable[KeptSites], history: CallHistory) -> None:
        """`history` is complete once the pieces have all been taken."""
        start, drafts = self.store.size, []
        for _, alike in groupby(filter(lambda piece: len(piece.sites), pieces), lambda piece: piece.ploidy.tobytes()):
            drafts.append(self._tiled(name, alike, self.store))
        survey = history.close(self.origin, name, self.names)
        self.counts.update(filled=history.filled_calls, uncalled=bool(drafts) and not survey.ploidy.height)
        if not drafts or not survey.ploidy.height:
            self.store.truncate(start)
            return
        contig, final = drafts[0], survey.ploidy
        if len(drafts) > 1 or len(final.absent) or not np.array_equal(contig.ploidy.copies, final.copies):
            contig = self._tiled(name, _laid_out_again(drafts, final), ByteStore(), len(final.absent))
            self.store.truncate(start)
            contig = self._moved_in(contig) if self.indexes else contig
        self.contigs.append(replace(contig, survey=survey, length=self.lengths.get(name, 0)))

    def add_built(self, other: "PanelBuilder") -> None:
        self.contigs += map(self._moved_in, other.contigs)
        self.add_counts(other.counts, other.weighed)

    def add_counts(self, counts: Counter[str], weighed: np.ndarray) -> None:
        self.counts.update(counts)
        self.weighed = self.weighed + weighed

    def panel(self, files: tuple[str, ...], request: Request) -> PanelData:
        if self.counts["uncalled"] and not self.contigs:
            raise InputError(f"{self.origin}: no sample has a call. Give a file with genotypes (GT).")
        report_counts(self.origin, self.counts)
        return PanelData(self.origin, self.names, self.contigs, self.tunnels, files, request.rules)

    def _tiled(self, name: str, pieces: Iterable[KeptSites], store: ByteStore, absent: int = 0) -> Contig:
        """There must be a piece, and all must be laid out alike. Their rows lack so many `absent` haplotypes."""
        writer, (writing, kind) = None, (TileWriter, Contig) if self.indexes else (RowWriter, UnindexedContig)
        for sites, rows, ploidy, marks in pieces:
            writer = writer or writing(store, int(ploidy.sum()) - absent, self.tunnels, self.aside)
            check_sites(writer.n_sites + len(sites), self.origin)
            writer.add(sites, rows, marks)
        assert writer
        return kind(name, writer.finish(), 0, writer.n_sites, Survey(Ploidy(ploidy)), doubts=writer.doubts)

    def _moved_in(self, contig: Contig) -> Contig:
        return replace(contig, tiles=tuple(tile.copied_to(self.store) for tile in contig.tiles))


def _laid_out_again(drafts: list[Contig], final: Ploidy) -> Iterator[KeptSites]:
    """The alleles come back from the tiles, so the source is read only once, and may be a pipe."""
    with bar(f"redoing {drafts[0].name}", sum(draft.n_sites for draft in drafts)) as advance:
        for draft in drafts:
            for sites, rows, marks in draft.records(final.called_columns(draft.ploidy.copies)):
                yield KeptSites(sites, rows, final.copies, marks)
                advance(len(sites))


def build_contigs(source: Source, request: Request, store: ByteStore) -> PanelBuilder:
    tunnels, indexes = request.tunnels is not False, request.purpose.indexes
    builder = PanelBuilder(source.origin, source.names, tunnels, store, source.lengths, indexes)
    for name, parts in by_contig("indexing" if indexes else "reading", source):
        request.try_map(name)
        decoder = GenotypeDecoder(source, request, is_panel=True)
        builder.add_contig(name, decoded(parts, decoder), decoder.history)
        builder.counts.update(decoder.counts)
    builder.weighed = source.weighed()
    return builder


def decoded(parts: Iterable[Calls], decoder: GenotypeDecoder) -> Iterator[KeptSites]:
    counter = RepeatCounter()
    for calls in parts:
        sites = calls.sites(counter.count(calls.positions, calls.alleles))
        for start, kept, rows, marks in decoder.decode(calls, min_mac=decoder.request.min_mac):
            yield KeptSites(sites.part(start, start + len(kept)).take(kept), rows, decoder.history.ploidy, marks)


def report_counts(origin: str, counts: Counter[str]) -> None:
    """What the flags did, if anything."""
    if (filled := counts["filled"]) or counts["dropped"]:
        log.info("%s: %s", origin, f"{filled:,} missing calls filled; {counts['dropped']:,} sites dropped")
