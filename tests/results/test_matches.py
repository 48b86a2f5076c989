import gzip

import numpy as np
import pytest
from panels import mosaic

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
        ("pbwt", "MATCH|0|2|1|3|2\nMATCH|0|1|3|5|2\n"),
        ("hap-ibd", "007|1|Zoë $x$|1|chr1|20|35|0.734\n007|1|007|2|2|5|1005|10.000\n"),
    ],
)
def test_formats(matches, folder, format, expected):
    assert pt.write_matches(matches, "out", format=format) == 2
    assert pt.write_matches(iter([matches[:0], matches[:1], matches[1:]]), "out.gz", format=format, threads=2) == 2
    assert (folder / "out").read_bytes() == gzip.decompress((folder / "out.gz").read_bytes())
    assert (folder / "out").read_text("utf-8") == expected.replace("|", "\t")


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
