"""Rows and their order, whatever the tiles, threads, batches and budgets."""

import brute
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from panels import build, cases, mosaic

SEARCHES = {
    "set_maximal_matches": {"min_count": 2},
    "long_matches": {"min_sites": 12},
    "ibd_segments": {"min_seed": 0.2, "min_extend": 0.05, "min_output": 0.2, "min_markers": 5},
    "cover": {},
}
every_search = pytest.mark.parametrize(
    ("method", "within"), [(m, within) for m in SEARCHES for within in (False, True) if m != "cover" or not within]
)
SMALL = {
    "_matching.run.search.ROW_BUDGET": 60,
    "_matching.run.batches.MAX_BATCH": 25,
    "_matching.run.seed_extension.SEEDS_AT_ONCE": 40,
    "_matching.run.seed_extension.QUERIES_AT_ONCE": 7,
    "_matching.kernels.rows.BUFFER_ROWS": 3,
    "_matching.kernels.lane.STRIDE": 16,
    "_matching.kernels.walks.STRIDE": 16,
    "_files.byte_store.MEMORY_BYTES": 100,
}


@pytest.mark.parametrize("region", [None, "1:30-333"])
@every_search
def test_order_is_the_same_for_any_tiles_threads_batches_and_tunnels(method, within, region, monkeypatch):
    alleles = mosaic(1, 500, 100, noise=0.02)
    labels = {"contigs": ["1"] * 350 + ["2"] * 150, "genetic_map": np.arange(500) / 100}
    queries, arguments = None if within else alleles[slice(29, 333) if region else slice(None), 60:], SEARCHES[method]
    one_tile = build(alleles[:, :60], "none", 1024, **labels).subset(region=region)
    expected = brute.in_order(getattr(one_tile, method)(queries, **arguments))
    assert len(expected) > 400
    for name, value in SMALL.items():
        monkeypatch.setattr(f"pbwt_tunnels.{name}", value)
    for plan, tile, threads in [("none", 128, 2), ("eager", 64, 1), ("all", 64, 3), ("eager", 1024, 2)]:
        panel = build(alleles[:, :60], plan, tile, **labels).subset(region=region)
        panel.cache_mb = 0 if tile == 64 else 1
        chunks = list(getattr(panel, f"iter_{method}")(queries, **arguments, threads=threads))
        assert len(chunks) > 2
        assert [row for chunk in chunks for row in brute.in_order(chunk)] == expected


@given(cases(), st.booleans(), st.sampled_from([1, 3]))
def test_rows_come_by_query_and_end_in_an_order_that_tiles_do_not_change(case, within, min_count):
    queries, tiled = None if within else case.queries, case.panel()
    case.tile = 1024
    for search in (
        lambda panel: panel.set_maximal_matches(queries, min_count=min_count),
        lambda panel: panel.long_matches(queries, min_sites=10 * min_count),
    ):
        rows = brute.in_order(search(tiled))
        assert rows == brute.in_order(search(case.panel()))
        assert rows == sorted(rows, key=lambda row: (0 if within else row[0], row[3]))


@pytest.mark.parametrize("first", [64, 65, 66, 129])
@every_search
def test_order_is_the_same_for_a_region_that_begins_at_the_edge_of_a_tile(method, within, first):
    alleles = mosaic(3, 250, 70, noise=0.002)
    queries = None if within else alleles[first - 1 :, 50:]
    panels = (build(alleles[:, :50], tile=tile, genetic_map=np.arange(250) / 100) for tile in (64, 1024))
    regions = (panel.subset(region=f"1:{first}-250") for panel in panels)
    tiled, whole = (brute.in_order(getattr(region, method)(queries, **SEARCHES[method])) for region in regions)
    assert len(whole) > 20
    assert tiled == whole


def test_one_query_with_more_rows_than_the_budget_comes_in_bounded_chunks(monkeypatch):
    monkeypatch.setattr("pbwt_tunnels._matching.run.search.ROW_BUDGET", 1000)
    monkeypatch.setattr("pbwt_tunnels._matching.kernels.rows.BUFFER_ROWS", 256)
    alleles = mosaic(2, 1000, 101, common=1, noise=0.3)
    chunks = list(build(alleles[:, 1:], "none").iter_long_matches(alleles[:, 0], min_sites=1))
    assert max(map(len, chunks)) <= 1000 + 32 * 100 < sum(map(len, chunks)) / 4  # the budget, and one word's rows
    found = sorted(row for chunk in chunks for row in brute.rows(chunk))
    assert found == brute.long_matches(alleles[:, 1:], alleles[:, :1], lambda s, e: True)
