"""The files that lie beside one of genotypes, and name its sites and samples; and what a file's name says."""

import glob
import os
import re
from collections.abc import Sequence
from contextlib import suppress

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._model.contigs import LETTERED

PLINK_SITES, PLINK_SAMPLES = (".pvar", ".bim"), (".psam", ".fam")
LEGENDS, HAP_SAMPLES = (".legend", ".leg"), (".sample", ".samples")
_CONTIG = rf"(?i)(?<![a-z])chr(?:om(?:osome)?)?[._-]?([0-9]+|{LETTERED})(?![0-9a-z])"

_ALL = *PLINK_SITES, *PLINK_SAMPLES, *LEGENDS, *HAP_SAMPLES
_PACKINGS = "", ".zst", ".gz", ".bgz", ".bz2", ".xz", ".zip"
_LEFT_BY_TOOLS = ".csi", ".tbi", ".log", ".md5", ".nosex", ".hh", ".irem"


def _unpacked(path: str) -> str:
    name, ending = os.path.splitext(path)
    return name if ending in _PACKINGS else path


def stem_of(path: str) -> str:
    return os.path.splitext(_unpacked(path))[0]


def is_companion(path: str) -> bool:
    return _unpacked(path).endswith(_ALL + _LEFT_BY_TOOLS)


def companions_of(path: str) -> list[str]:
    own = list(filter(os.path.isfile, (stem_of(path) + ending + packing for ending in _ALL for packing in _PACKINGS)))
    return own + (shared_sample_files(path) if _unpacked(path).endswith((".hap", ".haps", ".haplotypes")) else [])


def zipped_names(path: str) -> list[str]:
    """Those of a file's members, if it is a sound zip archive."""
    with open(path, "rb") as file:
        if file.read(4) == b"PK\3\4":
            import zipfile

            with suppress(zipfile.BadZipFile, ValueError):
                return zipfile.ZipFile(file).namelist()
    return []


def find_beside(path: str, endings: Sequence[str]) -> str | None:
    names = (stem_of(path) + ending + packing for ending in endings for packing in _PACKINGS)
    return next(filter(os.path.isfile, names), None)


def beside(path: str, endings: Sequence[str], advice: str) -> str:
    if found := find_beside(path, endings):
        return found
    raise InputError(f"{path}: there is no {stem_of(path)}{endings[0]} beside it. {advice}")


def contig_in_name(path: str) -> str | None:
    found = re.search(_CONTIG, os.path.basename(path))
    return found and found[1].upper()


def x_end_in_name(path: str) -> str | None:
    found = re.search(r"(?i)(?<![a-z])par[12](?![0-9])", os.path.basename(path))
    return found and found[0].upper()


def shared_sample_files(path: str) -> list[str]:
    """A published panel has one for all its chromosomes. Its name is what theirs have before the chromosome."""
    folder, name = os.path.split(path)
    if not (contig := re.search(_CONTIG, name)):
        return []
    start = os.path.join(folder, name[: contig.start()].rstrip("._-"))
    found = glob.glob(glob.escape(start) + "*.sample*")
    return sorted(other for other in found if _unpacked(other).endswith(HAP_SAMPLES) and not contig_in_name(other))
