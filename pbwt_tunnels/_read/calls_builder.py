"""Gathering the records of one piece of a file or array into calls."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pbwt_tunnels._base.jit import kernel
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._read.calls import MAX_ALTS, NO_ALLELE, NUMBER, Calls
from pbwt_tunnels._read.scan import ALTS, CODES, CONTIG, LINE, PLAIN, POSITION, WIDTH, Piece, SiteFields

_POSITION, _CONTIG, _ORDER = range(NUMBER + 1, NUMBER + 4)  # after the columns of `Calls.table`


class CallsBuilder:
    """Plain records come all at once. Any other comes alone, after a `begin` that says where it belongs."""

    def __init__(self, shared: np.ndarray | None = None) -> None:
        self._codes = [] if shared is None else [shared]
        self._size = 0 if shared is None else len(shared)
        self._contigs: dict[str, int] = {}
        self._place = 0, 0, 0  # of the record under way: its line, contig and order
        self._alleles: list[str] = []
        self._rows: list[int] = []
        self._ids: list[str] = []  # up to the last site that has one
        self._lengths: dict[int, int] = {}
        self._faults: dict[int, str] = {}
        self._phase_sets: dict[int, list[np.ndarray]] = defaultdict(list)

    def begin(self, contig: str, order: int, line: int = 0) -> None:
        self._place = line, self._contigs.setdefault(contig, len(self._contigs)), order

    def add_shared(self, position: int, ref: str, alts: Sequence[str], offset: int, width: int) -> None:
        line, contig, order = self._place
        for target, alt in enumerate(alts, 1):
            self._alleles.append(f"{ref}\t{alt}")
            self._rows += (offset, width, len(alts), target, line, position, contig, order)

    def add(self, position: int, ref: str, alts: Sequence[str], codes: np.ndarray) -> None:
        """Add a record whose codes are int32 (samples, width), as htslib gives them."""
        if len(alts) > MAX_ALTS:
            allele = (codes >> 1) - 1
            for target, alt in enumerate(alts, 1):
                split = np.where((allele > 0) & (allele <= len(alts)), 2 + 2 * (allele == target) + (codes & 1), codes)
                self.add(position, ref, [alt], split)
            return
        self.add_shared(position, ref, alts, self._size, codes.shape[1])
        self._codes.append(np.empty(codes.size, np.int8))
        _narrow(codes.ravel(), self._codes[-1])
        self._size += codes.size

    def add_fault(self, position: int, ref: str, alts: Sequence[str], why: str) -> None:
        """Add a record whose genotypes cannot be read. That is an error only if they are wanted."""
        offset = -1 - len(self._faults)
        self._faults[offset] = why
        self.add_shared(position, ref, alts, offset, 0)

    def name_last(self, alts: int, name: str) -> None:
        """Give the last record, which has so many ALTs, its ID."""
        self._ids += ["."] * (len(self._alleles) - alts - len(self._ids))
        self._ids += [name] * alts

    def measure_last(self, lengths: Sequence[int]) -> None:
        """Give the last record's ALTs their lengths as symbolic alleles."""
        self._lengths.update(enumerate(lengths, len(self._alleles) - len(lengths)))

    def note_phase_sets(self, sets: np.ndarray) -> None:
        """Keep the last record's PS values, unless they repeat those before."""
        kept = self._phase_sets[self._place[1]]
        if not (kept and np.array_equal(kept[-1], sets)):
            kept.append(sets)

    def finish(self, plain: tuple[Piece, SiteFields] | None = None) -> list[Calls]:
        """The calls of each run of records on one contig. The codes of `plain` must be the shared ones."""
        rows, alleles, ids, lengths = self._with_plain(*plain) if plain else self._single()
        codes = self._codes[0] if len(self._codes) == 1 else np.concatenate([np.empty(0, np.int8), *self._codes])
        table, positions, names = rows[:, :_POSITION].copy(), rows[:, _POSITION].copy(), list(self._contigs)
        whole, parts = Calls("", positions, alleles, ids, lengths, table, codes, self._faults), []
        for start, end in pairwise([*np.flatnonzero(np.diff(rows[:, _CONTIG], prepend=-1)).tolist(), len(rows)]):
            contig = int(rows[start, _CONTIG])
            parts.append(replace(whole.part(start, end), contig=names[contig], phase_sets=self._phase_sets[contig]))
        return parts

    def _single(self) -> tuple[np.ndarray, Lines, Lines, np.ndarray]:
        rows, alleles = np.array(self._rows, np.int64).reshape(-1, _ORDER + 1), self._alleles
        ids, lengths = self._ids + ["."] * (len(rows) - len(self._ids)), np.zeros(len(rows), np.int64)
        if not "".join(self._ids).isprintable():  # an ID is one line of the index, and one field when it is written
            ids = [re.sub(r"[\0-\x1f\ud800-\udfff]", "?", name) for name in ids]
        if "\n" in "".join(alleles):  # `checked_calls` refuses either
            alleles = [pair.replace("\n", "\r") for pair in alleles]
        lengths[list(self._lengths)] = list(self._lengths.values())
        return rows, Lines.of(alleles), Lines.of(ids), lengths

    def _with_plain(self, piece: Piece, plain: SiteFields) -> tuple[np.ndarray, Lines, Lines, np.ndarray]:
        rows = np.empty((piece.table[:, PLAIN] @ piece.table[:, ALTS], _ORDER + 1), np.int64)
        _list_sites(piece.table, rows)
        keys = np.array(sorted(piece.contigs), np.int64)
        numbers = [self._contigs.setdefault(piece.contigs[key], len(self._contigs)) for key in keys.tolist()]
        rows[:, _CONTIG] = np.take(numbers, np.searchsorted(keys, rows[:, _CONTIG]))
        lengths = np.zeros(len(rows), np.int64)
        if not self._rows:
            return rows, plain.alleles, plain.ids, lengths
        others, alleles, ids, other_lengths = self._single()
        order = np.argsort(np.append(rows[:, _ORDER], others[:, _ORDER]), kind="stable")
        alleles, ids = (Lines.joined(pair).take(order) for pair in ((plain.alleles, alleles), (plain.ids, ids)))
        return np.concatenate([rows, others])[order], alleles, ids, np.append(lengths, other_lengths)[order]


@kernel
def _list_sites(table: np.ndarray, rows: np.ndarray) -> None:
    site = 0
    for order in range(len(table)):
        row = table[order]
        for target in range(1, row[PLAIN] * row[ALTS] + 1):
            values = row[CODES], row[WIDTH], row[ALTS], target, row[LINE], row[POSITION], row[CONTIG], order
            for column in range(_ORDER + 1):
                rows[np.uint64(site), column] = values[column]
            site += 1


@kernel
def _narrow(wide: np.ndarray, codes: np.ndarray) -> None:
    """Any padding becomes NO_ALLELE, and any allele too large for a byte stays too large for its record."""
    for i in range(len(wide)):
        codes[i] = min(max(wide[i], np.int32(NO_ALLELE)), np.int32(127))
