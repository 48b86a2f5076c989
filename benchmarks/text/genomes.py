"""Time the string index with and without tunnels on FASTA files, and beside ropebwt3, as Markdown tables.

Run as `python benchmarks text.genomes FASTA... --ropebwt3 PROGRAM`. It uses one core, and stops if
any counts disagree.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from text.simulated import BASES, PATTERN_LENGTHS, draw_patterns, share_skipped, time_searches
from timing import command, print_table, ratio

from pbwt_tunnels._files.streams import open_input
from pbwt_tunnels.text import TextIndex
from pbwt_tunnels.text._sequences import read_fasta

OURS = sys.executable, "-m", "pbwt_tunnels", "text"
MANY = 200_000
"""The patterns that whole commands are given."""


def genomes_in(fasta: Path) -> list[str]:
    with open_input(fasta) as stream:
        return read_fasta(stream, fasta)[1]


def write_lines(path: Path, lines: list[str]) -> Path:
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


class Ropebwt3:
    """Its `suffix` command is a plain backward search, and ends each row with the count."""

    def __init__(self, program: str, genomes: list[str], folder: Path) -> None:
        self.folder, self.index = folder, folder / "index.fmd"
        lines = write_lines(folder / "genomes.txt", genomes)
        self.build = command(program, "build", "-t1", "-L", "-R", "-d", "-o", self.index, lines)
        self.search = program, "suffix", "-L", self.index

    def microseconds(self, patterns: list[str], counts: np.ndarray) -> float:
        """Per pattern, less the time of a run with only one."""
        out = self.folder / "out.tsv"
        start_up = command(*self.search, write_lines(self.folder / "one.txt", patterns[:1]), stdout=out)
        whole = command(*self.search, write_lines(self.folder / "all.txt", patterns), stdout=out)
        for pattern, count, row in zip(patterns, counts, out.read_text().splitlines(), strict=True):
            _, unmatched, _, size = row.split("\t")
            # It reads every other letter as N.
            if not pattern.strip("ACGT") and count != (int(size) if unmatched == "0" else 0):
                raise SystemExit(f"ropebwt3 disagrees on {pattern}")
        return 1e6 * (whole.seconds - start_up.seconds) / len(patterns)


def plain(patterns: list[str]) -> list[str]:
    """ropebwt3 does not read a code as its bases, so only these are the same job."""
    return [pattern for pattern in patterns if not pattern.strip("ACGT")]


def absent_patterns(genomes: list[str], number: int, rng: np.random.Generator) -> list[list[str]]:
    """Patterns of 150 with one wrong letter, and random ones."""
    wrong = [
        pattern[:place] + {"A": "C", "C": "A", "G": "T"}.get(pattern[place], "G") + pattern[place + 1 :]
        for pattern, place in zip(draw_patterns(genomes, 150, number, rng), rng.integers(150, size=number), strict=True)
    ]
    return [wrong, [row.tobytes().decode() for row in rng.choice(BASES, (number, 150))]]


def measure(fasta: Path, args: argparse.Namespace, folder: Path) -> tuple[list[object], list[object]]:
    """A row of each of the two tables of searches."""
    rng, genomes = np.random.default_rng(0), genomes_in(fasta)
    indexes = {"none": TextIndex.from_fasta(fasta, tunnels=False), "tunnels": TextIndex.from_fasta(fasta)}
    peer = Ropebwt3(args.ropebwt3, genomes, folder) if args.ropebwt3 else None
    speeds: list[object] = [fasta.name, len(genomes)]
    details: list[object] = [fasta.name, *(index.nbytes / 1e6 for index in indexes.values())]
    for length in PATTERN_LENGTHS:
        patterns = draw_patterns([genome for genome in genomes if len(genome) >= length], length, args.patterns, rng)
        times = time_searches(indexes, patterns := plain(patterns), args.repeats)
        peers = peer and peer.microseconds(patterns, indexes["tunnels"].count_many(patterns))
        speeds += [*times.values(), ratio(times["none"], times["tunnels"]), peers]
        details.append(f"{share_skipped(indexes['tunnels'], patterns[:1000]):.0%}")
    for patterns in absent_patterns([genome for genome in genomes if len(genome) >= 150], args.patterns, rng):
        times = time_searches(indexes, patterns, args.repeats)
        details.append(f"{times['none'] / times['tunnels']:.1f}x")
    return speeds, details


def whole_commands(fasta: Path, program: str | None, folder: Path) -> list[list[object]]:
    genomes, index, out = genomes_in(fasta), folder / "index.pbwts", folder / "out.tsv"
    drawn = draw_patterns([genome for genome in genomes if len(genome) >= 150], 150, 2 * MANY, np.random.default_rng(0))
    drawn = plain(drawn)[:MANY]
    patterns, rows = write_lines(folder / "many.txt", drawn), []
    for name, flags in {"with tunnels": [], "without": ["--no-tunnels"]}.items():
        build = command(*OURS, "index", fasta, "-o", index, *flags)
        count = command(*OURS, "count", index, patterns, stdout=out)
        rows.append([name, *build[:2], index.stat().st_size / 1e6, *count[:2]])
    if program:
        peer = Ropebwt3(program, genomes, folder)
        count = command(*peer.search, patterns, stdout=out)
        rows.append(["ropebwt3", *peer.build[:2], peer.index.stat().st_size / 1e6, *count[:2]])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fasta", type=Path, nargs="+", help="collections; whole commands are timed on the first")
    parser.add_argument("--ropebwt3", metavar="PROGRAM", help="the path of ropebwt3")
    parser.add_argument("--patterns", type=int, default=10_000, help="patterns of each kind")
    parser.add_argument("--repeats", type=int, default=9, help="timings, of which the best counts")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        speeds, details = zip(*(measure(fasta, args, Path(folder)) for fasta in args.fasta), strict=True)
        header = [name for n in PATTERN_LENGTHS for name in (f"{n:,}: without", "with", "speed", "ropebwt3")]
        print_table("µs per pattern", ["collection", "sequences", *header], speeds)
        header = ["MB without", "MB with", *(f"{n:,}: skipped" for n in PATTERN_LENGTHS), "one error", "random"]
        print_table("Memory, steps in tunnels, and speed on absent patterns", ["collection", *header], details)
        header = ["", "index: s", "MB", "file: MB", "count: s", "MB"]
        print_table("Whole commands", header, whole_commands(args.fasta[0], args.ropebwt3, Path(folder)))


if __name__ == "__main__":
    main()
