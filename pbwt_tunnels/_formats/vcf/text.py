"""Reading text VCF: its header, and then its lines in pieces."""

import codecs
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.encodings import Text, bare, decode
from pbwt_tunnels._files.streams import Stream, name_of
from pbwt_tunnels._formats.calls import Meta, Reading
from pbwt_tunnels._formats.header import declared_contigs
from pbwt_tunnels._formats.vcf import htslib, remarks, scan, text_scan
from pbwt_tunnels._formats.vcf.calls_builder import CallsBuilder
from pbwt_tunnels._formats.vcf.file import VcfFile
from pbwt_tunnels._formats.vcf.last_line import check_last_line
from pbwt_tunnels._formats.vcf.scan import END, LINE, PLAIN, REMARKS, START, Gatherer, VcfPiece
from pbwt_tunnels._formats.vcf.text_lines import (
    FIXED,
    META,
    LineParser,
    header_columns,
    is_column_line,
    is_comment,
    split_columns,
)
from pbwt_tunnels._formats.vcf.values import TextValues

_SITES_HEADER = META + b"\t".join(FIXED[:8]) + b"\n"
_THREE_COLUMNS = re.compile(rb"([^\t]*)\t([^\t]*)\t([^\t]*)")


class TextReader(VcfFile):
    def __init__(self, path: str, stream: Stream, reading: Reading) -> None:
        self.origin, self._text, meta = name_of(path), Text(stream), Meta()
        self._header_lines, columns = self._read_header(meta, reading.wants_remarks)
        self._parser = LineParser(self.origin, columns, reading)
        super().__init__(path, meta, TextValues(self.origin, self._parser.samples, reading), reading.threads)

    def _read_header(self, meta: Meta, wants_remarks: bool) -> tuple[int, list[bytes]]:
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
            if line.startswith(b"##contig"):
                meta.declare(declared_contigs(decode(line)))
            elif wants_remarks:
                meta.lines += remarks.declarations_in(line)
        raise InputError(
            f"{self.origin}: this is not a VCF, a BCF or an index: no #CHROM line comes before its data. "
            "Give one of those, with its header, or a .pgen, a .bed, a .hap or .haps, a VCF Zarr store, a tree "
            "sequence, or a raw file of 23andMe or AncestryDNA."
        )

    def _begins_on(self, piece: VcfPiece, contig: str) -> bool:
        row = piece.table[0]
        is_whole = row[PLAIN] or piece.data[row[START] : row[END]].tobytes().count(b"\t") >= len(self.samples) + 8
        return is_whole and super()._begins_on(piece, contig)

    def pieces(self, stream: Stream | None) -> Iterator[VcfPiece]:
        text, line = (Text(stream), 0) if stream else (self._text, self._header_lines + 1)
        blocks = self._ended(text.blocks())
        self._values.settle(first := list(islice(blocks, 2)))  # one may be a single line
        names: list[str] = []
        contig, sizes = np.frombuffer(b"", np.uint8), (0, len(self._parser.header))
        gatherer = Gatherer(len(self.samples), self._values.reading, line, *sizes, lambda ns: {n: names[n] for n in ns})
        for block in chain(first, blocks):
            place = 0
            while place < len(block):
                yield from gatherer.make_room(len(block) - place)
                place, size = text_scan.scan_lines(block, place, contig, len(names) - 1, gatherer.room)
                if size:
                    contig = np.frombuffer(name := block[place : place + size].tobytes(), np.uint8)
                    names.append(name.decode())
        yield from gatherer.finish()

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

    def _add_others(self, builder: CallsBuilder, piece: VcfPiece) -> None:
        rows = zip(piece.others.tolist(), piece.table[piece.others][:, [LINE, START, END]].tolist(), strict=True)
        lines = (
            (order, number, piece.data[start:end].tobytes().removeprefix(codecs.BOM_UTF8))
            for order, (number, start, end) in rows
        )
        self._parser.add(builder, lines)

    def _read_fields(self, piece: VcfPiece) -> scan.SiteFields:
        with htslib.parsed([_SITES_HEADER, piece.plain_sites]) as variants:
            return scan.read_fields(variants, self._values.reading.is_panel)

    def _remarks(self, piece: VcfPiece) -> Iterator[Sequence[bytes]]:
        data = piece.data.tobytes()
        for is_plain, place, start, end in piece.table[:, [PLAIN, REMARKS, START, END]].tolist():
            if is_plain:
                yield _THREE_COLUMNS.match(data, place).groups()  # type: ignore[union-attr]
            else:
                line = data[start:end]
                yield split_columns(b"\t".join(line.lstrip().split(b"\t", 8)[:8]))[5:8]
