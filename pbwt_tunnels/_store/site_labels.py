"""A panel's alleles and IDs, and finding sites by them or by position."""

import numbers
import re
from itertools import chain

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._model.contigs import pair_contigs
from pbwt_tunnels._model.region import Region
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.panel_data import PanelData

REF, ALT, ID = range(3)


def site_labels(data: PanelData, field: int) -> np.ndarray:
    def texts(sites: Sites) -> list[str]:
        return sites.ids.strings() if field == ID else [pair.split("\t")[field] for pair in sites.alleles.strings()]

    pieces = (texts(sites) for contig in data.contigs for sites in contig.sites())
    labels = np.fromiter(chain.from_iterable(pieces), object, data.n_sites)
    labels.flags.writeable = False
    return labels


def find_sites(data: PanelData, what: object) -> np.ndarray:
    """A text that names no place on the panel's contigs is taken as an ID, and so is one that finds no site there."""
    if isinstance(what, str) and what.isdecimal() and len(data.contigs) == 1:
        return found if len(found := _with_id(data, what)) else find_sites(data, int(what))
    if isinstance(what, numbers.Integral) and not isinstance(what, bool):
        if len(data.contigs) > 1:
            raise InputError(f"the panel has several contigs. Name one, as in '{data.contigs[0].name}:{what}'.")
        return np.arange(*data.contigs[0].sites_within((int(what), int(what))))
    if not isinstance(what, str) or not what.strip():
        raise InputError(f"a site is found by an ID, a position, 'CONTIG:POS' or 'CONTIG:START-END', not {what!r}.")
    place, names = Region.parse_place(what), [contig.name for contig in data.contigs]
    name = pair_contigs([place.contig], names).get(place.contig) if place.contig != place.text else None
    if name:
        number = names.index(name)
        if len(found := np.arange(*data.contigs[number].sites_within(place.bounds))):
            return data.first_site[number] + found
    return _with_id(data, what.strip())


def _with_id(data: PanelData, name: str) -> np.ndarray:
    """A record may have several, with semicolons between."""
    text = name.encode(errors="replace")
    pattern, found, done = re.compile(rb"(?<![^\n;])" + re.escape(text) + rb"(?=[\n;])"), [], 0
    for sites in (sites for contig in data.contigs for sites in contig.sites() if name != "."):
        if text in sites.ids.text:
            places = [match.start() for match in pattern.finditer(sites.ids.text)]
            found += (done + np.searchsorted(sites.ids.edges, places, side="right") - 1).tolist()
        done += len(sites)
    return np.unique(np.array(found, np.int64))


def places_of(data: PanelData, sites: np.ndarray) -> set[tuple[int, int]]:
    """Their distinct contig numbers and positions."""
    return {(int(data.contig_of(site)), int(data.positions[site])) for site in sites}


def alleles_at(data: PanelData, site: int) -> list[str]:
    """REF and ALT."""
    number = int(data.contig_of(np.array(site)))
    site = int(site) - data.first_site[number]
    return next(data.contigs[number].part(site, site + 1).sites()).alleles.strings()[0].split("\t")
