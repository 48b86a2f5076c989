"""Reading BCF.

cyvcf2's genotype accessors widen each allele to 32 bits, which costs several times the rest of
the read, so one-byte genotypes are used where they already lie.
"""

import re
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError, reraise_unless_damage
from pbwt_tunnels._files.encodings import decode, decode_all, sample_names
from pbwt_tunnels._files.streams import Stream
from pbwt_tunnels._formats.calls import MAX_ALTS, Calls, Meta, Reading
from pbwt_tunnels._formats.header import declared_contigs
from pbwt_tunnels._formats.symbolic import symbolic_lengths
from pbwt_tunnels._formats.vcf import bcf_scan, htslib, remarks, scan
from pbwt_tunnels._formats.vcf.blocks import mark_blocks
from pbwt_tunnels._formats.vcf.calls_builder import CallsBuilder
from pbwt_tunnels._formats.vcf.scan import (
    CODES,
    CONTIG,
    END,
    INTEGERS,
    PLAIN,
    POSITION,
    SPAN,
    START,
    WIDTH,
    Gatherer,
    Piece,
    SiteFields,
)
from pbwt_tunnels._formats.vcf.values import Columns
from pbwt_tunnels._model.samples import check_field

_BARE_RECORD = struct.Struct("<I4xI14xH4x4s")  # its size, contig, alleles and `_BARE_SITE`
_BARE_SITE = b"\x07\x17N\x00"  # no ID, a REF and no FILTER


class BcfReader:
    def __init__(self, origin: str, stream: Stream, reading: Reading) -> None:
        self.origin, self._stream, self._reading = origin, stream, reading
        start = stream.exactly(9)
        if start[3:5] not in (b"\2\1", b"\2\2"):
            version = f"{start[3]}.{start[4]}" if start[3] == 2 else "1"
            raise InputError(f"{origin}: this is BCF version {version}. Convert it with the program that wrote it.")
        # htslib refuses 2.1, which Picard and GATK write. It pads calls with another negative code, and that is all.
        start = b"BCF\2\2" + start[5:]
        text = stream.exactly(struct.unpack("<I", start[5:])[0])
        meta, _, last = text.rstrip(b"\0\n").rpartition(b"\n")
        self.samples = decode_all(sample_names(last.split(b"\t")))
        self.meta = Meta(lines=remarks.declarations_in(meta) if reading.wants_remarks else [])
        self.meta.declare(declared_contigs(decode(meta)))
        sites = meta + b"\n" + b"\t".join(last.split(b"\t", 8)[:8]) + b"\n\0"
        self._header, self._sites_header = start + text, start[:5] + struct.pack("<I", len(sites)) + sites
        self.columns = Columns(origin, self.samples, reading, meta)
        self._contigs: dict[int, str] = {}
        self._kinds = np.empty((0, 2), np.int64)  # as for `scan_records`

    def pieces(self) -> Iterator[Piece]:
        return map(self._named, self._pieces(self._stream))

    def pieces_from(self, stream: Stream, contig: str) -> Iterable[Piece] | None:
        """From a place that an index names. None if no record of this contig begins there."""
        pieces = map(self._named, self._pieces(stream))
        first = next(pieces, None)
        return None if first is None or first.contigs[first.table[0, CONTIG]] != contig else chain([first], pieces)

    def _pieces(self, stream: Stream) -> Iterator[Piece]:
        self.columns.settle([data := stream.up_to(scan.BLOCK_BYTES)])
        self._reading = self.columns.reading
        gatherer = Gatherer(len(self.samples), self._reading, 0, len(self._sites_header), len(self._header))
        while data:
            self.columns.probe(data)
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
            data = _completed(data[place:], stream) if place < len(data) else stream.up_to(scan.BLOCK_BYTES)
        yield from gatherer.finish()

    def _is_plain_kind(self, records: np.ndarray) -> bool:
        """By the first of these."""
        record = records[: _record_size(records)]
        with suppress(Exception), htslib.parsed([self._header, record]) as variants:  # `parse` will meet any fault
            fields = next(variants).FORMAT
            return fields[:1] == ["GT"] and not any(key in fields for key in htslib.PHASE_SET_KEYS)
        return False

    def _named(self, piece: Piece) -> Piece:
        """cyvcf2 names each new contig, from a record that has no more than its number."""
        numbers = piece.contig_numbers
        if new := [number for number in numbers if number not in self._contigs]:
            records = (_BARE_RECORD.pack(28, number, 1, _BARE_SITE) for number in new)
            error = self._broken("the header cannot be decoded, or lacks a record's contig")
            with _parsed([self._sites_header, *records], lambda: error) as found:
                names = {number: variant.CHROM for number, variant in zip(new, found, strict=True)}
            for name in names.values():
                check_field(name, "contig name", self.origin)
            self._contigs.update(names)
        return piece._replace(contigs={number: self._contigs[number] for number in numbers})

    def parse(self, piece: Piece) -> list[Calls]:
        builder = CallsBuilder(len(self.samples), self._reading, piece.data.view(np.int8))
        if len(others := piece.others):
            self._add_whole(builder, piece, others)
        found = builder.finish_with(piece, self._read_fields)
        for calls in found if piece.table[:, SPAN].any() else ():
            mark_blocks(calls, piece, self.columns)
        if self._reading.likelihoods:
            return list(map(self.columns.as_leans, found))
        return remarks.with_remarks(found, self._remarks(piece)) if self._reading.wants_remarks else found

    def _remarks(self, piece: Piece) -> list[list[bytes]]:
        places, found = piece.table[:, [PLAIN, START]].tolist(), list[list[bytes]]()
        records = (_without_samples((piece.sites if is_plain else piece.data)[start:]) for is_plain, start in places)
        with _parsed(
            [self._sites_header, *records], lambda: self._undecodable(piece, np.arange(len(places)), len(found))
        ) as variants:
            for variant in variants:
                found.append(htslib.as_text(variant).split(b"\t")[5:8])
        return found

    def _read_fields(self, piece: Piece) -> SiteFields:
        def error() -> InputError:
            sound = 0
            with suppress(Exception), htslib.parsed([self._sites_header, piece.plain_sites]) as variants:
                for _ in variants:
                    sound += 1
            return self._undecodable(piece, np.flatnonzero(piece.table[:, PLAIN]), sound)

        with _parsed([self._sites_header, piece.plain_sites], error) as variants:
            return scan.read_fields(variants, self._reading.is_panel)

    def _add_whole(self, builder: CallsBuilder, piece: Piece, rows: np.ndarray) -> None:
        found, done = piece.table[rows][:, [START, END, CONTIG, CODES, WIDTH, INTEGERS]].tolist(), 0
        records = (piece.data[start:end] for start, end, *_ in found)
        with _parsed([self._header, *records], lambda: self._undecodable(piece, rows, done)) as variants:
            for (_, _, contig, offset, width, integers), variant in zip(found, variants, strict=True):
                builder.begin(piece.contigs[contig], int(rows[done]))
                # POS wraps at 2**31, and `start` does not.
                position, alts, fields = variant.start + 1, variant.ALT, variant.FORMAT
                site = position, variant.REF, alts
                if builder.keeps_columns or (width and fields[0] == "GT" and len(alts) <= MAX_ALTS):
                    builder.add_shared(site, offset, width)
                elif "GT" not in fields or integers >> fields.index("GT") & 1:
                    htslib.add_record(builder, variant, site)
                else:  # asked for integers from a field of another type, htslib ends the process
                    builder.add_fault(site, "it has no GT field of integers. Make the file again.")
                for key in filter(fields.__contains__, htslib.PHASE_SET_KEYS):
                    htslib.note_phase_sets(builder, variant, key, bool(integers >> fields.index(key) & 1))
                _note_labels(builder, variant, position, alts)
                done += 1

    def _undecodable(self, piece: Piece, rows: np.ndarray, sound: int) -> InputError:
        row = piece.table[rows[min(sound, len(rows) - 1)]]
        return self._broken(f"the record at {piece.contigs[row[CONTIG]]}:{row[POSITION]} cannot be decoded")

    def header_contigs(self) -> list[str]:
        """The contigs in the order that a CSI index numbers them."""
        names: dict[int, str] = {}
        last = -1
        for line in re.findall(rb"^##contig=(<.*>)", self._header[9:], re.MULTILINE):
            if name := re.search(rb"[<,]ID=(<[^,>]*>|[^,>]*)", line):
                number = re.search(rb",IDX=([0-9]{1,7})[,>]", line)
                last = int(number[1]) if number else last + 1
                names[last] = decode(name[1])
        return [names.get(number, "") for number in range(max(names, default=-1) + 1)]

    def _broken(self, cause: str) -> InputError:
        return InputError(
            f"{self.origin}: the BCF is damaged: {cause}. Check it with `bcftools view`, or make it again."
        )


