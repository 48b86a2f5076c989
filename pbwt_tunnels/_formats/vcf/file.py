"""A VCF or BCF as a file of genotypes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, nullcontext
from functools import cached_property
from itertools import chain, pairwise

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.workers import Workers, read_ahead
from pbwt_tunnels._files.streams import DAMAGE, Stream, is_regular
from pbwt_tunnels._formats.calls import Calls, Meta, checked_calls
from pbwt_tunnels._formats.vcf.blocks import mark_blocks, weigh_calls
from pbwt_tunnels._formats.vcf.calls_builder import CallsBuilder
from pbwt_tunnels._formats.vcf.remarks import with_remarks
from pbwt_tunnels._formats.vcf.scan import CONTIG, FIELD_BYTES, POSITION, SPAN, Run, SiteFields, VcfPiece, between
from pbwt_tunnels._formats.vcf.tabix import Bins, open_at, read_bins
from pbwt_tunnels._formats.vcf.values import FormatValues
from pbwt_tunnels._model.region import Bounds, joined_bounds
from pbwt_tunnels._model.samples import check_names
from pbwt_tunnels._model.sites import MAX_POSITION

_SAMPLES_FOR_THREADS = 1000
"""With fewer, a record is so little work that threads only pass the interpreter lock to and fro."""

_READ_THROUGH = 100_000
"""A shorter gap between regions is not skipped."""

_MAX_RUNS = 24
"""Each holds the file open, and a piece in memory."""


class VcfFile(ABC):
    """What the readers of text and of BCF share."""

    def __init__(self, path: str, meta: Meta, values: FormatValues, threads: int) -> None:
        self._path, self.meta, self._values = path, meta, values
        self.origin, self.samples = values.origin, values.samples
        check_names(self.samples, self.origin)
        self._reads_ahead = threads > 1 and is_regular(path)  # a thread that waits on a pipe could not be stopped
        self._workers = Workers(threads if len(self.samples) >= _SAMPLES_FOR_THREADS else 1)

    def listed_contigs(self) -> list[str]:
        return list(self.bins)

    def calls(self) -> Iterator[Calls]:
        """From the places that an index names for the regions, or else all."""
        if (regions := self._values.reading.regions) and self.bins:
            with ExitStack() as stack:
                try:
                    runs = [self._open_run(run, stack) for run in _runs(regions.on(self.bins), list(self.bins))]
                except (InputError, EOFError, *DAMAGE):  # as with another file's index
                    runs = [None]
                if None not in runs:
                    yield from self._read(chain.from_iterable(filter(None, runs)))
                    return
        yield from self._read(self.pieces(None))

    def _read(self, pieces: Iterator[VcfPiece]) -> Iterator[Calls]:
        with closing(read_ahead(pieces)) if self._reads_ahead else nullcontext(pieces) as pieces:  # type: ignore[type-var]
            parts = self._workers.map(self._parse, pieces, lambda piece: len(piece.others))
            yield from checked_calls(self.origin, chain.from_iterable(parts))

    def _parse(self, piece: VcfPiece) -> list[Calls]:
        reading = self._values.reading
        builder = CallsBuilder(piece, len(self.samples), reading)
        if len(piece.others):
            self._add_others(builder, piece)
        found = builder.finish(self._read_fields)
        for calls in found if piece.table[:, SPAN].any() else ():
            mark_blocks(calls, piece, self._values)
        for calls in found if reading.weighing and piece.table[:, FIELD_BYTES].any() else ():
            weigh_calls(calls, piece, self._values)
        if reading.likelihoods:
            return list(map(self._values.as_log_odds, found))
        return with_remarks(self.origin, found, self._remarks(piece)) if reading.wants_remarks else found

    def _open_run(self, run: Run, stack: ExitStack) -> Iterator[VcfPiece] | None:
        """None if the whole file must be read after all."""
        if (offset := self.bins[run.contigs[0]].offset_from(run.start)) is None:
            return None if len(run.contigs) > 1 else iter(())
        pieces = self.pieces(stack.enter_context(open_at(self._path, offset)))
        first = next(pieces, None)
        return between(chain([first], pieces), run) if first and self._begins_on(first, run.contigs[0]) else None

    def _begins_on(self, piece: VcfPiece, contig: str) -> bool:
        """Whether a record of this contig comes first, as the index says."""
        return piece.table[0, POSITION] >= 0 and piece.contigs[piece.table[0, CONTIG]] == contig

    @cached_property
    def bins(self) -> dict[str, Bins]:
        """What a sound index beside the file says of each contig that has records."""
        return (read_bins(self._path, self._header_contigs) if is_regular(self._path) else None) or {}

    def _header_contigs(self) -> list[str]:
        """The contigs in the order that an index numbers them, unless it names them itself."""
        return []

    @abstractmethod
    def pieces(self, stream: Stream | None) -> Iterator[VcfPiece]:
        """From a place that an index names, or else from the end of the header."""

    @abstractmethod
    def _add_others(self, builder: CallsBuilder, piece: VcfPiece) -> None: ...

    @abstractmethod
    def _read_fields(self, piece: VcfPiece) -> SiteFields: ...

    @abstractmethod
    def _remarks(self, piece: VcfPiece) -> Iterable[Sequence[bytes]]: ...


def _runs(wanted: dict[str, list[Bounds]], contigs: list[str]) -> list[Run]:
    """Wanted contigs that follow one another in the file are read in one go."""
    runs: list[Run] = []
    for before, name in pairwise(["", *contigs]):
        if name not in wanted:
            continue
        (start, end), *others = stretches = joined_bounds(wanted[name], _READ_THROUGH)
        if before in wanted and wanted[before][-1][1] == MAX_POSITION and not start:
            runs[-1].contigs.append(name)
            runs[-1] = runs[-1]._replace(end=end)
        else:
            runs.append(Run([name], start, end))
        runs += [Run([name], *bounds, done) for bounds, (_, done) in zip(others, stretches, strict=False)]
    if len(runs) > _MAX_RUNS:
        span = contigs[contigs.index(runs[0].contigs[0]) : contigs.index(runs[-1].contigs[-1]) + 1]
        return [Run(span, runs[0].start, runs[-1].end)]
    return runs
