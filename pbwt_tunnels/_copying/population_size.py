"""The effective population size, Ne, which sets how often the copying model switches."""

from collections.abc import Iterable

import numpy as np

from pbwt_tunnels._copying.passes import Chain, backward, chain_model, near_haplotypes
from pbwt_tunnels._copying.states import STEPS, Targets

_HELD_OUT, _SLOTS, _ERROR = 24, 256, 0.01
_RATES = 0.1 * 3.0 ** np.arange(7)
_LOOSENING = 3
"""The likeliest rate trusts the one longest match too much. Higher ones did better on every panel tried."""


def switch_rate(ne: float, haplotypes: int, slots: int) -> float:
    """For each cM. It is 4 Ne r / haplotypes, and more if switches to haplotypes outside the states are being lost."""
    return float(0.04 * ne / haplotypes * np.sqrt(max(1, haplotypes / slots)))


def estimate_ne(stretches: Iterable[tuple[np.ndarray, np.ndarray]], members: np.ndarray) -> float:
    """From how well the rest of the panel explains a few of its haplotypes. A stretch is its blocks, and their cM."""
    held = np.unique(np.linspace(0, len(members) - 1, min(_HELD_OUT, len(members) // 4)).astype(int))
    fits = np.zeros(len(_RATES))
    for panel, cm in stretches if len(held) else ():
        alleles = np.ascontiguousarray(panel[:, members[held]].T)
        targets = Targets(alleles, np.zeros_like(alleles), np.zeros_like(alleles))
        models = [chain_model(panel, [np.delete(members, held)], cm, rate, _ERROR) for rate in _RATES]
        near, chain = near_haplotypes(models[0], targets, _SLOTS // (2 * STEPS)), Chain.on(models[0], 1, _SLOTS)
        for number, model in enumerate(models):
            for row in (slice(first, first + 1) for first in range(len(held))):
                backward(model, targets.part(row), near[:, row], False, chain)
                fits[number] += np.log(chain.scales, dtype=float).sum()
    best = int(np.clip(fits.argmax(), 1, len(fits) - 2))
    before, at, after = fits[best - 1 : best + 2]
    curve = 2 * at - before - after
    steps = np.clip((after - before) / (2 * curve), -1, 1) if curve > 0 else np.sign(after - before)
    ne = _LOOSENING * _RATES[best] * 3.0**steps * len(members) / 0.04
    return float(f"{ne:.2g}")  # rounded, so that it can be quoted and given again
