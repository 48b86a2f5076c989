"""Aligning query files to a panel, and filters."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import brute
import numpy as np
import pytest
from commands import run
from hypothesis import assume, given
from hypothesis import strategies as st
from panels import build, cases, diploid_vcf, genotypes, in_pieces, mosaic, tiles_of, vcf, write

import pbwt_tunnels as pt
from pbwt_tunnels._kernels.bits import unpack_rows

PANEL = vcf("AB", "20 1 A G 0|1 1|1", "20 2 C T 0|0 0|1", "20 2 C G 0|1 0|0", "20 3 AT A 1|0 0|0")
QUERY = ["20 1 A G 0|1", "20 2 C T 1|0", "20 2 C G 0|1", "20 3 AT A 1|1"]
EXPECTED = [[0, 1], [1, 0], [0, 1], [1, 1]]


@pytest.fixture
def align(folder):
    def read(lines, panel=PANEL, **options):
        (folder / "panel.vcf").write_text(panel)
        (folder / "query.vcf").write_text(vcf("Q", *lines))
        read.panel = pt.Panel.from_vcf("panel.vcf")
        return read.panel.read_queries("query.vcf", **options)

    return read


def alleles(queries, sites=4, contig="20"):
    return unpack_rows(next(queries._data.contigs[contig].words.rows()), 2)[:sites].tolist()


@pytest.mark.parametrize(
    "lines",
    [
        QUERY,
        [f"chr{line}" for line in QUERY],
        [line.lower() for line in QUERY],
        [QUERY[0], "20 2 C G,T 2|1", QUERY[3]],
        [QUERY[0], QUERY[2], QUERY[1], QUERY[3]],
        ["20 1 G A 1|0", *QUERY[1:]],
        ["20 1 G A,T 2|0", *QUERY[1:]],
        [QUERY[0], "20 2 T C,G 0|2", QUERY[3]],
        ["20 1 G A ./.", *QUERY],
        ["20 1 ACC GCC 0|1", *QUERY[1:3], "20 3 ATT AT,A 1|1"],
        ["19 1 A G 0/1", "20 1 A C ./.", *QUERY, "20 3 A AT 0/1", "20 4 A G 7|7|7", "20 5 A G A|G"],
    ],
)
def test_the_same_sites_written_another_way(align, lines):
    assert alleles(align(lines)) == EXPECTED


def test_an_indel_with_swapped_alleles_is_another_site(align):
    with pytest.raises(pt.InputError, match=r"lacks 1 of the panel's 4 sites, first 20:3 AT>A.*--absent"):
        align([*QUERY[:3], "20 3 A AT 0|0"], absent="error")


def test_repeats_of_a_site_pair_off_in_order(align):
    panel = vcf("A", "20 1 A <DEL> 0|1", "20 1 A <DEL> 0|0")
    assert alleles(align(["20 1 A C 0|0", "20 1 A <DEL> 1|0", "20 1 A <DEL> 0|1"], panel), 2) == [[1, 0], [0, 1]]


@pytest.mark.parametrize("query", [["20 1 A <DEL> 0|0", "20 1 AT <DEL> 1|0"], ["20 1 A <DEL> 1|0"]])
def test_a_repeat_finds_its_own_after_a_filter(folder, query):
    (folder / "panel.vcf").write_text(vcf("A", "20 1 A <DEL> 0|0", "20 1 A <DEL> 0|1"))
    (folder / "query.vcf").write_text(vcf("Q", *query))
    pt.Panel.from_vcf("panel.vcf", min_mac=1).save("index")
    for panel in (pt.Panel.load("index"), pt.Panel.from_vcf("panel.vcf").subset(min_mac=1)):
        assert alleles(panel.read_queries("query.vcf"), 1) == [[1, 0]]


def test_absent_sites_as_reference_and_missing_as_the_panels_major(align):
    assert alleles(align(QUERY[1:3], absent="ref")) == [[0, 0], [1, 0], [0, 1], [0, 0]]
    assert alleles(align(["20 1 G A ./.", "20 2 C T,G .|2", QUERY[3]], missing="major"))[:3] == [[1, 1], [0, 0], [0, 1]]


@pytest.mark.parametrize(
    ("line", "option"), [([], "absent"), (["20 2 C T .|0"], "missing"), (["20 2 C T 0/1"], "unphased")]
)
def test_a_skipped_site_leaves_the_panel_too(align, line, option):
    queries = align([QUERY[0], *line, *QUERY[2:]], **{option: "skip"})
    found = align.panel.set_maximal_matches(queries)
    panel, kept = np.array(genotypes(align.panel)), [0, 2, 3]
    assert brute.rows(found) == brute.set_maximal(panel[kept], np.array(EXPECTED)[kept])
    assert genotypes(found.panel) == panel[kept].tolist()


def test_a_contig_that_the_query_lacks_is_not_searched(align):
    queries = align(["2 1 A G 0|1"], vcf("A", "1 1 A G 0|1", "2 1 A G 1|0"))
    assert brute.rows(align.panel.set_maximal_matches(queries)) == [(0, 1, 1, 2), (1, 0, 1, 2)]


@pytest.mark.parametrize("absent", ["error", "ref", "skip"])
def test_nothing_shared_is_always_an_error(align, absent):
    with pytest.raises(pt.InputError, match=r"no contig is shared.*'21'"):
        align(["21 1 A G 0|1"], absent=absent)
    with pytest.raises(pt.InputError, match="no site is shared"):
        align(["20 9 A G 0|1"], absent=absent)


def test_the_summary_line(align, caplog):
    with caplog.at_level("INFO", "pbwt_tunnels"):
        align(
            ["20 1 G A 1|0", "20 2 C T .|.", "20 2 C G 0/1", "20 9 A G 0|0"],
            missing="major",
            unphased="skip",
            absent="ref",
        )
    assert caplog.messages[-1] == (
        "query.vcf: 3 sites shared, 1 swapped; 1 ignored; 1 absent sites filled with reference; "
        "2 missing alleles; 1 sites dropped"
    )


def test_queries_suit_any_panel_with_the_same_sites_and_no_other(align):
    queries = align(QUERY)
    assert len(align.panel.subset(samples=["A"]).set_maximal_matches(queries))
    with pytest.raises(pt.InputError, match="aligned to other sites"):
        align.panel.subset(region="20:1-2").set_maximal_matches(queries)


def test_queries_suit_the_same_sites_in_other_tiles():
    alleles = mosaic(1, 400, 12)
    part, whole = build(alleles[70:300, :9], positions=np.arange(71, 301), tile=128), build(alleles[:, :9])
    found = whole.subset(region="1:71-300").long_matches(part.read_queries(alleles[70:300, 9:]), min_sites=20)
    assert brute.rows(found) == brute.long_matches(alleles[70:300, :9], alleles[70:300, 9:], lambda s, e: e - s >= 20)
    with pytest.raises(pt.InputError, match="aligned to other sites"):
        whole.subset(region="1:72-301").cover(part.read_queries(alleles[70:300, 9:]))


@given(st.integers(0, 2**32), st.sampled_from(["ref", "skip"]), st.sampled_from([0.01, 0.5, 0.97]), st.booleans())
def test_a_query_with_some_of_the_sites_in_another_order_across_tiles(seed, absent, share, small):
    """Several sites share a position, and so lie on both sides of a tile's edge."""
    rng, alleles = np.random.default_rng(seed), mosaic(seed, 300, 14)
    positions, alts = 1 + np.cumsum(rng.random(300) < 0.4), [f"A{'C' * site}G" for site in range(300)]
    panel = build(alleles[:, :10], positions=positions, ref="A", alt=alts)
    has = (rng.random(300) < share) | (np.arange(300) == rng.integers(300))
    order = np.flatnonzero(has)[np.lexsort([rng.random(has.sum()), positions[has]])]
    lines = [f"1 {positions[i]} A {alts[i]} {'{}|{} {}|{}'.format(*alleles[i, 10:])}" for i in order]
    with TemporaryDirectory() as folder, ExitStack() as limits:
        if small:
            limits.enter_context(in_pieces(15))
            limits.enter_context(mock.patch("pbwt_tunnels._files.byte_store.MEMORY_BYTES", 40))
        Path(folder, "query").write_text(vcf("QR", *lines))
        found = panel.set_maximal_matches(panel.read_queries(Path(folder, "query"), absent=absent))
    kept = has if absent == "skip" else slice(None)
    assert brute.rows(found) == brute.set_maximal(alleles[kept, :10], (alleles[:, 10:] * has[:, None])[kept])


