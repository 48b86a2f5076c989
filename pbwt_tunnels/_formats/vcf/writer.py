"""Writing genotypes as a VCF or a BCF."""

import os
import re
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.version import __version__
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.output import Data, open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.vcf import remarks
from pbwt_tunnels._formats.vcf.csi import CsiWriter, Runs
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


def write_vcf(header: Header, chunks: Iterable[Chunk], path: PathLike, workers: Workers, write_index: bool) -> int:
    """BCF for `.bcf`, bgzipped VCF for `.gz`, else VCF. Returns the number of records."""
    name, records = os.fspath(path), 0
    refuse_overwrite(path, header.files)
    as_bcf, numbers = name.lower().endswith((".bcf", ".bcf.gz")), {c: n for n, c in enumerate(header.contigs)}
    index = CsiWriter(path, header.contigs if as_bcf else None) if write_index else None
    if found := re.search(_OTHER_FORMATS, name.lower()):
        text = f"{name}: it is written as VCF, though its name says {found[0]}. Name it .vcf.gz or .bcf."
        warn("output-name", text)
    layout = Layout.of(header.fields, len(_ALWAYS) + len(_ESTIMATES) * header.has_estimates)
    with open_compressing(path) as (file, pack):

        def packed(chunk: Chunk) -> tuple[str, int, Data, Runs | None]:
            if as_bcf and chunk.sites.positions[-1] > BCF_POSITIONS:
                raise InputError(f"{name}: BCF cannot hold positions over {BCF_POSITIONS:,}. Write to .vcf.gz.")
            chunk = chunk._replace(remarks=chunk.remarks and remarks.with_old_signs(chunk.remarks, chunk.sites.alleles))
            own = remarks.in_bcf(chunk.remarks, lines, chunk.contig, name) if as_bcf and chunk.remarks else None
            raw, edges = encoded(chunk, layout, numbers[chunk.contig] if as_bcf else None, own)
            data = pack(raw.data)
            runs = Runs.of(chunk.sites.positions, _last_positions(chunk), edges, data) if index else None
            return chunk.contig, len(chunk.sites), data, runs

        lines = _header_lines(header, as_bcf)
        place = file.write(pack(b"BCF\2\2" + struct.pack("<I", len(lines) + 1) + lines + b"\0" if as_bcf else lines))
        for contig, count, data, runs in workers.map(packed, chunks):
            if index and runs:
                index.add(contig, runs, place)
            records, place = records + count, place + file.write(data)
    if index:
        index.write()
    for old in (old for old in [f"{name}.tbi", f"{name}.csi"][: 2 - write_index] if os.path.isfile(old)):
        text = f"{old}: it is the index of an earlier {name}, and no longer fits. Delete it."
        warn("stale-index", text + " --write-index writes a new one." * (not write_index), file=old)
    return records


def _last_positions(chunk: Chunk) -> np.ndarray:
    """Those that each record covers, by its REF, its length or its END. An index may overstate them."""
    alleles = chunk.sites.alleles
    ref_lengths = np.flatnonzero(alleles.array == ord("\t")) - alleles.edges[:-1]
    last = chunk.sites.positions + np.maximum(ref_lengths - 1, chunk.sites.lengths)
    return np.maximum(last, remarks.stated_ends(chunk.remarks)) if chunk.remarks else last


def _header_lines(header: Header, as_bcf: bool) -> bytes:
    declared = [name for name in header.contigs if _can_declare(name, header.origin, as_bcf)]
    for name in (name for name in header.samples if name.isspace()):
        raise InputError(f"a VCF cannot hold the sample name {name!r}, which is only spaces. Rename it.")
    # A file's own line for a key takes the place of ours, so that BCF's numbers for them stay.
    own = {remarks.declared(line) or line: line for line in header.lines}
    lines = [
        "##fileformat=VCFv4.2",
        f"##source=pbwt_tunnels {__version__}",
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


def _can_declare(contig: str, origin: str, as_bcf: bool) -> bool:
    """A text VCF need not declare its contigs. htslib takes a value that begins with `[` as a list."""
    if re.fullmatch(r'<[^\s,<>"]+>|[^\s,<>"#[][^\s,<>"]*', contig):
        return True
    is_impossible = contig[0] in '#" [' or contig[-1] == " "
    if as_bcf or is_impossible:
        way = "Rename it" if is_impossible else "Write to .vcf.gz, or rename it"
        raise InputError(f"{origin}: a {'BCF' if as_bcf else 'VCF'} cannot hold the contig name {contig!r}. {way}.")
    if re.search("[,<>]", contig):
        text = f"{origin}: the contig name {contig!r} is written as it is, but bcftools cannot read it. Rename it."
        warn("contig-name", text, contig=contig)
    return False
