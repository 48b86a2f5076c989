"""A gVCF gives what a VCF with a record for each panel site that it covers would give."""

from functools import partial

import numpy as np
import pytest
from equivalence import body, shell
from hypothesis import given
from hypothesis import strategies as st
from panels import INFO, as_bcf, in_pieces, needs_bcftools, tiles_of, vcf, write
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._kernels.bits import unpack_rows, words_to_rows

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")]
KEYS = {"GQ": 1, "DP": 1, "MIN_DP": 1, "PS": 1, "PL": "G"}
META = "".join(f'##FORMAT=<ID={key},Number={n},Type=Integer,Description="">\n' for key, n in KEYS.items())


def gvcf(samples, *records):
    """Each record is 'POS REF ALT INFO FORMAT CALL ...', on contig 1."""
    lines = ("\t".join(["1", f[0], ".", *f[1:3], ".", ".", *f[3:]]) + "\n" for f in map(str.split, records))
    return vcf(samples).replace("#CHROM", f"{INFO}{META}##contig=<ID=1>\n#CHROM") + "".join(lines)


def panel_of(*sites):
    with tiles_of(64):
        return pt.Panel.from_vcf(write(vcf("P", *(f"1 {site} 0|1" for site in sites)), "panel.vcf"))


def seen(panel, path, with_ids=False, **options):
    """By site that is shared: each haplotype's allele, or a dot."""
    read = panel.read_genotypes if with_ids else partial(panel.read_queries, missing="any")
    queries = read(path, absent="skip", **options)
    words, kept = queries._data.contigs["1"].words, slice(None) if queries._data.kept is None else queries._data.kept
    planes = words.with_unknown(0, words.n_sites)
    alleles, unknown = (unpack_rows(words_to_rows(own)[: words.n_sites], len(words.columns)) for own in planes)
    sites = map("{} {} {}".format, panel.positions[kept], panel.ref[kept], panel.alt[kept])
    return dict(zip(sites, map("".join, np.where(unknown, ".", alleles.astype(str))), strict=True))


@st.composite
def studies(draw):
    """A panel's sites, a gVCF's records for two samples, and what those say of each site."""
    rng, other = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from(["<NON_REF>", "<*>", "."]))
    alts = {at: rng.choice(["A G", "A T", "AA A", "A <DEL>"], rng.integers(3), False).tolist() for at in range(1, 200)}
    alts[1], records, said, start = ["A G"], [], {}, 1
    while start < 200:
        end, kind = (
            start + int(rng.choice([1, 1, 5, 60])),
            rng.choice(["block", "block", "variant", "gap"]) if records else "block",
        )
        if kind == "block":
            keys = rng.choice(["GT:GQ", "GT:DP", "GT:MIN_DP", "GT:PS:DP"])
            calls = rng.choice(["0/0:9", "0|0:9", "0/0:0", "./.:9"], 2) if records else ["0/0:9"] * 2
            texts = [call.replace(":", ":5:") if "PS" in keys else call for call in calls]
            records.append(f"{start} A {other} END={end} {keys} {' '.join(texts)}")
            call = "".join("00" if call[0] == "0" and call[-1] == "9" else ".." for call in calls)
            said |= {f"{at} {pair}": call for at in range(start, end + 1) for pair in alts.get(at, ())}
        elif kind == "variant":
            end, more = start, "" if other == "." else f",{other}"
            records.append(f"{start} A G{more} . GT:GQ 0|1:0 ./.:0")
            said |= {
                f"{start} {pair}": "01.." if pair == "A G" else "00.." for pair in alts[start] if more or pair == "A G"
            }
        start = end + 1
    sites = [f"{at} {pair}" for at, pairs in alts.items() for pair in pairs]
    return sites, records, {site: call for site, call in said.items() if "<" not in site}


