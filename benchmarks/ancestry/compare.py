"""`paint` beside FLARE on simulated admixture: the table of docs/ancestry.md. Each is held to one core."""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
from ancestry import simulate_admixture
from cyvcf2 import VCF
from imputation.compare import costs, in_turns
from timing import COMMAND, print_table


def flare_score(folder: Path) -> str:
    output = VCF(str(folder / "flare.anc.vcf.gz"))
    (line,) = (line for line in output.raw_header.splitlines() if line.startswith("##ANCESTRY"))
    numbers = dict(pair.split("=")[::-1] for pair in line.partition("<")[2].rstrip(">").split(","))
    source = np.array([simulate_admixture.SOURCES.index(numbers[str(number)]) for number in range(len(numbers))])
    called = [np.hstack([record.format("AN1"), record.format("AN2")]).ravel() for record in output]
    return f"{100 * (source[np.array(called)] == np.load(folder / 'truth.npz')['ancestry']).mean():.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--flare", type=Path, metavar="JAR", required=True)
    given, rows = parser.parse_args(), []
    for seed in (1, 2, 3):
        if not ((folder := given.work / f"admixture-{seed}") / "truth.npz").exists():
            simulate_admixture.simulate(folder, seed)
        panel, query, names, cm = (folder / name for name in ("panel.vcf", "query.vcf", "populations.txt", "map.txt"))
        files = f"ref={panel}", f"gt={query}", f"ref-panel={names}", f"map={cm}", f"out={folder / 'flare'}"
        flags = "--populations", names, "--map", cm, "--threads", 1, "-o", folder / "tracts.tsv"
        runs = in_turns(
            {
                "ours": [COMMAND, "paint", panel, query, *flags],
                "FLARE": ["java", "-jar", given.flare, *files, "nthreads=1"],
            }
        )
        scorer = sys.executable, simulate_admixture.__file__, folder, "--score", folder / "tracts.tsv"
        rows.append(
            [f"seed {seed}", "ours", subprocess.check_output(scorer, text=True).split()[-1], *costs(runs, "ours")]
        )
        rows.append(["", "FLARE", flare_score(folder), *costs(runs, "FLARE")])
    print_table("Local ancestry", ["", "", "alleles right, %", "seconds", "time over ours", "peak MB"], rows)


if __name__ == "__main__":
    main()
