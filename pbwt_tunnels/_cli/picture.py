"""The work of `plot` and of `relatives --plot`, without a screen."""

import os
from typing import Any

from pbwt_tunnels._base.errors import InputError, import_extra
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.output import open_output
from pbwt_tunnels._panel import Panel
from pbwt_tunnels._store.queries import Queries, some_haplotypes
from pbwt_tunnels.plot import plot_matches, plot_tunnels

_KINDS = ("png", "svg", "pdf")


def new_axes(output: str, inches: tuple[float, float]) -> Any:
    if _kind(output) not in _KINDS:
        raise InputError(f"{output}: a picture's name must end in .png, .svg or .pdf.")
    return import_extra("matplotlib.figure", "plot").Figure(figsize=inches, layout="constrained").subplots()


def draw(
    panel: Panel, queries: Queries | None, sample: str | None, hap: int, lengths: dict[str, Any], axes: Any
) -> None:
    if queries is None:
        plot_tunnels(panel, ax=axes)
        return
    names = queries.samples
    if sample is not None and sample not in names:
        raise InputError(f"--query-sample: QUERY has no sample {sample!r}; it has {list_names(names)}.")
    number = 0 if sample is None else names.index(sample)
    if hap > (ploidy := queries._data.samples.ploidy[number]):
        raise InputError(f"--query-hap: sample {names[number]!r} has only {ploidy} haplotype(s).")
    first, stop = queries._data.samples.first[number : number + 2].tolist()
    one, query = Queries(some_haplotypes(queries._data, first, stop)), first + hap - 1
    plot_matches(panel.long_matches(one, **lengths) if lengths else panel.set_maximal_matches(one), query, ax=axes)


def save(axes: Any, output: str) -> None:
    with open_output(output, ()) as file:
        axes.figure.savefig(file, format=_kind(output), dpi=130)


def _kind(output: str) -> str:
    return os.path.splitext(output)[1][1:].lower()
