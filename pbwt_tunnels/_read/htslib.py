"""Handing cyvcf2 a piece of a file that has been decompressed and checked.

cyvcf2 crashes on some untidy lines and takes some cut files for whole ones, so it is never given
a user's file directly. Pieces go through a file in memory, not a pipe, because cyvcf2 holds the
interpreter lock while it reads a header; that also lets threads parse several pieces at once.
"""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import cyvcf2
import numpy as np

from pbwt_tunnels._read.calls import CallsBuilder

NO_GT = "it has no GT field. Give a file with phased genotypes."


def piece_bytes(header_bytes: int) -> int:
    """Each piece repeats the header, so a long header calls for long pieces.

    Those are over 32 MiB, which malloc maps and gives back whole. Smaller ones fragment the heap.
    """
    return 2**22 if header_bytes < 2**16 else max(33 * 2**20, 64 * header_bytes)


@contextmanager
def parsed(parts: Iterable[Any]) -> Iterator[cyvcf2.VCF]:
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


def add_record(builder: CallsBuilder, variant: cyvcf2.Variant, site: tuple[int, str, list[str]], line: int) -> None:
    # Asked for as integers, GT comes as raw codes with a phase for every allele.
    codes = variant.format("GT", int) if "GT" in variant.FORMAT else None
    if codes is None or not codes.size:
        builder.add_fault(*site, NO_GT, line)
    else:
        builder.add(*site, codes, line)


def note_phase_sets(builder: CallsBuilder, variant: cyvcf2.Variant) -> None:
    """Keep a record's PS values, unless they repeat the last record's."""
    sets = variant.format("PS", int)
    if sets is not None and not (builder.phase_sets and np.array_equal(builder.phase_sets[-1], sets[:, 0])):
        builder.phase_sets.append(sets[:, 0])
