"""The records that `impute` writes, for queries as people have them, and what it shares with `phase`."""

import os
import subprocess
from pathlib import Path
from unittest import mock

import allel
import cyvcf2
import numpy as np
import pytest
from commands import run
from copying_model import Study, switch_errors
from genotype_rows import EXACT, PANEL, calls, rows
from hypothesis import example, given
from hypothesis import strategies as st
from panels import as_bcf, in_pieces, mosaic, needs_bcftools, vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*1 cM/Mb")


def test_impute_writes_every_panel_site_and_those_of_the_query_alone(panel):
    query = vcf("ZY", "chr1 5@q A C 0/1 1/1", "chr1 10 A G 0|1 1/1", "chr1 20 T C 0|1 ./.", "chr1 35 G A,C 1|2 ./.")
    assert rows(panel.impute(write(query), **EXACT)) == [
        "1 5 q A C AF=0.75;DR2=1 0/1:1 1|1:2",
        "1 10 rs1 A G AF=0.75;DR2=1 0|1:1 1|1:2",
        "1 20 rs2 C T AF=0.25;DR2=1 1|0:1 0|0:0",
        "1 30 rs3 A C AF=0.25;DR2=1;IMP 1|0:1 0|0:0",
        "1 30 rs3 A T AF=0.75;DR2=1;IMP 0|1:1 1|1:2",
        "1 35 . G A AF=0.5;DR2=1 1|0:1 ./.:.",
        "1 35 . G C AF=0.5;DR2=1 0|1:1 ./.:.",
        "1 40 rs4 G GA AF=0.75;DR2=1;IMP 0|1:1 1|1:2",
        "1 50 rs5 T C AF=0.75;DR2=1;IMP 0|1:1 1|1:2",
        "1 60 rs6 T G AF=0.75;DR2=1;IMP 0|1:1 1|1:2",
    ]
    assert cyvcf2.VCF("out.vcf").samples == ["Z", "Y"]


def test_a_typed_call_stays_even_where_the_panel_contradicts_it(panel):
    query = write(vcf("QR", "1 10 A G 0/0 0/0", "1 20 C T 1/1 1/1", "1 50 T C 1/1 ./1", "1 60 T G 0/0 0/0"))
    assert calls(panel.phase(query, **EXACT))[2] in ("1|1 0|1", "1|1 1|0")
    assert calls(panel.impute(query, **EXACT))[5] in ("1|1:2 0|1:1", "1|1:2 1|0:1")


CALLS = st.sampled_from(
    ["0/0", "0/1", "1/0", "1/1", "0|1", "1|0", "./.", ".", "./1", "0/.", "1|.", ".|0", "1/2", "2|0"]
)
SITES = ["5 A G,C", "10 A G,C", "20 T C,A", "30 A T,C", "30 A G,AT", "40 G GA,T", "50 A G,T", "60 T A,G", "70 T G,C"]


@given(st.lists(st.lists(CALLS, min_size=2, max_size=2) | st.none(), min_size=9, max_size=9), st.booleans())
@example([None, None, None, ["0/0", "./1"], ["0/0", "0/1"], *[["0/0", "0/0"]] * 3, None], False)
@pytest.mark.filterwarnings("ignore:.*strand", "ignore:.*genome build", "ignore:.*no call")
def test_no_called_allele_is_ever_changed(panel, drawn, binary):
    drawn[1] = ["0/1", "0/0"]
    kept = [(site.split(), pair) for site, pair in zip(SITES, drawn, strict=True) if pair]
    text = vcf("QR", *(" ".join(["1", *site, *pair]) for site, pair in kept))
    with in_pieces(2), mock.patch("pbwt_tunnels._intake.records._CALLS_AT_ONCE", 1):
        queries = panel.read_genotypes(write(as_bcf(text) if binary else text), palindromic="keep")
    phased, imputed = panel.phase(queries), panel.impute(queries)
    assert (np.diff(imputed["variants/POS"]) >= 0).all() and imputed["variants/ID"].tolist().count("rs3") == 2
    sites = list(zip(*(imputed[f"variants/{key}"].tolist() for key in ("POS", "REF", "ALT")), strict=True))
    for ((position, ref, alts), pair), found in zip(kept, phased["calldata/GT"].tolist(), strict=True):
        for sample, call in enumerate(pair):
            alleles = [int(allele) for allele in call[::2] if allele != "."]
            assert all(found[sample].count(allele) >= alleles.count(allele) for allele in alleles)
            for number, alt in enumerate(alts.split(","), 1):
                if (site := (int(position), ref, alt)) in sites:
                    written = imputed["calldata/GT"][sites.index(site), sample].tolist()
                    assert written.count(1) >= alleles.count(number)
                    assert written.count(0) >= len(alleles) - alleles.count(number)


