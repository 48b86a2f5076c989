"""Coancestry over all contigs, from the set-maximal search."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, starmap

import numpy as np
from scipy.sparse import csr_array

from pbwt_tunnels._base.findings import Findings, gathering, warn
from pbwt_tunnels._base.memory import check_memory, memory_limit
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._formats.tables.populations import Populations
from pbwt_tunnels._jobs.coancestry.result import Coancestry
from pbwt_tunnels._jobs.coancestry.shares import Shared, Sides, shared_out
from pbwt_tunnels._matching.kernels.rows import Rows, joined_rows
from pbwt_tunnels._matching.result.matches import added_up
from pbwt_tunnels._matching.run import plans
from pbwt_tunnels._matching.run.members import member_queries
from pbwt_tunnels._matching.run.requests import search
from pbwt_tunnels._matching.run.row_queue import RowQueue
from pbwt_tunnels._matching.run.search import ROW_BUDGET
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData

_BYTES_FOR_A_PAIR = 44
"""Its two values and its column, twice over while the parts of the matrix are joined."""

_TRIAL_SAMPLES, _ROWS_AT_ONCE = 16, 2**18


def find_coancestry(
    data: PanelData, queries: QueryData | None, min_sites: int, groups: Populations | None, workers: Workers
) -> Coancestry:
    receivers = (queries or data).samples
    if (count := len(receivers.names)) * len(data.names) * _BYTES_FOR_A_PAIR > memory_limit():
        some = np.unique(np.linspace(0, count - 1, _TRIAL_SAMPLES).astype(int))
        with gathering(Findings()):
            trial = _of_samples(queries, some) if queries else member_queries(data, some)
            pairs = _matrix(data, trial, min_sites, workers).nnz * count / len(some)
        advice = f"Count only longer matches, with --min-sites (min_sites=) well above {min_sites:,}."
        check_memory(pairs * _BYTES_FOR_A_PAIR, f"the coancestry of {count:,} samples", advice)
    files = data.files + (queries.files if queries else ()) + (groups.files if groups else ())
    unit = "cM" if data.has_map else "sites"
    _warn_of_odd_rows(matrix := _matrix(data, queries, min_sites, workers), receivers.names, data)
    if groups and (unnamed := np.count_nonzero(groups.of_sample < 0)):
        log.info("%s sample(s) are in no population, so what they give is in no sum", f"{unnamed:,}")
    return Coancestry(matrix, receivers, data.samples, groups, unit, files)


def _warn_of_odd_rows(matrix: csr_array, names: Sequence[str], data: PanelData) -> None:
    counts = np.diff(matrix.indptr)
    if len(empty := np.flatnonzero(counts == 0).tolist()) and matrix.nnz:
        text = f"{len(empty):,} sample(s) ({list_names([names[n] for n in empty])}) have no match that counts"
        warn(
            "no-coancestry", f"{text}, so they have no rows and their components are 0. Lower --min-sites (min_sites=)."
        )
    alone = np.flatnonzero(counts == 1).tolist()
    if own := [names[n] for n in alone if data.names[matrix.indices[matrix.indptr[n]]] == names[n]]:
        text = f"{len(own):,} query sample(s) ({list_names(own)}) are in the panel too, and copy only themselves"
        warn("copies-itself", f"{text}. Drop them from it with --exclude-samples, or leave out the query.")


def _of_samples(queries: QueryData, samples: np.ndarray) -> QueryData:
    contigs = {}
    for name, (words, members) in queries.contigs.items():
        if (chosen := np.isin(queries.samples.sample_of[members], samples)).any():
            contigs[name] = ContigQueries(words.some(chosen), members[chosen])
    return replace(queries, contigs=contigs)


def _matrix(data: PanelData, queries: QueryData | None, min_sites: int, workers: Workers) -> csr_array:
    """Chunks are its real part and lengths its imaginary one, so that the two are added up in one structure."""
    receivers = (queries or data).samples
    question = plans.set_maximal(min_sites, 1, has_itself=queries is not None and receivers is data.samples)
    running = search(data, queries, question._replace(needs_map=data.has_map), workers, 0, True)
    shape, searched = (len(receivers.names), len(data.names)), running.data
    chunks = (rows for rows in running.chunks if len(rows.query))

    def on_contig(number: int, chunks: Iterable[Rows]) -> csr_array:
        chunks = chunks if queries else _by_query(chunks, receivers.n_haplotypes)
        sides, counts = _sides(searched, number, queries, receivers is data.samples), np.zeros(shape[0] + 1, np.int64)
        givers, values = [], []

        def work(rows: Rows) -> tuple[int, Shared]:
            return sides.receiver[rows.query[0]], shared_out(rows, sides)

        for first, shared in workers.map(work, _whole_samples(chunks, receivers.first)):
            counts[first + 1 :][: len(shared.counts)] = shared.counts
            givers.append(shared.givers.copy())
            values.append(shared.values.view(complex).ravel().copy())
        edges = np.cumsum(counts, dtype=np.int32 if counts.sum() < 2**31 else np.int64)
        return csr_array((np.concatenate(values), np.concatenate(givers), edges), shape)

    by_contig = groupby(chunks, lambda rows: int(searched.contig_of(rows.start[0])))
    total = added_up(starmap(on_contig, by_contig))
    return csr_array(shape, dtype=complex) if total is None else total


def _by_query(chunks: Iterable[Rows], haplotypes: int) -> Iterator[Rows]:
    """Within the panel, rows come by end."""
    queue = RowQueue(haplotypes, ROW_BUDGET, ByteStore(share=0))
    for rows in chunks:
        queue.add(np.stack(rows, axis=1))
    queue.close()
    return queue.chunks(_ROWS_AT_ONCE, whole_queries=True)


def _sides(data: PanelData, number: int, queries: QueryData | None, is_within: bool) -> Sides:
    """A site has half the cM to each of its neighbours. A haplotype counts the sites at which it exists."""
    contig, samples = data.contigs[number], (queries or data).samples
    along = np.arange(contig.n_sites + 1.0)
    if data.has_map:
        along = np.concatenate([contig.cm[:1], (contig.cm[1:] + contig.cm[:-1]) / 2, contig.cm[-1:]])
    members = queries.contigs[contig.name].members if queries else data.members[number]
    zones = (queries or data).surveys[contig.name].zones
    lengths = np.full(len(members), along[-1] - along[0])
    if zones:
        edges = contig.edges_at(zones.starts)
        lengths = np.diff(along[edges]) @ (samples.hap_of[members] <= zones.counts[:, samples.sample_of[members]])
    totals = np.bincount(samples.sample_of[members], lengths, len(samples.names))
    widths = np.diff(along) if data.has_map else np.empty(0)
    return Sides(samples.sample_of, data.samples.sample_of, is_within, data.first_site[number], widths, totals)


def _whole_samples(chunks: Iterable[Rows], firsts: np.ndarray) -> Iterator[Rows]:
    """So that no sum depends on where a chunk ends. `firsts` are the samples' first haplotypes."""
    held = list[Rows]()
    for rows in (piece for chunk in chunks for piece in chunk.pieces(_ROWS_AT_ONCE)):
        last = np.int32(firsts[np.searchsorted(firsts, rows.query[-1], "right") - 1])
        if (cut := int(np.searchsorted(rows.query, last))) or (held and held[0].query[0] < last):
            yield joined_rows([*held, rows.take(slice(cut))])
            held = []
        held.append(rows.take(slice(cut, None)))
    yield joined_rows(held)
