"""The lines of a text VCF that are not plain. Each is tidied, and then cyvcf2 parses its genotypes."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import MAX_PLOIDY, check_alts, check_ploidy
from pbwt_tunnels._files.encodings import decode, sample_names, unquoted
from pbwt_tunnels._formats.calls import Reading, position_error, record_place
from pbwt_tunnels._formats.phase_sets import phase_set_numbers
from pbwt_tunnels._formats.symbolic import block_span, info_field, symbolic_lengths
from pbwt_tunnels._formats.vcf import htslib
from pbwt_tunnels._formats.vcf.calls_builder import PHASE_SET_KEYS, CallsBuilder, FixedFields
from pbwt_tunnels._kernels.arrays import UInt8
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._model.samples import check_field
from pbwt_tunnels._model.sites import MAX_POSITION

FIXED = b"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split()
META = (
    b"##fileformat=VCFv4.2\n##contig=<ID=c>\n"
    b'##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    b'##FORMAT=<ID=PS,Number=1,Type=Integer,Description="">\n'
    b'##FORMAT=<ID=PSL,Number=.,Type=String,Description="">\n'
)
# The site's own fields are read here, so nothing in them or in the user's header can upset htslib.
_SITE = b"c\t1\t.\tN\tN\t.\t.\t.\t"
_TAB, _NEWLINE, _SPACE, _DOT, _ZERO, _COLON, _BAR, _SLASH = b"\t\n .0:|/"
_GENOTYPE = re.compile(rb"(\.|\+?0*[0-9]{1,8})([|/](\.|\+?0*[0-9]{1,8}))*")


class _TidyLine(NamedTuple):
    fixed: FixedFields
    genotypes: bytes  # FORMAT and the samples' columns, with a newline; empty if not wanted
    is_odd: bool  # whether htslib could misread them: a number may wrap, or a call is empty
    span: int  # as `block_span`


class LineParser:
    def __init__(self, origin: str, columns: list[bytes], reading: Reading) -> None:
        self.origin, self.columns, self._regions, self._is_panel = origin, columns, reading.regions, reading.is_panel
        self.samples, self._weighs = list(map(decode, columns[9:])), reading.weighing is not None
        self.header = META + b"\t".join([*FIXED, *(b"%x" % i for i in range(len(self.samples)))]) + b"\n"

    def add(self, builder: CallsBuilder, lines: Iterable[tuple[int, int, bytes]]) -> None:
        """Each line comes after its place in its piece, and its number or 0."""
        tidied = (self._tidy(*line) for line in lines if not self._is_skipped(*line[1:]))
        if not (records := list(filter(None, tidied))):
            return
        text = (part for record in records if record.genotypes for part in (_SITE, record.genotypes))
        with htslib.parsed([b"".join([self.header, *text])]) as variants:
            for fixed, genotypes, is_odd, span in records:
                builder.record = fixed
                if not genotypes:
                    builder.add_fault("it lies outside the region.")
                elif builder.keeps_columns:
                    builder.add_columns(genotypes)
                elif (variant := _next_if_sound(variants)) is None or is_odd:
                    self._add_refused(builder, genotypes)
                else:
                    builder.add_genotypes(variant)
                    for key in filter(variant.FORMAT.__contains__, PHASE_SET_KEYS):
                        builder.read_phase_sets(variant, key, as_integers=key == "PS")
                if span or (self._weighs and genotypes and not genotypes.startswith(b"GT\t")):
                    builder.note_fields(span, genotypes)

    def _is_skipped(self, number: int, line: bytes) -> bool:
        if not is_comment(line):
            return False
        if is_column_line(line := line.strip()) and header_columns(line)[9:] != self.columns[9:]:
            raise InputError(
                f"{self.origin}: line {number}: a second header names other samples. "
                "Join files with `bcftools merge` or `bcftools concat`."
            )
        return True

    def _tidy(self, order: int, number: int, line: bytes) -> _TidyLine | None:
        fields = line.split(b"\t", 8)
        tabs, may_be_odd = _survey(np.frombuffer(fields[-1], np.uint8))
        if len(fields) < 9 or fields[0][:1] in b" " or tabs != len(self.samples) or b'"' in line:
            may_be_odd = True
            fields = split_columns(line.strip())
            if 9 <= len(fields) < len(self.columns) <= line.lstrip().count(b"\t") + 1:  # its last columns are empty
                fields += [b""] * (len(self.columns) - len(fields))
            if len(fields) != len(self.columns):
                raise InputError(
                    f"{self._place(number, fields)}: it has {len(fields)} columns, and the header has "
                    f"{len(self.columns)}. Correct or remove the line."
                )
            fields[8:] = [b"\t".join(fields[8:]) + b"\n"]
        position, name, alt, info = fields[1].strip(), fields[2].strip(), fields[4].strip(), fields[7]
        if not position.isdigit() or len(position) > 18 or int(position) > MAX_POSITION:
            raise position_error(self._place(number, fields))
        if b"\0" in line:
            raise InputError(f"{self._place(number, fields)}: the line holds a NUL byte. Copy or make the file again.")
        if alt == b"." and self._is_panel:
            return None
        contig, ref, start = decode(fields[0].strip()), decode(fields[3].strip()), int(position)
        check_field(contig, "contig name", f"{self.origin}: line {number}")
        if b"," in alt:
            check_alts(alt.count(b",") + 1, len(ref) + len(name), self._place(number, fields))
        alts = [] if alt == b"." else decode(alt).split(",")
        span = block_span(start, ref, alts, info_field(info, b"END")) if alt[:1] in b".<" else 0
        if self._regions and not (span or self._regions.may_hold(contig, start)):
            return _TidyLine(FixedFields(contig, start, ".", ref, alts, (), order, number), b"", False, 0)
        lengths = []
        if b"<" in alt and not span:
            lengths = symbolic_lengths(start, alts, info_field(info, b"SVLEN"), info_field(info, b"END"))
        fixed = FixedFields(contig, start, "." if name == b"." else decode(name), ref, alts, lengths, order, number)
        is_odd, ploidy = _oddities(np.frombuffer(fields[8], np.uint8)) if may_be_odd else (0, 0)
        if ploidy > MAX_PLOIDY:  # htslib would give every sample that much room
            check_ploidy(ploidy, self._place(number, fields))
        return _TidyLine(fixed, fields[8], bool(is_odd), span)

    def _add_refused(self, builder: CallsBuilder, genotypes: bytes) -> None:
        """Parse GT alone, without VCF 4.4's leading phase mark. If that is at fault, say where."""
        keys, *columns = (column.split(b":") for column in genotypes[:-1].split(b"\t"))
        if b"GT" not in keys:
            builder.add_without_calls()
            return

        def values(key: bytes) -> list[bytes]:
            at = keys.index(key)
            return [b"".join(column[at : at + 1]) for column in columns]

        calls = [re.sub(rb"^[|/]", b"", call) for call in values(b"GT")]
        for sample, call in zip(self.samples, calls, strict=True):
            if call and not _GENOTYPE.fullmatch(call):
                why = f"sample {sample!r} has the genotype {decode(call)[:20]!r}. Write allele numbers, as in 0|1."
                builder.add_fault(why)
                return
        with htslib.parsed([self.header, _SITE, b"\t".join([b"GT", *(c or b"." for c in calls)]), b"\n"]) as variants:
            builder.add_genotypes(next(variants))
        if b"" in calls:
            builder.note(blank=f"sample {self.samples[calls.index(b'')]!r} has a missing call: its GT column is empty")
        for key in filter(keys.__contains__, map(str.encode, PHASE_SET_KEYS)):
            builder.note_phase_sets(phase_set_numbers(map(decode, values(key))))

    def _place(self, number: int, fields: list[bytes]) -> str:
        return record_place(self.origin, number, repr(decode(b":".join(fields[:2]))[:60]))


