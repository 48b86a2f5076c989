"""Every search against its definition."""

from functools import partial

import brute
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from panels import PLANS, build, cases, mosaic
from ways import WAYS, going_by

import pbwt_tunnels as pt


@given(cases(), st.booleans(), st.sampled_from([1, 1, 4, 30, 100]), st.sampled_from([1, 1, 2, 3, 6, 24]))
def test_set_maximal(case, within, min_sites, min_count):
    queries = None if within else case.queries
    search = partial(case.panel().set_maximal_matches, queries, min_sites=min_sites, min_count=min_count)
    assert brute.rows(found := search()) == brute.set_maximal(case.alleles, queries, min_sites, min_count)
    with going_by("sweep"):
        assert brute.in_order(search(threads=2)) == brute.in_order(found)


def by_every_way(search, expected, small):
    """The rows are those expected, and their order is the same."""
    found = []
    for way, threads in zip(WAYS, [1, 2, 2, 1, 3, 2, 1], strict=True):
        with going_by(way, small):
            found.append(brute.in_order(search(threads=threads)))
        assert (way, sorted(found[-1])) == (way, expected)
        assert (way, found[-1]) == (way, found[0])


@given(
    cases(),
    st.sampled_from([False, False, True]),
    st.sampled_from(["sites", "bp", "cm"]),
    st.integers(0, 8),
    st.booleans(),
)
def test_long(case, within, unit, size, small):
    assume(unit != "cm" or case.cm[0] < case.cm[-1])
    queries, bp, cm = None if within else case.queries, case.positions, case.cm
    sizes, length = {
        "sites": ([1, 2, 3, 8, 20, 64, 70, 150, 200], lambda s, e: e - s),
        "bp": ([1, 2, 41, 90, 200, 400, 800, 1200, 2000], lambda s, e: bp[e - 1] - bp[s] + 1),
        "cm": ([0, 0.125, 2, 5, 10, 20, 30, 45, 70], lambda s, e: cm[e - 1] - cm[s]),
    }[unit]
    expected = brute.long_matches(case.alleles, queries, lambda s, e: length(s, e) >= sizes[size])
    by_every_way(partial(case.panel().long_matches, queries, **{f"min_{unit}": sizes[size]}), expected, small)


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
    st.booleans(),
)
def test_ibd(case, within, min_mac, rule, small):
    ones = case.alleles.sum(axis=1)
    kept = np.flatnonzero(np.minimum(ones, case.alleles.shape[1] - ones) >= min_mac)
    assume(len(kept))
    queries = None if within else case.queries[kept]
    expected = brute.ibd(case.alleles[kept], queries, case.positions[kept], case.cm[kept], **rule)
    search = partial(case.panel().ibd_segments, None if within else case.queries, min_mac=min_mac, **rule)
    by_every_way(search, [(q, h, kept[s], kept[e - 1] + 1) for q, h, s, e in expected], small)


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


@pytest.mark.parametrize("count", [1, 13, 33])
def test_a_region_may_start_and_end_at_any_site(count):
    """The counts are those of a lone query, of a batch, and of a batch that follows the links."""
    alleles, few = np.split(mosaic(9, 75, 19, common=0.8, noise=0.01), [16], axis=1)
    panel, queries = build(alleles), few[:, np.arange(count) % 3]
    assert panel.info()["tunnels"] >= 6  # some are shorter than a long match

    def repeated(rows):
        return sorted((query, *row[1:]) for row in rows for query in range(row[0], count, 3))

    for start, end in [*((0, end) for end in range(1, 75)), *((start, 75) for start in range(1, 75))]:
        region, sites = panel.subset(region=f"1:{start + 1}-{end}"), slice(start, end)
        expected = brute.long_matches(alleles[sites], few[sites], lambda s, e: e - s >= 12)
        assert brute.rows(region.long_matches(queries[sites], min_sites=12)) == repeated(expected)
        expected = brute.set_maximal(alleles[sites], few[sites], 1, 2)
        assert brute.rows(region.set_maximal_matches(queries[sites], min_count=2)) == repeated(expected)