def test_males_stay_haploid_on_x(folder):
    on_x = [f"X {10 * n} A G 0 0|0 1 1|1" for n in range(1, 5)]
    panel = pt.Panel.from_vcf(write(vcf("ABCD", *PANEL, *on_x), "panel.vcf"))
    query = write(vcf("MF", "1 10 A G 0|1 0|0", "X 10 A G 1 0|1", "X 15 A G 0 0/1", "X 30 A G . ./."))
    imputed = panel.impute(query, **EXACT)
    assert calls(imputed)[-5:] == ["1:1 0|1:1", "0:0 0/1:1", "1:1 0|1:1", "1:1 0|1:1", "1:1 0|1:1"]
    assert calls(imputed)[0] == "0|1:1 0|0:0" and imputed["calldata/GT"][-1].tolist() == [[1, -1], [0, 1]]
    assert calls(panel.phase(query, **EXACT))[1:] == ["1 0|1", "0 0/1", "1 0|1"]


def test_a_male_is_diploid_in_the_pseudo_autosomal_region_alone(folder):
    panel = pt.Panel.from_vcf(write(vcf("AB", *(f"X {10 * n} A G 0|0 1|1" for n in range(1, 7))), "panel.vcf"))
    query = write(vcf("M", "X 10 A G 1|1", "X 30 A G 1", "X 40 A G .", "X 50 A G 1"))
    assert calls(panel.impute(query, **EXACT)) == ["1|1:2", "1|1:2", "1:1", "1:1", "1:1", "1:1"]
    assert calls(panel.phase(query, **EXACT)) == ["1|1", "1", "1", "1"]


@pytest.mark.parametrize("records", [1, 100])
@pytest.mark.parametrize("written", [["1", "1", "1|1", "1", "1|1"], ["1|1", "1", "1", "1|1", "1|1"], ["1"] * 5])
def test_ploidy_may_change_either_way_in_a_file_or_a_callset(folder, written, records):
    panel = pt.Panel.from_vcf(write(vcf("AB", *(f"X {5 * n} A G 0|0 1|1" for n in range(2, 12))), "panel.vcf"))
    query = write(vcf("MF", *(f"X {10 * n} A G {call} 0|0" for n, call in enumerate(written, 1))))
    expected = [f"{call}:{call.count('1')} 0|0:0" for call in written for _ in range(2)]
    with in_pieces(records):
        for given_ in (query, allel.read_vcf(query), panel.phase(query)):
            assert calls(panel.impute(given_, **EXACT)) == expected
            assert calls(panel.phase(given_, **EXACT)) == [f"{call} 0|0" for call in written]


def test_a_typed_alt_rules_out_the_other_alts_of_its_snp(panel):
    query = write(vcf("Q", "1 10 A G 1|1", "1 20 C T 0|0", "1 30 A C 0|1", "1 50 T C 1|1", "1 60 T G 1|1"))
    assert calls(panel.impute(query, **EXACT))[2:4] == ["0|1:1", "1|0:1"]


def test_a_sample_without_calls_is_left_missing(panel):
    query = write(vcf("QR", "1 10 A G ./. 1/1", "1 20 C T ./. 0/0"))
    with pytest.warns(pt.InputWarning, match="no call on 1.*'Q'"):
        assert rows(panel.impute(query, **EXACT))[-1] == "1 60 rs6 T G AF=1;DR2=1;IMP .|.:. 1|1:2"
        assert calls(panel.phase(query, **EXACT)) == ["./. 1|1", "./. 0|0"]


def test_contigs_that_only_one_side_has(folder):
    panel = pt.Panel.from_vcf(write(vcf("ABCD", *PANEL, "2 5 A G 0|1 0|0 0|0 0|0"), "panel.vcf"))
    query = write(vcf("Q", "MT 7 A G 1", "1 10 A G 1/1"))
    with pytest.warns(pt.InputWarning, match="contig '2', 'MT': .* share no called site .* not imputed"):
        assert panel.impute(query)["variants/CHROM"].tolist() == ["1"] * 7 + ["MT"]
    with pytest.warns(pt.InputWarning, match="not phased"):
        assert rows(panel.phase(query)) == ["MT 7 . A G . 1", "1 10 . A G . 1|1"]


