"""What a window's markers say for each population, step by step along a haplotype.

The copying model runs once for each population, as if the whole haplotype came from it. The likelihood of a tract
is then the product of its markers' given the earlier ones, times a factor for starting afresh where it begins.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._copying.passes import Chain, Model, added, fits_both_ways, near_haplotypes
from pbwt_tunnels._copying.run import QueryBatch
from pbwt_tunnels._copying.states import STEPS
from pbwt_tunnels._copying.windows import Window
from pbwt_tunnels._kernels.arrays import Float32_3d, Int64
from pbwt_tunnels._kernels.bits import unpack_rows
from pbwt_tunnels._kernels.jit import kernel

STEP_CM = 0.02
"""Ancestry changes only between steps of this length."""

VOUCHED_CM = 1.0
"""A call speaks for no more than this on each side."""

_TINY = 1e-200
_NONE = np.empty(0, np.int32)


class MarkerSteps(NamedTuple):
    """Runs of markers. None crosses the edge of a window's core, of a zone, or of the region that is wanted."""

    starts: np.ndarray
    sizes: np.ndarray
    cm: np.ndarray  # at its start
    wanted: np.ndarray  # bool: whether it has a marker in the region, or next to it
    known: np.ndarray  # the cM that it speaks for, if no call is missing

    @classmethod
    def of(cls, markers: Markers, windows: Sequence[Window], zones: np.ndarray) -> "MarkerSteps":
        """`zones` are the positions at which those of ploidy start."""
        cm, (low, high) = markers.cm, np.searchsorted(markers.sites, [markers.wanted.start, markers.wanted.stop])
        edges = [low - 1, low, high, high + 1, *(window.core.start for window in windows)]
        edges += np.searchsorted(markers.positions[markers.sites], zones).tolist()
        starts = np.union1d(np.flatnonzero(np.diff(cm // STEP_CM, prepend=-np.inf)), np.clip(edges, 0, len(cm) - 1))
        wanted = (starts >= low - 1) & (starts <= high)
        known = np.add.reduceat(_spoken_for(cm), starts)
        return cls(starts, np.diff(starts, append=len(cm)), cm[starts], wanted, known)

    def edges_in(self, window: Window) -> np.ndarray:
        own = self.starts[slice(*np.searchsorted(self.starts, [window.core.start, window.core.stop]))]
        return np.append(own, window.core.stop) - window.outer.start

    def called(self, markers: Markers, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(rows, steps), twice: the cM that these haplotypes' calls speak for, and their number."""
        known, calls = np.tile(self.known, (len(rows), 1)), np.tile(self.sizes, (len(rows), 1))
        words = np.array(markers.planes[1].part(rows[0], rows[-1] + 1).read(0, len(markers.cm)).T, order="C")
        for own in np.flatnonzero(words.any(axis=1)):
            is_called = unpack_rows(words[own : own + 1], len(markers.cm))[0] == 0
            lengths = np.zeros(len(is_called))
            lengths[is_called] = _spoken_for(markers.cm[is_called])
            known[own], calls[own] = (np.add.reduceat(each, self.starts, dtype=float) for each in (lengths, is_called))
        return known, calls


def _spoken_for(cm: np.ndarray) -> np.ndarray:
    halves = np.clip(np.diff(cm, prepend=cm[:1], append=cm[-1:]) / 2, 1e-9, VOUCHED_CM)
    return halves[:-1] + halves[1:]


def evidence_of(
    model: Model, slots: int, starts: np.ndarray, barred: Mapping[int, np.ndarray], batch: QueryBatch
) -> np.ndarray:
    """float32 (haplotypes, steps, 2, populations), in logs: the step's likelihood, and the factor at its start.

    `starts` are as `edges_in` gives them. `barred` has, by query sample, the references that are itself.
    """
    kinds, rows = model.switch.shape[1], np.flatnonzero(batch.is_present)
    found = np.zeros((len(batch.is_present), len(starts) - 1, 2, kinds), np.float32)
    if not len(rows):
        return found
    near = near_haplotypes(model, batch.targets.part(rows), slots // (2 * STEPS))
    chain = Chain.on(model, kinds, slots, keeps_states=False)
    for number, row in enumerate(rows.tolist()):
        chain.bar(model, barred.get(batch.samples[row // 2], _NONE))
        passes = fits_both_ways(model, batch.targets.part(slice(row, row + 1)), near[:, [number]], chain)
        _sum_steps(*passes, starts, found[row])
    return found


@kernel
def _sum_steps(ahead: Float32_3d, behind: Float32_3d, starts: Int64, found: Float32_3d) -> None:
    for kind in range(ahead.shape[1]):
        afresh = 1.0
        for marker in range(starts[0]):
            afresh *= added(ahead[marker, kind]) / added(behind[marker, kind])
        for step in range(len(found)):
            found[step, 1, kind], likelihood, logs = np.log(np.float32(afresh)), 1.0, 0.0
            for marker in range(starts[step], starts[step + 1]):
                fit = added(ahead[marker, kind])
                afresh, likelihood = afresh * fit / added(behind[marker, kind]), likelihood * fit
                if likelihood < _TINY:
                    logs, likelihood = logs + np.log(likelihood), 1.0
            found[step, 0, kind] = logs + np.log(likelihood)
