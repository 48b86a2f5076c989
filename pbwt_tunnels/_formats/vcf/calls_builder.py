"""Gathering the records of one piece of a file into calls."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pbwt_tunnels._formats.calls import MAX_ALTS, NO_ALLELE, RECORD, Calls, Note, Reading, allele_lines, id_lines
from pbwt_tunnels._formats.phase_sets import phase_set_numbers
from pbwt_tunnels._formats.vcf.scan import (
    ALTS,
    BASE,
    CODES,
    CONTIG,
    FIELD_BYTES,
    FIELDS,
    LINE,
    PLAIN,
    POSITION,
    SPAN,
    WIDTH,
    SiteFields,
    VcfPiece,
)
from pbwt_tunnels._kernels.arrays import Int8, Int32, Int64, Int64_2d
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.lines import Lines

if TYPE_CHECKING:
    from cyvcf2 import Variant

PHASE_SET_KEYS = "PS", "PSL"
_POSITION, _CONTIG, _LENGTH, _COLUMNS = range(RECORD + 1, RECORD + 5)  # after the columns of `Calls.table`


class FixedFields(NamedTuple):
    """What a record says before its samples' columns, and where it lies."""

    contig: str
    position: int
    name: str
    ref: str
    alts: Sequence[str]
    lengths: Sequence[int]  # as `symbolic_lengths`, or empty
    order: int  # its row in its piece
    line: int = 0


