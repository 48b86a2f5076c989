"""A PLINK 1 .bed, and species that are not human, give what `plink2 --export vcf` gives."""

import gzip
import os
from pathlib import Path

import numpy as np
import pytest
from equivalence import LENIENT, body, outcome, shell
from panels import genotypes, in_pieces, needs_plink2, vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
STUDY = [
    "0 7 A G 0/1 1/1 0/0 0/0 0/1",
    "1 5@rs1 A G 0/1 1/1 0/0 ./. 0/0",
    "1 6 AT A 0/0 0/1 1/1 0/0 0/0",
    "1 8 C . 0/0 0/0 0/0 0/0 ./.",
    "1 9 C T 1/1 1/1 0/1 1/1 1/1",
    "X 9000003 A G 1 0/1 0/0 0 1/1",
    "X 9000004 A G 0 0/1 1/1 . 0/0",
    "Y 4 A G 1 . . 0 .",
    "XY 70000 A G 0/1 0/1 1/1 0/0 0/0",
    "XY 156000000 A G 0/0 0/1 1/1 0/1 0/0",
    "MT 4 A G 1 0 1 0 0",
]


def write_bed(bim, counts, sexes):
    """`counts` are those of ALT, for each record and sample."""
    codes = np.pad(np.array([3, 2, 0, 1])[counts], ((0, 0), (0, -len(sexes) % 4))).reshape(len(bim), -1, 4)
    write(b"\x6c\x1b\x01" + (codes << [0, 2, 4, 6]).sum(axis=2).astype(np.uint8).tobytes(), "in.bed")
    write("".join(f"{contig} . 0 {rest}\n" for contig, rest in (line.split(" ", 1) for line in bim)), "in.bim")
    write("".join(f"F S{n} 0 0 {sex} -9\n" for n, sex in enumerate(sexes)), "in.fam")
    return "in.bed"


@needs_plink2
@pytest.mark.parametrize("codes", ["MT", "26"])
def test_a_bed_that_plink2_writes(codes):
    write(vcf("ABCDE", *STUDY), "source.vcf"), write("#IID SEX\nA 1\nB 2\nC NA\nD 1\nE 2\n", "sexes.psam")
    shell(f"plink2 --vcf source.vcf --psam sexes.psam --output-chr {codes} --make-bed --out made")
    shell(f"plink2 --bfile made --output-chr {codes} --export vcf id-paste=iid --out in")
    x = "X" if codes == "MT" else "23"
    for options in ({}, LENIENT, LENIENT | {"region": x}, LENIENT | {"region": f"{x}:1-9000003", "threads": 2}):
        assert outcome("made.bed", **options) == outcome("in.vcf", **options)
    panel = pt.Panel.from_vcf("made.bed", region=x, **LENIENT)
    assert (panel.contigs, panel.positions.tolist()) == ((x,), [70000, 9000003, 9000004, 156000000])
    for ending in ("bed", "bim", "fam"):
        write(gzip.compress(Path(f"made.{ending}").read_bytes()), f"packed.{ending}.gz")
    assert outcome("packed*", **LENIENT) == outcome("in.vcf", **LENIENT)


@needs_plink2
def test_a_haploid_species():
    write(vcf("ABC", "1 5 A G 1 0 .", "2 5 A G 0 1 1"), "source.vcf")
    shell("plink2 --vcf source.vcf --chr-set -14 --make-pgen --out made && plink2 --pfile made --export vcf --out in")
    assert outcome("made.pgen", **LENIENT) == outcome("in.vcf", **LENIENT)
    assert body("out.vcf") == ["1 5 A G 1 0 .", "2 5 A G 0 1 1"]


def test_unknown_alleles_and_records_that_plink_leaves_out():
    bim = ["1 -3 G A", "1 5 0 A", "1 6 G 0", "1 -7 G A", "1 8 T C"]
    pt.Panel.from_vcf(write_bed(bim, [[1, 1], [0, 0], [2, 2], [1, 1], [0, 2]], "12")).export("out.vcf")
    assert body("out.vcf") == ["1 6 N G 1|1 1|1", "1 8 C T 0|0 1|1"]


