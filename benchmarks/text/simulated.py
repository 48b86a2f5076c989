"""Compare no tunnels, unpatched tunnels and patched tunnels on simulated genomes, as a Markdown table.

Run as `python benchmarks text.simulated`. It uses one core.
"""

import argparse
import time

import numpy as np
from timing import print_table, ratio

from pbwt_tunnels.text import TextIndex

BASES = np.frombuffer(b"ACGT", np.uint8)
GENOME_LENGTH = 20_000
SUBSTITUTION_RATE = 1e-3
INDEL_RATE = 1e-4
LONGEST_INDEL = 5
PATTERN_LENGTHS = (150, 1_000)
VARIANTS = {"none": {"tunnels": False}, "unpatched": {"patched": False}, "patched": {}}


def mutate(ancestor: np.ndarray, rng: np.random.Generator) -> str:
    """A copy of the ancestor, whose bases are 0 to 3, with substitutions and indels of its own."""
    genome = ancestor.copy()
    changed = np.flatnonzero(rng.random(len(genome)) < SUBSTITUTION_RATE)
    genome[changed] = (genome[changed] + rng.integers(1, 4, len(changed))) % 4
    for place in np.flatnonzero(rng.random(len(genome)) < INDEL_RATE)[::-1]:
        size = rng.integers(1, LONGEST_INDEL + 1)
        if rng.random() < 0.5:
            genome = np.insert(genome, place, rng.integers(4, size=size))
        else:
            genome = np.delete(genome, slice(place, place + size))
    return BASES[genome].tobytes().decode()


def draw_patterns(genomes: list[str], length: int, number: int, rng: np.random.Generator) -> list[str]:
    """Substrings from random places in random genomes, so that every search runs to its end."""
    sources = [genomes[i] for i in rng.integers(len(genomes), size=number)]
    starts = rng.integers([len(source) - length + 1 for source in sources])
    return [source[start : start + length] for source, start in zip(sources, starts, strict=True)]


def time_searches(indexes: dict[str, TextIndex], patterns: list[str], repeats: int) -> dict[str, float]:
    """The best microseconds per pattern. The indexes take turns, so a noisy spell hits them all."""
    expected = indexes["none"].count_many(patterns)
    best = dict.fromkeys(indexes, float("inf"))
    for _ in range(repeats):
        for name, index in indexes.items():
            began = time.perf_counter()
            counts = index.count_many(patterns)
            best[name] = min(best[name], time.perf_counter() - began)
            if not np.array_equal(counts, expected):
                raise SystemExit(f"{name} tunnels changed a count")
    return {name: 1e6 * seconds / len(patterns) for name, seconds in best.items()}


def share_skipped(index: TextIndex, patterns: list[str]) -> float:
    return sum(index.search(pattern).skipped for pattern in patterns) / sum(map(len, patterns))


def measure(n_genomes: int, n_patterns: int, repeats: int) -> dict[str, object]:
    """A column of the table."""
    rng = np.random.default_rng(n_genomes)
    ancestor = rng.integers(4, size=GENOME_LENGTH)
    genomes = [mutate(ancestor, rng) for _ in range(n_genomes)]
    indexes = {name: TextIndex(genomes, **options) for name, options in VARIANTS.items()}
    column: dict[str, object] = {f"memory, kB: {name}": index.nbytes / 1e3 for name, index in indexes.items()}
    for length in PATTERN_LENGTHS:
        patterns = draw_patterns(genomes, length, n_patterns, rng)
        times = time_searches(indexes, patterns, repeats)
        column |= {f"{length:,} bases, µs: {name}": taken for name, taken in times.items()}
        column[f"**{length:,} bases: none / patched**"] = ratio(times["none"], times["patched"])
    for name in ("unpatched", "patched"):
        column[f"steps skipped, of {length:,}: {name}"] = f"{share_skipped(indexes[name], patterns):.0%}"
    return column


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genomes", type=int, nargs="+", default=[10, 100, 1_000], help="collection sizes")
    parser.add_argument("--patterns", type=int, default=10_000, help="patterns of each length")
    parser.add_argument("--repeats", type=int, default=9, help="timings, of which the best counts")
    args = parser.parse_args()
    columns = [measure(n_genomes, args.patterns, args.repeats) for n_genomes in args.genomes]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    print_table("What patches add", ["genomes", *(f"{n_genomes:,}" for n_genomes in args.genomes)], rows)


if __name__ == "__main__":
    main()
