"""Panels as people bring them: the same result as a clean file, or an error that says why not."""

import bz2
import gzip
import io
import lzma
import os
import struct
import subprocess
import zipfile

import cyvcf2
import numpy as np
import pytest
import zstandard
from commands import run
from panels import as_bcf, diploid_vcf, genotypes, in_pieces, mosaic, needs_bcftools, records, vcf, write

import pbwt_tunnels as pt
from pbwt_tunnels._files.output import open_compressing
from pbwt_tunnels._files.streams import BGZF_END

ALLELES = mosaic(1, 30, 8, common=1, noise=0.2)
CLEAN = diploid_vcf(ALLELES)
pytestmark = pytest.mark.usefixtures("folder")


def read(content, **options):
    return pt.Panel.from_vcf(write(content), **options)


def bgzip(data):
    with open_compressing("packed.gz", ()) as (file, pack):
        file.writelines(pack(data[i : i + 300]) for i in range(0, len(data), 300))
    with open("packed.gz", "rb") as file:
        return file.read()


def zipped(data, members=1):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for i in range(members):
            archive.writestr(f"{i}.vcf", data)
    return buffer.getvalue()


def body(change):
    head, _, rest = CLEAN.partition("S3\n")
    return head + "S3\n" + change(rest)


UNTIDY = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "blank lines": CLEAN.replace("\n", "\n\n \t\n"),
    "comments": body(lambda text: text.replace("\n", "\n# note\n")),
    "trailing whitespace": CLEAN.replace("\n", " \t\n"),
    "padded cells": body(lambda text: text.replace("\t", " \t ")),
    "spaces": CLEAN.replace("\t", "  "),
    "quoted cells": body(lambda text: text.replace("\tG\t", '\t"G"\t')),
    "no meta lines": CLEAN[CLEAN.index("#CHROM") :],
    "broken meta line": "##INFO=<oops\n" + CLEAN,
    "no final newline": CLEAN.rstrip(),
    "header repeated": CLEAN.replace("20\t1500", CLEAN[: CLEAN.index("S3\n")] + "S3\n20\t1500"),
    "unphased homozygotes": CLEAN.replace("0|0", "0/0").replace("1|1", "1/1"),
    "leading phase mark": body(lambda text: text.replace("\t0|", "\t|0|").replace("\t1|", "\t|1|")),
    "more fields": body(lambda text: text.replace("GT", "GT:XX").replace("|0", "|0:a,b").replace("|1", "|1:")),
    "bad phase set": body(lambda text: text.replace("GT", "GT:PS").replace("|0", "|0:x")),
    "record without alt": body(lambda text: "20\t5\t.\tA\t.\t.\t.\t.\tGT\t./.\t0/0\t0\t0\n" + text),
}
PACKINGS = {
    "gzip": gzip.compress,
    "bgzip": bgzip,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.compress,
    "zip": zipped,
    "twice": lambda data: gzip.compress(bgzip(data)),
}


@pytest.mark.parametrize("pack", [lambda data: data, gzip.compress], ids=["plain", "gzip"])
@pytest.mark.parametrize("name", UNTIDY)
def test_untidy_text_reads_as_clean(name, pack):
    content = UNTIDY[name]
    panel = read(pack(content.encode() if isinstance(content, str) else content))
    assert (genotypes(panel), panel.samples, panel.contigs) == (ALLELES.tolist(), ("S0", "S1", "S2", "S3"), ("20",))
    assert panel.positions.tolist() == list(range(100, 3100, 100))
    assert np.array_equal(panel.long_matches("in.vcf", min_sites=30).query, np.arange(8))


@pytest.mark.parametrize("form", ["text", "bcf"])
@pytest.mark.parametrize("name", PACKINGS)
def test_any_compression_whole_or_cut(name, form):
    packed = PACKINGS[name](CLEAN.encode() if form == "text" else gzip.decompress(as_bcf(CLEAN)))
    assert genotypes(read(packed)) == ALLELES.tolist()
    for size in range(20, len(packed), 37):
        with pytest.raises(pt.InputError, match=r"in\.vcf: .*(truncated|incomplete|cannot be read)"):
            read(packed[:size])


