"""One file or several, of any format, as a source of calls: whole, or in some regions."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import Findings, gathering, warn
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._files.streams import Stream, index_paths, is_regular
from pbwt_tunnels._formats.calls import Calls, GenotypeFile, Reading, Source
from pbwt_tunnels._formats.detection import open_file
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.joined_files import JoinedFiles, can_reopen
from pbwt_tunnels._formats.symbolic import has_alt, is_any_other
from pbwt_tunnels._formats.whole_x import for_whole_x, with_whole_x
from pbwt_tunnels._model.contigs import Role, contig_key, role_of
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.region import Regions


@contextmanager
def open_source(
    inputs: Inputs, reading: Reading, stream: Stream | None = None, samples: Sequence[str] = ()
) -> Iterator[Source]:
    """`stream` is that of a single file that is open already. `samples` is their order, if not the first file's."""
    with ExitStack() as stack:
        file: GenotypeFile
        regions, reading = reading.regions, for_whole_x(reading)
        if len(inputs.paths) > 1 or samples:
            file = JoinedFiles(inputs, reading, samples, stack)
        else:
            file = stack.enter_context(open_file(inputs.paths[0], reading, stream))
        parts = _sites_of(file, reading)
        calls = _in_regions(file, parts, inputs, regions, reading) if regions else _whole(file.origin, parts)
        for opened in (parts, calls):
            stack.enter_context(closing(opened))  # type: ignore[type-var]
        meta = file.meta
        source = Source(file.origin, file.samples, calls, () if regions else inputs.paths, meta.lengths, meta.lines)
        yield source._replace(
            files=inputs.files,
            maps=tuple(meta.maps),
            has_any_order=meta.has_any_order,
            unshared=meta.unshared,
            weighing=reading.weighing,
        )


def count_sites(path: str) -> Counter[str]:
    """The contigs that have sites, in the file's order, and how many. This reads it whole."""
    sites = Counter[str]()
    with open_file(os.fspath(path), Reading(is_panel=False)) as file:
        for calls in file.calls():
            sites[calls.contig] += len(calls)
    return sites


def has_index(path: str) -> bool:
    """Whether it is a VCF or BCF with a sound index beside it."""
    if not (is_regular(path) and any(map(os.path.exists, index_paths(path)))):
        return False
    with gathering(Findings()), open_file(path, Reading(is_panel=False)) as file:
        return bool(getattr(file, "bins", None))


def no_sites(origin: str) -> InputError:
    return InputError(f"{origin}: it has no sites: no record, or none with an ALT. Check how it was made.")


def _sites_of(file: GenotypeFile, reading: Reading) -> Iterator[Calls]:
    """An ALT that stands for any other is no site of a panel."""
    with closing(file.calls()) as parts:  # type: ignore[type-var]
        for calls in with_whole_x(file.origin, _placed(file.origin, parts), file.meta.kinds, reading):
            if reading.is_panel and b"<" in calls.alleles.text:
                calls = calls.take(np.flatnonzero(~is_any_other(calls.alleles)))
            if len(calls):
                yield calls


def _placed(origin: str, parts: Iterator[Calls]) -> Iterator[Calls]:
    """Arrays list the markers that could not be mapped at position 0 of contig 0. They are no stretch of a genome."""
    for name, group in groupby(parts, lambda calls: calls.contig):
        own = iter(group)
        if role_of(name) is not Role.UNPLACED:
            yield from own
            continue
        held, count = Spool[Calls](ByteStore(share=ONE_OF_MANY)), 0
        for calls in own:
            if calls.positions[-1]:
                yield from chain(held, [calls], own)
                break
            held.append(calls)
            count += len(calls)
        else:
            warn(
                "unplaced-sites", f"{origin}: {count:,} site(s) have no place (contig 0, position 0), and are left out."
            )


def _whole(origin: str, parts: Iterator[Calls]) -> Iterator[Calls]:
    calls = None
    for calls in parts:
        yield calls
    if calls is None:
        raise no_sites(origin)


def _in_regions(
    file: GenotypeFile, read: Iterator[Calls], inputs: Inputs, regions: Regions, reading: Reading
) -> Iterator[Calls]:
    contigs, found = {contig_key(name): name for name in file.listed_contigs()}, {}
    for name, parts in groupby(read, lambda calls: calls.contig):
        is_new = contig_key(name) not in contigs
        if is_new and regions.overlooks_case(name, contigs) and all(map(can_reopen, inputs.paths)):
            contigs = {contig_key(other): other for path in inputs.paths for other in count_sites(path)}
        contigs[contig_key(name)] = name
        stretches = regions.stretches(name, contigs)
        for whole, (start, end) in ((whole, bounds) for whole in parts for bounds in stretches):
            calls = _blocks_clipped(whole, start, end) if reading.panel and whole.lengths.any() else whole
            first, stop = np.searchsorted(calls.positions, [start, end + 1]).tolist()
            if first < stop:
                found[name] = True
                yield calls.part(first, stop)
    if not contigs:
        raise no_sites(file.origin)
    if regions.from_user:
        regions.check(file.origin, list(contigs.values()), found, each=reading.is_panel)


def _blocks_clipped(calls: Calls, start: int, end: int) -> Calls:
    """A gVCF's block that begins before a region counts within it, where its first base is not known."""
    is_block = (calls.lengths > 0) & (is_any_other(calls.alleles) | has_alt(calls.alleles, "."))
    positions, ends, alleles = calls.positions.copy(), calls.positions + calls.lengths, calls.alleles
    if (last := int(np.searchsorted(positions, start)) - 1) >= 0 and is_block[last] and ends[last] >= start:
        positions[last], (before, after) = start, alleles.edges[last : last + 2]
        alleles = Lines(alleles.text[:before] + b"N\t<*>\n" + alleles.text[after:])
    lengths = np.where(is_block, np.minimum(ends, end) - positions, calls.lengths)
    return replace(calls, positions=positions, alleles=alleles, lengths=lengths)