@given(cases(), st.data())
def test_subset_is_the_panel_of_the_filtered_array(case, data):
    height = case.alleles.shape[1]
    samples, min_mac = sorted(data.draw(st.sets(st.integers(0, height - 1), min_size=1))), data.draw(st.integers(0, 2))
    start = data.draw(st.sampled_from(case.positions.tolist()))
    mask = np.random.default_rng(start).random(len(case.alleles)) < 0.8
    ones = case.alleles[:, samples].sum(axis=1)
    kept = mask & (case.positions >= start) & (np.minimum(ones, len(samples) - ones) >= min_mac)
    assume(kept.any())
    with tiles_of(case.tile):
        filters = {"samples": map(str, samples[::-1]), "region": f"chr1:{start}-", "min_mac": min_mac, "sites": mask}
        panel = case.panel().subset(**filters)
    expected = case.alleles[kept][:, samples]
    assert (genotypes(panel), panel.positions.tolist()) == (expected.tolist(), case.positions[kept].tolist())
    assert brute.rows(panel.set_maximal_matches(case.queries[kept])) == brute.set_maximal(expected, case.queries[kept])


SEX = vcf("MF", "1 1 A G 0|1 1|1", "X 1 A G 0|1 1|0", "X 5 A G 1 0|1", "X 6 A G 0 0|1", "X 9 A G 1|0 0|0")


