"""Calls from the sources that hold their fields as arrays: numpy, Zarr, PLINK 2 and tree sequences."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.limits import check_alts
from pbwt_tunnels._formats.calls import MAX_ALTS, NO_ALLELE, Calls, Note, allele_lines, id_lines, position_error
from pbwt_tunnels._formats.symbolic import symbolic_lengths
from pbwt_tunnels._kernels.arrays import Int8, Int8_2d, Int32_2d, Int64, UInt8_2d
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._model.region import Bounds

PAD = -2
"""As an allele, it pads a call of lower ploidy."""

CELLS_AT_ONCE = 2**22


class Records(NamedTuple):
    """Some consecutive records, without their genotypes. Texts are in arrays of objects."""

    contigs: np.ndarray
    positions: np.ndarray
    ref: np.ndarray
    counts: np.ndarray  # of ALTs
    alt: np.ndarray  # those of all the records, in turn
    ids: np.ndarray | None = None
    svlen_and_end: Callable[[int], tuple[Any, Any]] | None = None  # for a record's number among these

    def part(self, start: int, end: int) -> "Records":
        part, first, lengths = slice(start, end), self.counts[:start].sum(), self.svlen_and_end
        alt, ids = self.alt[first : first + self.counts[part].sum()], None if self.ids is None else self.ids[part]
        own = None if lengths is None else lambda record: lengths(start + record)
        return Records(self.contigs[part], self.positions[part], self.ref[part], self.counts[part], alt, ids, own)


def texts(values: Sequence[str]) -> np.ndarray:
    return np.array(values, object)


def whole_numbers(origin: str, lines: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """A table's column of positions, as int64. They may be negative."""
    texts = positions.tolist()
    if not (joined := "".join(texts)).isascii() or not joined.isdigit() or max(map(len, texts)) > 15 or "" in texts:
        for line, text in zip(lines.tolist(), texts, strict=True):
            if not re.fullmatch(r"-?[0-9]{1,15}", text):
                raise position_error(f"{origin}: line {line}")
    return positions.astype(np.int64)


