"""Building a panel on a dask.distributed cluster.

A worker builds each short contig. A long one in an indexed file is cut into stretches that workers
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
from pbwt_tunnels._model.region import Region
from pbwt_tunnels._model.sites import MAX_POSITION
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


class _Parsed(NamedTuple):
    pieces: list[tuple[Piece, bytes]]  # each without its rows, and those compressed
    history: CallHistory
    tally: Tally


def build_on(client: Any, path: PathLike, region: Region | None, recipe: Recipe, store: ByteStore) -> PanelBuilder:
    slots, origin = cluster_slots(client), name_of(path)
    if not is_regular(path):
        raise InputError(f"{origin}: workers cannot open this. Give a file on storage that they share.")
    path = os.path.realpath(path)
    samples, contigs = client.submit(_survey, path, region is None, pure=False).result()
    names = [samples[i] for i in choose_samples(samples, recipe.samples, origin)]
    builder, jobs = PanelBuilder(origin, names, recipe.tunnels, store), _jobs(contigs, region, slots)

    def submit(job: list[Region]) -> Any:
        return client.submit(_build, path, job[0], recipe, pure=False)

    with bar("indexing", sum(map(len, jobs))) as advance:
        for is_whole, group in groupby(jobs, lambda job: len(job) == 1):
            for _, part in in_order(group, submit, 2 * slots) if is_whole else ():
                builder.add_built(part)
                advance(1)
            for job in group:
                history = CallHistory.new(len(names))
                pieces = _chained(client, path, job, recipe, history, builder.tally, 2 * slots, advance)
                builder.add_contig(job[0].contig, pieces, history)
    if region and len(jobs[0]) > 1 and not builder.contigs:
        submit([region]).result()  # for the error that a region without sites has
    return builder


def _jobs(contigs: dict[str, Bins | None], region: Region | None, slots: int) -> list[list[Region]]:
    """The stretches of each contig. One that is no more than a worker's share of the file is left whole."""
    wanted = {name: bins for name, bins in contigs.items() if region is None or region.bounds(name)}
    if region and len(wanted) != 1:
        return [[region]]
    share, jobs = sum(bins.size for bins in wanted.values() if bins) // slots, []
    for name, bins in wanted.items():
        start, end = (region and region.bounds(name)) or (0, MAX_POSITION)
        cuts = []
        if bins and bins.size > min(share, WHOLE_CONTIG_BYTES):
            cuts = [cut for cut in bins.cuts(np.clip(bins.size // (4 * slots), *STRETCH_BYTES)) if start < cut <= end]
        edges = zip([start, *cuts], [*(cut - 1 for cut in cuts), end], strict=True)
        stretches = [Region(f"{name}:{first}-{last}", name, first, last, required=False) for first, last in edges]
        jobs.append(stretches if cuts else [region or Region(name, name, required=False)])
    return jobs


def _chained(
    client: Any,
    path: str,
    stretches: list[Region],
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


def _survey(path: str, every_contig: bool) -> tuple[list[str], dict[str, Bins | None]]:
    """The samples and contigs. Without an index, the contigs are known only by reading the whole file."""
    with open_input(path) as stream:
        file = VcfFile(path, stream, None, 1, is_panel=False)
        contigs: dict[str, Any] = file.bins() or dict.fromkeys(file.contigs() if every_contig else ())
        return file.samples, contigs


def _build(path: str, region: Region, recipe: Recipe) -> PanelBuilder:
    with open_vcf(path, region, 1, is_panel=True) as source:
        return build_contigs(source, recipe, ByteStore())


def _parse(path: str, region: Region, recipe: Recipe, history: Callable[[], CallHistory]) -> _Parsed:
    with open_vcf(path, region, 1, is_panel=True) as source:
        chosen, tally = choose_samples(source.samples, recipe.samples, source.origin), Tally()
        decoder = GenotypeDecoder(source, chosen, recipe.policy, tally, history())
        pieces = [
            (piece._replace(rows=np.empty(0)), zstandard.compress(piece.rows.data, 1))
            for piece in decoded(source.calls, decoder, recipe.min_mac)
            if len(piece.sites)
        ]
    return _Parsed(pieces, decoder.history, tally)
