"""Time the index of pangenome graphs: building it, and walks with patched, unpatched and no tunnels. It uses one core.

`--gbwt` is the folder that holds the programs `build_gbwt` and `benchmark` of jltsiren/gbwt.
"""

import argparse
import copy
import re
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import COMMAND, command, in_turns, noted, print_table, ratio, seconds

from pbwt_tunnels._files.streams import open_input
from pbwt_tunnels.text import TextIndex
from pbwt_tunnels.text._graph.build import node_blocks
from pbwt_tunnels.text._graph.gfa import read_gfa
from pbwt_tunnels.text._graph.segments import FIRST, spell, turned
from pbwt_tunnels.text._plan import UNPATCHED, plan_tunnels

LENGTHS = 5, 200
N_WALKS, TIMES_IN_COMMAND = 20_000, 10


def draw_walks(gfa: Path, for_gbwt: Path | None) -> dict[int, list[str]]:
    """From random places of the paths, on either strand. Can also write the paths as `build_gbwt -t` reads them."""
    with open_input(gfa) as stream:
        (segments, _), _, paths = read_gfa(stream, gfa)
    walks, rng, n_segments = {}, np.random.default_rng(1), segments.reversal
    for length in LENGTHS:
        room, chosen = np.array([max(0, len(path) - length + 1) for path in paths]), []
        for number in rng.choice(len(paths), N_WALKS, p=room / room.sum()):
            steps = paths[number][(start := rng.integers(room[number])) : start + length]
            chosen.append(turned(steps[::-1], n_segments) if rng.random() < 0.5 else steps)
        walks[length] = [spell(segments, steps) for steps in chosen]
    if for_gbwt:
        nodes = np.array([str(2 * number + 2 + back) for back in (0, 1) for number in range(n_segments)], object)
        with for_gbwt.open("w") as file:
            file.writelines(",".join(nodes[path - FIRST].tolist()) + "\n" for path in paths)
    return walks


def time_walks(indexes: dict[str, TextIndex], walks: list[str]) -> dict[str, float]:
    """Microseconds for each walk."""
    if len({index.count_many(walks).tobytes() for index in indexes.values()}) > 1:
        raise SystemExit("tunnels changed a count")
    timers = {name: partial(seconds, partial(index.count_many, walks), repeats=1) for name, index in indexes.items()}
    return {name: 1e6 * time / len(walks) for name, time in in_turns(timers, 15).items()}


def time_gbwt(programs: Path, base: Path, length: int) -> float:
    """Microseconds for each of its own random walks, which are numbers already, in the faster of its two indexes."""
    said = command(programs / "benchmark", "-f", N_WALKS, "-p", length, base, repeats=1).said
    times = re.findall(r"([0-9.e-]+) µs/character", said.partition("find() benchmarks")[2].partition("Found")[0])
    return length * min(map(float, times))


def measure(gfa: Path, folder: Path, gbwt: Path | None) -> tuple[list[object], list[list[object]], list[object]]:
    walks = draw_walks(gfa, gbwt and folder / "paths")
    (folder / "walks").write_text("".join(f"{walk}\n" for walk in walks[LENGTHS[-1]]) * TIMES_IN_COMMAND)
    built = command(COMMAND, "text", "index", gfa, "-o", folder / "patched")
    command(COMMAND, "text", "index", gfa, "--no-tunnels", "-o", folder / "none", repeats=1)
    counts = [command(COMMAND, "text", "count", folder / name, folder / "walks") for name in ("none", "patched")]
    indexes = {name: TextIndex.load(folder / name) for name in ("none", "patched")}
    bwt, indexes["unpatched"] = indexes["none"]._bwt, copy.copy(indexes["none"])
    indexes["unpatched"]._set_tunnels(plan_tunnels(bwt, *node_blocks(bwt), UNPATCHED))
    n_rows, size = indexes["none"].n_rows, (folder / "patched").stat().st_size / 1e6
    build = [gfa.name, n_rows / 1e6, built.seconds, built.megabytes, 1e6 * built.megabytes / n_rows, size]
    if gbwt:
        batch = min(100, n_rows // 10**6 + 1)  # its default is 100 million, which it allocates at once
        theirs = command(gbwt / "build_gbwt", "-t", "-r", "-b", batch, "-o", folder / "peer", folder / "paths")
        build += [theirs.seconds, theirs.megabytes, (folder / "peer.gbwt").stat().st_size / 1e6]
    searches = []
    for length in LENGTHS:
        times = time_walks(indexes, walks[length])
        searches.append([gfa.name, length, times["none"], times["unpatched"], times["patched"]])
        searches[-1] += [ratio(times["none"], times["patched"]), gbwt and time_gbwt(gbwt, folder / "peer", length)]
    return build, searches, [gfa.name, *(figure for run in counts for figure in run[:2])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", type=Path, nargs="+", help="GFA files")
    parser.add_argument("--gbwt", type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        builds, searches, counts = zip(
            *noted(measure(gfa, Path(folder), args.gbwt) for gfa in args.graphs), strict=True
        )
    header = ["graph", "steps", "no tunnels", "unpatched", "patched", "speed", "GBWT"]
    print_table("Microseconds for a walk", header, [row for rows in searches for row in rows])
    header = ["graph", "million rows", "s", "peak MB", "bytes a row", "file MB", "GBWT: s", "peak MB", "file MB"]
    print_table("Building", header[: len(builds[0])], builds)
    header = ["graph", "no tunnels: s", "peak MB", "tunnels: s", "peak MB"]
    print_table(f"Counting {TIMES_IN_COMMAND * N_WALKS:,} walks, the whole command", header, counts)


if __name__ == "__main__":
    main()
