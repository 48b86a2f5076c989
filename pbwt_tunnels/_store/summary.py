"""A description of a panel: what `info` prints."""

from collections import Counter
from typing import Any

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.index_file import index_size
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.subset import retiled


def describe(data: PanelData) -> dict[str, Any]:
    """A panel that is not just as a file holds it is described as it would be saved."""
    size = data.file_bytes or index_size(data := retiled(data, ByteStore()))
    contigs = [_describe_contig(contig) for contig in data.contigs]
    totals = {
        key: sum(contig[key] for contig in contigs) for key in ("sites", "runs", "tunnels", "leaks", "sites_in_tunnels")
    }
    return {
        "samples": len(data.samples.names),
        "haplotypes": data.samples.n_haplotypes,
        **totals,
        "share_in_tunnels": totals["sites_in_tunnels"] / data.n_sites,
        "bytes": size,
        "genetic_map": data.has_map,
        "contigs": contigs,
    }


def _describe_contig(contig: Contig) -> dict[str, Any]:
    ends = np.array([contig.tiles[0].first_position, contig.tiles[-1].last_position])
    counts = Counter[str]()
    for tile in contig.tiles:
        with tile.arrays() as block:
            counts.update(
                runs=block.length("run_length"),
                tunnels=block.length("tunnel_length"),
                leaks=block.length("leak_gap"),
                sites_in_tunnels=int(block["tunnel_length"].sum()),
            )
    return {
        "name": contig.name,
        "haplotypes": contig.height,
        "sites": contig.n_sites,
        "first_pos": int(ends[0]),
        "last_pos": int(ends[1]),
        "cm": float(np.ptp(contig.genetic_map.interpolate(ends))) if contig.genetic_map else None,
        **counts,
        "tiles": len(contig.tiles),
    }
