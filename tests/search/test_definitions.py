"""Every search against its definition."""

import brute
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from panels import PLANS, build, cases, mosaic

import pbwt_tunnels as pt
from pbwt_tunnels._search import tasks


@given(cases(), st.booleans(), st.sampled_from([1, 1, 4, 30]), st.sampled_from([1, 1, 2, 3, 6, 24]))
def test_set_maximal(case, within, min_sites, min_count):
    queries = None if within else case.queries
    found = case.panel().set_maximal_matches(queries, min_sites=min_sites, min_count=min_count)
    assert brute.rows(found) == brute.set_maximal(case.alleles, queries, min_sites, min_count)


@given(cases(), st.booleans(), st.sampled_from([1, 2, 3, 8, 20, 64, 70, 150]))
def test_long_by_sites(case, within, sites):
    queries = None if within else case.queries
    found = case.panel().long_matches(queries, min_sites=sites)
    assert brute.rows(found) == brute.long_matches(case.alleles, queries, lambda s, e: e - s >= sites)


@given(cases(), st.booleans(), st.sampled_from([1, 2, 41, 200, 800]))
def test_long_by_bp(case, within, bp):
    queries, at = None if within else case.queries, case.positions
    found = case.panel().long_matches(queries, min_bp=bp)
    assert brute.rows(found) == brute.long_matches(case.alleles, queries, lambda s, e: at[e - 1] - at[s] + 1 >= bp)


@given(cases().filter(lambda case: case.cm[0] < case.cm[-1]), st.booleans(), st.sampled_from([0, 0.125, 2, 10, 30]))
def test_long_by_cm(case, within, cm):
    queries, at = None if within else case.queries, case.cm
    found = case.panel().long_matches(queries, min_cm=cm)
    assert brute.rows(found) == brute.long_matches(case.alleles, queries, lambda s, e: at[e - 1] - at[s] >= cm)


@given(
    cases().filter(lambda case: case.cm[0] < case.cm[-1]),
    st.booleans(),
    st.sampled_from([0, 2]),
    st.fixed_dictionaries(
        {
            "min_seed": st.sampled_from([2, 5, 12]),
            "max_gap": st.sampled_from([-1, 0, 4, 100]),
            "min_extend": st.sampled_from([0.125, 2]),
            "min_output": st.sampled_from([1, 10]),
            "min_markers": st.sampled_from([1, 8, 20]),
        }
    ),
)
def test_ibd(case, within, min_mac, rule):
    ones = case.alleles.sum(axis=1)
    kept = np.flatnonzero(np.minimum(ones, case.alleles.shape[1] - ones) >= min_mac)
    assume(len(kept))
    queries = None if within else case.queries[kept]
    expected = brute.ibd(case.alleles[kept], queries, case.positions[kept], case.cm[kept], **rule)
    found = case.panel().ibd_segments(None if within else case.queries, min_mac=min_mac, **rule)
    assert brute.rows(found) == [(q, h, kept[s], kept[e - 1] + 1) for q, h, s, e in expected]


@given(cases())
def test_matching_statistics(case):
    found = case.panel().matching_statistics(case.queries)
    for q, query in enumerate(case.queries.T):
        lengths, length, haplotype = (
            brute.longest_ending_at(case.alleles, query),
            found.length[:, q],
            found.haplotype[:, q],
        )
        assert length.tolist() == lengths.max(axis=1).tolist()
        assert lengths[np.arange(len(query)), haplotype].tolist() == length.tolist()
        assert ((haplotype == -1) == (length == 0)).all()


@given(cases())
def test_cover(case):
    found = case.panel().cover(case.queries)
    for q, query in enumerate(case.queries.T):
        covered = np.zeros(len(query), bool)
        for _, haplotype, start, end in found[found.query == q]:
            assert (case.alleles[start:end, haplotype] == query[start:end]).all()
            covered[start:end] = True
        assert covered.tolist() == (case.alleles == query[:, None]).any(axis=1).tolist()
        assert np.count_nonzero(found.query == q) == brute.fewest_matches(case.alleles, query)


