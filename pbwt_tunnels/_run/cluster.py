"""Spreading builds and searches over a dask.distributed cluster."""

import functools
import os
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pbwt_tunnels._base.errors import IndexFileError, InputError, import_extra
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import Pending, in_order
from pbwt_tunnels._files.streams import PathLike, is_regular, name_of, open_input
from pbwt_tunnels._index.contig import ContigIndex
from pbwt_tunnels._model.sites import Region
from pbwt_tunnels._read.panel_builder import Built, Recipe, build_contigs
from pbwt_tunnels._read.vcf import VcfFile, open_vcf
from pbwt_tunnels._search.rows import Rows
from pbwt_tunnels._search.tasks import Task
from pbwt_tunnels._store.index_file import compressed, read_index
from pbwt_tunnels._store.panel_data import Contig, PanelData, SavedAs

_OPENING = threading.Lock()


def slots(client: Any) -> int:
    """How many tasks the cluster can run at once. One that is still starting counts as two."""
    if not isinstance(client, import_extra("distributed", "dask").Client):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
    return max(2, sum(client.nthreads().values()))


def build_on(client: Any, path: PathLike, region: Region | None, recipe: Recipe) -> Built:
    """Build each contig in a task of its own."""
    ahead = 2 * slots(client)
    if not is_regular(path):
        raise InputError(f"{name_of(path)}: workers cannot open this. Give a file on storage that they share.")
    path = os.path.realpath(path)
    regions = [region]
    if region is None:
        regions = [Region(name, name, required=False) for name in client.submit(_contigs, path, pure=False).result()]
    parts = []
    with bar("indexing", len(regions), " contigs") as advance:
        for _, part in in_order(regions, lambda r: client.submit(_build, path, r, recipe, pure=False), ahead):
            parts.append(part)
            advance(1)
    for part in parts[1:]:
        parts[0].contigs += part.contigs
        parts[0].tally.add(part.tally)
    return parts[0]


def _contigs(path: str) -> list[str]:
    with open_input(path) as stream:
        return VcfFile(path, stream, None, 1).contigs()


def _build(path: str, region: Region, recipe: Recipe) -> Built:
    with open_vcf(path, region, 1) as source:
        built = build_contigs(source, recipe)
    return replace(built, contigs=[compressed(contig) for contig in built.contigs])


def submitter(client: Any, data: PanelData) -> Callable[[Contig, Task], Pending]:
    """Workers open a saved panel from shared storage. Any other is sent to them, a contig at a time."""

    @functools.lru_cache(maxsize=2)
    def sent(contig: Contig) -> Any:
        # As a task's result and not scattered, so that it outlives the worker that holds it.
        return client.submit(_kept, compressed(contig).index, pure=False)

    def submit(contig: Contig, task: Task) -> Pending:
        index = (data.saved_as, contig.name) if data.saved_as else sent(contig)
        return client.submit(_search, index, task, pure=False)

    return submit


def _kept(index: ContigIndex) -> ContigIndex:
    return index


def _search(index: ContigIndex | tuple[SavedAs, str], task: Task) -> tuple[Rows, list[Any]]:
    if not isinstance(index, ContigIndex):
        with _OPENING:
            index = _open(*index)
    return task.run(index.tables, lambda: None)


@functools.lru_cache(maxsize=2)
def _open(saved_as: SavedAs, contig: str) -> ContigIndex:
    if not os.path.exists(saved_as.path):
        raise InputError(f"{saved_as.path}: a worker cannot find the index. Keep it on storage that all workers share.")
    with open_input(saved_as.path) as stream:
        data = read_index(saved_as.path, stream, only=contig)
    if data.saved_as != saved_as:
        raise IndexFileError(f"{saved_as.path}: the index has changed since it was opened. Open it again.")
    return data.contigs[0].index
