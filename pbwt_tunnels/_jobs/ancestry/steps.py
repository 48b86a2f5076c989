"""The steps along a contig. Ancestry changes only between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._copying.windows import Window
from pbwt_tunnels._kernels.arrays import Float32_2d, Float64, Int64, UInt64_2d
from pbwt_tunnels._kernels.bits import bit
from pbwt_tunnels._kernels.jit import kernel

_STEP_CM, _FEW_POPULATIONS = 0.02, 10
"""With more populations, steps are longer in proportion."""

_VOUCHED_CM = 1.0
"""A call speaks for no more than this on each side."""


class MarkerSteps(NamedTuple):
    """Runs of markers. None crosses the edge of a window's core, of a zone, or of a region that is wanted."""

    starts: np.ndarray
    sizes: np.ndarray
    cm: np.ndarray  # at its start
    wanted: np.ndarray  # bool: whether it has a marker in a region, or next to one

    @classmethod
    def of(cls, markers: Markers, windows: Sequence[Window], zones: np.ndarray, populations: int) -> "MarkerSteps":
        """`zones` are the positions at which those of ploidy start."""
        cm, bounds = markers.cm, np.searchsorted(markers.sites, [(own.start, own.stop) for own in markers.wanted])
        low, high = bounds.reshape(-1, 2).T
        cores, zones = [w.core.start for w in windows], np.searchsorted(markers.positions[markers.sites], zones)
        edges = np.concatenate([low - 1, low, high, high + 1, cores, zones]).clip(0, len(cm) - 1)
        starts = np.union1d(step_starts(cm, populations), edges)
        wanted = np.searchsorted(low - 1, starts, "right") > np.searchsorted(high, starts)
        return cls(starts, np.diff(starts, append=len(cm)), cm[starts], wanted)

    @property
    def follows_gap(self) -> np.ndarray:
        """Whether the step before is not wanted."""
        return np.append(True, ~self.wanted[:-1])

    def between(self, markers: range) -> np.ndarray:
        """The starts among these markers."""
        return self.starts[slice(*np.searchsorted(self.starts, [markers.start, markers.stop]))]

    def called(self, markers: Markers, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(haplotypes, steps), twice: the cM that their calls speak for, and their number. `missing` is their rows."""
        known, calls = np.zeros((2, len(missing), len(self.starts)), np.float32)
        _add_calls(markers.cm, self.starts, missing, known, calls)
        return known, calls


def step_starts(cm: np.ndarray, populations: int) -> np.ndarray:
    return np.flatnonzero(np.diff(cm // (_STEP_CM * max(1, populations / _FEW_POPULATIONS)), prepend=-np.inf))


@kernel
def _add_calls(cm: Float64, starts: Int64, missing: UInt64_2d, known: Float32_2d, calls: Float32_2d) -> None:
    for row in range(len(missing)):
        step, last, last_step = 0, -1, 0
        for marker in range(len(cm)):
            step += step + 1 < len(starts) and starts[step + 1] == marker
            if not bit(missing[row, marker >> 6], marker):
                half = max(min((cm[marker] - cm[last]) / 2 if last >= 0 else 0.0, _VOUCHED_CM), 1e-9)
                known[row, last_step] += half * (last >= 0)
                known[row, step] += half
                calls[row, step] += 1
                last, last_step = marker, step
