"""Making a panel's data from a file or an array, with its filters and genetic map."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import choice, whole
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.streams import PathLike, Stream, open_input
from pbwt_tunnels._model.region import Region
from pbwt_tunnels._read import arrays
from pbwt_tunnels._read.genotypes import Policy
from pbwt_tunnels._read.maps import MapFile, with_maps
from pbwt_tunnels._read.panel_builder import Recipe, build_contigs
from pbwt_tunnels._read.sample_list import SampleList, choose_samples, read_sample_list
from pbwt_tunnels._read.vcf import VcfFile
from pbwt_tunnels._run.cluster_build import build_on
from pbwt_tunnels._store.contig import no_map
from pbwt_tunnels._store.index_file import is_index, read_index
from pbwt_tunnels._store.panel_data import PanelData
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
    path: PathLike,
    filters: Filters,
    policy: Policy,
    tunnels: bool | None,
    needs_map: bool,
    threads: int,
    client: Any,
    verify: bool,
    store: ByteStore | None,
) -> PanelData:
    """An index or a VCF, told apart by content. With `tunnels` None, an index stays as it was built.

    Any new tiles go to `store`. The panel is used once, so it keeps none that it unpacks.
    """
    with open_input(path) as stream:
        data = read_index(path, stream, verify) if is_index(stream.head) else None
        if needs_map and filters.genetic_map is None and not (data and data.has_map):
            raise no_map()
        if data is None:
            data = from_vcf(path, stream, filters, policy, tunnels is not False, threads, client, store)
        else:
            data = filtered(data, filters, tunnels=tunnels, store=store)
    data.cache.resize(0)
    return data


def from_vcf(
    path: PathLike,
    stream: Stream,
    filters: Filters,
    policy: Policy,
    tunnels: bool,
    threads: int,
    client: Any,
    store: ByteStore | None = None,
) -> PanelData:
    recipe, store = Recipe(tunnels, filters.samples, filters.min_mac, policy), store or ByteStore()
    if client is not None:
        built = build_on(client, path, filters.region, recipe, store)
    else:
        maps = filters.genetic_map if isinstance(filters.genetic_map, MapFile) else None
        with VcfFile(path, stream, filters.region, threads, is_panel=True).source() as source:
            built = build_contigs(source, recipe, store, maps)
    return _mapped(built.panel(), filters)


def from_array(value: Any, labels: arrays.Labels, filters: Filters, policy: Policy, tunnels: bool) -> PanelData:
    built = build_contigs(arrays.array_source(value, labels), Recipe(tunnels, policy=policy), ByteStore())
    return _mapped(built.panel(), filters)


def filtered(
    data: PanelData,
    filters: Filters,
    sites: np.ndarray | None = None,
    tunnels: bool | None = None,
    store: ByteStore | None = None,
) -> PanelData:
    samples = choose_samples(data.samples.names, filters.samples, data.origin)
    return _mapped(subset(data, samples, filters.region, sites, filters.min_mac, tunnels, store), filters)


def _mapped(data: PanelData, filters: Filters) -> PanelData:
    return data if filters.genetic_map is None else data.with_contigs(with_maps(data.contigs, filters.genetic_map))
