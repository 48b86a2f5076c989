"""Handing cyvcf2 a piece of a file that has been decompressed and checked.

cyvcf2 crashes on some untidy lines and takes some cut files for whole ones, so it is never given
a user's file directly. Pieces go through a file in memory, not a pipe, because cyvcf2 holds the
interpreter lock while it reads a header; that also lets threads parse several pieces at once.
"""

import gzip
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, BinaryIO

from pbwt_tunnels._base.errors import MachineError, PbwtTunnelsError, shortage_in
from pbwt_tunnels._formats.phase_sets import phase_set_numbers
from pbwt_tunnels._formats.vcf.calls_builder import CallsBuilder, Site

if TYPE_CHECKING:
    import cyvcf2

PHASE_SET_KEYS = "PS", "PSL"


@contextmanager
def parsed(parts: Iterable[Any]) -> Iterator["cyvcf2.VCF"]:
    import cyvcf2  # plain queries against a saved index do not need it

    cyvcf2.cyvcf2.set_htslib_log_level(0)
    with _file_in_memory() as file:
        file.writelines(parts)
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


def as_bcf(parts: Iterable[Any]) -> bytes:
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


def add_record(builder: CallsBuilder, variant: "cyvcf2.Variant", site: Site) -> None:
    # Asked for as integers, GT comes as raw codes with a phase for every allele.
    codes = variant.format("GT", int) if "GT" in variant.FORMAT else None
    if codes is None or not codes.size:
        builder.add_without_calls(site)
    else:
        builder.add(site, codes)


def note_phase_sets(builder: CallsBuilder, variant: "cyvcf2.Variant", key: str, as_integers: bool) -> None:
    with suppress(UnicodeDecodeError):
        values = variant.format(key, int if as_integers else str)
        if values is not None and values.size:
            builder.note_phase_sets(values[:, 0] if as_integers else phase_set_numbers(values))
