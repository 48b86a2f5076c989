"""What the header of a VCF, a BCF or a .pvar says of its contigs."""

import re
from collections.abc import Iterator

from pbwt_tunnels._base.limits import MAX_NAME

SHORTEN = "Drop the lines that it does not need, as with `bcftools reheader`."


def declared_contigs(lines: str) -> Iterator[tuple[str, int]]:
    """Each with its length, or 0."""
    for line in re.findall(r"^##contig=(<.*>)", lines, re.MULTILINE):
        bare = re.sub(r'"[^"]*"', "", line)
        name, length = re.search(r"[<,]ID=([^,>]+)", bare), re.search(r"[<,]length=([0-9]{1,18})[,>]", bare)
        if name and len(name[1]) <= MAX_NAME:  # a longer one matters only if it has records
            yield name[1], int(length[1]) if length else 0
