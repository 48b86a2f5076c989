"""The kernels that read plain records give what cyvcf2 gives."""

from pathlib import Path
from unittest import mock

import cyvcf2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from panels import build, diploid_vcf, genotypes, in_pieces, mosaic, vcf
from properties import fuzzer, mutated

import pbwt_tunnels as pt
from pbwt_tunnels._formats.calls import NO_ALLELE, TARGET, Note, Reading
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.sources import open_source
from pbwt_tunnels._formats.vcf import htslib
from pbwt_tunnels._intake.queries import site_pairing

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")]

META = "".join(
    f'##FORMAT=<ID={key},Number=1,Type={kind},Description="">\n'
    for key, kind in [("DP", "Integer"), ("PS", "Integer"), ("DS", "Float")]
)
ALTS = ["G", "G", "G", "GT,C", ".", "*", "<DEL>", "G]1:5]", ",".join(f"A{'C' * n}" for n in range(1, 14))]


@st.composite
def files(draw):
    """Each record has one style of call, which a few of its samples depart from."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    samples, lines = draw(st.sampled_from([1, 2, 5, 31, 32, 33, 64, 97])), []
    for number in range(draw(st.integers(1, 12))):
        alt, keys = draw(st.sampled_from(ALTS)), draw(st.sampled_from(["GT", "GT", "GT", "GT:DP:DS", "GT:PS"]))
        styles = st.sampled_from(["{}|{}", "{}|{}", "{}/{}", "{}", ".", "./.", ".|{}", "{}|.", "{}|{}/{}"])
        calls = [draw(styles)] * samples
        for place in draw(st.lists(st.sampled_from([0, samples - 1, samples // 2]), max_size=1)):
            calls[place] = draw(styles)
        alleles = rng.integers(draw(st.sampled_from([2, alt.count(",") + 2])), size=(samples, 3))
        rest = ["", *np.cumsum(np.array([":7", ":0.3333333333333"][: keys.count(":")], object))]
        calls = [call.format(*row) + rng.choice(rest) for call, row in zip(calls, alleles, strict=True)]
        name, ref = draw(st.sampled_from([".", "rs1;b", "é"])), draw(st.sampled_from(["A", "ACGT" * 5, "ACGT" * 200]))
        lines.append(["12"[number // 6], str(number // 2 * 400_000_000 + 1), name, ref, alt, *"...", keys, *calls])
    header = vcf([f"S{i}" for i in range(samples)]).replace("#CHROM", f"{META}##contig=<ID=1>\n##contig=<ID=2>\n#CHROM")
    return header + "".join("\t".join(line) + "\n" for line in lines)


def to_bcf(source, target):
    writer = cyvcf2.Writer(target, reader := cyvcf2.VCF(source), mode="wb")
    for variant in reader:
        writer.write_record(variant)
    writer.close()


def calls_of(codes):
    """A call's first allele has no phase."""
    return [[row[0] | 1, *(code for code in row[1:] if code > NO_ALLELE)] for row in codes.tolist()]


def read(path, is_panel):
    with open_source(Inputs.of(path), Reading(is_panel)) as source:
        return [
            (
                (calls.contig, calls.positions[i], calls.alleles[i], calls.ids[i] * is_panel, calls.table[i, TARGET]),
                dict(calls.noted()).get(i, Note()).fault or calls_of(calls.record(i, len(source.samples))),
            )
            for calls in source.calls
            for i in range(len(calls))
        ]


@given(files(), st.sampled_from(["in.vcf", "in.bcf"]), st.booleans(), st.sampled_from([(1, 50), (5, 700), (99, 10**6)]))
def test_sites_and_calls_are_those_of_cyvcf2(text, path, is_panel, limits):
    Path("in.vcf").write_text(text, "utf-8")
    to_bcf("in.vcf", "in.bcf")
    expected = [
        ((v.CHROM, v.start + 1, f"{v.REF}\t{alt}", (v.ID or ".") * is_panel, target), calls_of(v.format("GT", int)))
        for v in cyvcf2.VCF(path)
        for target, alt in enumerate(v.ALT or ([] if is_panel else ["."]), 1)
    ]
    if expected:
        with in_pieces(*limits):
            assert read(path, is_panel) == expected