@contextmanager
def _parsed(parts: Iterable[Any], error: Callable[[], InputError]) -> Iterator[Any]:
    try:
        with htslib.parsed(parts) as variants:
            yield variants
    except Exception as cause:  # cyvcf2 raises the bare class
        reraise_unless_damage(cause)
        raise error() from None


def _without_samples(data: np.ndarray) -> bytes:
    """The first record."""
    site = data[: 8 + struct.unpack_from("<I", data.data)[0]].tobytes()
    return site[:4] + bytes(4) + site[8:28] + bytes(4) + site[32:]


def _record_size(start: Any) -> int:
    return 8 + sum(struct.unpack_from("<II", start))


def _completed(start: bytes, stream: Stream) -> bytes:
    """More of a record that a block has cut: its fixed fields, which are checked first, and then the rest."""
    size = bcf_scan.FIXED_BYTES if len(start) < bcf_scan.FIXED_BYTES else _record_size(start)
    return start + stream.exactly(size - len(start))


def _note_labels(builder: CallsBuilder, variant: Any, position: int, alts: list[str]) -> None:
    try:
        name = variant.ID
    except UnicodeDecodeError as error:
        name = decode(error.object)
    if name:
        builder.name_last(len(alts), name)
    if "<" in "".join(alts):
        with suppress(UnicodeDecodeError, TypeError):
            builder.measure_last(symbolic_lengths(position, alts, variant.INFO.get("SVLEN"), variant.INFO.get("END")))