def test_warnings_for_few_sites_and_no_map(panel):
    with pytest.warns(pt.InputWarning) as caught:
        panel.impute(write(vcf("Q", "1 10 A G 1/1")))
    assert ["1 cM/Mb is assumed" in str(caught[0].message), "only 1 site(s)" in str(caught[1].message)] == [True] * 2


def test_without_a_map_a_megabase_is_a_centimorgan(folder):
    study = Study.of(sites=300, height=40)
    bare = pt.Panel.from_haplotypes(study.alleles, study.positions, contigs="20", ref="A", alt="G")
    query, mapped = write(vcf(study.names, *study.records())), bare.with_map(study.positions / 1e6)
    assert bare.impute(query, ne=1e5)["calldata/DS"] == pytest.approx(
        mapped.impute(query, ne=1e5)["calldata/DS"], abs=0.021
    )


def test_absent_sites_as_reference_and_palindromic_snps_skipped(folder):
    panel = pt.Panel.from_vcf(write(vcf("ABCD", *PANEL, "1 70 A T 0|0 0|0 1|1 1|1"), "panel.vcf"))
    query = write(vcf("Q", "1 10 A G 1/1", "1 70 A T 0/0"))
    assert calls(panel.impute(panel.read_genotypes(query, absent="ref"), **EXACT)) == ["1|1:2", *["0|0:0"] * 7]
    assert rows(panel.impute(panel.read_genotypes(query, palindromic="skip"), **EXACT))[-2:] == [
        "1 60 rs6 T G AF=1;DR2=1;IMP 1|1:2",
        "1 70 . A T AF=1;DR2=1;IMP 1|1:2",
    ]


