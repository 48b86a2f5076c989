"""The raw file of 23andMe, AncestryDNA or a like service as a file of genotypes.

It gives a person's bases on the forward strand, and not which of them the reference has. The panel tells that,
so only the markers at its SNPs are read.
"""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._files.streams import Stream, name_of, natural_order, truncated
from pbwt_tunnels._files.table import Heading, Line, TextTable, find_heading, is_comment, split, under
from pbwt_tunnels._formats.calls import Calls, Meta, Reading, checked_calls
from pbwt_tunnels._formats.records import PAD, Records, record_calls, split_alts, texts, whole_numbers
from pbwt_tunnels._model.contigs import HUMAN_ALIASES, HUMAN_NUMBERS, Role, human_x_middle, loose_key, names_for
from pbwt_tunnels._model.heterozygosity import Heterozygosity
from pbwt_tunnels._model.samples import check_names
from pbwt_tunnels._model.sites import reduced, snp_codes
from pbwt_tunnels._store.contig import Contig

_BASES = "ACGT"
_NO_CALL, _NONE, _NO_SNP, _UNKNOWN = range(4, 8)
"""After the bases' numbers. `_NONE` is a haploid call's second."""

_NUMBER_OF = np.full(256, _UNKNOWN, np.uint8)
_NUMBER_OF[list(b"ACGTacgt")] = [*range(4)] * 2
_HEADINGS = {
    "id": r"(rs|snp|marker) ?(id|name)?|id|name",
    "contig": r"chr(om(osome)?)?",
    "position": r"pos(ition)?|bp",
    "first": r"genotypes?|result|call|your ?code|allele ?1( plus)?",
    "second": r"allele ?2( plus)?",
    "strand": "strand",
}
_NEEDED, _ABSENT = ("contig", "position", "first"), sys.maxsize
_X_ENDS = names_for(Role.X_END, by_number=False)
_CHROMOSOME = "|".join(["[0-9]{1,2}", *HUMAN_NUMBERS, *_X_ENDS])
_ENOUGH_CALLS = 1000
_RECORDS_AT_ONCE = 2**16


class _RawCalls(NamedTuple):
    kinds: np.ndarray  # of objects: each record's contig, under its usual name
    positions: np.ndarray
    ids: np.ndarray
    bases: np.ndarray  # uint8 (records, 2)


class ConsumerFile:
    """It is held whole, since its lines may come in any order."""

    def __init__(self, path: str, stream: Stream, reading: Reading) -> None:
        self.origin = name_of(path)
        if reading.panel is None:
            raise InputError(
                f"{self.origin}: a raw file of 23andMe or AncestryDNA names no reference alleles, so it serves only as "
                "the QUERY beside a panel. To make a VCF of it, run `pbwt-tunnels phase PANEL QUERY -o FILE`."
            )
        self._stream, self._panel, self.meta = stream, reading.panel, Meta()
        name = re.sub(r"(?i)(\.(txt|tsv|csv|zip|gz|bz2|xz|zst))+$", "", os.path.basename(path))
        self.samples = ["sample" if path == "-" or path.startswith("/dev/") else name or "sample"]
        check_names(self.samples, self.origin, "Rename the file.")

    def listed_contigs(self) -> list[str]:
        return [*map(str, range(1, 23)), "X", "Y", "MT"]

    def calls(self) -> Iterator[Calls]:
        return checked_calls(self.origin, self._calls())

    def _calls(self) -> Iterator[Calls]:
        kinds, positions, ids, bases = table = _read(self.origin, self._stream)
        _make_haploid(table)
        if left_out := int(np.count_nonzero(~(kept := bases[:, 0] != _NO_SNP))):
            log.info("%s: %s row(s) are indels or have no place, and are left out", self.origin, f"{left_out:,}")
        kinds[np.isin(kinds, _X_ENDS)] = "X"
        shared = 0
        for name in sorted(set(kinds[kept]), key=lambda name: (name == "MT", natural_order(name))):
            if (contig := self._panel.paired_contig(name)) is None:
                continue
            own = np.flatnonzero(kept & (kinds == name))
            known = _panel_snps(contig, positions[own := own[np.argsort(positions[own], kind="stable")]])
            is_in_span = (positions[own] >= contig.position(0)) & (positions[own] <= contig.last_position)
            self.meta.unshared[name] = int(np.count_nonzero(is_in_span & (known == 0)))
            own, known = own[known > 0], known[known > 0]
            shared += len(own)
            for start in range(0, len(own), _RECORDS_AT_ONCE):
                part = own[start : start + _RECORDS_AT_ONCE]
                yield from _as_calls(name, positions[part], ids[part], bases[part], known[start : start + len(part)])
        self._report(len(kept) - left_out, shared)

    def _report(self, markers: int, shared: int) -> None:
        if not markers:
            raise InputError(
                f"{self.origin}: no row is a SNP with a human chromosome and a position. Download it again."
            )
        counts = f"{shared:,} of its {markers:,} markers are at a SNP of the panel"
        if not shared:
            raise InputError(
                f"{self.origin}: {counts}. The likely cause is another genome build. These files are on GRCh37 unless "
                "their first lines say otherwise: use a panel on that build."
            )
        if shared < markers:
            log.info("%s: %s. The others are left out, since their REF is not known", self.origin, counts)


