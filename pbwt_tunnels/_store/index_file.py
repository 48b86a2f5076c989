"""The index file. docs/file-format.md describes it."""

import json
import os
import struct
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import zstandard
from isal.isal_zlib import crc32

from pbwt_tunnels._base.bits import n_words
from pbwt_tunnels._base.errors import IndexFileError, IndexVersionError, InputError
from pbwt_tunnels._files.output import open_output
from pbwt_tunnels._files.streams import PathLike, Stream, is_regular, name_of
from pbwt_tunnels._index.contig import STORED, ContigIndex, damaged
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.samples import MAX_HAPLOTYPES, MAX_PLOIDY, check_field, check_names
from pbwt_tunnels._model.sites import MAX_POSITION, MAX_SITES, Sites
from pbwt_tunnels._store import sections
from pbwt_tunnels._store.panel_data import Contig, PanelData, SavedAs

MAGIC = b"\x89PBWT-TUNNELS\r\n\x1a"
VERSION = 1
_PREFIX = struct.Struct("<16sIIQ")  # magic, version, the header's checksum, its size

_SECTIONS: dict[str, Any] = {
    "position_step": np.int64,
    "alleles": np.uint8,
    "repeats": np.int32,
    "ploidy": np.int32,
    "ploidy_changes": np.int64,
    "map_position": np.int64,
    "map_cm": np.float64,
    **STORED,
}


def is_index(head: bytes) -> bool:
    return head.startswith(MAGIC[:13])


def write_index(data: PanelData, path: PathLike) -> None:
    with open_output(path) as file:
        file.writelines(index_parts(data))


def index_parts(data: PanelData) -> list[bytes]:
    """The file's bytes."""
    packed = [_pack_contig(contig) for contig in data.contigs]
    contigs = [
        {"name": contig.name, "sections": {name: part.entry for name, part in parts.items()}}
        for contig, parts in zip(data.contigs, packed, strict=True)
    ]
    header = json.dumps({"tunnels": data.tunnels, "samples": data.samples.names, "contigs": contigs}).encode()
    header = zstandard.compress(header)
    frames = [part.frame for parts in packed for part in parts.values()]
    return [_PREFIX.pack(MAGIC, VERSION, crc32(header), len(header)), header, *frames]


def _pack_contig(contig: Contig) -> dict[str, sections.Section]:
    genetic_map = contig.genetic_map or GeneticMap(np.empty(0), np.empty(0))
    arrays = {
        "position_step": np.diff(contig.sites.positions, prepend=0),
        "alleles": np.frombuffer(contig.sites.text, np.uint8),
        "repeats": contig.sites.repeats,
        "ploidy": contig.ploidy,
        "ploidy_changes": contig.ploidy_changes.ravel(),
        "map_position": genetic_map.positions,
        "map_cm": genetic_map.cm,
    }
    parts = {name: sections.pack(np.asarray(array, _SECTIONS[name])) for name, array in arrays.items()}
    return parts | _pack_index(contig.index)


def _pack_index(index: ContigIndex) -> dict[str, sections.Section]:
    stored = index.stored
    return {name: stored.parts[name] if isinstance(stored, _Stored) else sections.pack(stored[name]) for name in STORED}


def compressed(contig: Contig) -> Contig:
    """The contig held as its file would hold it, in about a fifth of the memory."""
    index = contig.index
    return replace(contig, index=ContigIndex(index.height, index.sites, _Stored(_pack_index(index))))


class _Stored(Mapping[str, np.ndarray]):
    """A contig's arrays, kept compressed and unpacked whenever one is asked for."""

    def __init__(self, parts: dict[str, sections.Section]) -> None:
        self.parts = parts

    def __getitem__(self, name: str) -> np.ndarray:
        return sections.unpack(self.parts[name], _SECTIONS[name])

    def __iter__(self) -> Iterator[str]:
        return iter(STORED)

    def __len__(self) -> int:
        return len(STORED)


def read_index(path: PathLike, stream: Stream, only: str | None = None) -> PanelData:
    """Read and verify a whole index. With `only`, the other contigs are passed over."""
    origin = name_of(path)
    if not is_index(stream.head):
        raise IndexFileError(
            f"{origin}: this is not a pbwt_tunnels index. Build one with `pbwt-tunnels index`, "
            "or read a VCF or BCF with Panel.from_vcf."
        )
    try:
        header, checksum = _read_header(stream, origin)
        names, contigs = header["samples"], []
        _require(isinstance(names, list) and isinstance(header["tunnels"], bool), "its header is malformed")
        check_names(names, "its header")
        for entry in header["contigs"]:
            check_field(entry["name"], "contig name", "its header")
            parts = {name: sections.read(stream, name, entry["sections"][name]) for name in _SECTIONS}
            if only in (None, entry["name"]):
                contigs.append(_unpack_contig(entry["name"], _Stored(parts), len(names), origin))
        _require(not stream.read(1), "there are bytes after its end")
        saved_as = SavedAs(os.path.realpath(path), checksum) if is_regular(path) else None
        return PanelData(origin, names, contigs, header["tunnels"], saved_as)
    except IndexVersionError:
        raise
    except EOFError:
        raise damaged(origin, "it is truncated") from None
    except InputError as error:
        raise damaged(origin, str(error).rstrip(".")) from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise damaged(origin, "its header is malformed") from None


