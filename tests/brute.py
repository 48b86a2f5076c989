"""Each search, stated as its definition. Alleles are (sites, haplotypes); rows are sorted tuples."""

from itertools import dropwhile, pairwise

import numpy as np


def rows(matches):
    return sorted(in_order(matches))


def in_order(matches):
    return list(zip(*(f.tolist() for f in (matches.query, matches.haplotype, matches.start, matches.end)), strict=True))


def stretches(agree, at_least=1):
    """The maximal intervals on which a 1-D mask holds."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], agree, [False]]))).reshape(-1, 2)
    return list(map(tuple, edges[edges[:, 1] - edges[:, 0] >= at_least].tolist()))


def pairs(panel, queries):
    """Each pair, where it agrees, and where the query is called. A query's -1 agrees with either allele."""
    for q, query in enumerate((panel if queries is None else queries).T):
        for h in range(q + 1 if queries is None else 0, panel.shape[1]):
            yield q, h, (query == panel[:, h]) | (query < 0), query >= 0


def trimmed(agree, called):
    """Each stretch, from its first called site to its last."""
    sites = (s + np.flatnonzero(called[s:e]) for s, e in stretches(agree))
    return [(int(some[0]), int(some[-1]) + 1) for some in sites if len(some)]


def long_matches(panel, queries, is_long):
    return [(q, h, s, e) for q, h, *masks in pairs(panel, queries) for s, e in trimmed(*masks) if is_long(s, e)]


def matches_of(min_sites, panel, queries):
    """`long_matches` by sites, for queries that are wholly called. It is quick enough for large panels."""
    return [(q, h, s, e) for q, h, agree, _ in pairs(panel, queries) for s, e in stretches(agree, min_sites)]


def set_maximal(panel, queries, min_sites=1, min_count=1):
    found, sites = [], len(panel)
    for q in range((panel if queries is None else queries).shape[1]):
        differ = panel != (panel if queries is None else queries)[:, [q]]
        if queries is None:
            differ[:, q] = True
        # A haplotype agrees on [s, e) if its last difference before e is before s.
        after = np.maximum.accumulate(np.vstack([0 * differ[0], differ * np.arange(1, sites + 1)[:, None]]))
        counts = np.zeros((sites + 1, sites + 1), int)
        np.add.at(counts, (after, np.arange(sites + 1)[:, None]), 1)
        enough = np.pad(np.triu(counts.cumsum(axis=0) >= min_count, 1), 1)  # [start + 1, end + 1]
        for s, e in np.argwhere(enough[1:-1, 1:-1] & ~enough[:-2, 1:-1] & ~enough[1:-1, 2:]).tolist():
            if e - s >= min_sites:
                found += [(q, h, s, e) for h in np.flatnonzero(~differ[s:e].any(axis=0)).tolist()]
    return sorted(found)


def longest_ending_at(panel, query):
    """(sites, haplotypes): the length of each haplotype's match that ends at each site."""
    lengths = np.zeros(panel.shape, int)
    for site in range(len(panel)):
        lengths[site] = np.where(panel[site] == query[site], (lengths[site - 1] if site else 0) + 1, 0)
    return lengths


def fewest_matches(panel, query):
    longest = longest_ending_at(panel, query).max(axis=1)
    fewest = [0]
    for site, length in enumerate(longest):
        fewest.append(1 + min(fewest[site + 1 - length : site + 1]) if length else fewest[-1])
    return fewest[-1]


def ibd(panel, queries, positions, cm, min_seed, max_gap, min_extend, min_output, min_markers, error_rate=0, cost=None):
    if error_rate:
        errors = 2 * error_rate * len(cm) * min_output / max(cm[-1] - cm[0], min_output)
        return scored_ibd(
            panel, queries, cm, min(min_seed, min_output / (3 + errors / 3)), min_output, min_markers, cost
        )
    extend_markers = int(np.float32(min_extend) / np.float32(min_seed) * np.float32(min_markers))

    def reaches(sites, length, markers):
        return len(sites) >= max(1, markers) and abs(cm[sites[-1]] - cm[sites[0]]) >= length

    def grown(agree, called, edge, outward, leftward):
        """`outward` is the sites beyond the edge, nearest first."""
        while max_gap >= 0 and len(outward := list(dropwhile(agree.__getitem__, outward))) >= 2:
            wrong = [i for i, site in enumerate(outward) if not agree[site]]
            gap = [i for i in wrong if abs(positions[outward[i]] - positions[outward[0]]) <= max_gap]
            stop = min([i for i in wrong if i not in gap], default=len(outward))
            piece = outward[max(i for i in gap if i < len(outward) - 1) + 1 : stop]
            inner = np.flatnonzero(called[piece])
            piece = piece[inner[0] : inner[-1] + 1] if len(inner) else []
            if leftward and reaches(piece, min_seed, min_markers):
                return None
            if not reaches(piece, min_extend, extend_markers):
                break
            edge, outward = piece[-1], outward[stop:]
        return edge

    found = []
    for q, h, agree, called in pairs(panel, queries):
        for s, e in trimmed(agree, called):
            if reaches(range(s, e), min_seed, min_markers):
                first = grown(agree, called, s, range(s - 1, -1, -1), True)
                last = grown(agree, called, e - 1, range(e, len(panel)), False)
                if first is not None and cm[last] - cm[first] >= min_output:
                    found.append((q, h, first, last + 1))
    return sorted(found)


def scored_ibd(panel, queries, cm, min_seed, min_output, min_markers, cost):
    """Each mismatch costs so many sites. A segment ends where its score was best, once it has lost four times that."""

    def is_seed(piece):
        return len(piece) >= min_markers and abs(cm[piece[-1]] - cm[piece[0]]) >= min_seed - 1e-9

    def grown(agree, called, edge, outward, leftward):
        wrong = [i for i, site in enumerate(outward) if not agree[site]]
        debt = crossed = 0
        for met, (i, stop) in enumerate(pairwise([*wrong, len(outward)]), 1):
            inner = np.flatnonzero(called[outward[i + 1 : stop]])
            piece = outward[i + 1 + inner[0] : i + 2 + inner[-1]] if len(inner) else []
            if debt + cost > 4 * cost:
                break
            debt += cost - len(piece)
            if is_seed(piece) and leftward:
                return None, 0
            if is_seed(piece) or debt <= 0:
                edge, crossed, debt = piece[-1], met, 0
        return edge, crossed

    found = []
    for q, h, agree, called in pairs(panel, queries):
        for s, e in (piece for piece in trimmed(agree, called) if is_seed(range(*piece))):
            first, left = grown(agree, called, s, [*range(s - 1, -1, -1)], True)
            last, right = grown(agree, called, e - 1, [*range(e, len(panel))], False)
            if first is not None:
                exact = [(a, b) for a, b in trimmed(agree, called) if first <= a <= last and is_seed(range(a, b))]
                has_long = any(cm[b - 1] - cm[a] >= min_output - 1e-9 for a, b in exact)
                share = 1 if has_long else 1 - cost * (left + right) / (last + 1 - first)
                found += [(q, h, first, last + 1)] * int((cm[last] - cm[first]) * share >= min_output - 1e-9)
    return sorted(found)
