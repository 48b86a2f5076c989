"""Relatives in a cohort that is unphased and has missing calls."""

from functools import cache
from itertools import combinations, product
from unittest import mock

import allel
import numpy as np
import pytest
from cohorts import cohort_vcf, texts, without_phase
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import mosaic, write
from peoples import Peoples
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._jobs.relatives import scan
from pbwt_tunnels._jobs.relatives.autosomes import on_markers
from pbwt_tunnels._jobs.relatives.shared_segments import Rule

pytestmark = pytest.mark.filterwarnings("ignore:.*were filled in")


@cache
def family():
    """S0 and S1 are the parents of S2 and S3. S4 is a distant relative of S5, with whom it shares 12 cM."""
    people = Peoples(1, cm=600, all=30)
    truth = people.draw("all", 14)
    for child in (2, 3):
        sides = np.cumsum(people.rng.random((len(truth), 2)) < 1e-4, axis=0) % 2
        truth[:, child] = np.take_along_axis(truth[:, :2], sides[:, :, None], 2)[:, :, 0]
    truth[20_000:21_200, 4, 0] = truth[20_000:21_200, 5, 1]
    return truth, 10_000 * np.arange(1, len(truth) + 1)


def table(found):
    pairs = zip(found["query"], found["sample"], found["kinship"], found["relationship"], strict=True)
    return {(int(a.lstrip("S")), int(b.lstrip("S"))): (kinship, kind) for a, b, kinship, kind in pairs}


@pytest.mark.parametrize("missing", [0, 0.02, 0.15])
def test_it_is_as_good_as_when_phased_and_whole(missing):
    truth, positions = family()
    calls, labels = without_phase(truth), {"positions": positions, "genetic_map": positions / 1e6}
    calls[np.random.default_rng(1).random(calls.shape[:2]) < missing] = -1
    calls[40_000:43_000, 6:8] = -1  # which two strangers both lack
    expected = table(pt.Panel.from_haplotypes(truth, **labels).relatives())
    panel = pt.Panel.from_haplotypes(calls, **labels, missing="major", unphased="keep")
    found = table(panel.relatives())
    assert found.keys() == expected.keys() == {(0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (4, 5)}
    assert all(
        abs(found[pair][0] - kinship) < 0.003 and found[pair][1] == kind for pair, (kinship, kind) in expected.items()
    )
    assert table(panel.subset(samples=["1", "2", *map(str, range(4, 14))]).relatives())[1, 2][1] == "parent-child"
    queried = panel.subset(samples=list(map(str, range(5, 14)))).relatives(calls[:, 4:5])
    assert list(queried["sample"]) == ["5"]


@pytest.mark.parametrize("order", [without_phase, lambda calls: np.random.default_rng(1).permuted(calls, axis=2)])
def test_the_command_a_file_and_a_callset_agree_without_a_warning(folder, order, recwarn):
    truth, positions = family()
    calls = order(truth)
    calls[np.random.default_rng(1).random(calls.shape[:2]) < 0.02] = -1
    path, points = cohort_vcf(texts(calls), positions), write("1 . 0 1\n1 . 600 600000001\n", "map")
    done = run("relatives", path, "--map", points)
    assert done.stdout.count("parent-child") == 4 and "warning" not in done.stderr
    how = {"genetic_map": points, "missing": "major", "unphased": "keep"}
    for panel in (pt.Panel.from_vcf(path, **how), pt.Panel.from_haplotypes(allel.read_vcf(path), **how)):
        panel.relatives().write("rows")
        assert (folder / "rows").read_text() == done.stdout
    assert not [warning for warning in recwarn if warning.category is pt.InputWarning]


@examples(1 / 5)
@given(st.integers(0, 2**32), st.sampled_from([2, 9, 70]), st.booleans(), st.sampled_from([64, 2048]))
def test_seeds_are_those_of_the_definition(seed, samples, within, at_once):
    calls = mosaic(seed, 400, 2 * samples + 6, common=1, noise=0.02, switch=0.01).reshape(400, -1, 2)
    calls[np.random.default_rng(seed).random(calls.shape[:2]) < 0.03] = -1
    panel = pt.Panel.from_haplotypes(calls[:, 3:], genetic_map=np.arange(400) / 10, missing="major")
    for part in on_markers(panel._data, None if within else panel.read_genotypes(calls[:, :3])._data):
        counts, least = calls[part.markers].sum(axis=2), Rule.on(1, part.chances[0], part.cm, 9.0)
        edges, ours = scan._stretches(part.cm, least).tolist(), counts[:, 3:] if within else counts[:, :3]
        expected = set()
        for a, b in combinations(range(samples), 2) if within else product(range(3), range(samples)):
            opposite = (ours[:, a] + counts[:, 3 + b] == 2) & (ours[:, a] % 2 == 0)
            clear = [False, *(np.add.reduceat(opposite, edges[:-1], dtype=int) < 2)]
            expected |= {(a, b, edges[n + 1]) for n in range(len(edges) - 2) if clear[n : n + 3] == [0, 1, 1]}
        with mock.patch.object(scan, "_OTHERS_AT_ONCE", at_once):
            seeds = np.concatenate(list(scan.scanned_seeds(part.genotypes(), least, Workers(2))))
        assert set(map(tuple, seeds.tolist())) == expected
