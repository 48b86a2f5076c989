"""The tunnels are real: the grid holds the leaks, and searches skip the columns."""

import numpy as np
import pytest
from hypothesis import given
from panels import build, cases, mosaic
from scipy.sparse import csr_array

import pbwt_tunnels as pt
from pbwt_tunnels._base.bits import pack_rows, rows_to_words
from pbwt_tunnels._search.lengths import latest_starts
from pbwt_tunnels._search.long import long_search
from pbwt_tunnels._search.set_maximal import SetMaximal
from pbwt_tunnels._search.sweep import STEPS


def index_of(panel):
    return panel._data.contigs[0].index


def steps(panel, queries, min_sites=None):
    tables, sites = index_of(panel).tables, panel.n_sites
    search = SetMaximal(ties=False)
    if min_sites:
        search = long_search(latest_starts(np.arange(sites), 0, min_sites), tables.tunnels)
    batch = search.begin(rows_to_words(pack_rows(queries), queries.shape[1]), panel.n_haplotypes)
    search.advance(tables, batch, sites + 1, np.empty((10**6, 4), np.int32))
    return batch.cursor[STEPS] - queries.shape[1]  # less the step that closes the contig


@given(cases())
def test_the_grid_holds_each_rows_first_rare_allele_at_its_mouth_rank(case):
    index, height = index_of(case.panel()), case.alleles.shape[1]
    rare = case.alleles ^ (2 * case.alleles.sum(axis=1, keepdims=True) > height)
    expected = np.zeros((len(index.tunnels.start), height), int)
    for tunnel, (start, end) in enumerate(zip(index.tunnels.start, index.tunnels.end, strict=True)):
        inside = rare[start:end, np.lexsort([np.arange(height), *rare[:start]])]
        expected[tunnel] = np.where(inside.any(axis=0), inside.argmax(axis=0) + 1, 0)
    assert isinstance(index.leaks, csr_array)
    assert np.array_equal(index.leaks.toarray(), expected)
    grid = index.tables.tunnels.grid
    assert grid.indptr is index.leaks.indptr and grid.indices is index.leaks.indices and grid.data is index.leaks.data


@pytest.mark.parametrize("min_sites", [None, 1000])
@pytest.mark.parametrize("count", [1, 50])
def test_columns_inside_tunnels_are_skipped(count, min_sites):
    alleles = mosaic(1, 3000, 2000 + count, common=0.04, noise=0.0005, switch=0.002)
    tunnelled, plain = (pt.Panel.from_haplotypes(alleles[:, count:], tunnels=t) for t in (True, False))
    assert steps(plain, alleles[:, :count], min_sites) == 3000 * count
    assert steps(tunnelled, alleles[:, :count], min_sites) < 3000 * count / 5


def test_a_search_leaves_a_tunnel_at_a_rare_allele_and_starts_again_inside_it():
    alleles, query = np.zeros((64, 10), np.int8), np.zeros((64, 1), np.int8)
    alleles[5, 0] = 1
    panel = build(alleles, "all")
    assert steps(panel, query) == 1
    query[30] = 1  # nobody has it
    assert steps(panel, query) <= 4
    found = panel.set_maximal_matches(query)
    assert {(row.start, row.end) for row in found} == {(0, 30), (31, 64)}


def test_rare_ref_makes_the_same_tunnels_as_rare_alt():
    alleles = mosaic(2, 500, 1001, common=0.1, noise=0.001)
    one, other = (pt.Panel.from_haplotypes(a).info() for a in (alleles, 1 - alleles))
    assert (one["tunnels"], one["leaks"]) == (other["tunnels"], other["leaks"])
    assert one["share_in_tunnels"] > 0.8


def test_common_columns_get_no_tunnel():
    assert pt.Panel.from_haplotypes(mosaic(3, 200, 1000, common=1, noise=0.3)).info()["tunnels"] == 0