@pytest.mark.parametrize(
    ("text", "filters"),
    [
        (
            diploid_vcf(mosaic(1, 200, 20, noise=0.05)),
            {"region": "20:3000-15000", "samples": ["S7", "S1", "S2"], "min_mac": 2},
        ),
        (SEX, {"region": "X:5-6"}),
        (SEX, {"region": "X:5-6", "samples": ["M"]}),
        (SEX, {"region": "X:1-6", "min_mac": 2}),
        (SEX, {"region": "X:9-9"}),
    ],
)
def test_filters_on_an_index_give_what_they_give_on_its_file(folder, text, filters):
    (folder / "in.vcf").write_text(text)
    with tiles_of(64):
        pt.Panel.from_vcf("in.vcf").save("index")
    direct, loaded = pt.Panel.from_vcf("in.vcf", **filters), pt.Panel.load("index", **filters)
    assert (genotypes(loaded), loaded.samples) == (genotypes(direct), direct.samples)
    assert brute.rows(loaded.set_maximal_matches()) == brute.rows(direct.set_maximal_matches())
    assert loaded.set_maximal_matches().end.tolist() == direct.set_maximal_matches().end.tolist()
    assert loaded.info() == direct.info() | {"bytes": loaded.info()["bytes"]}


def test_a_rise_in_ploidy_inside_a_region_of_an_index(folder):
    (folder / "in.vcf").write_text(SEX)
    part = pt.Panel.from_vcf("in.vcf").subset(region="X:5-9")
    assert genotypes(part) == genotypes(pt.Panel.from_vcf("in.vcf", region="X:5-9"))
    assert genotypes(part) == genotypes(pt.Panel.from_vcf("in.vcf"))[-part.n_sites :]


