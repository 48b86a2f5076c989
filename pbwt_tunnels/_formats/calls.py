"""The one form in which files and arrays hand over their genotypes."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import check_contigs, check_name
from pbwt_tunnels._base.workers import read_ahead
from pbwt_tunnels._formats.certainty import Weighing
from pbwt_tunnels._kernels.arrays import Int8, Int64_2d, UInt8
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.contigs import contig_key, loose_key
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.region import Regions
from pbwt_tunnels._model.sites import MAX_POSITION, Sites
from pbwt_tunnels._store.panel_data import PanelData

NO_ALLELE = -127
"""The code that pads a call of lower ploidy. Other codes are BCF's: 2 * (allele + 1) + phased."""

OFFSET, WIDTH, ALTS, TARGET, NUMBER, RECORD = range(6)
"""Columns of `Calls.table`: where the site's record starts in `codes`, its codes per sample, its count of ALTs,
the allele that the site stands for, the record's line (0 if unknown), and its key in `Calls.notes`.

A query's record without ALT is a site too. Its ALT is a dot, and its TARGET is 1, which no call has."""

PACKED = -1
"""As a WIDTH: every call is a phased pair of REF and the first ALT, and they lie as a packed row."""

MAX_ALTS = 61
"""With more, a record's codes do not fit a byte, and lie as int32."""

_CODES_AT_ONCE = 2**22
_SORT = "Sort it, as with `bcftools sort`."
_TAB, _NEWLINE, _SPACE, _QUOTE, _COMMA, _DOT, _LESS = b'\t\n ",.<'


class Note(NamedTuple):
    """What a record says besides its calls. It matters only if they are wanted."""

    fault: str = ""  # why it has no codes
    blank: str = ""  # why calls are missing that are not written as such
    phase_sets: np.ndarray | None = None  # int32 per sample; negative if none


