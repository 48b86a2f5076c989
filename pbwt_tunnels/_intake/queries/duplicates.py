"""Joining the records of a variant that is typed more than once, as by several probes of an array."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from pbwt_tunnels._formats.calls import ALTS, NO_ALLELE, OFFSET, WIDTH, Calls, Source, whole_positions
from pbwt_tunnels._intake.tally import Tally
from pbwt_tunnels._model.contig_names import pair_contigs
from pbwt_tunnels._model.sites import COMPLEMENT, Sites, reduced
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData


class Duplicates:
    """A sample gets the call that its probes give, or none if they disagree. The first record's labels are kept.

    A variant that the panel has twice as well is left alone, since each record then has a site of its own.
    """

    def __init__(self, source: Source, chosen: np.ndarray, data: PanelData) -> None:
        self._source, self._chosen, self._contigs = source, chosen, {contig.name: contig for contig in data.contigs}
        self._first, self._records, self._conflicts = "", 0, 0
        self._tile: tuple[object, Sites] | None = None

    def joined(self) -> Iterator[Calls]:
        for name, parts in groupby(self._source.calls, lambda calls: calls.contig):
            contig = self._contigs.get(pair_contigs([name], self._contigs, aliases=True).get(name, ""))
            yield from (self._joined(calls, contig) for calls in whole_positions(parts))

    def report(self, tally: Tally) -> None:
        if self._records:
            tally.warnings["duplicates"] = (
                f"{self._first}: this variant is typed more than once. In all, {self._records:,} repeated record(s) "
                "were joined to the first of their variant"
                + f", and {self._conflicts:,} call(s) on which they disagree are taken as missing"
                * bool(self._conflicts)
                + "."
            )

    def _joined(self, calls: Calls, contig: Contig | None) -> Calls:
        same, variants = np.diff(calls.positions) == 0, defaultdict(list)
        crowded = np.flatnonzero((np.append(same, False) | np.append(False, same)) & (calls.table[:, ALTS] == 1))
        faulty = {site for site, note in calls.noted() if note.fault} if len(crowded) else ()
        for site in crowded.tolist():
            if site not in faulty and abs(calls.table[site, WIDTH]) <= 2 and (found := _variant(calls.alleles[site])):
                variants[int(calls.positions[site]), found[0]].append((site, found[1]))
        kept, table, added, size = np.ones(len(calls), bool), calls.table.copy(), [], len(calls.codes)
        for (position, variant), probes in variants.items():
            if len(probes) > 1 and (contig is None or self._count_in_panel(contig, position, variant) < 2):
                added.append(self._consensus(calls, probes).ravel())
                table[probes[0][0], [OFFSET, WIDTH]], size = (size, 2), size + len(added[-1])
                kept[[site for site, _ in probes[1:]]] = False
                self._first = self._first or calls.place(self._source.origin, probes[1][0])
                self._records += len(probes) - 1
        if not added:
            return calls
        codes = np.concatenate([calls.codes, *added, np.zeros(64, np.int8)])
        return replace(calls, table=table, codes=codes).take(np.flatnonzero(kept))

    def _consensus(self, calls: Calls, probes: list[tuple[int, bool]]) -> np.ndarray:
        records = np.full((len(probes), len(self._source.samples), 2), NO_ALLELE, np.int8)
        for codes, (site, is_turned) in zip(records, probes, strict=True):
            own = calls.record(site, len(codes))
            codes[:, : own.shape[1]] = np.where((own >= 2) & (own < 6), own ^ 6 * (is_turned != probes[0][1]), own)
        has_ref, has_alt = ((records >> 1 == allele + 1).any(axis=2) for allele in (0, 1))
        called, samples = (records >= 2).sum(axis=2) + 2 * (records >= 6).any(axis=2), np.arange(records.shape[1])
        result = records[best := called.argmax(axis=0), samples]
        is_conflict = ((has_ref != has_ref[best, samples]) | (has_alt != has_alt[best, samples])) & (
            called == called.max(0)
        )
        is_conflict = is_conflict.any(axis=0) & (result < 6).all(
            axis=1
        )  # an allele out of range is for others to refuse
        result[is_conflict] = np.minimum(result[is_conflict], 0)
        self._conflicts += int(np.count_nonzero(is_conflict[self._chosen]))
        return result

    def _count_in_panel(self, contig: Contig, position: int, variant: tuple[str, ...]) -> int:
        start, end, count = contig.sites_before(position), contig.sites_before(position + 1), 0
        for tile in contig.tiles_between(start, end) if end - start > 1 else ():
            if self._tile is None or self._tile[0] is not tile:
                self._tile = tile, tile.sites()
            sites = self._tile[1].part(start - contig.offset(tile), end - contig.offset(tile))
            count += sum(found[0] == variant for found in map(_variant, sites.alleles.strings()) if found)
        return count


def _variant(alleles: str) -> tuple[tuple[str, ...], bool] | None:
    """What all spellings of it share, and whether this one counts the other allele. None if it is symbolic."""
    ref, alt = reduced(alleles)
    if not (ref + alt).isalpha():
        return None
    if ref not in COMPLEMENT or alt not in COMPLEMENT:
        return (ref, alt), False
    other = COMPLEMENT[ref], COMPLEMENT[alt]
    ways = [(ref, alt), (alt, ref)] + ([] if other == (alt, ref) else [other, other[::-1]])
    return min(ways), bool(ways.index(min(ways)) % 2)