def _read_header(stream: Stream, origin: str) -> tuple[Any, int]:
    magic, version, checksum, size = _PREFIX.unpack(stream.exactly(_PREFIX.size))
    _require(magic == MAGIC and version > 0, "its first bytes are altered")
    if version > VERSION:
        raise IndexVersionError(
            f"{origin}: the index is too new: it has format version {version}, and this release reads "
            f"up to {VERSION}. Upgrade pbwt_tunnels."
        )
    frame = stream.exactly(size)
    _require(crc32(frame) == checksum, "its header fails its checksum")
    return json.loads(sections.expand(frame)), checksum


def _unpack_contig(name: str, stored: _Stored, samples: int, origin: str) -> Contig:
    _require(stored.parts["ploidy"].length == samples, "its ploidies do not fit its samples")
    ploidy, sites = stored["ploidy"], stored.parts["position_step"].length
    height = int(ploidy.sum(dtype=np.int64))
    _require(_within(ploidy, 1, MAX_PLOIDY) and height <= MAX_HAPLOTYPES, "a ploidy is out of range")
    _require(0 < sites <= MAX_SITES, "its number of sites is out of range")
    _check_sizes(stored, height, sites)
    steps, text = stored["position_step"], stored["alleles"].tobytes()
    _require(_within(steps, 0, MAX_POSITION) and steps.sum(dtype=float) <= MAX_POSITION, "a position is out of range")
    _require(text.count(b"\n") + 1 == text.count(b"\t") == sites, "its alleles do not fit its sites")
    changes = stored["ploidy_changes"].reshape(-1, 3)
    _require(
        _within(changes[:, 1], 0, samples - 1) and _within(changes[:, 2], 1, MAX_PLOIDY), "a ploidy is out of range"
    )
    positions, cm = stored["map_position"], stored["map_cm"]
    sound = len(positions) == len(cm) != 1 and np.isfinite(cm).all() and (np.diff(positions) > 0).all()
    _require(bool(sound), "its genetic map is malformed")
    index = ContigIndex(height, sites, stored, origin)
    return Contig(
        name,
        Sites(np.cumsum(steps), text, stored["repeats"]),
        ploidy,
        changes,
        index,
        GeneticMap(positions, cm) if len(cm) else None,
    )


def _check_sizes(stored: _Stored, height: int, sites: int) -> None:
    """Every array has the length that the others imply. Their values are checked as they are unpacked."""

    def require_counts(count: int, *names: str) -> None:
        for name in names:
            _require(stored.parts[name].length == count, f"its {name} section has the wrong length")

    require_counts(sites, "repeats", "run_count", "first_allele")
    require_counts(n_words(sites), "label")
    require_counts(stored.parts["tunnel_start"].length, "tunnel_length", "leak_count")
    require_counts(stored.parts["span_words"].length, "span_patterns")
    runs, alleles, leaks = stored["run_count"], stored["first_allele"], stored["leak_count"]
    _require(_within(runs, 1, height) and _within(alleles, 0, 1), "a column is malformed")
    require_counts(runs.sum(dtype=np.int64), "run_length", "run_head", "run_match")
    starts, lengths = stored["tunnel_start"], stored["tunnel_length"]
    ends = starts.astype(np.int64) + lengths
    in_order = (np.append(starts, sites) >= np.append(0, ends)).all()
    sound = in_order and _within(lengths, 2, 64) and (starts >> 6 == (ends - 1) >> 6).all()
    _require(bool(sound) and _within(leaks, 0, height), "a tunnel is malformed")
    require_counts(leaks.sum(dtype=np.int64), "leak_gap", "leak_column")
    patterns, words = stored["span_patterns"], stored["span_words"]
    sound = _within(patterns, 1, height) and _within(words, 1, 64) and words.sum(dtype=np.int64) == n_words(sites)
    _require(bool(sound), "a span is malformed")
    require_counts(len(words) * height, "pattern_number")
    require_counts(patterns.astype(np.int64) @ words, "pattern_change")


def _within(values: np.ndarray, low: int, high: int) -> bool:
    return not values.size or bool(low <= values.min() and values.max() <= high)


def _require(condition: bool, cause: str) -> None:
    if not condition:
        raise IndexFileError(cause)
