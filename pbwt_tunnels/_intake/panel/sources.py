"""Making a panel's data from a file or an array, with its filters and genetic map."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import choice, selection, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.streams import Stream, open_input
from pbwt_tunnels._formats import arrays
from pbwt_tunnels._formats.calls import Reading, Source
from pbwt_tunnels._formats.detection import open_content
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.sources import open_source
from pbwt_tunnels._formats.tables.maps import GeneticMaps
from pbwt_tunnels._formats.tables.sample_list import SampleList, choose_samples, read_sample_list
from pbwt_tunnels._intake.depths import Depths
from pbwt_tunnels._intake.genotypes import Policy
from pbwt_tunnels._intake.panel.builder import Recipe, build_contigs
from pbwt_tunnels._intake.panel.cluster_build import build_on
from pbwt_tunnels._intake.panel.maps import warn_of_morgans, with_maps
from pbwt_tunnels._model.region import Regions
from pbwt_tunnels._model.sites import palindromic
from pbwt_tunnels._store.index_file import is_index, read_index
from pbwt_tunnels._store.joined_indexes import joined_indexes
from pbwt_tunnels._store.panel_data import PanelData, no_map
from pbwt_tunnels._store.subset import subset

Phaser = Callable[[Source], Source]
"""It phases a cohort and fills its missing calls, for the samples that the filters keep."""


class SampleFiles(tuple[str, ...]):
    """Several lists of samples, where a plain tuple would be names."""


@dataclass(frozen=True)
class Filters:
    regions: Regions | None
    samples: tuple[SampleList, ...]
    min_mac: int
    genetic_map: GeneticMaps | np.ndarray | None

    @classmethod
    def of(
        cls, region: Any = None, samples: Any = None, min_mac: Any = 0, genetic_map: Any = None, excluded: Any = None
    ) -> "Filters":
        """Check the arguments and read their small files, before any long work begins."""
        return cls(
            None if region is None else Regions.parse(region),
            tuple(
                read_sample_list(one, drops)
                for given, drops in ((samples, False), (excluded, True))
                for one in (given if isinstance(given, SampleFiles) else () if given is None else [given])
            ),
            whole("min_mac", min_mac, 0),
            None if genetic_map is None else _map_source(genetic_map),
        )

    def widened(self, margin: int) -> "Filters":
        return replace(self, regions=self.regions.widened(margin)) if self.regions and margin else self

    def need_whole_map(self) -> None:
        """Every contig will be searched by cM, so one that the map lacks need not be built."""
        if isinstance(self.genetic_map, GeneticMaps):
            self.genetic_map.all_needed = True


def _map_source(given: Any) -> GeneticMaps | np.ndarray:
    paths = list(given) if isinstance(given, list | tuple | set | Iterator) else [given]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        return GeneticMaps(paths)
    return np.asarray(paths if isinstance(given, Iterator) else given)


def policy_of(missing: Any, unphased: Any, for_queries: bool = False) -> Policy:
    if not for_queries and any(isinstance(value, str) and value == "any" for value in (missing, unphased)):
        raise InputError('"any" is for queries alone: give it to read_queries.')
    wild = ("any",) * for_queries
    missing = choice("missing", missing, ("error", "major", "skip", *wild))
    return Policy(
        missing, choice("unphased", unphased, ("error", "keep", "skip", "phase", *wild)), keeps_gaps=not for_queries
    )


def from_any(
    inputs: Inputs,
    filters: Filters,
    policy: Policy,
    tunnels: bool | None,
    needs_map: bool,
    threads: int,
    client: Any,
    verify: bool,
    store: ByteStore | None,
    phaser: Phaser | None,
    thin: bool = False,
) -> PanelData:
    """Indexes or genotypes, told apart by content. With `tunnels` None, an index stays as it was built.

    Any new tiles go to `store`. The panel is used once, so it keeps none that it unpacks. `thin` is as in `subset`.
    """
    with open_content(inputs.paths[0]) as stream:
        data = from_indexes(inputs, verify, stream) if stream and is_index(stream.head) else None
        if needs_map and filters.genetic_map is None and not (data and data.has_map):
            raise no_map()
        if data is None:
            data = from_genotypes(inputs, filters, policy, tunnels is not False, threads, client, phaser, stream, store)
        else:
            data = filtered(data, filters, tunnels=tunnels, store=store, thin=thin)
    data.cache.resize(0)
    return data


def from_indexes(inputs: Inputs, verify: bool, first: Stream | None = None) -> PanelData:
    """`first` is the first file's stream, if it is open already."""
    parts: list[PanelData] = []
    for path in inputs.paths:
        with nullcontext(first) if first and not parts else open_input(path) as stream:
            parts.append(read_index(path, stream, verify))
    return (parts[0] if len(parts) == 1 else joined_indexes(inputs.origin, parts)).read_from(inputs.paths)


