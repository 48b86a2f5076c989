"""An output's name chooses its format. It imports next to nothing, because `--help` needs it."""

import os
from collections.abc import Sequence

from pbwt_tunnels._base.errors import InputError

UNPLACED = "tsv", "csv", "parquet"
TABLES = *UNPLACED, "bed"
GENOTYPES = "vcf", "bcf"
INDEX, TEXT_INDEX, MSP = ("pbwtt",), ("pbwts",), ("msp", "tsv")
"""What each kind of output can be, with its default first."""

PACKINGS = "gz", "bgz", "zst", "bz2", "xz"

_PACKINGS_OF = {"vcf": PACKINGS[:2], "bcf": PACKINGS[:2], "parquet": (), "pbwtt": (), "pbwts": ()}
_FOREIGN = "xlsx xls ods json jsonl arrow feather h5 zip pgen vcz zarr trees hap haps bref3 fa fasta gfa png svg pdf"
_KNOWN = {*TABLES, *GENOTYPES, *INDEX, *TEXT_INDEX, *_FOREIGN.split()}


def format_of(path: str | os.PathLike[str], formats: Sequence[str], given: str | None = None) -> str:
    """The one that is `given`, or that the name says, or else the first. A name that promises another is refused."""
    ending, packing = endings_of(path)
    found = given or (ending if ending in formats or ending in _KNOWN else formats[0])
    if not given and found not in formats:
        way = f"Name it {' or '.join(f'.{name}' for name in formats)}"
        if found in GENOTYPES and formats == INDEX:
            way += ", and make a VCF of that with `pbwt-tunnels export`"
        raise InputError(f"{os.fspath(path)}: this output cannot be written as .{ending}. {way}.")
    if packing and packing not in _PACKINGS_OF.get(found, PACKINGS):
        way = "Name it .gz" if found in GENOTYPES else "It is compressed already, so leave that ending out"
        raise InputError(f"{os.fspath(path)}: a .{found} file cannot be written as .{packing}. {way}.")
    return found


def endings_of(path: str | os.PathLike[str]) -> tuple[str, str]:
    """That of its format and that of its compression, in lower case. Either may be empty."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}.")
    endings = ["", "", *os.path.basename(os.fspath(path)).lower().split(".")[1:]]
    packing = endings.pop() if endings[-1] in PACKINGS else ""
    return "parquet" if endings[-1] == "pq" else endings[-1], packing