@examples(1 / 3)
@given(studies(), st.sampled_from(["plain", "untidy", "bcf"]), st.sampled_from([(3, 200), (999, 10**6)]))
def test_any_blocks(study, form, limits):
    sites, records, expected = study
    text = gvcf("QR", *records)
    path = write(as_bcf(text) if form == "bcf" else text.replace("\n1\t", "\n 1\t") if form == "untidy" else text)
    with in_pieces(*limits):
        assert seen(panel := panel_of(*sites), path) == seen(panel, path, with_ids=True) == expected
        part = {site: call for site, call in expected.items() if 30 <= int(site.split()[0]) <= 120}
        if any(call.strip(".") for call in part.values()) and all(
            c[0] != "." and c[2] != "." for c in list(part.values())[:1]
        ):
            assert seen(panel, path, region="1:30-120") == part


@needs_bcftools
@pytest.mark.parametrize("name", ["in.vcf.gz", "in.bcf"])
def test_what_bcftools_makes_of_it(name):
    rng = np.random.default_rng(1)
    calls = rng.choice(["0|0"] * 30 + ["0|1", "1|1", "./."], 900)
    lines = (f"{n + 1} A {'G' if '1' in call else '.'} . GT:GQ:DP {call}:50:30" for n, call in enumerate(calls))
    write(gvcf("Q", *lines), "all.vcf"), write(f">1\n{'A' * 900}\n", "genome.fa")
    shell(f"""bcftools +gvcfz all.vcf -g 'PASS:GT="ref"; -:GT="mis"' | bcftools view -o {name}""")
    shell(f"bcftools index {name} && bcftools convert --gvcf2vcf -f genome.fa {name} -o whole.vcf")
    assert shell(f"bcftools view -H {name}").count("\n") < 200
    panel = panel_of(*(f"{at} A G" for at in range(3, 900, 7)))
    for options in ({}, {"region": "1:333-"}):
        assert seen(panel, name, **options) == seen(panel, "whole.vcf", **options) == seen(panel, "all.vcf", **options)


def test_outputs_have_the_panels_sites_and_no_blocks():
    records = "1 A <NON_REF> END=19 GT 0/0", "20 A G,<NON_REF> . GT 1/1", "21 A <NON_REF> END=99 GT 0/0"
    panel, path = panel_of("10 A T", "20 A G", "20 A C", "30 AT A"), write(gvcf("Q", *records))
    for method in (panel.phase, panel.impute):
        method(path).write("out.vcf")
        found = [line.partition(":")[0] for line in body("out.vcf")]
        assert found == ["1 10 A T 0|0", "1 20 A G 1|1", "1 20 A C 0|0", "1 30 AT A 0|0"]
    assert pt.Panel.from_vcf(path).alt.tolist() == ["G"]


def test_a_blocks_likelihoods_hold_for_each_snp_in_it():
    path = write(gvcf("Q", "5 C <NON_REF> END=35 GT:PL 0/0:0,3,23"))
    queries = panel_of("10 A T", "20 A G", "30 AT A", "40 A G").read_genotypes(path, likelihoods=True)
    assert queries._data.likelihoods["1"].read(range(4), range(1)).tolist() == [[[-23, 0], [-23, 0], [0, 0], [0, 0]]]


def test_another_build_is_noticed_though_blocks_cover_every_site():
    path = write(gvcf("Q", *(f"{at} {'ACGT'[at % 4]} <*> END={at + 10} GT 0/0" for at in range(1, 200, 11))))
    with pytest.raises(pt.InputError, match="REF is not the panel's at 14 of the 19"):
        panel_of(*(f"{at} A G" for at in range(1, 200))).read_genotypes(path)


@pytest.mark.parametrize("form", [str, as_bcf], ids=["text", "bcf"])
def test_a_block_may_be_given_by_its_length(form):
    text = gvcf("Q", "10 A <*> . GT:LEN:DP 0/0:11:30", "30 A G,<*> . GT:DP 1/1:30")
    path = write(form(text.replace("#CHROM", '##FORMAT=<ID=LEN,Number=1,Type=Integer,Description="">\n#CHROM')))
    panel = panel_of("10 A G", "20 A G", "21 A G", "30 A G")
    assert seen(panel, path) == {"10 A G": "00", "20 A G": "00", "30 A G": "11"}
