"""Going back to a file for the likelihoods of its shallow samples."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from pbwt_tunnels._arguments import QuerySource
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.purpose import IMPUTE
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._formats.calls import Labels
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.joined_files import can_reopen
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._store.panel_data import PanelData, Shallow

if TYPE_CHECKING:
    from pbwt_tunnels._store.queries import QueryData


def shallow_of(
    given: Inputs | QuerySource, names: Sequence[str], request: Request, labels: Labels | None = None
) -> tuple[Shallow, ...]:
    """As `PanelData.shallow`."""
    if not names:
        return ()
    if isinstance(given, Inputs):
        if request.purpose.completes_panel:
            _check_not_piped(given)
        warn_of_shallow(given.origin, names)
        given = replace(given, paths=tuple(os.path.abspath(path) if can_reopen(path) else path for path in given.paths))
    else:
        warn_of_shallow("the array", names)
    request = Request(IMPUTE, absent="skip", likelihoods=True, regions=request.regions).as_genotypes()
    return (Shallow(names, partial(_likelihoods, given, request, labels or Labels())),)


def warn_of_shallow(origin: str, names: Sequence[str]) -> None:
    text = (
        f"{origin}: {len(names):,} sample(s) have shallow calls ({list_names(names)}), which count by their "
        "likelihoods. --no-likelihoods takes GT as sure."
    )
    warn("shallow-calls", text, file=origin)


def _likelihoods(
    given: Inputs | QuerySource, request: Request, labels: Labels, data: PanelData, names: Sequence[str]
) -> "QueryData":
    from pbwt_tunnels._intake.queries.read import read_aligned

    if isinstance(given, Inputs):
        _check_not_piped(given)
    return read_aligned(data, given, replace(request.filtering(samples=names), regions=request.regions), labels).queries


def _check_not_piped(given: Inputs) -> None:
    if not all(map(can_reopen, given.paths)):
        raise pipe_error(given)


def pipe_error(given: Inputs) -> InputError:
    return InputError(
        f"{given.origin}: its calls are shallow, and a pipe cannot be read again for their likelihoods. Give the file "
        "itself, or take GT as sure with --no-likelihoods."
    )
