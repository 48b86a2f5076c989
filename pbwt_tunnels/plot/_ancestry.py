"""A picture of local ancestry."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._jobs.ancestry.result import Ancestry
from pbwt_tunnels.plot._genome import along_genome
from pbwt_tunnels.plot._style import axes_or_new, colours_for, legend

_SAMPLES, _NAMED = 20, 40


def plot_ancestry(ancestry: Ancestry, samples: str | Iterable[str] | None = None, *, ax: Any = None) -> Any:
    """Draw some samples' tracts, a row for each haplotype, and return the axes. By default they are the first 20.

    Several contigs lie end to end, each with its own scale in Mb.
    """
    known, tracts = ancestry._samples, ancestry._tracts
    names = list(known.names[:_SAMPLES] if samples is None else [samples] if isinstance(samples, str) else samples)
    if not names or (unknown := [name for name in names if name not in known.names]):
        wrong = f"there is no query sample {list_names(unknown)}" if names else "no sample is named"
        raise InputError(f"{wrong}. Choose among {list_names(known.names)}.")
    row, chosen = np.full(len(known.names), -1), [known.names.index(name) for name in names]
    row[chosen] = range(len(names))
    row, ax = row[known.sample_of[tracts.haplotype]], axes_or_new(ax, (10, 5.5))
    left = along_genome(ancestry["chrom"], tracts.start_pos / 1e6, tracts.end_pos / 1e6, ax)
    height = _height(row, ancestry["query_hap"])
    goes_on = (tracts.haplotype[1:] == tracts.haplotype[:-1]) & (ancestry["chrom"][1:] == ancestry["chrom"][:-1])
    end = np.where(np.append(goes_on, False), np.roll(tracts.start_pos, -1), tracts.end_pos)
    width = (end - tracts.start_pos) / 1e6
    for number, colour in enumerate(colours_for(len(ancestry.populations))):
        own = (tracts.population == number) & (row >= 0)
        ax.barh(height[own], width[own], left=left[own], height=0.38, color=colour)
    _label_rows(ax, names, known.ploidy[chosen])
    ax.margins(x=0)
    legend(ax, ancestry.populations)
    some = f" of {len(names):,} of the {len(known.names):,} samples" if len(names) < len(known.names) else ""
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
