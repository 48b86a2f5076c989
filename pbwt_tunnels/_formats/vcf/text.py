"""Reading text VCF: its header, and then its lines in pieces."""

import codecs
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import MAX_HEADER, MAX_HEADER_LINES, check_contigs, check_limit, longest_record
from pbwt_tunnels._files.encodings import Text, bare, decode
from pbwt_tunnels._files.streams import Stream, is_regular, name_of, open_input
from pbwt_tunnels._formats.calls import Meta, Reading
from pbwt_tunnels._formats.header import SHORTEN, declared_contigs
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
from pbwt_tunnels._model.samples import check_height

_SITES_HEADER = META + b"\t".join(FIXED[:8]) + b"\n"
_AFTER_META = re.compile(rb'(?i)\n(?!##)(?:\xef\xbb\xbf)?[ \t]*(?:"?#? ?CHROM"?\s+"?POS\b|(?!"?#|\xef\xbb\xbf)\S)')
_MANY_CONTIGS = 256
_THREE_COLUMNS = re.compile(rb"([^\t]*)\t([^\t]*)\t([^\t]*)")


class TextReader(VcfFile):
    def __init__(self, path: str, stream: Stream, reading: Reading) -> None:
        self.origin, self.samples, meta = name_of(path), [], Meta()
        self._blocks = self._text(stream).blocks()
        self._header_lines, columns = self._read_header(meta, reading.wants_remarks)
        self._parser = LineParser(self.origin, columns, reading)
        super().__init__(path, meta, TextValues(self.origin, self._parser.samples, reading), reading.threads)

    def _text(self, stream: Stream) -> Text:
        return Text(self.origin, stream, lambda start: longest_record(len(self.samples)))

    def _read_header(self, meta: Meta, wants_remarks: bool) -> tuple[int, list[bytes]]:
        """The number of the #CHROM line, and its columns."""
        parts, size, number = list[bytes](), 0, 1
        for block in self._blocks:
            data = b"\n" + block.data
            end = found.start() if (found := _AFTER_META.search(data)) else len(data) - 1
            parts.append(data[1 : end + 1])
            size, number = size + end, number + parts[-1].count(b"\n")
            check_limit(size, MAX_HEADER, f"{self.origin}: its header", "bytes", SHORTEN)
            check_limit(number, MAX_HEADER_LINES, f"{self.origin}: its header", "lines", SHORTEN)
            if not found:
                continue
            after = data.find(b"\n", end + 1) + 1 or len(data)
            check_height(data.count(b"\t", end, after) - 8, self.origin)
            if not is_column_line(line := bare(data[end + 1 : after]).strip()):
                break
            columns = header_columns(line)
            if len(columns) < 8 or [name.upper() for name in columns[1:9]] != FIXED[1 : len(columns)]:
                raise InputError(
                    f"{self.origin}: line {number}: these are not the columns of a VCF. They must be "
                    f"{b' '.join(FIXED).decode()}, then the samples, with tabs between."
                )
            check_contigs(sum(part.count(b"##contig=") for part in parts), self.origin)
            for part in (re.sub(rb"(?m)^(\xef\xbb\xbf|[ \t])+", b"", part) for part in parts):
                meta.declare(declared_contigs(decode(part)))
                meta.lines += remarks.declarations_in(part) if wants_remarks else []
            self._blocks = chain(filter(len, [block[after - 1 :]]), self._blocks)
            return number, columns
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
        blocks, line = (self._text(stream).blocks(), 0) if stream else (self._blocks, self._header_lines + 1)
        blocks = self._ended(blocks)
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
                    if len(names) == _MANY_CONTIGS and not self.meta.kinds and is_regular(self._path):
                        self._count_contigs()
        yield from gatherer.finish()

    def _count_contigs(self) -> None:
        """In the file's first part, where no header tells. To meet too many one by one would take an hour."""
        count = size = 0
        with open_input(self._path) as stream:
            for block in self._text(stream).blocks():
                check_contigs(count := count + len(set(re.findall(rb"\n[^\t\n]*", block.data))), self.origin)
                if (size := size + len(block)) > MAX_HEADER:
                    return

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
        for is_plain, place, start, end in zip(*piece.table[:, [PLAIN, REMARKS, START, END]].T.tolist(), strict=True):
            if is_plain:
                yield _THREE_COLUMNS.match(data, place).groups()  # type: ignore[union-attr]
            else:
                line = data[start:end]
                yield split_columns(b"\t".join(line.lstrip().split(b"\t", 8)[:8]))[5:8]
