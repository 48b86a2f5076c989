"""Each search, stated as its definition. Alleles are (sites, haplotypes); rows are sorted tuples."""

from itertools import dropwhile, product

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


def ibd(panel, queries, positions, cm, min_seed, max_gap, min_extend, min_output, min_markers):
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


def ibd_by_evidence(panel, queries, rule, mates=None):
    """A segment ends where its evidence was highest, once its debt is over 32. `mates` are those of each side."""
    (information, shape, _), cm = rule.chance, rule.seed.coordinates
    ours = panel if queries is None else queries

    def held(called, start, end):
        """Each 64 sites count by the share of them that is called."""
        shares = np.concatenate([[word.mean()] * len(word) for word in np.split(called, range(64, len(called), 64))])
        return (shares * np.diff(information))[start:end].sum()

    def has_calls(called, start, end, length):
        return held(called, start, end) >= min(0.8 * (information[end] - information[start]), length * 11.5)

    def is_seed(called, start, end):
        is_long = end - start >= rule.seed.min_sites and cm[end - 1] - cm[start] >= rule.seed.span
        return is_long and has_calls(called, start, end, rule.seed.span)

    def grown(agrees, called, edge, outward, leftward):
        """`agrees` is (pairs, sites), with the seed's own first."""
        debt, some = 0, agrees[:1]
        while outward and debt <= 32 * 16:
            length = np.cumprod(some[:, outward], axis=1).sum(axis=1).max()
            if piece := [site for site in outward[:length] if called[site]]:
                start, end = min(piece), max(piece) + 1
                debt -= int(16 * (shape + 2) * np.log1p(int(16 * held(called, start, end)) / 16 / shape))
                if is_seed(called, start, end) and leftward:
                    return None
                if is_seed(called, start, end) or debt <= 0:
                    edge, debt = piece[-1], 0
            debt += rule.costs[-1][outward[length : length + 1]].sum()
            outward, some = outward[length + 1 :], agrees
        return edge

    found = []
    for q, h, agree, called in pairs(panel, queries):
        others = product((q, mates[0][q]), (h, mates[1][h])) if mates else [(q, h)]
        agrees = np.array([(ours[:, a] == panel[:, b]) | (ours[:, a] < 0) for a, b in others])
        for s, e in (piece for piece in trimmed(agree, called) if is_seed(called, *piece)):
            first = grown(agrees, called, s, [*range(s - 1, -1, -1)], True)
            last = grown(agrees, called, e - 1, [*range(e, len(panel))], False)
            if first is not None and cm[last] - cm[first] >= rule.min_output:
                found += [(q, h, first, last + 1)] if has_calls(called, first, last + 1, rule.min_output) else []
    return sorted(found)
