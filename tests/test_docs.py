"""The examples, and every block of code in the README and docs."""

import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from itertools import permutations
from pathlib import Path
from unittest import mock

import pytest
from commands import run
from matplotlib import pyplot
from panels import write

import pbwt_tunnels as pt
from pbwt_tunnels._cli.commands import cli

ROOT = Path(__file__).parents[1]
pyplot.switch_backend("agg")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    """Those that make an environment are left to `.ci/run`."""
    found = re.findall(rf"(<!-- not run: .*? -->\n)?```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return "".join(code for skipped, code in found if not skipped and not code.startswith("python3 -m venv"))


def execute(*command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, "PATH": path, "MPLBACKEND": "agg"}
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def shell(command):
    """What it prints, on both streams. Only a line that needs a shell gets one."""
    command = command.replace("\\\n", " ")
    if command.startswith("pbwt-tunnels ") and not re.search(r"[|<>*$&;#]", command):
        return run(*shlex.split(command)[1:], merged=True).stdout
    return execute("bash", "-ec", f"exec 2>&1; {command}")


def python(script):
    """What it prints. One that starts a cluster gets a process of its own."""
    if "distributed" in Path(script).read_text("utf-8"):
        return execute(sys.executable, script)
    with redirect_stdout(io.StringIO()) as printed, mock.patch.object(sys, "argv", [str(script)]):
        runpy.run_path(str(script), run_name="__main__")
    pyplot.close("all")
    return printed.getvalue()


@pytest.mark.parametrize(
    ("page", "language"),
    [pytest.param(p, kind, id=f"{p.name}-{kind}") for p in PAGES for kind in ("sh", "python") if blocks(p, kind)],
)
def test_blocks_run(page, language, folder):
    (folder / "examples").symlink_to(ROOT / "examples")
    code = blocks(page, language)
    if language == "python":
        python(write(code, "script"))
    else:
        lines = code.replace("\\\n", " ").splitlines()
        for command in lines if all(line.startswith("pbwt-tunnels ") for line in lines) else [code]:
            shell(command)


def steady(text):
    """Without what varies from run to run, and with tabs as wide as they need to be on a page."""
    lines = (line for line in text.splitlines() if "compiling kernels" not in line)
    return [re.sub(r"in [\d.]+ s; peak memory \d+ MB", "", line).split() for line in lines]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_each_command_prints_what_is_shown(page, folder):
    (folder / "examples").symlink_to(ROOT / "examples")
    for program in re.findall(r"^\$ (bcftools|plink2) ", blocks(page, "console"), re.MULTILINE):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:[^$].*\n)*)", blocks(page, "console"), re.MULTILINE):
        if command.startswith("cd "):
            os.chdir(command[3:])
        else:
            assert steady(shell(command)) == steady(shown), command


def test_the_readme_shows_the_first_rows_of_its_first_command():
    words = re.search(r"bin/(pbwt-tunnels .*)", PAGES[0].read_text("utf-8"))[1].split()
    rows = execute(*(ROOT / word if "/" in word else word for word in words))
    assert steady(rows)[:4] == steady(blocks(PAGES[0], "text"))


def test_the_drawing_of_set_maximal_matches_is_right():
    lines = [line.split() for line in blocks(ROOT / "docs/searches.md", "text").splitlines()]
    query, rows = lines[1][1:], [line[1:11] for line in lines[3:7]]
    panel = pt.Panel.from_haplotypes([[int(row[n].replace("=", query[n])) for row in rows] for n in range(10)])
    for count, expected in (
        (1, [(0, 0, 6), (2, 4, 10), (3, 4, 10)]),
        (2, [(0, 2, 5), (1, 2, 5), (2, 4, 10), (3, 4, 10)]),
    ):
        found = panel.set_maximal_matches(list(map(int, query)), min_count=count)
        assert sorted(zip(found.haplotype, found.start, found.end, strict=True)) == expected


def test_the_drawing_of_wildcards_is_right():
    query, row = (line.split()[1:] for line in blocks(ROOT / "docs/searches.md", "text").splitlines()[8:10])
    panel = pt.Panel.from_haplotypes([[int(allele), 1 - int(allele)] for allele in row])
    queries = panel.read_queries([int(allele.replace("?", "-1")) for allele in query], missing="any")
    found = panel.long_matches(queries, min_sites=5)
    assert list(zip(found.haplotype, found.start, found.end, strict=True)) == [(0, 2, 8)]


def test_the_notebook_prints_what_is_shown(folder):
    (folder / "examples").symlink_to(ROOT / "examples")
    page = ROOT / "docs/how-to-notebook.md"
    assert steady(python(write(blocks(page, "python"), "script"))) == steady(blocks(page, "text"))


def test_the_example_in_each_help_runs_and_has_the_columns_that_it_names(folder):
    for path in (ROOT / "examples/study").iterdir():
        (folder / path.name).symlink_to(path)
    Path("genomes.fasta").write_text(">a\nGATTACA\n"), Path("primers.txt").write_text("TTA\n")
    for command in [*cli.commands.values(), *cli.commands["text"].commands.values()]:
        if not hasattr(command, "commands") and command.name != "compile":  # which has a test of its own
            words, output = re.search(r"Example:\n(.*)\n\n(.*)", command.epilog).groups()
            said, last = run(*words.split()[1:]).stdout, words.split()[-1]
            assert command.name in words.split() and (said or Path(last).stat().st_size)
            if "with the columns" in output and not last.endswith(".gz"):
                assert all(name in output for name in (said or Path(last).read_text()).partition("\n")[0].split("\t"))


def limits(figure):
    """Of the values that are printed so."""
    half = 10 ** -len(figure.partition(".")[2]) / 2
    return float(figure.replace(",", "")) - half, float(figure.replace(",", "")) + half


def quotients(rows, row, column):
    """Of a figure in a cell's row or column, over one in that row or in its own column."""
    figures = [
        (r, c, limits(figure))
        for r, cells in enumerate(rows)
        for c, cell in enumerate(cells)
        if re.fullmatch(r"[\d,. ]+( s)?", cell)
        for figure in re.findall(r"\d+(?:,\d{3})*(?:\.\d+)?", cell)
    ]
    for top, bottom in permutations(figures, 2):
        if (top[0] == row or top[1] == column) and (bottom[0] == row == top[0] or bottom[1] == top[1]):
            yield top[2][0] / bottom[2][1], top[2][1] / max(bottom[2][0], 1e-9)


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_each_ratio_in_a_table_follows_from_its_figures(page):
    for table in re.findall(r"^\| ---.*\n((?:\|.*\n)+)", page.read_text("utf-8"), re.MULTILINE):
        rows = [[cell.strip(" *") for cell in line.split("|")[2:-1]] for line in table.splitlines()]
        for row, column in ((r, c) for r, cells in enumerate(rows) for c in range(len(cells))):
            if re.fullmatch(r"[\d,.]+x", cell := rows[row][column]):
                low, high = limits(cell[:-1])
                assert any(least <= high and low <= most for least, most in quotients(rows, row, column)), rows[row]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-").replace("'", "") for heading in headings]


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("match_queries.py", r"Q0 haplotype 1 matches P7 at 20:\d+-\d+"),
        ("with_scikit_allel.py", r"diversity there: \d\.\d\de-04"),
        ("closest_relatives.py", r"relatives of Q0:\nP7\tkinship 0\.250\tno degree\n\tIBD1 at 20:"),
    ],
)
def test_examples(script, expected):
    """Q0 is simulated as a child of P7."""
    assert re.search(expected, python(ROOT / "examples" / script))
