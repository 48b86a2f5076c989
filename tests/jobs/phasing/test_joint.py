"""`--joint`: queries that learn from a panel and from one another."""

import numpy as np
import pytest
from cohorts import cohort_vcf, simulated, texts, without_phase, wrong_shares
from commands import run
from panels import vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.filterwarnings("ignore:.*1 cM/Mb", "ignore:.*too few")


def panel_of(alleles, positions):
    """At the sites where it varies."""
    varies = np.ptp(alleles.reshape(len(alleles), -1), axis=1) > 0
    return pt.Panel.from_haplotypes(alleles[varies], positions[varies], ref="A", alt="G")


def test_both_the_panel_and_the_other_queries_help(folder):
    truth, positions = (part[::8] for part in simulated(150, 3))
    panel, query = panel_of(truth[:, 75:], positions), cohort_vcf(truth[:, :75], positions)
    joint = panel.phase(query, joint=True)
    errors = [
        wrong_shares(truth[:, :75], r["calldata/GT"])[0] for r in (joint, panel.phase(query), pt.phase_cohort(query))
    ]
    assert errors[0] < 0.8 * min(errors[1:]) and joint.to_genotype_array().is_phased.all()
    assert np.array_equal(panel.phase(query, joint=True, threads=3)["calldata/GT"], joint["calldata/GT"])


@pytest.mark.parametrize("samples", [1, 2, 75])
def test_sites_that_the_panel_lacks_are_phased_too(folder, samples):
    truth, positions = simulated()
    own, panel = truth[:, :samples], panel_of(truth[::2, 75:], positions[::2])
    found = panel.phase(cohort_vcf(own, positions), joint=True)
    assert found.to_genotype_array().is_phased.all() and np.array_equal(np.sort(found["calldata/GT"]), np.sort(own))
    assert samples < 75 or wrong_shares(own, found["calldata/GT"])[0] < 0.001


def test_swapped_alleles_an_odd_panel_and_another_contig(folder):
    truth, positions = simulated()
    own, is_swapped = truth[:, :20], np.arange(len(truth)) % 3 == 0
    panel = panel_of(truth[:, 75:].reshape(len(truth), -1)[:, 1:], positions)
    calls = texts(without_phase(own ^ is_swapped[:, None, None]))
    rows = [
        f"chr1 {p} {'G A' if s else 'A G'} {' '.join(c)}" for p, s, c in zip(positions, is_swapped, calls, strict=True)
    ]
    query = write(vcf([f"S{n}" for n in range(20)], *rows, *(row.replace("chr1", "chr2") for row in rows[:99])))
    with pytest.warns(pt.InputWarning, match="contig 'chr2'.*not phased against the panel"):
        found = panel.phase(query, joint=True)
    assert found.to_genotype_array().is_phased.all() and found.n_sites == len(truth) + 99
    assert wrong_shares(own, found["calldata/GT"][: len(truth)] ^ is_swapped[:, None, None])[0] < 0.001


def test_an_array_a_region_and_the_command(folder):
    truth, positions = simulated()
    panel = pt.Panel.from_haplotypes(truth[:, 75:], positions, ref="A", alt="G")
    calls = without_phase(truth[:, :20])
    calls[::50, 3] = -1
    whole = panel.phase(query := cohort_vcf(calls, positions), joint=True)["calldata/GT"]
    assert np.array_equal(panel.phase(calls, joint=True)["calldata/GT"], whole)
    panel.save("index")
    run("phase", "index", query, "--joint", "--region", "1:400000-450000", "-o", "out.bcf")
    inside = (positions >= 400_000) & (positions <= 450_000)
    assert np.array_equal(pt.Panel.from_vcf("out.bcf").to_haplotypes(), whole[inside].reshape(inside.sum(), -1))


def test_absent_sites_are_not_used(panel):
    queries = panel.read_genotypes(write(vcf("QR", "1 10 A G 0/1 0/1")), absent="ref")
    with pytest.warns(pt.InputWarning, match="--absent ref adds nothing to --joint"):
        assert panel.phase(queries, joint=True).n_sites == 1
