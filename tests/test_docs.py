"""The examples, and every block of code in the README and docs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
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


@pytest.mark.parametrize(
    ("page", "language"),
    [pytest.param(p, kind, id=f"{p.name}-{kind}") for p in PAGES for kind in ("sh", "python") if blocks(p, kind)],
)
def test_blocks_run(page, language, folder):
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / "script").write_text(blocks(page, language), "utf-8")
    execute(*(["bash", "-e"] if language == "sh" else [sys.executable]), "script")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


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
    assert re.search(expected, execute(sys.executable, ROOT / "examples" / script))
