"""Each query sample's ploidy along a contig. A male's changes at the edges of X's pseudo-autosomal regions."""

import numpy as np

from pbwt_tunnels._copying.windows import Typed
from pbwt_tunnels._kernels.bits import unpack_rows


def ploidy_changes(markers: Typed | None, called: np.ndarray) -> np.ndarray:
    """As `Contig.ploidy_changes`: those that the calls show, moved to the panel's edges where no call says otherwise.

    A sample that is haploid between the edges is diploid beyond them, even if it was not typed there.
    """
    if markers is None or not len(edges := _edges(markers.contig.ploidy_changes)):
        return called
    positions, changes = markers.positions[markers.sites], []
    for sample in np.flatnonzero(markers.is_present[::2]).tolist():
        own = called[called[:, 1] == sample]
        if not len(own) and markers.ploidy[sample] == 2:
            continue
        words = markers.planes[1].part(2 * sample, 2 * sample + 1).read(0, len(positions))
        typed = positions[unpack_rows(words.reshape(1, -1), len(positions))[0] == 0]
        steps = [(0, int(markers.ploidy[sample])), *own[:, ::2].tolist()]
        steps = steps[len(own) and not own[0, 0] :]
        changes += [(at, sample, ploidy) for at, ploidy in (_moved(steps, typed, edges) if len(typed) else steps)]
    return np.array(sorted(changes, key=lambda change: change[0]), np.int64).reshape(-1, 3)


def _edges(changes: np.ndarray) -> list[tuple[int, int]]:
    """The positions at which most of the panel's samples that ever change do so, each with their new ploidy."""
    changes = changes[(changes[:, 0] > 0) & (changes[:, 2] <= 2)]
    edges, counts = np.unique(changes[:, ::2], axis=0, return_counts=True)
    return list(map(tuple, edges[2 * counts > len(np.unique(changes[:, 1]))].tolist()))


def _moved(steps: list[tuple[int, int]], typed: np.ndarray, edges: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """`steps` are a sample's ploidies, each from a position on. `typed` are the positions of its calls."""

    def edge_between(low: float, high: float, ploidy: int) -> list[int]:
        return [at for at, new in edges if new == ploidy and low < at <= high]

    moved = steps[:1]
    if steps[0][1] == 1 and (found := edge_between(0, typed[0], 1)):
        moved = [(0, 2), (found[-1], 1)]
    for at, ploidy in steps[1:]:
        before = max([moved[-1][0], *typed[typed < at][-1:]])
        moved.append(([at, *edge_between(before, at, ploidy)][-1], ploidy))
    if moved[-1][1] == 1 and (found := edge_between(max(typed[-1], moved[-1][0]), np.inf, 2)):
        moved.append((found[0], 2))
    return moved


def ploidy_at(markers: Typed, changes: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(positions, samples), or (1, samples) if they are all alike: that of each sample's latest call."""
    first, stop = np.searchsorted(changes[:, 0], positions[[0, -1]], side="right")
    ploidy = markers.ploidy.astype(np.int8)
    ploidy[changes[:first, 1]] = changes[:first, 2]
    ploidy = np.tile(ploidy, (len(positions) if first < stop else 1, 1))
    for position, sample, called in changes[first:stop].tolist():
        ploidy[np.searchsorted(positions, position) :, sample] = called
    return ploidy
