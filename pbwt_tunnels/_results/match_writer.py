"""Writing matches as text."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.checks import choice, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.intrinsics import prefetch
from pbwt_tunnels._base.jit import helper, kernel, wide
from pbwt_tunnels._base.workers import thread_map
from pbwt_tunnels._files.output import open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._results.matches import Matches, chunks_of
from pbwt_tunnels._search.rows import Rows
from pbwt_tunnels._store.panel_data import PanelData

_HEADER = "query query_hap sample sample_hap chrom start_pos end_pos sites"
_PIECE_BYTES = 2**23
_NUMBER_BYTES = 96  # more than a row's numbers can need
_TAB, _NEWLINE, _POINT, _DIGIT_ZERO, _N, _A = b"\t\n.0NA"


class _Labels(NamedTuple):
    """Texts that each end in a tab."""

    text: np.ndarray  # uint8
    start: np.ndarray  # int64, and one more


class _Style(NamedTuple):
    queries: _Labels
    haplotypes: _Labels
    contigs: _Labels
    contig_end: np.ndarray  # int64: the site after each contig
    with_positions: bool  # or else site numbers
    with_sites: bool
    decimals: int  # of the length in cM; 0 for none


class _Coordinates(NamedTuple):
    """Of the sites from `first` on. They are read-only, and empty if they are not written."""

    first: int
    positions: np.ndarray  # int64
    cm: np.ndarray  # float64


def write_matches(
    matches: Matches | Iterable[Matches], path: PathLike, *, format: str = "tsv", threads: int = 1
) -> int:
    """Write matches, or the chunks of an `iter_` search, and return the number of rows.

    `format` is "tsv", "pbwt" or "hap-ibd", as in the command reference. A name that ends in `.gz`
    is compressed, and "-" is standard output. A file appears under its name only when complete.
    """
    choice("format", format, ("tsv", "pbwt", "hap-ibd"))
    threads, written = whole("threads", threads, 1), 0
    with open_compressing(path) as (file, pack):
        chunks = chunks_of(matches)
        first = next(chunks)
        refuse_overwrite(path, [first._data.origin])
        data, style, chunks = first._data, _style(first, format), chain(iter([first]), chunks)
        del first
        row_bytes = _NUMBER_BYTES + sum(int(np.diff(labels.start).max()) for labels in style[:3])
        step = max(1, _PIECE_BYTES // row_bytes)

        def pieces(chunks: Iterable[Matches]) -> Iterator[tuple[Rows, _Coordinates]]:
            nonlocal written
            for chunk in chunks:
                written += len(chunk)
                for start in range(0, len(chunk), step):
                    rows = _checked(chunk[start : start + step])
                    coordinates = _coordinates(data, rows, style)  # held here, so the next piece finds them unpacked
                    yield rows, coordinates
                del chunk  # before the search makes the next

        def as_text(piece: tuple[Rows, _Coordinates]) -> bytes | memoryview:
            text = np.empty(len(piece[0].query) * row_bytes, np.uint8)
            return pack(text[: _format(*piece, style, text)].data)

        if format == "tsv":
            header = "\t".join([*_HEADER.split(), *["cM"] * bool(style.decimals)]).encode() + b"\n"
            file.write(pack(header))
        file.writelines(thread_map(as_text, pieces(chunks), threads))
    return written


def _checked(matches: Matches) -> Rows:
    """The columns are the user's to change, and the kernel uses them as indices."""
    rows = Rows(*(np.ascontiguousarray(field) for field in matches._rows))
    limits = matches._queries.n_haplotypes, matches._data.samples.n_haplotypes, matches._data.n_sites
    sound = all(field.view(np.uint32).max() < limit for field, limit in zip(rows, limits, strict=False))
    if not sound or rows.end.max() > limits[2] or (rows.end <= rows.start).any():
        raise InputError(
            "these matches were altered, and no longer lie within their panel. Work on copies of the columns."
        )
    return rows


