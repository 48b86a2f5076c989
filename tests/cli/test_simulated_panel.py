"""Whole commands on a panel of several full-sized tiles, with nothing patched and no outside data."""

import gzip

import brute
import numpy as np
import pytest
from commands import run
from panels import diploid_vcf, mosaic

import pbwt_tunnels as pt

SITES, HEIGHT, QUERIES = 140_000, 60, 4


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The folder, the panel's alleles and the queries'."""
    folder, alleles = tmp_path_factory.mktemp("simulated"), mosaic(1, SITES, HEIGHT + QUERIES, 0.1, 2e-4, 8, 2e-4)
    panel, queries = alleles[:, :HEIGHT], alleles[:, HEIGHT:]
    for name, part in {"panel": panel, "query": queries}.items():
        (folder / f"{name}.vcf.gz").write_bytes(gzip.compress(diploid_vcf(part, name).encode(), 1))
    (folder / "map.txt").write_text("20 . 0 100\n20 . 140 14000100\n")
    run("index", "panel.vcf.gz", "--map", "map.txt", "-o", "tunnels", cwd=folder)
    run("index", "panel.vcf.gz", "--no-tunnels", "-o", "plain", cwd=folder)
    return folder, panel, queries


def found(folder, *arguments):
    lines = run(*arguments, "--format", "pbwt", cwd=folder).stdout.splitlines()
    return sorted(tuple(map(int, line.split()[1:5])) for line in lines)


def crosses_every_edge(rows, folder):
    (contig,) = pt.Panel.load(folder / "tunnels")._data.contigs
    edges = [contig.offset(tile) for tile in contig.tiles][1:]
    return len(edges) >= 2 and all(any(start < edge < end for *_, start, end in rows) for edge in edges)


def test_set_maximal_matches_are_those_that_no_other_holds(study):
    folder, panel, queries = study
    every, expected = np.array(brute.matches_of(1, panel, queries)), []
    for query in range(QUERIES):
        own = every[every[:, 0] == query]
        furthest = np.zeros(SITES + 1, int)  # [s + 1]: of the matches that start at s or before
        np.maximum.at(furthest, own[:, 2] + 1, own[:, 3])
        furthest = np.maximum.accumulate(furthest)
        expected += map(tuple, own[(own[:, 3] == furthest[own[:, 2] + 1]) & (own[:, 3] > furthest[own[:, 2]])].tolist())
    for index in ("tunnels", "plain"):
        assert found(folder, "match", index, "query.vcf.gz", "--threads", 2) == sorted(expected)
    assert crosses_every_edge(expected, folder)


@pytest.mark.parametrize("within", [False, True])
def test_long_matches(study, within):
    folder, panel, queries = study
    expected = brute.matches_of(1500, panel, None if within else queries)
    for index in ("tunnels", "plain"):
        assert found(folder, "long", index, *["query.vcf.gz"] * (not within), "--min-sites", 1500) == expected
    assert crosses_every_edge(expected, folder)


def test_the_index_has_tunnels_and_gives_the_panel_back(study):
    folder, panel, _ = study
    run("export", "tunnels", "-o", "back.bcf", cwd=folder)
    assert np.array_equal(pt.Panel.from_vcf(folder / "back.bcf").to_haplotypes(), panel)
    assert pt.Panel.load(folder / "tunnels").info()["share_in_tunnels"] > 0.3


def test_imputing_from_one_site_in_ten_finds_most_of_the_minor_alleles(study):
    folder, panel, queries = study
    header, _, records = diploid_vcf(queries).partition("S1\n")
    (folder / "array.vcf").write_text(header + "S1\n" + "".join(records.splitlines(keepends=True)[::10]))
    run("impute", "tunnels", "array.vcf", "-o", "imputed.bcf", cwd=folder)
    wrong = np.asarray(pt.Panel.from_vcf(folder / "imputed.bcf").to_haplotypes()) != queries
    assert not wrong[::10].any()
    assert wrong.sum() < 0.1 * (queries != (panel.mean(axis=1, keepdims=True) > 0.5)).sum()
