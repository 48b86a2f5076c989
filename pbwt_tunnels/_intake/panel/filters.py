"""Applying a request's filters and genetic map to a panel that has been read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._formats.tables.sample_list import choose_samples, excluded_samples
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.withdrawals import warn_of_private_sites
from pbwt_tunnels._model.genetic_map import may_be_morgans
from pbwt_tunnels._model.region import WHOLE, Regions
from pbwt_tunnels._model.sites import palindromic
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.subset import common_sites, private_sites, subset


def filtered(
    data: PanelData, request: Request, sites: np.ndarray | None = None, store: ByteStore | None = None
) -> PanelData:
    """`sites` is a mask. Any new tiles go to `store`."""
    samples = choose_samples(data.names, request.samples, data.origin)
    data = _surveyed_whole(data, request.regions) if request.regions else data
    if len(excluded := excluded_samples(data.names, request.samples, data.origin)):
        is_private = private_sites(data, excluded, samples)
        warn_of_private_sites(data.origin, int(is_private.sum()))
        sites = ~is_private if sites is None else sites & ~is_private
    return subset(data, samples, request.regions, sites, request.min_mac, request.tunnels, store, request.purpose.thins)


def _surveyed_whole(data: PanelData, regions: Regions) -> PanelData:
    """A region alone may not tell a run of homozygosity from one haplotype, so it keeps what its contig shows."""
    bounds = regions.spans([contig.name for contig in data.contigs])
    if not (some := [c for c in data.contigs if bounds.get(c.name) not in (None, WHOLE) and not c.survey.is_plain]):
        return data
    found = {name: own for name, own in data.with_contigs(some).surveys.items() if not len(own.unphased)}
    settled = {name: replace(own, is_plain=True) for name, own in found.items() if data.rules.ploidy == "auto"}
    return data.with_contigs([replace(c, survey=settled[c.name]) if c.name in settled else c for c in data.contigs])


def counted_once(data: PanelData, request: Request, store: ByteStore | None = None) -> PanelData:
    """Without the sites that passed `min_mac` only because a sample's one haplotype counted twice."""
    if (common := common_sites(data, request.min_mac)) is None or common.all():
        return data
    return subset(data, sites=common, store=store, thin=request.purpose.thins)


def without_palindromic(data: PanelData) -> PanelData:
    masks = [palindromic(sites.alleles) for contig in data.contigs for sites in contig.sites()]
    return subset(data, sites=~np.concatenate(masks))


def mapped(data: PanelData, request: Request, own: Sequence[str] = ()) -> PanelData:
    """`own` are as `Source.maps`. They serve if no map is given, and the panel has none."""
    if tables := tuple(path for path in request.files if path not in data.files):
        data = replace(data, files=data.files + tables)
    if request.genetic_map is not None:
        from pbwt_tunnels._intake.panel.maps import with_maps

        data = data.with_contigs(with_maps(data.contigs, request.genetic_map))
    elif own and not data.has_map:
        from pbwt_tunnels._intake.panel.maps import with_own_maps

        data = data.with_contigs(with_own_maps(data.contigs, own, data.roles))
    _warn_of_morgans(data.contigs)
    return data


def _warn_of_morgans(contigs: Sequence[Contig]) -> None:
    """For maps that were not converted: those in an index or an array, and those whose heading says cM."""
    maps = {contig.name: contig.genetic_map for contig in contigs if contig.genetic_map}
    if low := [name for name, (bp, cm) in maps.items() if may_be_morgans(bp[-1] - bp[0], cm[-1] - cm[0], cm[-1])]:
        warn(
            "short-map",
            f"the genetic map of contig {list_names(low)} has under 0.04 cM for each Mb, so it is probably in morgans. "
            "It is read as cM, and lengths are then 100 times too short. Give one in cM with --map (genetic_map=).",
        )
