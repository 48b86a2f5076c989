"""Joining the phase of successive windows."""

import numpy as np

from pbwt_tunnels._kernels.bits import n_words


class Seams:
    def __init__(self) -> None:
        self._before, self._start = np.empty((0, 0), np.uint64), 0

    def joined(
        self, core: range, outer: range, words: np.ndarray, unphased: np.ndarray, is_anchored: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The words of the core, and the samples whose haplotypes were exchanged in them.

        That is done if the last heterozygote before the core differs from the last window's. `unphased` has a column
        for each sample, from the window's start.
        """
        turned = np.empty(0, np.int64)
        if lead := (core.start - outer.start) // 64:
            before, unphased = self._before[(outer.start - self._start) // 64 :], unphased[:lead]
            last, samples = lead - 1 - (unphased[::-1] != 0).argmax(axis=0), np.arange(unphased.shape[1])
            differ = (words[last, 2 * samples] ^ before[last, 2 * samples]) & unphased[last, samples]
            turned = np.flatnonzero((differ > unphased[last, samples] ^ differ) & ~is_anchored)  # by the top bit
            words[:, 2 * turned], words[:, 2 * turned + 1] = words[:, 2 * turned + 1], words[:, 2 * turned]
        self._before, self._start = words, outer.start
        return words[lead : lead + n_words(len(core))], turned
