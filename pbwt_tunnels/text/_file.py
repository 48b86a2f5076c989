"""The file of a string index. It holds only what defines the index; the rest is worked out as it is loaded."""

import struct
from typing import Any, NamedTuple

import numpy as np
import zstandard
from isal.isal_zlib import crc32

from pbwt_tunnels._base.errors import Damage, IndexFileError, IndexVersionError, reraise_unless_damage
from pbwt_tunnels._files.output import open_output
from pbwt_tunnels._files.streams import PathLike, Stream, name_of, open_input
from pbwt_tunnels.text._bwt import Bwt, bwt_of_runs
from pbwt_tunnels.text._chains import Plan
from pbwt_tunnels.text._locate import Samples
from pbwt_tunnels.text._suffixes import END, MAX_ROWS, N_SYMBOLS

MAGIC = b"\x89PBWT-STRINGS\r\n\x1a"
VERSION = 1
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
_PREFIX = struct.Struct("<16sI")
_ENTRY = struct.Struct("<QI")
_CHECKSUM = struct.Struct("<I")
_MAX_RATIO = 2**15
"""Zstandard cannot do better, so a frame that claims more is false and nothing is allocated for it."""


class Contents(NamedTuple):
    bwt: Bwt
    samples: Samples
    plan: Plan
    names: tuple[str, ...] | None


def kind_of_index(head: bytes) -> str | None:
    """What a file is, in words, if it is either kind of index."""
    if head.startswith(_PANEL_MAGIC):
        return "the index of a haplotype panel"
    return "a string index" if head.startswith(MAGIC[:13]) else None


def write_index(path: PathLike, contents: Contents) -> None:
    bwt, samples, plan, names = contents
    runs = np.diff(bwt.runs["start"]), bwt.runs["symbol"][:-1]
    lines = np.frombuffer("".join(f"{name}\n" for name in names or ()).encode(), np.uint8)
    arrays = *runs, np.diff(samples.rows, prepend=0), *samples[1:], *plan, lines
    frames = [
        zstandard.compress(array.astype(dtype).tobytes())
        for array, dtype in zip(arrays, _SECTIONS.values(), strict=True)
    ]
    header = _PREFIX.pack(MAGIC, VERSION) + b"".join(_ENTRY.pack(len(frame), crc32(frame)) for frame in frames)
    with open_output(path) as file:
        file.writelines([header, _CHECKSUM.pack(crc32(header)), *frames])


def read_index(path: PathLike) -> Contents:
    origin = name_of(path)
    with open_input(path) as stream:
        if not (stream.head.startswith(MAGIC[:13]) or MAGIC.startswith(stream.head)):
            kind = kind_of_index(stream.head) or ("a FASTA file" if stream.head[:1] == b">" else "something else")
            raise IndexFileError(
                f"{origin}: this is not a string index, but {kind}. "
                "Make one from a FASTA file with `pbwt-tunnels text index` or TextIndex.from_fasta."
            )
        try:
            return _checked(_read_sections(stream, origin))
        except EOFError:
            raise IndexFileError(f"{origin}: the string index is truncated. Copy or make it again.") from None
        except Damage as error:
            raise damaged(path, str(error)) from None


def damaged(path: PathLike, cause: str) -> IndexFileError:
    return IndexFileError(
        f"{name_of(path)}: the string index is damaged: {cause}. "
        "Copy it again, or rebuild it with `pbwt-tunnels text index`."
    )


