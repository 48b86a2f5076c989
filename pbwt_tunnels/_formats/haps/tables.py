"""The .sample and the .legend beside a file of haplotypes."""

import re
from collections.abc import Iterator
from itertools import count, repeat
from typing import Any

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.encodings import Text, bare, cells_of, decode, decode_names
from pbwt_tunnels._files.streams import open_input
from pbwt_tunnels._formats.companions import HAP_SAMPLES, beside, find_beside, shared_sample_files
from pbwt_tunnels._model.samples import check_names

Labels = tuple[Any, ...]
"""A line's number, and then its cells as a .haps has them: contig, ID, position and two alleles."""

_SAMPLE_HEADING = rb"(?i)#?(id([_ ]?1)?|samples?([_ ]?(id|name))?|[fi]id|name|individual)"
_LEGEND_HEADINGS = {
    "id": r"\S*id|rs|snp",
    "position": r"pos(ition)?|bp",
    "a0": r"(a|allele|x)_?0|0|ref",
    "a1": r"(a|allele|x)_?1|1|alt",
}


def sample_file(path: str) -> str:
    if not find_beside(path, HAP_SAMPLES) and len(shared := shared_sample_files(path)) == 1:
        return shared[0]
    return beside(path, HAP_SAMPLES, "Put its sample file there, or write one with a name on each line.")


def read_samples(path: str) -> list[str]:
    """A name is ID_2 or, if those repeat, ID_1_ID_2. Without an ID_2, it is the first column."""
    with open_input(path) as stream:
        lines = list(filter(_is_filled, Text(stream).lines()))
    width = len(_first_cells(b"".join(lines[:1])))
    rows = [cells_of(line, width) for line in lines]
    heading = rows.pop(0) if rows and re.fullmatch(_SAMPLE_HEADING, rows[0][0]) else []
    if heading and rows and all(re.fullmatch(rb"[0DCPB]", cell) for cell in rows[0]):  # the columns' types
        del rows[0]
    names = [cells[0] for cells in rows]
    if len(heading) > 1 and re.fullmatch(rb"(?i)id[_ ]?2|iid", heading[1]):
        names = [b"".join(cells[1:2]) for cells in rows]
        names = names if len(set(names)) == len(names) else [b"_".join(cells[:2]) for cells in rows]
    elif names[::2] == names[1::2]:  # older panels have a line for each haplotype
        names = names[::2]
    texts = decode_names(names, path)
    check_names(texts, path, "Rename one.")
    return texts


def read_legend(path: str) -> Iterator[Labels]:
    """The first cell of each is empty."""
    with open_input(path) as stream:
        text, number, heading = Text(stream), 0, list[bytes]()
        for number, line in enumerate(text.lines(), 1):  # noqa: B007
            if _is_filled(line):
                heading = _first_cells(line)
                break
        names = [decode(cell).lstrip("#") for cell in heading]
        places = [
            next((place for place, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)), -1)
            for pattern in _LEGEND_HEADINGS.values()
        ]
        if min(places) < 0:
            raise InputError(f"{path}: its first line must name the columns {', '.join(_LEGEND_HEADINGS)}. Add that.")
        for data in (block.tobytes() for block in text.blocks()):
            cells, lines = decode(data).split(), data.count(b"\n")
            if len(cells) == lines * len(names) and b'"' not in data and b"# " not in data:
                yield from zip(count(number + 1), repeat(""), *(cells[place :: len(names)] for place in places))
            else:
                yield from _untidy_labels(path, data, number + 1, places, len(names))
            number += lines


def _untidy_labels(path: str, data: bytes, first: int, places: list[int], width: int) -> Iterator[Labels]:
    for number, line in enumerate(map(bare, data.splitlines()), first):
        if _is_filled(line):
            if len(cells := cells_of(line, width)) < width:
                raise InputError(
                    f"{path}: line {number} has {len(cells)} columns, and needs {width}. If the file is cut short, "
                    "copy it again."
                )
            yield number, "", *(decode(cells[place]) for place in places)


def _is_filled(line: bytes) -> bool:
    """`# ` begins a comment."""
    return bool(line.strip()) and not line.startswith(b"# ")


def _first_cells(line: bytes) -> list[bytes]:
    """Of the line that shows how all are laid out."""
    return cells_of(line, tabs + 1 if (tabs := line.strip().count(b"\t")) else 0)
