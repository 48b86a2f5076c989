"""Handing cyvcf2 a piece of a file that has been decompressed and checked.

cyvcf2 crashes on some untidy lines and takes some cut files for whole ones, so it is never given
a user's file directly. Pieces go through a file in memory, not a pipe, because cyvcf2 holds the
interpreter lock while it reads a header; that also lets threads parse several pieces at once.
"""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pbwt_tunnels._read.calls_builder import CallsBuilder

if TYPE_CHECKING:
    import cyvcf2

NO_GT = "it has no GT field. Give a file with phased genotypes."


@contextmanager
def parsed(parts: Iterable[Any]) -> Iterator["cyvcf2.VCF"]:
    import cyvcf2  # plain queries against a saved index do not need it

    cyvcf2.cyvcf2.set_htslib_log_level(0)
    in_memory = hasattr(os, "memfd_create")
    with open(os.memfd_create("vcf"), "w+b") if in_memory else tempfile.TemporaryFile() as file:
        file.writelines(parts)
        file.seek(0)
        reader = cyvcf2.VCF(f"/dev/fd/{file.fileno()}")
        try:
            yield reader
        finally:
            reader.close()


def add_record(builder: CallsBuilder, variant: "cyvcf2.Variant", site: tuple[int, str, list[str]]) -> None:
    # Asked for as integers, GT comes as raw codes with a phase for every allele.
    codes = variant.format("GT", int) if "GT" in variant.FORMAT else None
    if codes is None or not codes.size:
        builder.add_fault(*site, NO_GT)
    else:
        builder.add(*site, codes)


def note_phase_sets(builder: CallsBuilder, variant: "cyvcf2.Variant") -> None:
    if (sets := variant.format("PS", int)) is not None:
        builder.note_phase_sets(sets[:, 0])
