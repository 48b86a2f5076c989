"""A glob or a list of files is read as the one file that they make together."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import brute
import numpy as np
import pytest
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import as_bcf, genotypes, mosaic, needs_bcftools, vcf, write
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._formats.vcf.bcf import BcfReader

pytestmark = pytest.mark.usefixtures("folder")


def text_of(lines, order):
    return vcf([f"S{i}" for i in order], *(" ".join([site, *(calls[i] for i in order)]) for site, calls in lines))


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@examples(1 / 6)
@given(st.integers(0, 2**32), st.sampled_from([2, 37]), st.sampled_from([None, ["c1", "c2:3-9"]]))
def test_any_cuts_formats_and_orders_of_samples(seed, samples, region):
    rng, lines = np.random.default_rng(seed), []
    for site in range(60):
        alts = rng.choice([1, 1, 1, 2, 70])
        calls = [f"{a}|{b}" for a, b in rng.integers(alts + 1, size=(samples, 2))]
        calls[1] = rng.choice([calls[1], calls[1], ".|0", "1"]) if site % 20 > 5 else calls[1]
        lines.append(
            (f"c{site // 20} {1 + site % 20 // 2} A {','.join('A' * n + 'CG'[site % 2] for n in range(alts))}", calls)
        )
    cuts, options = [0, *sorted(rng.integers(1, 60, 11)), 60], {"missing": "major", "region": region}
    whole = pt.Panel.from_vcf(write(text_of(lines, range(samples))), **options)
    with TemporaryDirectory() as folder:
        for number in range(12):
            text = text_of(
                lines[cuts[number] : cuts[number + 1]], rng.permutation(samples) if number else range(samples)
            )
            write(as_bcf(text) if rng.random() < 0.3 else text, f"{folder}/part{number}.data")
        write("not read", f"{folder}/part3.data.csi")
        joined = pt.Panel.from_vcf(f"{folder}/part*", **options)
        queries = whole.read_queries([Path(folder, f"part{number}.data") for number in range(12)], **options)
    assert (joined.samples, joined.contigs, genotypes(joined)) == (whole.samples, whole.contigs, genotypes(whole))
    assert list(whole.cover(queries)) == list(whole.cover(whole.read_queries("in.vcf", **options)))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (vcf("ACD", "2 1 A G 0 1 1"), r"f2\.vcf: its samples are not those of f1\.vcf: it lacks 'B' and adds 'C', 'D'"),
        (vcf("BA", "2 1 A G 0 ."), r"f2\.vcf: line 5, record 2:1: sample 'A' has a missing"),
        (vcf("AB", "1 4 A G 0 1"), r"f2\.vcf: line 5, record 1:4: not sorted.*order of their names"),
        (vcf("AB", "2 1 A G 0 1")[:-3], r"f2\.vcf: .*truncated"),
    ],
)
def test_an_error_names_its_own_file(second, message):
    write(vcf("AB", "1 5 A G 0 1"), "f1.vcf"), write(second, "f2.vcf")
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_vcf("f?.vcf", missing="error")


def test_a_name_wins_over_a_glob_and_no_match_is_an_error():
    write(vcf("A", "1 5 A G 0"), "f1.vcf"), write(vcf("B", "1 5 A G 0"), "f[1].vcf")
    assert pt.Panel.from_vcf("f[1].vcf").samples == ("B",)
    with pytest.raises(pt.InputError, match=r"g\*\.vcf: no file"):
        pt.Panel.from_vcf("g*.vcf")
    with pytest.raises(pt.InputError, match="list of files is empty"):
        pt.Panel.from_vcf([])


def test_the_command_keeps_its_inputs_and_explains_an_unquoted_glob():
    names = [write(vcf("A", f"{contig} 5 A G 0|1"), f"chr{contig}.vcf") for contig in ("2", "10", "X")]
    assert [line.split()[4] for line in run("match", "chr*", "chr*").stdout.splitlines()[1::2]] == ["2", "10", "X"]
    assert "also an input" in run("export", "chr*", "-o", "chrX.vcf", status=1).stderr
    assert "in quotes" in run("index", *names, "-o", "index", status=2).stderr
    with pytest.raises(pt.InputError, match="also an input"):
        pt.Panel.from_vcf(names).subset(region="2").save("chr10.vcf")


@needs_bcftools
def test_a_region_does_not_read_an_indexed_file_of_another_contig():
    for contig in "12":
        write(vcf("A", f"{contig} 5 A G 0|1", f"{contig} 6 A G 0|0"))
        subprocess.run(f"bcftools view -o f{contig}.bcf in.vcf && bcftools index f{contig}.bcf", shell=True, check=True)
    with mock.patch.object(BcfReader, "pieces", autospec=True, side_effect=BcfReader.pieces) as pieces:
        assert pt.Panel.from_vcf("f*.bcf", region="2:6-9").positions.tolist() == [6]
    [(reader, place_from_index)] = [call.args for call in pieces.call_args_list]
    assert reader.origin == "f2.bcf" and place_from_index is not None
    with pytest.raises(pt.InputError, match=r"'3' is on none of its contigs \('1', '2'\)"):
        pt.Panel.from_vcf("f*.bcf", region="3")


def test_indexes_of_different_contigs_are_one_panel():
    alleles = mosaic(1, 200, 8)
    whole = pt.Panel.from_haplotypes(alleles, contigs=["2"] * 90 + ["10"] * 110)
    for contig in whole.contigs:
        whole.subset(region=contig).save(f"chr{contig}.pbwtt")
    joined = pt.Panel.load("chr*.pbwtt")
    assert brute.rows(joined.set_maximal_matches()) == brute.rows(whole.set_maximal_matches())
    joined.save("all.pbwtt")
    assert genotypes(pt.Panel.load("all.pbwtt")) == alleles.tolist()
    with pytest.raises(pt.InputError, match="contig '2' is also in the index all"):
        pt.Panel.load("*.pbwtt")


def test_a_record_at_the_end_of_one_file_and_the_start_of_the_next():
    write(vcf("A", "1 5 A G 0", "1 5 A T 1"), "f1.vcf"), write(vcf("A", "1 5 A G 0"), "f2.vcf")
    assert pt.Panel.from_vcf("f*").alt.tolist() == ["G", "T"]


def test_a_record_at_the_cut_of_two_chunks_is_read_once(folder):
    write(vcf("A", "1 5 A G 0|1", "1 9 A G 1|1"), "part1.vcf")
    write(vcf("A", "1 9 A G 1|1", "1 9 A T 0|0", "1 12 A G 1|0"), "part2.vcf")
    assert genotypes(pt.Panel.from_vcf("part*.vcf")) == [[0, 1], [1, 1], [0, 0], [1, 0]]
