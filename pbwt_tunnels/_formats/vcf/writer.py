"""Writing genotypes as a VCF or a BCF."""

import os
import re
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError, reraise_unless_damage
from pbwt_tunnels._base.version import __version__
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.extensions import GENOTYPES, format_of
from pbwt_tunnels._files.output import Data, open_compressing
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.vcf import htslib, remarks
from pbwt_tunnels._formats.vcf.counts import with_true_counts
from pbwt_tunnels._formats.vcf.csi import BinRuns, CsiWriter
from pbwt_tunnels._formats.vcf.encoding import BCF_POSITIONS, Chunk, Encoded, encoded
from pbwt_tunnels._formats.vcf.fields import FormatLayout, header_lines
from pbwt_tunnels._model.lines import Lines

_CONTIG = r'<[^\s,<>"]+>|[^\s,<>"#[]([^,<>]*[^\s,<>])?'
"""htslib cannot read any other. It takes a value that begins with `[` as a list."""

_BARE_SITE = 3  # the bytes of a BCF record's ID and alleles, for `_SITE`
_SITE = b"\t1\t.\tN\t.\t"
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
    layout = FormatLayout.of(header.fields, len(_ALWAYS) + len(_ESTIMATES) * header.has_estimates)
    with open_compressing(path, header.files) as (file, pack):
        as_bcf, numbers = format_of(path, GENOTYPES) == "bcf", {c: n for n, c in enumerate(header.contigs)}
        index = CsiWriter(path, header.contigs if as_bcf else None) if write_index else None

        def packed(chunk: Chunk) -> tuple[str, int, Data, BinRuns | None]:
            if as_bcf and chunk.sites.positions[-1] > BCF_POSITIONS:
                raise InputError(f"{name}: BCF cannot hold positions over {BCF_POSITIONS:,}. Write to .vcf.gz.")
            if chunk.remarks:
                true = with_true_counts(chunk.remarks, chunk.sites.alleles, chunk.codes)
                chunk = chunk._replace(remarks=remarks.with_old_signs(true, chunk.sites.alleles))
            own = _remarks_in_bcf(chunk.remarks, lines, chunk.contig, name) if as_bcf and chunk.remarks else None
            raw, edges = encoded(chunk, layout, numbers[chunk.contig] if as_bcf else None, own)
            data = pack(raw.data)
            runs = BinRuns.of(chunk.sites.positions, _last_positions(chunk), edges, data) if index else None
            return chunk.contig, len(chunk.sites), data, runs

        lines = _header_lines(header, as_bcf)
        place = file.write(pack(b"BCF\2\2" + struct.pack("<I", len(lines) + 1) + lines + b"\0" if as_bcf else lines))
        for contig, count, data, runs in workers.map(packed, chunks):
            if index and runs:
                index.add(contig, runs, place)
            records, place = records + count, place + file.write(data)
    if index:
        index.write(header.files)
    return records


def _remarks_in_bcf(own: Lines, header: bytes, contig: str, origin: str) -> Encoded:
    """The bytes of each one's QUAL, its count of INFO fields in two, and its FILTER and INFO."""
    site, header = contig.encode() + _SITE, header.partition(b"\tFORMAT\t")[0] + b"\n"
    try:
        data = htslib.as_bcf([header, site, own.text[:-1].replace(b"\n", b"\n" + site), b"\n"])
        parts = [record[20:26] + record[32 + _BARE_SITE :] for record in _records(data)]
    except Exception as error:  # cyvcf2 raises the bare class
        reraise_unless_damage(error)
        parts = []
    if len(parts) != len(own.edges) - 1:
        raise InputError(
            f"{origin}: on contig {contig!r}, a record's FILTER or INFO does not fit the header, so BCF cannot hold "
            "it. Write to .vcf.gz, which keeps it as it is."
        )
    return Encoded(np.frombuffer(b"".join(parts), np.uint8), np.cumsum([0, *map(len, parts)]))


def _records(data: bytes) -> Iterator[bytes]:
    place = 9 + struct.unpack_from("<I", data, 5)[0]
    while place < len(data):
        end = place + 8 + sum(struct.unpack_from("<II", data, place))
        yield data[place:end]
        place = end


def _last_positions(chunk: Chunk) -> np.ndarray:
    """Those that each record covers, by its REF, its length or its END. An index may overstate them."""
    alleles = chunk.sites.alleles
    ref_lengths = np.flatnonzero(alleles.array == ord("\t")) - alleles.edges[:-1]
    last = chunk.sites.positions + np.maximum(ref_lengths - 1, chunk.sites.lengths)
    return np.maximum(last, remarks.stated_ends(chunk.remarks)) if chunk.remarks else last


def _header_lines(header: Header, as_bcf: bool) -> bytes:
    for name in header.contigs:
        if not re.fullmatch(_CONTIG, name):
            raise InputError(f"{header.origin}: a VCF cannot hold the contig name {name!r}. Rename it.")
    if blank := next(filter(str.isspace, header.samples), None):
        raise InputError(f"a VCF cannot hold the sample name {blank!r}, which is only spaces. Rename it.")
    # A file's own line for a key takes the place of ours, so that BCF's numbers for them stay.
    own = {remarks.declared(line) or line: line for line in header.lines}
    lengths = {name: f",length={length}" for name, length in header.lengths.items()}
    fixed = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
    lines = [
        "##fileformat=VCFv4.2",
        f"##source=pbwt_tunnels {__version__}",
        *(own.pop(remarks.declared(line) or line, line) for line in _ALWAYS),
        *(_ESTIMATES if header.has_estimates else ()),
        *header_lines(header.fields),
        *own.values(),
        # PLINK 1.9 needs a field after a BCF's ID.
        *(
            f"##contig=<ID={name}{lengths.get(name, '')}{f',IDX={n}' if as_bcf else ''}>"
            for n, name in enumerate(header.contigs)
        ),
        "\t".join([fixed, "FORMAT", *header.samples]) if header.samples else fixed,
    ]
    return "".join(f"{line}\n" for line in lines).encode()
