"""Building a panel on a dask.distributed cluster.

A worker builds a run of short contigs. A long one in an indexed file is cut into stretches that workers
parse, which is most of the work, and this process chains their rows into tiles.
"""

import os
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import filterfalse, groupby
from typing import Any, NamedTuple

import numpy as np
import zstandard

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import in_order
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.streams import name_of
from pbwt_tunnels._formats.calls import Meta, Reading, Source
from pbwt_tunnels._formats.detection import open_file
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.joined_files import ORDER_ADVICE, can_reopen
from pbwt_tunnels._formats.sources import count_sites, no_sites, open_source
from pbwt_tunnels._formats.tables.sample_list import choose_samples
from pbwt_tunnels._formats.vcf.file import VcfFile
from pbwt_tunnels._formats.vcf.tabix import Bins
from pbwt_tunnels._formats.whole_x import names_x_end, x_parts
from pbwt_tunnels._intake.calls import weighing_for, with_chosen_samples
from pbwt_tunnels._intake.genotypes import GenotypeDecoder
from pbwt_tunnels._intake.panel.builder import KeptSites, PanelBuilder, build_contigs, decoded
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.survey import CallHistory
from pbwt_tunnels._model.contigs import contig_key, loose_key
from pbwt_tunnels._model.region import WHOLE, Bounds, Regions
from pbwt_tunnels._model.samples import check_same_samples

STRETCH_BYTES = 2**20, 2**24
"""The least and the most of the file that one stretch should take."""

WHOLE_CONTIG_BYTES = 2**27
"""A contig that takes more is never built by one worker, which would have to hold and send all its tiles."""

_CONTIG_BYTES = 2**12  # what any contig costs, as bytes of the file


class _Parsed(NamedTuple):
    pieces: list[tuple[KeptSites, bytes]]  # each without its rows, and those compressed
    history: CallHistory
    counts: Counter[str]
    weighed: np.ndarray


class _BuildJob(NamedTuple):
    """Some whole contigs, or the stretches of one."""

    parts: Sequence[dict[str, Bounds] | Regions]
    chained: str = ""  # the contig, if it has stretches


class _Listing(NamedTuple):
    """Of one file."""

    samples: list[str]
    sizes: dict[str, int]  # of its contigs, in bytes or in sites
    bins: dict[str, Bins]
    meta: Meta


@dataclass(frozen=True)
class _Part:
    """What one task reads."""

    inputs: Inputs
    regions: Regions
    samples: list[str]  # their order, where that may not be its first file's
    joins_x: bool

    def open(self, request: Request) -> AbstractContextManager[Source]:
        reading = Reading(True, self.regions, weighing=weighing_for(request, is_query=False), joins_x=self.joins_x)
        return open_source(self.inputs, reading, samples=self.samples)


def build_on(inputs: Inputs, request: Request, store: ByteStore) -> tuple[PanelBuilder, tuple[str, ...]]:
    """Also `Source.maps`."""
    workers, regions, origin = request.workers, request.regions, inputs.origin
    slots = workers.slots()
    if pipes := list(filterfalse(can_reopen, inputs.paths)):
        raise InputError(f"{name_of(pipes[0])}: workers cannot open this. Give a file on storage that they share.")
    paths = [os.path.abspath(path) if os.path.splitext(path)[1] else os.path.realpath(path) for path in inputs.paths]
    several = len(paths) > 1
    listings = [task.result() for task in [workers.send(_listing, path, several or not regions) for path in paths]]
    samples, sizes, homes = listings[0].samples, Counter[str](), defaultdict[str, list[int]](list)
    meta = Meta()
    for number, listing in enumerate(listings):
        meta.add(listing.meta)
        check_same_samples(samples, inputs.paths[0], listing.samples, inputs.paths[number])
        sizes.update(listing.sizes)
        for contig in listing.sizes:
            homes[contig].append(number)
    _check_order(origin, [contig for listing in listings for contig in listing.sizes], regions)
    joins_x, together = not names_x_end(regions), _span_of_x(list(sizes), meta)
    homes |= {name: [number for contig in together for number in homes[contig]] for name in together}
    bins = {c: listings[at[0]].bins[c] for c, at in homes.items() if len(at) == 1 and c in listings[at[0]].bins}

    def part(wanted: dict[str, Bounds] | Regions) -> _Part:
        if isinstance(wanted, Regions):
            return _Part(Inputs(origin, tuple(paths)), wanted, [], joins_x)
        files = sorted({number for contig in wanted for number in homes[contig]})
        order = samples if listings[files[0]].samples != samples else []
        return _Part(Inputs(origin, tuple(paths[number] for number in files)), Regions.of(wanted), order, joins_x)

    names = [samples[i] for i in choose_samples(samples, request.samples, origin)]
    wanted = regions.spans(sizes) if regions else dict.fromkeys(sizes, WHOLE)
    if not (wanted or regions):
        raise no_sites(origin)
    jobs = list(_jobs(wanted, sizes, bins, slots, together)) if wanted or not regions else [_BuildJob([regions])]
    builder = PanelBuilder(origin, names, request.tunnels is not False, store, meta.lengths)

    def submit(job: _BuildJob) -> Any:
        return workers.send(_build, part(job.parts[0]), request.for_worker())

    with bar("indexing", sum(len(job.parts) for job in jobs)) as advance:
        for contig, group in groupby(jobs, lambda job: job.chained):
            if contig:
                history = CallHistory.new(len(names))
                pieces = _chained(list(map(part, next(group).parts)), request, history, builder, 2 * slots, advance)
                builder.add_contig(contig, pieces, history)
                continue
            for _, built in in_order(group, submit, 2 * slots):
                builder.add_built(built)
                advance(1)
    if regions and wanted:
        try:
            regions.check(origin, list(sizes), (contig.name for contig in builder.contigs))
        except InputError:  # unless it was a filter that left a region no site
            workers.send(_read_through, part(regions)).result()
    return builder, tuple(meta.maps)


