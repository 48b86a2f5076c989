"""The effective population size, Ne, which sets how often the copying model switches."""

import numpy as np

from pbwt_tunnels._copying.kin import held_out, spread
from pbwt_tunnels._copying.markers import Copied
from pbwt_tunnels._copying.passes import Chain, backward, chain_model, near_haplotypes
from pbwt_tunnels._copying.states import STEPS

_HELD_OUT, _SLOTS, _ERROR = 24, 256, 0.01
_STRETCHES, _STRETCH_MARKERS = 2, 2**10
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


def estimate_ne(markers: Copied) -> float:
    """From how well the panel explains a few of its own haplotypes, without their close relatives."""
    members, fits = np.arange(len(markers.owners)), np.zeros(len(_RATES))
    for panel, cm, targets, barred in held_out(markers, spread(members, _HELD_OUT), _STRETCHES, _STRETCH_MARKERS):
        models = [chain_model(panel, [members], cm, rate, _ERROR) for rate in _RATES]
        near, chain = near_haplotypes(models[0], targets, _SLOTS // (2 * STEPS)), Chain.on(models[0], 1, _SLOTS, False)
        for row, kin in enumerate(barred):
            chain.bar(models[0], kin)
            for number, model in enumerate(models):
                backward(model, targets.part(slice(row, row + 1)), near[:, row : row + 1], False, chain)
                fits[number] += np.log(chain.fits, dtype=float).sum()
    best = int(np.clip(fits.argmax(), 1, len(fits) - 2))
    before, at, after = fits[best - 1 : best + 2]
    curve = 2 * at - before - after
    steps = np.clip((after - before) / (2 * curve), -1, 1) if curve > 0 else np.sign(after - before)
    ne = _LOOSENING * _RATES[best] * 3.0**steps * len(members) / 0.04 / max(1, len(members) / _TALL) ** 0.5
    return float(f"{ne:.2g}")  # rounded, so that it can be quoted and given again
