"""Writing genotypes as a VCF or a BCF."""

import os
import re
import struct
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pbwt_tunnels._base.errors import InputError, InputWarning
from pbwt_tunnels._base.workers import thread_map
from pbwt_tunnels._files.output import Data, open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.vcf import remarks
from pbwt_tunnels._formats.vcf.encoding import BCF_POSITIONS, Chunk, encoded
from pbwt_tunnels._formats.vcf.fields import Layout, header_lines

_OTHER_FORMATS = r"\.(pgen|bed|vcz|zarr|trees|haps?|bref3|parquet|csv|zst|xz|bz2|zip)$"
_ALWAYS = (
    '##FILTER=<ID=PASS,Description="All filters passed">',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Phased genotype">',
    '##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="Length of a symbolic allele">',
    '##INFO=<ID=END,Number=1,Type=Integer,Description="Last position of a symbolic allele">',
)
_ESTIMATES = (
    '##INFO=<ID=AF,Number=A,Type=Float,Description="Expected frequency of ALT in these samples">',
    '##INFO=<ID=DR2,Number=A,Type=Float,Description="Estimated squared correlation of DS with the true genotype">',
    '##INFO=<ID=IMP,Number=0,Type=Flag,Description="The query lacks this site, so all its calls are imputed">',
)


class Header(NamedTuple):
    samples: Sequence[str]
    contigs: Sequence[str]
    fields: Sequence[str]  # for each sample
    origin: str  # of the contigs' names, for messages
    files: Sequence[str]  # that no output may replace
    lengths: Mapping[str, int] = {}  # of the contigs that have one
    has_estimates: bool = False
    lines: Sequence[str] = ()


def write_vcf(header: Header, chunks: Iterable[Chunk], path: PathLike, threads: int = 1) -> int:
    """BCF for `.bcf`, bgzipped VCF for `.gz`, else VCF. Returns the number of records."""
    name, records = os.fspath(path), 0
    refuse_overwrite(path, header.files)
    as_bcf, numbers = name.lower().endswith((".bcf", ".bcf.gz")), {c: n for n, c in enumerate(header.contigs)}
    if found := re.search(_OTHER_FORMATS, name.lower()):
        text = f"{name}: it is written as VCF, though its name says {found[0]}. Name it .vcf.gz or .bcf."
        warnings.warn(text, InputWarning, stacklevel=4)
    layout = Layout.of(header.fields, len(_ALWAYS) + len(_ESTIMATES) * header.has_estimates)
    with open_compressing(path) as (file, pack):

        def packed(chunk: Chunk) -> tuple[int, Data]:
            if as_bcf and chunk.sites.positions[-1] > BCF_POSITIONS:
                raise InputError(f"{name}: BCF cannot hold positions over {BCF_POSITIONS:,}. Write to .vcf.gz.")
            own = remarks.in_bcf(chunk.remarks, lines, chunk.contig, name) if as_bcf and chunk.remarks else None
            return len(chunk.sites), pack(encoded(chunk, layout, numbers[chunk.contig] if as_bcf else None, own))

        lines = _header_lines(header, as_bcf)
        file.write(pack(b"BCF\2\2" + struct.pack("<I", len(lines) + 1) + lines + b"\0" if as_bcf else lines))
        for count, data in thread_map(packed, chunks, threads):
            records += count
            file.write(data)
    return records


def _header_lines(header: Header, as_bcf: bool) -> bytes:
    """A text VCF need not declare its contigs, so it leaves out any whose name a header cannot hold."""
    declared = [name for name in header.contigs if re.fullmatch(r'<[^\s,<>"]+>|[^\s,<>"#][^\s,<>"]*', name)]
    for name in set(header.contigs).difference(declared):
        if as_bcf or name[0] in '#" ' or name[-1] == " ":
            way = "Write to .vcf.gz, or rename it" if as_bcf else "Rename it"
            raise InputError(
                f"{header.origin}: a {'BCF' if as_bcf else 'VCF'} cannot hold the contig name {name!r}. {way}."
            )
    # A file's own line for a key takes the place of ours, so that BCF's numbers for them stay.
    own = {remarks.declared(line) or line: line for line in header.lines}
    lines = [
        "##fileformat=VCFv4.2",
        *(own.pop(remarks.declared(line) or line, line) for line in _ALWAYS),
        *(_ESTIMATES if header.has_estimates else ()),
        *header_lines(header.fields),
        *own.values(),
        *(
            f"##contig=<ID={name}{f',length={header.lengths.get(name)}' * (name in header.lengths)}>"
            for name in declared
        ),
        "\t".join(
            [
                "#CHROM",
                "POS",
                "ID",
                "REF",
                "ALT",
                "QUAL",
                "FILTER",
                "INFO",
                *["FORMAT"] * bool(header.samples),
                *header.samples,
            ]
        ),
    ]
    return "".join(f"{line}\n" for line in lines).encode()
