"""Joining panels by sample, and dropping samples."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from commands import run
from equivalence import body, shell
from hypothesis import given
from hypothesis import strategies as st
from panels import diploid_vcf, genotypes, in_pieces, mosaic, needs_bcftools, tiles_of, vcf, write
from properties import examples

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
quietly = pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")


def saved(panel):
    panel.save("saved")
    return Path("saved").read_bytes()


def merged(*texts, **options):
    pt.Panel.merge([write(text, f"{n}.vcf") for n, text in enumerate(texts)], **options).export("out.vcf")
    return body("out.vcf")


@quietly
@examples(1 / 3)
@given(
    st.integers(0, 2**32),
    st.lists(
        st.tuples(st.sampled_from([1, 3, 32, 45]), st.sampled_from(["file", "index", "panel"])), min_size=2, max_size=4
    ),
    st.sampled_from(["error", "ref", "skip"]),
    st.sampled_from([0, 0, 3]),
)
def test_any_panels(seed, parts, absent, min_mac):
    rng, edges = np.random.default_rng(seed), np.cumsum([0, *(size for size, _ in parts)])
    min_mac = min(min_mac, int(edges[-1]) // 2)
    calls = mosaic(seed, 200, 2 * edges[-1]).reshape(200, -1, 2)
    sites = [f"{1 + n // 130} {n // 3 + 1}@rs{n} A A{'C' * (n % 3 + 1)}" for n in range(200)]
    has = rng.random((len(parts), 200)) >= (absent != "error") * rng.choice([0.02, 0.3], (len(parts), 1))
    given_ = []
    with tiles_of(64), in_pieces(37), mock.patch("pbwt_tunnels._jobs.merging.merger._BITS_AT_ONCE", 1):
        for (_, kind), own, first, stop in zip(parts, has, edges, edges[1:], strict=False):
            lines = (sites[n] + "".join(f" {a}|{b}" for a, b in calls[n, first:stop]) for n in np.flatnonzero(own))
            path = write(vcf([f"S{n}" for n in range(first, stop)], *lines), f"{first}.{kind}")
            if kind == "index":
                write(saved(pt.Panel.from_vcf(path)), path)
            given_.append(pt.Panel.from_vcf(path) if kind == "panel" else path)
            calls[~own, first:stop] = 0
        panel = pt.Panel.merge(*given_, absent=absent, min_mac=min_mac)
    ones = calls.sum(axis=(1, 2))
    kept = (has.all(axis=0) if absent == "skip" else has.any(axis=0)) & (
        np.minimum(ones, calls[0].size - ones) >= min_mac
    )
    assert panel.samples == tuple(f"S{n}" for n in range(edges[-1]))
    assert panel.positions.tolist() == (np.flatnonzero(kept) // 3 + 1).tolist()
    expected = {f"rs{n}": calls[n].ravel().tolist() for n in np.flatnonzero(kept)}
    assert dict(zip(panel.ids, genotypes(panel), strict=True)) == expected


SEXES = [
    "X 5 A G 0|1 1|1 0|1 0|0",
    "X 9 A G 1 0|1 0 1|0",
    "X 10 A G 0 0|0 1 1|1",
    "Y 5 A G 1 . 0 .",
    "MT 5 A G 1 0 0 1",
]


def columns(lines, chosen):
    return vcf(
        ["ABCD"[n] for n in chosen], *(" ".join(f[:4] + [f[4 + n] for n in chosen]) for f in map(str.split, lines))
    )


@quietly
@pytest.mark.parametrize("split", [[[0, 1], [2, 3]], [[0], [1], [2], [3]]])
def test_the_parts_of_a_study_give_its_very_index(split):
    options = {"missing": "major", "genetic_map": write("X . 0 1\nX . 1 20\n", "map")}
    expected = saved(pt.Panel.from_vcf(write(columns(SEXES, range(4))), **options))
    paths = [write(columns(SEXES, chosen), f"{chosen[0]}.vcf") for chosen in split]
    assert saved(pt.Panel.merge(paths, **options)) == expected
    first, *others = (pt.Panel.from_vcf(path, **options) for path in paths)
    assert saved(first.merge(*others)) == expected


@needs_bcftools
def test_what_bcftools_makes_of_them():
    for name, lines in {
        "a": ["1 5 A G 0|1", "1 7 C T 1|1"],
        "b": ["1 5 A G 1|0", "1 5 A T 0|1", "1 6 A AC 1|0"],
    }.items():
        shell(f"bcftools view {write(vcf(name, *lines))} -o {name}.bcf && bcftools index {name}.bcf")
    shell("bcftools merge -0 -m none a.bcf b.bcf -o all.vcf")
    assert saved(pt.Panel.merge("a.bcf", "b.bcf", absent="ref")) == saved(pt.Panel.from_vcf("all.vcf"))


def test_sites_are_paired_as_a_querys_are():
    first = vcf(
        "A", "chr1 5 A G 0|1", "chr1 6 A G 0|1", "chr1 7 A G 0|1", "chr1 7 A C 0|0", "chr1 8 A T 0|1", "chr1 9 AT A 0|1"
    )
    other = vcf("B", "1 5@rs5 G A 1|0", "1 6 T C 1|0", "1 7 G A,C 2|0", "1 8 A T 1|1", "1 9 ATT AT 1|0")
    with pytest.warns(pt.InputWarning, match="1 SNP.* other strand.* 1 A/T and C/G"):
        found = merged(first, other)
    assert [line.split()[-1] for line in found] == ["0|1", "1|0", "0|1", "1|0", "1|1", "1|0"]
    assert pt.Panel.from_vcf("out.vcf").ids[0] == "rs5"
    with pytest.warns(pt.InputWarning, match=r"complemented\. \[other-strand]"):
        assert merged(first, other, palindromic="skip") == found[:4] + found[5:]


def test_a_contig_that_one_lacks():
    texts = vcf("A", "1 5 A G 0|1"), vcf("B", "1 5 A G 1|1", "2 5 A G 1|0")
    with pytest.warns(pt.InputWarning, match=r"0\.vcf: it lacks contig '2', so its samples are read as reference"):
        assert merged(*texts, absent="ref")[1:] == ["2 5 A G 0|0 1|0"]
    assert merged(*texts, absent="skip") == ["1 5 A G 0|1 1|1"]
    with pytest.raises(
        pt.InputError, match=r"0\.vcf: it lacks the site 2:5 A>G. In all, 1 of the 2 sites.*--absent skip"
    ):
        merged(*texts)


def test_maps_are_kept_and_must_agree():
    a, b = (pt.Panel.from_haplotypes([[0], [1]], sample_names=name) for name in "ab")
    assert (
        pt.Panel.merge(a, b.with_map([0, 2])).cm.tolist()
        == a.with_map([0, 2]).merge(b.with_map([0, 2])).cm.tolist()
        == [0, 2]
    )
    with pytest.raises(pt.InputError, match=r"the maps disagree on contig '1'.* --map"):
        a.with_map([0, 1]).merge(b.with_map([0, 2]))
    assert a.with_map([0, 1]).merge(b.with_map([0, 2]), genetic_map=[0, 3]).cm.tolist() == [0, 3]


def test_filters_reach_each_file_before_its_calls_are_judged():
    texts = vcf("AB", "1 5 A G 0|1 ./.", "1 6 A G 1|1 0|0"), vcf("C", "1 9 A G 0/1"), vcf("DB", "1 5 A G 1|0 0|0")
    assert merged(*texts, exclude_samples=["B", "C"], region="1:1-5") == ["1 5 A G 0|1 1|0"]
    assert merged(*texts, samples=["D", "A"], absent="skip") == ["1 5 A G 0|1 1|0"]
    with pytest.raises(pt.InputError, match=r"2\.vcf: sample 'B' is also in 0\.vcf"):
        merged(*texts)


def test_other_builds_are_noticed():
    texts = [vcf(name, *(f"1 {10 * n + shift} A G 0|1" for n in range(30))) for shift, name in enumerate("AB", 1)]
    with pytest.warns(pt.InputWarning, match="only 0 of its 30 sites .* another genome build"):
        assert len(merged(*texts, absent="ref")) == 60
        with pytest.raises(pt.InputError, match="no site is in all of them"):
            merged(*texts, absent="skip")
    with pytest.raises(pt.InputError, match="two panels or more"):
        pt.Panel.merge("0.vcf")


@quietly
def test_nothing_of_a_dropped_sample_stays():
    options = {"missing": "major"}
    expected = saved(pt.Panel.from_vcf(write(columns(SEXES, [1, 3]), "rest.vcf"), **options))
    whole = pt.Panel.from_vcf(write(columns(SEXES, range(4))), **options)
    whole.save("index"), write("A A\n# withdrawn\nF C\n", "list")
    assert saved(pt.Panel.from_vcf("in.vcf", exclude_samples="list", **options)) == expected
    assert saved(pt.Panel.load("index", exclude_samples=["C", "A"])) == expected
    assert saved(whole.subset(samples=["A", "B", "D"], exclude_samples=["A"])) == expected
    assert pt.phase_cohort("in.vcf", exclude_samples="list")["samples"].tolist() == ["B", "D"]


def test_a_list_to_drop_may_name_strangers_but_not_them_alone():
    panel = pt.Panel.from_haplotypes([[1, 1]], sample_names=["A", "B"])
    with pytest.warns(pt.InputWarning, match="no sample 'C', so 1 name"):
        assert panel.subset(exclude_samples=["C", "B"]).samples == ("A",)
    assert panel.subset(exclude_samples=[]).samples == ("A", "B")
    for names, message in (
        (["C"], "no sample 'C'"),
        (["a", "B"], "only in case"),
        (["A", "B"], "drops every sample"),
        (write("A B\n"), "no sample"),
    ):
        with pytest.raises(pt.InputError, match=message):
            panel.subset(exclude_samples=names)


def test_the_commands():
    alleles = mosaic(1, 100, 10)
    (
        write(diploid_vcf(alleles[:, :6]), "a.vcf"),
        write(diploid_vcf(alleles[:90, 6:], "T"), "b.vcf"),
        write("S1\n", "list"),
    )
    said = run("merge", "a.vcf", "b.vcf", "-o", "all", "--exclude-samples", "list", status=1).stderr
    assert not Path("all").exists() and "10 of the 100 sites" in said
    run("merge", "a.vcf", "b.vcf", "-o", "all", "--exclude-samples", "list", "--absent", "skip")
    left = np.delete(alleles[:90], [2, 3], axis=1)
    assert genotypes(pt.Panel.load("all")) == left[left.any(axis=1) | ~alleles[:90].any(axis=1)].tolist()
    assert run("info", "all", "--list-samples").stdout == "S0\nS2\nT0\nT1\n"
    raw = write(vcf(["007", "S1", "a b"], "1 5 A G 0/1 ./. 0/0"))
    assert run("info", raw, "--list-samples", "--exclude-samples", "list").stdout == "007\na b\n"


@pytest.mark.parametrize("order", [1, -1])
def test_records_without_alt_are_calls(order):
    """PLINK names only the allele that a batch has, whichever that is."""
    varied = vcf("A", "1 5 A G 0|1", "1 6 C T 1|0", "1 7 A G 0|1", "1 9 A C 0|1")
    alike = vcf("BC", "1 4 T . 0/0 0/0", "1 5 A . 0/0 0/0", "1 6 T . 0/0 0/0", "1 7 A . 0/0 ./.", "1 9 A C 0|0 1|1")

    def calls(**options):
        with in_pieces(2):
            lines = [line.split() for line in merged(*[varied, alike][::order], **options)]
        return {int(cells[1]): cells[5:] if order == 1 else cells[4:6] for cells in lines}

    assert (called := calls(absent="skip", missing="skip")) == {5: ["0|0", "0|0"], 6: ["1|1", "1|1"], 9: ["0|0", "1|1"]}
    assert calls() == calls(missing="major") == calls(absent="ref") == called | {7: ["0|0", "0|0"]}


def test_an_empty_result_names_its_cause():
    texts = vcf("A", "1 5 A G 0|1", "1 6 A G 0|1"), vcf("B", "1 5 A G 0|0")
    for absent in "ref", "skip":
        with pytest.raises(pt.InputError, match=r"no site is left\. Loosen --min-mac"):
            merged(*texts, absent=absent, min_mac=2)
