"""Aligning a source of query calls to a panel's sites, a page of sites at a time."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from pbwt_tunnels._base.bits import pack_rows, unpack_rows
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._model.samples import Samples, columns_for
from pbwt_tunnels._model.sites import UNKNOWN_ALLELES, RepeatCounter, Sites, contig_key, list_names
from pbwt_tunnels._read import arrays
from pbwt_tunnels._read.calls import Calls, Source
from pbwt_tunnels._read.genotypes import GenotypeDecoder, Policy
from pbwt_tunnels._read.site_pairing import ABSENT, FLIPPED, SitePairing
from pbwt_tunnels._read.tally import Tally
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, Queries
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter, stored_words

_CALLS_PER_PAGE = 2**24


class _ContigAligner:
    """Gathers one contig's query alleles in the panel's order of sites, and stores each page that is complete."""

    def __init__(self, contig: Contig, decoder: GenotypeDecoder, store: ByteStore, absent: str, by_order: bool) -> None:
        self.contig, self._decoder, self._store, self._absent, self._by_order = contig, decoder, store, absent, by_order
        self.history = decoder.history
        self.kept = np.ones(contig.n_sites, bool)
        self.counts = Counter[str]()
        self.first_lacking = ""
        self._repeats = RepeatCounter()
        self._pages = _pages(contig, max(64, _CALLS_PER_PAGE // len(self.history.ploidy)))
        self._first = 0  # the page's first site
        self._page: SitePairing | None = SitePairing(next(self._pages), by_order)
        self._rows: np.ndarray | None = None  # the page's, once it has a shared site
        self._blank = 0  # sites before the first that is shared, which are read as reference
        self._writer: WordsWriter | None = None
        self._ploidy = self.history.ploidy  # the layout of `_rows` and `_writer`
        self._drafts: list[tuple[QueryWords, np.ndarray]] = []

    @property
    def shares_sites(self) -> bool:
        return self._writer is not None

    def add(self, calls: Calls) -> None:
        repeats, done = self._repeats.count(calls.positions, calls.alleles), 0
        while self._page and done < len(calls):
            stop = int(np.searchsorted(calls.positions, self._page.sites.positions[-1], side="right"))
            if stop > done:
                self._decode(*self._page.locate(calls.part(done, stop), repeats[done:stop]))
            if (done := max(done, stop)) < len(calls):
                self._turn_page()

    def finish(self) -> None:
        while self._page:
            self._turn_page()
        if self._writer:
            self._drafts.append((self._writer.finish(), self._ploidy))

    def queries(self, samples: Samples, absent: np.ndarray) -> ContigQueries:
        members = samples.members(self.history.ploidy if self.shares_sites else samples.ploidy, absent)
        if len(self._drafts) == 1 and not len(absent):
            return ContigQueries(self._drafts[0][0], members)
        writer = WordsWriter(self._store, len(members))
        writer.add_reference(self._blank)
        for words, ploidy in self._drafts:
            for rows in words.rows(self.history.final_columns(ploidy, absent)):
                writer.add(rows)
        return ContigQueries(writer.finish(), members)

    def _decode(self, calls: Calls, sites: np.ndarray) -> None:
        if not len(sites):
            return
        assert self._page
        fill = None
        if self._decoder.fills_missing:
            fill = self.contig.major_alleles(self._first, self._first + len(self._page.sites))[sites]
        rows, self.kept[self._first + sites] = self._decoder.decode(calls, fill)
        if self._writer is None or self._ploidy is not self.history.ploidy:
            self._lay_out(self.history.ploidy)
        if self._rows is None:
            self._rows = np.zeros((len(self._page.sites), rows.shape[1]), np.uint64)
        self._rows[sites] = rows

    def _lay_out(self, ploidy: np.ndarray) -> None:
        if self._writer:
            self._drafts.append((self._writer.finish(), self._ploidy))
        if self._rows is not None:
            self._rows = pack_rows(unpack_rows(self._rows, self._ploidy.sum())[:, columns_for(ploidy, self._ploidy)])
        self._writer, self._ploidy = WordsWriter(self._store, int(ploidy.sum())), ploidy
        self._writer.add_reference(self._blank)
        self._blank = 0

    def _turn_page(self) -> None:
        assert self._page
        sites, found = self._page.sites, self._page.found
        kept, lacking = self.kept[self._first : self._first + len(sites)], np.flatnonzero(found == ABSENT)
        self.counts.update(lacking=len(lacking), flipped=int(np.count_nonzero(found == FLIPPED)))
        if len(lacking) and not self.first_lacking:
            alleles = sites.alleles[lacking[0]].replace("\t", ">")
            self.first_lacking = f"{self.contig.name}:{sites.positions[lacking[0]]} {alleles[:40]}"
        kept[lacking] = self._absent == "ref"
        if self._writer is None:
            self._blank += int(np.count_nonzero(kept))
        elif self._rows is None:
            self._writer.add_reference(int(np.count_nonzero(kept)))
        else:
            self._writer.add(self._rows if kept.all() else self._rows[kept])
        following = next(self._pages, None)
        self._page = None if following is None else SitePairing(following, self._by_order)
        self._first, self._rows = self._first + len(sites), None


def _pages(contig: Contig, size: int) -> Iterator[Sites]:
    """Runs of about `size` sites or fewer. All the sites at one position are in one."""
    held: list[Sites] = []
    for tile in contig.sites():
        sites, start = Sites.joined([*held, tile]), 0
        last = int(np.searchsorted(sites.positions, sites.positions[-1]))  # its position may go on in the next tile
        while start < last:
            stop = int(np.searchsorted(sites.positions, sites.positions[min(start + size, last) - 1], side="right"))
            yield sites.part(start, stop)
            start = stop
        held = [sites.part(last, len(sites))]
    yield from held


def align(data: PanelData, source: Source, policy: Policy, absent: str, by_order: bool = False) -> Queries:
    """With `by_order`, the source has the panel's sites, and its labels are not compared."""
    by_key = {contig_key(contig.name): contig for contig in data.contigs}
    everyone, store = np.arange(len(source.samples)), ByteStore()
    tally, aligners, seen, total = Tally(), [], [], 0
    with bar("reading queries", None, " sites") as advance:
        for name, parts in groupby(source.calls, lambda calls: calls.contig):
            seen.append(name)
            aligner = None
            if contig := by_key.get(contig_key(name)):
                decoder = GenotypeDecoder(source, everyone, policy, tally)
                aligners.append(aligner := _ContigAligner(contig, decoder, store, absent, by_order))
            for calls in parts:
                if aligner:
                    aligner.add(calls)
                total += len(calls)
                advance(len(calls))
            if aligner:
                aligner.finish()
    ploidies = [aligner.history.ploidy for aligner in aligners if aligner.shares_sites]
    if not ploidies:
        raise _nothing_shared(data, source, seen, bool(aligners))
    for aligner in aligners:
        _apply_absent(aligner, source, absent, tally)
    if not any(aligner.kept.any() for aligner in aligners):
        raise InputError(f"{source.origin}: every shared site was dropped. Choose another --missing or --unphased.")
    samples, contigs = Samples(source.samples, ploidies), {}
    for aligner in aligners:
        uncalled = aligner.history.close(source.origin, aligner.contig.name, list(source.samples), tally)
        if len(uncalled) < len(aligner.history.seen) and aligner.kept.any():
            contigs[aligner.contig.name] = aligner.queries(samples, uncalled)
    if not by_order or tally.counts["filled"] or tally.counts["dropped"] or tally.warnings:
        tally.report(source.origin, _summary(data, aligners, total, absent))
    return Queries(samples, data.site_list, contigs, _kept(data, aligners))


