"""From a graph's paths to the runs of their BWT, and the samples for `locate`.

String 2p is path p, and string 2p + 1 is the same on the other strand. Rows that agree up to their `$` are in the
order of the strings that follow, which no search can tell.
"""

from collections.abc import Callable

import numpy as np

from pbwt_tunnels._base.heap import release_freed_memory
from pbwt_tunnels._kernels.arrays import Int32, Int64
from pbwt_tunnels._kernels.intrinsics import prefetch
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels.text._bwt import Bwt, bwt_of_runs, first_rows, runs_of
from pbwt_tunnels.text._graph.graph import Graph
from pbwt_tunnels.text._graph.segments import FIRST, turned
from pbwt_tunnels.text._graph.sorting import AHEAD, sort_steps
from pbwt_tunnels.text._locate import Ruler, Samples, overlap_of
from pbwt_tunnels.text._suffixes import END


def build_paths(graph: Graph, paths: list[np.ndarray], advance: Callable[[float], object]) -> tuple[Bwt, Samples]:
    """It empties `paths`, to free their memory. `advance` gets 90 in all."""
    ruler, n_strings = graph.ruler, 2 * len(paths)
    text = _laid_end_to_end(paths, graph.segments.reversal)
    marks, ends = np.empty(-(-len(text) // ruler.spacing), np.int64), np.empty((2, n_strings), np.int64)
    _measure(text, ruler, marks, *ends)
    advance(15)
    order = np.empty_like(text)
    sort_steps(text, order, len(ruler.lengths), lambda: advance(30))
    advance(30)

    # The rows of `$` come first. Those that are evenly spaced too are sampled once.
    rows, places = np.arange(n_strings + len(marks), dtype=np.int32), np.empty(n_strings + len(marks), np.int64)
    places[:n_strings] = ends[1][np.searchsorted(ends[0], order[:n_strings])]
    n_samples = _to_last_column(text, order, n_strings, ruler.spacing, marks, rows, places)
    del text
    lengths, symbols = runs_of(order)
    del order
    advance(15)
    numbers = np.arange(n_strings, dtype=np.int32)
    samples = Samples(rows[:n_samples].copy(), places[:n_samples].copy(), np.append(0, ends[1][:-1] + 1), numbers)
    return bwt_of_runs(lengths, symbols, len(ruler.lengths)), samples


def node_blocks(bwt: Bwt) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of the visits to each node."""
    bounds = first_rows(bwt)[FIRST:]
    visited = np.flatnonzero(np.diff(bounds))
    return bounds[visited], bounds[visited + 1]


def _laid_end_to_end(paths: list[np.ndarray], n_segments: int) -> np.ndarray:
    text = np.empty(end := sum(2 * len(steps) + 2 for steps in paths), np.int32)
    while paths:
        size = len(steps := paths.pop())
        strands = text[end - 2 * size - 2 : end].reshape(2, -1)
        strands[0, :-1], strands[1, :-1], strands[:, -1] = steps, turned(steps[::-1], n_segments), END
        end -= 2 * size + 2
    release_freed_memory()
    return text


@kernel
def _measure(text: Int32, ruler: Ruler, marks: Int64, end_steps: Int64, end_places: Int64) -> None:
    """The place in bp of the evenly spaced steps, and where each `$` is. A `$` takes one place."""
    place, before, n_ends = 0, END, 0
    for mark in range(len(marks)):
        first = mark * ruler.spacing
        marks[mark] = place - overlap_of(ruler, before, text[first])
        for step in range(first, min(first + ruler.spacing, len(text))):
            symbol = text[np.uint64(step)]
            place += ruler.lengths[np.uint64(symbol)] - (overlap_of(ruler, before, symbol) if len(ruler.edges) else 0)
            before = symbol
            if symbol == END:
                end_steps[n_ends], end_places[n_ends] = step, place
                place, n_ends = place + 1, n_ends + 1


@kernel
def _to_last_column(
    text: Int32, order: Int32, n_strings: int, spacing: int, marks: Int64, rows: Int32, places: Int64
) -> int:
    """Overwrite the suffix array with the BWT, and sample it. Returns the number of samples.

    `spacing` is a power of two.
    """
    n_samples = n_strings
    for row in range(len(order)):
        prefetch(text, order[np.uint64(min(row + AHEAD, len(order) - 1))])
        place = order[np.uint64(row)]
        if not place & spacing - 1 and row >= n_strings:
            rows[n_samples], places[n_samples], n_samples = row, marks[place // spacing], n_samples + 1
        order[np.uint64(row)] = text[place - 1]
    return n_samples
