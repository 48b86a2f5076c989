"""A search for some of a panel's own samples gives their rows of the search within it."""

import brute
import numpy as np
import pytest
from commands import run
from genomes import genomes
from hypothesis import given
from hypothesis import strategies as st
from panels import build, diploid_vcf, mosaic, write
from properties import examples

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")


def their_rows(rows, is_member):
    """Of a search that gives each pair once."""
    return sorted((q, h, s, e) if is_member[q] else (h, q, s, e) for q, h, s, e in rows if is_member[[q, h]].any())


@examples(0.4)
@given(genomes(), st.sets(st.integers(0, 6), min_size=1), st.sampled_from([1, 20]), st.sampled_from([1, 2]))
def test_members_have_the_rows_of_the_definitions(genome, chosen, min_sites, min_count):
    panel, names, is_member = genome.panel(), [f"S{n}" for n in chosen], np.isin(genome.owners, list(chosen))
    best, long = [], []
    for sites in genome.by_contig():
        rows = brute.set_maximal(genome.apart()[sites], None, min_sites, min_count)
        best += [(q, h, s + sites[0], e + sites[0]) for q, h, s, e in rows if is_member[q]]
        rows = brute.matches_of(min_sites, genome.apart()[sites], None)
        long += [(q, h, s + sites[0], e + sites[0]) for q, h, s, e in rows]
    assert brute.rows(panel.set_maximal_matches(members=names, min_sites=min_sites, min_count=min_count)) == sorted(
        best
    )
    assert brute.rows(panel.long_matches(members=names, min_sites=min_sites)) == their_rows(long, is_member)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "rule", [{}, {"by": "sample"}, {"min_seed": 1, "min_markers": 20}, {"error_rate": 0, "overlap": "1:900"}]
)
def test_members_have_their_segments_of_the_whole_search(seed, rule):
    alleles = mosaic(seed, 2000, 40, common=1, noise=0.002, founders=12, switch=0.002)
    panel = build(alleles, tile=512, genetic_map=np.arange(2000) / 100, sample_names=map(str, range(20)))
    expected = their_rows(brute.rows(panel.ibd_segments(**rule)), np.isin(np.arange(40) // 2, [3, 4, 11, 19]))
    assert expected and brute.rows(panel.ibd_segments(members=["3", "4", "11", "19"], **rule)) == expected


def test_the_commands_take_a_file_and_name_an_unknown_sample():
    path, members = write(diploid_vcf(mosaic(1, 300, 12))), write("S2\r\n", "members")
    for search in (
        ["match"],
        ["long", "--min-sites", 30],
        ["ibd", "--cm-per-mb", 300, "--min-seed", 1, "--min-markers", 9],
    ):
        assert {line.split()[0] for line in run(*search, path, "--members", members).stdout.splitlines()} == {
            "query",
            "S2",
        }
    assert (
        "line 2: in.vcf has no sample 'S9'" in run("match", path, "--members", write("S1\nS9", "bad"), status=1).stderr
    )
    assert "Leave out it or QUERY" in run("match", path, path, "--members", members, status=2).stderr
    with pytest.raises(pt.InputError, match=r"members=: .* no sample 'x'"):
        pt.Panel.from_vcf(path).long_matches(members=["x"], min_sites=5)
