"""Pictures of results, and of tunnels. They need matplotlib, which is the `plot` extra."""

from pbwt_tunnels.plot._ancestry import plot_ancestry
from pbwt_tunnels.plot._clusters import plot_clusters
from pbwt_tunnels.plot._coancestry import plot_coancestry, plot_components
from pbwt_tunnels.plot._matches import plot_matches
from pbwt_tunnels.plot._relatives import plot_pair, plot_relatives
from pbwt_tunnels.plot._scans import plot_scan
from pbwt_tunnels.plot._tunnels import plot_tunnels

__all__ = [
    "plot_ancestry",
    "plot_clusters",
    "plot_coancestry",
    "plot_components",
    "plot_matches",
    "plot_pair",
    "plot_relatives",
    "plot_scan",
    "plot_tunnels",
]
