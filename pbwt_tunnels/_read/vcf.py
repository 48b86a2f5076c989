"""A VCF or BCF file as a source of calls, whole or in some regions."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from itertools import chain, groupby, pairwise
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.workers import read_ahead, thread_map
from pbwt_tunnels._files.streams import DAMAGE, PathLike, Stream, is_regular, name_of, open_input
from pbwt_tunnels._model.contig_names import contig_key
from pbwt_tunnels._model.region import Bounds, Regions
from pbwt_tunnels._model.samples import check_names
from pbwt_tunnels._model.sites import MAX_POSITION
from pbwt_tunnels._read.bcf import BcfReader
from pbwt_tunnels._read.calls import Calls, Source, checked_calls
from pbwt_tunnels._read.scan import Piece, Run, between
from pbwt_tunnels._read.tabix import Bins, open_at, read_bins
from pbwt_tunnels._read.vcf_text import TextReader
from pbwt_tunnels._store.index_file import is_index

_SAMPLES_FOR_THREADS = 1000
"""With fewer, a record is so little work that threads only pass the interpreter lock to and fro."""

_MAX_RUNS = 24
"""Each holds the file open, and a piece in memory."""


class VcfFile:
    def __init__(self, path: PathLike, stream: Stream, regions: Regions | None, threads: int, is_panel: bool) -> None:
        self._path, self._regions, self.origin, self._is_panel = os.fspath(path), regions, name_of(path), is_panel
        if is_index(stream.head):
            raise InputError(
                f"{self.origin}: this is an index, where a VCF or BCF is needed. "
                "Open it as the panel (Panel.load), or turn it into a VCF with `pbwt-tunnels export`."
            )
        self._reader: Any
        if stream.head.startswith(b"BCF"):
            self._reader = BcfReader(self.origin, stream, is_panel)
            threads = min(threads, 2)  # decompression sets the pace, and more would only hold more pieces
        else:
            self._reader = TextReader(self.origin, stream, regions.may_hold if regions else None, is_panel)
        self.samples: list[str] = self._reader.samples
        check_names(self.samples, self.origin)
        self._reads_ahead = threads > 1 and is_regular(path)  # a thread that waits on a pipe could not be stopped
        self._threads = threads if len(self.samples) >= _SAMPLES_FOR_THREADS else 1

    @contextmanager
    def source(self) -> Iterator[Source]:
        with closing(self._in_regions(self._regions) if self._regions else self._whole()) as calls:  # type: ignore[type-var]
            yield Source(self.origin, self.samples, calls)

    def contigs(self) -> Counter[str]:
        """The contigs that have sites, in the file's order, and how many. This reads it whole."""
        sites = Counter[str]()
        for calls in self._whole():
            sites[calls.contig] += len(calls)
        return sites

    def _read(self, pieces: Iterator[Any]) -> Iterator[Calls]:
        with closing(read_ahead(pieces)) if self._reads_ahead else nullcontext(pieces) as pieces:  # type: ignore[type-var]
            parts = thread_map(self._reader.parse, pieces, self._threads, lambda piece: len(piece.others))
            yield from checked_calls(self.origin, chain.from_iterable(parts))

    def _whole(self) -> Iterator[Calls]:
        calls = None
        for calls in self._read(self._reader.pieces()):
            yield calls
        if calls is None:
            raise InputError(f"{self.origin}: it has no sites: no record, or none with an ALT. Check how it was made.")

    def _in_regions(self, regions: Regions) -> Iterator[Calls]:
        bins = self.bins() or {}
        contigs, found = {contig_key(name): name for name in bins}, {}
        for name, parts in groupby(self._around(regions, bins), lambda calls: calls.contig):
            if contig_key(name) not in contigs and regions.overlooks_case(name, contigs) and is_regular(self._path):
                with open_input(self._path) as stream:
                    every = VcfFile(self._path, stream, None, 1, is_panel=False).contigs()
                contigs = {contig_key(other): other for other in every}
            contigs[contig_key(name)] = name
            start, end = regions.bounds(name, contigs) or (0, -1)
            for calls in parts:
                first, stop = np.searchsorted(calls.positions, [start, end + 1]).tolist()
                if first < stop:
                    found[name] = True
                    yield calls.part(first, stop)
        if regions.from_user:
            regions.check(self.origin, list(contigs.values()), found, each=self._is_panel)

    def _around(self, regions: Regions, bins: dict[str, Bins]) -> Iterator[Calls]:
        """Calls that include the regions': from the places that an index names, or else all."""
        wanted = regions.on(bins)
        with ExitStack() as stack:
            try:
                runs = [self._open_run(run, bins, stack) for run in _runs(wanted, list(bins))]
            except (InputError, EOFError, *DAMAGE):  # as with another file's index
                runs = []
            if runs and None not in runs:
                yield from self._read(chain.from_iterable(filter(None, runs)))
                return
        yield from self._whole()

    def _open_run(self, run: Run, bins: dict[str, Bins], stack: ExitStack) -> Iterator[Piece] | None:
        if (offset := bins[run.contigs[0]].offset_from(run.start)) is None:
            return None
        pieces = self._reader.pieces_from(stack.enter_context(open_at(self._path, offset)), run.contigs[0])
        return None if pieces is None else between(pieces, run)

    def bins(self) -> dict[str, Bins] | None:
        """What a sound index beside the file says of each contig that has records."""
        return read_bins(self._path, getattr(self._reader, "header_contigs", list)) if is_regular(self._path) else None


def _runs(wanted: dict[str, Bounds], contigs: list[str]) -> list[Run]:
    """Wanted contigs that follow one another in the file are read in one go."""
    runs: list[Run] = []
    for before, name in pairwise(["", *contigs]):
        if name not in wanted:
            continue
        start, end = wanted[name]
        if before in wanted and wanted[before][1] == MAX_POSITION and not start:
            runs[-1].contigs.append(name)
            runs[-1] = runs[-1]._replace(end=end)
        else:
            runs.append(Run([name], start, end))
    if len(runs) > _MAX_RUNS:
        span = contigs[contigs.index(runs[0].contigs[0]) : contigs.index(runs[-1].contigs[-1]) + 1]
        return [Run(span, runs[0].start, runs[-1].end)]
    return runs


@contextmanager
def open_vcf(path: PathLike, regions: Regions | None, threads: int, is_panel: bool) -> Iterator[Source]:
    with open_input(path) as stream, VcfFile(path, stream, regions, threads, is_panel).source() as source:
        yield source
