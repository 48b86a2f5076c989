"""What kind of contig each is. Every job must take the same view."""

import numpy as np
import pytest
from cohorts import child_of, simulated, texts, without_phase
from panels import vcf, write

import pbwt_tunnels as pt
from pbwt_tunnels._model.contigs import Role, roles_of


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["chr1", "chrX", "chrY", "chrM"], [Role.AUTOSOME, Role.X, Role.Y, Role.MT]),
        (["22", "23", "24", "25", "26"], [Role.AUTOSOME, Role.X, Role.Y, Role.X_END, Role.MT]),
        (["23", "24", "29"], [Role.AUTOSOME] * 3),
        (["24", "X"], [Role.AUTOSOME, Role.X]),
        (["Z", "W", "PAR1", "0", "scaffold_7"], [Role.Z, Role.Y, Role.X_END, Role.UNPLACED, Role.AUTOSOME]),
    ],
)
def test_roles_by_name(names, expected):
    assert list(roles_of(names).values()) == expected


def lines(contig, calls, positions):
    return [f"{contig} {position} A G {' '.join(row)}" for position, row in zip(positions, calls, strict=True)]


@pytest.mark.filterwarnings("ignore:.*no-map")
def test_a_heterozygous_24_is_an_autosome_for_a_panel_and_for_a_cohort(folder):
    alleles, positions = simulated(60)
    alleles = np.hstack([child_of(alleles[:, 1], alleles[:, 2], np.random.default_rng(1))[:, None], alleles[:, 1:]])
    names = [f"S{number}" for number in range(60)]
    panel = pt.Panel.from_vcf(write(vcf(names, *lines("24", texts(alleles, "|"), positions))))
    assert panel._data.roles == {"24": Role.AUTOSOME}

    write("F S0 S1 S2 2 0\n", "trio.fam")
    found = [
        pt.phase_cohort(
            write(vcf(names, *lines(contig, texts(without_phase(alleles)), positions))), pedigree="trio.fam"
        )
        for contig in ("24", "7")
    ]
    assert np.array_equal(found[0]["calldata/GT"], found[1]["calldata/GT"])


@pytest.mark.parametrize("y", ["Y", "24"])
def test_merging_leaves_out_on_y_the_samples_of_a_panel_that_lacks_it(folder, y):
    males = write(vcf("AB", "1 10 A G 0|1 1|0", f"{y} 10 A G 0 1", f"{y} 20 A G 1 1"), "males.vcf")
    with pytest.warns(pt.InputWarning, match="are left out there"):
        merged = pt.Panel.merge(males, write(vcf("C", "1 10 A G 1|1"), "females.vcf"))
    assert np.asarray(merged.to_haplotypes())[1:].tolist() == [[0, -1, 1, -1, -1, -1], [1, -1, 1, -1, -1, -1]]


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_a_sheeps_24_is_never_left_out_of_a_search_for_want_of_a_map(shared):
    bed, bim = shared / "species/sheep.bed", shared / "species/sheep.bim"
    panel = pt.Panel.from_vcf(bed, genetic_map=bim, unphased="phase")
    assert (np.asarray(panel.to_haplotypes()) >= 0).all()
    for search in (pt.Panel.relatives, pt.Panel.ibd_segments):
        with pytest.raises(pt.InputError, match="contig '24': the map is flat"):
            search(panel)
        assert len(search(panel.subset(region="2")))
    assert set(pt.Panel.from_vcf(bed).ibd_segments().contig) == {"2", "24"}
    assert set(panel.with_map(panel.positions / 1e6).ibd_segments().contig) == {"2", "24"}
