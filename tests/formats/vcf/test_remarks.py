"""What `phase` keeps of a record's QUAL, FILTER and INFO, and what it renews."""

import shutil
import subprocess
from pathlib import Path

import cyvcf2
import numpy as np
import pytest
from commands import run
from equivalence import shell
from panels import needs_bcftools, vcf, write

import pbwt_tunnels as pt

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")]
LINES = (
    '##INFO=<Description="A, \\"b\\">",Type=Integer,ID=DP,Number=1>\n##FILTER=<ID=QD<2,Description="Low">\n'
    '##INFO=<ID=MLEAC,Number=A,Type=Integer,Description="">\n#CHROM'
)


def phased(way, *records):
    panel = pt.Panel.from_vcf(write(vcf("PQ", *(f"1 {at} A G 0|1 0|0" for at in (5, 6, 7, 8))), "panel.vcf"))
    text = vcf("ABC", *records).replace("#CHROM", LINES).replace("\t.\t.\tDP", "\t30\tQD<2;low one\tDP")
    if way == "cohort":
        return pt.phase_cohort(write(text))
    return panel.phase(panel.read_genotypes(write(text)) if way == "read" else write(text), joint=way == "joint")


@pytest.mark.parametrize("way", ["cohort", "panel", "read", "joint"])
@pytest.mark.parametrize("name", ["out.vcf", "out.bcf"])
def test_they_are_kept_and_can_be_read(way, name):
    phased(way, "1 5 A G@DP=7;x,y;AF=0.1 0/1 ./. 1/1", "1 9 A <CN0>,<CN2>@END=900 0/1 0/2 0/0").write(name)
    first, second = cyvcf2.VCF(name)
    assert (first.QUAL, first.FILTER, dict(first.INFO)) == (30, "QD%3C2;low one", {"DP": 7, "x%2Cy": True, "AF": "0.1"})
    assert (second.QUAL, second.FILTER, second.end) == (None, None, 900)


def test_a_gvcf_loses_what_it_says_of_its_blocks_and_of_any_other_allele():
    block, variant = "1 5 A <NON_REF>@END=6 0/0 0/0 0/0", "1 7 A G,<NON_REF>@DP=3;MLEAC=1,0 0/1 0/0 0/0"
    phased("panel", block, variant).write("out.vcf")
    assert [dict(record.INFO) for record in cyvcf2.VCF("out.vcf")] == [{}, {}, {"DP": 3, "MLEAC": 1}]


@needs_bcftools
@pytest.mark.parametrize("samples", [None, list("ABCDE")])
def test_counts_are_those_of_the_calls_that_are_written(samples):
    rng, keys = np.random.default_rng(1), ["AC", "AN", "NS", "AC_Het", "AC_Hom", "AC_Hemi", "AF", "MAF"]
    calls = rng.choice(["0/0", "0/1", "1/1", "1/2", "2/2", "./."], (40, 7))
    info, lines = ";".join(f"{key}=99" for key in keys), []
    for at, row in enumerate(calls, 1):
        lines.append(f"X {at} A G,T@{info} {rng.integers(3)} {' '.join(row)}")
    pt.phase_cohort(write(vcf("ABCDEFGH", *lines)), samples=samples).write("out.vcf")
    shell(f"bcftools annotate -x INFO out.vcf | bcftools +fill-tags -o true.vcf -- -t {','.join(keys)}")
    for ours, theirs in zip(cyvcf2.VCF("out.vcf"), cyvcf2.VCF("true.vcf"), strict=True):
        for key in keys:
            assert np.array(ours.INFO[key].split(","), float) == pytest.approx(np.ravel(theirs.INFO[key]), abs=1e-5), (
                key
            )


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="it needs plink1.9")
def test_plink_1_reads_a_bcf():
    pt.Panel.from_haplotypes(np.eye(4, dtype=int).reshape(4, 2, 2), ref="A", alt="G", sample_names=["A", "B"]).export(
        "out.bcf"
    )
    subprocess.run(["plink1.9", "--bcf", "out.bcf", "--make-bed", "--memory", "100"], check=True, capture_output=True)
    assert len(Path("plink.bim").read_text().splitlines()) == 4


def test_a_record_that_is_split_shares_out_its_info(folder):
    alts, numbers = ",".join("A" + "T" * n for n in range(1, 71)), lambda count: ",".join(map(str, range(count)))
    info = f"DB;DP=9;EACH={numbers(70)};ALL={numbers(71)};PAIRS={numbers(71 * 36)}"
    path = write(vcf(["a", "b"], "1 5 A G 0/1 0/0", f"1 9 A {alts}@{info} 0/2 1/70"))
    lines = [line.split("\t") for line in run("phase", path, "-o", "-").stdout.splitlines() if line[0] != "#"]
    assert len(lines) == 71 and (lines[2][4], lines[2][7]) == ("ATT", "DB;DP=9;EACH=1;ALL=0,2;PAIRS=0,3,5")
