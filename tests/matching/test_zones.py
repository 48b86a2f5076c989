"""Searches in which some samples have one haplotype along part of a contig, as males have on X."""

import brute
import numpy as np
import pytest
from cohorts import cohort_vcf, texts
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import mosaic, tiles_of
from properties import examples

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
SITES, SAMPLES = 150, 7
POSITIONS = 10 * np.arange(1, SITES + 1)


@st.composite
def chromosomes(draw):
    """(sites, samples, 2), with -2 for a haploid call's second allele. Some are haploid throughout."""
    rng = np.random.default_rng(seed := draw(st.integers(0, 2**32)))
    edges = sorted(draw(st.sets(st.sampled_from([20, 40, 64, 90, 128]), max_size=3)))
    is_haploid = rng.random((len(edges) + 1, SAMPLES + 3)) < draw(st.sampled_from([0.2, 0.6]))
    calls = mosaic(seed, SITES, 2 * (SAMPLES + 3), noise=0.005, switch=0.01).reshape(SITES, -1, 2)
    calls[is_haploid[np.searchsorted(edges, np.arange(SITES), "right")], 1] = -2
    return calls


def file_of(calls, name, contig="7"):
    return cohort_vcf(texts(calls, "|"), POSITIONS, name, contig)


def haplotypes(calls, first):
    """Where a copy does not exist, it has an allele that nothing else has."""
    columns = calls.reshape(SITES, -1)[:, (calls >= 0).any(axis=0).ravel()]
    return np.where(columns < 0, first + np.arange(columns.shape[1]), columns)


@examples(0.4)
@given(chromosomes(), st.sampled_from([1, 15, 50]), st.sampled_from([1, 2]), st.booleans())
def test_a_copy_matches_only_where_it_exists(calls, min_sites, min_count, within):
    with tiles_of(64):
        panel = pt.Panel.from_vcf(file_of(calls[:, :SAMPLES], "panel.vcf"))
        queries = None if within else file_of(calls[:, SAMPLES:], "query.vcf")
        found = panel.long_matches(queries, min_sites=min_sites)
        best = panel.set_maximal_matches(queries, min_sites=min_sites, min_count=min_count)
    ours, theirs = haplotypes(calls[:, :SAMPLES], 2), None if within else haplotypes(calls[:, SAMPLES:], 50)
    assert brute.rows(found) == sorted(brute.matches_of(min_sites, ours, theirs))
    assert brute.rows(best) == brute.set_maximal(ours, theirs, min_sites, min_count)
    for rows in (found, best):
        order = [end if within else (query, end) for query, _, _, end in brute.in_order(rows)]
        assert order == sorted(order)


@examples(0.2)
@given(chromosomes())
def test_covers_and_statistics_use_only_the_copies_that_exist(calls):
    panel, path = pt.Panel.from_vcf(file_of(calls[:, :SAMPLES], "panel.vcf")), file_of(calls[:, SAMPLES:], "query.vcf")
    ours, theirs = haplotypes(calls[:, :SAMPLES], 2), haplotypes(calls[:, SAMPLES:], 50)
    lengths, cover = panel.matching_statistics(path).length, panel.cover(path)
    for number, query in enumerate(theirs.T):
        assert lengths[:, number].tolist() == brute.longest_ending_at(ours, query).max(axis=1).tolist()
        assert np.count_nonzero(cover.query == number) == brute.fewest_matches(ours, query)


@examples(0.2)
@given(chromosomes(), st.sampled_from(["X", "24", "scaffold_9"]))
def test_an_index_gives_back_the_calls_that_went_in(calls, contig):
    run("index", file_of(calls, "in.vcf", contig), "-o", "index")
    lines = run("export", "index", "-o", "-").stdout.splitlines()
    assert [line.split("\t")[9:] for line in lines if line[0] != "#"] == texts(calls, "|").tolist()


def males(calls, start=20, stop=128):
    calls = calls.reshape(SITES, -1, 2).copy()
    calls[start:stop, ::2, 1] = -2
    return calls


def test_as_written_a_haploid_call_stands_on_both_copies():
    calls = males(mosaic(1, SITES, 12))
    doubled = np.where(calls < 0, calls[:, :, :1], calls).reshape(SITES, -1)
    panel = pt.Panel.from_vcf(file_of(calls, "in.vcf"), ploidy="written")
    assert brute.rows(panel.long_matches(min_sites=30)) == sorted(brute.matches_of(30, doubled, None))


def test_a_stray_haploid_call_ends_no_match():
    calls = np.zeros((1000, 2, 2), np.int8)
    calls[500, 0, 1] = -2
    panel = pt.Panel.from_vcf(cohort_vcf(texts(calls, "|"), np.arange(1, 1001)))
    assert len(panel.long_matches(min_sites=1000)) == 6


def test_a_scan_counts_each_male_once():
    calls = males(mosaic(2, SITES, 40, common=1), 5, SITES)
    once = calls.reshape(SITES, -1)[:, calls[-1].ravel() >= 0]
    found, plain = (
        panel.scan("garud", window=50).to_dataframe().h1.tolist()
        for panel in (pt.Panel.from_vcf(file_of(calls, "in.vcf", "X")), pt.Panel.from_haplotypes(once, POSITIONS))
    )
    assert len(found) > 1 and found[1:] == pytest.approx(plain[1:])
