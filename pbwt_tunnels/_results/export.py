"""Writing a panel as VCF or BCF."""

import os
import re
import struct
from collections.abc import Iterator

import numpy as np

from pbwt_tunnels._base.bits import unpack_rows
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._files.output import open_compressing
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._read.calls import NO_ALLELE
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData

_BCF_POSITIONS = 2**31 - 1
_MISSING_QUAL = 0x7F800001
_INT8, _INT32, _CHARACTER = 1, 3, 7


def export_panel(data: PanelData, path: PathLike) -> None:
    with open_compressing(path) as (file, pack):
        as_bcf = os.fspath(path).lower().endswith((".bcf", ".bcf.gz"))
        if as_bcf and max(contig.position(contig.n_sites - 1) for contig in data.contigs) > _BCF_POSITIONS:
            raise InputError(
                f"{os.fspath(path)}: BCF cannot hold positions over {_BCF_POSITIONS:,}. Export to .vcf.gz."
            )
        file.writelines(map(pack, _pieces(data, as_bcf)))


def _pieces(data: PanelData, as_bcf: bool) -> Iterator[bytes]:
    header = _header(data)
    yield b"BCF\2\2" + struct.pack("<I", len(header) + 1) + header + b"\0" if as_bcf else header
    with bar("exporting", data.n_sites) as advance:
        for number, contig in enumerate(data.contigs):
            for sites, rows in contig.records(np.arange(contig.height)):
                alleles = unpack_rows(rows, contig.height).view(np.int8)
                if len(contig.absent):
                    alleles = np.insert(alleles, contig.absent - np.arange(len(contig.absent)), -1, axis=1)
                yield (_bcf_records(number, contig, sites, alleles) if as_bcf else _vcf_lines(contig, sites, alleles))
                advance(len(rows))


def _header(data: PanelData) -> bytes:
    for contig in data.contigs:
        if re.search(r'[\s,<>"]|^#', contig.name):
            raise InputError(f"{data.origin}: a VCF header cannot hold the contig name {contig.name!r}. Rename it.")
    lines = [
        "##fileformat=VCFv4.2",
        '##FILTER=<ID=PASS,Description="All filters passed">',
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Phased genotype">',
        *(f"##contig=<ID={contig.name}>" for contig in data.contigs),
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *data.samples.names]),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def _vcf_lines(contig: Contig, sites: Sites, alleles: np.ndarray) -> bytes:
    text = np.full((len(alleles), alleles.shape[1], 2), ord("|"), np.uint8)
    text[:, :, 0] = alleles + ord("0")
    text[:, contig.absent, 0] = ord(".")
    text[:, np.cumsum(contig.ploidy) - 1, 1] = ord("\t")
    text[:, -1, 1] = ord("\n")
    records = zip(sites.positions.tolist(), sites.alleles.strings(), text, strict=True)
    return b"".join(
        f"{contig.name}\t{at}\t.\t{pair}\t.\t.\t.\tGT\t".encode() + calls.tobytes() for at, pair, calls in records
    )


def _bcf_records(number: int, contig: Contig, sites: Sites, alleles: np.ndarray) -> bytes:
    samples, width = len(contig.ploidy), int(contig.ploidy.max())
    used = np.flatnonzero(np.arange(width) < contig.ploidy[:, None])
    codes = 2 * alleles + 2 + (used % width > 0)
    if len(used) < samples * width:
        codes, called = np.full((len(alleles), samples * width), NO_ALLELE, np.int8), codes
        codes[:, used] = called
    field = _typed(1, _INT8) + b"\1" + _typed(width, _INT8)  # GT is the header's second ID, after PASS
    parts = []
    for position, pair, calls in zip(sites.positions.tolist(), sites.alleles.strings(), codes, strict=True):
        ref, _, alt = pair.encode().partition(b"\t")
        shared = struct.pack("<iiiIII", number, position - 1, len(ref), _MISSING_QUAL, 2 << 16, 1 << 24 | samples)
        shared += b"".join(_typed(len(text), _CHARACTER) + text for text in (b"", ref, alt)) + b"\0"
        parts += [struct.pack("<II", len(shared), len(field) + len(calls)), shared, field, calls.tobytes()]
    return b"".join(parts)


def _typed(count: int, kind: int) -> bytes:
    return bytes([count << 4 | kind]) if count < 15 else struct.pack("<BBi", 0xF0 | kind, 0x10 | _INT32, count)
