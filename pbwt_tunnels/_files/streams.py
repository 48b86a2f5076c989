"""Opening any input: a file or standard input, under any compression.

xopen takes a bgzip file that is cut between blocks for a whole one, and opens neither a zip nor a second layer.
"""

import errno
import glob
import io
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO

import zstandard
from zlib_ng import zlib_ng

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputError, reraise_unless_damage
from pbwt_tunnels._files.byte_store import ByteStore

PathLike = str | os.PathLike[str]

BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_HEAD_BYTES = 4096
_PIECE = 2**20
_MAX_LAYERS = 4
_ZSTD_WINDOW = 2**31  # as `zstd --long=31` writes
DAMAGE: tuple[Any, ...] = OSError, zlib.error, zlib_ng.error, zstandard.ZstdError, UnicodeError


class Stream:
    """Bytes that can be looked at before they are read, even from a pipe. `read` may give more than it is asked for."""

    def __init__(self, read: Callable[[int], bytes], descriptor: int | None = None) -> None:
        self.descriptor = descriptor  # of a regular file that holds just these bytes
        self._read, start = read, b""
        while len(start) < _HEAD_BYTES and (more := read(_HEAD_BYTES)):
            start += more
        self.head, self._held = start[:_HEAD_BYTES], io.BytesIO(start)
        self._is_bgzf, self._tail = _is_bgzf(start), start[-len(BGZF_END) :]

    def read(self, size: int) -> bytes:
        """Up to `size` bytes; none only at the end."""
        if piece := self._held.read(size):
            return piece
        piece = self._read(size)
        if self._is_bgzf:
            self._tail = (self._tail + piece[-len(BGZF_END) :])[-len(BGZF_END) :]
            if not piece and self._tail != BGZF_END:
                raise EOFError
        self._held = io.BytesIO(piece)
        return self._held.read(size)

    def readinto(self, buffer: Any) -> int:
        piece = self.read(len(buffer))
        memoryview(buffer).cast("B")[: len(piece)] = piece
        return len(piece)

    def pieces(self) -> Iterator[bytes]:
        while piece := self.read(_PIECE):
            yield piece

    def on_disk(self) -> BinaryIO:
        """In place of reading it: its file or a temporary copy, for a library that must seek."""
        if self.descriptor is not None:
            os.lseek(self.descriptor, 0, os.SEEK_SET)
            return open(os.dup(self.descriptor), "rb")
        store = ByteStore(share=0)
        for piece in self.pieces():
            store.append(piece)
        return store.as_file()

    def up_to(self, size: int) -> bytes:
        """Fewer only at the end."""
        pieces = []
        while size and (piece := self.read(min(size, _PIECE))):
            pieces.append(piece)
            size -= len(piece)
        return b"".join(pieces)

    def exactly(self, size: int) -> bytes:
        if len(data := self.up_to(size)) < size:
            raise EOFError
        return data


def _is_bgzf(head: bytes) -> bool:
    return head[:4] == BGZF_END[:4] and head[12:14] == b"BC"


def name_of(path: PathLike) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}.")
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def is_glob(name: str) -> bool:
    """A file that has the very name wins."""
    return glob.has_magic(name) and not (os.path.lexists(name) or "://" in name or "\0" in name)


def matching_paths(pattern: str) -> list[str]:
    return sorted(glob.glob(os.path.expanduser(pattern)), key=natural_order)


