"""The pseudo-autosomal ends of X, under PLINK's names, are read as X."""

import re

import allel
import pytest
from equivalence import body, shell
from panels import genotypes, in_pieces, needs_bcftools, vcf, write

import pbwt_tunnels as pt

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")]
WHOLE = ["1 5 A G 0|1 0|0", "X 70000 A G 0|1 1|1", "X 80000 A G 1|0 0|0", "X 9000000 A G 1 0|1", "X 9000001 A G 0 1|0"]
WHOLE += ["X 155000000 A G 0|1 0|1", "MT 5 A G 1 0"]


def apart(x="X", first="XY", last="XY"):
    """As PLINK orders them."""
    lines = [WHOLE[0], *(x + line[1:] for line in WHOLE[3:5]), *(first + line[1:] for line in WHOLE[1:3])]
    return vcf("MF", *lines, last + WHOLE[5][1:], WHOLE[6])


def exported(path, **options):
    pt.Panel.from_vcf(path, **options).export("out.vcf")
    return [re.sub("^(23|chrX)", "X", line) for line in body("out.vcf")]


@pytest.mark.parametrize(
    "names", [("X", "XY", "XY"), ("23", "25", "25"), ("chrX", "chrXY", "chrXY"), ("X", "PAR1", "PAR2")]
)
@pytest.mark.parametrize("declared", [True, False])
def test_a_panel_a_query_and_a_region(names, declared):
    whole, path = (
        write(vcf("MF", *WHOLE), "whole.vcf"),
        write(re.sub("" if declared else "##contig.*\n", "", apart(*names))),
    )
    panel = pt.Panel.from_vcf(whole)
    with in_pieces(2, 50):
        assert exported(path) == exported(whole)
        assert exported(path, region=f"{names[0]}:75000-9000000") == exported(whole, region="X:75000-9000000")
        assert list(panel.set_maximal_matches(path)) == list(panel.set_maximal_matches(whole))
    part = panel.subset(region="X:1-80000")
    assert part.read_queries(path, region="X:1-80000").n_haplotypes == 4


@needs_bcftools
def test_a_region_of_an_indexed_file():
    shell(f"bcftools view {write(apart())} -o in.bcf && bcftools index in.bcf")
    assert exported("in.bcf", region="X") == exported(write(vcf("MF", *WHOLE)), region="X")


def test_a_male_is_imputed_diploid_only_in_the_ends():
    panel = pt.Panel.from_vcf(write(vcf("MF", *WHOLE), "whole.vcf"))
    for source in (write(apart()), allel.read_vcf("in.vcf")):
        found = panel.impute(source)
        assert found["variants/CHROM"].tolist() == ["1", *"XXXXX", "MT"]
        assert (found["calldata/GT"][1:6, 0, 1] >= 0).tolist() == [True, True, False, False, True]


def test_the_ends_stay_apart_where_a_region_or_the_panel_has_them_so():
    panel = pt.Panel.from_vcf(write(apart()), region=["X", "XY"])
    assert panel.contigs == ("X", "XY")
    assert len(panel.long_matches("in.vcf", min_sites=3)) >= 4


@pytest.mark.parametrize(("positions", "last"), [((10**6, 10**7, 2 * 10**7), 25), ((5, 6, 7), 25), ((5, 6, 7), 29)])
def test_25_is_an_autosome_in_other_species(positions, last):
    lines = [f"{contig} {position} A G 0|1" for contig in dict.fromkeys([23, 24, 25, last]) for position in positions]
    assert exported(write(vcf("A", *lines))) == [re.sub("^23", "X", line) for line in lines]
    assert genotypes(pt.Panel.from_vcf("in.vcf", region="23")) == [[0, 1]] * 3


def test_an_end_that_the_header_leaves_out_is_not_taken_for_another_contig():
    with pytest.raises(pt.InputError, match="'XY' is the pseudo-autosomal part of X, but no header declares it"):
        pt.Panel.from_vcf(write(apart().replace("##contig=<ID=XY>\n", "")))
