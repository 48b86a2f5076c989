"""What an index keeps of a graph besides its paths: the segments' names and lengths, and their overlaps."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels.text._graph.segments import FIRST, Segments
from pbwt_tunnels.text._locate import Ruler

SPACING = 256
"""Steps between the samples for `locate`. As close as those of strings, they would outweigh the runs."""


class Graph(NamedTuple):
    segments: Segments
    ruler: Ruler


def lengths_by_symbol(lengths: np.ndarray) -> np.ndarray:
    """From those of the segments."""
    return np.concatenate([np.zeros(FIRST, np.int64), lengths, lengths])


def spans_of(ruler: Ruler, symbols: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The bp of each walk symbols[bounds[w]:bounds[w + 1]]."""
    sizes = ruler.lengths[symbols]
    if len(ruler.edges):
        edges = symbols[:-1].astype(np.int64) << 32 | symbols[1:]
        edges[bounds[1:-1] - 1] = 0
        places = np.searchsorted(ruler.edges, edges).clip(max=len(ruler.edges) - 1)
        sizes[1:] -= ruler.overlaps[places] * (ruler.edges[places] == edges)
    return np.add.reduceat(sizes, bounds[:-1])
