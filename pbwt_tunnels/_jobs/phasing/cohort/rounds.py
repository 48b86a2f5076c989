"""Phasing one window.

Rounds soon settle, each sample agreeing with what the others have made of it. Where they settle depends on where they
began, so several short *chains* of rounds, from different starts, vote on each link. The last rounds follow the votes.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pbwt_tunnels._copying.markers import Copied, as_words
from pbwt_tunnels._copying.passes import Model
from pbwt_tunnels._copying.population_size import switch_rate
from pbwt_tunnels._copying.rare_markers import alt_counts, are_guides, epochs_of
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.states import STEPS
from pbwt_tunnels._copying.windows import evenly
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._jobs.phasing.cohort.ibd2 import ibd2_spans
from pbwt_tunnels._jobs.phasing.cohort.links import Voting, turn_links
from pbwt_tunnels._jobs.phasing.cohort.orders import Orders
from pbwt_tunnels._jobs.phasing.cohort.pairs import NO_VOTES, STEP_SWITCHES, DiploidPass, Round
from pbwt_tunnels._jobs.phasing.cohort.rare import Rare, place_alleles
from pbwt_tunnels._jobs.phasing.cohort.start import started
from pbwt_tunnels._jobs.phasing.cohort.window import CohortWindow
from pbwt_tunnels._store.query_words import stored_words

_STATES, _STATES_WITH_PANEL, _SLOTS_PER_NEIGHBOUR = 128, 256, 8
_CHAINS = (1.0, 1.0), (2.0, 0.3), (0.5, 0.3), (2.0, 1.0), (1.0, 0.1)
"""Each chain's rates of switches and of errors, over the given ones. No one pair suits every stretch of a contig."""

_LAST, _RARE, _LAST_ROUNDS = (1.4, 0.3), (2.0, 1.0), 2
_WEIGHTS = 64.0, 128.0, 256.0
"""Of the votes of each round of a chain."""

_FEW_MARKERS = 64
"""So short a window has one chain."""

_COMMON = 0.05
"""The least frequency of a guide. Rarer markers still sort the haplotypes."""

_SURE = 0.97
_BATCH_SAMPLES = 256


def phase_window(
    window: CohortWindow, calls: np.ndarray, settings: Settings, advance: Callable[[float], object] = float
) -> tuple[np.ndarray, np.ndarray]:
    """The cohort's alleles, and `Rare.decided` for its rare `calls`. `advance` is told of each share of the work."""
    rounds = _Rounds(window, settings, advance)
    window = rounds.scaffold()
    return window.alleles[:, : 2 * window.missing.shape[1]], rounds.placed(window, calls)


class _Rounds:
    def __init__(self, given: CohortWindow, settings: Settings, advance: Callable[[float], object]) -> None:
        self._given, self._settings, self._advance = given, settings, advance
        self._random = np.random.RandomState(0)  # whose numbers are the same in every release of NumPy
        self._chains = _CHAINS if len(given.cm) > _FEW_MARKERS else _CHAINS[:1]
        has_panel = given.alleles.shape[1] > 2 * given.missing.shape[1]
        self._slots, self._ne = settings.slots(_STATES_WITH_PANEL if has_panel else _STATES), settings.ne
        counts = alt_counts(given.alleles)
        minor = np.minimum(counts, given.alleles.shape[1] - counts)
        self._is_guide = are_guides(minor, _COMMON * given.alleles.shape[1])
        self._orders = Orders.room(given.alleles, given.missing.shape[1], self._slots // (_SLOTS_PER_NEIGHBOUR * STEPS))

    def scaffold(self) -> CohortWindow:
        window, way = self._given, 1
        if not len(samples := np.flatnonzero((window.missing | window.unphased).any(axis=0))):
            return window
        voting = Voting(window, _SURE)

        def turned(window: CohortWindow, way: int, scales: tuple[float, float], weight: float | None) -> CohortWindow:
            votes = voting.in_round(way, weight)
            round_, alleles = self._round(window, scales, way), window.alleles.copy()
            self._in_batches(round_, samples, partial(turn_links, round_, votes, alleles))
            return window._replace(alleles=alleles)

        for chain, scales in enumerate(self._chains):
            way = 1 - 2 * (chain & 1)
            window = started(self._given if way > 0 else self._given.reversed(), self._shuffled())
            for weight in _WEIGHTS:
                window = turned(window.reversed(), way := -way, scales, weight)
        for _ in range(_LAST_ROUNDS):
            window = turned(window.reversed(), way := -way, _LAST, None)
        return window if way > 0 else window.reversed()

    def placed(self, window: CohortWindow, calls: np.ndarray) -> np.ndarray:
        """A missing call can only be filled from carriers that have been placed, so it has a round of its own."""
        rare = Rare.of(calls, window.missing.shape[1])
        chances = rare.chances()
        if len(samples := np.flatnonzero(np.diff(rare.edges))):
            round_ = self._round(window._replace(unphased=np.zeros_like(window.unphased)), _RARE, 1)
            for _ in range(2):
                self._in_batches(
                    round_, samples, partial(place_alleles, round_, NO_VOTES, rare, chances.copy(), chances)
                )
        return rare.decided(chances)

    def _round(self, window: CohortWindow, scales: tuple[float, float], way: int) -> Round:
        height = window.alleles.shape[1]
        if self._ne is None:
            words = stored_words(ByteStore(), as_words(window.alleles), len(window.cm))
            self._ne = self._settings.sizes.of(Copied(window.cm, words, np.arange(height, dtype=np.int32) // 2), height)
        rate, error = scales[0] * switch_rate(self._ne, height, height), scales[1] * self._settings.error
        is_guide = self._is_guide[::way]
        model = Model.of(window.alleles, window.cm, rate, error)._replace(epochs=epochs_of(is_guide))
        self._orders.sort(window.alleles, self._shuffled())
        return Round(window, model, self._orders.by_guides(is_guide), ibd2_spans(window.cm), rate, STEP_SWITCHES / rate)

    def _shuffled(self) -> np.ndarray:
        return self._random.permutation(self._given.alleles.shape[1]).astype(np.int32)

    def _in_batches(self, round_: Round, samples: np.ndarray, run: Callable[[DiploidPass, np.ndarray], None]) -> None:
        def batch(part: range) -> int:
            run(
                DiploidPass.on(round_, self._slots, STEPS * round_.orders.offsets.shape[1]),
                samples[part.start : part.stop],
            )
            return len(part)

        workers, rounds = self._settings.workers, len(self._chains) * len(_WEIGHTS) + _LAST_ROUNDS + 2
        parts = evenly(len(samples), min(_BATCH_SAMPLES, -(-len(samples) // workers.threads)))
        for count in workers.map(batch, parts):
            self._advance(count / len(samples) / rounds)
