"""`overlap` gives the rows of the whole search that touch a place, in their order."""

from functools import partial

import numpy as np
import pytest
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import build, cases, mosaic, sections_read
from properties import examples
from ways import WAYS, going_by, ways

import pbwt_tunnels as pt

SEARCHES = [
    ("set_maximal_matches", {}),
    ("set_maximal_matches", {"min_count": 2, "min_sites": 3}),
    ("long_matches", {"min_sites": 1}),
    ("long_matches", {"min_sites": 70}),
    ("long_matches", {"min_bp": 100}),
    ("ibd_segments", {"min_seed": 1, "min_extend": 0.25, "min_output": 1, "min_markers": 4, "min_mac": 0}),
    ("ibd_segments", {"min_seed": 0.5, "min_output": 0.5, "min_markers": 2, "min_mac": 1}),
    (
        "ibd_segments",
        {"min_seed": 6, "min_extend": 0.125, "min_output": 6, "min_markers": 9, "max_gap": 45, "min_mac": 1},
    ),
    ("ibd_segments", {"min_seed": 3, "min_extend": 1, "min_output": 4, "min_markers": 3, "max_gap": 0, "min_mac": 0}),
    ("ibd_segments", {"min_output": 3, "min_markers": 5, "error_rate": 0.005, "min_mac": 1}),
]


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@examples(2)
@given(cases(), st.sampled_from(SEARCHES), st.sampled_from(["within", "called", "called", "wild"]), ways, st.data())
def test_the_rows_that_touch_any_place(case, search, kind, way, data):
    near = st.builds(int.__add__, st.sampled_from(case.positions.tolist()), st.integers(-1, 1))
    places = data.draw(st.lists(st.tuples(near, st.sampled_from([0, 0, 2, 300])), min_size=1, max_size=3))
    if search[0] == "ibd_segments" and (case.cm[0] == case.cm[-1] or not np.ptp(case.alleles, axis=1).any()):
        return
    panel, queries = case.panel(), None if kind == "within" else case.queries
    if kind == "wild" and search[0] != "set_maximal_matches":
        is_wild = (np.arange(len(queries))[:, None] + 7 * np.arange(queries.shape[1])) % 41 < 12
        queries = panel.read_queries(np.where(is_wild, -1, queries), missing="any")
    whole = (method := getattr(panel, search[0]))(queries, **search[1])
    touching = np.any([(whole.start_pos <= at + size) & (whole.end_pos >= at) for at, size in places], axis=0)
    overlap = [f"chr1:{at}-{at + size}" if size else f"1:{at}" for at, size in places]
    with going_by(*way):
        found = method(queries, **search[1], overlap=overlap, threads=data.draw(st.sampled_from([1, 3])))
    assert np.array_equal(found._rows, whole[touching]._rows)


@pytest.mark.parametrize(
    ("search", "within", "way", "tiles"),
    [
        (("long_matches", {"min_sites": 100}), True, "sweep", {10, 11}),
        (("long_matches", {"min_sites": 100}), False, "sweep", {9, 10, 11}),
        (("long_matches", {"min_sites": 100}), False, "anchors", {9, 10, 11}),
        (("set_maximal_matches", {"min_sites": 100}), False, "sweep", {9, 10, 11}),
        (
            ("ibd_segments", {"min_seed": 1, "min_extend": 0.5, "min_output": 1, "max_gap": 1}),
            True,
            "anchors",
            {9, 10, 11},
        ),
    ],
)
def test_only_the_tiles_that_can_hold_such_rows_are_unpacked(search, within, way, tiles):
    alleles = np.random.default_rng(1).integers(2, size=(64 * 20, 19))
    alleles[600:720, 1] = alleles[600:720, 18] = alleles[600:720, 0]
    panel = build(alleles[:, :18], genetic_map=np.arange(len(alleles)) / 100)
    panel._haplotypes()  # whose survey reads some tiles
    with going_by(way), sections_read() as read:
        found = getattr(panel, search[0])(None if within else alleles[:, 18], **search[1], overlap="1:650")
    assert len(found) and (found.sites >= 120).all()
    stored = panel._data.contigs[0].tiles
    assert {t.first // 64 for t in stored if read[t.block.extent] & {"run_head", "pattern_change"}} == tiles


@pytest.mark.parametrize("method", ["set_maximal_matches", "long_matches"])
def test_a_sweep_leaps_between_places_that_lie_far_apart(method):
    alleles = np.random.default_rng(2).integers(2, size=(64 * 20, 9))
    search = partial(getattr(panel := build(alleles[:, :8]), method), alleles[:, 8], min_sites=3)
    with going_by("sweep"), sections_read() as read:
        found = search(overlap=["1:90-100", "1:1050-1060"])
    assert [t.first // 64 for t in panel._data.contigs[0].tiles if "run_head" in read[t.block.extent]] == [1, 16]
    assert list(found) == [row for row in search() if any(row.start < at + 10 and row.end >= at for at in (90, 1050))]


@pytest.mark.parametrize("way", WAYS)
def test_a_place_in_a_gap_that_is_longer_than_the_threshold(way):
    panel = pt.Panel.from_haplotypes([[0, 0], [0, 1], [0, 0]], [10, 20, 30])
    with going_by(way):
        assert list(panel.long_matches([0, 0, 1], min_sites=1, overlap="1:15")) == [(0, 0, 0, 2)]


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
