"""What a header says of its contigs."""

import re


def contig_lengths(meta: bytes) -> dict[str, int]:
    lengths = {}
    for line in re.findall(rb"^##contig=(<.*>)", meta, re.MULTILINE):
        bare = re.sub(rb'"[^"]*"', b"", line)
        name, length = re.search(rb"[<,]ID=([^,>]+)", bare), re.search(rb"[<,]length=([0-9]{1,18})[,>]", bare)
        if name and length and int(length[1]):
            lengths[name[1].decode(errors="replace")] = int(length[1])
    return lengths
