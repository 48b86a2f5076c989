"""Maps as they are published: a file for each contig, and three for X."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import in_pieces, vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
PARTS = {"1": (1000, 9000, 1), "2": (1000, 9000, 2), "X": (3 * 10**6, 154 * 10**6, 180)}
PARTS |= {"X_par1": (150_000, 2_700_000, 20), "X_par2": (155 * 10**6, 156 * 10**6, 0.5)}
SITES = [("1", 5000), ("2", 9000), *(("X", at) for at in (150_000, 3 * 10**6, 154 * 10**6, 156 * 10**6))]
CM = [0.5, 2, 0, 20, 200, 200.5]
LAYOUTS = {
    "shapeit": ("chr{name}.b37.gmap.gz", "pos\tchr\tcM\n", "{bp}\t{contig}\t{cm}\n"),
    "impute": ("genetic_map_chr{name}_combined_b37.txt", "position rate(cM/Mb) Genetic_Map(cM)\n", "{bp} 1.5 {cm}\n"),
    "hapmap": ("GRCh37_chr{name}.txt", "Chromosome\tPosition(bp)\tMap(cM)\n", "chr{name}\t{bp}\t{cm}\n"),
    "unnamed": ("{number}.map", "", "{contig} . {cm} {bp}\n"),
}


def publish(layout="shapeit"):
    Path("maps").mkdir()
    pattern, heading, row = LAYOUTS[layout]
    for number, (name, (first, last, cm)) in enumerate(PARTS.items()):
        rows = (row.format(name=name, contig=name[0], bp=bp, cm=at) for bp, at in ((first, 0), (last, cm)))
        write(gzip.compress("".join([heading, *rows]).encode()), "maps/" + pattern.format(name=name, number=number))
    write("These maps are for build 37.\n", "maps/notes.txt"), write("1 1 0 0 1 -9\n", "maps/study.fam")


def cm(source, sites=SITES):
    contigs, positions = zip(*sites, strict=True)
    return pt.Panel.from_haplotypes([[0]] * len(sites), positions, contigs=contigs, genetic_map=source).cm.tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_folder_a_glob_or_an_archive(layout):
    publish(layout)
    listed = [path for path in Path("maps").iterdir() if path.stem not in ("notes", "study")]
    for source in (
        "maps",
        "maps/*",
        listed,
        *(shutil.make_archive("all", kind, ".", "maps") for kind in ("gztar", "zip")),
    ):
        assert cm(source) == CM


@pytest.mark.parametrize(("x", "ends"), [("X", "XY"), ("23", "25")])
def test_the_ends_of_x_in_one_plink_map(x, ends):
    rows = [(x, 0, 3 * 10**6), (x, 180, 154 * 10**6), (ends, 0, 150_000), (ends, 20, 2_700_000)]
    rows += [(ends, 0, 155 * 10**6), (ends, 0.5, 156 * 10**6)]
    assert cm(write("".join("{} . {} {}\n".format(*row) for row in rows)), SITES[2:]) == CM[2:]


def test_only_the_contigs_that_are_needed_are_read():
    publish(), write(b"\x1f\x8b junk", "maps/chr2.b37.gmap.gz")
    assert np.array_equal(cm("maps", [SITES[0], ("Y", 5)]), [0.5, np.nan], equal_nan=True)
    with pytest.raises(pt.InputError, match=r"maps/chr2\.b37\.gmap\.gz: the file is"):
        cm("maps")


def test_a_files_name_is_only_a_hint():
    publish(), write("NC_7 . 0 1\nNC_7 . 4 9001\n", "maps/chr7.map")
    assert cm("maps", [("NC_7", 4501)]) == [2]


@pytest.mark.parametrize(
    ("source", "message"),
    [("maps/*.none", "no genetic map matches"), ("empty", "holds no map"), ("maps/n*", "notes.txt: no genetic map")],
)
def test_a_set_without_maps(source, message):
    publish(), Path("empty").mkdir()
    with pytest.raises(pt.InputError, match=message):
        cm(source)


def test_the_command_takes_a_set_and_replaces_none_of_it():
    publish(), write(vcf("A", "1 1000 A G 0|0", "1 9000 A G 0|0"))
    assert run("long", "in.vcf", "--min-cm", 1, "--map", "maps").stdout.split()[-1] == "1.000000"
    assert (
        "also an input" in run("info", "in.vcf", "--map", "maps/*.gz", "-o", "maps/chr2.b37.gmap.gz", status=1).stderr
    )


@given(st.integers(0, 2**32), st.sampled_from([" ", "\t", ",", ";"]))
def test_plain_lines_give_the_numbers_that_python_reads(seed, separator):
    """They follow the lines that tell the layout, which are not read as plain."""
    rng = np.random.default_rng(seed)
    forms = rng.choice(["{:.0f}", "{:.6f}", "{:.6f}", "{:.13f}", "{!r}", "{:.25f}", "{:e}", '"{:.2f}"', "{:.0f}."], 300)
    texts = sorted((form.format(100 * rng.random()) for form in forms), key=lambda text: float(text.strip('"')))
    rows = (["chr1" if n % 50 else "1", ".", text, str(1000 * n + 1)] for n, text in enumerate(texts))
    with in_pieces(1, 700):
        found = cm(write("\n".join(map(separator.join, rows))), [("1", 1000 * n + 1) for n in range(299)])
    assert found == [float(text.strip('"')) for text in texts[:299]]