def _nothing_shared(data: PanelData, source: Source, seen: list[str], contig_shared: bool) -> InputError:
    if not contig_shared:
        return InputError(
            f"{source.origin}: no contig is shared with the panel: the query has {list_names(seen)}, and the panel "
            f"has {list_names([contig.name for contig in data.contigs])}. Check the files, or rename the contigs."
        )
    advice = "Check that both are on the same genome build."
    if next(data.contigs[0].sites()).alleles[0] == UNKNOWN_ALLELES:
        advice = "The panel was built from an array without ref= and alt=: give those, or query with an array."
    return InputError(f"{source.origin}: no site is shared with the panel, by position and alleles. {advice}")


def _apply_absent(aligner: _ContigAligner, source: Source, absent: str, tally: Tally) -> None:
    contig, lacking = aligner.contig, aligner.counts["lacking"]
    if lacking and absent == "error":
        raise InputError(
            f"{source.origin}: it lacks {lacking:,} of the panel's {contig.n_sites:,} sites on {contig.name}, "
            f"first {aligner.first_lacking}. Use --absent ref to read them "
            "as reference (a sequenced sample), or --absent skip to match on the rest (an array); absent= in Python."
        )
    if absent == "skip":
        tally.counts["dropped"] += lacking
    elif not aligner.shares_sites:
        tally.warnings.setdefault(
            "all absent", f"{source.origin}: no site on {contig.name} is shared, so all are read as reference."
        )


