"""Finding from a sample's reads where it has one haplotype, as a male on X or an inbred line has.

Its calls cannot show that: a wrong read makes a heterozygote, and a single read hides one.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._formats.likelihoods import SUREST
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_likelihoods import QueryLikelihoods

_BIN_BP, _SHORTEST_BP = 50_000, 2_000_000
"""A shorter run counts only if it is the whole stretch. The usual model does as well there."""
_COMMON, _STRAY_SHARE = 0.05, 0.05
"""Within a run, this share of the sites may still look as they do outside one."""
_EDGE_COST, _FIRST_COST = 15.0, 7.0
"""The log odds against each end of a run, and against beginning in one."""
_CALLS_AT_ONCE = 2**20
_ODDS = 10 ** (np.arange(256, dtype=np.uint8).view(np.int8) / np.float32(10))


class Runs(NamedTuple):
    """Of homozygosity."""

    first_bin: int
    inside: np.ndarray  # bool (bins, samples)

    @classmethod
    def of(cls, reads: QueryLikelihoods, contig: Contig, sites: range, is_diploid: np.ndarray) -> "Runs":
        """Among these sites, for the samples in a mask."""
        bins, everyone = contig.positions[sites.start : sites.stop] // _BIN_BP, range(len(is_diploid))
        gains, step = np.zeros((bins[-1] + 1 - bins[0], len(everyone))), max(1024, _CALLS_AT_ONCE // len(everyone))
        shares = contig.alt_shares(sites.start, sites.stop).astype(np.float32)
        for start in range(0, len(sites), step):
            if len(common := np.flatnonzero(abs(shares[start : start + step] - 0.5) <= 0.5 - _COMMON)):
                log_odds = reads.read(sites[start : start + step], everyone).take(common, axis=1)
                own, firsts = np.unique(bins[start + common], return_index=True)
                gain = _gain(log_odds, shares[start + common])
                gains[own - bins[0]] += np.add.reduceat(gain, firsts, axis=1, dtype=np.float64).T
        return cls(int(bins[0]), _long_enough(_likeliest(gains)) & is_diploid)

    def at(self, positions: np.ndarray) -> np.ndarray:
        """bool (positions, samples)."""
        return self.inside[positions // _BIN_BP - self.first_bin]

    def as_haploid(self, log_odds: np.ndarray, positions: np.ndarray, samples: range) -> np.ndarray:
        """As `QueryLikelihoods.read` gives them, with each haplotype given all the reads within a run."""
        if not self.inside[:, samples].any():
            return log_odds
        both = log_odds.sum(axis=2, dtype=np.int16, keepdims=True).clip(-SUREST, SUREST).astype(np.int8)
        return np.where(self._replace(inside=self.inside[:, samples]).at(positions).T[:, :, None], both, log_odds)


def _gain(log_odds: np.ndarray, alt: np.ndarray) -> np.ndarray:
    """(samples, sites): the log odds of the reads within a run, against outside one."""
    one, other = (_ODDS[log_odds[:, :, side].view(np.uint8)] for side in (0, 1))
    outbred = (1 - alt + alt * one) * (1 - alt + alt * other)
    return np.log(_STRAY_SHARE + (1 - _STRAY_SHARE) * (1 - alt + alt * one * other) / outbred)


def _likeliest(gains: np.ndarray) -> np.ndarray:
    """The Viterbi path of two states, which needs only the lead of one over the other."""
    lead = np.full(gains.shape[1], -_FIRST_COST)
    leads = np.array([lead := lead.clip(-_EDGE_COST, _EDGE_COST) + gain for gain in gains])
    inside = [leads[-1] > 0]
    for lead in leads[-2::-1]:
        inside.append(np.where(abs(lead) > _EDGE_COST, lead > 0, inside[-1]))
    return np.array(inside[::-1])


def _long_enough(inside: np.ndarray) -> np.ndarray:
    samples, edges = np.nonzero(np.diff(inside.T, prepend=False, append=False))
    for sample, start, stop in zip(samples[::2], edges[::2], edges[1::2], strict=True):
        inside[start:stop, sample] = stop - start >= min(len(inside), _SHORTEST_BP // _BIN_BP)
    return inside