def natural_order(path: str) -> tuple[list[Any], str]:
    """chr2 comes before chr10, and that before chrX."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split("([0-9]+)", path))], path


def index_paths(path: str) -> tuple[str, str]:
    return f"{path}.csi", f"{path}.tbi"


def in_full(paths: Iterable[PathLike]) -> tuple[str, ...]:
    """So that they stay the same files if a program changes its folder."""
    return tuple("-" if os.fspath(path) == "-" else os.path.abspath(path) for path in paths)


def is_regular(path: PathLike) -> bool:
    """Whether a path can be opened twice and read from any place."""
    return os.fspath(path) != "-" and os.path.isfile(path)


@contextmanager
def open_input(path: PathLike, offset: int = 0) -> Iterator[Stream]:
    """The decompressed content. Faults met while it is read become errors that name the file."""
    name = name_of(path)
    with ExitStack() as stack, _reading(name):
        if os.fspath(path) == "-" and sys.stdin is None:
            raise OSError(errno.EBADF, "it is closed")
        file = sys.stdin.buffer if os.fspath(path) == "-" else stack.enter_context(_open(name))
        if offset:
            file.seek(offset)
        is_whole = is_regular(path) and not offset
        first_layer = _noting_share(file, name) if is_whole and progress.show_bars else file.read1  # type: ignore[union-attr]
        stream = Stream(first_layer, file.fileno() if is_whole else None)
        if not stream.head:
            raise InputError(f"{name}: the file is empty. Check the command that made it.")
        if _is_bgzf(stream.head) and _lacks_bgzf_end(file.fileno()):
            raise EOFError
        yield _decompressed(stream, name, stack)


@contextmanager
def open_member(name: str, read: Callable[[], bytes | bytearray]) -> Iterator[Stream]:
    """As `open_input`, for a file in an archive."""
    with ExitStack() as stack, _reading(name):
        yield _decompressed(Stream(io.BytesIO(read()).read), name, stack)


def _decompressed(stream: Stream, name: str, stack: ExitStack) -> Stream:
    for _ in range(_MAX_LAYERS):
        if (read := _decompressor(stream, name, stack)) is None:
            break
        stream = Stream(read)
    if not stream.head:
        raise InputError(f"{name}: the file is empty once decompressed. Check the command that made it.")
    return stream


def _noting_share(file: Any, path: str) -> Callable[[int], bytes]:
    total = max(1, os.fstat(file.fileno()).st_size)

    def read(size: int) -> bytes:
        piece = file.read1(size)
        progress.shares_read[path] = min(1, file.tell() / total)
        return piece

    return read


def _lacks_bgzf_end(descriptor: int) -> bool:
    """Tell at once where that is possible; a pipe is checked when it ends."""
    status, size = os.fstat(descriptor), len(BGZF_END)
    return stat.S_ISREG(status.st_mode) and os.pread(descriptor, size, max(0, status.st_size - size)) != BGZF_END


@contextmanager
def _reading(name: str, damage: tuple[Any, ...] = DAMAGE) -> Iterator[None]:
    try:
        yield
    except EOFError:
        raise truncated(name, "its data stop short of their end") from None
    except damage as error:
        reraise_unless_damage(error)
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{name}: cannot be read: {error.strerror}.") from None
        if type(error) is OSError and "data stream" not in str(error):  # of the decompressors, only bz2's raises it
            raise
        raise InputError(f"{name}: the file is damaged or incomplete ({error}). Copy or make it again.") from None


def truncated(name: str, sign: str) -> InputError:
    return InputError(f"{name}: the file is truncated: {sign}. Copy or make it again.")


def check_exists(path: str) -> None:
    if path != "-" and not os.path.exists(path):
        _open(path).close()  # for its error


def _open(name: str) -> BinaryIO:
    try:
        return open(name, "rb")
    except (OSError, ValueError) as error:
        reraise_unless_damage(error)
        hint = "Download it first." if "://" in name else "Check the path."
        raise InputError(f"{name}: cannot be opened: {getattr(error, 'strerror', error)}. {hint}") from None


def _decompressor(stream: Stream, name: str, stack: ExitStack) -> Callable[[int], bytes] | None:
    """Most runs need none of these modules."""
    file: Any = stream
    if stream.head.startswith(b"\x1f\x8b"):
        from zlib_ng import gzip_ng

        return gzip_ng.GzipNGFile(fileobj=file, mode="rb").read
    if stream.head[:3] == b"BZh" and stream.head[4:5] in (b"1", b"\x17"):
        import bz2

        return bz2.BZ2File(file).read
    if stream.head.startswith(b"\xfd7zXZ\0"):
        import lzma

        stack.enter_context(_reading(name, (lzma.LZMAError,)))
        return lzma.LZMAFile(file).read
    if stream.head.startswith(b"\x28\xb5\x2f\xfd") or stream.head[1:4] == b"\x2a\x4d\x18":
        pieces = filter(None, _zstd_pieces(stream))
        return lambda size: next(pieces, b"")
    if stream.head.startswith(b"PK\3\4"):
        return _only_member(stream, name, stack)
    return None


def _zstd_pieces(stream: Stream) -> Iterator[bytes]:
    """The library's own reader takes a cut file for a whole one."""
    frame = None
    while piece := stream.read(2**9):  # which may unpack to 16 MB
        while piece:
            frame = frame or zstandard.ZstdDecompressor(max_window_size=_ZSTD_WINDOW).decompressobj()
            yield frame.decompress(piece)
            piece, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame:
        raise EOFError


def _only_member(stream: Stream, name: str, stack: ExitStack) -> Callable[[int], bytes]:
    import lzma
    import zipfile

    stack.enter_context(_reading(name, (zipfile.BadZipFile, lzma.LZMAError)))
    copy = stack.enter_context(stream.on_disk())
    try:
        archive = zipfile.ZipFile(copy)
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
        if len(members) == 1:
            return archive.open(members[0]).read
    except (RuntimeError, ValueError, IndexError) as error:  # the last is for a member with no name
        raise InputError(f"{name}: the zip archive cannot be read ({error}). Unpack it first.") from None
    raise InputError(f"{name}: this is an archive of several files, or a workbook. Unpack it, or save it as text.")