def test_a_species_with_25_autosomes_has_no_sex_contigs():
    bim = [f"{contig} {position} G A" for contig in (23, 24, 25) for position in (10**6, 10**7, 2 * 10**7)]
    panel = pt.Panel.from_vcf(write_bed(bim, [[2, 0]] * 9, "12"))
    assert (panel.contigs, genotypes(panel)) == (("23", "24", "25"), [[1, 1, 0, 0]] * 9)


def test_tables_that_a_spreadsheet_has_saved():
    write_bed(["X 5 G A"], [[2, 0]], "21")
    write('F\tAnn Lee\t0\t0\t2\t-9\n"F"\t"007"\t\t0\t1\t-9\n', "in.fam"), write("X\tmy snp\t0\t5\tG\tA\n", "in.bim")
    panel = pt.Panel.from_vcf("in.bed")
    assert (panel.samples, panel.positions.tolist(), genotypes(panel)) == (("Ann Lee", "007"), [5], [[1, 1, 0]])


def test_a_bed_takes_its_own_tables_where_a_pgen_has_the_same_name():
    write_bed(["1 5 G A"], [[2, 0]], "22"), write("#IID\nother\n", "in.psam"), write("junk\n", "in.pvar")
    assert pt.Panel.from_vcf("in.bed").samples == ("S0", "S1")


@pytest.mark.parametrize(
    ("change", "path", "message"),
    [
        (lambda: os.truncate("in.bed", 4), "in.bed", r"does not fit the 2 samples of in\.fam and the 2 records"),
        (lambda: write("1 . 0 6 G A\n1 . 0 5 G A\n", "in.bim"), "in.bed", "not sorted.* `plink2 --sort-vars"),
        (lambda: None, "in", r"give in\.bed"),
        (lambda: None, "in.fam", r"holds no genotypes\. Give in\.bed"),
    ],
)
def test_bad_beds(change, path, message):
    write_bed(["1 5 G A", "1 6 G A"], [[2, 0]] * 2, "22"), change()
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_vcf(path)


def test_markers_without_a_place():
    with pytest.warns(pt.InputWarning, match=r"in\.bed: 2 site\(s\) have no place"):
        assert pt.Panel.from_vcf(write_bed(["0 0 G A", "0 0 T C", "1 5 G A"], [[2, 0]] * 3, "22")).contigs == ("1",)
    with in_pieces(1):
        assert pt.Panel.from_vcf(write_bed(["0 0 G A", "0 9 T C"], [[2, 0]] * 2, "22")).positions.tolist() == [0, 9]


def x_study(positions, contig="23", change=lambda counts: None):
    """Twelve males, then twelve females."""
    alleles = np.random.default_rng(1).integers(0, 2, (len(positions), 24, 2))
    is_middle = (np.array(positions) > 2.7e6) & (np.array(positions) < 154e6)
    alleles[is_middle, : 12 if contig == "23" else 24, 1] = alleles[is_middle, : 12 if contig == "23" else 24, 0]
    change(counts := alleles.sum(axis=2))
    return write_bed([f"{contig} {position} G A" for position in positions], counts, "1" * 12 + "2" * 12)


def calls_of(path, **options):
    pt.Panel.from_vcf(path, **options).export("out.vcf")
    return np.array([line.split()[4:] for line in body("out.vcf")])


MIDDLE = range(10**7, 10**7 + 200_000, 1000)


@pytest.mark.parametrize("contig", ["23", "24", "MT"])
def test_stray_heterozygotes_of_haploid_samples_are_missing(contig):
    path = x_study(MIDDLE, contig, lambda counts: counts.put([3, 24 * 50 + 4], 1))
    with pytest.warns(pt.InputWarning, match=rf"2 call\(s\) of haploid samples on contig '{contig}' are heterozygous"):
        assert set(calls_of(path, missing="major", unphased="keep")[:, :12].ravel()) == {"0", "1"}
        assert len(calls_of(path, missing="skip", unphased="keep")) == len(MIDDLE) - 2
        with pytest.raises(pt.InputError, match="haploid sample's call is heterozygous, and so counts as missing"):
            pt.Panel.from_vcf(path, missing="error", unphased="keep")


