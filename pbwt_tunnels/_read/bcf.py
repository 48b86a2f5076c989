"""Reading BCF.

cyvcf2's genotype accessors widen each allele to 32 bits, which costs several times the rest of
the read, so one-byte genotypes are used where they already lie.
"""

import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.encodings import decode, decode_names
from pbwt_tunnels._files.streams import Stream
from pbwt_tunnels._model.samples import check_field
from pbwt_tunnels._read import bcf_scan, htslib, scan
from pbwt_tunnels._read.calls import MAX_ALTS, Calls
from pbwt_tunnels._read.calls_builder import CallsBuilder
from pbwt_tunnels._read.scan import (
    CODES,
    CONTIG,
    END,
    INTEGERS,
    PLAIN,
    POSITION,
    START,
    WIDTH,
    Gatherer,
    Piece,
    SiteFields,
)
from pbwt_tunnels._read.symbolic import symbolic_lengths

_BARE_RECORD = struct.Struct("<I4xI14xH4x4s")  # its size, contig, alleles and `_BARE_SITE`
_BARE_SITE = b"\x07\x17N\x00"  # no ID, a REF and no FILTER


class BcfReader:
    def __init__(self, origin: str, stream: Stream, is_panel: bool) -> None:
        self.origin, self._stream, self._is_panel = origin, stream, is_panel
        start = stream.exactly(9)
        if start[3] != 2:
            raise InputError(f"{origin}: this is BCF version {start[3]}. Convert it with the bcftools that wrote it.")
        text = stream.exactly(struct.unpack("<I", start[5:])[0])
        meta, _, last = text.rstrip(b"\0\n").rpartition(b"\n")
        self.samples = decode_names(last.split(b"\t")[9:], origin)
        sites = meta + b"\n" + b"\t".join(last.split(b"\t", 8)[:8]) + b"\n\0"
        self._header, self._sites_header = start + text, start[:5] + struct.pack("<I", len(sites)) + sites
        self._contigs: dict[int, str] = {}
        self._kinds = np.empty((0, 2), np.int64)  # as for `scan_records`

    def pieces(self) -> Iterator[Piece]:
        return map(self._named, self._pieces(self._stream))

    def pieces_between(self, stream: Stream, contig: str, start: int, end: int) -> Iterable[Piece] | None:
        """A contig's records at these positions, from a stream that an index says begins at or before them.

        None if it does not begin with a record of that contig. The records passed over are not decoded.
        """
        pieces = self._pieces(stream)
        first = next(pieces, None)
        number = -1 if first is None else int(first.table[0, CONTIG])
        if first is None or self.contig_numbers()[number : number + 1] != [contig]:
            return None
        return map(self._named, scan.between(chain([first], pieces), number, start, end))

    def _pieces(self, stream: Stream) -> Iterator[Piece]:
        gatherer = Gatherer(len(self.samples), self._is_panel, 0, len(self._sites_header), len(self._header))
        rest = b""
        while data := _completed(rest, stream) if rest else stream.up_to(scan.BLOCK_BYTES):
            block, place = np.frombuffer(data, np.uint8), 0
            while True:
                yield from gatherer.make_room(len(block) - place)
                place, kind = bcf_scan.scan_records(block, place, self._kinds, gatherer.room)
                if kind == bcf_scan.BROKEN:
                    raise self._broken("a record has no genotypes, or its sizes do not fit the header")
                if kind != bcf_scan.STOPPED:
                    self._kinds = np.vstack([self._kinds, [kind, self._is_plain_kind(block[place:])]])
                elif not gatherer.is_full:
                    break
            rest = data[place:]
        yield from gatherer.finish()

    def _is_plain_kind(self, records: np.ndarray) -> bool:
        """By the first of these."""
        record = records[: _record_size(records)]
        with suppress(Exception), htslib.parsed([self._header, record]) as variants:  # `parse` will meet any fault
            fields = next(variants).FORMAT
            return fields[:1] == ["GT"] and "PS" not in fields
        return False

    def _named(self, piece: Piece) -> Piece:
        """cyvcf2 names each new contig, from a record that has no more than its number."""
        numbers = piece.contig_numbers
        if new := [number for number in numbers if number not in self._contigs]:
            try:
                with htslib.parsed(
                    [self._sites_header, *(_BARE_RECORD.pack(28, n, 1, _BARE_SITE) for n in new)]
                ) as found:
                    names = {number: variant.CHROM for number, variant in zip(new, found, strict=True)}
            except Exception:  # cyvcf2 raises the bare class
                raise self._broken("the header cannot be decoded, or lacks a record's contig") from None
            for name in names.values():
                check_field(name, "contig name", self.origin)
            self._contigs.update(names)
        return piece._replace(contigs={number: self._contigs[number] for number in numbers})

    def parse(self, piece: Piece) -> list[Calls]:
        builder, others = CallsBuilder(piece.data.view(np.int8)), piece.others
        if len(others):
            self._add_whole(builder, piece, others)
        if len(others) == len(piece.table):
            return builder.finish()
        return builder.finish((piece, self._read_fields(piece) if self._is_panel else scan.query_fields(piece)))

    def _read_fields(self, piece: Piece) -> SiteFields:
        try:
            with htslib.parsed([self._sites_header, piece.plain_sites]) as variants:
                return scan.read_fields(variants)
        except MemoryError:
            raise
        except Exception:  # cyvcf2 raises the bare class
            sound = 0
            with suppress(Exception), htslib.parsed([self._sites_header, piece.plain_sites]) as variants:
                for _ in variants:
                    sound += 1
            raise self._undecodable(piece, np.flatnonzero(piece.table[:, PLAIN]), sound) from None

    def _add_whole(self, builder: CallsBuilder, piece: Piece, rows: np.ndarray) -> None:
        found, done = piece.table[rows][:, [START, END, CONTIG, CODES, WIDTH, INTEGERS]].tolist(), 0
        try:
            with htslib.parsed([self._header, *(piece.data[start:end] for start, end, *_ in found)]) as variants:
                for (_, _, contig, offset, width, integers), variant in zip(found, variants, strict=True):
                    builder.begin(piece.contigs[contig], int(rows[done]))
                    # POS wraps at 2**31, and `start` does not.
                    position, alts, fields = variant.start + 1, variant.ALT, variant.FORMAT
                    if width and fields[0] == "GT" and len(alts) <= MAX_ALTS:
                        builder.add_shared(position, variant.REF, alts, offset, width)
                    elif _holds_integers(fields, integers, "GT"):
                        htslib.add_record(builder, variant, (position, variant.REF, alts))
                    else:
                        builder.add_fault(position, variant.REF, alts, htslib.NO_GT)
                    if len(fields) > 1 and _holds_integers(fields, integers, "PS"):
                        htslib.note_phase_sets(builder, variant)
                    _note_labels(builder, variant, position, alts)
                    done += 1
        except MemoryError:
            raise
        except Exception:  # cyvcf2 raises the bare class
            raise self._undecodable(piece, rows, done) from None

    def _undecodable(self, piece: Piece, rows: np.ndarray, sound: int) -> InputError:
        row = piece.table[rows[min(sound, len(rows) - 1)]]
        return self._broken(f"the record at {piece.contigs[row[CONTIG]]}:{row[POSITION]} cannot be decoded")

    def contig_numbers(self) -> list[str]:
        """The contigs in the order that a CSI index numbers them."""
        names: dict[int, str] = {}
        last = -1
        for line in re.findall(rb"^##contig=(<.*>)", self._header[9:], re.MULTILINE):
            if name := re.search(rb"[<,]ID=([^,>]*)", line):
                number = re.search(rb",IDX=([0-9]{1,7})[,>]", line)
                last = int(number[1]) if number else last + 1
                names[last] = decode(name[1])
        return [names.get(number, "") for number in range(max(names, default=-1) + 1)]

    def _broken(self, cause: str) -> InputError:
        return InputError(
            f"{self.origin}: the BCF is damaged: {cause}. Check it with `bcftools view`, or make it again."
        )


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


def _holds_integers(fields: list[str], integers: int, name: str) -> bool:
    """Asked for integers from a field of another type, htslib ends the process."""
    return name in fields and bool(integers >> fields.index(name) & 1)
