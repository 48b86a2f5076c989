"""Parents fix a child's phase, and Mendel errors are counted."""

import re
import warnings
from itertools import product

import numpy as np
import pytest
from cohorts import child_of, cohort_vcf, flat_map, simulated, wrong_shares
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import genotypes, vcf, write
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._formats.tables.pedigree import Pedigree

pytestmark = pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*1 cM/Mb")


def with_children(count=6):
    """S60 is the child of S0 and S1, and so on."""
    (truth, positions), rng = simulated(60), np.random.default_rng(1)
    children = np.stack([child_of(truth[:, 2 * n], truth[:, 2 * n + 1], rng) for n in range(count)], axis=1)
    lines = "".join(f"F{n} S{60 + n} S{2 * n} S{2 * n + 1} 0 -9\n" for n in range(count))
    return np.hstack([truth, children]), positions, write(lines, "fam")


def test_the_fathers_haplotype_comes_first(folder):
    truth, positions, fam = with_children()
    found = pt.phase_cohort(path := cohort_vcf(truth, positions), pedigree=fam)["calldata/GT"]
    is_open = (truth[:, :12].sum(axis=2) == 1).reshape(len(truth), 6, 2).all(axis=2) & (truth[:, 60:].sum(axis=2) == 1)
    is_wrong = (found != truth)[:, 60:, 0]
    assert not is_wrong[~is_open].any() and is_wrong[is_open].mean() < 0.02
    assert wrong_shares(truth[:, :12], found[:, :12])[0] < 0.004
    assert genotypes(pt.Panel.from_vcf(path, unphased="phase", pedigree=fam)) == found.reshape(len(found), -1).tolist()


@pytest.mark.parametrize(("children", "most"), [(1, 1), (5, 0)])
def test_children_settle_their_parents_phase(folder, children, most):
    """A switch is left only where an only child has a crossing-over."""
    rng = np.random.default_rng(children)
    parents = rng.integers(2, size=(2000, 2, 2))
    truth = np.hstack([parents, np.stack([child_of(*parents.swapaxes(0, 1), rng) for _ in range(children)], axis=1)])
    fam = write("".join(f"F S{2 + n} S0 S1\n" for n in range(children)), "fam")
    found = pt.phase_cohort(cohort_vcf(truth, 100 * np.arange(1, 2001)), pedigree=fam)["calldata/GT"]
    is_het = truth.sum(axis=2) == 1
    for parent in range(2):
        is_settled = is_het[:, parent] & ~is_het[:, 1 - parent] | is_het[:, parent] & (children == 1) & ~is_het[:, 2]
        assert np.count_nonzero(np.diff((found == truth)[is_settled, parent, 0])) <= most


@pytest.mark.parametrize("contig", ["1", "X"])
@pytest.mark.parametrize("alleles", [2, 3])
def test_filling_makes_no_mendel_error_in_three_generations(folder, contig, alleles):
    rng, trios = (
        np.random.default_rng(alleles),
        [(6, 0, 1), (7, 2, 3), (8, 6, 7), (9, 6, 7), (10, 6, 7), (11, 4, 7), (12, 6, 5)],
    )
    truth, sites = rng.integers(alleles, size=(1500, 13, 2)), np.arange(1500)
    is_haploid = (np.arange(13) % 2 == 0) & (contig == "X")
    truth[:, is_haploid, 1] = truth[:, is_haploid, 0]
    for child, father, mother in trios:
        given = [truth[sites, parent, rng.integers(2, size=1500)] for parent in (father, mother)]
        truth[:, child] = np.transpose([given[1]] * 2 if is_haploid[child] else given)
    calls = np.where(rng.random((1500, 13, 1)) < 0.15, -1, truth)
    calls[:, is_haploid, 1] = -2
    path = cohort_vcf(calls, 5_000_000 + 100 * sites, contig=contig, alts="G,T"[: 2 * alleles - 3])
    found = pt.phase_cohort(path, pedigree=write("".join("F S{} S{} S{}\n".format(*t) for t in trios), "fam"))
    found = found["calldata/GT"].copy()
    assert (np.sort(found) == np.sort(np.maximum(calls, -1)))[calls[:, :, 0] >= 0].all() and found[:, :, 0].min() == 0
    found[:, is_haploid, 1] = found[:, is_haploid, 0]
    for child, father, mother in trios:
        his, hers = ((found[:, parent, None] == found[:, child, :, None]).any(axis=2) for parent in (father, mother))
        assert ((his | is_haploid[child]) & hers[:, ::-1]).any(axis=1).all()


