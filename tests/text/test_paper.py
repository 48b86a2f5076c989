"""The figures and examples of "Patching leaky tunnels in BWTs", in its own rows: from 1, inclusive."""

import pytest

from pbwt_tunnels.text import Search, TextIndex

STRINGS = [
    "AAGGACTCGGACGTTGCAAGTGGT",
    "ACCGACTCGGACGTTGCAAGTTCA",
    "ACCGACTCGGAGTTGCAATCTCC",
    "CGTGACTCGGACGTTGCAATCACT",
    "CGTGACTCGGACGTTGCAATGCCT",
    "CTTGACTCGGACGTTGCAATGTTT",
    "CTTGACTCGGGACGTTGCAATTGCT",
    "CTTGACTCGGTCGTTGCAATTGCT",
]
FIGURE_2 = (
    "TACTTTTTC$CCCCCCCC$$GGGGGGCGGGGGGGGAAAGAAAAAACTGGG"
    "GGGGGTTAAGCCTTTTTTTT$$AAAAAATACGGTAAAAAAAA$$$GGGGG"
    "GGCTTTCTTGTTTTTTTTTTTCCCCCGACCTCGGCCAACCCACCCCTGCC"
    "TCCTACCCCCCCCCGAGGTTTTTTTTTTTATTGATGCCCGGGGGGGGAAG"
)


def rows(first, last):
    return first - 1, last


@pytest.fixture
def index():
    return TextIndex(STRINGS, tunnels=False)


@pytest.mark.parametrize("tunnels", [False, True])
def test_figures(tunnels):
    assert TextIndex(["GATTACAT"], tunnels=tunnels).bwt == "TTCGA$ATA"
    assert TextIndex(STRINGS, tunnels=tunnels).bwt == FIGURE_2
    index = TextIndex(["GATTACAT", "GATACAT", "GATTAGATA"], tunnels=tunnels)
    assert index.bwt == "TTATTTTCCGGGGAAA$$$AAAATTAA"
    assert (index.n_rows, index.n_runs) == (27, 10)
    assert (index.interval("A"), index.interval("TA")) == (rows(4, 13), rows(22, 25))
    assert index.count("TTA") == 2
    assert index.locate("TTA") == [(0, 2), (2, 2)]


def test_unpatched_tunnel(index):
    tunnel = index.add_tunnel(rows(40, 45), "GTTGCA")
    assert [pointer + 1 for pointer in tunnel.pointers] == [13, 50, 113, 174, 192, 141]
    assert (tunnel.leaks, tunnel.exit) == ((), rows(141, 146))
    assert index.search("GTTGCA", rows(40, 45)) == Search(rows(141, 146), steps=0, skipped=6)
    assert index.search("GTTGCA", rows(42, 43)) == Search(rows(143, 144), steps=0, skipped=6)


def test_search_joins_in_the_middle_and_drops_out_where_it_diverges(index):
    index.add_tunnel(rows(40, 45), "GTTGCA")
    assert index.search("GTT", rows(115, 116)) == Search(rows(143, 144), steps=0, skipped=3)
    assert index.search("GCA", rows(42, 43)) == Search(rows(115, 116), steps=0, skipped=3)
    assert index.search("AGCA", rows(42, 43)) == Search((0, 0), steps=1, skipped=3)
    assert index.search("A", rows(39, 45)).skipped == 0


def test_patched_tunnel(index):
    tunnel = index.add_tunnel(rows(48, 55), "GACTCGGACGTTG")
    assert tunnel.exit == rows(102, 106)
    assert [(rank + 1, column) for rank, column in tunnel.leaks] == [(4, 5), (7, 9), (8, 6)]
    assert index.search(tunnel.label, tunnel.mouth) == Search(rows(102, 106), steps=0, skipped=13)
    assert index.search("GACGTTGCAATCA") == Search(rows(98, 98), steps=6, skipped=7)
    assert index.search("GACGTTGCAATGT") == Search(rows(100, 100), steps=6, skipped=7)


def test_search_follows_a_leak_out_of_the_tunnel(index):
    index.add_tunnel(rows(48, 55), "GACTCGGACGTTG")
    assert index.search("GAGTTGCAA") == Search(rows(110, 110), steps=5, skipped=4)


def test_added_tunnels_are_kept_in_order_and_take_space(index):
    plain = index.nbytes
    added = index.add_tunnel(rows(48, 55), "GACTCGGACGTTG"), index.add_tunnel(rows(139, 146), "GAC")
    assert index.tunnels == added
    assert index.nbytes > plain
    assert repr(index) == f"<TextIndex strings=8 rows=200 runs={index.n_runs} tunnels=2 leaks=5>"