def test_ties_are_not_ordered_by_sites_that_were_dropped():
    alleles, queries = np.split(mosaic(10, 200, 42), [40], axis=1)
    found = build(alleles).subset(sites=slice(70, 150)).set_maximal_matches(queries[70:150])
    assert list(found) == list(build(alleles[70:150]).set_maximal_matches(queries[70:150]))


def test_matching_statistics_in_chunks(monkeypatch):
    monkeypatch.setattr("pbwt_tunnels._matching.run.statistics.CELLS_PER_CHUNK", 250)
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


def test_more_than_65535_haplotypes(tmp_path):
    alleles = mosaic(5, 70, 70_002, common=0.5, noise=0.001, founders=50)
    alleles[::3] = np.random.default_rng(5).integers(2, size=alleles[::3].shape)  # over 65,535 patterns too
    alleles[:, -1] = alleles[:, 69_999]
    pt.Panel.from_haplotypes(alleles[:, :-2]).save(tmp_path / "tall")
    panel = pt.Panel.load(tmp_path / "tall")
    assert np.array_equal(panel.to_haplotypes(), alleles[:, :-2])
    assert (1, 69_999, 0, 70) in brute.rows(panel.set_maximal_matches(alleles[:, -2:]))
    expected = brute.matches_of(20, alleles[:, :-2], alleles[:, -2:])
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


@pytest.mark.parametrize("wrong", [110, 230])
def test_an_error_rate_keeps_a_segment_whose_exact_piece_is_long_enough(wrong):
    """Crossing the error costs 200 sites, which would leave 1.4 cM."""
    alleles = mosaic(6, 340, 2, common=1, noise=0.5)
    query = alleles[:, 0].copy()
    query[wrong] ^= 1
    panel = pt.Panel.from_haplotypes(alleles, genetic_map=np.arange(340) / 100)
    assert brute.rows(panel.ibd_segments(query, min_mac=0, error_rate=0.0005)) == [(0, 0, 0, 340)]


@pytest.mark.parametrize("count", [1, 20])
def test_a_match_of_the_whole_contig_and_one_that_parts_in_its_first_tile(count):
    alleles = mosaic(7, 1000, 30, common=1, noise=0.1)
    alleles[:, 5] = alleles[:, 9] = alleles[:, 20]
    alleles[10, 5] ^= 1
    panel, queries = build(alleles), np.tile(alleles[:, [20]], count)
    expected = [(q, h, s, 1000) for q in range(count) for h, s in [(5, 11), (9, 0), (20, 0)]]
    assert brute.rows(panel.long_matches(queries, min_sites=900)) == expected
    assert brute.rows(panel.set_maximal_matches(queries)) == [row for row in expected if row[1] != 5]
    assert brute.rows(panel.long_matches(min_sites=900)) == [(5, 9, 11, 1000), (5, 20, 11, 1000), (9, 20, 0, 1000)]


@pytest.mark.parametrize("within", [False, True])
def test_an_ibd_segment_grows_through_many_tiles_on_both_sides_of_its_seed(within):
    alleles = mosaic(8, 1500, 4, common=1, noise=0.5)
    alleles[:, 3] = alleles[:, 1]
    alleles[[63, 64, 127, 192, 300, 420, 540, 959, 1024, 1100, 1220, 1340, 1440], 3] ^= 1
    panel = build(alleles[:, : 3 + within], genetic_map=np.arange(1500) / 64)
    found = panel.ibd_segments(None if within else alleles[:, 3], min_seed=5, min_extend=0.5, max_gap=2, min_mac=0)
    assert brute.rows(found) == [(1, 3, 0, 1500) if within else (0, 1, 0, 1500)]
