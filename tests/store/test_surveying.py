"""What a panel's calls show of ploidy and phase, and the files in which there is nothing to find."""

import warnings

import brute
import numpy as np
import pytest
from cohorts import cohort_vcf, simulated, texts, wrong_shares

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
ALLELES, _ = simulated(60)
SITES = len(ALLELES)


def spread_over(megabases):
    return np.linspace(1, 1e6 * megabases, SITES).astype(int)


def homozygous(samples, sites=slice(None), wrong=0.0):
    calls = ALLELES.copy()
    calls[sites, samples, 1] = calls[sites, samples, 0]
    calls[:, samples, 1] ^= np.random.default_rng(1).random(calls[:, samples, 1].shape) < wrong
    return calls


def searched(panel, queries=None):
    """The long matches, and the codes of what was said."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return panel.long_matches(queries, min_sites=300), {one.message.code for one in said}


def read(calls, megabases, contig="1", **options):
    return pt.Panel.from_vcf(cohort_vcf(texts(calls, "|"), spread_over(megabases), contig=contig), **options)


def with_one_haplotype(matches):
    """The samples whose second copy is in no row."""
    seen = {*matches.query.tolist(), *matches.haplotype.tolist()}
    return [sample for sample in range(ALLELES.shape[1]) if 2 * sample + 1 not in seen]


@pytest.mark.parametrize(
    ("samples", "megabases", "contig", "wrong"),
    [
        (range(60), 1, "1", 0),
        (range(60), 50, "1", 0.001),
        (range(0, 60, 2), 50, "X", 0),
        (range(0, 60, 2), 50, "scaffold_7", 0),
        (range(3), 50, "Z", 0.001),
        (range(8), 50, "1", 0),
    ],
    ids=["lines", "lines with errors", "males", "males by any name", "few females", "some lines"],
)
def test_a_sample_without_heterozygotes_has_one_haplotype(samples, megabases, contig, wrong):
    calls = homozygous(list(samples), wrong=wrong)
    panel = read(calls, megabases, contig)
    read(calls, megabases, contig, ploidy="written").save("index")
    kept = np.setdiff1d(np.arange(120), 2 * np.array(samples) + 1)
    rows = brute.matches_of(300, calls.reshape(SITES, -1)[:, kept], None)
    for own in (panel, pt.Panel.load("index")):
        found, codes = searched(own)
        assert codes == {"one-haplotype"} and brute.rows(found) == sorted((*kept[[q, h]], *at) for q, h, *at in rows)
    assert np.array_equal(panel.to_haplotypes(), calls.reshape(SITES, -1))
    found, codes = searched(pt.Panel.load("index", ploidy="written"))
    assert not codes and not with_one_haplotype(found)


def test_males_that_are_written_as_homozygous_keep_two_haplotypes_in_the_tips():
    tip = SITES // 8
    found, _ = searched(read(homozygous(slice(0, 60, 2), slice(tip, None)), 80, "Z"))
    second = found[(found.haplotype % 4 == 1) | (found.query % 4 == 1)]
    assert len(second) and tip - 30 <= second.end.max() <= tip + 30


@pytest.mark.parametrize(
    ("calls", "megabases", "contig"),
    [
        (ALLELES, 50, "X"),
        (ALLELES, 50, "24"),
        (homozygous(slice(3)), 1, "1"),
        (homozygous(slice(30)), 1, "2L"),
        (homozygous(slice(2)), 85, "12"),
        (homozygous(slice(2), slice(SITES // 8, -SITES // 8)), 50, "1"),
        (homozygous(slice(40), slice(SITES // 3, -SITES // 3)), 50, "1"),
    ],
    ids=[
        "females",
        "a sheep's 24",
        "runs over a whole region",
        "a swept region",
        "inbred cattle",
        "long runs",
        "a sweep",
    ],
)
def test_a_run_of_homozygosity_is_two_haplotypes(calls, megabases, contig):
    found, codes = searched(read(calls, megabases, contig))
    assert not codes and brute.rows(found) == sorted(brute.matches_of(300, calls.reshape(SITES, -1), None))


def test_one_line_among_outbred_samples_shows_on_two_contigs():
    positions, contigs = np.tile(spread_over(50), 2), np.repeat(["1", "2"], SITES)
    panel = pt.Panel.from_haplotypes(np.tile(homozygous(7), (2, 1, 1)), positions, contigs=contigs)
    assert with_one_haplotype(searched(panel)[0]) == [7]


def test_a_tiny_file_shows_nothing():
    calls = np.array([[[0, 0], [1, 1], [0, 1]]] * 12)
    panel = pt.Panel.from_vcf(cohort_vcf(texts(calls, "|"), 10**7 * np.arange(1, 13), contig="X"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(panel.long_matches(min_sites=12)) == 6


@pytest.mark.parametrize(("megabases", "expected"), [(1, set()), (50, {"one-haplotype"})])
def test_a_query_is_judged_alone(megabases, expected):
    queries = cohort_vcf(texts(homozygous(0)[:, :2], "|"), spread_over(megabases), "query.vcf")
    found, codes = searched(read(ALLELES, megabases), queries)
    assert codes == expected and set(found.query.tolist()) == {0, 1, 2, 3} - {len(expected) or None}


@pytest.mark.parametrize("samples", [slice(None), slice(4, 5)], ids=["all", "one"])
def test_sorted_alleles_are_phased_and_other_samples_keep_their_phase(samples):
    calls = ALLELES.copy()
    calls[:, samples] = np.sort(calls[:, samples])
    panel = read(calls, 1)
    assert "phased" in searched(panel)[1]
    found, is_kept = np.reshape(panel.to_haplotypes(), calls.shape), (calls == ALLELES).all(axis=(0, 2))
    assert wrong_shares(ALLELES[:, samples], found[:, samples])[0] < 0.05
    assert np.array_equal(found[:, is_kept], ALLELES[:, is_kept])


@pytest.mark.parametrize("samples", [slice(None), slice(1)], ids=["all", "one"])
def test_an_f1_of_the_reference_strain_keeps_its_phase(samples):
    calls = ALLELES.copy()
    calls[:, samples, 0] = 0
    panel = read(calls, 1)
    assert not searched(panel)[1] and np.array_equal(panel.to_haplotypes(), calls.reshape(SITES, -1))


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_filling_gives_an_inbred_line_no_heterozygote():
    calls = np.where(np.random.default_rng(1).random((SITES, 60, 1)) < 0.1, -1, homozygous(slice(None)))
    filled = read(calls, 50).to_haplotypes()
    assert np.array_equal(filled[:, ::2], filled[:, 1::2])


def test_a_male_whose_second_allele_is_always_missing_has_one_haplotype():
    calls = ALLELES.copy()
    calls[SITES // 20 :, ::2, 1] = -1
    found, _ = searched(read(calls, 150, "X"))
    assert found.end[(found.haplotype % 4 == 1) | (found.query % 4 == 1)].max(initial=0) < SITES // 10


def test_a_male_who_is_written_as_haploid_has_two_haplotypes_in_homozygous_tips():
    calls = homozygous(slice(30))
    calls[400:, :30, 1] = -2
    found, codes = searched(read(calls, 150, "X"))
    assert not codes and not with_one_haplotype(found)


def test_a_region_of_an_index_keeps_what_its_whole_contig_shows():
    calls = homozygous(slice(0, 60, 2))
    calls[: SITES // 5, 1, 1] = calls[: SITES // 5, 1, 0]
    read(calls, 50, "X", ploidy="written").save("index")
    found, _ = searched(pt.Panel.load("index", region="X:3,000,000-9,000,000"))
    assert with_one_haplotype(found)[:3] == [0, 2, 4]


def test_a_callsets_phase_sets_are_read():
    sets = np.tile(np.arange(SITES)[:, None] // 500, 60)
    callset = {"calldata/GT": ALLELES, "variants/POS": spread_over(1)}
    assert not searched(pt.Panel.from_haplotypes(callset | {"calldata/PS": 0 * sets}))[1]
    assert "phased" in searched(pt.Panel.from_haplotypes(callset | {"calldata/PS": sets}))[1]
