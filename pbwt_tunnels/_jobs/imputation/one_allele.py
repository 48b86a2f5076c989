"""Holding the records of one position to one allele for each haplotype, and each variant to one record."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN
from pbwt_tunnels._jobs.imputation.records import MISSING, OWN, Dosages
from pbwt_tunnels._jobs.phasing.deletions import GUESSED, UNPHASED, Deletions
from pbwt_tunnels._jobs.phasing.overlapping_alleles import overlapping_groups


class Called(NamedTuple):
    """What the queries have at the panel's sites."""

    markers: Markers
    halves: np.ndarray  # as from `half_calls`

    def half_alts(self, marker: int) -> np.ndarray:
        """The samples with a call such as ./1."""
        calls = self.halves[slice(*np.searchsorted(self.halves[:, 0], self.markers.sites[marker] + np.arange(2)))]
        return calls[calls[:, 2] == 1, 1]


def reconciled(parts: Iterator[Dosages], called: Called | None, may_turn: bool = False) -> Iterator[Dosages]:
    """If it `may_turn`, a sample's two dosages change places where that makes room."""
    held, deletions = next(parts, None), Deletions()
    for part in parts:
        assert held
        if count := int(np.searchsorted(part.sites.positions, held.sites.positions[-1], side="right")):
            held = held.followed_by(part.some(np.arange(count)))
            if count == len(part.sites):
                continue
            part = part.some(np.arange(count, len(part.sites)))
        yield _with_deletions(_reconciled(held, called, may_turn), deletions)
        held = part
    if held:
        yield _with_deletions(_reconciled(held, called, may_turn), deletions)


def _reconciled(part: Dosages, called: Called | None, may_turn: bool) -> Dosages:
    is_kept = np.ones(len(part.sites), bool)
    for group in overlapping_groups(part.sites):
        for first, repeat in ((own[0], site) for own in group.values() for site in own[1:] if part.marker[site] == OWN):
            is_kept[repeat], is_wanted = False, part.cells[first] == MISSING
            if called and part.marker[first] >= 0:
                is_wanted = called.markers.records(1, part.marker[[first]]).ravel() > 0
            np.copyto(part.cells[first], part.cells[repeat], where=is_wanted & (part.cells[repeat] <= CERTAIN))
        if len(group) > 1:
            if may_turn:
                _turn([own[0] for own in group.values()], part.cells.reshape(len(part.cells), -1, 2))
            _share_out(part, list(group.values()), called)
    return part if is_kept.all() else part.some(np.flatnonzero(is_kept))


def _with_deletions(part: Dosages, deletions: Deletions) -> Dosages:
    pairs = part.cells.reshape(len(part.cells), -1, 2)

    def alleles(site: int) -> tuple[np.ndarray, np.ndarray]:
        sureness = np.where(part.unphased[site], UNPHASED, GUESSED) * (pairs[site] <= CERTAIN).all(axis=1)
        return (pairs[site] > CERTAIN // 2) & (pairs[site] <= CERTAIN).all(axis=1)[:, None], sureness

    for site, turned, settled in deletions.moves(part.sites, alleles):
        pairs[site, turned], part.unphased[site, settled] = pairs[site, turned, ::-1], False
    return part


def _turn(sites: list[int], pairs: np.ndarray) -> None:
    room = CERTAIN - pairs[sites[0]].astype(np.int32)
    for site in sites[1:]:
        if (over := np.maximum(pairs[site] - room, 0).sum(axis=1)).any():
            wrong = (np.maximum(pairs[site, :, ::-1] - room, 0).sum(axis=1) < over) & (pairs[site, :, 1] <= CERTAIN)
            pairs[site, wrong] = pairs[site, wrong, ::-1]
        room -= pairs[site]


def _share_out(part: Dosages, alleles: list[list[int]], called: Called | None) -> None:
    """A called ALT takes its haplotype whole, and an unphased one takes that on which the others are less likely.

    The imputed ones are scaled to fit what is left. `alleles` has the sites of each, of which the first counts.
    """
    sites = np.array([site for own in alleles for site in own])
    is_first, cells = np.isin(sites, [own[0] for own in alleles])[:, None], part.cells[sites].astype(np.int32)
    dosages, marker = cells * (cells <= CERTAIN) * is_first, part.marker[sites]
    if (marker != OWN).all() and dosages.sum(axis=0).max() <= CERTAIN:
        return
    is_called = np.repeat(marker[:, None] == OWN, cells.shape[1], axis=1)
    is_loose = part.unphased[sites].repeat(2, axis=1)
    if called and len(shared := np.flatnonzero(marker >= 0)):
        is_called[shared] = called.markers.records(1, marker[shared]).reshape(-1, cells.shape[1]) == 0
        for row in shared:
            for sample in called.half_alts(marker[row]):
                pair = np.s_[2 * sample : 2 * sample + 2]
                held = (dosages[:, pair] * (is_called[:, pair] & ~is_loose[:, pair])).sum(axis=0)
                if held[side := cells[row, pair].argmax()] > held[1 - side]:
                    cells[row, pair], dosages[row, pair] = cells[row, pair][::-1], dosages[row, pair][::-1]
                    side = 1 - side
                is_called[row, 2 * sample + side] = True
    taken, imputed = (dosages * (is_called & ~is_loose)).sum(axis=0), (dosages * ~is_called).sum(axis=0)
    loose = (dosages * is_loose).sum(axis=0).reshape(-1, 2).sum(axis=1)
    claims = (len(sites) * taken + imputed).reshape(-1, 2)
    is_lesser = np.arange(2) == claims.argmin(axis=1)[:, None]
    is_free = (taken == 0) & (loose[:, None] <= CERTAIN * ~is_lesser).ravel()
    scaled = cells * CERTAIN * is_free // np.maximum(imputed, CERTAIN)
    part.cells[sites] = np.where(is_called | (cells > CERTAIN), cells, scaled)
