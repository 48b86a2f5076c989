"""The one channel for warnings."""

import ast
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from commands import run
from panels import mosaic, records, vcf, write

import pbwt_tunnels as pt
from pbwt_tunnels._base.findings import warn, warns_once
from pbwt_tunnels._base.workers import Workers

CONTIGS = [f"c{number}" for number in range(30)]


def with_an_uncalled_sample():
    return write(vcf("ABC", *(f"{name} {at} A G 0|1 1|0 ./." for name in CONTIGS for at in (10, 20))))


def test_a_finding_on_many_contigs_is_said_once_with_a_count_at_the_callers_line(folder):
    with pytest.warns(pt.InputWarning) as caught:
        pt.Panel.from_vcf(with_an_uncalled_sample(), missing="major")
    (one,) = caught
    assert one.message.code == "sample-uncalled" and one.filename == __file__
    assert "29 more contig(s)" in str(one.message) and str(one.message).endswith(" [sample-uncalled]")


def test_the_command_says_it_once_too(folder):
    said = run("index", with_an_uncalled_sample(), "--missing", "major", "-o", "index").stderr
    assert said.count("warning:") == said.count("[sample-uncalled]") == 1


def test_a_code_can_be_silenced_or_made_an_error(folder):
    path = with_an_uncalled_sample()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(pt.InputWarning):
            pt.Panel.from_vcf(path, missing="major")
        warnings.filterwarnings("ignore", r"(?s).*\[sample-uncalled\]")
        assert pt.Panel.from_vcf(path, missing="major").n_sites == 60


def test_findings_on_threads_reach_the_caller():
    @warns_once
    def job():
        return list(Workers(3).map(lambda name: warn("gap", "text.", contig=name), CONTIGS))

    with pytest.warns(pt.InputWarning, match=r"29 more contig") as caught:
        job()
    assert len(caught) == 1


def test_an_iterator_says_what_it_finds_once_and_at_the_callers_line(folder):
    alleles = mosaic(1, 40, 8)
    lines = [line for name in CONTIGS for line in [*records(alleles, name), f"{name} 9000000 A G 0|0 0|0 0|1 1|1"]]
    panel = pt.Panel.from_vcf(write(vcf("ABCD", *lines)))
    with pytest.warns(pt.InputWarning) as caught:
        assert sum(map(len, panel.iter_long_matches(min_bp=50_000, threads=2)))
    assert [(one.message.code, one.filename) for one in caught] == [("gap", __file__)]
    assert "29 more contig(s)" in str(caught[0].message)


def test_a_call_that_fails_still_says_what_it_had_found():
    @warns_once
    def job():
        warn("gap", "text.")
        raise pt.InputError("broken")

    with pytest.warns(pt.InputWarning, match="gap"), pytest.raises(pt.InputError):
        job()


def test_a_clean_run_warns_of_nothing():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(pt.Panel.from_haplotypes(mosaic(2, 200, 20)).set_maximal_matches(np.zeros(200, int)))


def test_the_docs_list_just_the_codes_that_the_source_has():
    listed = re.findall(r"(?m)^\| `([a-z-]+)` \|", (Path(__file__).parents[2] / "docs/warnings.md").read_text())
    literals, given = set(), set()
    for path in Path(pt.__file__).parent.rglob("*.py"):
        source = path.read_text("utf-8")
        if path.name == "findings.py" or "warn" not in source:
            continue
        assert "warnings.warn(" not in source, path
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Constant):
                literals.add(node.value)
            elif isinstance(node, ast.Call) and re.search(r"\b_?warn(_now|_of)?$", ast.unparse(node.func)):
                first = [part for argument in node.args[:1] for part in ast.walk(argument)]
                given |= {part.value for part in first if isinstance(part, ast.Constant) and part.value}
    assert len(given) > 60 and given <= set(listed) <= literals and len(set(listed)) == len(listed)
