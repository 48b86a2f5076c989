"""Calls as arrays and sequencers give them: several ALTs, several probes, PLINK's contigs, males on X, regions."""

from pathlib import Path
from unittest import mock

import cyvcf2
import numpy as np
import pytest
from commands import run
from copying_model import Study
from hypothesis import given
from hypothesis import strategies as st
from panels import as_bcf, vcf, write
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._base.purpose import IMPUTE
from pbwt_tunnels._cli.commands import cli

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*1 cM/Mb", "ignore:.*has calls at under"),
]
STUDY = Study.of(sites=300, height=60)


def panel_lines(contig="20", alleles=STUDY.alleles):
    calls = (" ".join(f"{a}|{b}" for a, b in row.reshape(-1, 2)) for row in alleles)
    return [f"{contig} {position} A G {text}" for position, text in zip(STUDY.positions, calls, strict=True)]


def as_file(names, lines, name):
    return write(vcf(names, *sorted(lines, key=lambda line: int(line.split()[1].partition("@")[0]))), name)


def panel_with(*more):
    return pt.Panel.from_vcf(as_file([f"P{n}" for n in range(30)], [*panel_lines(), *more], "panel.vcf"))


def query_with(*more):
    return as_file(STUDY.names, [*STUDY.records(phased=False), *more], "query.vcf")


def at(found, position, key):
    return found[key][found["variants/POS"] == position]


@examples(1 / 3)
@given(st.integers(0, 2**32), st.sampled_from([("G", "T", "C"), ("AT", "ATT", "ATTT")]), st.booleans(), st.booleans())
def test_a_haplotype_has_one_allele_at_a_base_and_typed_ones_stand(seed, alts, is_split, is_sound):
    """The panel has the first two ALTs, and if it is not sound, some of its haplotypes have both."""
    rng = np.random.default_rng(seed)
    theirs = rng.integers(3, size=60) == [[1], [2]] if is_sound else rng.random((2, 60)) < 0.6
    rows = (" ".join(f"{a:d}|{b:d}" for a, b in row.reshape(-1, 2)) for row in theirs)
    panel = panel_with(*(f"20 100500 A {alt} {row}" for alt, row in zip(alts, rows, strict=False)))
    typed = rng.permutation(3)[: rng.integers(4)].tolist()
    calls = np.where(rng.random((6, 1)) < 0.2, -1, np.sort(rng.integers(len(typed) + 1, size=(6, 2))))

    def line(names, calls):
        return f"20 100500 A {','.join(names)} " + " ".join(f"{a}/{b}" for a, b in calls).replace("-1", ".")

    split = [line([alts[alt]], np.sort(np.where(calls < 0, -1, calls == n + 1))) for n, alt in enumerate(typed)]
    query = query_with(*(split if is_split or not typed else [line([alts[alt] for alt in typed], calls)]))
    with mock.patch("pbwt_tunnels._jobs.imputation.run.CALLS_AT_ONCE", 6 * int(rng.integers(64, 110))):
        found = panel.impute(query, fields="GT,DS,HDS")
    names, each = at(found, 100500, "variants/ALT").tolist(), np.nan_to_num(at(found, 100500, "calldata/HDS"))
    assert names == [*alts[:2], *alts[2:] * (2 in typed)]
    assert each.sum(axis=(0, 2)).max() <= 2.001 and each[:2].sum(axis=0).max() <= 1.001
    for number, alt in enumerate(typed):
        assert (each[alt].sum(axis=1) == (calls == number + 1).sum(axis=1))[calls[:, 0] >= 0].all()
    if is_split and sorted(typed) == [0, 1]:
        assert at(panel.phase(query), 100500, "calldata/GT").sum(axis=0).max() == 1


@pytest.mark.parametrize("job", ["impute", "phase"])
@pytest.mark.parametrize(("second", "turned"), [("A G", False), ("G A", True), ("T C", False), ("AC GC", False)])
@pytest.mark.filterwarnings("ignore:.*other strand")
def test_a_variant_that_is_typed_twice_comes_out_once(job, second, turned):
    calls = "1/1 0/1 ./. 0/0 1/1 ./1".translate(str.maketrans("01", "10" if turned else "01"))
    query = query_with("20 2000@one A G ./. 0/1 0/0 0/0 0/0 1/1", f"20 2000@two {second} {calls}")
    with pytest.warns(pt.InputWarning, match=r"20:2000: .* 1 repeated record.* 1 call\(s\) on which they disagree"):
        found = getattr(panel_with(), job)(query)
    assert at(found, 2000, "calldata/GT").sum(axis=2).tolist() == [[2, 1, 0, 0, STUDY.truth[1, 4].sum(), 2]]


