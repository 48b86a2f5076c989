"""One array of an index file, as a Zstandard frame."""

import threading

import numpy as np
import zstandard

from pbwt_tunnels._base.damage import MAX_RATIO, Damage
from pbwt_tunnels._base.errors import reraise_unless_damage
from pbwt_tunnels._kernels.arrays import Int32, UInt8_2d
from pbwt_tunnels._kernels.jit import kernel

_THREAD = threading.local()


def pack(array: np.ndarray) -> tuple[int, bytes]:
    """The frame, after how many low bytes of each value it holds, plane after plane; 0 for the array as it is.

    Small numbers compress far better when their first bytes stand together, then their second.
    """
    if array.dtype != np.int32 or not array.size:
        return 0, _compressor(3).compress(np.ascontiguousarray(array).view(np.uint8).data)
    planes = max(1, (int(array.view(np.uint32).max()).bit_length() + 7) // 8)
    data = np.ascontiguousarray(np.ascontiguousarray(array).view(np.uint8).reshape(-1, 4)[:, :planes].T)
    return planes, _compressor(1).compress(data.ravel().data)


def unpack(frame: bytes | bytearray, length: int, planes: int, dtype: type[np.generic]) -> np.ndarray:
    if planes and dtype != np.int32:
        raise Damage("a section has the wrong layout")
    data = expand(frame, length * (planes or np.dtype(dtype).itemsize))
    if not planes:
        return data.view(dtype)
    values = np.empty(length, np.int32)
    _join_planes(data.reshape(planes, -1), values)
    return values


def expand(frame: bytes | bytearray, size: int | None = None) -> np.ndarray:
    """Its bytes. `size` is how many there must be, if anything else gives that."""
    try:
        claimed = zstandard.frame_content_size(frame)
        if size in (None, claimed) and 0 <= claimed <= MAX_RATIO * len(frame):
            data = np.empty(claimed, np.uint8)
            if not claimed or _decompressor().stream_reader(frame).readinto(data) == claimed:
                return data
    except zstandard.ZstdError as error:
        reraise_unless_damage(error)
    raise Damage("a section does not hold what the header says")


def _compressor(level: int) -> zstandard.ZstdCompressor:
    """As with the next."""
    if (key := f"level {level}") not in vars(_THREAD):
        setattr(_THREAD, key, zstandard.ZstdCompressor(level))
    return getattr(_THREAD, key)


def _decompressor() -> zstandard.ZstdDecompressor:
    """Making one costs more than reading a small section, and no two threads may share one."""
    if not hasattr(_THREAD, "decompressor"):
        _THREAD.decompressor = zstandard.ZstdDecompressor()
    return _THREAD.decompressor


@kernel
def _join_planes(planes: UInt8_2d, values: Int32) -> None:
    last = len(planes) - 1
    if last < 2:  # as nearly all are
        low, high, mask = planes[0], planes[last], np.int32(0xFFFF if last else 0xFF)
        for i in range(len(values)):
            values[i] = np.uint16(low[i] | np.uint16(high[i]) << 8) & mask
        return
    mask = np.int32((1 << 8 * len(planes)) - 1)
    # A plane that is not stored is read as the last one and masked off, to keep one vectorised loop.
    first, second, third, fourth = planes[0], planes[min(1, last)], planes[min(2, last)], planes[min(3, last)]
    for i in range(len(values)):
        values[i] = (first[i] | np.int32(second[i]) << 8 | np.int32(third[i]) << 16 | np.int32(fourth[i]) << 24) & mask
