"""Joining the records of a variant that is typed more than once, as by several probes of an array."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._formats.calls import ALTS, MAX_ALTS, NO_ALLELE, OFFSET, TARGET, WIDTH, Calls, Source, whole_positions
from pbwt_tunnels._model.sites import COMPLEMENT, Sites, reduced
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData

_BEYOND = MAX_ALTS + 1
"""An allele number that is out of range stays so, for the reader to refuse."""

Variant = tuple[tuple[str, ...], bool]
"""What all spellings of it share, and whether this one counts the other allele."""


class _Probe(NamedTuple):
    sites: slice
    variants: list[Variant]  # for each ALT


class Duplicates:
    """A sample gets the call that its probes give, or none if they disagree. The record with most ALTs is kept.

    A variant that the panel has twice as well is left alone, since each record then has a site of its own.
    """

    def __init__(self, source: Source, data: PanelData) -> None:
        self._source, self._chosen, self._data = source, source.chosen, data
        self._first, self._records, self._conflicts = "", 0, 0
        self._tile: tuple[object, Sites] | None = None

    def joined(self) -> Iterator[Calls]:
        for name, parts in groupby(self._source.calls, lambda calls: calls.contig):
            contig = self._data.paired_contig(name)
            yield from (self._joined(calls, contig) for calls in whole_positions(parts))

    def warn(self) -> None:
        if self._records:
            blanked = f", and {self._conflicts:,} call(s) on which they disagree are taken as missing"
            warn(
                "typed-twice",
                f"{self._first}: this variant is typed more than once. In all, {self._records:,} repeated record(s) "
                f"were joined to another of their variant{blanked if self._conflicts else ''}.",
            )

    def _joined(self, calls: Calls, contig: Contig | None) -> Calls:
        kept, table, added, size = np.ones(len(calls), bool), calls.table.copy(), [], len(calls.codes)
        for position, records in _crowded_records(calls).items():
            while records:
                host, *others = sorted(records, key=lambda record: -len(record.variants))
                guests = [(other, way) for other in others if (way := _numbering(other, host))]
                records = [other for other in others if not _numbering(other, host)]
                if guests and not (
                    contig and any(self._count_in_panel(contig, position, v) > 1 for v, _ in host.variants)
                ):
                    added.append(self._consensus(calls, [(host, list(range(len(host.variants) + 1))), *guests]).ravel())
                    table[host.sites, OFFSET], table[host.sites, WIDTH], size = size, 2, size + len(added[-1])
                    for guest, _ in guests:
                        kept[guest.sites] = False
                    self._first = self._first or calls.place(self._source.origin, guests[0][0].sites.start)
                    self._records += len(guests)
        if not added:
            return calls
        codes = np.concatenate([calls.codes, *added, np.zeros(64, np.int8)])
        return replace(calls, table=table, codes=codes).take(np.flatnonzero(kept))

    def _consensus(self, calls: Calls, probes: list[tuple[_Probe, list[int]]]) -> np.ndarray:
        """Each probe comes with the first one's numbers for its alleles. It says nothing of any other ALT."""
        records = np.full((len(probes), len(self._source.samples), 2), NO_ALLELE, np.int8)
        for codes, (record, numbers) in zip(records, probes, strict=True):
            own = calls.record(record.sites.start, len(codes))
            renumbered = 2 * np.array([-1, *numbers, _BEYOND])[np.clip(own >> 1, 0, len(numbers) + 1)] + 2 + (own & 1)
            codes[:, : own.shape[1]] = np.where(own < 0, own, renumbered)
        alleles, samples = (records >> 1) - 1, np.arange(records.shape[1])
        called = (alleles >= 0).sum(axis=2) + 2 * (alleles == _BEYOND).any(axis=2)
        best, is_conflict = called.argmax(axis=0), np.zeros(len(samples), bool)
        for allele in probes[0][1][1:]:
            counts, tells = (alleles == allele).sum(axis=2), np.array([allele in numbers for _, numbers in probes])
            differs = (counts != counts[best, samples]) & (called == called.max(axis=0))
            is_conflict |= differs[tells].any(axis=0) & tells[best]
        result = records[best, samples]
        is_conflict &= (alleles[best, samples] < _BEYOND).all(axis=1)
        result[is_conflict] = np.minimum(result[is_conflict], 0)
        self._conflicts += int(np.count_nonzero(is_conflict[self._chosen]))
        return result

    def _count_in_panel(self, contig: Contig, position: int, variant: tuple[str, ...]) -> int:
        start, end, count = contig.sites_before(position), contig.sites_before(position + 1), 0
        if end - start > 1:
            for tile in contig.tiles_between(start, end):
                if self._tile is None or self._tile[0] is not tile:
                    self._tile = tile, tile.sites()
                sites = self._tile[1].part(start - contig.offset(tile), end - contig.offset(tile))
                count += sum(found[0] == variant for found in map(_variant, sites.alleles.strings()) if found)
        return count


def _crowded_records(calls: Calls) -> dict[int, list[_Probe]]:
    """By position: the sound records of plain alleles, where there are several records."""
    firsts, found = np.flatnonzero(calls.table[:, TARGET] == 1), defaultdict(list)
    same = np.diff(calls.positions[firsts]) == 0
    faulty = {site for site, note in calls.noted() if note.fault} if same.any() else ()
    for first in firsts[np.append(same, False) | np.append(False, same)].tolist():
        alts = int(calls.table[first, ALTS])
        is_whole = calls.table[first : first + alts, TARGET].tolist() == list(range(1, alts + 1))
        if first not in faulty and is_whole and 0 < alts <= MAX_ALTS and abs(calls.table[first, WIDTH]) <= 2:
            variants = [variant for site in range(first, first + alts) if (variant := _variant(calls.alleles[site]))]
            if len(variants) == alts:
                found[int(calls.positions[first])].append(_Probe(slice(first, first + alts), variants))
    return found


def _numbering(guest: _Probe, host: _Probe) -> list[int]:
    """The host's number for each of the guest's alleles, if it has them all."""
    if all(variant in host.variants for variant in guest.variants):
        return [0, *(1 + host.variants.index(variant) for variant in guest.variants)]
    (variant, is_turned), *more = guest.variants
    turned = variant, not is_turned
    return [1 + host.variants.index(turned), 0] if not more and turned in host.variants else []


def _variant(alleles: str) -> Variant | None:
    """None if it is symbolic."""
    ref, alt = reduced(alleles)
    if not (ref + alt).isalpha():
        return None
    if ref not in COMPLEMENT or alt not in COMPLEMENT:
        return (ref, alt), False
    other = COMPLEMENT[ref], COMPLEMENT[alt]
    ways = [(ref, alt), (alt, ref)] + ([] if other == (alt, ref) else [other, other[::-1]])
    return min(ways), bool(ways.index(min(ways)) % 2)
