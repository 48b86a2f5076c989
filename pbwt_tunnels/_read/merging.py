"""Reading several panels, and joining their samples."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.findings import warns_once
from pbwt_tunnels._completion.merged import Part, oriented
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.calls import Reading
from pbwt_tunnels._formats.certainty import shallow_in_panel
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.tables.sample_list import choose_samples
from pbwt_tunnels._intake.calls import open_calls
from pbwt_tunnels._intake.panel.filters import filtered
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.withdrawals import noting_private, warn_of_private_sites
from pbwt_tunnels._jobs.merging.invariant import set_apart
from pbwt_tunnels._jobs.merging.merger import Merger
from pbwt_tunnels._jobs.merging.parts import indexed_part, read_part, share_out
from pbwt_tunnels._read.panels import finished, index_or_stream, sample_names
from pbwt_tunnels._read.shallow import shallow_of
from pbwt_tunnels._store.panel_data import PanelData, Shallow
from pbwt_tunnels._store.subset import private_sites, subset


@warns_once
def merge_panels(given: Sequence[PanelData | Inputs], request: Request, store: ByteStore | None = None) -> PanelData:
    """One panel of all their samples. Its tiles go to `store`."""
    request.check_for_panel()
    store = store or ByteStore()
    parts, waiting, maps = [], ByteStore(share=ONE_OF_MANY), list[str]()
    withdrawn, shallow = list[np.ndarray](), list[Shallow]()
    for one, own, excluded in share_out(given, request, sample_names):
        with index_or_stream(one, False) if isinstance(one, Inputs) else nullcontext((one, None)) as (index, stream):
            if index:
                if len(excluded):
                    kept = choose_samples(index.names, own.samples, index.origin)
                    withdrawn.append(index.positions[private_sites(index, excluded, kept)])
                shallow += index.shallow
                parts.append(indexed_part(filtered(replace(index, rules=own.rules) if stream else index, own)))
            elif isinstance(one, Inputs):
                with open_calls(one, own, Reading(False, wants_ids=True), first=stream) as source:
                    if len(excluded):
                        source = source._replace(calls=noting_private(source, excluded, withdrawn))
                    source, invariant = set_apart(source, own, waiting)
                    parts.append(read_part(source, own, invariant, waiting))
                    shallow += shallow_of(one, shallow_in_panel(source.origin, source.names, source.weighed()), own)
                    maps = maps or list(source.maps)
    files = tuple(path for one in given for path in one.files)
    merger = Merger(parts, request, store)
    data = merged = replace(merger.panel(files), shallow=tuple(shallow))
    first = len(parts[0].names)
    for number, part in enumerate(parts[1:], 1):
        ways, samples = {name: own[number] for name, own in merger.ways.items()}, range(first, first + len(part.names))
        data = oriented(data, Part(part.origin, samples, merger.by_part[number], ways), request, store)
        first = samples.stop
    if withdrawn or (data is not merged and request.min_mac):
        data = subset(data, sites=_without_withdrawn(data, withdrawn), min_mac=request.min_mac, store=store)
    return finished(data, request, store, maps)


def _without_withdrawn(data: PanelData, positions: list[np.ndarray]) -> np.ndarray | None:
    """A mask of the sites. One that was private in its own panel stays only if another panel has that allele too."""
    if not positions:
        return None
    is_private = np.concatenate([contig.minor_counts() == 0 for contig in data.contigs])
    is_private &= np.isin(data.positions, np.concatenate(positions))
    warn_of_private_sites(data.origin, int(is_private.sum()))
    return ~is_private
