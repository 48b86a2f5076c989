"""`relatives` on simulated families, beside hap-ibd and KING's estimator: the tables of docs/relatives.md.

It needs bcftools, bgzip, java and plink2, whose --make-king-table is KING's estimator.
"""

import argparse
import csv
import gzip
import re
import statistics
import subprocess
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import workloads
from timing import COMMAND, command, print_table, ratio

Found = dict[tuple[str, str], float]
"""Each pair's kinship."""

DEGREES = {"duplicate": 0, "parent": 1, "sibling": 1, "half": 2, "cousin": 3}
GENOME_CM = 1000


def families(work: Path, seed: int, unrelated: int = 0) -> Path:
    folder = work / f"families-{seed}-{unrelated}"
    if not (folder / "truth.tsv").exists():
        script, founders = Path(__file__).with_name("simulate_families.py"), workloads.named("array", work).panel
        options = "--founders", founders, "--seed", str(seed), "--unrelated", str(unrelated)
        subprocess.run([sys.executable, script, folder, *options], check=True)
    return folder


def table(path: Path) -> Found:
    with open(path) as file:
        return {(row["query"], row["sample"]): float(row["kinship"]) for row in csv.DictReader(file, delimiter="\t")}


def ours(folder: Path, query: Path | None = None) -> Found:
    files = folder / "panel.bcf", query or folder / "query.bcf"
    command(COMMAND, "relatives", *files, "--map", folder / "map.txt", "-o", folder / "ours.tsv", repeats=1)
    return table(folder / "ours.tsv")


def merged(folder: Path, filled: bool) -> Path:
    """The peers take one file, and hap-ibd takes no missing or unphased call."""
    query, path = folder / "query.bcf", folder / f"merged-{filled}.vcf.gz"
    if filled:
        command(COMMAND, "export", query, "--missing", "major", "--unphased", "keep", "-o", query := folder / "q.bcf")
    subprocess.run(["bcftools", "merge", "--no-index", query, folder / "panel.bcf", "-o", path], check=True)
    return path


def hap_ibd(folder: Path, jar: Path, *options: str) -> Found:
    files = f"gt={merged(folder, True)}", f"map={folder / 'map.txt'}", f"out={folder / 'hap'}"
    command("java", "-jar", jar, *files, *options, repeats=1)
    found: Found = Counter()
    with gzip.open(folder / "hap.ibd.gz", "rt") as file:
        for cells in map(str.split, file):
            found[min(cells[0], cells[2]), max(cells[0], cells[2])] += float(cells[7]) / 4 / GENOME_CM
    return found


def king(folder: Path) -> Found:
    command("plink2", "--vcf", merged(folder, False), "--make-king-table", "--out", folder / "king", repeats=1)
    with open(folder / "king.kin0") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return {tuple(sorted((row["#IID1"], row["IID2"]))): float(row["KINSHIP"]) for row in rows}


def altered(folder: Path, every: int = 1, unphased: bool = False, errors: float = 0) -> Path:
    """The query at fewer sites, without phase, or with more wrong alleles."""
    text, rng = subprocess.check_output(["bcftools", "view", folder / "query.bcf"]), np.random.default_rng(1)
    start = text.index(b"\n", text.index(b"#CHROM")) + 1
    data = np.frombuffer(b"".join(text[start:].splitlines(keepends=True)[::every]), np.uint8).copy()
    marks = np.flatnonzero((data == ord("|")) | (data == ord("/")))
    marks = marks[data[marks - 1] != ord(".")]
    calls = np.stack([data[marks - 1], data[marks + 1]]) ^ (rng.random((2, len(marks))) < errors)
    data[marks - 1], data[marks + 1] = np.sort(calls, axis=0) if unphased else calls
    data[marks[: len(marks) * unphased]] = ord("/")
    (folder / "altered.vcf").write_bytes(text[:start] + data.tobytes())
    return folder / "altered.vcf"