@pytest.mark.parametrize("form", ["text", "bcf"])
def test_standard_input_whole_or_cut_between_blocks(form):
    packed = bgzip(CLEAN.encode()) if form == "text" else as_bcf(CLEAN)
    expected = run("match", write(CLEAN), "in.vcf").stdout
    assert (
        run("match", "-", "in.vcf", input=packed).stdout == run("match", "in.vcf", "-", input=packed).stdout == expected
    )
    done = run("match", "-", "in.vcf", input=packed.removesuffix(BGZF_END), status=1)
    assert "standard input: the file is truncated" in done.stderr and not done.stdout


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("form", ["text", "bcf"])
@in_pieces(3, 9000)
def test_many_pieces_agree_with_cyvcf2(form, threads):
    text = diploid_vcf(mosaic(2, 150, 2002))
    panel = read(text if form == "text" else as_bcf(text), threads=threads)
    assert genotypes(panel) == [v.genotype.array()[:, :2].ravel().tolist() for v in cyvcf2.VCF("in.vcf")]


@pytest.fixture(params=["text", "bcf"])
def either(request):
    return lambda text, **options: read(text if request.param == "text" else as_bcf(text), **options)


def test_every_alt_is_a_site(either):
    panel = either(vcf("AB", "1 5 A G,T 0|1 2|1", "1 5 AT A,<DEL> 1|2 0|0", "1 5 AT A 0|0 0|1"))
    assert genotypes(panel) == [[0, 1, 0, 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]]


def test_more_alts_than_fit_a_byte(either):
    panel = either(vcf("AB", f"1 5 A {','.join('A' + 'C' * n for n in range(1, 201))} 200|1 0|64"))
    assert np.argwhere(genotypes(panel)).tolist() == [[0, 1], [63, 3], [199, 0]]


@pytest.mark.parametrize(
    ("calls", "expected"),
    [
        (["0 1", "1 1"], [[0, 1], [1, 1]]),
        (["0|1|1 1|0|0"], [[0, 1, 1, 1, 0, 0]]),
        (["0|1|1|0 1", "1|1|1|1 0"], [[0, 1, 1, 0, 1], [1, 1, 1, 1, 0]]),
        (["0|1 0|1", "1 0|1", "1 0", "1|0 1|0"], [[0, 1, 0, 1], [1, -1, 0, 1], [1, -1, 0, -1], [1, 0, 1, 0]]),
        (["0|1 1", "0|1 1|0"], [[0, 1, 1, -1], [0, 1, 1, 0]]),
        (["0|1|1 1", "0|1 1"], [[0, 1, 1, 1], [0, 1, -1, 1]]),
    ],
)
def test_ploidy(either, calls, expected):
    assert genotypes(either(vcf("AB", *(f"X {i + 1} A G {c}" for i, c in enumerate(calls))))) == expected


def test_a_lone_dot_does_not_set_ploidy(either):
    panel = either(vcf("ABC", "X 1 A G . . 1|1", "X 2 A G 0|1 1 0|0"), missing="major")
    assert genotypes(panel) == [[1, 1, 1, 1, 1], [0, 1, 1, 0, 0]]


def test_a_wholly_missing_call_says_nothing_of_ploidy(either):
    text = vcf("FM", "X 1 A G 0|1 ./.", "X 2 A G 0|1 1", "X 3 A G 1|1 ./.", "X 4 A G 1|1 0")
    assert genotypes(either(text, missing="skip")) == [[0, 1, 1], [1, 1, 0]]
    assert genotypes(either(text, missing="major")) == [[0, 1, 0], [0, 1, 1], [1, 1, 1], [1, 1, 0]]


def test_a_file_without_any_call_is_refused_as_such():
    with pytest.raises(pt.InputError, match=r"no sample has a call\. Give a file with genotypes"):
        read(vcf("AB", "1 7 A G 3 4").replace("\tGT\t", "\tDP\t"))


