import csv
import gzip
import subprocess
import sys

import numpy as np
import pyarrow.parquet
import pytest
from commands import COMMAND
from panels import mosaic, tiles_of, vcf, write

import pbwt_tunnels as pt


@pytest.fixture
def matches():
    panel = pt.Panel.from_haplotypes(
        [[0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 0], [0, 0, 0, 1], [0, 0, 1, 1]],
        [10, 20, 35, 5, 1005],
        contigs=["chr1"] * 3 + ["2"] * 2,
        sample_names=["007", "Zoë $x$"],
        genetic_map=[0, 0.5, 1.2345, 3, 13],
    )
    return panel.long_matches(min_sites=2)


def test_columns(matches):
    assert list(matches) == [(0, 2, 1, 3), (0, 1, 3, 5)]
    frame = matches.to_dataframe()
    assert frame.iloc[0].to_dict() == {
        "query": 0, "haplotype": 2, "start": 1, "end": 3, "query_sample": "007", "query_hap": 1, "sample": "Zoë $x$",
        "sample_hap": 1, "contig": "chr1", "start_pos": 20, "end_pos": 35, "sites": 2, "bp": 16, "cm": 1.2345 - 0.5,
    }  # fmt: skip
    assert frame["contig"].tolist() == ["chr1", "2"]
    assert list(matches[:0].to_dataframe()) == list(frame)


def test_slicing_and_repr(matches):
    assert list(matches[matches.cm > 5]) == list(matches[1:]) == list(matches[[-1]]) == [matches[1]]
    assert repr(matches).splitlines()[0] == "<Matches: 2 rows>"
    assert repr(matches).splitlines()[3].split() == ["007", "1", "007", "2", "2", "5", "1005", "2", "1001", "10.000"]
    assert repr(matches[:0]) == "<Matches: 0 rows>"


@pytest.mark.parametrize(
    ("format", "expected"),
    [
        (
            "tsv",
            "query|query_hap|sample|sample_hap|chrom|start_pos|end_pos|sites|cM\n"
            "007|1|Zoë $x$|1|chr1|20|35|2|0.734500\n007|1|007|2|2|5|1005|2|10.000000\n",
        ),
        (
            "csv",
            "query,query_hap,sample,sample_hap,chrom,start_pos,end_pos,sites,cM\n"
            '"007",1,"Zoë $x$",1,"chr1",20,35,2,0.734500\n"007",1,"007",2,"2",5,1005,2,10.000000\n',
        ),
        (
            "bed",
            "chr1|19|35|007:1~Zoë $x$:1|007|1|Zoë $x$|1|2|0.734500\n2|4|1005|007:1~007:2|007|1|007|2|2|10.000000\n",
        ),
        ("pbwt", "MATCH|0|2|1|3|2\nMATCH|0|1|3|5|2\n"),
        ("hap-ibd", "007|1|Zoë $x$|1|chr1|20|35|0.734\n"),
    ],
)
def test_formats(matches, folder, format, expected):
    rows, chunks = 1 if format == "hap-ibd" else 2, iter([matches[:0], matches[:1], matches[1:]])
    assert pt.write_matches(matches, "out", format=format) == rows
    assert pt.write_matches(chunks, "out.gz", format=format, threads=2) == rows
    assert (folder / "out").read_bytes() == gzip.decompress((folder / "out.gz").read_bytes())
    assert (folder / "out").read_text("utf-8") == expected.replace("|", "\t").replace("~", "|")


def test_altered_rows_never_reach_the_writer(matches, folder):
    matches.haplotype[0] = 99
    with pytest.raises(pt.InputError, match="altered"):
        pt.write_matches(matches, "out")
    assert not list(folder.iterdir())


