"""SHAPEIT's .haps and IMPUTE's .hap and .legend give what the equivalent VCF gives."""

import gzip
import re
from unittest import mock

import numpy as np
import pytest
from equivalence import LENIENT, body, outcome, shell
from hypothesis import given
from hypothesis import strategies as st
from panels import diploid_vcf, genotypes, in_pieces, mosaic, needs_bcftools, needs_plink2, vcf, write
from properties import examples, fuzzer, mutated

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
VARIED = vcf(
    "ABC",
    "chr1 5 A G 0|1 1|1 0|0",
    "chr1 6 AT A 1|0 ./. 0/1",
    "chr1 7 A <DEL> 0|0 1|0 0|0",
    "chrX 9000003 A G 1 0|1 0|0",
    "chrX 9000004 C T 0 1|0 1|1",
)


def without_ids(found):
    return found if isinstance(found, str) else (re.sub(r"(?m)^([^#\t]+\t\d+\t)[^\t]+", r"\1.", found[0]), found[1])


@needs_bcftools
@pytest.mark.parametrize("kind", ["hapsample", "haplegendsample"])
def test_what_bcftools_writes(kind):
    shell(f"bcftools convert --{kind} made {write(VARIED)}")
    for options in (LENIENT, {"missing": "skip"}, LENIENT | {"region": "X", "threads": 2}):
        assert without_ids(outcome("made.hap.gz", **options)) == outcome("in.vcf", **options)


@needs_plink2
@pytest.mark.parametrize("kind", ["haps", "hapslegend"])
def test_what_plink2_writes(kind):
    alleles = (np.random.default_rng(1).random((150, 20)) < 0.2).astype(int)
    shell(f"plink2 --vcf {write(diploid_vcf(alleles))} --export {kind} ref-first --out made_chr20")
    assert outcome("made_chr20.haps") == outcome("in.vcf")
    shell(f"plink2 --vcf in.vcf --export {kind} --out made_chr20")
    with pytest.warns(pt.InputWarning, match="the rarer at most sites"):
        assert genotypes(pt.Panel.from_vcf("made_chr20.haps")) == (1 - alleles).tolist()


@examples(1 / 5)
@given(
    st.integers(0, 2**32), st.sampled_from([1, 2, 40]), st.booleans(), st.sampled_from([" ", "\t", "  "]), st.booleans()
)
def test_any_lines(seed, samples, has_legend, space, is_tidy):
    alleles, end = mosaic(seed, 30, 2 * samples), "\n" if is_tidy else " \r\n\n"
    sites = [f". {100 * (site + 1)} A G " for site in range(30)]
    lines = (
        ("" if has_legend else f"20 {site}") + " ".join(map(str, row)) for site, row in zip(sites, alleles, strict=True)
    )
    write(("\ufeff" * (not is_tidy) + end.join(lines) + end * is_tidy).replace(" ", space), "chr20.hap")
    write("id position a0 a1\n" + end.join(sites), "chr20.legend")
    write("ID_1 ID_2 missing\n0 0 0\n" + "".join(f"F S{n} 0{end}" for n in range(samples)), "chr20.sample")
    write(diploid_vcf(alleles))
    with in_pieces(7, 300), mock.patch("pbwt_tunnels._formats.haps.file.CELLS_AT_ONCE", 500):
        assert outcome("chr20.hap") == outcome("in.vcf")


