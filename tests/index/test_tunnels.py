"""The tunnels are real: the grid holds the leaks, and searches skip the columns."""

import numpy as np
import pytest
from hypothesis import given
from panels import build, cases, mosaic
from scipy.sparse import csr_array

import pbwt_tunnels as pt
from pbwt_tunnels._matching.kernels.lane import Lane
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.kernels.long import Long
from pbwt_tunnels._matching.kernels.rows import RowBuffer
from pbwt_tunnels._matching.kernels.set_maximal import SetMaximal
from pbwt_tunnels._matching.kernels.sweep import STEPS


def steps(panel, queries, min_sites=None):
    (contig,), lane, sites = panel._data.contigs, Lane(), panel.n_sites
    (tile,) = contig.tiles
    search = Long(Threshold(min_sites).latest_starts(sites, 0, sites)) if min_sites else SetMaximal(ties=False)
    words = panel.read_queries(queries)._data.contigs[contig.name].words.read(0, sites)
    list(lane.cross(search, contig.unpacked(tile).tables(0, sites, words.shape[1]), words, None, RowBuffer()))
    return lane.batch.cursor[STEPS] - queries.shape[1]  # less the step that closes the contig


@given(cases(regions=False))
def test_each_tiles_grid_holds_each_rows_first_rare_allele_at_its_mouth_rank(case):
    (contig,), height = case.panel()._data.contigs, case.alleles.shape[1]
    rare = case.alleles ^ (2 * case.alleles.sum(axis=1, keepdims=True) > height)
    assert [stored.first for stored in contig.tiles] == list(range(0, len(rare), case.tile))
    for stored in contig.tiles:
        tile = contig.unpacked(stored)
        expected = np.zeros((len(tile.tunnels.start), height), int)
        for tunnel, (start, end) in enumerate(stored.first + np.stack([tile.tunnels.start, tile.tunnels.end], 1)):
            inside = rare[start:end, np.lexsort([np.arange(height), *rare[:start]])]
            expected[tunnel] = np.where(inside.any(axis=0), inside.argmax(axis=0) + 1, 0)
        assert isinstance(tile.leaks, csr_array)
        assert np.array_equal(tile.leaks.toarray(), expected)
        grid = tile.tables(*contig.bounds(stored), 1).tunnels.grid
        assert grid.indptr is tile.leaks.indptr and grid.indices is tile.leaks.indices and grid.data is tile.leaks.data
        assert tile.mouth.haplotype.tolist() == np.lexsort([np.arange(height), *rare[: stored.first]]).tolist()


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


def test_tiles_are_sized_by_their_tables(monkeypatch):
    monkeypatch.setattr("pbwt_tunnels._index.build.TILE_BYTES", 200_000)
    quiet, noisy = (mosaic(4, 6400, 100, noise=noise) for noise in (0.001, 0.1))
    tiles = pt.Panel.from_haplotypes(np.vstack([quiet, noisy]))._data.contigs[0].tiles
    assert all(tile.n_sites % 64 == 0 and 200_000 < tile.unpacked_bytes < 300_000 for tile in tiles[:-1])
    assert tiles[0].n_sites > 3 * tiles[-2].n_sites
