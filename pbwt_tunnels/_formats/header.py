"""What the header of a VCF, a BCF or a .pvar says of its contigs."""

import re
from collections.abc import Iterator

from pbwt_tunnels._files.encodings import decode


def declared_contigs(lines: bytes) -> Iterator[tuple[str, int]]:
    """Each with its length, or 0."""
    for line in re.findall(rb"^##contig=(<.*>)", lines, re.MULTILINE):
        bare = re.sub(rb'"[^"]*"', b"", line)
        name, length = re.search(rb"[<,]ID=([^,>]+)", bare), re.search(rb"[<,]length=([0-9]{1,18})[,>]", bare)
        if name:
            yield decode(name[1]), int(length[1]) if length else 0
