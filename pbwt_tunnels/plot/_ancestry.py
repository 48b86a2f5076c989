"""A picture of local ancestry."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError, import_extra
from pbwt_tunnels._jobs.ancestry.result import Ancestry
from pbwt_tunnels._model.sites import list_names
from pbwt_tunnels.plot._style import BLUE, ORANGE, axes_or_new

_COLOURS = BLUE, ORANGE, "#009e73", "#cc79a7", "#f0e442", "#56b4e9", "#000000"
_SAMPLES, _NAMED, _SCALE_MARKS = 20, 40, 32


def plot_ancestry(ancestry: Ancestry, samples: str | Iterable[str] | None = None, *, ax: Any = None) -> Any:
    """Draw some samples' tracts, a row for each haplotype, and return the axes. By default they are the first 20.

    Several contigs lie end to end, each with its own scale in Mb.
    """
    known, tracts = ancestry._samples, ancestry._tracts
    names = list(known.names[:_SAMPLES] if samples is None else [samples] if isinstance(samples, str) else samples)
    if not names or (unknown := [name for name in names if name not in known.names]):
        wrong = f"there is no query sample {list_names(unknown)}" if names else "no sample is named"
        raise InputError(f"{wrong}. Choose among {list_names(known.names)}.")
    row = np.full(len(known.names), -1)
    row[[known.names.index(name) for name in names]] = range(len(names))
    row, ax = row[known.sample_of[tracts.haplotype]], axes_or_new(ax, (10, 5.5))
    left, height = _along(ancestry, ax), _height(row, ancestry["query_hap"])
    goes_on = (tracts.haplotype[1:] == tracts.haplotype[:-1]) & (ancestry["chrom"][1:] == ancestry["chrom"][:-1])
    width = (
        np.where(np.append(goes_on, False), np.roll(tracts.start_pos, -1), tracts.end_pos) - tracts.start_pos
    ) / 1e6
    count, matplotlib = len(ancestry.populations), import_extra("matplotlib", "plot")
    colours = _COLOURS if count <= len(_COLOURS) else matplotlib.colormaps["turbo"](np.linspace(0, 1, count))
    for number, colour in enumerate(colours[:count]):
        own = (tracts.population == number) & (row >= 0)
        ax.barh(height[own], width[own], left=left[own], height=0.38, color=colour)
    _label_rows(ax, names, known.ploidy[[known.names.index(name) for name in names]])
    ax.margins(x=0)
    handles = [import_extra("matplotlib.patches", "plot").Patch(color=colour) for colour in colours[:count]]
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": -(-count // 20), "frameon": False}
    for text in ax.legend(handles, ancestry.populations, **place).get_texts():
        text.set_parse_math(False)
    some = f" of {len(names):,} of the {len(known.names):,} samples" * (len(names) < len(known.names))
    ax.set_title(f"Local ancestry{some}", loc="left")
    return ax


def _height(row: Any, haplotype: Any) -> Any:
    return row + 0.42 * haplotype - 0.63


def _label_rows(ax: Any, names: list[str], ploidy: np.ndarray) -> None:
    named = slice(None, None, -(-len(names) // _NAMED))
    ax.set_yticks(range(len(names))[named], names[named], parse_math=False)
    if len(names) <= _SAMPLES:
        rows = [(row, haplotype) for row, count in enumerate(ploidy.tolist()) for haplotype in range(1, count + 1)]
        ax.set_yticks([_height(*row) for row in rows], [str(haplotype) for _, haplotype in rows], minor=True)
        ax.tick_params(axis="y", which="minor", length=0, pad=3, labelsize=7 if len(names) > 10 else 9)
        ax.tick_params(axis="y", which="major", length=0, pad=16)
    ax.set(ylim=(len(names) - 0.4, -0.6), ylabel="sample, and its haplotypes 1 and 2")


def _along(ancestry: Ancestry, ax: Any) -> np.ndarray:
    """Label the x axis, and return each tract's place on it."""
    contigs, start, end = ancestry["chrom"], ancestry["start_pos"] / 1e6, ancestry["end_pos"] / 1e6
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
