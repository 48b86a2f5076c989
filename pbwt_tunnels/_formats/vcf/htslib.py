"""Handing cyvcf2 a piece of a file that has been decompressed and checked.

cyvcf2 crashes on some untidy lines and takes some cut files for whole ones, so it is never given
a user's file directly. Pieces go through a file in memory, not a pipe, because cyvcf2 holds the
interpreter lock while it reads a header; that also lets threads parse several pieces at once.
"""

import gzip
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from pbwt_tunnels._base.errors import MachineError, PbwtTunnelsError, shortage_in

if TYPE_CHECKING:
    import cyvcf2

Part = bytes | np.ndarray


@contextmanager
def parsed(parts: Iterable[Part]) -> Iterator["cyvcf2.VCF"]:
    import cyvcf2  # plain queries against a saved index do not need it

    cyvcf2.cyvcf2.set_htslib_log_level(0)
    with _file_in_memory() as file:
        file.writelines(parts)  # type: ignore[arg-type]
        file.seek(0)
        try:
            reader = cyvcf2.VCF(path := f"/dev/fd/{file.fileno()}")
        except OSError:
            os.close(os.open(path, os.O_RDONLY))  # cyvcf2 does not say whether the system was the cause
            raise
        try:
            yield reader
        finally:
            reader.close()


@contextmanager
def _file_in_memory() -> Iterator[BinaryIO]:
    try:
        with open(os.memfd_create("vcf"), "w+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile() as file:
            yield file
    except OSError as error:
        if not error.errno or isinstance(error, PbwtTunnelsError):
            raise
        raise shortage_in(error) or MachineError(
            f"a scratch file in memory cannot be used: {error.strerror}. Check that /proc and /dev/fd are mounted."
        ) from None


def as_bcf(parts: Iterable[Part]) -> bytes:
    """A text VCF, not compressed. It is empty if the records use a key that the header lacks."""
    import cyvcf2

    with parsed(parts) as reader, _file_in_memory() as file:
        header, writer = reader.raw_header, cyvcf2.Writer(f"/dev/fd/{file.fileno()}", reader, "wb0")
        try:
            for variant in reader:
                writer.write_record(variant)
        finally:
            writer.close()
        file.seek(0)
        return gzip.decompress(file.read()) if reader.raw_header == header else b""


def as_text(variant: "cyvcf2.Variant") -> bytes:
    try:
        return str(variant).encode()
    except UnicodeDecodeError as error:
        return error.object
