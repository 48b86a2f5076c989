"""The .sample and the .legend beside a file of haplotypes."""

import re
import sys
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.table import SAMPLE_HEADING, Row, cells_of, find_heading, open_table, short_row, split, under
from pbwt_tunnels._formats.companions import HAP_SAMPLES, beside, find_beside, shared_sample_files
from pbwt_tunnels._model.samples import check_names

LegendRow = tuple[Any, ...]
"""A line's number, and then its cells as a .haps has them: contig, ID, position and two alleles."""

_SAMPLE_HEADINGS = {"first": rf"id ?1|fid|{SAMPLE_HEADING}", "second": r"id ?2|iid"}
_LEGEND_HEADINGS = {
    "id": r".*id|rs|snp",
    "position": r"pos(ition)?|bp",
    "a0": r"(a|allele|x) ?0|0|ref",
    "a1": r"(a|allele|x) ?1|1|alt",
}


def sample_file(path: str) -> str:
    if not find_beside(path, HAP_SAMPLES) and len(shared := shared_sample_files(path)) == 1:
        return shared[0]
    return beside(path, HAP_SAMPLES, "Put its sample file there, or write one with a name on each line.")


def read_samples(path: str) -> list[str]:
    """A name is ID_2 or, if those repeat, ID_1_ID_2. Without an ID_2, it is the first column."""
    with open_table(path) as table:
        lines = [line for line in table.lines() if not line[1].startswith("# ")]
    # Further down, a lone word such as IND is a name.
    heading = find_heading(lines, _SAMPLE_HEADINGS, ["first"]) or find_heading(
        lines[:1], _SAMPLE_HEADINGS, ["first"], least=1
    )
    if heading and (width := len(heading.row.cells)) > 1:
        rows = [split(*line, width, lambda cells: len(cells) == width) for line in under(heading, lines)]
    elif lines and re.search("[ \t]", lines[0][1].strip()):
        rows = [Row(*line, cells_of(line[1], " "), " ") for line in under(heading, lines)]
    else:  # names alone, which may hold any mark
        rows = [Row(*line, [line[1].strip().strip('"')], "\t") for line in under(heading, lines)]
    if heading and rows and all(re.fullmatch("[0DCPB]?", cell) for cell in rows[0].cells):  # the columns' types
        del rows[0]
    if heading and (short := next((row for row in rows if row.width < width), None)):
        raise short_row(path, short.number, short.text, len(short.cells), width)
    names = [row.cell(heading.columns["first"] if heading else 0) for row in rows]
    if heading and heading.columns.get("second", 0) > heading.columns["first"]:
        own = [row.cell(heading.columns["second"]) for row in rows]
        names = own if len(set(own)) == len(own) else list(map("_".join, zip(names, own, strict=True)))
    elif names[::2] == names[1::2]:  # older panels have a line for each haplotype
        names = names[::2]
    check_names(names, path, "Rename one.")
    return names


def read_legend(path: str) -> Iterator[LegendRow]:
    """The first cell of each is empty."""
    with open_table(path) as table:
        if not (heading := find_heading(table.head, _LEGEND_HEADINGS, _LEGEND_HEADINGS)):
            raise InputError(f"{path}: its first line must name the columns {', '.join(_LEGEND_HEADINGS)}. Add that.")
        places, widths = [heading.columns[key] for key in _LEGEND_HEADINGS], range(len(heading.row.cells), sys.maxsize)
        if first := table.first_row(heading, len(places)):
            for numbers, *cells in table.columns(first, places, widths, heading):
                yield from zip(numbers.tolist(), repeat(""), *(column.tolist() for column in cells))
