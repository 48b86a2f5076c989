"""The one form in which files and arrays hand over their genotypes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.jit import kernel
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import MAX_POSITION, contig_key

NO_ALLELE = -127
"""The code that pads a call of lower ploidy. Other codes are BCF's: 2 * (allele + 1) + phased."""

OFFSET, WIDTH, ALTS, TARGET, NUMBER = range(5)
"""Columns of `Calls.table`: where the site's record starts in `codes`, its codes per sample, its
count of ALTs, the allele that the site stands for, and the record's line (0 if unknown)."""

PACKED = -1
"""As a WIDTH: every call is a phased pair of REF and the first ALT, and they lie as a packed row."""

MAX_ALTS = 61
"""With more, a record's codes do not fit a byte, and it is split before it is stored."""

_TAB, _NEWLINE, _SPACE, _QUOTE, _COMMA, _DOT = b'\t\n ",.'


@dataclass(frozen=True)
class Calls:
    """Some consecutive sites of one contig."""

    contig: str
    positions: np.ndarray  # int64
    alleles: Lines  # REF, tab, ALT
    ids: Lines
    lengths: np.ndarray  # int64, as `Sites.lengths`
    table: np.ndarray  # int64 (sites, 5)
    codes: np.ndarray  # int8
    faults: dict[int, str] = field(default_factory=dict)  # by OFFSET: why a record has no codes
    phase_sets: list[np.ndarray] = field(default_factory=list)  # int32 per sample; negative if none

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, sites: np.ndarray | slice) -> "Calls":
        arrays = {name: getattr(self, name)[sites] for name in ("positions", "lengths", "table")}
        return replace(self, alleles=self.alleles.take(sites), ids=self.ids.take(sites), **arrays)

    def part(self, start: int, end: int) -> "Calls":
        return self if end - start == len(self) else self.take(slice(start, end))

    def record(self, site: int, samples: int) -> np.ndarray:
        """A site's codes, (samples, width)."""
        offset, width = self.table[site, OFFSET], self.table[site, WIDTH]
        if width == PACKED:
            bits = np.unpackbits(self.codes[offset:].view(np.uint8)[: samples // 4 + 1], None, 2 * samples, "little")
            return (3 + 2 * bits.view(np.int8)).reshape(samples, 2)
        return self.codes[offset : offset + samples * width].reshape(samples, width)

    def place(self, origin: str, site: int) -> str:
        line = self.table[site, NUMBER]
        return f"{origin}: " + (f"line {line}, " if line else "") + f"record {self.contig}:{self.positions[site]}"


class Source(NamedTuple):
    origin: str  # its name in messages
    samples: Sequence[str]
    calls: Iterator[Calls]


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
        if (site := _first_unsound(calls.alleles.array)) >= 0:
            raise InputError(
                f"{calls.place(origin, site)}: an allele is empty, or holds a space or control character: "
                f"{calls.alleles[site][:40]!r}. Correct it."
            )
        last = before[-1]
        yield calls


@kernel
def _first_unsound(alleles: np.ndarray) -> int:
    """The first line that is not a REF, a tab and an ALT, or -1."""
    line = tabs = size = 0
    for place in range(len(alleles)):
        byte = alleles[place]
        if byte == _TAB and size and not tabs:
            tabs, size = 1, 0
        elif byte == _NEWLINE and tabs and size > (alleles[place - 1] == _DOT):
            line, tabs, size = line + 1, 0, 0
        elif byte <= _SPACE or byte in (_QUOTE, _COMMA):
            return line
        else:
            size += 1
    return -1


def position_error(place: str) -> InputError:
    return InputError(f"{place}: the position must be a whole number from 0 to {MAX_POSITION:,}. Correct it.")
