"""A kernel's pass over the records of a VCF or BCF, as they are inflated.

Genotypes are most of a file, so they are read while a block of it is still in the processor's
cache, and what is kept of many blocks makes a *piece*. A record is *plain* if the pass vouches for
its form and reads its genotypes. Nearly all are, and they cost no Python of their own, except
that cyvcf2 reads a panel's site fields. Any other record is kept whole, for cyvcf2.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pbwt_tunnels._formats.calls import Reading
from pbwt_tunnels._formats.symbolic import ANY_OTHER
from pbwt_tunnels._kernels.arrays import Int64, Int64_2d, UInt8
from pbwt_tunnels._kernels.bits import ALL, ONE, ZERO
from pbwt_tunnels._kernels.intrinsics import lanes_like
from pbwt_tunnels._kernels.jit import helper, wide
from pbwt_tunnels._model.lines import Lines

if TYPE_CHECKING:
    from cyvcf2 import Variant

BLOCK_BYTES = 2**20
PIECE_BYTES = 2**21
PIECE_RECORDS = 2**14

PLAIN, START, END, LINE, CONTIG, POSITION, CODES, WIDTH, ALTS, INTEGERS, SPAN, FIELDS, FIELD_BYTES, BASE, COLUMNS = (
    range(15)
)
"""Columns of the table. A record lies from START to END in `sites` if it is PLAIN, and in `data` if not. CODES and
WIDTH are as OFFSET and WIDTH in `Calls.table`. POSITION is -1 and LINE is 0 if unknown. INTEGERS is for BCF.
SPAN is as `block_span`. A record's bytes from FORMAT on lie at FIELDS in `data`, if `keep_fields` kept them.
Most of a gVCF is blocks, so cyvcf2 never reads their fields: BASE, the first of REF, is all that is needed."""

REMARKS = INTEGERS
"""For a plain line of text: where its QUAL lies in `data`, followed by the columns up to FORMAT."""

ROWS, DATA, SITES, NEXT_LINE = range(4)
"""Places in `Room.cursor`."""

_LESS = ord("<")
_STAR, _NON_REF, _X = (np.frombuffer(alt.encode(), np.uint8) for alt in ANY_OTHER)
_EVEN_BITS = np.uint64(0x5555555555555555)


class Room(NamedTuple):
    """Where a piece is gathered."""

    samples: int
    reads_fields: bool
    keeps_remarks: bool  # of plain text lines, in `data`
    keeps_columns: bool  # for likelihoods: the bytes from FORMAT on, in place of genotypes. WIDTH then counts them
    keeps_fields: (
        int  # beside genotypes, those bytes of no record but a block (0), any that is not phased (1), or all (2)
    )
    table: Int64_2d  # with a row for each record
    data: UInt8  # plain records' genotypes, and the other records
    # uint8: plain records, without their samples. Unless it `reads_fields`, the lines of `Calls.alleles` instead.
    sites: UInt8
    cursor: Int64


class VcfPiece(NamedTuple):
    table: np.ndarray
    data: np.ndarray
    sites: np.ndarray
    contigs: Mapping[int, str]  # by CONTIG, for the records whose place is known

    @property
    def others(self) -> np.ndarray:
        """The rows of the records that are not plain."""
        return np.flatnonzero(self.table[:, PLAIN] == 0)

    @property
    def plain_sites(self) -> np.ndarray:
        plain = np.flatnonzero(self.table[:, PLAIN])
        return self.sites[self.table[plain[0], START] : self.table[plain[-1], END]]


class SiteFields(NamedTuple):
    """Those of some records, with a line for each ALT."""

    alleles: Lines
    ids: Lines

    def merged(self, later: "SiteFields", order: np.ndarray) -> "SiteFields":
        """`order` numbers the lines of both, in turn."""
        return SiteFields(*(Lines.joined(pair).take(order) for pair in zip(self, later, strict=True)))


NameContigs = Callable[[list[int]], Mapping[int, str]]


class Gatherer:
    """Keeps room for a block's records. Each piece that cyvcf2 reads repeats a header, so a long one lengthens them."""

    def __init__(
        self, samples: int, reading: Reading, line: int, sites_header: int, whole_header: int, name_contigs: NameContigs
    ) -> None:
        self._name_contigs, reads_fields = name_contigs, reading.reads_fields
        self._limit, self._whole_limit = _piece_bytes(sites_header * reads_fields), _piece_bytes(whole_header)
        self._records = PIECE_RECORDS * (4 if self._limit > PIECE_BYTES else 1)
        nothing, self._slack = np.empty(0, np.uint8), 0
        fields = 1 + reading.weighing.doubts_phased if reading.weighing else 0
        kept = reads_fields, reading.wants_remarks, bool(reading.likelihoods), fields
        self.room = Room(samples, *kept, np.empty((0, COLUMNS), np.int64), nothing, nothing, np.array([0, 0, 0, line]))

    @property
    def is_full(self) -> bool:
        return self.room.cursor[ROWS] == len(self.room.table)

    def make_room(self, size: int) -> Iterator[VcfPiece]:
        """For so many bytes of the file. No record takes more than twice its own, and some padding."""
        room, needed = self.room, 2 * size + 2 * self.room.samples + 64
        self._slack, used = max(self._slack, needed), max(room.cursor[DATA], room.cursor[SITES])
        if self.is_full or used > min(self._limit, len(room.data) - needed):
            yield from self.finish()
            buffers = (np.empty(self._limit + self._slack, np.uint8) for _ in range(2))
            table = np.empty((self._records, COLUMNS), np.int64)
            self.room = room._replace(table=table, data=next(buffers), sites=next(buffers))

    def finish(self) -> Iterator[VcfPiece]:
        """What has been gathered, if anything."""
        room = self.room
        rows, data, sites, _ = room.cursor.tolist()
        room.cursor[:NEXT_LINE] = 0
        if rows:
            table = room.table[:rows]
            if not table[:, PLAIN].all():
                self._limit = self._whole_limit
            numbers = table[table[:, POSITION] >= 0, CONTIG]
            contigs = self._name_contigs(list(dict.fromkeys(numbers[np.diff(numbers, prepend=-1) != 0].tolist())))
            yield VcfPiece(table, room.data[:data], room.sites[:sites], contigs)


