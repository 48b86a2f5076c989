"""Gathering the records of one piece of a file or array into calls."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from pbwt_tunnels._formats.calls import MAX_ALTS, NO_ALLELE, RECORD, Calls, Note, Reading, allele_lines, id_lines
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
    Piece,
    SiteFields,
)
from pbwt_tunnels._kernels.arrays import Int8, Int32, Int64, Int64_2d
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.lines import Lines

_POSITION, _CONTIG, _COLUMNS = range(RECORD + 1, RECORD + 4)  # after the columns of `Calls.table`

Site = tuple[int, str, Sequence[str]]
"""A record's position, REF and ALTs."""


class CallsBuilder:
    """Plain records come all at once. Any other comes alone, after a `begin` that says where it belongs."""

    def __init__(self, samples: int, reading: Reading, shared: np.ndarray | None = None) -> None:
        self._samples, self._is_panel, self._reads_fields = samples, reading.is_panel, reading.reads_fields
        self.keeps_columns = bool(reading.likelihoods)
        self._codes = [] if shared is None else [shared]
        self._size = 0 if shared is None else len(shared)
        self._contigs: dict[str, int] = {}
        self._place = 0, 0, 0  # of the record under way: its line, order and contig
        self._alleles: list[str] = []
        self._rows: list[int] = []
        self._ids: list[str] = []  # up to the last site that has one
        self._lengths: dict[int, int] = {}
        self._notes: dict[int, Note] = {}
        self._blocks: dict[int, tuple[int, int, int]] = {}
        self._no_calls = -1  # the offset of codes that are all missing, once there are any
        self._last_sets = np.empty(0, np.int32)

    def begin(self, contig: str, order: int, line: int = 0) -> None:
        self._place = line, order, self._contigs.setdefault(contig, len(self._contigs))

    def add_shared(self, site: Site, offset: int, width: int) -> None:
        (position, ref, alts), (line, order, contig) = site, self._place
        for target, alt in enumerate(alts if alts or self._is_panel else ".", 1):
            self._alleles.append(f"{ref}\t{alt}")
            self._rows += (offset, width, len(alts), target, line, order, position, contig)

    def add(self, site: Site, codes: np.ndarray) -> None:
        """Add a record whose codes are int32 (samples, width), as htslib gives them."""
        if len(site[2]) > MAX_ALTS:
            kept = codes.flatten().view(np.int8)
        else:
            _narrow(codes.ravel(), kept := np.empty(codes.size, np.int8))
        self.add_shared(site, self._keep(kept), codes.shape[1])

    def add_columns(self, site: Site, columns: bytes) -> None:
        """As `Room.keeps_columns`."""
        self.add_shared(site, self._keep(np.frombuffer(columns, np.int8)), len(columns))

    def add_without_calls(self, site: Site) -> None:
        if self._no_calls < 0:
            self._no_calls = self._keep(np.zeros(4 * self._samples, np.int8))
        self.add_shared(site, self._no_calls, 1)
        self.note(blank="it has no GT field, so its calls are missing")

    def add_fault(self, site: Site, why: str) -> None:
        """Add a record whose genotypes cannot be read. That is an error only if they are wanted."""
        self.add_shared(site, 0, 0)
        self.note(fault=why)

    def note(self, **fields: Any) -> None:
        """Add to the `Note` of the record under way."""
        self._notes[self._place[1]] = self._notes.get(self._place[1], Note())._replace(**fields)

    def note_phase_sets(self, sets: np.ndarray) -> None:
        """Values that repeat the last record's share its memory."""
        if not np.array_equal(self._last_sets, sets):
            self._last_sets = sets.copy()
        self.note(phase_sets=self._last_sets)

    def name_last(self, alts: int, name: str) -> None:
        """Give the last record, which has so many ALTs, its ID."""
        sites = max(alts, not self._is_panel)
        self._ids += ["."] * (len(self._alleles) - sites - len(self._ids))
        self._ids += [name] * sites

    def measure_last(self, lengths: Sequence[int]) -> None:
        """Give the last record's ALTs their lengths as symbolic alleles."""
        self._lengths.update(enumerate(lengths, len(self._alleles) - len(lengths)))

    def note_block(self, span: int, columns: bytes) -> None:
        """The record under way is a reference block, with these bytes from FORMAT on."""
        self._blocks[self._place[1]] = span, self._keep(np.frombuffer(columns, np.int8)), len(columns)

    def finish(self) -> list[Calls]:
        """The calls of each run of records on one contig."""
        return self._by_contig(*self._single())

    def finish_with(self, piece: Piece, read_fields: Callable[[Piece], SiteFields]) -> list[Calls]:
        """The same, with the plain records of the piece whose codes are shared."""
        for order, block in self._blocks.items():
            piece.table[order, [SPAN, FIELDS, FIELD_BYTES]] = block
        plain = piece.table[:, PLAIN]
        if not plain.any():
            return self.finish()
        counts = plain * np.maximum(piece.table[:, ALTS], not self._is_panel)
        if self._reads_fields:
            return self._by_contig(*self._with_plain(piece, counts, _with_blocks(read_fields(piece), piece, counts)))
        fields = SiteFields(Lines(piece.plain_sites.tobytes()), Lines.dots(counts.sum()))
        return self._by_contig(*self._with_plain(piece, counts, fields))

    def _keep(self, codes: np.ndarray) -> int:
        """Returns their offset, which is on a whole word."""
        offset = self._size + -self._size % 8
        self._codes += [np.zeros(offset - self._size, np.int8), codes]
        self._size = offset + len(codes)
        return offset

    def _by_contig(self, rows: np.ndarray, alleles: Lines, ids: Lines, lengths: np.ndarray) -> list[Calls]:
        codes = self._codes[0] if len(self._codes) == 1 else np.concatenate([np.empty(0, np.int8), *self._codes])
        table, positions, names = rows[:, :_POSITION].copy(), rows[:, _POSITION].copy(), list(self._contigs)
        whole = Calls("", positions, alleles, ids, lengths, table, codes, self._notes)
        edges = pairwise([*np.flatnonzero(np.diff(rows[:, _CONTIG], prepend=-1)).tolist(), len(rows)])
        return [replace(whole.part(start, end), contig=names[rows[start, _CONTIG]]) for start, end in edges]

    def _single(self) -> tuple[np.ndarray, Lines, Lines, np.ndarray]:
        rows, alleles = np.array(self._rows, np.int64).reshape(-1, _COLUMNS), self._alleles
        ids, lengths = self._ids + ["."] * (len(rows) - len(self._ids)), np.zeros(len(rows), np.int64)
        lengths[list(self._lengths)] = list(self._lengths.values())
        return rows, allele_lines(alleles), id_lines(ids), lengths

    def _with_plain(
        self, piece: Piece, counts: np.ndarray, plain: SiteFields
    ) -> tuple[np.ndarray, Lines, Lines, np.ndarray]:
        rows = np.empty((counts.sum(), _COLUMNS), np.int64)
        _list_sites(piece.table, counts, rows)
        keys = np.array(sorted(piece.contigs), np.int64)
        numbers = [self._contigs.setdefault(piece.contigs[key], len(self._contigs)) for key in keys.tolist()]
        rows[:, _CONTIG] = np.take(numbers, np.searchsorted(keys, rows[:, _CONTIG]))
        lengths = np.zeros(len(rows), np.int64)
        if not self._rows:
            return rows, plain.alleles, plain.ids, lengths
        others, alleles, ids, other_lengths = self._single()
        order = np.argsort(np.append(rows[:, RECORD], others[:, RECORD]), kind="stable")
        alleles, ids = (Lines.joined(pair).take(order) for pair in ((plain.alleles, alleles), (plain.ids, ids)))
        return np.concatenate([rows, others])[order], alleles, ids, np.append(lengths, other_lengths)[order]


