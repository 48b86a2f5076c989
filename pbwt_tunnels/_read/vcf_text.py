"""Reading text VCF: each line is tidied and its columns counted, then cyvcf2 parses its genotypes."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.jit import kernel
from pbwt_tunnels._files.encodings import decode, decode_names, text_lines
from pbwt_tunnels._files.streams import Stream, truncated
from pbwt_tunnels._model.samples import check_field
from pbwt_tunnels._model.sites import MAX_POSITION
from pbwt_tunnels._read import htslib
from pbwt_tunnels._read.calls import Calls, CallsBuilder, position_error
from pbwt_tunnels._read.symbolic import info_field, symbolic_lengths

_FIXED = b"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split()
_META = (
    b"##fileformat=VCFv4.2\n##contig=<ID=c>\n"
    b'##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    b'##FORMAT=<ID=PS,Number=1,Type=Integer,Description="">\n'
)
# The site's own fields are read here, so nothing in them or in the user's header can upset htslib.
_SITE = b"c\t1\t.\tN\tN\t.\t.\t.\t"
_TAB, _NEWLINE, _SPACE = b"\t\n "
_GENOTYPE = re.compile(rb"(\.|\+?[0-9]{1,8})([|/](\.|\+?[0-9]{1,8}))*")
_PLACE = re.compile(rb"([^\s#]\S*)\t([0-9]{1,18})\t")

Piece = list[tuple[int, bytes]]  # line number or 0, and the line


class _Record(NamedTuple):
    contig: bytes
    site: tuple[int, str, list[str]]
    genotypes: bytes  # FORMAT and the samples' columns, with a newline; empty if not wanted
    line: int
    name: bytes
    info: bytes  # if it has a symbolic ALT


class TextReader:
    def __init__(self, origin: str, stream: Stream, wanted: Callable[[str, int], bool] | None) -> None:
        self.origin, self._wanted = origin, wanted
        self._lines: Iterator[tuple[int, bytes]] = enumerate(text_lines(stream), 1)
        self._columns = self._read_header()
        self.samples = decode_names(self._columns[9:], origin)
        self._header = _META + b"\t".join([*_FIXED, *(b"%x" % i for i in range(len(self.samples)))]) + b"\n"

    def _read_header(self) -> list[bytes]:
        for number, line in self._lines:
            line = line.strip()
            if _is_column_line(line):
                columns = _split_columns(line)
                if len(columns) < 8 or [name.upper() for name in columns[1:9]] != _FIXED[1 : len(columns)]:
                    raise InputError(
                        f"{self.origin}: line {number}: these are not the columns of a VCF. They must be "
                        f"{b' '.join(_FIXED).decode()}, then the samples, with tabs between."
                    )
                return columns
            if line and not line.startswith((b"#", b'"#')):
                break
        raise InputError(
            f"{self.origin}: this is not a VCF, a BCF or an index: no #CHROM line comes before its data. "
            "Give one of those, with its header."
        )

    def pieces(self) -> Iterator[Piece]:
        return self._pieces(self._lines)

    def pieces_between(self, stream: Stream, contig: str, start: int, end: int) -> Iterator[Piece] | None:
        """A contig's records at these positions, from a stream that an index says begins at or before them.

        None if it does not begin with a record of that contig. The records passed over are not parsed.
        """
        lines = text_lines(stream)
        first = next(lines, b"")
        if decode(first.partition(b"\t")[0]) != contig or first.count(b"\t") < len(self._columns) - 1:
            return None
        return self._pieces(
            (0, line) for line in _between(chain([first], lines), first.partition(b"\t")[0], start, end)
        )

    def _pieces(self, lines: Iterable[tuple[int, bytes]]) -> Iterator[Piece]:
        limit, size, previous = htslib.piece_bytes(len(self._header)), 0, b""
        piece: Piece = []
        for number, line in lines:
            if line[:1] in b'#" \t\n' and self._is_skipped(number, line.strip()):
                continue
            if line[-1] != _NEWLINE:
                self._check_last_line(line, previous)
            piece.append((number, line))
            size, previous = size + len(line), line
            if size >= limit:
                yield piece
                piece, size = [], 0
        yield piece

    def _is_skipped(self, number: int, line: bytes) -> bool:
        if _is_column_line(line) and _split_columns(line)[9:] != self._columns[9:]:
            raise InputError(
                f"{self.origin}: line {number}: a second header names other samples. "
                "Join files with `bcftools merge` or `bcftools concat`."
            )
        return not line or line.startswith((b"#", b'"#'))

    def _check_last_line(self, line: bytes, previous: bytes) -> None:
        """With no newline after it, a last call with fewer alleles than expected has been cut."""
        fields = line.split()
        calls = [field.partition(b":")[0] for field in fields[-len(self.samples) :]]
        before = [call.partition(b":")[0] for call in previous.split()[-1:]]
        if previous.split()[:1] != fields[:1] or before == [b"."]:  # there are only the other samples to go by
            before += calls
        ploidy = [len(re.findall(rb"[^|/]+", call)) for call in (calls[-1], *before)]
        cut = not fields[-1].count(b":") and (ploidy[0] < max(ploidy) or calls[-1][-1:] in b"|/")
        if cut or len(fields) < len(self._columns):
            where = b":".join(fields[:2]).decode(errors="replace")
            raise truncated(
                self.origin, f"its last line ({where}) has no newline and stops short (if it is whole, add one)"
            )

    def parse(self, piece: Piece) -> list[Calls]:
        records = [record for number, line in piece if (record := self._tidy(number, line))]
        builders: list[CallsBuilder] = []
        contig = None
        text = (part for record in records if record.genotypes for part in (_SITE, record.genotypes))
        with htslib.parsed([b"".join([self._header, *text])]) as variants:
            for record in records:
                if contig != record.contig:
                    contig = record.contig
                    builders.append(builder := CallsBuilder(decode(contig)))
                    check_field(builder.contig, "contig name", f"{self.origin}: line {record.line}")
                if not record.genotypes:
                    builder.add_fault(*record.site, "it lies outside the region.", record.line)
                    continue
                try:
                    variant = next(variants)
                except Exception:  # cyvcf2 raises the bare class, and goes on at the next line
                    self._add_refused(builder, record)
                else:
                    htslib.add_record(builder, variant, record.site, record.line)
                    if "PS" in variant.FORMAT:
                        htslib.note_phase_sets(builder, variant)
                _note_labels(builder, record)
        return [builder.finish() for builder in builders]

    def _tidy(self, number: int, line: bytes) -> _Record | None:
        fields = line.split(b"\t", 8)
        if len(fields) < 9 or fields[0][:1] in b" " or _plain_tabs(fields[8]) != len(self.samples) or b'"' in line:
            fields = _split_columns(line.strip())
            if len(fields) != len(self._columns):
                raise InputError(
                    f"{self._place(number, fields)}: it has {len(fields)} columns, and the header has "
                    f"{len(self._columns)}. Correct or remove the line."
                )
            fields[8:] = [b"\t".join(fields[8:]) + b"\n"]
        contig, position, ref, alt = (fields[0].strip(), fields[1].strip(), fields[3].strip(), fields[4].strip())
        if not position.isdigit() or len(position) > 18 or int(position) > MAX_POSITION:
            raise position_error(self._place(number, fields))
        if b"\0" in line:
            raise InputError(f"{self._place(number, fields)}: the line holds a NUL byte. Copy or make the file again.")
        if alt == b".":
            return None
        genotypes = fields[8] if not self._wanted or self._wanted(decode(contig), int(position)) else b""
        return _Record(
            contig,
            (int(position), decode(ref), decode(alt).split(",")),
            genotypes,
            number,
            fields[2].strip(),
            fields[7] if b"<" in alt else b"",
        )

    def _add_refused(self, builder: CallsBuilder, record: _Record) -> None:
        """Parse GT alone, without VCF 4.4's leading phase mark. If that is at fault, say where."""
        keys, *columns = (column.split(b":") for column in record.genotypes[:-1].split(b"\t"))
        if b"GT" not in keys:
            builder.add_fault(*record.site, htslib.NO_GT, record.line)
            return
        at = keys.index(b"GT")
        calls = [re.sub(rb"^[|/]", b"", b"".join(column[at : at + 1])) or b"." for column in columns]
        for sample, call in zip(self.samples, calls, strict=True):
            if not _GENOTYPE.fullmatch(call):
                why = f"sample {sample!r} has the genotype {decode(call)[:20]!r}. Write allele numbers, as in 0|1."
                builder.add_fault(*record.site, why, record.line)
                return
        with htslib.parsed([self._header, _SITE, b"\t".join([b"GT", *calls]), b"\n"]) as variants:
            htslib.add_record(builder, next(variants), record.site, record.line)
        if b"PS" in keys:  # some programs name their phase sets
            names = [b"".join(column[keys.index(b"PS") :][:1]) for column in columns]
            builder.phase_sets.append(np.array([_phase_set(name) for name in names], np.int32))

    def _place(self, number: int, fields: list[bytes]) -> str:
        record = decode(b":".join(fields[:2]))[:60]
        return f"{self.origin}: " + (f"line {number}, " if number else "") + f"record {record!r}"


