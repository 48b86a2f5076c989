"""Query records that name a panel's site in another way: without ALT, on the other strand, or by a symbolic allele."""

import warnings

import allel
import brute
import numpy as np
import pytest
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import as_bcf, build, genotypes, mosaic, vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def as_form(text, form, name):
    path = write(as_bcf(text) if form == "bcf" else text, name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return allel.read_vcf(path, fields="*") if form == "callset" else path


@pytest.fixture(params=["text", "bcf", "callset"])
def aligned(request):
    """The query's alleles at the panel's sites, as a search sees them: the panel is all REF and all ALT."""

    def read(sites, lines, **options):
        source = as_form(vcf("P", *(f"1 {site} 0|1" for site in sites)), request.param, "panel")
        panel = (pt.Panel.from_haplotypes if request.param == "callset" else pt.Panel.from_vcf)(source)
        query = as_form(vcf("Q", *(f"1 {line}" for line in lines)), request.param, "query")
        found = panel.long_matches(panel.read_queries(query, **options), min_sites=1)
        alleles = np.full((found.panel.n_sites, 2), -1)
        for row in found:
            alleles[row.start : row.end, row.query] = row.haplotype
        return ["|".join(map(str, row)) for row in alleles]

    return read


@pytest.mark.parametrize(
    ("sites", "line", "expected"),
    [
        (["5 A G"], "5 A . 0|0", ["0|0"]),
        (["5 A G"], "5 G . 0/0", ["1|1"]),
        (["5 A G", "5 A T"], "5 T . 0|0", ["0|0", "1|1"]),
        (["5 A G", "5 AT A"], "5 A . 0|0", ["0|0"]),  # one base says nothing of a deletion
    ],
)
def test_a_record_without_alt_states_its_ref(aligned, sites, line, expected):
    assert aligned(sites, [line], absent="skip") == expected


def test_a_record_without_alt_or_call_is_missing(aligned):
    lines = ["5 A . ./.", "6 A G 0|1"]
    with pytest.raises(pt.InputError, match=r"1:5.*--missing"):
        aligned(["5 A G", "6 A G"], lines, missing="error")
    assert aligned(["5 A G", "6 A G"], lines, missing="skip") == ["0|1"]


@pytest.mark.parametrize(
    ("sites", "lines", "expected"),
    [
        (["END=100", "END=200"], ["END=200 0|1", "END=100 1|1"], ["1|1", "0|1"]),
        (["END=105", "END=205"], ["SVLEN=-200 0|1", "SVLEN=100 1|1"], ["1|1", "0|1"]),
        (["END=100", "END=200"], ["END=200 0|1"], ["0|0", "0|1"]),
        (["END=100", "END=200"], ["END=300 1|1", "END=200 0|1"], ["0|0", "0|1"]),
        (["END=100", "END=200"], [". 0|1", ". 1|1"], ["0|1", "1|1"]),
        ([".", "."], ["END=200 0|1", "END=100 1|1"], ["0|1", "1|1"]),
    ],
)
def test_symbolic_alleles_pair_by_length_or_else_in_order(aligned, sites, lines, expected):
    sites, lines = ([f"5 A <DEL>@{rest}" for rest in side] for side in (sites, lines))
    assert aligned(sites, lines, absent="ref") == expected


def test_lengths_survive_an_index_and_an_export():
    panel = pt.Panel.from_vcf(write(vcf("P", "1 5 A <DEL>@END=100 0|1", "1 5 A <DEL>@END=200 0|0")))
    query = write(vcf("Q", "1 5 A <DEL>@END=200 0|0", "1 5 A <DEL>@END=100 1|1"), "query")
    panel.save("index"), panel.export("out.vcf"), panel.export("out.bcf")
    for copy in (pt.Panel.load("index"), pt.Panel.from_vcf("out.vcf"), pt.Panel.from_vcf("out.bcf")):
        assert brute.rows(copy.long_matches(query, min_sites=2)) == [(0, 1, 0, 2), (1, 1, 0, 2)]


def test_the_other_strand_is_complemented_and_counted(aligned):
    sites, lines = ["1 A G", "2 A C", "3 A T", "4 A G"], ["1 T C 0|1", "2 G T 0|1", "3 A T 0|1", "4 C . 0|0"]
    with pytest.warns(pt.InputWarning, match="3 SNP.* on the other strand.* 1 of the 1 A/T and C/G"):
        assert aligned(sites, lines) == ["0|1", "1|0", "1|0", "1|1"]
    with pytest.warns(pt.InputWarning, match="1 A/T and C/G.* kept as written"):
        assert aligned(sites, lines, palindromic="keep") == ["0|1", "1|0", "0|1", "1|1"]
    with pytest.warns(pt.InputWarning, match=r"were complemented\. \[other-strand]"):
        assert aligned(sites, lines, palindromic="skip") == ["0|1", "1|0", "1|1"]


def test_a_skipped_palindromic_site_needs_no_other_flag(aligned):
    assert aligned(["1 A G", "2 C G", "3 A T"], ["1 A G 0|1", "2 C G ./."], palindromic="skip") == ["0|1"]


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@given(st.integers(0, 2**32), st.sampled_from(["keep", "skip"]))
def test_any_mix_of_strands_swaps_and_records_without_alt(seed, palindromic):
    rng, alleles = np.random.default_rng(seed), mosaic(seed, 150, 12, common=0.6)
    bases = ["".join(rng.choice(list("ACGT"), 2, replace=False)) for _ in alleles]
    told = np.array([ref.translate(COMPLEMENT) != alt for ref, alt in bases])
    panel = build(alleles[:, :10], ref=[pair[0] for pair in bases], alt=[pair[1] for pair in bases])
    lines = []
    for site, (pair, call) in enumerate(zip(bases, alleles[:, 10:], strict=True)):
        pair = pair.translate(COMPLEMENT) if told[site] and rng.random() < 0.3 else pair
        pair, call = (pair[::-1], 1 - call) if rng.random() < 0.3 else (pair, call)
        alt = "." if not call.any() and rng.random() < 0.5 else pair[1]
        lines.append(f"1 {panel.positions[site]} {pair[0]} {alt} {call[0]}|{call[1]}")
    found = panel.set_maximal_matches(panel.read_queries(write(vcf("Q", *lines)), palindromic=palindromic))
    kept = told | (palindromic == "keep")
    assert brute.rows(found) == brute.set_maximal(alleles[kept, :10], alleles[kept, 10:])


def test_palindromic_sites_leave_an_array_of_queries_and_a_search_within_the_panel():
    panel = pt.Panel.from_vcf(write(vcf("P", "1 1 A G 1|1", "1 2 C G 0|1", "1 3 A C 0|0")))
    found = panel.long_matches(panel.read_queries([1, 0, 0], palindromic="skip"), min_sites=2)
    assert (brute.rows(found), genotypes(found.panel)) == ([(0, 0, 0, 2), (0, 1, 0, 2)], [[1, 1], [0, 0]])
    done = run("long", "in.vcf", "--min-sites", 2, "--palindromic", "skip", "--format", "pbwt")
    assert done.stdout == "MATCH\t0\t1\t0\t2\t2\n"


@pytest.mark.parametrize(("sites", "records", "warns"), [(11, 11, True), (10, 11, False), (11, 10, False)])
def test_few_shared_sites_on_both_sides_suggest_another_build(aligned, sites, records, warns):
    lines = [f"{position * 10 + (position > 2)} A G 0|1" for position in range(1, records + 1)]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert (
            aligned(
                [f"{10 * position + 10 + 999 * (position == sites - 1)} A G" for position in range(sites)],
                lines,
                absent="skip",
            )
            == ["0|1"] * 2
        )
    assert ["only 2 site(s)" in str(w.message) and "genome build" in str(w.message) for w in said] == [True] * warns


def test_a_record_of_two_snps_gives_both(aligned):
    assert aligned(["5 A G", "6 C T", "7 G C"], ["5 AC GT,AT 1|2", "7 G C 0|1"]) == ["1|0", "1|1", "0|1"]


def test_a_record_may_name_two_of_the_panels_alts(aligned):
    assert aligned(["5 A G", "5 A T", "7 G C"], ["5 G T 0|1", "7 G C 0|1"]) == ["1|0", "0|1", "0|1"]
