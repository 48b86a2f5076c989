"""The file of a string index or a graph index. It holds only what defines the index; loading works out the rest."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import zstandard
from isal.isal_zlib import crc32

from pbwt_tunnels._base.damage import MAX_RATIO, Damage, check_version, require, within
from pbwt_tunnels._base.errors import IndexFileError, reraise_unless_damage
from pbwt_tunnels._files.extensions import TEXT_INDEX, format_of
from pbwt_tunnels._files.output import open_output
from pbwt_tunnels._files.streams import PathLike, Stream, name_of, open_input
from pbwt_tunnels.text._bwt import Bwt, bwt_of_runs
from pbwt_tunnels.text._chains import Plan
from pbwt_tunnels.text._graph.graph import SPACING, Graph, lengths_by_symbol
from pbwt_tunnels.text._graph.segments import BACKWARD, FIRST, FORWARD, MARGIN, STOP, segments_of
from pbwt_tunnels.text._locate import Ruler, Samples
from pbwt_tunnels.text._suffixes import END, MAX_ROWS, N_SYMBOLS

_PANEL_MAGIC = b"\x89PBWT-TUNNELS"
_SECTIONS = {
    "run lengths": "<i4",
    "run symbols": "u1",
    "sample gaps": "<i4",
    "sample places": "<i4",
    "string starts": "<i4",
    "string numbers": "<i4",
    "mouths": "<i4",
    "label lengths": "<i4",
    "tails": "<i4",
    "labels": "u1",
    "names": "u1",
}
_GRAPH_SECTIONS = {
    **_SECTIONS,
    **{"run symbols": "<i4", "sample places": "<i8", "string starts": "<i8", "labels": "<i4"},
    **{"segment names": "u1", "segment lengths": "<i8", "edges": "<i8", "overlaps": "<i8"},
}


class _Format(NamedTuple):
    noun: str
    magic: bytes
    version: int
    sections: dict[str, str]
    as_differences: tuple[str, ...]  # from the item before, which compress far better


_STRINGS = _Format("string index", b"\x89PBWT-STRINGS\r\n\x1a", 1, _SECTIONS, ())
_GRAPH = _Format("graph index", b"\x89PBWT-PANGRAPH\r\n", 1, _GRAPH_SECTIONS, ("run symbols", "mouths", "labels"))
_PREFIX = struct.Struct("<16sI")
_ENTRY = struct.Struct("<QI")
_CHECKSUM = struct.Struct("<I")
_MAX_BP = 2**62


class IndexParts(NamedTuple):
    bwt: Bwt
    samples: Samples
    plan: Plan
    names: tuple[str, ...] | None
    graph: Graph | None


def kind_of_index(head: bytes) -> str | None:
    """What a file is, in words, if it is any kind of index."""
    if head.startswith(_PANEL_MAGIC):
        return "the index of a haplotype panel"
    return next((f"a {form.noun}" for form in (_STRINGS, _GRAPH) if head.startswith(form.magic[:13])), None)


def write_index(path: PathLike, contents: IndexParts, inputs: Sequence[str]) -> None:
    bwt, samples, plan, names, graph = contents
    form, runs = _GRAPH if graph else _STRINGS, (np.diff(bwt.runs["start"]), bwt.runs["symbol"][:-1])
    lines = np.frombuffer("".join(f"{name}\n" for name in names or ()).encode(), np.uint8)
    arrays = [*runs, np.diff(samples.rows, prepend=0), *samples[1:], *plan, lines]
    if graph:
        arrays += graph.segments.spelled[MARGIN:-MARGIN], np.split(graph.ruler.lengths[FIRST:], 2)[0], *graph.ruler[2:]
    frames = []
    for array, (name, dtype) in zip(arrays, form.sections.items(), strict=True):
        values = np.diff(array.ravel(), prepend=np.int32(0)) if name in form.as_differences else array
        frames.append(zstandard.compress(values.astype(dtype).tobytes()))
    header = _PREFIX.pack(form.magic, form.version)
    header += b"".join(_ENTRY.pack(len(frame), crc32(frame)) for frame in frames)
    with open_output(path, inputs) as file:
        format_of(path, TEXT_INDEX)
        file.writelines([header, _CHECKSUM.pack(crc32(header)), *frames])


def read_index(path: PathLike) -> IndexParts:
    origin = name_of(path)
    with open_input(path) as stream:
        form = next((form for form in (_STRINGS, _GRAPH) if form.magic.startswith(stream.head[:13])), None)
        if form is None:
            guess = {b">": "a FASTA file", b"H\t": "a GFA file", b"S\t": "a GFA file"}
            kind = kind_of_index(stream.head) or guess.get(stream.head[:1], guess.get(stream.head[:2]))
            raise IndexFileError(
                f"{origin}: this is not a string index, but {kind or 'something else'}. Make one from a FASTA or GFA "
                "file with `pbwt-tunnels text index`, TextIndex.from_fasta or TextIndex.from_gfa."
            )
        try:
            return _checked(_read_sections(stream, origin, form))
        except EOFError:
            raise IndexFileError(f"{origin}: the {form.noun} is truncated. Copy or make it again.") from None
        except Damage as error:
            raise damaged(path, form is _GRAPH, str(error)) from None


def damaged(path: PathLike, is_graph: bool, cause: str) -> IndexFileError:
    return IndexFileError(
        f"{name_of(path)}: the {(_GRAPH if is_graph else _STRINGS).noun} is damaged: {cause}. "
        "Copy it again, or rebuild it with `pbwt-tunnels text index`."
    )


def _read_sections(stream: Stream, origin: str, form: _Format) -> dict[str, np.ndarray]:
    magic, version = _PREFIX.unpack(prefix := stream.exactly(_PREFIX.size))
    require(magic == form.magic and version > 0, "its first bytes are altered")
    check_version(origin, form.noun, version, form.version)
    table = stream.exactly(_ENTRY.size * len(form.sections))
    require(stream.exactly(_CHECKSUM.size) == _CHECKSUM.pack(crc32(prefix + table)), "its header fails its checksum")
    arrays = {}
    for (name, dtype), (size, checksum) in zip(form.sections.items(), _ENTRY.iter_unpack(table), strict=True):
        require(crc32(frame := stream.exactly(size)) == checksum, f"its {name} fail their checksum")
        try:
            require(zstandard.frame_content_size(frame) <= MAX_RATIO * size, f"its {name} have an impossible size")
            values, native = np.frombuffer(zstandard.decompress(frame), dtype), np.dtype(dtype).type
        except (zstandard.ZstdError, ValueError) as error:
            reraise_unless_damage(error)
            raise Damage(f"its {name} cannot be unpacked") from None
        arrays[name] = values.cumsum(dtype=native) if name in form.as_differences else values.astype(native)
    require(not stream.read(1), "more bytes follow its end")
    return arrays


def _checked(arrays: dict[str, np.ndarray]) -> IndexParts:
    """Kernels check no bounds. Any runs make a BWT in which they stay in range, and the rest must fit those."""
    lengths, symbols = arrays["run lengths"], arrays["run symbols"]
    graph = _checked_graph(arrays) if "edges" in arrays else None
    n_rows = int(lengths.sum(dtype=np.int64))
    alphabet = range(FIRST, len(graph.ruler.lengths)) if graph else range(N_SYMBOLS)
    require(0 < len(lengths) == len(symbols) and n_rows <= MAX_ROWS, "it has too few or too many runs")
    in_range = within(lengths, 1, n_rows) and within(symbols[symbols != END], alphabet[0], alphabet[-1])
    require(in_range, "a run is out of range")
    require(np.all(symbols[1:] != symbols[:-1]), "a run is split")
    n_strings = int(lengths[symbols == END].sum())
    samples = _checked_samples(arrays, n_rows, n_strings, _MAX_BP if graph else n_rows)
    try:
        *names, rest = arrays["names"].tobytes().decode().split("\n")
    except UnicodeError:
        raise Damage("its names are not UTF-8") from None
    names_fit = 2 * len(names) == n_strings if graph else len(names) in (0, n_strings)
    require(not rest and names_fit, "its names do not fit its strings")
    plan = _checked_plan(arrays, n_rows, alphabet)
    return IndexParts(bwt_of_runs(lengths, symbols, alphabet.stop), samples, plan, tuple(names) or None, graph)


def _checked_graph(arrays: dict[str, np.ndarray]) -> Graph:
    names, lengths, edges, overlaps = (arrays[name] for name in list(_GRAPH_SECTIONS)[-4:])
    names_fit = 0 < len(lengths) == np.count_nonzero(names == FORWARD) and names[0] == FORWARD
    require(names_fit and BACKWARD not in names and STOP not in names, "its segments' names do not fit their lengths")
    require(within(lengths, 0, _MAX_BP) and within(overlaps, 1, _MAX_BP), "a segment's length is out of range")
    require(len(edges) == len(overlaps) and np.all(edges[1:] > edges[:-1]), "its overlaps do not fit its edges")
    return Graph(segments_of(names.tobytes()), Ruler(SPACING, lengths_by_symbol(lengths), edges, overlaps))


def _checked_samples(arrays: dict[str, np.ndarray], n_rows: int, n_strings: int, n_places: int) -> Samples:
    rows, places = arrays["sample gaps"].cumsum(dtype=np.int64), arrays["sample places"]
    starts, numbers = arrays["string starts"], arrays["string numbers"]
    require(0 < n_strings == len(starts) == len(numbers) <= len(rows) == len(places), "its samples do not fit its runs")
    for rising, end in ((rows, n_rows), (starts, n_places)):
        require(rising[0] == 0 and np.all(rising[1:] > rising[:-1]) and rising[-1] < end, "a sample is out of order")
    require(within(places, 0, n_places - 1), "a sample is out of range")
    require(np.array_equal(np.sort(numbers), np.arange(n_strings)), "its strings are wrongly numbered")
    return Samples(rows.astype(np.int32), places, starts, numbers)


def _checked_plan(arrays: dict[str, np.ndarray], n_rows: int, alphabet: range) -> Plan:
    mouths, lengths, tails, symbols = (arrays[name] for name in ("mouths", "label lengths", "tails", "labels"))
    sizes_agree = len(mouths) == 2 * len(lengths) == 2 * len(tails) and lengths.sum(dtype=np.int64) == len(symbols)
    require(sizes_agree and np.all((tails >= 0) & (tails < lengths)), "its labels do not fit its tunnels")
    require(within(mouths, 0, n_rows) and np.all(mouths[::2] < mouths[1::2]), "a mouth is out of range")
    require(within(symbols, alphabet[0], alphabet[-1]) and END not in symbols, "a label is out of range")
    return Plan(mouths.reshape(-1, 2), lengths, tails, symbols)