def _piece_bytes(header_bytes: int) -> int:
    """Long pieces are over 32 MiB, which malloc maps and gives back whole. Smaller ones fragment the heap."""
    return PIECE_BYTES if header_bytes < 2**16 else max(33 * 2**20, 64 * header_bytes)


def read_fields(variants: Iterable["Variant"], is_panel: bool) -> SiteFields:
    """From cyvcf2's records."""
    alleles, ids = [], []
    for variant in variants:
        ref, name = variant.REF, variant.ID or "."
        for alt in variant.ALT or ("" if is_panel else "."):
            alleles.append(f"{ref}\t{alt}")
            ids.append(name)
    return SiteFields(Lines.of(alleles), Lines.of(ids))


class Run(NamedTuple):
    """Neighbouring contigs of a file, from a position on the first to one on the last."""

    contigs: list[str]
    start: int
    end: int
    done: int = -1  # an earlier run has given the records up to this position


def between(pieces: Iterable[VcfPiece], run: Run) -> Iterator[VcfPiece]:
    """The records from the first that may lie in the run, up to the first that is known to lie past it."""
    wanted = set(run.contigs)
    for piece in pieces:
        positions, numbers = piece.table[:, POSITION], piece.table[:, CONTIG]
        on_first, on_last, on_any = (
            np.isin(numbers, [number for number, name in piece.contigs.items() if name in names])
            for names in (run.contigs[:1], run.contigs[-1:], wanted)
        )
        stop = np.append((positions >= 0) & (~on_any | (on_last & (positions > run.end))), True).argmax()
        reaches = positions + np.maximum(piece.table[:, SPAN], 1) > run.start
        first = np.append(((positions < 0) | ~on_first | reaches)[:stop], True).argmax()
        first -= bool(first and piece.table[first - 1, SPAN])  # whose LEN has not been read yet
        first = max(first, np.flatnonzero(on_first & (positions >= 0) & (positions <= run.done)).max(initial=-1) + 1)
        if first < stop:
            yield piece._replace(table=piece.table[first:stop])
        if stop < len(piece.table):
            return


@helper
def begin_row(room: Room, row: np.ndarray) -> None:
    """Clear it, for a record whose genotypes would begin at its CODES, on a whole word."""
    for column in range(COLUMNS):
        row[column] = 0
    row[LINE], row[CODES] = room.cursor[NEXT_LINE], (room.cursor[DATA] + 7) & -8


