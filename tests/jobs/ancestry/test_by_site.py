"""Ancestry by site, as a VCF and as an .msp."""

import pickle
from pathlib import Path

import cyvcf2
import numpy as np
import pytest
from commands import run
from copying_model import switch_errors
from panels import vcf, write
from peoples import Peoples

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")


def read_vcf(path):
    """(sites, samples, 2) of alleles, and of ancestries. Every call must be phased."""
    rows = [(r.genotype.array(), np.hstack([r.format("AN1"), r.format("AN2")])) for r in cyvcf2.VCF(path)]
    calls, ancestries = map(np.array, zip(*rows, strict=True))
    assert calls[:, :, 2].all()
    return calls[:, :, :2], np.maximum(ancestries, -1)


@pytest.mark.parametrize("ending", ["vcf", "bcf"])
def test_both_files_hold_the_tracts_and_the_vcf_the_phase_that_was_painted(ending, capfd):
    peoples = Peoples(1, 20, A=1, B=1)
    panel, names = peoples.panel(A=60, B=60)
    truth = np.stack([peoples.draw("A", 3)[:, :, 0], peoples.admixed(3, A=0.2, B=0.8)[0][:, :, 0]], axis=2)
    (query := np.sort(truth))[50:53, 1] = -1
    assert (np.asarray(panel.to_haplotypes()).sum(axis=1) < 2).any(), "some sites are too rare to be markers"
    found = panel.paint(query, {name: {"A": '1 "x", <y>', "B": "é=b"}[own] for name, own in names.items()})
    found.write_vcf(f"out.{ending}"), found.write_msp("out.msp")
    calls, ancestries = read_vcf(f"out.{ending}")
    assert np.array_equal(np.sort(calls), query) and switch_errors(truth[53:], calls[53:]) < 0.05
    assert np.array_equal(ancestries.reshape(len(calls), -1), found.to_array())
    again = panel.paint(panel.read_genotypes(f"out.{ending}"), names)
    assert (again.to_array() == found.to_array()).mean() > 0.99
    header = cyvcf2.VCF(f"out.{ending}").raw_header
    assert "##ANCESTRY=<_1__x____y_=0,__b=1>" in header and r'Name="1 \"x\", <y>"' in header
    assert capfd.readouterr().err == ""
    codes, columns, *rows = (line.split("\t") for line in Path("out.msp").read_text().splitlines())
    assert codes == ['#Subpopulation order/codes: 1 "x", <y>=0', "é=b=1"]
    assert columns == ["#chm", "spos", "epos", "sgpos", "egpos", "n snps", "0.0", "0.1", "1.0", "1.1", "2.0", "2.1"]
    rows = np.array(rows, float)
    counts = np.diff(np.searchsorted(panel.positions, rows[:, 1:3])).ravel()
    assert np.array_equal(rows[:, 6:].repeat(counts, axis=0), found.to_array()) and np.array_equal(counts, rows[:, 5])
    with pytest.raises(pt.InputError, match="pickled"):
        pickle.loads(pickle.dumps(found)).write_vcf("later.vcf")


def test_the_command_with_a_haploid_sample_and_a_region():
    write(vcf("AB", *(f"X {position} A G 0|0 1|1" for position in (10, 20, 30, 40))), "panel.vcf")
    query, groups = write(vcf("MF", "X 10 A G 1 0|1", "X 30 A G 1 .|1")), write("A a\nB b\n", "groups")
    flags = "--populations", groups, "--region", "X:15-40"
    run("paint", "panel.vcf", query, *flags, "--vcf", "out.vcf", "--msp", "out.msp")
    assert Path("out.vcf").read_text().splitlines()[-1].split() == [
        "X",
        "30",
        ".",
        "A",
        "G",
        ".",
        ".",
        ".",
        "GT:AN1:AN2",
        "1:1:.",
        ".|1:0:1",
    ]
    assert Path("out.msp").read_text().splitlines()[2:] == ["X\t20\t41\t0.00\t0.00\t1\t1\t.\t0\t1"]
    assert "input" in run("paint", "panel.vcf", query, *flags, "--vcf", query, status=1).stderr


@pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*1 cM/Mb", "ignore:.*have no call")
def test_a_male_is_haploid_in_a_region_whatever_its_margin_and_an_absent_population_is_named():
    lines = "X 10 A G 0|0 1|1 .|.", "X 20 A G 0|0 1|1 .|.", "X 30 A G 0|0 1|1 .|."
    panel = pt.Panel.from_vcf(write(vcf("ABC", *lines), "panel.vcf"), missing="major")
    query, groups = write(vcf("M", "X 10 A G 0|1", "X 20 A G 1", "X 30 A G 1")), {name: name for name in "ABC"}
    with pytest.warns(pt.InputWarning, match="population 'C' has no reference with calls"):
        part, whole = (set(panel.paint(query, groups, region=region)["query_hap"]) for region in ("X:20-30", None))
    assert (part, whole) == ({1}, {1, 2})
