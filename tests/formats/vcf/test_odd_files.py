"""Sound files that are seldom met, and small ones that could cost much."""

import gzip
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import zstandard
from panels import as_bcf, genotypes, needs_bcftools, vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
TWO = vcf("AB", "1 5 A G 0|1 1|1", "1 6 A G 0|0 1|0")
ALLELES = [[0, 1, 1, 1], [0, 0, 1, 0]]


@pytest.fixture(params=["text", "bcf"])
def file_of(request):
    return lambda text, name="in.vcf": write(text if request.param == "text" else as_bcf(text), name)


def test_contigs_that_differ_only_by_case(file_of):
    panel = pt.Panel.from_vcf(file_of(vcf("A", "ctga 1 A G 0|1", "ctgA 1 A G 1|0")))
    found = panel.set_maximal_matches(file_of(vcf("Q", "ctgA 1 A G 1", "ctga 1 A G 1"), "query"))
    assert list(zip(found.contig, found.haplotype, strict=True)) == [("ctga", 1), ("ctgA", 0)]
    assert genotypes(panel.subset(region="ctgA")) == genotypes(pt.Panel.from_vcf("in.vcf", region="ctgA")) == [[1, 0]]
    with pytest.raises(pt.InputError, match="'CTGA' and the panel's 'ctga', 'ctgA' differ only by letter case"):
        panel.read_queries(file_of(vcf("Q", "CTGA 1 A G 1"), "query"))


def test_bcf_2_1_pads_a_haploid_call_with_the_missing_value():
    data = bytearray(gzip.decompress(as_bcf(vcf("AB", "X 5 A G 0|1 1"))))
    assert (data[4], data[-1]) == (2, 0x81)
    data[4], data[-1] = 1, 0x80
    assert genotypes(pt.Panel.from_vcf(write(bytes(data)))) == [[0, 1, 1]]


def test_a_bcf_record_without_format_has_missing_calls():
    data = bytearray(gzip.decompress(as_bcf(TWO)))
    first = 9 + struct.unpack_from("<I", data, 5)[0]
    shared, calls = struct.unpack_from("<II", data, first)
    data[first + 4 : first + 8], data[first + 31] = bytes(4), 0
    del data[first + 8 + shared : first + 8 + shared + calls]
    with pytest.raises(pt.InputError, match=r"(?s)1:5.*no GT.*--missing"):
        pt.Panel.from_vcf(write(bytes(data)), missing="error")
    assert genotypes(pt.Panel.from_vcf("in.vcf", missing="skip")) == ALLELES[1:]


def test_zstandard_with_the_longest_window():
    parameters = zstandard.ZstdCompressionParameters(window_log=20, write_content_size=False)
    packer = zstandard.ZstdCompressor(compression_params=parameters).compressobj()
    packed = bytearray(packer.compress(TWO.encode()) + packer.flush())
    packed[5] = (31 - 10) << 3
    assert zstandard.get_frame_parameters(bytes(packed)).window_size == 2**31
    assert genotypes(pt.Panel.from_vcf(write(bytes(packed)))) == ALLELES


def test_a_quote_inside_a_symbolic_allele(file_of):
    panel = pt.Panel.from_vcf(file_of(vcf("A", '1 5 A <INS:"Alu"> 0|1', '1 6 A <5"UTR> 1|1')))
    panel.export("out.vcf")
    with open("out.vcf") as file:
        assert [line.split("\t")[4] for line in file if line[0] != "#"] == ['<INS:"Alu">', '<5"UTR>']


@pytest.mark.parametrize("name", ["out.vcf", "out.bcf"])
@pytest.mark.parametrize("reader", ["ours", pytest.param("bcftools", marks=needs_bcftools)])
def test_export_of_a_contig_in_angle_brackets_and_of_ids(name, reader):
    text = vcf("A", "<1> 5@rs7 A G 0|1", "2 6 A G 1|1").replace("##contig=<ID=<1>>\n", "")
    pt.Panel.from_vcf(write(text)).export(name)
    if reader == "ours":
        pt.Panel.from_vcf(name).export("again.vcf")
    else:
        subprocess.run(["bcftools", "view", "-o", "again.vcf", name], check=True)
    with open("again.vcf") as file:
        assert file.read().partition("#CHROM")[2] == text.partition("#CHROM")[2]


