"""From the states' chances to runs of markers that are copied from one population."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import Chain, Model, posteriors
from pbwt_tunnels._copying.states import Targets
from pbwt_tunnels._kernels.arrays import Float32_2d
from pbwt_tunnels._kernels.intrinsics import total
from pbwt_tunnels._kernels.jit import kernel


class Runs(NamedTuple):
    """A haplotype's run lasts until its next."""

    row: np.ndarray
    start: np.ndarray
    group: np.ndarray
    chance: np.ndarray  # the group's, added up over the markers
    markers: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Runs]") -> "Runs":
        none = *np.empty((3, 0), np.int64), np.empty(0), np.empty(0, np.int64)
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))

    def take(self, chosen: np.ndarray) -> "Runs":
        return Runs(*(column[chosen] for column in self))

    def merged(self) -> "Runs":
        """With neighbours of one group as one. They must be in order."""
        firsts = np.flatnonzero((np.diff(self.row, prepend=-1) != 0) | (np.diff(self.group, prepend=-1) != 0))
        chance, markers = (np.add.reduceat(column, firsts) for column in self[3:])
        return Runs(self.row[firsts], self.start[firsts], self.group[firsts], chance, markers)


def likeliest_groups(model: Model, targets: Targets, is_present: np.ndarray, core: range, slots: int) -> Runs:
    """At the markers in `core`."""
    chances, found = np.empty((len(core), len(model.shares)), np.float32), []
    markers, ones = np.arange(core.start, core.stop), np.ones(len(core), np.int64)
    for row, chain in (
        posteriors(model, targets, np.flatnonzero(is_present), slots, core.stop) if is_present.any() else ()
    ):
        _add_up_groups(chain, core.start, chances)
        best = chances.argmax(axis=1)
        found.append(Runs(row * ones, markers, best, chances[markers - core.start, best].astype(float), ones).merged())
    return Runs.joined(found)


@kernel
def _add_up_groups(chain: Chain, first: int, chances: Float32_2d) -> None:
    for marker in range(len(chances)):
        for group in range(chances.shape[1]):
            chances[marker, group] = total(chain.behind[first + marker, 0, group])