def test_a_variant_that_the_panel_has_twice_keeps_both_records():
    query = query_with("20 2000 A G" + " 0/0" * 6, "20 2000 A G" + " 1/1" * 6)
    assert at(panel_with("20 2000 A G" + " 1|1" * 30).impute(query), 2000, "calldata/DS")[:, 0].tolist() == [0, 2]


@pytest.mark.parametrize(("ours", "theirs"), [("23", "X"), ("X", "23"), ("23", "chrX"), ("26", "chrM")])
def test_plinks_numbers_are_the_human_contigs(ours, theirs):
    panel = pt.Panel.from_vcf(as_file(map(str, range(30)), panel_lines(theirs), "panel.vcf"))
    query = as_file(STUDY.names, [line.replace("20", ours, 1) for line in STUDY.records()], "query.vcf")
    found = panel.impute(panel.read_genotypes(query, region=theirs))
    assert found["variants/CHROM"].tolist() == [theirs] * 300 and found["variants/IMP"].sum() == 200
    assert set(panel.phase(query, region=f"{theirs}:1-9000")["variants/CHROM"]) == {ours}


@pytest.mark.parametrize("other", ["29", "X"])
@pytest.mark.filterwarnings("ignore:.*share no called site")
def test_a_cows_23_is_not_x(other):
    panel = pt.Panel.from_vcf(write(vcf("AB", "1 5 A G 0|1 1|1", "X 5 A G 0|1 1|1"), "panel.vcf"))
    found = panel.impute(write(vcf("Q", "1 5 A G 0|1", "23 5 A G 1|1", f"{other} 5 A G 0|0")))
    assert dict(zip(found["variants/CHROM"], found["calldata/DS"][:, 0], strict=True)) == {"1": 1, "23": 2, other: 0}


def on_x(lines, males):
    """These samples are haploid from 60,500 to 260,500."""
    for _, position, ref, alt, *calls in map(str.split, lines):
        haploid = males * (60_500 < int(position) < 260_500)
        yield " ".join(["X", position, ref, alt, *(call[0] for call in calls[:haploid]), *calls[haploid:]])


@pytest.mark.parametrize("typed", [[(0, 40), (120, 200), (280, 301)], [(120, 200)], [(0, 200)], [(120, 301)]])
@pytest.mark.parametrize("indexed", [False, True])
def test_a_males_ploidy_changes_where_the_panels_does(typed, indexed):
    path = as_file(map(str, range(30)), on_x(panel_lines(), 15), "panel.vcf")
    (panel := pt.Panel.from_vcf(path)).save("index")
    lines = (line for line in on_x(STUDY.records(), 5) if any(a < int(line.split()[1]) / 1000 < b for a, b in typed))
    query = as_file(STUDY.names, lines, "query.vcf")
    found, inside = panel.impute(query), (STUDY.positions > 60_500) & (STUDY.positions < 260_500)
    assert np.array_equal(found["calldata/GT"][:, :, 1] < 0, inside[:, None] & (np.arange(6) < 5))
    assert not np.isnan(found["calldata/DS"]).any() and found["calldata/DS"][inside, :5].max() == 1
    with mock.patch("pbwt_tunnels._cli.commands.genotypes.IMPUTE", IMPUTE._replace(margin=100_000)):
        words = "impute", "index" if indexed else path, query, "--region", "X:180000-200000", "-o", "out.vcf"
        cli.main(words, standalone_mode=False)
    assert [record.ploidy for record in cyvcf2.VCF("out.vcf", samples=["Q0"])] == [1] * 21


@pytest.mark.parametrize("job", ["impute", "phase"])
def test_regions_that_are_run_apart_join_into_the_whole(job):
    panel_with()
    query = query_with("20 100500 A C" + " 0/1" * 6, "20 999999 A C" + " 0/1" * 6)

    def records(*flags):
        return [line for line in run(job, "panel.vcf", query, "-o", "-", *flags).stdout.splitlines() if line[0] != "#"]

    regions = "20:1-100400", "20:100401-101000", "20:101001-"
    assert [line for region in regions for line in records("--region", region)] == records()
    assert (
        "no site lies in the region" in run(job, "panel.vcf", query, "-o", "-", "--region", "20:1-9", status=1).stderr
    )


def test_a_fault_in_the_margin_alone_is_a_warning():
    as_file(map(str, range(30)), [*panel_lines(), "20 400000 A G" + " 0|2" * 30], "panel.vcf")
    done = run("impute", "panel.vcf", query_with(), "-o", "-", "--region", "20:1-300000")
    assert "without its margins" in done.stderr and "20:400000" in done.stderr and "\t300000\t" in done.stdout