def _check_order(origin: str, contigs: list[str], regions: Regions | None) -> None:
    """Each task sees only its own contigs."""
    runs = Counter(contig_key(contig) for contig, _ in groupby(contigs) if not regions or regions.stretches(contig, ()))
    if split := [contig for contig, count in runs.items() if count > 1]:
        raise InputError(
            f"{origin}: contig {split[0]!r} has two names, or others come between its parts. {ORDER_ADVICE}"
        )


def _span_of_x(contigs: list[str], meta: Meta) -> list[str]:
    """From the first part of X to the last, if it is in parts. One task must read them all."""
    parts = x_parts({name: meta.kinds.get(name, loose_key(name)) for name in contigs})
    return contigs[contigs.index(parts[0]) : contigs.index(parts[-1]) + 1] if parts else []


def _jobs(
    wanted: dict[str, Bounds], sizes: dict[str, int], bins: dict[str, Bins], slots: int, together: list[str]
) -> Iterator[_BuildJob]:
    """A contig that is more than a worker's share is cut. Each job reads the header, so short contigs share one."""
    share = sum(sizes[name] for name in wanted) // slots
    run, size, limit = dict[str, Bounds](), 0, min(share // 4, WHOLE_CONTIG_BYTES)
    for name, (start, end) in wanted.items():
        cuts = []
        if name in bins and sizes[name] > min(share, WHOLE_CONTIG_BYTES):
            step = np.clip(sizes[name] // (4 * slots), *STRETCH_BYTES)
            cuts = [cut for cut in bins[name].cuts(step) if start < cut <= end]
        if run and (cuts or size + sizes[name] > limit) and name not in together[1:]:
            yield _BuildJob([run])
            run, size = {}, 0
        if cuts:
            edges = zip([start, *cuts], [*(cut - 1 for cut in cuts), end], strict=True)
            yield _BuildJob([{name: bounds} for bounds in edges], name)
        else:
            run[name], size = (start, end), size + sizes[name]
    if run:
        yield _BuildJob([run])


def _chained(
    stretches: list[_Part],
    request: Request,
    history: CallHistory,
    builder: PanelBuilder,
    ahead: int,
    advance: Callable[[int], object],
) -> Iterator[KeptSites]:
    """A stretch depends on the ploidies before it, which seldom change. When they do, those under way begin again."""
    assumed, queue = history.resumed(), deque[Any]()
    try:
        for done in range(len(stretches)):
            if not history.resumes_as(assumed):
                assumed = history.resumed()
                while queue:
                    queue.pop().cancel()
            for stretch in stretches[done + len(queue) : done + (ahead if history.called.any() else 1)]:
                queue.append(request.workers.send(_parse, stretch, request.for_worker(), assumed.resumed))
            parsed: _Parsed = queue.popleft().result()
            history.extend(parsed.history)
            builder.add_counts(parsed.counts, parsed.weighed)
            for piece, packed in parsed.pieces:
                rows = np.frombuffer(zstandard.decompress(packed), np.uint64)
                yield piece._replace(rows=rows.reshape(len(piece.sites), -1))
            advance(1)
    finally:
        for task in queue:
            task.cancel()


def _listing(path: str, every_contig: bool) -> _Listing:
    """Without an index, it takes a whole read to count a VCF's sites."""
    with open_file(path, Reading(is_panel=False)) as file:
        if isinstance(file, VcfFile) and file.bins:
            return _Listing(
                file.samples, {name: c.size + _CONTIG_BYTES for name, c in file.bins.items()}, file.bins, file.meta
            )
        sizes = dict.fromkeys(file.listed_contigs(), _CONTIG_BYTES)
        return _Listing(file.samples, sizes or (count_sites(path) if every_contig else {}), {}, file.meta)


def _build(part: _Part, request: Request) -> PanelBuilder:
    with part.open(request) as source:
        return build_contigs(with_chosen_samples(source, request), request, ByteStore())


def _read_through(part: _Part) -> None:
    with part.open(Request()) as source:
        deque(source.calls, maxlen=0)


def _parse(stretch: _Part, request: Request, history: Callable[[], CallHistory]) -> _Parsed:
    with stretch.open(request) as source:
        decoder = GenotypeDecoder(source := with_chosen_samples(source, request), request, True, history())
        pieces = [
            (piece._replace(rows=np.empty(0)), zstandard.compress(piece.rows.data, 1))
            for piece in decoded(source.calls, decoder)
            if len(piece.sites)
        ]
    return _Parsed(pieces, decoder.history, decoder.counts, source.weighed())
