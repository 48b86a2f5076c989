"""The 1000 Genomes panel and the input cases in ../shared, where that folder exists."""

import csv
import hashlib
import runpy
import subprocess
from unittest import mock

import pytest
from commands import run


@pytest.fixture(scope="module")
def indexes(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    run("index", shared / "1000g/panel.bcf", "-o", folder / "tunnels")
    run("index", shared / "1000g/panel.bcf", "-o", folder / "plain", "--no-tunnels")
    return folder


@pytest.mark.parametrize("kind", ["tunnels", "plain"])
@pytest.mark.parametrize("row", range(6))
def test_digests(shared, indexes, kind, row):
    with open(shared / "1000g/expected.tsv") as file:
        expected = list(csv.DictReader(file, delimiter="\t"))[row]
    arguments = [indexes / kind if word == "panel.bcf" else word for word in expected["arguments"].split()]
    lines = sorted(run(*arguments, "--format", "pbwt", cwd=shared / "1000g").stdout.splitlines(keepends=True))
    assert len(lines) == int(expected["rows"])
    assert hashlib.sha256("".join(lines).encode()).hexdigest() == expected["sha256"]


@pytest.mark.parametrize("saved", [False, True])
def test_ibd_agrees_with_hap_ibd(shared, indexes, saved):
    rule = "--map map.txt --min-seed 0.2 --min-extend 0.05 --min-output 0.3 --format hap-ibd"
    done = run("ibd", indexes / "tunnels" if saved else "panel.bcf", *rule.split(), cwd=shared / "1000g")
    ours, theirs = set(done.stdout.splitlines()), set((shared / "1000g/ibd.expected.txt").read_text().splitlines())
    assert len(ours & theirs) >= 0.99 * len(ours | theirs)
    # hap-ibd writes a sample's own two haplotypes to another file.
    assert {line for line in ours if line.split()[0] != line.split()[2]} == theirs


@pytest.mark.parametrize("name", ["inputs", "reported"])
def test_files_as_people_bring_them(shared, name):
    """Each case is judged by the tool that comes with them, but its command runs in this process."""

    def run_here(command, cwd, **_):
        return run(*command[1:], status=None, cwd=cwd)

    fault = runpy.run_path(str(shared / "tools/run_cases.py"))["fault"]
    cases = list(csv.DictReader((shared / name / "cases.tsv").read_text().splitlines(), delimiter="\t"))
    with mock.patch.object(subprocess, "run", run_here):
        faults = {case["name"]: fault(shared / name, case) for case in cases}
    assert cases and {name: text for name, text in faults.items() if text} == {}