def test_a_sample_haploid_on_one_contig_has_no_second_haplotype_there(either):
    panel = either(vcf("AB", "1 1 A G 0|1 0|1", "X 1 A G 1 1|0"))
    assert genotypes(panel) == [[0, 1, 0, 1], [1, -1, 1, 0]]
    assert list(panel.long_matches(min_sites=1))[-1] == (0, 2, 1, 2)
    assert {(m.query, m.haplotype) for m in panel.long_matches("in.vcf", min_sites=1) if m.start} == {
        (0, 0), (0, 2), (2, 0), (2, 2), (3, 3)
    }  # fmt: skip


def test_missing_and_unphased_policies(either):
    text = vcf("ABC", "1 1 A G 1|1 .|1 0|1", "1 2 A G,T 0/1 2|0 0|0", "1 3 A G ./. 0|1 1|0")
    assert genotypes(either(text, missing="major", unphased="keep")) == [
        [1, 1, 1, 1, 0, 1], [0, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], [0, 0, 0, 1, 1, 0]
    ]  # fmt: skip
    assert genotypes(either(text, missing="skip", unphased="skip")) == [[0, 0, 1, 0, 0, 0]]
    assert genotypes(either(text, samples=["C"])) == [[0, 1], [0, 0], [0, 0], [1, 0]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["1 7 A G 0|1 1/0"], "record 1:7: sample 'B' is an unphased.*--unphased"),
        (["1 7 A G 0|1 .|0"], "record 1:7: sample 'B' has a missing.*--missing"),
        (["1 7 A G 0|1 2|0"], "record 1:7: sample 'B' has an allele number beyond"),
        (["1 7 A G 0|1 300|0"], "record 1:7: sample 'B' has an allele number beyond"),
        (["1 7 A G 0|1 0|1", "1 6 A G 0|1 0|1"], "record 1:6: not sorted"),
        (["1 7 A G 0|1 0|1", "2 6 A G 0|1 0|1", "1 8 A G 0|1 0|1"], "record 1:8: not sorted"),
        (["1 7 A G 0|1 0|1", "chr1 8 A G 0|1 0|1"], "also named '1'"),
        (["1 7 A . 0|0 0|0"], "no sites"),
    ],
)
def test_bad_records(either, lines, message):
    with pytest.raises(pt.InputError, match=rf"in\.vcf: .*{message}"):
        either(vcf("AB", *lines), missing="error", unphased="error")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (gzip.compress(b""), "empty"),
        (">seq\nACGT\n", "not a VCF, a BCF or an index"),
        (bytes(range(1, 256)), "not a VCF, a BCF or an index"),
        (bytes(range(256)), "damaged"),
        (zipped(CLEAN, 2), "several files"),
        (vcf("AB"), "no sites"),
        (vcf("AA", "1 7 A G 0|1 0|1"), "sample 'A' is named twice"),
        (vcf("", "1 7 A G"), "no samples"),
        (vcf("AB", "1 7 A G 0|1"), "line 5, record '1:7': it has 10 columns"),
        (vcf("AB", "1 7 A G 0|1 0|1 0|1"), "line 5, record '1:7': it has 12 columns"),
        (vcf("AB", "1 7 A G 0|1 A|G"), r"line 5, record 1:7: sample 'B' has the genotype 'A\|G'"),
        (vcf("AB", "1 7 A G 0|1 0|"), "sample 'B' has the genotype"),
        (vcf("AB", "1 7 A G 0|1 -1|0"), "sample 'B' has the genotype"),
        (vcf("AB", "1 7.5 A G 0|1 0|1"), "line 5.*position"),
        (vcf("AB", f"1 {2**40 + 1} A G 0|1 0|1"), "line 5.*position"),
        (vcf("AB", "1 7 A G, 0|1 0|1"), "line 5.*allele is empty"),
        (vcf("AB", "1 7 A G 3 4").replace("\tGT\t", "\tDP\t"), "no GT"),
        (vcf("AB", "1 7 A G 0|1 0|1") + vcf("AC", "1 8 A G 0|1 0|1"), "second header"),
        (CLEAN[:-3], "truncated"),
        (CLEAN[:-2], "truncated"),
        (CLEAN[:-9], "truncated"),
        (gzip.compress(CLEAN[:-3].encode()), "truncated"),
        (vcf("AB", "1 7 A G 0|1 0|1", "2 7 A G 0|1 0|1")[:-3], "truncated"),
        (vcf("AB", "1 7 A G 0|1 .", "1 8 A G 0|1 1|0")[:-3], "truncated"),
        (vcf("A", "1 7 A G 0|1", "2 7 A G 0|1")[:-3], "truncated"),
        (vcf("ABC", "1 7 A G 0|1 0|1 0|1").replace("\t0|1", "\t", 1), "sample 'A' has a missing"),
    ],
)
def test_bad_text(content, message):
    with pytest.raises(pt.InputError, match=rf"in\.vcf: .*{message}"):
        read(content, missing="error")


