"""The one form in which files and arrays hand over their genotypes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.jit import kernel
from pbwt_tunnels._model.sites import MAX_POSITION, contig_key

NO_ALLELE = -127
"""The code that pads a call of lower ploidy. Other codes are BCF's: 2 * (allele + 1) + phased."""

OFFSET, WIDTH, ALTS, TARGET, NUMBER = range(5)
"""Columns of `Calls.table`: where the site's record starts in `codes`, its codes per sample, its
count of ALTs, the allele that the site stands for, and the record's line (0 if unknown)."""

MAX_ALTS = 61
"""With more, a record's codes do not fit a byte, and it is split before it is stored."""

_PAIR = r'[^\0- ,"]+\t(?!\.$)[^\0- ,"]+'
_ALLELES = re.compile(f"{_PAIR}(?:\n{_PAIR})*", re.MULTILINE)


@dataclass(frozen=True)
class Calls:
    """Some consecutive sites of one contig."""

    contig: str
    positions: np.ndarray  # int64
    alleles: list[str]  # REF, tab, ALT
    ids: list[str]
    lengths: np.ndarray  # int64, as `Sites.lengths`
    table: np.ndarray  # int64 (sites, 5)
    codes: np.ndarray  # int8
    faults: dict[int, str] = field(default_factory=dict)  # by OFFSET: why a record has no codes
    phase_sets: list[np.ndarray] = field(default_factory=list)  # int32 per sample; negative if none

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, sites: np.ndarray) -> "Calls":
        alleles, ids = ([texts[site] for site in sites.tolist()] for texts in (self.alleles, self.ids))
        return self._with(sites, alleles, ids)

    def part(self, start: int, end: int) -> "Calls":
        return self._with(slice(start, end), self.alleles[start:end], self.ids[start:end])

    def _with(self, sites: np.ndarray | slice, alleles: list[str], ids: list[str]) -> "Calls":
        arrays = {name: getattr(self, name)[sites] for name in ("positions", "lengths", "table")}
        return replace(self, alleles=alleles, ids=ids, **arrays)

    def record(self, site: int, samples: int) -> np.ndarray:
        """A site's codes, (samples, width)."""
        offset, width = self.table[site, OFFSET], self.table[site, WIDTH]
        return self.codes[offset : offset + samples * width].reshape(samples, width)

    def place(self, origin: str, site: int) -> str:
        line = self.table[site, NUMBER]
        return f"{origin}: " + (f"line {line}, " if line else "") + f"record {self.contig}:{self.positions[site]}"


class Source(NamedTuple):
    origin: str  # its name in messages
    samples: Sequence[str]
    calls: Iterator[Calls]