@helper
def keep_plain(room: Room, row: np.ndarray, code_bytes: int, sites_end: int) -> None:
    row[PLAIN], row[START], row[END] = 1, room.cursor[SITES], sites_end
    room.cursor[DATA], room.cursor[SITES] = row[CODES] + code_bytes, sites_end
    _count(room)


@helper
def keep_whole(room: Room, row: np.ndarray, record: np.ndarray) -> None:
    row[START] = room.cursor[DATA]
    row[END] = room.cursor[DATA] = copy_bytes(record, room.data, room.cursor[DATA])
    _count(room)


@helper
def _count(room: Room) -> None:
    room.cursor[ROWS] += 1
    room.cursor[NEXT_LINE] += room.cursor[NEXT_LINE] > 0


@helper
def is_symbolic(text: np.ndarray, place: int) -> bool:
    """Whether an allele that may have a length of its own begins here."""
    return text[np.uint64(place)] == _LESS and not is_any_other(text, place)


@helper
def is_any_other(text: np.ndarray, place: int) -> bool:
    return begins_with(text, place, _STAR) or begins_with(text, place, _NON_REF) or begins_with(text, place, _X)


@helper
def begins_with(text: np.ndarray, place: int, start: np.ndarray) -> bool:
    same = place + len(start) <= len(text)
    for i in range(len(start) if same else 0):
        same &= text[np.uint64(place + i)] == start[i]
    return same


@helper
def keep_fields(room: Room, row: np.ndarray, code_bytes: int, fields: np.ndarray, has_more: bool, base: int) -> int:
    """After its genotypes, if it is a block, or `has_more` than GT and they may be in doubt.

    Returns the bytes of both.
    """
    is_wanted = row[SPAN] > 0 or (has_more and room.keeps_fields > 1)
    if has_more and room.keeps_fields == 1 and row[WIDTH] > 0:
        seconds, is_phased = room.data[row[CODES] + row[WIDTH] - 1 : row[CODES] + code_bytes], np.uint8(1)
        for i in range(0, len(seconds), row[WIDTH]):
            is_phased = np.uint8(is_phased & seconds[i] & np.uint8(seconds[i] < 128))
        is_wanted |= not is_phased
    if not is_wanted or room.keeps_columns:
        return code_bytes
    row[FIELDS], row[FIELD_BYTES] = row[CODES] + code_bytes, len(fields)
    row[BASE] = base if row[SPAN] and not room.keeps_remarks else 0
    return copy_bytes(fields, room.data, row[FIELDS]) - row[CODES]


@helper
def copy_bytes(source: np.ndarray, target: np.ndarray, place: int) -> int:
    """Returns the place after them."""
    for i in range(len(source)):
        target[np.uint64(place + i)] = source[i]
    return place + len(source)


@helper
def pack_calls(lanes: np.ndarray, form: tuple[int, ...], room: Room, row: np.ndarray) -> int:
    """Write a bit for each allele, if all calls are phased pairs of REF and one ALT. Returns their bytes, or 0.

    A lane holds one allele. `form` is four pairs of a base and a mask, as for `lanes_like`. They tell a
    call's first allele, its second, the very last allele, and an ALT.
    """
    size, whole = 8 * ((len(lanes) + 63) >> 6), (len(lanes) - 1) >> 6
    words = room.data[row[CODES] : row[CODES] + size].view(np.uint64)
    for w in range(whole):
        firsts, seconds = lanes_like(lanes, 64 * w, form[0], form[1]), lanes_like(lanes, 64 * w, form[2], form[3])
        if (firsts & _EVEN_BITS) | (seconds & ~_EVEN_BITS) != ALL:
            return 0
        words[w] = lanes_like(lanes, 64 * w, form[6], form[7])
    word, odd = ZERO, 0
    for i in range(64 * whole, len(lanes), 2):
        first, second = wide(lanes[np.uint64(i)]), wide(lanes[np.uint64(i + 1)])
        odd |= (first - form[0]) & form[1]
        odd |= (second - form[2]) & form[3] if i + 2 < len(lanes) else (second - form[4]) & form[5]
        pair = np.uint64((first - form[6]) & form[7] == 0) | np.uint64((second - form[6]) & form[7] == 0) << ONE
        word |= pair << np.uint64(i & 63)
    words[whole] = word
    return 0 if odd else size
