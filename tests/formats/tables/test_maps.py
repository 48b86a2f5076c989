import gzip

import numpy as np
import pytest
from commands import run
from map_forms import FORMS
from panels import vcf, write

import pbwt_tunnels as pt


@pytest.fixture
def mapped(folder):
    def cm(content, positions=(1000, 6000, 15000, 26000, 31000), contigs="X"):
        (folder / "map").write_bytes(content.encode() if isinstance(content, str) else content)
        return pt.Panel.from_haplotypes(
            [[0]] * len(positions), positions, contigs=contigs, genetic_map="map"
        ).cm.tolist()

    return cm


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_cm(mapped, name):
    text = FORMS[name]
    windows = text.replace("\n", "\r\n")
    for content in (text, text.rstrip(), windows.encode("utf-8-sig"), gzip.compress(windows.encode("utf-16"))):
        assert mapped(content) == [0.5, 1.0, 1.5, 2.75, 4.0]


def test_ends_go_on_at_the_rate_of_the_outer_5_cm(mapped):
    text = "X . 0 1000\nX . 1 2000\nX . 6 3000\nX . 20 4000\nX . 28 5000\nX . 28 6000\n"
    with pytest.warns(pt.InputWarning, match="2 of 3 sites lie outside"):
        assert mapped(text, (0, 6000, 7000)) == [-3, 28, 32]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X . 0 1\nX . 0 5\n", "flat"),
        ("X . 1 1\n", "flat"),
        ("X . 2 1\nX . 1 5000\n", "line 2: the map decreases"),
        ("X . 1 1\nX . 2 1\n", "flat"),
        ("1 . 0 1\n1 . 1 5000\n", "lacks contig 'X'"),
        ("X . 1000 1000\nX . 9000 9000\n", "over 100,000 cM/Mb. Its cM column holds bp"),
        ("X . 1000 1\nX . 9000 2\n", "the two columns are swapped"),
        ("X . 1000 0.5\nX . 9000 2.5\n", "line 1: .* may be swapped"),
        ("X 0.5 1000\nX 2.5 9000\n", "line 1: .* may be swapped"),
        ("0\t0.0\n1\t0.25\n2\t0.5\n", "line 1: .* by site number, as RaPID's"),
        ("X . 0 1\nX . NA 5\n", "line 2: 'NA' is not a number"),
        ("X . 0 1\nX . inf 5\n", "line 2: 'inf' is not a number"),
        ("X . 0 1\nX . 1e99 5\n", "line 2: '1e.99' is not a number"),
        ("X . 0 1\nX . 1\n", "line 2 has 3 columns, and needs 4"),
        ("chr;pos;cM\nX;1;0\nX;10.070;1\n", "line 3: '10.070' is not plainly a position"),
        ("chr,pos,cM\nX,1,0\nX,1.01E+07,1\n", "line 3: .* not plainly a position"),
        ("chr,pos,cM\nX,1,0\nX,5,1,5\n", "line 3 has 4 columns, and needs 3"),
        ("X 1000 9.9 0.5\nX 2000 9.9 0.7\n", "line 1: '0.5' is not plainly a position"),
        ("1000 0.5\n2000 0.7\n", "line 1: its columns are not"),
        ("chr pos rate(cM/Mb)\nX 1 2\nX 5000 3\n", "line 1: the header .* is not understood"),
        ("#chr\tpos\tMap (M)\nX\t1\t2\nX\t5000\t3\n", "line 1: the header .* is not understood"),
        ("X . 0 1\nX\0 . 1 5\nX . 2 9\n", "line 2: .* is not a contig name"),
        ("chr where rate total\nX 10 1 0\nX 20 2 1\n", "line 1: the header .* is not understood"),
        ("chr pos cM\n", "no genetic map"),
    ],
)
def test_bad_maps(mapped, text, message):
    with pytest.raises(pt.InputError, match=f"^map: .*{message}"):
        mapped(text)