@given(cases())
def test_haplotypes_come_back(case):
    assert np.array_equal(case.panel().to_haplotypes(), case.alleles)


def matrix(*haplotypes):
    return np.array([[int(allele) for allele in haplotype] for haplotype in haplotypes]).T


NAMED = {
    "one site": (matrix("0", "1", "1"), matrix("0", "1")),
    "one haplotype": (matrix("010011"), matrix("010011", "110010")),
    "duplicates": (matrix("01001", "01001", "01001", "11000"), matrix("01001", "01000")),
    "allele that nobody has": (matrix("00000", "01000", "00001"), matrix("00100", "11111")),
    "every haplotype leaks": (np.eye(6, dtype=int), matrix("000000", "001000", "100001")),
    "several rare alleles in a tunnel": (matrix("0101010", *["0000000"] * 4, "0001000"), matrix("0101010", "0001010")),
    "starts and ends in a tunnel": (matrix("01000010", "00100001", *["00001000"] * 2, "11111111"), matrix("00000000")),
}


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("name", NAMED)
def test_named_corner(name, plan):
    alleles, few = NAMED[name]
    panel = build(alleles, plan)
    if len(alleles) > 1 and plan in ("all", "none"):
        assert panel.info()["share_in_tunnels"] == (plan == "all")
    for queries in (None, few, np.tile(few, 16)):
        assert brute.rows(panel.set_maximal_matches(queries)) == brute.set_maximal(alleles, queries)
        for n in range(1, len(alleles) + 2):
            expected = brute.long_matches(alleles, queries, lambda s, e, n=n: e - s >= n)
            assert brute.rows(panel.long_matches(queries, min_sites=n)) == expected


SEARCHES = {
    "set_maximal_matches": {"min_count": 2},
    "long_matches": {"min_sites": 12},
    "ibd_segments": {"min_seed": 0.2, "min_extend": 0.05, "min_output": 0.2, "min_markers": 5},
    "cover": {},
}


@pytest.mark.parametrize(
    ("method", "within"), [(m, within) for m in SEARCHES for within in (False, True) if m != "cover" or not within]
)
def test_order_is_the_same_for_any_threads_batches_and_tunnels(method, within, monkeypatch):
    alleles = mosaic(1, 400, 100, noise=0.02)
    labels = {"contigs": ["1"] * 250 + ["2"] * 150, "genetic_map": np.arange(400) / 100}
    queries, arguments = None if within else alleles[:, 60:], SEARCHES[method]
    expected = brute.in_order(getattr(build(alleles[:, :60], "none", **labels), method)(queries, **arguments))
    assert len(expected) > 400
    for name, value in {"ROW_BUDGET": 50, "ROWS_PER_SITE": 1, "BUFFER_ROWS": 3, "STRIDE": 16, "MAX_BATCH": 25}.items():
        monkeypatch.setattr(tasks, name, value)
    for plan, threads in [("none", 2), ("eager", 1), ("all", 3)]:
        panel = build(alleles[:, :60], plan, **labels)
        chunks = list(getattr(panel, f"iter_{method}")(queries, **arguments, threads=threads))
        assert len(chunks) > 2
        assert [row for chunk in chunks for row in brute.in_order(chunk)] == expected


def test_one_query_with_more_rows_than_the_budget_comes_in_bounded_chunks(monkeypatch):
    monkeypatch.setattr(tasks, "ROW_BUDGET", 1000)
    monkeypatch.setattr(tasks, "ROWS_PER_SITE", 1)
    monkeypatch.setattr(tasks, "BUFFER_ROWS", 256)
    alleles = mosaic(2, 1000, 101, common=1, noise=0.3)
    chunks = list(build(alleles[:, 1:], "none").iter_long_matches(alleles[:, 0], min_sites=1))
    assert max(map(len, chunks)) <= 1000 + 32 * 100 < sum(map(len, chunks)) / 4  # the budget, and one word's rows
    found = sorted(row for chunk in chunks for row in brute.rows(chunk))
    assert found == brute.long_matches(alleles[:, 1:], alleles[:, :1], lambda s, e: True)


