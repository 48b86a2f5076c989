"""Reading BCF.

cyvcf2's genotype accessors widen each allele to 32 bits, which costs several times the rest of
the read, so one-byte genotypes are used where they already lie.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from pbwt_tunnels._base.errors import InputError, reraise_unless_damage
from pbwt_tunnels._base.limits import MAX_HEADER, check_alts, check_contigs, check_limit, longest_record
from pbwt_tunnels._files.encodings import decode, sample_names
from pbwt_tunnels._files.streams import Stream, name_of
from pbwt_tunnels._formats.calls import MAX_ALTS, Meta, Reading
from pbwt_tunnels._formats.certainty import MISSING
from pbwt_tunnels._formats.header import SHORTEN, declared_contigs
from pbwt_tunnels._formats.likelihoods import KEYS
from pbwt_tunnels._formats.symbolic import symbolic_lengths
from pbwt_tunnels._formats.vcf import bcf_scan, htslib, remarks, scan
from pbwt_tunnels._formats.vcf.calls_builder import PHASE_SET_KEYS, CallsBuilder, FixedFields
from pbwt_tunnels._formats.vcf.file import VcfFile
from pbwt_tunnels._formats.vcf.scan import CODES, CONTIG, END, INTEGERS, PLAIN, POSITION, START, WIDTH, VcfPiece
from pbwt_tunnels._formats.vcf.values import FIRST_RECORDS, FormatValues
from pbwt_tunnels._model.samples import check_field

if TYPE_CHECKING:
    from cyvcf2 import Variant

_BARE_RECORD = struct.Struct("<I4xI14xH4x4s")  # its size, contig, alleles and `_BARE_SITE`
_BARE_SITE = b"\x07\x17N\x00"  # no ID, a REF and no FILTER


class BcfReader(VcfFile):
    def __init__(self, path: str, stream: Stream, reading: Reading) -> None:
        origin, self._stream = name_of(path), stream
        start = stream.exactly(9)
        if start[3:5] not in (b"\2\1", b"\2\2"):
            version = f"{start[3]}.{start[4]}" if start[3] == 2 else "1"
            raise InputError(f"{origin}: this is BCF version {version}. Convert it with the program that wrote it.")
        # htslib refuses 2.1, which Picard and GATK write. It pads calls with another negative code, and that is all.
        start = b"BCF\2\2" + start[5:]
        check_limit(size := struct.unpack("<I", start[5:])[0], MAX_HEADER, f"{origin}: its header", "bytes", SHORTEN)
        text = stream.exactly(size)
        check_contigs(text.count(b"##contig="), origin)
        lines, _, last = text.rstrip(b"\0\n").rpartition(b"\n")
        meta = Meta(lines=remarks.declarations_in(lines) if reading.wants_remarks else [])
        meta.declare(declared_contigs(decode(lines)))
        sites = lines + b"\n" + b"\t".join(last.split(b"\t", 8)[:8]) + b"\n\0"
        self._header, self._sites_header = start + text, start[:5] + struct.pack("<I", len(sites)) + sites
        self._kinds = np.empty((0, 2), np.int64)  # as for `scan_records`
        self._contigs: dict[int, str] = {}
        values = _BcfValues(origin, list(map(decode, sample_names(last.split(b"\t")))), reading, lines)
        # Decompression sets the pace, and more threads would only hold more pieces.
        super().__init__(path, meta, values, min(reading.threads, 2))

    def pieces(self, stream: Stream | None) -> Iterator[VcfPiece]:
        stream = stream or self._stream
        self._values.settle([data := stream.up_to(scan.BLOCK_BYTES)])
        sizes = len(self._sites_header), len(self._header)
        gatherer = scan.Gatherer(len(self.samples), self._values.reading, 0, *sizes, self._name_contigs)
        while data:
            block, place = np.frombuffer(data, np.uint8), 0
            while True:
                yield from gatherer.make_room(len(block) - place)
                place, kind = bcf_scan.scan_records(block, place, self._kinds, gatherer.room)
                if kind == bcf_scan.BROKEN:
                    raise self._broken("a record's sizes do not fit the header")
                if kind != bcf_scan.STOPPED:
                    self._kinds = np.vstack([self._kinds, [kind, self._is_plain_kind(block[place:])]])
                elif not gatherer.is_full:
                    break
            data = self._completed(data[place:], stream) if place < len(data) else stream.up_to(scan.BLOCK_BYTES)
        yield from gatherer.finish()

    def _completed(self, start: bytes, stream: Stream) -> bytes:
        """More of a record that a block has cut: its fixed fields, which are checked first, and then the rest."""
        size = bcf_scan.FIXED_BYTES if len(start) < bcf_scan.FIXED_BYTES else _record_size(start)
        advice = "Check the file with `bcftools view`, or drop some fields with `bcftools annotate -x`."
        check_limit(size, longest_record(len(self.samples)), f"{self.origin}: a record", "bytes", advice)
        return start + stream.exactly(size - len(start))

    def _is_plain_kind(self, records: np.ndarray) -> bool:
        """By the first of these. Any fault is met again when its piece is parsed."""
        with suppress(Exception), htslib.parsed([self._header, records[: _record_size(records.data)]]) as variants:
            fields = next(variants).FORMAT
            return fields[:1] == ["GT"] and not any(key in fields for key in PHASE_SET_KEYS)
        return False

    def _name_contigs(self, numbers: list[int]) -> dict[int, str]:
        """cyvcf2 names each new contig, from a record that has no more than its number."""
        if new := [number for number in numbers if number not in self._contigs]:
            records = (_BARE_RECORD.pack(28, number, 1, _BARE_SITE) for number in new)
            try:
                with htslib.parsed([self._sites_header, *records]) as found:
                    self._contigs |= {number: variant.CHROM for number, variant in zip(new, found, strict=True)}
            except Exception as cause:  # cyvcf2 raises the bare class
                reraise_unless_damage(cause)
                raise self._broken("the header cannot be decoded, or lacks a record's contig") from None
            for number in new:
                check_field(self._contigs[number], "contig name", self.origin)
        return {number: self._contigs[number] for number in numbers}

    def _remarks(self, piece: VcfPiece) -> list[list[bytes]]:
        places = piece.table[:, [PLAIN, START]].tolist()
        records = (_without_samples((piece.sites if is_plain else piece.data)[start:]) for is_plain, start in places)
        with self._decoded([self._sites_header, *records], piece, np.arange(len(places))) as variants:
            return [htslib.as_text(variant).split(b"\t")[5:8] for variant in variants]

    def _read_fields(self, piece: VcfPiece) -> scan.SiteFields:
        rows = np.flatnonzero(piece.table[:, PLAIN])
        with self._decoded([self._sites_header, piece.plain_sites], piece, rows) as variants:
            return scan.read_fields(variants, self._values.reading.is_panel)

    def _add_others(self, builder: CallsBuilder, piece: VcfPiece) -> None:
        rows = piece.others
        found = np.column_stack([rows, piece.table[rows][:, [CONTIG, CODES, WIDTH, INTEGERS]]]).tolist()
        records = (piece.data[start:end] for start, end in piece.table[rows][:, [START, END]].tolist())
        with self._decoded([self._header, *records], piece, rows) as variants:
            for (order, contig, offset, width, integers), variant in zip(found, variants, strict=True):
                builder.record, fields = _fixed_fields(variant, piece.contigs[contig], order), variant.FORMAT
                if len((record := builder.record).alts) > 1:
                    place = f"{self.origin}: record {record.contig}:{record.position}"
                    check_alts(len(record.alts), len(record.ref) + len(record.name), place)
                if builder.keeps_columns or (width and fields[0] == "GT" and len(builder.record.alts) <= MAX_ALTS):
                    builder.add_shared(offset, width)
                elif "GT" not in fields or integers >> fields.index("GT") & 1:
                    builder.add_genotypes(variant)
                else:  # asked for integers from a field of another type, htslib ends the process
                    builder.add_fault("it has no GT field of integers. Make the file again.")
                for key in filter(fields.__contains__, PHASE_SET_KEYS):
                    builder.read_phase_sets(variant, key, bool(integers >> fields.index(key) & 1))

    @contextmanager
    def _decoded(self, parts: list[htslib.Part], piece: VcfPiece, rows: np.ndarray) -> Iterator[Iterator["Variant"]]:
        """A header and the records of these rows. Any fault is blamed on the last that was asked for."""
        asked = count()
        try:
            with htslib.parsed(parts) as variants:
                yield map(itemgetter(1), zip(asked, variants, strict=False))
        except Exception as cause:  # cyvcf2 raises the bare class
            reraise_unless_damage(cause)
            contig, position = piece.table[rows.take(next(asked) - 1, mode="clip"), [CONTIG, POSITION]]
            raise self._broken(f"the record at {piece.contigs[contig]}:{position} cannot be decoded") from None

    def _header_contigs(self) -> list[str]:
        numbers = _numbered(self._header[9:], b"contig", {})
        names = {number: decode(name) for name, number in numbers.items()}
        return [names.get(number, "") for number in range(max(names, default=-1) + 1)]

    def _broken(self, cause: str) -> InputError:
        return InputError(
            f"{self.origin}: the BCF is damaged: {cause}. Check it with `bcftools view`, or make it again."
        )


class _BcfValues(FormatValues):
    def __init__(self, origin: str, samples: list[str], reading: Reading, header: bytes) -> None:
        super().__init__(origin, samples, reading)
        self._keys = _numbered(header, b"FILTER|INFO|FORMAT", {b"PASS": 0})

    def _read(self, data: np.ndarray, spans: np.ndarray, key: str, has_key: np.ndarray, found: np.ndarray) -> int:
        records = bcf_scan.read_values(data, spans, self._keys.get(key.encode(), -1), has_key, found)
        if key == "GT":
            codes = found[:records]
            codes[:] = np.where(codes >= MISSING, codes, np.where(codes < 2, MISSING, codes // 2 - 1))
        return records

    def _keys_in(self, block: bytes) -> set[str]:
        if self._keys.keys().isdisjoint(map(str.encode, KEYS)):
            return set()
        place, spans = 0, list[tuple[int, int]]()
        while place + 8 <= len(block) and len(spans) < FIRST_RECORDS:
            shared, own = struct.unpack_from("<II", block, place)
            spans.append((min(place + 8 + shared, len(block)), own))
            place += 8 + shared + own
        values = self.values(np.frombuffer(block, np.uint8), np.array(spans, np.int64).reshape(-1, 2))
        return {key for key in ("GT", *KEYS) if values(key, np.arange(len(spans)), 0)[0].any()}


def _numbered(header: bytes, kinds: bytes, numbers: dict[bytes, int]) -> dict[bytes, int]:
    """These, and the IDs of such lines, as records refer to them: by their IDX, or else in turn."""
    for line in re.findall(rb"^##(?:%b)=(<.*>)" % kinds, header, re.MULTILINE):
        if name := re.search(rb"[<,]ID=(<[^,>]*>|[^,>]*)", line):
            number = re.search(rb",IDX=([0-9]{1,7})[,>]", line)
            numbers.setdefault(name[1], int(number[1]) if number else len(numbers))
    return numbers


def _without_samples(data: np.ndarray) -> bytes:
    """The first record."""
    site = data[: 8 + struct.unpack_from("<I", data.data)[0]].tobytes()
    return site[:4] + bytes(4) + site[8:28] + bytes(4) + site[32:]


def _record_size(start: bytes | memoryview) -> int:
    return 8 + sum(struct.unpack_from("<II", start))


def _fixed_fields(variant: "Variant", contig: str, order: int) -> FixedFields:
    position, alts, lengths = variant.start + 1, variant.ALT, []  # POS wraps at 2**31, and `start` does not
    try:
        name = variant.ID
    except UnicodeDecodeError as error:
        name = decode(error.object)
    if "<" in "".join(alts):
        with suppress(UnicodeDecodeError, TypeError):
            lengths = symbolic_lengths(position, alts, variant.INFO.get("SVLEN"), variant.INFO.get("END"))
    return FixedFields(contig, position, name or ".", variant.REF, alts, lengths, order)