@pytest.mark.parametrize(
    "content",
    [b"\xef\xbb\xbfZo\xc3\xab\r\n b c \r\n\r\n", "b c\nZoë".encode("utf-16"), b'# mine\n"Zo\xeb";;\nb c,\nb c\n'],
)
def test_sample_lists(folder, content):
    (folder / "list").write_bytes(content)
    panel = pt.Panel.from_haplotypes([[0, 1, 1]], sample_names=["Zoë", "a", "b c"])
    assert panel.subset(samples="list").samples == ("Zoë", "b c")


@pytest.mark.parametrize(
    ("content", "message"), [("a\nzz\n", "list: line 2: .* no sample 'zz'"), ("\n\n", "empty"), ("", "empty")]
)
def test_bad_sample_lists(folder, content, message):
    (folder / "list").write_text(content)
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_haplotypes([[0]], sample_names=["a"]).subset(samples="list")


@pytest.mark.parametrize(
    "region", ["", "1:5-2", "1:5", "1:a-b", "1:1,00-5", "1:-5", ":1-2", "1:" + "9" * 5000 + "-", 7]
)
def test_bad_regions(region):
    with pytest.raises(pt.InputError, match="CONTIG:START-END"):
        pt.Panel.from_haplotypes([[0]]).subset(region=region)


def test_a_contig_whose_name_looks_like_a_range():
    panel = pt.Panel.from_haplotypes([[0], [1], [1]], [1, 8, 9], contigs=["HLA:1-2", "HLA:1-2", "2"])
    assert panel.subset(region="HLA:1-2").n_sites == 2
    assert panel.subset(region="HLA:1-2:5-9").positions.tolist() == [8]


@pytest.mark.parametrize(
    ("regions", "kept"),
    [
        (["3", "chr1:2-3"], [1, 2, 8, 9, 10, 11]),
        (["2:3-", "2:1-2"], [4, 5, 6, 7]),
        (["2:1-3", "2:2-2", "2:1-3"], [4, 5, 6]),
    ],
)
def test_several_regions(folder, regions, kept):
    alleles = mosaic(1, 12, 6, common=1, noise=0.3)
    pt.Panel.from_haplotypes(alleles, [1, 2, 3, 4] * 3, contigs=list("111122223333"), ref="A", alt="G").export("in.bcf")
    pt.Panel.from_vcf("in.bcf").save("index")
    for read, path in ((pt.Panel.from_vcf, "in.bcf"), (pt.Panel.load, "index")):
        assert genotypes(read(path, region=regions)) == alleles[kept].tolist()
        with pytest.raises(pt.InputError, match="lie apart"):
            read(path, region=["2:1-1", "2:3-4"])


def test_some_of_the_query_samples(folder):
    alleles = mosaic(1, 50, 14, common=1)
    panel = pt.Panel.from_vcf(write(diploid_vcf(alleles[:, :8])))
    write(diploid_vcf(alleles[:, 8:], "Q").replace("GT\t0|", "GT\t.|"), "query.vcf"), write("Q2\nQ1\n", "list")
    expected = panel.set_maximal_matches(panel.read_queries(alleles[:, 10:], sample_names=["Q1", "Q2"]))
    assert set(expected.query_sample) == {"Q1", "Q2"} and set(expected.query_hap) == {1, 2}
    from_array = panel.read_queries(alleles[:, 8:], sample_names=["Q0", "Q1", "Q2"], samples="list")
    for queries in (from_array, panel.read_queries("query.vcf", samples=["Q2", "Q1"])):
        assert (queries.samples, list(panel.set_maximal_matches(queries))) == (("Q1", "Q2"), list(expected))
    pt.write_matches(expected, "expected")
    assert run("match", "in.vcf", "query.vcf", "--query-samples", "list").stdout == Path("expected").read_text()
    with pytest.raises(pt.InputError, match=r"query\.vcf has no sample 'S0'"):
        panel.read_queries("query.vcf", samples=["S0"])
