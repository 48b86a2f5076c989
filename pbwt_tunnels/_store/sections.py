"""One array of an index file, as a checksummed Zstandard frame."""

from typing import Any, NamedTuple

import numpy as np
import zstandard
from isal.isal_zlib import crc32

from pbwt_tunnels._base.errors import IndexFileError
from pbwt_tunnels._base.jit import kernel
from pbwt_tunnels._files.streams import Stream

_MAX_RATIO = 2**15
"""Zstandard cannot do better, so a frame that claims more is false and nothing is allocated for it."""


class Section(NamedTuple):
    length: int
    planes: int  # how many low bytes of each value are stored, plane after plane; 0 for the array as it is
    frame: bytes

    @property
    def entry(self) -> list[int]:
        return [self.length, self.planes, len(self.frame), crc32(self.frame)]


def pack(array: np.ndarray) -> Section:
    """Small numbers compress far better when their first bytes stand together, then their second."""
    if array.dtype != np.int32 or not array.size:
        return Section(len(array), 0, zstandard.compress(np.ascontiguousarray(array).view(np.uint8).data, 3))
    planes = max(1, (int(array.view(np.uint32).max()).bit_length() + 7) // 8)
    data = np.ascontiguousarray(array.view(np.uint8).reshape(-1, 4)[:, :planes].T)
    return Section(len(array), planes, zstandard.compress(data.ravel().data, 1))


def read(stream: Stream, name: str, entry: Any) -> Section:
    count, planes, size, checksum = entry
    if not all(type(value) is int and value >= 0 for value in entry) or planes > 4 or count > size * _MAX_RATIO:
        raise IndexFileError(f"its header gives the {name} section an impossible size")
    frame = stream.exactly(size)
    if crc32(frame) != checksum:
        raise IndexFileError(f"its {name} section fails its checksum")
    return Section(count, planes, frame)


def unpack(section: Section, dtype: type[np.generic]) -> np.ndarray:
    if section.planes and dtype != np.int32:
        raise IndexFileError("a section has the wrong layout")
    data = _expand(section.frame, section.length * (section.planes or np.dtype(dtype).itemsize))
    if not section.planes:
        return data.view(dtype)
    values = np.empty(section.length, np.int32)
    _join_planes(data.reshape(section.planes, -1), values)
    return values


def expand(frame: bytes) -> bytes:
    """The content of a frame whose size nothing else gives."""
    return _expand(frame, None).tobytes()


def _expand(frame: bytes, size: int | None) -> np.ndarray:
    try:
        claimed = zstandard.frame_content_size(frame)
        if size in (None, claimed) and 0 <= claimed <= _MAX_RATIO * len(frame):
            data = np.empty(claimed, np.uint8)
            if not claimed or zstandard.ZstdDecompressor().stream_reader(frame).readinto(data) == claimed:
                return data
    except zstandard.ZstdError:
        pass
    raise IndexFileError("a section does not hold what the header says")


@kernel
def _join_planes(planes: np.ndarray, values: np.ndarray) -> None:
    last = len(planes) - 1
    mask = np.int32((1 << 8 * len(planes)) - 1)
    # A plane that is not stored is read as the last one and masked off, to keep one vectorised loop.
    first, second, third, fourth = planes[0], planes[min(1, last)], planes[min(2, last)], planes[min(3, last)]
    for i in range(len(values)):
        values[i] = (first[i] | np.int32(second[i]) << 8 | np.int32(third[i]) << 16 | np.int32(fourth[i]) << 24) & mask