def _with_blocks(fields: SiteFields, piece: Piece, counts: np.ndarray) -> SiteFields:
    """cyvcf2 has read those of the other plain records."""
    if not piece.table[:, BASE].any():
        return fields
    bases = piece.table[:, BASE].repeat(counts)
    is_block = bases > 0
    lines = np.tile(np.frombuffer(b"N\t<*>\n", np.uint8), (int(is_block.sum()), 1))
    lines[:, 0], order = bases[is_block], np.argsort(np.argsort(is_block, kind="stable"))
    both = (fields.alleles, Lines(lines.tobytes())), (fields.ids, Lines.dots(len(lines)))
    return SiteFields(*(Lines.joined(pair).take(order) for pair in both))


@kernel
def _list_sites(table: Int64_2d, counts: Int64, rows: Int64_2d) -> None:
    site = 0
    for order in range(len(table)):
        row = table[order]
        for target in range(1, counts[order] + 1):
            values = row[CODES], row[WIDTH], row[ALTS], target, row[LINE], order, row[POSITION], row[CONTIG]
            for column in range(_COLUMNS):
                rows[np.uint64(site), column] = values[column]
            site += 1


@kernel
def _narrow(wide: Int32, codes: Int8) -> None:
    """Any padding becomes NO_ALLELE, and any allele too large for a byte stays too large for its record."""
    for i in range(len(wide)):
        codes[i] = min(max(wide[i], np.int32(NO_ALLELE)), np.int32(127))
