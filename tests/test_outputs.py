"""No output replaces an input, and each has the format that its name says."""

import bz2
import gzip
import io
import json
import lzma
import os
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import zstandard
from commands import run
from panels import diploid_vcf, mosaic, write

import pbwt_tunnels as pt
from pbwt_tunnels.text import TextIndex

pytestmark = [pytest.mark.usefixtures("study"), pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")]
ALLELES = mosaic(1, 300, 28, common=1)
OF_PANEL = ["panel.bcf", "panel.bcf.csi", "maps/chr20.map", "keep"]
OF_QUERY = ["query.vcf", "chosen"]


@pytest.fixture
def study(folder):
    pt.Panel.from_vcf(write(diploid_vcf(ALLELES[:, :24]))).export("panel.bcf", write_index=True)
    os.mkdir("maps"), write("20 . 0 1\n20 . 90 30001\n", "maps/chr20.map")
    write(diploid_vcf(ALLELES[:, 24:], "=Q,"), "query.vcf"), write("=Q,0\n", "chosen")
    (
        write("".join(f"S{n}\n" for n in range(12)), "keep"),
        write("".join(f"S{n} p{n % 2}\n" for n in range(12)), "groups"),
    )
    write("S0 S1 S2\n", "trios"), write("S\t1\tACGT\nP\tp\t1+\t*\n", "graph"), write(">a\nGATTACA\n", "genomes")


def test_no_writer_replaces_a_file_that_its_result_came_from():
    panel = pt.Panel.from_vcf("panel.bcf", genetic_map="maps", samples="keep").subset(min_mac=1)
    calls, query = (read("query.vcf", samples="chosen") for read in (panel.read_genotypes, panel.read_queries))
    painted, related, both = panel.paint(calls, "groups"), panel.relatives(calls), OF_PANEL + OF_QUERY
    writers = [
        (
            OF_PANEL,
            [panel.save, panel.export, pt.Panel.merge([panel, pt.Panel.from_vcf("query.vcf")], absent="skip").save],
        ),
        (both, [panel.set_maximal_matches(query)[:3].write, panel.impute(calls).write, panel.phase(calls).write]),
        (both, [lambda path: pt.write_matches(panel.iter_long_matches(query, min_sites=9), path)]),
        (both, [related.write, related.write_segments]),
        ([*both, "groups"], [painted.write, painted.write_shares, painted.write_vcf, painted.write_msp]),
        ([*OF_PANEL, "groups"], [panel.scan("nsl", populations="groups", population="p0").write]),
        (
            [*OF_PANEL, "trios"],
            [pt.phase_cohort("panel.bcf", genetic_map="maps", samples="keep", pedigree="trios").write],
        ),
        (["graph"], [TextIndex.from_gfa("graph").save]),
        (["genomes"], [TextIndex.from_fasta("genomes").save]),
    ]
    os.chdir("maps")
    for names, methods in writers:
        for name, method in ((name, method) for name in names for method in methods):
            with pytest.raises(pt.InputError, match="also an input"):
                method(f"../{name}")


def test_an_index_may_replace_itself_and_not_its_map():
    pt.Panel.from_vcf("panel.bcf").save("index")
    (panel := pt.Panel.load("index").with_map("maps")).save("index")
    assert pt.Panel.load("index").cm[-1] > 89
    with pytest.raises(pt.InputError, match="also an input"):
        panel.save("maps/chr20.map")
    assert "also an input" in run("match", "panel.bcf", "-o", "panel.bcf.csi", status=1).stderr


@pytest.mark.parametrize(
    "words",
    [
        "match panel.bcf query.vcf",
        "scan panel.bcf --stat nsl",
        "paint panel.bcf query.vcf --populations groups",
        "relatives panel.bcf query.vcf --map maps",
        "text count genomes.pbwts patterns",
    ],
)
def test_the_name_chooses_the_format(words):
    TextIndex.from_fasta("genomes").save("genomes.pbwts"), write(">=a,b\nTTA\n", "patterns")
    read = partial(pd.read_csv, sep="\t")
    expected = read(io.StringIO(text := run(*words.split()).stdout))
    for name in "a.CSV.gz", "a.pq":
        run(*words.split(), "-o", name)
        found = pd.read_parquet(name) if name == "a.pq" else pd.read_csv(name).replace("^'=", "=", regex=True)
        pd.testing.assert_frame_equal(
            *(table.astype({"chrom": str} if "chrom" in table else {}) for table in (found, expected)),
            check_dtype=False,
            atol=0.01,
        )
    for ending, module in {"gz": gzip, "bz2": bz2, "xz": lzma, "zst": zstandard}.items():
        run(*words.split(), "-o", name := f"a.txt.{ending}")
        with module.open(name, "rt") as file:
            assert file.read() == text and len(expected)


def test_bed_json_and_a_format_that_is_given():
    scan = pt.Panel.from_vcf("panel.bcf").scan("nsl")
    scan.write("a.bed")
    assert pd.read_csv("a.bed", sep="\t", header=None)[[0, 1, 2]].values.tolist() == [
        [20, p - 1, p] for p in scan["pos"]
    ]
    run("info", "panel.bcf", "-o", "a.json"), run("match", "panel.bcf", "--format", "pbwt", "-o", "a.csv")
    assert json.loads(Path("a.json").read_text())["sites"] == 300 and Path("a.csv").read_text().startswith("MATCH\t")


@pytest.mark.parametrize(
    "words",
    [
        "match broken -o a.xlsx",
        "match broken -o a.parquet.gz",
        "index broken -o a.vcf.gz",
        "merge broken broken -o a.bcf",
        "export broken -o a.vcf.zst",
        "impute broken broken -o a.csv",
        "relatives broken -o a.bed",
        "paint broken broken --populations groups --msp a.csv",
        "text index broken -o a.fa",
    ],
)
def test_a_name_that_promises_another_format_is_refused_before_any_work(words):
    write("no file of ours", "broken")
    assert "cannot be written as" in run(*words.split(), status=1).stderr and not list(Path().glob("a.*"))
