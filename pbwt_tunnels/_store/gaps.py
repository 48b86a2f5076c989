"""Which of a panel's calls were missing before they were filled in. It is known only until the panel is saved."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import zstandard

from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._kernels.bits import n_words, rows_to_words


def packed_gaps(positions: np.ndarray, rows: np.ndarray) -> bytes:
    """Of some sites, with a bit in `rows` for each sample."""
    return zstandard.compress(np.column_stack([positions.astype(np.uint64), rows]).tobytes(), 1)


@dataclass
class Gaps:
    """They go by names and positions, so they hold for any subset of the panel."""

    samples: Sequence[str]
    _store: ByteStore = field(default_factory=lambda: ByteStore(share=ONE_OF_MANY))
    _extents: dict[str, list[tuple[int, int]]] = field(default_factory=dict)

    def add(self, contig: str, pieces: Iterable[bytes]) -> None:
        for piece in pieces:
            self._extents.setdefault(contig, []).append((self._store.append(piece), len(piece)))

    def extend(self, other: "Gaps") -> None:
        for contig, extents in other._extents.items():
            self.add(contig, (bytes(other._store.read(*extent)) for extent in extents))

    def words(self, contig: str, positions: np.ndarray, samples: Sequence[str]) -> np.ndarray | None:
        """uint64 (words, samples), or None if the contig has no gaps. Sites at one position share theirs."""
        if contig not in self._extents:
            return None
        rows = np.zeros((len(positions), width := n_words(len(self.samples))), np.uint64)
        for extent in self._extents[contig]:
            found = np.frombuffer(zstandard.decompress(self._store.read(*extent)), np.uint64).reshape(-1, 1 + width)
            places = np.minimum(np.searchsorted(positions, own := found[:, 0].astype(np.int64)), len(positions) - 1)
            np.bitwise_or.at(rows, places[positions[places] == own], found[positions[places] == own, 1:])
        number = {name: place for place, name in enumerate(self.samples)}
        words = rows_to_words(rows[np.searchsorted(positions, positions)], len(number))
        return words[:, [number[name] for name in samples]]
