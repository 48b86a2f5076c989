"""Choosing between anchors and a sweep, by what each would cost. The rows do not depend on it.

Anchors cost a little for each site and a lot for each hit. So they are tried first, and given up once their hits have
cost more than a sweep would have. Costs are in nanoseconds, and only their ratios matter.
"""

import math
from dataclasses import dataclass

from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.kernels.sweep import MIN_TABLE_BATCH
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.thinning import ThinContig

ANCHORS_PER_MATCH = 4
"""A hashed anchor is all but one such part of the shortest long match. Shorter matches are far more common."""

MAX_ANCHOR_SITES, MAX_SIFTED_SITES = 2**15, 2**12
"""More would sift out little more, and the tiles between two anchors need not be read."""

_LONE_STEP, _BATCH_STEP = 60.0, 2.5  # one query crosses a column or a tunnel
_FOLLOWED_RUN, _UNPACKED_RUN = 20.0, 25.0
_REBUILT_ALLELE = 0.4
_HASHED_VALUE = 1.0  # a pattern's or a query's word, or a pattern number
_PROBE = 4.0  # one haplotype or query at one anchor
_GROUPED, _SIFTED = 4.0, 1.0  # for each haplotype at one sifted anchor: once, and for each query
_HIT, _HIT_WORD, _CROSSED_WORD = 50.0, 0.8, 1.5
_CACHED_HAPLOTYPES = 2**16  # among so many a hit costs double, as their patterns outgrow the processor's cache

_GRACE = 1 / 20
"""Hits are many in some places, so this share of the whole allowance may be spent at the very start."""


class TooMany(Exception):
    """A sweep is the cheaper way on."""


@dataclass
class Meter:
    """It allows `per_site` for each site passed since `start`, and from the first for some `sites`."""

    per_site: float = math.inf
    per_hit: float = _HIT
    start: int = 0
    sites: float = 1
    sifts: bool = False  # whether to find the hits so, and not by hashing
    spent: float = 0

    def count_hits(self, hits: int, site: int) -> None:
        self.sites = max(self.sites, site - self.start)
        self._spend(hits * self.per_hit)

    def count_crossings(self, hits: int, sites: int) -> None:
        self._spend(hits * _CROSSED_WORD * sites / 64)

    def _spend(self, cost: float) -> None:
        self.spent += cost
        if self.spent > self.per_site * self.sites:
            raise TooMany


def meter_for(contig: Contig, rule: Threshold, queries: int, ends: range, covered: int) -> Meter | None:
    """None if a sweep is cheaper even without hits. The anchors are for `covered` of the sites among the `ends`."""
    middle = (ends.start + min(ends.stop, contig.n_sites)) // 2
    sizes = contig.tiles_between(middle, middle + 1)[0].sizes()
    # Each probe of a map's local rate costs a bisection, so its mean stands in.
    at, span = rule.coordinates, rule.span
    length = max(rule.min_sites, span * len(at) / (at[-1] - at[0]) if len(at) and at[-1] > at[0] else 1)
    hashing = _HASHED_VALUE * (sizes.pattern_values + queries / 64)
    hashing += _PROBE * (contig.height + queries) * ANCHORS_PER_MATCH / length
    sifting = (_GROUPED + _SIFTED * queries) * contig.height / max(length / 3, length - MAX_SIFTED_SITES)
    sifts = queries > 0 and sifting < hashing
    saved = sweep_cost(contig, queries, middle) - (sifting if sifts else hashing) * covered / len(ends)
    if saved <= 0:
        return None
    per_hit = _HIT + _HIT_WORD * min(length, MAX_SIFTED_SITES if sifts else MAX_ANCHOR_SITES) / 64
    per_hit *= 1 + contig.height / _CACHED_HAPLOTYPES
    return Meter(saved, per_hit, ends.start, max(_GRACE * len(ends), len(ends) - covered), sifts)


def sweep_cost(contig: Contig, queries: int, site: int) -> float:
    """For each site, going by this one's tile. Unpacking counts only if no earlier search has kept the tile."""
    (tile,) = contig.tiles_between(site, site + 1)
    sizes, is_lone = tile.sizes(), 0 < queries < MIN_TABLE_BATCH
    cost = queries * sizes.steps * (_LONE_STEP if is_lone else _BATCH_STEP) + sizes.runs * _FOLLOWED_RUN * (not is_lone)
    if isinstance(contig, ThinContig):
        rebuild = 0 if contig.is_indexed else _REBUILT_ALLELE * contig.height * sizes.sites + _UNPACKED_RUN * sizes.runs
        return cost + rebuild
    return cost + _UNPACKED_RUN * sizes.runs * (not contig.unpacked(tile, keep=False).is_used)
