"""Compare no tunnels, unpatched tunnels and patched tunnels on simulated genomes, as a Markdown table.

Run as `python benchmarks text.simulated`. It uses one core.
"""

import argparse
import time

import numpy as np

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


def measure(n_genomes: int, n_patterns: int, repeats: int) -> list[list[str]]:
    """A table row for each variant."""
    rng = np.random.default_rng(n_genomes)
    ancestor = rng.integers(4, size=GENOME_LENGTH)
    genomes = [mutate(ancestor, rng) for _ in range(n_genomes)]
    indexes = {name: TextIndex(genomes, **options) for name, options in VARIANTS.items()}
    plain = indexes["none"].nbytes
    rows = {}
    for name, index in indexes.items():
        tunnels = index.tunnels
        leaks = sum(len(tunnel.leaks) for tunnel in tunnels)
        space = f"{plain / 1e3:,.0f}" if name == "none" else f"+{(index.nbytes - plain) / 1e3:,.0f}"
        rows[name] = [f"{n_genomes:,}", name, f"{len(tunnels):,}", f"{leaks:,}", space]
    for length in PATTERN_LENGTHS:
        patterns = draw_patterns(genomes, length, n_patterns, rng)
        times = time_searches(indexes, patterns, repeats)
        for name, index in indexes.items():
            speedup = times["none"] / times[name]
            rows[name] += [f"{share_skipped(index, patterns):.0%}", f"{times[name]:.2f}", f"{speedup:.1f}x"]
    return list(rows.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genomes", type=int, nargs="+", default=[10, 100, 1_000], help="collection sizes")
    parser.add_argument("--patterns", type=int, default=10_000, help="patterns of each length")
    parser.add_argument("--repeats", type=int, default=9, help="timings, of which the best counts")
    args = parser.parse_args()
    header = ["genomes", "tunnels", "number", "leaks", "kB"]
    for length in PATTERN_LENGTHS:
        header += [f"{length:,}: skipped", "µs", "speed"]
    print("|", " | ".join(header), "|")
    print("| ---: | --- |" + " ---: |" * (len(header) - 2))
    for n_genomes in args.genomes:
        for row in measure(n_genomes, args.patterns, args.repeats):
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