@pytest.mark.parametrize("samples", [1, 2])
def test_no_cut_in_a_last_column_of_several_fields_goes_unnoticed(samples):
    calls = " 0|1:12,17:41:512,0,498" * samples
    text = vcf("AB"[:samples], f"1 1 A G{calls}", f"1 2 A G{calls}").replace("\tGT\t", "\tGT:AD:DP:PL\t").rstrip()
    for lost in range(3, 22):
        with pytest.raises(pt.InputError, match="truncated"):
            read(text[:-lost])
    for lost in range(3):  # these could be whole
        with pytest.warns(pt.InputWarning, match=r"last line \(1:2\) has no newline, so the file may be cut"):
            assert read(text[: len(text) - lost]).n_sites == 2


def test_a_haploid_last_call_needs_no_newline():
    assert genotypes(read(vcf("AB", "X 1 A G 0|1 1", "X 2 A G 0|1 0").rstrip())) == [[0, 1, 1], [0, 1, 0]]


def test_a_bcf_record_that_claims_an_absurd_size_is_refused():
    data = bytearray(gzip.decompress(as_bcf(CLEAN)))
    first = 9 + struct.unpack_from("<I", data, 5)[0]
    struct.pack_into("<I", data, first + 4, 2**32 - 1)
    with pytest.raises(pt.InputError, match="past the limit"):
        read(bytes(data))


def test_a_bcf_whose_genotypes_are_typed_as_text_is_refused():
    data = bytearray(gzip.decompress(as_bcf(CLEAN)))
    assert data[-9] == 0x21  # two 8-bit integers for each sample of the last record
    data[-9] = 0x27
    with pytest.raises(pt.InputError, match="record 20:3000: it has no GT"):
        read(bytes(data))


def test_positions_beyond_32_bits():
    assert read(vcf("A", f"1 {2**33} A G 0|1")).positions.tolist() == [2**33]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
def test_names_stay_text(encoding):
    names = ("Zoë", "007", "^A", "a,b c", "=1+1")
    assert read(vcf(names, "1 1 A G" + " 0|1" * 5).encode(encoding)).samples == names


def test_a_url_is_a_missing_file():
    with pytest.raises(pt.InputError, match="Download it first"):
        pt.Panel.from_vcf("file:///nowhere/panel.bcf")


def long_file():
    """Three contigs, out of the header's order, with a deletion that begins before most regions."""
    alleles = mosaic(3, 3000, 40, common=1, noise=0.3)
    lines = [line for contig in ("2", "chr1", "X") for line in records(alleles, contig)]
    lines[3000] = lines[3000].replace(" A G ", f" A{'C' * 150_000} A ")
    text = vcf([f"S{i}" for i in range(20)], *lines)
    return alleles, text.replace("##contig=<ID=X>\n", "").replace("##contig", "##contig=<ID=X>\n##contig", 1)


