"""Writing matches as text."""

from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.output import Data, write_through
from pbwt_tunnels._files.table_writer import csv_cell
from pbwt_tunnels._files.text_cells import POINT, SLACK, Cells, put_label, put_number, put_text
from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._kernels.arrays import Float64, Int64, UInt8
from pbwt_tunnels._kernels.intrinsics import prefetch
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._matching.result.matches import Matches
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.panel_data import PanelData

RowSource = Callable[[int], Iterator[Rows]]
"""Gives all the rows, checked, in pieces of at most so many."""

_COLUMNS = "query", "query_hap", "sample", "sample_hap", "chrom", "start_pos", "end_pos", "sites"
_PIECE_BYTES = 2**22
_NUMBER_BYTES = 96  # more than a row's numbers can need
_TAB, _NEWLINE, _N, _A = b"\t\nNA"


class _Style(NamedTuple):
    queries: Cells
    haplotypes: Cells
    contigs: Cells
    bed_names: Cells  # for BED alone: the two halves of a row's name, for the queries and then for the panel
    contig_end: Int64  # the site after each contig
    with_positions: bool  # or else site numbers
    with_sites: bool
    decimals: int  # of the length in cM; 0 for none
    separator: int


class _Coordinates(NamedTuple):
    """Of the sites from `first` on. They are read-only, and empty if they are not written."""

    first: int
    positions: Int64
    cm: Float64


def written_columns(data: PanelData) -> tuple[str, ...]:
    return (*_COLUMNS, "cM") if data.has_map else _COLUMNS


def write_text(
    empty: Matches, rows_by: RowSource, format: str, file: BinaryIO, pack: Callable[[Data], Data], workers: Workers
) -> None:
    """`empty` is a chunk without its rows."""
    data, style = empty._data, _style(empty, format)
    longest = [int(np.diff(labels.start).max(initial=0)) for labels in style[:4]]
    row_bytes = _NUMBER_BYTES + sum(longest) + longest[3]

    def pieces() -> Iterator[tuple[Rows, _Coordinates]]:
        for rows in rows_by(max(1, _PIECE_BYTES // row_bytes)):
            coordinates = _coordinates(data, rows, style)  # held here, so the next piece finds them unpacked
            yield rows, coordinates

    def as_text(piece: tuple[Rows, _Coordinates]) -> Data:
        text = np.empty(len(piece[0].query) * row_bytes + SLACK, np.uint8)
        return pack(text[: _format(*piece, style, text)].data)

    if format in ("tsv", "csv"):
        file.write(pack(chr(style.separator).join(written_columns(data)).encode() + b"\n"))
    write_through(file, workers.map(as_text, pieces(), spare=2))


def _style(matches: Matches, format: str) -> _Style:
    data = matches._data
    contig_end, sides = np.array(data.first_site[1:]), (matches._queries, data.samples)
    if format == "pbwt":
        queries = Cells.of([f"MATCH\t{number}\t" for number in range(matches._queries.n_haplotypes)])
        haplotypes = Cells.of([f"{number}\t" for number in range(data.samples.n_haplotypes)])
        return _Style(
            queries, haplotypes, Cells.of([""] * len(contig_end)), Cells.of([]), contig_end, False, True, 0, _TAB
        )
    decimals = 3 if format == "hap-ibd" else 6 if data.has_map else 0
    if decimals:
        data.require_map()
    cell, end = (csv_cell, ",") if format == "csv" else (str, "\t")
    queries, haplotypes = (Cells.of(_named(side, cell, end, end, matches)) for side in sides)
    contigs = Cells.of([cell(contig.name) + end for contig in data.contigs])
    halves = []
    if format == "bed":
        halves = _named(sides[0], str, ":", "|", matches) + _named(sides[1], str, ":", "\t", matches)
    return _Style(
        queries, haplotypes, contigs, Cells.of(halves), contig_end, True, format != "hap-ibd", decimals, ord(end)
    )


def _coordinates(data: PanelData, rows: Rows, style: _Style) -> _Coordinates:
    """Those of the rows' contig, so that a genome's are not all held. Only rows on several need the whole panel's."""
    low, high = data.contig_of(np.array([rows.start.min(), rows.end.max() - 1]))
    first, holder = (data.first_site[low], data.contigs[low]) if low == high else (0, data)
    positions = holder.positions if style.with_positions else np.frombuffer(b"", np.int64)
    return _Coordinates(first, positions, holder.cm if style.decimals else np.frombuffer(b"", np.float64))


def _named(samples: Samples, cell: Callable[[str], str], middle: str, end: str, matches: Matches) -> list[str]:
    names, haps = list(map(cell, samples.names)), matches._hap(samples.hap_of).tolist()
    return [f"{names[sample]}{middle}{hap}{end}" for sample, hap in zip(samples.sample_of.tolist(), haps, strict=True)]


@kernel
def _format(rows: Rows, where: _Coordinates, style: _Style, text: UInt8) -> int:
    """Ties have one start and end, so the rest of the line is copied from the first of them."""
    rest = rest_end = 0
    at, scale, separator, is_bed = 0, 10**style.decimals, style.separator, len(style.bed_names.start) > 1
    for row in range(len(rows.query)):
        start, end = wide(rows.start[row]), wide(rows.end[row])
        first, last = start - where.first, end - 1 - where.first
        _prefetch_row(rows, min(row + 12, len(rows.query) - 1), where)
        if not is_bed:
            at = _put_pair(text, at, style, rows, row)
            if row and start == rows.start[row - 1] and end == rows.end[row - 1]:
                at = put_text(text, at, text, rest, rest_end)
                continue
        rest = at
        at = put_label(text, at, style.contigs, first_at_least(style.contig_end, 0, len(style.contig_end) - 1, end))
        begins = max(0, where.positions[first] - is_bed) if style.with_positions else start
        at = put_number(text, at, begins, 1, separator)
        at = put_number(text, at, where.positions[last] if style.with_positions else end, 1, separator)
        if is_bed:
            at = put_label(text, at, style.bed_names, rows.query[row])
            at = put_label(text, at, style.bed_names, len(style.queries.start) - 1 + rows.haplotype[row])
            at = _put_pair(text, at, style, rows, row)
        if style.with_sites:
            at = put_number(text, at, end - start, 1, separator)
        if style.decimals and np.isnan(where.cm[first]):  # the map lacks this contig
            text[at], text[at + 1], at = _N, _A, at + 3
        elif style.decimals:
            length = min(max(0.0, where.cm[last] - where.cm[first]), 1e15) + 0.5 / scale
            at = put_number(text, at, length, 1, POINT)
            at = put_number(text, at, (length - np.floor(length)) * scale, style.decimals, separator)
        text[at - 1], rest_end = _NEWLINE, at
    return at


@helper
def _prefetch_row(rows: Rows, row: int, where: _Coordinates) -> None:
    """A chromosome's coordinates are too many for the processor's cache."""
    for site in (wide(rows.start[row]) - where.first, wide(rows.end[row]) - 1 - where.first):
        prefetch(where.positions, site)
        prefetch(where.cm, site)


@helper
def _put_pair(text: np.ndarray, at: int, style: _Style, rows: Rows, row: int) -> int:
    return put_label(text, put_label(text, at, style.queries, rows.query[row]), style.haplotypes, rows.haplotype[row])
