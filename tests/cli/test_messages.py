"""One error names every flag that a run needs, and a gap that alone reaches a threshold is pointed out."""

import warnings

import pytest
from commands import run
from panels import vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
PANEL = ["1 1 A G 0|1 1|1", "1 2 A G 0|1 0|0", "1 3 A G 1|1 0|1", "1 4 A G 0|0 0|1"]
ARRAY = vcf("QR", "1 1 A G ./. 0/1", "1 2 A G 0/1 0/1", "1 4 A G 0/0 ./0")


@pytest.mark.parametrize(
    ("flag", "cause"),
    [("missing", "1:1: sample 'Q' has a missing"), ("unphased", "'R' is an unphased"), ("absent", "lacks 1 of")],
)
def test_a_strict_flag_names_the_fault_and_the_way_out(flag, cause):
    write(vcf("AB", *PANEL), "panel.vcf"), write(ARRAY, "my array.vcf")
    said = run("match", "panel.vcf", "my array.vcf", f"--{flag}=error", status=1).stderr
    assert cause in said and f"leave out --{flag} error ({flag}=)" in said
    assert len(run("match", "panel.vcf", "my array.vcf").stdout.splitlines()) > 4


@pytest.mark.parametrize(
    ("search", "arguments", "length"),
    [
        ("long_matches", {"min_cm": 3}, "3 cM"),
        ("long_matches", {"min_cm": 3.01}, None),
        ("long_matches", {"min_bp": 4000}, "4,960 bp"),
        ("long_matches", {"min_bp": 5000}, None),
        ("long_matches", {"min_sites": 2}, None),
        ("ibd_segments", {"min_mac": 0, "error_rate": 0}, "3 cM"),
        ("ibd_segments", {"min_mac": 0}, None),
        ("ibd_segments", {"min_mac": 0, "min_output": 3.5, "error_rate": 0}, None),
    ],
)
def test_a_gap_that_reaches_the_threshold(search, arguments, length):
    labels = {"positions": [10, 20, 30, 40, 5000, 5010], "genetic_map": [0, 0.25, 0.5, 1, 4, 4.5]}
    panel = pt.Panel.from_haplotypes([[0, 0, 1]] * 6, **labels)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        getattr(panel, search)(**arguments)
    expected = [f"1:40-5000: this gap between two sites is {length}"] if length else []
    assert [str(warning.message).partition(", which")[0] for warning in said] == expected
