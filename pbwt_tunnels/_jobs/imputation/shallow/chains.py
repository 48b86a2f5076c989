"""One sample in one window: a few short chains of draws, each begun afresh."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._jobs.imputation.shallow.choice import Survey, draw_states, weigh_panel
from pbwt_tunnels._jobs.imputation.shallow.evidence import Evidence
from pbwt_tunnels._jobs.imputation.shallow.genotypes import phased_dosages
from pbwt_tunnels._jobs.imputation.shallow.ground import Ground, Legs
from pbwt_tunnels._jobs.imputation.shallow.sampler import BEGIN, BOTH, Sampler, lay_out, move


class Schedule(NamedTuple):
    """A round is each move once. A chain chooses its states for each of its phases."""

    chains: int = 6
    phases: tuple[tuple[int, int], ...] = ((2, 0), (1, 4), (1, 4))  # the rounds that are not counted, and that are
    draws: int = 4  # for each move
    skips: bool = True  # as for `lay_out`


class Chains:
    """Without `legs`, the whole panel fits the slots."""

    def __init__(self, ground: Ground, legs: Legs | None, slots: int, schedule: Schedule) -> None:
        self._ground, self._legs, self._schedule = ground, legs, schedule
        self._evidence, self._sampler = Evidence.on(ground), Sampler.on(ground, slots)
        self._survey = legs and Survey.on(ground, legs)

    def dosages(self, leans: np.ndarray) -> tuple[np.ndarray, tuple[int, int]]:
        """uint8 (sites, 2), of the rarer allele, and what `phased_dosages` returns. No other sample matters."""
        ground, sampler, (chains, phases, draws, skips) = self._ground, self._sampler, self._schedule
        self._evidence.take(ground, leans)
        sampler.seed[:] = sampler.counts[:] = sampler.copies[:] = 0
        first, voters, steps = self._merit(sampler.copies[:0]), [], 0
        for _ in range(chains):
            for phase, (uncounted, counted) in enumerate(phases):
                if self._survey:
                    merit = self._merit(sampler.copies) if phase else first
                    draw_states(self._survey, merit, sampler.seed, sampler.states, sampler.shares)
                if self._survey or not steps:
                    steps = lay_out(ground, self._evidence, sampler, skips)
                for round_ in range(uncounted + counted):
                    for kind in (0 if phase or round_ else BEGIN, 1, BOTH):
                        move(ground, sampler, steps, kind, draws * (round_ >= uncounted))
                    voters += [sampler.copies.copy()] * (round_ >= uncounted)
        cells, ways = np.empty((len(leans), 2), np.uint8), np.zeros(len(voters), np.float32)
        total = 3 * draws * len(voters)
        return cells, phased_dosages(ground, self._evidence, sampler.counts, total, np.array(voters), ways, cells)

    def _merit(self, copies: np.ndarray) -> np.ndarray:
        if self._legs is None or self._survey is None:
            return np.empty(0, np.float32)
        weigh_panel(self._ground, self._legs, self._evidence, copies, self._survey)
        return self._survey.merit.copy()
