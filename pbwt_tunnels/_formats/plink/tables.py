"""The .psam and .pvar beside a .pgen, and the .fam and .bim beside a .bed.

pgenlib reads no .psam, and its reader of a .pvar holds the whole file and leaves out INFO.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, takewhile
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.encodings import Text, bare, cells_of, decode, decode_names
from pbwt_tunnels._files.streams import open_input
from pbwt_tunnels._formats.calls import position_error
from pbwt_tunnels._formats.header import declared_contigs
from pbwt_tunnels._formats.records import Records, split_alts, texts
from pbwt_tunnels._formats.symbolic import info_field
from pbwt_tunnels._model.samples import check_names

Row = tuple[int, list[bytes]]
"""A line's number and cells."""


class Psam(NamedTuple):
    names: list[str]
    is_male: np.ndarray


def read_psam(path: str) -> Psam:
    """A sample's name is its IID or, if those repeat, FID_IID_SID, as far as it has those."""
    with open_input(path) as stream:
        columns, rows = _table(Text(stream), path, (b"#FID", b"#IID"), lambda width: "FID IID PAT MAT SEX")
        if "IID" not in columns:
            raise InputError(f"{path}: its header has no IID. Write it again with `plink2 --make-pgen`.")
        cells = [row for _, row in rows]
    names = [row[columns["IID"]] for row in cells]
    if len(set(names)) < len(names):
        names = [b"_".join(row[columns[key]] for key in ("FID", "IID", "SID") if key in columns) for row in cells]
    is_male = np.array(["SEX" in columns and row[columns["SEX"]][:1] in (b"1", b"M", b"m") for row in cells], bool)
    psam = Psam(decode_names(names, path), is_male)
    check_names(psam.names, path, "Rename one.")
    return psam


class PvarHeader(NamedTuple):
    lengths: dict[str, int]
    autosomes: int  # how many the species has, or 0 if it does not say
    is_haploid: bool


def read_pvar_header(path: str) -> PvarHeader:
    with open_input(path) as stream:
        lines = takewhile(lambda line: line.startswith(b"##"), Text(stream).lines())
        header = b"".join(lines)
    found = re.search(rb"(?m)^##chrSet=<.*(autosomePair|haploidAutosome)Ct=([0-9]+)", header)
    is_haploid = bool(found and found[1] == b"haploidAutosome")
    return PvarHeader(dict(declared_contigs(header)), int(found[2]) if found else 0, is_haploid)


def read_pvar(path: str, step: int) -> Iterator[list[Row]]:
    """So many records at a time, each with the cells CHROM, POS, ID, REF, ALT and INFO."""
    with open_input(path) as stream:
        columns, rows = _table(
            Text(stream), path, (b"#CHROM",), lambda width: f"CHROM ID {'CM' * (width > 5)} POS ALT REF"
        )
        for name in (name for name in ("POS", "ID", "REF", "ALT") if name not in columns):
            raise InputError(f"{path}: its header has no {name}. Write it again with `plink2 --make-pgen`.")
        places = [columns.get(name, 0) for name in ("CHROM", "POS", "ID", "REF", "ALT", "INFO")]
        if places != list(range(6)):
            rows = ((number, [cells[place] for place in places]) for number, cells in rows)
        while block := list(islice(rows, step)):
            yield block


def pvar_positions(path: str, rows: list[Row]) -> np.ndarray:
    """PLINK leaves out a record whose position is negative."""
    positions = [cells[1] for _, cells in rows]
    if not b"".join(positions).isdigit() or max(map(len, positions)) > 15:
        for line, _ in (row for row in rows if not re.fullmatch(rb"-?[0-9]{1,15}", row[1][1])):
            raise position_error(f"{path}: line {line}")
    return np.array(list(map(int, positions)), np.int64)


def pvar_records(path: str, rows: list[Row]) -> Records:
    """A .bim has 0 for an allele that it does not know."""
    contigs, _, ids, ref, alt, info = islice(zip(*(cells for _, cells in rows), strict=False), 6)
    return Records(
        texts(_decoded(contigs)),
        pvar_positions(path, rows),
        texts(["N" if text in ("0", ".") else text for text in _decoded(ref)]),
        *split_alts(["." if text == "0" else text for text in _decoded(alt)]),
        texts(_decoded(ids)),
        lambda record: (info_field(info[record], b"SVLEN"), info_field(info[record], b"END")),
    )


def _decoded(cells: Sequence[bytes]) -> list[str]:
    return decode(b"\n".join(cells)).split("\n")


def _table(
    text: Text, path: str, header: tuple[bytes, ...], unnamed: Callable[[int], str]
) -> tuple[dict[str, int], Iterator[Row]]:
    """Each column's place, and the rows. `unnamed` gives the columns of a file of some width without a header."""
    lines, names, width = enumerate(text.lines(), 1), [], 0
    for number, line in lines:
        if not (cells := cells_of(bare(line), 6)) or (line.startswith(b"#") and cells[0] not in header):
            continue
        if cells[0] in header:
            names, first = decode(line.strip()[1:]).split(), []
        else:
            names, first = unnamed(len(cells)).split(), [(number, line)]
        width, usual = len(names), len(cells) if first else len(names)
        rest = (line for block in text.blocks() for line in block.tobytes().splitlines())
        break
    else:
        raise InputError(f"{path}: it lists nothing. Write it again with `plink2 --make-pgen`.")

    def rows() -> Iterator[Row]:
        for place, line in chain(first, enumerate(rest, number + 1)):
            if len(cells := cells_of(line, usual)) >= width and line[0] != ord("#"):
                yield place, cells
            elif bare(line).strip() and not line.startswith(b"#"):
                raise InputError(
                    f"{path}: line {place} has {len(cells)} columns, and needs {width}. If the file is cut short, "
                    "copy it again."
                )

    return {name: place for place, name in enumerate(names)}, rows()
