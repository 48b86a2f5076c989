"""Learning from a tabix or CSI index where a contig's records begin.

The records are then read from there like any others. cyvcf2's own region queries would skip the
checks for cut and untidy files, and do not tell the order of the contigs in the file.
"""

import functools
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.streams import BGZF_END, Stream, index_paths, open_input


@dataclass(frozen=True)
class Bins:
    """For each of a contig's bins, the first and last positions that it covers and the offset of its first record."""

    first_position: np.ndarray
    last_position: np.ndarray
    offset: np.ndarray  # the BGZF block's place in the file * 65536 + the place in that block
    end: int  # the offset after the contig's last record

    def offset_from(self, position: int) -> int | None:
        offsets = self.offset[self.last_position >= position]
        return int(offsets.min()) if len(offsets) else None

    @property
    def size(self) -> int:
        """About how many bytes of the file the contig takes."""
        return (self.end >> 16) - int(self.offset.min() >> 16)

    def cuts(self, size: int) -> list[int]:
        """Rising positions that part the contig into stretches of about `size` bytes, as nearly as its bins allow."""
        order = np.argsort(self.offset)
        stretch = ((self.offset[order] - self.offset.min()) >> 16) // size
        starts = np.maximum.accumulate(self.first_position[order])  # a wide bin's first record may lie far into it
        return np.unique(starts[1:][np.diff(stretch) > 0]).tolist()


def read_bins(path: str, header_contigs: Callable[[], list[str]]) -> dict[str, Bins] | None:
    """The contigs that have records, in the file's order. None if no sound, current index is beside it."""
    for index in index_paths(path):
        try:
            if int(os.stat(index).st_mtime) >= int(os.stat(path).st_mtime):
                with open_input(index) as stream:
                    bins = _named(b"".join(stream.pieces()), header_contigs)
                if _ends_at(path, max(contig.end for contig in bins.values())):
                    return bins
        except (OSError, InputError, ValueError, OverflowError, struct.error):
            continue
    return None


def _ends_at(path: str, offset: int) -> bool:
    """Whether the file's records end where the index says. Timestamps alone do not survive a copy."""
    if offset >> 16 >= os.path.getsize(path) - len(BGZF_END):
        return offset in (os.path.getsize(path) << 16, os.path.getsize(path) - len(BGZF_END) << 16)
    with open_at(path, offset) as stream:
        return not stream.read(1)


@contextmanager
def open_at(path: str, offset: int) -> Iterator[Stream]:
    with open_input(path, offset >> 16) as stream:
        stream.exactly(offset & 0xFFFF)
        yield stream


def _named(index: bytes, header_contigs: Callable[[], list[str]]) -> dict[str, Bins]:
    names, listed = _parse(index)
    if len(listed) > len(contigs := names or header_contigs()):
        raise ValueError("not this file's index")
    found = {contig: bins for contig, bins in zip(contigs, listed, strict=False) if bins}
    return dict(sorted(found.items(), key=lambda item: item[1].offset.min()))


@functools.lru_cache(maxsize=1)  # a file may be opened again for each of many stretches
def _parse(index: bytes) -> tuple[list[str], list[Bins | None]]:
    """The contigs' names, unless the header has them, and each one's bins."""
    place = 4

    def take(layout: str) -> tuple[Any, ...]:
        nonlocal place
        values = struct.unpack_from(layout, index, place)
        place += struct.calcsize(layout)
        return values

    if is_csi := index.startswith(b"CSI\1"):
        shift, depth, size = take("<III")
        names, count = take(f"<{size}sI")
    elif index.startswith(b"TBI\1"):
        shift, depth, (count, size) = 14, 5, take("<I24xI")
        (names,) = take(f"<{size}s")
    else:
        raise ValueError("not an index")
    if shift + 3 * depth > 62:
        raise ValueError("not this file's index")
    listed = []
    for _ in range(count):
        bins, end = [], 0
        for _ in range(take("<I")[0]):
            number, chunks = take("<I8xI" if is_csi else "<II")
            offsets, level = take(f"<{2 * chunks}q"), ((7 * number + 1).bit_length() - 1) // 3
            if level <= depth and chunks:  # one more bin holds counts, not offsets
                rank, width = number - (8**level - 1) // 7, 1 << (shift + 3 * (depth - level))
                bins.append((rank * width + 1, (rank + 1) * width, min(offsets)))
                end = max(end, *offsets)
        if not is_csi:
            take(f"<{8 * take('<I')[0]}x")
        listed.append(Bins(*np.array(bins, np.int64).T, end=end) if bins else None)  # type: ignore[misc]
    return names[28 * is_csi :].decode().split("\0")[:-1], listed
