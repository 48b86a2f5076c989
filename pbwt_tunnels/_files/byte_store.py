"""Bytes that are added at the end and read back from any place, in memory or in a file."""

import os
import threading
import weakref
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError, OutputError

MEMORY_BYTES = 2**25
"""A temporary store moves to disk when it outgrows its `share` of this."""

ONE_OF_MANY = 1 / 16
"""The share of a store when a job holds several at once."""

_PIECE = 2**20


class SavedAs(NamedTuple):
    """Where another machine can open the same file, and how it can tell that it has."""

    path: str
    ends: bytes


class ByteStore:
    """Threads and forked processes may read at once, since no read moves the file's position.

    Given an open file, it keeps a descriptor of its own, and so outlives the file's name. Without
    one it is temporary. Its file then has no name at all, so it is gone however the process ends.
    """

    def __init__(self, name: str = "", descriptor: int | None = None, share: float = 1) -> None:
        self.name, self.size = name or "a temporary file", 0
        self._temporary, self._lock = descriptor is None, threading.Lock()
        self._memory, self._memory_limit = bytearray(), MEMORY_BYTES * share
        self._descriptor: int | None = None
        self.saved_as: SavedAs | None = None
        if descriptor is not None:
            self._hold(descriptor)
            status = os.fstat(descriptor)
            self.size, self._modified = status.st_size, status.st_mtime_ns

    def __reduce__(self) -> tuple[Any, ...]:
        return _holding, (self.name, list(self.pieces()), self.saved_as)

    def append(self, data: Any) -> int:
        """Add contiguous data, and return where it starts."""
        data = _bytes_of(data)
        with self._lock:
            offset = self.size
            if self._descriptor is None and offset + len(data) <= self._memory_limit:
                self._memory += data
            else:
                self._write(data)
            self.size += len(data)
        return offset

    def truncate(self, size: int) -> None:
        with self._lock:
            del self._memory[size:]
            if self._descriptor is not None:
                os.ftruncate(self._descriptor, size)
            self.size = size

    def read(self, offset: int, size: int) -> bytearray:
        """Raises EOFError if there are not so many bytes."""
        if not 0 <= offset <= offset + size <= self.size:
            raise EOFError
        self.read_into(offset, data := bytearray(size))
        return data

    def read_into(self, offset: int, buffer: Any) -> None:
        target = _bytes_of(buffer)
        with self._lock:
            if self._descriptor is None:
                target[:] = memoryview(self._memory)[offset : offset + len(target)]
                return
        while len(target):
            try:
                count = os.preadv(self._descriptor, [target], offset)
            except OSError as error:
                raise InputError(f"{self.name}: cannot be read: {error.strerror}. Check its disk.") from None
            if not count:
                raise EOFError
            target, offset = target[count:], offset + count

    def array(self, offset: int, shape: tuple[int, int], dtype: type[np.generic], stride: int) -> np.ndarray:
        """The rows that lie `stride` bytes apart, contiguous. It may be a view, and then `append` fails."""
        with self._lock:
            if self._descriptor is None:
                memory, strides = np.frombuffer(self._memory, np.uint8), (stride, np.dtype(dtype).itemsize)
                return np.ascontiguousarray(np.ndarray(shape, dtype, memory, offset, strides))
        rows = np.empty(shape, dtype)
        for number, part in enumerate([rows] if stride == rows[0].nbytes else rows):
            self.read_into(offset + number * stride, part)
        return rows

    def ends(self) -> bytes:
        """Its first and last bytes, where a file keeps the checksum of its header."""
        size = min(32, self.size)
        return bytes(self.read(0, size) + self.read(self.size - size, size))

    def has_changed(self) -> bool:
        """Whether the file that it was given has been written to since."""
        return not self._temporary and os.fstat(self._descriptor).st_mtime_ns != self._modified  # type: ignore[arg-type]

    def pieces(self) -> Iterator[bytearray]:
        return (self.read(offset, min(_PIECE, self.size - offset)) for offset in range(0, self.size, _PIECE))

    def as_file(self) -> BinaryIO:
        """For a store that is on disk."""
        assert self._descriptor is not None
        return open(os.dup(self._descriptor), "rb")

    def _hold(self, descriptor: int) -> None:
        self._descriptor = os.dup(descriptor)
        weakref.finalize(self, os.close, self._descriptor).atexit = False

    def _write(self, data: memoryview) -> None:
        import tempfile  # which imports bz2 and lzma

        try:
            if self._descriptor is None:
                # Alone, it would pass over a TMPDIR that cannot be written, and fill another disk without a word.
                with tempfile.TemporaryFile(dir=os.environ.get("TMPDIR") or None) as file:
                    _write_all(file.fileno(), memoryview(self._memory), 0)
                    self._hold(file.fileno())
                self._memory = bytearray()
            _write_all(self._descriptor, data, self.size)  # type: ignore[arg-type]
        except OSError as error:
            if not self._temporary:
                raise cannot_write(self.name, error) from None
            folder = os.environ.get("TMPDIR") or tempfile.tempdir or "/tmp"
            raise OutputError(
                f"{folder}: a temporary file cannot be written there: {error.strerror or error}. "
                "Free some space, or set TMPDIR to a folder that has more."
            ) from None


def _bytes_of(data: Any) -> memoryview:
    return memoryview(data.reshape(-1).view(np.uint8) if isinstance(data, np.ndarray) else data)  # type: ignore[arg-type]


def _holding(name: str, pieces: list[bytearray], saved_as: SavedAs | None) -> ByteStore:
    store = ByteStore(name)
    store.saved_as = saved_as
    for piece in pieces:
        store.append(piece)
    return store


def _write_all(descriptor: int, data: memoryview, offset: int) -> None:
    while len(data):
        count = os.pwrite(descriptor, data, offset)
        data, offset = data[count:], offset + count


def cannot_write(name: str, error: OSError) -> OutputError:
    return OutputError(
        f"{name}: cannot be written: {error.strerror or error}. Check the folder, its permissions and free space."
    )
