"""`--unphased phase`, and what is said of a panel that was never phased."""

import shlex
import warnings
from pathlib import Path

import allel
import numpy as np
import pytest
from cohorts import child_of, cohort_vcf, flat_map, simulated, texts, without_phase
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


def test_the_offered_command_finds_a_parent(folder):
    truth, positions = simulated(60, 3)
    child = child_of(truth[:, 0], truth[:, 1], np.random.default_rng(1))[:, None]
    calls = without_phase(np.hstack([truth, child]))
    calls[7, 9] = -1
    words = "--map", flat_map(), "--min-seed", "0.2", "--min-output", "0.2"
    said = run("ibd", cohort_vcf(calls, positions), *words, status=1).stderr
    assert "--unphased keep" not in said and said.endswith("--unphased phase\n")
    done = run(*shlex.split(said.splitlines()[-1])[1:])
    rows = [row.split("\t") for row in done.stdout.splitlines()]
    assert (
        sum(float(row[8]) for row in rows if (row[0], row[2]) == ("S0", "S60")) > 2.5 and "warning" not in done.stderr
    )


def test_a_query_is_phased_against_the_panel(folder):
    truth, positions = simulated()
    panel, query = (
        pt.Panel.from_haplotypes(truth[:, 5:], positions, ref="A", alt="G"),
        cohort_vcf(truth[:, :5], positions),
    )
    panel.save("index"), panel.phase(query).write("phased.vcf")
    assert run("match", "index", query, status=1).stderr.endswith("--unphased phase\n")
    assert run("match", "index", query, "--unphased", "phase").stdout == run("match", "index", "phased.vcf").stdout
    found, expected = (
        panel.cover(q) for q in (panel.read_queries(without_phase(truth[:, :5]), unphased="phase"), "phased.vcf")
    )
    assert np.array_equal(found.end, expected.end)


def test_polyploids_are_not_offered_what_cannot_be_done(folder):
    said = run("match", write(vcf("AB", "1 5 A G 0/1/1 0/0/1")), status=1).stderr
    assert "polyploid samples cannot be phased here" in said and "--unphased phase" not in said


SEARCHES = {
    "match": lambda panel, query: panel.set_maximal_matches(min_sites=500),
    "long": lambda panel, query: panel.long_matches(query, min_sites=500),
    "ibd": lambda panel, query: panel.ibd_segments(),
    "cover": lambda panel, query: panel.cover(query),
    "statistics": lambda panel, query: panel.matching_statistics(query),
    "impute": lambda panel, query: panel.impute(query),
}


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("form", ["file", "file in any order", "index", "genotypes", "haplotypes", "phased"])
def test_a_search_of_an_unphased_panel_warns(folder, form, search):
    truth, positions = simulated(60)
    calls, labels = without_phase(truth), {"positions": positions, "genetic_map": flat_map()}
    with warnings.catch_warnings():
        warnings.simplefilter("error", pt.InputWarning)
        if form in ("genotypes", "haplotypes", "phased"):
            given = {"genotypes": calls, "haplotypes": calls.reshape(len(calls), -1), "phased": truth}[form]
            panel = pt.Panel.from_haplotypes(given, **labels)
        else:
            path = cohort_vcf(texts(truth if form == "file in any order" else calls), positions)
            (panel := pt.Panel.from_vcf(path, unphased="keep", genetic_map="map")).save("index")
            panel = pt.Panel.load("index") if form == "index" else panel.subset(min_mac=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        SEARCHES[search](panel, np.asarray(panel.to_haplotypes([0])))
    assert any("looks unphased" in str(warning.message) for warning in caught) == (form != "phased")


def test_index_warns_too(folder):
    said = run("index", cohort_vcf(*simulated(60)), "--unphased", "keep", "-o", "index", "--quiet").stderr
    assert "looks unphased" in said and "--unphased phase" in said and Path("index").exists()
