"""The .psam and .pvar beside a .pgen, and the .fam and .bim beside a .bed.

pgenlib reads no .psam, and its reader of a .pvar holds the whole file and leaves out INFO.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.table import Heading, Row, TextTable, find_heading, is_comment, open_table
from pbwt_tunnels._formats.header import declared_contigs
from pbwt_tunnels._formats.records import Records, split_alts, whole_numbers
from pbwt_tunnels._formats.symbolic import info_field
from pbwt_tunnels._model.samples import check_names

_FAM = {"fid": 0, "iid": 1, "sex": 4}
_SITE_FIELDS = "chrom", "pos", "id", "ref", "alt"
_AGAIN = "Write it again with `plink2 --make-pgen`."


class Psam(NamedTuple):
    names: list[str]
    is_male: np.ndarray


def read_psam(path: str) -> Psam:
    """A sample's name is its IID or, if those repeat, FID_IID_SID, as far as it has those."""
    with open_table(path) as table:
        heading, first = _layout(table, ("fid", "iid", "sid", "sex"), ["iid"], r"#[FI]ID\b")
        columns = heading.columns if heading else _FAM
        parts = table.columns(first, list(columns.values()), _at_least(heading, 5), heading)
        numbers, *found = np.hstack(list(parts)).tolist()
    cells = dict(zip(columns, found, strict=True))
    _check_filled(path, numbers, {"name": cells["iid"]})
    names = cells["iid"]
    if len(set(names)) < len(names):
        names = list(map("_".join, zip(*(cells[key] for key in ("fid", "iid", "sid") if key in cells), strict=True)))
    check_names(names, path, "Rename one.")
    return Psam(names, np.array([sex[:1] in ("1", "M", "m") for sex in cells.get("sex", [""] * len(names))]))


class PvarHeader(NamedTuple):
    lengths: dict[str, int]
    autosomes: int  # how many the species has, or 0 if it does not say
    is_haploid: bool


def read_pvar_header(path: str) -> PvarHeader:
    with open_table(path) as table:
        header = "\n".join(line for _, line in table.head if line.startswith("##"))
    found = re.search(r"(?m)^##chrSet=<.*(autosomePair|haploidAutosome)Ct=([0-9]+)", header)
    is_haploid = bool(found and found[1] == "haploidAutosome")
    return PvarHeader(dict(declared_contigs(header)), int(found[2]) if found else 0, is_haploid)


class Variants(NamedTuple):
    """Some lines of a .pvar or a .bim. All but the positions are arrays of strings."""

    contigs: np.ndarray
    positions: np.ndarray  # PLINK leaves out a record whose position is negative
    ids: np.ndarray
    ref: np.ndarray
    alt: np.ndarray
    info: np.ndarray
    cm: np.ndarray  # "0" where it has no such column

    def part(self, start: int, end: int) -> "Variants":
        return Variants(*(column[start:end] for column in self))

    def records(self) -> Records:
        """A .bim has 0 for an allele that it does not know."""

        def svlen_and_end(record: int) -> tuple[str | None, str | None]:
            return info_field(self.info[record].encode(), b"SVLEN"), info_field(self.info[record].encode(), b"END")

        ref = np.where((self.ref == "0") | (self.ref == "."), "N", self.ref)
        alts = split_alts(np.where(self.alt == "0", ".", self.alt).tolist())
        return Records(self.contigs, self.positions, ref, *alts, self.ids, svlen_and_end)


def read_pvar(path: str) -> Iterator[Variants]:
    with open_table(path) as table:
        heading, first = _layout(table, (*_SITE_FIELDS, "info", "cm"), _SITE_FIELDS, r"#CHROM\b")
        has_cm = len(first.cells) > 5 or (first.width > 5 and first.cell(3).isdigit())  # a .bim may lack that
        width = 6 if has_cm else 5
        places = [0, width - 3, 1, width - 1, width - 2, 0, 2 * (width - 5)]
        if heading:
            places = [heading.columns.get(name, 0) for name in (*_SITE_FIELDS, "info", "cm")]
        for numbers, contigs, positions, *others, cm in table.columns(
            first, places, _at_least(heading, width), heading
        ):
            ids, ref, alt, info = others
            _check_filled(path, numbers, {"contig": contigs.tolist(), "REF": ref.tolist(), "ALT": alt.tolist()})
            yield Variants(
                contigs,
                whole_numbers(path, numbers, positions),
                ids,
                ref,
                alt,
                info,
                cm if places[-1] else np.full(len(cm), "0"),
            )


def _check_filled(path: str, numbers: Sequence[int] | np.ndarray, columns: dict[str, list[str]]) -> None:
    for name, cells in columns.items():
        if "" in cells:
            raise InputError(f"{path}: line {numbers[cells.index('')]}: its {name} is empty. Fill it in.")


def _layout(table: TextTable, names: Sequence[str], needed: Sequence[str], mark: str) -> tuple[Heading | None, Row]:
    """The heading, if it has one, and its first line of data. A line that begins with the `mark` must be a heading."""
    heading = find_heading(table.head, {name: name for name in names}, needed, lambda line: not is_comment(line), 1)
    if not heading and any(re.match(mark, line) for _, line in table.head):
        raise InputError(f"{table.origin}: its header must have {', '.join(needed).upper()}. {_AGAIN}")
    if not (first := table.first_row(heading, 6)):
        raise InputError(f"{table.origin}: it lists nothing. {_AGAIN}")
    return heading, first


def _at_least(heading: Heading | None, width: int) -> range:
    return range(len(heading.row.cells) if heading else width, sys.maxsize)
