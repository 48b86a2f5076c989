"""Telling a file's format from its content, and opening it."""

import os
import re
import shlex
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.streams import Stream, is_regular, name_of, open_input
from pbwt_tunnels._formats.calls import GenotypeFile, Reading
from pbwt_tunnels._formats.vcf.file import VcfFile
from pbwt_tunnels._store.index_file import is_index

_PGEN, _TREES = b"\x6c\x1b", b"\x89KAS\r\n\x1a\n"
_HAP_LEGEND = (
    "Convert it, under the names that its three files have, with "
    "`bcftools convert --haplegendsample2vcf {stem}.hap.gz,{stem}.legend.gz,{stem}.samples -o {stem}.bcf` or, if the "
    "legend's IDs are not CHROM:POS_REF_ALT, with `plink2 --haps FILE --legend FILE CHROM --sample FILE --export vcf`"
)
_FOREIGN = {
    rb"\x6c\x1b[\0\1]": "a PLINK 1 .bed, which holds no phase. Convert it with `plink2 --bfile {stem} --export vcf "
    "bgz id-paste=iid --ref-from-fa --fa REFERENCE.fa --out {stem}`, and phase the result",
    rb"(?s).{16}bgen": "a BGEN file. Convert it with `plink2 --bgen {path} ref-first --export vcf bgz --out {stem}`",
    rb"\x89PBWT-STRINGS": "a string index, which holds no haplotypes. Search it with `pbwt-tunnels text count`",
    rb"\x7a\x88\x74\xf4": "a Beagle .bref3. Convert it with `java -jar unbref3.jar {path} | bgzip > {stem}.vcf.gz`",
    rb"([01?-]\*? ){5}|([01?-]\*? )+[01?-]\*?\r?\n": f"an IMPUTE .hap file. {_HAP_LEGEND}",
    rb"\S+ \S+ [0-9]+ \S+ \S+( [01?-]\*?){2,}\s": "a .haps file. Convert it with `plink2 --haps {path} ref-first "
    "--sample {stem}.sample --export vcf bgz id-paste=iid --out {stem}`. Check the name of the .sample file, "
    "and say ref-last if REF is the second allele, as when PLINK wrote it",
    rb"(?i)\S*id\s+pos(ition)?\s+a(llele)?0\s": f"a .legend file. {_HAP_LEGEND}",
}
"""How each format that is not read begins, and the way out."""


@contextmanager
def open_content(path: str) -> Iterator[Stream | None]:
    """The file's bytes, or None for a Zarr store, which is a folder or a zip of one."""
    if os.path.isdir(path) or _is_zipped_store(path):
        yield None
    else:
        with open_input(path) as stream:
            yield stream


@contextmanager
def open_file(path: str, reading: Reading) -> Iterator[GenotypeFile]:
    with open_content(path) as stream:
        yield file_of(path, stream, reading)


def file_of(path: str, stream: Stream | None, reading: Reading) -> GenotypeFile:
    if stream is None:
        from pbwt_tunnels._formats.vcf_zarr import ZarrStore

        return ZarrStore(path, reading)
    _refuse_foreign(path, stream.head)
    if stream.head.startswith(_PGEN):
        from pbwt_tunnels._formats.plink.pgen import PgenFile

        return PgenFile(path, stream, reading)
    if stream.head.startswith(_TREES):
        from pbwt_tunnels._formats.trees import TreesFile

        return TreesFile(path, stream, reading)
    return VcfFile(path, stream, reading)


def _is_zipped_store(path: str) -> bool:
    with suppress(OSError, ValueError, zipfile.BadZipFile):
        if is_regular(path):
            with open(path, "rb") as file:
                members = zipfile.ZipFile(file).namelist() if file.read(4) == b"PK\3\4" else []
            return any(os.path.basename(member) in (".zgroup", "zarr.json") for member in members)
    return False


def _refuse_foreign(path: str, head: bytes) -> None:
    if is_index(head):
        raise InputError(
            f"{name_of(path)}: this is an index, where a VCF or BCF is needed. "
            "Open it as the panel (Panel.load), or turn it into a VCF with `pbwt-tunnels export`."
        )
    path, origin = "FILE" if path == "-" else path, name_of(path)
    stem = re.sub(r"(\.(bed|bgen|bref3|haps?|legend|pvar|psam|bim|fam))?(\.(gz|zst))?$", "", path, count=1)
    for start, text in _FOREIGN.items():
        if re.match(start, head) and not head.startswith(b"#"):
            raise InputError(f"{origin}: this is {text.format(path=shlex.quote(path), stem=shlex.quote(stem))}.")
    if path[len(stem) :].startswith((".pvar", ".psam", ".bim", ".fam")) and b"\tFORMAT\t" not in head:
        for ending in (ending for ending in (".pgen", ".bed") if os.path.isfile(stem + ending)):
            raise InputError(f"{origin}: this file holds no genotypes. Give {stem}{ending}.")
