"""Queries that look surer than they are: a phase that is only marked, and an imputation's guesses."""

import numpy as np
import pytest
from commands import run
from copying_model import switch_errors
from panels import as_bcf, vcf, write
from peoples import Peoples

import pbwt_tunnels as pt

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pbwt_tunnels.InputWarning")]
PEOPLES = Peoples(1, 10, A=1)
PANEL, TRUTH = PEOPLES.panel(A=60)[0], PEOPLES.draw("A", 4)


def text_of(calls, between="|", more=lambda site: ""):
    rows = (" ".join(f"{a}{between}{b}{more(site)}" for a, b in row) for site, row in enumerate(calls))
    return vcf("QRST", *(f"1 {10_000 * (site + 1)} A G {row}" for site, row in enumerate(rows)))


def test_sorted_alleles_that_are_marked_as_phased_are_phased_afresh():
    assert np.array_equal(PANEL.phase(write(text_of(TRUTH)))["calldata/GT"], TRUTH)
    expected = PANEL.phase(write(text_of(np.sort(TRUTH), "/")))["calldata/GT"]
    with pytest.warns(pt.InputWarning, match="in.vcf: the calls are given as phased.* taken as unphased"):
        found = PANEL.phase(write(text_of(np.sort(TRUTH))))["calldata/GT"]
    assert np.array_equal(found, expected) and switch_errors(TRUTH, found) < 0.1


@pytest.mark.parametrize("form", [np.array, lambda calls: write(text_of(calls))], ids=["array", "file"])
def test_a_search_warns_of_them_and_its_advice_works(form):
    true = PANEL.long_matches(form(TRUTH), min_sites=100)
    with pytest.warns(pt.InputWarning, match="most matches will be missed"):
        assert len(PANEL.long_matches(form(np.sort(TRUTH)), min_sites=100)) < len(true) / 2
    with pytest.warns(pt.InputWarning, match="taken as unphased"):
        phased = PANEL.read_queries(write(text_of(np.sort(TRUTH))), unphased="phase")
    assert len(PANEL.long_matches(phased, min_sites=100)) > 0.8 * len(true)


@pytest.mark.parametrize("form", [str, as_bcf], ids=["text", "bcf"])
def test_many_unsure_dosages_draw_a_warning_and_a_few_do_not(form):
    def imputed(one_in):
        text = text_of(TRUTH, more=lambda site: ":1.1" if site % one_in else ":0.6").replace("\tGT\t", "\tGT:DS\t")
        return write(form(text.replace("#CHROM", '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">\n#CHROM')))

    PANEL.read_genotypes(imputed(23))
    with pytest.warns(pt.InputWarning, match=r"it is imputed, and by DS about [2-4]\d% of its calls are unsure"):
        PANEL.read_genotypes(imputed(3))


def test_a_raw_file_in_the_place_of_the_panel_is_asked_about():
    PANEL.save("panel.pbwtt")
    assert (
        "give the panel first"
        in run("impute", write(text_of(TRUTH, "/")), "panel.pbwtt", "-o", "o.vcf", status=1).stderr
    )