SEED = vcf("ABC", "1 5 A G,T 0|1 2 ./1", "1 60 AT A 1|1 0|0 1|0", "2 7 C . 0|0 0/0 0|0", "2 8 C G 0:5 1:. 10:1")
SEED = SEED.replace("GT\t0:5", "GT:DP\t0:5").encode()


@fuzzer(lines=mutated(SEED[SEED.index(b"\n1\t5") + 1 :]), is_panel=st.booleans())
def test_no_damaged_line_is_read_otherwise_than_it_would_be_tidied(lines, is_panel):
    """A line that begins with a space is never plain."""
    header = SEED[: SEED.index(b"\n1\t5") + 1]
    Path("plain").write_bytes(header + lines)
    Path("untidy").write_bytes(header + b" " + lines.replace(b"\n", b"\n ").removesuffix(b" "))
    assert repr(read("plain", is_panel)) == repr(read("untidy", is_panel))


@pytest.mark.parametrize("keys", ["GT", "GT:PS", "DP:GT"])
@pytest.mark.parametrize("number", [63, 128, 2**30, 2**31, 2**32, 2**32 + 1, 2**64 + 1, 10**30])
def test_a_large_allele_number_does_not_wrap(number, keys):
    columns = {"GT": "0|1\t0|{}", "GT:PS": "0|1:5\t0|{}:5", "DP:GT": "5:0|1\t5:0|{}"}[keys].format(number)
    Path("in.vcf").write_text(vcf("AB", "1 7 A G x").replace("GT\tx", f"{keys}\t{columns}"))
    with pytest.raises(pt.InputError, match=r"in\.vcf: line 5, record 1:7: sample 'B' has (an allele number|the geno)"):
        pt.Panel.from_vcf("in.vcf")


def test_other_long_numbers_are_no_fault():
    calls = "GT:PS:DS\t0000000001|0:12345678901:0.12345678901\t0|1:12345678901:1"
    Path("in.vcf").write_text(vcf("AB", "1 7 A G x").replace("GT\tx", calls))
    assert genotypes(pt.Panel.from_vcf("in.vcf")) == [[1, 0, 0, 1]]


@pytest.mark.parametrize("path", ["in.vcf", "in.bcf"])
@pytest.mark.parametrize("step", [1, 3])
def test_a_query_that_repeats_the_panels_sites_takes_no_python_per_record(path, step):
    alleles = mosaic(1, 600, 10)
    panel = build(alleles[::step, 4:], positions=np.arange(100, 60_100, 100 * step), contigs="20", ref="A", alt="G")
    Path("in.vcf").write_text(diploid_vcf(alleles[:, :4]))
    to_bcf("in.vcf", "in.bcf")
    with (
        mock.patch.object(htslib, "parsed", wraps=htslib.parsed) as parsed,
        mock.patch.object(site_pairing, "_entry") as entry,
    ):
        found = panel.set_maximal_matches(path)
        assert not entry.called
    assert sum(len(part) for call in parsed.call_args_list for part in call.args[0]) < 1000  # bytes
    assert list(found) == list(panel.set_maximal_matches(alleles[::step, :4]))


@pytest.mark.parametrize("path", ["in.vcf", "in.bcf"])
def test_a_second_thread_gives_the_same_index_and_the_same_error(path):
    text = diploid_vcf(mosaic(2, 300, 70))
    for content in (text, text.replace("20\t20000\t", "20\t5\t")):
        Path("in.vcf").write_text(content)
        to_bcf("in.vcf", "in.bcf")
        outcomes = []
        for threads in (1, 2):
            try:
                with in_pieces(7):
                    pt.Panel.from_vcf(path, threads=threads).save("index")
                outcomes.append(Path("index").read_bytes())
            except pt.InputError as error:
                outcomes.append(str(error))
        assert outcomes[0] == outcomes[1] and isinstance(outcomes[0], bytes) == (content is text)
