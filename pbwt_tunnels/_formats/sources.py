"""One file or several, of any format, as a source of calls: whole, or in some regions."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import groupby

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.streams import Stream
from pbwt_tunnels._formats.calls import Calls, GenotypeFile, Reading, Source
from pbwt_tunnels._formats.detection import file_of, open_file
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.joined_files import JoinedFiles, can_reopen
from pbwt_tunnels._model.contig_names import contig_key
from pbwt_tunnels._model.region import Regions


@contextmanager
def open_source(
    inputs: Inputs, reading: Reading, stream: Stream | None = None, samples: Sequence[str] = ()
) -> Iterator[Source]:
    """`stream` is that of a single file that is open already. `samples` is their order, if not the first file's."""
    with ExitStack() as stack:
        file: GenotypeFile
        if len(inputs.paths) > 1 or samples:
            file = JoinedFiles(inputs, reading, samples, stack)
        elif stream:
            file = file_of(inputs.paths[0], stream, reading)
        else:
            file = stack.enter_context(open_file(inputs.paths[0], reading))
        calls = _in_regions(file, inputs, reading.regions, reading.is_panel) if reading.regions else _whole(file)
        paths = () if reading.regions else inputs.paths
        stack.enter_context(closing(calls))  # type: ignore[type-var]
        lengths, lines = getattr(file, "lengths", {}), getattr(file, "lines", ())
        yield Source(file.origin, file.samples, calls, paths=paths, lengths=lengths, lines=lines)


def count_sites(path: str) -> Counter[str]:
    """The contigs that have sites, in the file's order, and how many. This reads it whole."""
    sites = Counter[str]()
    with open_file(os.fspath(path), Reading(is_panel=False)) as file:
        for calls in file.calls():
            sites[calls.contig] += len(calls)
    return sites


def no_sites(origin: str) -> InputError:
    return InputError(f"{origin}: it has no sites: no record, or none with an ALT. Check how it was made.")


def _whole(file: GenotypeFile) -> Iterator[Calls]:
    calls = None
    for calls in file.calls():
        yield calls
    if calls is None:
        raise no_sites(file.origin)


def _in_regions(file: GenotypeFile, inputs: Inputs, regions: Regions, is_panel: bool) -> Iterator[Calls]:
    contigs, found = {contig_key(name): name for name in file.listed_contigs()}, {}
    for name, parts in groupby(file.calls(), lambda calls: calls.contig):
        is_new = contig_key(name) not in contigs
        if is_new and regions.overlooks_case(name, contigs) and all(map(can_reopen, inputs.paths)):
            contigs = {contig_key(other): other for path in inputs.paths for other in count_sites(path)}
        contigs[contig_key(name)] = name
        start, end = regions.bounds(name, contigs) or (0, -1)
        for calls in parts:
            first, stop = np.searchsorted(calls.positions, [start, end + 1]).tolist()
            if first < stop:
                found[name] = True
                yield calls.part(first, stop)
    if not contigs:
        raise no_sites(file.origin)
    if regions.from_user:
        regions.check(file.origin, list(contigs.values()), found, each=is_panel)