@pytest.mark.parametrize(
    "kind", ["none", *(pytest.param(kind, marks=needs_bcftools) for kind in ("bcf", "csi", "tbi", "foreign", "broken"))]
)
@in_pieces(100, 20_000)
def test_regions_with_and_without_an_index(kind):
    alleles, text = long_file()
    path = write(text)
    if kind != "none":
        path = "in.bcf" if kind == "bcf" else "in.vcf.gz"
        subprocess.run(["bcftools", "view", "--no-version", "-o", path, "in.vcf"], check=True)
        subprocess.run(["bcftools", "index", "-t" if kind == "tbi" else "-c", path], check=True)
    if kind == "foreign":
        write(bgzip(text.encode()), path)
        os.utime(f"{path}.csi")
    if kind == "broken":
        write(b"CSI\1 nonsense", f"{path}.csi")
    regions = {"1": (0, 3000), "chrX:100,050-200000": (1000, 2000), "chr1:140000-": (1399, 3000), "2:1-100": (0, 1)}
    for region, (start, end) in regions.items():
        assert genotypes(pt.Panel.from_vcf(path, region=region)) == alleles[start:end].tolist()
    with pytest.raises(pt.InputError, match="no site lies in the region"):
        pt.Panel.from_vcf(path, region="2:900000-990000")
    with pytest.raises(pt.InputError, match=r"'7' is on none of its contigs \('2', 'chr1', 'X'\)"):
        pt.Panel.from_vcf(path, region="7")


@needs_bcftools
def test_a_stale_index_with_a_fresh_timestamp_is_not_believed():
    lines = [f"{contig} {position} A G 0|1" for contig in "12" for position in (10, 20, 30)]
    write(bgzip(vcf("A", *lines).encode()), "in.gz")
    subprocess.run(["bcftools", "index", "-t", "in.gz"], check=True)
    write(bgzip(vcf("A", *lines[1:]).encode()), "in.gz")
    os.utime("in.gz.tbi")
    assert pt.Panel.from_vcf("in.gz", region="2").positions.tolist() == [10, 20, 30]


@needs_bcftools
@in_pieces(100, 20_000)
def test_an_index_saves_reading_the_rest_but_a_cut_is_still_noticed():
    subprocess.run(["bcftools", "view", "-o", "in.bcf", write(long_file()[1])], check=True)
    subprocess.run(["bcftools", "index", "in.bcf"], check=True)
    with open("in.bcf", "r+b") as file:
        file.seek(os.path.getsize("in.bcf") // 2)
        file.write(bytes(100))
    os.utime("in.bcf.csi")
    assert pt.Panel.from_vcf("in.bcf", region="X:200000-").n_sites == 1001
    with pytest.raises(pt.InputError, match="damaged"):
        pt.Panel.from_vcf("in.bcf")
    os.truncate("in.bcf", os.path.getsize("in.bcf") - len(BGZF_END))
    os.utime("in.bcf.csi")
    with pytest.raises(pt.InputError, match="truncated"):
        pt.Panel.from_vcf("in.bcf", region="2:1-500")


@pytest.mark.parametrize("name", ["out.vcf", "out.vcf.gz", "out.bcf"])
@pytest.mark.parametrize("reader", ["cyvcf2", pytest.param("bcftools", marks=needs_bcftools)])
def test_export_reads_back(name, reader):
    lines = [f"1 5 A{'T' * 20} A 0|1 1|0|1", "1 5 A <DEL> 1|1 0|0|0", "X 9 C G 1 0|1"]
    panel = read(vcf(["Zoë", "a b"], *lines))
    panel.export(name)
    if reader == "bcftools":
        text = subprocess.run(["bcftools", "view", name], capture_output=True, check=True).stdout.decode()
    else:
        variants = cyvcf2.VCF(name)
        text = variants.raw_header + "".join(map(str, variants))
    assert text[text.index("#CHROM") :] == "#CHROM" + vcf(["Zoë", "a b"], *lines).partition("#CHROM")[2]
    assert genotypes(pt.Panel.from_vcf(name)) == genotypes(panel)
