"""Telling when two files mean the same contig."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache


@lru_cache(maxsize=256)
def contig_key(name: str) -> str:
    """What two spellings of one contig share: `chr20` is `20`, and `chrM` is `MT`. One file may use only one."""
    key = name[3:] if name[:3].lower() == "chr" else name
    return "MT" if key == "M" else key


def loose_key(name: str) -> str:
    """The same, whatever the letter case. Some assemblies have contigs that differ in nothing else."""
    return contig_key(name.upper())


def pair_contigs(ours: Iterable[str], theirs: Iterable[str]) -> dict[str, str]:
    """Their name for each of ours that has one. Letter case is overlooked only where that leaves no doubt."""
    free = {contig_key(name): name for name in theirs}
    pairs, left = {}, defaultdict[str, tuple[list[str], list[str]]](lambda: ([], []))
    for name in ours:
        if contig_key(name) in free:
            pairs[name] = free.pop(contig_key(name))
        else:
            left[loose_key(name)][0].append(name)
    for name in free.values():
        left[loose_key(name)][1].append(name)
    return pairs | {one[0]: other[0] for one, other in left.values() if len(one) == len(other) == 1}