@dataclass(frozen=True)
class Calls:
    """Some consecutive sites of one contig."""

    contig: str
    positions: np.ndarray  # int64
    alleles: Lines  # REF, tab, ALT
    ids: Lines
    lengths: np.ndarray  # int64, as `Sites.lengths`. A gVCF's block has the count of its bases after the first
    table: np.ndarray  # int64 (sites, 6)
    codes: np.ndarray  # int8
    notes: dict[int, Note] = field(default_factory=dict)
    origin: str = ""  # their own file, if the source has several
    remarks: Lines | None = None  # its record's QUAL, FILTER and INFO, if they are wanted and the format has them
    has_likelihoods: bool = False  # whether `codes` is as `with_log_odds` makes it

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, sites: np.ndarray | slice) -> "Calls":
        arrays = {name: getattr(self, name)[sites] for name in ("positions", "lengths", "table")}
        remarks = self.remarks and self.remarks.take(sites)
        return replace(self, alleles=self.alleles.take(sites), ids=self.ids.take(sites), remarks=remarks, **arrays)

    def part(self, start: int, end: int) -> "Calls":
        return self if end - start == len(self) else self.take(slice(start, end))

    def sites(self, repeats: np.ndarray) -> Sites:
        return Sites(self.positions, self.alleles, repeats, self.ids, self.lengths)

    def followed_by(self, later: "Calls") -> "Calls":
        codes = np.pad(self.codes, (0, -len(self.codes) % 8))
        table, first = later.table.copy(), int(self.table[:, RECORD].max()) + 1
        table[:, [OFFSET, RECORD]] += len(codes), first
        notes = {key: note for key, note in self.notes.items() if key < first}
        remarks = [part.remarks or Lines(b".\t.\t.\n" * len(part)) for part in (self, later)]
        return Calls(
            self.contig,
            np.append(self.positions, later.positions),
            Lines.joined([self.alleles, later.alleles]),
            Lines.joined([self.ids, later.ids]),
            np.append(self.lengths, later.lengths),
            np.concatenate([self.table, table]),
            np.append(codes, later.codes),
            notes | {first + key: note for key, note in later.notes.items()},
            self.origin if self.origin == later.origin else f"{self.origin} or {later.origin}",
            Lines.joined(remarks) if self.remarks or later.remarks else None,
            self.has_likelihoods,
        )

    def in_bytes(self, samples: int) -> Iterator["Calls"]:
        """The sites in runs that have a byte for each code. A record of many ALTs is split a few at a time."""
        is_wide = self.table[:, ALTS] > MAX_ALTS
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(is_wide)) + 1).tolist(), len(self)]):
            if not is_wide[start]:
                yield self.part(start, end)
                continue
            step = max(1, _CODES_AT_ONCE // (samples * int(self.table[start:end, WIDTH].max())))
            for first in range(start, end, step):
                part = self.part(first, min(first + step, end))
                table, codes = part.table.copy(), np.empty(samples * int(part.table[:, WIDTH].sum()), np.int8)
                _split(self.codes, samples, table, codes)
                yield replace(part, table=table, codes=codes)

    def with_codes(self, sites: np.ndarray, codes: np.ndarray) -> "Calls":
        """These sites as records of one ALT, with other codes: int8 (sites, samples, width)."""
        table = self.table.copy()
        table[sites, OFFSET] = len(self.codes) + codes[0].size * np.arange(len(sites))
        table[sites, WIDTH], table[sites, ALTS], table[sites, TARGET] = codes.shape[2], 1, 1
        return replace(self, table=table, codes=np.concatenate([self.codes, codes.ravel(), np.zeros(64, np.int8)]))

    def record(self, site: int, samples: int) -> np.ndarray:
        """A site's codes, (samples, width), if they are in bytes."""
        offset, width = self.table[site, OFFSET], self.table[site, WIDTH]
        if width == PACKED:
            bits = np.unpackbits(self.codes[offset:].view(np.uint8)[: samples // 4 + 1], None, 2 * samples, "little")
            return (3 + 2 * bits.view(np.int8)).reshape(samples, 2)
        return self.codes[offset : offset + samples * width].reshape(samples, width)

    def noted(self) -> Iterator[tuple[int, Note]]:
        """The sites that have a note."""
        keys = self.table[:, RECORD].tolist() if self.notes else []
        return ((site, self.notes[key]) for site, key in enumerate(keys) if key in self.notes)

    def refuse_faults(self, origin: str) -> None:
        """Once these sites are known to be wanted."""
        for site, note in self.noted():
            if note.fault:
                raise InputError(f"{self.place(origin, site)}: {note.fault}")

    def place(self, origin: str, site: int) -> str:
        return record_place(self.origin or origin, self.table[site, NUMBER], f"{self.contig}:{self.positions[site]}")


def record_place(origin: str, line: int, record: str) -> str:
    return f"{origin}: line {line}, record {record}" if line else f"{origin}: record {record}"


@kernel
def _split(source: Int8, samples: int, table: Int64_2d, codes: Int8) -> None:
    """Make each site a record of one ALT. Any padding becomes NO_ALLELE, and an allele out of range stays so."""
    place = 0
    for site in range(len(table)):
        size, offset = samples * table[site, WIDTH], table[site, OFFSET]
        record, out = source[offset : offset + 4 * size].view(np.int32), codes[place : place + size]
        wanted, highest = np.int32(2 * table[site, TARGET] + 3), np.int32(2 * table[site, ALTS] + 3)
        for i in range(size):
            code = record[i]
            known = np.int32(2 + 2 * np.int32(np.int32(code | 1) == wanted) + (code & 1))
            out[i] = max(code, np.int32(NO_ALLELE)) if code < 2 else np.int32(127) if code > highest else known
        table[site, OFFSET], table[site, ALTS], table[site, TARGET] = place, 1, 1
        place += size


class Labels(NamedTuple):
    """What users may say of an array's sites and samples."""

    positions: Any = None
    contigs: Any = None
    ref: Any = None
    alt: Any = None
    samples: Any = None
    # Only a callset has the rest.
    ids: Any = None
    ends: Any = None
    lengths: Any = None


class Source(NamedTuple):
    origin: str  # its name in messages
    samples: Sequence[str]
    calls: Iterator[Calls]
    paths: Sequence[str] = ()  # of its files, if they are read from end to end
    lengths: Mapping[str, int] = {}  # of the contigs, where a header tells
    lines: Sequence[str] = ()  # of a header, which say what `Calls.remarks` mean
    is_unmarked: bool = False  # whether it is an array that does not say which calls are phased
    has_panel_sites: bool = False  # whether it is an array of the panel's very sites, so that no label is compared
    files: tuple[str, ...] = ()  # that no output may replace
    maps: tuple[str, ...] = ()  # the files beside them that give cM
    has_any_order: bool = False  # whether its format does not say which of a record's alleles is REF
    weighing: Weighing | None = None  # once it has been read, this tells whose calls are shallow
    unshared: Counter[str] | None = None  # as `Meta.unshared`
    wanted: np.ndarray | None = None  # the numbers of the samples that are read, if not all

    @property
    def chosen(self) -> np.ndarray:
        return np.arange(len(self.samples)) if self.wanted is None else self.wanted

    def weighed(self) -> np.ndarray:
        """`Weighing.counts` of the samples that are read, once they have been."""
        return (self.weighing or Weighing(False, False, False)).counts(self.names)

    @property
    def names(self) -> list[str]:
        """Of the samples that are read."""
        return [self.samples[sample] for sample in self.chosen.tolist()]


class Reading(NamedTuple):
    """What a file is opened for."""

    is_panel: bool
    regions: Regions | None = None
    threads: int = 1
    wants_ids: bool = False  # of a query; a panel's are always read
    wants_remarks: bool = False  # and then IDs too
    likelihoods: bool | None = False  # whether they are read in place of GT. With None, they are if there is no GT
    weighing: Weighing | None = None  # unless GT is taken as sure
    panel: PanelData | None = None  # that a query will be aligned to
    joins_x: bool = True  # whether contigs that are parts of X are read as X

    def settled(self, origin: str, has_likelihoods_alone: bool) -> "Reading":
        if has_likelihoods_alone and self.likelihoods is False:
            raise InputError(
                f"{origin}: it has likelihoods (PL, GL or AD), but no genotypes (GT). Impute it from a panel first, "
                "as in `pbwt-tunnels impute PANEL QUERY -o imputed.bcf`, and use the output."
            )
        if self.likelihoods or (self.likelihoods is None and has_likelihoods_alone):
            return self._replace(likelihoods=True, wants_ids=False, wants_remarks=False, weighing=None)
        return self._replace(likelihoods=False)

    @property
    def reads_fields(self) -> bool:
        """Whether cyvcf2 reads the site fields even of plain records."""
        return self.is_panel or self.wants_ids

    def checked(self, calls: Iterator[Calls], path: str, records: int = 0, advice: str = _SORT) -> Iterator[Calls]:
        """As `checked_calls`, read ahead. A file that is not read as a stream of bytes tells its count of `records`."""

        def noted(parts: Iterator[Calls]) -> Iterator[Calls]:
            done = 0
            for part in parts:
                done += int(np.count_nonzero(part.table[:, TARGET] == 1))
                progress.shares_read[path] = done / max(records, done)
                yield part

        calls = noted(calls) if progress.show_bars and records else calls
        return checked_calls(path, read_ahead(calls) if self.threads > 1 else calls, advice)


@dataclass
class Meta:
    """What a file says before its calls."""

    # The contigs that it names, with or without records. Each has its `loose_key`, or what PLINK takes it for.
    kinds: dict[str, str] = field(default_factory=dict)
    lengths: dict[str, int] = field(default_factory=dict)  # as `Source.lengths`
    lines: list[str] = field(default_factory=list)  # as `Source.lines`
    maps: list[str] = field(default_factory=list)  # as `Source.maps`
    has_any_order: bool = False  # as `Source.has_any_order`
    # By contig, once it has been read: the records within the panel's span that it leaves out as not the panel's.
    unshared: Counter[str] = field(default_factory=Counter)

    def declare(self, contigs: Iterable[tuple[str, int]]) -> None:
        """Each with its length, or 0."""
        for name, length in contigs:
            self.kinds.setdefault(name, loose_key(name))
            if length > 0:
                self.lengths[name] = max(length, self.lengths.get(name, 0))

    def add(self, other: "Meta") -> None:
        self.kinds |= other.kinds
        self.declare(other.lengths.items())
        self.lines += other.lines
        self.maps += other.maps
        self.has_any_order |= other.has_any_order


class GenotypeFile(Protocol):
    origin: str
    samples: list[str]

    @property
    def meta(self) -> Meta: ...

    def listed_contigs(self) -> list[str]:
        """Those that it is known to have, without reading its genotypes."""

    def calls(self) -> Iterator[Calls]:
        """At least those in the regions, and some of any contig that is not listed."""


def checked_calls(origin: str, parts: Iterable[Calls], advice: str = _SORT) -> Iterator[Calls]:
    """The non-empty calls, checked for sound alleles, and to come contig by contig in order of position."""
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
            check_name(contig, "contig name", origin)
            check_contigs(len(seen), origin)
        if (bad := np.flatnonzero((calls.positions < 0) | (calls.positions > MAX_POSITION))).size:
            raise position_error(calls.place(origin, bad[0]))
        before = np.append(last, calls.positions)
        if (bad := np.flatnonzero(calls.positions < before[:-1])).size:
            raise InputError(
                f"{calls.place(origin, bad[0])}: not sorted: it follows position {before[bad[0]]}. {advice}"
            )
        if (site := _first_unsound(calls.alleles.array, calls.table)) >= 0:
            raise InputError(
                f"{calls.place(origin, site)}: an allele is empty, or holds a space, quote or control character: "
                f"{calls.alleles[site][:40]!r}. Correct it."
            )
        last = before[-1]
        yield calls


def whole_positions(parts: Iterable[Calls]) -> Iterator[Calls]:
    """One contig's calls, in runs that do not part the records of a position."""
    held = None
    for calls in parts:
        if held and held.positions[-1] == calls.positions[0]:
            last = int(np.searchsorted(held.positions, held.positions[-1]))
            calls, held = held.part(last, len(held)).followed_by(calls), held.part(0, last) if last else None
        if held:
            yield held
        held = calls
    if held:
        yield held


@kernel
def _first_unsound(alleles: UInt8, table: Int64_2d) -> int:
    """The first line that is not a REF, a tab and an ALT, or -1. Only a symbolic ALT may hold a quote."""
    line = tabs = size = 0
    for place in range(len(alleles)):
        byte = alleles[place]
        if byte == _TAB and size and not tabs:
            tabs, size = 1, 0
        elif byte == _NEWLINE and tabs and size > (alleles[place - 1] == _DOT and table[line, ALTS] > 0):
            line, tabs, size = line + 1, 0, 0
        elif byte <= _SPACE or byte == _COMMA or (byte == _QUOTE and not (tabs and alleles[place - size] == _LESS)):
            return line
        else:
            size += 1
    return -1


def position_error(place: str) -> InputError:
    return InputError(f"{place}: the position must be a whole number from 0 to {MAX_POSITION:,}. Correct it.")


def allele_lines(pairs: list[str]) -> Lines:
    """`checked_calls` refuses either line end."""
    return Lines.of([pair.replace("\n", "\r") for pair in pairs] if "\n" in "".join(pairs) else pairs)


def id_lines(ids: list[str]) -> Lines:
    """An ID is one line of the index, and one field when it is written."""
    if not "".join(ids).isprintable() or "" in ids:
        ids = [re.sub(r"[\0-\x1f\ud800-\udfff]", "?", name) or "." for name in ids]
    return Lines.of(ids)