class CallsBuilder:
    """Collects one contig's records. Most lie in `shared` already; the others bring their own codes."""

    def __init__(self, contig: str, shared: np.ndarray | None = None) -> None:
        self.contig = contig
        self.phase_sets: list[np.ndarray] = []
        self._codes = [] if shared is None else [shared]
        self._size = 0 if shared is None else len(shared)
        self._alleles: list[str] = []
        self._rows: list[int] = []
        self._ids: list[str] = []  # up to the last site that has one
        self._lengths: dict[int, int] = {}
        self._faults: dict[int, str] = {}

    def add_shared(self, position: int, ref: str, alts: Sequence[str], offset: int, width: int, line: int) -> None:
        for target, alt in enumerate(alts, 1):
            self._alleles.append(f"{ref}\t{alt}")
            self._rows += (position, offset, width, len(alts), target, line)

    def add(self, position: int, ref: str, alts: Sequence[str], codes: np.ndarray, line: int) -> None:
        """Add a record whose codes are int32 (samples, width), as htslib gives them."""
        if len(alts) > MAX_ALTS:
            allele = (codes >> 1) - 1
            for target, alt in enumerate(alts, 1):
                split = np.where((allele > 0) & (allele <= len(alts)), 2 + 2 * (allele == target) + (codes & 1), codes)
                self.add(position, ref, [alt], split, line)
            return
        self.add_shared(position, ref, alts, self._size, codes.shape[1], line)
        self._codes.append(np.empty(codes.size, np.int8))
        _narrow(codes.ravel(), self._codes[-1])
        self._size += codes.size

    def add_fault(self, position: int, ref: str, alts: Sequence[str], why: str, line: int) -> None:
        """Add a record whose genotypes cannot be read. That is an error only if they are wanted."""
        offset = -1 - len(self._faults)
        self._faults[offset] = why
        self.add_shared(position, ref, alts, offset, 0, line)

    def name_last(self, alts: int, name: str) -> None:
        """Give the last record, which has so many ALTs, its ID."""
        self._ids += ["."] * (len(self._alleles) - alts - len(self._ids))
        self._ids += [name] * alts

    def measure_last(self, lengths: Sequence[int]) -> None:
        """Give the last record's ALTs their lengths as symbolic alleles."""
        self._lengths.update(enumerate(lengths, len(self._alleles) - len(lengths)))

    def finish(self) -> Calls:
        rows = np.array(self._rows, np.int64).reshape(-1, 6)
        codes = self._codes[0] if len(self._codes) == 1 else np.concatenate([np.empty(0, np.int8), *self._codes])
        ids, lengths = self._ids + ["."] * (len(rows) - len(self._ids)), np.zeros(len(rows), np.int64)
        if not "".join(self._ids).isprintable():  # an ID is one line of the index, and one field when it is written
            ids = [re.sub(r"[\0-\x1f\ud800-\udfff]", "?", name) for name in ids]
        lengths[list(self._lengths)] = list(self._lengths.values())
        positions, table = rows[:, 0].copy(), rows[:, 1:].copy()
        return Calls(self.contig, positions, self._alleles, ids, lengths, table, codes, self._faults, self.phase_sets)


@kernel
def _narrow(wide: np.ndarray, codes: np.ndarray) -> None:
    """Any padding becomes NO_ALLELE, and any allele too large for a byte stays too large for its record."""
    for i in range(len(wide)):
        codes[i] = min(max(wide[i], np.int32(NO_ALLELE)), np.int32(127))


def checked_calls(origin: str, parts: Iterable[Calls]) -> Iterator[Calls]:
    """The non-empty calls, checked for sound alleles, and to come contig by contig in order of position."""
    advice = "Sort it, as with `bcftools sort`."
    seen: dict[str, str] = {}
    contig, last = None, 0
    for calls in filter(len, parts):
        if calls.contig != contig:
            if (earlier := seen.get(contig_key(calls.contig))) is not None:
                cause = f"not sorted: the contig began earlier, and others came between. {advice}"
                if earlier != calls.contig:
                    cause = f"this contig is also named {earlier!r}. Use one name (`bcftools annotate --rename-chrs`)."
                raise InputError(f"{calls.place(origin, 0)}: {cause}")
            seen[contig_key(calls.contig)] = contig = calls.contig
            last = 0
        if (bad := np.flatnonzero((calls.positions < 0) | (calls.positions > MAX_POSITION))).size:
            raise position_error(calls.place(origin, bad[0]))
        before = np.append(last, calls.positions)
        if (bad := np.flatnonzero(calls.positions < before[:-1])).size:
            raise InputError(
                f"{calls.place(origin, bad[0])}: not sorted: it follows position {before[bad[0]]}. {advice}"
            )
        if not _ALLELES.fullmatch("\n".join(calls.alleles)) or "".join(calls.alleles).count("\n"):
            site = next(i for i, pair in enumerate(calls.alleles) if "\n" in pair or not _ALLELES.fullmatch(pair))
            raise InputError(
                f"{calls.place(origin, site)}: an allele is empty, or holds a space or control character: "
                f"{calls.alleles[site][:40]!r}. Correct it."
            )
        last = before[-1]
        yield calls


def position_error(place: str) -> InputError:
    return InputError(f"{place}: the position must be a whole number from 0 to {MAX_POSITION:,}. Correct it.")
