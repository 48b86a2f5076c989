import gzip

import numpy as np
import pytest
from map_forms import FORMS

import pbwt_tunnels as pt


@pytest.fixture
def mapped(folder):
    def cm(content, positions=(1000, 6000, 15000, 26000, 31000), contigs="X"):
        (folder / "map").write_bytes(content.encode() if isinstance(content, str) else content)
        return pt.Panel.from_haplotypes(
            [[0]] * len(positions), positions, contigs=contigs, genetic_map="map"
        ).cm.tolist()

    return cm


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_cm(mapped, name):
    text = FORMS[name]
    windows = text.replace("\n", "\r\n")
    for content in (text, text.rstrip(), windows.encode("utf-8-sig"), gzip.compress(windows.encode("utf-16"))):
        assert mapped(content) == [0.5, 1.0, 1.5, 2.75, 4.0]


def test_ends_go_on_at_the_rate_of_the_outer_5_cm(mapped):
    text = "X . 0 100\nX . 1 200\nX . 6 300\nX . 20 400\nX . 28 500\nX . 28 600\n"
    with pytest.warns(pt.InputWarning, match="2 of 3 sites lie outside"):
        assert mapped(text, (0, 600, 700)) == [-3, 28, 32]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X . 0 1\nX . 0 5\n", "flat"),
        ("X . 1 1\n", "flat"),
        ("X . 2 1\nX . 1 5\n", "line 2: the map decreases"),
        ("X . 1 1\nX . 2 1\n", "one position two values"),
        ("1 . 0 1\n1 . 1 5\n", "lacks contig 'X'"),
        ("X . 0 1\nX . NA 5\n", "line 2: 'NA' is not a number"),
        ("X . 0 1\nX . inf 5\n", "line 2: 'inf' is not a number"),
        ("X . 0 1\nX . 1e99 5\n", "line 2: '1e99' is not a number"),
        ("X . 0 1\nX . 1\n", "line 2: expected 4"),
        ("chr;pos;cM\nX;1;0\nX;10.070;1\n", "line 3: '10.070' is not plainly a position"),
        ("chr,pos,cM\nX,1,0\nX,1.01E+07,1\n", "line 3: .* not plainly a position"),
        ("chr,pos,cM\nX,1,0\nX,5,1,5\n", "line 3: expected 3"),
        ("X 1000 9.9 0.5\nX 2000 9.9 0.7\n", "line 1: '0.5' is not plainly a position"),
        ("1000 9.9 0.5\n2000 9.9 0.7\n", "line 1: its columns are not"),
        ("chr pos rate(cM/Mb)\nX 1 2\n", "line 2: its columns are not"),
        ("X . 0 1\nX\0 . 1 5\nX . 2 9\n", "line 2: .* is not a contig name"),
        ("chr where rate total\nX 10 1 0\nX 20 2 1\n", "line 1: the header .* is not understood"),
        ("chr pos cM\n", "no genetic map"),
    ],
)
def test_bad_maps(mapped, text, message):
    with pytest.raises(pt.InputError, match=f"^map: .*{message}"):
        mapped(text)


def test_a_map_without_contigs_serves_only_one(mapped):
    with pytest.raises(pt.InputError, match="names no contig"):
        mapped(FORMS["impute"], (1000, 1000), ["1", "2"])


def test_a_stored_map_is_kept_and_can_be_overridden(folder):
    pt.Panel.from_haplotypes([[0], [1]], genetic_map=[0, 2]).save("index")
    (folder / "map").write_text("1 . 0 1\n1 . 7 2\n")
    assert pt.Panel.load("index").cm.tolist() == [0, 2]
    assert pt.Panel.load("index", genetic_map="map").cm.tolist() == [0, 7]
    assert pt.Panel.load("index").with_map(np.array([1, 5])).cm.tolist() == [1, 5]


def test_cm_without_a_map_names_the_flag():
    with pytest.raises(pt.InputError, match="--map"):
        pt.Panel.from_haplotypes([[0]]).iter_long_matches(min_cm=1)
