"""A panel or a query that lacks phase is phased first."""

import warnings
from pathlib import Path

import allel
import numpy as np
import pytest
from cohorts import child_of, cohort_vcf, flat_map, simulated, texts, without_phase, wrong_shares
from commands import run
from panels import genotypes, vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*1 cM/Mb")


def raw(samples=60):
    truth, positions = simulated(samples)
    calls = without_phase(truth)
    calls[np.random.default_rng(1).random(calls.shape[:2]) < 0.002] = -1
    calls[100, :5, 1] = 2
    return calls, positions


@pytest.mark.parametrize("more", [{}, {"samples": [f"S{n}" for n in range(5, 55)], "min_mac": 2}])
def test_it_is_phase_and_then_index(folder, more):
    path = cohort_vcf(*raw(), alts="G,T")
    pt.phase_cohort(path, genetic_map=flat_map(), **more).write("phased.bcf")
    found, expected = (
        pt.Panel.from_vcf(source, genetic_map="map", **how, **more)
        for source, how in ((path, {"unphased": "phase"}), ("phased.bcf", {}))
    )
    assert genotypes(found) == genotypes(expected) and found.samples == expected.samples
    assert all(np.array_equal(getattr(found, name), getattr(expected, name)) for name in ("positions", "alt", "cm"))


def test_arrays_regions_and_skipped_sites(folder):
    calls, positions = raw()
    path, inside = (
        cohort_vcf(calls := calls.clip(max=1), positions),
        (positions <= 500_000) & (calls >= 0).all(axis=(1, 2)),
    )
    expected = genotypes(pt.Panel.from_vcf(path, unphased="phase"))
    assert genotypes(pt.Panel.from_haplotypes(allel.read_vcf(path), unphased="phase")) == expected
    found = pt.Panel.from_vcf(path, unphased="phase", missing="skip", region="1:1-500000")
    assert genotypes(found) == genotypes(pt.Panel.from_haplotypes(calls[inside], positions[inside], unphased="phase"))


def test_a_phased_panel_stays_as_it_is(folder):
    truth, positions = simulated(60)
    found = pt.Panel.from_vcf(cohort_vcf(texts(truth, "|"), positions), unphased="phase")
    assert genotypes(found) == truth.reshape(len(truth), -1).tolist()


def test_a_sample_without_calls_on_a_contig_is_left_out_there(folder):
    rows = "1 1 A G 0/1 0/1 1/1", "1 2 A G 0/1 ./. 0/0", "Y 1 A G 1 . 0", "Y 2 A G . . 1"
    with pytest.warns(pt.InputWarning, match="no call on Y"):
        found = np.asarray(pt.Panel.from_vcf(write(vcf("ABC", *rows)), unphased="phase").to_haplotypes())
    assert (found[:2] >= 0).all() and found[2:].tolist() == [[1, -1, -1, -1, 0, -1], [1, -1, -1, -1, 1, -1]]


def test_ibd_finds_a_parent_in_a_raw_cohort(folder):
    truth, positions = simulated(60, 3)
    child = child_of(truth[:, 0], truth[:, 1], np.random.default_rng(1))[:, None]
    calls = without_phase(np.hstack([truth, child]))
    calls[7, 9] = -1
    words = "--map", flat_map(), "--min-seed", "0.2", "--min-output", "0.2"
    done = run("ibd", cohort_vcf(calls, positions), *words)
    rows = [row.split("\t") for row in done.stdout.splitlines()]
    assert (
        sum(float(row[8]) for row in rows if (row[0], row[2]) == ("S0", "S60")) > 2.5
        and "61 sample(s) lack phase" in done.stderr
    )


def test_a_query_is_phased_against_the_panel(folder):
    truth, positions = simulated()
    panel, query = (
        pt.Panel.from_haplotypes(truth[:, 5:], positions, ref="A", alt="G"),
        cohort_vcf(truth[:, :5], positions),
    )
    panel.save("index"), panel.phase(query).write("phased.vcf")
    assert run("match", "index", query).stdout == run("match", "index", "phased.vcf").stdout
    found, expected = (
        panel.cover(q) for q in (panel.read_queries(without_phase(truth[:, :5]), unphased="phase"), "phased.vcf")
    )
    assert np.array_equal(found.end, expected.end)


def test_unphased_polyploids_are_refused(folder):
    said = run("match", write(vcf("AB", *(f"1 {at} A G 0/1/1 0/0/1" for at in range(1, 9)))), status=1).stderr
    assert "polyploid samples cannot be phased here" in said and "--unphased phase" not in said


SEARCHES = {
    "match": lambda panel, query: panel.set_maximal_matches(min_sites=500),
    "long": lambda panel, query: panel.long_matches(query, min_sites=500),
    "ibd": lambda panel, query: panel.ibd_segments(),
    "cover": lambda panel, query: panel.cover(query),
    "statistics": lambda panel, query: panel.matching_statistics(query),
    "impute": lambda panel, query: panel.impute(query),
}


@pytest.mark.parametrize(
    ("form", "search"),
    [
        *(("file", search) for search in SEARCHES),
        *((form, "match") for form in ("index", "genotypes", "haplotypes", "phased")),
    ],
)
def test_a_panel_is_phased_once_and_only_when_a_job_needs_it(folder, form, search):
    truth, positions = simulated(60)
    calls, labels = without_phase(truth), {"positions": positions, "genetic_map": flat_map()}
    if form == "index":
        run("index", cohort_vcf(calls, positions), "--unphased", "keep", "--map", "map", "-o", "index")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if form in ("file", "index"):
            panel = pt.Panel.open("index" if form == "index" else cohort_vcf(calls, positions), genetic_map="map")
        else:
            given = {"genotypes": calls, "haplotypes": calls.reshape(len(calls), -1), "phased": truth}[form]
            panel = pt.Panel.from_haplotypes(given, **labels)
        assert panel.info() and (form == "haplotypes" or panel.relatives() is not None) and not panel._data.completed
        for _ in range(2):
            SEARCHES[search](panel, truth[:, 0, 0])
    assert [warning.message.code for warning in caught].count("phased") == (form != "phased")
    assert wrong_shares(truth, np.asarray(panel.to_haplotypes()).reshape(truth.shape))[0] < 0.03


def test_a_small_cohort_is_refused_only_when_its_haplotypes_are_needed(folder):
    path = cohort_vcf(*simulated(49))
    assert run("info", path).stdout and run("relatives", path, "--map", flat_map()).stdout
    for words in ("match", path), ("index", path, "-o", "index"):
        assert "49 samples are too few" in run(*words, status=1).stderr
    assert run("match", path, "--unphased", "phase", "--min-sites", 500).stdout


def test_index_warns_too(folder):
    said = run("index", cohort_vcf(*simulated(60)), "--unphased", "keep", "-o", "index", "--quiet").stderr
    assert "is not real" in said and "Without --unphased" in said and Path("index").exists()