def _read(origin: str, stream: Stream) -> _RawCalls:
    """A row that is no placed SNP has the bases `_NO_SNP`."""
    text, parts = TextTable(origin, stream), []
    heading = consumer_heading(text.head) or find_heading(text.head, {"id": "rsid"}, ["id"], _is_marker)
    rows = (split(*line, 4) for line in under(heading, text.head) if not is_comment(line[1]))
    places, widths = [*range(5), _ABSENT], range(4, 6)
    if heading and "position" in heading.columns:
        places, width = [heading.columns.get(key, _ABSENT) for key in _HEADINGS], len(heading.row.cells)
        places[4] = 4 if places[:5] == [0, 1, 2, 3, _ABSENT] and width == 4 else places[4]
        widths = range(max(heading.columns[key] for key in _NEEDED) + 1, max(width, 5) + 1)
    if first := next((row for row in rows if heading or _is_marker(row.text)), None):
        parts = [_markers(origin, *columns) for columns in text.columns(first, places, widths, heading)]
    if not parts:
        raise InputError(f"{origin}: it has no genotypes. Download it again.")
    kinds, _, _, bases = table = _RawCalls(*map(np.concatenate, zip(*parts, strict=True)))
    if not text.ends_in_newline and bases[-1, 1] == _NONE and (bases[kinds == kinds[-1]][-2:, 1] != _NONE).any():
        raise truncated(origin, "its last line has no newline and only one allele (if it is whole, add a newline)")
    return table


def consumer_heading(lines: Sequence[Line]) -> Heading | None:
    return find_heading(lines, _HEADINGS, _NEEDED, _is_marker, len(_NEEDED))


def _is_marker(line: str) -> bool:
    cells = split(0, line, 4).cells
    return not is_comment(line) and bool(
        re.fullmatch(r"(rs|i)[0-9]+", "".join(cells[:1])) or (len(cells) in (4, 5) and cells[2].isdigit())
    )


def _markers(origin: str, numbers: np.ndarray, ids: np.ndarray, *cells: np.ndarray) -> _RawCalls:
    """From some lines' numbers and cells, in the order of `_HEADINGS`. A genotype is in one cell or two."""
    contigs, positions, first, second, strands = cells
    kinds, bases = (_for_each(read, column) for read, column in ((_kind, contigs), (_bases, np.add(first, second))))
    if (is_odd := bases[:, 0] == _UNKNOWN).any():
        raise InputError(
            f"{origin}: line {numbers[is_odd][0]}: {(first + second)[is_odd][0][:20]!r} is not a genotype. Write one "
            "or two bases, or -- for no call."
        )
    if not "".join(positions).isdecimal() or "" in positions:
        positions = np.where(_for_each(_is_blank, positions), "0", positions)
    positions, bases = whole_numbers(origin, numbers, positions), bases.astype(np.uint8)
    is_turned = (strands == "-")[:, None] & (bases < _NO_CALL)
    bases[is_turned] = 3 - bases[is_turned]
    bases[(positions <= 0) | (kinds == "")] = _NO_SNP
    return _RawCalls(kinds.astype(object), positions, ids, bases)


def _for_each(function: Callable[[str], object], column: np.ndarray) -> np.ndarray:
    """It is called once for each distinct cell."""
    cells = column.tolist()
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return np.array(list(map(function, numbers)))[np.fromiter(map(numbers.__getitem__, cells), int, len(cells))]


def _is_blank(cell: str) -> bool:
    return re.fullmatch(r"(?i)[-.?]*|n/?a|nan|null|none", cell) is not None


def _kind(contig: str) -> str:
    """Its usual name, or nothing if it is no human chromosome."""
    kind = HUMAN_ALIASES.get(key, key) if (key := loose_key(contig.removesuffix(".0"))).isdecimal() else key
    return kind if re.fullmatch(_CHROMOSOME, kind) and kind != "0" else ""


