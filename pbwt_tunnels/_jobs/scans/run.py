"""A scan of a panel: a pass in each direction over each contig, and then the two sides together."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import bar, log
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._base.workers import Workers, in_order
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._formats.tables.mask import Accessible
from pbwt_tunnels._jobs.scans.homozygosity import H1X, log_ratio
from pbwt_tunnels._jobs.scans.options import ScanOptions
from pbwt_tunnels._jobs.scans.passes import Pass, Side, sides
from pbwt_tunnels._jobs.scans.result import Piece, Scores
from pbwt_tunnels._jobs.scans.spacing import suited
from pbwt_tunnels._jobs.scans.standard import Standardiser
from pbwt_tunnels._jobs.scans.unscored import UnscoredSites
from pbwt_tunnels._model.phase import FEW_SAMPLES
from pbwt_tunnels._model.region import Bounds
from pbwt_tunnels._model.sites import MAX_POSITION, Sites
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.subset import subset


class _Scanned(NamedTuple):
    contig: Contig
    groups: list[np.ndarray]  # their haplotypes
    wanted: Bounds  # the positions that it gives rows for


def without_others(
    data: PanelData, groups: dict[str, np.ndarray], min_mac: int
) -> tuple[PanelData, dict[str, np.ndarray]]:
    """Other samples have no say in filling or phasing those that are scanned, unless these are too few to be phased."""
    chosen = np.flatnonzero(np.any(list(groups.values()), axis=0))
    if len(chosen) == len(data.names) or not any(data.lacks(contig).any() for contig in data.contigs):
        return data, groups
    if len(chosen) < FEW_SAMPLES and any(np.isin(own.unphased, chosen).any() for own in data.surveys.values()):
        return data, groups
    return subset(data, chosen, min_mac=min_mac), {name: group[chosen] for name, group in groups.items()}


def scan(
    data: PanelData,
    options: ScanOptions,
    groups: dict[str, np.ndarray],
    mask: Mapping[str, Accessible],
    workers: Workers,
) -> Scores:
    """`groups` are masks of the samples."""
    scanned = _with_haplotypes(data, list(groups.values()))
    options = suited(options, ((each.contig, np.concatenate(each.groups)) for each in scanned))
    if options.is_by_distance:
        _check_map(data, [each.contig for each in scanned])
    passes = _passes(scanned, options, mask, workers)
    pieces, standard = Spool[Piece](ByteStore(share=ONE_OF_MANY)), Standardiser(options.is_by_allele)
    unscored, count, masked = UnscoredSites(options), 0, 0
    for (contig, haplotypes, wanted), found in passes:
        if options.measure.is_by_window:
            made = _windows(contig, wanted, found[0], options)
        else:
            heights = np.array(list(map(len, haplotypes)))
            made = _scores(contig, wanted, heights, found[0], reversed(found[1]), mask.get(contig.name), unscored)
        for piece in filter(len, made):
            pieces.append(piece)
            count, masked = count + len(piece), masked + int(np.count_nonzero(piece.is_masked))
            if not options.measure.is_by_window:
                standard.add(piece.columns["af"], piece.counted_scores)
    origin = f"{data.origin}, population {next(iter(groups))!r}" if any(groups) else data.origin
    if not count:
        raise InputError(f"{origin}: {_why_empty(options)}")
    if masked:
        log.info("%s of the %s sites lie outside the accessible genome, and have no z", f"{masked:,}", f"{count:,}")
    unscored.warn(origin, next(iter(groups)))
    return Scores(tuple(filter(None, groups)), pieces, count, standard)


def _with_haplotypes(data: PanelData, groups: list[np.ndarray]) -> list[_Scanned]:
    """The zones where every group has some. Each is scanned as far as all its haplotypes go."""
    every = []
    for contig in data.contigs:
        survey, (owners, _) = data.surveys[contig.name], contig.ploidy.owners()
        starts = survey.zones.starts if survey.zones else np.zeros(1, np.int64)
        exists = survey.existing(starts) & np.any(groups, axis=0)[owners]
        is_new = np.append(True, (exists[1:] != exists[:-1]).any(axis=1))
        starts, exists = np.append(starts[is_new], MAX_POSITION + 1).tolist(), exists[is_new]
        for zone, own in enumerate(exists):
            (ended,) = np.nonzero(np.pad((own & ~exists).any(axis=1), 1, constant_values=True))
            first, stop = ended[ended <= zone].max(), ended[ended > zone].min() - 1
            if len(sites := range(contig.sites_before(starts[first]), contig.sites_before(starts[stop]))):
                haplotypes = [np.flatnonzero(group[owners] & own) for group in groups]
                every.append(
                    _Scanned(contig.part(sites.start, sites.stop), haplotypes, (starts[zone], starts[zone + 1] - 1))
                )
    if lacking := [each.contig.name for each in every if not all(map(len, each.groups))]:
        log.info("contig %s is left out, since a population has no call there", list_names(lacking))
    return [each for each in every if all(map(len, each.groups))]


def _check_map(data: PanelData, contigs: list[Contig]) -> None:
    if lacking := [c.name for c in contigs if c.genetic_map is None and (data.has_map or c.map_fault)]:
        warn(
            "contig-without-map",
            f"the genetic map lacks contig {list_names(lacking)}, or is flat there, so distances there are in bp. "
            "Check the map's contigs and units.",
        )


def _passes(
    scanned: list[_Scanned], options: ScanOptions, mask: Mapping[str, Accessible], workers: Workers
) -> Iterator[tuple[_Scanned, list[Spool[Side]]]]:
    """A pass cannot be cut, since a match may reach back to the contig's start. So passes run side by side."""
    ways = (1,) if options.measure.is_by_window else (1, -1)
    total = len(ways) * sum(each.contig.n_sites for each in scanned)
    slots = workers.slots()
    with Workers(slots).pool() as (submit, check), bar("scanning", total) as advance:

        def run(each: _Scanned, way: int) -> Spool[Side]:
            contig, spool = each.contig, Spool[Side](ByteStore(share=ONE_OF_MANY))
            points = contig.genetic_map if options.is_by_distance else None
            mapped = points.unrounded().interpolate(contig.positions) if points else None
            for side in sides(contig, Pass(options, each.groups, way), mapped, mask.get(contig.name), workers):
                check()
                spool.append(side)
                advance(len(side.kept))
            return spool

        tasks, found = ((each, way) for each in scanned for way in ways), []
        for (each, way), spool in in_order(tasks, lambda task: submit(run, *task), slots):
            found.append(spool)
            if way == ways[-1]:
                yield each, found
                found = []