def test_quotes_in_a_sample_name_read_alike_from_text_and_bcf(file_of):
    names = ['"A"', 'B"', '"c,d"']
    assert pt.Panel.from_vcf(file_of(vcf(names, "1 5 A G 0 1 1"))).samples == ('"A"', 'B"', "c,d")


def test_empty_genotype_columns_are_named_as_the_cause():
    with pytest.raises(pt.InputError, match=r"1:5.*empty"):
        pt.Panel.from_vcf(write(TWO.replace("\t0|1\t1|1", "\t\t")), missing="error")


def with_sets(tag, kind, *calls):
    text = vcf("AB", *(f"1 {i + 1} A G {call} 1|0:9" for i, call in enumerate(calls))).replace(
        "\tGT\t", f"\tGT:{tag}\t"
    )
    number = "." if tag == "PSL" else 1
    return text.replace("##contig", f'##FORMAT=<ID={tag},Number={number},Type={kind},Description="">\n##contig')


@pytest.mark.parametrize(
    ("text", "options", "lacks_phase"),
    [
        (with_sets("PS", "Integer", "0|1:1", "0|1:.", "0|1:3"), {}, True),
        (with_sets("PS", "String", "0|1:MAT", "0|1:PAT"), {}, True),
        (with_sets("PSL", "String", "0|1:a,a", "0|1:b,b"), {}, True),
        (with_sets("PSL", "String", "0|1:a,a", "0|1:a,a"), {}, False),
        (with_sets("PS", "Integer", "0|1:1", "0|1:.", "0|1:1"), {}, False),
        (with_sets("PS", "Integer", "0|1:1", "0|1:3"), {"samples": ["B"]}, False),
        (with_sets("PS", "Integer", "0|1:1", "1/1:2", "0/1:3"), {"unphased": "keep"}, False),
        (with_sets("PS", "Integer", "0|1:1", "0|1:1", "0|1:3"), {"region": "1:1-2"}, False),
        (with_sets("PS", "Integer", "0|1:1", "0|.:3"), {"missing": "skip"}, False),
    ],
)
def test_phase_sets(file_of, text, options, lacks_phase):
    panel = pt.Panel.from_vcf(file_of(text), **options)
    for read in panel, panel.read_queries("in.vcf", **options):
        assert [survey.lacks_phase.tolist() for survey in read._data.surveys.values()] == [[0] * lacks_phase]


def test_long_alleles_with_a_common_tail(file_of):
    tail = "ACGT" * 100_000
    panel = pt.Panel.from_vcf(file_of(vcf("A", f"1 5 A{tail} G{tail} 0|1", f"1 5 A{tail} T{tail} 0|0")))
    found = panel.long_matches(file_of(vcf("Q", "1 5 A T 0", "1 5 A G 1"), "query"), min_sites=2)
    assert found.haplotype.tolist() == [1]


def test_a_record_of_thousands_of_alts_is_never_held_as_a_table(file_of):
    alts, calls = 12_000, np.random.default_rng(1).integers(12_001, size=12_000)
    line = f"1 5 A {','.join(f'<A{i}>' for i in range(alts))} " + " ".join(f"{a}|{b}" for a, b in calls.reshape(-1, 2))
    path = file_of(vcf([f"S{i}" for i in range(6000)], line))
    pt.Panel.from_vcf(path)  # so that no compiling is counted
    tracemalloc.start()
    panel = pt.Panel.from_vcf(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < alts * len(calls)
    for site in (0, 127, 128, calls[0] - 1, alts - 1):
        assert panel.carriers(site).tolist() == np.flatnonzero(calls == site + 1).tolist()


@pytest.mark.parametrize(("path", "readers"), [("index", []), ("in.vcf", ["text"]), ("in.bcf", ["bcf"])])
def test_a_file_imports_only_its_own_reader(path, readers):
    write(as_bcf(TWO), "in.bcf")
    pt.Panel.from_vcf(write(TWO)).save("index")
    opening = "load" if path == "index" else "from_vcf"
    code = f"import sys, pbwt_tunnels as pt; pt.Panel.{opening}({path!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in ("text", "bcf", "encoding") if f"pbwt_tunnels._formats.vcf.{name}" in modules] == readers
