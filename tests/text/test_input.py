"""Odd input works, and bad input is refused with its place and a way out."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

from pbwt_tunnels._base.errors import InputError, MissingExtraError
from pbwt_tunnels.text import Search, TextIndex


@pytest.fixture
def index():
    return TextIndex(["GATTACAT", "GATACAT", "GATTAGATA"], tunnels=False)


@pytest.mark.parametrize(
    ("strings", "message"),
    [
        (["AC", "GAT$"], r"string 1 has '\$' at offset 3.*remove it"),
        (["AC", "", "naïve"], "string 2 has 'ï' at offset 2, which is not ASCII"),
        (["AC", b"GT"], r"string 1 is of type bytes.*decode\(\)"),
        ([None], "string 0 is of type NoneType"),
        ("GATTACA", "not one str. Pass a list"),
        (7, "not one int. Pass a list"),
        ({"name": "GATTACA"}, r"mapping.*values\(\)"),
        ([], "empty. Pass at least one string"),
    ],
)
def test_bad_collections(strings, message):
    with pytest.raises(InputError, match=message):
        TextIndex(strings)


def test_a_collection_with_too_many_rows():
    with pytest.raises(InputError, match=r"2,147,485,696 rows.*Split"):
        TextIndex(["A" * 2**20] * 2**11)


@pytest.mark.parametrize(("pattern", "cause"), [("A$", r"'\$' at offset 1"), ("é", "ASCII"), (b"A", "bytes")])
def test_bad_patterns(index, pattern, cause):
    for query in (index.interval, index.count, index.locate, index.search):
        with pytest.raises(InputError, match=f"the pattern .*{cause}"):
            query(pattern)
    with pytest.raises(InputError, match=f"pattern 5000 .*{cause}"):
        index.count_many(["A"] * 5000 + [pattern])


def test_a_lone_pattern_is_not_counted_letter_by_letter(index):
    with pytest.raises(InputError, match="patterns must be a collection"):
        index.count_many("TTA")


@pytest.mark.parametrize("interval", [(-1, 3), (3, 28), (5, 4), (1.0, 2), (1, 2, 3), 4, "TA"])
def test_bad_intervals(index, interval):
    with pytest.raises(InputError, match=r"^interval.*(end <= 27|two integers)"):
        index.search("A", interval)
    with pytest.raises(InputError, match=r"^the mouth.*(end <= 27|two integers)"):
        index.add_tunnel(interval, "A")


@pytest.mark.parametrize(
    ("mouth", "label", "message"),
    [
        ((4, 4), "T", "has no rows"),
        ((21, 25), "", "label is empty"),
        ((21, 25), "$GA", r"label has '\$' at offset 0"),
        ((21, 25), "C", "last 0 of 1 characters"),
        ((21, 25), "TGAT", r"mouth \(21, 25\).*last 3 of 4 characters"),
    ],
)
def test_a_bad_tunnel_is_not_added(index, mouth, label, message):
    with pytest.raises(InputError, match=message):
        index.add_tunnel(mouth, label)
    assert index.tunnels == ()


def test_empty_strings_patterns_and_intervals():
    index = TextIndex(["", "AB", ""])
    assert index.bwt == "$$B$A"
    assert index.locate("") == [(0, 0), (1, 0), (1, 1), (1, 2), (2, 0)]
    assert index.search("A", (5, 5)) == Search((0, 0), steps=0, skipped=0)


def test_numpy_strings_and_integers(index):
    assert TextIndex(np.array(["GATTACAT", "GATACAT", "GATTAGATA"])).bwt == index.bwt
    assert index.add_tunnel(np.array([21, 25], np.uint8), "GAT").exit == index.interval("GATTA")


def test_an_index_survives_pickling(index):
    index.add_tunnel(index.interval("TA"), "GAT")
    assert pickle.loads(pickle.dumps(index)).search("GATTA") == index.search("GATTA")


@pytest.mark.parametrize(("release", "tunnels"), [(1, 24), (2, 39)])
def test_a_released_pickle_opens_whole(release, tunnels):
    """The fixtures are never rewritten. They name the modules of their classes, so they must stay importable."""
    data = Path(__file__).parents[1] / "data"
    old = pickle.loads((data / f"release-{release}-text.pickle").read_bytes())
    strings = (data / "release-1-text.txt").read_text().split()
    assert (old.bwt, len(old.tunnels)) == (TextIndex(strings).bwt, tunnels)
    for pattern in (string[start : start + 90] for string in strings for start in (0, 40, 210)):
        places = [(n, at) for n, string in enumerate(strings) for at in range(300) if string.startswith(pattern, at)]
        assert (old.count(pattern), old.locate(pattern)) == (len(places), places)
    assert old.search(strings[0]).skipped > 0
    assert old.add_tunnel(old.interval(strings[1][50:60]), strings[1][20:50]).exit == old.interval(strings[1][20:60])


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pydivsufsort", None)
    with pytest.raises(MissingExtraError, match="'text' extra"):
        TextIndex(["A"])
