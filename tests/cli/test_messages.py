"""One error names every flag that a run needs, and a gap that alone reaches a threshold is pointed out."""

import shlex
import warnings

import pytest
from commands import run
from panels import vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
PANEL = ["1 1 A G 0|1 1|1", "1 2 A G 0|1 0|0", "1 3 A G 1|1 0|1", "1 4 A G 0|0 0|1"]
ARRAY = vcf("QR", "1 1 A G ./. 0/1", "1 2 A G 0/1 0/1", "1 4 A G 0/0 ./0")


@pytest.mark.parametrize("panel", [PANEL, [*PANEL, "1 5 A G .|0 0|0"]], ids=["clean", "with a missing call"])
def test_the_command_in_the_error_reads_the_file(panel):
    write(vcf("AB", *panel), "panel.vcf"), write(ARRAY, "my array.vcf")
    said = run("match", "panel.vcf", "my array.vcf", "--missing=error", status=1).stderr
    assert f"lacks {len(panel) - 3} of the panel's {len(panel)} sites" in said
    assert "3 call(s) are unphased, at 2 site(s)" in said
    command = shlex.split(said.splitlines()[-1])
    assert command[:4] == ["pbwt-tunnels", "match", "panel.vcf", "my array.vcf"]
    flags = dict(zip(command[4::2], command[5::2], strict=True))
    assert flags == {"--missing": "major", "--unphased": "phase", "--absent": "skip"}
    assert len(run(*command[1:]).stdout.splitlines()) > 4


def test_the_error_in_python_names_every_argument():
    panel = pt.Panel.from_vcf(write(vcf("AB", *PANEL)))
    with pytest.raises(pt.InputError, match=r"3 allele.* are missing, at 2 site") as error:
        panel.read_queries(write(ARRAY, "array.vcf"))
    assert str(error.value).endswith('missing="major", unphased="phase", absent="skip"')


@pytest.mark.parametrize(
    ("search", "arguments", "length"),
    [
        ("long_matches", {"min_cm": 3}, "3 cM"),
        ("long_matches", {"min_cm": 3.01}, None),
        ("long_matches", {"min_bp": 4000}, "4,960 bp"),
        ("long_matches", {"min_bp": 5000}, None),
        ("long_matches", {"min_sites": 2}, None),
        ("ibd_segments", {"min_mac": 0}, "3 cM"),
        ("ibd_segments", {"min_mac": 0, "min_output": 3.5}, None),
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
