"""Giving each contig its genetic map, from files or from an array."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._formats.tables.map_file import MAX_CM, FlatMap, checked_map
from pbwt_tunnels._formats.tables.maps import GeneticMaps
from pbwt_tunnels._model.contigs import roles_of
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._store.contig import Contig


class _Located(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def n_sites(self) -> int: ...
    @property
    def positions(self) -> np.ndarray: ...


def maps_of(contigs: Sequence[_Located], source: GeneticMaps | np.ndarray) -> list[GeneticMap | str]:
    """From files, or from an array of cM for every site: each one's map, or why it has none.

    One must have a map, unless none of them ever has.
    """
    if isinstance(source, GeneticMaps):
        maps = source.for_contigs([contig.name for contig in contigs])
    else:
        edges = np.cumsum([contig.n_sites for contig in contigs])
        if source.shape != (edges[-1],) or source.dtype.kind not in "iuf" or not (abs(source) <= MAX_CM).all():
            raise InputError(
                f"genetic_map must be a file, a list of files, or one number of cM for each of the {edges[-1]} sites."
            )
        maps = list(map(_from_array, contigs, np.split(source.astype(float), edges[:-1])))
    roles = roles_of([contig.name for contig in contigs]).values()
    if all(isinstance(points, str) for points in maps) and not all(role.is_never_mapped for role in roles):
        raise InputError(maps[0])
    return maps


def with_maps(contigs: Sequence[Contig], source: GeneticMaps | np.ndarray) -> list[Contig]:
    pairs = list(zip(contigs, maps_of(contigs, source), strict=True))
    mapped = [(contig, points) for contig, points in pairs if isinstance(points, GeneticMap)]
    if outside := sum(_count_outside(contig, points) for contig, points in mapped):
        warn(
            "outside-map",
            f"{outside:,} of {sum(contig.n_sites for contig, _ in mapped):,} sites lie outside the genetic map, "
            "which is extended at the rate of its outer 5 cM. If they are many, check its genome build.",
        )
    return [_with_map(*pair) for pair in pairs]


def own_maps(contigs: Sequence[_Located], paths: Sequence[str]) -> list[GeneticMap | str]:
    """From the cM of a .bim or a .pvar. No map was asked for, so a fault in them matters only once one is needed."""

    def map_of(name: str) -> GeneticMap | str:
        try:
            return maps.for_contigs([name])[0]
        except InputError as error:
            return str(error)

    try:
        maps = GeneticMaps(paths, has_blanks=True)
    except InputError as error:
        return [str(error)] * len(contigs)
    log.info("%s: its cM are the genetic map", list_names(paths))
    return [map_of(contig.name) for contig in contigs]


def with_own_maps(contigs: Sequence[Contig], paths: Sequence[str]) -> list[Contig]:
    return list(map(_with_map, contigs, own_maps(contigs, paths)))


def _with_map(contig: Contig, found: GeneticMap | str) -> Contig:
    if isinstance(found, str):
        return replace(contig, genetic_map=None, map_fault=found)
    return replace(contig, genetic_map=found)


def _from_array(contig: _Located, cm: np.ndarray) -> GeneticMap | str:
    try:
        return checked_map(contig.positions, cm, f"genetic_map: contig {contig.name!r}")
    except FlatMap as error:
        return str(error)


def _count_outside(contig: Contig, points: GeneticMap) -> int:
    return contig.sites_before(points.positions[0]) + contig.n_sites - contig.sites_before(points.positions[-1] + 1)
