"""Gathering one contig's query alleles in the panel's order of sites, a page of sites at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._formats.calls import TARGET, Calls, whole_positions
from pbwt_tunnels._intake.genotypes import GenotypeDecoder
from pbwt_tunnels._intake.queries.multi_base import at_snps
from pbwt_tunnels._intake.queries.plane import QueryPlane
from pbwt_tunnels._intake.queries.position_rules import OTHER_STRAND, SWAPPED
from pbwt_tunnels._intake.queries.site_pairing import Pairs, pair_sites
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import RepeatCounter, Sites, palindromic
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.queries import ContigQueries
from pbwt_tunnels._store.query_records import Pairing


class Page:
    def __init__(self, first: int, sites: Sites) -> None:
        self.first, self.stop, self.sites = first, first + len(sites), sites
        self.shared, self.palindromic = np.zeros(len(sites), bool), palindromic(sites.alleles)
        self.major: np.ndarray | None = None  # once it is needed


class ContigAligner:
    """It stores each page that is complete. `name` is the query's for the contig."""

    CALLS_PER_PAGE = 2**24

    def __init__(self, name: str, contig: Contig, decoder: GenotypeDecoder, stores: Sequence[ByteStore]) -> None:
        self.name, self.contig, self._decoder, self._request = name, contig, decoder, decoder.request
        self.history, self.counts = decoder.history, decoder.counts
        self.kept, self.ways = np.ones(contig.n_sites, bool), np.full(contig.n_sites, -1, np.int8)
        self.first_lacking = ""
        self.pairings: list[Pairing] = []
        self._calls_done = 0
        self._pages = pages(contig, max(64, self.CALLS_PER_PAGE // len(self.history.ploidy)))
        self._page = next(self._pages, None)
        self._first_position = self._page.sites.positions[0] if self._page else 0
        self._planes = [QueryPlane(store, self.history) for store in stores[:2]]

    @staticmethod
    def new_stores() -> list[ByteStore]:
        """For all the contigs: one for the alleles, and one for any wildcards."""
        return [ByteStore(), ByteStore()]

    @property
    def has_calls(self) -> bool:
        return self._planes[0].has_calls

    def read(self, parts: Iterable[Calls]) -> None:
        counter = RepeatCounter()
        for calls in whole_positions(parts):
            repeats, done = counter.count(calls.positions, calls.alleles), 0
            while (page := self._page) and done < len(calls):
                stop = int(np.searchsorted(calls.positions, page.sites.positions[-1], side="right"))
                if stop > done:
                    self._add(page, calls.part(done, stop), repeats[done:stop])
                    self._calls_done += stop - done
                    self.counts["in span"] += int(np.count_nonzero(calls.positions[done:stop] >= self._first_position))
                if (done := max(done, stop)) < len(calls):
                    self._turn(page)
        while self._page:
            self._turn(self._page)
        for plane in self._planes:
            plane.end_draft()

    def queries(self, samples: Samples, ploidy: Ploidy) -> ContigQueries:
        members = samples.members(ploidy if self.has_calls else replace(ploidy, copies=samples.ploidy))
        planes = self._planes[: 1 + self._planes[1].has_calls]
        words, *unknown = (plane.words(len(members), ploidy) for plane in planes)
        return ContigQueries(replace(words, unknown=unknown[0]) if unknown else words, members)

    def _pair(self, page: Page, calls: Calls, repeats: np.ndarray) -> Pairs:
        if self._decoder.source.has_panel_sites:
            numbers = np.arange(len(calls))
            return Pairs(numbers, np.count_nonzero(page.shared) + numbers, np.zeros(len(calls), np.int8))
        return pair_sites(calls.sites(repeats), page.sites, self._decoder.source.has_any_order)

    def _add(self, page: Page, calls: Calls, repeats: np.ndarray) -> None:
        pairs = self._pair(page, calls, repeats)
        page.shared[pairs.sites], self.ways[page.first + pairs.sites] = True, pairs.ways
        parts = None if self._decoder.source.has_panel_sites else at_snps(calls, pairs, page.sites, self._decoder.width)
        if self._request.purpose.keeps_records:
            numbers = np.stack([self._calls_done + pairs.calls, page.first + pairs.sites]).astype(np.int32)
            self.pairings.append(Pairing(numbers[0], numbers[1], pairs.ways & SWAPPED > 0))
        self.counts.update(shared=len(pairs.sites), used=int(np.count_nonzero(np.diff(pairs.calls, prepend=-1))))
        if self._request.palindromic == "skip":
            pairs = Pairs(*(field[~page.palindromic[pairs.sites]] for field in pairs))
        if pairs.ways.any() or not np.array_equal(pairs.calls, np.arange(len(calls))):
            calls = calls.take(pairs.calls)
            calls.table[pairs.ways & SWAPPED > 0, TARGET] = 0
            for kind, way in {"swapped": SWAPPED, "other strand": OTHER_STRAND}.items():
                self.counts[kind] += int(np.count_nonzero(pairs.ways & way))
        if len(pairs.sites):
            self._decode(page, calls, pairs.sites)
        if parts:
            self.counts["shared"] += int(np.count_nonzero(~page.shared[parts[1]]))
            page.shared[parts[1]], self.ways[page.first + parts[1]] = True, 0
            self._decode(page, *parts)

    def _decode(self, page: Page, calls: Calls, sites: np.ndarray) -> None:
        if page.major is None and self._decoder.fills:
            page.major = self.contig.major_alleles(page.first, page.stop)
        fill = None if page.major is None else page.major[sites]
        for start, kept, rows, marks in self._decoder.decode(calls, fill):
            decoded = sites[start : start + len(kept)]
            self.kept[page.first + decoded] = kept
            if kept.any():
                self._planes[0].put(len(page.sites), decoded[kept], rows)
            if marks is not None:
                self._planes[1].put(len(page.sites), decoded[kept], marks[1])

    def _turn(self, page: Page) -> None:
        kept, skipped = self.kept[page.first : page.stop], page.palindromic & (self._request.palindromic == "skip")
        lacking = np.flatnonzero(~page.shared & ~skipped)
        self.counts["lacking"] += len(lacking)
        self.counts["palindromic"] += int(np.count_nonzero(skipped | (page.palindromic & page.shared)))
        if len(lacking) and not self.first_lacking:
            alleles = page.sites.alleles[lacking[0]].replace("\t", ">")
            self.first_lacking = f"{self.contig.name}:{page.sites.positions[lacking[0]]} {alleles[:40]}"
        kept[lacking], kept[skipped] = self._request.absent == "ref", False
        for plane in self._planes:
            plane.turn(kept)
        self._page = next(self._pages, None)


def pages(contig: Contig, size: int) -> Iterator[Page]:
    """Runs of about `size` sites or fewer. All the sites at one position are in one."""
    held, first = list[Sites](), 0
    for tile in contig.sites():
        sites, start = Sites.joined([*held, tile]), 0
        last = int(np.searchsorted(sites.positions, sites.positions[-1]))  # its position may go on in the next tile
        last = len(sites) if first + len(sites) == contig.n_sites else last
        while start < last:
            stop = int(np.searchsorted(sites.positions, sites.positions[min(start + size, last) - 1], side="right"))
            yield Page(first + start, sites.part(start, stop))
            start = stop
        held, first = [sites.part(last, len(sites))] if last < len(sites) else [], first + last