def _bases(genotype: str) -> tuple[int, int]:
    alleles = re.split(r"\s*[/|;, ]\s*", text := genotype.upper().strip("()"))
    if re.fullmatch(r"[-.?_0]{3,}|N/?A|NC|NOCALL|NO CALL|NULL", text):
        return _NO_CALL, _NO_CALL
    if not re.fullmatch(r"([-.?_0ACGTNDI*]|INS|DEL)+", letters := "".join(alleles)):
        return _UNKNOWN, _UNKNOWN
    if max(len(letters) - 1, *map(len, alleles[1:] and alleles), 0) > 1 or re.search("[DI*]", letters):
        return _NO_SNP, _NO_SNP
    first, *second = (_BASES.index(letter) if letter in _BASES else _NO_CALL for letter in letters)
    return first, second[0] if second else _NONE


def _make_haploid(table: _RawCalls) -> None:
    """AncestryDNA writes a haploid call twice. A male has calls on Y, and next to no heterozygote on X."""
    kinds, positions, _, bases = table
    is_pair, differ = (bases < _NO_CALL).all(axis=1), bases[:, 0] != bases[:, 1]
    on_x, on_y = ((kinds == name) & (bases[:, 0] != _NO_SNP) for name in "XY")
    haploid = on_y | (kinds == "MT")
    if not (bases[on_x, 1] == _NONE).any():
        if not np.isin(kinds, _X_ENDS).any():
            first, last = human_x_middle(positions[on_x])
            on_x &= (positions >= first) & (positions <= last)
        calls, has_y = np.count_nonzero(on_x & is_pair), 2 * np.count_nonzero(bases[on_y, 0] < _NO_CALL) > on_y.sum()
        if Heterozygosity.of([differ[on_x & is_pair, None].view(np.int8)], 1).may_be_haploid[0]:
            haploid |= on_x & (has_y or (calls >= _ENOUGH_CALLS and not on_y.any()))
    haploid &= is_pair
    bases[haploid & differ, 0], bases[haploid, 1] = _NO_CALL, _NONE


def _panel_snps(contig: Contig, positions: np.ndarray) -> np.ndarray:
    """For each position: 16 times the number of its REF, and a bit for each ALT. It is 0 without a SNP there."""
    distinct, place_of = np.unique(positions, return_inverse=True)
    ref, alts = np.zeros((2, len(distinct)), np.uint8)
    for sites in contig.sites():
        places = np.minimum(np.searchsorted(distinct, sites.positions), len(distinct) - 1)
        places = places[shared := np.flatnonzero(distinct[places] == sites.positions)]
        codes = snp_codes(sites.alleles, shared)
        for at in np.flatnonzero(codes == 0).tolist():  # a SNP may share its record with an indel
            pair = "".join(reduced(sites.alleles[shared[at]])).encode()
            codes[at] = int.from_bytes(pair, "big") * (len(pair) == 2)
        own_ref, own_alt = _NUMBER_OF[codes >> 8], _NUMBER_OF[codes & 255]
        is_snp = (own_ref < _NO_CALL) & (own_alt < _NO_CALL)
        ref[places[is_snp]] = own_ref[is_snp]
        np.bitwise_or.at(alts, places[is_snp], np.uint8(1) << own_alt[is_snp] | np.uint8(1) << own_ref[is_snp])
    return (16 * ref + (alts & ~(np.uint8(1) << ref)))[place_of]


def _as_calls(contig: str, positions: np.ndarray, ids: np.ndarray, bases: np.ndarray, known: np.ndarray) -> list[Calls]:
    kinds, kind_of = np.unique(known.astype(int) << 6 | bases[:, 0] << 3 | bases[:, 1], return_inverse=True)
    ref, alt, alleles = zip(*(_record(kind >> 6, kind >> 3 & 7, kind & 7) for kind in kinds.tolist()), strict=True)
    contigs, alts = np.full(len(positions), contig, object), split_alts(texts(alt)[kind_of].tolist())
    calls = np.array(alleles, np.int8)[kind_of, None]
    records = Records(contigs, positions, texts(ref)[kind_of], *alts, ids)
    return record_calls(records, calls, np.zeros(calls.shape[:2], bool), is_panel=False)


@cache
def _record(known: int, *call: int) -> tuple[str, str, list[int]]:
    """REF, ALT and the call's alleles. A base that the panel lacks makes another variant."""
    ref, alts = known >> 4, {base for base in range(4) if known >> base & 1}
    called = {base for base in call if base < _NO_CALL} - {ref}
    order = [ref, *sorted(alts if called <= alts else called)]
    alleles = [order.index(base) if base < _NO_CALL else PAD if base == _NONE else -1 for base in call]
    return _BASES[ref], ",".join(_BASES[base] for base in order[1:]), alleles
