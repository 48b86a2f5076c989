"""Under a cap on memory, an input past each limit is refused by its name, and a large one below it is taken."""

import gzip
import os
import re
import resource
import struct
import subprocess
from pathlib import Path

import pytest
from commands import COMMAND, run
from panels import as_bcf, diploid_vcf, mosaic, vcf, write

from pbwt_tunnels._base import limits

MB = 2**20
PANEL = diploid_vcf(mosaic(1, 40, 8)).encode()
HEAD = vcf("A").encode()


def packed(start, *parts):
    """Each later part is a text, or one with its number of copies. They repeat as members of a gzip."""
    members = [gzip.compress(start)]
    for text, times in (part if isinstance(part, tuple) else (part, 1) for part in parts):
        each = max(1, min(times, MB // len(text)))
        members += [gzip.compress(text * each, 1)] * (times // each)
    return b"".join(members)


def record(contig=b"1", ref=b"A", alt=b"G", info=b".", call=b"0|1"):
    return b"\t".join([contig, b"5", b".", ref, alt, b".", b".", info, b"GT", call]) + b"\n"


def alts(count):
    return b",".join(b"<A%d>" % n for n in range(count))


def bcf_with(record_size):
    data = gzip.decompress(as_bcf(PANEL.decode()))
    first = 9 + struct.unpack_from("<I", data, 5)[0]
    return packed(data[: first + 4] + struct.pack("<I", record_size) + data[first + 8 : first + 32], (b"\0", 200 * MB))


PAST = {
    "record": ("info big", limits.MAX_LINE, lambda: packed(PANEL, (b"0|1\t", 200 * MB))),
    "BCF record": ("info big", limits.MAX_LINE, lambda: bcf_with(2**30)),
    "header": (
        "info big",
        limits.MAX_HEADER,
        lambda: packed(b"##fileformat=VCF\n", (b"##" + b"a" * 99 + b"\n", 9 * MB)),
    ),
    "header's lines": ("info big", limits.MAX_HEADER_LINES, lambda: packed(b"##fileformat=VCF\n", (b"##\n", 200 * MB))),
    "BCF header": ("info big", limits.MAX_HEADER, lambda: packed(b"BCF\2\2\0\0\0\x40", (b"#", 900 * MB))),
    "contigs": (
        "info big",
        limits.MAX_CONTIGS,
        lambda: packed(b"##fileformat=VCF\n", (b"##contig=<ID=1>\n", 2 * MB - 2**16), HEAD),
    ),
    "sample's name": ("info big", limits.MAX_NAME, lambda: vcf(["A" * 1001], "1 5 A G 0|1")),
    "contig's name": ("info big", limits.MAX_NAME, lambda: HEAD + record(contig=b"9" * 5000)),
    "ALTs": ("info big", limits.MAX_ALTS_IN_RECORD, lambda: HEAD + record(alt=alts(40_000))),
    "REF for each ALT": ("info big", limits.MAX_LINE, lambda: HEAD + record(ref=b"A" * MB, alt=alts(9000))),
    "ploidy": ("info big", limits.MAX_PLOIDY, lambda: HEAD + record(call=b"0|" * MB + b"1")),
    "table's line": ("info in.vcf --map big", limits.MAX_TABLE_LINE, lambda: packed(b"A", (b"A", 900 * MB))),
    "list": ("info in.vcf --samples big", limits.MAX_LIST_LINES, lambda: packed(b"S0\n", (b"A\n", 400 * MB))),
    "sequence's name": ("text index big -o out", limits.MAX_TABLE_LINE, lambda: packed(b">", (b"A", 900 * MB))),
    "genome": ("text index big -o out", 2**31 - 2, lambda: packed(b">a\n", (b"A" * 63 + b"\n", 40 * MB))),
    "threads": ("info in.vcf --threads 5000", limits.MAX_THREADS, bytes),
}
BELOW = {
    "record": ("info big", lambda: packed(HEAD + record()[:-9], (b"A", 30 * MB), b"\tGT\t0|1\n")),
    "header": ("info big", lambda: packed(b"##fileformat=VCF\n", (b"##" + b"a" * 99 + b"\n", MB // 2), PANEL)),
    "ALTs": ("info big", lambda: HEAD + record(alt=alts(30_000))),
    "names": ("export big -o out.bcf", lambda: vcf(["A" * 1000], f"{'9' * 1000} 5 A G 0|1")),
    "table's line": ("info in.vcf --samples big", lambda: packed(b"S0\nS1", (b" ", 4 * MB), (b"# ", MB), b"\n")),
    "threads": ("match in.vcf in.vcf --threads 1024", bytes),
}


def capped(words, content):
    """Its status and its messages."""
    write(PANEL), write(content, "big")
    with open("said", "w") as said:
        process = subprocess.Popen(
            [*COMMAND, *words.split()],
            stdout=subprocess.DEVNULL,
            stderr=said,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30)),
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    return process.wait(), Path("said").read_text()


@pytest.mark.parametrize("name", PAST)
def test_past_a_limit(folder, name):
    words, limit, content = PAST[name]
    status, said = capped(words, content())
    assert status == 1 and f"past the limit of {limit:,} " in said and len(said) < 500, said[:999]


@pytest.mark.parametrize("name", BELOW)
def test_below_a_limit(folder, name):
    words, content = BELOW[name]
    status, said = capped(words, content())
    assert status == 0, said[:999]


def test_populations_zeros_and_contigs_that_no_header_tells(folder, monkeypatch):
    write(diploid_vcf(mosaic(1, 3, 2002))), write("".join(f"S{n} P{n}\n" for n in range(1001)), "groups")
    assert "limit of 1,000 pop" in run("paint", "in.vcf", "in.vcf", "--populations", "groups", status=1).stderr
    assert "goes on in zeros" in run("info", write(packed(PANEL[:-99], (b"\0", 900 * MB))), status=1).stderr
    monkeypatch.setattr(limits, "MAX_CONTIGS", 5000)
    text = HEAD + b"".join(record(b"c%d" % n) for n in range(4000)) + record(b"c4000", ref=b"A A")
    assert (
        "limit of 5,000"
        in run("info", write(text + b"".join(record(b"d%d" % n) for n in range(2000))), status=1).stderr
    )


def test_the_docs_list_every_limit():
    table = (Path(__file__).parents[1] / "docs/input.md").read_text().partition("## Limits")[2]
    stated = {int(n.replace(",", "")) * (MB if unit else 1) for n, unit in re.findall(r"([0-9][0-9,]*)( MiB)?", table)}
    assert {value for name, value in vars(limits).items() if name.startswith("MAX_")} <= stated
