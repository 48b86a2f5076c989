"""What a TextIndex hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Search:
    """The outcome of one backward search, and how it got there.

    Attributes:
        interval: the BWT rows found, from 0 and half-open; (0, 0) if there are none.
        steps: pattern characters taken by a backward step each.
        skipped: pattern characters taken inside tunnels. The two add up to the pattern's length,
            unless the search ran out of rows first.
    """

    interval: tuple[int, int]
    steps: int
    skipped: int


@dataclass(frozen=True)
class Tunnel:
    """A shortcut for the backward steps that spell a label. Rows count from 0; intervals are half-open.

    Column j of a tunnel is the interval reached by the last j characters of its label, so column 0
    is the mouth.

    Attributes:
        mouth: the BWT rows at which the tunnel starts.
        label: the characters before those rows, in reading order; a search takes them right to left.
        pointers: the first BWT row of each of the columns 1 to len(label).
        leaks: a (rank, column) pair for each row that strays from the label, sorted. The row is
            mouth[0] + rank, and its first difference is at label[-column].
    """

    mouth: tuple[int, int]
    label: str
    pointers: tuple[int, ...]
    leaks: tuple[tuple[int, int], ...]

    @property
    def exit(self) -> tuple[int, int]:
        """The BWT rows of the last column, from 0 and half-open."""
        height = self.mouth[1] - self.mouth[0] - len(self.leaks)
        return self.pointers[-1], self.pointers[-1] + height


class Found(NamedTuple):
    """The rows of some patterns. One that is degenerate owns several texts."""

    texts: Sequence[str]
    owners: np.ndarray  # rising
    intervals: np.ndarray
    unknown: list[str]  # the first name in each walk that is no segment's

    def counts(self, patterns: int) -> np.ndarray:
        sizes = self.intervals[:, 1] - self.intervals[:, 0]
        return sizes if len(sizes) == patterns else np.bincount(self.owners, sizes, patterns).astype(np.int64)

    def take(self, chosen: np.ndarray) -> "Found":
        return Found([self.texts[place] for place in chosen.tolist()], self.owners[chosen], self.intervals[chosen], [])


class Places(NamedTuple):
    """Where some patterns occur, sorted by these fields."""

    patterns: np.ndarray
    strings: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    is_reverse: np.ndarray | None  # strings have no strands
