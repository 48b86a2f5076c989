"""Telling when two files mean the same contig, and what kind of contig it is."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from enum import Enum, auto
from functools import lru_cache

import numpy as np


class Role(Enum):
    """What a contig is to its species."""

    AUTOSOME = auto()
    X = auto()
    X_END = auto()  # a pseudo-autosomal part of X, where a file sets it apart
    Y = auto()  # or a bird's W
    Z = auto()
    MT = auto()
    UNPLACED = auto()  # PLINK's contig 0

    @property
    def may_be_haploid(self) -> bool:
        return self in (Role.X, Role.Y, Role.Z, Role.MT)

    @property
    def has_one_parent(self) -> bool:
        return self in (Role.Y, Role.MT)

    @property
    def is_never_mapped(self) -> bool:
        """Genetic maps leave out what does not recombine, and what has no place."""
        return self.has_one_parent or self is Role.UNPLACED


_ROLES = {
    **{"X": Role.X, "Y": Role.Y, "W": Role.Y, "Z": Role.Z, "MT": Role.MT, "0": Role.UNPLACED},
    **dict.fromkeys(("XY", "PAR1", "PAR2", "X_PAR1", "X_PAR2"), Role.X_END),
}
LETTERED = "XY|X|Y|Z|W|MT?"
"""A pattern for the chromosomes that have no number."""

HUMAN_NUMBERS = {"X": "23", "Y": "24", "XY": "25", "MT": "26"}
"""PLINK's numbers. In other species they may be autosomes."""

HUMAN_ALIASES = HUMAN_NUMBERS | {number: name for name, number in HUMAN_NUMBERS.items()}
_X_LENGTH_37, _X_MIDDLE_37, _X_MIDDLE_38 = 155_270_560, (2_699_521, 154_931_043), (2_781_480, 155_701_382)
X_END_BP = 3e6
"""The first pseudo-autosomal part of the human X ends before this."""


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
    if aliases and may_be_human(theirs):
        for key, alias in human_aliases(ours).items():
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


def role_of(name: str, by_number: bool = True) -> Role:
    """By its name alone. PLINK's numbers count only `by_number`."""
    key = loose_key(name)
    return _ROLES.get(HUMAN_ALIASES.get(key, key) if by_number and key.isdecimal() else key, Role.AUTOSOME)


def is_human(names: Collection[str], is_outbred: Callable[[str], bool]) -> bool:
    """As `may_be_human`, with a look at the calls. A 24 or a 26 that is heterozygous like an autosome is no Y or MT."""
    doubtful = (name for name in names if role_of(name).has_one_parent and loose_key(name).isdecimal())
    return may_be_human(names) and not any(map(is_outbred, doubtful))


def roles_of(names: Collection[str], is_outbred: Callable[[str], bool] = lambda name: False) -> dict[str, Role]:
    """Of all a file's contigs."""
    numbers_count = is_human(names, is_outbred)
    return {name: role_of(name, numbers_count) for name in names}


def names_for(role: Role, by_number: bool = True) -> list[str]:
    """The loose keys that have this role."""
    return [key for key in (*_ROLES, *HUMAN_NUMBERS.values()) if role_of(key, by_number) is role]


def human_x_middle(positions: np.ndarray) -> tuple[int, int]:
    """The first and last position between the pseudo-autosomal parts. Some sites of X tell GRCh38 from GRCh37."""
    return _X_MIDDLE_38 if positions.max(initial=0) > _X_LENGTH_37 else _X_MIDDLE_37


def may_be_x_ends(positions: np.ndarray) -> bool:
    """Of a contig numbered 25. People's XY has next to no site from 3 to 56 Mb, where other species' 25 has most."""
    return 4 * int(np.count_nonzero((positions > X_END_BP) & (positions < 56e6))) <= len(positions)
