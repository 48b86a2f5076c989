"""A cell that is empty or left out is an error that names its line."""

import pytest
from panels import write

import pbwt_tunnels as pt

FILES = {
    "b.bim": "1\ta\t0\t100\tC\tA\n1\tb\t0\t200\tC\tA\n",
    "b.fam": "f\tp\t0\t0\t1\t-9\nf\tq\t0\t0\t1\t-9\n",
    "parents": "f\tq\t0\t0\t1\t-9\nf\tp\tq\t0\t1\t-9\n",
    "h.haps": "1 a 100 A C 0 1 1 0\n",
    "h.sample": "ID_1 ID_2 missing\nf p 0\nf q 0\n",
}
EMPTIED = [("b.bim", 0), ("b.bim", 3), ("b.bim", 4), ("b.bim", 5), ("b.fam", 1), ("parents", 1)]
DROPPED = [(name, column) for name in ("b.bim", "b.fam", "parents", "h.sample") for column in range(3)]


@pytest.mark.parametrize(
    ("name", "column", "cell"), [(*one, [""]) for one in EMPTIED] + [(*one, []) for one in DROPPED]
)
def test_the_line_is_named(folder, name, column, cell):
    for other, text in FILES.items():
        write(text, other)
    write(b"\x6c\x1b\x01\x03\x03", "b.bed")
    *lines, last = FILES[name].splitlines()
    (cells := last.split())[column : column + 1] = cell
    write("\n".join([*lines, "\t".join(cells), ""]), name)
    with pytest.raises(pt.InputError, match=rf"{name}: line {len(lines) + 1}\b"):
        pt.phase_cohort("h.haps" if name == "h.sample" else "b.bed", pedigree="parents").write("out.vcf")


def test_a_spreadsheets_error_is_no_comment_and_an_empty_last_column_shifts_no_other(folder):
    write(b"\x6c\x1b\x01\x03\x03", "b.bed"), write(FILES["b.bim"], "b.bim"), write("#N/A" + FILES["b.fam"][1:], "b.fam")
    assert list(pt.Panel.open("b.bed").samples) == ["p", "q"]
    write(FILES["b.bim"].replace("\tA\n", "\t\n"), "b.bim")
    with pytest.raises(pt.InputError, match=r"b\.bim: line 1 has 5 columns, and needs 6"):
        pt.Panel.open("b.bed")