@pytest.mark.parametrize("ending", ["vcf", "bcf"])
@pytest.mark.parametrize("fields", ["GT,DS,GP,HDS", "gp", "DS", "HDS, GT", "GT"])
def test_the_fields_agree_in_python_and_in_the_file(fields, ending):
    lines = [f"{line[:-3]}{line[-1]}" for line in STUDY.records(phased=False)]
    query = as_file(STUDY.names, [*lines, "20 100500 A C ./. 0/1 1|0 1/1 0/0 1"], "query.vcf")
    every, found = (panel_with().impute(query, fields=wanted) for wanted in (["HDS", "GP", "DS"], fields))
    each, chances = np.nan_to_num(every["calldata/HDS"]), np.nan_to_num(every["calldata/GP"])
    assert chances @ [0, 1, 2] == pytest.approx(np.nan_to_num(every["calldata/DS"]), abs=1e-5)
    assert chances[:, :, 2] == pytest.approx(each.prod(axis=2), abs=0.006) and chances.min() == 0
    assert np.count_nonzero(abs(chances.sum(axis=2) - 1) > 1e-5) == 1 and np.isnan(every["calldata/GP"][:, 5, 2]).all()
    found.write(f"out.{ending}")
    names = [name for name in ("GT", "DS", "GP", "HDS") if name in fields.upper().replace(" ", "").split(",")]
    for site, record in enumerate(cyvcf2.VCF(f"out.{ending}")):
        assert names == record.FORMAT
        for name in set(names) - {"GT"}:
            np.testing.assert_allclose(record.format(name).squeeze(), every[f"calldata/{name}"][site], atol=1e-6)
    assert site == 300


def test_unknown_fields_are_refused():
    panel_with()
    query_with()
    assert (
        "takes some of GT,DS" in run("impute", "panel.vcf", "query.vcf", "-o", "-", "--fields", "PL", status=1).stderr
    )


@pytest.mark.parametrize("job", ["impute", "phase"])
@pytest.mark.parametrize("form", [str, as_bcf])
def test_the_querys_contig_lengths_are_kept(job, form):
    text = Path(query_with()).read_text().replace("ID=20>", 'ID=chr20,about="a,length=1,",length=64444167>')
    getattr(panel_with(), job)(write(form(text.replace("\n20\t", "\nchr20\t")), "query")).write("out.bcf")
    assert cyvcf2.VCF("out.bcf").seqlens == [64444167]


@pytest.mark.parametrize("job", ["impute", "phase"])
@pytest.mark.parametrize("first", ["G ./. 0/1 0/0 1/1 0/0 ./.", "G,C ./. 0/1 2/2 1/1 0/0 ./."])
def test_a_record_of_several_alts_is_joined_too(job, first):
    query = query_with(f"20 2000 A {first}", "20 2000 A C,G 2/2 ./. 1/1 0/0 0/0 1/2")
    with pytest.warns(pt.InputWarning, match=r"1 repeated record.* 1 call\(s\)"):
        found = getattr(panel_with(), job)(query)
    alts, calls = at(found, 2000, "variants/ALT"), at(found, 2000, "calldata/GT")
    assert sorted(",".join(alts).split(",")) == ["C", "G"]
    counts = {
        alt: (row == n + 1).sum(axis=1)
        for text, row in zip(alts, calls, strict=True)
        for n, alt in enumerate(text.split(","))
    }
    assert np.delete([counts["G"], counts["C"]], 3, axis=1).tolist() == [[2, 1, 0, 0, 1], [0, 0, 2, 0, 1]]


def test_a_repeat_among_other_alts_fills_the_first_records_gaps():
    found = panel_with().impute(
        query_with("20 2000 A G,C" + " ./." * 3 + " 0/0" * 3, "20 2000 A G,T 1/1 0/0 0/1" + " ./." * 3)
    )
    assert at(found, 2000, "variants/ALT").tolist() == ["G", "C", "T"]
    assert at(found, 2000, "calldata/DS")[0].tolist() == [2, 0, 1, 0, 0, 0]


def test_phase_fills_in_no_allele_that_overlaps_one_that_only_the_query_has():
    query = query_with("20 100500 A G" + " ./." * 6, "20 100500 A T" + " 1/1 0/1 0/0" * 2)
    found = panel_with("20 100500 A G" + " 1|1" * 30).phase(query)
    assert at(found, 100500, "calldata/GT").sum(axis=2).tolist() == [[0, 1, 2] * 2, [2, 1, 0] * 2]


def test_a_region_far_from_every_typed_site_says_so():
    panel_with("20 9000000 A G" + " 0|1" * 30)
    assert (
        "within 2 Mb" in run("impute", "panel.vcf", query_with(), "-o", "-", "--region", "20:8000000-", status=1).stderr
    )
