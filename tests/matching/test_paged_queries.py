"""At a locus, an indexed query is read only as far as its matches reach, and gives the rows of a whole reading."""

import subprocess
import warnings

import numpy as np
import pytest
from panels import build, mosaic, needs_bcftools, records, vcf, write
from ways import going_by

import pbwt_tunnels as pt
from pbwt_tunnels._cli.commands import cli

pytestmark = needs_bcftools

ALLELES = mosaic(1, 3000, 46, common=0.6, noise=0.01)
ALLELES[1300:1800, 40] = ALLELES[1300:1800, 3]
POSITIONS = 100 * (np.arange(3000) + 1)
SEARCHES = {
    "match": [],
    "long": ["--min-sites", "30"],
    "ibd": ["--min-seed", "0.3", "--min-output", "0.3", "--min-markers", "10"],
}


@pytest.fixture(autouse=True)
def index(folder, monkeypatch):
    monkeypatch.setattr("pbwt_tunnels._intake.queries.paged._FIRST_SITES", 10)
    build(ALLELES[:, :40], positions=POSITIONS, contigs="20", ref="A", alt="G", genetic_map=POSITIONS / 1e4).save(
        "index"
    )
    with going_by("anchors"):
        yield


def query(name="query.bcf", change=lambda site, line: line):
    """`plain.vcf` has the same records, and no index."""
    lines = (change(site, line) for site, line in enumerate(records(ALLELES[:, 40:], "chr20")))
    write(vcf("QRS", *filter(None, lines)), "plain.vcf")
    subprocess.run(f"bcftools view -o {name} plain.vcf && bcftools index -f {name}", shell=True, check=True)
    return name


def rows(command, name, *flags):
    words = [
        command,
        "index",
        name,
        *SEARCHES[command],
        "--overlap",
        "20:150000",
        "--format",
        "pbwt",
        "-o",
        "out",
        *flags,
    ]
    cli.main(words, standalone_mode=False)
    with open("out") as file:
        return file.read()


def with_call(call, sites):
    return lambda site, line: f"{line.rpartition(' ')[0]} {call}" if site in sites else line


@pytest.mark.parametrize("name", ["query.bcf", "query.vcf.gz"])
@pytest.mark.parametrize("command", SEARCHES)
def test_a_fault_beyond_the_matches_is_not_met(command, name, caplog):
    query()
    expected = rows(command, "plain.vcf")
    assert expected.count("\n") > 1
    assert rows(command, query(name, with_call("0|2", [*range(20), *range(2980, 3000)]))) == expected
    assert "read and checked only on 20:" in caplog.text
    with pytest.raises(pt.InputError, match="beyond the record's ALTs"):
        rows(command, "plain.vcf")


def test_a_missing_call_at_the_far_end_of_a_match_has_the_file_read_whole(capfd):
    name = query(change=with_call("./.", [1790]))
    assert rows("match", name) == rows("match", "plain.vcf")
    with pytest.raises(pt.InputError, match=r"chr20:179100.*missing"):
        cli.main(["match", "index", name, "--overlap", "20:150000", "--missing", "error"], standalone_mode=False)
    assert capfd.readouterr().out == ""


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@pytest.mark.parametrize(
    ("change", "flags"),
    [
        (with_call("1", range(1000, 3000)), []),
        (with_call("1", range(1700, 3000)), []),
        (with_call("0", range(3000)), []),
        (with_call("./.", range(1200, 1900)), ["--missing", "major"]),
        (with_call("./.", range(0, 3000, 9)), ["--missing", "any"]),
        (with_call("0/1", range(0, 3000, 9)), ["--unphased", "skip"]),
        (lambda site, line: site % 7 and line, ["--absent", "ref"]),
        (lambda site, line: site not in range(1600, 2000) and line, ["--absent", "ref"]),
        (lambda site, line: site % 7 and line, ["--absent", "skip"]),
        (lambda site, line: line, ["--region", "20:140000-160000"]),
    ],
)
@pytest.mark.parametrize("command", ["long", "ibd"])
def test_the_rows_are_those_of_a_whole_reading(command, change, flags):
    assert rows(command, query(change=change), *flags) == rows(command, "plain.vcf", *flags) != ""


def test_a_warning_is_given_once():
    name = query(change=lambda site, line: line.replace(" A G ", " T C ") if site % 5 == 0 else line)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        rows("match", name)
    assert ["on the other strand" in str(warning.message) for warning in said] == [True]


def test_in_python():
    panel, rule = (
        pt.Panel.load("index"),
        {"min_seed": 0.3, "min_output": 0.3, "min_markers": 10, "overlap": "20:150000"},
    )
    expected = list(panel.ibd_segments(ALLELES[:, 40:], **rule))
    assert list(panel.ibd_segments(query(change=with_call("./.", [10])), **rule)) == expected != []