def _kept_sites(contig: Contig, forward: Iterable[Side]) -> Iterator[tuple[Sites, Side]]:
    return ((sites.take(side.kept), side) for sites, side in zip(contig.sites(), forward, strict=True))


def _scores(
    contig: Contig,
    wanted: Bounds,
    heights: np.ndarray,
    forward: Iterable[Side],
    backward: Iterable[Side],
    accessible: Accessible | None,
    unscored: UnscoredSites,
) -> Iterator[Piece]:
    for (sites, left), right in zip(_kept_sites(contig, forward), backward, strict=True):
        if not (is_wanted := (sites.positions >= wanted[0]) & (sites.positions <= wanted[1])).all():
            sites = sites.take(is_wanted)
            (left, right) = (Side(s.kept, s.counts[is_wanted], s.values[is_wanted]) for s in (left, right))
        scores, frequencies = log_ratio(left.values, right.values), left.counts / heights
        scores[np.isinf(scores)] = np.nan
        unscored.add(left.counts, heights, np.hstack([left.values, right.values]), scores)
        shares = dict(zip(("af", "af_against"), frequencies.T, strict=False))
        is_masked = (
            accessible.before(sites.positions + 1) == accessible.before(sites.positions) if accessible else False
        )
        yield Piece(contig.name, {"pos": sites.positions, "id": sites.ids, **shares, "score": scores}, is_masked)


def _windows(contig: Contig, wanted: Bounds, forward: Iterable[Side], options: ScanOptions) -> Iterator[Piece]:
    lead, positions = options.measure.window - 1, np.empty(0, np.int64)
    for sites, side in _kept_sites(contig, forward):
        earlier = positions[max(0, len(positions) - lead) :]
        positions, last = np.append(earlier, sites.positions), np.flatnonzero(~np.isnan(side.values[:, 0]))
        last = last[(sites.positions[last] >= wanted[0]) & (sites.positions[last] <= wanted[1])]
        ends = {"start_pos": positions[last + len(earlier) - lead], "end_pos": sites.positions[last]}
        names = ("h1x",) if options.measure.kind == H1X else ("h1", "h12", "h123", "h2_h1")
        yield Piece(contig.name, ends | dict(zip(names, side.values[last].T, strict=True)))


def _why_empty(options: ScanOptions) -> str:
    if options.measure.is_by_window:
        return f"no contig has a whole window of {options.measure.window:,} sites. Lower --window (window=)."
    if options.min_maf is None:
        return "no site varies among the samples that are scanned. Check the populations."
    return (
        f"no site has a minor allele frequency of {options.min_maf:g} or more among the samples that are scanned. "
        "Lower --min-maf (min_maf=), or check the populations."
    )