def _next_if_sound(variants: Iterator[Any]) -> Any:
    with suppress(Exception):  # cyvcf2 raises the bare class, and goes on at the next line
        return next(variants)


@kernel
def _survey(text: UInt8) -> tuple[int, int]:
    """The tabs, or -1 if there is a space or no call and newline at the end; and whether it may have `_oddities`."""
    tabs = odd = pairs = np.int32(0)
    for i in range(len(text) - 1):
        tabs = np.int32(tabs + (text[i] == _TAB))
        odd = np.int32(odd | (text[i] == _SPACE))
        pairs = np.int32(pairs | (np.uint8(text[i] - _ZERO) < 10) & (np.uint8(text[i + 1] - _ZERO) < 10))
        pairs = np.int32(pairs | _is_empty(text[i], text[i + 1]))
    for i in range(len(text) - 2):
        pairs = np.int32(pairs | (_parts_alleles(text[i]) & _parts_alleles(text[i + 2])))
    odd |= len(text) < 2 or text[len(text) - 1] != _NEWLINE or text[len(text) - 2] == _TAB
    return -1 if odd else int(tabs), int(pairs)


@kernel
def _oddities(text: UInt8) -> tuple[int, int]:
    """Whether a column's first value is empty, or ten digits stand together, other than after a decimal point.

    Also the most alleles in any first value.
    """
    digits = odd = alleles = most = 0
    for i in range(len(text) - 1):
        digits = digits + 1 if np.uint8(text[i] - _ZERO) < 10 else -len(text) if text[i] == _DOT else 0
        alleles = 1 if text[i] == _TAB else -len(text) if text[i] == _COLON else alleles + _parts_alleles(text[i])
        odd, most = odd | (digits >= 10) | _is_empty(text[i], text[i + 1]), max(most, alleles)
    return odd, most


@helper
def _parts_alleles(byte: int) -> bool:
    return (byte == _BAR) | (byte == _SLASH)


@helper
def _is_empty(byte: int, following: int) -> bool:
    return (byte == _TAB) & ((following == _TAB) | (following == _COLON) | (following == _NEWLINE))


def is_comment(line: bytes) -> bool:
    """Or is blank."""
    return line[:1] in b'#" \t\n' and (not (line := line.strip()) or line.startswith((b"#", b'"#')))


def is_column_line(line: bytes) -> bool:
    return re.match(rb'"?#? ?CHROM"?\s+"?POS\b', line[:32], re.IGNORECASE) is not None


def split_columns(line: bytes) -> list[bytes]:
    """Columns without stray spaces or a spreadsheet's quotes. A line short of tabs is split at spaces."""
    return list(map(unquoted, _cells(line)))


def header_columns(line: bytes) -> list[bytes]:
    """Those of the #CHROM line."""
    cells = _cells(line)
    return [*map(unquoted, cells[:9]), *sample_names(cells)]


def _cells(line: bytes) -> list[bytes]:
    return [column.strip() for column in (line.split(b"\t") if line.count(b"\t") >= 7 else line.split())]
