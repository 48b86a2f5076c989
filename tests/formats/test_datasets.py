"""An xarray Dataset serves as its VCF does."""

import brute
import numpy as np
import pytest
import xarray
from genomes import genomes
from hypothesis import given
from hypothesis import strategies as st
from panels import genotypes, mosaic
from properties import examples

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
CALLS = "variants", "samples", "ploidy"


def dataset(calls, contigs, positions, kind="sgkit"):
    names, numbers = np.unique(contigs, return_inverse=True)
    labels = {
        "variant_contig": ("variants", numbers),
        "variant_position": ("variants", positions),
        "sample_id": ("samples", [f"S{n}" for n in range(calls.shape[1])]),
    }
    alleles = (("variants", "alleles"), np.tile(np.array(["A", "G", "", ""], "S1"), (len(calls), 1)))
    values = {"call_genotype": (CALLS, calls), "variant_allele": alleles}
    if kind == "MalariaGEN":
        return xarray.Dataset(values, labels, {"contigs": tuple(names)}).chunk({"variants": 50})
    phased = CALLS[:2], np.ones(calls.shape[:2], bool)
    return xarray.Dataset(values | labels | {"contig_id": ("contigs", names), "call_genotype_phased": phased})


@examples(0.2)
@given(genomes(), st.sampled_from(["sgkit", "MalariaGEN"]))
def test_a_dataset_is_a_panel_and_a_query(genome, kind):
    expected, given = genome.panel(), dataset(genome.calls, genome.contigs, genome.positions, kind)
    panel = pt.Panel.from_haplotypes(given, unphased="keep")
    assert (panel.samples, panel.contigs, genotypes(panel)) == (expected.samples, expected.contigs, genotypes(expected))
    assert panel.positions.tolist() == genome.positions.tolist() and set(panel.alt) == {"G"}
    found, plain = (expected.read_queries(own, unphased="keep") for own in (given, "panel.vcf"))
    assert brute.rows(expected.long_matches(found, min_sites=20)) == brute.rows(
        expected.long_matches(plain, min_sites=20)
    )


def test_its_marks_of_phase_and_its_depths_count():
    calls = mosaic(1, 200, 120, common=1).reshape(200, 60, 2)
    given = dataset(calls, ["1"] * 200, np.arange(1, 201))
    with pytest.raises(pt.InputError, match="unphased"):
        pt.Panel.from_haplotypes(given.assign(call_genotype_phased=~given.call_genotype_phased), unphased="error")
    panel, query = pt.Panel.from_haplotypes(given), given.isel(samples=[0], variants=slice(0, None, 2))
    assert panel.impute(query).n_sites == 200 and pt.phase_cohort(given).n_sites == 200
    query = query.assign(call_genotype_phased=~query.call_genotype_phased, call_genotype=0 * query.call_genotype)
    query["call_DP"] = CALLS[:2], np.where(np.arange(100) == 7, 0, 30)[:, None]
    assert panel.read_genotypes(query)._data.weighed


@pytest.mark.parametrize(("name", "message"), [("call_genotype", "no 'call_genotype'"), ("contig_id", "has no name")])
def test_what_a_dataset_lacks_is_named(name, message):
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_haplotypes(dataset(np.zeros((2, 2, 2), np.int8), ["1", "1"], [1, 2]).drop_vars(name))


def test_labels_survive_set_index_and_dimensions_go_by_name():
    given = dataset(mosaic(1, 9, 6).reshape(9, 3, 2), ["1"] * 9, 10 * np.arange(1, 10), "MalariaGEN")
    panel = pt.Panel.from_haplotypes(given.set_index(variants="variant_position", samples="sample_id"))
    assert panel.positions[-1] == 90 and panel.samples[0] == "S0"
    assert genotypes(pt.Panel.from_haplotypes(given.call_genotype.transpose("samples", ...))) == genotypes(panel)
    with pytest.raises(pt.InputError, match=r"isel\(samples=\[0\]\)"):
        pt.Panel.from_haplotypes(given.isel(samples=0))
    with pytest.raises(pt.InputError, match="from_haplotypes"):
        pt.Panel.open(given)
