"""Every table takes the same layouts."""

import gzip
import warnings

import pytest
from panels import write

from pbwt_tunnels._formats.haps.tables import read_legend, read_samples
from pbwt_tunnels._formats.plink.tables import read_psam
from pbwt_tunnels._formats.tables.maps import GeneticMaps
from pbwt_tunnels._formats.tables.pedigree import Pedigree
from pbwt_tunnels._formats.tables.populations import read_populations
from pbwt_tunnels._formats.tables.sample_list import choose_samples, read_sample_lists

NAMES = ["Ann", "Bö", "Cy"]


def genetic_map(path):
    return [column.tolist() for column in GeneticMaps([path]).for_contigs(["1"])[0]]


def pedigree(path):
    return Pedigree(path).families(NAMES, "panel").parents.tolist()


def populations(path):
    return read_populations(path, NAMES, "panel", None).of_sample.tolist()


def sample_list(path):
    return choose_samples(NAMES, read_sample_lists(path, drops=False), "panel").tolist()


def legend(path):
    return [row[2:] for row in read_legend(path)]


TABLES = {
    "map": (genetic_map, ["chr pos cM", "1 100 0.5", "1 900 1.5"], [[100, 900], [0.5, 1.5]]),
    "plink map": (genetic_map, ["1 rs1 0.5 100", "1 rs2 1.5 900"], [[100, 900], [0.5, 1.5]]),
    "pedigree": (pedigree, ["child father mother", "Ann Bö Cy", "Bö 0 0"], [[1, 2]]),
    "populations": (populations, ["sample population", "Ann north", "Bö south"], [0, 1, -1]),
    "samples": (sample_list, ["FID IID", "F Ann", "F Bö"], [0, 1]),
    "psam": (lambda path: read_psam(path).names, ["#FID IID SEX", "F Ann 2", "F Bö 1"], ["Ann", "Bö"]),
    "sample": (read_samples, ["ID_1 ID_2 missing", "0 0 0", "F Ann 0", "F Bö 0"], ["Ann", "Bö"]),
    "fam": (lambda path: read_psam(path).names, ["F Ann 0 0 2 -9", "F Bö 0 0 1 -9"], ["Ann", "Bö"]),
    "legend": (legend, ["id position a0 a1", "ö 5 A G", "r 7 C T"], [("ö", "5", "A", "G"), ("r", "7", "C", "T")]),
}


def text(rows, separator="\t", end="\n", cell="{}"):
    return "".join(separator.join(map(cell.format, row.split())) + end for row in rows)


LAYOUTS = {
    **{name: lambda rows, mark=mark: text(rows, mark) for name, mark in zip("tscmb", "\t ,;|", strict=True)},
    "aligned": lambda rows: text(rows, "    "),
    "comma and space": lambda rows: text(rows, ", "),
    "quoted": lambda rows: text(rows, ",", cell='"{}"'),
    "trailing separator": lambda rows: text(rows, ",", ",\n"),
    "windows": lambda rows: text(rows, end="\r\n").encode("cp1252"),
    "both encodings": lambda rows: text(rows).encode() + "# by Zoë\n".encode("cp1252"),
    "doubled tabs": lambda rows: text(rows, "\t\t"),
    "tabs and spaces": lambda rows: "".join(text([row]).replace("\t", " ", 1) for row in rows),
    "other blank lines": lambda rows: "\t# note\n\f\n" + text(rows[:2]) + "\xa0\n" + text(rows[2:]),
    "old mac": lambda rows: text(rows, end="\r"),
    "byte-order mark": lambda rows: text(rows, ",").encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, end="\r\n").encode("utf-16"),
    "comments and blanks": lambda rows: "# made today\n\n" + text(rows[:2]) + "\n# more\n" + text(rows[2:]) + "\n\n",
    "no last newline": lambda rows: text(rows).rstrip(),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("table", TABLES)
def test_each_table_is_read_alike_in_each_layout(folder, table, layout):
    read, rows, expected = TABLES[table]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read(write(LAYOUTS[layout](rows), "table")) == expected


@pytest.mark.parametrize("name", ["Smith,J", "lib7|run2", "a;b", "Jo Ann", "s # 7", "IND", "山田\u3000太郎"])
def test_a_name_on_a_line_of_its_own_stays_whole(folder, name):
    assert read_samples(write(f"A1\n{name}\nA2\n", "table")) == ["A1", name, "A2"]


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("F C\xa02 0 0 1 -9", "C\xa02"),
        ("\tF\tC\t0\t0\t1\t-9", "C"),
        ("F C\t0\t0\t1\t-9", "C"),
        ("F\tC D\t0\t0\t1\t-9", "C D"),
    ],
)
def test_one_odd_line_of_a_fam_keeps_its_name_and_sex(folder, line, name):
    for order in (1, -1):
        names, is_male = read_psam(write("\n".join([line, "F\tB\t0\t0\t2\t-9"][::order]), "table"))
        assert (names[::order], is_male.tolist()[::order]) == ([name, "B"], [True, False])


@pytest.mark.parametrize("comment", ["# position in bp, cM", "# chr pos cM from deCODE", "# chr pos cM"])
def test_a_comment_with_a_headings_words_is_no_heading(folder, comment):
    assert genetic_map(write(f"{comment}\n1 . 0.5 100\n1 . 1.5 900\n", "table")) == TABLES["map"][2]


def test_a_list_may_have_names_in_two_encodings(folder):
    lists = read_sample_lists(write("José\n".encode() + "Zoë\n".encode("cp1252"), "table"), drops=True)
    assert choose_samples(["José", "Al", "Zoë"], lists, "panel").tolist() == [1]
