"""A short text for each site, held as one string of bytes so that no Python runs per site."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_LONG = 64


@dataclass(frozen=True)
class Lines:
    text: bytes  # UTF-8, with a newline after each

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Lines":
        """None may hold a newline."""
        return cls("\n".join([*texts, ""]).encode())

    @classmethod
    def dots(cls, count: int) -> "Lines":
        return cls(b".\n" * count)

    @classmethod
    def joined(cls, parts: Sequence["Lines"]) -> "Lines":
        return cls(b"".join(part.text for part in parts))

    @property
    def array(self) -> np.ndarray:
        """uint8, read-only."""
        return np.frombuffer(self.text, np.uint8)

    @cached_property
    def edges(self) -> np.ndarray:
        """int64: where each starts, and one more."""
        return np.append(0, np.flatnonzero(self.array == 10) + 1)

    def __getitem__(self, number: int) -> str:
        return self.text[self.edges[number] : self.edges[number + 1] - 1].decode(errors="replace")

    def strings(self) -> list[str]:
        return self.text.decode(errors="replace").split("\n")[:-1]

    def take(self, chosen: np.ndarray | slice) -> "Lines":
        """By their numbers, or by a slice that has a start and a stop within them."""
        if isinstance(chosen, slice):
            return Lines(self.text[self.edges[chosen.start] : self.edges[chosen.stop]])
        starts, ends = self.edges[chosen], self.edges[chosen + 1]
        if (ends - starts).sum() > _LONG * len(starts):  # a number for each byte would take far more room
            return Lines(b"".join([self.text[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]))
        places = np.repeat(ends - np.cumsum(ends - starts), ends - starts)
        return Lines(self.array[places + np.arange(len(places))].tobytes())
