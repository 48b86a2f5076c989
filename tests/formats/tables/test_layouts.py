"""Every table takes the same layouts."""

import gzip
import warnings

import pytest
from panels import write

from pbwt_tunnels._formats.haps.tables import read_legend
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
    "pedigree": (pedigree, ["child father mother", "Ann Bö Cy", "Bö 0 0"], [[1, 2]]),
    "populations": (populations, ["sample population", "Ann north", "Bö south"], [0, 1, -1]),
    "samples": (sample_list, ["FID IID", "F Ann", "F Bö"], [0, 1]),
    "psam": (lambda path: read_psam(path).names, ["#FID IID SEX", "F Ann 2", "F Bö 1"], ["Ann", "Bö"]),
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