def test_a_wrong_sex():
    def swap(counts):
        counts[:, 2] = counts[:, 20]

    with pytest.warns(pt.InputWarning, match=r"'S2' should be haploid on contig '23'.* wrong sex in in\.fam"):
        calls = calls_of(x_study(MIDDLE, change=swap), unphased="keep")
    assert (calls[:, 2].tolist(), set(calls[:, 3])) == (calls[:, 20].tolist(), {"0", "1"})


@pytest.mark.parametrize(("last", "bounds"), [(155_000_000, "2,699,521 .* 154,931,043"), (156 * 10**6, "2,781,480")])
def test_ends_of_x_that_are_not_set_apart(last, bounds):
    path = x_study([*range(10**6, 10**6 + 20), *MIDDLE, *range(last, last + 10)])
    with pytest.warns(pt.InputWarning, match=f"ends of X are not set apart.* {bounds}"):
        males = calls_of(path, unphased="keep")[:, :12]
    assert set(males[20:-10].ravel()) == {"0", "1"}
    assert set(males[:20].ravel()) == set(males[-10:].ravel()) == {"0|0", "0|1", "1|1"}


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_phasing_an_x_that_has_only_its_last_end():
    males = calls_of(x_study([*MIDDLE, *range(155_000_000, 155_020_000, 1000)]), unphased="phase")[:, :12]
    assert set(males[:200].ravel()) == {"0", "1"}
    assert {"0|1", "1|0"} <= set(males[200:].ravel())


@pytest.mark.parametrize(("named", "asked"), [("23", "X"), ("23", "chrX:1-9"), ("chrX", "23"), ("26", "chrM")])
def test_a_region_under_either_name(named, asked):
    for path in write_bed(["1 5 G A", f"{named} 5 G A"], [[2, 0]] * 2, "22"), write(vcf("A", f"{named} 5 A G 0|1")):
        panel = pt.Panel.from_vcf(path, region=asked)
        assert panel.contigs == pt.Panel.from_vcf(path).subset(region=asked).contigs == (named,)


@pytest.mark.parametrize("has_x", [False, True])
def test_x_is_not_23_in_another_species(has_x):
    path = write(vcf("A", "23 5 A G 0|1", "27 5 A G 0|1", *["X 5 A G 0|1"] * has_x))
    if has_x:
        assert pt.Panel.from_vcf(path, region="X").contigs == ("X",)
    else:
        with pytest.raises(pt.InputError, match="'X' is on none of its contigs"):
            pt.Panel.from_vcf(path, region="X")


def test_the_cm_of_a_bim_are_its_map_unless_another_is_given():
    path = write_bed([f"1 {100 * n} G A" for n in (1, 2, 3)], np.zeros((3, 2), int), [0, 0])
    with pytest.raises(pt.InputError, match="need a genetic map"):
        pt.Panel.from_vcf(path).ibd_segments()
    write("1 . 0.5 100 G A\n1 . 0 200 G A\n1 . 1.5 300 G A\n", "in.bim")
    assert pt.Panel.from_vcf(path).cm.tolist() == [0.5, 1, 1.5]
    assert pt.Panel.from_vcf(path, genetic_map=write("1 . 0 100\n1 . 4 300\n", "map")).cm.tolist() == [0, 2, 4]


def test_an_indel_is_paired_in_either_order_in_a_bed_but_not_in_a_vcf():
    panel = pt.Panel.from_vcf(write(vcf("P", "1 5 A G 0|1", "1 9 AT A 0|1"), "panel.vcf"))
    found = panel.long_matches(write_bed(["1 5 G A", "1 9 AT A"], np.array([[2], [0]]), [0]), min_sites=2)
    assert found.haplotype.tolist() == [1, 1]
    assert not panel.long_matches(write(vcf("Q", "1 5 A G 1|1", "1 9 A AT 0|0")), min_sites=2)
