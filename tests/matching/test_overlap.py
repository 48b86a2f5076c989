"""`overlap` gives the rows of the whole search that touch a place, in their order."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from panels import build, cases, mosaic, run

import pbwt_tunnels as pt
from pbwt_tunnels._index import tile

SEARCHES = [
    ("set_maximal_matches", {}),
    ("set_maximal_matches", {"min_count": 2, "min_sites": 3}),
    ("long_matches", {"min_sites": 1}),
    ("long_matches", {"min_sites": 70}),
    ("long_matches", {"min_bp": 100}),
    ("ibd_segments", {"min_seed": 1, "min_extend": 0.25, "min_output": 1, "min_markers": 4, "min_mac": 0}),
    ("ibd_segments", {"min_seed": 0.5, "min_output": 0.5, "min_markers": 2, "min_mac": 1}),
]


@given(cases(), st.sampled_from(SEARCHES), st.booleans(), st.data())
def test_the_rows_that_touch_any_place(case, search, within, data):
    near = st.builds(int.__add__, st.sampled_from(case.positions.tolist()), st.integers(-1, 1))
    places = data.draw(st.lists(st.tuples(near, st.sampled_from([0, 0, 2, 300])), min_size=1, max_size=3))
    if search[0] == "ibd_segments" and (case.cm[0] == case.cm[-1] or not np.ptp(case.alleles, axis=1).any()):
        return
    method, queries = getattr(case.panel(), search[0]), None if within else case.queries
    whole = method(queries, **search[1])
    touching = np.any([(whole.start_pos <= at + size) & (whole.end_pos >= at) for at, size in places], axis=0)
    overlap = [f"chr1:{at}-{at + size}" if size else f"1:{at}" for at, size in places]
    found = method(queries, **search[1], overlap=overlap, threads=data.draw(st.sampled_from([1, 3])))
    assert np.array_equal(found._rows, whole[touching]._rows)


@pytest.mark.parametrize(("within", "tiles"), [(True, [10, 11]), (False, list(range(12)))])
def test_only_the_tiles_that_can_hold_such_rows_are_unpacked(within, tiles):
    alleles = np.random.default_rng(1).integers(2, size=(64 * 20, 9))
    alleles[600:720, 1] = alleles[600:720, 8] = alleles[600:720, 0]
    panel = build(alleles[:, :8])
    with mock.patch.object(tile, "decode_columns", wraps=tile.decode_columns) as decode:
        found = panel.long_matches(None if within else alleles[:, 8], min_sites=100, overlap="1:650")
    assert len(found) == 2 - within
    assert [call.args[2] // 64 for call in decode.call_args_list] == tiles


def test_only_its_contig_is_searched_and_needs_a_map(folder):
    (folder / "map").write_text("2 . 0 1\n2 . 9 200\n")
    panel = build(mosaic(1, 200, 8), contigs=["1"] * 100 + ["2"] * 100, genetic_map="map")
    found, whole = panel.long_matches(min_cm=1, overlap="2"), panel.subset(region="2").long_matches(min_cm=1)
    assert len(found) and (found.start - 100).tolist() == whole.start.tolist()


@pytest.mark.parametrize("overlap", ["2:5", "1:9-5", "1:x", "", 5, []])
def test_a_bad_place(overlap):
    with pytest.raises(pt.InputError, match="--overlap"):
        pt.Panel.from_haplotypes([[0, 0]]).set_maximal_matches(overlap=overlap)


def test_the_command_points_from_a_region_to_it(folder):
    pt.Panel.from_haplotypes([[0, 0]] * 50, np.arange(10, 510, 10)).save("index")
    search = "long", "index", "--min-sites", 20, "--format", "pbwt"
    assert "--overlap 1:100-120" in run(*search, "--region", "1:100-120").stderr
    assert "--overlap" in run(*search, "--region", "1:101-109", status=1).stderr
    assert run(*search, "--overlap", "1:101-109").stdout == "MATCH\t0\t1\t0\t50\t50\n"
    assert "beyond the contig's first or last site" in run(*search, "--overlap", "1:501").stderr