def _style(matches: Matches, format: str) -> _Style:
    data = matches._data
    contig_end = np.array(data.first_site[1:])
    if format == "pbwt":
        queries = _labels([f"MATCH\t{number}\t" for number in range(matches._queries.n_haplotypes)])
        haplotypes = _labels([f"{number}\t" for number in range(data.samples.n_haplotypes)])
        return _Style(queries, haplotypes, _labels([""] * len(contig_end)), contig_end, False, True, 0)
    decimals = 3 if format == "hap-ibd" else 6 if data.has_map else 0
    contigs = _labels([f"{contig.name}\t" for contig in data.contigs])
    if decimals:
        data.require_map()
    names = _named(matches._queries), _named(data.samples)
    return _Style(*names, contigs, contig_end, True, format == "tsv", decimals)


def _coordinates(data: PanelData, rows: Rows, style: _Style) -> _Coordinates:
    """Those of the rows' contig, so that a genome's are not all held. Only rows on several need the whole panel's."""
    low, high = data.contig_of(np.array([rows.start.min(), rows.end.max() - 1]))
    first, holder = (data.first_site[low], data.contigs[low]) if low == high else (0, data)
    positions = holder.positions if style.with_positions else np.frombuffer(b"", np.int64)
    return _Coordinates(first, positions, holder.cm if style.decimals else np.frombuffer(b"", np.float64))


def _named(samples: Samples) -> _Labels:
    pairs = zip(samples.names, samples.ploidy.tolist(), strict=True)
    return _labels([f"{name}\t{hap}\t" for name, ploidy in pairs for hap in range(1, ploidy + 1)])


def _labels(texts: Sequence[str]) -> _Labels:
    encoded = [text.encode() for text in texts]
    return _Labels(np.frombuffer(bytearray(b"".join(encoded)), np.uint8), np.cumsum([0, *map(len, encoded)]))


@kernel
def _format(rows: Rows, where: _Coordinates, style: _Style, text: np.ndarray) -> int:
    at, scale = 0, 10**style.decimals
    for row in range(len(rows.query)):
        start, end = wide(rows.start[row]), wide(rows.end[row])
        first, last = start - where.first, end - 1 - where.first
        _prefetch_row(rows, min(row + 12, len(rows.query) - 1), where)
        at = _put_label(text, at, style.queries, rows.query[row])
        at = _put_label(text, at, style.haplotypes, rows.haplotype[row])
        at = _put_label(text, at, style.contigs, first_at_least(style.contig_end, 0, len(style.contig_end) - 1, end))
        at = _put_number(text, at, where.positions[first] if style.with_positions else start, 1, _TAB)
        at = _put_number(text, at, where.positions[last] if style.with_positions else end, 1, _TAB)
        if style.with_sites:
            at = _put_number(text, at, end - start, 1, _TAB)
        if style.decimals and np.isnan(where.cm[first]):  # the map lacks this contig
            text[at], text[at + 1], at = _N, _A, at + 3
        elif style.decimals:
            length = min(max(0.0, where.cm[last] - where.cm[first]), 1e15) + 0.5 / scale
            at = _put_number(text, at, length, 1, _POINT)
            at = _put_number(text, at, (length - np.floor(length)) * scale, style.decimals, _TAB)
        text[at - 1] = _NEWLINE
    return at


@helper
def _prefetch_row(rows: Rows, row: int, where: _Coordinates) -> None:
    """A chromosome's coordinates are too many for the processor's cache."""
    for site in (wide(rows.start[row]) - where.first, wide(rows.end[row]) - 1 - where.first):
        prefetch(where.positions, site)
        prefetch(where.cm, site)


@helper
def _put_label(text: np.ndarray, at: int, labels: _Labels, number: int) -> int:
    source, end = labels.start[np.uint64(number)], labels.start[np.uint64(number + 1)]
    while source < end:
        text[np.uint64(at)] = labels.text[np.uint64(source)]
        at, source = at + 1, source + 1
    return at


@helper
def _put_number(text: np.ndarray, at: int, number: int, digits: int, separator: int) -> int:
    """Write at least `digits` digits, then the separator."""
    value, ten = np.uint64(number), np.uint64(10)
    count, limit = 1, ten
    while value >= limit or count < digits:
        count, limit = count + 1, limit * ten
    for place in range(at + count - 1, at - 1, -1):
        text[np.uint64(place)] = np.uint64(_DIGIT_ZERO) + value % ten
        value //= ten
    text[np.uint64(at + count)] = separator
    return at + count + 1
