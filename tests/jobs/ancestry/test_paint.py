"""Populations in, and tracts, shares and pictures out."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import run
from copying_model import Study, windows_of
from panels import vcf, write
from properties import fuzzer, mutated

import pbwt_tunnels as pt
from pbwt_tunnels._formats.tables.populations import read_populations
from pbwt_tunnels.plot import plot_ancestry

STUDY = Study.of(sites=1500, height=120, samples=3, tract=500)
POPULATIONS = {f"P{i}": ("007", "south west", "$é$")[i % 3] for i in range(60)}
NAMES = ["A", "B b", "007", "id"]


@pytest.fixture
def query(folder):
    return write(vcf(STUDY.names, *STUDY.records()))


@pytest.mark.parametrize("core", [64, 2048])
def test_tracts_cover_every_site_once(query, core):
    with windows_of(core):
        found = STUDY.panel().paint(query, POPULATIONS)
    for _, own in found.to_dataframe().groupby(["query", "query_hap"]):
        assert [*own.start_pos, 1_501_000] == [1000, *own.end_pos + 1000]
        assert (own.population != own.population.shift()).all() and own.probability.between(1 / 3, 1).all()
    assert np.array_equal(found.to_array([700, 3]), found.to_array()[[700, 3]])
    counted = [(found.to_array().reshape(-1, 3, 2) == number).mean(axis=(0, 2)) for number in range(3)]
    assert found.shares()["share"] == pytest.approx(np.transpose(counted).ravel(), abs=2e-3)


def test_samples_without_a_population_are_as_if_filtered_out_and_are_counted(query, caplog):
    panel, some = STUDY.panel(), dict(list(POPULATIONS.items())[7:])
    with caplog.at_level("INFO", "pbwt_tunnels"):
        found = panel.paint(query, some).to_dataframe()
    assert "7 in no population" in caplog.text
    assert found.equals(panel.subset(samples=some).paint(query, pd.Series(some)).to_dataframe())


@pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*1 cM/Mb")
def test_several_contigs_and_a_haploid_sample(folder):
    sites = [f"{contig} {position} A G" for contig in "1X" for position in (10, 20, 20, 30)]
    panel = pt.Panel.from_vcf(write(vcf("AB", *(f"{site} 0|0 1|1" for site in sites)), "panel.vcf"))
    found = panel.paint(write(vcf("MF", "1 20 A G 0|1 1|1", "X 10 A G 1 0|1")), {"A": "a", "B": "b"})
    found.write("out.tsv")
    assert [line.rpartition("\t")[0].replace("\t", " ") for line in Path("out.tsv").read_text().splitlines()] == [
        "query query_hap chrom start_pos end_pos population",
        *("M 1 1 10 30 a", "M 2 1 10 30 b", "F 1 1 10 30 b", "F 2 1 10 30 b"),
        *("M 1 X 10 30 b", "F 1 X 10 30 a", "F 2 X 10 30 b"),
    ]
    assert found.to_array()[-1].tolist() == [1, -1, 0, 1]
    axes = plot_ancestry(found)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "X"]
    assert [label.get_text() for label in axes.get_yticklabels(minor=True)] == ["1", "2"] * 2
    megabases = [float(label.get_text()) for label in axes.get_xticklabels(minor=True)]
    assert megabases == pytest.approx([bp / 1e6 for bp in range(12, 30, 2)] * 2)


@pytest.mark.parametrize(
    "content",
    [
        "A\tx\nB b\ty z\n007\tx\n",
        "sample\tpop\tsuper_pop\tgender\t\t\nA\tx\tEUR\tmale\nB b\ty z\tAFR\tfemale\n007\tx\tEUR\tmale\n",
        '\ufeff"Sample ID","Population"\r\n"A","x"\r\n"B b","y z"\r\n"007","x"\r\n,\r\n',
        "# a note\n\n  A   x  \nB b; y z\n007 x\nA x",
        "A\tx\rB b\ty z\r007\tx\r".encode("utf-16"),
        "# made for each sample\n# id pop\nA x\nB b\ty z\n007 x\n",
        "sex,population,sample\nF,x,A\nM,y z,B b\nM,x,007\n",
        "#FID\tIID\tSEX\tPOP\n1\tA\t2\tx\n1\tB b\t1\ty z\n2\t007\t1\tx\n",
        "A A x\nB b\tB b\ty z\n007 007 x\n",
        "subject group\nA x # checked\nB b\ty z\n007 x\n",
        "Table 1. Populations of each sample\nMade 2024-01-05\n\nsample\tpop\nA\tx\nB b\ty z\n007\tx\n",
        "Table 1. Populations\nA\tx\tE\nB b\ty z\tF\n007\tx\tE\n",
        "Populations,\n,\nA,x\nB b,y z\n007,x\n",
        ",sample,,population\n,A,,x\n,B b,,y z\n,007,,x\n",
        "\tA\t\tx\n\tB b\t\ty z\n\t007\t\tx\n",
        "Person;;Origin\nSample;Sex;Population\nA;F;x\nB b;M;y z\n007;M;x\n",
        "Sample,Sex,Population\n(ID),,(code)\nA,F,x\nB b,M,y z\n007,M,x\n",
        "Sample,Super,Population\nID,population,code\nA,E,x\nB b,F,y z\n007,E,x\n",
        "1\tA\tx\n1\tB b\ty z\n2\t007\tx\n",
        "x\tA\ny z\tB b\nx\t007\n",
        gzip.compress(b"#IID\tPOP\nA\tx\nB b\ty z\n007\tx\n"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_forms_of_the_populations_file(folder, content):
    found = read_populations(write(content), NAMES, "panel", None)
    assert (found.names, found.of_sample.tolist()) == (("x", "y z"), [0, 1, 0, -1])


@pytest.mark.parametrize("other", ["Évora", "évora.", "e\u0301vora"])
def test_two_spellings_of_a_population_draw_a_warning(other):
    with pytest.warns(pt.InputWarning, match="taken as two populations"):
        assert len(read_populations({"A": "évora", "007": other}, NAMES, "panel", None).names) == 2


def test_a_population_of_several_words_draws_a_warning(folder):
    with pytest.warns(pt.InputWarning, match="line 1: .* one word"):
        read_populations(write("A East Asia\n007 West Asia\n"), NAMES, "panel", None)


@pytest.mark.parametrize("word", ["NA", "n/a", "unknown", "-9", ".", None, np.nan, pd.NA])
@pytest.mark.filterwarnings("error")
def test_a_word_for_unknown_is_no_population(folder, word):
    for given_ in ({"A": "x", "007": word, "id": "y"}, write(f"A x\n007 {word}\nid y\n")):
        assert read_populations(given_, NAMES, "panel", None).of_sample.tolist() == [0, -1, -1, 1]


@pytest.mark.parametrize("heading", ["", "sample pop\n"])
def test_names_that_the_panel_lacks_are_counted(folder, heading):
    with pytest.warns(pt.InputWarning, match="no sample 'C', 'D'.* 2 name"):
        found = read_populations(write(heading + "C z\nA x\nD x\n007 y\n"), NAMES, "panel", None)
    assert (found.names, found.of_sample.tolist()) == (("x", "y"), [0, -1, 1, -1])


def test_another_column_and_a_sample_named_like_a_heading(folder):
    assert read_populations(write("sample a b\nA x p\n007 x q\n"), NAMES, "panel", "b").names == ("p", "q")
    assert read_populations(write("id y\nA x\n"), NAMES, "panel", None).of_sample.tolist() == [0, -1, -1, 1]


@pytest.mark.parametrize(
    ("given_", "column", "message"),
    [
        ("sample pop\n7 y\nC y\n", None, "line 2: panel has no sample '7', 'C'.* nor any other"),
        ("A x\n007\n", None, "line 2: sample '007' has no population"),
        ("A x\n007 y\nA y\n", None, "line 3: sample 'A' is in both 'x' and 'y'"),
        ("A x\n007 x\n", None, "in 1 population"),
        ("", None, "in.vcf"),
        ("sample pop\nA x\n007 y\n", "super_pop", "no heading names a column 'super_pop'"),
        ("sample sex area\nA f x\n007 m y\n", None, "line 1: .* Give --column .* one of 'sex', 'area'"),
        ("A x\n007 y\n", "pop", "it has no heading"),
        ({"B": "x", "C": "y"}, None, "no sample 'B', 'C'"),
        ({"A": "x", "007": "y\tz"}, None, "population"),
        ({"A": 0.5, "007": 2}, None, "a dict from sample names"),
        (["x", "y"], None, "a dict from sample names"),
    ],
)
def test_bad_populations(folder, given_, column, message):
    with pytest.raises(pt.InputError, match=message):
        read_populations(write(given_) if isinstance(given_, str) else given_, NAMES, "panel", column)


@fuzzer("in.vcf", content=mutated(b"sample\tpop\nA\tx\nB b\ty\n007\tx\n", b'"A","x"\r\n"007","y"\r\n'))
@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_a_damaged_file_is_read_or_refused(folder, content):
    assert len(read_populations(write(content), NAMES, "panel", None).names) > 1


def test_the_picture_has_a_bar_for_each_tract(query):
    found = STUDY.panel().paint(query, POPULATIONS)
    axes = plot_ancestry(found, ["Q2", "Q0"])
    assert len(axes.patches) == (found["query"] != "Q1").sum()
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["$é$", "007", "south west"]
    with pytest.raises(pt.InputError, match="no query sample 'P1'"):
        plot_ancestry(found, "P1")


def test_the_command(query):
    STUDY.panel().save("index")
    names = write("".join(f"{name}\t{population}\n" for name, population in POPULATIONS.items()), "populations")
    done = run("paint", "index", query, "--populations", names, "--shares", "shares.tsv", "--plot", "tracts.png")
    expected, text = STUDY.panel().paint(query, POPULATIONS), {"sep": "\t", "dtype": {"chrom": str, "population": str}}
    assert (
        pd.read_csv(io.StringIO(done.stdout), **text).values.tolist()
        == expected.to_dataframe().round(3).values.tolist()
    )
    assert pd.read_csv("shares.tsv", **text).share.tolist() == expected.shares()["share"].round(4).tolist()
    assert Path("tracts.png").read_bytes()[1:4] == b"PNG"
    assert "input" in run("paint", "index", query, "--populations", names, "--shares", names, status=1).stderr
