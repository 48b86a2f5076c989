"""Aligning a source of query calls to a panel's sites."""

from itertools import groupby
from typing import Any

import numpy as np

from pbwt_tunnels._base.bits import n_words, rows_to_words
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import UNKNOWN_ALLELES, RepeatCounter, contig_key, list_names, reduced
from pbwt_tunnels._read import arrays
from pbwt_tunnels._read.calls import ALTS, OFFSET, TARGET, Calls, Source
from pbwt_tunnels._read.genotypes import GenotypeDecoder, Policy
from pbwt_tunnels._read.tally import Tally
from pbwt_tunnels._store.panel_data import Contig, PanelData
from pbwt_tunnels._store.queries import ContigQueries, Queries, on_sites, sites_of

_ABSENT, _FLIPPED, _OTHER_REPEAT, _SAME = range(4)
"""How a panel site was found. A better way displaces a worse."""


class _ContigAligner:
    """Gathers one contig's query alleles in the panel's order of sites."""

    def __init__(self, contig: Contig, source: Source, policy: Policy, tally: Tally, by_order: bool) -> None:
        self.contig, self._source, self._policy, self._tally, self._by_order = (contig, source, policy, tally, by_order)
        self.found = np.full(len(contig.sites), _ABSENT, np.int8)
        self.kept = np.ones(len(contig.sites), bool)
        self.decoder: GenotypeDecoder | None = None
        self.rows = np.empty((0, 0), np.uint64)
        self._repeats = RepeatCounter()
        self._next = 0  # the site after the last that was found

    def add(self, calls: Calls) -> None:
        calls, sites = self._locate(calls)
        if not len(sites):
            return
        if self.decoder is None:
            everyone = np.arange(len(self._source.samples))
            self.decoder = GenotypeDecoder(self._source, everyone, self._policy, calls, self._tally)
            self.rows = np.zeros((len(self.found), n_words(self.decoder.height)), np.uint64)
        fill = self.contig.index.major_alleles(sites) if self._policy.missing == "major" else None
        self.rows[sites], self.kept[sites] = self.decoder.decode(calls, fill)

    def _locate(self, calls: Calls) -> tuple[Calls, np.ndarray]:
        """The calls that the panel shares, and their sites in it."""
        panel, run = self.contig.sites, slice(self._next, self._next + len(calls))
        repeats = self._repeats.count(calls.positions, calls.alleles)
        in_step = self._by_order or (
            np.array_equal(calls.positions, panel.positions[run])
            and np.array_equal(repeats, panel.repeats[run])
            and calls.alleles == panel.alleles[run]
        )
        if in_step and not (self.found[run] != _ABSENT).any():
            self.found[run], self._next = _SAME, run.stop
            return calls, np.arange(run.start, run.stop)
        sites = np.full(len(calls), -1)
        first = np.searchsorted(panel.positions, calls.positions).tolist()
        stop = np.searchsorted(panel.positions, calls.positions, side="right").tolist()
        for kind in (_SAME, _OTHER_REPEAT, _FLIPPED):
            for i in np.flatnonzero((sites < 0) & np.less(first, stop)).tolist():
                sites[i] = self._claim(calls.alleles[i], repeats[i], range(first[i], stop[i]), kind)
        # The other ALTs of a swapped record are ALTs of the panel's REF.
        for i in np.flatnonzero((sites >= 0) & (self.found[sites] == _FLIPPED) & (calls.table[:, ALTS] > 1)).tolist():
            for other in np.flatnonzero((calls.table[:, OFFSET] == calls.table[i, OFFSET]) & (sites < 0)).tolist():
                alleles = "\t".join(reduced(calls.alleles[site])[1] for site in (i, other))
                sites[other] = self._claim(alleles, repeats[other], range(first[i], stop[i]), _OTHER_REPEAT)
        shared = np.flatnonzero(sites >= 0)
        calls, sites = calls.take(shared), sites[shared]
        calls.table[self.found[sites] == _FLIPPED, TARGET] = 0  # the panel's ALT is this record's REF
        self._next = int(sites.max(initial=self._next - 1)) + 1
        return calls, sites

    def _claim(self, alleles: str, repeat: int, candidates: range, kind: int) -> int:
        """The free panel site that these alleles find in this way, or -1."""
        panel = self.contig.sites
        agreeing = [site for site in candidates if _agree(alleles, panel.alleles[site], kind == _FLIPPED)]
        if kind == _SAME or len(agreeing) > 1:  # repeats of a site pair off in their files' order
            agreeing = [site for site in agreeing if panel.repeats[site] == repeat]
        if not agreeing or self.found[agreeing[0]] >= kind:
            return -1
        self.found[agreeing[0]] = kind
        return agreeing[0]


def _agree(query: str, panel: str, swapped: bool) -> bool:
    if not swapped:
        return query == panel or reduced(query) == reduced(panel)
    ref, alt = reduced(query)
    return len(ref) == len(alt) == 1 and alt != "*" and (alt, ref) == reduced(panel)


