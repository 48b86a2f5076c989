"""Relatives: segments against their definition, and kinship against the truth of simulated families."""

from functools import cache
from pathlib import Path
from unittest import mock

import brute
import numpy as np
import pytest
from cohorts import simulated
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import build, tiles_of, vcf, write
from peoples import Peoples
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._jobs.relatives.autosomes import on_markers
from pbwt_tunnels._jobs.relatives.kinship import classify
from pbwt_tunnels._jobs.relatives.shared_segments import Rule
from pbwt_tunnels.plot import plot_pair, plot_relatives

CONTIGS, SITES, CM = 6, 6000, 100
NAMES = ["father", "mother", "sibling", "half", "twin", *(f"other{i}" for i in range(15))]


def segments_by_definition(ours, theirs, cm, rule, errors, surprise, floor, stop):
    """`ours` and `theirs` count ALT alleles, with -1 for a missing call."""
    (information, shape, _), called = rule.chance, ours >= 0
    broken = called & (abs(ours - theirs) > (rule.shared == 1))
    cost = int(16 * (0.7 + np.log(max(1, information[-1] / len(cm) / errors))))

    def gain(held):
        return int(16 * (shape + 2) * np.log1p(int(16 * held) / 16 / shape))

    def pieces(sites):
        """Between the broken markers: each one's last called marker, and its information as far as it is called."""
        for piece in np.split(sites, np.flatnonzero(broken[sites]) + 1):
            if len(own := piece[called[piece] & ~broken[piece]]):
                low, high = sorted([piece[0], own[-1]])
                yield own[-1], (information[high + 1] - information[low]) * len(own) / (high + 1 - low)
            else:
                yield None, 0.0

    def grown(sites, edge):
        ((far, first), *others), debt, added, odd, most = pieces(sites), 0, 0, 0.0, 0.0
        edge = edge if far is None else far
        for far, held in others:
            if debt > 32 * 16:
                break
            debt, odd = debt + cost - gain(held), odd + rule.surprise * held - 3
            if debt <= 0:
                edge, added, debt, most = far, added - debt, 0, max(most, odd)
        return edge, first, added, most

    core, size = -(-floor // 64) * 64, 64 * rule.core_words
    while core + size <= stop:
        words = called[core : core + size].reshape(-1, 64), broken[core : core + size].reshape(-1, 64)
        if words[0].any(axis=1).all() and words[1].sum(axis=1).max() <= int(64 * errors + 0.7):
            middle = core + size // 2
            sides = grown(np.arange(middle - 1, floor - 1, -1), middle), grown(np.arange(middle, stop), middle - 1)
            (start, last), held, added, odd = zip(*sides, strict=True)
            is_sure = gain(sum(held)) + sum(added) >= rule.evidence and rule.surprise * sum(held) + sum(odd) >= surprise
            if is_sure and cm[last] - cm[start] >= rule.cm:
                yield start, last + 1
                floor = last + 1
            core = max(core + size * (floor != last + 1), -(-(last + 1) // 64) * 64) - 64
        core += 64


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@examples(1 / 4)
@given(
    st.integers(0, 2**32),
    st.sampled_from([0, 0.002, 0.01]),
    st.sampled_from([0, 0.02, 0.3]),
    st.booleans(),
    st.sampled_from([(0.001, 0.004, 8.0), (0.01, 0.02, 0.0)]),
)
def test_segments_are_those_of_the_definition(tmp_path_factory, seed, errors, missing, within, kind):
    rng, sites = np.random.default_rng(seed), 3000
    alleles, cm = rng.integers(2, size=(sites, 12)), np.arange(sites) / 64
    copied = np.repeat(rng.random((30, 2)) < 0.8, 100, axis=0)
    copied[:600, 0] = True  # and without errors, so that the pair is proposed
    query = np.where(copied, alleles[:, :2], rng.integers(2, size=(sites, 2)))
    query[600:] ^= rng.random((sites - 600, 2)) < errors
    counts = query.sum(axis=1)
    if within:
        panel, given_ = build(np.hstack([query, alleles]).reshape(sites, -1, 2), genetic_map=cm), None
    else:
        counts[600:][rng.random(sites - 600) < missing] = -1
        calls = (f"1 {site + 1} A G {['0/0', '0/1', '1/1', './.'][count]}" for site, count in enumerate(counts))
        panel = build(alleles.reshape(sites, -1, 2), genetic_map=cm, ref="A", alt="G")
        given_ = write(vcf("Q", *calls), tmp_path_factory.getbasetemp() / "query")
    with mock.patch("pbwt_tunnels._jobs.relatives.run.kinds_of") as kinds_of:
        kinds_of.side_effect = lambda parts, pairs, *rest: np.tile([1, *kind], (len(pairs), 1))
        found = panel.relatives(given_, min_cm=5)
    (part,) = on_markers(panel._data, given_ and panel.read_genotypes(given_)._data)
    one, both = (Rule.on(shared, chance, part.cm, 5) for shared, chance in enumerate(part.chances, 1))
    sides, at, expected = (counts[part.markers], alleles[part.markers, :2].sum(axis=1), part.cm), part.markers + 1, []
    for start, end in segments_by_definition(*sides, one, kind[0], kind[2], 0, len(at)):
        inner = [edge for s, e in segments_by_definition(*sides, both, kind[1], 0, start, end) for edge in (s, e - 1)]
        edges = at[[start, *inner, end - 1]]
        expected += [(edges[i], edges[i + 1], 1 + i % 2) for i in range(len(edges) - 1) if edges[i] < edges[i + 1]]
    shared = found.shared_segments()
    assert len(found) == 1
    assert list(zip(shared["start_pos"], shared["end_pos"], shared["ibd"], strict=True)) == expected
    lengths = [shared["cM"][shared["ibd"] == n].sum() for n in (1, 2)]
    assert lengths == pytest.approx([found["ibd1_cM"][0], found["ibd2_cM"][0]])


@cache
def family():
    """The panel's alleles, a child's with errors and switches, and its true kinship with each panel sample."""
    rng, sites = np.random.default_rng(5), CONTIGS * SITES

    def child(*parents):
        turns = np.cumsum(rng.random((sites, 2)) < np.where(np.arange(sites) % SITES, 1 / SITES, 0.5)[:, None], axis=0)
        return np.stack([parent[np.arange(sites), turns[:, n] % 2] for n, parent in enumerate(parents)], axis=1)

    father, mother, stepfather, *others = (np.tile([2 * i, 2 * i + 1], (sites, 1)) for i in range(18))
    query = child(father, mother)
    origins = np.stack(
        [father, mother, child(father, mother), child(stepfather, mother), query, *others, query], axis=1
    )
    founders = rng.random((sites, 36)) < rng.uniform(0.15, 0.5, (sites, 1))
    alleles = (founders[np.arange(sites)[:, None, None], origins] ^ (rng.random(origins.shape) < 0.001)).astype(np.int8)
    switched = np.cumsum(rng.random(origins.shape[:2]) < 1 / 400, axis=0) % 2 == 1
    alleles[switched] = alleles[switched][:, ::-1]
    truth = (query[:, None, :, None] == origins[:, :-1, None, :]).sum(axis=(2, 3)).mean(axis=0) / 4
    return (
        alleles[:, :-1],
        alleles[:, -1],
        {name: kinship for name, kinship in zip(NAMES, truth, strict=True) if kinship},
    )


def panel_of(alleles, contigs="123456", step=1):
    """`step` sites lie at each of the family's, in order."""
    positions = np.tile(np.arange(SITES * step) * 1000 // step + 1, CONTIGS)
    labels = {"contigs": np.repeat(list(contigs), SITES * step), "ref": "A", "alt": "G", "sample_names": NAMES}
    with tiles_of(2048):
        return pt.Panel.from_haplotypes(alleles, positions, genetic_map=positions / 1000 * CM / SITES, **labels)


def write_query(contigs="123456"):
    """Without phase, and with missing calls."""
    counts = np.where(np.random.default_rng(1).random(CONTIGS * SITES) < 0.02, -1, family()[1].sum(axis=1))
    calls = (["0/0", "0/1", "1/1", "./."][count] for count in counts)
    lines = (f"{contigs[site // SITES]} {site % SITES * 1000 + 1} A G {call}" for site, call in enumerate(calls))
    return write(vcf(["child"], *lines), "query.vcf")


KINDS = {
    "twin": (0, "duplicate"),
    "father": (1, "parent-child"),
    "mother": (1, "parent-child"),
    "sibling": (1, "full sibling"),
    "half": (2, "second degree"),
}


@pytest.mark.parametrize("sequenced", [False, True])
def test_an_unphased_array_query(folder, sequenced):
    alleles, _, truth = family()
    if sequenced:
        alleles = alleles.repeat(2, axis=0)
        alleles[1::2] = np.random.default_rng(1).random(alleles[1::2].shape) < 0.02
    found = panel_of(alleles, step=1 + sequenced).relatives(write_query())
    assert dict(zip(found["sample"], found["kinship"], strict=True)) == pytest.approx(truth, abs=0.005)
    assert dict(zip(found["sample"], zip(found["degree"], found["relationship"], strict=True), strict=True)) == KINDS
    assert found["kinship"].tolist() == sorted(found["kinship"], reverse=True)


def test_within_the_panel_whatever_the_threads_and_tiles():
    panel = panel_of(family()[0])
    frame = panel.relatives().to_dataframe()
    twins = frame[frame["sample"] == "twin"]
    assert dict(zip(twins["query"], twins["kinship"], strict=True)) | {"twin": 0.5} == pytest.approx(
        family()[2], abs=0.005
    )
    assert len(frame) == 8 and panel.relatives(threads=3).to_dataframe().equals(frame)
    regions = [f"{contig}:70000-" for contig in panel.contigs]
    part = panel.subset(region=regions)
    rebuilt = part.subset(sites=slice(None), samples=NAMES[:-1]).relatives().to_dataframe()
    assert part.relatives().to_dataframe().equals(rebuilt)


@pytest.mark.parametrize("name", ["father", "half"])
def test_a_panel_of_one_sample(folder, name):
    found = panel_of(family()[0]).subset(samples=[name]).relatives(write_query())
    assert found["kinship"].tolist() == pytest.approx([family()[2][name]], abs=0.005)
    assert len(panel_of(family()[0]).subset(samples=["other1"]).relatives(write_query())) == 0


@pytest.mark.filterwarnings("ignore:only .* cM")
@pytest.mark.parametrize("as_gap", [False, True])
def test_a_stretch_without_calls_is_neither_shared_nor_searched(as_gap):
    (alleles, child, _), is_called = family(), np.arange(CONTIGS * SITES) % SITES // 1000 % 3 != 1
    panel, query = panel_of(alleles), np.where(is_called[:, None], child, -1)[:, None]
    query[SITES + 1 : 2 * SITES] = -1
    if as_gap:
        panel, query = panel.subset(sites=is_called), query[is_called]
    found = panel.relatives(query)
    kinships = dict(zip(found["sample"], found["kinship"], strict=True))
    assert [kinships[name] for name in ("twin", "father")] == pytest.approx([0.5, 0.25], abs=0.012)
    assert found["ibd1_cM"].max() == pytest.approx(5 * CM * 2 / 3, rel=0.05) and set(kinships) <= set(KINDS)


def lost(alleles, share):
    """With a share of the heterozygotes called as either homozygote."""
    rng = np.random.default_rng(2)
    kept = np.take_along_axis(alleles, rng.integers(2, size=(*alleles.shape[:-1], 1)), -1)
    return np.where(rng.random(kept.shape) < share, kept, alleles)


@pytest.mark.parametrize("limit", [0, 2500])
@pytest.mark.parametrize("within", [False, True])
@pytest.mark.filterwarnings("ignore:.*fits the panel badly")
def test_a_shallow_sample_is_named_and_keeps_its_relatives(within, limit):
    alleles, child, truth = family()
    alleles, name = alleles.copy(), "twin" if within else "0"
    alleles[:, 4] = lost(child, 0.2) if within else alleles[:, 4]
    with (
        mock.patch("pbwt_tunnels._jobs.relatives.sketch._ALL_PAIRS_UP_TO", limit),
        pytest.warns(pt.InputWarning, match=f"sample '{name}' is heterozygous at as few as"),
    ):
        found = panel_of(alleles).relatives(None if within else lost(child, 0.2)[:, None]).to_dataframe()
    found = found[found["sample"] == "twin"].set_index("query") if within else found.set_index("sample")
    others = set(KINDS) - {name}
    assert found.relationship.to_dict() == {other: KINDS[other][1] for other in others}
    assert found.kinship.to_dict() == pytest.approx({other: truth[other] for other in others}, abs=0.02)


def test_a_contaminated_sample_is_named_and_is_no_relative_of_strangers():
    peoples = Peoples(15, 600, P=3)
    (panel, _), guest = peoples.panel(P=(people := peoples.draw("P", 30))), peoples.draw("P", 1)
    mixture = np.where((guest != people[:, :1, :1]).any(axis=2, keepdims=True), np.array([0, 1]), people[:, :1])
    with pytest.warns(pt.InputWarning, match="sample '0' is heterozygous at up to .* Contamination"):
        found = panel.relatives(mixture)
    assert found["sample"][found["kinship"] > 0.022].tolist() == ["P0"]


@pytest.mark.filterwarnings("ignore:only .* cM")
def test_gaps_between_markers_make_no_segments():
    peoples = Peoples(23, 40, P=3)
    panel, cm = peoples.panel(P=300)[0], np.arange(4000) / 100
    plain, with_gaps = (len(panel.with_map(cm + np.arange(4000) // 800 * gap).relatives()) for gap in (0, 4.8))
    assert with_gaps == pytest.approx(plain, abs=2 + plain / 10)


def test_poorly_called_samples_are_named():
    alleles, child, _ = family()
    sparse = np.where(np.arange(len(child))[:, None] % 10, -1, child)
    with pytest.warns(pt.InputWarning, match="^'1' have so few calls at common sites that segments under about 2. cM"):
        panel_of(alleles).relatives(np.stack([child, sparse], axis=1))
    blemished = np.where(
        np.random.default_rng(1).random((SITES, 3, 1)) < [[0.04], [0.07], [0]], -1, alleles[:SITES, :3]
    )
    with pytest.warns(pt.InputWarning, match="over 5% of the calls of '1' on 1 are missing"):
        pt.Panel.from_haplotypes(blemished, missing="major")


def test_sex_chromosomes_are_left_out_and_too_little_gives_no_degree(folder):
    with pytest.warns(pt.InputWarning) as said:
        found = panel_of(family()[0], "1234XY").relatives(write_query("1234XY"))
    assert [str(warning.message)[:44] for warning in said] == [
        "contig 'X', 'Y': sex chromosomes and MT are ",
        "only 399.9 cM of autosomes were searched, an",
    ]
    assert set(found.shared_segments()["chrom"]) == set("1234")
    found.write("out.tsv")
    assert Path("out.tsv").read_text().splitlines()[1].split("\t")[-2:] == ["NA", "NA"]


@pytest.mark.parametrize(
    ("ibd1", "ibd2", "expected"),
    [
        (0, 990, (0, "duplicate")),
        (500, 480, (0, "duplicate")),
        (500, 250, (1, "full sibling")),
        (250, 225, (2, "second degree")),
        (850, 140, (1, "parent-child")),  # of first cousins
        (0, 500, (1, "first degree")),  # inbred lines
        (0, 170, (3, "third degree")),
        (375, 63, (2, "second degree")),
        (970, 10, (1, "parent-child")),
        (750, 0, (1, "first degree")),
        (250, 0, (3, "third degree")),
        (89, 0, (4, "fourth degree")),
        (88, 0, (None, "distant")),
    ],
)
def test_relationships(ibd1, ibd2, expected):
    kinship, degree, name = (column[0] for column in classify(np.array([ibd1]), np.array([ibd2]), np.array([1000])))
    assert (kinship, None if np.isnan(degree) else degree, name) == (ibd1 / 4000 + ibd2 / 2000, *expected)


def test_what_it_cannot_work_on():
    alleles = family()[0][:SITES]
    with pytest.raises(pt.InputError, match="genetic map"):
        pt.Panel.from_haplotypes(alleles).relatives()
    with pytest.raises(pt.InputError, match="among haploid and diploid samples"):
        pt.Panel.from_haplotypes(alleles.reshape(SITES, -1, 4), genetic_map=np.arange(SITES)).relatives()
    with pytest.warns(pt.InputWarning, match="cannot be told from chance"):
        pt.Panel.from_haplotypes(alleles, genetic_map=np.arange(SITES)).relatives()
    with pytest.warns(pt.InputWarning, match="only 0.0 cM"):
        none = pt.Panel.from_haplotypes(alleles[:50], genetic_map=np.arange(50)).relatives()
    assert (repr(none), len(none.shared_segments()["cM"])) == ("<Relatives: 0 pairs>", 0)


@pytest.mark.filterwarnings("ignore:.*count as one haplotype")
@pytest.mark.parametrize("copies", [1, 2], ids=["haploids", "inbred lines"])
def test_the_kinship_of_haploids_is_the_share_that_they_have_in_common(copies):
    lines = family()[0][:, :, :1].copy()
    lines[:, :5] = np.random.default_rng(1).permuted(lines[:, :5], axis=0)
    lines[:, 6], lines[: 3 * SITES, 8] = lines[:, 5], lines[: 3 * SITES, 7]
    found = panel_of(lines.repeat(copies, axis=2)).relatives().to_dataframe()
    assert list(zip(found["query"], found["sample"], found.degree, found.ibd2_cM, strict=True)) == [
        ("other0", "other1", 0, 0),
        ("other2", "other3", 1, 0),
    ]
    assert found.kinship.tolist() == pytest.approx([1, 0.5], abs=0.005)


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_an_inbred_line_is_the_parent_of_its_f1():
    alleles = family()[0].copy()
    alleles[:, 5, 1] = alleles[:, 5, 0] = alleles[:, 6, 0]
    found = panel_of(alleles).relatives().to_dataframe().set_index("query").loc["other0"]
    assert (found["sample"], found.relationship) == ("other1", "parent-child")
    assert found.kinship == pytest.approx(0.5, abs=0.01)


def test_strangers_whose_sites_are_linked_share_nothing():
    blocks, rng = [simulated(60, seed=seed)[0] for seed in range(1, 5)], np.random.default_rng(1)
    blocks = [own[abs(own.mean(axis=(1, 2)) - 0.5) < 0.45] for own in blocks]
    blocks = [own[:: len(own) // 65][:65] for own in blocks]
    calls = np.vstack([blocks[number][:, rng.permutation(60)] for number in rng.integers(4, size=600)])
    calls[1000:1900, 1, 0] = calls[1000:1900, 0, 0]
    found = pt.Panel.from_haplotypes(calls, genetic_map=np.arange(len(calls)) / 65).relatives()
    assert (found["query"][0], found["sample"][0]) == ("0", "1") and len(found) <= 3


@pytest.mark.parametrize("within", [False, True])
def test_the_index_proposes_the_same_pairs_as_the_scan(folder, within):
    panel, queries = panel_of(family()[0]), None if within else write_query()
    scanned = panel.relatives(queries).to_dataframe()
    with (
        mock.patch("pbwt_tunnels._jobs.relatives.run._SCANNED_PAIRS", 0),
        mock.patch("pbwt_tunnels._jobs.relatives.run.close_pairs", return_value=np.empty((0, 2), int)),
    ):
        assert panel.relatives(queries).to_dataframe().equals(scanned)


def test_a_panel_that_is_opened_for_relatives_is_indexed_only_if_another_job_needs_it(folder):
    (whole := panel_of(family()[0]).subset(region="1")).export("panel.bcf")
    with mock.patch("pbwt_tunnels._index.build.IndexBuilder.add", side_effect=AssertionError):
        panel = pt.Panel.open("panel.bcf", job="relatives", cm_per_mb=16)
        with pytest.warns(pt.InputWarning, match="short-genome"):
            assert len(panel.relatives()) > 4
    assert brute.rows(panel.long_matches(min_sites=150)) == brute.rows(whole.long_matches(min_sites=150)) != []
    assert np.array_equal(panel.subset(region="1:5000-90000").to_haplotypes(), whole.to_haplotypes()[5:90])
    panel.save("index")
    assert panel.info()["runs"] == pt.Panel.load("index").info()["runs"]


def test_the_pictures():
    from matplotlib.figure import Figure

    found = panel_of(family()[0]).relatives()
    axes = plot_pair(found, "twin", "sibling", ax=Figure().subplots())
    shared, drawn = found.shared_segments(), [sum(bar.get_width() for bar in bars) for bars in axes.containers]
    own = (shared["query"] == "sibling") & (shared["sample"] == "twin")
    megabases = (shared["end_pos"] - shared["start_pos"])[own] / 1e6
    assert drawn == pytest.approx([CONTIGS * 5.999, megabases.sum(), megabases[shared["ibd"][own] == 2].sum()])
    assert axes.get_title("left").startswith("sibling and twin: full sibling")
    labels = plot_relatives(found, ax=Figure().subplots()).get_legend_handles_labels()[1]
    assert labels == ["parent-child (5)", "full sibling (1)", "second degree (2)"]
    with pytest.raises(pt.InputError, match="no related pair with 'father' and 'mother'"):
        plot_pair(found, "father", "mother")


def test_the_command(folder):
    panel_of(family()[0]).save("index")
    more = "--segments", "segments.tsv", "--plot", "pair.png", "--pair", "child", "half"
    lines = run("relatives", "index", write_query(), *more).stdout.splitlines()
    assert lines[0] == "query\tsample\tibd1_cM\tibd2_cM\tsegments\tkinship\tdegree\trelationship"
    assert [line.split("\t")[-1] for line in lines[1:]].count("parent-child") == 2
    assert (
        Path("segments.tsv")
        .read_text()
        .startswith("query\tsample\tchrom\tstart_pos\tend_pos\tcM\tibd\nchild\ttwin\t1\t")
    )
    assert Path("pair.png").read_bytes().startswith(b"\x89PNG")
