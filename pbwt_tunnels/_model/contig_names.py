"""Telling when two files mean the same contig."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache

import numpy as np

HUMAN_NUMBERS = {"X": "23", "Y": "24", "XY": "25", "MT": "26"}
"""PLINK's numbers. In other species they may be autosomes."""

SEX_CONTIGS = "X", "Y", "Z", "W", "MT", "23", "24"
"""By `loose_key`: those on which a sample may be haploid."""

ONE_SEX_CONTIGS = "Y", "W", "24"

X_ENDS = "XY", "PAR1", "PAR2"
"""The names under which files set the pseudo-autosomal parts of X apart."""

NEVER_MAPPED = "Y", "MT", "0", "24", "26"
"""Genetic maps leave out what does not recombine, and PLINK's 0, which has no place."""

HUMAN_ALIASES = HUMAN_NUMBERS | {number: name for name, number in HUMAN_NUMBERS.items()}


@lru_cache(maxsize=256)
def contig_key(name: str) -> str:
    """What two spellings of one contig share: `chr20` is `20`, and `chrM` is `MT`. One file may use only one."""
    key = name[3:] if name[:3].lower() == "chr" else name
    return "MT" if key == "M" else key


def loose_key(name: str) -> str:
    """The same, whatever the letter case. Some assemblies have contigs that differ in nothing else."""
    return contig_key(name.upper())


def pair_contigs(ours: Iterable[str], theirs: Iterable[str], aliases: bool = False) -> dict[str, str]:
    """Their name for each of ours that has one. Letter case is overlooked only where that leaves no doubt.

    With `aliases`, PLINK's 23 is X, and so on, if both sides could be human.
    """
    ours, theirs = list(ours), list(theirs)
    free = {contig_key(name): name for name in theirs}
    pairs, left = {}, defaultdict[str, tuple[list[str], list[str]]](lambda: ([], []))
    for name in ours:
        if contig_key(name) in free:
            pairs[name] = free.pop(contig_key(name))
        else:
            left[loose_key(name)][0].append(name)
    for name in free.values():
        left[loose_key(name)][1].append(name)
    for key, alias in human_aliases(ours).items() if aliases and may_be_human(theirs) else ():
        if not (left[key][1] or left[alias][0]):
            left[key][1].extend(left[alias][1])
    return pairs | {one[0]: other[0] for one, other in left.values() if len(one) == len(other) == 1}


def may_be_human(names: Iterable[str]) -> bool:
    """Whether PLINK's human numbers could be meant."""
    keys = set(map(loose_key, names))
    if any(key.isdecimal() and int(key) > 26 for key in keys):
        return False
    return not any(number in keys and ("X" in keys or name in keys) for name, number in HUMAN_NUMBERS.items())


def human_aliases(names: Iterable[str]) -> dict[str, str]:
    """By loose key: what else each of these contigs may be called, if they could be human."""
    keys = set(map(loose_key, names))
    return {key: HUMAN_ALIASES[key] for key in keys & set(HUMAN_ALIASES)} if may_be_human(keys) else {}


def never_mapped(names: Collection[str]) -> list[str]:
    keys = NEVER_MAPPED if may_be_human(names) else set(NEVER_MAPPED) - set(HUMAN_NUMBERS.values())
    return [name for name in names if loose_key(name) in keys]


def may_be_x_ends(positions: np.ndarray) -> bool:
    """Of a contig numbered 25. People's XY has next to no site from 3 to 56 Mb, where other species' 25 has most."""
    return 4 * int(np.count_nonzero((positions > 3e6) & (positions < 56e6))) <= len(positions)