def test_one_parent_and_queries_against_a_panel(folder):
    truth, positions, _ = with_children()
    panel = pt.Panel.from_haplotypes(truth[:, 12:60], positions, ref="A", alt="G")
    query, fam = cohort_vcf(truth[:, [1, 60]], positions), write("F S1 0 S0 2 -9\n", "fam")
    found = panel.phase(query, pedigree=fam)["calldata/GT"][:, 1]
    is_wrong, is_open = (found != truth[:, 60])[:, 0], (truth[:, [1, 60]].sum(axis=2) == 1).all(axis=1)
    assert not is_wrong[~is_open].any() and is_wrong[is_open].mean() < 0.05


CALLS = st.sampled_from(["0/0", "0/1", "1/0", "1|0", "1/1", "1/2", "0/2", "2/2", "./.", "./1"])


@examples(1 / 2)
@given(st.lists(st.lists(CALLS, min_size=3, max_size=3), min_size=1, max_size=20))
def test_errors_and_phase_are_mendels(tmp_path_factory, calls):
    folder = tmp_path_factory.getbasetemp()
    path = cohort_vcf(np.array(calls, object), 10 * np.arange(1, len(calls) + 1), folder / "in.vcf", alts="G,T")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = pt.phase_cohort(path, pedigree=write("F S2 S0 S1 0 0\n", folder / "fam"))["calldata/GT"][:, 2]
    errors = 0
    for (*parents, child), alleles in zip(calls, found.tolist(), strict=True):
        gametes = product(*("012" if "." in call else call[::2] for call in parents))
        ways = {way for way in gametes if sorted(way) == sorted(child[::2])}
        errors += "." not in child and not ways
        assert len(ways) != 1 or ways == {tuple(map(str, alleles))}
    assert re.findall(r"(\d+) Mendel error", " ".join(str(w.message) for w in caught)) == [str(errors)] * (errors > 0)


def test_a_sons_x_is_his_mothers(folder):
    """He is haploid, or written twice as PLINK does. A daughter has her father's only allele."""
    rows = "X 1 A G 1 0/0 0 0/0 0/1", "X 2 A G 0 0/1 1 1/1 0/1", "X 3 A G 1 0/0 1 0/0 0/1", "Y 4 A G 1 . 1 1/1 ."
    fam = write("F son dad mum 1 0\nF twice dad mum 1 0\nF girl dad mum 2 0\n", "fam")
    with pytest.warns(pt.InputWarning, match=r"1 Mendel error\(s\) in the 9 calls of 3 child\(ren\): 1 in 'son'\."):
        found = pt.phase_cohort(write(vcf(["dad", "mum", "son", "twice", "girl"], *rows)), pedigree=fam)
    assert found["calldata/GT"][:, 4].tolist() == [[1, 0], [0, 1], [1, 0], [-1, -1]]


def test_a_parent_that_the_calls_rule_out_is_not_used(folder):
    truth, positions, _ = with_children()
    with (
        pytest.warns(pt.InputWarning, match="Mendel"),
        pytest.warns(pt.InputWarning, match="'S9' cannot be the parent of 'S60'"),
    ):
        found = pt.phase_cohort(cohort_vcf(truth, positions), pedigree=write("F S60 S9 S1 0 0\n", "fam"))
    assert (found["calldata/GT"] != truth)[:, 60].mean() < 0.005


