"""Giving each contig its genetic map, from files or from an array."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._formats.tables.map_file import MAX_CM, FlatMap, checked_map
from pbwt_tunnels._formats.tables.maps import GeneticMaps
from pbwt_tunnels._model.contigs import Role, role_of, roles_of
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._store.contig import Contig


class _Located(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def n_sites(self) -> int: ...
    @property
    def positions(self) -> np.ndarray: ...


def maps_of(contigs: Sequence[_Located], source: GeneticMaps | np.ndarray | float) -> list[GeneticMap | str]:
    """From files, an array of cM for every site, or a rate: each one's map, or why it has none.

    One must have a map, unless none of them ever has.
    """
    if isinstance(source, GeneticMaps):
        maps = source.for_contigs([contig.name for contig in contigs])
    elif isinstance(source, float):
        maps = [_at_rate(contig, source) for contig in contigs]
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


def with_maps(contigs: Sequence[Contig], source: GeneticMaps | np.ndarray | float) -> list[Contig]:
    pairs = list(zip(contigs, maps_of(contigs, source), strict=True))
    mapped = [(contig, points) for contig, points in pairs if isinstance(points, GeneticMap)]
    if outside := sum(_count_outside(contig, points) for contig, points in mapped):
        warn(
            "outside-map",
            f"{outside:,} of {sum(contig.n_sites for contig, _ in mapped):,} sites lie outside the genetic map, "
            "which is extended at the rate of its outer 5 cM. If they are many, check its genome build.",
        )
    return [_with_map(*pair) for pair in pairs]


def own_maps(contigs: Sequence[_Located], paths: Sequence[str], roles: Mapping[str, Role]) -> list[GeneticMap | str]:
    """From the cM of a .bim or a .pvar. No map was asked for, so a fault in them matters only once one is needed.

    PLINK writes 0 for a cM that is not known. A contig that has no other takes the rate of the rest.
    """
    try:
        maps = GeneticMaps(paths, has_blanks=True)
    except InputError as error:
        return [str(error)] * len(contigs)
    log.info("%s: its cM are the genetic map", list_names(paths))
    found, blank = list[GeneticMap | str](), {}
    for contig in contigs:
        try:
            found += maps.for_contigs([contig.name])
        except InputError as error:
            found.append(str(error))
        else:
            if isinstance(found[-1], str) and not roles[contig.name].is_never_mapped:
                blank[len(found) - 1] = contig.name
    if blank and (known := [points for points in found if isinstance(points, GeneticMap)]):
        rate = 1e6 * sum(np.ptp(points.cm) for points in known) / sum(np.ptp(points.positions) for points in known)
        warn("mean-rate", f"contig {list_names([*blank.values()])} has no cM, and takes the others' {rate:.3g} cM/Mb.")
        for number in blank:
            found[number] = _at_rate(contigs[number], rate)
    return found


def with_own_maps(contigs: Sequence[Contig], paths: Sequence[str], roles: Mapping[str, Role]) -> list[Contig]:
    return list(map(_with_map, contigs, own_maps(contigs, paths, roles)))


def _with_map(contig: Contig, found: GeneticMap | str) -> Contig:
    if isinstance(found, str):
        return replace(contig, genetic_map=None, map_fault=found)
    return replace(contig, genetic_map=found)


def _at_rate(contig: _Located, cm_per_mb: float) -> GeneticMap | str:
    if role_of(contig.name, by_number=False).is_never_mapped:
        return f"--cm-per-mb (cm_per_mb=) gives contig {contig.name!r} no map, since it does not recombine."
    return GeneticMap.constant(cm_per_mb, int(contig.positions[-1]))


def _from_array(contig: _Located, cm: np.ndarray) -> GeneticMap | str:
    try:
        return checked_map(contig.positions, cm, f"genetic_map: contig {contig.name!r}")
    except FlatMap as error:
        return str(error)


def _count_outside(contig: Contig, points: GeneticMap) -> int:
    return contig.sites_before(points.positions[0]) + contig.n_sites - contig.sites_before(points.positions[-1] + 1)
