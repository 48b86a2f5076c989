"""A deletion and its * lie on one haplotype, and a position's ALTs on different ones."""

import numpy as np
import pytest
from cohorts import texts
from panels import in_pieces, mosaic, vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
ALLELES = mosaic(1, 200, 120, common=1, founders=20).reshape(200, 60, 2)


def study(name, samples, mark):
    """At every tenth site, one haplotype has a deletion."""
    rows = []
    for site, alleles in enumerate(ALLELES[:, samples]):
        is_deleted = np.arange(alleles.size).reshape(-1, 2) == site // 10 % alleles.size
        records = [(100 * site + 10, "A", "G", alleles)]
        if site % 10 == 5:
            records = [
                (100 * site + 8, "CTAG", "C", 1 * is_deleted),
                (100 * site + 10, "A", "G,*", np.where(is_deleted, 2, alleles)),
            ]
        for *labels, own in records:
            rows.append(" ".join(["1", *map(str, labels), *texts(np.sort(own) if mark == "/" else own, mark)]))
    return write(vcf([f"{name}{n}" for n in range(len(alleles))], *rows), f"{name}.vcf")


@pytest.mark.parametrize("records", [3, 1000])
@pytest.mark.parametrize("job", ["cohort", "phase", "joint", "impute"])
def test_a_deletion_and_its_star(folder, job, records):
    panel, query = pt.Panel.from_vcf(study("P", slice(10, None), "|")), study("Q", slice(10), "/")
    with in_pieces(records):
        if job == "cohort":
            found = pt.phase_cohort(study("S", slice(None), "/"))
        else:
            found = panel.impute(query) if job == "impute" else panel.phase(query, joint=job == "joint")
    calls, deletions = found["calldata/GT"], np.flatnonzero(found["variants/REF"] == "CTAG")
    stars = calls[deletions + 2] == 1 if job == "impute" else calls[deletions + 1] == 2
    assert np.array_equal(calls[deletions] == 1, stars) and stars.sum() == 20
