"""Writing a panel as VCF or BCF.

cyvcf2 makes a record only by parsing its text, which takes several times as long as encoding BCF here.
"""

import os
import re
import struct
import warnings
from collections.abc import Iterator

import numpy as np

from pbwt_tunnels._base.bits import unpack_rows
from pbwt_tunnels._base.errors import InputError, InputWarning
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._files.output import open_compressing
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._read.calls import NO_ALLELE
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData

_OTHER_FORMATS = r"\.(pgen|bed|vcz|zarr|trees|haps?|bref3|parquet|csv|zst|xz|bz2|zip)$"
_BCF_POSITIONS = 2**31 - 1
_MISSING_QUAL = 0x7F800001
_INT8, _INT32, _CHARACTER = 1, 3, 7
_GT, _SVLEN = b"\x11\1", b"\x11\2"  # their numbers in the header, after PASS


def export_panel(data: PanelData, path: PathLike) -> None:
    with open_compressing(path) as (file, pack):
        as_bcf = os.fspath(path).lower().endswith((".bcf", ".bcf.gz"))
        if as_bcf and max(contig.position(contig.n_sites - 1) for contig in data.contigs) > _BCF_POSITIONS:
            raise InputError(
                f"{os.fspath(path)}: BCF cannot hold positions over {_BCF_POSITIONS:,}. Export to .vcf.gz."
            )
        if found := re.search(_OTHER_FORMATS, os.fspath(path).lower()):
            text = f"{os.fspath(path)}: it is written as VCF, though its name says {found[0]}. Name it .vcf.gz or .bcf."
            warnings.warn(text, InputWarning, stacklevel=3)
        file.writelines(map(pack, _pieces(data, as_bcf)))


def _pieces(data: PanelData, as_bcf: bool) -> Iterator[bytes]:
    header = _header(data, as_bcf)
    yield b"BCF\2\2" + struct.pack("<I", len(header) + 1) + header + b"\0" if as_bcf else header
    with bar("exporting", data.n_sites) as advance:
        for number, contig in enumerate(data.contigs):
            for sites, rows in contig.records(np.arange(contig.height)):
                alleles = unpack_rows(rows, contig.height).view(np.int8)
                if len(contig.absent):
                    alleles = np.insert(alleles, contig.absent - np.arange(len(contig.absent)), -1, axis=1)
                yield (_bcf_records(number, contig, sites, alleles) if as_bcf else _vcf_lines(contig, sites, alleles))
                advance(len(rows))


def _header(data: PanelData, as_bcf: bool) -> bytes:
    """A text VCF need not declare its contigs, so it leaves out any whose name a header cannot hold."""
    names = [contig.name for contig in data.contigs]
    declared = [name for name in names if re.fullmatch(r'<[^\s,<>"]+>|[^\s,<>"#][^\s,<>"]*', name)]
    for name in set(names).difference(declared):
        if as_bcf or name[0] in '#" ' or name[-1] == " ":
            way = "Export to .vcf.gz, or rename it" if as_bcf else "Rename it"
            raise InputError(
                f"{data.origin}: a {'BCF' if as_bcf else 'VCF'} cannot hold the contig name {name!r}. {way}."
            )
    lines = [
        "##fileformat=VCFv4.2",
        '##FILTER=<ID=PASS,Description="All filters passed">',
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Phased genotype">',
        '##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="Length of a symbolic allele">',
        *(f"##contig=<ID={name}>" for name in declared),
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *data.samples.names]),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def _fields(sites: Sites) -> Iterator[tuple[int, str, str, int]]:
    """Each site's position, ID, alleles and any length that VCF's integers can hold."""
    lengths = np.where(sites.lengths <= _BCF_POSITIONS, sites.lengths, 0).tolist()
    return zip(sites.positions.tolist(), sites.ids.strings(), sites.alleles.strings(), lengths, strict=True)


def _vcf_lines(contig: Contig, sites: Sites, alleles: np.ndarray) -> bytes:
    text = np.full((len(alleles), alleles.shape[1], 2), ord("|"), np.uint8)
    text[:, :, 0] = alleles + ord("0")
    text[:, contig.absent, 0] = ord(".")
    text[:, np.cumsum(contig.ploidy) - 1, 1] = ord("\t")
    text[:, -1, 1] = ord("\n")
    return b"".join(
        f"{contig.name}\t{at}\t{name}\t{pair}\t.\t.\t{f'SVLEN={length}' if length else '.'}\tGT\t".encode()
        + calls.tobytes()
        for (at, name, pair, length), calls in zip(_fields(sites), text, strict=True)
    )


def _bcf_records(number: int, contig: Contig, sites: Sites, alleles: np.ndarray) -> bytes:
    samples, width = len(contig.ploidy), int(contig.ploidy.max())
    used = np.flatnonzero(np.arange(width) < contig.ploidy[:, None])
    codes = 2 * alleles + 2 + (used % width > 0)
    if len(used) < samples * width:
        codes, called = np.full((len(alleles), samples * width), NO_ALLELE, np.int8), codes
        codes[:, used] = called
    field, parts = _GT + _typed(width, _INT8), []
    for (position, name, pair, length), calls in zip(_fields(sites), codes, strict=True):
        ref, _, alt = pair.encode().partition(b"\t")
        counts = 2 << 16 | bool(length), 1 << 24 | samples
        shared = struct.pack("<iiiIII", number, position - 1, len(ref), _MISSING_QUAL, *counts)
        texts = b"" if name == "." else name.encode(), ref, alt
        shared += b"".join(_typed(len(text), _CHARACTER) + text for text in texts) + b"\0"
        if length:
            shared += _SVLEN + _typed(1, _INT32) + struct.pack("<i", length)
        parts += [struct.pack("<II", len(shared), len(field) + len(calls)), shared, field, calls.tobytes()]
    return b"".join(parts)


def _typed(count: int, kind: int) -> bytes:
    return bytes([count << 4 | kind]) if count < 15 else struct.pack("<BBi", 0xF0 | kind, 0x10 | _INT32, count)