def test_a_map_without_contigs_serves_only_one(mapped):
    with pytest.raises(pt.InputError, match="names no contig"):
        mapped(FORMS["impute"], (1000, 1000), ["1", "2"])


def test_a_stored_map_is_kept_and_can_be_overridden(folder):
    pt.Panel.from_haplotypes([[0], [1]], [1, 2000], genetic_map=[0, 2]).save("index")
    (folder / "map").write_text("1 . 0 1\n1 . 7 2000\n")
    assert pt.Panel.load("index").cm.tolist() == [0, 2]
    assert pt.Panel.load("index", genetic_map="map").cm.tolist() == [0, 7]
    assert pt.Panel.load("index").with_map(np.array([1, 5])).cm.tolist() == [1, 5]


def test_an_array_is_never_refused_for_its_rate():
    assert pt.Panel.from_haplotypes([[0], [1]], genetic_map=[0, 500]).cm.tolist() == [0, 500]


def test_a_repeated_position_has_its_lowest_cm_and_the_map_goes_on_from_its_highest(mapped):
    text = "X a 0 1000\nX b 3 2000\nX c 1 2000\nX d 4 3001\n"
    assert mapped(text, (1500, 2000, 2001, 2501)) == [0.5, 1, 3, 3.5]


def lines(*contigs):
    """Each contig is as many cM long as its place in the list."""
    return "".join(f"{name} . 0 1000\n{name} . {n} 9000\n" for n, name in enumerate(contigs, 1))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("X", "23"), ("chrY", "24"), ("XY", "25"), ("chrM", "26"), ("23", "chrX"), ("24", "Y"), ("26", "MT"), ("x", "X")],
)
def test_human_aliases_go_both_ways(mapped, ours, theirs):
    assert mapped(lines("1", theirs), (1000, 9000), ours) == [0, 2]


def test_a_contigs_own_name_comes_before_an_alias(mapped):
    assert mapped(lines("23", "X"), (1000, 9000), "X") == [0, 2]


@pytest.mark.parametrize(
    ("contigs", "theirs"),
    [(["X"], ["22", "23", "29"]), (["23"], ["X", "29"]), (["Y"], ["23", "24", "X"]), (["X", "29"], ["23"])],
)
def test_no_alias_in_another_species(mapped, contigs, theirs):
    with pytest.raises(pt.InputError, match=f"lacks contig '{contigs[0]}'.* not human"):
        mapped(lines(*theirs), [1000] * len(contigs), contigs)


def test_a_map_of_26_contigs_may_be_a_sheeps(mapped):
    with pytest.warns(pt.InputWarning, match="'X' takes the map of '23'.* 26 autosomes"):
        assert mapped(lines(*range(1, 27)), (1000, 9000)) == [0, 23]


@pytest.fixture
def two_contigs(folder):
    records = [f"{contig} {position} A G 0|0" for contig in "12" for position in (1000, 5000, 9000)]
    (folder / "panel.vcf").write_text(vcf("A", *records))
    (folder / "query.vcf").write_text(vcf("Q", *records[:3]))
    (folder / "one").write_text(lines("1"))
    (folder / "two").write_text(lines("0", "2"))


@pytest.mark.usefixtures("two_contigs")
@pytest.mark.parametrize("rest", ["", "2 . 0 1000\n2 . 0 9000\n"])
def test_a_map_need_not_have_a_contig_that_is_not_searched_by_cm(folder, rest):
    (folder / "one").write_text(lines("1") + rest)
    pt.Panel.from_vcf("panel.vcf", genetic_map="one").save("index")
    panel = pt.Panel.load("index")
    assert panel.long_matches("query.vcf", min_cm=1).cm.tolist() == [1] * 4
    with pytest.raises(pt.InputError, match="lacks contig '2'"):
        panel.long_matches(min_cm=1)
    with pytest.warns(pt.InputWarning, match="lacks contig '2'"):
        pt.write_matches(found := panel.long_matches(min_sites=3), "out")
    assert np.array_equal(found.cm, [1, np.nan], equal_nan=True)
    assert [line.split()[-1] for line in (folder / "out").read_text().splitlines()] == ["cM", "1.000000", "NA"]