def test_a_panel_as_impute_publishes_it():
    parts = {
        "2": (["rs1:5:A:G 5 A G SNP", "2:6:C:<CN0>:90 6 C <CN0> SV"], "0 1 0 0\n1 0 0 0\n"),
        "10": (["rs2:5:A:G 5 A G SNP"], "0 0 0 1\n"),
        "X_NONPAR": (["X:9000000:A:G 9000000 A G SNP"], "1 - 0 1\n"),
        "X_PAR1": (["X:70000:A:G 70000 A G SNP"], "0 1 0 0\n"),
        "X_PAR2": (["rs3:155000000:A:G 155000000 A G SNP"], "1 0 0 0\n"),
    }
    for name, (sites, haplotypes) in parts.items():
        write(gzip.compress("\n".join(["id position a0 a1 TYPE", *sites, ""]).encode()), f"GP_chr{name}.legend.gz")
        write(gzip.compress(haplotypes.encode()), f"GP_chr{name}.hap.gz")
    write("ID POP GROUP SEX\nM GBR EUR male\nF GBR EUR female\n", "GP.sample")
    (panel := pt.Panel.from_vcf("GP_chr*")).export("out.vcf")
    assert panel.samples == ("M", "F") and panel._data.contigs[0].tiles[0].sites().lengths.tolist() == [0, 84]
    assert body("out.vcf") == [
        *("2 5 A G 0|1 0|0", "2 6 C <CN0> 1|0 0|0", "10 5 A G 0|0 0|1"),
        *("X 70000 A G 0|1 0|0", "X 9000000 A G 1 0|1", "X 155000000 A G 1|0 0|0"),
    ]
    with pytest.raises(pt.InputError, match="also an input"):
        panel.export("GP.sample")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("A\nB\n", "A B"),
        ("# a note\nID 1\tID 2\tmissing\n0\t0\t0\nF 1\tA\t0\nG\tB\t0\n", "A B"),
        ("A\nA\nB\nB\n", "A B"),
        ("ID missing sex\n0 0 D\nA 0 1\nB 0 2\n", "A B"),
        ("ID_1 ID_2 missing\n0 0 0\nF 1 0\nG 1 0\n", "F_1 G_1"),
        ("sample population group sex\nA x y 1\nB x y 2\n", "A B"),
    ],
)
def test_sample_files(text, names):
    write(text, "in.sample")
    assert pt.Panel.from_vcf(write("1 rs1 5 A G 0 1 1 0\n", "in.haps")).samples == tuple(names.split())


@pytest.mark.parametrize(
    ("hap", "legend", "message"),
    [
        ("0 1 1 0\n0 1 1", "1:5_A_G 5 A G\n. 6 A G\n", r"line 2 has 3 alleles, and the 2 samples of in\.sample need 4"),
        ("0 1 1 0\n\n0 1 1 0 0 0\n", "1:5_A_G 5 A G\n. 6 A G\n", "line 3 has 6 alleles"),
        ("0 1 1 0\n0 1 0.5 0\n", "1:5_A_G 5 A G\n. 6 A G\n", "line 2: an allele is not 0, 1"),
        ("0 1 1 0\n0 1 1 0\n", "1:5_A_G 5 A G\n", r"more records than in\.legend"),
        ("0 1 1 0\n", "1:5_A_G 5 A G\n. 6 A G\n", r"fewer records than in\.legend"),
        ("0 1 1 0\n", "rs1 5 A G\n", r"in\.legend: line 2: nothing says which contig"),
        ("0 1 1 0\n0 1 1 0\n", "1:5_A_G 5 A G\n. 6 A", r"in\.legend: line 3 has 3 columns"),
        ("0 1 1 0\n0 1 1 0\n", "1:5_A_G 5 A G\n. 6e1 A G\n", r"in\.legend: line 3: the position"),
        ("1 . 5 A G 0 1 1 0\n1 . 6\n", "", "line 2 has 0 alleles"),
    ],
)
def test_bad_files(hap, legend, message):
    write("A\nB\n", "in.sample"), write(f"id position a0 a1\n{legend}", "in.legend")
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_vcf(write(hap, "in.hap"))


@fuzzer("in.", content=mutated(b"1 rs1 5 A G 0 1 1 0\n1 rs2 6 A G ? ? 0* 1*\n1 rs3 7 A G 0 - 1 1\n"))
@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_a_damaged_file_is_read_or_refused(content):
    write("A\nB\n", "in.sample")
    assert pt.Panel.from_vcf(write(content, "in.haps"), **LENIENT).samples == ("A", "B")
