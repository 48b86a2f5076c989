"""Reading a gVCF at the panel's sites.

A reference block says that a sample has no variant over a stretch, and an ALT such as <NON_REF> that it has no other
at one position. Either *covers* the panel's sites there, and each of those gets a record of its own.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, pairwise

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._formats.calls import (
    ALTS,
    MAX_ALTS,
    NO_ALLELE,
    OFFSET,
    PACKED,
    RECORD,
    TARGET,
    WIDTH,
    Calls,
    Source,
    whole_positions,
)
from pbwt_tunnels._formats.symbolic import has_alt, is_any_other
from pbwt_tunnels._formats.vcf.remarks import info_numbers, without_info, without_last_alt
from pbwt_tunnels._intake.queries.contig_aligner import pages
from pbwt_tunnels._intake.queries.site_pairing import pair_sites
from pbwt_tunnels._model.builds import has_foreign_refs
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import MAX_POSITION, RepeatCounter, Sites, snp_codes
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData

_PAGE_SITES = 2**16
_IN_SEQUENCES = np.isin(np.arange(256), list(b"ACGTNacgtn\t\n"))


class ReferenceBlocks:
    def __init__(self, source: Source, data: PanelData) -> None:
        self._source, self._data = source, data
        self._compared = self._foreign = 0
        self._numbers = info_numbers(source.lines)
        self.contigs: list[str] = []  # all that have passed, even if no call is left of them

    def at_sites(self) -> Iterator[Calls]:
        """The source's calls, with the sites that are covered in place of the covers."""
        for name, parts in groupby(self._source.calls, lambda calls: calls.contig):
            self.contigs.append(name)
            yield from self._on_contig(name, parts)

    def check_build(self) -> None:
        """On another build the blocks cover every site, so a count of shared sites would not show it."""
        if has_foreign_refs(self._foreign, self._compared):
            raise InputError(
                f"{self._source.origin}: its REF is not the panel's at {self._foreign:,} of the {self._compared:,} "
                "sites where both give one. The likely cause is another genome build, or a panel whose REF is not the "
                "genome's. Its reference blocks would be read wrongly: call the sample on the panel's build."
            )

    def _on_contig(self, name: str, parts: Iterator[Calls]) -> Iterator[Calls]:
        for calls in parts:
            if _covers(calls).any():
                yield from self._expanded(chain([calls], parts), self._data.paired_contig(name), calls.positions[0])
            else:
                yield calls

    def _expanded(self, parts: Iterator[Calls], contig: Contig | None, start: int) -> Iterator[Calls]:
        first = contig.sites_before(start) if contig else 0
        panel = (
            pages(contig.part(first, contig.n_sites), _PAGE_SITES) if contig and first < contig.n_sites else iter(())
        )
        page = next(panel, None)
        for calls, following in pairwise(chain(whole_positions(parts), [None])):
            assert calls
            is_cover, done = _covers(calls), 0
            named, covers = calls.take(np.flatnonzero(~is_cover)), calls.take(np.flatnonzero(is_cover))
            if named.remarks:
                has_lost = np.isin(named.table[:, RECORD], covers.table[:, RECORD])
                named = replace(named, remarks=without_last_alt(named.remarks, has_lost, self._numbers))
            starts = np.append(calls.positions, following.positions[0] if following else MAX_POSITION + 1)
            ends = starts[np.searchsorted(starts, covers.positions, "right")] - 1  # any later record ends a block
            ends = np.minimum(ends, covers.positions + covers.lengths * (covers.table[:, TARGET] == 1))
            covers = covers if calls.has_likelihoods else self._as_reference(covers)
            while page and len(covers):
                low, high = np.searchsorted(page.sites.positions, [covers.positions[0], ends.max() + 1]).tolist()
                if low < high:
                    sites = page.sites.part(low, high)
                    stop = int(np.searchsorted(named.positions, sites.positions[-1], "right"))
                    yield from self._with_covered(named.part(done, stop), covers, ends, sites)
                    done = stop
                if high < len(page.sites):
                    break
                page = next(panel, None)
            if done < len(named):
                yield named.part(done, len(named))

    def _with_covered(self, named: Calls, covers: Calls, ends: np.ndarray, sites: Sites) -> Iterator[Calls]:
        """`named` are all the other calls up to the last of the sites."""
        cover = np.searchsorted(covers.positions, sites.positions, "right") - 1
        bases, own = (_first_bases(alleles) for alleles in (sites.alleles, covers.alleles))
        compared = (covers.positions[cover] == sites.positions) & (own[cover] != ord("N"))
        is_foreign = compared & (own[cover] != bases)
        self._compared += int(np.count_nonzero(compared))
        self._foreign += int(np.count_nonzero(is_foreign))
        wanted = (sites.positions <= ends[cover]) & ~is_foreign & _is_small(sites.alleles)
        if covers.has_likelihoods:  # reads at one base say nothing of an indel
            wanted &= snp_codes(sites.alleles, np.arange(len(sites))) > 0
        if len(named):
            wanted[pair_sites(named.sites(RepeatCounter().count(named.positions, named.alleles)), sites).sites] = False
        sites, table = sites.take(wanted), covers.table[cover[wanted]]
        found = replace(covers, positions=sites.positions, alleles=sites.alleles, lengths=sites.lengths, table=table)
        remarks = covers.remarks and without_info(covers.remarks.take(cover[wanted]))
        found = replace(found, ids=Lines.dots(len(sites)), remarks=remarks)
        if len(named) and len(found):
            both = named.followed_by(found)
            yield both.take(np.argsort(both.positions, kind="stable"))
        else:
            yield from filter(len, (named, found))

    def _as_reference(self, covers: Calls) -> Calls:
        """Each called allele becomes REF, unless it is the one that stands for any other."""
        samples, table = len(self._source.samples), covers.table.copy()
        width = int(np.where(table[:, WIDTH] == PACKED, 2, table[:, WIDTH]).max(initial=1))
        codes = np.full((len(covers), samples, width), NO_ALLELE, np.int8)
        in_bytes = (table[:, WIDTH] > 0) & (table[:, ALTS] <= MAX_ALTS)
        for own in np.unique(table[in_bytes, WIDTH]).tolist():
            some = np.flatnonzero(in_bytes & (table[:, WIDTH] == own))
            cells = table[some, OFFSET, None] + np.arange(samples * own)
            codes[some, :, :own] = covers.codes[cells].reshape(len(some), samples, own)
        for site in np.flatnonzero(table[:, WIDTH] == PACKED).tolist():
            codes[site, :, :2] = covers.record(site, samples)
        codes[table[:, ALTS] > MAX_ALTS, :, 0] = 0
        is_known = codes >> 1 <= table[:, TARGET, None, None]
        codes = np.where(codes < 2, codes, (codes & 1) + np.int8(2) * is_known)
        table[:, OFFSET], table[:, WIDTH] = samples * width * np.arange(len(covers)), width
        table[:, ALTS] = table[:, TARGET] = 1
        return replace(covers, table=table, codes=np.append(codes, np.zeros(64, np.int8)))


def _covers(calls: Calls) -> np.ndarray:
    """The likelihoods of a single base are read as those of a record without ALT are."""
    is_long = calls.lengths > 0
    if not is_long.any() and (calls.has_likelihoods or b"<" not in calls.alleles.text):
        return is_long
    is_other = is_any_other(calls.alleles)
    is_block = is_long & (calls.table[:, TARGET] == 1) & (is_other | has_alt(calls.alleles, "."))
    return is_block if calls.has_likelihoods else is_block | is_other


def _first_bases(alleles: Lines) -> np.ndarray:
    return alleles.array[alleles.edges[:-1]] & ~np.uint8(32)


def _is_small(alleles: Lines) -> np.ndarray:
    """A gVCF says nothing of a symbolic allele or a breakend, nor of `*`."""
    return np.logical_and.reduceat(_IN_SEQUENCES[alleles.array], alleles.edges[:-1])
