"""Coancestry over all contigs, from the set-maximal search."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, starmap

import numpy as np
from scipy.sparse import csr_array

from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._base.memory import check_memory, memory_limit
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._formats.tables.populations import Populations
from pbwt_tunnels._jobs.coancestry.result import Coancestry
from pbwt_tunnels._jobs.coancestry.shares import Shared, Sides, shared_out
from pbwt_tunnels._matching.kernels.rows import Rows, joined_rows
from pbwt_tunnels._matching.result.matches import added_up
from pbwt_tunnels._matching.run import plans
from pbwt_tunnels._matching.run.members import member_queries
from pbwt_tunnels._matching.run.requests import on_sites_of, search
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData

_BYTES_FOR_A_PAIR = 44
"""Its two values and its column, twice over while the parts of the matrix are joined."""

_TRIAL_SAMPLES, _ROWS_AT_ONCE = 16, 2**18


def find_coancestry(
    data: PanelData, queries: QueryData | None, min_sites: int, groups: Populations | None, workers: Workers
) -> Coancestry:
    is_within, receivers = queries is None, (queries or data).samples
    question = plans.set_maximal(min_sites, 1, has_itself=is_within)._replace(needs_map=data.has_map)
    count, givers = len(receivers.names), len(data.names)
    if count * givers * _BYTES_FOR_A_PAIR > memory_limit():
        some = np.unique(np.linspace(0, count - 1, _TRIAL_SAMPLES).astype(int))
        with gathering(Findings()):
            trial = _of_samples(queries, some) if queries else member_queries(data, some)
            pairs = _matrix(data, trial, is_within, question, workers).nnz * count / len(some)
        advice = f"Count only longer matches, with --min-sites (min_sites=) well above {min_sites:,}."
        check_memory(pairs * _BYTES_FOR_A_PAIR, f"the coancestry of {count:,} samples", advice)
    matrix = _matrix(data, queries or member_queries(data, np.arange(count)), is_within, question, workers)
    files = data.files + (queries.files if queries else ()) + (groups.files if groups else ())
    return Coancestry(matrix, receivers, data.samples, groups, "cM" if data.has_map else "sites", files)


def _of_samples(queries: QueryData, samples: np.ndarray) -> QueryData:
    contigs = {}
    for name, (words, members) in queries.contigs.items():
        if (chosen := np.isin(queries.samples.sample_of[members], samples)).any():
            contigs[name] = ContigQueries(words.some(chosen), members[chosen])
    return replace(queries, contigs=contigs)


def _matrix(
    data: PanelData, queries: QueryData, is_within: bool, question: plans.Question, workers: Workers
) -> csr_array:
    """Chunks are its real part and lengths its imaginary one, so that the two are added up in one structure."""
    shape, searched = (len(queries.samples.names), len(data.names)), on_sites_of(queries, data)
    chunks = (rows for rows in search(data, queries, question, workers, 0, True).chunks if len(rows.query))

    def on_contig(number: int, chunks: Iterable[Rows]) -> csr_array:
        sides, counts = _sides(searched, number, queries, is_within), np.zeros(shape[0] + 1, np.int64)
        givers, values = [], []

        def work(rows: Rows) -> tuple[int, Shared]:
            return sides.receiver[rows.query[0]], shared_out(rows, sides)

        for first, shared in workers.map(work, _whole_samples(chunks, queries.samples.first)):
            counts[first + 1 :][: len(shared.counts)] = shared.counts
            givers.append(shared.givers.copy())
            values.append(shared.values.view(complex).ravel().copy())
        edges = np.cumsum(counts, dtype=np.int32 if counts.sum() < 2**31 else np.int64)
        return csr_array((np.concatenate(values), np.concatenate(givers), edges), shape)

    by_contig = groupby(chunks, lambda rows: int(searched.contig_of(rows.start[0])))
    total = added_up(starmap(on_contig, by_contig))
    return csr_array(shape, dtype=complex) if total is None else total


def _sides(data: PanelData, number: int, queries: QueryData, is_within: bool) -> Sides:
    """A site has half the cM to each of its neighbours. A haplotype counts the sites at which it exists."""
    contig, samples = data.contigs[number], queries.samples
    along = np.arange(contig.n_sites + 1.0)
    if data.has_map:
        along = np.concatenate([contig.cm[:1], (contig.cm[1:] + contig.cm[:-1]) / 2, contig.cm[-1:]])
    members, zones = queries.contigs[contig.name].members, queries.surveys[contig.name].zones
    lengths = np.full(len(members), along[-1] - along[0])
    if zones:
        edges = [*map(contig.sites_before, zones.starts.tolist()), contig.n_sites]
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
