"""Telling a file's format from its content, and opening it."""

import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.encodings import head_text
from pbwt_tunnels._files.streams import Stream, is_regular, name_of, open_input
from pbwt_tunnels._formats.calls import GenotypeFile, Reading
from pbwt_tunnels._formats.companions import find_beside, is_companion, stem_of, zipped_names
from pbwt_tunnels._store.index_file import is_index

_PLINK, _TREES = b"\x6c\x1b", b"\x89KAS\r\n\x1a\n"
_FOREIGN = {
    rb"(?s).{16}bgen": "a BGEN file. Convert it with `plink2 --bgen {path} ref-first --export vcf bgz --out {stem}`, "
    "or with ref-last if PLINK wrote it",
    rb"BAM\x01|CRAM[\x01-\x04]": "a file of aligned reads. Find their likelihoods with `bcftools mpileup`, and give "
    "those to `pbwt-tunnels impute`",
    rb">[^\n]*\n[ACGTNacgtn]|H\tVN:Z:": "FASTA or GFA, and not a VCF, a BCF or an index. Give a file of genotypes, "
    "or to search it for patterns, index it with `pbwt-tunnels text index`",
    rb"\x89PBWT-STRINGS": "a string index, which holds no haplotypes. Search it with `pbwt-tunnels text count`",
    rb"\x89PBWT-PANGRAPH": "the index of a graph's paths. Search it with `pbwt-tunnels text count`",
    rb"\x7a\x88\x74\xf4": "a Beagle .bref3. Convert it with `java -jar unbref3.jar {path} | bgzip > {stem}.vcf.gz`",
}
"""How each format that is not read begins, and the way out."""

_ALLELES = r"([01?.-]\*?[ \t]+)+[01?.-]\*?\s"
_HAP = r"\s*(([01?.-]\*?[ \t]+){5}|([01?.-]\*?[ \t]+)+[01?.-]\*?[ \t]*(\n|$))"
_HAPS = rf"\s*[^\s#]\S*[ \t]+\S+[ \t]+[0-9]+[ \t]+\S+[ \t]+\S+[ \t]+{_ALLELES}"
_GAP = r'[ \t,;"]+'
_CONSUMER = rf'(?im)^"?(rs|i)[0-9]+{_GAP}\w+{_GAP}[0-9]+{_GAP}[ACGTDI0-]({_GAP}|[/|])?[ACGTDI0-]?[ \t,;"]*$'
_OWNERS = ".pgen", ".bed", ".hap", ".haps", ".haplotypes"


@contextmanager
def open_content(path: str) -> Iterator[Stream | None]:
    """The file's bytes, or None for a Zarr store, which is a folder or a zip of one."""
    if os.path.isdir(path) or _is_zipped_store(path):
        yield None
    else:
        with open_input(path) as stream:
            yield stream


@contextmanager
def open_file(path: str, reading: Reading, opened: Stream | None = None) -> Iterator[GenotypeFile]:
    with nullcontext(opened) if opened else open_content(path) as stream:
        yield _file_of(path, stream, reading)


def _file_of(path: str, stream: Stream | None, reading: Reading) -> GenotypeFile:
    if stream is None:
        from pbwt_tunnels._formats.vcf_zarr import ZarrStore

        return ZarrStore(path, reading)
    _refuse_foreign(path, stream.head)
    if stream.head.startswith(_PLINK):
        from pbwt_tunnels._formats.plink.genotypes import PlinkFile

        return PlinkFile(path, stream, reading)
    if stream.head.startswith(_TREES):
        from pbwt_tunnels._formats.trees import TreesFile

        return TreesFile(path, stream, reading)
    if stream.head.startswith(b"BCF"):
        from pbwt_tunnels._formats.vcf.bcf import BcfReader

        return BcfReader(path, stream, reading)
    if not stream.head.startswith(b"##fileformat=VCF"):
        text = head_text(stream)
        if re.match(_HAP, text) or re.match(_HAPS, text):
            from pbwt_tunnels._formats.haps.file import HapsFile

            return HapsFile(path, stream, reading, has_sites=not re.match(_HAP, text))
        from pbwt_tunnels._formats.consumer import ConsumerFile, consumer_heading

        heading = consumer_heading([line for line in enumerate(text.split("\n")) if line[1].strip()])
        if re.search(_CONSUMER, text) or (heading and "\tFILTER\t" not in heading.row.text):
            return ConsumerFile(path, stream, reading)
    from pbwt_tunnels._formats.vcf.text import TextReader

    return TextReader(path, stream, reading)


def _is_zipped_store(path: str) -> bool:
    with suppress(OSError):  # `open_input` names the fault
        return is_regular(path) and any(
            os.path.basename(name) in (".zgroup", "zarr.json") for name in zipped_names(path)
        )
    return False


def _refuse_foreign(path: str, head: bytes) -> None:
    if is_index(head):
        raise InputError(
            f"{name_of(path)}: this is an index, where a VCF or BCF is needed. "
            "Give it first, as the panel (Panel.load), or turn it into a VCF with `pbwt-tunnels export`."
        )
    path, origin = "FILE" if path == "-" else path, name_of(path)
    for start, text in _FOREIGN.items():
        if re.match(start, head) and not head.startswith(b"#"):
            raise InputError(
                f"{origin}: this is {text.format(path=shlex.quote(path), stem=shlex.quote(stem_of(path)))}."
            )
    if is_companion(path) and b"\tFORMAT\t" not in head:
        owner = find_beside(path, _OWNERS) or "the .pgen, .bed or .hap that it belongs to"
        raise InputError(f"{origin}: this file holds no genotypes. Give {owner}.")
