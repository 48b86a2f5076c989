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
    with pytest.warns(pt.InputWarning, match="in.vcf: .* are marked as phased.* phased afresh"):
        found = PANEL.phase(write(text_of(np.sort(TRUTH))))["calldata/GT"]
    assert np.array_equal(found, expected) and switch_errors(TRUTH, found) < 0.1


@pytest.mark.parametrize("form", [np.array, lambda calls: write(text_of(calls))], ids=["array", "file"])
def test_a_search_phases_them_unless_it_is_told_to_keep_them(form):
    true = PANEL.long_matches(form(TRUTH), min_sites=100)
    with pytest.warns(pt.InputWarning, match="4 sample.* lack phase.* phased against the panel"):
        assert len(PANEL.long_matches(form(np.sort(TRUTH)), min_sites=100)) > 0.9 * len(true)
    with pytest.warns(pt.InputWarning, match="most matches will be missed"):
        kept = PANEL.read_queries(form(np.sort(TRUTH)), unphased="keep")
    assert len(PANEL.long_matches(kept, min_sites=100)) < len(true) / 2


@pytest.mark.parametrize("form", [str, as_bcf], ids=["text", "bcf"])
def test_an_unsure_dosage_is_a_missing_call(form):
    is_unsure = np.arange(len(TRUTH)) % 9 == 4
    guessed = np.where(is_unsure[:, None, None], 0, TRUTH)
    text = text_of(guessed, more=lambda site: ":0.6" if is_unsure[site] else ":1.05").replace("\tGT\t", "\tGT:DS\t")
    path = write(form(text.replace("#CHROM", '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">\n#CHROM')))
    with pytest.warns(pt.InputWarning, match=rf"{4 * is_unsure.sum()} call.* unsure guess"):
        assert (PANEL.phase(path)["calldata/GT"] != TRUTH)[is_unsure].mean() < 0.03
    with pytest.warns(pt.InputWarning, match="fits the panel badly"):
        assert np.array_equal(PANEL.phase(path, likelihoods=False)["calldata/GT"], guessed)


def test_a_raw_file_in_the_place_of_the_panel_is_asked_about():
    PANEL.save("panel.pbwtt")
    assert (
        "Give it first, as the panel"
        in run("impute", write(text_of(TRUTH, "/")), "panel.pbwtt", "-o", "o.vcf", status=1).stderr
    )
