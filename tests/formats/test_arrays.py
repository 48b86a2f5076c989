"""Arrays and scikit-allel, in and out."""

import allel
import brute
import dask.array as da
import numpy as np
import pytest
import zarr
from panels import diploid_vcf, genotypes, mosaic, vcf

import pbwt_tunnels as pt
from pbwt_tunnels._formats import arrays

ALLELES = mosaic(1, 200, 40, noise=0.03)
PANEL, QUERIES = ALLELES[:, :20], ALLELES[:, 20:]


def in_zarr(values):
    return zarr.array(np.ascontiguousarray(values), chunks=(50, *values.shape[1:]))


FORMS = {
    "list": lambda a: a.tolist(),
    "bool": lambda a: a.astype(bool),
    "float": lambda a: a.astype(float),
    "uint64": lambda a: a.astype(np.uint64),
    "big-endian": lambda a: a.astype(">i4"),
    "fortran": np.asfortranarray,
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "HaplotypeArray": allel.HaplotypeArray,
    "GenotypeArray": lambda a: allel.HaplotypeArray(a).to_genotypes(2),
    "zarr": in_zarr,
    "dask": lambda a: da.from_array(a, chunks=(30, 7)),
    "dask of unknown length": lambda a: da.from_array(a, chunks=30)[da.ones(len(a), chunks=30) > 0],
    "HaplotypeDaskArray": lambda a: allel.HaplotypeDaskArray(da.from_array(a, chunks=30)),
    "GenotypeDaskArray": lambda a: allel.GenotypeDaskArray(da.from_array(a.reshape(len(a), -1, 2), chunks=30)),
    "GenotypeChunkedArray": lambda a: allel.GenotypeChunkedArray(in_zarr(a.reshape(len(a), -1, 2))),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_array(name, monkeypatch):
    monkeypatch.setattr(arrays, "_CELLS_PER_CHUNK", 1)
    panel = pt.Panel.from_haplotypes(FORMS[name](PANEL))
    assert genotypes(panel) == PANEL.tolist()
    assert brute.rows(panel.set_maximal_matches(FORMS[name](QUERIES))) == brute.set_maximal(PANEL, QUERIES)


def test_one_haplotype_as_a_vector():
    found = pt.Panel.from_haplotypes(PANEL).set_maximal_matches(QUERIES[:, 3])
    assert brute.rows(found) == brute.set_maximal(PANEL, QUERIES[:, [3]])


def test_a_stored_array_is_never_read_whole(monkeypatch):
    class Stored:
        shape, dtype, chunks = PANEL.shape, PANEL.dtype, (50, 20)

        def __getitem__(self, sites):
            reads.append((sites.start, sites.stop))
            return PANEL[sites]

    reads = []
    monkeypatch.setattr(arrays, "_CELLS_PER_CHUNK", 2000)
    assert genotypes(pt.Panel.from_haplotypes(Stored())) == PANEL.tolist()
    assert reads == [(0, 100), (100, 200)]


@pytest.mark.parametrize("form", ["dict", "zarr"])
def test_a_callset_gives_what_its_file_gives(folder, form):
    text = vcf(
        "AB",
        "1 5 A G,T 0|1 2|1",
        "1 6 A . 0|0 0|0",
        "1 7 AT A 1|0 0|0",
        "X 1 C G . 0|1",
        "X 2 C G 1 0|1",
        "X 3 C G 0 1|1",
    )
    (folder / "in.vcf").write_text(text)
    callset, direct = allel.read_vcf("in.vcf"), pt.Panel.from_vcf("in.vcf", missing="skip")
    if form == "zarr":
        group = zarr.open_group("store", mode="w")
        for name, values in callset.items():
            group[name] = values.astype("U8") if values.dtype == object else values
        callset = group
    panel = pt.Panel.from_haplotypes(callset, missing="skip")
    assert (genotypes(panel), panel.samples, panel.contigs) == (genotypes(direct), ("A", "B"), ("1", "X"))
    assert brute.rows(direct.set_maximal_matches(callset)) == brute.rows(panel.set_maximal_matches("in.vcf"))


def test_match_coordinates_slice_scikit_allel_objects(folder):
    (folder / "in.vcf").write_text(diploid_vcf(PANEL))
    panel = pt.Panel.from_vcf("in.vcf")
    haplotypes, positions = panel.to_haplotypes(), panel.to_sorted_index()
    assert isinstance(haplotypes, allel.HaplotypeArray) and isinstance(positions, allel.SortedIndex)
    assert np.array_equal(haplotypes, allel.GenotypeArray(allel.read_vcf("in.vcf")["calldata/GT"]).to_haplotypes())
    found = panel.long_matches(min_sites=30)
    assert len(found)
    for match, first, last in zip(found, found.start_pos, found.end_pos, strict=True):
        assert positions.locate_range(first, last) == slice(match.start, match.end)
        assert allel.haplotype_diversity(haplotypes[match.start : match.end].take(match[:2], axis=1)) == 0


def test_masks_and_phase_flags_count():
    calls = allel.GenotypeArray([[[0, 1], [1, 1]], [[1, 0], [0, 0]]])
    calls.is_phased = np.array([[True, False], [False, True]])
    with pytest.raises(pt.InputError, match="record 1:2: sample '0' is an unphased"):
        pt.Panel.from_haplotypes(calls, unphased="error")
    calls.mask = np.array([[False, False], [True, False]])
    assert genotypes(pt.Panel.from_haplotypes(calls, missing="skip")) == [[0, 1, 1, 1]]
    masked = np.ma.array([[1, 0, 1], [0, 1, 0]], mask=[[0, 1, 0], [0, 0, 0]])
    assert genotypes(pt.Panel.from_haplotypes(masked, missing="major")) == [[1, 1, 1], [0, 1, 0]]


def test_masks_and_phase_flags_of_dask_arrays_and_of_one_sample():
    calls = allel.GenotypeArray([[[0, 1], [1, 1]], [[1, 0], [0, 0]], [[0, 1], [0, 1]]])
    calls.is_phased = np.array([[True, True], [False, True], [True, True]])
    lazy = allel.GenotypeDaskArray(da.from_array(calls.values))
    lazy.is_phased, lazy.mask = calls.is_phased, np.array([[False, True], [False, False], [False, False]])
    assert genotypes(pt.Panel.from_haplotypes(lazy, missing="skip", unphased="skip")) == [[0, 1, 0, 1]]
    assert genotypes(pt.Panel.from_haplotypes(calls[:, 0], unphased="skip")) == [[0, 1], [0, 1]]


def test_missing_query_alleles():
    panel, query = pt.Panel.from_haplotypes([[1, 1, 0], [0, 1, 0], [0, 1, 1]]), np.array([-1, 1, 1])
    assert brute.rows(panel.set_maximal_matches(panel.read_queries(query, missing="major"))) == [(0, 1, 0, 3)]
    assert brute.rows(panel.set_maximal_matches(panel.read_queries(query, missing="skip"))) == [(0, 1, 0, 2)]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([[0, 1], [-1, 0], [0, 0]], "missing"),
        ([[0, 1], [np.nan, 0], [0, 0]], "missing"),
        ([[0, 1], [0, 2], [0, 0]], "site 1, haplotype 1 has the allele 2.*biallelic"),
        ([[0, 1], [0, 257], [0, 0]], "allele 257"),
        ([[0, 1], [0, -2], [0, 0]], "allele -2"),
        ([[0, 1], [0.5, 0], [0, 0]], "allele 0.5.*dosages"),
        ([[0, 1], [np.inf, 0], [0, 0]], "allele inf"),
        ([["0", "1"]] * 3, "holds <U1"),
        ([[0, 1], [0], [0, 0]], "different lengths"),
        ([[0, 1, 0], [0, 1, 1]], "transposed"),
        ([[0, 1]] * 4, "each (site|of the panel's 3 sites)"),
        (np.empty((3, 0)), "non-empty"),
        (5, "non-empty"),
        ({"samples": []}, "calldata/GT"),
    ],
)
def test_bad_arrays(value, message):
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_haplotypes(value, positions=[1, 2, 3], missing="error")
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_haplotypes([[0]] * 3).read_queries(value, missing="error")


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"positions": [2, 1]}, "not sorted"),
        ({"positions": [0.5, 1]}, "whole numbers"),
        ({"positions": [-1, 1]}, "whole numbers"),
        ({"sample_names": ["a", "b", "c"]}, "does not fit 3 samples"),
        ({"sample_names": ["a\tb"]}, "tab"),
        ({"contigs": ["1"]}, "contigs has 1"),
        ({"ref": "A"}, "go together"),
        ({"genetic_map": [1]}, "each of the 2 sites"),
        ({"missing": "drop"}, "one of 'auto', 'error', 'major', 'skip'"),
    ],
)
def test_bad_labels(labels, message):
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_haplotypes([[0, 1], [1, 0]], **labels)


