"""Some of a panel's own samples as its queries."""

from collections.abc import Iterable, Iterator

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._kernels.bits import n_words
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData
from pbwt_tunnels._store.query_words import WordsWriter


def member_queries(data: PanelData, samples: np.ndarray) -> QueryData:
    """They keep the panel's numbers."""
    contigs, store, is_wanted = {}, ByteStore(), np.zeros(len(data.names), bool)
    is_wanted[samples] = True
    is_wanted = is_wanted[data.samples.sample_of]
    for contig, members in zip(data.contigs, data.members, strict=True):
        if len(chosen := np.flatnonzero(is_wanted.take(members))):
            writer = WordsWriter(store, len(chosen))
            for sites, words in contig.word_pieces(chosen, 0, contig.n_sites, keep=True):
                writer.add_words(words[: n_words(sites.stop - sites.start)], sites.stop - sites.start)
            contigs[contig.name] = ContigQueries(writer.finish(), members[chosen])
    return QueryData(data.origin, data.samples, data.site_list, contigs, data.rules, data.surveys)


def without_themselves(chunks: Iterable[Rows], queries: QueryData, each_pair_once: bool) -> Iterator[Rows]:
    is_member = np.zeros(queries.samples.n_haplotypes, bool)
    for _, members in queries.contigs.values():
        is_member[members] = each_pair_once
    for rows in chunks:
        yield rows.take((rows.query < rows.haplotype) | ((rows.query > rows.haplotype) & ~is_member[rows.haplotype]))