@pytest.mark.parametrize(
    ("record", "arguments", "message"),
    [
        ("1 10 A G 0/1/1", {}, "1:10.*'Q' has more than two alleles"),
        ("1 10 A G 0/2", {}, "1:10.*'Q'"),
        ("1 11 A G 0/1", {}, "no site is shared"),
        ("1 10 A G ./.", {}, "no query sample has a call"),
        ("1 10 A G 0/1", {"ne": 0}, "ne .* from 1"),
        ("1 10 A G 0/1", {"ne": float("nan")}, "ne"),
        ("1 10 A G 0/1", {"error": 0.5}, "error .* under 0.5"),
        ("1 10 A G 0/1", {"states": 0}, "states"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no sample has a call")
def test_refusals_come_before_any_chunk(panel, record, arguments, message):
    for method in (panel.iter_impute, panel.iter_phase):
        with pytest.raises(pt.InputError, match=message):
            method(write(vcf("Q", record)), **arguments)


def test_arrays_and_callsets_in_and_out(folder):
    study = Study.of(sites=400, height=60)
    panel, query = study.panel(), write(vcf(study.names, *study.records(phased=False, missing=0.1)))
    expected = panel.impute(query)
    with mock.patch("pbwt_tunnels._jobs.imputation.run.CALLS_AT_ONCE", 1):
        chunks = list(panel.iter_impute(query))
    assert len(chunks) > 5 and sum(chunk.n_sites for chunk in chunks) == expected.n_sites == 400
    assert pt.write_genotypes(chunks, "out.vcf.gz") == 400
    again = allel.read_vcf("out.vcf.gz", list(expected), alt_number=1)
    for key, value in expected.items():
        assert again[key] == pytest.approx(value) if value.dtype.kind == "f" else np.array_equal(again[key], value), key
    assert expected.to_genotype_array().is_phased.all()
    assert np.array_equal(
        pt.Panel.from_haplotypes(expected).to_haplotypes(), expected.to_genotype_array().to_haplotypes()
    )
    from_callset = panel.impute(allel.read_vcf(query))["calldata/DS"]
    assert np.abs(from_callset - expected["calldata/DS"]).mean() < 0.01


def test_the_empty_rows_of_an_array_are_sites_that_it_lacks(folder):
    study = Study.of(sites=600, height=60, every=10)
    panel, array = study.panel(), np.where(study.typed[:, None, None], study.truth, -1)
    expected, found = panel.impute(write(vcf(study.names, *study.records()))), panel.impute(array)
    assert all(np.array_equal(found[key], expected[key]) for key in ("calldata/DS", "variants/IMP"))
    assert np.array_equal(panel.phase(array)["variants/POS"], study.positions[study.typed])


@pytest.mark.parametrize("job", ["impute", "phase"])
def test_a_sample_is_modelled_beside_one_with_other_sites_as_it_is_alone(job):
    study = Study.of(sites=3000, height=900, samples=6)
    panel, sites, calls = study.panel(), np.arange(3000)[:, None, None], np.sort(study.truth)
    arrays = [np.where(sites % every == 0, calls[:, n : n + 2], -1) for n, every in [(0, 1), (2, 10), (4, 7)]]
    both = getattr(panel, job)(np.hstack(arrays))["calldata/GT"]
    for found, array in zip(np.hsplit(both, 3), arrays, strict=True):
        alone = getattr(panel, job)(array)
        assert np.array_equal(found[alone["variants/POS"] // 1000 - 1], alone["calldata/GT"]) and found.min() == 0


@pytest.mark.parametrize("samples", [1, 3, 60])
def test_dr2_is_high_at_sure_sites_however_few_the_samples(samples):
    study = Study.of(sites=600, samples=samples)
    found = study.panel().impute(np.where(study.typed[:, None, None], study.truth, -1), fields="GT,DS,GP")
    is_sure = (found["calldata/GP"].max(axis=2) > 0.95).all(axis=1) & (samples < 50) | study.typed
    assert found["variants/DR2"][is_sure].min() > 0.6 and (found["variants/DR2"][study.typed] == 1).all()


def test_several_regions_of_a_contig(folder):
    study = Study.of(sites=9000)
    (panel := study.panel()).export("panel.bcf", write_index=True)
    panel.save("index")
    query, regions = write(vcf(study.names, *study.records())), ["20:8000001-8100000", "20:500001-600000"]
    expected, sites = panel.impute(query, region=regions), [*range(500, 600), *range(8000, 8100)]
    assert expected["variants/POS"].tolist() == study.positions[sites].tolist()
    assert abs(expected["calldata/DS"] - panel.impute(query)["calldata/DS"][sites]).mean() < 0.01
    flags = [word for region in regions for word in ("--region", region)]
    for source in ("panel.bcf", "index"):
        for words, every in [(["impute", source, query], 1), (["phase", source, query], 3), (["export", source], 1)]:
            rows = (line.split() for line in run(*words, *flags, "-o", "-").stdout.splitlines() if line[0] != "#")
            assert [int(row[1]) // 1000 - 1 for row in rows] == [site for site in sites if site % every == 0]
        assert 50 < run("scan", source, "--stat", "nsl", *flags).stdout.count("\n") <= 201
        assert "lie apart" in run("match", source, *flags, status=1).stderr
    assert len(pt.phase_cohort("panel.bcf", region=regions)["variants/POS"]) == 200


def test_lines_are_imputed_from_their_founders(shared):
    panel = pt.Panel.from_vcf(shared / "species/arabidopsis-founders.vcf.gz", cm_per_mb=4)
    calls = allel.read_vcf(str(shared / "species/arabidopsis-lines.vcf.gz"))["calldata/GT"][:, :100]
    is_hidden = (np.arange(len(calls)) % 2 == 1)[:, None, None]
    found = panel.impute(np.where(is_hidden, -1, calls))["calldata/GT"]
    assert (found != calls)[is_hidden & (calls >= 0)].mean() < 0.05


def test_an_array_that_does_not_say_which_calls_are_phased():
    study = Study.of()
    panel, truth, rng = study.panel(), study.truth, np.random.default_rng(1)
    mixed = np.concatenate([truth[:, :3], np.sort(truth[:, 3:])], axis=1)
    found = panel.impute(mixed)["calldata/GT"]
    assert np.array_equal(found[:, :3], truth[:, :3]) and switch_errors(truth[:, 3:], found[:, 3:]) < 0.02
    shuffled = allel.GenotypeArray(rng.permuted(truth, axis=2))
    assert switch_errors(truth, panel.phase(panel.read_genotypes(shuffled))["calldata/GT"]) < 0.02
    shuffled.is_phased = np.zeros(shuffled.shape[:2], bool)
    assert switch_errors(truth, panel.impute(shuffled)["calldata/GT"]) < 0.02
    shuffled.is_phased[:] = True
    assert np.array_equal(panel.phase(shuffled)["calldata/GT"], shuffled)


@needs_bcftools
@pytest.mark.parametrize("method", ["impute", "phase"])
def test_bcftools_reads_and_indexes_both_formats_alike(folder, method):
    odd = f"1 70@{'x' * 20} A {'AC' * 70} 0|0 0|0 1|1 1|1", "1 80 A <DEL>@SVLEN=-50 0|0 0|0 1|1 1|1"
    panel = pt.Panel.from_vcf(write(vcf("ABCD", *PANEL, *odd), "panel.vcf"))
    records = (
        "1 10 A G 0/1 1 ./.",
        "1 12 A . 0/0 0 0/0",
        "1 30 A T,C 1/2 . 1/1",
        "1 80 A <DEL>@SVLEN=-50;END=130 0/1 1 ./.",
        "2 5 A G ./1 0 0|1",
    )
    with pytest.warns(pt.InputWarning):
        found, texts = getattr(panel, method)(write(vcf(["007", "é b", "=1"], *records))), set()
    for name in ("out.bcf", "out.vcf.gz"):
        found.write(name)
        done = subprocess.run(f"bcftools index {name} && bcftools view -H {name} 1 2", shell=True, capture_output=True)
        assert (done.returncode, done.stderr, cyvcf2.VCF(name).samples) == (0, b"", ["007", "é b", "=1"])
        texts.add(done.stdout)
        assert subprocess.check_output(["bcftools", "query", "-f", "%END", "-r", "1:120", name]) == b"130"
    assert len(texts) == 1 and texts.pop().count(b"\n") == found.n_sites


def test_a_failed_run_leaves_the_earlier_output_and_no_input_is_replaced(panel):
    query = write(vcf("Q", "1 10 A G 0/1"))

    def failing():
        yield from panel.iter_impute(query)
        raise MemoryError

    with pytest.raises(MemoryError):
        pt.write_genotypes(failing(), write("earlier", "out.bcf"))
    assert (Path("out.bcf").read_text(), sorted(os.listdir())) == ("earlier", ["in.vcf", "out.bcf", "panel.vcf"])
    for name in (query, "panel.vcf"):
        with pytest.raises(pt.PbwtTunnelsError, match="input"):
            panel.phase(query).write(name)
    with pytest.raises(pt.InputError, match="not all from one call"):
        pt.write_genotypes([panel.phase(query), panel.impute(query)], "out.vcf")


@pytest.mark.parametrize("command", ["impute", "phase"])
def test_the_commands_need_no_flag_and_write_what_python_does(folder, command):
    study = Study.of(sites=400, height=60)
    panel, query = (
        study.panel(),
        write(vcf(study.names, *study.records(phased=False, missing=0.1), "20 999999 A C " + "0/1 " * 6)),
    )
    panel.save("index")
    getattr(panel, command)(query).write("expected.vcf")
    done = run(command, "index", query, "-o", "-")
    assert done.stdout == Path("expected.vcf").read_text()
    assert "warning" not in done.stderr.lower()
    assert "134 sites shared, 0 swapped; 1 only in the query; 266 only in the panel;" in done.stderr
    flags = "--region", "20:100000-200000", "--ne", 5000, "--error", 0.001, "--states", 64, "--quiet"
    getattr(panel, command)(query, region=flags[1], ne=5000, error=0.001, states=64).write("part.vcf")
    assert run(command, "index", query, "-o", "-", *flags).stdout == Path("part.vcf").read_text()


def test_results_are_the_same_when_everything_waits_on_disk_in_small_pieces(monkeypatch):
    alleles = mosaic(5, 700, 46)
    panel = pt.Panel.from_haplotypes(alleles[:, :40], genetic_map=np.arange(700) / 100)
    calls = np.sort(alleles[:, 40:].reshape(700, 3, 2), axis=2)
    calls[1::2] = -1

    def results():
        imputed, painted = panel.impute(calls), panel.paint(calls, {str(n): "AB"[n % 2] for n in range(40)})
        return imputed["calldata/DS"].tolist(), panel.phase(calls)["calldata/GT"].tolist(), painted.to_array().tolist()

    expected = results()
    monkeypatch.setattr("pbwt_tunnels._files.byte_store.MEMORY_BYTES", 100)
    monkeypatch.setattr("pbwt_tunnels._store.query_words._WORDS_AT_ONCE", 64)
    assert results() == expected


@pytest.mark.parametrize("founders", [8, 600])
def test_a_site_that_follows_no_haplotype_is_doubted(founders, folder):
    """With 600 founders no site follows its neighbours more than another does, and none is doubted."""
    alleles = mosaic(1, 3000, 600, common=1, noise=0, founders=founders, switch=0.002)
    alleles[2501] = np.random.default_rng(1).random(600) < 0.4
    queries = np.where((np.arange(3000) % 3 == 0)[:, None], alleles[:, :40], -1)
    panel = pt.Panel.from_haplotypes(alleles, positions=np.arange(3000) * 1000 + 1)
    found = panel.impute(queries, ne=100)
    errors = np.abs(found["calldata/DS"] - alleles[:, :40]).mean(axis=1)
    assert np.quantile(errors, 0.99) < 0.02 and (errors[2501] > 0.2) == (founders == 8) == (
        found["variants/DR2"][2501] < 0.4
    )