def test_matching_statistics_in_chunks(monkeypatch):
    monkeypatch.setattr("pbwt_tunnels._panel.CELLS_PER_CHUNK", 250)
    alleles = mosaic(3, 100, 27)
    panel = build(alleles[:, :20], contigs=["1"] * 60 + ["2"] * 40)
    whole, parts = panel.matching_statistics(alleles[:, 20:]), list(panel.iter_matching_statistics(alleles[:, 20:]))
    assert [part.query.tolist() for part in parts] == [[0, 1], [2, 3], [4, 5], [6]]
    assert np.array_equal(np.hstack([part.length for part in parts]), whole.length)
    assert whole.length[60].max() == 1


def test_no_match_crosses_a_contig():
    alleles = mosaic(4, 130, 30)
    panel = build(alleles[:, :25], contigs=["1"] * 70 + ["2"] * 60)
    parts = [(0, alleles[:70]), (70, alleles[70:])]
    expected = [(q, h, s + at, e + at) for at, a in parts for q, h, s, e in brute.set_maximal(a[:, :25], a[:, 25:])]
    assert brute.rows(panel.set_maximal_matches(alleles[:, 25:])) == sorted(expected)


def test_a_panel_that_is_searched_once_frees_each_contig_it_leaves():
    panel = build(mosaic(4, 90, 30), contigs=["1"] * 30 + ["2"] * 30 + ["3"] * 30)
    expected = brute.in_order(panel.set_maximal_matches())
    panel._data.searched_once = True
    assert brute.in_order(panel.set_maximal_matches()) == expected
    assert [bool(contig.index._tables) for contig in panel._data.contigs] == [False, False, True]


def test_more_than_65535_haplotypes(tmp_path):
    alleles = mosaic(5, 70, 70_002, common=0.5, noise=0.001, founders=50)
    alleles[::3] = np.random.default_rng(5).integers(2, size=alleles[::3].shape)  # over 65,535 patterns too
    alleles[:, -1] = alleles[:, 69_999]
    pt.Panel.from_haplotypes(alleles[:, :-2]).save(tmp_path / "tall")
    panel = pt.Panel.load(tmp_path / "tall")
    assert np.array_equal(panel.to_haplotypes(), alleles[:, :-2])
    assert (1, 69_999, 0, 70) in brute.rows(panel.set_maximal_matches(alleles[:, -2:]))
    expected = brute.long_matches(alleles[:, :-2], alleles[:, -2:], lambda s, e: e - s >= 20)
    assert brute.rows(panel.long_matches(alleles[:, -2:], min_sites=20)) == expected


def test_a_cm_threshold_is_inclusive_despite_rounding():
    panel = pt.Panel.from_haplotypes([[0, 0], [1, 1]], genetic_map=[0.1, 0.3])
    assert 0.3 - 0.1 < 0.2
    assert len(panel.long_matches(min_cm=0.2)) == 1
    assert len(panel.long_matches(min_cm=0.200001)) == 0


def test_ibd_crosses_an_error_that_ends_a_long_match():
    alleles = mosaic(6, 300, 2, common=1, noise=0.5)
    query = alleles[:, 0].copy()
    query[200] ^= 1
    panel = pt.Panel.from_haplotypes(alleles, genetic_map=np.arange(300) / 64)
    assert brute.rows(panel.long_matches(query, min_cm=4)) == []
    assert brute.rows(panel.ibd_segments(query, min_output=4, min_mac=0)) == [(0, 0, 0, 300)]
