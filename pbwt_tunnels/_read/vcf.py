"""A VCF or BCF file as a source of calls, whole or in one region."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from itertools import chain
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.workers import read_ahead, thread_map
from pbwt_tunnels._files.streams import DAMAGE, PathLike, Stream, is_regular, name_of, open_input
from pbwt_tunnels._model.region import Region
from pbwt_tunnels._model.samples import check_names
from pbwt_tunnels._read.bcf import BcfReader
from pbwt_tunnels._read.calls import Calls, Source, checked_calls
from pbwt_tunnels._read.tabix import Bins, open_at, read_bins
from pbwt_tunnels._read.vcf_text import TextReader
from pbwt_tunnels._store.index_file import is_index

_SAMPLES_FOR_THREADS = 1000
"""With fewer, a record is so little work that threads only pass the interpreter lock to and fro."""


class VcfFile:
    def __init__(self, path: PathLike, stream: Stream, region: Region | None, threads: int, is_panel: bool) -> None:
        self._path, self._region, self.origin = os.fspath(path), region, name_of(path)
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
            self._reader = TextReader(self.origin, stream, self._is_wanted if region else None, is_panel)
        self.samples: list[str] = self._reader.samples
        check_names(self.samples, self.origin)
        self._reads_ahead = threads > 1 and is_regular(path)  # a thread that waits on a pipe could not be stopped
        self._threads = threads if len(self.samples) >= _SAMPLES_FOR_THREADS else 1

    @contextmanager
    def source(self) -> Iterator[Source]:
        with closing(self._in_region(self._region) if self._region else self._whole()) as calls:  # type: ignore[type-var]
            yield Source(self.origin, self.samples, calls)

    def contigs(self) -> list[str]:
        """The contigs that have sites, in the file's order. This reads it whole."""
        return list(dict.fromkeys(calls.contig for calls in self._whole()))

    def _is_wanted(self, contig: str, position: int) -> bool:
        bounds = self._region.bounds(contig) if self._region else None
        return bounds is not None and bounds[0] <= position <= bounds[1]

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

    def _in_region(self, region: Region) -> Iterator[Calls]:
        contigs: dict[str, None] = {}
        found = False
        for calls in self._around(region, contigs):
            contigs[calls.contig] = None
            inside = np.flatnonzero(region.mask(calls.contig, calls.positions))
            if len(inside):
                found = True
                yield calls if len(inside) == len(calls) else calls.take(inside)
        if not found and region.required:
            raise region.not_found(self.origin, list(contigs))

    def _around(self, region: Region, contigs: dict[str, None]) -> Iterator[Calls]:
        """Calls that include the region's: from the place that an index names, or else all."""
        bins = self.bins() or {}
        contigs.update(dict.fromkeys(bins))
        named = [(contig, bounds) for contig in bins if (bounds := region.bounds(contig))]
        offset = bins[named[0][0]].offset_from(named[0][1][0]) if len(named) == 1 else None
        if offset is not None:
            with ExitStack() as stack:
                try:
                    stream = stack.enter_context(open_at(self._path, offset))
                    pieces = self._reader.pieces_between(stream, named[0][0], *named[0][1])
                except (InputError, EOFError, *DAMAGE):  # as with another file's index
                    pieces = None
                if pieces is not None:
                    yield from self._read(pieces)
                    return
        yield from self._whole()

    def bins(self) -> dict[str, Bins] | None:
        """What a sound index beside the file says of each contig that has records."""
        return read_bins(self._path, getattr(self._reader, "contig_numbers", list)) if is_regular(self._path) else None


@contextmanager
def open_vcf(path: PathLike, region: Region | None, threads: int, is_panel: bool) -> Iterator[Source]:
    with open_input(path) as stream, VcfFile(path, stream, region, threads, is_panel).source() as source:
        yield source
