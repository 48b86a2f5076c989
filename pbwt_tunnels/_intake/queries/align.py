"""Aligning a source of query calls to a panel, and saying how that went."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import log, reading_bar
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._formats import arrays
from pbwt_tunnels._formats.calls import Calls, Source
from pbwt_tunnels._formats.tables.sample_list import SampleList, choose_samples
from pbwt_tunnels._intake.genotypes import GenotypeDecoder, Policy
from pbwt_tunnels._intake.queries.contig_aligner import ContigAligner, SiteRules
from pbwt_tunnels._intake.queries.duplicates import Duplicates
from pbwt_tunnels._intake.queries.lean_aligner import LeanAligner, settled
from pbwt_tunnels._intake.queries.recorder import Recorder
from pbwt_tunnels._intake.queries.reference_blocks import ReferenceBlocks
from pbwt_tunnels._intake.tally import Tally
from pbwt_tunnels._model.builds import FEW_SHARED, few_are_shared
from pbwt_tunnels._model.contig_names import contig_key, human_aliases, loose_key, pair_contigs
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import UNKNOWN_ALLELES, list_names
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, Queries
from pbwt_tunnels._store.query_words import stored_words


def align(data: PanelData, source: Source, policy: Policy, rules: SiteRules, lists: Sequence[SampleList]) -> Queries:
    """With `lists`, only the samples on them are read."""
    chosen = choose_samples(source.samples, lists, source.origin)
    if rules.likelihoods is not False:
        source, rules = settled(source, rules)
    duplicates = Duplicates(source, chosen, data)
    if policy.for_inference and not rules.by_order and not rules.likelihoods:
        source = source._replace(calls=duplicates.joined())
    blocks = ReferenceBlocks(source, data)
    if not rules.by_order:
        source = source._replace(calls=blocks.at_sites())
    recorder = Recorder(source, chosen)
    if rules.keeps_records:
        source = source._replace(calls=recorder.passing())
    aligners, records = _read(data, source, chosen, policy, rules)
    names = [source.samples[i] for i in chosen]
    tally, counts = Tally(), Counter[str]()
    for aligner in aligners:
        tally.add(aligner.tally)
        counts.update(aligner.counts, panel=aligner.contig.n_sites, query=records[aligner.name])
    if not counts["shared"]:
        raise _nothing_shared(data, source, blocks.contigs or list(records))
    duplicates.report(tally)
    _check_build(source, counts, tally)
    blocks.report(tally)
    _check_strand(source.origin, counts, rules, tally)
    _apply_absent(source, aligners, counts, rules, tally)
    tally.require_flags()
    called = [aligner for aligner in aligners if aligner.has_calls]
    if not called:
        raise InputError(
            f"{source.origin}: every shared site was dropped. Choose another --missing, --unphased or --palindromic."
        )
    absent = {a: a.history.close(source.origin, a.contig.name, names, tally) for a in aligners}
    with_leans = [aligner for aligner in aligners if isinstance(aligner, LeanAligner)]
    for aligner in with_leans:
        aligner.warn_of_no_reads(source.origin, names, tally)
    samples = Samples(names, ((aligner.history.ploidy, absent[aligner]) for aligner in called))
    contigs = {
        aligner.contig.name: aligner.queries(samples, absent[aligner])
        for aligner in aligners
        if len(absent[aligner]) < len(aligner.history.seen) and aligner.kept.any()
    }
    if rules.totals is not None:
        rules.totals.add(tally)
        rules.totals.counts.update(counts, records=records.total())
    elif policy.for_inference:
        tally.warn()
        log.info("%s: %s", source.origin, _genotype_summary(counts, tally.counts, records.total(), rules))
    elif not rules.by_order or tally.counts["filled"] or tally.counts["dropped"] or tally.warnings:
        searched = {aligner.contig.name for aligner in aligners}
        others = [contig.name for contig in data.contigs if contig.name not in searched]
        text = _summary(counts, records.total(), rules) + f"not searched: {list_names(others)}; " * bool(others)
        tally.report(source.origin, text, policy.missing == "any")
    if not contigs and not policy.has_wildcards:
        raise InputError(f"{source.origin}: no sample has a call at a shared site. Give a file with genotypes (GT).")
    if not contigs and rules.likelihoods:
        raise InputError(
            f"{source.origin}: no sample has reads (PL, GL or AD) at a shared site. If it has only genotypes (GT), "
            "leave out --likelihoods (likelihoods= in Python)."
        )
    own = recorder.finish(aligners)
    queries = Queries(samples, data.site_list, contigs, _kept(data, aligners), policy.has_wildcards, own)
    queries._leans = {a.contig.name: a.leans for a in with_leans}
    queries._in_blocks = {a.contig.name: a.history.in_blocks for a in aligners if a.history.in_blocks.any()}
    queries._ploidy_changes = {a.contig.name: a.history.ploidy_changes for a in aligners}
    queries._lengths = {a.contig.name: source.lengths[a.name] for a in aligners if a.name in source.lengths}
    queries._lengths |= source.lengths
    return queries


def _read(
    data: PanelData, source: Source, chosen: np.ndarray, policy: Policy, rules: SiteRules
) -> tuple[list[ContigAligner], Counter[str]]:
    """Also counts the source's sites by contig. Only its end shows whether letter case tells its contigs apart."""
    by_key, alike = {contig_key(contig.name): contig for contig in data.contigs}, defaultdict(list)
    for contig in data.contigs:
        alike[loose_key(contig.name)].append(contig)
    for key, alias in human_aliases(by_key).items():
        alike[alias] = alike[key]
    kind = LeanAligner if rules.likelihoods else ContigAligner
    stores, aligners, records = kind.new_stores(policy.has_wildcards), [], Counter[str]()
    with reading_bar("reading queries", source.paths, " sites") as advance:

        def counted() -> Iterator[Calls]:
            for calls in source.calls:
                yield calls
                records[calls.contig] += len(calls)
                advance(len(calls))

        for name, parts in groupby(counted(), lambda calls: calls.contig):
            candidates = [by_key[contig_key(name)]] if contig_key(name) in by_key else alike[loose_key(name)]
            if len(candidates) > 1:
                raise _ambiguous(source, [name], [contig.name for contig in candidates])
            if candidates:
                decoder = GenotypeDecoder(source, chosen, policy, Tally())
                aligners.append(kind(name, candidates[0], decoder, stores, rules))
                aligners[-1].read(parts)
    pairs = pair_contigs((contig.name for contig in data.contigs), records, aliases=True)
    aligners = [a for a in aligners if loose_key(a.name) == loose_key(a.contig.name) or a.contig.name in pairs]
    for contig in (aligner.contig for aligner in aligners if aligner.contig.name not in pairs):
        raise _ambiguous(source, [aligner.name for aligner in aligners if aligner.contig is contig], [contig.name])
    return [aligner for aligner in aligners if pairs[aligner.contig.name] == aligner.name], records


