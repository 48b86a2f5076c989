"""An axis along the genome, with the contigs end to end."""

from typing import Any

import numpy as np

_NAMED, _SCALE_MARKS = 40, 32


def along_genome(contigs: np.ndarray, start: np.ndarray, end: np.ndarray, ax: Any) -> np.ndarray:
    """Label the x axis, and return the place of each stretch's start. They are in Mb, and come by contig."""
    firsts = np.flatnonzero(np.append(True, contigs[1:] != contigs[:-1]))
    if len(firsts) == 1:
        ax.set_xlabel(f"position on {contigs[0]} (Mb)", parse_math=False)
        return start
    lengths = np.maximum.reduceat(end, firsts) - start[firsts]
    rooms = lengths + lengths.sum() / 200
    offsets, named = np.cumsum(rooms) - rooms, slice(None, None, -(-len(firsts) // _NAMED))
    ax.set_xticks((offsets + lengths / 2)[named], contigs[firsts][named], parse_math=False)
    least = max(rooms.sum() / _SCALE_MARKS, 1e-6)
    step = next(step for step in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if step >= least)
    marks = {
        offset - first + mb: f"{mb:g}"
        for offset, first, length in zip(offsets, start[firsts], lengths, strict=True)
        for mb in np.arange(np.ceil(first / step), (first + length) / step - 0.4) * step
    }
    ax.xaxis.remove_overlapping_locs = False
    ax.set_xticks(list(marks), list(marks.values()), minor=True)
    ax.tick_params(axis="x", which="minor", length=3, labelsize=7)
    ax.tick_params(axis="x", which="major", length=0, pad=18)
    ax.set_xlabel("position (Mb), and contig")
    return start + (offsets - start[firsts]).repeat(np.diff(firsts, append=len(start)))
