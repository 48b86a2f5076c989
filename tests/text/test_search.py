"""TextIndex against brute-force statements of the definitions."""

import random
from bisect import bisect_left

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pbwt_tunnels._grid import SCAN_LIMIT
from pbwt_tunnels.text import Search, TextIndex
from pbwt_tunnels.text._passage import PATCHES_PER_COLUMN


class Naive:
    """All cyclic shifts, repeated until they differ, and sorted."""

    def __init__(self, strings):
        self.strings = strings
        width = 2 * max(map(len, strings)) + 2
        shifts = []
        for number, string in enumerate(strings):
            cycle = self.encode(string) + b"\0"
            endless = cycle * (width // len(cycle) + 2)
            shifts += [(endless[offset : offset + width], number, offset) for offset in range(len(cycle))]
        shifts.sort()
        self.shifts = [shift for shift, _, _ in shifts]
        self.before = ["$" + strings[number][:offset] for _, number, offset in shifts]
        self.bwt = "".join(before[-1] for before in self.before)

    @staticmethod
    def encode(text):
        return bytes(ord(character) + 1 for character in text)

    def locate(self, pattern):
        places = ((n, offset) for n, string in enumerate(self.strings) for offset in range(len(string) + 1))
        return [(n, offset) for n, offset in places if self.strings[n].startswith(pattern, offset)]

    def interval(self, pattern):
        start, end = (bisect_left(self.shifts, self.encode(pattern) + tail) for tail in (b"", b"\xff"))
        return (start, end) if start < end else (0, 0)

    def search(self, pattern, interval):
        start, end = interval
        for symbol in reversed(pattern):
            smaller = self.interval(symbol)[0]
            start, end = (smaller + self.bwt.count(symbol, 0, row) for row in (start, end))
        return (start, end) if start < end else (0, 0)

    def leaks(self, mouth, label):
        columns = range(1, len(label) + 1)
        firsts = (
            next((j for j in columns if not self.before[row].endswith(label[-j:])), None) for row in range(*mouth)
        )
        return tuple((rank, column) for rank, column in enumerate(firsts) if column)


def edit(string, alphabet, edits, rng):
    """Up to `edits` substitutions, insertions and deletions."""
    for _ in range(rng.randint(0, edits)):
        place = rng.randint(0, len(string))
        string = string[:place] + rng.choice(["", *alphabet]) + string[place + rng.randint(0, 1) :]
    return string


def similar(alphabet, length, number, edits, rng):
    ancestor = "".join(rng.choices(alphabet, k=length))
    return [edit(ancestor, alphabet, edits, rng) for _ in range(number)]


def related(length, number, edits, rng):
    """Each descends from an earlier one. Some have ragged ends or a run of N."""
    strings = ["".join(rng.choices("ACGT", k=length))]
    for _ in range(number - 1):
        strings.append(edit(rng.choice(strings[-8:]), "ACGT", edits, rng))
    for chosen in rng.sample(range(number), number // 4):
        start, string = rng.randrange(length), strings[chosen]
        masked = string[:start] + "N" * len(string[start : start + 25]) + string[start + 25 :]
        strings[chosen] = masked[rng.randint(0, 5) : len(masked) - rng.randint(0, 5)]
    return strings


def substrings(strings, number, rng):
    chosen = rng.choices(strings, k=number)
    return [string[slice(*sorted(rng.choices(range(len(string) + 1), k=2)))] for string in chosen]


def assert_agrees(index, naive, patterns):
    expected = [naive.locate(pattern) for pattern in patterns]
    assert [index.interval(pattern) for pattern in patterns] == list(map(naive.interval, patterns))
    assert [index.locate(pattern) for pattern in patterns] == expected
    assert [index.count(pattern) for pattern in patterns] == list(map(len, expected))
    assert index.count_many(patterns).tolist() == list(map(len, expected))


def assert_is_traced(tunnel, naive):
    mouth, label = tunnel.mouth, tunnel.label
    assert tunnel.leaks == naive.leaks(mouth, label)
    assert tunnel.pointers == tuple(naive.search(label[-j:], mouth)[0] for j in range(1, len(label) + 1))
    assert tunnel.exit == naive.search(label, mouth)


def column_of(tunnel, j):
    start = (tunnel.mouth[0], *tunnel.pointers)[j]
    return start, start + tunnel.mouth[1] - tunnel.mouth[0] - sum(column <= j for _, column in tunnel.leaks)


alphabets = st.sampled_from(["A", "AB", "ACGT", "\0 #%\x7f"])
randoms = st.integers(0, 2**32).map(random.Random)
families = st.builds(similar, alphabets, st.integers(0, 70), st.integers(1, 14), st.integers(0, 3), randoms)
clades = st.builds(related, st.integers(40, 90), st.integers(6, 14), st.integers(1, 2), randoms)
unrelated = alphabets.flatmap(lambda alphabet: st.lists(st.text(alphabet, max_size=9), min_size=1))
collections = families | clades | unrelated


@given(collections, randoms)
def test_queries_agree_with_naive_search(strings, rng):
    naive = Naive(strings)
    patterns = ["", "Z"] + [edit(pattern, "ACB#", 1, rng) for pattern in substrings(strings, 12, rng)]
    for options in ({"tunnels": False}, {"patched": False}, {}):
        index = TextIndex(strings, **options)
        assert index.bwt == naive.bwt
        assert_agrees(index, naive, patterns)


@given(families | clades, st.booleans())
def test_planned_tunnels_are_true_and_overlap_only_in_their_tails(strings, patched):
    naive, stepped_from, index = Naive(strings), [], TextIndex(strings, patched=patched)
    for tunnel, tail in zip(index.tunnels, index._plan.tails, strict=True):
        assert_is_traced(tunnel, naive)
        assert patched or not (tunnel.leaks or tail)
        stepped_from += [row for j in range(len(tunnel.label) - tail) for row in range(*column_of(tunnel, j))]
    assert len(set(stepped_from)) == len(stepped_from)


@given(clades, randoms)
def test_a_search_from_any_rows_of_a_chain(strings, rng):
    naive, index = Naive(strings), TextIndex(strings)
    for row in rng.choices(range(index.n_rows), k=12):
        rows = max(0, row - rng.randint(0, 3)), min(index.n_rows, row + rng.randint(1, 4))
        pattern = naive.before[row][1:][-rng.randint(1, 60) :]
        assert index.search(pattern, rows).interval == naive.search(pattern, rows)


@given(families, randoms)
def test_added_tunnels_form_a_chain_where_a_mouth_holds_the_last_exit(strings, rng):
    naive, index = Naive(strings), TextIndex(strings, tunnels=False)
    row = max(range(index.n_rows), key=lambda row: len(naive.before[row]))
    pattern = ahead = naive.before[row][1:]
    first = rows = row, row + 1
    while ahead:
        mouth = max(0, rows[0] - rng.randint(0, 5)), min(index.n_rows, rows[1] + rng.randint(0, 5))
        cut = max(0, len(ahead) - rng.randint(1, 15))
        rows, ahead = index.add_tunnel(mouth, ahead[cut:]).exit, ahead[:cut]
    for tunnel in index.tunnels:
        assert_is_traced(tunnel, naive)
        assert index.search(pattern, tunnel.mouth).interval == naive.search(pattern, tunnel.mouth)
    assert index.search(pattern, first) == Search(naive.search(pattern, first), steps=0, skipped=len(pattern))


@given(collections, st.booleans(), randoms)
def test_added_tunnels_may_overlap_and_can_be_joined_anywhere(strings, planned, rng):
    naive, index = Naive(strings), TextIndex(strings, tunnels=planned)
    guides = [row for row, before in enumerate(naive.before) if before != "$"]
    for row in rng.sample(guides, min(4, len(guides))):
        mouth = max(0, row - rng.randint(0, 20)), min(index.n_rows, row + rng.randint(1, 20))
        tunnel = index.add_tunnel(mouth, naive.before[row][1:][-rng.randint(1, 40) :])
        assert_is_traced(tunnel, naive)
        for j in range(len(tunnel.label)):
            start, end = column_of(tunnel, j)
            inside = tuple(sorted(rng.sample(range(start, end + 1), 2)))
            ahead = tunnel.label[: len(tunnel.label) - j]
            pattern = edit(ahead[:-1], "AC", 1, rng)[rng.randrange(len(ahead)) :] + ahead[-1]
            found = index.search(pattern, inside)
            assert found.interval == naive.search(pattern, inside)
            assert found.skipped > 0
    assert_agrees(index, naive, substrings(strings, 8, rng))


def test_a_tunnel_with_more_leaks_than_are_scanned():
    rng = random.Random(1)
    label = "".join(rng.choices("ACGT", k=20))
    tails = ["".join(rng.choices("ACGT", k=6)) for _ in range(4 * SCAN_LIMIT)]
    strings = [edit(label, "ACGT", 4, rng) + "x" + tail for tail in tails]
    index, plain = TextIndex(strings, tunnels=False), TextIndex(strings, tunnels=False)
    tunnel = index.add_tunnel(index.interval("x"), label)
    assert len(tunnel.leaks) == sum(not string[:-7].endswith(label) for string in strings) > 2 * SCAN_LIMIT
    for j in range(len(label)):
        start, end = column_of(tunnel, j)
        for first in range(len(label) - j):
            pattern, inside = label[first : len(label) - j], sorted(rng.sample(range(start, end + 1), 2))
            found = index.search(pattern, inside)
            assert (found.interval, found.steps) == (plain.search(pattern, inside).interval, 0)


def test_a_chain_with_too_many_patches_is_passed_link_by_link():
    rng = random.Random(5)
    strings = similar("ACGT", 200, 3000, 3, rng)
    index, plain = TextIndex(strings), TextIndex(strings, tunnels=False)
    crowded = [tunnel for tunnel in index.tunnels if len(tunnel.leaks) > 1.5 * PATCHES_PER_COLUMN * len(tunnel.label)]
    assert sum(len(tunnel.label) for tunnel in crowded) > 140
    patterns = substrings(strings, 400, rng)
    assert list(map(index.interval, patterns)) == list(map(plain.interval, patterns))
    long = [pattern for pattern in patterns if len(pattern) > 30][:60]
    assert index.count_many(long).tolist() == [sum(pattern in string for string in strings) for pattern in long]


def test_tails_follow_clades_through_long_overlapping_tunnels():
    rng = random.Random(6)
    strings = related(1000, 150, 4, rng)
    index, patterns = TextIndex(strings), substrings(strings, 200, rng)
    assert index._plan.tails.max() > 200
    assert sum(index.search(pattern).skipped for pattern in patterns) > 0.85 * sum(map(len, patterns))
    long = [pattern for pattern in patterns if len(pattern) > 30]
    assert index.count_many(long).tolist() == [sum(pattern in string for string in strings) for pattern in long]


@pytest.mark.parametrize("unit", ["N", "AC", "TTAGGG", "GATTACATCCGATGGCTAAC"])
def test_repeats_whose_blocks_step_in_a_circle(unit):
    strings = [unit * times + end for times in (9, 20, 30) for end in ("", "T", "GG")]
    patterns = [(unit * 31)[start:][:length] for start in (0, 1) for length in (1, 7, 19, 30, 150)] + strings
    assert_agrees(TextIndex(strings), Naive(strings), patterns)


def test_rare_symbols_and_long_runs_outlast_the_scans_over_runs():
    rng = random.Random(2)
    strings = ["".join(rng.choices("ACGTNx", [200, 200, 200, 200, 3, 1], k=12)) for _ in range(300)]
    strings = ["z" + string for string in strings] + ["".join(rng.choices("ACGT", k=4)) + "yz" + s for s in strings]
    patterns = [a + b for a in "ACGTNxyzQ" for b in ["", *"ACGTNxyz"]] + substrings(strings, 40, rng)
    assert_agrees(TextIndex(strings, tunnels=False), Naive(strings), patterns)


@pytest.fixture(scope="module")
def genomes():
    return similar("ACGT", 1000, 400, 3, random.Random(3))


def test_patches_let_searches_skip_most_steps_among_many_genomes(genomes):
    patterns = [genome[300:700] for genome in genomes]
    shares = {}
    for patched in (False, True):
        index = TextIndex(genomes, patched=patched)
        searches = list(map(index.search, patterns))
        assert {found.steps + found.skipped for found in searches} == {400}
        shares[patched] = sum(found.skipped for found in searches) / (400 * len(patterns))
    assert shares[False] < 0.6 and shares[True] > 0.85


def test_count_many_over_several_batches(genomes):
    rng = random.Random(4)
    patterns = [edit(rng.choice(genomes)[start : start + 60], "ACGT", 1, rng) for start in range(0, 900)]
    expected = [sum(pattern in genome for genome in genomes) for pattern in patterns[::9]]
    index = TextIndex(genomes)
    counts = index.count_many(iter(patterns)).tolist()
    assert counts[::9] == expected
    assert counts == list(map(index.count, patterns))
    assert index.count_many([]).tolist() == []
