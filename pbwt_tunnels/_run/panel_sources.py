"""Making a panel's data from a file or an array, with its filters and genetic map."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import choice, whole
from pbwt_tunnels._files.streams import PathLike, Stream, name_of, open_input
from pbwt_tunnels._model.sites import Region
from pbwt_tunnels._read import arrays
from pbwt_tunnels._read.genotypes import Policy
from pbwt_tunnels._read.maps import MapFile, with_maps
from pbwt_tunnels._read.panel_builder import Recipe, build_contigs
from pbwt_tunnels._read.sample_list import SampleList, choose_samples, read_sample_list
from pbwt_tunnels._read.vcf import VcfFile
from pbwt_tunnels._run import cluster
from pbwt_tunnels._store.index_file import is_index, read_index
from pbwt_tunnels._store.panel_data import PanelData, no_map
from pbwt_tunnels._store.subset import subset


@dataclass(frozen=True)
class Filters:
    region: Region | None
    samples: SampleList | None
    min_mac: int
    genetic_map: MapFile | np.ndarray | None

    @classmethod
    def of(cls, region: Any = None, samples: Any = None, min_mac: Any = 0, genetic_map: Any = None) -> "Filters":
        """Check the arguments and read their small files, before any long work begins."""
        if genetic_map is not None:
            genetic_map = (
                MapFile(genetic_map) if isinstance(genetic_map, str | os.PathLike) else np.asarray(genetic_map)
            )
        return cls(
            None if region is None else Region.parse(region),
            None if samples is None else read_sample_list(samples),
            whole("min_mac", min_mac, 0),
            genetic_map,
        )


def policy_of(missing: Any, unphased: Any) -> Policy:
    return Policy(
        choice("missing", missing, ("error", "major", "skip")), choice("unphased", unphased, ("error", "keep", "skip"))
    )


def from_any(
    path: PathLike, filters: Filters, policy: Policy, tunnels: bool | None, needs_map: bool, threads: int, client: Any
) -> PanelData:
    """An index or a VCF, told apart by content. With `tunnels` None, an index stays as it was built."""
    with open_input(path) as stream:
        data = read_index(path, stream) if is_index(stream.head) else None
        if needs_map and filters.genetic_map is None and not (data and data.has_map):
            raise no_map()
        if data:
            return filtered(data, filters, tunnels=tunnels)
        return from_vcf(path, stream, filters, policy, tunnels is not False, threads, client)


def from_vcf(
    path: PathLike, stream: Stream, filters: Filters, policy: Policy, tunnels: bool, threads: int, client: Any
) -> PanelData:
    recipe = Recipe(tunnels, filters.samples, filters.min_mac, policy)
    if client is not None:
        built = cluster.build_on(client, path, filters.region, recipe)
    else:
        maps = filters.genetic_map if isinstance(filters.genetic_map, MapFile) else None
        with VcfFile(path, stream, filters.region, threads).source() as source:
            built = build_contigs(source, recipe, maps)
    return _mapped(built.panel(name_of(path), tunnels), filters)


def from_array(value: Any, labels: arrays.Labels, filters: Filters, policy: Policy, tunnels: bool) -> PanelData:
    source = arrays.array_source(value, labels)
    built = build_contigs(source, Recipe(tunnels, policy=policy))
    return _mapped(built.panel(source.origin, tunnels), filters)


def filtered(
    data: PanelData, filters: Filters, sites: np.ndarray | None = None, tunnels: bool | None = None
) -> PanelData:
    samples = choose_samples(data.samples.names, filters.samples, data.origin)
    return _mapped(subset(data, samples, filters.region, sites, filters.min_mac, tunnels)[0], filters)


def _mapped(data: PanelData, filters: Filters) -> PanelData:
    if filters.genetic_map is None:
        return data
    return PanelData(
        data.origin, data.samples.names, with_maps(data.contigs, filters.genetic_map), data.tunnels, data.saved_as
    )
