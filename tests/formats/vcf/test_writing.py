"""Headers, SVLEN and the .csi of the files that are written."""

import re
from pathlib import Path

import cyvcf2
import numpy as np
import pytest
from commands import run
from equivalence import shell
from panels import mosaic, needs_bcftools, tiles_of, vcf, write

import pbwt_tunnels as pt
from pbwt_tunnels._formats.vcf.tabix import read_bins

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")]


def with_lengths(text, **lengths):
    return re.sub(r"ID=(\w+)>", lambda found: f"ID={found[1]},length={lengths.get(found[1], 0)}>", text)


def header(path):
    return [line for line in Path(path).read_text().splitlines() if line.startswith(("##source", "##contig"))]


def test_lengths_come_from_any_input_and_outlive_the_index():
    lines = [f"{contig} {at} A G 0|1 1|0" for contig in "abc" for at in (5, 50)]
    pt.Panel.from_vcf(write(with_lengths(vcf("AB", *lines), a=900))).save("index")
    query = write(with_lengths(vcf("QR", *lines[::2]), a=6, b=800, c=6))  # PLINK gives the last position, and one
    panel, source = pt.Panel.load("index", samples=["A", "B"], min_mac=1), f"##source=pbwt_tunnels {pt.__version__}"
    panel.export("out.vcf")
    assert header("out.vcf") == [source, "##contig=<ID=a,length=900>", "##contig=<ID=b>", "##contig=<ID=c>"]
    for write_to in (
        panel.impute(query).write,
        panel.phase(query).write,
        panel.paint(query, {"A": "a", "B": "b"}).write_vcf,
    ):
        write_to("out.vcf")
        assert header("out.vcf") == [
            source,
            "##contig=<ID=a,length=900>",
            "##contig=<ID=b,length=800>",
            "##contig=<ID=c>",
        ]


@pytest.mark.parametrize("name", ["out.vcf", "out.bcf"])
def test_a_deletions_svlen_is_negative(name):
    alts = {
        "<DEL>@SVLEN=-205": -205,
        "<DEL:ME>@SVLEN=7": -7,
        "<CN0>@END=12": -9,
        "<DUP>@SVLEN=8": 8,
        "<INS>@SVLEN=6": 6,
    }
    text = vcf("AB", *(f"1 {at} A {alt} 0|1 1|0" for at, alt in enumerate(alts, 1))).replace("v4.2", "v4.4")
    panel = pt.Panel.from_vcf(write(text))
    for write_to in (panel.export, panel.impute("in.vcf").write, pt.phase_cohort("in.vcf").write):
        write_to(name)
        found = [variant.INFO.get("SVLEN") for variant in cyvcf2.VCF(name)]
        assert [length or -9 for length in found] == list(alts.values())
        assert pt.Panel.from_vcf(name)._data.contigs[0].tiles[0].sites().lengths.tolist() == [205, 7, 9, 8, 6]


@pytest.mark.parametrize("name", ["out.vcf", "out.bcf"])
@pytest.mark.parametrize("contig", ["[a", "[a]b", "a[1]", "a b", 'a"b', '"a', "#a", "<a>", "a=b", "HLA-A*01:01", "é"])
def test_a_contig_is_refused_or_read_back(contig, name):
    try:
        pt.Panel.from_haplotypes([[0, 1]], contigs=contig, ref="A", alt="G").export(name)
    except pt.InputError as error:
        assert "cannot hold the contig name" in str(error) and re.search('^[[#]|"', contig)
    else:
        assert [variant.CHROM for variant in cyvcf2.VCF(name)] == [contig]


def test_names_that_htslib_cannot_read():
    with pytest.raises(pt.InputError, match="cannot hold the contig name 'a,b'"):
        pt.Panel.from_haplotypes([[0, 1]], contigs="a,b").export("out.vcf")
    with pytest.raises(pt.InputError, match="only spaces"):
        pt.Panel.from_haplotypes([[0, 1]], sample_names=[" "]).export("out.vcf")


@needs_bcftools
@pytest.mark.parametrize("name", ["out.vcf.gz", "out.bcf"])
def test_the_index_serves_as_that_of_bcftools_does(name):
    rng, lines = np.random.default_rng(1), []
    for contig in ("2", "1"):
        for position, row in zip(
            np.cumsum(rng.choice([0, 1, 500, 16384, 200_000], 600)), mosaic(1, 600, 200), strict=True
        ):
            alleles = rng.choice(["A G"] * 9 + [f"{'A' * 900} A", f"A <DEL>@END={position + 400_000}"])
            lines.append(f"{contig} {position + 1} {alleles} " + " ".join(f"{a}|{b}" for a, b in row.reshape(-1, 2)))
    with tiles_of(256):
        panel = pt.Panel.from_vcf(write(vcf([f"S{n}" for n in range(100)], *lines)))
    panel.export(name, write_index=True)
    shell(f"cp {name} copy.{name} && bcftools index copy.{name}")
    regions = [
        f"{rng.choice(['1', '2'])}:{at}-{at + rng.choice([0, 20_000, 10**6])}" for at in rng.integers(1, 3 * 10**7, 60)
    ]
    for command in (
        "bcftools index -s {}",
        *(f"bcftools view -GH -r {','.join(regions[n::6])} {{}}" for n in range(6)),
    ):
        assert shell(command.format(name)) == shell(command.format(f"copy.{name}")) != ""
    assert list(read_bins(name, lambda: ["2", "1"])) == ["2", "1"]
    assert pt.Panel.from_vcf(name, region="1:9000000-").n_sites == panel.subset(region="1:9000000-").n_sites


def test_an_index_of_positions_beyond_32_bits():
    pt.Panel.from_haplotypes([[0], [1], [1]], [0, 5, 2**39], ref="A", alt="G").export("out.vcf.gz", write_index=True)
    assert [variant.start + 1 for variant in cyvcf2.VCF("out.vcf.gz")(f"1:{2**38}-{2**40}")] == [2**39]


def test_each_command_writes_an_index_or_says_at_once_why_not():
    write(vcf("AB", "1 5 A G 0|1 1|0", "1 9 A G 0|1 0|0")), write("A a\nB b\n", "populations")
    paint = "paint in.vcf in.vcf --populations populations --vcf"
    for number, words in enumerate(["export in.vcf -o", "impute in.vcf in.vcf -o", "phase in.vcf -o", paint]):
        run(*words.split(), name := f"{number}.bcf", "--write-index")
        assert [variant.POS for variant in cyvcf2.VCF(name)("1:6-")] == [9]
    assert "only a .bcf or .vcf.gz" in run("export", "absent.vcf", "-o", "out.vcf", "--write-index", status=1).stderr


def test_the_index_of_an_earlier_file_goes_with_it():
    panel = pt.Panel.from_haplotypes([[0], [1]], ref="A", alt="G")
    for write_index, left in (True, ["out.vcf.gz.csi"]), (False, []):
        write("old", "out.vcf.gz.tbi"), write("old", "out.vcf.gz.csi")
        panel.export("out.vcf.gz", write_index=write_index)
        assert [path.name for path in Path().glob("out.vcf.gz.*") if path.read_bytes() != b"old"] == left
        assert len(list(Path().glob("out.vcf.gz.*"))) == len(left)
