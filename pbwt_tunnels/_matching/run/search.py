"""Running a search over all of a panel's contigs, in bounded memory and in the released order of rows."""

import math
from collections.abc import Callable, Container, Iterator, Mapping
from itertools import chain, groupby

import numpy as np

from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._matching.run.local import Here
from pbwt_tunnels._matching.run.overlap import Locus
from pbwt_tunnels._matching.run.parts import ContigSearch, Crew
from pbwt_tunnels._matching.run.plans import Question
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.zones import Zones
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries

ROW_BUDGET = 2**21
"""The rows that all of a search's workers hold in memory together."""


def run_search(
    data: PanelData,
    queries: Mapping[str, ContigQueries] | None,
    question: Question,
    workers: Workers,
    bounded: bool = True,
    names: Samples | None = None,
    only: Container[str] | None = None,
    warns: bool = False,
    zones_of: Callable[[str], tuple[Zones | None, Zones | None]] = lambda _: (None, None),
) -> Iterator[Rows]:
    """The rows in chunks, numbered through the whole panel, with every copy of a haplotype taking part. None is empty.

    A caller that keeps all the rows anyway has no need for them to be `bounded`. `names` are the queries'. If it
    `warns`, long runs of wildcards draw a warning. `zones_of` gives a contig's zones in the panel and the queries.
    """
    if workers.is_cluster:
        from pbwt_tunnels._matching.run.cluster import Cluster

    place = Cluster(workers) if workers.is_cluster else Here(workers.threads)
    searched = [(number, contig) for number, contig in enumerate(data.contigs) if only is None or contig.name in only]
    warned = names if warns else None
    parts = filter(None, (_part(n, c, question, queries[c.name] if queries else None, warned) for n, c in searched))
    total = sum(c.n_sites * (1 if queries is None else len(queries[c.name].members)) for _, c in searched)
    data.cache.begin_sweep()
    with Workers(place.slots).pool() as (submit, check), bar("searching", total) as advance:
        crew = Crew(place, submit, check, advance, ROW_BUDGET // min(place.slots, 32) if bounded else math.inf)
        if queries is None:
            from pbwt_tunnels._matching.run.within import within_panel

            found = within_panel(parts, crew)
        else:
            from pbwt_tunnels._matching.run.batches import with_queries

            found = with_queries(parts, crew, ROW_BUDGET // 2)
        for part, group in groupby(found, lambda item: item[0]):
            theirs = data.samples.sample_of[data.members[part.number]]
            ours = names.sample_of[queries[part.contig.name].members] if queries and names else theirs
            chunks: Iterator[Rows]
            chunks, zones = chain.from_iterable(item[1] for item in group), zones_of(part.contig.name)
            chunks = _finished(part, chunks, (ours, theirs), (zones[bool(queries)], zones[0]), question.by_sample)
            if queries and names and warns and part.locus and part.is_wild is not None:
                chunks = _warned(part, chunks, queries[part.contig.name], names)
            for rows in chunks:
                if len(rows.query):
                    yield _renumbered(rows, data, queries, part.number)
                del rows  # before the next are found


def _part(
    number: int, contig: Contig, question: Question, queries: ContigQueries | None, names: Samples | None
) -> ContigSearch | None:
    """None if the contig has no rows."""
    locus = overlap = Locus.of(contig, question.places[contig.name]) if question.places else None
    if (question.places and not overlap) or not (plan := question.plan(contig, queries is None)):
        return None
    words, is_wild = queries.words if queries else None, None
    if overlap and plan.extension:
        from pbwt_tunnels._matching.run.seed_extension import seed_places

        if not (locus := seed_places(contig, plan.extension, words, overlap)):
            return None
    if queries and (unknown := queries.words.unknown) and plan.threshold:
        from pbwt_tunnels._matching.run.wildcard_runs import has_wildcards, warn_of_runs

        # At a locus, they are not read beyond their matches.
        if (found := np.ones(len(unknown.columns), bool) if locus else has_wildcards(unknown)).any():
            if names and not locus:
                warn_of_runs(contig, plan.threshold, queries, names, range(contig.n_sites))
            plan, is_wild = plan._replace(whole_queries=True), found
    return ContigSearch(number, contig, plan, words, is_wild, locus, overlap)


def _finished(
    part: ContigSearch,
    chunks: Iterator[Rows],
    owners: tuple[np.ndarray, np.ndarray],
    zones: tuple[Zones | None, Zones | None],
    of_samples: bool,
) -> Iterator[Rows]:
    """Once any seeds are extended."""
    if not part.plan.extension:
        return chunks
    from pbwt_tunnels._matching.run.seed_extension import by_sample, mates_of, segments

    mates = list(map(mates_of, owners, zones)) if of_samples else None
    chunks = segments(part.contig, part.plan.extension, part.words, mates, chunks)
    chunks = iter([by_sample(chunks, owners, part.words is None)]) if of_samples else chunks
    return map(part.overlap.among, chunks) if part.overlap else chunks


def _warned(part: ContigSearch, chunks: Iterator[Rows], queries: ContigQueries, names: Samples) -> Iterator[Rows]:
    """Of the runs of wildcards among the sites that the rows span."""
    from pbwt_tunnels._matching.run.wildcard_runs import warn_of_runs

    start, end = part.contig.n_sites, 0
    for rows in chunks:
        start, end = int(rows.start.min(initial=start)), int(rows.end.max(initial=end))
        yield rows
    assert part.plan.threshold
    warn_of_runs(part.contig, part.plan.threshold, queries, names, range(start, end))


def _renumbered(rows: Rows, data: PanelData, queries: Mapping[str, ContigQueries] | None, contig: int) -> Rows:
    def numbers(local: np.ndarray, members: np.ndarray) -> np.ndarray:
        return local if members[-1] == len(members) - 1 else members[local]

    members, first = data.members[contig], data.first_site[contig]
    query = numbers(rows.query, members if queries is None else queries[data.contigs[contig].name].members)
    start, end = (rows.start + first, rows.end + first) if first else (rows.start, rows.end)
    return Rows(query, numbers(rows.haplotype, members), start, end)
