"""Aligning a source of query calls to a panel."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._formats.calls import Calls, Source
from pbwt_tunnels._formats.certainty import FEW_READS, READ, WEAK, blanked, shallow_among
from pbwt_tunnels._intake.calls import by_contig
from pbwt_tunnels._intake.genotypes import GenotypeDecoder
from pbwt_tunnels._intake.queries.contig_aligner import ContigAligner
from pbwt_tunnels._intake.queries.duplicates import Duplicates
from pbwt_tunnels._intake.queries.likelihood_aligner import LikelihoodAligner, settled
from pbwt_tunnels._intake.queries.reference_blocks import ReferenceBlocks
from pbwt_tunnels._intake.records import Recorder, own_variants
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._model.contigs import contig_key, human_aliases, loose_key, pair_contigs
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import UNKNOWN_ALLELES
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData
from pbwt_tunnels._store.query_records import Pairing


class Alignment(NamedTuple):
    """Queries as they were read, before anything is decided of them."""

    queries: QueryData
    counts: Counter[str]
    # By contig, int8 for each of the panel's sites: as `Pairs.ways`, or -1 if they lack it. An array has none for a
    # search.
    ways: dict[str, np.ndarray]
    shallow: tuple[str, ...] = ()  # the samples whose calls rest on few reads
    marked_shallow: tuple[str, ...] = ()  # those that are so if their marks of phase are of no use


def align(data: PanelData, source: Source, request: Request) -> Alignment:
    source, request = settled(source, request)
    duplicates = Duplicates(source, data)
    if request.purpose.takes_genotypes and not (source.has_panel_sites or request.likelihoods):
        source = source._replace(calls=duplicates.joined())
    blocks, recorder = ReferenceBlocks(source, data), Recorder(source, request, "--query-samples")
    if not source.has_panel_sites:
        source = source._replace(calls=blocks.at_sites())
        if request.purpose.keeps_records:
            source = source._replace(calls=recorder.passing(source.calls))
    aligners, sites = _read(data, source, request)

    counts = Counter(records=sites.total())
    for aligner in aligners:
        counts.update(aligner.counts, panel=aligner.contig.n_sites, query=sites[aligner.name])
        counts["in span"] += source.unshared[aligner.name] if source.unshared else 0
    if not counts["shared"]:
        raise _nothing_shared(data, source, blocks.contigs or list(sites))
    blocks.check_build()
    _apply_absent(source.origin, aligners, request, counts)
    duplicates.warn()
    queries = _queries(data, source, request, aligners, counts)
    for aligner in aligners if recorder.contigs else ():
        records = recorder.contigs[aligner.name]
        records.panel_name = aligner.contig.name
        records.pairing = Pairing(*map(np.concatenate, zip(Pairing.none(), *aligner.pairings, strict=True)))
    weighed = source.weighed()
    ways = (
        {}
        if source.has_panel_sites and not request.purpose.takes_genotypes
        else {aligner.contig.name: aligner.ways for aligner in aligners}
    )
    shallow = shallow_among(source.names, weighed, WEAK if queries.contigs else READ)
    counts["blanked"] = blanked(source.names, weighed, shallow)
    if not (queries.contigs or shallow or request.has_wildcards):
        raise InputError(f"{source.origin}: no sample has a call at a shared site. Give a file with genotypes (GT).")
    kept = list(recorder.contigs.values())
    kept = [own for own in map(own_variants, kept) if own.n_sites] if request.likelihoods else kept
    queries = replace(queries, records=kept, lines=() if request.likelihoods else recorder.declarations.lines)
    return Alignment(queries, counts, ways, shallow, shallow_among(source.names, weighed, FEW_READS))


def _queries(
    data: PanelData, source: Source, request: Request, aligners: list[ContigAligner], counts: Counter[str]
) -> QueryData:
    origin, names = source.origin, source.names
    if not any(aligner.has_calls for aligner in aligners):
        raise InputError(
            f"{origin}: every shared site was dropped. Choose another --missing, --unphased or --palindromic."
        )
    surveys, likelihoods = {}, {}
    for aligner in aligners:
        name = aligner.contig.name
        surveys[name] = aligner.history.survey() if request.likelihoods else aligner.history.close(origin, name, names)
        if isinstance(aligner, LikelihoodAligner):
            aligner.warn_of_no_reads(origin, names, data.roles[name])
            likelihoods[name] = aligner.log_odds
    samples = Samples(names, (surveys[aligner.contig.name].ploidy for aligner in aligners if aligner.has_calls))
    contigs = {
        aligner.contig.name: aligner.queries(samples, survey.ploidy)
        for aligner, survey in zip(aligners, surveys.values(), strict=True)
        if survey.ploidy.height and aligner.kept.any()
    }
    if request.likelihoods and (not contigs or counts["only GT"] >= counts["shared"]):
        raise InputError(
            f"{origin}: no sample has reads (PL, GL or AD) at a shared site. If it has only genotypes (GT), "
            "leave out --likelihoods (likelihoods= in Python)."
        )
    lengths = {a.contig.name: source.lengths[a.name] for a in aligners if a.name in source.lengths}
    queries = QueryData(origin, samples, data.site_list, contigs, request.rules, surveys, _kept(data, aligners))
    queries = replace(
        queries, files=source.files + request.files, maps=source.maps, lengths={**lengths, **source.lengths}
    )
    return replace(queries, likelihoods=likelihoods, is_unmarked=source.is_unmarked)


def _read(data: PanelData, source: Source, request: Request) -> tuple[list[ContigAligner], Counter[str]]:
    """Also counts the source's sites by contig. Only its end shows whether letter case tells its contigs apart."""
    by_key, alike = {contig_key(contig.name): contig for contig in data.contigs}, defaultdict(list)
    for contig in data.contigs:
        alike[loose_key(contig.name)].append(contig)
    for key, alias in human_aliases(by_key).items():
        alike[alias] = alike[key]
    kind = LikelihoodAligner if request.likelihoods else ContigAligner
    stores, aligners, sites = kind.new_stores(), [], Counter[str]()

    def counted(parts: Iterable[Calls]) -> Iterator[Calls]:
        for calls in parts:
            sites[calls.contig] += len(calls)
            yield calls

    for name, parts in by_contig("reading queries", source._replace(calls=counted(source.calls))):
        candidates = [by_key[contig_key(name)]] if contig_key(name) in by_key else alike[loose_key(name)]
        if len(candidates) > 1:
            raise _ambiguous(source, [name], [contig.name for contig in candidates])
        if candidates:
            aligners.append(kind(name, candidates[0], GenotypeDecoder(source, request, is_panel=False), stores))
            aligners[-1].read(parts)
    pairs = pair_contigs((contig.name for contig in data.contigs), sites, aliases=True)
    aligners = [a for a in aligners if loose_key(a.name) == loose_key(a.contig.name) or a.contig.name in pairs]
    if unpaired := [aligner.contig for aligner in aligners if aligner.contig.name not in pairs]:
        raise _ambiguous(source, [a.name for a in aligners if a.contig is unpaired[0]], [unpaired[0].name])
    return [aligner for aligner in aligners if pairs[aligner.contig.name] == aligner.name], sites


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


def _apply_absent(origin: str, aligners: list[ContigAligner], request: Request, counts: Counter[str]) -> None:
    lacking = [aligner for aligner in aligners if aligner.counts["lacking"]]
    if request.absent == "ref":
        for name in [aligner.contig.name for aligner in lacking if not aligner.counts["shared"]]:
            warn("all-absent", f"{origin}: no site on {name} is shared, so all are read as reference.", contig=name)
    elif request.absent != "error":
        counts["dropped"] += counts["lacking"]
    elif lacking:
        raise InputError(
            f"{origin}: it lacks {counts['lacking']:,} of the panel's {counts['panel']:,} sites, first "
            f"{lacking[0].first_lacking}. To use the sites that they share, leave out --absent error (absent=)."
        )


def _kept(data: PanelData, aligners: list[ContigAligner]) -> np.ndarray | None:
    """The panel's sites that are searched, if not all."""
    masks = {aligner.contig.name: aligner.kept for aligner in aligners if not aligner.kept.all()}
    if not masks:
        return None
    return np.concatenate([masks[c.name] if c.name in masks else np.ones(c.n_sites, bool) for c in data.contigs])
