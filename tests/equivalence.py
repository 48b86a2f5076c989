"""Comparing a file of another format with the equivalent VCF."""

import re
import subprocess
import warnings
from pathlib import Path

import brute

import pbwt_tunnels as pt

LENIENT = {"missing": "major", "unphased": "keep"}


def outcome(path, **options):
    """All that reading a file gives, as a panel and as a query of in.vcf; or the cause of its error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pt.InputWarning)
        try:
            pt.Panel.from_vcf(path, **options).export("out.vcf")
            panel = pt.Panel.from_vcf("in.vcf", **LENIENT)
            rows = brute.rows(panel.set_maximal_matches(panel.read_queries(path, absent="skip", **options)))
        except pt.InputError as error:
            return str(error).replace(f"{path}: ", "").rpartition("record ")[2]
    return re.sub(",length=[0-9]+", "", Path("out.vcf").read_text()), rows


def shell(command):
    return subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout


def body(path):
    """The records of a text VCF, as `panels.vcf` takes them, without IDs."""
    lines = (line.split("\t") for line in Path(path).read_text().splitlines() if line[0] != "#")
    return [" ".join([*cells[:2], *cells[3:5], *cells[9:]]) for cells in lines]