def _ambiguous(source: Source, ours: list[str], panels: list[str]) -> InputError:
    return InputError(
        f"{source.origin}: its contig {list_names(ours)} and the panel's {list_names(panels)} differ only by letter "
        "case, so they cannot be paired. Give them the same names (`bcftools annotate --rename-chrs`)."
    )


def _nothing_shared(data: PanelData, source: Source, seen: list[str]) -> InputError:
    if not pair_contigs((contig.name for contig in data.contigs), seen, aliases=True):
        return InputError(
            f"{source.origin}: no contig is shared with the panel: the query has {list_names(seen)}, and the panel "
            f"has {list_names([contig.name for contig in data.contigs])}. Check the files, or rename the contigs."
        )
    advice = "Check that both are on the same genome build."
    if next(data.contigs[0].sites()).alleles[0] == UNKNOWN_ALLELES:
        advice = "The panel was built from an array without ref= and alt=: give those, or query with an array."
    return InputError(f"{source.origin}: no site is shared with the panel, by position and alleles. {advice}")


def _check_build(source: Source, counts: Counter[str], tally: Tally) -> None:
    if FEW_SHARED * counts["foreign REF"] > counts["shared"]:
        tally.warnings["build"] = (
            f"{source.origin}: at {counts['foreign REF']:,} of the panel's SNPs its REF is neither of their alleles. "
            "The likely cause is another genome build, and then the results mean nothing. Align the reads to the "
            "panel's build."
        )
    elif 2 * counts["unnamed"] > counts["query"]:  # a pileup, which may list every base that has a read
        return
    elif FEW_SHARED * counts["shared"] < counts["panel"] and few_are_shared(
        counts["used"], counts["query"], counts["in span"]
    ):
        tally.warnings["build"] = (
            f"{source.origin}: only {counts['shared']:,} site(s) are shared, of its {counts['query']:,} and the "
            f"panel's {counts['panel']:,} on the contigs that both have. The likely cause is another genome build, "
            "and then matches mean nothing. Lift the query over to the panel's build."
        )


def _check_strand(origin: str, counts: Counter[str], rules: SiteRules, tally: Tally) -> None:
    if rules.palindromic == "skip":
        tally.counts["dropped"] += counts["palindromic"]
    if counts["other strand"]:
        unsure = counts["palindromic"] * (rules.palindromic == "keep")
        tally.warnings["strand"] = strand_warning(origin, counts["other strand"], unsure)


