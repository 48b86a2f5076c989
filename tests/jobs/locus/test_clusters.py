import csv
from collections import Counter

import brute
import numpy as np
import pytest
from commands import run
from genomes import genomes
from hypothesis import given
from hypothesis import strategies as st
from panels import cases, diploid_vcf, mosaic, write
from properties import examples
from scipy.sparse.csgraph import connected_components

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
RULES = st.sampled_from([("sites", 1), ("sites", 25), ("sites", 90), ("bp", 1), ("bp", 400), ("cm", 0), ("cm", 2)])


def plain_labels(alleles, positions, cm, places, unit, least, trim=0):
    """`places` are first and last positions, each with its cM."""
    along = {"sites": np.arange(len(positions)), "bp": positions, "cm": cm}[unit]
    rows = brute.long_matches(alleles, None, lambda s, e: along[e - 1] - along[s] + (unit != "cm") >= least)
    for first, last, first_cm, last_cm in places:
        low, high = {
            "sites": (np.count_nonzero(positions <= first) - 1, np.count_nonzero(positions < last)),
            "bp": (first, last),
            "cm": (first_cm, last_cm),
        }[unit]
        joined = np.zeros((alleles.shape[1],) * 2)
        for one, other, s, e in rows:
            spans = positions[s] <= first and positions[e - 1] >= last
            joined[one, other] += spans and along[s] <= low - trim and along[e - 1] >= high + trim
        components = connected_components(joined, directed=False)[1].tolist()
        yield [components.index(own) for own in components]


@given(cases(), RULES, st.sampled_from([0, 0, 1, 30]), st.data())
def test_clusters_are_the_components_of_the_long_matches_across_a_place(case, rule, trim, data):
    (unit, least), panel, at = rule, case.panel(), case.positions
    if unit == "cm" and not panel._data.has_map:
        return
    ends = st.sampled_from(at.tolist()) if unit == "cm" else st.integers(at[0], at[-1])
    bounds = data.draw(st.lists(st.lists(ends, min_size=1, max_size=2).map(sorted), min_size=1, max_size=6))
    places = [(own[0], own[-1], *np.interp([own[0], own[-1]], at, case.cm)) for own in bounds]
    trim = trim / 16 if unit == "cm" else trim
    found = panel.clusters([f"1:{'-'.join(map(str, own))}" for own in bounds], trim=trim, **{f"min_{unit}": least})
    assert found.labels.tolist() == list(plain_labels(case.alleles, at, case.cm, places, unit, least, trim))


@examples(0.3)
@given(genomes(), RULES, st.sampled_from([1, 3, 1000]), st.sampled_from([1, 2]))
def test_along_a_genome_each_copy_counts_only_where_it_exists(genome, rule, batch, threads):
    (unit, least), expected, places = rule, [], []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pbwt_tunnels._jobs.locus.places._LABELS_AT_ONCE", batch * len(genome.owners))
        found = genome.panel(mapped=True).clusters(every=150, threads=threads, **{f"min_{unit}": least})
    for sites in genome.by_contig():
        at, cm = genome.positions[sites], genome.cm[sites]
        own = [(p, p, np.inf, -np.inf) for p in range(150, at[-1] + 1, 150)]
        expected += plain_labels(genome.apart()[sites], at, cm, own, unit, least)
        places += [(genome.contigs[sites[0]], p) for p, *_ in own]
    assert found.labels.tolist() == expected and list(zip(found.contigs, found.positions, strict=True)) == places
    haps = np.nonzero(genome.is_copy)[1] + 1
    assert found.to_dataframe().to_numpy().tolist() == [
        [*place, f"S{genome.owners[h]}", haps[h], label, labels.count(label)]
        for place, labels in zip(places, expected, strict=True)
        for label, h in sorted((label, h) for h, label in enumerate(labels) if labels.count(label) > 1)
    ]
    assert len(found) == len(found["size"])


def test_the_command_writes_rows_and_draws_them():
    alleles = np.array([[0, 1, 0, 1, 0, 0], [0, 1, 0, 1, 1, 1], [1, 0, 1, 1, 0, 1]])
    path, groups = write(diploid_vcf(alleles, "=S")), write("=S0 $\\frac\n=S1 _b\n", "groups")
    said = run("clusters", path, "--at", "chr20:150", "--min-sites", 2, "--plot", "a.svg", "--populations", groups)
    members = "S0 1 0", "S1 1 0", "S0 2 1", "S1 2 1", "S2 1 4", "S2 2 4"
    rows = ["chrom pos sample hap cluster size", *(f"20 150 ={member} 2" for member in members)]
    assert said.stdout.replace("\t", " ").splitlines() == rows
    with open("a.svg") as picture:
        assert "_b" in picture.read()
    run("clusters", path, "--at", 150, "--min-sites", 3, "-o", "a.csv")
    with open("a.csv") as file:
        assert file.read().splitlines()[1:] == ['"20",150,"\'=S0",1,0,2', '"20",150,"\'=S1",1,0,2']
    assert "exceeds the span" in run("clusters", path, "--every", 100, "--min-sites", 4).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": "21:150"}, "'21:150' is no ID, and no place on '20'"),
        ({"at": "rs9"}, "'rs9' is no ID"),
        ({"at": "20:5000"}, "no match can span '20:5000'"),
        ({"at": []}, "no place is given"),
        ({}, "either --at"),
        ({"every": 10**6}, "Lower --every"),
        ({"at": 150, "trim": -1}, "trim must be"),
    ],
)
def test_a_bad_place_is_named(arguments, message):
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_vcf(write(diploid_vcf(mosaic(1, 9, 4)))).clusters(min_sites=2, **arguments)


def test_the_published_groups_of_mosquitoes_are_recovered(shared):
    with open(shared / "species/mosquito.groups.csv") as file:
        published = {row["haplotype_id"]: row["hierarchy_haplotype_group"] for row in csv.DictReader(file)}
    panel = pt.Panel.from_vcf(shared / "species/mosquito.vcf.gz")
    groups = np.array([published[name + copy] for name in panel.samples for copy in "ab"])
    (labels,) = panel.clusters("2L:2422652", min_bp=60_000).labels
    for name in ("F1", "F3", "F4", "F5", "S1", "S2", "S3"):
        label, count = Counter(labels[groups == name]).most_common(1)[0]
        assert count > 0.7 * np.count_nonzero(groups == name) and count > 0.9 * np.count_nonzero(labels == label), name
