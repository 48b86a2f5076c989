"""Small random graphs, and the definition of where a walk occurs. A step is (name, is_reverse)."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

NAMES = {
    "numbers": lambda n: str(n + 1),
    "far numbers": lambda n: str(99_999_990 + n),
    "sparse numbers": lambda n: str(7**n % 10**8 * 100 + n),
    "zeros": lambda n: "0" * n + "1" * (n % 2) + "0" * (1 - n % 2),
    "suffixes": lambda n: "1" * (n + 1),
    "words": lambda n: f"utg{n:06}l",
    "long": lambda n: f"s{n}" + "_" * 61 * (n % 4),
    "signs": lambda n: ["a,b", "c+", "d-e", "é", "$", "x y", "#", "1.0", "*1"][n % 9] + "." * (n // 9),
    "arrows": lambda n: [">", "<", "a>b", "a", "b", ">a", "a<"][n % 7] + "." * (n // 7),
}


def reverse(walk):
    return [(name, not is_reverse) for name, is_reverse in walk[::-1]]


def arrows(walk):
    return "".join("><"[is_reverse] + name for name, is_reverse in walk)


def signs(walk):
    return ",".join(name + "+-"[is_reverse] for name, is_reverse in walk)


def parsed(text):
    return [(step[:-1], step[-1] == "-") for step in text.split(",")]


@dataclass
class Graph:
    lengths: dict
    paths: list
    overlaps: dict = field(default_factory=dict)  # by the pair of steps, on both strands

    def places(self, walk):
        """(path, start, end, strand), by looking at every step of every path."""
        found = []
        for number, path in enumerate(self.paths):
            starts = [0]
            for pair in pairwise(path):
                starts.append(starts[-1] + self.lengths[pair[0][0]] - self.overlaps.get(pair, 0))
            for strand, wanted in (("+", walk), ("-", reverse(walk))):
                for at in range(len(path) - len(walk) + 1):
                    if path[at] == wanted[0] and path[at : at + len(walk)] == wanted:
                        last = at + len(walk) - 1
                        found.append((number, starts[at], starts[last] + self.lengths[path[last][0]], strand))
        return sorted(found)

    def can_use_arrows(self):
        return not any(re.search("[><]", name) for name in self.lengths)

    def written(self, walk, rng):
        return arrows(walk) if self.can_use_arrows() and rng.random() < 0.6 else signs(walk)

    def gfa(self, rng):
        """The paths keep their order. All else may come anywhere."""
        lines = [
            f"S\t{name}\t" + rng.choice(["A" * length, f"*\tRC:i:3\tLN:i:{length}"])
            for name, length in self.lengths.items()
        ]
        in_links = rng.random() < 0.5
        for pair in sorted({pair for path in self.paths for pair in pairwise(path)}):
            (one, one_back), (other, other_back) = rng.choice([pair, reverse(pair)])
            overlap = f"{self.overlaps.get(pair, 0)}M" if in_links else "*"
            lines.append(f"L\t{one}\t{'+-'[one_back]}\t{other}\t{'+-'[other_back]}\t{overlap}")
        if rng.random() < 0.5:
            rng.shuffle(lines)
        is_last = rng.random() < 0.6
        places = sorted(len(lines) if is_last else rng.randint(0, len(lines)) for _ in self.paths)
        for number, (place, path) in enumerate(zip(places, self.paths, strict=True)):
            cigars = ",".join(f"{self.overlaps.get(pair, 0)}M" for pair in pairwise(path)) or "*"
            if self.can_use_arrows() and not self.overlaps and rng.random() < 0.5:
                line = f"W\ts{number}\t1\tchr\t0\t{sum(self.lengths[name] for name, _ in path)}\t{arrows(path)}"
            else:
                line = f"P\ts{number}#1#chr\t{signs(path)}\t{rng.choice(['*', cigars]) if in_links else cigars}"
            lines.insert(place + number, line)
        return "".join(f"{line}\n" for line in ["H\tVN:Z:1.1", *lines])

    def walks(self, number, rng):
        """Stretches of the paths on either strand, some with one step changed."""
        for path in rng.choices(self.paths, k=number):
            start = rng.randrange(len(path))
            walk = path[start : start + rng.choice([1, 2, 5, 30, 300])]
            if rng.random() < 0.3:
                walk[rng.randrange(len(walk))] = rng.choice(list(self.lengths)), rng.random() < 0.5
            yield rng.choice([walk, reverse(walk)])


def from_gfa(text):
    """Of S lines with sequences, L lines and P lines."""
    lines = [line.split("\t") for line in text.splitlines()]
    graph = Graph({f[1]: len(f[2]) for f in lines if f[0] == "S"}, [parsed(f[2]) for f in lines if f[0] == "P"])
    for f in (fields for fields in lines if fields[0] == "L"):
        pair = parsed(f"{f[1]}{f[2]},{f[3]}{f[4]}")
        graph.overlaps[tuple(pair)] = graph.overlaps[tuple(reverse(pair))] = int(f[5][:-1])
    return graph


def changed(path, names, rng):
    """By a substitution, a deletion, an inversion or a tandem copy."""
    start = rng.randrange(len(path))
    before, part, after = path[:start], path[start : (end := start + rng.randint(1, 4))], path[end:]
    choices = [[(rng.choice(names), False), *part[1:]]] * 3 + [part[1:], reverse(part), part * rng.randint(2, 4)]
    return before + rng.choice(choices) + after or path


def random_graph(kind, n_segments, n_paths, n_changes, with_overlaps, rng):
    """Each path descends from an earlier one, and half of them are written backwards."""
    names = [NAMES[kind](number) for number in range(n_segments)]
    paths = [[(name, False) for name in names[: max(1, 2 * n_segments // 3)]]]
    for _ in range(n_paths - 1):
        paths.append(rng.choice(paths))
        for _ in range(rng.randint(0, n_changes)):
            paths[-1] = changed(paths[-1], names, rng)
    graph = Graph({name: rng.randint(1, 9) for name in names}, [rng.choice([path, reverse(path)]) for path in paths])
    for pair in (pair for path in paths for pair in pairwise(path)) if with_overlaps else ():
        overlap = rng.randint(0, min(graph.lengths[name] for name, _ in pair))
        graph.overlaps[pair] = graph.overlaps[tuple(reverse(pair))] = overlap
    return graph
