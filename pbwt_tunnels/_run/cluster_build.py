"""Building a panel on a dask.distributed cluster.

A worker builds a run of short contigs. A long one in an indexed file is cut into stretches that workers
parse, which is most of the work, and this process chains their rows into tiles.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import zstandard

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import cluster_slots, in_order
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.streams import PathLike, is_regular, name_of, open_input
from pbwt_tunnels._model.region import WHOLE, Bounds, Regions
from pbwt_tunnels._read.genotypes import GenotypeDecoder
from pbwt_tunnels._read.panel_builder import PanelBuilder, Piece, Recipe, build_contigs, decoded
from pbwt_tunnels._read.ploidy import CallHistory
from pbwt_tunnels._read.sample_list import choose_samples
from pbwt_tunnels._read.tabix import Bins
from pbwt_tunnels._read.tally import Tally
from pbwt_tunnels._read.vcf import VcfFile, open_vcf

STRETCH_BYTES = 2**20, 2**24
"""The least and the most of the file that one stretch should take."""

WHOLE_CONTIG_BYTES = 2**27
"""A contig that takes more is never built by one worker, which would have to hold and send all its tiles."""

_CONTIG_BYTES = 2**12  # what any contig costs, as bytes of the file


class _Parsed(NamedTuple):
    pieces: list[tuple[Piece, bytes]]  # each without its rows, and those compressed
    history: CallHistory
    tally: Tally


class _Job(NamedTuple):
    """Some whole contigs, or the stretches of one."""

    parts: list[Regions]
    chained: str = ""  # the contig, if it has stretches


def build_on(client: Any, path: PathLike, regions: Regions | None, recipe: Recipe, store: ByteStore) -> PanelBuilder:
    slots, origin = cluster_slots(client), name_of(path)
    if not is_regular(path):
        raise InputError(f"{origin}: workers cannot open this. Give a file on storage that they share.")
    path = os.path.realpath(path)
    samples, sizes, bins = client.submit(_survey, path, regions is None, pure=False).result()
    names = [samples[i] for i in choose_samples(samples, recipe.samples, origin)]
    wanted = regions.on(sizes) if regions else dict.fromkeys(sizes, WHOLE)
    jobs = list(_jobs(wanted, sizes, bins, slots)) if wanted or not regions else [_Job([regions])]
    builder = PanelBuilder(origin, names, recipe.tunnels, store)

    def submit(job: _Job) -> Any:
        return client.submit(_build, path, job.parts[0], recipe, pure=False)

    with bar("indexing", sum(len(job.parts) for job in jobs)) as advance:
        for contig, group in groupby(jobs, lambda job: job.chained):
            if contig:
                history = CallHistory.new(len(names))
                pieces = _chained(client, path, next(group).parts, recipe, history, builder.tally, 2 * slots, advance)
                builder.add_contig(contig, pieces, history)
                continue
            for _, part in in_order(group, submit, 2 * slots):
                builder.add_built(part)
                advance(1)
    if regions and wanted and not builder.tally.needs:
        try:
            regions.check(origin, list(sizes), (contig.name for contig in builder.contigs))
        except InputError:  # unless it was a filter that left a region no site
            client.submit(_read_through, path, regions, pure=False).result()
    return builder


def _jobs(wanted: dict[str, Bounds], sizes: dict[str, int], bins: dict[str, Bins], slots: int) -> Iterator[_Job]:
    """A contig that is more than a worker's share is cut. Each job reads the header, so short contigs share one."""
    share = sum(sizes[name] for name in wanted) // slots
    run, size, limit = dict[str, Bounds](), 0, min(share // 4, WHOLE_CONTIG_BYTES)
    for name, (start, end) in wanted.items():
        cuts = []
        if bins and sizes[name] > min(share, WHOLE_CONTIG_BYTES):
            step = np.clip(sizes[name] // (4 * slots), *STRETCH_BYTES)
            cuts = [cut for cut in bins[name].cuts(step) if start < cut <= end]
        if run and (cuts or size + sizes[name] > limit):
            yield _Job([Regions.of(run)])
            run, size = {}, 0
        if cuts:
            edges = zip([start, *cuts], [*(cut - 1 for cut in cuts), end], strict=True)
            yield _Job([Regions.of({name: bounds}) for bounds in edges], name)
        else:
            run[name], size = (start, end), size + sizes[name]
    if run:
        yield _Job([Regions.of(run)])


def _chained(
    client: Any,
    path: str,
    stretches: list[Regions],
    recipe: Recipe,
    history: CallHistory,
    tally: Tally,
    ahead: int,
    advance: Callable[[int], object],
) -> Iterator[Piece]:
    """A stretch depends on the ploidies before it, which seldom change. When they do, those under way begin again."""
    assumed, queue = history.resumed(), deque[Any]()
    try:
        for done in range(len(stretches)):
            if not history.resumes_as(assumed):
                assumed = history.resumed()
                while queue:
                    queue.pop().cancel()
            for stretch in stretches[done + len(queue) : done + (ahead if history.called.any() else 1)]:
                queue.append(client.submit(_parse, path, stretch, recipe, assumed.resumed, pure=False))
            parsed: _Parsed = queue.popleft().result()
            history.extend(parsed.history)
            tally.add(parsed.tally)
            for piece, packed in parsed.pieces:
                rows = np.frombuffer(zstandard.decompress(packed), np.uint64)
                yield piece._replace(rows=rows.reshape(len(piece.sites), -1))
            advance(1)
    finally:
        for task in queue:
            task.cancel()


def _survey(path: str, every_contig: bool) -> tuple[list[str], dict[str, int], dict[str, Bins]]:
    """The samples, and each contig's size and bins. Without an index, it takes a whole read to count sites."""
    with open_input(path) as stream:
        file = VcfFile(path, stream, None, 1, is_panel=False)
        if bins := file.bins():
            return file.samples, {name: contig.size + _CONTIG_BYTES for name, contig in bins.items()}, bins
        return file.samples, file.contigs() if every_contig else {}, {}


def _build(path: str, regions: Regions, recipe: Recipe) -> PanelBuilder:
    with open_vcf(path, regions, 1, is_panel=True) as source:
        return build_contigs(source, recipe, ByteStore())


def _read_through(path: str, regions: Regions) -> None:
    with open_vcf(path, regions, 1, is_panel=True) as source:
        deque(source.calls, maxlen=0)


def _parse(path: str, stretch: Regions, recipe: Recipe, history: Callable[[], CallHistory]) -> _Parsed:
    with open_vcf(path, stretch, 1, is_panel=True) as source:
        chosen, tally = choose_samples(source.samples, recipe.samples, source.origin), Tally()
        decoder = GenotypeDecoder(source, chosen, recipe.policy, tally, history())
        pieces = [
            (piece._replace(rows=np.empty(0)), zstandard.compress(piece.rows.data, 1))
            for piece in decoded(source.calls, decoder, recipe.min_mac)
            if len(piece.sites)
        ]
    return _Parsed(pieces, decoder.history, tally)