def _between(lines: Iterable[bytes], contig: bytes, start: int, end: int) -> Iterator[bytes]:
    """A line that is not plainly outside is left for the parser to judge."""
    for line in lines:
        found = _PLACE.match(line)
        if found and (found[1] != contig or int(found[2]) > end):
            return
        if not found or int(found[2]) >= start:
            yield line


def _note_labels(builder: CallsBuilder, record: _Record) -> None:
    position, _, alts = record.site
    if record.name not in (b".", b""):
        builder.name_last(len(alts), decode(record.name))
    if info := record.info:
        builder.measure_last(symbolic_lengths(position, alts, info_field(info, b"SVLEN"), info_field(info, b"END")))


@kernel
def _plain_tabs(text: bytes) -> int:
    """The number of tabs, or -1 if there is a space, or the text does not end in a call and a newline."""
    if len(text) < 2 or text[len(text) - 1] != _NEWLINE or text[len(text) - 2] == _TAB:
        return -1
    tabs = odd = np.int32(0)
    for i in range(len(text)):
        tabs = np.int32(tabs + (text[i] == _TAB))
        odd = np.int32(odd | (text[i] == _SPACE))
    return -1 if odd else int(tabs)


def _phase_set(name: bytes) -> int:
    return -1 if name in (b"", b".") else int(name) if name.isdigit() and len(name) < 10 else zlib.crc32(name) >> 1


def _is_column_line(line: bytes) -> bool:
    return re.match(rb'"?#? ?CHROM"?\s+"?POS\b', line[:32], re.IGNORECASE) is not None


def _split_columns(line: bytes) -> list[bytes]:
    """Columns without stray spaces or a spreadsheet's quotes. A line short of tabs is split at spaces."""
    columns = [column.strip() for column in (line.split(b"\t") if line.count(b"\t") >= 7 else line.split())]
    return [c[1:-1].replace(b'""', b'"') if len(c) > 1 and c[0] == c[-1] == 34 else c for c in columns]