@pytest.mark.parametrize("unit", ["sites", "bp", "cm"])
@pytest.mark.parametrize("by", ["haplotype", "sample"])
def test_shared_lengths(unit, by):
    alleles = mosaic(1, 200, 26).reshape(200, 13, 2)
    panel = pt.Panel.from_haplotypes(alleles[:, :10], 3 * np.arange(200), genetic_map=np.arange(200) / 8)
    found, size = panel.long_matches(alleles[:, 10:], min_sites=20), 2 if by == "sample" else 1
    expected = np.zeros((6 // size, 20 // size))
    np.add.at(expected, (found.query // size, found.haplotype // size), getattr(found, unit))
    chunks = (found[start : start + 7] for start in range(0, len(found), 7))
    assert expected.any() and np.array_equal(pt.shared_lengths(chunks, unit=unit, by=by).toarray(), expected)
    assert pt.shared_lengths(panel.iter_long_matches(min_sites=999)).shape == (20, 20)


def test_chunks_must_be_those_of_one_search(matches):
    other = pt.Panel.from_haplotypes([[0, 0]]).set_maximal_matches()
    for chunks, message in [([matches, other], "different panels"), (iter([]), "only once"), ([1], "expected Matches")]:
        with pytest.raises(pt.InputError, match=message):
            pt.shared_lengths(chunks)


def test_columns_by_name_and_as_arrow(matches):
    assert matches["sample"].tolist() == ["Zoë $x$", "007"]
    assert (matches["query"].tolist(), matches["chrom"].tolist()) == ([0, 0], matches.chrom.tolist())
    assert matches["cM"].tolist() == matches.cM.tolist() == matches.cm.tolist()
    with pytest.raises(KeyError, match="The columns are query, haplotype"):
        matches["panel"]
    for rows in (matches, matches[::-1], matches[:0]):
        table = pyarrow.table(rows)
        assert table.to_pydict() == rows.to_dataframe().to_dict("list")
        assert table.schema.field("sample").type == pyarrow.string()


@pytest.mark.parametrize("rows", [2, 0])
def test_parquet_has_the_columns_of_the_tsv(matches, folder, rows, monkeypatch):
    monkeypatch.setattr("pbwt_tunnels._matching.result.parquet_rows._GROUP_ROWS", 1)
    assert pt.write_matches(iter([matches[:0], matches[:rows]]), "out.parquet", format="parquet") == rows
    table = pyarrow.parquet.read_table("out.parquet")
    expected = {
        "query": ["007", "007"], "query_hap": [1, 1], "sample": ["Zoë $x$", "007"], "sample_hap": [1, 2],
        "chrom": ["chr1", "2"], "start_pos": [20, 5], "end_pos": [35, 1005], "sites": [2, 2], "cM": [1.2345 - 0.5, 10],
    }  # fmt: skip
    assert list(table.to_pydict().items()) == [(name, values[:rows]) for name, values in expected.items()]
    assert table.schema.field("chrom").type == pyarrow.string()


def test_parquet_goes_through_a_pipe(matches, folder):
    matches.panel.save("index")
    done = subprocess.run([*COMMAND, "long", "index", "--min-sites", "2", "--format", "parquet"], capture_output=True)
    assert pyarrow.parquet.read_table(pyarrow.BufferReader(done.stdout))["end_pos"].to_pylist() == [35, 1005]


def test_csv_keeps_names_as_text(folder):
    names = ["=1+1", 'a,"b"', "-2", " @x", "+3", "a-b"]
    panel = pt.Panel.from_haplotypes([[0] * 6], [0], contigs="=c", sample_names=names)
    pt.write_matches(panel.long_matches([0], min_sites=1), "out.csv", format="csv")
    with open("out.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert sorted(row["sample"] for row in rows) == sorted(["'=1+1", 'a,"b"', "'-2", "' @x", "'+3", "a-b"])
    assert {row["chrom"] for row in rows} == {"'=c"}


def test_symmetric_shared_lengths():
    panel = pt.Panel.from_haplotypes([[0, 0, 0, 1]] * 3, sample_names=["A", "B"])
    found = panel.long_matches(min_sites=1)
    assert pt.shared_lengths(found, by="sample").toarray().tolist() == [[3, 6], [0, 0]]
    assert pt.shared_lengths(found, by="sample", symmetric=True).toarray().tolist() == [[3, 6], [6, 0]]
    with pytest.raises(pt.InputError, match="within a panel"):
        pt.shared_lengths(panel.long_matches([0, 0, 0], min_sites=1), symmetric=True)


def test_sites_by_their_labels(folder):
    lines = ["1 5@rs1 A G,T 0|1", "1 7@rs12;rs1x AT A 0|1", "chr2 5@1:9 C G 1|1", "chr2 6 C T 1|1"]
    with tiles_of(64):
        pt.Panel.from_vcf(write(vcf("A", *lines))).save("index")
    panel = pt.Panel.load("index")
    assert list(zip(panel.ids, panel.ref, panel.alt, strict=True))[1:4] == [
        ("rs1", "A", "T"), ("rs12;rs1x", "AT", "A"), ("1:9", "C", "G")
    ]  # fmt: skip
    expected = {"rs1": [0, 1], "rs1x": [2], "s1": [], ".": [], "chr1:5": [0, 1], "2:5-9": [3, 4], "1:6": [], "1:9": [3]}
    assert {what: panel.find_sites(what).tolist() for what in expected} == expected
    assert panel.subset(region="2").find_sites(6).tolist() == [1]
    with pytest.raises(pt.InputError, match="several contigs"):
        panel.find_sites(5)


def test_a_plain_search_imports_no_module_of_another_search_or_format(folder):
    script = (
        "import sys, pbwt_tunnels as pt\n"
        "panel = pt.Panel.from_haplotypes([[0, 1], [1, 1], [1, 0]])\n"
        "panel.set_maximal_matches([[0], [1], [1]]).write('rows.tsv')\n"
        "print(*(name.rpartition('.')[2] for name in sys.modules if name.startswith('pbwt_tunnels._matching.')))"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    others = {"cluster", "arrow", "parquet_rows", "anchors", "ibd", "long", "within", "wildcard_survey"}
    assert "set_maximal" in loaded and not loaded & others
