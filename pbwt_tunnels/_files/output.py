"""Writing a file so that it appears whole or not at all."""

import errno
import os
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import BinaryIO

from isal import isal_zlib

from pbwt_tunnels._base.errors import InputError, PbwtTunnelsError
from pbwt_tunnels._files.byte_store import cannot_write
from pbwt_tunnels._files.extensions import endings_of
from pbwt_tunnels._files.partial import partial_files
from pbwt_tunnels._files.streams import BGZF_END, PathLike, index_paths, name_of

Data = bytes | memoryview

BGZF_BLOCK = 0xFF00
_PACKERS = {"zst": "zstandard", "bz2": "bz2", "xz": "lzma"}


@contextmanager
def open_output(path: PathLike, inputs: Iterable[str]) -> Iterator[BinaryIO]:
    """Standard output for `-`; a pipe or device as it is; else a temporary file that is renamed at the end.

    `inputs` are the files that the output comes from. It replaces none of them. Any index of the file that it does
    replace is removed, since readers would take wrong records from that.
    """
    refuse_overwrite(path, inputs := list(inputs))
    with _writing(path):
        if os.fspath(path) == "-":
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif is_direct(path):
            with open(path, "ab") as file:
                yield file
        else:
            target = os.path.realpath(path)
            with _beside(target) as file:
                with suppress(FileNotFoundError):
                    os.chmod(file.name, os.stat(target).st_mode & 0o777)
                yield file
                file.flush()
                os.fsync(file.fileno())
                for old in {*index_paths(name_of(path)), *index_paths(target)}:
                    if os.path.isfile(old) and not _is_among(old, inputs):
                        os.unlink(old)
                os.replace(file.name, target)


@contextmanager
def open_compressing(path: PathLike, inputs: Iterable[str]) -> Iterator[tuple[BinaryIO, Callable[[Data], Data]]]:
    """The output, and what to pass its data through: compression if its name asks for that."""
    ending, packing = endings_of(path)
    with open_output(path, inputs) as file:
        if packing in _PACKERS:  # each takes a file of many frames
            yield file, import_module(_PACKERS[packing]).compress
        elif packing or ending == "bcf":
            yield file, bgzf
            file.write(BGZF_END)
        else:
            yield file, lambda data: data


def write_through(file: BinaryIO, pieces: Iterable[Data]) -> None:
    """Send each piece on to the disk at once, so that the wait at the end is for the last alone."""
    start = 0
    for piece in pieces:
        file.write(piece)
        with suppress(OSError, AttributeError):  # on a pipe, or a system without the call
            os.posix_fadvise(file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)  # which drops no page that is unwritten
            start = file.tell()


def check_writable(path: PathLike) -> None:
    with _writing(path):
        if not is_direct(path):
            with _beside(os.path.realpath(path)):
                pass


def is_direct(path: PathLike) -> bool:
    """Whether output goes straight there, and not to a file that is renamed at the end."""
    special = os.path.exists(path) and not os.path.isfile(path)
    return special or os.fspath(path) == "-" or os.fspath(path).startswith(("/dev/std", "/dev/fd/"))


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    name = "standard output" if path == "-" else name_of(path)
    try:
        if path == "-" and sys.stdout is None:
            raise OSError(errno.EBADF, "it is closed")
        if path != "-" and (os.path.isdir(os.path.realpath(path)) or name.endswith(os.sep)):
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        yield
    except PbwtTunnelsError:
        raise
    except OSError as error:
        if isinstance(error, BrokenPipeError) and is_direct(path):
            raise
        raise cannot_write(name, error) from None


@contextmanager
def _beside(path: str) -> Iterator[BinaryIO]:
    """A new hidden file in the same folder, which is removed unless it has been renamed."""
    partial = os.path.join(os.path.dirname(path), f".pbwt-tunnels-{os.urandom(6).hex()}.partial")
    partial_files.add(partial)
    try:
        with open(partial, "x+b") as file:
            yield file
    finally:
        with suppress(OSError):
            os.unlink(partial)
        partial_files.discard(partial)


def refuse_overwrite(output: PathLike, inputs: Iterable[str]) -> None:
    if name_of(output) and _is_among(output, inputs):
        raise InputError(f"{os.fspath(output)}: this is also an input, and would be lost. Name another output.")


def _is_among(path: PathLike, inputs: Iterable[str]) -> bool:
    """Under any name, or within one that is a folder."""
    for other in inputs if os.fspath(path) != "-" and os.path.isfile(path) else ():
        with suppress(OSError):
            if os.path.samestat(os.fstat(0) if other == "-" else os.stat(other), os.stat(path)):
                return True
            if os.path.realpath(path).startswith(os.path.join(os.path.realpath(other), "")):
                return True
    return False


def bgzf(data: Data) -> bytes:
    """Data as BGZF blocks, which gzip and htslib both read. A file of them ends with `BGZF_END`.

    xopen writes no BGZF, which tabix needs, and cyvcf2 writes only VCF records. Any thread may also pack these.
    """
    blocks = []
    for start in range(0, len(data), BGZF_BLOCK):
        piece = memoryview(data)[start : start + BGZF_BLOCK]
        packed = isal_zlib.compress(piece, 2, -15)
        sizes = struct.pack("<H", len(packed) + 25), struct.pack("<II", isal_zlib.crc32(piece), len(piece))
        blocks += [BGZF_END[:16], sizes[0], packed, sizes[1]]
    return b"".join(blocks)
