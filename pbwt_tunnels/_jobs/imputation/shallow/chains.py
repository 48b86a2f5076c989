"""One sample in one window: a few short chains of draws, each begun afresh."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._jobs.imputation.shallow.choice import PanelPass, draw_states, weigh_panel
from pbwt_tunnels._jobs.imputation.shallow.evidence import Evidence
from pbwt_tunnels._jobs.imputation.shallow.genotypes import phased_dosages
from pbwt_tunnels._jobs.imputation.shallow.panel_window import PanelWindow, SiteBins
from pbwt_tunnels._jobs.imputation.shallow.sampler import Sampler, lay_out, make_rounds


class Schedule(NamedTuple):
    """A chain chooses its states for each of its phases."""

    chains: int = 6
    phases: tuple[tuple[int, int], ...] = ((2, 0), (1, 4), (1, 4))  # the rounds that are not counted, and that are
    draws: int = 4  # for each move
    skips: bool = True  # as for `lay_out`


class GibbsChains:
    """Without `bins`, the whole panel fits the slots."""

    def __init__(self, panel: PanelWindow, bins: SiteBins | None, slots: int, schedule: Schedule) -> None:
        self._panel, self._legs, self._schedule = panel, bins, schedule
        self._evidence, self._sampler = Evidence.on(panel), Sampler.on(panel, slots)
        self._panel_pass = bins and PanelPass.on(panel, bins)

    def dosages(self, log_odds: np.ndarray) -> tuple[np.ndarray, tuple[int, int]]:
        """uint8 (sites, 2), of the rarer allele, and what `phased_dosages` returns. No other sample matters."""
        panel, sampler, (chains, phases, draws, skips) = self._panel, self._sampler, self._schedule
        self._evidence.take(panel, log_odds)
        sampler.seed[:] = sampler.counts[:] = sampler.copies[:] = 0
        first, found, steps = self._merit(sampler.copies[:0]), [], 0
        for _ in range(chains):
            for phase, (uncounted, counted) in enumerate(phases):
                if self._panel_pass:
                    merit = self._merit(sampler.copies) if phase else first
                    draw_states(self._panel_pass, merit, sampler.seed, sampler.states, sampler.shares)
                if self._panel_pass or not steps:
                    steps = lay_out(panel, self._evidence, sampler, skips)
                found.append(np.empty((counted, *sampler.copies.shape), np.uint64))
                make_rounds(panel, sampler, steps, phase == 0, uncounted, draws, found[-1])
        voters, cells = np.concatenate(found), np.empty((len(log_odds), 2), np.uint8)
        total, ways = 3 * draws * len(voters), np.zeros(len(voters), np.float32)
        return cells, phased_dosages(panel, self._evidence, sampler.counts, total, voters, ways, cells)

    def _merit(self, copies: np.ndarray) -> np.ndarray:
        if self._legs is None or self._panel_pass is None:
            return np.empty(0, np.float32)
        weigh_panel(self._panel, self._legs, self._evidence, copies, self._panel_pass)
        return self._panel_pass.merit.copy()