@pytest.mark.usefixtures("two_contigs")
def test_several_maps(folder):
    (folder / "rest").write_text("1 . 0.5 5000\n1 . 1 9000\n")
    (folder / "start").write_text("1 . 0 1000\n1 . 0.25 3000\n")
    for names in (["one", "two"], ["two", "one", "one", "rest"], ["rest", "two", "start"]):
        assert pt.Panel.from_vcf("panel.vcf", genetic_map=names).cm.tolist() == [0, 0.5, 1, 0, 1, 2]
    done = run("long", "panel.vcf", "--min-cm", 1, "--map", "one", "--map", "two")
    assert [line.split()[-1] for line in done.stdout.splitlines()] == ["cM", "1.000000", "2.000000"]


@pytest.mark.usefixtures("two_contigs")
@pytest.mark.parametrize("other", ["1 . 0 1000\n1 . 2 9000\n", "1 . 0 8500\n1 . 2 20000\n"])
def test_maps_that_disagree(folder, other):
    (folder / "other").write_text(other)
    with pytest.raises(pt.InputError, match="one and other: the maps disagree on contig '1'"):
        pt.Panel.from_vcf("panel.vcf", genetic_map=["one", "other"])


def test_cm_without_a_map_names_the_flag():
    with pytest.raises(pt.InputError, match="--map"):
        pt.Panel.from_haplotypes([[0]]).iter_long_matches(min_cm=1)


def test_a_map_in_morgans_is_converted_or_named(folder):
    panel = pt.Panel.from_haplotypes(np.eye(3, dtype=int), [1, 1_000_001, 2_000_001], contigs="2")
    whole = "1 . 0 1\n1 . 2.8 280000001\n2 . 0 1\n2 . 0.02 2000001\n"
    for text in whole, whole[26:]:
        with pytest.warns(pt.InputWarning, match="taken to be in morgans"):
            assert panel.with_map(write(text)).cm == pytest.approx([0, 1, 2])
    for source in ([0, 0.01, 0.02], write("chr id cM bp\n" + whole, "named")):
        with pytest.warns(pt.InputWarning, match="probably in morgans"):
            (mapped := panel.with_map(source)).save("index")
        assert mapped.cm == pytest.approx([0, 0.01, 0.02])
    assert "probably in morgans" in run("info", "index").stderr


@pytest.mark.parametrize("contig", ["chrY", "MT", "24"])
def test_a_search_by_cm_passes_over_what_no_map_has(folder, contig):
    write(vcf("A", *(f"{name} {position} A G 0|0" for name in ("1", contig) for position in (1000, 9000))), "all.vcf")
    write(lines("1"), "one")
    panel = pt.Panel.from_vcf("all.vcf", genetic_map="one")
    with pytest.warns(pt.InputWarning, match=f"contig '{contig}' has no map, and is not searched by cM"):
        assert panel.long_matches(min_cm=1).cm.tolist() == [1]
    assert run("long", "all.vcf", "--map", "one", "--min-cm", "1").stdout.count("\n") == 2
    assert (
        "lacks contig"
        in run("long", "all.vcf", "--map", "one", "--min-sites", "1", "--format", "hap-ibd", status=1).stderr
    )
    alone = pt.Panel.from_vcf("all.vcf", genetic_map="one", region=contig)
    with pytest.raises(pt.InputError, match=f"lacks contig '{contig}'"):
        alone.long_matches(min_cm=1)


@pytest.mark.parametrize(("contig", "in_map"), [("XY", "X"), ("25", "X"), ("25", "23"), ("PAR1", "chrX")])
def test_an_end_of_x_alone_takes_the_map_of_x(mapped, contig, in_map):
    assert mapped(lines(in_map), (1000, 9000), contig) == [0, 1]
