"""Indexes of different contigs as one panel."""

from collections.abc import Sequence

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._model.contigs import contig_key
from pbwt_tunnels._model.samples import check_same_samples
from pbwt_tunnels._store.panel_data import PanelData

_WAY_OUT = "Index their VCFs together, as one glob."


def joined_indexes(origin: str, parts: Sequence[PanelData]) -> PanelData:
    """Nothing is rebuilt, so the samples must be in one order, and no contig may run on from one to the next."""
    first, homes = parts[0], dict[str, str]()
    for part in parts:
        check_same_samples(first.samples.names, first.origin, part.samples.names, part.origin)
        if part.samples.names != first.samples.names:
            raise InputError(f"{part.origin}: its samples are in another order than in {first.origin}. {_WAY_OUT}")
        for contig in part.contigs:
            if (home := homes.setdefault(contig_key(contig.name), part.origin)) != part.origin:
                raise InputError(f"{part.origin}: contig {contig.name!r} is also in the index {home}. {_WAY_OUT}")
    contigs = [contig for part in parts for contig in part.contigs]
    return PanelData(origin, first.samples.names, contigs, any(part.tunnels for part in parts))