def _summary(data: PanelData, aligners: list[_ContigAligner], total: int, absent: str) -> str:
    lacking, flipped = (sum(aligner.counts[kind] for aligner in aligners) for kind in ("lacking", "flipped"))
    shared = sum(aligner.contig.n_sites for aligner in aligners) - lacking
    text = f"{shared:,} sites shared, {flipped:,} flipped, {total - shared:,} ignored; "
    if absent == "ref":
        text += f"{lacking:,} absent sites filled with reference; "
    searched = {aligner.contig.name for aligner in aligners}
    if others := [contig.name for contig in data.contigs if contig.name not in searched]:
        text += f"not searched: {list_names(others)}; "
    return text


def _kept(data: PanelData, aligners: list[_ContigAligner]) -> np.ndarray | None:
    """The panel's sites that are searched, if not all."""
    masks = {aligner.contig.name: aligner.kept for aligner in aligners if not aligner.kept.all()}
    if not masks:
        return None
    return np.concatenate([masks[c.name] if c.name in masks else np.ones(c.n_sites, bool) for c in data.contigs])


def align_array(data: PanelData, value: Any, policy: Policy) -> Queries:
    """Queries from an array that has a row for each of the panel's sites."""
    array = arrays.as_array(value)
    if array.shape[0] != data.n_sites:
        transposed = len(array.shape) == 2 and array.shape[1] == data.n_sites
        hint = "It looks transposed: pass its .T." if transposed else "To align by position, give a VCF or a callset."
        raise InputError(
            f"the queries have shape {tuple(array.shape)}, and need a row for each of the panel's "
            f"{data.n_sites} sites. {hint}"
        )
    parts = (array if len(data.contigs) == 1 else array[data.sites_of(n)] for n in range(len(data.contigs)))
    words = {c.name: arrays.plain_words(part) for c, part in zip(data.contigs, parts, strict=True)}
    plain = {name: part for name, part in words.items() if part is not None}
    if len(plain) < len(words):
        contigs = [contig.name for contig in data.contigs for _ in range(contig.n_sites)]
        return align(data, arrays.array_source(array, arrays.Labels(data.positions, contigs)), policy, "error", True)
    _, columns, ploidy = (*array.shape, 1, 1)[:3]
    samples = Samples([str(i) for i in range(columns)], [np.full(columns, ploidy)])
    members = np.arange(samples.n_haplotypes, dtype=np.int32)
    store = ByteStore()
    stored = {c.name: ContigQueries(stored_words(store, plain[c.name], c.n_sites), members) for c in data.contigs}
    return Queries(samples, data.site_list, stored)
