"""Writing the .csi index of a BCF or a bgzipped VCF, from the places of its records as they are written.

htslib would have to read the file again, and cyvcf2 does not offer its indexer.
"""

import os
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.output import BGZF_BLOCK, Data, bgzf, is_direct, open_output
from pbwt_tunnels._files.streams import BGZF_END, PathLike

_SHIFT, _LEAST_DEPTH = 14, 6
_TABIX_COLUMNS = 2, 1, 2, 0, ord("#"), 0  # the format, the columns of contig, start and end, and how a header begins


def index_path(path: PathLike) -> str:
    """It is an error if the file can have none."""
    name = os.fspath(path)
    if is_direct(path) or not name.lower().endswith((".gz", ".bgz", ".bcf")):
        where = "standard output" if name == "-" else name
        raise InputError(f"{where}: only a .bcf or .vcf.gz file can have an index. Name it so, or drop --write-index.")
    return f"{name}.csi"


class BinRuns(NamedTuple):
    """Neighbouring records that are in one bin. A bin is the least window of 8^height leaves that holds a record."""

    height: np.ndarray
    window: np.ndarray
    end: np.ndarray  # the last position that any of them covers
    offsets: np.ndarray  # (runs, 2): of the first one's start and the last one's end, as `Bins.offset`
    records: np.ndarray

    @classmethod
    def of(cls, first: np.ndarray, last: np.ndarray, edges: np.ndarray, packed: Data) -> "BinRuns":
        """For records over these positions, which lie between the `edges` of the data that `packed` holds."""
        low, high = (np.maximum(positions - 1, 0) >> _SHIFT for positions in (first, last))
        height = (np.frexp(low ^ high)[1] + 2) // 3
        window = low >> 3 * height
        starts = np.flatnonzero(np.diff(height, prepend=-1) | np.diff(window, prepend=-1))
        blocks = [0]
        while blocks[-1] < len(packed):
            blocks.append(blocks[-1] + struct.unpack_from("<H", packed, blocks[-1] + 16)[0] + 1)
        block, inside = np.divmod(edges[starts], BGZF_BLOCK)
        offsets = np.append(np.array(blocks)[block] << 16 | inside, len(packed) << 16)
        pairs, records = np.stack([offsets[:-1], offsets[1:]], axis=1), np.diff(starts, append=len(first))
        return cls(height[starts], window[starts], np.maximum.reduceat(last, starts), pairs, records)


class CsiWriter:
    """`numbered` are the contigs of a BCF's header. Text has None, and its index names those that have records."""

    def __init__(self, path: PathLike, numbered: Sequence[str] | None) -> None:
        self.path, self._is_text = index_path(path), numbered is None
        self._runs: dict[str, list[BinRuns]] = {name: [] for name in numbered or ()}

    def add(self, contig: str, runs: BinRuns, place: int) -> None:
        """Their data lie at this place in the file."""
        self._runs.setdefault(contig, []).append(runs._replace(offsets=runs.offsets + (place << 16)))

    def write(self, inputs: Sequence[str]) -> None:
        last = max((int(runs.end.max()) for parts in self._runs.values() for runs in parts), default=0)
        depth = max(_LEAST_DEPTH, (last.bit_length() - _SHIFT + 2) // 3)
        names = "".join(f"{name}\0" for name in self._runs).encode()
        layout = struct.pack("<7i", *_TABIX_COLUMNS, len(names)) + names if self._is_text else b""
        with open_output(self.path, inputs) as file:
            file.write(bgzf(b"CSI\1" + struct.pack("<3i", _SHIFT, depth, len(layout)) + layout))
            bins = (_bins(parts, depth) if parts else bytes(4) for parts in self._runs.values())
            file.write(bgzf(b"".join([struct.pack("<i", len(self._runs)), *bins, bytes(8)])) + BGZF_END)


def _bins(parts: Sequence[BinRuns], depth: int) -> bytes:
    """Each has the offset of the first record that reaches it, and its runs. A last one counts the records."""
    height, window, end, offsets, records = map(np.concatenate, zip(*parts, strict=True))
    height = height.astype(np.int64)
    numbers = (8 ** (depth - height) - 1) // 7 + window
    reaching = np.minimum(np.searchsorted(np.maximum.accumulate(end), window << _SHIFT + 3 * height), len(end) - 1)
    order = np.argsort(numbers, kind="stable")
    found = [
        struct.pack("<IQi", numbers[own[0]], offsets[reaching[own[0]], 0], len(own))
        + offsets[own].astype("<u8").tobytes()
        for own in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
    ]
    counts = struct.pack(
        "<IQi4Q", (8 ** (depth + 1) - 1) // 7 + 1, 0, 2, offsets[0, 0], offsets[-1, 1], records.sum(), 0
    )
    return b"".join([struct.pack("<i", len(found) + 1), *found, counts])