@pytest.mark.parametrize("shape", [(2, 2**24 + 1), (2**31, 2)])
def test_sizes_past_the_limits_are_refused_unread(shape):
    with pytest.raises(pt.InputError, match="limit"):
        pt.Panel.from_haplotypes(np.broadcast_to(np.int8(0), shape))


@pytest.mark.parametrize(
    "arguments",
    [{}, {"min_sites": 0}, {"min_sites": 1.5}, {"min_sites": "3"}, {"min_bp": np.nan}, {"min_sites": 1, "min_bp": 1},
     {"min_sites": 1, "threads": 0}, {"min_cm": -1}],
)  # fmt: skip
def test_bad_search_arguments_fail_before_the_first_chunk(arguments):
    with pytest.raises(pt.InputError):
        pt.Panel.from_haplotypes([[0], [1]], genetic_map=[0, 1]).iter_long_matches(**arguments)


def test_thresholds_too_large_to_reach_find_nothing():
    panel = pt.Panel.from_haplotypes(PANEL)
    assert len(panel.long_matches(QUERIES, min_sites=10**30)) == len(panel.long_matches(min_bp=10**30)) == 0
    assert (
        len(panel.set_maximal_matches(QUERIES, min_sites=10**30))
        == len(panel.set_maximal_matches(min_count=10**30))
        == 0
    )


def test_fetching_parts_of_the_panel():
    alleles = mosaic(2, 1500, 30)
    panel = pt.Panel.from_haplotypes(alleles, contigs=["1"] * 700 + ["2"] * 800)
    for sites in ([1499, 3, 3, 699, 700], slice(60, 900, 7), alleles[:, 0] == 1, []):
        assert np.array_equal(panel.to_haplotypes([29, 2], sites=sites), alleles[sites][:, [29, 2]])
    assert panel.carriers(777).tolist() == np.flatnonzero(alleles[777]).tolist()
    assert panel.contig_sites("chr2") == slice(700, 1500)
    assert panel.to_sorted_index("2")[0] == 701
    for call in (lambda: panel.carriers(1500), lambda: panel.to_haplotypes([30]), panel.to_sorted_index):
        with pytest.raises(pt.InputError, match="must be"):
            call()