def test_the_command_reports_errors_even_when_quiet(folder):
    truth, positions, fam = with_children()
    words = "--pedigree", fam, "--map", flat_map(), "-o", "out.bcf"
    assert "fam: 0 Mendel error(s)" in run("phase", cohort_vcf(truth, positions), *words).stderr
    truth[np.flatnonzero(~truth[:, :2].any(axis=(1, 2)))[:3], 60, 0] = 1
    assert "3 in 'S60'" in run("phase", cohort_vcf(truth, positions), *words, "--quiet").stderr
    assert "3 in 'S60'" in run("index", "cohort.vcf", "--pedigree", fam, "-o", "index").stderr


@pytest.mark.parametrize(
    "text",
    [
        "f kid dad mum 1 -9\nf dad 0 0 1 -9\n",
        "f\tkid\tdad\tmum\t1\t2\t" + "A G\t" * 5000 + "\r\n",
        "#FID\tIID\tPAT\tMAT\tSEX\nf\tkid\tdad\tmum\tM\n",
        "#IID\tPAT\tMAT\tSEX\nkid\tdad\tmum\t1\nmum\tNA\t.\t2\n",
        "Family ID\tIndividual ID\tPaternal ID\tMaternal ID\tGender\nf\tkid\tdad\tmum\t1\n",
        "# trios\n\nchild mother father\nkid mum dad  # checked\n",
        '\ufeff"f","kid","dad","mum",1\n',
        "kid\tdad\tmum",
        "Our families\n\nWho\t\tParents\t\nFID\tIID\tPAT\tMAT\nf\tkid\tdad\tmum\n",
        "animal,sire,dam,born\nkid,dad,mum,2021\n",
        "Herd;Tag;Dam;Sire\nh;kid;mum;dad\n",
        "Sire\tDam\tCalf\ndad\tmum\tkid\n",
        "f kid dad mum\ng kid dad mum\n",
    ],
)
def test_forms_of_pedigree(folder, text):
    found = Pedigree(write(text, "fam")).families(["dad", "kid", "mum"], "in.vcf")
    assert (found.children.tolist(), found.parents.tolist()) == ([1], [[0, 2]])


def test_numbers_as_a_spreadsheet_writes_them(folder):
    found = Pedigree(write("f A C 0.0 1.0\nf B C 0 2.0\n", "fam")).families("ABC", "in.vcf")
    assert (found.parents.tolist(), found.is_male.tolist()) == ([[2, -1], [2, -1]], [True, False])


def test_names_as_plink_joins_them(folder):
    found = Pedigree(write("a 3 1 2\nb 3 1 0\n", "fam")).families(["a_1", "a_2", "a_3", "b_1", "b_3"], "in.vcf")
    assert (found.children.tolist(), found.parents.tolist()) == ([2, 4], [[0, 1], [3, -1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f A B 0\nf B C 0\nf C A 0\n", "has a loop, so '[ABC]' would be its own ancestor: '.' is the parent of"),
        ("f A A 0\n", "line 1: the pedigree has a loop"),
        ("f A gone 0\nf gone A 0\n", "has a loop"),
        ("f A B 0\nf A C 0\n", "line 2: 'A' has other parents on line 1"),
        ("f A B C\nf B\n", r"line 2: it has 2 column\(s\)"),
        ("A B C\nf B 0 0 1 0\n", r"line 2: it has 6 column\(s\)"),
        ("f x y z\n", "line 1: in.vcf has no sample 'x', 'y', 'z', nor any other.*such as 'A'"),
        ("#IID\tSEX\nA\t1\n", "it has no columns PAT and MAT"),
        ("# none\n", "the pedigree is empty"),
    ],
)
def test_refusals(folder, text, message):
    with pytest.raises(pt.InputError, match=f"^fam: .*{message}"):
        Pedigree(write(text, "fam")).families("ABC", "in.vcf")


def test_names_that_the_file_lacks(folder):
    with pytest.warns(pt.InputWarning, match="fam: line 2: in.vcf has no sample 'D'. They are passed over"):
        assert Pedigree(write("f B 0 0\nf A B D\n", "fam")).families("ABC", "in.vcf").parents.tolist() == [[1, -1]]
    with pytest.warns(pt.InputWarning, match="the pedigree changes nothing"):
        assert not len(Pedigree(write("f B 0 0\n", "fam")).families("ABC", "in.vcf").children)