def align(data: PanelData, source: Source, policy: Policy, absent: str, by_order: bool = False) -> Queries:
    """With `by_order`, the source has the panel's sites, and its labels are not compared."""
    by_key = {contig_key(contig.name): contig for contig in data.contigs}
    tally, aligners, seen, total = Tally(), {}, [], 0
    with bar("reading queries", None, " sites") as advance:
        for name, parts in groupby(source.calls, lambda calls: calls.contig):
            seen.append(name)
            if contig := by_key.get(contig_key(name)):
                aligners[contig.name] = _ContigAligner(contig, source, policy, tally, by_order)
            for calls in parts:
                if contig:
                    aligners[contig.name].add(calls)
                total += len(calls)
                advance(len(calls))
    ploidies = [aligner.decoder.ploidy for aligner in aligners.values() if aligner.decoder]
    if not ploidies:
        raise _nothing_shared(data, source, seen, bool(aligners))
    for aligner in aligners.values():
        _apply_absent(aligner, source, absent, tally)
    if not any(aligner.kept.any() for aligner in aligners.values()):
        raise InputError(f"{source.origin}: every shared site was dropped. Choose another --missing or --unphased.")
    if not by_order or tally.counts["filled"] or tally.counts["dropped"]:
        tally.report(source.origin, _summary(data, list(aligners.values()), total, absent))
    return _pack(data, Samples(source.samples, ploidies), aligners)


def _nothing_shared(data: PanelData, source: Source, seen: list[str], contig_shared: bool) -> InputError:
    if not contig_shared:
        return InputError(
            f"{source.origin}: no contig is shared with the panel: the query has {list_names(seen)}, and the panel "
            f"has {list_names([contig.name for contig in data.contigs])}. Check the files, or rename the contigs."
        )
    advice = "Check that both are on the same genome build."
    if data.contigs[0].sites.alleles[0] == UNKNOWN_ALLELES:
        advice = "The panel was built from an array without ref= and alt=: give those, or query with an array."
    return InputError(f"{source.origin}: no site is shared with the panel, by position and alleles. {advice}")


def _apply_absent(aligner: _ContigAligner, source: Source, absent: str, tally: Tally) -> None:
    contig, lacking = aligner.contig, np.flatnonzero(aligner.found == _ABSENT)
    if len(lacking) and absent == "error":
        alleles = contig.sites.alleles[lacking[0]].replace("\t", ">")
        raise InputError(
            f"{source.origin}: it lacks {len(lacking):,} of the panel's {len(contig.sites):,} sites on {contig.name}, "
            f"first {contig.name}:{contig.sites.positions[lacking[0]]} {alleles[:40]}. Use --absent ref to read them "
            "as reference (a sequenced sample), or --absent skip to match on the rest (an array); absent= in Python."
        )
    if absent == "skip":
        aligner.kept[lacking] = False
        tally.counts["dropped"] += len(lacking)
    elif aligner.decoder is None:
        tally.warnings.setdefault(
            "all absent", f"{source.origin}: no site on {contig.name} is shared, so all are read as reference."
        )


def _summary(data: PanelData, aligners: list[_ContigAligner], total: int, absent: str) -> str:
    found = np.concatenate([aligner.found for aligner in aligners])
    lacking, flipped, same = (
        np.count_nonzero(mask) for mask in (found == _ABSENT, found == _FLIPPED, found > _FLIPPED)
    )
    text = f"{same + flipped:,} sites shared, {flipped:,} flipped, {total - same - flipped:,} ignored; "
    if absent == "ref":
        text += f"{lacking:,} absent sites filled with reference; "
    searched = {aligner.contig.name for aligner in aligners}
    if others := [contig.name for contig in data.contigs if contig.name not in searched]:
        text += f"not searched: {list_names(others)}; "
    return text


def _pack(data: PanelData, samples: Samples, aligners: dict[str, _ContigAligner]) -> Queries:
    contigs = {}
    for name, aligner in aligners.items():
        members = samples.members(aligner.decoder.ploidy if aligner.decoder else samples.ploidy)
        rows = aligner.rows if aligner.decoder else np.zeros((len(aligner.found), n_words(len(members))), np.uint64)
        contigs[name] = ContigQueries(rows_to_words(rows, len(members)), members)
    masks = [aligners[c.name].kept if c.name in aligners else np.ones(len(c.sites), bool) for c in data.contigs]
    kept = np.concatenate(masks)
    if kept.all():
        return Queries(samples, sites_of(data), contigs)
    return Queries(samples, sites_of(data), on_sites(contigs, data, kept), kept)


def align_array(data: PanelData, value: Any, policy: Policy) -> Queries:
    """Queries from an array that has a row for each of the panel's sites."""
    array = arrays.as_array(value)
    if array.shape[0] != data.n_sites:
        transposed = len(array.shape) == 2 and array.shape[1] == data.n_sites
        hint = "It looks transposed: pass its .T." if transposed else "To align by position, give a VCF or a callset."
        raise InputError(
            f"the queries have shape {tuple(array.shape)}, and need a row for each of the panel's "
            f"{data.n_sites} sites. {hint}"
        )
    parts = (array if len(data.contigs) == 1 else array[data.sites_of(n)] for n in range(len(data.contigs)))
    words = {c.name: arrays.plain_words(part) for c, part in zip(data.contigs, parts, strict=True)}
    plain = {name: part for name, part in words.items() if part is not None}
    if len(plain) < len(words):
        contigs = [contig.name for contig in data.contigs for _ in range(len(contig.sites))]
        return align(data, arrays.array_source(array, arrays.Labels(data.positions, contigs)), policy, "error", True)
    _, columns, ploidy = (*array.shape, 1, 1)[:3]
    samples = Samples([str(i) for i in range(columns)], [np.full(columns, ploidy)])
    members = np.arange(samples.n_haplotypes, dtype=np.int32)
    return Queries(samples, sites_of(data), {name: ContigQueries(part, members) for name, part in plain.items()})
