"""Reading walks: one on each line, or the paths of a GAF file's records."""

from collections.abc import Iterator

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.encodings import Text, bare, decode, head_text, unquoted
from pbwt_tunnels._files.streams import PathLike, name_of, open_input, truncated
from pbwt_tunnels.text._graph.notation import HOW
from pbwt_tunnels.text._graph.segments import Segments, any_begins_with
from pbwt_tunnels.text._sequences import refuse_an_index

_GAF_WIDTH, _PATH = 12, 5


def read_walks(path: PathLike, segments: Segments) -> Iterator[tuple[str, str, int]]:
    """The name, the walk and the line of each. A read that is not aligned has an empty walk."""
    origin, has_hashes, has_any = name_of(path), any_begins_with(segments, b"#"), False
    with open_input(path) as stream:
        refuse_an_index(origin, stream, "walks")
        if head_text(stream).startswith(("H\tVN:Z", "S\t")) and "\nS\t" in head_text(stream):
            raise InputError(f"{origin}: this is a graph, where walks are needed. {HOW} Or give a GAF file.")
        for number, whole in enumerate(Text(stream).lines(), 1):
            line = bare(whole.strip())
            if b"\t" in line:
                fields = line.split(b"\t", _GAF_WIDTH)
                if line[:1] in b"#@" and not (len(fields) >= _GAF_WIDTH and fields[1].isdigit()):
                    continue
                if len(fields) < _GAF_WIDTH and has_any and whole[-1:] != b"\n":
                    raise truncated(origin, f"it stops within the record on line {number:,}")
                yield decode(unquoted(fields[0])), _aligned_walk(fields, f"{origin}, line", number), number
            elif not line or (line[:1] == b"#" and not (has_hashes and line[-1:] in b"+-")):
                continue
            else:
                walk = decode(unquoted(line))
                yield walk, walk, number
            has_any = True
    if not has_any:
        raise InputError(f"{origin}: there are no walks in the file. Check the command that made it.")


def _aligned_walk(fields: list[bytes], place: str, number: int) -> str:
    if len(fields) < _GAF_WIDTH:
        raise InputError(
            f"{place} {number:,}: it has {len(fields)} columns, and a GAF record has {_GAF_WIDTH} or more. "
            "Give GAF, or one walk on each line and nothing else."
        )
    if (walk := decode(unquoted(fields[_PATH]))) == "*":
        return ""
    if not walk.startswith((">", "<")):
        raise InputError(
            f"{place} {number:,}: the read is aligned to {walk[:40]!r}, and not to a walk such as >1>3<4. "
            "Align it to the graph's segments, as `minigraph --vc` and `vg giraffe -o gaf` do."
        )
    return walk
