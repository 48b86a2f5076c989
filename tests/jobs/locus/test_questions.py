"""Carriers, distances, and the parts of the index."""

import numpy as np
import pytest
from commands import run
from genomes import genomes
from hypothesis import given
from hypothesis import strategies as st
from panels import build, cases, mosaic, planned, vcf, write
from properties import examples
from scipy.spatial.distance import pdist

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")


def selections(sites):
    edge = st.integers(0, sites)
    return (
        st.integers(0, sites - 1)
        | st.builds(slice, edge, edge)
        | st.lists(st.integers(-sites, sites - 1), min_size=1, max_size=8)
    )


def check_carriers(panel, alleles, data):
    sites = data.draw(selections(len(alleles)))
    rows = alleles[np.atleast_1d(np.arange(len(alleles))[sites])]
    wanted = rows[:, data.draw(st.integers(0, alleles.shape[1] - 1))].clip(min=0)
    wanted[:: data.draw(st.integers(1, 9))][1:] = -1
    for asked in (wanted, 1, 0):
        column = np.broadcast_to(asked, len(rows))[:, None]
        expected = np.flatnonzero((((rows == column) | (column < 0)) & (rows >= 0)).all(axis=0))
        assert panel.carriers(sites, asked).tolist() == expected.tolist()


@given(cases(), st.data())
def test_carriers_have_all_the_alleles(case, data):
    check_carriers(case.panel(), case.alleles, data)


@examples(0.3)
@given(genomes(), st.data())
def test_carriers_exist_at_all_the_sites(genome, data):
    check_carriers(genome.panel(), genome.alleles, data)


ODD_SITES = vcf(
    ["a", "b"],
    "20 100@rs1 A G,T 0|1 2|1",
    "20 200@rs2 C T 1|1 0|1",
    "20 200 CA C 0|1 0|0",
    "20 300@twice G A 0|1 0|0",
    "20 400@twice G A 0|1 0|0",
)


@pytest.mark.parametrize(
    ("alleles", "rows"),
    [
        ("rs1=G", "a2 b2"),
        ("chr20:100=a", "a1"),
        ("rs1=T rs2=C", "b1"),
        ("20:200=CA/C", "a2"),
        ("20:200=REF", "b1"),
        ("20:300=alt", "a2"),
        ("rs1=G rs1=T", ""),
    ],
)
def test_the_command_takes_alleles_by_their_bases(alleles, rows):
    lines = run("carriers", write(ODD_SITES), *alleles.split()).stdout.replace("\t", "").split()
    assert lines == ["samplehap", *rows.split()]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rs7=A"], "no site 'rs7'"),
        (["20:101=A"], "no site '20:101'"),
        (["rs1=C"], "'rs1' has no allele 'C'. Its REF/ALT are 'A/G'"),
        ([[]], "sites is empty"),
        (["rs1"], "'rs1' is not understood"),
        (["20:200=C"], "could mean several"),
        (["twice=A"], "several positions"),
        ([[0, 9]], r"not \[0, 9\]"),
        ([[0, 1], [1, 2]], "or -1 for either, not 2"),
        ([[0, 1], [1, 0, 1]], "for 2 sites"),
    ],
)
def test_an_unknown_site_or_allele_is_named(arguments, message):
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_vcf(write(ODD_SITES)).carriers(*arguments)


@given(cases(), st.data())
def test_distances_are_those_of_pdist(case, data):
    sites = data.draw(selections(len(case.alleles)))
    rows = case.alleles[np.atleast_1d(np.arange(len(case.alleles))[sites])]
    assert case.panel().distances(sites).tolist() == pdist(rows.T, "cityblock").tolist()


@examples(0.3)
@given(genomes(), st.data())
def test_a_copy_that_a_call_lacks_differs_from_every_allele(genome, data):
    sites, some = data.draw(selections(len(genome.calls))), data.draw(st.permutations(range(len(genome.owners))))[:9]
    rows = genome.alleles[np.atleast_1d(np.arange(len(genome.calls))[sites])][:, some]
    expected = pdist(rows.T.clip(min=-1), lambda one, other: np.count_nonzero(one != other))
    assert genome.panel().distances(sites, haplotypes=some).tolist() == expected.tolist()


def test_threads_share_the_pairs_and_too_many_are_refused(monkeypatch):
    alleles = mosaic(1, 70, 2100)
    panel = build(alleles)
    assert np.array_equal(panel.distances(threads=2), pdist(alleles.T, "cityblock"))
    monkeypatch.setattr("pbwt_tunnels._base.memory.memory_limit", lambda: 10**6)
    with pytest.raises(pt.InputError, match=r"2,100 haplotypes would take .* haplotypes="):
        panel.distances()


def rare_alleles(alleles):
    return alleles != (2 * alleles.sum(axis=1, keepdims=True) > alleles.shape[1])


@given(cases(), st.data())
def test_the_prefix_order_sorts_by_the_alleles_before_a_site(case, data):
    site = data.draw(st.integers(0, len(case.alleles)))
    rare, (order, starts) = rare_alleles(case.alleles)[:site], case.panel().prefix_order(site)
    assert order.tolist() == np.lexsort([np.arange(rare.shape[1]), *rare]).tolist()
    differ = np.diff(rare[:, order], axis=1) * np.arange(1, site + 1)[:, None]
    assert starts.tolist() == [site, *differ.max(axis=0, initial=0).tolist()]


@examples(0.5)
@given(cases(), st.booleans())
def test_a_leak_is_a_ranks_first_rare_allele_in_a_tunnel(case, is_second):
    sites = len(case.alleles)
    labels = {"contigs": ["a"] * sites + ["b"] * sites, "positions": np.tile(case.positions, 2)}
    panel = build(np.vstack([case.alleles[::-1], case.alleles]), case.plan, **labels) if is_second else case.panel()
    with planned(case.plan):  # a region gets tunnels of its own
        tunnels, leaks, first = panel.tunnels(panel.contigs[-1]), panel.leaks(panel.contigs[-1]), sites * is_second
    assert leaks.shape == (len(tunnels), case.alleles.shape[1])
    assert len(tunnels) or case.plan != "all" or sites < 2 or case.alleles.shape[1] > 16
    for row, (start, end) in enumerate(zip(tunnels["start"], tunnels["end"], strict=True)):
        rare = rare_alleles(case.alleles)[start - first : end - first, panel.prefix_order(start)[0]]
        assert leaks[[row]].toarray()[0].tolist() == ((rare.argmax(axis=0) + 1) * rare.any(axis=0)).tolist()
        assert tunnels["leaks"][row] == rare.any(axis=0).sum() and tunnels["end_pos"][row] == panel.positions[end - 1]
