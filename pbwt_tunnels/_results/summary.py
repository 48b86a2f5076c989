"""A description of a panel: what `info` prints."""

from typing import Any

import numpy as np

from pbwt_tunnels._store.index_file import index_parts
from pbwt_tunnels._store.panel_data import PanelData


def describe(data: PanelData) -> dict[str, Any]:
    contigs: list[dict[str, Any]] = [
        {
            "name": contig.name,
            "haplotypes": contig.index.height,
            "sites": len(contig.sites),
            "first_pos": int(contig.sites.positions[0]),
            "last_pos": int(contig.sites.positions[-1]),
            "cm": float(contig.cm[-1] - contig.cm[0]) if data.has_map else None,
            "runs": int(contig.index.stored["run_count"].sum(dtype=np.int64)),
            "tunnels": len(contig.index.stored["tunnel_length"]),
            "leaks": int(contig.index.stored["leak_count"].sum(dtype=np.int64)),
            "sites_in_tunnels": int(contig.index.stored["tunnel_length"].sum()),
        }
        for contig in data.contigs
    ]
    totals = {
        key: sum(contig[key] for contig in contigs) for key in ("sites", "runs", "tunnels", "leaks", "sites_in_tunnels")
    }
    return {
        "samples": len(data.samples.names),
        "haplotypes": data.samples.n_haplotypes,
        **totals,
        "share_in_tunnels": totals["sites_in_tunnels"] / data.n_sites,
        "bytes": sum(map(len, index_parts(data))),
        "genetic_map": data.has_map,
        "contigs": contigs,
    }