def strand_warning(origin: str, complemented: int, palindromic: int) -> str:
    return f"{origin}: {complemented:,} SNP(s) are on the other strand, and were complemented." + (
        f" The strand of {palindromic:,} A/T and C/G SNP(s) cannot be told, so some may be read wrongly. Drop those "
        "with --palindromic skip (palindromic= in Python)."
    ) * bool(palindromic)


def _apply_absent(
    source: Source, aligners: list[ContigAligner], counts: Counter[str], rules: SiteRules, tally: Tally
) -> None:
    lacking = [aligner for aligner in aligners if aligner.counts["lacking"]]
    if rules.absent == "skip":
        tally.counts["dropped"] += counts["lacking"]
    elif rules.absent == "ref":
        for name in [aligner.contig.name for aligner in lacking if not aligner.counts["shared"]][:1]:
            tally.warnings["all absent"] = (
                f"{source.origin}: no site on {name} is shared, so all are read as reference."
            )
    elif lacking:
        where = aligners[0].contig.name if len(aligners) == 1 else f"{len(aligners):,} contigs"
        tally.needs["absent"] = (
            f"{source.origin}: it lacks {counts['lacking']:,} of the panel's {counts['panel']:,} sites on {where}, "
            f"first {lacking[0].first_lacking}."
            + " So few are shared that it is probably on another genome build."
            * ("build" in tally.warnings)
        )


def report_stretches(origin: str, where: str, totals: Tally, policy: Policy, rules: SiteRules) -> None:
    """Say once how some stretches of a file were aligned."""
    _check_strand(origin, totals.counts, rules, totals)
    text = f"read and checked only on {where}; {_summary(totals.counts, totals.counts['records'], rules)}"
    totals.report(origin, text, policy.missing == "any")


def _summary(counts: Counter[str], total: int, rules: SiteRules) -> str:
    strand = f"{counts['other strand']:,} on the other strand, " if counts["other strand"] else ""
    ignored = total - counts["used"]
    text = f"{counts['shared']:,} sites shared, {counts['swapped']:,} swapped, {strand}{ignored:,} ignored; "
    if rules.absent == "ref":
        text += f"{counts['lacking']:,} absent sites filled with reference; "
    return text


def _genotype_summary(counts: Counter[str], calls: Counter[str], total: int, rules: SiteRules) -> str:
    always = f"{counts['shared']:,} sites shared, {counts['swapped']:,} swapped"
    others = {
        "on the other strand": counts["other strand"],
        "A/T and C/G SNPs passed over": counts["palindromic"] * (rules.palindromic == "skip"),
        "only in the query": total - counts["used"],
        "only in the panel" + ", and read as reference" * (rules.absent == "ref"): counts["lacking"],
        "missing alleles": calls["filled"],
        "unphased heterozygotes": calls["blurred"],
        "haploid calls read as homozygous": calls["doubled"],
    }
    if rules.likelihoods:
        del others["missing alleles"], others["only in the query"]
        others["only in the query, and left out"] = total - counts["unnamed"] - counts["named and used"]
        others["calls with reads"] = counts["with reads"]
    return "; ".join([always, *(f"{count:,} {what}" for what, count in others.items() if count)])


def _kept(data: PanelData, aligners: list[ContigAligner]) -> np.ndarray | None:
    """The panel's sites that are searched, if not all."""
    masks = {aligner.contig.name: aligner.kept for aligner in aligners if not aligner.kept.all()}
    if not masks:
        return None
    return np.concatenate([masks[c.name] if c.name in masks else np.ones(c.n_sites, bool) for c in data.contigs])


def align_array(
    data: PanelData, value: Any, policy: Policy, rules: SiteRules, names: Any, lists: Sequence[SampleList]
) -> Queries:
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
    if len(plain) < len(words) or rules.palindromic == "skip" or lists or policy.for_inference:
        contigs = [contig.name for contig in data.contigs for _ in range(contig.n_sites)]
        labels = arrays.Labels(data.positions, contigs, samples=names)
        source = arrays.array_source(array, labels, is_panel=False, for_inference=policy.for_inference)
        source = source._replace(padded=source.padded and policy.missing != "any")  # then -1 is always missing
        return align(data, source, policy, replace(rules, keeps_records=False, by_order=True), lists)
    _, columns, ploidy = (*array.shape, 1, 1)[:3]
    names = [str(i) for i in range(columns)] if names is None else arrays.sample_names(array, names)
    samples = Samples(names, [(np.full(len(names), columns * ploidy // len(names)), np.empty(0, np.int32))])
    members = np.arange(samples.n_haplotypes, dtype=np.int32)
    store = ByteStore()
    stored = {c.name: ContigQueries(stored_words(store, plain[c.name], c.n_sites), members) for c in data.contigs}
    return Queries(samples, data.site_list, stored, wild=policy.has_wildcards)