class CallsBuilder:
    """Plain records come all at once. Any other comes alone, once it has been made the `record` under way."""

    record: FixedFields

    def __init__(self, piece: VcfPiece, samples: int, reading: Reading) -> None:
        self._piece, self._samples, self._reading = piece, samples, reading
        self.keeps_columns = bool(reading.likelihoods)
        self._codes, self._size = [piece.data.view(np.int8)], len(piece.data)
        self._contigs: dict[str, int] = {}
        self._alleles: list[str] = []
        self._ids: list[str] = []
        self._rows: list[int] = []
        self._notes: dict[int, Note] = {}
        self._last_sets = np.empty(0, np.int32)

    def add_shared(self, offset: int, width: int) -> None:
        contig, position, name, ref, alts, lengths, order, line = self.record
        number = self._contigs.setdefault(contig, len(self._contigs))
        for target, alt in enumerate(alts if alts or self._reading.is_panel else ".", 1):
            self._alleles.append(f"{ref}\t{alt}")
            self._ids.append(name)
            length = lengths[target - 1] if lengths else 0
            self._rows += (offset, width, len(alts), target, line, order, position, number, length)

    def add_genotypes(self, variant: "Variant") -> None:
        # Asked for as integers, GT comes as raw codes with a phase for every allele.
        codes = variant.format("GT", int) if "GT" in variant.FORMAT else None
        if codes is None or not codes.size:
            self.add_without_calls()
        elif len(self.record.alts) > MAX_ALTS:
            self.add_shared(self._keep(codes.flatten().view(np.int8)), codes.shape[1])
        else:
            _narrow(codes.ravel(), kept := np.empty(codes.size, np.int8))
            self.add_shared(self._keep(kept), codes.shape[1])

    def add_columns(self, columns: bytes) -> None:
        """As `Room.keeps_columns`."""
        self.add_shared(self._keep(np.frombuffer(columns, np.int8)), len(columns))

    def add_without_calls(self) -> None:
        self.add_shared(self._no_calls, 1)
        self.note(blank="it has no GT field, so its calls are missing")

    def add_fault(self, why: str) -> None:
        """Add a record whose genotypes cannot be read. That is an error only if they are wanted."""
        self.add_shared(0, 0)
        self.note(fault=why)

    def note(self, **fields: Any) -> None:
        """Add to the `Note` of the record under way."""
        self._notes[self.record.order] = self._notes.get(self.record.order, Note())._replace(**fields)

    def read_phase_sets(self, variant: "Variant", key: str, as_integers: bool) -> None:
        with suppress(UnicodeDecodeError):
            values = variant.format(key, int if as_integers else str)
            if values is not None and values.size:
                self.note_phase_sets(values[:, 0] if as_integers else phase_set_numbers(values))

    def note_phase_sets(self, sets: np.ndarray) -> None:
        """Values that repeat the last record's share its memory."""
        if not np.array_equal(self._last_sets, sets):
            self._last_sets = sets.copy()
        self.note(phase_sets=self._last_sets)

    def note_fields(self, span: int, columns: bytes) -> None:
        """The record under way has these bytes from FORMAT on, and a span if it is a reference block."""
        row = self._piece.table[self.record.order]
        row[SPAN], row[FIELDS], row[FIELD_BYTES] = span, self._keep(np.frombuffer(columns, np.int8)), len(columns)

    def finish(self, read_fields: Callable[[VcfPiece], SiteFields]) -> list[Calls]:
        """The calls of each run of records on one contig, with the piece's plain records among them."""
        rows = np.array(self._rows, np.int64).reshape(-1, _COLUMNS)
        fields = SiteFields(allele_lines(self._alleles), id_lines(self._ids))
        if self._piece.table[:, PLAIN].any():
            other_rows, other_fields = rows, fields
            rows, fields = self._plain(read_fields)
            if len(other_rows):
                order = np.argsort(np.append(rows[:, RECORD], other_rows[:, RECORD]), kind="stable")
                rows, fields = np.concatenate([rows, other_rows])[order], fields.merged(other_fields, order)
        codes = self._codes[0] if len(self._codes) == 1 else np.concatenate(self._codes)
        table, positions, names = rows[:, :_POSITION].copy(), rows[:, _POSITION].copy(), list(self._contigs)
        whole = Calls("", positions, *fields, rows[:, _LENGTH].copy(), table, codes, self._notes)
        edges = pairwise([*np.flatnonzero(np.diff(rows[:, _CONTIG], prepend=-1)).tolist(), len(rows)])
        return [replace(whole.part(start, end), contig=names[rows[start, _CONTIG]]) for start, end in edges]

    @cached_property
    def _no_calls(self) -> int:
        """The offset of codes that are all missing."""
        return self._keep(np.zeros(4 * self._samples, np.int8))

    def _keep(self, codes: np.ndarray) -> int:
        """Returns their offset, which is on a whole word."""
        offset = self._size + -self._size % 8
        self._codes += [np.zeros(offset - self._size, np.int8), codes]
        self._size = offset + len(codes)
        return offset

    def _plain(self, read_fields: Callable[[VcfPiece], SiteFields]) -> tuple[np.ndarray, SiteFields]:
        piece = self._piece
        counts = piece.table[:, PLAIN] * np.maximum(piece.table[:, ALTS], not self._reading.is_panel)
        rows = np.empty((counts.sum(), _COLUMNS), np.int64)
        _list_sites(piece.table, counts, rows)
        keys = sorted(piece.contigs)
        numbers = [self._contigs.setdefault(piece.contigs[key], len(self._contigs)) for key in keys]
        rows[:, _CONTIG] = np.take(numbers, np.searchsorted(keys, rows[:, _CONTIG]))
        if self._reading.reads_fields:
            return rows, _with_blocks(read_fields(piece), piece, counts)
        return rows, SiteFields(Lines(piece.plain_sites.tobytes()), Lines.dots(len(rows)))


def _with_blocks(fields: SiteFields, piece: VcfPiece, counts: np.ndarray) -> SiteFields:
    """cyvcf2 has read those of the other plain records."""
    if not piece.table[:, BASE].any():
        return fields
    bases = piece.table[:, BASE].repeat(counts)
    is_block = bases > 0
    lines = np.tile(np.frombuffer(b"N\t<*>\n", np.uint8), (int(is_block.sum()), 1))
    lines[:, 0], order = bases[is_block], np.argsort(np.argsort(is_block, kind="stable"))
    return fields.merged(SiteFields(Lines(lines.tobytes()), Lines.dots(len(lines))), order)


@kernel
def _list_sites(table: Int64_2d, counts: Int64, rows: Int64_2d) -> None:
    site = 0
    for order in range(len(table)):
        row = table[order]
        for target in range(1, counts[order] + 1):
            values = row[CODES], row[WIDTH], row[ALTS], target, row[LINE], order, row[POSITION], row[CONTIG], 0
            for column in range(_COLUMNS):
                rows[np.uint64(site), column] = values[column]
            site += 1


@kernel
def _narrow(wide: Int32, codes: Int8) -> None:
    """Any padding becomes NO_ALLELE, and any allele too large for a byte stays too large for its record."""
    for i in range(len(wide)):
        codes[i] = min(max(wide[i], np.int32(NO_ALLELE)), np.int32(127))