def _read_sections(stream: Stream, origin: str) -> dict[str, np.ndarray]:
    magic, version = _PREFIX.unpack(prefix := stream.exactly(_PREFIX.size))
    _require(magic == MAGIC and version > 0, "its first bytes are altered")
    if version > VERSION:
        raise IndexVersionError(
            f"{origin}: the string index is too new: it has format version {version}, and this release reads "
            f"up to {VERSION}. Upgrade pbwt_tunnels."
        )
    table = stream.exactly(_ENTRY.size * len(_SECTIONS))
    _require(stream.exactly(_CHECKSUM.size) == _CHECKSUM.pack(crc32(prefix + table)), "its header fails its checksum")
    arrays = {}
    for (name, dtype), (size, checksum) in zip(_SECTIONS.items(), _ENTRY.iter_unpack(table), strict=True):
        _require(crc32(frame := stream.exactly(size)) == checksum, f"its {name} fail their checksum")
        try:
            _require(zstandard.frame_content_size(frame) <= _MAX_RATIO * size, f"its {name} have an impossible size")
            arrays[name] = np.frombuffer(zstandard.decompress(frame), dtype).astype(np.dtype(dtype).type)
        except (zstandard.ZstdError, ValueError) as error:
            reraise_unless_damage(error)
            raise Damage(f"its {name} cannot be unpacked") from None
    _require(not stream.read(1), "more bytes follow its end")
    return arrays


def _checked(arrays: dict[str, np.ndarray]) -> Contents:
    """Kernels check no bounds. Any runs make a BWT in which they stay in range, and the rest must fit those."""
    lengths, symbols = arrays["run lengths"], arrays["run symbols"]
    n_rows = int(lengths.sum(dtype=np.int64))
    _require(0 < len(lengths) == len(symbols) and n_rows <= MAX_ROWS, "it has too few or too many runs")
    _require(_within(lengths, 1, n_rows) and _within(symbols, 0, N_SYMBOLS - 1), "a run is out of range")
    _require(np.all(symbols[1:] != symbols[:-1]), "a run is split")
    n_strings = int(lengths[symbols == END].sum())
    samples, plan = _checked_samples(arrays, n_rows, n_strings), _checked_plan(arrays, n_rows)
    try:
        *names, rest = arrays["names"].tobytes().decode().split("\n")
    except UnicodeError:
        raise Damage("its names are not UTF-8") from None
    _require(not rest and len(names) in (0, n_strings), "its names do not fit its strings")
    return Contents(bwt_of_runs(lengths, symbols), samples, plan, tuple(names) or None)


def _checked_samples(arrays: dict[str, np.ndarray], n_rows: int, n_strings: int) -> Samples:
    rows, places = arrays["sample gaps"].cumsum(dtype=np.int64), arrays["sample places"]
    starts, numbers = arrays["string starts"], arrays["string numbers"]
    _require(
        0 < n_strings == len(starts) == len(numbers) <= len(rows) == len(places), "its samples do not fit its runs"
    )
    for rising in (rows, starts):
        _require(
            rising[0] == 0 and np.all(rising[1:] > rising[:-1]) and rising[-1] < n_rows, "a sample is out of order"
        )
    _require(_within(places, 0, n_rows - 1), "a sample is out of range")
    _require(np.array_equal(np.sort(numbers), np.arange(n_strings)), "its strings are wrongly numbered")
    return Samples(rows.astype(np.int32), places, starts, numbers)


def _checked_plan(arrays: dict[str, np.ndarray], n_rows: int) -> Plan:
    mouths, lengths, tails, symbols = (arrays[name] for name in ("mouths", "label lengths", "tails", "labels"))
    sizes_agree = len(mouths) == 2 * len(lengths) == 2 * len(tails) and lengths.sum(dtype=np.int64) == len(symbols)
    _require(sizes_agree and np.all((tails >= 0) & (tails < lengths)), "its labels do not fit its tunnels")
    _require(_within(mouths, 0, n_rows) and np.all(mouths[::2] < mouths[1::2]), "a mouth is out of range")
    _require(_within(symbols, 0, N_SYMBOLS - 1) and END not in symbols, "a label is out of range")
    return Plan(mouths.reshape(-1, 2), lengths, tails, symbols)


def _within(values: np.ndarray, low: int, high: int) -> bool:
    return bool(np.all((low <= values) & (values <= high)))


def _require(condition: Any, cause: str) -> None:
    if not condition:
        raise Damage(cause)
