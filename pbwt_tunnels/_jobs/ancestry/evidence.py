"""What a window's markers say for each population, step by step along a haplotype.

The copying model runs once for each population, as if the whole haplotype came from it. The likelihood of a tract
is then the product of its markers' given the earlier ones, times a factor for starting afresh where it begins.
"""

from collections.abc import Mapping

import numpy as np

from pbwt_tunnels._copying.passes import Barred
from pbwt_tunnels._copying.run import QueryBatch
from pbwt_tunnels._copying.states import Targets
from pbwt_tunnels._jobs.ancestry.copying import Copying, Walk, begin_pass, choose, cross, enter_stride
from pbwt_tunnels._kernels.arrays import Float32_3d, Float64_2d, Float64_4d, Int32_3d, Int64
from pbwt_tunnels._kernels.jit import helper, kernel

_TINY = 1e-300
_NONE = np.empty(0, np.int32)


def evidence_of(
    copying: Copying, slots: int, edges: np.ndarray, barred: Mapping[int, np.ndarray], batch: QueryBatch
) -> np.ndarray:
    """float32 (present haplotypes, steps, 2, populations), in logs: the likelihood, and the factor at its start.

    `edges` are the markers that bound the steps. `barred` has, by query sample, the references that are itself.
    """
    rows, count = np.flatnonzero(batch.is_present), len(copying.sources)
    found = np.empty((len(rows), len(edges) - 1, 2, count))
    if len(rows):
        targets, walk = batch.targets.part(rows), Walk.on(copying, slots)
        own = Barred.of([barred.get(batch.samples[row // 2], _NONE) for row in rows.tolist()], len(copying.population))
        room = np.empty((2, len(copying.edges), count), np.float32), np.empty((2, count))
        near = walk.chain.near(copying.model, targets)
        _find_evidence(copying, targets, near, own, np.searchsorted(copying.edges, edges), walk, *room, found)
    return np.log(found).astype(np.float32)


@kernel
def _find_evidence(
    copying: Copying,
    targets: Targets,
    near: Int32_3d,
    barred: Barred,
    edges: Int64,
    walk: Walk,
    fits: Float32_3d,
    spare: Float64_2d,
    found: Float64_4d,
) -> None:
    strides = len(copying.edges) - 1
    for row in range(len(found)):
        choose(copying, targets, near, barred, row, walk)
        for way in range(2):
            begin_pass(walk)
            for done in range(strides if way else edges[-1]):
                stride = strides - 1 - done if way else done
                enter_stride(copying, targets, row, stride, not way, walk)
                for source in range(len(walk.sums)):
                    cross(copying, stride + way, source, walk)
                    fits[way, stride, source] = walk.sums[source, 1]
        _multiply_steps(fits[0], fits[1], edges, spare[0], spare[1], found[row])


@helper
def _multiply_steps(
    ahead: np.ndarray, behind: np.ndarray, edges: np.ndarray, afresh: np.ndarray, fit: np.ndarray, found: np.ndarray
) -> None:
    for source in range(len(fit)):
        afresh[source] = 1
    for stride in range(edges[0]):
        for source in range(len(fit)):
            afresh[source] *= ahead[stride, source] / behind[stride, source]
    for step in range(len(found)):
        for source in range(len(fit)):
            found[step, 1, source], fit[source] = afresh[source], 1
        for stride in range(edges[step], edges[step + 1]):
            for source in range(len(fit)):
                afresh[source] *= ahead[stride, source] / behind[stride, source]
                fit[source] = max(fit[source] * ahead[stride, source], _TINY)
        for source in range(len(fit)):
            found[step, 0, source] = fit[source]
