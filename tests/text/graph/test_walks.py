"""A graph's index against a plain search of its paths."""

import gzip
import pickle
import random
import re

import numpy as np
import pytest
from graphs import NAMES, Graph, arrows, from_gfa, random_graph, reverse
from hypothesis import given
from hypothesis import strategies as st
from properties import examples

from pbwt_tunnels import InputError, InputWarning
from pbwt_tunnels.text import TextIndex
from pbwt_tunnels.text._graph.sorting import sort_steps

randoms = st.integers(0, 2**32).map(random.Random)
graphs = st.builds(
    random_graph,
    st.sampled_from(list(NAMES)),
    st.sampled_from([1, 2, 5, 20, 90]),
    st.integers(1, 25),
    st.integers(0, 5),
    st.booleans(),
    randoms,
)
pytestmark = pytest.mark.filterwarnings("error")


def indexed(folder, graph, rng, **options):
    (folder / "g.gfa").write_text(graph.gfa(rng), "utf-8")
    return TextIndex.from_gfa(folder / "g.gfa", **options)


@examples(1.5)
@given(st.lists(st.integers(0, 3), min_size=1, max_size=12), st.lists(st.integers(0, 2), max_size=4), st.integers(1, 9))
def test_suffixes_are_sorted(unit, end, times):
    text, order = unit * times + end + unit, np.empty(len(unit) * (times + 1) + len(end), np.int32)
    sort_steps(np.array(text, np.int32), order, 4)
    assert order.tolist() == sorted(range(len(text)), key=lambda place: text[place:])


@given(graphs, randoms)
def test_walks_occur_where_a_plain_search_finds_them(tmp_path, graph, rng):
    walks = list(graph.walks(40, rng))
    texts, expected = [graph.written(walk, rng) for walk in walks], list(map(graph.places, walks))
    for options in ({"tunnels": False}, {"patched": False}, {}):
        index = indexed(tmp_path, graph, rng, **options)
        assert index.names == tuple(f"s{number}#1#chr" for number in range(len(graph.paths)))
        assert index.count_many(texts).tolist() == list(map(len, expected))
        assert list(map(index.locate, texts[:8])) == expected[:8]
    index.save(tmp_path / "saved")
    for again in (TextIndex.load(tmp_path / "saved"), pickle.loads(pickle.dumps(index))):
        assert (repr(again), again.names, again.tunnels) == (repr(index), index.names, index.tunnels)
        assert list(map(again.locate, texts[8:12])) == expected[8:12]


@examples(1 / 3)
@given(st.integers(3, 40), st.integers(2, 20), randoms)
def test_added_tunnels_and_searches_from_any_rows_agree_with_plain_steps(tmp_path, n_segments, n_paths, rng):
    graph = random_graph("numbers", n_segments, n_paths, 3, False, rng)
    plain = indexed(tmp_path, graph, rng, tunnels=False)
    index = TextIndex.from_gfa(tmp_path / "g.gfa", tunnels=rng.random() < 0.5)
    for path in graph.paths[:4]:
        if len(path) > 2:
            start, end = index.interval(arrows(path[-1:]))
            tunnel = index.add_tunnel((max(0, start - rng.randint(0, 2)), end), arrows(path[:-1]))
            assert (
                tunnel.label == arrows(path[:-1]) and tunnel.exit == plain.search(tunnel.label, tunnel.mouth).interval
            )
            assert index.search(arrows(path)).steps <= plain.search(arrows(path)).steps
    for walk in graph.walks(30, rng):
        start, end = index.interval(arrows(walk[-1:]))
        for rows in (None, sorted(rng.randint(max(0, start - 2), end) for _ in range(2))):
            text = arrows(walk[:-1] or walk)
            assert index.search(text, rows).interval == plain.search(text, rows).interval


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    graph = random_graph("numbers", 900, 120, 12, False, rng := random.Random(1))
    folder = tmp_path_factory.mktemp("large")
    return graph, {patched: indexed(folder, graph, rng, patched=patched) for patched in (False, True)}


def test_patches_let_long_walks_skip_most_steps(large):
    graph, indexes = large
    walks = [arrows(path[100:400]) for path in graph.paths]
    skipped = {patched: sum(index.search(walk).skipped for walk in walks) for patched, index in indexes.items()}
    assert skipped[False] < 0.5 * 300 * len(walks) < 0.9 * 300 * len(walks) < skipped[True]
    plan, chains = indexes[True]._plan, indexes[True]._searcher.chains
    assert plan.tails[np.diff(chains.links) == plan.lengths].any(), "no tail leads into another chain"


