"""Reading text VCF: its header, and then its lines in pieces."""

import codecs
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.encodings import Text, bare, decode
from pbwt_tunnels._files.streams import Stream
from pbwt_tunnels._formats.calls import Calls, Meta, Reading
from pbwt_tunnels._formats.header import declared_contigs
from pbwt_tunnels._formats.vcf import htslib, remarks, scan, text_scan
from pbwt_tunnels._formats.vcf.blocks import mark_blocks
from pbwt_tunnels._formats.vcf.calls_builder import CallsBuilder
from pbwt_tunnels._formats.vcf.last_line import check_last_line
from pbwt_tunnels._formats.vcf.scan import CONTIG, END, LINE, PLAIN, POSITION, REMARKS, SPAN, START, Gatherer, Piece
from pbwt_tunnels._formats.vcf.text_lines import (
    FIXED,
    META,
    LineParser,
    header_columns,
    is_column_line,
    is_comment,
    split_columns,
)
from pbwt_tunnels._formats.vcf.values import Columns

_SITES_HEADER = META + b"\t".join(FIXED[:8]) + b"\n"
_THREE_COLUMNS = re.compile(rb"([^\t]*)\t([^\t]*)\t([^\t]*)")


class TextReader:
    def __init__(
        self, origin: str, stream: Stream, wanted: Callable[[str, int], bool] | None, reading: Reading
    ) -> None:
        self.origin, self._text, self._reading = origin, Text(stream), reading
        self.meta = Meta()
        self._header_lines, columns = self._read_header()
        self._parser = LineParser(origin, columns, wanted, reading.is_panel)
        self.samples = self._parser.samples
        self.columns = Columns(origin, self.samples, reading)

    def _read_header(self) -> tuple[int, list[bytes]]:
        for number, line in enumerate(self._text.lines(), 1):
            line = line.strip()
            if is_column_line(line):
                columns = header_columns(line)
                if len(columns) < 8 or [name.upper() for name in columns[1:9]] != FIXED[1 : len(columns)]:
                    raise InputError(
                        f"{self.origin}: line {number}: these are not the columns of a VCF. They must be "
                        f"{b' '.join(FIXED).decode()}, then the samples, with tabs between."
                    )
                return number, columns
            if line and not line.startswith((b"#", b'"#')):
                break
            self.meta.declare(declared_contigs(decode(line)) if line.startswith(b"##contig") else ())
            self.meta.lines += remarks.declarations_in(line) if self._reading.wants_remarks else ()
        raise InputError(
            f"{self.origin}: this is not a VCF, a BCF or an index: no #CHROM line comes before its data. "
            "Give one of those, with its header, or a .pgen, a .bed, a .hap or .haps, a VCF Zarr store, a tree "
            "sequence, or a raw file of 23andMe or AncestryDNA."
        )

    def pieces(self) -> Iterator[Piece]:
        return self._pieces(self._text, self._header_lines + 1)

    def pieces_from(self, stream: Stream, contig: str) -> Iterable[Piece] | None:
        """From a place that an index names. None if no record of this contig begins there."""
        pieces = self._pieces(Text(stream), 0)
        first = next(pieces, None)
        if first is None or first.table[0, POSITION] < 0 or first.contigs[first.table[0, CONTIG]] != contig:
            return None
        row = first.table[0]
        if not row[PLAIN] and first.data[row[START] : row[END]].tobytes().count(b"\t") < len(self.samples) + 8:
            return None
        return chain([first], pieces)

    def _pieces(self, text: Text, line: int) -> Iterator[Piece]:
        """`line` is the number of the next, or 0 if it is unknown."""
        blocks = self._ended(text.blocks())
        self.columns.settle(first := list(islice(blocks, 2)))  # one may be a single line
        self._reading = self.columns.reading
        gatherer = Gatherer(len(self.samples), self._reading, line, 0, len(self._parser.header))
        names: list[str] = []
        contig = np.frombuffer(b"", np.uint8)

        def named(pieces: Iterator[Piece]) -> Iterator[Piece]:
            return (piece._replace(contigs={n: names[n] for n in piece.contig_numbers}) for piece in pieces)

        for block in chain(first, blocks):
            self.columns.probe(block)
            place = 0
            while place < len(block):
                yield from named(gatherer.make_room(len(block) - place))
                place, size = text_scan.scan_lines(block, place, contig, len(names) - 1, gatherer.room)
                if size:
                    contig = np.frombuffer(name := block[place : place + size].tobytes(), np.uint8)
                    names.append(name.decode())
        yield from named(gatherer.finish())

    def _ended(self, blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """The blocks, with a newline after the last line if that is whole."""
        recent: deque[np.ndarray] = deque(maxlen=3)
        for block in blocks:
            if block[-1] != ord("\n"):
                line = bare(block.tobytes())
                if not is_comment(line):
                    earlier = map(bare, reversed(b"".join(recent).split(b"\n")))  # type: ignore[arg-type]
                    previous = next((text for text in earlier if not is_comment(text)), b"")
                    check_last_line(self.origin, line, previous, len(self.samples))
                block = np.frombuffer(line + b"\n", np.uint8)
            recent.append(block)
            yield block

    def parse(self, piece: Piece) -> list[Calls]:
        builder, others = CallsBuilder(len(self.samples), self._reading, piece.data.view(np.int8)), piece.others
        rows = zip(others.tolist(), piece.table[others][:, [LINE, START, END]].tolist(), strict=True)
        lines = (
            (order, number, piece.data[start:end].tobytes().removeprefix(codecs.BOM_UTF8))
            for order, (number, start, end) in rows
        )
        self._parser.add(builder, lines)
        found = builder.finish_with(piece, self._read_fields)
        for calls in found if piece.table[:, SPAN].any() else ():
            mark_blocks(calls, piece, self.columns)
        if self._reading.likelihoods:
            return list(map(self.columns.as_leans, found))
        return remarks.with_remarks(found, _remarks(piece)) if self._reading.wants_remarks else found

    def _read_fields(self, piece: Piece) -> scan.SiteFields:
        with htslib.parsed([_SITES_HEADER, piece.plain_sites]) as variants:
            return scan.read_fields(variants, self._reading.is_panel)


def _remarks(piece: Piece) -> Iterator[Sequence[bytes]]:
    data = piece.data.tobytes()
    for is_plain, place, start, end in piece.table[:, [PLAIN, REMARKS, START, END]].tolist():
        if is_plain:
            yield _THREE_COLUMNS.match(data, place).groups()  # type: ignore[union-attr]
        else:
            line = data[start:end]
            yield split_columns(b"\t".join(line.lstrip().split(b"\t", 8)[:8]))[5:8]
