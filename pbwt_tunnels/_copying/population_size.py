"""The effective population size, Ne, which sets how often the copying model switches."""

from collections.abc import Sequence

import numpy as np

from pbwt_tunnels._base.progress import log
from pbwt_tunnels._copying.kin import held_out, spread
from pbwt_tunnels._copying.markers import Copied
from pbwt_tunnels._copying.passes import Barred, Chain, Model, backward, bar
from pbwt_tunnels._copying.states import Targets
from pbwt_tunnels._kernels.arrays import Float32_2d, Int32_3d
from pbwt_tunnels._kernels.jit import kernel

_HELD_OUT, _SLOTS, _ERROR = 24, 256, 0.01
_STRETCHES, STRETCH_MARKERS = 2, 2**10
_RATES = 0.1 * 3.0 ** np.arange(7)
_LOOSENING = 3
"""The likeliest rate trusts the one longest match too much. Higher ones did better on every panel tried."""

_TALL = 5000
"""In a taller panel strangers match for so long that some are barred as relatives, which raises the estimate."""


def switch_rate(ne: float, haplotypes: int, slots: int) -> float:
    """For each cM. It is 4 Ne r / haplotypes, and more if switches to haplotypes outside the states are being lost."""
    return float(0.04 * ne / haplotypes * np.sqrt(max(1, haplotypes / slots)))


def likeliest_rate(ne: float, haplotypes: int) -> float:
    """For each cM: that at which a copy really ends."""
    return 0.04 * ne / haplotypes / _LOOSENING


class PopulationSize:
    """From how well the panel explains a few of its own haplotypes, without their close relatives.

    It serves one run's contigs in turn. A short one shows little, so those pool their evidence until it suffices.
    """

    def __init__(self) -> None:
        self._pools, self._is_said = dict[object, tuple[np.ndarray, int]](), False

    def of(self, markers: Copied, kind: object) -> float:
        """Only markers of one `kind` are pooled."""
        if len(markers.cm) >= STRETCH_MARKERS:
            return _likeliest(_of_rates(markers), len(markers.owners))
        fits, count = self._pools.get(kind, (np.zeros(len(_RATES)), 0))
        if count < STRETCH_MARKERS:
            self._pools[kind] = (fits := fits + _of_rates(markers)), count + len(markers.cm)
        return _likeliest(fits, len(markers.owners))

    def say_first(self, contig: str, markers: int, ne: float) -> None:
        if not self._is_said:
            self._is_said = True
            log.info("contig %s: %s markers; Ne is estimated at %s", contig, f"{markers:,}", f"{ne:,.0f}")


def _of_rates(markers: Copied) -> np.ndarray:
    held, fits = spread(np.arange(len(markers.owners)), _HELD_OUT), np.zeros(len(_RATES))
    for panel, cm, targets, barred in held_out(markers, held, _STRETCHES, STRETCH_MARKERS):
        fits += log_likelihoods([Model.of(panel, cm, rate, _ERROR) for rate in _RATES], targets, barred).sum(axis=1)
    return fits


def log_likelihoods(models: Sequence[Model], targets: Targets, barred: Barred) -> np.ndarray:
    """(models, haplotypes). They differ only in their rates."""
    near, sums = Chain.on(models[0], 1, _SLOTS, False).near(models[0], targets), []
    found = np.empty((len(near), len(models[0].switch) - 1), np.float32)
    for model in models:
        _fits(model, targets, near, barred, Chain.on(model, 1, _SLOTS, False), found)
        sums.append(np.log(found).sum(axis=1, dtype=float))
    return np.array(sums)


def _likeliest(fits: np.ndarray, haplotypes: int) -> float:
    best = min(max(int(fits.argmax()), 1), len(fits) - 2)
    before, at, after = fits[best - 1 : best + 2]
    curve = 2 * at - before - after
    steps = min(max((after - before) / (2 * curve), -1), 1) if curve > 0 else np.sign(after - before)
    ne = _LOOSENING * _RATES[best] * 3.0**steps * haplotypes / 0.04 / max(1, haplotypes / _TALL) ** 0.5
    return float(f"{ne:.2g}")  # rounded, so that it can be quoted and given again


@kernel
def _fits(model: Model, targets: Targets, near: Int32_3d, barred: Barred, chain: Chain, found: Float32_2d) -> None:
    for row in range(len(found)):
        bar(chain, barred, row)
        backward(model, targets, near, row, chain)
        for marker in range(found.shape[1]):
            found[row, marker] = chain.fits[marker, 0]