def test_many_long_walks_and_places_beyond_the_first_samples(large):
    graph, indexes = large
    walks = list(graph.walks(1200, random.Random(2)))
    counts = indexes[True].count_many(map(arrows, walks)).tolist()
    assert counts == indexes[False].count_many(map(arrows, walks)).tolist()
    expected = list(map(graph.places, walks[::60]))
    assert counts[::60] == list(map(len, expected))
    assert [indexes[True].locate(arrows(walk)) for walk in walks[::60]] == expected


def test_a_crowded_tunnel_is_passed_by_the_grid(tmp_path):
    rng = random.Random(3)
    paths = [
        [step for site in range(40) for step in ((f"s{site}", False), (f"{'ab'[rng.random() < 0.2]}{site}", False))]
        for _ in range(900)
    ]
    graph = Graph({name: 1 for path in paths for name, _ in path}, paths)
    index, plain = indexed(tmp_path, graph, rng), indexed(tmp_path, graph, rng, tunnels=False)
    walks = list(graph.walks(300, rng))
    assert len(index._searcher.chains.grid.data) > 1000
    assert index.count_many(map(arrows, walks)).tolist() == plain.count_many(map(arrows, walks)).tolist()
    assert index.locate(arrows(walks[0])) == graph.places(walks[0])


@pytest.fixture
def hairpin(tmp_path):
    (tmp_path / "g.gfa").write_text("S\t1\tACG\nS\t2\tT\nS\tidle\tA\nP\tp\t2+,1+,1-,2+\t*\n")
    return TextIndex.from_gfa(tmp_path / "g.gfa")


def test_a_walk_that_is_its_own_reverse_counts_on_each_strand(hairpin):
    assert hairpin.locate(">1<1") == hairpin.locate("1+,1-") == [(0, 1, 7, "+"), (0, 1, 7, "-")]
    assert hairpin.count_many([">1", "<2", ">idle", ">2>2"]).tolist() == [2, 2, 0, 0]
    assert repr(hairpin).startswith("<TextIndex paths=1 rows=10 ")
    assert sorted(hairpin.bwt.replace("$", "").replace("<", ">").split(">")[1:]) == [*"11112222"]


def test_unknown_segments_bring_one_warning(hairpin):
    with pytest.warns(InputWarning, match=r"^600 walk\(s\) go through a segment .* such as '01'") as caught:
        assert hairpin.count_many([">2>01", ">2>1", "9+,2+,2+"] * 300).tolist() == [0, 1, 0] * 300
    assert len(caught) == 1
    with pytest.warns(InputWarning, match="such as '3'"):
        assert hairpin.locate(">3") == []


@pytest.mark.parametrize("walk", ["", "1", "GATTACA", "1,2", ">1>", ">>1", ">1 >2", "1+, 2+", "+", 1, b">1", None])
def test_what_is_no_walk(hairpin, walk):
    with pytest.raises(InputError, match=r"pattern 1: .*Write a walk as >1>3<4"):
        hairpin.count_many([">1", walk])
    with pytest.raises(InputError, match="Write a walk as"):
        hairpin.count(walk)
    with pytest.raises(InputError, match="the label"):
        hairpin.add_tunnel((0, 3), walk)


def test_the_c4_locus(shared):
    file = shared / "pangenome/C4.gfa.gz"
    graph = from_gfa(text := gzip.decompress(file.read_bytes()).decode())
    index, rng = TextIndex.from_gfa(file), random.Random(4)
    assert index.names == tuple(re.findall(r"(?m)^P\t(\S+)", text))
    for walk in [*graph.walks(12, rng), graph.paths[5], reverse(graph.paths[5])]:
        assert index.locate(graph.written(walk, rng)) == graph.places(walk)
    texts = [arrows(strand) + ">" for path in graph.paths for strand in (path, reverse(path))]
    walks = [arrows(path[start : start + 200]) for path in graph.paths for start in (0, 700)]
    assert index.count_many(walks).tolist() == [
        sum(text.count(walk + ">") + text.count(walk + "<") for text in texts) for walk in walks
    ]
    assert sum(index.search(walk).skipped for walk in walks) > 0.9 * 200 * len(walks)
