"""A VCF or BCF as a file of genotypes."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, nullcontext
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.workers import Workers, read_ahead
from pbwt_tunnels._files.streams import DAMAGE, Stream, is_regular, name_of
from pbwt_tunnels._formats.calls import Calls, Meta, Reading, checked_calls
from pbwt_tunnels._formats.vcf.bcf import BcfReader
from pbwt_tunnels._formats.vcf.scan import Piece, Run, between
from pbwt_tunnels._formats.vcf.tabix import Bins, open_at, read_bins
from pbwt_tunnels._formats.vcf.text import TextReader
from pbwt_tunnels._model.region import Bounds
from pbwt_tunnels._model.samples import check_names
from pbwt_tunnels._model.sites import MAX_POSITION

_SAMPLES_FOR_THREADS = 1000
"""With fewer, a record is so little work that threads only pass the interpreter lock to and fro."""

_MAX_RUNS = 24
"""Each holds the file open, and a piece in memory."""


class VcfFile:
    def __init__(self, path: str, stream: Stream, reading: Reading) -> None:
        regions, threads = reading.regions, reading.threads
        self._path, self._regions, self.origin = path, regions, name_of(path)
        self._reader: Any
        if stream.head.startswith(b"BCF"):
            self._reader = BcfReader(self.origin, stream, reading)
            threads = min(threads, 2)  # decompression sets the pace, and more would only hold more pieces
        else:
            self._reader = TextReader(self.origin, stream, regions.may_hold if regions else None, reading)
        self.samples: list[str] = self._reader.samples
        self.meta: Meta = self._reader.meta
        check_names(self.samples, self.origin)
        self._reads_ahead = threads > 1 and is_regular(path)  # a thread that waits on a pipe could not be stopped
        self._workers = Workers(threads if len(self.samples) >= _SAMPLES_FOR_THREADS else 1)

    def listed_contigs(self) -> list[str]:
        return list(self.bins)

    def calls(self) -> Iterator[Calls]:
        """From the places that an index names for the regions, or else all."""
        if self._regions and self.bins:
            with ExitStack() as stack:
                try:
                    runs = [self._open_run(run, stack) for run in _runs(self._regions.on(self.bins), list(self.bins))]
                except (InputError, EOFError, *DAMAGE):  # as with another file's index
                    runs = [None]
                if None not in runs:
                    yield from self._read(chain.from_iterable(filter(None, runs)))
                    return
        yield from self._read(self._reader.pieces())

    def _read(self, pieces: Iterator[Any]) -> Iterator[Calls]:
        with closing(read_ahead(pieces)) if self._reads_ahead else nullcontext(pieces) as pieces:  # type: ignore[type-var]
            parts = self._workers.map(self._reader.parse, pieces, lambda piece: len(piece.others))
            yield from checked_calls(self.origin, chain.from_iterable(parts))
        self._reader.columns.report_probed()

    def _open_run(self, run: Run, stack: ExitStack) -> Iterator[Piece] | None:
        """None if the whole file must be read after all."""
        if (offset := self.bins[run.contigs[0]].offset_from(run.start)) is None:
            return None if len(run.contigs) > 1 else iter(())
        pieces = self._reader.pieces_from(stack.enter_context(open_at(self._path, offset)), run.contigs[0])
        return None if pieces is None else between(pieces, run)

    @cached_property
    def bins(self) -> dict[str, Bins]:
        """What a sound index beside the file says of each contig that has records."""
        header_contigs = getattr(self._reader, "header_contigs", list)
        return (read_bins(self._path, header_contigs) if is_regular(self._path) else None) or {}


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