def scores(folders: list[Path], method: Callable[[Path], Found]) -> list[object]:
    """Degrees are told from kinship alone, in the same way for every method."""
    right, close, false = {degree: [] for degree in DEGREES.values()}, [], 0
    for folder in folders:
        truth, found = table(folder / "truth.tsv"), method(folder)
        for pair, kinship in truth.items():
            degree, estimate = DEGREES[re.sub("[0-9]", "", pair[1])], found.get(pair, 0)
            right[degree].append(2 ** -(degree + 1.5) <= estimate < 2 ** -(degree + 0.5))
            close.append(abs(estimate - kinship) <= 0.01)
        with_query = (pair for pair in found if pair[0].startswith("Q") and not pair[1].startswith("Q"))
        false += sum(found[pair] >= 2**-5.5 for pair in with_query if pair not in truth)
    return [*(f"{np.mean(hits):.1%}" for hits in (*right.values(), close)), false]


def speed(folder: Path, samples: int) -> list[object]:
    """Within a .bed of the panel's first samples."""
    stem, names = folder / "some", subprocess.check_output(["bcftools", "query", "-l", folder / "panel.bcf"]).split()
    (folder / "kept.txt").write_bytes(b"\n".join([b"#IID", *names[:samples], b""]))
    command(
        "plink2", "--bcf", folder / "panel.bcf", "--keep", folder / "kept.txt", "--make-bed", "--out", stem, repeats=1
    )
    jobs = (
        [COMMAND, "relatives", f"{stem}.bed", "--map", folder / "map.txt", "--threads", 1, "-o", folder / "ours.tsv"],
        ["plink2", "--bfile", stem, "--make-king-table", "--king-table-filter", 0.02, "--threads", 1, "--out", stem],
    )
    runs = [[command(*job, repeats=1) for job in jobs] for _ in range(3)]
    ours, theirs = (statistics.median(turn[side].seconds for turn in runs) for side in (0, 1))
    return [f"{min(samples, len(names)):,}", ours, theirs, ratio(theirs, ours), runs[0][0].megabytes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--hap-ibd", type=Path, metavar="JAR", help="without it, only KING is run")
    given = parser.parse_args()
    folders, large = [families(given.work, seed) for seed in range(1, 6)], families(given.work, 2, 2000)
    methods = {
        "the true kinship": lambda folder: table(folder / "truth.tsv"),
        "`relatives`": ours,
        "with wholly unphased queries": lambda folder: ours(folder, altered(folder, unphased=True)),
        "with 1% more wrong alleles in the queries": lambda folder: ours(folder, altered(folder, errors=0.01)),
        "with queries at 1 site in 4": lambda folder: ours(folder, altered(folder, every=4)),
        "with queries at 1 site in 10": lambda folder: ours(folder, altered(folder, every=10)),
    }
    rows = [[name, *scores(folders, method)] for name, method in methods.items()]
    rows.append(["with 2,000 unrelated samples, one seed", *scores([large], ours)])
    if jar := given.hap_ibd:
        loose = "min-seed=0.5", "min-extend=0.2", "min-output=0.5", "min-markers=50"
        rows.append(["hap-ibd", *scores(folders, lambda folder: hap_ibd(folder, jar))])
        rows.append(["hap-ibd, with looser limits", *scores(folders, lambda folder: hap_ibd(folder, jar, *loose))])
    rows.append(["KING", *scores(folders, king)])
    rows.append(["KING, with 2,000 unrelated samples", *scores([large], king)])
    header = ["", "duplicate", "first degree", "second", "third", "kinship within 0.01", "unrelated pairs called"]
    print_table("Recall by degree", header, rows)
    rows = [speed(families(given.work, 2, 4125), samples) for samples in (500, 2125, 4250)]
    print_table("Within a .bed, on one thread", ["samples", "ours, s", "KING, s", "ratio", "our peak MB"], rows)


if __name__ == "__main__":
    main()
