"""Reading queries whole, with the stages that decide their build, orientation, ploidy, phase and certainty."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from pbwt_tunnels._arguments import QuerySource
from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._files.rereading import rereadable
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.joined_files import can_reopen
from pbwt_tunnels._formats.tables.sample_list import read_sample_lists
from pbwt_tunnels._intake.cohort import warn_of_sorted
from pbwt_tunnels._intake.queries import judging
from pbwt_tunnels._intake.queries.align import Alignment
from pbwt_tunnels._intake.queries.read import read_whole
from pbwt_tunnels._intake.queries.report import report_alignment
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._read.shallow import pipe_error, warn_of_shallow
from pbwt_tunnels._store.panel_data import PanelData, Rules
from pbwt_tunnels._store.queries import QueryData
from pbwt_tunnels._store.surveying import warn_of_homozygous, warn_of_unphased


def read_and_decided(
    data: PanelData, given: Inputs | QuerySource, request: Request, names: Iterable[str] | None
) -> QueryData:
    """`names` are those of an array's samples."""
    if not (isinstance(given, Inputs) and request.likelihoods is None) or all(map(can_reopen, given.paths)):
        return _stages(data, request, lambda own: read_whole(data, given, own, names))
    if len(given.paths) == 1:
        with rereadable(given.paths[0]) as opened:
            return _stages(data, request, lambda own: read_whole(data, given, own, names, opened()))

    def once(own: Request) -> Alignment:
        if own.likelihoods:
            raise pipe_error(given)
        return read_whole(data, given, own, names)

    return _stages(data, request, once)


def _stages(data: PanelData, request: Request, read_by: Callable[[Request], Alignment]) -> QueryData:
    rules = request.rules
    if request.purpose.takes_genotypes:  # which a search may be given too, and must then complete
        request, rules = request.with_margins().as_genotypes(), Rules(ploidy=rules.ploidy, absent=rules.absent)
    read = read_by(request)
    if read.shallow and not read.queries.contigs:  # it has reads, and no call
        read = read_by(request := replace(request, likelihoods=True))
    turned = dict[str, np.ndarray]()
    if read.ways:
        judging.check_build(data, read, request)
        if request.palindromic == "auto" and (number := judging.exchanged_contig(data, read)) is not None:
            from pbwt_tunnels._completion.orientation import exchanged_sites

            read, turned = _with_turned(data, read, exchanged_sites(data, read, number), turned)
        if request.absent == "auto":
            judging.check_not_variants_only(data, read)
    before, read = read.queries, read._replace(queries=judging.with_surveys(data, read, request.ploidy == "auto"))
    if read.marked_shallow:
        names, surveys = read.queries.samples.name_array, read.queries.surveys.values()
        lacking = names[np.concatenate([survey.lacks_phase for survey in surveys])]
        is_shallow = np.isin(names, read.shallow) | np.isin(names, np.intersect1d(lacking, read.marked_shallow))
        read = read._replace(shallow=tuple(names[is_shallow].tolist()))
    if request.palindromic == "auto" and read.counts["other strand"] and read.counts["palindromic"]:
        from pbwt_tunnels._completion.orientation import other_strand_sites

        found = other_strand_sites(data, read, request.workers)
        read.counts["turned"] = sum(int(mask.sum()) for mask in found.values())
        read, turned = _with_turned(data, read, found, turned)
    queries = replace(read.queries, rules=rules, weighed=bool(read.shallow or read.counts["blanked"]))
    if read.counts:
        others = [contig.name for contig in data.contigs if contig.name not in queries.surveys]
        report_alignment(queries.origin, read.counts, request, not_searched=others, is_array=not read.ways)
    _warn_of_samples(before, queries, request)
    return _with_reads(data, queries, read.shallow, turned, request, read_by) if read.shallow else queries


def with_ploidy_again(data: PanelData, queries: QueryData) -> QueryData:
    """Once they are complete, more samples may show that they have one haplotype."""
    found = judging.with_surveys(data, Alignment(queries, Counter(), {}), queries.rules.ploidy == "auto").surveys
    more = {name: own for name, own in found.items() if len(own.homozygous) > len(queries.surveys[name].homozygous)}
    warn_of_homozygous(queries.origin, queries.samples.names, more)
    more = {
        name: replace(queries.surveys[name], homozygous=own.homozygous, zones=own.zones) for name, own in more.items()
    }
    return replace(queries, surveys={**queries.surveys, **more})


def _with_turned(
    data: PanelData, read: Alignment, found: dict[str, np.ndarray], earlier: dict[str, np.ndarray]
) -> tuple[Alignment, dict[str, np.ndarray]]:
    """Also all the sites that are now the other way round."""
    from pbwt_tunnels._completion.orientation import with_turned

    turned = earlier | {name: mask ^ earlier.get(name, False) for name, mask in found.items()}
    return read._replace(queries=with_turned(data, read.queries, found)), turned


def _warn_of_samples(unsurveyed: QueryData, queries: QueryData, request: Request) -> None:
    origin, names = queries.origin, queries.samples.names
    warn_of_homozygous(origin, names, queries.surveys)
    if not queries.rules.phases:
        warn_of_unphased(origin, names, queries.surveys, "sorted-alleles", queries.rules.unphased)
    elif request.purpose.takes_genotypes and request.purpose.completes_panel:
        for contig, survey in queries.surveys.items():
            samples = np.setdiff1d(survey.lacks_phase, unsurveyed.surveys[contig].lacks_phase)
            warn_of_sorted(origin, contig, [names[sample] for sample in samples.tolist()])


def _with_reads(
    data: PanelData,
    queries: QueryData,
    shallow: tuple[str, ...],
    turned: dict[str, np.ndarray],
    request: Request,
    read_by: Callable[[Request], Alignment],
) -> QueryData:
    """The likelihoods are read only now, so that deep calls never pay for them."""
    from pbwt_tunnels._completion.orientation import with_turned

    request = replace(request, likelihoods=True, samples=tuple(read_sample_lists(list(shallow), drops=False)))
    request = replace(request, purpose=request.purpose._replace(keeps_records=False))
    with gathering(Findings()):  # which the first reading has found
        reads = read_by(request).queries
    warn_of_shallow(queries.origin, shallow)
    return replace(queries, reads=with_turned(data, reads, turned))
