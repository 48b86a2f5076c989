"""Reading BCF.

cyvcf2 decodes and checks every record. Its genotype accessors widen each allele to 32 bits, which
costs several times the rest of the read, so one-byte genotypes are used where they already lie.
"""

import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.jit import helper, kernel, wide
from pbwt_tunnels._files.encodings import decode, decode_names
from pbwt_tunnels._files.streams import Stream
from pbwt_tunnels._model.samples import check_field
from pbwt_tunnels._read import htslib
from pbwt_tunnels._read.calls import MAX_ALTS, Calls, CallsBuilder
from pbwt_tunnels._read.symbolic import symbolic_lengths

_FIXED_BYTES = 32  # two lengths, then the fields that every record has
_INT8, _INT32 = 1, 3
_BYTES_OF_KIND = (0, 1, 2, 4, 8, 4, 0, 1)
_START, _CONTIG, _POSITION = range(3, 6)  # columns of `_find_records`' table, after those of `_survey_fields`

Piece = tuple[np.ndarray, np.ndarray]


class BcfReader:
    def __init__(self, origin: str, stream: Stream) -> None:
        self.origin = origin
        start = stream.exactly(9)
        if start[3] != 2:
            raise InputError(f"{origin}: this is BCF version {start[3]}. Convert it with the bcftools that wrote it.")
        text = stream.exactly(struct.unpack("<I", start[5:])[0])
        self._header = start + text
        self._stream = stream
        columns = text.rstrip(b"\0\n").rpartition(b"\n")[2].split(b"\t")
        self.samples = decode_names(columns[9:], origin)

    def pieces(self) -> Iterator[Piece]:
        return ((data, table[:, :_START]) for data, table in self._records(self._stream))

    def pieces_between(self, stream: Stream, contig: str, start: int, end: int) -> Iterator[Piece] | None:
        """A contig's records at these positions, from a stream that an index says begins at or before them.

        None if it does not begin with a record of that contig. The records passed over are not decoded.
        """
        pieces = self._records(stream)
        first = next(pieces, None)
        number = -1 if first is None else first[1][0, _CONTIG]
        if first is None or self.contig_numbers()[number : number + 1] != [contig]:
            return None
        return _between(chain([first], pieces), number, start, end)

    def _records(self, stream: Stream) -> Iterator[Piece]:
        """Whole records, each piece with `_find_records`' table."""
        size, rest = htslib.piece_bytes(len(self._header)), np.empty(0, np.uint8)
        while True:
            data = np.empty(2 * len(rest) + size, np.uint8)
            data[: len(rest)] = rest
            filled = len(rest)
            while filled < len(data) and (count := stream.readinto(data[filled : filled + 2**18])):
                filled += count
            table = np.empty((filled // (_FIXED_BYTES + len(self.samples)) + 1, 6), np.int64)
            records, used = _find_records(data[:filled], len(self.samples), table)
            if records < 0:
                raise self._broken("a record has no genotypes, or its sizes do not fit the header")
            if records:
                yield data[:used], table[:records]
            rest = data[used:filled]
            if filled < len(data):
                if len(rest):
                    raise EOFError
                return

    def parse(self, piece: Piece) -> list[Calls]:
        data, table = piece
        builders: list[CallsBuilder] = []
        contig, position = None, 0
        try:
            with htslib.parsed([self._header, data]) as variants:
                for (offset, width, integers), variant in zip(table.tolist(), variants, strict=True):
                    if contig != variant.CHROM:
                        contig = variant.CHROM
                        check_field(contig, "contig name", self.origin)
                        builders.append(builder := CallsBuilder(contig, data.view(np.int8)))
                    # POS wraps at 2**31, and `start` does not.
                    position, alts, fields = variant.start + 1, variant.ALT, variant.FORMAT
                    if width and fields[0] == "GT" and len(alts) <= MAX_ALTS:
                        builder.add_shared(position, variant.REF, alts, offset, width, 0)
                    elif _holds_integers(fields, integers, "GT"):
                        htslib.add_record(builder, variant, (position, variant.REF, alts), 0)
                    else:
                        builder.add_fault(position, variant.REF, alts, htslib.NO_GT, 0)
                    if len(fields) > 1 and _holds_integers(fields, integers, "PS"):
                        htslib.note_phase_sets(builder, variant)
                    _note_labels(builder, variant, position, alts)
        except Exception as error:  # cyvcf2 raises the bare class
            if isinstance(error, InputError | MemoryError):
                raise
            where = f"the record after {contig}:{position}" if contig else "the header or a record"
            raise self._broken(f"{where} cannot be decoded") from None
        return [builder.finish() for builder in builders]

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


def _between(pieces: Iterable[Piece], contig: int, start: int, end: int) -> Iterator[Piece]:
    for data, table in pieces:
        past = np.append((table[:, _CONTIG] != contig) | (table[:, _POSITION] > end), True)
        stop = past.argmax()
        first = np.append(table[:stop, _POSITION] >= start, True).argmax()
        if first < stop:
            edges = np.append(table[:, _START], len(data))
            yield data[edges[first] : edges[stop]], table[first:stop, :_START] - [edges[first], 0, 0]
        if stop < len(table):
            return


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


@kernel
def _find_records(data: np.ndarray, samples: int, table: np.ndarray) -> tuple[int, int]:
    """Count the whole records and their bytes; -1 records if one cannot be right."""
    records = place = 0
    while place + _FIXED_BYTES <= len(data):
        shared, own = _unsigned(data, place, 4), _unsigned(data, place + 4, 4)
        if shared < _FIXED_BYTES - 8 or own < samples or _unsigned(data, place + 28, 3) != samples:
            return -1, place
        end = place + 8 + shared + own
        if end > len(data):
            break
        has_ref, fields = _unsigned(data, place + 26, 2) > 0, wide(data[place + 31])
        if not has_ref or not _survey_fields(data[:end], end - own, fields, samples, table[records]):
            return -1, place
        row = table[records]
        row[_START], row[_CONTIG] = place, _unsigned(data, place + 8, 4)
        row[_POSITION] = (_unsigned(data, place + 12, 4) + 1) & 0xFFFFFFFF
        records, place = records + 1, end
    return records, place


@helper
def _survey_fields(data: np.ndarray, place: int, fields: int, samples: int, row: np.ndarray) -> bool:
    """Note where the first FORMAT field's values start, how many each sample has (0 unless they are
    single bytes), and a bit for each field of integers. Returns whether the fields fill the record.
    """
    row[0] = row[1] = row[2] = 0
    for field in range(fields):
        place = _typed_integer(data, place)[1]  # past the key
        if place >= len(data):
            return False
        kind, count, place = data[place] & 15, wide(data[place] >> 4), place + 1
        if count == 15:
            count, place = _typed_integer(data, place)
        if not field and kind == _INT8:
            row[0], row[1] = place, count
        if field < 63 and _INT8 <= kind <= _INT32:
            row[2] |= 1 << field
        place += count * samples * _BYTES_OF_KIND[kind & 7]
    return place == len(data)


@helper
def _typed_integer(data: np.ndarray, place: int) -> tuple[int, int]:
    """Its value and the place after it, which is past the data if it does not fit."""
    size = _BYTES_OF_KIND[data[place] & 3] if place < len(data) else 0
    return _unsigned(data, place + 1, size) if place + size < len(data) else 0, place + 1 + size


@helper
def _unsigned(data: np.ndarray, place: int, size: int) -> int:
    value = 0
    for i in range(size):
        value |= wide(data[place + i]) << 8 * i
    return value