def from_genotypes(
    inputs: Inputs,
    filters: Filters,
    policy: Policy,
    tunnels: bool,
    threads: int,
    client: Any,
    phaser: Phaser | None,
    first: Stream | None = None,
    store: ByteStore | None = None,
) -> PanelData:
    recipe, store = Recipe(tunnels, filters.samples, filters.min_mac, policy), store or ByteStore()
    if client is not None and phaser is None:
        built = build_on(client, inputs, filters.regions, recipe, store)
    else:
        maps = filters.genetic_map if isinstance(filters.genetic_map, GeneticMaps) else None
        with open_genotypes(inputs, filters, policy, threads, first) as source:
            built = build_contigs(*once_phased(source, recipe, phaser), store, maps)
    return mapped(built.panel().read_from(inputs.files), filters)


@contextmanager
def open_genotypes(
    inputs: Inputs,
    filters: Filters,
    policy: Policy,
    threads: int,
    first: Stream | None = None,
    without_alt: bool = False,
) -> Iterator[Source]:
    """With `without_alt`, records that are no sites of a panel come too."""
    depths = Depths()  # a panel that is phased throughout has been through a model, whatever its other fields say
    probe = None if policy.unphased == "error" else depths.add
    reading = Reading(not without_alt, filters.regions, threads, wants_ids=True, probe=probe)
    with open_source(inputs, reading, first) as source, depths.warning(source, filters.samples):
        yield source


def sample_names(inputs: Inputs) -> Sequence[str]:
    """No genotype is read."""
    with open_content(inputs.paths[0]) as stream:
        if stream and is_index(stream.head):
            return from_indexes(inputs, False, stream).samples.names
        with open_source(inputs, Reading(True), stream) as source:
            return source.samples


def from_array(
    value: Any, labels: arrays.Labels, filters: Filters, policy: Policy, tunnels: bool, phaser: Phaser | None
) -> PanelData:
    source = arrays.array_source(value, labels, is_panel=True, for_inference=phaser is not None)
    built = build_contigs(*once_phased(source, Recipe(tunnels, policy=policy), phaser), ByteStore())
    return mapped(built.panel(), filters)


def once_phased(source: Source, recipe: Recipe, phaser: Phaser | None) -> tuple[Source, Recipe]:
    if phaser is None:
        return source, recipe
    return phaser(source), replace(recipe, samples=(), policy=recipe.policy.once_phased())


def filtered(
    data: PanelData,
    filters: Filters,
    sites: np.ndarray | None = None,
    tunnels: bool | None = None,
    store: ByteStore | None = None,
    thin: bool = False,
) -> PanelData:
    samples = choose_samples(data.samples.names, filters.samples, data.origin)
    return mapped(subset(data, samples, filters.regions, sites, filters.min_mac, tunnels, store, thin), filters)


def chosen(data: PanelData, filters: Filters, sites: Any) -> PanelData:
    """`sites` is a caller's choice of them, or None."""
    if sites is None:
        return filtered(data, filters)
    mask = np.zeros(data.n_sites, bool)
    mask[selection("sites", sites, data.n_sites)] = True
    return filtered(data, filters, mask)


def without_palindromic(data: PanelData) -> PanelData:
    masks = [palindromic(sites.alleles) for contig in data.contigs for sites in contig.sites()]
    return subset(data, sites=~np.concatenate(masks))


def mapped(data: PanelData, filters: Filters) -> PanelData:
    if filters.genetic_map is not None:
        data = data.with_contigs(with_maps(data.contigs, filters.genetic_map))
    warn_of_morgans(data.contigs)
    return data