def split_alts(alts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """`Records.counts` and `Records.alt`, from each record's ALT as a VCF has it."""
    named = ",".join([text for text in alts if text != "."])
    counts = np.array([0 if text == "." else text.count(",") + 1 for text in alts], np.int64)
    return counts, texts(named.split(",")[: counts.sum()])


def wanted_parts(
    contigs: np.ndarray, positions: np.ndarray, bounds: Mapping[str, Bounds] | None, step: int
) -> Iterator[slice]:
    """For each run of one contig, the records from the first within its bounds to the last, so many at a time."""
    for start, end in [(0, len(positions))] if bounds is None else runs_of(contigs):
        if bounds is not None:
            low, high = bounds.get(contigs[start], (0, -1))
            inside = start + np.flatnonzero((positions[start:end] >= low) & (positions[start:end] <= high))
            start, end = (int(inside[0]), int(inside[-1]) + 1) if len(inside) else (0, 0)
        yield from (slice(first, min(first + step, end)) for first in range(start, end, step))


def records_at_once(cells: int) -> int:
    return int(np.clip(CELLS_AT_ONCE // cells, 1, 2**14))


def record_calls(
    records: Records,
    alleles: np.ndarray,
    phased: np.ndarray | None,
    is_panel: bool,
    missing: int = -1,
    notes: dict[int, Note] | None = None,
) -> list[Calls]:
    """`alleles` is (records, samples, ploidy), and `phased` is (records, samples), or None if all are."""
    for wide in np.flatnonzero(records.counts > MAX_ALTS).tolist():
        place = f"the record at {records.contigs[wide]}:{records.positions[wide]}"
        check_alts(records.counts[wide], len(records.ref[wide]), place)
    count, _, width = alleles.shape
    sizes = alleles[0].size * np.where(records.counts > MAX_ALTS, 4, 1)
    edges = np.append(0, np.cumsum(sizes + -sizes % 4 * (records.counts.max() > MAX_ALTS)))
    if alleles.dtype not in (np.int8, np.int32):
        alleles = alleles.astype(np.int32) if alleles.itemsize < 4 else alleles.clip(-128, 2**30).astype(np.int32)
    codes, flat = np.empty(edges[-1], np.int8), np.require(alleles.reshape(count, -1), requirements=["C", "W"])
    phase = np.empty((0, 0), bool) if phased is None else np.require(phased, bool, ["C", "W"])
    _encode(flat, phase.view(np.uint8), records.counts, edges, missing, codes)

    sites = np.maximum(records.counts, not is_panel)
    record, first_site = np.arange(count).repeat(sites), np.cumsum(sites) - sites
    alt = np.full(len(record), ".", object)
    alt[records.counts[record] > 0] = records.alt
    target = np.arange(len(record)) - first_site[record] + 1
    columns = edges[record], width, records.counts[record], target, 0, record
    whole = Calls(
        "",
        records.positions[record].astype(np.int64),
        allele_lines((records.ref[record] + "\t" + alt).tolist()),
        id_lines(["."] * len(record) if records.ids is None else records.ids[record].tolist()),
        np.zeros(len(record), np.int64),
        np.stack(np.broadcast_arrays(*columns), axis=1),
        codes,
        notes or {},
    )
    if records.svlen_and_end and b"\t<" in whole.alleles.text:
        for number in np.unique(record[[text.startswith("<") for text in alt]]).tolist():
            own = slice(first_site[number], first_site[number] + sites[number])
            position = int(records.positions[number])
            whole.lengths[own] = symbolic_lengths(position, alt[own].tolist(), *records.svlen_and_end(number))
    contigs = records.contigs[record]
    return [replace(whole.part(start, end), contig=contigs[start]) for start, end in runs_of(contigs)]


def runs_of(contigs: np.ndarray) -> list[tuple[int, int]]:
    changes = (np.flatnonzero(contigs[1:] != contigs[:-1]) + 1).tolist()
    return list(pairwise([0, *changes, len(contigs)])) if len(contigs) else []


@kernel
def _encode(
    alleles: Int32_2d | Int8_2d, phased: UInt8_2d, counts: Int64, edges: Int64, missing: int, codes: Int8
) -> None:
    for record in range(len(alleles)):
        values, out = alleles[record], codes[edges[record] : edges[record + 1]]
        if counts[record] > MAX_ALTS:
            _encode_record(values, counts[record], missing, out.view(np.int32))
            if len(phased):
                _clear_phase(phased[record], len(values), out.view(np.int32))
        else:
            _encode_record(values, counts[record], missing, out)
            if len(phased):
                _clear_phase(phased[record], len(values), out)


@helper
def _encode_record(alleles: np.ndarray, alts: int, missing: int, codes: np.ndarray) -> None:
    """As phased. Any allele that the record lacks becomes the first that is beyond it."""
    highest, blank = np.int32(alts), np.int32(missing)
    for i in range(len(alleles)):
        allele = np.int32(alleles[i])
        code = np.int32(2 * np.int32(highest + 1 if (allele < 0) | (allele > highest) else allele) + 3)
        codes[i] = np.int32(1) if allele == blank else np.int32(NO_ALLELE) if allele == PAD else code


@helper
def _clear_phase(phased: np.ndarray, size: int, codes: np.ndarray) -> None:
    width = size // len(phased)
    if width == 2:
        for sample in range(len(phased)):
            codes[np.uint64(2 * sample)] &= np.int8(phased[sample] | -2)
            codes[np.uint64(2 * sample + 1)] &= np.int8(phased[sample] | -2)
        return
    for sample in range(len(phased)):
        for slot in range(width):
            codes[np.uint64(sample * width + slot)] &= np.int8(phased[sample] | -2)
