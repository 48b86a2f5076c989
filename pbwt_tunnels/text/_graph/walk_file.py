"""Reading walks: one on each line, or the paths of a GAF file's records."""

import re
from collections.abc import Iterator

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import MAX_LINE
from pbwt_tunnels._files.encodings import Text, bare, decode, head_text, unquoted
from pbwt_tunnels._files.streams import PathLike, name_of, open_input, truncated
from pbwt_tunnels.text._graph.notation import HOW, TO_SEGMENTS
from pbwt_tunnels.text._graph.segments import Segments, any_begins_with
from pbwt_tunnels.text._sequences import refuse_an_index

_GAF_WIDTH, _PATH = 12, 5
_NAME_TAGS = re.compile(r".*?\t(?=[0-9]+\t[0-9*]+\t[0-9*]+\t[-+*]\t)")
"""A read's name, with any words that it has kept after tabs."""


def read_walks(path: PathLike, segments: Segments) -> Iterator[tuple[str, str, int, str]]:
    """The name, the walk, the line and any stated bp of each. A read that is not aligned has an empty walk."""
    origin, has_hashes, has_any, number = name_of(path), any_begins_with(segments, b"#"), False, 0
    with open_input(path) as stream:
        refuse_an_index(origin, stream, "walks are needed. Give the walks last.")
        if head_text(stream).startswith(("H\tVN:Z", "S\t")) and "\nS\t" in head_text(stream):
            raise InputError(f"{origin}: this is a graph, where walks are needed. {HOW} Or give a GAF file.")
        for block in (array.tobytes() for array in Text(origin, stream, lambda start: MAX_LINE).blocks()):
            is_plain = block.isascii() and b"\x1a" not in block and b'"' not in block
            lines = decode(block if is_plain else b"\n".join(map(_tidied, block.split(b"\n")))).split("\n")
            first, is_open = number + 1, block[-1:] != b"\n"
            for number, line in enumerate(map(str.strip, lines if is_open else lines[:-1]), first):
                if "\t" in line:
                    fields = line.split("\t", _GAF_WIDTH)
                    if line[0] in "#@" and not (len(fields) >= _GAF_WIDTH and fields[1].isdigit()):
                        continue
                    if len(fields) > _GAF_WIDTH and fields[4] not in "+-*" and (tags := _NAME_TAGS.match(line)):
                        fields[1:] = line[tags.end() :].split("\t", _GAF_WIDTH - 1)
                    if len(fields) >= _GAF_WIDTH and (walk := fields[_PATH]).startswith((">", "<", "*")):
                        yield fields[0], "" if walk == "*" else walk, number, fields[_PATH + 1]
                    elif len(fields) < _GAF_WIDTH and has_any and is_open:
                        raise truncated(origin, f"it stops within the record on line {number:,}")
                    else:
                        raise InputError(f"{origin}, line {number:,}: {_fault(fields)}")
                elif line and (line[0] != "#" or (has_hashes and line[-1] in "+-")):
                    yield line, line, number, ""
                else:
                    continue
                has_any = True
    if not has_any:
        raise InputError(f"{origin}: there are no walks in the file. Check the command that made it.")


def _tidied(line: bytes) -> bytes:
    return b"\t".join(map(unquoted, bare(line).strip().split(b"\t")))


def _fault(fields: list[str]) -> str:
    if len(fields) < _GAF_WIDTH:
        return (
            f"it has {len(fields)} columns, and a GAF record has {_GAF_WIDTH} or more. "
            "Give GAF, or one walk on each line and nothing else."
        )
    return (
        f"the read is aligned to {fields[_PATH][:40]!r}, which is a stable sequence and not a walk such as >1>3<4. "
        + TO_SEGMENTS
    )
